//! How the arms' covariance changes with their survival or restricted mean, under proportional hazards.

use super::Pilot;
use super::law::{self, Law, density_at};
use super::pilot::Hazards;
use crate::condition::{Error, Result};
use crate::inference::sampling::Sampling;

#[derive(Clone, Copy)]
struct Curve {
    value: f64,
    /// Greenwood's, for one patient.
    variance: f64,
    /// With the time's normal score. Its square is in proportion to what a line in the covariates explains.
    covariance: f64,
}

/// The hazards are those of the arm `base`, times a factor.
pub fn law(pilot: &Pilot, fit: &Sampling, base: usize, horizon: f64, restricted_mean: bool) -> Result<Law> {
    let hazards = pilot.hazards(|_| true);
    let curve = |arm: usize, factor: f64| curve(&hazards, arm, factor, horizon, restricted_mean);
    let seen: Vec<Curve> = (0..fit.table.arms()).map(|arm| curve(arm, 1.0)).collect();
    if seen[base].variance <= 0.0 {
        return Err(Error::PilotWithoutEvents { arm: base });
    }
    let family: Vec<Curve> = (-160..=100).map(|step| curve(base, (0.05 * f64::from(step)).exp())).collect();
    let crude: Vec<f64> =
        seen.iter().zip(&hazards.sizes).map(|(curve, size)| curve.variance / size).collect();
    let saved = law::saved_shares(&fit.vcov, &crude);
    let is_loss: Vec<bool> = (0..fit.table.arms()).map(|arm| saved[(arm, arm)] <= 0.0).collect();
    let at = move |arm: usize, value: f64| {
        let Curve { variance, covariance, .. } = interpolate(&family, value);
        let variance = variance.max(1e-12 * seen[base].variance);
        let growth = (covariance / seen[arm].covariance).powi(2) * seen[arm].variance / variance;
        // A loss stays in proportion.
        (variance / hazards.sizes[arm], if is_loss[arm] { 1.0 } else { growth })
    };
    Ok(law::bounded(saved, if restricted_mean { horizon } else { 1.0 }, at))
}

fn curve(hazards: &Hazards, arm: usize, factor: f64, horizon: f64, restricted_mean: bool) -> Curve {
    let times = &hazards.times[..hazards.times.partition_point(|&time| time <= horizon)];
    let (mut last, mut steps) = (1.0, Vec::new());
    for hazard in &hazards.of_arms[arm][..times.len()] {
        let kept = (1.0 - hazard).powf(factor);
        last *= kept;
        steps.push((1.0 - kept, last));
    }
    // Going backwards, `area` is what lies under the curve from each time to the horizon.
    let (mut area, mut variance, mut covariance, mut end) = (0.0, 0.0, 0.0, horizon);
    for (j, &(hazard, survival)) in steps.iter().enumerate().rev() {
        area += survival * (end - times[j]);
        covariance += density_at(survival) * (end - times[j]);
        end = times[j];
        if survival > 1e-100 {
            let at_stake: f64 = if restricted_mean { area } else { last };
            variance += at_stake.powi(2) * hazard / (survival * hazards.followed[j]);
        }
    }
    match restricted_mean {
        true => Curve { value: end + area, variance, covariance },
        false => Curve { value: last, variance, covariance: density_at(last) },
    }
}

/// The `family` is in falling order of value.
fn interpolate(family: &[Curve], value: f64) -> Curve {
    let next = family.partition_point(|curve| curve.value > value);
    let (above, below) = (family[next.saturating_sub(1)], family[next.min(family.len() - 1)]);
    let share =
        if above.value > below.value { (above.value - value) / (above.value - below.value) } else { 0.0 };
    let mix = |above: f64, below: f64| above + share * (below - above);
    Curve {
        value,
        variance: mix(above.variance, below.variance),
        covariance: mix(above.covariance, below.covariance),
    }
}
