//! Scalar numerics: distributions, roots and derivatives.

pub mod derivative;
pub mod distribution;
pub mod exponential;
pub mod minimize;
pub mod quadrature;
pub mod root;
pub mod sphere;
