//! A curve's value at a horizon, or the area under it: survival, the incidence of one cause, or the mean count of
//! recurrent events.
//!
//! Each patient's censored history becomes a pseudo-outcome, whose mean in an arm estimates that arm's value, and AIPW
//! does the rest. With independent censoring, it is the product-limit estimate plus the patient's influence on that.

use super::missing::Missingness;
use super::outcome_range::OutcomeRange;
use super::pseudo::Adjustment;
use super::{Estimate, Estimator, Setting, SurvivalCurve, doubly_robust};
use crate::condition::{Note, Result};
use crate::model::counting::{FollowUp, Measure, Target};
use crate::model::matrix::Covariates;
use std::sync::Arc;

#[derive(Clone)]
pub struct OverTime<'a> {
    pub follow_up: Arc<FollowUp>,
    pub target: Target,
    pub adjustment: Adjustment<'a>,
    /// How many of the covariates have slopes of each arm's own in a Cox model.
    pub by_arm: usize,
    /// Only where each patient has one interval.
    pub censoring: Option<Missingness<'a>>,
}

impl Estimator for OverTime<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let OverTime { follow_up, target, adjustment, .. } = self;
        let mut estimate = match &self.censoring {
            Some(censoring) => {
                let covariates = Covariates { by_arm: self.by_arm, ..adjustment.by_arm() };
                let models = doubly_robust::Models::fit(
                    setting.trial,
                    follow_up,
                    *target,
                    &covariates,
                    censoring,
                    notes,
                )?;
                models.estimate(setting, adjustment.calibration, notes)?
            }
            None => {
                adjustment.estimate(setting, &follow_up.pseudo_outcomes(setting.trial, *target), notes)?
            }
        };
        let most = match target.measure {
            Measure::Survival => 1.0,
            Measure::RestrictedMean => target.horizon,
            Measure::Count | Measure::Area => f64::INFINITY,
        };
        OutcomeRange { least: 0.0, most }.note_outside(&estimate, notes);
        // In an arm with no events, the upper limit is that of a count. Each event adds at most the horizon to an area.
        if let Some(crude) = estimate.crude.as_mut().filter(|_| target.measure == Measure::Area) {
            crude.sizes.iter_mut().for_each(|size| *size /= target.horizon);
        }
        Ok(estimate)
    }

    fn curve(&self) -> Option<&dyn SurvivalCurve> {
        Some(self)
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(OverTime { adjustment: Adjustment::NONE, censoring: None, ..self.clone() }))
    }
}

impl SurvivalCurve for OverTime<'_> {
    fn follow_up(&self) -> &FollowUp {
        &self.follow_up
    }

    fn at(&self, time: f64) -> Box<dyn Estimator + '_> {
        Box::new(OverTime { target: Target { measure: Measure::Survival, horizon: time }, ..self.clone() })
    }
}
