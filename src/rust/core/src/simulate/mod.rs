//! Batches of simulated trials, assigned and analysed on all threads.

use crate::condition::{Error, Result};
use crate::design::Design;
use crate::estimator::calibration::Calibration;
use crate::estimator::{Estimator, Variant};
use crate::inference::analysis::Analysis;
use crate::inference::sampling::{Range, Sampling};
use crate::inference::table::Row;
use crate::influence::Variance;
use crate::runtime::{parallel, random};
use crate::trial::{Groups, Layout, Trial};
use std::sync::OnceLock;

/// Turns a fit into a plan's table.
pub type Comparison<'a> = dyn Fn(&Sampling) -> Result<Vec<Row>> + Sync + 'a;

/// Several replicates of one study.
pub struct Batch<'a> {
    /// Each replicate's designs.
    pub designs: Vec<Vec<Box<dyn Design>>>,
    pub models: Vec<SharedModel<'a>>,
    pub comparisons: Vec<Box<Comparison<'a>>>,
}

/// Plans that differ only in their calibration, design or comparison, and so share a working model.
pub struct SharedModel<'a> {
    pub plans: Vec<Plan>,
    /// One for each replicate whose data could be read.
    pub cases: Vec<Option<Case<'a>>>,
}

pub struct Plan {
    pub calibration: Option<Calibration>,
    /// Places among a replicate's designs, and among the batch's comparisons.
    pub design: usize,
    pub comparison: usize,
}

/// One working model on one replicate.
pub struct Case<'a> {
    pub estimator: Box<dyn Estimator + 'a>,
    pub layout: Layout,
    pub variance: Variance,
    pub range: Option<Range>,
    pub assignment: Groups,
}

/// A plan's table in one replicate, and whether its fit raised a note.
pub type Outcome = Result<(Vec<Row>, bool)>;

/// Keeps a replicate's own failure as its result, and passes on those that end the run.
fn kept<T>(result: Result<T>) -> Result<Result<T>> {
    match result {
        Err(error) if error.is_fatal() => Err(error),
        result => Ok(result),
    }
}

/// The assignments that `randomize()` gives for each design and seed.
pub fn assign(trials: &[(Box<dyn Design>, u64)]) -> Result<Vec<Result<Groups>>> {
    parallel::map(trials.len(), |i| kept(trials[i].0.assign(&mut random::stream(trials[i].1, 0))))
}

impl Batch<'_> {
    /// The outcomes by replicate, model and plan. A model has none where it has no case.
    pub fn analyse(&self) -> Result<Vec<Vec<Vec<Outcome>>>> {
        parallel::map_with_progress(self.designs.len(), |replicate| {
            self.models.iter().map(|model| self.outcomes(model, replicate)).collect()
        })
    }

    fn outcomes(&self, model: &SharedModel, replicate: usize) -> Result<Vec<Outcome>> {
        let Some(Case { estimator, layout, variance, range, assignment }) = &model.cases[replicate] else {
            return Ok(Vec::new());
        };
        let (trial, working, mut notes) =
            (Trial::new(assignment.clone(), layout), OnceLock::new(), Vec::new());
        let outcome = |plan: &Plan| {
            let analysis = Analysis {
                estimator: estimator.as_ref(),
                design: self.designs[replicate][plan.design].as_ref(),
                layout,
                variance: *variance,
                range: *range,
                variant: Some(Variant { calibration: plan.calibration, working: &working }),
            };
            let fit = trial.as_ref().map_err(Error::clone).and_then(|trial| analysis.run(trial, &mut notes));
            let table = fit.and_then(|(_, sampling)| self.comparisons[plan.comparison](&sampling));
            kept(table.map(|rows| (rows, !notes.is_empty())))
        };
        model.plans.iter().map(outcome).collect()
    }
}
