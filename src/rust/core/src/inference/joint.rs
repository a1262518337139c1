//! The test that all arms are equal.

use super::reference::Reference;
use super::sampling::{Bounded, Sampling, shifted_into_range};
use crate::condition::{Error, Result};
use crate::freedom::Freedom;
use crate::linalg::*;
use crate::numeric::distribution::wald_tail;

pub struct JointTest {
    /// Chi-square in large samples.
    pub statistic: f64,
    pub rank: f64,
    pub df: f64,
    pub p_value: f64,
}

fn inverse_of(contrasts: View, covariance: View) -> Result<Matrix> {
    let covariance = sandwich(contrasts, covariance);
    let whitening = Whitening::new(covariance.as_ref())?;
    if whitening.rank() == contrasts.nrows() {
        return Ok(whitening.inverse());
    }
    let negative = Eigen::new(covariance.as_ref())?.values[0] < -1e-10 * covariance.norm_max();
    Err(if negative { Error::NegativeVariance } else { Error::SingularCovariance })
}

pub fn wald_statistic(fit: &Sampling, contrasts: View) -> Result<f64> {
    let estimates = product(contrasts, as_column(&fit.values));
    Ok(quadratic(inverse_of(contrasts, fit.vcov.as_ref())?.as_ref(), estimates.col_as_slice(0)))
}

/// Pearson's statistic times `(n - 1) / n`, over a matrix of design effects. For two arms it is the square
/// of Miettinen and Nurminen's.
fn score_statistic(fit: &Sampling, risks: &Bounded, contrasts: View) -> Result<f64> {
    let n = sum(&risks.sizes);
    let values = shifted_into_range(&fit.values);
    let pooled = weighted_mean(&values, &risks.sizes);
    let null: Vec<f64> =
        risks.sizes.iter().map(|size| pooled * (1.0 - pooled) / size * n / (n - 1.0)).collect();
    let whitening = Whitening::new(sandwich(contrasts, diagonal(&null).as_ref()).as_ref())?;
    if whitening.rank() < contrasts.nrows() {
        return Err(Error::SingularCovariance);
    }
    let standard = product(whitening.forward.as_ref(), contrasts);
    // Differences between arms with no events have no crude variance, and so a design effect of 1.
    let crude = Eigen::new(sandwich(standard.as_ref(), diagonal(&risks.crude_variances).as_ref()).as_ref())?;
    let varies = |variance: f64| variance > 1e-10;
    let relative =
        product(crude.map(|v| if varies(v) { v.powf(-0.5) } else { 0.0 }).as_ref(), standard.as_ref());
    let identity = diagonal(&vec![1.0; contrasts.nrows()]);
    let scores = product(standard.as_ref(), as_column(&values));
    let statistic = |vcov: &Matrix| {
        let effects = sandwich(relative.as_ref(), vcov.as_ref()) + crude.map(|v| f64::from(!varies(v)));
        Ok(quadratic(inverse_of(identity.as_ref(), effects.as_ref())?.as_ref(), scores.col_as_slice(0)))
    };
    // The guard is a floor on the variance, and stands alone where the fit has none.
    risks
        .guard
        .iter()
        .filter_map(|guard| statistic(guard).ok())
        .fold(statistic(&fit.vcov), |own, guarded| Ok(own.map_or(guarded, |own: f64| own.min(guarded))))
}

/// Johansen's (1980) `A`: half the total variance of the estimated covariance, in units of itself. It comes
/// from the parts, and is scaled by how far their degrees of freedom are from Bell and McCaffrey's.
fn johansen(fit: &Sampling, freedom: &Freedom, contrasts: View) -> Result<f64> {
    let parts = &freedom.parts;
    let total = parts[1..].iter().fold(parts[0].covariance.clone(), |sum, part| sum + &part.covariance);
    let inverse = inverse_of(contrasts, total.as_ref())?;
    let mut a = 0.0;
    for part in parts {
        let share = product(sandwich(contrasts, part.covariance.as_ref()).as_ref(), inverse.as_ref());
        a += (trace_of_product(&share, &share) + trace(share.as_ref()).powi(2)) / (2.0 * part.df);
    }
    if freedom.residuals.is_none() && freedom.ceiling.is_none() {
        return Ok(a);
    }
    let over_pairs = |df: fn(&Freedom, &[f64]) -> f64| {
        fit.all_differences().map(|pair| 1.0 / df(freedom, &pair)).sum::<f64>()
    };
    Ok(a * over_pairs(Freedom::of_contrast) / over_pairs(Freedom::of_parts))
}

/// In small samples Wald's statistic is referred to Johansen's F law, which is Student's t for one contrast
/// and Welch's ANOVA with no covariates.
pub fn test(fit: &Sampling, score: bool) -> Result<JointTest> {
    let differences = fit.differences();
    let (contrasts, rank) = (differences.as_ref(), differences.nrows() as f64);
    let (statistic, df, stretch) = if score {
        let risks = fit.risks().ok_or(Error::NoScore)?;
        let per_df: Vec<f64> = fit.all_differences().map(|pair| 1.0 / risks.score_df(fit, &pair)).collect();
        (score_statistic(fit, risks, contrasts)?, 1.0 / mean(&per_df), 1.0)
    } else {
        let statistic = wald_statistic(fit, contrasts)?;
        let a = fit.freedom.as_ref().map_or(Ok(0.0), |freedom| johansen(fit, freedom, contrasts))?;
        (statistic, rank * (rank + 2.0) / (3.0 * a), 1.0 + 2.0 * a * (rank - 1.0) / (rank * (rank + 2.0)))
    };
    let p_value = match fit.truncation {
        // Rerandomization has two arms, so this is the test of their difference.
        Some(_) => 2.0 * Reference::new(fit, &row(contrasts, 0), df)?.tail(statistic.sqrt()),
        None => wald_tail(statistic / stretch, rank, df),
    };
    Ok(JointTest { statistic, rank, df, p_value })
}
