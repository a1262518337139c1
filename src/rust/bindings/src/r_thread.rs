//! R's API is for R's own thread. Workers send it errands, while a job runs.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Mutex, MutexGuard};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::runtime::parallel;

pub type Errand = Box<dyn FnOnce() + Send>;

static ERRANDS: Mutex<Option<Sender<Errand>>> = Mutex::new(None);

fn errands() -> MutexGuard<'static, Option<Sender<Errand>>> {
    ERRANDS.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// Closes the channel when it is dropped, even by a panic.
pub struct Open;

impl Drop for Open {
    fn drop(&mut self) {
        errands().take();
    }
}

/// Opens the channel; `None` where a job already has it.
pub fn open() -> Option<(Open, Receiver<Errand>)> {
    let mut slot = errands();
    slot.is_none().then(|| {
        let (sender, receiver) = channel();
        *slot = Some(sender);
        (Open, receiver)
    })
}

/// Runs `errand` on R's thread, and waits for it.
pub fn run<T: Send>(errand: impl FnOnce() -> Result<T> + Send) -> Result<T> {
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
