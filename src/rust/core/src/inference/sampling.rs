//! All that tests and intervals need to know about a fit.

use crate::design::region::Truncation;
use crate::freedom::{Freedom, satterthwaite};
use crate::linalg::{Mat, Matrix, quadratic};
use serde::{Deserialize, Serialize};

/// With more degrees of freedom than this, a score statistic takes normal quantiles.
const NORMAL_SCORE_DF: f64 = 500.0;

#[derive(Clone)]
pub struct Sampling {
    pub values: Vec<f64>,
    /// The values are the arms' own. Otherwise they are contrasts, led by each arm against the first.
    pub of_arms: bool,
    pub arms: usize,
    pub vcov: Matrix,
    /// `None` for normal quantiles.
    pub freedom: Option<Freedom>,
    pub truncation: Option<Truncation>,
    /// `None` where every interval is Wald's.
    pub bounded: Option<Bounded>,
}

/// The kinds of value whose range has an end.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Range {
    /// The share of independent patients who have an event.
    Risk,
    /// Any other chance: of surviving, or of an event in a cluster trial.
    Probability,
    Rate,
}

/// What intervals need to stay within the values' range.
#[derive(Clone)]
pub struct Bounded {
    pub range: Range,
    /// Each value with no allowance for the covariates.
    pub crude: Vec<f64>,
    /// The units behind it; for a rate, their exposure.
    pub sizes: Vec<f64>,
    /// A binary outcome's variance under `y ~ arm` and simple randomization.
    pub crude_variances: Vec<f64>,
    /// A floor for `vcov`, where its residuals may have vanished by chance.
    pub guard: Option<Matrix>,
}

impl Sampling {
    /// Each arm against the first, as rows of weights on the values.
    pub fn differences(&self) -> Matrix {
        Mat::from_fn(self.arms - 1, self.values.len(), |i, j| match self.of_arms {
            true => f64::from(j == i + 1) - f64::from(j == 0),
            false => f64::from(j == i),
        })
    }

    /// The gradient of the difference between every two arms.
    pub fn all_differences(&self) -> impl Iterator<Item = Vec<f64>> + '_ {
        let pairs = (0..self.arms).flat_map(|a| (a + 1..self.arms).map(move |b| (a, b)));
        let value = |arm: usize| if self.of_arms { Some(arm) } else { arm.checked_sub(1) };
        pairs.map(move |(a, b)| {
            (0..self.values.len())
                .map(|j| f64::from(value(b) == Some(j)) - f64::from(value(a) == Some(j)))
                .collect()
        })
    }

    pub fn degrees_of_freedom(&self, gradient: &[f64]) -> f64 {
        self.freedom.as_ref().map_or(f64::INFINITY, |freedom| freedom.of_contrast(gradient))
    }

    /// Where score intervals apply.
    pub fn risks(&self) -> Option<&Bounded> {
        self.bounded.as_ref().filter(|bounded| bounded.range == Range::Risk)
    }
}

impl Bounded {
    /// A contrast's robust variance over its variance without covariates or design; 1 where that is undefined.
    pub fn design_effect(&self, vcov: &Matrix, gradient: &[f64]) -> f64 {
        let robust = self.guard.iter().chain([vcov]).map(|vcov| quadratic(vcov.as_ref(), gradient));
        let crude = |parts: Vec<(f64, f64)>| parts.iter().map(|(variance, _)| variance).sum::<f64>();
        self.crude_parts(gradient).map_or(1.0, |parts| robust.fold(0.0, f64::max) / crude(parts))
    }

    /// The binomial variance needs no t quantiles, but the design effect is estimated. These are the degrees
    /// of freedom of what the robust variance has in noise beyond the crude one's.
    pub fn score_df(&self, fit: &Sampling, gradient: &[f64]) -> f64 {
        let excess =
            |parts: Vec<(f64, f64)>| 1.0 / fit.degrees_of_freedom(gradient) - 1.0 / satterthwaite(&parts);
        let excess = self.crude_parts(gradient).map_or(0.0, excess);
        if excess > 1.0 / NORMAL_SCORE_DF { 1.0 / excess } else { f64::INFINITY }
    }

    /// Each arm's part of a contrast's crude variance, with its degrees of freedom; `None` if it has none.
    fn crude_parts(&self, gradient: &[f64]) -> Option<Vec<(f64, f64)>> {
        let part =
            |(arm, slope): (usize, &f64)| (slope * slope * self.crude_variances[arm], self.sizes[arm] - 1.0);
        let parts: Vec<(f64, f64)> = gradient.iter().enumerate().map(part).collect();
        let total: f64 = parts.iter().map(|(variance, _)| variance).sum();
        (total > 0.0 && total.is_finite()).then_some(parts)
    }
}

/// An adjusted chance can stray from its range, and rounding can keep it off the end.
pub fn as_chance(value: f64) -> f64 {
    match value {
        ..1e-12 => 0.0,
        0.999_999_999_999.. => 1.0,
        _ => value,
    }
}

/// Chances moved together until all are in their range, so that their differences stay as they are.
pub fn shifted_into_range(values: &[f64]) -> Vec<f64> {
    let (least, most) =
        values.iter().fold((0.0_f64, 1.0_f64), |(least, most), &v| (least.min(v), most.max(v)));
    values.iter().map(|value| as_chance(value - least - (most - 1.0))).collect()
}
