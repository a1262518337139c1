//! Batches of replicates. A failed one comes back as its error, in a list.

use crate::input::{Field, Record};
use crate::{contrast, design, estimator, fit, output, session};
use extendr_api::prelude::{Robj, list};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::simulate::{self, Plan, Replicate, SharedModel};
use trialadjust_core::trial::Groups;

fn failure(error: &Error) -> Robj {
    list!(error = output::serialized(error)).into()
}

pub fn assign(request: Record) -> Result<Robj> {
    let trials = request.get("trials")?.each(|trial| {
        let trial = trial.record()?;
        Ok((design::read(&trial.get("design")?)?, trial.get("seed")?.seed()?))
    })?;
    let lists = session::run(&request, || simulate::assign(&trials))?;
    Ok(output::list(
        lists.iter().map(|list| list.as_ref().map_or_else(failure, |arms| output::indices(&arms.code))),
    ))
}

fn shared_model<'a>(field: &Field<'a>) -> Result<SharedModel<'a>> {
    let record = field.record()?;
    let plans = record.get("plans")?.each(|plan| {
        let plan = plan.record()?;
        let (design, comparison) = (plan.get("design")?.indices()?[0], plan.get("comparison")?.indices()?[0]);
        Ok(Plan { calibration: plan.maybe("calibration", Field::parse)?, design, comparison })
    })?;
    Ok(SharedModel {
        estimator: estimator::read(&record.get("estimator")?)?,
        layout: fit::layout(&record)?,
        variance: record.get("variance")?.parse()?,
        assignment: Groups { code: record.get("arm")?.indices()?, count: record.get("arms")?.parse()? },
        plans,
    })
}

pub fn analyse(request: Record) -> Result<Robj> {
    let comparisons = request.get("comparisons")?.each(|field| contrast::comparison(&field.record()?))?;
    let replicates = request.get("replicates")?.each(|replicate| {
        let replicate = replicate.record()?;
        Ok(Replicate {
            designs: replicate.get("designs")?.each(design::read)?,
            models: replicate.get("models")?.each(shared_model)?,
        })
    })?;
    let (borrowed, comparisons) = (&replicates, &comparisons);
    let outcomes = session::run(&request, || simulate::analyse(borrowed, comparisons))?;
    let write = |outcome: &simulate::Outcome| {
        outcome.as_ref().map_or_else(failure, |(rows, noted)| {
            let figures = rows
                .iter()
                .flat_map(|r| [r.estimate, r.std_error, r.p_value, r.low, r.high, f64::from(*noted)]);
            output::numbers(&figures.collect::<Vec<f64>>())
        })
    };
    Ok(output::list(outcomes.iter().map(|outcomes| output::list(outcomes.iter().map(write)))))
}
