//! Mixed-model ANCOVA and ANCOVA2 (Wang and Li, Example 4 and Remark 4), with the stacked sandwich
//! over the coefficients and both variance components.

use super::aipw;
use super::outcome_range::OutcomeRange;
use super::regression::Regression;
use super::small_sample::Terms;
use super::{Detail, Estimate, Estimator, Setting, coefficients_detail};
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::information::Information;
use crate::model::least_squares;
use crate::model::linearization::{Combination, Linearization};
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
        let clusters = Groups::with_count(trial.unit.to_vec(), trial.units());
        let sizes: Vec<f64> = clusters.sizes().iter().copied().map(|size| size as f64).collect();
        let mut y = trial.sort(self.y);
        aipw::note_constant_arms(trial, &y, notes);
        let crude = aipw::crude(trial, &y);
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
        let zero = zeros(white.width(), white.arms());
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

        let predictions = model.predict(&coefficients) + Mat::full(y.len(), trial.arms(), centre);
        let range = OutcomeRange::of(self.y);
        range.note_wild(&predictions, notes);
        let mut given = model.in_columns(&coefficients);
        given.row_mut(0).iter_mut().for_each(|intercept| *intercept += centre);
        let (values, of_predictions) = aipw::mean_predictions(trial, &predictions);
        let working =
            Linearization { whitened: Some(white), ..Linearization::unweighted(model, information) };
        let everyone =
            |arm: usize| vec![Combination { arm, weights: scaled(&trial.weight, 1.0 / sum(&trial.weight)) }];
        let weights = working.derivatives((0..trial.arms()).map(everyone).collect());
        // At the boundary the ratio does not move.
        let other = (ratio > 0.0).then(|| {
            let slopes = cross(as_column(&shift), weights.as_ref()) * -(trial.units() as f64);
            product(as_column(&ratio_moves), slopes.as_ref())
        });
        let terms = Terms { weights, residual, predictions: of_predictions, other };
        let mut estimate = aipw::from_terms(setting, values, &working, terms)?;
        range.note_outside(&estimate, notes);
        estimate.crude = Some(crude);
        estimate.details.extend([
            aipw::predictions_detail(trial, &predictions),
            coefficients_detail(given),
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
