//! What estimators of contrasts share: one influence column for each pair of arms.

use super::{Estimate, Setting};
use crate::influence::{Influence, Rules};
use crate::linalg::*;
use crate::trial::Groups;
use crate::values::{ValueTable, all_pairs};

/// One contrast, with each row's part in its error, and its published variance.
pub struct PairEstimate {
    pub value: f64,
    pub terms: Vec<f64>,
    pub variance: f64,
}

/// The contrasts are those of `all_pairs()`. Each keeps its published variance, and their correlations come from
/// the influence.
pub fn combine(setting: Setting, pairs: Vec<PairEstimate>, rules: Rules) -> Estimate {
    let trial = setting.trial;
    let units = trial.units() as f64;
    let add_up = |j: usize, sums: &mut [f64]| {
        trial.unit.iter().zip(&pairs[j].terms).for_each(|(&unit, term)| sums[unit] += term * units);
    };
    let (rows, _) = fill_columns((trial.units(), pairs.len()), add_up);
    let stretch =
        |(pair, column): (&PairEstimate, &[f64])| pair.variance.sqrt() * units / norm(column).max(1e-150);
    let stretch: Vec<f64> = pairs.iter().zip(columns(&rows)).map(stretch).collect();
    let stretched = |j: usize, out: &mut [f64]| add_scaled(out, stretch[j], rows.col_as_slice(j));
    let mut influence = Influence::new(fill_columns(rows.shape(), stretched).0, rules);
    pairs.iter().enumerate().for_each(|(j, pair)| influence.covariance[(j, j)] = pair.variance * units);
    let table = ValueTable::of_pairs(all_pairs(trial.arms()));
    Estimate::new(table, pairs.iter().map(|pair| pair.value).collect(), rows, influence)
}

/// The analysis strata of the trial's rows; one, where there are none.
pub fn sorted_strata(strata: Option<&Groups>, setting: Setting) -> Groups {
    strata.map_or_else(|| Groups::single(setting.trial.rows()), |strata| strata.subset(&setting.trial.source))
}

/// Whether each of `strata` lies within one of the design's, so that conditioning on them leaves the
/// design nothing to gain.
pub fn contain_the_designs(strata: &Groups, setting: Setting) -> bool {
    let mut seen = vec![None; strata.count];
    let design = setting.trial.unit.iter().map(|&unit| setting.stratification.strata.code[unit]);
    strata.code.iter().zip(design).all(|(&z, design)| *seen[z].get_or_insert(design) == design)
}
