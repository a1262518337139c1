//! Batches of replicates. A failed one comes back as its error, in a list.

use crate::input::{Field, Record, seed_bits};
use crate::{contrast, design, estimator, fit, output, session};
use extendr_api::prelude::{Robj, list};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::simulate::{self, Batch, Case, Outcome, Plan, SharedModel};
use trialadjust_core::trial::Groups;

fn failure(error: &Error) -> Robj {
    list!(error = output::serialized(error)).into()
}

pub fn assign(request: Record) -> Result<Robj> {
    let (designs, seeds) = (request.get("designs")?.each(design::read)?, request.get("seeds")?.numbers()?);
    let trials: Vec<_> = designs.into_iter().zip(seeds.iter().copied().map(seed_bits)).collect();
    let lists = session::run(&request, || simulate::assign(&trials))?;
    Ok(output::list(
        lists.iter().map(|list| list.as_ref().map_or_else(failure, |arms| output::indices(&arms.code))),
    ))
}

fn plan(field: &Field) -> Result<Plan> {
    let plan = field.record()?;
    let (design, comparison) = (plan.get("design")?.indices()?[0], plan.get("comparison")?.indices()?[0]);
    let (calibration, own_test) =
        (plan.maybe("calibration", Field::parse)?, plan.maybe("own_test", Field::parse)?);
    Ok(Plan { calibration, design, comparison, own_test })
}

fn shared_model<'a>(field: &Field<'a>) -> Result<SharedModel<'a>> {
    let model = field.record()?;
    let arms = model.get("arms")?.parse()?;
    let case = |field: &Field<'a>| {
        let request = field.record()?;
        Ok(Case {
            estimator: estimator::read(&request.get("estimator")?)?,
            layout: fit::layout(&request)?,
            variance: request.get("variance")?.parse()?,
            range: request.maybe("range", Field::parse)?,
            assignment: Groups { code: request.get("arm")?.indices()?, count: arms },
        })
    };
    let cases = model.get("requests")?.each(|field| (!field.is_null()).then(|| case(field)).transpose())?;
    Ok(SharedModel { plans: model.get("plans")?.each(plan)?, cases })
}

/// For each model, its plans' outcomes in one replicate after another; `NULL` where R sent no request.
pub fn analyse(request: Record) -> Result<Robj> {
    let read_design = |field: &Field| Ok((!field.is_null()).then(|| design::read(field)));
    let batch = Batch {
        designs: request.get("designs")?.each(|designs| designs.each(read_design))?,
        models: request.get("models")?.each(shared_model)?,
        comparisons: request.get("comparisons")?.each(|field| contrast::comparison(&field.record()?))?,
    };
    let outcomes = session::run(&request, || batch.analyse())?;
    let write = |outcome: &Outcome| {
        outcome.as_ref().map_or_else(failure, |(rows, noted)| {
            let figures = rows
                .iter()
                .flat_map(|r| [r.estimate, r.std_error, r.p_value, r.low, r.high, f64::from(*noted)]);
            output::numbers(&figures.collect::<Vec<f64>>())
        })
    };
    let of_model = |m: usize| {
        let places = outcomes.iter().flat_map(|models| models[m].iter().map(Option::as_ref));
        output::list(places.map(|outcome| output::optional(outcome, write)))
    };
    Ok(output::list((0..batch.models.len()).map(of_model)))
}
