//! The augmented inverse-probability-weighted estimator, from any predictions.

use super::calibration::Calibrated;
use super::small_sample::{self, Steps, Terms};
use super::{Crude, Detail, Estimate, Setting, classical};
use crate::condition::{Note, Result};
use crate::influence::{Influence, Rules, Variance};
use crate::linalg::*;
use crate::model::linearization::Linearization;
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::trial::Trial;
use std::sync::Arc;

/// A working model's predictions for every row under every arm.
#[derive(Clone)]
pub struct Predictions {
    pub mean: Matrix,
    /// `None` where the variance needs none, or the predictions count as fixed, as they do out of fold.
    pub linearization: Option<Arc<Linearization>>,
    /// What Firth's correction adds to each arm's mean residual.
    pub shifts: Option<Vec<f64>>,
}

/// Bannick et al. (2023), eq. (1) and (2), with the observed arm shares.
pub fn estimate(setting: Setting, y: Vec<f64>, predictions: Calibrated) -> Result<Estimate> {
    let trial = setting.trial;
    let Calibrated { mean, linearization, calibrator, universal, shifts } = predictions;
    // The classical formulas keep only the residuals' rows, and blocks are joined by the whole ones.
    let is_classical = !setting.variance.is_small_sample() && setting.variance != Variance::Hc0;
    let classical = is_classical.then(|| classical::covariance(trial, &y, &mean, setting.variance));
    let (crude, mut residual) = (Some(crude(trial, &y)), y);
    for (arm, rows) in trial.ranges().enumerate() {
        add_scaled(&mut residual[rows.clone()], -1.0, &mean.col_as_slice(arm)[rows]);
    }
    let biases: Vec<f64> = (0..trial.arms()).map(|arm| trial.arm_mean(&residual, arm)).collect();
    trial.ranges().zip(&biases).for_each(|(rows, bias)| residual[rows].iter_mut().for_each(|r| *r -= bias));
    let of_residuals = setting.variance.leverage_power().map(|power| {
        let working = linearization.unwrap_or_else(|| {
            Arc::new(Linearization::stand_in(ModelMatrix::new(trial, &Covariates::default()), &trial.weight))
        });
        let steps = Steps { trial, working: &working, calibrator: calibrator.as_ref() };
        small_sample::of_residuals(setting, steps, (steps.aipw_weights(), &residual), power)
    });
    let (mut values, of_predictions) = mean_predictions(trial, &mean);
    for (arm, bias) in biases.iter().enumerate() {
        values[arm] += bias + shifts.as_ref().map_or(0.0, |shifts| shifts[arm]);
    }
    let rows = if setting.for_report || is_classical {
        with_residuals(trial, from_columns(trial.units(), &columns(&of_predictions)), &residual)
    } else {
        Mat::new()
    };
    let mut influence = match (of_residuals.transpose()?, classical) {
        (Some(of_residuals), _) => of_residuals.with_predictions(of_predictions, None)?,
        (None, None) => Influence::new(with_residuals(trial, of_predictions, &residual), Rules::LargeSample),
        (None, Some(covariance)) => {
            let of_residuals = with_residuals(trial, zeros(trial.units(), trial.arms()), &residual);
            Influence { covariance, ..Influence::new(of_residuals, Rules::Classical) }
        }
    };
    influence.universal = universal;
    let details = Vec::from_iter(setting.for_report.then(|| predictions_detail(trial, &mean)));
    Ok(Estimate { crude, details, ..Estimate::of_arms(values, rows, influence) })
}

pub fn crude(trial: &Trial, y: &[f64]) -> Crude {
    let values = (0..trial.arms()).map(|arm| trial.arm_mean(y, arm)).collect();
    Crude { values, sizes: trial.analysed_units().into_iter().map(|units| units as f64).collect() }
}

/// The trial's mean of each arm's predictions, and each unit's influence on it.
pub fn mean_predictions(trial: &Trial, predictions: &Matrix) -> (Vec<f64>, Matrix) {
    let Trial { unit, weight, .. } = trial;
    let scale = trial.units() as f64 / sum(weight);
    let (rows, means) = fill_columns((trial.units(), trial.arms()), |arm, column| {
        let predictions = predictions.col_as_slice(arm);
        let mean = weighted_mean(predictions, weight);
        for ((&unit, weight), prediction) in unit.iter().zip(weight).zip(predictions) {
            column[unit] += scale * weight * (prediction - mean);
        }
        mean
    });
    (means, rows)
}

/// Adds to `rows` each unit's influence on its own arm's mean residual.
fn with_residuals(trial: &Trial, mut rows: Matrix, residual: &[f64]) -> Matrix {
    update_columns(&mut rows, |arm, column| {
        let own = trial.range(arm);
        let weights = &trial.weight[own.clone()];
        let scale = trial.units() as f64 / sum(weights);
        for ((&unit, weight), r) in trial.unit[own.clone()].iter().zip(weights).zip(&residual[own]) {
            column[unit] += r * weight * scale;
        }
    });
    rows
}

/// For an estimator of stacked equations, whose large-sample rows have the exact weights already.
pub fn from_terms(
    setting: Setting,
    values: Vec<f64>,
    working: &Linearization,
    terms: Terms,
) -> Result<Estimate> {
    let trial = setting.trial;
    let mut by_row = terms.weights.clone();
    scale_rows(&mut by_row, &scaled(&terms.residual, trial.units() as f64));
    let mut rows = trial.sum_by_unit(&by_row) + &terms.predictions;
    terms.other.iter().for_each(|other| rows += other);
    let influence = match setting.variance.leverage_power() {
        Some(power) => {
            small_sample::influence(setting, Steps { trial, working, calibrator: None }, terms, power)?
        }
        None => Influence::new(rows.clone(), Rules::LargeSample),
    };
    Ok(Estimate::of_arms(values, rows, influence))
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
