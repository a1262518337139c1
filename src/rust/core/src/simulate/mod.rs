//! Batches of simulated trials, assigned and analysed on all threads.

mod stacked;

pub use stacked::{StackedBatch, StackedDesign};

use crate::condition::{Error, Result};
use crate::design::Design;
use crate::estimator::SharedPredictions;
use crate::estimator::calibration::Calibration;
use crate::inference::analysis::{Analysis, Assigned};
use crate::inference::average::Average;
use crate::inference::block::Block;
use crate::inference::family::{Comparison, Family};
use crate::inference::joint_test;
use crate::inference::sampling::Range;
use crate::inference::table::{Alternative, Row};
use crate::influence::Variance;
use crate::runtime::{parallel, random};
use crate::trial::Groups;

/// A design that fails on a replicate fails only its own plans.
pub type ReadDesign = Result<Box<dyn Design>>;

/// Several replicates of one study.
pub struct Batch<'a> {
    /// Each replicate's designs, where its data could be read for them.
    pub designs: Vec<Vec<Option<ReadDesign>>>,
    pub models: Vec<SharedModel<'a>>,
    pub comparisons: Vec<Comparison<'a>>,
}

/// Plans that differ only in their calibration, design or comparison, and so share a working model.
pub struct SharedModel<'a> {
    pub plans: Vec<Plan>,
    /// One for each replicate whose data could be read; in a `StackedBatch`, one for them all.
    pub cases: Vec<Option<Case<'a>>>,
}

pub struct Plan {
    pub calibration: Option<Calibration>,
    /// Places among a replicate's designs, and among the batch's comparisons.
    pub design: usize,
    pub comparison: usize,
    /// The p-value is that of the estimator's own test, with this alternative for the second arm.
    pub own_test: Option<Alternative>,
    pub average: Option<Average>,
}

/// One working model on one replicate.
pub struct Case<'a> {
    pub blocks: Vec<Option<Block<'a>>>,
    pub variance: Variance,
    pub range: Option<Range>,
    pub corrects_skewness: bool,
    pub assignment: Groups,
}

/// A plan's table in one replicate: each row, and whether its block raised a note. A subgroup's rows can fail alone.
pub type Outcome = Result<Vec<Result<(Row, bool)>>>;

/// By replicate, model and plan. A plan has none where it has no case or no design.
pub type Outcomes = Vec<Vec<Vec<Option<Outcome>>>>;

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
    pub fn analyse(&self) -> Result<Outcomes> {
        parallel::map_with_progress(self.designs.len(), |replicate| {
            let of_model = |model: &SharedModel| match &model.cases[replicate] {
                Some(case) => case.outcomes(&model.plans, &self.designs[replicate], &self.comparisons),
                None => Ok(vec![None; model.plans.len()]),
            };
            self.models.iter().map(of_model).collect()
        })
    }
}

impl Case<'_> {
    fn outcomes(
        &self,
        plans: &[Plan],
        designs: &[Option<ReadDesign>],
        comparisons: &[Comparison],
    ) -> Result<Vec<Option<Outcome>>> {
        let Case { blocks, variance, range, corrects_skewness, assignment } = self;
        let assigned = Assigned::new(assignment, blocks);
        let working = vec![SharedPredictions::new(); blocks.len()];
        let outcome = |plan: &Plan, design: &ReadDesign| {
            let analysis = Analysis {
                blocks,
                design: design.as_deref().map_err(Error::clone)?,
                variance: *variance,
                range: *range,
                corrects_skewness: *corrects_skewness,
                shared: Some((plan.calibration, &working)),
            };
            outcome(&analysis, &assigned, &comparisons[plan.comparison], plan)
        };
        let of_plan =
            |plan: &Plan| designs[plan.design].as_ref().map(|design| kept(outcome(plan, design))).transpose();
        plans.iter().map(of_plan).collect()
    }
}

fn outcome(
    analysis: &Analysis,
    assigned: &Assigned,
    comparison: &Comparison,
    &Plan { own_test, ref average, .. }: &Plan,
) -> Outcome {
    let fit = analysis.values(assigned)?;
    let family = Family::of_one(&fit.sampling, average.as_ref(), comparison);
    let scores = own_test.map(|_| analysis.scores(assigned, None)).transpose()?;
    let mut rows = Vec::new();
    for row in family.rows()?.swap_remove(0) {
        rows.push(row.and_then(|(contrast, mut row)| {
            if let Some((scores, alternative)) = scores.as_ref().zip(own_test) {
                row.p_value =
                    joint_test::of_arms(&scores.sampling, contrast.block, false, alternative)?.0.p_value;
            }
            Ok((row, !fit.notes[family.endpoints[0].fit.run_of(contrast.block)].is_empty()))
        }));
    }
    Ok(rows)
}
