//! Adjustment by a linear or generalized linear working model.

use super::aipw::{self, Predictions};
use super::calibration::{Calibration, calibrate};
use super::outcome_range::OutcomeRange;
use super::working::Working;
use super::{Estimate, Estimator, Setting, Variant};
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::family::{Family, Link, VarianceFunction};
use crate::model::linearization::Linearization;
use crate::model::matrix::Covariates;
use crate::trial::Trial;
use serde::Deserialize;
use std::ops::Range;
use std::sync::Arc;

/// The linear model's variance is a floor for that of a model of risks with at most the first of these
/// events per parameter. It fades out by the second.
const GUARDED_EVENTS: [f64; 2] = [5.0, 10.0];

/// With fewer events than this for each slope, even the guarded intervals can be too short.
const FEWEST_EVENTS: usize = 2;

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct RegressionOptions {
    pub family: Family,
    /// The family is a Poisson, to be widened to the likeliest negative binomial.
    pub estimate_theta: bool,
    pub firth: bool,
    pub pooled_slopes: bool,
    /// The offset is the log of an exposure, and the estimand is a rate.
    pub rate: bool,
    pub calibration: Calibration,
}

#[derive(Clone)]
pub struct Regression<'a> {
    pub y: &'a [f64],
    pub covariates: Covariates<'a>,
    pub offset: Option<&'a [f64]>,
    pub options: RegressionOptions,
}

impl Estimator for Regression<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let (trial, options) = (setting.trial, self.options);
        let mut y = trial.sort(self.y);
        let offset = self.offset.map(|offset| trial.sort(offset));
        let exposure: Option<Vec<f64>> =
            offset.as_ref().filter(|_| options.rate).map(|offset| offset.iter().map(|o| o.exp()).collect());

        let mut details = Vec::new();
        let mut fitted = setting.working(notes, |notes| {
            let mut working = Working::fit(self, trial, (&y, &trial.weight), offset.as_deref(), notes)?;
            let mut mean = working.predict_bounded(offset.as_deref().filter(|_| !options.rate), notes)?;
            details = working.details();
            self.note_few_events(setting, notes);
            self.settle_constant_arms(trial, &y, &mut mean, notes);
            let time = |arm: usize| exposure.as_ref().map_or(1.0, |exposure| trial.arm_mean(exposure, arm));
            let per_time = |(arm, shift): (usize, f64)| shift / time(arm);
            let shifts = options
                .firth
                .then(|| working.firth_shifts(&trial.weight).into_iter().enumerate().map(per_time).collect());
            // Bounded predictions no longer follow the coefficients, and count as fixed.
            let is_linearized = setting.variance.is_small_sample() && !working.is_held;
            let linearization = is_linearized.then(|| match working.is_separated() {
                true => working.linearize_separated(&mean, &trial.weight),
                false => per_exposure(working.linearize(&mean, &trial.weight), trial, exposure.as_deref()),
            });
            Ok(vec![Predictions { mean, linearization: linearization.map(Arc::new), shifts }])
        })?;
        if let Some(exposure) = &exposure {
            divide_by_mean_exposure(&mut y, trial, exposure, 1);
        }
        let mut predictions = calibrate(options.calibration, setting, &y, fitted.swap_remove(0), notes)?;
        if let Some(exposure) = &exposure {
            linearize_rates(trial, &mut y, exposure, &predictions.mean);
            // The exposure is not calibrated, so balanced strata can still help.
            predictions.universal = false;
        }
        let mut estimate = aipw::estimate(setting, y, predictions)?;
        if let (Some(crude), Some(exposure)) = (&mut estimate.crude, &exposure) {
            crude.sizes = trial.ranges().map(|rows| sum(&exposure[rows])).collect();
        }
        estimate.details.extend(details);
        self.recalibrated(&estimate, setting, notes)
            .unwrap_or_else(|| self.within_range(estimate, (&self.without_covariates(), setting), notes))
    }

    fn guard(&self, trial: &Trial) -> Option<(f64, Box<dyn Estimator + '_>)> {
        self.linear_guard(trial).map(|(weight, linear)| (weight, Box::new(linear) as Box<dyn Estimator>))
    }

    fn part(&self, rows: Range<usize>) -> Option<Box<dyn Estimator + '_>> {
        let columns = self.covariates.columns.iter().map(|column| &column[rows.clone()]).collect();
        Some(Box::new(Regression {
            y: &self.y[rows.clone()],
            covariates: Covariates { columns, ..self.covariates },
            offset: self.offset.map(|offset| &offset[rows]),
            options: self.options,
        }))
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        let options = RegressionOptions::unadjusted(self.options.rate);
        Some(Box::new(Regression { options, ..self.without_covariates() }))
    }
}

impl<'a> Regression<'a> {
    /// It keeps its calibration.
    pub fn without_covariates(&self) -> Self {
        let RegressionOptions { rate, calibration, .. } = self.options;
        let options = RegressionOptions { calibration, ..RegressionOptions::unadjusted(rate) };
        Regression {
            y: self.y,
            covariates: Covariates::default(),
            offset: self.offset.filter(|_| rate),
            options,
        }
    }

    /// Where the arms' values must lie. Firth's correction may take them past the outcomes that were seen.
    fn range(&self) -> OutcomeRange {
        let RegressionOptions { family, rate, firth, .. } = self.options;
        match rate || (firth && family.is_edge(0.0)) {
            true => OutcomeRange { least: 0.0, most: if family.is_edge(1.0) { 1.0 } else { f64::INFINITY } },
            false => OutcomeRange::of(self.y),
        }
    }

    /// Least squares keeps its published estimate, wherever that lies. So does a model that adjusts for nothing.
    fn keeps_estimate(&self) -> bool {
        let has_offset = self.offset.is_some() && !self.options.rate;
        self.options.family == Family::GAUSSIAN || (self.covariates.columns.is_empty() && !has_offset)
    }

    /// A generalized linear model's values stay in the outcomes' range, by way of the `plain` estimator if need be.
    pub fn within_range(
        &self,
        estimate: Estimate,
        plain: (&dyn Estimator, Setting),
        notes: &mut Vec<Note>,
    ) -> Result<Estimate> {
        if self.keeps_estimate() {
            self.range().note_outside(&estimate, notes);
            return Ok(estimate);
        }
        self.range().or_without_covariates(estimate, plain, notes)
    }

    /// The estimate with its predictions linearly calibrated, where they are so poor that it left the range. That
    /// happens where a covariate is out of balance, so leaving it out would be the wrong remedy.
    fn recalibrated(
        &self,
        estimate: &Estimate,
        setting: Setting,
        notes: &mut Vec<Note>,
    ) -> Option<Result<Estimate>> {
        let calibration = match setting.calibration_or(self.options.calibration) {
            _ if self.keeps_estimate() => return None,
            Calibration::None => Calibration::Linear,
            Calibration::Strata => Calibration::Joint,
            Calibration::Linear | Calibration::Joint => return None,
        };
        notes.push(Note::Recalibrated { arm: self.range().first_outside(&estimate.values)? });
        let variant = setting.variant.map(|variant| Variant { calibration: None, ..variant });
        let options = RegressionOptions { calibration, ..self.options };
        Some(Regression { options, ..self.clone() }.estimate(Setting { variant, ..setting }, notes))
    }

    /// Notes arms whose outcome does not vary. One with no events gets the limit that its fit was heading for.
    pub fn settle_constant_arms(&self, trial: &Trial, y: &[f64], mean: &mut Matrix, notes: &mut Vec<Note>) {
        for (arm, value) in aipw::constant_arms(trial, y) {
            let largest = mean.norm_max();
            // Rounding error in constant predictions must not be scaled up into a regressor.
            let is_exact = mean.col(arm).iter().all(|mu| (mu - value).abs() <= 1e-11 * largest);
            if is_exact || (self.options.family.is_edge(value) && !self.options.firth) {
                mean.col_mut(arm).fill(value);
            }
            if !self.options.rate || value == 0.0 {
                notes.push(Note::ConstantArm { arm, value });
            }
        }
    }

    /// Whether the fit can run out of events, and separate.
    fn may_separate(&self) -> bool {
        self.options.family.is_edge(0.0) && !self.options.firth && !self.covariates.columns.is_empty()
    }

    fn slopes(&self, arms: usize) -> usize {
        self.covariates.columns.len() + self.covariates.by_arm * (arms - 1)
    }

    pub fn note_few_events(&self, setting: Setting, notes: &mut Vec<Note>) {
        if setting.variance.is_small_sample() && self.may_separate() {
            let (events, slopes) = (events(self.y), self.slopes(setting.trial.arms()));
            notes.extend((events < FEWEST_EVENTS * slopes).then_some(Note::FewEvents { events, slopes }));
        }
    }

    /// The linear model on the same columns, where events are few for the parameters; and its weight.
    pub fn linear_guard(&self, trial: &Trial) -> Option<(f64, Self)> {
        if !self.may_separate() {
            return None;
        }
        let mut per_parameter = events(self.y) as f64 / (self.slopes(trial.arms()) + trial.arms()) as f64;
        if self.covariates.by_arm > 0 {
            let y = trial.sort(self.y);
            let fewest = trial.ranges().map(|rows| events(&y[rows])).min()?;
            per_parameter = per_parameter.min(fewest as f64 / (self.covariates.by_arm + 1) as f64);
        }
        let [few, enough] = GUARDED_EVENTS;
        let weight = ((enough - per_parameter) / (enough - few)).min(1.0);
        let options = RegressionOptions {
            calibration: self.options.calibration,
            ..RegressionOptions::unadjusted(false)
        };
        (weight > 0.0).then(|| (weight, Regression { options, offset: None, ..self.clone() }))
    }

    /// The arms' plain means.
    pub fn means(y: &'a [f64]) -> Self {
        Regression {
            y,
            covariates: Covariates::default(),
            offset: None,
            options: RegressionOptions::unadjusted(false),
        }
    }
}

impl RegressionOptions {
    /// With no covariates every family gives the arms' means, or their events over exposure.
    pub fn unadjusted(rate: bool) -> Self {
        let poisson = Family { variance: VarianceFunction::Mu, link: Link::Log };
        RegressionOptions {
            family: if rate { poisson } else { Family::GAUSSIAN },
            estimate_theta: false,
            firth: false,
            pooled_slopes: false,
            rate,
            calibration: Calibration::None,
        }
    }
}

/// The rows with an event. Of a binary outcome the rarer value counts, since that is the one that runs out.
fn events(y: &[f64]) -> usize {
    let (zeros, ones) =
        (sum_over((y, y), |y, _| f64::from(y == 0.0)), sum_over((y, y), |y, _| f64::from(y == 1.0)));
    let positive = sum_over((y, y), |y, _| f64::from(y > 0.0));
    (if ones == positive { zeros.min(ones) } else { positive }) as usize
}

/// Divides each row by a power of its arm's mean exposure.
fn divide_by_mean_exposure(values: &mut [f64], trial: &Trial, exposure: &[f64], power: i32) {
    for (arm, rows) in trial.ranges().enumerate() {
        let divisor = trial.arm_mean(exposure, arm).powi(power);
        values[rows].iter_mut().for_each(|value| *value /= divisor);
    }
}

/// A rate's model was fitted to counts, and its outcome is the count over the arm's mean exposure.
fn per_exposure(mut linearization: Linearization, trial: &Trial, exposure: Option<&[f64]>) -> Linearization {
    let Linearization { score_slope, variance, .. } = &mut linearization;
    if let (Some(exposure), Some(variance)) = (exposure, variance) {
        divide_by_mean_exposure(
            score_slope.get_or_insert_with(|| vec![1.0; trial.rows()]),
            trial,
            exposure,
            -1,
        );
        divide_by_mean_exposure(variance, trial, exposure, 2);
    }
    linearization
}

/// Makes `y` an outcome whose AIPW mean is still the ratio of mean events to mean exposure, and whose
/// influence is that ratio's by the delta method.
fn linearize_rates(trial: &Trial, y: &mut [f64], exposure: &[f64], rates: &Matrix) {
    let residual = difference(y, &trial.own_arm(rates));
    for (arm, rows) in trial.ranges().enumerate() {
        let time = trial.arm_mean(exposure, arm);
        let rate = weighted_mean(rates.col_as_slice(arm), &trial.weight) + trial.arm_mean(&residual, arm);
        rows.for_each(|i| y[i] += rate * (1.0 - exposure[i] / time));
    }
}
