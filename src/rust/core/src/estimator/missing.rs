//! Outcomes missing at random: the chance of being observed, and DR-WLS (Wang et al., 2019, section
//! 5.3; Wang and Li, Example 3).

use super::aipw;
use super::regression::Regression;
use super::small_sample::Terms;
use super::working::Working;
use super::{Crude, Detail, Estimate, Estimator, Setting};
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::family::Family;
use crate::model::glm::Glm;
use crate::model::information::Information;
use crate::model::linearization::Combination;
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

/// How many of each arm's units have an outcome.
pub fn observed_units(trial: &Trial, observed: &[f64]) -> Vec<f64> {
    let by_unit = trial.sum_by_unit(&as_column(observed).to_owned());
    trial.assignment.sums_of(by_unit.col(0).iter().map(|&rows| f64::from(rows > 0.0)))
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
        let mut working = Working::fit(&self.outcome, trial, (&y, &weights), offset.as_deref(), notes)?;
        let mut mean = working.predict_bounded(offset.as_deref(), notes)?;
        self.outcome.settle_constant_arms(trial, &with_gaps, &mut mean, notes);

        self.outcome.note_few_events(setting, notes);
        let details = working.details();
        let shifts = options.firth.then(|| working.firth_shifts(&weights));
        let working = working.linearize(&mean, &weights);

        let own_mean = trial.own_arm(&mean);
        let residual = difference(&y, &own_mean);
        let (mut values, predictions) = aipw::mean_predictions(trial, &mean);
        // Each arm's weighted mean, as weights on the rows.
        let shares = Mat::from_fn(trial.rows(), trial.arms(), |i, arm| {
            weights[i] * f64::from(trial.range(arm).contains(&i))
        });
        let shares = product(
            shares.as_ref(),
            diagonal(&columns(&shares).iter().map(|w| 1.0 / sum(w)).collect::<Vec<_>>()).as_ref(),
        );
        let everyone = scaled(&trial.weight, 1.0 / sum(&trial.weight));
        let imbalance =
            |arm: usize| vec![Combination { arm, weights: difference(&everyone, shares.col_as_slice(arm)) }];
        let exact_weights = working.derivatives((0..trial.arms()).map(imbalance).collect()) + &shares;

        let (mut other, mut crude) = (zeros(trial.rows(), trial.arms()), Vec::new());
        for (arm, share) in columns(&shares).into_iter().enumerate() {
            let bias = dot(share, &residual);
            values[arm] += bias + shifts.as_ref().map_or(0.0, |shifts| shifts[arm]);
            let other = other.col_as_slice_mut(arm);
            add_scaled(other, -bias, share);
            if let Some((model, information)) = &fit {
                // How the value moves with the weights, which a floored chance leaves fixed.
                let moved = |i: usize| match chance[i] < self.missingness.floor {
                    true => 0.0,
                    false => (exact_weights[(i, arm)] * residual[i] + other[i]) * (chance[i] - 1.0),
                };
                let gradient = model.gradient(&(0..trial.rows()).map(moved).collect::<Vec<_>>());
                let score = times(&trial.weight, &difference(&observed, &chance));
                add_products(other, &model.fitted(&information.solve(&gradient)), &score);
            }
            // The weighted mean alone is consistent only if the model of missingness is right.
            let (weighted, doubly_robust) = (dot(share, &y), trial.arm_mean(&own_mean, arm) + bias);
            let inside = |risk: f64| 1e-12 < risk && risk < 1.0 - 1e-12;
            crude.push(if inside(weighted) && inside(doubly_robust) { doubly_robust } else { weighted });
        }
        let other = Some(trial.sum_by_unit(&other) * trial.units() as f64);
        let terms = Terms { weights: exact_weights, residual, predictions, other };
        let mut estimate = aipw::from_terms(setting, values, &working, terms)?;
        estimate.crude = Some(Crude { values: crude, sizes: observed_units(trial, &observed) });
        estimate.details.extend([aipw::predictions_detail(trial, &mean), weight_range(&inverse)]);
        estimate.details.extend(details);
        let plain = WeightedRegression {
            outcome: self.outcome.without_covariates(),
            missingness: self.missingness.clone(),
        };
        self.outcome.within_range(estimate, (&plain, setting), notes)
    }

    fn guard(&self, trial: &Trial) -> Option<(f64, Box<dyn Estimator + '_>)> {
        let (weight, outcome) = self.outcome.linear_guard(trial)?;
        Some((weight, Box::new(WeightedRegression { outcome, missingness: self.missingness.clone() })))
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(WeightedRegression::means(self.outcome.y)))
    }
}
