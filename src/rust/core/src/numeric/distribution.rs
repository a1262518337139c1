//! Upper tails and their inverses. Infinite degrees of freedom give the normal limit. These wrap
//! the special functions of statrs and libm, since statrs's distributions lose digits: its normal tail has
//! ten, and its F tail has seven at 1e9 degrees of freedom.

use crate::runtime::job;
use statrs::function::{beta::beta_reg, erf::erfc_inv, gamma};
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2, TAU};

/// Past this, the incomplete beta function loses more digits than an expansion in `1 / df`.
const LARGE_DF: f64 = 2e5;

/// A tail takes about as long as this many arithmetic operations.
const WORK_PER_TAIL: usize = 500;

pub fn normal_density(x: f64) -> f64 {
    (-0.5 * x * x).exp() / TAU.sqrt()
}

pub fn normal_tail(x: f64) -> f64 {
    0.5 * libm::erfc(x * FRAC_1_SQRT_2)
}

/// The point with upper tail `p`.
pub fn normal_critical(p: f64) -> f64 {
    SQRT_2 * erfc_inv(2.0 * p)
}

pub fn chi_square_tail(x: f64, df: f64) -> f64 {
    match x {
        f64::INFINITY => 0.0,
        x if x > 0.0 => gamma::gamma_ur(df / 2.0, x / 2.0),
        _ => 1.0,
    }
}

/// The upper tail of `rank` times an F variate: a Wald statistic with an estimated covariance.
pub fn wald_tail(x: f64, rank: f64, df: f64) -> f64 {
    job::spend(WORK_PER_TAIL);
    if x.is_nan() || df.is_nan() {
        return f64::NAN;
    }
    if df > LARGE_DF {
        // Scheffé and Tukey's approximation, with an error of order 1 / df^2.
        let shrunk = (1.0 + (rank - 2.0) / (2.0 * df)) * x / (1.0 + x / (2.0 * df));
        return chi_square_tail(if x.is_finite() { shrunk } else { x }, rank);
    }
    if x < rank {
        return 1.0 - beta_reg(rank / 2.0, df / 2.0, x.max(0.0) / (df + x.max(0.0)));
    }
    beta_reg(df / 2.0, rank / 2.0, df / (df + x))
}

pub fn student_tail(t: f64, df: f64) -> f64 {
    if df == f64::INFINITY {
        return normal_tail(t);
    }
    let half = 0.5 * wald_tail(t * t, 1.0, df);
    if t > 0.0 { half } else { 1.0 - half }
}

pub fn chi_square_below(x: f64, df: f64) -> f64 {
    match x {
        f64::INFINITY => 1.0,
        x if x > 0.0 => gamma::gamma_lr(df / 2.0, x / 2.0),
        _ => 0.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn student_tails_match_their_closed_forms() {
        for t in [-3.0_f64, 0.2, 1.0, 40.0] {
            let cauchy = 0.5 - t.atan() / std::f64::consts::PI;
            let two_df = 0.5 - t / (2.0 * (2.0 + t * t).sqrt());
            assert!((student_tail(t, 1.0) - cauchy).abs() < 1e-13);
            assert!((student_tail(t, 2.0) - two_df).abs() < 1e-13);
        }
    }

    #[test]
    fn wald_tails_match_the_closed_form_for_rank_two_at_any_df() {
        for df in [3.0, 1e3, 1e5, 3e5, 1e9] {
            let exact = (-df / 2.0 * f64::ln_1p(7.0 / df)).exp();
            assert!((wald_tail(7.0, 2.0, df) / exact - 1.0).abs() < 1e-8, "df = {df}");
        }
    }
}
