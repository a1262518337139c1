//! Designs, as R's `design_request()` describes them.

use crate::input::{Indices, Seed, record, through_serde};
use crate::output;
use extendr_api::Robj;
use serde::Deserialize;
use trialadjust_core::condition::Result;
use trialadjust_core::design::{Allocation, Design, Enrolment, Scheme, screening};
use trialadjust_core::runtime::{parallel, random};
use trialadjust_core::simulate::StackedDesign;
use trialadjust_core::trial::Groups;

#[derive(Deserialize)]
struct Ratio {
    parts: Vec<usize>,
    stated: bool,
}

through_serde!(Ratio, Scheme);

record! {
    pub struct DesignRequest<'a> {
        scheme: Scheme,
        ratio: Ratio,
        strata: Groups,
        factors: Option<Vec<Groups>>,
        order: Option<Indices>,
        covariates: Option<Vec<&'a [f64]>>,
        periods: Option<Groups>,
    }
}

impl DesignRequest<'_> {
    pub fn prepare(mut self) -> Result<Box<dyn Design>> {
        let covariates = self.covariates.take().unwrap_or_default();
        let StackedDesign { scheme, enrolment } = self.stacked();
        scheme.prepare(enrolment, &covariates)
    }

    pub fn stacked(self) -> StackedDesign {
        let mut enrolment = Enrolment {
            allocation: Allocation::new(&self.ratio.parts, self.ratio.stated),
            strata: self.strata,
            factors: self.factors.unwrap_or_default(),
            order: self.order.map(|order| order.0),
            periods: None,
        };
        if let Some(periods) = &self.periods {
            enrolment = enrolment.by_period(periods);
        }
        StackedDesign { scheme: self.scheme, enrolment }
    }
}

record! {
    pub struct AssignRequest<'a> {
        design: DesignRequest<'a>,
        seed: Seed,
    }
}

pub fn assign(request: AssignRequest) -> Result<Robj> {
    let (design, mut rng) = (request.design.prepare()?, random::stream(request.seed.0, 0));
    Ok(output::indices(&design.assign(&mut rng)?.code))
}

record! {
    pub struct ScreenRequest<'a> {
        assignment: Groups,
        partitions: Vec<Groups>,
        /// Each analysed row's, where the rows are not the units.
        unit: Option<Indices>,
        covariates: Vec<&'a [f64]>,
    }
}

/// Unequal shares unbalance the covariates too, so their note stands alone.
pub fn screen(request: ScreenRequest) -> Result<Robj> {
    let ScreenRequest { assignment, partitions, unit, covariates } = request;
    let unit = unit.as_ref().map(|unit| unit.0.as_slice());
    let note = parallel::if_large(assignment.code.len() * covariates.len(), || {
        screening::unequal_shares(&assignment, &partitions)
            .or_else(|| screening::baseline_imbalance(&assignment, unit, &covariates))
    });
    Ok(output::serialized(&Vec::from_iter(note)))
}
