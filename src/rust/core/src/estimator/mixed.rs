//! Mixed-model ANCOVA and ANCOVA2 (Wang and Li, Example 4 and Remark 4), with the stacked sandwich
//! over the coefficients and both variance components.

use super::aipw::{self, Parts};
use super::regression::Regression;
use super::{Detail, Estimate, Estimator, Setting};
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::information::Information;
use crate::model::least_squares;
use crate::model::leverage::{Hat, Leverage};
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::model::random_intercept::Profile;
use crate::trial::Groups;

pub struct Mixed<'a> {
    pub y: &'a [f64],
    pub covariates: Covariates<'a>,
}

impl Estimator for Mixed<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let trial = setting.trial;
        let clusters = Groups { code: trial.unit.clone(), count: trial.units() };
        let sizes: Vec<f64> = clusters.sizes().into_iter().map(|size| size as f64).collect();
        let mut y = trial.sort(self.y);
        aipw::note_constant_arms(trial, &y, notes);
        let centre = mean(&y);
        y.iter_mut().for_each(|y| *y -= centre);
        let mut model = ModelMatrix::new(trial, &self.covariates);
        Information::reduce(&mut model, None, notes)?;
        let ratio = Profile::new(&model, &y, &clusters).best_ratio();

        // Taking part of each cluster's mean from its rows makes their errors independent.
        let kept: Vec<f64> = sizes.iter().map(|size| (1.0 + size * ratio).powf(-0.5)).collect();
        let whiten = |values: &mut [f64]| {
            let means = clusters.means(values);
            values
                .iter_mut()
                .zip(&clusters.code)
                .for_each(|(value, &c)| *value -= (1.0 - kept[c]) * means[c]);
        };
        let mut white = model.clone();
        (0..white.width()).for_each(|j| whiten(white.x.col_as_slice_mut(j)));
        whiten(&mut y);
        let information = Information::new(&white, None);
        let zero = Mat::zeros(white.width(), white.arms());
        let coefficients = least_squares::refine(&white, &information, (&y, &vec![1.0; y.len()]), zero, 2);
        let residual = difference(&y, &white.fitted(&coefficients));
        let variance = dot(&residual, &residual) / y.len() as f64;
        let sandwich = Sandwich {
            white: &white,
            information: &information,
            clusters: &clusters,
            sizes: &sizes,
            kept: &kept,
        };
        let (ratio_moves, shift) = sandwich.ratio_influence(&residual, variance);

        let mut predictions = model.predict(&coefficients);
        let (mut parts, mut own_terms, mut values) = (Parts::new(trial), vec![0.0; y.len()], Vec::new());
        let (units, total_weight) = (trial.units() as f64, sum(&trial.weight));
        for (arm, rows) in trial.ranges().enumerate() {
            predictions.col_as_slice_mut(arm).iter_mut().for_each(|value| *value += centre);
            values.push(parts.add_predictions(arm, predictions.col_as_slice(arm)));
            let direction =
                information.solve(&model.gradient_under(arm, &trial.weight)) * (units / total_weight);
            let reach = white.fitted(&direction);
            let mut terms = times(&reach, &residual);
            own_terms[rows.clone()].swap_with_slice(&mut terms[rows]);
            parts.add_rows(arm, &terms);
            // At the boundary the ratio does not move.
            if ratio > 0.0 {
                parts.add_units(arm, -dot(&reach, &shift), &ratio_moves);
            }
        }
        let hat = Hat { model: &white, information: &information, root_weights: None, absorbed: None };
        let leverage = Leverage::for_variance(setting.variance, trial, hat)?;
        let mut estimate = parts.finish(values, &own_terms, leverage.as_ref());
        estimate.details.extend([
            aipw::predictions_detail(trial, &predictions),
            ("components", Detail::Numbers(vec![ratio * variance, variance])),
            ("icc", Detail::Numbers(vec![ratio / (1.0 + ratio)])),
        ]);
        Ok(estimate)
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(Regression::means(self.y)))
    }
}

struct Sandwich<'a> {
    white: &'a ModelMatrix,
    information: &'a Information,
    clusters: &'a Groups,
    sizes: &'a [f64],
    kept: &'a [f64],
}

impl Sandwich<'_> {
    /// Each cluster's influence on the variance ratio, with the coefficients and the residual variance
    /// solved out; and the rows whose regression is how the coefficients fall as that ratio rises.
    fn ratio_influence(&self, residual: &[f64], variance: f64) -> (Vec<f64>, Vec<f64>) {
        let Sandwich { white, clusters, sizes, kept, .. } = *self;
        let n = residual.len() as f64;
        let precision = times(sizes, &times(kept, kept));
        let between = times(&clusters.sums(residual), kept);
        let shift = gather(&times(&between, kept), &clusters.code);
        let shifted = white.fitted(&self.information.solve(&white.gradient(&shift)));
        let (through_slopes, squares) =
            (clusters.sums(&times(&shifted, residual)), clusters.sums(&times(residual, residual)));
        let between_squared = times(&between, &between);
        let curvature = 2.0 * dot(&between_squared, &precision)
            - variance * dot(&precision, &precision)
            - 2.0 * dot(&shifted, &shift)
            - sum(&precision) * sum(&between_squared) / n;
        let per_row = sum(&precision) / n;
        let score = |c: usize| {
            between_squared[c]
                - variance * precision[c]
                - 2.0 * through_slopes[c]
                - per_row * (squares[c] - sizes[c] * variance)
        };
        (
            (0..clusters.count).map(|c| if curvature > 0.0 { score(c) / curvature } else { 0.0 }).collect(),
            shift,
        )
    }
}
