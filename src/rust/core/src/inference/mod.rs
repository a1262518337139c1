//! From an estimator and a design to a covariance, and from that to tests and intervals.

pub mod across_fits;
pub mod analysis;
pub mod average;
pub mod block;
pub mod contrast;
pub mod family;
mod join;
pub mod joint_test;
pub mod multiplicity;
pub mod pool;
pub mod quantile;
pub mod query;
pub mod randomization;
mod randomized;
mod reference;
mod run;
pub mod sampling;
pub mod scale;
mod score;
pub mod table;
pub mod tipping;
