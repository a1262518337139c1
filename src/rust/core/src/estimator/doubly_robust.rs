//! Survival and incidence where censoring depends on the covariates. The pseudo-outcome is the efficient influence
//! function, from Cox models of each cause and of censoring (Díaz, Colantuoni, Hanley and Rosenblum, 2019; Ozenne,
//! Scheike, Stærk and Gerds, 2020).

use super::aipw::{self, Predictions};
use super::calibration::{Calibration, calibrate};
use super::missing::Missingness;
use super::{Estimate, Setting};
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::counting::{FollowUp, Step, Target};
use crate::model::cox::{RiskSets, Times, relative_risks};
use crate::model::information::Information;
use crate::model::linearization::Linearization;
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::numeric::next_up;
use crate::runtime::parallel;
use crate::trial::Trial;
use std::sync::Arc;

/// A product-limit curve for one arm. A patient of relative risk `r` outlasts step `j` with chance
/// `exp(r * log_survival[j])`, which with no covariates is Kaplan and Meier's.
struct Curve {
    time: Vec<f64>,
    log_survival: Vec<f64>,
}

impl Curve {
    fn by_arm(sets: &RiskSets, times: &Times, risk: &[f64]) -> Vec<Curve> {
        let [time, status, risk] =
            [&times.time, &times.status, risk].map(|values| gather(values, &sets.rows));
        let of_arm = |runs: &Vec<std::ops::Range<usize>>| {
            let mut curve = Curve { time: Vec::new(), log_survival: Vec::new() };
            let (mut count, mut total) = (0.0, 0.0);
            for run in runs.iter().rev() {
                count += run.len() as f64;
                total += risk[run.clone()].iter().sum::<f64>();
                let events: f64 = status[run.clone()].iter().sum();
                if events > 0.0 {
                    curve.time.push(time[run.start]);
                    curve.log_survival.push((-events / count).ln_1p() * count / total);
                }
            }
            curve.time.reverse();
            curve.log_survival.reverse();
            curve
        };
        sets.strata.iter().map(of_arm).collect()
    }

    /// The sum of `log_survival` over the steps up to each of these times.
    fn through(&self, times: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut cumulative = vec![0.0];
        self.log_survival.iter().enumerate().for_each(|(j, step)| cumulative.push(cumulative[j] + step));
        times.map(|time| cumulative[self.time.partition_point(|&own| own <= time)]).collect()
    }

    /// `log_survival` at each of these times, which is zero where the curve has no step.
    fn at(&self, times: impl Iterator<Item = f64>) -> Vec<f64> {
        let step = |time: f64| self.time.binary_search_by(|own| own.total_cmp(&time));
        times.map(|time| step(time).map_or(0.0, |j| self.log_survival[j])).collect()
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

pub struct Models {
    target: Target,
    /// In the trial's order, and censored at the horizon.
    ends: Times,
    /// 1 for an event of the cause, which for survival is any.
    counted: Vec<f64>,
    cause: ArmCox,
    competing: Option<ArmCox>,
    followed: ArmCox,
    floor: f64,
}

/// The times of those who come `first` at a tied time stay, and the others' move just past it.
fn after(time: &[f64], first: &[f64]) -> Vec<f64> {
    time.iter().zip(first).map(|(&time, &first)| if first > 0.0 { time } else { next_up(time) }).collect()
}

impl Models {
    pub fn fit(
        trial: &Trial,
        follow_up: &FollowUp,
        target: Target,
        covariates: &Covariates,
        censoring: &Missingness,
        notes: &mut Vec<Note>,
    ) -> Result<Self> {
        let mut ends =
            Times { time: trial.sort(&follow_up.ends.time), status: trial.sort(&follow_up.ends.status) };
        for (time, status) in
            ends.time.iter_mut().zip(&mut ends.status).filter(|(time, _)| **time > target.end())
        {
            (*time, *status) = (target.end(), 0.0);
        }
        let of_cause = |events: &Vec<f64>| times(&trial.sort(events), &ends.status);
        let counted = follow_up.events.as_ref().map_or_else(|| ends.status.clone(), of_cause);
        let cause = ArmCox::fit(
            trial,
            &Times { time: ends.time.clone(), status: counted.clone() },
            covariates,
            0,
            notes,
        )?;
        // At a tied time the cause comes first, then the others, and then censoring.
        let others = Times { time: after(&ends.time, &counted), status: difference(&ends.status, &counted) };
        let competing =
            (sum(&others.status) > 0.0).then(|| ArmCox::fit(trial, &others, covariates, 0, &mut Vec::new()));
        let is_censored = |(&time, &status): (&f64, &f64)| f64::from(status == 0.0 && time < target.horizon);
        let censored = Times {
            time: after(&ends.time, &ends.status),
            status: ends.time.iter().zip(&ends.status).map(is_censored).collect(),
        };
        let followed = ArmCox::fit(trial, &censored, &censoring.covariates, covariates.columns.len(), notes)?;
        Ok(Models {
            target,
            ends,
            counted,
            cause,
            competing: competing.transpose()?,
            followed,
            floor: censoring.floor,
        })
    }

    /// For each row under this arm: its prediction; its correction, if it is in the arm; and whether its chance of
    /// being followed was raised to the floor.
    fn under_arm(&self, trial: &Trial, arm: usize) -> Result<Vec<(f64, f64, bool)>> {
        let Models { target, ends, counted, cause, competing, followed, floor } = self;
        let mut steps: Vec<f64> =
            trial.range(arm).filter(|&i| ends.status[i] > 0.0).map(|i| ends.time[i]).collect();
        steps.sort_unstable_by(f64::total_cmp);
        steps.dedup();
        let of_cause = cause.curves[arm].at(steps.iter().copied());
        let of_others =
            competing.as_ref().map(|cox| (cox, cox.curves[arm].at(steps.iter().map(|&time| next_up(time)))));
        let log_followed = followed.curves[arm].through(steps.iter().copied());
        parallel::map(trial.rows(), |i| {
            let step = |j: usize| {
                let spared = (cause.risk[(i, arm)] * of_cause[j]).exp();
                let by_others =
                    of_others.as_ref().map_or(1.0, |(cox, logs)| (cox.risk[(i, arm)] * logs[j]).exp());
                Step { outlasting: spared * by_others, rate: 1.0 - spared }
            };
            let at_risk =
                if trial.range(arm).contains(&i) { steps.partition_point(|&t| t <= ends.time[i]) } else { 0 };
            let (mut correction, mut low) = (0.0, false);
            let prediction = target.unwind(&steps, step, |j, step, remaining| {
                if j < at_risk {
                    let chance = (followed.risk[(i, arm)] * log_followed[j]).exp();
                    let [event, end] = if j + 1 == at_risk { [counted[i], ends.status[i]] } else { [0.0; 2] };
                    let surprise = target.per_event(steps[j]) * (event - step.rate)
                        - remaining * (end - (1.0 - step.outlasting));
                    correction += surprise / chance.max(*floor);
                    low |= chance < *floor;
                }
            });
            Ok((prediction, correction, low))
        })
    }

    pub fn estimate(
        self,
        setting: Setting,
        calibration: Calibration,
        notes: &mut Vec<Note>,
    ) -> Result<Estimate> {
        let trial = setting.trial;
        let (mut mean, mut y, mut floored) = (zeros(trial.rows(), trial.arms()), vec![0.0; trial.rows()], 0);
        for arm in 0..trial.arms() {
            let results = self.under_arm(trial, arm)?;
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
            .then(|| Arc::new(Linearization::stand_in(self.cause.model, &trial.weight)));
        let working = Predictions { mean, linearization, shifts: None };
        let predictions = calibrate(calibration, setting, &y, working, notes)?;
        aipw::estimate(setting, y, predictions)
    }
}
