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
use crate::model::leverage::is_saturated;
use crate::trial::Groups;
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
    let Terms { mut weights, mut residual, mut predictions, other } = terms;
    let (trial, units) = (setting.trial, Units::new(setting.trial));
    let matter = |coefficients: usize| {
        coefficients > 1 && units.count() < MANY_UNITS.max(UNITS_PER_SLOPE * coefficients)
    };
    let slopes_matter = matter(steps.width());

    // From here on, rows are in units of their working standard deviations.
    let sd = steps.standard_deviations();
    if let Some(sd) = &sd {
        scale_rows(&mut weights, sd);
        residual.iter_mut().zip(sd).for_each(|(r, &sd)| *r = if sd > 0.0 { *r / sd } else { 0.0 });
    }
    // A unit's total outcome is this combination of its rows.
    let total =
        LazyCell::new(|| sd.as_ref().map_or_else(|| trial.weight.clone(), |sd| times(sd, &trial.weight)));
    let basis = LazyCell::new(|| steps.basis());
    let hat = match (trial.clustered, slopes_matter) {
        (true, _) => hat_of_totals(&units, &basis.z, &total),
        (false, true) => row_squares(basis.z.as_ref()),
        (false, false) => steps.hat_values(),
    };
    let variances = LazyCell::new(|| residual_variances(&units, &total, &residual, &hat));

    // A calibration on the strata has a variance that does not depend on the design. Among many blocks,
    // each unit's own leverage serves.
    let blocks = setting.stratification.blocks.filter(|_| steps.strata() == 1);
    let groups =
        blocks.filter(|_| units.count() < MANY_UNITS || slopes_matter).map(|blocks| trial.by_row(blocks));
    let arm_df = bounds_on_df(&units, &trial.own_arm(&weights), &hat)?;
    let bound_is_exact = steps.width() == 1 && steps.calibrator.is_none() && !trial.clustered;
    let bound_serves = bound_is_exact || arm_df.iter().all(|df| df * trial.arms() as f64 >= MANY_DF);

    let correct = |weights: Matrix, groups: Option<&Groups>, condense: bool| match groups {
        Some(groups) => {
            Corrected::by_group(weights, &residual, &basis, Grouping { trial, groups, condense }, power)
        }
        None => Ok(Corrected::by_row(weights, &residual, &hat, power)),
    };
    let by_block = groups.map(|groups| correct(weights.clone(), Some(&groups), false)).transpose()?;
    let corrected = correct(weights, units.of_row.as_ref(), !bound_serves)?;
    let exact_df = (!bound_serves).then(|| bell_mccaffrey(steps, &units, &corrected, &basis, &variances));
    let Corrected { weights, residual: mut corrected_residual, saturated, .. } =
        by_block.unwrap_or(corrected);
    if slopes_matter || matter(steps.strata()) {
        sd.iter().for_each(|sd| multiply(&mut corrected_residual, sd));
        noise::remove(
            &mut predictions,
            &noise::of_predictions(steps, &units, &corrected_residual, slopes_matter),
        )?;
    }

    let errors = units.weighted_totals(weights, &residual);
    let (mut influence, mut parts) = assemble(&units, &errors, &arm_df, predictions, other);
    if let Some(saturated) = saturated {
        // Rows that fit themselves take their arm's residual variance.
        for (arm, rows) in trial.ranges().enumerate() {
            let added = squares(saturated.get(rows, ..)) * (trial.units() as f64 * variances[arm]);
            parts[arm].covariance += &added;
            influence.covariance += added;
        }
    }
    influence.freedom =
        Some(Freedom { parts, rule: exact_df.map(Box::new).map_or(Rule::Parts, Rule::Residuals) });
    Ok(influence)
}

/// The influence, from each analysed unit's part in the values' `errors` through its residuals. Its parts
/// are each arm's residuals, and then the predictions.
fn assemble(
    units: &Units,
    errors: &Matrix,
    arm_df: &[f64],
    predictions: Matrix,
    other: Option<Matrix>,
) -> (Influence, Vec<Part>) {
    let n = predictions.nrows() as f64;
    let of_arm =
        |(own, &df): (&Range<usize>, &f64)| Part { covariance: squares(errors.get(own.clone(), ..)) * n, df };
    let mut parts: Vec<Part> = units.ranges.iter().zip(arm_df).map(of_arm).collect();
    parts
        .push(Part { covariance: squares(predictions.as_ref()) * (1.0 / n), df: units.count() as f64 - 1.0 });
    let mut rows = predictions;
    for (j, errors) in columns(errors).into_iter().enumerate() {
        let column = rows.col_as_slice_mut(j);
        units.randomized.iter().zip(errors).for_each(|(&unit, error)| column[unit] += n * error);
    }
    other.iter().for_each(|other| rows += other);
    (Influence::new(rows, Rules::SmallSample), parts)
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
fn bounds_on_df(units: &Units, own_weights: &[f64], hat: &[f64]) -> Result<Vec<f64>> {
    let shares = units.dots(own_weights, own_weights);
    let of_arm = |(arm, range): (usize, &Range<usize>)| {
        let (shares, hat) = (&shares[range.clone()], &hat[range.clone()]);
        let scale = 1.0 / max_abs(shares);
        let total = sum_over((shares, hat), |v, h| if is_saturated(h) { 0.0 } else { v * scale });
        let spread =
            sum_over(
                (shares, hat),
                |v, h| if is_saturated(h) { 0.0 } else { (v * scale).powi(2) / (1.0 - h) },
            );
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
    let mut shared_covariance = Mat::zeros(shared, shared);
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
