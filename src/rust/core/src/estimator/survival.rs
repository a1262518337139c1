//! Restricted mean survival times and survival probabilities.
//!
//! Each patient's censored time becomes a pseudo-outcome, whose mean in an arm estimates that arm's
//! value, and AIPW does the rest. With independent censoring, the pseudo-outcome is the Kaplan-Meier
//! estimate plus the patient's influence on it. With a censoring model, it is the efficient influence
//! function of Díaz, Colantuoni, Hanley and Rosenblum (2019), from two Cox models.

use super::aipw::{self, Predictions};
use super::calibration::{Calibration, calibrate};
use super::missing::Missingness;
use super::regression::{Regression, RegressionOptions};
use super::{Estimate, Estimator, Setting};
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::cox::{RiskSets, Times, relative_risks};
use crate::model::information::Information;
use crate::model::linearization::Linearization;
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::runtime::parallel;
use crate::trial::Trial;
use serde::Deserialize;
use std::sync::Arc;

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct SurvivalOptions {
    pub horizon: f64,
    /// The estimand is the restricted mean, and not the chance of surviving past the horizon.
    pub restricted_mean: bool,
    pub calibration: Calibration,
}

pub struct Survival<'a> {
    pub times: Times,
    pub covariates: Covariates<'a>,
    pub censoring: Option<Missingness<'a>>,
    pub options: SurvivalOptions,
}

/// A product-limit curve for one arm. A patient of relative risk `r` outlasts step `j` with chance
/// `exp(r * log_survival[j])`, which with no covariates is Kaplan and Meier's.
struct Curve {
    time: Vec<f64>,
    log_survival: Vec<f64>,
    at_risk: Vec<f64>,
}

impl Curve {
    fn by_arm(sets: &RiskSets, times: &Times, risk: &[f64]) -> Vec<Curve> {
        let [time, status, risk] =
            [&times.time, &times.status, risk].map(|values| gather(values, &sets.rows));
        let of_arm = |runs: &Vec<std::ops::Range<usize>>| {
            let mut curve = Curve { time: Vec::new(), log_survival: Vec::new(), at_risk: Vec::new() };
            let (mut count, mut total) = (0.0, 0.0);
            for run in runs.iter().rev() {
                count += run.len() as f64;
                total += risk[run.clone()].iter().sum::<f64>();
                let events: f64 = status[run.clone()].iter().sum();
                if events > 0.0 {
                    curve.time.push(time[run.start]);
                    curve.log_survival.push((-events / count).ln_1p() * count / total);
                    curve.at_risk.push(count);
                }
            }
            [&mut curve.time, &mut curve.log_survival, &mut curve.at_risk]
                .into_iter()
                .for_each(|values| values.reverse());
            curve
        };
        sets.strata.iter().map(of_arm).collect()
    }

    /// The estimand at this relative risk. From the last step back, `visit` gets each step's hazard,
    /// and what is still to come for a patient who outlasts it.
    fn unwind(&self, risk: f64, options: SurvivalOptions, mut visit: impl FnMut(usize, f64, f64)) -> f64 {
        let mean = f64::from(options.restricted_mean);
        let (mut remaining, mut end) = (1.0 - mean, options.horizon);
        for (j, (&time, log_survival)) in self.time.iter().zip(&self.log_survival).enumerate().rev() {
            remaining += mean * (end - time).max(0.0);
            let survival = (risk * log_survival).exp();
            visit(j, 1.0 - survival, remaining);
            (remaining, end) = (remaining * survival, time);
        }
        remaining + mean * end
    }
}

/// A Cox model with a baseline hazard for each arm.
struct ArmCox {
    model: ModelMatrix,
    curves: Vec<Curve>,
    /// Each row's relative risk under each arm.
    risk: Matrix,
}

impl ArmCox {
    fn fit(
        trial: &Trial,
        times: &Times,
        covariates: &Covariates,
        first_column: usize,
        notes: &mut Vec<Note>,
    ) -> Result<Self> {
        let mut model = ModelMatrix::new(trial, covariates);
        model.covariate.iter_mut().for_each(|column| *column += first_column);
        Information::reduce(&mut model, None, notes)?;
        let arm_of = trial.row_arms().code;
        let (own, by_arm) = (model.own - 1, (model.own - 1) * trial.arms());
        let expand = |arm: &dyn Fn(usize) -> usize| {
            Mat::from_fn(trial.rows(), by_arm + model.width() - model.own, |i, j| match j < by_arm {
                true => model.x[(i, 1 + j % own)] * f64::from(arm(i) == j / own),
                false => model.x[(i, model.own + j - by_arm)],
            })
        };
        let sets = RiskSets::new(&times.time, 0..trial.rows(), |i| arm_of[i]);
        let coefficients = sets.fit(&expand(&|i| arm_of[i]), &times.status)?;
        let under: Vec<Vec<f64>> =
            (0..trial.arms()).map(|arm| relative_risks(&expand(&|_| arm), &coefficients)).collect();
        let risk = from_columns(trial.rows(), &under);
        Ok(ArmCox { model, curves: Curve::by_arm(&sets, times, &trial.own_arm(&risk)), risk })
    }
}

impl Survival<'_> {
    fn kaplan_meier_outcomes(&self, trial: &Trial, times: &Times) -> Vec<f64> {
        let arm_of = trial.row_arms().code;
        let sets = RiskSets::new(&times.time, 0..trial.rows(), |i| arm_of[i]);
        let mut outcomes = vec![0.0; trial.rows()];
        let status = gather(&times.status, &sets.rows);
        let curves = Curve::by_arm(&sets, times, &vec![1.0; trial.rows()]);
        for ((curve, rows), runs) in curves.iter().zip(trial.ranges()).zip(&sets.strata) {
            let mut steps = vec![(0.0, 0.0); curve.time.len()];
            let value =
                curve.unwind(1.0, self.options, |j, hazard, remaining| steps[j] = (hazard, remaining));
            // An event at step `j` costs `jumps[j]`, and being at risk through it earns that times its hazard.
            let (mut survival, mut jumps, mut earned) = (1.0, Vec::new(), vec![0.0]);
            for (j, (hazard, remaining)) in steps.into_iter().enumerate() {
                jumps.push(remaining * survival * rows.len() as f64 / curve.at_risk[j]);
                earned.push(earned[j] + jumps[j] * hazard);
                survival *= 1.0 - hazard;
            }
            let mut passed = 0;
            for run in runs {
                passed += usize::from(status[run.clone()].contains(&1.0));
                for place in run.clone() {
                    let jump = if status[place] > 0.0 { jumps[passed - 1] } else { 0.0 };
                    outcomes[sets.rows[place]] = value + earned[passed] - jump;
                }
            }
        }
        outcomes
    }

    fn doubly_robust(
        &self,
        setting: Setting,
        times: &Times,
        censoring: &Missingness,
        notes: &mut Vec<Note>,
    ) -> Result<Estimate> {
        let (trial, options) = (setting.trial, self.options);
        let outcome = ArmCox::fit(trial, times, &self.covariates, 0, notes)?;
        // An event comes before a censoring at the same time, and is not at risk of it.
        let later = |(&time, &status): (&f64, &f64)| if status > 0.0 { time } else { time.next_up() };
        let censored = Times {
            time: times.time.iter().zip(&times.status).map(later).collect(),
            status: times
                .time
                .iter()
                .zip(&times.status)
                .map(|(&t, &s)| f64::from(s == 0.0 && t < options.horizon))
                .collect(),
        };
        let followed =
            ArmCox::fit(trial, &censored, &censoring.covariates, self.covariates.columns.len(), notes)?;
        let (mut mean, mut y, mut floored) =
            (Mat::zeros(trial.rows(), trial.arms()), vec![0.0; trial.rows()], 0);
        for (arm, (curve, dropout)) in outcome.curves.iter().zip(&followed.curves).enumerate() {
            let mut cumulative = vec![0.0];
            dropout
                .log_survival
                .iter()
                .enumerate()
                .for_each(|(j, step)| cumulative.push(cumulative[j] + step));
            let before = |time: &f64| cumulative[dropout.time.partition_point(|own| own <= time)];
            let log_followed: Vec<f64> = curve.time.iter().map(before).collect();
            let results = parallel::map(trial.rows(), |i| {
                let (mut correction, mut low) = (0.0, false);
                let at_risk = if trial.range(arm).contains(&i) {
                    curve.time.partition_point(|&t| t <= times.time[i])
                } else {
                    0
                };
                let value = curve.unwind(outcome.risk[(i, arm)], options, |j, hazard, remaining| {
                    if j < at_risk {
                        let chance = (followed.risk[(i, arm)] * log_followed[j]).exp();
                        let event = if j + 1 == at_risk { times.status[i] } else { 0.0 };
                        correction -= remaining * (event - hazard) / chance.max(censoring.floor);
                        low |= chance < censoring.floor;
                    }
                });
                Ok((value, correction, low))
            })?;
            results.iter().enumerate().for_each(|(i, result)| mean[(i, arm)] = result.0);
            trial.range(arm).for_each(|i| y[i] = results[i].0 + results[i].1);
            floored += results.iter().filter(|result| result.2).count();
        }
        notes.extend((floored > 0).then_some(Note::ProbabilityFloor { rows: floored }));
        aipw::note_constant_arms(trial, &y, notes);
        // The Cox model's predictions move with the outcomes about as a linear model's would.
        let linearization = setting
            .variance
            .is_small_sample()
            .then(|| Arc::new(Linearization::stand_in(outcome.model, &trial.weight)));
        let working = Predictions { mean, linearization, shifts: None };
        aipw::estimate(setting, &y, calibrate(options.calibration, setting, &y, working, notes)?)
    }
}

impl Estimator for Survival<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let trial = setting.trial;
        let mut times = Times { time: trial.sort(&self.times.time), status: trial.sort(&self.times.status) };
        let horizon = self.options.horizon * (1.0 + 1e-12);
        for (time, status) in
            times.time.iter_mut().zip(&mut times.status).filter(|(time, _)| **time > horizon)
        {
            (*time, *status) = (horizon, 0.0);
        }
        if let Some(censoring) = &self.censoring {
            return self.doubly_robust(setting, &times, censoring, notes);
        }
        let outcomes =
            trial.unsort(&from_columns(trial.rows(), &[self.kaplan_meier_outcomes(trial, &times)]));
        // Slopes of each arm's own are what guarantee no loss against Kaplan-Meier.
        let covariates = Covariates { by_arm: self.covariates.columns.len(), ..self.covariates.clone() };
        let options = RegressionOptions {
            calibration: self.options.calibration,
            ..RegressionOptions::unadjusted(false)
        };
        Regression { y: outcomes.col_as_slice(0), covariates, offset: None, options }.estimate(setting, notes)
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        let options = SurvivalOptions { calibration: Calibration::None, ..self.options };
        Some(Box::new(Survival {
            times: self.times.clone(),
            covariates: Covariates::default(),
            censoring: None,
            options,
        }))
    }
}
