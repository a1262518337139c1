//! Multiplicity rules: the law of the largest of a family of test statistics, and the rules that step through p-values.

use super::reference::Reference;
use super::table::Alternative;
use crate::condition::Result;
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
    Holm,
    Hochberg,
    FixedSequence,
}

impl Multiplicity {
    /// Adjusts p-values that are each a test's own, and are in their sequence. One that is NaN is never rejected.
    pub fn step_through(self, p_values: &mut [f64]) {
        let count = p_values.len();
        let own: Vec<f64> = p_values.iter().map(|p| if p.is_nan() { 1.0 } else { *p }).collect();
        let mut rising: Vec<usize> = (0..count).collect();
        rising.sort_by(|&a, &b| own[a].total_cmp(&own[b]));
        let by_rank =
            rising.into_iter().enumerate().map(|(rank, i)| (i, ((count - rank) as f64 * own[i]).min(1.0)));
        let (steps, keep): (Vec<_>, fn(f64, f64) -> f64) = match self {
            Multiplicity::Holm => (by_rank.collect(), f64::max),
            Multiplicity::Hochberg => (by_rank.rev().collect(), f64::min),
            Multiplicity::FixedSequence => (own.iter().copied().enumerate().collect(), f64::max),
            _ => return,
        };
        let mut so_far = f64::NAN;
        for (i, p) in steps {
            so_far = keep(so_far, p);
            p_values[i] = if p_values[i].is_nan() { f64::NAN } else { so_far };
        }
    }
}

/// A rule, prepared for one family of contrasts.
pub enum Adjustment {
    /// The p-value times this count.
    Bonferroni(f64),
    /// Ye et al. (2023), section 3.4: a band over a space of contrasts of this dimension.
    Scheffe(f64),
    /// The largest statistic is a chi radius, times the largest projection of a random direction on the
    /// contrasts. `projections` are equally likely values of that, and the tests have so many `tails` in all.
    MaxT { rank: f64, projections: Vec<f64>, tails: f64 },
}

impl Adjustment {
    pub const NONE: Self = Adjustment::Bonferroni(1.0);

    /// For statistics with this `covariance`, each of which has its own alternative.
    pub fn max_t(covariance: &Matrix, alternatives: &[Alternative]) -> Result<Self> {
        let root = Whitening::new(covariance.as_ref())?.back;
        let axis = |(i, &alternative): (usize, &Alternative)| {
            let row = row(root.as_ref(), i);
            (norm(&row) > 0.0).then(|| (scaled(&row, 1.0 / norm(&row)), alternative))
        };
        let (axes, sides): (Vec<_>, Vec<_>) = alternatives.iter().enumerate().filter_map(axis).unzip();
        let axes = from_columns(root.ncols(), &axes);
        let largest = |along: &[f64]| {
            let signed = along.iter().zip(&sides).map(|(&along, side)| side.against_null(along));
            signed.fold(f64::NEG_INFINITY, |most, value| if value > most { value } else { most })
        };
        let projection = |u: View| {
            let along = cross(axes.as_ref(), u.get(..axes.nrows(), ..));
            columns(&along).into_iter().map(largest).collect()
        };
        let rank = root.ncols().max(1);
        let tails =
            alternatives.iter().map(|&one| if one == Alternative::TwoSided { 2.0 } else { 1.0 }).sum();
        Ok(Adjustment::MaxT {
            rank: rank as f64,
            projections: values_over_directions(rank, projection),
            tails,
        })
    }

    /// The adjusted p-value of statistic `t`, signed so that large values speak against the null.
    pub(super) fn p_value(&self, t: f64, reference: &Reference, two_sided: bool) -> f64 {
        let df = reference.df;
        let tail = reference.tail(t);
        let single = if two_sided { 2.0 } else { 1.0 } * tail;
        match self {
            Adjustment::Bonferroni(count) => (count * single).min(1.0),
            Adjustment::Scheffe(rank) => wald_tail(t.max(0.0).powi(2), *rank, df),
            Adjustment::MaxT { rank, projections, tails } => {
                let exceeds = |&projection: &f64| match (t > 0.0, projection > 0.0) {
                    (true, true) => wald_tail((t / projection).powi(2), *rank, df),
                    (true, false) => 0.0,
                    (false, true) => 1.0,
                    (false, false) => 1.0 - wald_tail((t / projection).powi(2), *rank, df),
                };
                let p = projections.iter().map(exceeds).sum::<f64>() / projections.len() as f64;
                p.min(tails * tail).max(single).min(1.0)
            }
        }
    }
}
