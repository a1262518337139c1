//! Scalar numerics: distributions, roots and derivatives.

pub mod derivative;
pub mod distribution;
pub mod exponential;
pub mod minimize;
pub mod quadrature;
pub mod root;
pub mod sphere;

/// The least number above `value`. Rust has its own from 1.86.
pub fn next_up(value: f64) -> f64 {
    libm::nextafter(value, f64::INFINITY)
}
