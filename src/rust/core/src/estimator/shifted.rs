//! An estimate, plus what shifting the missing outcomes adds to it. With no shift it is the estimate as it stands.

use super::missing::is_observed;
use super::regression::Regression;
use super::{Estimate, Estimator, Setting};
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::family::Family;
use crate::model::glm::Glm;
use crate::model::information::Information;
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::trial::{Layout, Trial};
use std::ops::Deref;
use std::sync::OnceLock;

/// What the values gain, and its influence rows.
pub struct Increment {
    pub values: Vec<f64>,
    pub rows: Matrix,
}

pub trait Shift: Sync {
    /// `deltas` has a number for each arm.
    fn increment(&self, setting: Setting, deltas: &[f64]) -> Result<Increment>;
}

/// An estimate, and the notes that making it raised.
pub type SharedEstimate = OnceLock<(Result<Estimate>, Vec<Note>)>;

pub struct Shifted<'a, E> {
    pub estimator: E,
    /// Kept between the points of a grid, so that they need one fit.
    pub shared: Option<&'a SharedEstimate>,
    pub shift: &'a dyn Shift,
    pub deltas: &'a [f64],
}

impl<'a, E: Deref<Target: Estimator> + Sync> Estimator for Shifted<'a, E> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let own = SharedEstimate::new();
        let (estimate, raised) = self.shared.unwrap_or(&own).get_or_init(|| {
            let mut raised = Vec::new();
            (self.estimator.estimate(setting, &mut raised), raised)
        });
        notes.extend_from_slice(raised);
        let (mut estimate, Increment { values, rows }) =
            (estimate.clone()?, self.shift.increment(setting, self.deltas)?);
        add_scaled(&mut estimate.values, 1.0, &values);
        estimate.crude.iter_mut().for_each(|crude| add_scaled(&mut crude.values, 1.0, &values));
        let (influence, per_unit) = (&mut estimate.influence, 1.0 / rows.nrows() as f64);
        let overlap = cross(influence.rows.as_ref(), rows.as_ref());
        influence.covariance += (&overlap + overlap.transpose() + squares(rows.as_ref())) * per_unit;
        influence.rows += rows;
        Ok(estimate)
    }

    fn guard(&self, trial: &Trial) -> Option<(f64, Box<dyn Estimator + '_>)> {
        let (weight, estimator) = self.estimator.guard(trial)?;
        Some((weight, Box::new(Shifted { estimator, shared: None, shift: self.shift, deltas: self.deltas })))
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        None
    }
}

/// An outcome at one visit. Each missing one moves from its prediction by delta, on the log-odds scale where it is
/// `binary`, and the arms gain the adjusted means of those moves.
pub struct OneVisit<'a> {
    /// NaN where it is missing. It has the rows that the estimator dropped, and so a `layout` of its own.
    pub y: &'a [f64],
    pub covariates: Covariates<'a>,
    pub layout: Layout,
    pub binary: bool,
}

impl Shift for OneVisit<'_> {
    fn increment(&self, setting: Setting, deltas: &[f64]) -> Result<Increment> {
        let trial = &Trial::new(setting.trial.assignment.clone(), &self.layout)?;
        let (y, arms) = (trial.sort(self.y), trial.row_arms());
        let shifts: Vec<f64> =
            y.iter().zip(&arms.code).map(|(y, &arm)| if y.is_nan() { deltas[arm] } else { 0.0 }).collect();
        let (moves, through_model) = match self.binary {
            true => self.on_log_odds(trial, &y, &shifts)?,
            false => (shifts, zeros(trial.units(), trial.arms())),
        };
        let moves = trial.unsort(&as_column(&moves).to_owned());
        let regression =
            Regression { covariates: self.covariates.clone(), ..Regression::means(moves.col_as_slice(0)) };
        let estimate = regression.estimate(
            Setting { trial, variant: None, for_report: false, corrects_skewness: false, ..setting },
            &mut Vec::new(),
        )?;
        Ok(Increment { values: estimate.values, rows: estimate.influence.rows + through_model })
    }
}

impl OneVisit<'_> {
    /// Each row's change in risk under a logistic model, and the units' influence on the arms' means of those through
    /// that model's coefficients.
    fn on_log_odds(&self, trial: &Trial, y: &[f64], shifts: &[f64]) -> Result<(Vec<f64>, Matrix)> {
        let (family, weights) = (Family::LOGISTIC, times(&is_observed(y), &trial.weight));
        let y: Vec<f64> = y.iter().map(|&y| if y.is_nan() { 0.0 } else { y }).collect();
        let mut model = ModelMatrix::new(trial, &self.covariates);
        Information::reduce(&mut model, Some(&roots(&weights)), &mut Vec::new())?;
        let glm = Glm { model: &model, family, y: &y, weights: &weights, offset: None, firth: false };
        // No delta would move log odds that are infinite.
        let fit = glm
            .fit()
            .and_then(|fit| if fit.separated { Glm { firth: true, ..glm }.fit() } else { Ok(fit) })?;
        let eta = model.fitted(&fit.coefficients);
        let risks: Vec<f64> = eta.iter().map(|&eta| family.link.mean(eta)).collect();
        let shifted: Vec<f64> =
            eta.iter().zip(shifts).map(|(eta, shift)| family.link.mean(eta + shift)).collect();

        let score = times(&weights, &difference(&y, &risks));
        let of_arm = |rows: std::ops::Range<usize>| {
            let (mut slopes, total) = (vec![0.0; trial.rows()], sum(&trial.weight[rows.clone()]));
            for i in rows {
                slopes[i] =
                    trial.weight[i] / total * (shifted[i] * (1.0 - shifted[i]) - risks[i] * (1.0 - risks[i]));
            }
            times(&model.fitted(&fit.information.solve(&model.gradient(&slopes))), &score)
        };
        let by_row = from_columns(trial.rows(), &trial.ranges().map(of_arm).collect::<Vec<_>>());
        Ok((difference(&shifted, &risks), trial.sum_by_unit(&by_row) * trial.units() as f64))
    }
}
