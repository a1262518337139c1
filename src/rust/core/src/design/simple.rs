//! Simple randomization: an independent draw for each unit.

use super::{Design, Effect, Enrolment};
use crate::condition::{Note, Result};
use crate::influence::Influence;
use crate::runtime::random::{Random, below};
use crate::trial::Groups;

pub struct Simple {
    pub enrolment: Enrolment,
}

impl Design for Simple {
    fn enrolment(&self) -> &Enrolment {
        &self.enrolment
    }

    fn assign(&self, rng: &mut Random) -> Result<Groups> {
        let arms = &self.enrolment.allocation.virtual_arms;
        Ok(self.enrolment.assign_in_order(|_| arms[below(rng, arms.len())]))
    }

    fn effect(&self, influence: &Influence, _: &Groups, _: &mut Vec<Note>) -> Result<Effect> {
        Ok(Effect::normal(influence.covariance.clone()))
    }
}
