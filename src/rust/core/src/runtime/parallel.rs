//! Parallel loops, and the progress and cancellation of the one job that runs at a time.

use crate::condition::{Error, Result};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

static CANCELLED: AtomicBool = AtomicBool::new(false);
static DONE: AtomicUsize = AtomicUsize::new(0);
static TOTAL: AtomicUsize = AtomicUsize::new(0);

/// A pool of this process's own. A forked child inherits its parent's pool without the threads.
pub fn pool(threads: usize) -> Result<Arc<ThreadPool>> {
    static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let mut slot = POOL.lock().map_err(Error::internal)?;
    let process = std::process::id();
    let pool = match slot.take() {
        Some((owner, pool)) if owner == process && pool.current_num_threads() == threads => pool,
        stale => {
            // Dropping an inherited pool would signal threads that are not there.
            std::mem::forget(stale.filter(|(owner, _)| *owner != process));
            let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20);
            Arc::new(builder.build().map_err(Error::internal)?)
        }
    };
    *slot = Some((process, pool.clone()));
    Ok(pool)
}

pub fn in_pool() -> bool {
    rayon::current_thread_index().is_some()
}

/// `f(0), f(1), ...` in order: in parallel inside a pool, and in turn outside. The error is that of
/// the lowest index, whichever thread met one first.
pub fn map<T: Send>(count: usize, f: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    if !in_pool() {
        return (0..count).map(f).collect();
    }
    let first_failure = AtomicUsize::new(usize::MAX);
    let run = |i: usize| {
        check_cancelled()?;
        if i > first_failure.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        f(i).inspect_err(|_| _ = first_failure.fetch_min(i, Relaxed))
    };
    (0..count).into_par_iter().map(run).collect::<Vec<_>>().into_iter().collect()
}

/// `map`, as the job's measure of progress. Loops nested inside it are not counted.
pub fn map_with_progress<T: Send>(count: usize, f: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    if !in_pool() || TOTAL.compare_exchange(0, count, Relaxed, Relaxed).is_err() {
        return map(count, f);
    }
    let results = map(count, |i| f(i).inspect(|_| _ = DONE.fetch_add(1, Relaxed)));
    TOTAL.store(0, Relaxed);
    DONE.store(0, Relaxed);
    results
}

/// Steps done, and steps in all.
pub fn progress() -> (usize, usize) {
    (DONE.load(Relaxed), TOTAL.load(Relaxed))
}

pub fn start_job() {
    CANCELLED.store(false, Relaxed);
    TOTAL.store(0, Relaxed);
    DONE.store(0, Relaxed);
}

pub fn cancel() {
    CANCELLED.store(true, Relaxed);
}

pub fn check_cancelled() -> Result<()> {
    if CANCELLED.load(Relaxed) && in_pool() { Err(Error::Interrupted) } else { Ok(()) }
}
