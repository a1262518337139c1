//! Adjustment by learners, with cross-fitting: Bannick et al. (2023), eq. (9); Tu et al. (2024),
//! Algorithm 1; Wang and Li, eq. (4).

use super::aipw::{self, Predictions};
use super::calibration::{Calibration, calibrate};
use super::missing::{self, WeightedRegression};
use super::outcome_range::OutcomeRange;
use super::regression::{Regression, RegressionOptions};
use super::{Detail, Estimate, Estimator, Setting};
use crate::condition::{Error, Note, Place, Result};
use crate::learner::{Host, Learner, Task, deal_folds};
use crate::linalg::*;
use crate::model::information::Information;
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::runtime::{parallel, random};
use crate::trial::{Groups, Trial};
use rand::Rng;
use serde::Deserialize;

#[derive(Debug, Clone, Deserialize)]
pub struct CrossFitOptions {
    pub learner: Learner,
    pub binary: bool,
    /// Learns the chance of being observed, where outcomes are missing (double machine learning).
    pub missingness: Option<Learner>,
    pub min_probability: f64,
    /// With 1, learners predict their own training rows.
    pub folds: usize,
    pub repeats: usize,
    pub by_stratum: bool,
    pub calibration: Calibration,
}

pub struct CrossFit<'a> {
    pub y: &'a [f64],
    pub covariates: Vec<&'a [f64]>,
    pub options: CrossFitOptions,
    pub seed: u64,
    pub host: Box<Host<'a>>,
}

/// One split's predictions for every row under every arm, and each arm's mean stack weights.
struct OutOfFold {
    mean: Matrix,
    weights: Vec<Vec<f64>>,
}

/// What a learner is to predict. Rows whose target is NaN are not trained on.
struct Target<'a> {
    learner: &'a Learner,
    values: &'a [f64],
    binary: bool,
}

impl CrossFit<'_> {
    /// Each row's fold in each split. Units stay whole, and folds are balanced within arm and stratum.
    fn folds(&self, setting: Setting) -> Result<Vec<Vec<usize>>> {
        let trial = setting.trial;
        let cells = trial.assignment.crossed(setting.stratification.strata);
        let deal = |split: usize| {
            deal_folds(&cells, self.options.folds, &mut random::stream(self.seed, split as u64))
        };
        parallel::map_with_progress(self.options.repeats, |split| Ok(gather(&deal(split), &trial.unit)))
    }

    fn predict(&self, setting: Setting, folds: &[Vec<usize>], target: Target) -> Result<Vec<OutOfFold>> {
        let (trial, CrossFitOptions { folds: fold_count, by_stratum, .. }) = (setting.trial, &self.options);
        let strata = match by_stratum {
            true => trial.by_row(setting.stratification.strata).members(),
            false => Groups::single(trial.rows()).members(),
        };
        let (arms, per_split) = (trial.arms(), trial.arms() * fold_count * strata.len());
        let features = |rows: &[usize]| {
            Mat::from_fn(rows.len(), self.covariates.len(), |i, j| self.covariates[j][trial.source[rows[i]]])
        };
        let results = parallel::map_with_progress(folds.len() * per_split, |job| {
            let (arm, fold, stratum) =
                (job % arms, job / arms % fold_count, job % per_split / (arms * fold_count));
            let (members, fold_of) = (strata[stratum].iter().copied(), &folds[job / per_split]);
            let held: Vec<usize> = members.clone().filter(|&i| fold_of[i] == fold).collect();
            let usable = |i: usize| trial.range(arm).contains(&i) && !target.values[i].is_nan();
            let kept: Vec<usize> =
                members.filter(|&i| usable(i) && (fold_of[i] != fold || *fold_count == 1)).collect();
            if held.is_empty() {
                return Ok(None);
            }
            let place = Some(Place { arm, fold, stratum: by_stratum.then_some(stratum) });
            let task = Task {
                x: features(&kept),
                y: gather(target.values, &kept),
                binary: target.binary,
                unit: gather(&trial.unit, &kept),
                new: features(&held),
                seed: random::stream(self.seed, (1 << 32) + job as u64).next_u64(),
            };
            match target.learner.learn(&task, self.host.as_ref()) {
                Ok(learned) => Ok(Some((arm, held, learned))),
                Err(Error::Learner { learner, reason, .. }) => Err(Error::Learner { learner, reason, place }),
                Err(error) => Err(error),
            }
        })?;
        let collect = |results: &[Option<(usize, Vec<usize>, crate::learner::Learned)>]| {
            let mut split = OutOfFold { mean: zeros(trial.rows(), arms), weights: vec![Vec::new(); arms] };
            for (arm, held, learned) in results.iter().flatten() {
                held.iter().zip(&learned.predictions).for_each(|(&i, &value)| split.mean[(i, *arm)] = value);
                let weights = &mut split.weights[*arm];
                weights.resize(weights.len().max(learned.weights.len()), 0.0);
                add_scaled(weights, 1.0, &learned.weights);
            }
            split
        };
        Ok(results.chunks(per_split).map(collect).collect())
    }
}

impl Estimator for CrossFit<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let (trial, options) = (setting.trial, &self.options);
        let (y, folds) = (trial.sort(self.y), self.folds(setting)?);
        if let Learner::Glm = options.learner {
            // It drops redundant columns fold by fold, and they are named here once.
            let mut model =
                ModelMatrix::new(trial, &Covariates { columns: self.covariates.clone(), by_arm: 0 });
            Information::drop_aliased(&mut model, None, notes);
        }
        let mut stack_weights = vec![Vec::new(); folds.len()];
        let range = OutcomeRange::of(&y);
        let splits = setting.working(notes, |notes| {
            let target = Target { learner: &options.learner, values: &y, binary: options.binary };
            let splits = self.predict(setting, &folds, target)?.into_iter().zip(&mut stack_weights);
            let unpack = |(OutOfFold { mut mean, weights }, kept): (OutOfFold, &mut Vec<Vec<f64>>)| {
                *kept = weights;
                range.hold(&mut mean, notes);
                Predictions { mean, linearization: None, shifts: None }
            };
            Ok(splits.map(unpack).collect())
        })?;
        let observed = missing::is_observed(&y);
        let chances = options
            .missingness
            .as_ref()
            .map(|learner| self.predict(setting, &folds, Target { learner, values: &observed, binary: true }))
            .transpose()?;
        aipw::note_constant_arms(trial, &y, notes);
        let mut estimates = Vec::new();
        for (split, (working, fold)) in splits.into_iter().zip(&folds).enumerate() {
            let (mean, weights) = (&working.mean, &stack_weights[split]);
            let fold = Mat::from_fn(fold.len(), 1, |i, _| fold[i] as f64 + 1.0);
            let mut details = vec![
                ("learner_r_squared", Detail::Numbers(r_squared(trial, &y, mean))),
                ("fold", Detail::Numbers(trial.unsort(&fold).col_as_slice(0).to_vec())),
            ];
            let members = weights.iter().map(Vec::len).max().unwrap_or(0);
            let share =
                |arm: usize, j: usize| weights[arm].get(j).map_or(0.0, |weight| weight / sum(&weights[arm]));
            details.extend(
                (members > 0)
                    .then(|| ("stack_weights", Detail::Matrix(Mat::from_fn(trial.arms(), members, share)))),
            );
            let mut y = y.clone();
            if let Some(chances) = &chances {
                // Wang and Li's eq. (4) is AIPW on this doubly robust stand-in for the outcome.
                let inverse = missing::inverse_weights(
                    &y,
                    &trial.own_arm(&chances[split].mean),
                    options.min_probability,
                    notes,
                );
                for ((y, mu), weight) in y.iter_mut().zip(trial.own_arm(mean)).zip(&inverse) {
                    *y = if y.is_nan() { mu } else { mu + weight * (*y - mu) };
                }
                details.push(missing::weight_range(&inverse));
            }
            let predictions = calibrate(options.calibration, setting, &y, working, notes)?;
            let mut estimate = aipw::estimate(setting, y, predictions)?;
            if let (Some(crude), Some(_)) = (&mut estimate.crude, &chances) {
                crude.sizes = missing::observed_units(trial, &observed);
            }
            estimate.details.append(&mut details);
            estimates.push(estimate);
        }
        let estimate = median_of_splits(estimates);
        // With outcomes missing, the plain means would estimate something else.
        if chances.is_some() {
            range.note_outside(&estimate, notes);
            return Ok(estimate);
        }
        let options =
            RegressionOptions { calibration: options.calibration, ..RegressionOptions::unadjusted(false) };
        range.or_without_covariates(
            estimate,
            (&Regression { options, ..Regression::means(self.y) }, setting),
            notes,
        )
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(match self.options.missingness {
            Some(_) => Box::new(WeightedRegression::means(self.y)),
            None => Box::new(Regression::means(self.y)),
        })
    }
}

/// The share of each arm's outcome variance that its predictions explain; 0 where there is none.
fn r_squared(trial: &Trial, y: &[f64], mean: &Matrix) -> Vec<f64> {
    let of_arm = |arm: usize| {
        let rows: Vec<usize> = trial.range(arm).filter(|&i| !y[i].is_nan()).collect();
        let (y, mu) = (gather(y, &rows), gather(mean.col_as_slice(arm), &rows));
        let total = covariance(&y, &y) * (rows.len() as f64 - 1.0);
        if total > 0.0 { 1.0 - norm(&difference(&y, &mu)).powi(2) / total } else { 0.0 }
    };
    (0..trial.arms()).map(of_arm).collect()
}

/// Each arm's median value, with the influence of the split of median variance, plus the spread
/// between the splits (after Chernozhukov et al., 2018, section 3.4).
fn median_of_splits(mut splits: Vec<Estimate>) -> Estimate {
    let count = splits.len();
    let values = Mat::from_fn(count, splits[0].values.len(), |split, arm| splits[split].values[arm]);
    let median = |column: &[f64]| {
        let mut sorted = column.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        sorted[(count - 1) / 2].midpoint(sorted[count / 2])
    };
    let variance = |split: &Estimate| trace(split.influence.covariance.as_ref());
    splits.sort_by(|a, b| variance(a).total_cmp(&variance(b)));
    let mut estimate = splits.swap_remove(count / 2);
    estimate.values = columns(&values).into_iter().map(median).collect();
    let weight = estimate.influence.rows.nrows() as f64 / count as f64;
    for split in 0..count {
        let deviation = difference(&row(values.as_ref(), split), &estimate.values);
        add_outer(&mut estimate.influence.covariance, weight, &deviation);
    }
    estimate.details.push(("split_values", Detail::Matrix(values)));
    estimate
}
