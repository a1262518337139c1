//! Runs one analysis.

use crate::input::{Field, Record};
use crate::{design, estimator, output, sampling, session};
use extendr_api::prelude::{List, Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::design::Design;
use trialadjust_core::estimator::{Detail, Estimator};
use trialadjust_core::inference::analysis::{Analysis, Fit};
use trialadjust_core::inference::randomization;
use trialadjust_core::inference::sampling::Range;
use trialadjust_core::influence::Variance;
use trialadjust_core::linalg::row;
use trialadjust_core::trial::{Groups, Layout};

pub fn layout(request: &Record) -> Result<Layout> {
    Ok(Layout {
        unit: request.maybe("unit", Field::indices)?,
        weight: request.maybe("weight", Field::numbers)?.map(<[f64]>::to_vec),
        clustered: request.maybe("clustered", Field::parse)?.unwrap_or(false),
    })
}

/// An analysis that owns its parts.
pub struct Request<'a> {
    estimator: Box<dyn Estimator + 'a>,
    design: Box<dyn Design>,
    layout: Layout,
    variance: Variance,
    range: Option<Range>,
    pub assignment: Groups,
}

impl<'a> Request<'a> {
    pub fn read(request: &Record<'a>) -> Result<Self> {
        let design = design::read(&request.get("design")?)?;
        let arms = design.enrolment().allocation.arms();
        Ok(Request {
            estimator: estimator::read(&request.get("estimator")?)?,
            design,
            layout: layout(request)?,
            variance: request.get("variance")?.parse()?,
            range: request.maybe("range", Field::parse)?,
            assignment: Groups { code: request.get("arm")?.indices()?, count: arms },
        })
    }

    pub fn analysis(&self) -> Analysis<'_> {
        let Request { estimator, design, layout, variance, range, .. } = self;
        Analysis {
            estimator: estimator.as_ref(),
            design: design.as_ref(),
            layout,
            variance: *variance,
            range: *range,
            variant: None,
        }
    }
}

pub fn fit(record: Record) -> Result<Robj> {
    let request = Request::read(&record)?;
    let (analysis, assignment) = (request.analysis(), request.assignment.clone());
    let Fit { mut estimate, sampling, unadjusted, test, notes } =
        session::run(&record, || analysis.fit(assignment))?;
    if let Some(truncation) = &sampling.truncation {
        let r_squared = truncation.r_squared(&row(sampling.differences().as_ref(), 0));
        estimate.details.push(("r_squared", Detail::Numbers(vec![r_squared])));
    }
    let details = estimate.details.iter().map(|(name, detail)| match detail {
        Detail::Numbers(values) => (*name, output::numbers(values)),
        Detail::Matrix(values) => (*name, output::matrix(values)),
    });
    Ok(list!(
        sampling = sampling::write(&sampling),
        unadjusted = output::optional(unadjusted.as_ref(), sampling::write),
        scores = output::optional(test.as_ref(), |(scores, law)| {
            list!(sampling = sampling::write(law), influence = output::matrix(&scores.rows)).into()
        }),
        influence = output::matrix(&estimate.rows),
        details = List::from_pairs(details.collect::<Vec<_>>()),
        notes = output::serialized(&notes)
    )
    .into())
}

pub fn randomization_test(record: Record) -> Result<Robj> {
    let request = Request::read(&record)?;
    let (analysis, observed) = (request.analysis(), request.assignment.clone());
    let (reps, seed) = (record.get("reps")?.parse()?, record.get("seed")?.seed()?);
    let test = session::run(&record, || randomization::test(analysis, observed, reps, seed))?;
    Ok(output::numbers(&[test.statistic, test.p_value, test.monte_carlo_error, test.failed as f64]))
}
