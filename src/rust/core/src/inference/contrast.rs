//! Functions of a fit's values, with their gradients for the delta method.

use super::sampling::{Bounded, Sampling};
use super::score::RiskPair;
use crate::condition::{Error, Result};
use crate::linalg::{Mat, Matrix, View, max_abs, row, sandwich, scaled, sum_over};
use crate::numeric::derivative::jacobian;
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    Difference,
    Ratio,
    LogRatio,
    OddsRatio,
    LogOddsRatio,
}

impl Scale {
    /// A risk on the scale where the contrast is a difference, and its derivative.
    pub fn link(self, p: f64) -> (f64, f64) {
        match self {
            Scale::Difference => (p, 1.0),
            Scale::Ratio | Scale::LogRatio => (p.ln(), 1.0 / p),
            Scale::OddsRatio | Scale::LogOddsRatio => ((p / (1.0 - p)).ln(), 1.0 / (p * (1.0 - p))),
        }
    }

    fn is_reported_as_ratio(self) -> bool {
        matches!(self, Scale::Ratio | Scale::OddsRatio)
    }
}

/// How a contrast gets its interval.
#[derive(Debug, Clone)]
pub enum Interval {
    Wald,
    Score(RiskPair),
    /// It is this arm's own value, and stays within its range.
    OfArm(usize),
}

/// A contrast on the scale where it is tested.
#[derive(Debug, Clone)]
pub struct Contrast {
    pub estimate: f64,
    pub gradient: Vec<f64>,
    /// It is a logarithm, to be reported as a ratio.
    pub exponentiate: bool,
    pub interval: Interval,
}

impl Contrast {
    fn plain(estimate: f64, gradient: Vec<f64>) -> Self {
        Contrast { estimate, gradient, exponentiate: false, interval: Interval::Wald }
    }

    /// Each arm's own value.
    pub fn of_arms(fit: &Sampling) -> Vec<Self> {
        let of_arm = |arm: usize| {
            let gradient = (0..fit.values.len()).map(|j| f64::from(j == arm)).collect();
            Contrast { interval: Interval::OfArm(arm), ..Contrast::plain(fit.values[arm], gradient) }
        };
        (0..fit.arms - usize::from(!fit.of_arms)).map(of_arm).collect()
    }

    /// Two risks, with a score interval. A ratio that is zero or infinite has no gradient.
    pub fn of_risks(fit: &Sampling, risks: &Bounded, (arm, reference): (usize, usize), scale: Scale) -> Self {
        let pair = RiskPair::new(fit, risks, [reference, arm], scale);
        let estimate = if scale == Scale::Difference {
            fit.values[arm] - fit.values[reference]
        } else {
            pair.estimate()
        };
        let mut gradient = vec![if estimate.is_finite() { 0.0 } else { f64::NAN }; fit.values.len()];
        let slope = |j: usize| scale.link(fit.values[j]).1;
        (gradient[arm], gradient[reference]) =
            (gradient[arm] + slope(arm), gradient[reference] - slope(reference));
        Contrast {
            estimate,
            gradient,
            exponentiate: scale.is_reported_as_ratio(),
            interval: Interval::Score(pair),
        }
    }

    /// `arm` against `reference`. With `log_interval`, ratios are tested on the log scale.
    pub fn of_pair(
        fit: &Sampling,
        (arm, reference): (usize, usize),
        scale: Scale,
        log_interval: bool,
    ) -> Result<Self> {
        let values = &fit.values;
        let is_zero = |j: usize| values[j].abs() <= 1e-12 * max_abs(values).max(fit.vcov[(j, j)].sqrt());
        // Each arm's value on the scale of the ratio, and its derivative.
        let transform = |j: usize| match (scale, values[j]) {
            (Scale::OddsRatio | Scale::LogOddsRatio, p) if is_zero(j) || !(0.0..1.0 - 1e-12).contains(&p) => {
                Err(Error::NotAProbability { arm: j, value: if is_zero(j) { 0.0 } else { p } })
            }
            (Scale::OddsRatio | Scale::LogOddsRatio, p) => Ok((p / (1.0 - p), (1.0 - p).powi(-2))),
            (_, value) => Ok((value, 1.0)),
        };
        let ((top, top_slope), (bottom, bottom_slope)) = (transform(arm)?, transform(reference)?);
        let reported_as_ratio = scale.is_reported_as_ratio();
        let (estimate, slopes) = if scale == Scale::Difference {
            (top - bottom, (1.0, -1.0))
        } else if is_zero(reference) {
            return Err(Error::ZeroReference { arm: reference });
        } else if reported_as_ratio && !log_interval {
            (top / bottom, (top_slope / bottom, -bottom_slope * top / (bottom * bottom)))
        } else if is_zero(arm) || top / bottom < 0.0 {
            return Err(Error::RatioNotPositive { arm, reference });
        } else {
            ((top / bottom).ln(), (top_slope / top, -bottom_slope / bottom))
        };
        let mut gradient = vec![0.0; values.len()];
        (gradient[arm], gradient[reference]) = slopes;
        Ok(Contrast {
            exponentiate: reported_as_ratio && log_interval,
            ..Contrast::plain(estimate, gradient)
        })
    }

    /// One contrast for each row of `weights`.
    pub fn of_matrix(fit: &Sampling, weights: View) -> Vec<Self> {
        // A value that has no weight plays no part, even if it is infinite.
        let term = |weight: f64, value: f64| if weight == 0.0 { 0.0 } else { weight * value };
        let of_row = |gradient: Vec<f64>| Contrast::plain(sum_over((&gradient, &fit.values), term), gradient);
        (0..weights.nrows()).map(|i| of_row(row(weights, i))).collect()
    }

    pub fn covariance(fit: &Sampling, contrasts: &[Contrast]) -> Matrix {
        let gradients = Mat::from_fn(contrasts.len(), fit.values.len(), |i, j| contrasts[i].gradient[j]);
        sandwich(gradients.as_ref(), fit.vcov.as_ref())
    }

    /// The covariance whose correlations are those of the test statistics. Score statistics have one even
    /// with no events, so their arms get the variance of half an event more.
    pub fn covariance_of_tests(fit: &Sampling, contrasts: &[Contrast]) -> Matrix {
        let gradients =
            Mat::from_fn(contrasts.len(), fit.values.len(), |i, j| contrasts[i].test_gradient()[j]);
        let mut vcov = fit.vcov.clone();
        let is_score = contrasts.iter().any(|contrast| matches!(contrast.interval, Interval::Score(_)));
        if let Some(risks) = fit.risks().filter(|_| is_score) {
            risks.sizes.iter().enumerate().for_each(|(j, n)| vcov[(j, j)] += 0.5 / (n * n));
        }
        sandwich(gradients.as_ref(), vcov.as_ref())
    }

    pub fn test_gradient(&self) -> &[f64] {
        match &self.interval {
            Interval::Score(pair) => &pair.gradient,
            _ => &self.gradient,
        }
    }

    /// The ratio whose logarithm this contrast is.
    pub fn into_ratio(self, log_interval: bool) -> Self {
        if log_interval || !self.estimate.is_finite() {
            return Contrast { exponentiate: true, ..self };
        }
        let ratio = self.estimate.exp();
        Contrast::plain(ratio, scaled(&self.gradient, ratio))
    }

    /// One contrast for each value of the user's function.
    pub fn of_function(fit: &Sampling, f: impl Fn(&[f64]) -> Result<Vec<f64>>) -> Result<Vec<Self>> {
        // The delta method needs the function to be smooth within a standard error, and no further.
        let scale = |j: usize| match fit.vcov[(j, j)].sqrt().max(1e-3 * fit.values[j].abs()) {
            0.0 => 1e-3,
            scale => scale,
        };
        let estimates = f(&fit.values)?;
        let scales: Vec<f64> = (0..fit.values.len()).map(scale).collect();
        let slopes = jacobian(f, &fit.values, &scales)?;
        let of_row = |(i, estimate)| Contrast::plain(estimate, row(slopes.as_ref(), i));
        Ok(estimates.into_iter().enumerate().map(of_row).collect())
    }
}
