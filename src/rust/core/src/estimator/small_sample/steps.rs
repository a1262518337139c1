//! The fitted steps behind an estimator, taken together: a working model, and any calibration of it.

use crate::estimator::calibration::Calibrator;
use crate::linalg::*;
use crate::model::linearization::{Combination, Linearization};
use crate::trial::{Groups, Trial};

#[derive(Clone, Copy)]
pub struct Steps<'a> {
    pub trial: &'a Trial<'a>,
    pub working: &'a Linearization,
    pub calibrator: Option<&'a Calibrator<'a>>,
}

/// The hat matrix of all the steps, as `Z Z'`.
pub struct Basis {
    /// Column 0 is fitted in each cell, the rest of the first `own` in each arm, and the others once.
    pub z: Matrix,
    pub own: usize,
}

impl Steps<'_> {
    /// The derivative of each arm's AIPW estimate in each row's outcome.
    pub fn aipw_weights(&self) -> Matrix {
        let (trial, total) = (self.trial, sum(&self.trial.weight));
        let (mut direct, mut totals) = (Vec::new(), Vec::new());
        for (arm, rows) in trial.ranges().enumerate() {
            // The estimate is the arm's mean outcome, plus the trial's mean prediction less the arm's.
            let per_weight = 1.0 / sum(&trial.weight[rows.clone()]);
            let mut own = scaled(&trial.weight[rows.clone()], per_weight);
            let mut imbalance = Combination { arm, weights: scaled(&trial.weight, 1.0 / total) };
            add_scaled(&mut imbalance.weights[rows], -1.0, &own);
            totals.push(match self.calibrator {
                Some(calibrator) => calibrator.chain(imbalance, &mut own),
                None => vec![imbalance],
            });
            direct.push(self.calibrator.map(|_| own));
        }
        // An intercept alone moves the trial's mean prediction and the arm's alike.
        let mut weights = match self.working.model.width() == 1 && self.working.mean_slope.is_none() {
            true => zeros(trial.rows(), trial.arms()),
            false => self.working.derivatives(totals),
        };
        for (arm, rows) in trial.ranges().enumerate() {
            let (out, weight) = (&mut weights.col_as_slice_mut(arm)[rows.clone()], &trial.weight[rows]);
            match &direct[arm] {
                Some(chained) => add_scaled(out, 1.0, chained),
                None => add_scaled(out, 1.0 / sum(weight), weight),
            }
        }
        weights
    }

    /// Each outcome's standard deviation under the last step's working model, up to a factor.
    pub fn standard_deviations(&self) -> Option<Vec<f64>> {
        let variance = self.working.variance.as_ref().filter(|_| self.calibrator.is_none());
        // A mixed model's whitened rows are alike, whatever their weight in the estimand.
        let weighted = self.working.whitened.is_none() && !is_constant(&self.trial.weight);
        let mut sd = variance
            .map(|variance| roots(variance))
            .or_else(|| weighted.then(|| vec![1.0; self.trial.rows()]))?;
        if weighted {
            sd.iter_mut().zip(&self.trial.weight).for_each(|(sd, weight)| *sd /= weight.sqrt());
        }
        Some(sd)
    }

    /// The coefficients that one arm's rows meet, besides a calibration's intercepts.
    pub fn width(&self) -> usize {
        self.working.model.width() + self.calibrator.map_or(0, Calibrator::slopes)
    }

    /// A calibration's intercepts in each arm.
    pub fn strata(&self) -> usize {
        self.calibrator.map_or(1, Calibrator::strata)
    }

    /// Each row's cell, as `stratum * arms + arm`.
    pub fn cells(&self) -> Groups {
        self.calibrator.map_or_else(|| self.trial.row_arms(), |calibrator| calibrator.cells().clone())
    }

    /// The hat values without the basis. With a calibration they take the two steps' slopes to be unrelated,
    /// which errs by less than the working model's own hat value.
    pub fn hat_values(&self) -> Vec<f64> {
        let mut hat = self.working.hat().diagonal();
        let Some(calibrator) = self.calibrator else { return hat };
        let second = calibrator.hat().diagonal();
        for rows in self.trial.ranges() {
            let total = sum(&self.trial.weight[rows.clone()]);
            for i in rows {
                let of_slopes = ((1.0 - hat[i]) / (1.0 - self.trial.weight[i] / total)).min(1.0);
                hat[i] = 1.0 - (1.0 - second[i]) * of_slopes;
            }
        }
        hat
    }

    /// The residuals are `(I - H2) (I - H1) y`, whose covariance is `I - H2 - (I - H2) H1 (I - H2)`. So the
    /// basis is the calibration's, and what that leaves of the working model's.
    pub fn basis(&self) -> Basis {
        let (mut z, own) = (self.working.hat().basis(), self.working.model.own);
        let Some(calibrator) = self.calibrator else { return Basis { z, own } };
        let second = calibrator.hat().basis();
        calibrator.remove_fit(&mut z, &second);
        Basis { z: side_by_side(&second, &z), own: second.ncols() + own }
    }
}
