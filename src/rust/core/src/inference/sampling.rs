//! All that tests and intervals need to know about a fit.

use crate::condition::{Error, Result};
use crate::design::region::Truncation;
use crate::freedom::{Freedom, excess_df, satterthwaite};
use crate::linalg::{Mat, Matrix, quadratic, sum_over};
use crate::model::two_by_two::Counts;
use crate::skewness::{Bend, Hall, Skewness};
use crate::values::{ValueTable, as_chance};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

#[derive(Clone)]
pub struct Sampling {
    pub table: ValueTable,
    pub values: Vec<f64>,
    pub vcov: Matrix,
    /// For each block. A subgroup that could not be analysed has NaN for its values, and no variance.
    pub estimated: Vec<bool>,
    /// For each run of the estimator, which gives one block or one for each visit or category; `None` for normal quantiles.
    pub freedom: Vec<Option<Freedom>>,
    pub truncation: Option<Truncation>,
    /// `None` where every interval is Wald's.
    pub bounded: Option<Bounded>,
    /// For each block of a Mantel-Haenszel fit, and otherwise empty.
    pub counts: Vec<Option<Counts>>,
    /// For each block, where intervals allow for skewness; otherwise empty.
    pub skewness: Vec<Option<Skewness>>,
}

/// The kinds of value whose range has an end.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Range {
    /// The share of independent patients who have an event.
    Risk,
    /// Any other chance: of surviving, or of an event in a cluster trial.
    Probability,
    /// A chance whose interval is Wald's for `log(-log p)`, whatever the variance.
    LogLog,
    Rate,
    /// A pair of arms' chance of a win, less a half.
    Wins,
}

/// What intervals need to stay within the values' range. Its vectors follow the table of values.
#[derive(Clone)]
pub struct Bounded {
    pub range: Range,
    /// Each value with no allowance for the covariates.
    pub crude: Vec<f64>,
    /// The units behind it; for a rate, their exposure; for wins, those of the smaller arm.
    pub sizes: Vec<f64>,
    /// A binary outcome's variance under `y ~ arm` and simple randomization.
    pub crude_variances: Vec<f64>,
    /// A floor for `vcov`, where its residuals may have vanished by chance.
    pub guard: Option<Matrix>,
}

impl Sampling {
    /// Values with a normal law, and no range.
    pub fn normal(table: ValueTable, values: Vec<f64>, vcov: Matrix) -> Self {
        let (estimated, freedom) = (vec![true; table.blocks()], vec![None; table.blocks()]);
        Sampling {
            table,
            values,
            vcov,
            estimated,
            freedom,
            truncation: None,
            bounded: None,
            counts: Vec::new(),
            skewness: Vec::new(),
        }
    }

    /// One block, as a fit of its own.
    pub fn block(&self, block: usize) -> Result<Cow<'_, Sampling>> {
        if !self.estimated[block] {
            return Err(Error::NotEstimated);
        }
        if self.table.blocks() == 1 {
            return Ok(Cow::Borrowed(self));
        }
        let columns = self.table.columns(block);
        let part = |values: &[f64]| values[columns.clone()].to_vec();
        let corner = |matrix: &Matrix| matrix.get(columns.clone(), columns.clone()).to_owned();
        Ok(Cow::Owned(Sampling {
            freedom: vec![self.freedom_in(block).map(Cow::into_owned)],
            truncation: self.truncation.as_ref().map(|all| Truncation {
                normal: corner(&all.normal),
                loadings: all.loadings.get(columns.clone(), ..).to_owned(),
                region: all.region.clone(),
            }),
            bounded: self.bounded.as_ref().map(|all| Bounded {
                range: all.range,
                crude: part(&all.crude),
                sizes: part(&all.sizes),
                crude_variances: part(&all.crude_variances),
                guard: all.guard.as_ref().map(corner),
            }),
            counts: Vec::from_iter(self.counts.get(block).cloned()),
            skewness: Vec::from_iter(self.skewness.get(block).cloned()),
            ..Sampling::normal(self.table.block(block), part(&self.values), corner(&self.vcov))
        }))
    }

    /// A weighted sum of the values. One that has no weight plays no part, even if it is infinite.
    pub fn combination(&self, weights: &[f64]) -> f64 {
        sum_over((weights, &self.values), |weight, value| if weight == 0.0 { 0.0 } else { weight * value })
    }

    /// The blocks that each run of the estimator gives.
    pub fn blocks_per_run(&self) -> usize {
        self.table.blocks() / self.freedom.len()
    }

    pub fn run_of(&self, block: usize) -> usize {
        block / self.blocks_per_run()
    }

    pub fn run_columns(&self, run: usize) -> std::ops::Range<usize> {
        let width = self.values.len() / self.freedom.len();
        run * width..(run + 1) * width
    }

    /// Those of a contrast within one block.
    pub fn degrees_of_freedom(&self, block: usize, gradient: &[f64]) -> f64 {
        let run = self.run_of(block);
        self.freedom[run]
            .as_ref()
            .map_or(f64::INFINITY, |own| own.of_contrast(&gradient[self.run_columns(run)]))
    }

    /// For contrasts of this block's values alone.
    pub fn freedom_in(&self, block: usize) -> Option<Cow<'_, Freedom>> {
        let run = self.run_of(block);
        let (freedom, own, all) =
            (self.freedom[run].as_ref()?, self.table.columns(block), self.run_columns(run));
        if own == all {
            return Some(Cow::Borrowed(freedom));
        }
        let selection = Mat::from_fn(own.len(), all.len(), |i, j| f64::from(own.start + i == all.start + j));
        Some(Cow::Owned(freedom.of_combinations(selection.as_ref())))
    }

    pub fn counts_in(&self, block: usize) -> Option<&Counts> {
        self.counts.get(block)?.as_ref()
    }

    pub fn skewness_in(&self, block: usize) -> Option<&Skewness> {
        self.skewness.get(block)?.as_ref()
    }

    /// What removes the skewness from the statistic of a contrast within one block.
    pub fn hall(&self, block: usize, gradient: &[f64], bend: Option<&Bend>) -> Hall {
        self.skewness_in(block).map_or(Hall::IDENTITY, |own| {
            let error = quadratic(self.vcov.as_ref(), gradient).sqrt();
            own.of_contrast(&gradient[self.table.columns(block)], bend, error)
        })
    }

    /// Those of any weighted sum of the values. Runs have their own variances, so Satterthwaite's rule joins them.
    pub fn df_of_combination(&self, weights: &[f64]) -> f64 {
        let of_run = |run: usize| {
            let own = self.run_columns(run);
            let variance = quadratic(self.vcov.get(own.clone(), own.clone()), &weights[own]);
            (variance, self.degrees_of_freedom(run * self.blocks_per_run(), weights))
        };
        satterthwaite(&(0..self.freedom.len()).map(of_run).collect::<Vec<_>>())
    }

    pub fn guard(&self) -> Option<&Matrix> {
        self.bounded.as_ref()?.guard.as_ref()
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

    pub fn score_df(&self, fit: &Sampling, block: usize, gradient: &[f64]) -> f64 {
        let df = |parts: Vec<(f64, f64)>| {
            excess_df(fit.degrees_of_freedom(block, gradient), satterthwaite(&parts))
        };
        self.crude_parts(gradient).map_or(f64::INFINITY, df)
    }

    /// Each value's part of a contrast's crude variance, with its degrees of freedom; `None` if it has none.
    fn crude_parts(&self, gradient: &[f64]) -> Option<Vec<(f64, f64)>> {
        let part = |(j, slope): (usize, &f64)| (slope * slope * self.crude_variances[j], self.sizes[j] - 1.0);
        let parts: Vec<(f64, f64)> = gradient.iter().enumerate().map(part).collect();
        let total: f64 = parts.iter().map(|(variance, _)| variance).sum();
        (total > 0.0 && total.is_finite()).then_some(parts)
    }
}

/// Chances moved together until all are in their range, so that their differences stay as they are.
pub fn shifted_into_range(values: &[f64]) -> Vec<f64> {
    let (least, most) =
        values.iter().fold((0.0_f64, 1.0_f64), |(least, most), &v| (least.min(v), most.max(v)));
    values.iter().map(|value| as_chance(value - least - (most - 1.0))).collect()
}
