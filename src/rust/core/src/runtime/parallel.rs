//! Parallel loops. How work is divided depends on its size alone, so sums come out the same on any number of threads.

use super::job::{self, Progress};
use super::memory;
use super::workers::in_pool;
use crate::condition::{Error, Result};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub use super::workers::{on_all_threads, on_host};

/// Work on fewer numbers than this is not worth sharing.
pub const GRAIN: usize = 1 << 17;

/// `f(0), f(1), ...` in order. The error is that of the lowest index, whichever thread met one first.
pub fn map<T: Send>(count: usize, f: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    memory::require(count.saturating_mul(size_of::<Result<T>>() / 4));
    let first_failure = AtomicUsize::new(usize::MAX);
    let run = |i: usize| {
        job::checkpoint();
        if i > first_failure.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        f(i).inspect_err(|_| _ = first_failure.fetch_min(i, Relaxed))
    };
    let all = || match in_pool() {
        true => (0..count).into_par_iter().map(run).collect::<Vec<_>>().into_iter().collect(),
        false => (0..count).map(run).collect(),
    };
    if count > 1 { on_all_threads(all) } else { (0..count).map(run).collect() }
}

/// `map`, as the job's measure of progress.
pub fn map_with_progress<T: Send>(count: usize, f: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    let progress = Progress::new(count);
    map(count, |i| f(i).inspect(|_| progress.step()))
}

/// Runs `work` on all threads where it reads this many `numbers`, and spares a small job the handover.
pub fn if_large<T: Send>(numbers: usize, work: impl FnOnce() -> T + Send) -> T {
    if numbers > GRAIN { on_all_threads(work) } else { work() }
}

/// Side by side within `on_all_threads()`, and otherwise in turn. So are the loops below.
pub fn join<A: Send, B: Send>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
    if in_pool() { rayon::join(a, b) } else { (a(), b()) }
}

/// `f` of each item, which reads this many `numbers`.
pub fn each<I: Send, T: Send>(items: Vec<I>, numbers: usize, f: impl Fn(usize, I) -> T + Sync) -> Vec<T> {
    let run = |(i, item): (usize, I)| {
        job::spend(numbers);
        f(i, item)
    };
    match numbers * items.len() > GRAIN && in_pool() {
        true => items.into_par_iter().enumerate().map(run).collect(),
        false => items.into_iter().enumerate().map(run).collect(),
    }
}

/// `f` of each pair of elements.
#[inline]
pub fn zip_with<A: Sync, B: Sync, T: Send>(a: &[A], b: &[B], f: impl Fn(&A, &B) -> T + Sync) -> Vec<T> {
    job::spend(a.len());
    match a.len() > GRAIN && in_pool() {
        true => a.par_iter().zip(b).with_min_len(GRAIN / 2).map(|(a, b)| f(a, b)).collect(),
        false => a.iter().zip(b).map(|(a, b)| f(a, b)).collect(),
    }
}

/// Something with rows, which threads can share by cutting it.
pub trait Rows: Sized + Send {
    fn cut(self, at: usize) -> (Self, Self);
}

impl Rows for () {
    fn cut(self, _: usize) -> (Self, Self) {
        ((), ())
    }
}

impl<T: Send> Rows for &mut [T] {
    fn cut(self, at: usize) -> (Self, Self) {
        self.split_at_mut(at)
    }
}

impl Rows for faer::MatMut<'_, f64> {
    fn cut(self, at: usize) -> (Self, Self) {
        self.split_at_row_mut(at)
    }
}

impl<R: Rows, const N: usize> Rows for [R; N] {
    fn cut(self, at: usize) -> (Self, Self) {
        let mut halves = self.map(|rows| rows.cut(at)).map(|(top, bottom)| (Some(top), Some(bottom)));
        let top = halves.each_mut().map(|half| half.0.take().expect("taken once"));
        (top, halves.map(|half| half.1.expect("taken once")))
    }
}

/// Halves `rows` of this `width` until each part is small, gives `work` each part with its share of `out`, and joins
/// the results by `merge`.
#[inline]
pub fn over_rows<R: Rows, T: Send>(
    (rows, width): (Range<usize>, usize),
    out: R,
    work: &(impl Fn(Range<usize>, R) -> T + Sync),
    merge: &(impl Fn(T, T) -> T + Sync),
) -> T {
    // Whole multiples of this many rows keep the vector instructions busy.
    const STEP: usize = 256;
    if rows.len() * width <= GRAIN || rows.len() < 2 * STEP {
        job::spend(rows.len() * width);
        return work(rows, out);
    }
    in_halves((rows.clone(), width), rows.len() / (2 * STEP) * STEP, out, work, merge)
}

#[inline(never)]
fn in_halves<R: Rows, T: Send>(
    (rows, width): (Range<usize>, usize),
    half: usize,
    out: R,
    work: &(impl Fn(Range<usize>, R) -> T + Sync),
    merge: &(impl Fn(T, T) -> T + Sync),
) -> T {
    let (middle, (top, bottom)) = (rows.start + half, out.cut(half));
    let (top, bottom) = join(
        || over_rows((rows.start..middle, width), top, work, merge),
        || over_rows((middle..rows.end, width), bottom, work, merge),
    );
    merge(top, bottom)
}

/// `over_rows()`, for work that only writes.
#[inline]
pub fn fill_rows<R: Rows>((rows, width): (usize, usize), out: R, work: impl Fn(Range<usize>, R) + Sync) {
    over_rows((0..rows, width), out, &work, &|(), ()| ());
}

/// `over_rows()`, for work that only adds up.
#[inline]
pub fn sum_rows<T: Send + std::ops::Add<Output = T>>(
    (rows, width): (usize, usize),
    work: impl Fn(Range<usize>) -> T + Sync,
) -> T {
    over_rows((0..rows, width), (), &|rows, ()| work(rows), &|a, b| a + b)
}
