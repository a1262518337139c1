//! Tests and intervals for a family of contrasts.

use super::analysis::Sampling;
use super::contrast::Contrast;
use super::multiplicity::{Adjustment, Multiplicity};
use super::reference::Reference;
use crate::condition::{Error, Result};
use crate::linalg::quadratic;
use crate::numeric::distribution::normal_critical;
use crate::numeric::root;
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Alternative {
    TwoSided,
    Less,
    Greater,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Test {
    /// One value for each contrast, on the scale on which it is reported.
    pub null: Vec<f64>,
    pub alternative: Alternative,
    pub level: f64,
    pub multiplicity: Multiplicity,
}

/// A contrast with no variance has NaN for everything after its standard error.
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
    let variance = quadratic(fit.vcov.as_ref(), &contrast.gradient);
    let rounding = |(j, slope): (usize, &f64)| {
        slope * slope * (1e-14 * fit.vcov[(j, j)] + (1e-15 * fit.values[j]).powi(2))
    };
    let rounding: f64 = contrast.gradient.iter().enumerate().map(rounding).sum();
    match variance {
        variance if !variance.is_finite() => Err(Error::Overflow),
        variance if variance < -100.0 * rounding => Err(Error::NegativeVariance),
        variance if variance <= rounding => Ok(0.0),
        variance => Ok(variance.sqrt()),
    }
}

pub fn table(fit: &Sampling, contrasts: &[Contrast], test: &Test) -> Result<Vec<Row>> {
    let two_sided = test.alternative == Alternative::TwoSided;
    let adjustment = Adjustment::new(test.multiplicity, fit, contrasts, two_sided)?;
    let row = |(contrast, &null): (&Contrast, &f64)| {
        let se = std_error(fit, contrast)?;
        let report = |value: f64| if contrast.exponentiate { value.exp() } else { value };
        let estimate = report(contrast.estimate);
        if se == 0.0 {
            let nan = f64::NAN;
            return Ok(Row {
                estimate,
                std_error: 0.0,
                statistic: nan,
                df: nan,
                p_value: nan,
                low: nan,
                high: nan,
            });
        }
        let reference = Reference::new(fit, &contrast.gradient, se)?;
        let df = reference.df;
        let p_value = |t: f64| adjustment.p_value(t, &reference, two_sided);
        // The interval inverts the very function that gives the p-value, so the two agree.
        let alpha = 1.0 - test.level;
        let start = normal_critical(if two_sided { alpha / 2.0 } else { alpha });
        let critical = root::of_decreasing(|t| p_value(t) - alpha, start, 1e18, 1e-14);
        let margin = se * critical.ok_or(Error::Overflow)?;
        let statistic = (contrast.estimate - if contrast.exponentiate { null.ln() } else { null }) / se;
        let (low, high) = (contrast.estimate - margin, contrast.estimate + margin);
        let (against_null, low, high) = match test.alternative {
            Alternative::TwoSided => (statistic.abs(), low, high),
            Alternative::Less => (-statistic, f64::NEG_INFINITY, high),
            Alternative::Greater => (statistic, low, f64::INFINITY),
        };
        let std_error = if contrast.exponentiate { estimate * se } else { se };
        let p_value = p_value(against_null);
        Ok(Row { estimate, std_error, statistic, df, p_value, low: report(low), high: report(high) })
    };
    contrasts.iter().zip(&test.null).map(row).collect()
}
