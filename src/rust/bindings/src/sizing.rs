//! The size of a new trial.

use crate::input::{Index, record, through_serde};
use crate::output;
use extendr_api::prelude::Robj;
use trialadjust_core::condition::Result;
use trialadjust_core::inference::query::Query;
use trialadjust_core::inference::sampling::Sampling;
use trialadjust_core::sizing::{Goal, Pilot, Target, multiple_of_pilot};

through_serde!(Goal);

record!(Pilot<'a> { arm, y, status, strata, cluster_size, weight, log_exposure });

record! {
    pub struct SizeRequest<'a> {
        sampling: Sampling,
        block: Index,
        pilot: Pilot<'a>,
        goal: Goal,
        query: Query<'a>,
        /// One for each contrast.
        effect: &'a [f64],
        null: &'a [f64],
    }
}

pub fn multiples(
    SizeRequest { sampling, block, pilot, goal, query, effect, null }: SizeRequest,
) -> Result<Robj> {
    let fit = sampling.block(block.0)?;
    let multiple = |index: usize| {
        multiple_of_pilot(
            &pilot,
            &fit,
            &goal,
            &Target { index, query: &query, effect: effect[index], null: null[index] },
        )
    };
    Ok(output::numbers(&(0..effect.len()).map(multiple).collect::<Result<Vec<f64>>>()?))
}
