//! Runs one analysis.

use crate::input::{Field, Record};
use crate::{design, estimator, output};
use extendr_api::prelude::{List, Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::design::Design;
use trialadjust_core::estimator::{Detail, Estimator};
use trialadjust_core::inference::analysis::{Analysis, Fit, Sampling};
use trialadjust_core::influence::Variance;
use trialadjust_core::trial::{Groups, Layout};

/// An analysis that owns its parts.
pub struct Request<'a> {
    estimator: Box<dyn Estimator + 'a>,
    design: Box<dyn Design>,
    layout: Layout,
    variance: Variance,
    pub assignment: Groups,
}

impl<'a> Request<'a> {
    pub fn read(request: &Record<'a>) -> Result<Self> {
        let design = design::read(&request.get("design")?)?;
        let arms = design.enrolment().allocation.arms();
        let layout = Layout {
            unit: request.maybe("unit", Field::indices)?,
            weight: request.maybe("weight", Field::numbers)?.map(<[f64]>::to_vec),
            clustered: request.maybe("clustered", Field::parse)?.unwrap_or(false),
        };
        Ok(Request {
            estimator: estimator::read(&request.get("estimator")?)?,
            design,
            layout,
            variance: request.get("variance")?.parse()?,
            assignment: Groups { code: request.get("arm")?.indices()?, count: arms },
        })
    }

    pub fn analysis(&self) -> Analysis<'_> {
        let Request { estimator, design, layout, variance, .. } = self;
        Analysis { estimator: estimator.as_ref(), design: design.as_ref(), layout, variance: *variance }
    }
}

pub fn fit(request: Record) -> Result<Robj> {
    let request = Request::read(&request)?;
    let Fit { estimate, sampling, unadjusted, notes } = request.analysis().fit(request.assignment.clone())?;
    let details = estimate.details.iter().map(|(name, detail)| match detail {
        Detail::Numbers(values) => (*name, output::numbers(values)),
        Detail::Matrix(values) => (*name, output::matrix(values)),
    });
    Ok(list!(
        sampling = write_sampling(&sampling),
        unadjusted = output::optional(unadjusted.as_ref(), write_sampling),
        influence = output::matrix(&estimate.rows),
        details = List::from_pairs(details.collect::<Vec<_>>()),
        notes = output::serialized(&notes)
    )
    .into())
}

fn write_sampling(sampling: &Sampling) -> Robj {
    list!(
        values = output::numbers(&sampling.values),
        vcov = output::matrix(&sampling.vcov),
        arm_squares = output::list(sampling.arm_squares.iter().map(output::matrix)),
        df = output::optional(sampling.df.as_deref(), output::numbers)
    )
    .into()
}

pub fn read_sampling(sampling: &Field) -> Result<Sampling> {
    let record = sampling.record()?;
    Ok(Sampling {
        values: record.get("values")?.numbers()?.to_vec(),
        vcov: record.get("vcov")?.matrix()?.to_owned(),
        arm_squares: record.get("arm_squares")?.each(|part| Ok(part.matrix()?.to_owned()))?,
        df: record.maybe("df", Field::numbers)?.map(<[f64]>::to_vec),
    })
}
