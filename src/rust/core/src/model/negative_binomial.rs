//! The negative binomial's dispersion, by maximum likelihood.

use super::family::{Family, VarianceFunction};
use super::glm::{Glm, GlmFit};
use crate::condition::{Error, Result};
use crate::numeric::root;
use statrs::function::gamma::digamma;

const MAX_ROUNDS: usize = 200;

/// Alternates between the coefficients and `theta`, from a Poisson model. `theta` is infinite where
/// the counts vary no more than a Poisson's.
pub fn fit(poisson: Glm) -> Result<(GlmFit, f64)> {
    let mut fit = poisson.fit()?;
    let mut theta = f64::INFINITY;
    for _ in 0..MAX_ROUNDS {
        let eta = poisson.linear_predictor(&fit.coefficients);
        let mu: Vec<f64> = eta.iter().map(|&eta| poisson.family.link.mean(eta)).collect();
        let next = best_theta(poisson.y, &mu, poisson.weights, theta);
        if next == theta || (1.0 / next - 1.0 / theta).abs() < 1e-9 * (1.0 / next + 1e-3) {
            return Ok((fit, theta));
        }
        theta = next;
        let family = Family { variance: VarianceFunction::NegativeBinomial(theta), ..poisson.family };
        let glm = if theta.is_finite() { Glm { family, ..poisson } } else { poisson };
        // Restarting from a separated fit would push it further out in every round.
        fit = if fit.separated { glm.fit()? } else { glm.fit_from(fit.coefficients)? };
    }
    Err(Error::NoConvergence { iterations: MAX_ROUNDS })
}

fn best_theta(y: &[f64], mu: &[f64], weights: &[f64], last: f64) -> f64 {
    let rows = || y.iter().zip(mu).zip(weights).filter(|(_, w)| **w > 0.0);
    let excess: f64 = rows().map(|((y, mu), w)| w * ((y - mu).powi(2) - y)).sum();
    if excess <= 0.0 {
        return f64::INFINITY;
    }
    let by_moments = rows().map(|((_, mu), w)| w * mu * mu).sum::<f64>() / excess;
    let score = |log_theta: f64| {
        let theta = log_theta.exp();
        let term =
            |y: f64, mu: f64| digamma_difference(theta, y) - (mu / theta).ln_1p() + (mu - y) / (theta + mu);
        theta * rows().map(|((&y, &mu), w)| w * term(y, mu)).sum::<f64>()
    };
    let start = if last.is_finite() { last } else { by_moments };
    root::of_decreasing(score, start.ln(), 20.0, 1e-12).map_or(f64::INFINITY, f64::exp)
}

/// `digamma(theta + y) - digamma(theta)`. For small counts the sum does not cancel, and it saves a fifth of
/// an analysis.
fn digamma_difference(theta: f64, y: f64) -> f64 {
    if y <= 30.0 && y.fract() == 0.0 {
        (0..y as usize).map(|j| 1.0 / (theta + j as f64)).sum()
    } else {
        digamma(theta + y) - digamma(theta)
    }
}
