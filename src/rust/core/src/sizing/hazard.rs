//! A new trial of a hazard ratio. Its values are the logarithms of what multiplies the hazard of the pilot's
//! reference arm: in the reference, and in the other arm.

use super::alternative::of_pair;
use super::law::ranks;
use super::pilot::Hazards;
use super::{Pilot, Planned};
use crate::condition::{Error, Result};
use crate::inference::sampling::Sampling;
use crate::linalg::diagonal;
use crate::numeric::distribution::normal_critical;
use crate::numeric::root;

/// The two arms' expected patients at risk, and events, at one time.
struct Expected {
    at_risk: [f64; 2],
    events: [f64; 2],
}

/// `effect` and `null` are log hazard ratios. `solve` gives the multiple that large strata would need.
pub fn multiple(
    pilot: &Pilot,
    fit: &Sampling,
    pair: [usize; 2],
    effect: f64,
    null: f64,
    solve: impl Fn(Planned) -> Result<f64>,
) -> Result<f64> {
    let (events, sizes) = (pilot.totals(|i| pilot.events(i)), pilot.sizes());
    if let Some(&arm) = pair.iter().find(|&&arm| events[arm] == 0.0) {
        return Err(Error::PilotWithoutEvents { arm });
    }
    // A stratified ratio acts on each stratum's own hazard, where there are patients enough to draw it.
    let strata: Vec<Hazards> = match pilot.strata.as_ref().filter(|s| sizes[pair[0]] >= 30.0 * s.count as f64)
    {
        Some(strata) => {
            (0..strata.count).map(|stratum| pilot.hazards(|i| strata.code[i] == stratum)).collect()
        }
        None => vec![pilot.hazards(|_| true)],
    };
    // Where the strata's hazards are pooled, each stratum has this share of the patients at risk.
    let per_stratum =
        pilot.strata.as_ref().filter(|s| s.count > 1).map(|s| strata.len() as f64 / s.count as f64);
    let seen = expected(&strata, pair, pair, [1.0; 2]);
    let under =
        move |values: &[f64]| expected(&strata, pair, [pair[0]; 2], [values[0].exp(), values[1].exp()]);
    let values = vec![0.0, effect];
    let planned = under(&values);

    let (log_ratio, variance) = of_pair(fit, pair);
    let mut design_effect = variance * information(&seen, log_ratio);
    if design_effect < 1.0 {
        let patients = sizes[pair[0]] + sizes[pair[1]];
        let explainable =
            |table: &[Expected]| explainable_share((events_of(table, 0) + events_of(table, 1)) / patients);
        design_effect = (1.0 - (1.0 - design_effect) * explainable(&planned) / explainable(&seen))
            .max(design_effect / 2.0);
    }
    let is_wald = null != 0.0 || fit.table.arms() > 2;
    let statistic = move |values: &[f64], multiple: f64| {
        let (table, log_ratio) = (under(values), values[1] - values[0]);
        let score = |time: &Expected| time.events[1] - (time.events[0] + time.events[1]) * time.share(0.0);
        let per_root = match is_wald {
            true => (log_ratio - null) * information(&table, log_ratio).sqrt(),
            false => table.iter().map(score).sum::<f64>() / information(&table, 0.0).sqrt(),
        };
        Ok(per_root * (multiple / design_effect).sqrt())
    };
    let parts = [0, 1].map(|side| 1.0 / events_of(&planned, side));
    let per_part = design_effect / information(&planned, effect) / (parts[0] + parts[1]);
    let vcov = diagonal(&parts.map(|part| part * per_part));
    let needed = solve(Planned { values, vcov, statistic: Box::new(statistic) })?;
    let Some(share) = per_stratum else { return Ok(needed) };
    let worth =
        |multiple: f64| multiple * kept_share(&planned, share * multiple) / kept_share(&planned, share);
    let shortfall = |log_multiple: f64| needed - worth(log_multiple.exp());
    root::of_decreasing(shortfall, needed.ln(), 30.0, 1e-11).map(f64::exp).ok_or(Error::Overflow)
}

/// The arms of `pair` keep their sizes, and have the hazards of the arms `like`, times `factors`.
fn expected(strata: &[Hazards], pair: [usize; 2], like: [usize; 2], factors: [f64; 2]) -> Vec<Expected> {
    let mut table = Vec::new();
    for stratum in strata {
        let mut alive = pair.map(|arm| stratum.sizes[arm]);
        for (j, followed) in stratum.followed.iter().enumerate() {
            let hazards = [0, 1].map(|side| (factors[side] * stratum.of_arms[like[side]][j]).min(1.0));
            let at_risk = alive.map(|alive| alive * followed);
            if at_risk[0] > 0.0 && at_risk[1] > 0.0 {
                table.push(Expected { at_risk, events: [0, 1].map(|side| at_risk[side] * hazards[side]) });
            }
            alive = [0, 1].map(|side| alive[side] * (1.0 - hazards[side]));
        }
    }
    table
}

impl Expected {
    /// The chance that an event is in the second arm.
    fn share(&self, log_ratio: f64) -> f64 {
        1.0 / (1.0 + self.at_risk[0] / (self.at_risk[1] * log_ratio.exp()))
    }
}

fn events_of(table: &[Expected], side: usize) -> f64 {
    table.iter().map(|time| time.events[side]).sum()
}

fn information(table: &[Expected], log_ratio: f64) -> f64 {
    let of_time = |time: &Expected| {
        let share = time.share(log_ratio);
        (time.events[0] + time.events[1]) * share * (1.0 - share)
    };
    table.iter().map(of_time).sum()
}

/// An event among `r` at risk has `(r - 1) / r` of a large stratum's information. The others at risk are taken to
/// be Poisson, with `multiple` times the table's mean.
fn kept_share(table: &[Expected], multiple: f64) -> f64 {
    let kept = |time: &Expected| {
        let others = multiple * (time.at_risk[0] + time.at_risk[1]);
        (time.events[0] + time.events[1]) * (1.0 + (-others).exp_m1() / others)
    };
    table.iter().map(kept).sum::<f64>() / (events_of(table, 0) + events_of(table, 1))
}

/// With fewer events, covariates explain less. This is the squared correlation of the log-rank residual with the
/// normal score of the event time, where follow-up ends when a share `events` of the patients have had theirs.
fn explainable_share(events: f64) -> f64 {
    let events = events.min(0.999);
    // The residual is taken less that of the censored, who then add nothing. Its variance is `events`.
    let product = |rank: f64| (1.0 + (-rank).ln_1p() - (-events).ln_1p()) * normal_critical(rank);
    events * (ranks().map(|rank| product(events * rank)).sum::<f64>() / ranks().count() as f64).powi(2)
}
