//! The test that all arms are equal.

use super::analysis::Sampling;
use super::reference::Reference;
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::numeric::distribution::wald_tail;

pub struct JointTest {
    /// Wald's statistic, which is chi-square in large samples.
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

/// In small samples the reference is Johansen's
/// (1980) F law, which is Satterthwaite's t for one contrast and Welch's ANOVA with no covariates.
pub fn test(fit: &Sampling) -> Result<JointTest> {
    let differences = fit.differences();
    let contrasts = differences.as_ref();
    let statistic = wald_statistic(fit, contrasts)?;
    let rank = contrasts.nrows() as f64;
    if fit.truncation.is_some() {
        // Rerandomization has two arms, so this is the test of their difference.
        let gradient = row(contrasts, 0);
        let reference = Reference::new(fit, &gradient, quadratic(fit.vcov.as_ref(), &gradient).sqrt())?;
        return Ok(JointTest {
            statistic,
            rank,
            df: reference.df,
            p_value: 2.0 * reference.tail(statistic.sqrt()),
        });
    }
    let mut unsteadiness = 0.0;
    if let Some(arm_df) = &fit.df {
        let total = fit.arm_squares[1..].iter().fold(fit.arm_squares[0].clone(), |sum, part| sum + part);
        let inverse = inverse_of(contrasts, total.as_ref())?;
        for (part, df) in fit.arm_squares.iter().zip(arm_df) {
            let share = product(sandwich(contrasts, part.as_ref()).as_ref(), inverse.as_ref());
            let squared = product(share.as_ref(), share.as_ref());
            unsteadiness += (trace(squared.as_ref()) + trace(share.as_ref()).powi(2)) / (2.0 * df);
        }
    }
    let df = rank * (rank + 2.0) / (3.0 * unsteadiness);
    let stretch = 1.0 + 2.0 * unsteadiness * (rank - 1.0) / (rank * (rank + 2.0));
    Ok(JointTest { statistic, rank, df, p_value: wald_tail(statistic / stretch, rank, df) })
}
