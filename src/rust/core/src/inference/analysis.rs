//! One analysis: an estimator on each of its blocks, under a design.

use super::block::{Block, Subset};
use super::join::join;
use super::randomized::Randomized;
use super::run::{Fitted, Run};
use super::sampling::{Range, Sampling};
use crate::condition::{Error, Note, Result};
use crate::design::Design;
use crate::estimator::calibration::Calibration;
use crate::estimator::{Estimate, SharedPredictions, Variant};
use crate::influence::Variance;
use crate::linalg::max_abs;
use crate::runtime::job;
use crate::trial::{Groups, Trial};
use crate::values::all_pairs;

/// A standard error of more than this many times the unadjusted one draws a note.
const MOST_ERROR_RATIO: f64 = 2.0;

/// Ready to be run on any assignment of its units.
#[derive(Clone, Copy)]
pub struct Analysis<'a> {
    /// `None` for a subgroup whose data the caller could not read. The first block is never one.
    pub blocks: &'a [Option<Block<'a>>],
    pub design: &'a dyn Design,
    pub variance: Variance,
    /// `None` for values of any size, and where no interval is wanted.
    pub range: Option<Range>,
    /// Its values are means, whose intervals allow for a skewed outcome.
    pub corrects_skewness: bool,
    /// Where several analyses share their working models: this one's calibration, and each block's predictions.
    pub shared: Option<(Option<Calibration>, &'a [SharedPredictions])>,
}

/// An assignment, with each block's rows sorted by it.
pub struct Assigned<'a> {
    assignment: &'a Groups,
    trials: Vec<Result<Trial<'a>>>,
}

impl<'a> Assigned<'a> {
    pub fn new(assignment: &'a Groups, blocks: &[Option<Block>]) -> Self {
        let trial = |block: &Option<Block>| block.as_ref().ok_or(Error::NotEstimated)?.trial(assignment);
        Assigned { assignment, trials: blocks.iter().map(trial).collect() }
    }
}

/// The blocks' joint law, with each run's own estimate and notes.
pub struct Joint {
    pub sampling: Sampling,
    pub estimates: Vec<Result<Estimate>>,
    pub notes: Vec<Vec<Note>>,
}

impl Joint {
    /// Notes each run in which a comparison is far less precise than without covariates, unless a note says why.
    fn note_lost_precision(&mut self, unadjusted: &Sampling) {
        let mut ratios = vec![0.0_f64; self.notes.len()];
        for block in (0..self.sampling.table.blocks()).filter(|&block| self.sampling.estimated[block]) {
            let ratio = &mut ratios[self.sampling.run_of(block)];
            for (own, plain) in pair_variances(&self.sampling, block).zip(pair_variances(unadjusted, block)) {
                *ratio = ratio.max(if plain > 0.0 { (own / plain).sqrt() } else { 0.0 });
            }
        }
        for (notes, ratio) in self.notes.iter_mut().zip(ratios) {
            if ratio > MOST_ERROR_RATIO && !notes.iter().any(Note::explains_imprecision) {
                notes.push(Note::LostPrecision { ratio });
            }
        }
    }
}

/// The variance of each pair of arms' contrast in a block; zero where it is only rounding error.
fn pair_variances(fit: &Sampling, block: usize) -> impl Iterator<Item = f64> + '_ {
    let own = fit.table.columns(block);
    let (vcov, values) = (fit.vcov.get(own.clone(), own.clone()), &fit.values[own]);
    let of_arms = fit.table.arm_columns(block).is_some();
    all_pairs(fit.table.arms()).enumerate().take(if of_arms { usize::MAX } else { values.len() }).map(
        move |(pair, [a, b])| match of_arms {
            true => {
                let variance = vcov[(a, a)] + vcov[(b, b)] - 2.0 * vcov[(a, b)];
                variance * f64::from(variance.sqrt() > 1e-10 * max_abs(values))
            }
            false => vcov[(pair, pair)],
        },
    )
}

pub struct Fit {
    pub values: Joint,
    /// The same estimand and design with no covariates, where that can be had.
    pub unadjusted: Option<Sampling>,
    /// Those of the estimator's own test, where it has one.
    pub scores: Option<Joint>,
    /// What the assignment has that the design would not give.
    pub surprises: Vec<Note>,
}

impl Analysis<'_> {
    /// The analysis of the observed trial, with the checks and comparisons that a report needs.
    pub fn fit(&self, assignment: &Groups) -> Result<Fit> {
        let randomized = Randomized::new(self.design, assignment, self.variance);
        let surprises = randomized.surprises()?.to_vec();
        let assigned = Assigned::new(assignment, self.blocks);
        let report = |run: Run, notes: &mut Vec<Note>| Run { for_report: true, ..run }.estimate(notes);
        // First, so that its rows are gone before the others are made.
        let unadjusted = self.each_block(&assigned, &randomized, |run, _| run.unadjusted());
        let unadjusted = unadjusted.ok().map(|joint| joint.sampling);
        let mut values = self.each_block(&assigned, &randomized, report)?;
        unadjusted.iter().for_each(|unadjusted| values.note_lost_precision(unadjusted));
        let scores =
            self.has_test().then(|| self.each_block(&assigned, &randomized, |run, _| run.scores(None)));
        Ok(Fit { values, unadjusted, scores: scores.transpose()?, surprises })
    }

    pub fn values(&self, assigned: &Assigned) -> Result<Joint> {
        let randomized = Randomized::new(self.design, assigned.assignment, self.variance);
        self.each_block(assigned, &randomized, |run, notes| run.estimate(notes))
    }

    pub fn has_test(&self) -> bool {
        self.blocks.iter().flatten().any(|block| block.estimator.has_test())
    }

    pub fn scores(&self, assigned: &Assigned, pair: Option<[usize; 2]>) -> Result<Joint> {
        let randomized = Randomized::new(self.design, assigned.assignment, self.variance);
        self.each_block(assigned, &randomized, |run, _| run.scores(pair))
    }

    /// Gives `work` the run of one block.
    pub(super) fn with_run<T>(
        &self,
        index: usize,
        assigned: &Assigned,
        randomized: &Randomized,
        work: impl FnOnce(Run) -> Result<T>,
    ) -> Result<T> {
        let block = self.blocks[index].as_ref().ok_or(Error::NotEstimated)?;
        let subset = match &block.units {
            Some(units) => Some(Subset::new(units, self.design.enrolment(), randomized.single_blocks()?)),
            None => None,
        };
        work(Run {
            estimator: block.estimator.as_ref(),
            trial: assigned.trials[index].as_ref().map_err(Error::clone)?,
            subset: subset.as_ref(),
            randomized,
            range: self.range,
            corrects_skewness: self.corrects_skewness,
            variant: self.shared.map(|(calibration, all)| Variant { calibration, working: &all[index] }),
            for_report: false,
        })
    }

    fn each_block(
        &self,
        assigned: &Assigned,
        randomized: &Randomized,
        fit: impl Fn(Run, &mut Vec<Note>) -> Result<Fitted>,
    ) -> Result<Joint> {
        let (mut fits, mut notes) = (Vec::new(), Vec::new());
        for (index, block) in self.blocks.iter().enumerate() {
            job::checkpoint();
            let is_subgroup = block.as_ref().is_none_or(|block| block.family.is_some());
            let mut own_notes = Vec::new();
            match self.with_run(index, assigned, randomized, |run| fit(run, &mut own_notes)) {
                Err(error) if error.is_fatal() || !is_subgroup => return Err(error),
                fitted => fits.push(fitted),
            }
            // A subgroup often fixes a covariate, which is no news.
            own_notes.retain(|note| !(is_subgroup && matches!(note, Note::DroppedColumns { .. })));
            notes.push(own_notes);
        }
        let families: Vec<_> = self.blocks.iter().map(|block| block.as_ref()?.family).collect();
        let (sampling, estimates) = join(fits, &families, randomized)?;
        Ok(Joint { sampling, estimates, notes })
    }
}
