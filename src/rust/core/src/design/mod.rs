//! Randomization designs. Each one assigns units, and says how much of an estimator's variance
//! under simple randomization its balance removes.

mod allocation;
mod biased;
mod block;
mod coin;
mod minimization;
pub mod region;
mod rerandomization;
mod rerun;
pub mod screening;
mod simple;
mod single_blocks;
mod strata;
mod urn;

pub use allocation::Allocation;

use crate::condition::{Note, Result};
use crate::freedom::Freedom;
use crate::influence::Influence;
use crate::linalg::{CHUNK, Matrix};
use crate::runtime::job;
use crate::runtime::random::Random;
use crate::trial::Groups;
use serde::Deserialize;
use std::ops::Range;

/// A design's rule, without the data.
#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scheme {
    Simple,
    /// With no sizes, only an analysis is possible.
    Block {
        sizes: Vec<usize>,
    },
    Coin {
        p: f64,
    },
    Urn {
        alpha: f64,
        beta: f64,
    },
    Minimization(minimization::Options),
    Rerandomization(rerandomization::Options),
}

/// The units as a design sees them.
#[derive(Clone)]
pub struct Enrolment {
    pub allocation: Allocation,
    pub strata: Groups,
    /// Minimization's factors, whose joint levels are the strata; otherwise none.
    pub factors: Vec<Groups>,
    /// The units in order of enrolment, where that is known.
    pub order: Option<Vec<usize>>,
    /// Each stratum's period of enrolment, where the strata have been split by those.
    pub periods: Option<Groups>,
}

impl Enrolment {
    pub fn units(&self) -> usize {
        self.strata.code.len()
    }

    /// A sequential design balances the units of each period between two looks, and not only all of them together.
    pub fn by_period(self, periods: &Groups) -> Self {
        let (strata, _) = self.strata.crossed(periods).without_empty();
        Enrolment { periods: Some(periods.subset(&strata.first_members())), strata, ..self }
    }

    /// These units as a trial of their own, where the order of enrolment is that of the rows.
    pub fn part(&self, units: Range<usize>) -> Self {
        let own = |groups: &Groups| groups.part(units.clone()).without_empty().0;
        let (strata, factors) = (own(&self.strata), self.factors.iter().map(own).collect());
        Enrolment { allocation: self.allocation.clone(), strata, factors, order: None, periods: None }
    }

    /// Assigns the units one at a time, as they enrol.
    fn assign_in_order(&self, mut next: impl FnMut(usize) -> usize) -> Groups {
        let mut code = vec![0; self.units()];
        for start in (0..self.units()).step_by(CHUNK) {
            job::spend(CHUNK * self.allocation.virtual_arms.len());
            for position in start..self.units().min(start + CHUNK) {
                let unit = self.order.as_ref().map_or(position, |order| order[position]);
                code[unit] = next(unit);
            }
        }
        Groups::with_count(code, self.allocation.arms())
    }
}

pub trait Design: Sync + Send {
    fn enrolment(&self) -> &Enrolment;

    fn assign(&self, rng: &mut Random) -> Result<Groups>;

    fn effect(&self, influence: &Influence, assignment: &Groups, notes: &mut Vec<Note>) -> Result<Effect>;

    /// Where the strata are single blocks, as matched pairs are: the groups whose totals give the variance.
    fn single_blocks(&self) -> Option<&Groups> {
        None
    }

    /// Notes what this design could hardly have produced.
    fn check(&self, _assignment: &Groups, _notes: &mut Vec<Note>) -> Result<()> {
        Ok(())
    }
}

/// An estimator's law under a design, on the scale of `n * vcov`.
pub struct Effect {
    pub covariance: Matrix,
    /// `None` where that law is normal.
    pub truncation: Option<region::Truncation>,
    /// Where the design's degrees of freedom take the place of the estimator's.
    pub freedom: Option<Freedom>,
}

impl Effect {
    pub fn normal(covariance: Matrix) -> Self {
        Effect { covariance, truncation: None, freedom: None }
    }
}

impl Scheme {
    /// `covariates` are those that rerandomization balances.
    pub fn prepare(self, enrolment: Enrolment, covariates: &[&[f64]]) -> Result<Box<dyn Design>> {
        Ok(match self {
            Scheme::Simple => Box::new(simple::Simple { enrolment }),
            Scheme::Block { sizes } => Box::new(block::Blocks::new(enrolment, sizes)?),
            Scheme::Coin { p } => Box::new(coin::Coin::new(enrolment, p)),
            Scheme::Urn { alpha, beta } => Box::new(urn::Urn { enrolment, initial: alpha / beta }),
            Scheme::Minimization(options) => Box::new(minimization::Minimization::new(enrolment, options)),
            Scheme::Rerandomization(options) => {
                Box::new(rerandomization::Rerandomization::new(enrolment, options, covariates)?)
            }
        })
    }
}
