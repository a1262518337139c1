//! The pool of workers. While it has the job, the host attends to it and runs the errands that only it may run.

use super::job;
use crate::condition::{Error, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

type Errand<'a> = Box<dyn FnOnce() + Send + 'a>;

static ERRANDS: Mutex<Option<Sender<Errand<'static>>>> = Mutex::new(None);

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A pool of this process's own, if it may have the threads. A forked child inherits its parent's pool without them.
fn pool(threads: usize) -> Option<Arc<ThreadPool>> {
    static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let (mut slot, process) = (locked(&POOL), std::process::id());
    let pool = match slot.take() {
        Some((owner, pool)) if owner == process && pool.current_num_threads() == threads => pool,
        stale => {
            // Dropping an inherited pool would signal threads that are not there.
            std::mem::forget(stale.filter(|(owner, _)| *owner != process));
            Arc::new(ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build().ok()?)
        }
    };
    *slot = Some((process, pool.clone()));
    Some(pool)
}

pub fn in_pool() -> bool {
    rayon::current_thread_index().is_some()
}

/// Runs `work` where its loops can use all the job's threads.
pub fn on_all_threads<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let Some(pool) = Some(job::threads()).filter(|&threads| threads > 1).and_then(pool) else {
        return work();
    };
    let (sender, errands) = channel();
    *locked(&ERRANDS) = Some(sender);
    let mut result = None;
    pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            result = Some(catch_unwind(AssertUnwindSafe(work)));
            locked(&ERRANDS).take();
        });
        loop {
            match errands.recv_timeout(job::TICK) {
                Ok(errand) => errand(),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            job::tick();
        }
    });
    result.expect("the scope waits for its work").unwrap_or_else(|panic| resume_unwind(panic))
}

/// Runs `errand` on the host, and waits for it.
pub fn on_host<T: Send>(errand: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if !in_pool() {
        return errand();
    }
    let (reply, answer) = channel();
    // A panic must not end the host's loop, or the workers would wait for ever.
    let errand: Errand = Box::new(move || _ = reply.send(catch_unwind(AssertUnwindSafe(errand))));
    // SAFETY: `recv` returns only once the errand has run or been dropped, so its borrows are alive
    // whenever it is.
    let errand = unsafe { std::mem::transmute::<Errand, Errand<'static>>(errand) };
    let sender = locked(&ERRANDS).clone().ok_or(Error::Interrupted)?;
    sender.send(errand).map_err(Error::internal)?;
    answer.recv().map_err(Error::internal)?.unwrap_or_else(|panic| resume_unwind(panic))
}
