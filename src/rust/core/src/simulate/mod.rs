//! Batches of simulated trials, assigned and analysed on all threads.

use crate::condition::{Error, Result};
use crate::design::Design;
use crate::estimator::calibration::Calibration;
use crate::estimator::{Estimator, Variant};
use crate::inference::analysis::{Analysis, Sampling};
use crate::inference::table::Row;
use crate::influence::Variance;
use crate::runtime::{parallel, random};
use crate::trial::{Groups, Layout, Trial};
use std::sync::OnceLock;

/// Turns a fit into a plan's table.
pub type Comparison<'a> = dyn Fn(&Sampling) -> Result<Vec<Row>> + Sync + 'a;

/// Plans that differ only in their calibration, design or comparison, and so share a working model.
pub struct SharedModel<'a> {
    pub estimator: Box<dyn Estimator + 'a>,
    pub layout: Layout,
    pub variance: Variance,
    pub assignment: Groups,
    pub plans: Vec<Plan>,
}

pub struct Plan {
    pub calibration: Option<Calibration>,
    /// Places among the replicate's designs, and among the batch's comparisons.
    pub design: usize,
    pub comparison: usize,
}

pub struct Replicate<'a> {
    pub designs: Vec<Box<dyn Design>>,
    pub models: Vec<SharedModel<'a>>,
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

/// Each replicate's outcomes, in the order of its models and their plans.
pub fn analyse(replicates: &[Replicate], comparisons: &[Box<Comparison>]) -> Result<Vec<Vec<Outcome>>> {
    parallel::map_with_progress(replicates.len(), |i| {
        let mut outcomes = Vec::new();
        for SharedModel { estimator, layout, variance, assignment, plans } in &replicates[i].models {
            let (trial, working, mut notes) =
                (Trial::new(assignment.clone(), layout), OnceLock::new(), Vec::new());
            for plan in plans {
                let analysis = Analysis {
                    estimator: estimator.as_ref(),
                    design: replicates[i].designs[plan.design].as_ref(),
                    layout,
                    variance: *variance,
                    variant: Some(Variant { calibration: plan.calibration, working: &working }),
                };
                let fit =
                    trial.as_ref().map_err(Error::clone).and_then(|trial| analysis.run(trial, &mut notes));
                let table = fit.and_then(|(_, sampling)| comparisons[plan.comparison](&sampling));
                outcomes.push(kept(table.map(|rows| (rows, !notes.is_empty())))?);
            }
        }
        Ok(outcomes)
    })
}
