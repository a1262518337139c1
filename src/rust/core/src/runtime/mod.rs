//! Jobs, threads, memory and random streams, arranged so that results never depend on the number of threads.

pub mod job;
pub mod memory;
#[cfg(target_os = "linux")]
mod pages;
pub mod parallel;
pub mod random;
mod workers;
