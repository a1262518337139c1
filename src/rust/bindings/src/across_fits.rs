//! Several fits of the same patients.

use crate::contrast::EndpointRequest;
use crate::design::DesignRequest;
use crate::input::{Index, Indices, record};
use crate::output;
use extendr_api::prelude::{Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::inference::across_fits::{Combined, Member, WholeTrial};
use trialadjust_core::inference::sampling::Sampling;
use trialadjust_core::influence::Variance;
use trialadjust_core::linalg::Matrix;
use trialadjust_core::trial::Groups;

record! {
    struct TrialRequest<'a> {
        design: DesignRequest<'a>,
        by_period: Option<DesignRequest<'a>>,
        assignment: Groups,
        variance: Variance,
        /// For each fit.
        influence: Vec<Matrix>,
        units: Vec<Indices>,
    }
}

impl TrialRequest<'_> {
    fn run<'s, T>(
        self,
        laws: impl Iterator<Item = &'s Sampling>,
        work: impl FnOnce(WholeTrial, Vec<Member>) -> Result<T>,
    ) -> Result<T> {
        let (design, by_period) =
            (self.design.prepare()?, self.by_period.map(DesignRequest::prepare).transpose()?);
        let trial = WholeTrial {
            design: design.as_ref(),
            by_period: by_period.as_deref(),
            assignment: &self.assignment,
            variance: self.variance,
        };
        let members = (laws.zip(&self.influence).zip(&self.units))
            .map(|((sampling, influence), units)| Member { sampling, influence, units: &units.0 })
            .collect();
        work(trial, members)
    }
}

record! {
    pub struct JoinRequest<'a> {
        trial: TrialRequest<'a>,
        laws: Vec<Sampling>,
    }
}

pub fn join(JoinRequest { trial, laws }: JoinRequest) -> Result<Robj> {
    Ok(output::matrix(&trial.run(laws.iter(), |trial, members| trial.covariance(&members))?))
}

record! {
    pub struct LooksRequest<'a> {
        trial: TrialRequest<'a>,
        looks: Vec<EndpointRequest<'a>>,
        row: Index,
    }
}

pub fn combine_looks(LooksRequest { trial, looks, row }: LooksRequest) -> Result<Robj> {
    let Combined { estimate, information, df } =
        trial.run(looks.iter().map(|look| &look.sampling), |trial, members| {
            trial.combine_looks(
                &looks.iter().map(EndpointRequest::endpoint).zip(members).collect::<Vec<_>>(),
                row.0,
            )
        })?;
    Ok(list!(estimate = estimate, information = information, df = df).into())
}
