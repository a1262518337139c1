//! The size of a new trial.

use crate::contrast::read_contrasts;
use crate::input::{Field, Record};
use crate::{output, sampling};
use extendr_api::prelude::Robj;
use trialadjust_core::condition::Result;
use trialadjust_core::sizing::{Form, Pilot, Target, multiple_of_pilot};

pub fn multiples(request: Record) -> Result<Robj> {
    let (fit, goal) = (sampling::read(&request.get("sampling")?)?, request.get("goal")?.parse()?);
    let rows = request.get("pilot")?.record()?;
    let pilot = Pilot {
        arm: rows.get("arm")?.groups()?,
        y: rows.maybe("y", Field::numbers)?.unwrap_or_default(),
        status: rows.maybe("status", Field::numbers)?,
        strata: rows.maybe("strata", Field::groups)?,
        cluster_size: rows.get("cluster_size")?.parse()?,
        weight: rows.maybe("weight", Field::numbers)?,
        log_exposure: rows.maybe("log_exposure", Field::numbers)?,
    };
    let (contrasts, described) =
        (read_contrasts(&request.get("contrasts")?)?, request.get("contrasts")?.record()?);
    let pairs = described.maybe("reference", Field::indices)?.zip(described.maybe("arm", Field::indices)?);
    let (effects, nulls) = (request.get("effect")?.numbers()?, request.get("null")?.numbers()?);
    let multiple = |index: usize| {
        let form = match &pairs {
            Some((references, arms)) => Form::Pair([references[index], arms[index]]),
            None if described.optional("matrix").is_some() => Form::Weights,
            None => Form::Function,
        };
        let target =
            Target { index, contrasts: &contrasts, form, effect: effects[index], null: nulls[index] };
        multiple_of_pilot(&pilot, &fit, &goal, &target)
    };
    Ok(output::numbers(&(0..effects.len()).map(multiple).collect::<Result<Vec<f64>>>()?))
}
