//! Long work runs on the pool, while R's thread shows progress, watches for Ctrl-C and runs the R
//! functions that the workers need.

use crate::callback::RFunction;
use crate::input::record;
use crate::{output, r_thread};
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::runtime::parallel;

const TICK: Duration = Duration::from_millis(100);

record! {
    pub struct Session {
        threads: usize,
        tick: RFunction,
    }
}

/// Runs `job` on the pool where there is a `session`, and on this thread otherwise.
pub fn run<T: Send>(session: &Option<Session>, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let Some(Session { threads, tick }) = session else { return job() };
    // A user's function may itself call the package, while the workers wait for it.
    let Some((open, errands)) = r_thread::open() else { return job() };
    let pool = parallel::pool(*threads)?;
    parallel::start_job();
    let mut result = Err(Error::Interrupted);
    pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            let _open = open;
            result = job();
        });
        let mut last_tick = Instant::now();
        loop {
            match errands.recv_timeout(TICK) {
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
