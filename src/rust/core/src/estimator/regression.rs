//! Adjustment by a linear or generalized linear working model.

use super::aipw::{self, Predictions};
use super::calibration::{Calibration, calibrate};
use super::{Detail, Estimate, Estimator, Setting};
use crate::condition::{Error, Note, Result};
use crate::linalg::*;
use crate::model::family::{Family, Link, VarianceFunction};
use crate::model::glm::{Glm, GlmFit};
use crate::model::information::Information;
use crate::model::leverage::{Hat, Leverage};
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::model::{least_squares, negative_binomial};
use crate::trial::Trial;
use serde::Deserialize;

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

        let mut theta = None;
        let mut fitted = setting.working(|| {
            let working = Working::fit(self, trial, (&y, &trial.weight), offset.as_deref(), notes)?;
            let mut mean = working.predict(offset.as_deref().filter(|_| !options.rate), notes)?;
            let leverage = Leverage::for_variance(setting.variance, trial, working.hat())?;
            theta = working.theta;
            self.settle_constant_arms(trial, &y, &mut mean, notes);
            if let Some(exposure) = &exposure {
                (0..trial.arms()).for_each(|arm| scale_column(&mut mean, arm, trial.arm_mean(exposure, arm)));
            }
            Ok(vec![Predictions { mean, leverage, calibrated: false }])
        })?;
        let mut predictions = calibrate(options.calibration, setting, &y, fitted.swap_remove(0), notes)?;
        if let Some(exposure) = &exposure {
            linearize_rates(trial, &mut y, exposure, &mut predictions);
        }
        // Adding back the mean residual would undo Firth's correction.
        let plug_in = options
            .firth
            .then(|| columns(&predictions.mean).iter().map(|mu| weighted_mean(mu, &trial.weight)).collect());
        let mut estimate = aipw::estimate(setting, &y, predictions);
        estimate.values = plug_in.unwrap_or(estimate.values);
        estimate.details.extend(theta.map(|theta| ("theta", Detail::Numbers(vec![theta]))));
        Ok(estimate)
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        let options = RegressionOptions::unadjusted(self.options.rate);
        let offset = self.offset.filter(|_| options.rate);
        Some(Box::new(Regression { y: self.y, covariates: Covariates::default(), offset, options }))
    }
}

impl<'a> Regression<'a> {
    /// Notes arms whose outcome does not vary. One with no events gets the limit that its fit was heading for.
    pub fn settle_constant_arms(&self, trial: &Trial, y: &[f64], mean: &mut Matrix, notes: &mut Vec<Note>) {
        for (arm, value) in aipw::constant_arms(trial, y) {
            if self.options.family.is_edge(value) && !self.options.firth {
                mean.col_mut(arm).fill(value);
            }
            if !self.options.rate || value == 0.0 {
                notes.push(Note::ConstantArm { arm, value });
            }
        }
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

fn scale_column(matrix: &mut Matrix, j: usize, factor: f64) {
    matrix.col_as_slice_mut(j).iter_mut().for_each(|value| *value *= factor);
}

/// Turns counts and their predictions into an outcome whose AIPW mean is the ratio of mean events
/// to mean exposure, and whose influence is that ratio's by the delta method.
fn linearize_rates(trial: &Trial, y: &mut [f64], exposure: &[f64], predictions: &mut Predictions) {
    let residual = difference(y, &trial.own_arm(&predictions.mean));
    for (arm, rows) in trial.ranges().enumerate() {
        let time = trial.arm_mean(exposure, arm);
        let predicted = weighted_mean(predictions.mean.col_as_slice(arm), &trial.weight);
        let rate = (predicted + trial.arm_mean(&residual, arm)) / time;
        rows.for_each(|i| y[i] = rate + (y[i] - rate * exposure[i]) / time);
        scale_column(&mut predictions.mean, arm, 1.0 / time);
    }
    // The exposure is not calibrated, so balanced strata can still help.
    predictions.calibrated = false;
}

/// A fitted working model.
pub struct Working {
    pub model: ModelMatrix,
    pub family: Family,
    pub coefficients: Matrix,
    pub information: Information,
    root_weights: Option<Vec<f64>>,
    pub theta: Option<f64>,
}

impl Working {
    pub fn fit(
        regression: &Regression,
        trial: &Trial,
        (y, weights): (&[f64], &[f64]),
        offset: Option<&[f64]>,
        notes: &mut Vec<Note>,
    ) -> Result<Self> {
        let RegressionOptions { family, firth, .. } = regression.options;
        let mut model = ModelMatrix::new(trial, &regression.covariates);
        let root_weights = roots_unless_ones(weights);
        let information = Information::reduce(&mut model, root_weights.as_deref(), notes)?;
        if family == Family::GAUSSIAN {
            let shifted = offset.map(|offset| difference(y, offset));
            let y = shifted.as_deref().unwrap_or(y);
            let coefficients = match regression.options.pooled_slopes {
                true => least_squares::pooled_coefficients(&model, y, weights),
                false => least_squares::coefficients(&model, &information, y, weights),
            };
            return Ok(Working { model, family, coefficients, information, root_weights, theta: None });
        }
        let glm = Glm { model: &model, family, y, weights, offset, firth };
        let (fit, theta) = match regression.options.estimate_theta {
            true => negative_binomial::fit(glm).map(|(fit, theta)| (fit, Some(theta)))?,
            false => (glm.fit()?, None),
        };
        let GlmFit { coefficients, information, root_weights, separated } = fit;
        let family = match theta {
            Some(theta) => Family { variance: VarianceFunction::NegativeBinomial(theta), ..family },
            None => family,
        };
        notes.extend(separated.then_some(Note::Separation));
        notes.extend((theta == Some(f64::INFINITY)).then_some(Note::NoOverdispersion));
        Ok(Working { model, family, coefficients, information, root_weights: Some(root_weights), theta })
    }

    pub fn hat(&self) -> Hat<'_> {
        let root_weights = self.root_weights.as_deref();
        Hat { model: &self.model, information: &self.information, root_weights, absorbed: None }
    }

    /// Every row's mean under every arm.
    pub fn predict(&self, offset: Option<&[f64]>, notes: &mut Vec<Note>) -> Result<Matrix> {
        let link = self.family.link;
        let mut mean = self.model.predict(&self.coefficients);
        for arm in 0..mean.ncols() {
            let column = mean.col_as_slice_mut(arm);
            if let Some(offset) = offset {
                add_scaled(column, 1.0, offset);
            }
            // Past its pole, the inverse link gives wild predictions of the wrong sign.
            if link == Link::Inverse && column.iter().any(|eta| eta * column[0] <= 0.0) {
                notes.push(Note::PredictionOutOfRange { arm });
            }
            link.apply(column);
            if !sum(column).is_finite() {
                return Err(Error::UndefinedPrediction { arm });
            }
        }
        Ok(mean)
    }
}
