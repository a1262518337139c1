//! Adjustment through a pseudo-outcome, whose mean in an arm is that arm's unadjusted estimate.

use super::calibration::Calibration;
use super::regression::{Regression, RegressionOptions};
use super::{Estimate, Setting, Variant};
use crate::condition::{Note, Result};
use crate::estimator::Estimator;
use crate::model::matrix::Covariates;
use std::sync::OnceLock;

/// Slopes of each arm's own are what guarantee no loss against the unadjusted estimate, so no others are offered.
#[derive(Clone)]
pub struct Adjustment<'a> {
    pub covariates: Vec<&'a [f64]>,
    pub calibration: Calibration,
}

impl<'a> Adjustment<'a> {
    pub const NONE: Self = Adjustment { covariates: Vec::new(), calibration: Calibration::None };

    pub fn by_arm(&self) -> Covariates<'a> {
        Covariates { columns: self.covariates.clone(), by_arm: self.covariates.len() }
    }

    /// ANHECOVA of `y`, which is in the order of the data.
    pub fn estimate(&self, setting: Setting, y: &[f64], notes: &mut Vec<Note>) -> Result<Estimate> {
        // An estimator may have several pseudo-outcomes, and they must not share their predictions.
        let working = OnceLock::new();
        let variant = setting.variant.map(|variant| Variant { working: &working, ..variant });
        let options =
            RegressionOptions { calibration: self.calibration, ..RegressionOptions::unadjusted(false) };
        Regression { y, covariates: self.by_arm(), offset: None, options }
            .estimate(Setting { variant, ..setting }, notes)
    }
}
