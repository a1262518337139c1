//! Functions of a fit's values, with their gradients for the delta method.

use super::analysis::Sampling;
use crate::condition::{Error, Result};
use crate::linalg::{Mat, Matrix, View, dot, max_abs, row, sandwich};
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

/// A contrast on the scale where it is tested.
#[derive(Debug, Clone)]
pub struct Contrast {
    pub estimate: f64,
    pub gradient: Vec<f64>,
    /// It is a logarithm, to be reported as a ratio.
    pub exponentiate: bool,
}

impl Contrast {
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
        let reported_as_ratio = matches!(scale, Scale::Ratio | Scale::OddsRatio);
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
        Ok(Contrast { estimate, gradient, exponentiate: reported_as_ratio && log_interval })
    }

    /// One contrast for each row of `weights`.
    pub fn of_matrix(fit: &Sampling, weights: View) -> Vec<Self> {
        let of_row = |gradient: Vec<f64>| Contrast {
            estimate: dot(&gradient, &fit.values),
            gradient,
            exponentiate: false,
        };
        (0..weights.nrows()).map(|i| of_row(row(weights, i))).collect()
    }

    pub fn covariance(fit: &Sampling, contrasts: &[Contrast]) -> Matrix {
        let gradients = Mat::from_fn(contrasts.len(), fit.values.len(), |i, j| contrasts[i].gradient[j]);
        sandwich(gradients.as_ref(), fit.vcov.as_ref())
    }

    /// The ratio whose logarithm this contrast is.
    pub fn into_ratio(self, log_interval: bool) -> Self {
        if log_interval {
            return Contrast { exponentiate: true, ..self };
        }
        let ratio = self.estimate.exp();
        Contrast {
            estimate: ratio,
            gradient: self.gradient.iter().map(|slope| slope * ratio).collect(),
            exponentiate: false,
        }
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
        let of_row =
            |(i, estimate)| Contrast { estimate, gradient: row(slopes.as_ref(), i), exponentiate: false };
        Ok(estimates.into_iter().enumerate().map(of_row).collect())
    }
}
