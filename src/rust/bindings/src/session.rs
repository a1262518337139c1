//! Long work runs on the pool, while R's thread shows progress, watches for Ctrl-C and runs the R
//! functions that the workers need. R's API is never touched from another thread.

use crate::callback::RFunction;
use crate::input::Record;
use crate::output;
use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::runtime::parallel;

type Errand = Box<dyn FnOnce() + Send>;

/// Where workers send errands for R's thread, while a job runs.
static ERRANDS: Mutex<Option<Sender<Errand>>> = Mutex::new(None);

const TICK: Duration = Duration::from_millis(100);

fn errands() -> std::sync::MutexGuard<'static, Option<Sender<Errand>>> {
    ERRANDS.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// Closes the channel when the job ends, even by a panic.
struct Running;

impl Drop for Running {
    fn drop(&mut self) {
        errands().take();
    }
}

/// Runs `job` on the pool where the request has a `session`, and on this thread otherwise.
pub fn run<T: Send>(request: &Record, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    // A user's function may itself call the package, while the workers wait for it.
    let Some(session) = request.optional("session").filter(|_| errands().is_none()) else { return job() };
    let session = session.record()?;
    let tick = RFunction::new(&session.get("tick")?)?;
    let pool = parallel::pool(session.get("threads")?.parse()?)?;
    let (sender, receiver) = channel::<Errand>();
    *errands() = Some(sender);
    parallel::start_job();
    let mut result = Err(Error::Interrupted);
    pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            let _running = Running;
            result = job();
        });
        let mut last_tick = Instant::now();
        loop {
            match receiver.recv_timeout(TICK) {
                // A panic here must not end the loop, or the workers would wait for ever.
                Ok(errand) => _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(errand)),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            if last_tick.elapsed() >= TICK {
                let (done, total) = parallel::progress();
                if tick.call(|| output::numbers(&[done as f64, total as f64])).is_err() {
                    parallel::cancel();
                }
                last_tick = Instant::now();
            }
        }
    });
    result
}

/// Runs `errand` on R's thread, and waits for it.
pub fn on_r_thread<T: Send>(errand: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if !parallel::in_pool() {
        return errand();
    }
    let (reply, answer) = channel();
    let errand: Box<dyn FnOnce() + Send + '_> = Box::new(move || _ = reply.send(errand()));
    // SAFETY: `recv` returns only once the errand has run or been dropped, so its borrows are alive
    // whenever it is.
    let errand = unsafe { std::mem::transmute::<Box<dyn FnOnce() + Send + '_>, Errand>(errand) };
    let sender = errands().clone().ok_or(Error::Interrupted)?;
    sender.send(errand).map_err(Error::internal)?;
    answer.recv().map_err(Error::internal)?
}
