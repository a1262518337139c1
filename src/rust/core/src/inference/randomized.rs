//! One assignment under its design: what turns any influence rows into a covariance.

use crate::condition::{Error, Note, Result};
use crate::design::region::Truncation;
use crate::design::{Design, Effect};
use crate::influence::{Influence, Rules, Variance};
use crate::trial::Groups;
use std::sync::OnceLock;

pub struct Randomized<'a> {
    pub design: &'a dyn Design,
    pub assignment: &'a Groups,
    pub variance: Variance,
    surprises: OnceLock<Vec<Note>>,
}

impl<'a> Randomized<'a> {
    pub fn new(design: &'a dyn Design, assignment: &'a Groups, variance: Variance) -> Self {
        Randomized { design, assignment, variance, surprises: OnceLock::new() }
    }

    /// What the assignment has that the design would not give. Finding out can take reruns, so it waits
    /// until it matters.
    pub fn surprises(&self) -> Result<&[Note]> {
        if let Some(known) = self.surprises.get() {
            return Ok(known);
        }
        let allocation = &self.design.enrolment().allocation;
        let contradicted = allocation.stated && allocation.is_contradicted_by(self.assignment);
        let mut notes = Vec::from_iter(contradicted.then_some(Note::RatioContradicted));
        self.design.check(self.assignment, &mut notes)?;
        Ok(self.surprises.get_or_init(|| notes))
    }

    /// The small-sample variances give no credit for a balance that the counts show was not there.
    fn takes_reduction(&self) -> Result<bool> {
        Ok(!self.variance.is_small_sample() || !self.surprises()?.iter().any(Note::contradicts_counts))
    }

    pub fn single_blocks(&self) -> Result<Option<&'a Groups>> {
        Ok(match self.design.single_blocks() {
            Some(blocks) if self.takes_reduction()? => Some(blocks),
            _ => None,
        })
    }

    /// The law of the values that have this influence, on the scale of their own covariance.
    pub fn law(&self, influence: &Influence, notes: &mut Vec<Note>) -> Result<Effect> {
        if !influence.covariance.is_all_finite() {
            return Err(Error::Overflow);
        }
        // Minimization gains nothing for a calibrated estimator, so its reruns are spared.
        let minimized = !self.design.enrolment().factors.is_empty();
        let gains_nothing = (minimized && influence.universal) || influence.rules == Rules::ModelBased;
        let Effect { covariance, truncation, freedom } = match !gains_nothing && self.takes_reduction()? {
            true => self.design.effect(influence, self.assignment, notes)?,
            false => Effect::normal(influence.covariance.clone()),
        };
        let per_unit = 1.0 / self.assignment.code.len() as f64;
        Ok(Effect {
            covariance: (&covariance + covariance.transpose()) * (0.5 * per_unit),
            truncation: truncation.map(|t| Truncation {
                normal: t.normal * per_unit,
                loadings: t.loadings * per_unit.sqrt(),
                ..t
            }),
            freedom,
        })
    }
}
