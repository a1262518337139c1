//! Random streams and threads, arranged so that results never depend on the number of threads.

pub mod parallel;
pub mod random;
