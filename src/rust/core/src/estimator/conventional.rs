//! A regression's numbers as other software gives them: the plain means of its predictions with the model's own
//! variance, and LS means. Both take the covariates as fixed.

use super::aipw;
use super::regression::Regression;
use super::small_sample::Terms;
use super::working::Working;
use super::{Estimate, Estimator, Setting};
use crate::condition::{Error, Note, Result};
use crate::freedom::ModelBased;
use crate::influence::{Influence, Variance};
use crate::linalg::*;
use crate::model::linearization::{Combination, Linearization};
use crate::model::matrix::Covariates;
use crate::trial::Trial;

pub struct Conventional<'a> {
    pub regression: Regression<'a>,
    /// For the LS means of a linear model, the value at which each covariate is held.
    pub reference: Option<&'a [f64]>,
    /// By Pearson's statistic. Otherwise it is 1.
    pub estimate_dispersion: bool,
}

impl Estimator for Conventional<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let (trial, regression) = (setting.trial, &self.regression);
        let (y, offset) = (trial.sort(regression.y), regression.offset.map(|offset| trial.sort(offset)));
        let working = Working::fit(regression, trial, (&y, &trial.weight), offset.as_deref(), notes)?;
        let mut mean = working.predict(offset.as_deref().filter(|_| !regression.options.rate), notes)?;
        regression.settle_constant_arms(trial, &y, &mut mean, notes);
        let mut fitted = trial.own_arm(&mean);
        if let Some(offset) = offset.filter(|_| regression.options.rate) {
            fitted.iter_mut().zip(offset).for_each(|(rate, offset)| *rate *= offset.exp());
        }
        let mut details = working.details();
        details.push(aipw::predictions_detail(trial, &mean));
        let working = working.linearize(&mean, &trial.weight);

        let (values, weights, predictions) = match self.reference {
            Some(reference) => {
                let weights = self.ls_weights(trial, &working, reference)?;
                let values = columns(&weights).into_iter().map(|own| dot(own, &fitted)).collect();
                (values, weights, zeros(trial.units(), trial.arms()))
            }
            None => {
                let everyone =
                    |arm: usize| vec![Combination { arm, weights: vec![1.0 / y.len() as f64; y.len()] }];
                let (values, predictions) = aipw::mean_predictions(trial, &mean);
                (values, working.derivatives((0..trial.arms()).map(everyone).collect()), predictions)
            }
        };
        let terms = Terms { weights, residual: difference(&y, &fitted), predictions, other: None };
        let own = (setting.variance == Variance::Model).then(|| self.own_variance(trial, &working, &terms));
        let estimate = aipw::from_terms(setting, values, &working, terms)?;
        Ok(Estimate { influence: own.unwrap_or(estimate.influence), details, ..estimate })
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        let offset = self.regression.offset.filter(|_| self.regression.options.rate);
        let regression = Regression { covariates: Covariates::default(), offset, ..self.regression };
        Some(Box::new(Conventional { regression, reference: None, ..*self }))
    }
}

impl Conventional<'_> {
    /// Each arm's LS mean, as weights on the outcomes. It is estimable only if they take every covariate to its
    /// `reference`, those that the model dropped too.
    fn ls_weights(&self, trial: &Trial, working: &Linearization, reference: &[f64]) -> Result<Matrix> {
        let (model, Covariates { columns, by_arm }) = (&working.model, &self.regression.covariates);
        let at = model.row_at(reference);
        let of_arm = |arm: usize| {
            let gradient = Mat::from_fn(at.len(), trial.arms(), |j, own| at[j] * f64::from(own == arm));
            model.fitted(&working.information.solve(&gradient))
        };
        let weights: Vec<Vec<f64>> = (0..trial.arms()).map(of_arm).collect();
        for (column, (values, target)) in columns.iter().zip(reference).enumerate() {
            let gaps: Vec<f64> = trial.sort(values).iter().map(|value| value - target).collect();
            let tolerance = 1e-7 * max_abs(&gaps) + 1e-13 * target.abs();
            let is_missed = |own: &Vec<f64>| match column < *by_arm {
                true => trial.ranges().any(|rows| dot(&own[rows.clone()], &gaps[rows]).abs() > tolerance),
                false => dot(own, &gaps).abs() > tolerance,
            };
            if weights.iter().any(is_missed) {
                return Err(Error::NotEstimable { column });
            }
        }
        Ok(from_columns(trial.rows(), &weights))
    }

    /// The delta method on the inverse of the expected information.
    fn own_variance(&self, trial: &Trial, working: &Linearization, terms: &Terms) -> Influence {
        let Linearization { model, information, variance, .. } = working;
        let sd = variance.as_deref().map_or_else(|| vec![1.0; trial.rows()], roots);
        let shared = model.width() - model.own;
        let rank = (0..trial.arms()).map(|arm| information.rank(arm) - shared).sum::<usize>() + shared;
        let df = (trial.rows() - rank) as f64;
        let pearson = sum_over((&terms.residual, &sd), |r, sd| if sd > 0.0 { (r / sd).powi(2) } else { 0.0 });
        let (dispersion, units) =
            (if self.estimate_dispersion { pearson / df } else { 1.0 }, trial.units() as f64);

        let (mut spread, mut errors) = (terms.weights.clone(), terms.weights.clone());
        scale_rows(&mut spread, &sd);
        scale_rows(&mut errors, &terms.residual);
        let covariance = squares(spread.as_ref()) * (dispersion * units);
        // An estimated dispersion is in error by a share of itself, whose variance is `2 / df`.
        let slopes = vec![&covariance * (2.0 / df).sqrt()];
        let model = self.estimate_dispersion.then_some(ModelBased { slopes, kenward_roger: false });
        Influence::model_based(trial.sum_by_unit(&errors) * units, covariance, model)
    }
}
