//! The augmented inverse-probability-weighted estimator, from any predictions.

use super::{Detail, Estimate, Setting, classical};
use crate::condition::Note;
use crate::influence::{Influence, Rules, Variance};
use crate::linalg::*;
use crate::model::leverage::{Leverage, SATURATED};
use crate::trial::Trial;

/// A working model's predictions for every row under every arm.
#[derive(Clone)]
pub struct Predictions {
    pub mean: Matrix,
    /// `None` where the variance needs none.
    pub leverage: Option<Leverage>,
    /// The residuals sum to zero in every stratum and arm.
    pub calibrated: bool,
}

/// Bannick et al. (2023), eq. (1) and (2), with the observed arm shares.
pub fn estimate(setting: Setting, y: &[f64], predictions: Predictions) -> Estimate {
    let trial = setting.trial;
    let Predictions { mean, leverage, calibrated } = predictions;
    let mut residual = difference(y, &trial.own_arm(&mean));
    let mut parts = Parts::new(trial);
    let mut values = Vec::new();
    for (arm, rows) in trial.ranges().enumerate() {
        let bias = trial.arm_mean(&residual, arm);
        values.push(parts.add_predictions(arm, mean.col_as_slice(arm)) + bias);
        let scale = trial.units() as f64 / sum(&trial.weight[rows.clone()]);
        let weighted = residual[rows.clone()].iter_mut().zip(&trial.weight[rows]);
        weighted.for_each(|(r, weight)| *r = (*r - bias) * weight * scale);
    }
    let mut estimate = if leverage.is_none() && setting.variance != Variance::Hc0 {
        let residual_rows = Parts::new(trial).into_rows(&residual);
        let mut influence = Influence::new(residual_rows, &trial.assignment, Rules::Classical);
        influence.covariance = classical::covariance(trial, y, &mean, setting.variance);
        Estimate { values, rows: parts.into_rows(&residual), influence, details: Vec::new() }
    } else {
        parts.finish(values, &residual, leverage.as_ref())
    };
    estimate.influence.universal = calibrated;
    // A simulation keeps no details.
    estimate.details.extend(setting.variant.is_none().then(|| predictions_detail(trial, &mean)));
    estimate
}

pub fn predictions_detail(trial: &Trial, mean: &Matrix) -> (&'static str, Detail) {
    ("predictions", Detail::Matrix(trial.unsort(mean)))
}

/// The value of each arm whose observed outcomes are all the same.
pub fn constant_arms(trial: &Trial, y: &[f64]) -> Vec<(usize, f64)> {
    let of_arm = |(arm, rows): (usize, std::ops::Range<usize>)| {
        let mut observed = y[rows].iter().filter(|y| !y.is_nan());
        let first = *observed.next()?;
        observed.all(|&y| y == first).then_some((arm, first))
    };
    trial.ranges().enumerate().filter_map(of_arm).collect()
}

pub fn note_constant_arms(trial: &Trial, y: &[f64], notes: &mut Vec<Note>) {
    notes.extend(constant_arms(trial, y).into_iter().map(|(arm, value)| Note::ConstantArm { arm, value }));
}

/// The part of the influence rows that takes no leverage correction.
#[derive(Clone)]
pub struct Parts<'a> {
    trial: &'a Trial,
    rows: Matrix,
}

impl<'a> Parts<'a> {
    pub fn new(trial: &'a Trial) -> Self {
        Parts { trial, rows: Mat::zeros(trial.units(), trial.arms()) }
    }

    /// Adds the influence of the trial's mean of `predictions`, and returns that mean.
    pub fn add_predictions(&mut self, arm: usize, predictions: &[f64]) -> f64 {
        let Trial { unit, weight, .. } = self.trial;
        let mean = weighted_mean(predictions, weight);
        let scale = self.trial.units() as f64 / sum(weight);
        let column = self.rows.col_as_slice_mut(arm);
        for ((&unit, weight), prediction) in unit.iter().zip(weight).zip(predictions) {
            column[unit] += scale * weight * (prediction - mean);
        }
        mean
    }

    pub fn add_rows(&mut self, arm: usize, terms: &[f64]) {
        let column = self.rows.col_as_slice_mut(arm);
        self.trial.unit.iter().zip(terms).for_each(|(&unit, term)| column[unit] += term);
    }

    pub fn add_units(&mut self, arm: usize, factor: f64, terms: &[f64]) {
        add_scaled(self.rows.col_as_slice_mut(arm), factor, terms);
    }

    /// Completes the influence with each row's term in its own arm's column, which `leverage` corrects.
    pub fn finish(self, values: Vec<f64>, residual: &[f64], leverage: Option<&Leverage>) -> Estimate {
        let (trial, corrected) = (self.trial, leverage.map(|leverage| self.corrected(residual, leverage)));
        let rows = self.into_rows(residual);
        let influence =
            corrected.unwrap_or_else(|| Influence::new(rows.clone(), &trial.assignment, Rules::LargeSample));
        Estimate { values, rows, influence, details: Vec::new() }
    }

    /// The influence rows, with each row's `residual` term added to its own arm's column.
    fn into_rows(mut self, residual: &[f64]) -> Matrix {
        for (arm, range) in self.trial.ranges().enumerate() {
            let (column, units) = (self.rows.col_as_slice_mut(arm), &self.trial.unit[range.clone()]);
            units.iter().zip(&residual[range]).for_each(|(&unit, term)| column[unit] += term);
        }
        self.rows
    }

    fn corrected(&self, residual: &[f64], leverage: &Leverage) -> Influence {
        let trial = self.trial;
        let rows = self.clone().into_rows(&times(residual, &leverage.inflation));
        let (df, saturated) = degrees_of_freedom(trial, leverage);
        let mut squares = vec![0.0; trial.arms()];
        if saturated.iter().any(|&count| count > 0.0) {
            for (unit, &arm) in trial.assignment.code.iter().enumerate() {
                squares[arm] += (rows[(unit, arm)] - self.rows[(unit, arm)]).powi(2);
            }
        }
        let mut influence = Influence::new(rows, &trial.assignment, Rules::SmallSample { df });
        // A unit that fits itself takes its arm's mean squared corrected residual.
        for arm in (0..trial.arms()).filter(|&arm| saturated[arm] > 0.0) {
            let others = (trial.analysed_units()[arm] as f64 - saturated[arm]).max(1.0);
            let mut typical = vec![0.0; trial.arms()];
            typical[arm] = (squares[arm] / others).sqrt();
            influence.add_unsigned(arm, saturated[arm], &typical);
        }
        influence
    }
}

/// Each arm's sum of `1 - h` over its units, and how many of them fit themselves.
fn degrees_of_freedom(trial: &Trial, leverage: &Leverage) -> (Vec<f64>, Vec<f64>) {
    let (mut df, mut saturated) = (vec![0.0; trial.arms()], vec![0.0; trial.arms()]);
    let mut seen = vec![false; trial.units()];
    for (arm, rows) in trial.ranges().enumerate() {
        for i in rows.filter(|&i| !std::mem::replace(&mut seen[trial.unit[i]], true)) {
            df[arm] += (1.0 - leverage.hat[i]).max(0.0);
            saturated[arm] += f64::from(1.0 - leverage.hat[i] < SATURATED);
        }
    }
    (df, saturated)
}
