//! The law of the largest of a family of test statistics, under each multiplicity rule.

use super::contrast::Contrast;
use super::reference::Reference;
use super::sampling::Sampling;
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::numeric::distribution::wald_tail;
use crate::numeric::sphere::values_over_directions;
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Multiplicity {
    None,
    Scheffe,
    MaxT,
    Bonferroni,
}

/// A rule, prepared for one family of contrasts.
pub enum Adjustment {
    /// The p-value times this count.
    Bonferroni(f64),
    /// Ye et al. (2023), section 3.4: a band over a space of contrasts of this dimension.
    Scheffe(f64),
    /// The largest statistic is a chi radius, times the largest projection of a random direction on the
    /// contrasts. `projections` are equally likely values of that.
    MaxT { rank: f64, projections: Vec<f64>, count: f64 },
}

impl Adjustment {
    pub fn new(rule: Multiplicity, fit: &Sampling, contrasts: &[Contrast], two_sided: bool) -> Result<Self> {
        let count = contrasts.len() as f64;
        let correlation = || Whitening::new(Contrast::covariance_of_tests(fit, contrasts).as_ref());
        Ok(match rule {
            Multiplicity::None => Adjustment::Bonferroni(1.0),
            Multiplicity::Bonferroni => Adjustment::Bonferroni(count),
            _ if fit.truncation.is_some() && count > 1.0 => return Err(Error::NoJointLaw),
            _ if fit.truncation.is_some() => Adjustment::Bonferroni(1.0),
            Multiplicity::Scheffe => {
                // The band covers every contrast among the arms of these blocks, even those not asked for.
                let blocks = contrasts.chunk_by(|a, b| a.block == b.block).count();
                Adjustment::Scheffe(correlation()?.rank().max(blocks * (fit.table.arms() - 1)) as f64)
            }
            Multiplicity::MaxT => {
                let root = correlation()?.back;
                let rows = (0..root.nrows()).map(|i| row(root.as_ref(), i)).filter(|row| norm(row) > 0.0);
                let axes: Vec<Vec<f64>> =
                    rows.map(|row| row.iter().map(|value| value / norm(&row)).collect()).collect();
                let projection = |u: &[f64]| {
                    let along =
                        axes.iter().map(|axis| if two_sided { dot(axis, u).abs() } else { dot(axis, u) });
                    along.fold(f64::NEG_INFINITY, f64::max)
                };
                let rank = root.ncols().max(1);
                Adjustment::MaxT {
                    rank: rank as f64,
                    projections: values_over_directions(rank, projection),
                    count,
                }
            }
        })
    }

    /// The adjusted p-value of statistic `t`, signed so that large values speak against the null.
    pub(super) fn p_value(&self, t: f64, reference: &Reference, two_sided: bool) -> f64 {
        let df = reference.df;
        let single = if two_sided { 2.0 } else { 1.0 } * reference.tail(t);
        match self {
            Adjustment::Bonferroni(count) => (count * single).min(1.0),
            Adjustment::Scheffe(rank) => wald_tail(t.max(0.0).powi(2), *rank, df),
            Adjustment::MaxT { rank, projections, count } => {
                let exceeds = |&projection: &f64| match (t > 0.0, projection > 0.0) {
                    (true, true) => wald_tail((t / projection).powi(2), *rank, df),
                    (true, false) => 0.0,
                    (false, true) => 1.0,
                    (false, false) => 1.0 - wald_tail((t / projection).powi(2), *rank, df),
                };
                let p = projections.iter().map(exceeds).sum::<f64>() / projections.len() as f64;
                p.min(count * single).max(single).min(1.0)
            }
        }
    }
}
