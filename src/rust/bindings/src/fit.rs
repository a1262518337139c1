//! Runs one analysis.

use crate::contrast::{Pairs, write_signed_test};
use crate::design::DesignRequest;
use crate::input::{Field, Index, Indices, Read, Seed, record, through_serde};
use crate::{output, sampling};
use extendr_api::prelude::{List, Robj, list};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::design::Design;
use trialadjust_core::estimator::shifted::Shift;
use trialadjust_core::estimator::{Detail, Estimator};
use trialadjust_core::inference::analysis::{Analysis, Assigned, Fit, Joint};
use trialadjust_core::inference::average::Average;
use trialadjust_core::inference::block::Block;
use trialadjust_core::inference::sampling::Range;
use trialadjust_core::inference::table::Alternative;
use trialadjust_core::inference::{joint_test, quantile, randomization, tipping};
use trialadjust_core::influence::Variance;
use trialadjust_core::linalg::columns;
use trialadjust_core::runtime::parallel;
use trialadjust_core::trial::{Groups, Layout};

/// A fit is worth all the threads from about 16,000 units in two arms.
const WORK_PER_UNIT: usize = 2;

through_serde!(Variance, Range);

record! {
    struct BlockRequest<'a> {
        estimator: Box<dyn Estimator + 'a>,
        units: Option<Indices>,
        layout: Layout,
        family: Option<Index>,
    }
}

impl<'a> Read<'a> for Block<'a> {
    fn read(field: &Field<'a>) -> Result<Self> {
        let BlockRequest { estimator, units, layout, family } = field.read()?;
        Ok(Block {
            estimator,
            units: units.map(|units| units.0),
            layout,
            family: family.map(|family| family.0),
        })
    }
}

impl<'a> Read<'a> for Layout {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [unit, weight, clustered] = field.fields(["unit", "weight", "clustered"])?;
        Ok(Layout {
            unit: unit.read::<Option<Indices>>()?.map(|unit| unit.0),
            weight: weight.read::<Option<&[f64]>>()?.map(<[f64]>::to_vec),
            clustered: clustered.read()?,
        })
    }
}

record! {
    /// An estimator on one trial's data, as R's `analysis_request()` describes it.
    pub struct AnalysisRequest<'a> {
        pub blocks: Vec<Option<Block<'a>>>,
        pub variance: Variance,
        pub range: Option<Range>,
        pub corrects_skewness: bool,
        /// Each randomized unit's arm. No arm is empty.
        pub assignment: Groups,
    }
}

impl AnalysisRequest<'_> {
    fn under<'a>(&'a self, design: &'a dyn Design) -> Analysis<'a> {
        let AnalysisRequest { variance, range, corrects_skewness, .. } = *self;
        Analysis { blocks: &self.blocks, design, variance, range, corrects_skewness, shared: None }
    }
}

record! {
    pub struct FitRequest<'a> {
        analysis: AnalysisRequest<'a>,
        design: DesignRequest<'a>,
    }
}

pub fn fit(request: FitRequest) -> Result<Robj> {
    let (design, assignment) = (request.design.prepare()?, &request.analysis.assignment);
    let analysis = request.analysis.under(design.as_ref());
    let units = assignment.code.len();
    let Fit { values, unadjusted, scores, surprises } =
        parallel::if_large(units * assignment.count.pow(2) * WORK_PER_UNIT, || analysis.fit(assignment))?;
    let write_scores = |scores: &Joint| {
        list!(sampling = sampling::write(&scores.sampling), influence = influence(scores, units)).into()
    };
    let runs = || (0..values.sampling.table.blocks()).map(|block| values.sampling.run_of(block));
    let failure = |run: usize| output::optional(values.estimates[run].as_ref().err(), output::serialized);
    Ok(list!(
        sampling = sampling::write(&values.sampling),
        unadjusted = output::optional(unadjusted.as_ref(), sampling::write),
        scores = output::optional(scores.as_ref(), write_scores),
        influence = influence(&values, units),
        details = details(&values),
        surprises = output::serialized(&surprises),
        notes = output::list(runs().map(|run| output::serialized(&values.notes[run]))),
        failures = output::list(runs().map(failure))
    )
    .into())
}

/// One column for each value, which is NaN in a block that failed.
fn influence(fit: &Joint, units: usize) -> Robj {
    let absent = vec![f64::NAN; if fit.estimates.iter().any(Result::is_err) { units } else { 0 }];
    let of_run = |run: usize| match &fit.estimates[run] {
        Ok(estimate) => columns(&estimate.rows),
        Err(_) => vec![absent.as_slice(); fit.sampling.run_columns(run).len()],
    };
    output::columns(units, &(0..fit.estimates.len()).flat_map(of_run).collect::<Vec<_>>())
}

/// Those of the first run.
fn details(fit: &Joint) -> List {
    let own =
        fit.estimates[0].iter().flat_map(|estimate| &estimate.details).map(|(name, detail)| match detail {
            Detail::Numbers(values) => (*name, output::numbers(values)),
            Detail::Matrix(values) => (*name, output::matrix(values)),
        });
    let explained = fit.sampling.truncation.as_ref().map(|truncation| {
        ("r_squared", output::numbers(&[truncation.r_squared(&fit.sampling.table.difference(0, [0, 1]))]))
    });
    List::from_pairs(own.chain(explained).collect::<Vec<_>>())
}

record! {
    pub struct RedrawRequest<'a> {
        analysis: AnalysisRequest<'a>,
        design: DesignRequest<'a>,
        average: Average,
        reps: usize,
        seed: Seed,
    }
}

pub fn randomization_test(request: RedrawRequest) -> Result<Robj> {
    let RedrawRequest { analysis, design, average, reps, seed } = request;
    let (design, observed) = (design.prepare()?, &analysis.assignment);
    let analysis = analysis.under(design.as_ref());
    let test = randomization::test(analysis, &average, observed, reps, seed.0)?;
    Ok(list!(
        statistic = test.statistic,
        p_value = test.p_value,
        monte_carlo_error = test.monte_carlo_error,
        failed = test.failed as i32
    )
    .into())
}

record! {
    pub struct TippingRequest<'a> {
        analysis: AnalysisRequest<'a>,
        design: DesignRequest<'a>,
        shifts: Vec<Option<Box<dyn Shift + 'a>>>,
        deltas: Vec<&'a [f64]>,
    }
}

pub fn tipping_point(request: TippingRequest) -> Result<Robj> {
    let TippingRequest { analysis, design, shifts, deltas } = request;
    let (design, assignment) = (design.prepare()?, &analysis.assignment);
    let analysis = analysis.under(design.as_ref());
    let grid = tipping::grid(analysis, assignment, &shifts, &deltas)?;
    Ok(output::list(grid.iter().map(sampling::write)))
}

record! {
    pub struct PairTestsRequest<'a> {
        analysis: AnalysisRequest<'a>,
        design: DesignRequest<'a>,
        pairs: Pairs,
    }
}

/// The estimator's own test of each pair, in an analysis of one block. It is `NULL` for a pair with no variance.
pub fn test_pairs(PairTestsRequest { analysis, design, pairs }: PairTestsRequest) -> Result<Robj> {
    let (design, assigned) = (design.prepare()?, Assigned::new(&analysis.assignment, &analysis.blocks));
    let analysis = analysis.under(design.as_ref());
    let of_pair = |i: usize| {
        let scores = analysis.scores(&assigned, Some(pairs.0[i]))?.sampling;
        match joint_test::of_arms(&scores, 0, false, Alternative::TwoSided) {
            Err(Error::SingularCovariance) => Ok(None),
            test => test.map(Some),
        }
    };
    let tests = parallel::map_with_progress(pairs.0.len(), of_pair)?;
    Ok(output::list(tests.into_iter().map(|test| output::optional(test, write_signed_test))))
}

record! {
    pub struct QuantileRequest<'a> {
        analysis: AnalysisRequest<'a>,
        design: DesignRequest<'a>,
        probabilities: &'a [f64],
        level: f64,
        range: Range,
    }
}

pub fn quantiles(request: QuantileRequest) -> Result<Robj> {
    let QuantileRequest { analysis, design, probabilities, level, range } = request;
    let (design, assignment) = (design.prepare()?, &analysis.assignment);
    let analysis = analysis.under(design.as_ref());
    let found = quantile::of_arms(analysis, assignment, probabilities, (level, range))?;
    Ok(output::numbers(found.as_flattened()))
}
