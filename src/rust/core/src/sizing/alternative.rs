//! A new trial of risks, rates or survival: the arms' values that give the effect, and the test at those values.

use super::law::{self, Law};
use super::{Goal, Kind, Pilot, Planned, Target, root_within, survival};
use crate::condition::{Error, Result};
use crate::inference::multiplicity::Adjustment;
use crate::inference::query::Query;
use crate::inference::sampling::{Bounded, Range, Sampling};
use crate::inference::table::{Test, tested};
use crate::linalg::{Mat, Matrix, gather, max_abs, mean, quadratic, scaled, sum};
use crate::values::ValueTable;

/// `effect` is on the scale of the test.
pub fn planned<'a>(
    pilot: &Pilot,
    fit: &Sampling,
    goal: &Goal,
    target: &'a Target,
    effect: f64,
) -> Result<Planned<'a>> {
    // From here on, the values are the arms' own, in their order.
    let fit = match (fit.table.arm_columns(0), target.pair()) {
        (Some(columns), _) => of_arms(
            gather(&fit.values, &columns),
            Mat::from_fn(columns.len(), columns.len(), |a, b| fit.vcov[(columns[a], columns[b])]),
        ),
        (None, Some(pair)) => as_arm_risks(pilot, fit, pair),
        (None, None) => return Err(Error::internal("stored contrasts come in pairs")),
    };
    let (moving, fixed) = moved_arms(&fit, target)?;
    let compared = [fixed.as_slice(), &moving].concat();
    let Law { top, vcov } = match goal.kind {
        Kind::Risk | Kind::LinearRisk => law::of_risks(pilot, &fit, goal.kind == Kind::LinearRisk)?,
        Kind::Rate => law::of_rates(pilot, &fit, &compared)?,
        _ => survival::law(
            pilot,
            &fit,
            compared[0],
            goal.horizon.unwrap_or(f64::NAN),
            goal.kind == Kind::Rmst,
        )?,
    };
    let least = 1e-9 * max_abs(&fit.values);
    let inside = move |values: &[f64]| -> Vec<f64> {
        values.iter().map(|value| value.max(least).min((1.0 - 1e-9) * top)).collect()
    };
    let mut start = inside(&fit.values);
    if let Some(&arm) = fixed.iter().find(|&&arm| start[arm] != fit.values[arm]) {
        return Err(Error::PilotWithoutEvents { arm });
    }
    // An arm with no events has no odds to multiply.
    let average = mean(&start);
    for &arm in &moving {
        start[arm] = if start[arm] == fit.values[arm] { start[arm] } else { average };
    }
    // The odds, or the rates, of the arms that move are all multiplied by one factor.
    let shifted = |shift: f64| {
        let mut values = start.clone();
        moving.iter().for_each(|&arm| values[arm] *= shift.exp() / (1.0 + start[arm] / top * shift.exp_m1()));
        inside(&values)
    };
    let miss = |shift: f64| {
        let values = shifted(shift);
        Ok(target.contrast(&of_arms(values.clone(), vcov(&values)))?.estimate - effect)
    };
    let out_of_reach =
        Error::EffectOutOfReach { contrast: target.index, effect: target.effect, values: fit.values.clone() };
    let values = shifted(root_within(miss, [-20.0, 20.0])?.ok_or(out_of_reach)?);

    let (sizes, at_pilot_size) = (goal.score.then(|| pilot.sizes()), vcov(&values));
    let test = Test::two_sided(target.null, 0.95);
    let statistic = move |values: &[f64], multiple: f64| {
        let values = inside(values);
        let bounded = sizes.as_ref().map(|sizes| binomial(&values, scaled(sizes, multiple)));
        let trial = Sampling { bounded, ..of_arms(values.clone(), vcov(&values) * multiple.recip()) };
        Ok(tested(&trial, &target.contrast(&trial)?, test, &Adjustment::NONE)?.statistic)
    };
    Ok(Planned { values, vcov: at_pilot_size, statistic: Box::new(statistic) })
}

fn of_arms(values: Vec<f64>, vcov: Matrix) -> Sampling {
    Sampling::normal(ValueTable::of_arms(values.len()), values, vcov)
}

fn binomial(risks: &[f64], sizes: Vec<f64>) -> Bounded {
    let crude_variances = risks.iter().zip(&sizes).map(|(risk, size)| risk * (1.0 - risk) / size).collect();
    Bounded { range: Range::Risk, crude: risks.to_vec(), sizes, crude_variances, guard: None }
}

/// The arms that move to give the effect, and those from which it is measured.
fn moved_arms(fit: &Sampling, target: &Target) -> Result<(Vec<usize>, Vec<usize>)> {
    if let Some([reference, arm]) = target.pair() {
        return Ok((vec![arm], vec![reference]));
    }
    let gradient = target.contrast(fit)?.gradient;
    let used: Vec<usize> = (0..gradient.len()).filter(|&arm| gradient[arm] != 0.0).collect();
    let is_fixed = |&arm: &usize| {
        if matches!(target.query, Query::Weights(_)) { gradient[arm] < 0.0 } else { arm == used[0] }
    };
    let (fixed, moving): (Vec<usize>, Vec<usize>) = used.iter().copied().partition(is_fixed);
    match (moving.is_empty(), fixed.is_empty()) {
        (true, true) => Err(Error::EffectOutOfReach {
            contrast: target.index,
            effect: target.effect,
            values: fit.values.clone(),
        }),
        (true, false) => Ok((fixed, moving)),
        _ => Ok((moving, fixed)),
    }
}

/// The estimate and variance of a pair's difference.
pub fn of_pair(fit: &Sampling, pair: [usize; 2]) -> (f64, f64) {
    let weights = fit.table.difference(0, pair);
    (fit.combination(&weights), quadratic(fit.vcov.as_ref(), &weights))
}

/// A Mantel-Haenszel fit as the arms' crude risks, each with the saving that this pair shows.
fn as_arm_risks(pilot: &Pilot, fit: &Sampling, pair: [usize; 2]) -> Sampling {
    let (risks, sizes, arms) = (pilot.means(), pilot.sizes(), fit.table.arms());
    let spread: Vec<f64> = risks.iter().map(|risk| (risk * (1.0 - risk)).sqrt()).collect();
    let crude = Mat::from_fn(arms, arms, |a, b| f64::from(a == b) * spread[a].powi(2) / sizes[a]);
    let explainable = Mat::from_fn(arms, arms, |a, b| crude[(a, b)] - spread[a] * spread[b] / sum(&sizes));
    let weights = ValueTable::of_arms(arms).difference(0, pair);
    let saved = quadratic(crude.as_ref(), &weights) - of_pair(fit, pair).1;
    let share = saved / quadratic(explainable.as_ref(), &weights).max(1e-300);
    of_arms(risks, crude - explainable * share)
}
