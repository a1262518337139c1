//! The small-sample rules of `"hc2"` and `"hc3"`, for every estimator that fits a model.
//!
//! A unit's influence is its residuals, corrected for leverage, times their exact weights in the estimate;
//! plus its predictions, less their noise. The degrees of freedom are Bell and McCaffrey's.

mod correction;
mod noise;
mod steps;
mod units;

pub use steps::Steps;

use super::Setting;
use crate::condition::{Error, Result};
use crate::freedom::{BellMcCaffrey, Freedom, Part, Rule};
use crate::influence::{Influence, Rules};
use crate::linalg::*;
use crate::model::leverage::{inflation, is_saturated};
use crate::runtime::parallel::zip_with;
use crate::skewness::{Skewness, is_negligible};
use crate::trial::{Groups, Trial};
use correction::{Corrected, Grouping};
use std::cell::LazyCell;
use std::ops::Range;
use steps::Basis;
use units::Units;

/// With this many units, and `UNITS_PER_SLOPE` for each slope, the slopes' noise is at most a quarter of
/// a percent of the variance. It is left in, which errs on the safe side.
const MANY_UNITS: usize = 4000;
const UNITS_PER_SLOPE: usize = 400;

/// Past this many degrees of freedom in all, a lower bound on each arm's serves as well as the exact ones.
const MANY_DF: f64 = 4000.0;

/// An estimator to first order: what its influence rows are made of.
pub struct Terms {
    /// The derivative of each value in each row's outcome.
    pub weights: Matrix,
    pub residual: Vec<f64>,
    /// Each randomized unit's centred predictions.
    pub predictions: Matrix,
    /// What else moves the values, such as a model of missingness.
    pub other: Option<Matrix>,
}

pub fn influence(setting: Setting, steps: Steps, terms: Terms, power: f64) -> Result<Influence> {
    let Terms { weights, residual, predictions, other } = terms;
    of_residuals(setting, steps, (weights, &residual), power)?.with_predictions(predictions, other)
}

/// All of the influence that needs the model, which a large trial can then let go.
pub struct OfResiduals<'a> {
    units: Units<'a>,
    /// Each analysed unit's part in the values' errors.
    errors: Matrix,
    arm_df: Vec<f64>,
    exact_df: Option<BellMcCaffrey>,
    /// That of the coefficients, in the predictions.
    noise: Option<Matrix>,
    /// For each arm, the covariance of the rows that fit themselves; empty where there are none.
    saturated: Vec<Matrix>,
    skewness: Option<Skewness>,
}

pub fn of_residuals<'a>(
    setting: Setting<'a>,
    steps: Steps,
    (mut weights, residual): (Matrix, &[f64]),
    power: f64,
) -> Result<OfResiduals<'a>> {
    let (trial, units) = (setting.trial, Units::new(setting.trial));
    let matter = |coefficients: usize| {
        coefficients > 1 && units.count() < MANY_UNITS.max(UNITS_PER_SLOPE * coefficients)
    };
    let slopes_matter = matter(steps.width());
    let in_outcomes = residual;

    // From here on, rows are in units of their working standard deviations.
    let sd = steps.standard_deviations();
    sd.iter().for_each(|sd| scale_rows(&mut weights, sd));
    let standardized =
        sd.as_ref().map(|sd| zip_with(residual, sd, |r, &sd| if sd > 0.0 { r / sd } else { 0.0 }));
    let residual = standardized.as_deref().unwrap_or(residual);
    // A unit's total outcome is this combination of its rows.
    let total =
        LazyCell::new(|| sd.as_ref().map_or_else(|| trial.weight.clone(), |sd| times(sd, &trial.weight)));
    let basis = LazyCell::new(|| steps.basis());
    let hat = match (trial.clustered, slopes_matter) {
        (true, _) => hat_of_totals(&units, &basis.z, &total),
        (false, true) => row_squares(basis.z.as_ref()),
        (false, false) => steps.hat_values(),
    };
    let variances = LazyCell::new(|| residual_variances(&units, &total, residual, &hat));

    let skewness = setting
        .corrects_skewness
        .then(|| skewness(&units, trial, (&weights, sd.as_deref()), in_outcomes, (&hat, power)))
        .flatten();

    // A calibration on the strata has a variance that does not depend on the design. Among many blocks,
    // each unit's own leverage serves.
    let blocks = setting.stratification.blocks.filter(|_| steps.strata() == 1);
    let groups =
        blocks.filter(|_| units.count() < MANY_UNITS || slopes_matter).map(|blocks| trial.by_row(blocks));
    let arm_df = bounds_on_df(&units, trial, &weights, &hat)?;
    let bound_is_exact = steps.width() == 1 && steps.calibrator.is_none() && !trial.clustered;
    let bound_serves = bound_is_exact || arm_df.iter().all(|df| df * trial.arms() as f64 >= MANY_DF);

    let correct = |weights: Matrix, groups: Option<&Groups>, condense: bool| match groups {
        Some(groups) => {
            Corrected::by_group(weights, residual, &basis, Grouping { trial, groups, condense }, power)
        }
        None => Ok(Corrected::by_row(weights, &hat, power)),
    };
    let by_block = groups.map(|groups| correct(weights.clone(), Some(&groups), false)).transpose()?;
    let corrected = correct(weights, units.of_row.as_ref(), !bound_serves)?;
    let exact_df = (!bound_serves).then(|| bell_mccaffrey(steps, &units, &corrected, &basis, &variances));
    let Corrected { weights, residual: corrected_residual, saturated, .. } = by_block.unwrap_or(corrected);
    let noise = (slopes_matter || matter(steps.strata())).then(|| {
        let mut corrected_residual =
            corrected_residual.unwrap_or_else(|| zip_with(&hat, residual, |&h, r| inflation(h, power) * r));
        sd.iter().for_each(|sd| multiply(&mut corrected_residual, sd));
        noise::of_predictions(steps, &units, &corrected_residual, slopes_matter)
    });
    // Rows that fit themselves take their arm's residual variance.
    let of_arm = |saturated: &Matrix, arm: usize| {
        squares(saturated.get(trial.range(arm), ..)) * (trial.units() as f64 * variances[arm])
    };
    let saturated = saturated.iter().flat_map(|all| (0..trial.arms()).map(|arm| of_arm(all, arm))).collect();
    let errors = units.weighted_totals(weights, residual);
    Ok(OfResiduals { units, errors, arm_df, exact_df, noise, saturated, skewness })
}

impl OfResiduals<'_> {
    /// The parts of its degrees of freedom are each arm's residuals, and then the predictions.
    pub fn with_predictions(self, mut predictions: Matrix, other: Option<Matrix>) -> Result<Influence> {
        let OfResiduals { units, errors, arm_df, exact_df, noise, saturated, skewness } = self;
        if let Some(noise) = noise {
            noise::remove(&mut predictions, &noise)?;
        }
        let n = predictions.nrows() as f64;
        let of_arm = |(own, df): (&Range<usize>, f64)| Part {
            covariance: squares(errors.get(own.clone(), ..)) * n,
            df,
        };
        let mut parts: Vec<Part> = units.ranges.iter().zip(arm_df).map(of_arm).collect();
        parts.push(Part {
            covariance: squares(predictions.as_ref()) * (1.0 / n),
            df: units.count() as f64 - 1.0,
        });
        let mut rows = predictions;
        update_columns(&mut rows, |j, column| {
            let errors = errors.col_as_slice(j);
            units.randomized.iter().zip(errors).for_each(|(&unit, error)| column[unit] += n * error);
        });
        other.iter().for_each(|other| rows += other);
        let mut influence = Influence::new(rows, Rules::SmallSample);
        for (part, added) in parts.iter_mut().zip(saturated) {
            part.covariance += &added;
            influence.covariance += added;
        }
        let rule = exact_df.map(Box::new).map_or(Rule::Parts, Rule::Residuals);
        let skewness = Vec::from_iter(skewness.map(Some));
        Ok(Influence { freedom: Some(Freedom { parts, rule }), skewness, ..influence })
    }
}

/// Of the units that have an outcome. A cluster has its total residual, and its rows' mean weight. The `weights` are
/// for outcomes in units of their `sd`.
fn skewness(
    units: &Units,
    trial: &Trial,
    (weights, sd): (&Matrix, Option<&[f64]>),
    residual: &[f64],
    (hat, power): (&[f64], f64),
) -> Option<Skewness> {
    // Most large trials are spared the rest.
    if !trial.clustered && is_negligible(trial.ranges().map(|own| &residual[own]).collect()) {
        return None;
    }
    let counted =
        zip_with(&trial.own_arm(weights), &trial.weight, |&own, &w| if own == 0.0 { 0.0 } else { w });
    let (totals, sizes) = (units.dots(&counted, residual), units.dots(&counted, &vec![1.0; trial.rows()]));
    let observed = |all: Range<usize>| all.filter(|&unit| sizes[unit] > 0.0);
    let in_arms = units.ranges.iter().map(|own| observed(own.clone()).count()).collect();
    let residuals =
        observed(0..units.count()).map(|unit| totals[unit] * inflation(hat[unit], power)).collect();
    Skewness::unless_negligible(in_arms, residuals, || {
        let per_sd = sd.map_or_else(
            || vec![1.0; trial.rows()],
            |sd| mapped(sd, |sd| if sd > 0.0 { 1.0 / sd } else { 0.0 }),
        );
        let (totals, kept) =
            (units.column_dots(weights, &per_sd), Vec::from_iter(observed(0..units.count())));
        Some(Mat::from_fn(kept.len(), trial.arms(), |i, arm| totals[(kept[i], arm)] / sizes[kept[i]]))
    })
}

/// A cluster's hat value: that of its total.
fn hat_of_totals(units: &Units, basis: &Matrix, total: &[f64]) -> Vec<f64> {
    let fitted = row_squares(units.column_dots(basis, total).as_ref());
    fitted
        .iter()
        .zip(units.dots(total, total))
        .map(|(fitted, size)| if size > 0.0 { fitted / size } else { 0.0 })
        .collect()
}

/// A lower bound on the degrees of freedom of each arm's own value, which is exact where its units weigh
/// the same: `(sum v)^2 / sum (v^2 / (1 - h))`, with `v` a unit's squared weights.
fn bounds_on_df(units: &Units, trial: &Trial, weights: &Matrix, hat: &[f64]) -> Result<Vec<f64>> {
    let of_clusters = units.of_row.as_ref().map(|_| {
        let own = trial.own_arm(weights);
        roots(&units.dots(&own, &own))
    });
    let of_arm = |(arm, range): (usize, &Range<usize>)| {
        let own = &of_clusters.as_deref().unwrap_or(weights.col_as_slice(arm))[range.clone()];
        let (pairs, scale) = ((own, &hat[range.clone()]), 1.0 / max_abs(own));
        let total = sum_over(pairs, |w, h| if is_saturated(h) { 0.0 } else { (w * scale).powi(2) });
        let spread =
            sum_over(pairs, |w, h| if is_saturated(h) { 0.0 } else { (w * scale).powi(4) / (1.0 - h) });
        match spread > 0.0 {
            true => Ok((total * total / spread).max(1.0)),
            false => {
                Err(Error::TooManyParameters { arm: Some(arm), parameters: range.len(), units: range.len() })
            }
        }
    };
    units.ranges.iter().enumerate().map(of_arm).collect()
}

/// Each arm's mean squared corrected residual, from the totals of the units that do not fit themselves.
fn residual_variances(units: &Units, total: &[f64], residual: &[f64], hat: &[f64]) -> Vec<f64> {
    let (errors, sizes) = (units.dots(total, residual), units.dots(total, total));
    let of_arm = |range: &Range<usize>| {
        let informative = || range.clone().filter(|&c| !is_saturated(hat[c]));
        informative().map(|c| errors[c].powi(2) / (1.0 - hat[c])).sum::<f64>()
            / informative().map(|c| sizes[c]).sum::<f64>()
    };
    units.ranges.iter().map(of_arm).collect()
}

fn bell_mccaffrey(
    steps: Steps,
    units: &Units,
    corrected: &Corrected,
    basis: &Basis,
    variances: &[f64],
) -> BellMcCaffrey {
    let (values, shared) = (corrected.weights.ncols(), basis.z.ncols() - basis.own);
    let mut shared_covariance = zeros(shared, shared);
    for (arm, &variance) in variances.iter().enumerate() {
        shared_covariance += steps.working.information.shared_part(arm) * variance;
    }
    let (weights, z) = match &corrected.condensed {
        Some(both) => (both.get(.., ..values).to_owned(), both.get(.., values..).to_owned()),
        None => (corrected.weights.clone(), basis.z.clone()),
    };
    let cells = units.groups(steps.cells());
    BellMcCaffrey {
        weights,
        basis: z,
        own: basis.own,
        cells,
        variances: variances.to_vec(),
        shared_covariance,
    }
}
