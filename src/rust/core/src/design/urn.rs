//! Wei's urn, within strata. It starts with `alpha` balls of each arm, and after each draw gains
//! `beta` of every other arm.

use super::strata::{self, Imbalance};
use super::{Design, Effect, Enrolment};
use crate::condition::{Note, Result};
use crate::influence::Influence;
use crate::runtime::random::{Random, below, uniform};
use crate::trial::Groups;

pub struct Urn {
    pub enrolment: Enrolment,
    /// `alpha / beta`, which is all that matters of the two.
    pub initial: f64,
}

impl Urn {
    fn balls(&self, drawn: usize) -> f64 {
        let k = self.enrolment.allocation.arms() as f64;
        k * self.initial + (k - 1.0) * drawn as f64
    }

    /// `q_z`. An arm's chance falls linearly with its lead, so the squared imbalance has an exact
    /// recursion.
    fn imbalance_shares(&self) -> Vec<f64> {
        let sizes = self.enrolment.strata.sizes();
        let mut squares = vec![0.0, 1.0];
        for n in 1..sizes.iter().copied().max().unwrap_or(0) {
            squares.push(squares[n] * (1.0 - 2.0 / self.balls(n)) + 1.0);
        }
        sizes.iter().map(|&n| squares[n] / n.max(1) as f64).collect()
    }
}

impl Design for Urn {
    fn enrolment(&self) -> &Enrolment {
        &self.enrolment
    }

    fn assign(&self, rng: &mut Random) -> Result<Groups> {
        let (strata, arms) = (&self.enrolment.strata, self.enrolment.allocation.arms());
        let mut counts = vec![0; strata.count * arms];
        Ok(self.enrolment.assign_in_order(|unit| {
            let counts = &mut counts[strata.code[unit] * arms..][..arms];
            let drawn: usize = counts.iter().sum();
            let arm = if drawn == 0 {
                below(rng, arms)
            } else {
                let mut ball = uniform(rng) * self.balls(drawn);
                let is_drawn = |&count: &usize| {
                    ball -= self.initial + (drawn - count) as f64;
                    ball < 0.0
                };
                counts.iter().position(is_drawn).unwrap_or(arms - 1)
            };
            counts[arm] += 1;
            arm
        }))
    }

    fn effect(&self, influence: &Influence, assignment: &Groups, notes: &mut Vec<Note>) -> Result<Effect> {
        let k = assignment.count as f64;
        let imbalance = Imbalance { by_stratum: Some(self.imbalance_shares()), limit: (k - 1.0) / (k + 1.0) };
        strata::covariance(influence, &self.enrolment.strata, assignment, &imbalance, notes)
            .map(Effect::normal)
    }

    fn check(&self, assignment: &Groups, notes: &mut Vec<Note>) -> Result<()> {
        // The imbalance is about normal: 20 times its mean square comes once in 100,000 strata.
        let limits: Vec<f64> = self.imbalance_shares().iter().map(|share| 20.0 * share).collect();
        strata::note_imbalance_above(&self.enrolment, assignment, &limits, notes);
        Ok(())
    }
}
