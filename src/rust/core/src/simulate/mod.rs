//! Batches of simulated trials, assigned and analysed on all threads.

use crate::condition::{Error, Result};
use crate::design::Design;
use crate::estimator::calibration::Calibration;
use crate::estimator::{Estimator, Variant};
use crate::inference::analysis::Analysis;
use crate::inference::joint;
use crate::inference::sampling::{Range, Sampling};
use crate::inference::table::{Alternative, Row};
use crate::influence::Variance;
use crate::runtime::{parallel, random};
use crate::trial::{Groups, Layout, Trial};
use std::sync::OnceLock;

/// Turns a fit into a plan's table.
pub type Comparison<'a> = dyn Fn(&Sampling) -> Result<Vec<Row>> + Sync + 'a;

/// A design that fails on a replicate fails only its own plans.
pub type ReadDesign = Result<Box<dyn Design>>;

/// Several replicates of one study.
pub struct Batch<'a> {
    /// Each replicate's designs, where its data could be read for them.
    pub designs: Vec<Vec<Option<ReadDesign>>>,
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
    /// The p-value is that of the estimator's own test, with this alternative for the second arm.
    pub own_test: Option<Alternative>,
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

/// The p-value of the estimator's own test of two arms, where it has one. The statistic's law is symmetric.
fn own_p_value(analysis: &Analysis, trial: &Trial, alternative: Alternative) -> Result<f64> {
    let (_, law) = analysis.own_test(trial)?.ok_or_else(|| Error::internal("the estimator has no test"))?;
    let two_sided = joint::test(&law, false)?.p_value;
    Ok(match (alternative, law.values[0] > 0.0) {
        (Alternative::TwoSided, _) => two_sided,
        (Alternative::Greater, true) | (Alternative::Less, false) => two_sided / 2.0,
        _ => 1.0 - two_sided / 2.0,
    })
}

impl Batch<'_> {
    /// The outcomes by replicate, model and plan. A plan has none where it has no case or no design.
    pub fn analyse(&self) -> Result<Vec<Vec<Vec<Option<Outcome>>>>> {
        parallel::map_with_progress(self.designs.len(), |replicate| {
            self.models.iter().map(|model| self.outcomes(model, replicate)).collect()
        })
    }

    fn outcomes(&self, model: &SharedModel, replicate: usize) -> Result<Vec<Option<Outcome>>> {
        let Some(Case { estimator, layout, variance, range, assignment }) = &model.cases[replicate] else {
            return Ok(vec![None; model.plans.len()]);
        };
        let (trial, working) = (Trial::new(assignment.clone(), layout), OnceLock::new());
        let outcome = |plan: &Plan, design: &ReadDesign| -> Outcome {
            let analysis = Analysis {
                estimator: estimator.as_ref(),
                design: design.as_deref().map_err(Error::clone)?,
                layout,
                variance: *variance,
                range: *range,
                variant: Some(Variant { calibration: plan.calibration, working: &working }),
            };
            let (trial, mut notes) = (trial.as_ref().map_err(Error::clone)?, Vec::new());
            let (_, sampling) = analysis.run(trial, &mut notes)?;
            let mut rows = self.comparisons[plan.comparison](&sampling)?;
            if let Some(alternative) = plan.own_test {
                rows[0].p_value = own_p_value(&analysis, trial, alternative)?;
            }
            Ok((rows, !notes.is_empty()))
        };
        let of_plan = |plan: &Plan| {
            self.designs[replicate][plan.design]
                .as_ref()
                .map(|design| kept(outcome(plan, design)))
                .transpose()
        };
        model.plans.iter().map(of_plan).collect()
    }
}
