//! The Mantel-Haenszel risk difference (Qiu et al., arXiv 2408.12541).

use super::pairs::{self, PairEstimate};
use super::{Estimate, Estimator, Setting, aipw};
use crate::condition::{Error, Note, Result};
use crate::influence::Rules;
use crate::model::two_by_two::{self, Counts, Table};
use crate::trial::{Groups, Trial};
use crate::values::all_pairs;
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Formula {
    /// Greenland and Robins's, with unbiased variances within strata.
    Mgr,
    Gr,
    Sato,
}

pub struct MantelHaenszel<'a> {
    pub y: &'a [f64],
    pub strata: Option<Groups>,
    /// The estimand is the average treatment effect, and not the weighted average of these strata.
    pub ate: bool,
    pub formula: Formula,
}

impl Table {
    fn effect(self) -> f64 {
        self.p[1] - self.p[0]
    }

    /// The variance of the effect, with `lost` degrees of freedom in each arm.
    fn variance(self, lost: f64) -> f64 {
        (0..2).map(|j| self.p[j] * (1.0 - self.p[j]) / (self.n[j] - lost).max(1.0)).sum()
    }

    /// Sato's (1989) `delta P + Q`.
    fn sato(self, overall: f64) -> f64 {
        let Table { n: [n0, n1], p: [p0, p1] } = self;
        self.weight()
            * (overall * (n1 * p0 - n0 * p1 + (n0 - n1) / 2.0) / self.size()
                + (p1 * (1.0 - p0) + p0 * (1.0 - p1)) / 2.0)
    }

    /// What random weights add to the variance about the average treatment effect: its term of `nu^2`.
    fn weight_variance(self, overall: f64, balance: f64) -> f64 {
        let (n, squared) = (self.size(), self.effect().powi(2) - self.variance(1.0));
        let of_weight = balance * (n - 1.0) / n * (n - 1.0 - (4.0 * n - 6.0) * balance);
        (squared - 2.0 * self.effect() * overall + overall * overall) * of_weight
            + balance * balance * n * (squared - overall * overall)
    }
}

impl MantelHaenszel<'_> {
    fn of_pair(
        &self,
        trial: &Trial,
        (y, strata): (&[f64], &Groups),
        counts: &Counts,
        pair: [usize; 2],
    ) -> Result<PairEstimate> {
        let tables = counts.tables(pair);
        let rows = || (0..2).flat_map(|j| trial.range(pair[j]).map(move |i| (j, i)));
        let total = |term: &dyn Fn(Table) -> f64| two_by_two::total(&tables, term);
        let weight = total(&Table::weight);
        if weight == 0.0 {
            return Err(Error::NoOverlap { arm: pair[1], reference: pair[0] });
        }
        let value = total(&|t| t.weight() * t.effect()) / weight;
        let mut variance = total(&|t| match self.formula {
            Formula::Sato => t.sato(value),
            formula => t.weight().powi(2) * t.variance(f64::from(formula == Formula::Mgr)),
        });
        if self.ate {
            let share = trial.range(pair[1]).len() as f64 / rows().count() as f64;
            let widened = variance + total(&|t| t.weight_variance(value, share * (1.0 - share)));
            // The added term is unbiased, and so can be negative.
            variance = if widened > 0.0 { widened } else { variance };
        }
        let mut terms = vec![0.0; trial.rows()];
        for (j, i) in rows() {
            let t = tables[strata.code[i]];
            let through_weight = if self.ate && t.weight() > 0.0 {
                (t.n[1 - j] / t.size()).powi(2) * (t.effect() - value)
            } else {
                0.0
            };
            terms[i] =
                ((2.0 * j as f64 - 1.0) * t.weight() * (y[i] - t.p[j]) / t.n[j] + through_weight) / weight;
        }
        Ok(PairEstimate { value, terms, variance: variance.max(0.0) / (weight * weight) })
    }
}

impl Estimator for MantelHaenszel<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let trial = setting.trial;
        let (y, strata) = (trial.sort(self.y), pairs::sorted_strata(self.strata.as_ref(), setting));
        aipw::note_constant_arms(trial, &y, notes);
        let counts = Counts::new(trial, &y, &strata);
        let estimates = all_pairs(trial.arms()).map(|pair| self.of_pair(trial, (&y, &strata), &counts, pair));
        let mut estimate = pairs::combine(setting, estimates.collect::<Result<_>>()?, Rules::SmallStrata);
        estimate.influence.universal = pairs::contain_the_designs(&strata, setting);
        Ok(Estimate { counts: Some(counts), ..estimate })
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(MantelHaenszel { strata: None, ..*self }))
    }
}
