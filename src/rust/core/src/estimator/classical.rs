//! Published variance formulas of the AIPW estimator under simple randomization.

use crate::influence::Variance;
use crate::linalg::{self, Matrix, difference};
use crate::trial::Trial;

/// Bannick et al. (2023), section 4.4, and its two variants, on the scale of `units * vcov`.
pub fn covariance(trial: &Trial, y: &[f64], mean: &Matrix, variance: Variance) -> Matrix {
    let mu = linalg::columns(mean);
    let residual = difference(y, &trial.own_arm(mean));
    let within =
        |arm: usize, u: &[f64], v: &[f64]| linalg::covariance(&u[trial.range(arm)], &v[trial.range(arm)]);
    let spread = |a: usize| match variance {
        Variance::Decomposed => {
            within(a, y, y) + linalg::covariance(mu[a], mu[a]) - 2.0 * within(a, y, mu[a])
        }
        Variance::WithinArm => trial.arm_mean(&linalg::times(&residual, &residual), a),
        _ => within(a, &residual, &residual),
    };
    let of_predictions = |a: usize, b: usize| match variance {
        Variance::WithinArm => (within(a, mu[a], mu[b]) + within(b, mu[a], mu[b])) / 2.0,
        _ => linalg::covariance(mu[a], mu[b]),
    };
    let rows = trial.rows() as f64;
    linalg::symmetric_from_fn(trial.arms(), |a, b| {
        let own = if a == b { spread(a) * rows / trial.range(a).len() as f64 } else { 0.0 };
        let shared = within(a, y, mu[b]) + within(b, y, mu[a]) - of_predictions(a, b);
        (own + shared) * trial.units() as f64 / rows
    })
}
