//! Designs, as R's `design_resolver()` describes them.

use crate::input::{Field, Record};
use crate::{output, session};
use extendr_api::Robj;
use trialadjust_core::condition::Result;
use trialadjust_core::design::{Allocation, Design, Enrolment, Scheme};
use trialadjust_core::runtime::random;

pub fn read(design: &Field) -> Result<Box<dyn Design>> {
    let design = design.record()?;
    let ratio: Vec<usize> = design.get("ratio")?.parse()?;
    let enrolment = Enrolment {
        allocation: Allocation::new(&ratio, design.get("ratio_stated")?.parse()?),
        strata: design.get("strata")?.groups()?,
        factors: design.maybe("factors", |factors| factors.each(Field::groups))?.unwrap_or_default(),
        order: design.maybe("order", Field::indices)?,
    };
    let covariates = design.maybe("covariates", Field::columns)?.unwrap_or_default();
    design.get("scheme")?.parse::<Scheme>()?.prepare(enrolment, &covariates)
}

pub fn assign(request: Record) -> Result<Robj> {
    let mut rng = random::stream(request.get("seed")?.seed()?, 0);
    let design = read(&request.get("design")?)?;
    Ok(output::indices(&session::run(&request, || design.assign(&mut rng))?.code))
}
