//! One analysis: an estimator under a design.

use super::sampling::{Bounded, Range, Sampling, as_chance};
use crate::condition::{Error, Note, Result};
use crate::design::region::Truncation;
use crate::design::{Design, Effect};
use crate::estimator::{Crude, Estimate, Estimator, Setting, Stratification, Variant};
use crate::influence::Variance;
use crate::linalg::{Matrix, add_outer, diagonal, difference, sum};
use crate::trial::{Groups, Layout, Trial};
use std::sync::OnceLock;

/// Below this, a t law says little of a variance's real spread.
const FEWEST_DF: f64 = 3.0;

/// An estimator, ready to be run on any assignment of its units.
#[derive(Clone, Copy)]
pub struct Analysis<'a> {
    pub estimator: &'a dyn Estimator,
    pub design: &'a dyn Design,
    pub layout: &'a Layout,
    pub variance: Variance,
    /// `None` for values of any size, and where no interval is wanted.
    pub range: Option<Range>,
    pub variant: Option<Variant<'a>>,
}

pub struct Fit {
    pub estimate: Estimate,
    pub sampling: Sampling,
    /// The same estimand and design with no covariates, where that can be had.
    pub unadjusted: Option<Sampling>,
    /// The estimator's own test, with its law.
    pub test: Option<(Estimate, Sampling)>,
    pub notes: Vec<Note>,
}

/// An analysis of one assignment.
#[derive(Clone, Copy)]
struct Run<'a> {
    analysis: Analysis<'a>,
    trial: &'a Trial,
    /// What the assignment has that the design would not give. Finding out can take reruns, so it waits
    /// until it matters.
    surprises: &'a OnceLock<Vec<Note>>,
    for_report: bool,
}

impl Analysis<'_> {
    /// The analysis of the observed trial, with the checks and comparisons that a report needs.
    pub fn fit(&self, assignment: Groups) -> Result<Fit> {
        let mut notes = self.surprises(&assignment)?;
        let trial = Trial::new(assignment, self.layout)?;
        let run = Run {
            analysis: *self,
            trial: &trial,
            surprises: &OnceLock::from(notes.clone()),
            for_report: true,
        };
        let (estimate, sampling) = run.estimate(&mut notes)?;
        let unadjusted = self.estimator.unadjusted().and_then(|estimator| {
            let plain = Run {
                analysis: Analysis { estimator: estimator.as_ref(), ..*self },
                for_report: false,
                ..run
            };
            plain.estimate(&mut Vec::new()).ok().map(|(_, sampling)| sampling)
        });
        Ok(Fit { estimate, sampling, unadjusted, test: run.test()?, notes })
    }

    pub fn run(&self, trial: &Trial, notes: &mut Vec<Note>) -> Result<(Estimate, Sampling)> {
        Run { analysis: *self, trial, surprises: &OnceLock::new(), for_report: false }.estimate(notes)
    }

    pub fn own_test(&self, trial: &Trial) -> Result<Option<(Estimate, Sampling)>> {
        Run { analysis: *self, trial, surprises: &OnceLock::new(), for_report: false }.test()
    }

    fn surprises(&self, assignment: &Groups) -> Result<Vec<Note>> {
        let allocation = &self.design.enrolment().allocation;
        let contradicted = allocation.stated && allocation.is_contradicted_by(assignment);
        let mut notes = Vec::from_iter(contradicted.then_some(Note::RatioContradicted));
        self.design.check(assignment, &mut notes)?;
        Ok(notes)
    }
}

impl<'a> Run<'a> {
    /// The small-sample variances give no credit for a balance that the counts show was not there.
    fn takes_reduction(&self) -> Result<bool> {
        if !self.analysis.variance.is_small_sample() {
            return Ok(true);
        }
        let surprises = match self.surprises.get() {
            Some(known) => known,
            None => self
                .analysis
                .surprises(&self.trial.assignment)
                .map(|found| self.surprises.get_or_init(|| found))?,
        };
        Ok(!surprises.iter().any(Note::contradicts_counts))
    }

    fn setting(&self) -> Result<Setting<'a>> {
        let Analysis { design, variance, variant, .. } = self.analysis;
        let blocks = match design.single_blocks() {
            Some(blocks) if self.takes_reduction()? => Some(blocks),
            _ => None,
        };
        let enrolment = design.enrolment();
        let stratification =
            Stratification { strata: &enrolment.strata, margins: &enrolment.factors, blocks };
        Ok(Setting { trial: self.trial, stratification, variance, variant, for_report: self.for_report })
    }

    fn estimate(&self, notes: &mut Vec<Note>) -> Result<(Estimate, Sampling)> {
        let estimate = self.analysis.estimator.estimate(self.setting()?, notes)?;
        let (estimate, mut sampling) = self.under_design(estimate, notes)?;
        let separated = notes.contains(&Note::Separation);
        sampling.bounded =
            estimate.crude.as_ref().and_then(|crude| self.bounded(crude, &sampling, separated));
        notes.extend(few_degrees_of_freedom(&sampling));
        Ok((estimate, sampling))
    }

    fn test(&self) -> Result<Option<(Estimate, Sampling)>> {
        let scores = self.analysis.estimator.test(self.setting()?)?;
        scores.map(|scores| self.under_design(scores, &mut Vec::new())).transpose()
    }

    fn bounded(&self, crude: &Crude, fit: &Sampling, separated: bool) -> Option<Bounded> {
        let power = self.analysis.variance.leverage_power()?;
        let range = match self.analysis.range? {
            Range::Risk if self.trial.clustered => Range::Probability,
            range => range,
        };
        let (sizes, crude) = (crude.sizes.clone(), crude.values.iter().copied());
        let crude: Vec<f64> =
            if range == Range::Rate { crude.collect() } else { crude.map(as_chance).collect() };
        let variance = |(p, n): (&f64, &f64)| p * (1.0 - p) / n * (n / (n - 1.0)).powf(2.0 * power);
        let crude_variances =
            crude.iter().zip(&sizes).filter(|_| range != Range::Rate).map(variance).collect();
        let mut guard = if range == Range::Risk { self.guard(fit, separated) } else { None };
        if range == Range::Risk && fit.freedom.as_ref().is_some_and(|freedom| freedom.ceiling.is_some()) {
            // Pairs' variance rests on the discordant ones, which may be few. Half of one is added each way.
            let half: Vec<f64> = sizes.iter().map(|n| 0.5 / (n * n)).collect();
            guard = Some(guard.as_ref().unwrap_or(&fit.vcov) + diagonal(&half));
        }
        Some(Bounded { range, crude, sizes, crude_variances, guard })
    }

    /// A separated fit's residuals vanish, and its values stray. It is taken to err as the guard's model does,
    /// and by its distance from that model too.
    fn guard(&self, fit: &Sampling, separated: bool) -> Option<Matrix> {
        let (weight, estimator) = self.analysis.estimator.guard(self.trial)?;
        let working = OnceLock::new();
        let variant = self.analysis.variant.map(|variant| Variant { working: &working, ..variant });
        let analysis = Analysis { estimator: estimator.as_ref(), range: None, variant, ..self.analysis };
        let (_, mut guard) = Run { analysis, for_report: false, ..*self }.estimate(&mut Vec::new()).ok()?;
        add_outer(&mut guard.vcov, f64::from(separated), &difference(&fit.values, &guard.values));
        Some(guard.vcov * weight + &fit.vcov * (1.0 - weight))
    }

    fn under_design(&self, mut estimate: Estimate, notes: &mut Vec<Note>) -> Result<(Estimate, Sampling)> {
        let (trial, influence) = (self.trial, &estimate.influence);
        // A hazard ratio may be infinite, and says so.
        let of_arms = self.analysis.estimator.gives_arm_values();
        if !influence.covariance.is_all_finite() || (of_arms && !sum(&estimate.values).is_finite()) {
            return Err(Error::Overflow);
        }
        // Minimization gains nothing for a calibrated estimator, so its reruns are spared.
        let minimized = !self.analysis.design.enrolment().factors.is_empty();
        let Effect { covariance: mut vcov, truncation, freedom } =
            match !(minimized && influence.universal) && self.takes_reduction()? {
                true => self.analysis.design.effect(influence, &trial.assignment, notes)?,
                false => Effect::normal(influence.covariance.clone()),
            };
        for j in 0..vcov.nrows() {
            if vcov[(j, j)] < -1e-12 * influence.covariance.norm_max() {
                return Err(Error::NegativeVariance);
            }
            vcov[(j, j)] = vcov[(j, j)].max(0.0);
        }
        let per_unit = 1.0 / trial.units() as f64;
        let sampling = Sampling {
            values: estimate.values.clone(),
            of_arms,
            arms: trial.arms(),
            vcov: (&vcov + vcov.transpose()) * (0.5 * per_unit),
            freedom: freedom.or(estimate.influence.freedom.take()),
            truncation: truncation.map(|t| Truncation {
                normal: t.normal * per_unit,
                loadings: t.loadings * per_unit.sqrt(),
                ..t
            }),
            bounded: None,
        };
        Ok((estimate, sampling))
    }
}

/// Notes a model, or clusters, that leave some comparison almost no degrees of freedom.
fn few_degrees_of_freedom(fit: &Sampling) -> Option<Note> {
    let freedom = fit.freedom.as_ref().filter(|freedom| freedom.may_be_below(FEWEST_DF))?;
    let df = fit.all_differences().map(|pair| freedom.of_contrast(&pair)).fold(f64::INFINITY, f64::min);
    (df < FEWEST_DF).then_some(Note::FewDf { df })
}
