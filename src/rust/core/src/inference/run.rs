//! One run of an estimator, under the design. Nothing here knows of the other runs.

use super::block::Subset;
use super::join::join_within_run;
use super::randomized::Randomized;
use super::sampling::{Bounded, Range, Sampling};
use crate::condition::{Error, Note, Result};
use crate::design::Effect;
use crate::estimator::{Crude, Estimate, Estimator, Setting, Stratification, Variant};
use crate::freedom::{Freedom, Rule};
use crate::influence::Rules;
use crate::linalg::{Matrix, add_outer, diagonal, difference};
use crate::trial::Trial;
use crate::values::as_chance;
use std::sync::OnceLock;

/// Below this, a t law says little of a variance's real spread.
const FEWEST_DF: f64 = 3.0;

#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub estimator: &'a dyn Estimator,
    pub trial: &'a Trial<'a>,
    /// `None` where the trial is of all the randomized units.
    pub subset: Option<&'a Subset<'a>>,
    pub randomized: &'a Randomized<'a>,
    pub range: Option<Range>,
    pub corrects_skewness: bool,
    pub variant: Option<Variant<'a>>,
    pub for_report: bool,
}

/// An estimate, whose influence rows are among all the randomized units, and its law.
pub struct Fitted {
    pub estimate: Estimate,
    pub sampling: Sampling,
}

impl<'a> Run<'a> {
    pub fn estimate(&self, notes: &mut Vec<Note>) -> Result<Fitted> {
        let mut estimate = self.estimator.estimate(self.setting()?, notes);
        if let Some(subset) = self.subset {
            notes.iter_mut().for_each(|note| subset.renumber_note(note));
            estimate = estimate.map_err(|error| subset.renumber_error(error));
        }
        let Fitted { mut estimate, mut sampling } = self.under_design(estimate?, notes)?;
        sampling.counts = Vec::from_iter(estimate.counts.take().map(Some));
        sampling.skewness = std::mem::take(&mut estimate.influence.skewness);
        let separated = notes.contains(&Note::Separation);
        sampling.bounded =
            estimate.crude.as_ref().and_then(|crude| self.bounded(crude, &sampling, separated));
        notes.extend(few_degrees_of_freedom(&sampling));
        Ok(Fitted { estimate, sampling })
    }

    /// The same estimand with no covariates.
    pub fn unadjusted(&self) -> Result<Fitted> {
        let estimator = self.estimator.unadjusted().ok_or(Error::NotEstimated)?;
        Run { estimator: estimator.as_ref(), for_report: false, ..*self }.estimate(&mut Vec::new())
    }

    /// The scores of the estimator's own test, of all the arms or of one `pair`.
    pub fn scores(&self, pair: Option<[usize; 2]>) -> Result<Fitted> {
        let arms = pair.map_or_else(|| (0..self.trial.arms()).collect(), Vec::from);
        self.under_design(self.estimator.scores(self.setting()?, &arms)?, &mut Vec::new())
    }

    fn setting(&self) -> Result<Setting<'a>> {
        let Run { trial, randomized, corrects_skewness, variant, for_report, .. } = *self;
        let enrolment = randomized.design.enrolment();
        let stratification = match self.subset {
            Some(subset) => subset.stratification(),
            None => Stratification {
                strata: &enrolment.strata,
                margins: &enrolment.factors,
                blocks: randomized.single_blocks()?,
            },
        };
        Ok(Setting {
            trial,
            stratification,
            variance: randomized.variance,
            corrects_skewness,
            variant,
            for_report,
        })
    }

    fn under_design(&self, estimate: Estimate, notes: &mut Vec<Note>) -> Result<Fitted> {
        let mut estimate = match self.subset {
            Some(subset) => subset.embed(estimate),
            None => estimate,
        };
        // A contrast may be infinite, as a log hazard ratio is, and its estimator says so.
        let mut values = estimate.table.rows.iter().zip(&estimate.values);
        if values.any(|(row, value)| row.reference.is_none() && !value.is_finite()) {
            return Err(Error::Overflow);
        }
        let mut sampling = self.law(&estimate, notes)?;
        let freedom = sampling.freedom.swap_remove(0).or(estimate.influence.freedom.take());
        let blocks = estimate.table.blocks();
        // Each visit or category takes the design's floors by itself.
        if blocks > 1 && estimate.influence.rules != Rules::ModelBased {
            let laws = (0..blocks).map(|block| self.law(&estimate.block(block), &mut Vec::new()));
            sampling = join_within_run(laws.collect::<Result<_>>()?, &sampling)?;
        }
        sampling.freedom = vec![freedom];
        Ok(Fitted { estimate, sampling })
    }

    /// Its `freedom` is the design's own, where the design has one.
    fn law(&self, estimate: &Estimate, notes: &mut Vec<Note>) -> Result<Sampling> {
        let influence = &estimate.influence;
        let Effect { covariance: mut vcov, truncation, freedom } = self.randomized.law(influence, notes)?;
        let rounding = 1e-12 * influence.covariance.norm_max() / influence.rows.nrows() as f64;
        for j in 0..vcov.nrows() {
            if vcov[(j, j)] < -rounding {
                return Err(Error::NegativeVariance);
            }
            vcov[(j, j)] = vcov[(j, j)].max(0.0);
        }
        let normal = Sampling::normal(estimate.table.clone(), estimate.values.clone(), vcov);
        Ok(Sampling { freedom: vec![freedom], truncation, ..normal })
    }

    fn bounded(&self, crude: &Crude, fit: &Sampling, separated: bool) -> Option<Bounded> {
        let large_sample = matches!(self.range?, Range::LogLog | Range::Wins).then_some(0.0);
        let power = self.randomized.variance.leverage_power().or(large_sample)?;
        let range = match self.range? {
            Range::Risk if self.trial.clustered => Range::Probability,
            range => range,
        };
        let (sizes, crude) = (crude.sizes.clone(), crude.values.iter().copied());
        let crude: Vec<f64> =
            if range == Range::Rate { crude.collect() } else { crude.map(as_chance).collect() };
        let variance = |(p, n): (&f64, &f64)| match range {
            Range::Rate => 0.0,
            _ => p * (1.0 - p) / n * (n / (n - 1.0)).powf(2.0 * power),
        };
        let crude_variances = crude.iter().zip(&sizes).map(variance).collect();
        let mut guard = if range == Range::Risk { self.guard(fit, separated) } else { None };
        if range == Range::Risk && matches!(fit.freedom[0], Some(Freedom { rule: Rule::Ceiling(_), .. })) {
            // Pairs' variance rests on the discordant ones, which may be few. Half of one is added each way.
            let half: Vec<f64> = sizes.iter().map(|n| 0.5 / (n * n)).collect();
            guard = Some(guard.as_ref().unwrap_or(&fit.vcov) + diagonal(&half));
        }
        Some(Bounded { range, crude, sizes, crude_variances, guard })
    }

    /// A separated fit's residuals vanish, and its values stray. It is taken to err as the guard's model does,
    /// and by its distance from that model too.
    fn guard(&self, fit: &Sampling, separated: bool) -> Option<Matrix> {
        let (weight, estimator) = self.estimator.guard(self.trial)?;
        let working = OnceLock::new();
        let variant = self.variant.map(|variant| Variant { working: &working, ..variant });
        let run = Run { estimator: estimator.as_ref(), range: None, variant, for_report: false, ..*self };
        let mut guard = run.estimate(&mut Vec::new()).ok()?.sampling;
        add_outer(&mut guard.vcov, f64::from(separated), &difference(&fit.values, &guard.values));
        Some(guard.vcov * weight + &fit.vcov * (1.0 - weight))
    }
}

/// Notes a model, or clusters, that leave some comparison almost no degrees of freedom.
fn few_degrees_of_freedom(fit: &Sampling) -> Option<Note> {
    let freedom = fit.freedom[0].as_ref().filter(|freedom| freedom.may_be_below(FEWEST_DF))?;
    let pairs = (0..fit.table.blocks()).flat_map(|block| fit.table.all_differences(block));
    let df = pairs.map(|pair| freedom.of_contrast(&pair)).fold(f64::INFINITY, f64::min);
    (df < FEWEST_DF).then_some(Note::FewDf { df })
}
