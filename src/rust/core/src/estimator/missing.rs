//! Outcomes missing at random: the chance of being observed, and DR-WLS (Wang et al., 2019, section
//! 5.3; Wang and Li, Example 3).

use super::aipw::{self, Parts};
use super::regression::{Regression, Working};
use super::{Detail, Estimate, Estimator, Setting};
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::family::Family;
use crate::model::glm::Glm;
use crate::model::information::Information;
use crate::model::leverage::Leverage;
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::trial::Trial;

/// One over each observed row's chance of being observed, and zero for the others.
pub fn inverse_weights(y: &[f64], chance: &[f64], floor: f64, notes: &mut Vec<Note>) -> Vec<f64> {
    let rows = chance.iter().filter(|&&chance| chance < floor).count();
    notes.extend((rows > 0).then_some(Note::ProbabilityFloor { rows }));
    y.iter()
        .zip(chance)
        .map(|(y, chance)| if y.is_nan() { 0.0 } else { 1.0 / chance.clamp(floor, 1.0) })
        .collect()
}

pub fn weight_range(weights: &[f64]) -> (&'static str, Detail) {
    let least = weights.iter().filter(|&&weight| weight > 0.0).fold(f64::INFINITY, |a, &b| a.min(b));
    ("weight_range", Detail::Numbers(vec![least, max_abs(weights)]))
}

pub fn is_observed(y: &[f64]) -> Vec<f64> {
    y.iter().map(|y| f64::from(!y.is_nan())).collect()
}

/// A logistic model for being observed.
#[derive(Clone)]
pub struct Missingness<'a> {
    pub covariates: Covariates<'a>,
    /// The model has the treatment in it.
    pub by_arm: bool,
    pub floor: f64,
}

struct Observation {
    chance: Vec<f64>,
    /// `None` where nothing is missing.
    fit: Option<(ModelMatrix, Information)>,
}

impl Missingness<'_> {
    fn fit(
        &self,
        trial: &Trial,
        observed: &[f64],
        first_column: usize,
        notes: &mut Vec<Note>,
    ) -> Result<Observation> {
        let mut model = ModelMatrix::new(trial, &self.covariates);
        model.covariate.iter_mut().for_each(|column| *column += first_column);
        if !self.by_arm {
            model.ranges = std::iter::once(0..trial.rows()).collect();
        }
        // In an arm with nothing missing, the likelihood's limit is a chance of 1.
        model.ranges.retain(|rows| observed[rows.clone()].contains(&0.0));
        let (mut chance, mut weights) = (vec![1.0; trial.rows()], vec![0.0; trial.rows()]);
        if model.ranges.is_empty() {
            return Ok(Observation { chance, fit: None });
        }
        model.ranges.iter().cloned().flatten().for_each(|i| weights[i] = trial.weight[i]);
        let mut own_notes = Vec::new();
        Information::reduce(&mut model, Some(&roots(&weights)), &mut own_notes)?;
        notes.extend(own_notes.into_iter().filter(|note| matches!(note, Note::DroppedColumns { .. })));
        let glm = Glm {
            model: &model,
            family: Family::LOGISTIC,
            y: observed,
            weights: &weights,
            offset: None,
            firth: false,
        };
        let fit = glm.fit()?;
        let eta = model.fitted(&fit.coefficients);
        model.ranges.iter().cloned().flatten().for_each(|i| chance[i] = Family::LOGISTIC.link.mean(eta[i]));
        Ok(Observation { chance, fit: Some((model, fit.information)) })
    }
}

/// A regression weighted by the inverse chance of being observed. `y` is NaN where it is missing.
pub struct WeightedRegression<'a> {
    pub outcome: Regression<'a>,
    pub missingness: Missingness<'a>,
}

impl<'a> WeightedRegression<'a> {
    /// The arms' means of the observed outcomes.
    pub fn means(y: &'a [f64]) -> Self {
        let missingness = Missingness { covariates: Covariates::default(), by_arm: true, floor: 0.0 };
        WeightedRegression { outcome: Regression::means(y), missingness }
    }
}

impl Estimator for WeightedRegression<'_> {
    /// The influence is the stacked sandwich over both models (Wang and Li, Theorem 1). Under a link
    /// that is not canonical, the weighted mean residual is added back, and the bread is the expected
    /// information, which is consistent whenever the estimator is.
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let (trial, options) = (setting.trial, self.outcome.options);
        let with_gaps = trial.sort(self.outcome.y);
        let observed = is_observed(&with_gaps);
        let y: Vec<f64> = with_gaps.iter().map(|&y| if y.is_nan() { 0.0 } else { y }).collect();
        let Observation { chance, fit } =
            self.missingness.fit(trial, &observed, self.outcome.covariates.columns.len(), notes)?;
        let inverse = inverse_weights(&with_gaps, &chance, self.missingness.floor, notes);
        let weights = times(&inverse, &trial.weight);
        let offset = self.outcome.offset.map(|offset| trial.sort(offset));
        let working = Working::fit(&self.outcome, trial, (&y, &weights), offset.as_deref(), notes)?;
        let mut mean = working.predict(offset.as_deref(), notes)?;
        self.outcome.settle_constant_arms(trial, &with_gaps, &mut mean, notes);

        let (family, model, units) = (options.family, &working.model, trial.units() as f64);
        let mut slope = model.predict(&working.coefficients);
        for arm in 0..trial.arms() {
            for (i, eta) in slope.col_as_slice_mut(arm).iter_mut().enumerate() {
                *eta = family.link.mean_and_slope(*eta + offset.as_ref().map_or(0.0, |offset| offset[i])).1;
            }
        }
        let (own_mean, own_slope) = (trial.own_arm(&mean), trial.own_arm(&slope));
        let (residual, total_weight) = (difference(&y, &own_mean), sum(&trial.weight));
        let score = |i: usize| match weights[i] * residual[i] {
            0.0 => 0.0,
            weighted => weighted * own_slope[i] / working.family.variance(own_mean[i]),
        };
        let (mut parts, mut own_terms, mut values) = (Parts::new(trial), vec![0.0; trial.rows()], Vec::new());
        for (arm, rows) in trial.ranges().enumerate() {
            let arm_weight = sum(&weights[rows.clone()]);
            let bias = weighted_mean(&residual[rows.clone()], &weights[rows.clone()]);
            values.push(
                parts.add_predictions(arm, mean.col_as_slice(arm)) + if options.firth { 0.0 } else { bias },
            );
            // How the value moves with this arm's coefficients, and so with each row's score.
            let mut pull: Vec<f64> = trial.weight.iter().map(|weight| weight / total_weight).collect();
            rows.clone().for_each(|i| pull[i] -= weights[i] / arm_weight);
            let reach = model.fitted(
                &working
                    .information
                    .solve(&model.gradient_under(arm, &times(&pull, slope.col_as_slice(arm)))),
            );
            let mut terms: Vec<f64> = (0..trial.rows()).map(|i| units * score(i) * reach[i]).collect();
            rows.clone().for_each(|i| terms[i] += units * weights[i] * (residual[i] - bias) / arm_weight);
            if let Some((model, information)) = &fit {
                // How it moves with the weights, which a floored chance leaves fixed.
                let moved = |(term, &chance): (&f64, &f64)| {
                    if chance < self.missingness.floor { 0.0 } else { term * (chance - 1.0) }
                };
                let reach = model.fitted(
                    &information
                        .solve(&model.gradient(&terms.iter().zip(&chance).map(moved).collect::<Vec<_>>())),
                );
                parts.add_rows(arm, &times(&times(&reach, &trial.weight), &difference(&observed, &chance)));
            }
            own_terms[rows.clone()].swap_with_slice(&mut terms[rows]);
            parts.add_rows(arm, &terms);
        }
        let leverage = Leverage::for_variance(setting.variance, trial, working.hat())?;
        let mut estimate = parts.finish(values, &own_terms, leverage.as_ref());
        estimate.details.extend([aipw::predictions_detail(trial, &mean), weight_range(&inverse)]);
        estimate.details.extend(working.theta.map(|theta| ("theta", Detail::Numbers(vec![theta]))));
        Ok(estimate)
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(WeightedRegression::means(self.outcome.y)))
    }
}
