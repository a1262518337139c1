//! A fitted linear or generalized linear working model.

use super::outcome_range::OutcomeRange;
use super::regression::{Regression, RegressionOptions};
use super::{Detail, coefficients_detail};
use crate::condition::{Error, Note, Result};
use crate::linalg::*;
use crate::model::family::{Family, Link, VarianceFunction};
use crate::model::glm::{Glm, GlmFit};
use crate::model::information::Information;
use crate::model::leverage::Hat;
use crate::model::linearization::Linearization;
use crate::model::matrix::ModelMatrix;
use crate::model::{least_squares, negative_binomial};
use crate::runtime::parallel::zip_with;
use crate::trial::Trial;
use std::ops::Range;

pub struct Working {
    model: ModelMatrix,
    family: Family,
    fit: Fit,
    theta: Option<f64>,
    /// Of the observed outcomes, or of their rates.
    range: OutcomeRange,
    /// Its predictions have been bounded.
    pub is_held: bool,
}

enum Fit {
    LeastSquares { coefficients: Matrix, information: Information, pooled: bool },
    Glm(GlmFit),
}

impl Working {
    pub fn fit(
        regression: &Regression,
        trial: &Trial,
        (y, weights): (&[f64], &[f64]),
        offset: Option<&[f64]>,
        notes: &mut Vec<Note>,
    ) -> Result<Self> {
        let RegressionOptions { family, firth, pooled_slopes: pooled, .. } = regression.options;
        let mut model = ModelMatrix::new(trial, &regression.covariates);
        let information = Information::reduce(&mut model, roots_unless_ones(weights).as_deref(), notes)?;
        let range = match regression.offset.filter(|_| regression.options.rate) {
            Some(offset) => OutcomeRange::of(&zip_with(regression.y, offset, |y, offset| y / offset.exp())),
            None => OutcomeRange::of(regression.y),
        };
        if family == Family::GAUSSIAN {
            let shifted = offset.map(|offset| difference(y, offset));
            let y = shifted.as_deref().unwrap_or(y);
            let coefficients = match pooled {
                true => least_squares::pooled_coefficients(&model, y, weights),
                false => least_squares::coefficients(&model, &information, y, weights),
            };
            return Ok(Working {
                model,
                family,
                fit: Fit::LeastSquares { coefficients, information, pooled },
                theta: None,
                range,
                is_held: false,
            });
        }
        let glm = Glm { model: &model, family, y, weights, offset, firth };
        let (fit, theta) = match regression.options.estimate_theta {
            true => negative_binomial::fit(glm).map(|(fit, theta)| (fit, Some(theta)))?,
            false => (glm.fit()?, None),
        };
        let family = match theta {
            Some(theta) => Family { variance: VarianceFunction::NegativeBinomial(theta), ..family },
            None => family,
        };
        notes.extend(fit.separated.then_some(Note::Separation));
        notes.extend((theta == Some(f64::INFINITY)).then_some(Note::NoOverdispersion));
        Ok(Working { model, family, fit: Fit::Glm(fit), theta, range, is_held: false })
    }

    fn own_coefficients(&self) -> &Matrix {
        let (Fit::LeastSquares { coefficients, .. } | Fit::Glm(GlmFit { coefficients, .. })) = &self.fit;
        coefficients
    }

    /// What the report says of the model.
    pub fn details(&self) -> Vec<(&'static str, Detail)> {
        let theta = self.theta.map(|theta| ("theta", Detail::Numbers(vec![theta])));
        theta
            .into_iter()
            .chain([coefficients_detail(self.model.in_columns(self.own_coefficients()))])
            .collect()
    }

    /// Every row's mean under every arm, as the model gives it.
    pub fn predict(&self, offset: Option<&[f64]>, notes: &mut Vec<Note>) -> Result<Matrix> {
        let mean = self.means(offset, notes);
        self.range.note_wild(&mean, notes);
        all_finite(mean)
    }

    /// The same for AIPW. Least squares keeps its published estimate, and any other model's are bounded.
    pub fn predict_bounded(&mut self, offset: Option<&[f64]>, notes: &mut Vec<Note>) -> Result<Matrix> {
        if self.family == Family::GAUSSIAN {
            return self.predict(offset, notes);
        }
        let mut mean = self.means(offset, notes);
        self.is_held = self.range.is_far_exceeded(&mean);
        if self.is_held {
            self.range.hold(&mut mean, notes);
        }
        all_finite(mean)
    }

    fn means(&self, offset: Option<&[f64]>, notes: &mut Vec<Note>) -> Matrix {
        let link = self.family.link;
        let mut mean = self.model.predict(self.own_coefficients());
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
        }
        mean
    }

    /// At the predictions `mean`, of a fit with these `weights`. Under a link that is not canonical it takes
    /// the expected information. The dispersion and Firth's term count as fixed.
    pub fn linearize(self, mean: &Matrix, weights: &[f64]) -> Linearization {
        let Working { model, family, fit, .. } = self;
        match fit {
            Fit::LeastSquares { information, pooled, .. } => {
                Linearization { pooled, ..Linearization::least_squares(model, information, weights) }
            }
            Fit::Glm(GlmFit { information, root_weights, mut mu, .. }) => {
                let score_slope = |(&mu, &weight): (&f64, &f64)| match weight == 0.0 || family.is_canonical()
                {
                    true => weight,
                    false => weight * family.link.slope_at(mu) / family.variance(mu),
                };
                let is_one = family.is_canonical() && are_ones(weights);
                let score_slope = (!is_one).then(|| mu.iter().zip(weights).map(score_slope).collect());
                update(&mut mu, weights, |mu, weight| {
                    *mu = if weight > 0.0 { family.variance(*mu) } else { 0.0 }
                });
                Linearization {
                    model,
                    whitened: None,
                    information,
                    root_weights: Some(root_weights),
                    mean_slope: Some(slopes_off_the_edge(family, mean, |mu| family.link.slope_at(mu))),
                    score_slope,
                    variance: Some(mu),
                    pooled: false,
                }
            }
        }
    }

    /// What Firth's term in the score adds to each arm's mean outcome. AIPW adds back the mean residual, and
    /// without this would undo the correction.
    pub fn firth_shifts(&self, weights: &[f64]) -> Vec<f64> {
        let Fit::Glm(GlmFit { information, root_weights, mu, .. }) = &self.fit else {
            return vec![0.0; self.model.arms()];
        };
        let hat = Hat { model: &self.model, information, root_weights: Some(root_weights), absorbed: None }
            .diagonal();
        let Family { link, .. } = self.family;
        let term = |i: usize| {
            0.5 * hat[i] * link.curvature(link.of(mu[i])) * self.family.variance(mu[i]) / link.slope_at(mu[i])
        };
        let of_arm = |rows: &Range<usize>| {
            rows.clone().filter(|&i| hat[i] > 0.0).map(term).sum::<f64>() / sum(&weights[rows.clone()])
        };
        self.model.ranges.iter().map(of_arm).collect()
    }

    pub fn is_separated(&self) -> bool {
        matches!(self.fit, Fit::Glm(GlmFit { separated: true, .. }))
    }

    /// A separated fit has no derivative, so least squares on the same columns stands in.
    pub fn linearize_separated(self, mean: &Matrix, weights: &[f64]) -> Linearization {
        let mean_slope = Some(slopes_off_the_edge(self.family, mean, |_| 1.0));
        Linearization { mean_slope, ..Linearization::stand_in(self.model, weights) }
    }
}

fn all_finite(mean: Matrix) -> Result<Matrix> {
    match columns(&mean).into_iter().position(|own| !sum(own).is_finite()) {
        Some(arm) => Err(Error::UndefinedPrediction { arm }),
        None => Ok(mean),
    }
}

/// The predictions of an arm with no events are fixed at the edge of their range.
fn slopes_off_the_edge(family: Family, mean: &Matrix, slope: impl Fn(f64) -> f64 + Sync) -> Matrix {
    let of_arm = |arm: usize, slopes: &mut [f64]| {
        let column = mean.col_as_slice(arm);
        if !(family.is_edge(column[0]) && is_constant(column)) {
            slopes.iter_mut().zip(column).for_each(|(out, &mu)| *out = slope(mu));
        }
    };
    fill_columns(mean.shape(), of_arm).0
}
