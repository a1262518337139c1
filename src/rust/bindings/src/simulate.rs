//! Batches of replicates. A failure comes back as its error, in a list.

use crate::callback::Unguarded;
use crate::design::DesignRequest;
use crate::fit::AnalysisRequest;
use crate::input::{Field, Index, Read, Seed, record, through_serde};
use crate::output;
use extendr_api::prelude::{Robj, list};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::estimator::calibration::Calibration;
use trialadjust_core::inference::average::Average;
use trialadjust_core::inference::family::Comparison;
use trialadjust_core::inference::table::{Alternative, Row};
use trialadjust_core::runtime::parallel;
use trialadjust_core::simulate::{self, Batch, Case, Outcome, Outcomes, Plan, SharedModel, StackedBatch};

fn failure(error: &Error) -> Robj {
    list!(error = output::serialized(error)).into()
}

record! {
    pub struct AssignBatchRequest<'a> {
        designs: Vec<DesignRequest<'a>>,
        seeds: &'a [f64],
    }
}

pub fn assign(request: AssignBatchRequest) -> Result<Robj> {
    let trial = |(design, &seed): (DesignRequest, &f64)| Ok((design.prepare()?, Seed::new(seed).0));
    let trials = request.designs.into_iter().zip(request.seeds).map(trial).collect::<Result<Vec<_>>>()?;
    let lists = simulate::assign(&trials)?;
    Ok(output::list(
        lists.iter().map(|list| list.as_ref().map_or_else(failure, |arms| output::indices(&arms.code))),
    ))
}

record! {
    pub struct AssignStackRequest<'a> {
        design: DesignRequest<'a>,
        seeds: &'a [f64],
    }
}

pub fn assign_stack(AssignStackRequest { design, seeds }: AssignStackRequest) -> Result<Robj> {
    let seeds: Vec<u64> = seeds.iter().map(|&seed| Seed::new(seed).0).collect();
    Ok(output::indices(&design.stacked().assign(&seeds)?))
}

through_serde!(Calibration);

record! {
    struct PlanRequest {
        calibration: Option<Calibration>,
        design: Index,
        comparison: Index,
        own_test: Option<Alternative>,
        average: Option<Average>,
    }
}

impl<'a> Read<'a> for Plan {
    fn read(field: &Field<'a>) -> Result<Self> {
        let PlanRequest { calibration, design, comparison, own_test, average } = field.read()?;
        Ok(Plan { calibration, design: design.0, comparison: comparison.0, own_test, average })
    }
}

impl<'a> Read<'a> for Case<'a> {
    fn read(field: &Field<'a>) -> Result<Self> {
        let AnalysisRequest { blocks, variance, range, corrects_skewness, assignment } = field.read()?;
        Ok(Case { blocks, variance, range, corrects_skewness, assignment })
    }
}

record!(SharedModel<'a> { plans, cases });

record! {
    pub struct BatchRequest<'a> {
        /// By replicate, and then by design.
        designs: Vec<Vec<Option<DesignRequest<'a>>>>,
        models: Vec<SharedModel<'a>>,
        comparisons: Vec<Comparison<'a>>,
        meanwhile: Option<Unguarded>,
    }
}

pub fn analyse(BatchRequest { designs, models, comparisons, meanwhile }: BatchRequest) -> Result<Robj> {
    let prepare = |designs: Vec<Option<DesignRequest>>| {
        designs.into_iter().map(|one| one.map(DesignRequest::prepare)).collect()
    };
    let batch = Batch { designs: designs.into_iter().map(prepare).collect(), models, comparisons };
    beside(&meanwhile, || batch.analyse())
}

record! {
    pub struct StackRequest<'a> {
        replicates: usize,
        designs: Vec<DesignRequest<'a>>,
        models: Vec<SharedModel<'a>>,
        comparisons: Vec<Comparison<'a>>,
        meanwhile: Option<Unguarded>,
    }
}

pub fn analyse_stack(
    StackRequest { replicates, designs, models, comparisons, meanwhile }: StackRequest,
) -> Result<Robj> {
    let designs = designs.into_iter().map(DesignRequest::stacked).collect();
    let batch = StackedBatch { replicates, designs, models, comparisons };
    beside(&meanwhile, || batch.analyse())
}

/// Analyses a batch while R runs `meanwhile`. The worker that waits for R leaves its core to R, and then joins the rest.
/// For each model, it gives its plans' outcomes in one replicate after another; `NULL` where R sent no request.
fn beside(meanwhile: &Option<Unguarded>, analyse: impl FnOnce() -> Result<Outcomes> + Send) -> Result<Robj> {
    let in_r = || meanwhile.as_ref().map(Unguarded::call);
    let outcomes = parallel::on_all_threads(|| parallel::join(in_r, analyse)).1?;
    let of_model = |m: usize| {
        let places = outcomes.iter().flat_map(|models| models[m].iter().map(Option::as_ref));
        output::list(places.map(|outcome| output::optional(outcome, write_outcome)))
    };
    Ok(output::list((0..outcomes[0].len()).map(of_model)))
}

/// Six figures for each row. Where only some rows failed, a list of those figures and each row's error.
fn write_outcome(outcome: &Outcome) -> Robj {
    let rows = match outcome {
        Ok(rows) => rows,
        Err(error) => return failure(error),
    };
    let of_row = |(row, noted): &(Row, bool)| {
        [row.estimate, row.std_error, row.p_value, row.low, row.high, f64::from(*noted)]
    };
    let figures: Vec<f64> = rows.iter().flat_map(|row| row.as_ref().map_or([f64::NAN; 6], of_row)).collect();
    if rows.iter().all(Result::is_ok) {
        return output::numbers(&figures);
    }
    let failures = rows.iter().map(|row| output::optional(row.as_ref().err(), output::serialized));
    list!(figures = output::numbers(&figures), failures = output::list(failures)).into()
}
