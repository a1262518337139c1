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
use crate::freedom::{BellMcCaffrey, Freedom, Part};
use crate::influence::{Influence, Rules};
use crate::linalg::*;
use crate::model::leverage::is_saturated;
use correction::Corrected;
use std::cell::LazyCell;
use steps::Basis;
use units::Units;

/// With this many units, and `UNITS_PER_SLOPE` for each slope, the slopes' noise is at most a quarter of
/// a percent of the variance. It is left in, which errs on the safe side.
const MANY_UNITS: usize = 4000;
const UNITS_PER_SLOPE: usize = 400;

/// Past this many degrees of freedom in all, a lower bound on each arm's serves as well as the exact ones.
const MANY_DF: f64 = 4000.0;

/// An estimator to first order: what its influence rows are made of.
pub struct Terms<'a> {
    /// The derivative of each value in each row's outcome.
    pub weights: Matrix,
    pub residual: &'a [f64],
    /// Each randomized unit's centred predictions.
    pub predictions: Matrix,
    /// What else moves the values, such as a model of missingness.
    pub other: Option<Matrix>,
}

pub fn influence(setting: Setting, steps: Steps, terms: Terms, power: f64) -> Result<Influence> {
    let Terms { mut weights, residual, mut predictions, other } = terms;
    let (trial, units) = (setting.trial, Units::new(setting.trial));
    let basis = LazyCell::new(|| steps.basis());
    let slopes_matter = steps.width() > 1 && units.count() < MANY_UNITS.max(UNITS_PER_SLOPE * steps.width());

    let sd = steps.standard_deviations();
    let mut residual = residual.to_vec();
    if let Some(sd) = &sd {
        scale_rows(&mut weights, sd);
        residual.iter_mut().zip(sd).for_each(|(r, &sd)| *r = if sd > 0.0 { *r / sd } else { 0.0 });
    }
    // A unit's total outcome is this combination of its standardized rows.
    let total = sd.as_ref().map_or_else(|| trial.weight.clone(), |sd| times(sd, &trial.weight));
    let hat = match (trial.clustered, slopes_matter) {
        (true, _) => hat_of_totals(&units, &basis.z, &total),
        (false, true) => row_squares(basis.z.as_ref()),
        (false, false) => steps.hat_values(),
    };
    let arm_df = bounds_on_df(&units, &weights, &hat)?;

    // A calibration on the strata has a variance that does not depend on the design.
    let blocks = setting.stratification.blocks.filter(|_| !steps.calibrator.is_some_and(|c| c.has_strata()));
    let blocks =
        blocks.filter(|_| units.count() < MANY_UNITS || slopes_matter).map(|blocks| trial.by_row(blocks));
    let mut corrected = match blocks.as_ref().or(units.of_row.as_ref()) {
        Some(groups) => Corrected::by_group((weights, &residual), &basis, (trial, groups), power)?,
        None => Corrected::by_row(weights, &residual, &hat, power),
    };

    if slopes_matter || steps.calibrator.is_some() {
        sd.iter().for_each(|sd| multiply(&mut corrected.residual, sd));
        noise::remove(
            &mut predictions,
            &noise::of_predictions(steps, &units, &corrected.residual, slopes_matter),
        )?;
    }

    let n = trial.units() as f64;
    let residual_rows = units.column_dots(&corrected.weights, &scaled(&residual, n));
    let part = |rows: View, df: f64| Part { covariance: squares(rows) * (1.0 / n), df };
    let of_arm =
        |(range, &df): (&std::ops::Range<usize>, &f64)| part(residual_rows.get(range.clone(), ..), df);
    let mut parts: Vec<Part> = units.ranges.iter().zip(&arm_df).map(of_arm).collect();
    parts.push(part(predictions.as_ref(), units.count() as f64 - 1.0));
    let mut rows = predictions;
    for (j, terms) in columns(&residual_rows).into_iter().enumerate() {
        let column = rows.col_as_slice_mut(j);
        units.randomized.iter().zip(terms).for_each(|(&unit, term)| column[unit] += term);
    }
    other.iter().for_each(|other| rows += other);
    let mut influence = Influence::new(rows, Rules::SmallSample);

    let variances = LazyCell::new(|| residual_variances(&units, &total, &residual, &hat));
    // Rows that fit themselves take their arm's residual variance.
    for (saturated, (arm, rows)) in
        corrected.saturated.iter().flat_map(|s| std::iter::repeat(s).zip(trial.ranges().enumerate()))
    {
        let added = squares(saturated.get(rows, ..)) * (n * variances[arm]);
        parts[arm].covariance += &added;
        influence.covariance += added;
    }
    let bound_is_exact = steps.width() == 1 && steps.calibrator.is_none() && !trial.clustered;
    let bound_serves = bound_is_exact || arm_df.iter().all(|df| df * trial.arms() as f64 >= MANY_DF);
    let residuals =
        (!bound_serves).then(|| bell_mccaffrey(steps, &units, corrected.weights, &basis, &variances));
    influence.freedom = Some(Freedom { parts, residuals });
    Ok(influence)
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
fn bounds_on_df(units: &Units, weights: &Matrix, hat: &[f64]) -> Result<Vec<f64>> {
    let of_arm = |(arm, range): (usize, &std::ops::Range<usize>)| {
        let shares = units.dots(weights.col_as_slice(arm), weights.col_as_slice(arm));
        let (shares, hat) = (&shares[range.clone()], &hat[range.clone()]);
        let (scale, mut total, mut spread) = (1.0 / max_abs(shares), 0.0, 0.0);
        for (share, h) in shares.iter().zip(hat).filter(|(_, h)| !is_saturated(**h)) {
            total += share * scale;
            spread += (share * scale).powi(2) / (1.0 - h);
        }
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
    let of_arm = |range: &std::ops::Range<usize>| {
        let informative = || range.clone().filter(|&c| !is_saturated(hat[c]));
        informative().map(|c| errors[c].powi(2) / (1.0 - hat[c])).sum::<f64>()
            / informative().map(|c| sizes[c]).sum::<f64>()
    };
    units.ranges.iter().map(of_arm).collect()
}

fn bell_mccaffrey(
    steps: Steps,
    units: &Units,
    weights: Matrix,
    basis: &Basis,
    variances: &[f64],
) -> BellMcCaffrey {
    let (values, shared) = (weights.ncols(), basis.z.ncols() - basis.own);
    let mut shared_covariance = Mat::zeros(shared, shared);
    basis
        .shared_squares
        .iter()
        .zip(variances)
        .for_each(|(part, &variance)| shared_covariance += part * variance);
    let (weights, z) = match &units.of_row {
        None => (weights, basis.z.clone()),
        Some(clusters) => {
            // Only products with the weights are needed, so a rotation leaves one row for each value.
            let both = side_by_side(&weights, &basis.z);
            let floors: Vec<f64> =
                (0..both.ncols()).map(|j| if j < values { 0.0 } else { f64::INFINITY }).collect();
            let mut kept = Mat::zeros(clusters.count * values, both.ncols());
            for (c, rows) in clusters.members().iter().enumerate() {
                kept.subrows_mut(c * values, values)
                    .copy_from(triangulate(gather_rows(&both, rows), &floors).subrows(0, values));
            }
            (kept.get(.., ..values).to_owned(), kept.get(.., values..).to_owned())
        }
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
