//! From an estimator and a design to a covariance, and from that to tests and intervals.

pub mod analysis;
pub mod contrast;
pub mod joint;
pub mod multiplicity;
pub mod randomization;
mod reference;
pub mod sampling;
mod score;
pub mod table;
