//! What is asked of a table of values: the same contrasts, in each of some blocks.

use super::contrast::Contrast;
use super::sampling::Sampling;
use super::scale::{Report, Scale};
use crate::condition::{Error, Result};
use crate::linalg::{Matrix, row};
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    Score,
    Wald,
}

pub type ArmFunction<'a> = dyn Fn(&[f64]) -> Result<Vec<f64>> + Sync + 'a;

pub enum Query<'a> {
    /// Each arm's own value, or else its contrast with the first arm.
    Values,
    /// Each pair is `[reference, arm]`. With no `method`, risks take the score test.
    Pairs { pairs: Vec<[usize; 2]>, scale: Scale, log_interval: bool, method: Option<Method> },
    /// The same from the tables by stratum, by Mantel and Haenszel's formulas.
    Strata { pairs: Vec<[usize; 2]>, scale: Scale, log_interval: bool, score: bool },
    /// The same, in a fit of wins.
    Wins { pairs: Vec<[usize; 2]>, scale: Report, log_interval: bool },
    /// One row for each contrast, and one column for each arm.
    Weights(Matrix),
    /// The user's function of the arms' values, which returns `count` numbers.
    Function { count: usize, function: Box<ArmFunction<'a>> },
}

impl Query<'_> {
    /// Always as many contrasts, whatever fails.
    pub fn in_block(&self, fit: &Sampling, block: usize) -> Vec<Result<Contrast>> {
        let unless_failed = |contrast: &dyn Fn() -> Result<Contrast>| match fit.estimated[block] {
            true => contrast(),
            false => Err(Error::NotEstimated),
        };
        match self {
            Query::Values => (fit.table.columns(block))
                .filter(|&j| matches!(fit.table.rows[j].reference, None | Some(0)))
                .map(|j| unless_failed(&|| Ok(Contrast::of_value(fit, j))))
                .collect(),
            &Query::Pairs { ref pairs, scale, log_interval, method } => {
                let of_pair = |pair: [usize; 2]| match (method, fit.risks()) {
                    (Some(Method::Score), None) => Err(Error::NoScore),
                    (Some(Method::Score) | None, Some(risks)) => {
                        Contrast::of_risks(fit, risks, block, pair, scale)
                    }
                    _ => Contrast::of_pair(fit, block, pair, scale, log_interval),
                };
                pairs.iter().map(|&pair| unless_failed(&|| of_pair(pair))).collect()
            }
            &Query::Strata { ref pairs, scale, log_interval, score } => {
                let of_pair = |pair| Contrast::of_strata(fit, block, pair, scale, (log_interval, score));
                pairs.iter().map(|&pair| unless_failed(&|| of_pair(pair))).collect()
            }
            &Query::Wins { ref pairs, scale, log_interval } => pairs
                .iter()
                .map(|&pair| unless_failed(&|| Ok(Contrast::of_wins(fit, block, pair, scale, log_interval))))
                .collect(),
            Query::Weights(weights) => (0..weights.nrows())
                .map(|i| unless_failed(&|| Contrast::of_weights(fit, block, &row(weights.as_ref(), i))))
                .collect(),
            Query::Function { count, function } => {
                let all = fit.estimated[block].then(|| Contrast::of_function(fit, block, function));
                match all.unwrap_or(Err(Error::NotEstimated)) {
                    Ok(contrasts) => contrasts.into_iter().map(Ok).collect(),
                    Err(error) => vec![Err(error); *count],
                }
            }
        }
    }
}
