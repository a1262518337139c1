//! The numerical core of trialadjust.
//!
//! An estimator turns a trial into a table of values and an influence matrix, a design turns those into a
//! covariance, and a contrast turns that into a table. Each module below imports only from the
//! groups above it.

pub mod condition;

pub mod runtime;

pub mod linalg;

pub mod numeric;

pub mod plan;
pub mod trial;
pub mod values;

pub mod freedom;
pub mod skewness;

pub mod influence;

pub mod design;
pub mod model;

pub mod learner;

pub mod estimator;

pub mod inference;

pub mod simulate;
pub mod sizing;
