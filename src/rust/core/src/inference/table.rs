//! The test and the interval of one contrast.

use super::contrast::{Contrast, Interval};
use super::multiplicity::Adjustment;
use super::reference::Reference;
use super::sampling::{Bounded, Range, Sampling};
use super::score::wilson;
use crate::condition::{Error, Result};
use crate::linalg::quadratic;
use crate::numeric::distribution::normal_critical;
use crate::numeric::root;
use crate::values::as_chance;
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Alternative {
    TwoSided,
    Less,
    Greater,
}

impl Alternative {
    /// A statistic, signed so that large values speak against the null.
    pub fn against_null(self, statistic: f64) -> f64 {
        match self {
            Alternative::TwoSided => statistic.abs(),
            Alternative::Less => -statistic,
            Alternative::Greater => statistic,
        }
    }

    /// From the two-sided p-value of a statistic with a symmetric law, and that statistic's sign.
    pub fn p_value(self, two_sided: f64, is_positive: bool) -> f64 {
        match (self, is_positive) {
            (Alternative::TwoSided, _) => two_sided,
            (Alternative::Greater, true) | (Alternative::Less, false) => two_sided / 2.0,
            _ => 1.0 - two_sided / 2.0,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Test {
    /// On the scale on which the contrast is reported.
    pub null: f64,
    pub alternative: Alternative,
    pub level: f64,
    /// The least and the most that the contrast can be, on that scale. A one-sided interval runs to one of them.
    pub ends: [f64; 2],
}

impl Test {
    pub fn two_sided(null: f64, level: f64) -> Self {
        Test { null, alternative: Alternative::TwoSided, level, ends: [f64::NEG_INFINITY, f64::INFINITY] }
    }
}

/// A contrast with no variance has NaN for everything after its standard error. A ratio of risks that is
/// zero or infinite has NaN for its standard error alone; such a hazard ratio has an interval without limits.
#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub estimate: f64,
    pub std_error: f64,
    pub statistic: f64,
    pub df: f64,
    pub p_value: f64,
    pub low: f64,
    pub high: f64,
}

/// The standard error on the scale of the test: zero where it is only rounding error.
pub fn std_error(fit: &Sampling, contrast: &Contrast) -> Result<f64> {
    if let Some(error) = contrast.conventional_error {
        return Ok(error);
    }
    let variance = quadratic(fit.vcov.as_ref(), &contrast.gradient);
    let rounding = |(j, slope): (usize, &f64)| {
        slope * slope * (1e-14 * fit.vcov[(j, j)] + (1e-15 * fit.values[j]).powi(2))
    };
    let rounding: f64 =
        contrast.gradient.iter().enumerate().filter(|(_, slope)| **slope != 0.0).map(rounding).sum();
    match variance {
        variance if !variance.is_finite() => Err(Error::Overflow),
        variance if variance < -100.0 * rounding => Err(Error::NegativeVariance),
        variance if variance <= rounding => Ok(0.0),
        variance => Ok(variance.sqrt()),
    }
}

pub fn tested(fit: &Sampling, contrast: &Contrast, test: Test, adjustment: &Adjustment) -> Result<Row> {
    let null = test.null;
    let report = |value: f64| contrast.report.of(value);
    let tested_null = contrast.report.tested(null);
    let has_gradient = !contrast.unbounded;
    let se = if has_gradient { std_error(fit, contrast)? } else { f64::NAN };
    let (estimate, nan) = (report(contrast.estimate), f64::NAN);
    let std_error = contrast.report.slope(contrast.estimate) * se;

    let bounded = fit.bounded.as_ref().filter(|_| matches!(contrast.interval, Interval::OfValue(_)));
    let df = match &contrast.interval {
        Interval::Score(pair) if !pair.allows(tested_null) => {
            return Err(Error::ImpossibleNull { value: null });
        }
        Interval::Score(pair) if pair.design_effect > 1e-14 => pair.df,
        Interval::EveryPair { .. } => f64::INFINITY,
        Interval::OfValue(_) if fit.risks().is_some() => {
            bounded.map_or(nan, |risks| risks.score_df(fit, contrast.block, &contrast.gradient))
        }
        Interval::OfValue(_) if bounded.is_some() && se == 0.0 => f64::INFINITY,
        Interval::Wald if se > 0.0 && contrast.conventional_error.is_some() => f64::INFINITY,
        Interval::Wald | Interval::OfValue(_) if se > 0.0 => {
            fit.degrees_of_freedom(contrast.block, &contrast.gradient)
        }
        _ => {
            let [low, high] =
                if has_gradient { [nan; 2] } else { [f64::NEG_INFINITY, f64::INFINITY].map(report) };
            let std_error = if has_gradient { 0.0 } else { nan };
            return Ok(Row { estimate, std_error, statistic: nan, df: nan, p_value: nan, low, high });
        }
    };
    let reference = match contrast.conventional_error {
        Some(_) => Reference::NORMAL,
        None => Reference::new(fit, contrast.test_gradient(), df)?,
    };
    let two_sided = test.alternative == Alternative::TwoSided;
    let p_value = |t: f64| adjustment.p_value(t, &reference, two_sided);
    // The interval inverts the very function that gives the p-value, so the two agree.
    let alpha = 1.0 - test.level;
    let start = normal_critical(if two_sided { alpha / 2.0 } else { alpha });
    let critical = root::of_decreasing(|t| p_value(t) - alpha, start, 1e18, 1e-14).ok_or(Error::Overflow)?;

    let wald = (contrast.estimate - tested_null) / se;
    let (statistic, (low, high)) = match (&contrast.interval, bounded) {
        (Interval::Score(pair), _) => {
            (pair.statistic(tested_null), (pair.limit(critical), pair.limit(-critical)))
        }
        (&Interval::OfValue(column), Some(bounded)) => {
            (wald, within_range(fit, bounded, contrast, column, (se, critical)))
        }
        (&Interval::EveryPair { patients }, _) => {
            // Wilson's statistic and limit for a share of 0 or 1, in log odds.
            let side = contrast.estimate.signum();
            let limit = side * (patients / critical.max(0.0).powi(2)).ln();
            let statistic = side * (patients * (-side * tested_null).exp()).sqrt();
            (statistic, (limit.min(contrast.estimate), limit.max(contrast.estimate)))
        }
        _ => {
            let limit = |critical: f64| contrast.estimate - contrast.hall.inverse(critical) * se;
            (contrast.hall.of(wald), (limit(critical), limit(-critical)))
        }
    };
    let (low, high) = match test.alternative {
        Alternative::TwoSided => (report(low), report(high)),
        Alternative::Less => (report(f64::NEG_INFINITY).max(test.ends[0]), report(high)),
        Alternative::Greater => (report(low), report(f64::INFINITY).min(test.ends[1])),
    };
    Ok(Row {
        estimate,
        std_error,
        statistic,
        df,
        p_value: p_value(test.alternative.against_null(statistic)),
        low,
        high,
    })
}

/// A chance takes Wilson's interval at its effective sample size, and a rate Wald's on the log scale. A rate
/// of zero takes the Poisson score interval.
fn within_range(
    fit: &Sampling,
    bounded: &Bounded,
    value: &Contrast,
    column: usize,
    (se, critical): (f64, f64),
) -> (f64, f64) {
    let (estimate, size) = (value.estimate, bounded.sizes[column]);
    match bounded.range {
        Range::Rate if estimate > 0.0 && bounded.crude[column] > 0.0 => {
            let factor = (critical * se / estimate).exp();
            (estimate / factor, estimate * factor)
        }
        Range::Rate => (0.0, (estimate + critical * se).max(critical * critical / size)),
        Range::LogLog if se == 0.0 => (estimate, estimate),
        Range::LogLog if estimate > 0.0 && estimate < 1.0 => {
            let power = (critical * se / (estimate * -estimate.ln())).exp();
            (estimate.powf(power), estimate.powf(1.0 / power))
        }
        _ => wilson(as_chance(estimate), size / bounded.design_effect(&fit.vcov, &value.gradient), critical),
    }
}
