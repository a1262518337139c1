//! The augmented inverse-probability-weighted estimator, from any predictions.

use super::{Detail, Estimate, Setting, classical};
use crate::condition::Note;
use crate::influence::{Influence, Rules, Variance};
use crate::linalg::*;
use crate::model::leverage::{Leverage, SATURATED};
use crate::trial::Trial;

/// A working model's predictions for every row under every arm.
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
    let rows = parts.with_residuals(&residual);
    let mut influence = match (setting.variance, leverage) {
        (_, Some(leverage)) => parts.corrected(&residual, &leverage),
        (Variance::Hc0, _) => Influence::new(rows.clone(), &trial.assignment, Rules::LargeSample),
        (variance, _) => {
            let residual_rows = Parts::new(trial).with_residuals(&residual);
            let mut influence = Influence::new(residual_rows, &trial.assignment, Rules::Classical);
            influence.covariance = classical::covariance(trial, y, &mean, variance);
            influence
        }
    };
    influence.universal = calibrated;
    Estimate { values, rows, influence, details: vec![("predictions", Detail::Matrix(trial.unsort(&mean)))] }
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

    /// The influence rows, with each row's `residual` term added to its own arm's column.
    fn with_residuals(&self, residual: &[f64]) -> Matrix {
        let mut rows = self.rows.clone();
        for (arm, range) in self.trial.ranges().enumerate() {
            let column = rows.col_as_slice_mut(arm);
            range.for_each(|i| column[self.trial.unit[i]] += residual[i]);
        }
        rows
    }

    fn corrected(&self, residual: &[f64], leverage: &Leverage) -> Influence {
        let trial = self.trial;
        let rows = self.with_residuals(&times(residual, &leverage.inflation));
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
pub fn degrees_of_freedom(trial: &Trial, leverage: &Leverage) -> (Vec<f64>, Vec<f64>) {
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
