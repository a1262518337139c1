//! Designs, as R's `resolve_design()` describes them.

use crate::input::{Field, Record};
use crate::output;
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
        order: design.maybe("order", Field::indices)?,
    };
    design.get("scheme")?.parse::<Scheme>()?.prepare(enrolment)
}

pub fn assign(request: Record) -> Result<Robj> {
    let mut rng = random::stream(request.get("seed")?.seed()?, 0);
    Ok(output::indices(&read(&request.get("design")?)?.assign(&mut rng)?.code))
}
