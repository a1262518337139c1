//! One call into the core. It starts on its caller's thread, the host, and can be stopped at any checkpoint.
//!
//! The sums and products in `linalg` are checkpoints, so most code needs none of its own. A stopped job unwinds from
//! there, which frees its memory and cannot be mistaken for the failure of one block or replicate.

use super::memory;
use crate::condition::{Error, Result};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub(super) const TICK: Duration = Duration::from_millis(100);

/// `spend()` is a checkpoint once in about this many arithmetic operations.
const WORK_PER_CHECKPOINT: usize = 1 << 17;

/// Told the steps done and the steps in all, it gives the number of threads to use, or an error to stop the job. A
/// short job on one thread never calls it.
pub type Attendant<'a> = dyn Fn(usize, usize) -> Result<usize> + 'a;

#[derive(Clone, Copy)]
struct Host {
    attendant: *const Attendant<'static>,
    next_tick: Instant,
    threads: Option<usize>,
    /// A job within a user's function stops by itself, since that function may catch the error.
    inner_stopped: Option<bool>,
}

thread_local! {
    static HOST: Cell<Option<Host>> = const { Cell::new(None) };
    static WORK: Cell<usize> = const { Cell::new(0) };
}

static STOPPED: AtomicBool = AtomicBool::new(false);
static DONE: AtomicUsize = AtomicUsize::new(0);
static TOTAL: AtomicUsize = AtomicUsize::new(0);

struct Stopped;

/// Runs `work`, and turns whatever ends it early into an error.
pub fn run<T>(attendant: &Attendant, work: impl FnOnce() -> Result<T>) -> Result<T> {
    // A user's function may itself call the core, while the workers wait for it. That inner job has one thread.
    let outer = HOST.get();
    // SAFETY: the pointer is taken out of `HOST` again below, while the attendant is still borrowed.
    let attendant = unsafe { std::mem::transmute::<&Attendant, *const Attendant<'static>>(attendant) };
    HOST.set(Some(Host {
        attendant,
        next_tick: Instant::now() + TICK,
        threads: outer.map(|_| 1),
        inner_stopped: outer.map(|_| false),
    }));
    let result = catch_unwind(AssertUnwindSafe(|| {
        memory::reserve_for(0);
        work()
    }));
    HOST.set(outer);
    let result = result.unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        Err(match memory::shortage() {
            Some(bytes) => Error::OutOfMemory { bytes: bytes as f64 },
            None if panic.is::<Stopped>() => Error::Interrupted,
            None => Error::internal(text.unwrap_or("a panic")),
        })
    });
    if outer.is_none() {
        memory::end_job();
        STOPPED.store(false, Relaxed);
        TOTAL.store(0, Relaxed);
        DONE.store(0, Relaxed);
    }
    result
}

pub fn checkpoint() {
    tick();
    let inner_stopped = HOST.get().is_some_and(|host| host.inner_stopped == Some(true));
    if inner_stopped || STOPPED.load(Relaxed) || memory::shortage().is_some() {
        unwind();
    }
}

/// Counts arithmetic operations, for loops too short to read the clock each time.
#[inline]
pub fn spend(operations: usize) {
    let work = WORK.get() + operations;
    WORK.set(if work < WORK_PER_CHECKPOINT { work } else { 0 });
    if work >= WORK_PER_CHECKPOINT {
        checkpoint();
    }
}

/// Ends the job at each thread's next checkpoint.
pub fn stop() {
    match HOST.get().filter(|host| host.inner_stopped.is_some()) {
        Some(inner) => HOST.set(Some(Host { inner_stopped: Some(true), ..inner })),
        None => STOPPED.store(true, Relaxed),
    }
}

pub(super) fn unwind() -> ! {
    resume_unwind(Box::new(Stopped))
}

/// On the host, calls the attendant when that is due.
pub(super) fn tick() {
    if let Some(host) = HOST.get().filter(|host| Instant::now() >= host.next_tick) {
        attend(host);
    }
}

/// How many threads the host may share its work among. It is 1 on any other thread.
pub(super) fn threads() -> usize {
    HOST.get().map_or(1, |host| host.threads.unwrap_or_else(|| attend(host)))
}

fn attend(host: Host) -> usize {
    // SAFETY: see `run`.
    let answer = unsafe { (*host.attendant)(DONE.load(Relaxed), TOTAL.load(Relaxed)) };
    let threads = host.threads.unwrap_or(*answer.as_ref().unwrap_or(&1));
    HOST.set(Some(Host { next_tick: Instant::now() + TICK, threads: Some(threads), ..host }));
    if answer.is_err() {
        stop();
    }
    threads
}

/// The outermost loop that has one of these is the job's measure of progress.
pub struct Progress {
    is_outermost: bool,
}

impl Progress {
    pub fn new(steps: usize) -> Self {
        Progress { is_outermost: steps > 1 && TOTAL.compare_exchange(0, steps, Relaxed, Relaxed).is_ok() }
    }

    pub fn step(&self) {
        if self.is_outermost {
            DONE.fetch_add(1, Relaxed);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.is_outermost {
            DONE.store(0, Relaxed);
            TOTAL.store(0, Relaxed);
        }
    }
}
