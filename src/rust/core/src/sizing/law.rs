//! How the arms' covariance changes with their risks or rates, at the pilot's size.

use super::{Pilot, root_within};
use crate::condition::{Error, Result};
use crate::inference::sampling::Sampling;
use crate::linalg::{Mat, Matrix, mean, sum};
use crate::numeric::distribution::{normal_critical, normal_density, normal_tail};
use std::sync::LazyLock;

type Covariance = dyn Fn(&[f64]) -> Matrix;

pub struct Law {
    /// The end of the values' range.
    pub top: f64,
    pub vcov: Box<Covariance>,
}

/// Midpoints of equal shares of a population, for integrating over it.
pub fn ranks() -> impl Iterator<Item = f64> {
    (0..1000).map(|i| (f64::from(i) + 0.5) / 1000.0)
}

/// The covariance of a standard normal score with the event that it is in a tail of this chance.
pub fn density_at(chance: f64) -> f64 {
    normal_density(normal_critical(chance.clamp(0.0, 1.0)))
}

/// What the adjustment took from the covariance, in units of the `crude` variances. An arm with none shows no
/// saving.
pub fn saved_shares(vcov: &Matrix, crude: &[f64]) -> Matrix {
    Mat::from_fn(crude.len(), crude.len(), |a, b| match crude[a] * crude[b] {
        both if both > 0.0 => f64::from(a == b) - vcov[(a, b)] / both.sqrt(),
        _ => 0.0,
    })
}

/// `at(arm, value)` gives the arm's variance without covariates or design, and the factor by which the share
/// `saved` of it has grown. What is lost, as to clusters, is a negative share.
pub fn bounded(saved: Matrix, top: f64, at: impl Fn(usize, f64) -> (f64, f64) + 'static) -> Law {
    let vcov = move |values: &[f64]| {
        let of_arm = |(arm, &value): (usize, &f64)| {
            let ((plain, growth), share) = (at(arm, value), saved[(arm, arm)]);
            // What is left is never less than half of what the pilot left.
            let growth = if share > 0.0 { growth.min((1.0 + share) / (2.0 * share)) } else { growth };
            (plain.sqrt(), growth.sqrt())
        };
        let (errors, spread): (Vec<f64>, Vec<f64>) = values.iter().enumerate().map(of_arm).unzip();
        Mat::from_fn(values.len(), values.len(), |a, b| {
            (f64::from(a == b) - saved[(a, b)] * spread[a] * spread[b]) * errors[a] * errors[b]
        })
    };
    Law { top, vcov: Box::new(vcov) }
}

/// The share that covariates explain changes as if a normal score lay behind the outcome.
pub fn of_risks(pilot: &Pilot, fit: &Sampling, is_linear: bool) -> Result<Law> {
    // A variance from residuals reflects the crude risks, and not the adjusted ones.
    let (seen, sizes) = (pilot.means(), pilot.sizes());
    let crude: Vec<f64> = seen.iter().zip(&sizes).map(|(risk, size)| risk * (1.0 - risk) / size).collect();
    let saved = saved_shares(&fit.vcov, &crude);
    let is_loss: Vec<bool> = (0..sizes.len()).map(|arm| saved[(arm, arm)] <= 0.0).collect();
    // What clusters add comes from the share that they explain: the intraclass correlation.
    let share = |arm: usize| match is_loss[arm] {
        true if pilot.cluster_size > 1.0 => -saved[(arm, arm)] / (pilot.cluster_size - 1.0),
        true => 0.0,
        false => saved[(arm, arm)] / (1.0 - sizes[arm] / sum(&sizes)),
    };
    // It is `None` where next to nothing is explained, and the share then stays as it is.
    let latent = |arm: usize| match share(arm).min(0.95) {
        share if share > 1e-3 => {
            root_within(|latent| Ok(explained_share(seen[arm], latent) - share), [0.0, 0.999])
        }
        _ => Ok(None),
    };
    let latent = (0..sizes.len()).map(latent).collect::<Result<Vec<_>>>()?;
    let explained = move |arm: usize, risk: f64| match is_linear && !is_loss[arm] {
        true => density_at(risk).powi(2) / (risk * (1.0 - risk)),
        false => latent[arm].map_or(1.0, |latent| explained_share(risk, latent)),
    };
    let at =
        move |arm, risk| (risk * (1.0 - risk) / sizes[arm], explained(arm, risk) / explained(arm, seen[arm]));
    Ok(bounded(saved, 1.0, at))
}

/// The share of a binary outcome's variance that covariates explain, where they explain `latent` of a probit
/// model's.
fn explained_share(risk: f64, latent: f64) -> f64 {
    static SCORES: LazyLock<Vec<f64>> = LazyLock::new(|| ranks().map(normal_critical).collect());
    let threshold = normal_critical(risk);
    let risk_at = |score: &f64| normal_tail((threshold + latent.sqrt() * score) / (1.0 - latent).sqrt());
    let risks: Vec<f64> = SCORES.iter().map(risk_at).collect();
    let average = mean(&risks);
    let variance = risks.iter().map(|risk| (risk - average).powi(2)).sum::<f64>() / risks.len() as f64;
    variance / (average * (1.0 - average)).max(1e-300)
}

/// A mixed Poisson count has the variance `mean + dispersion * mean^2`. Covariates and designs act on the second
/// term. `compared` are the arms in the contrast.
pub fn of_rates(pilot: &Pilot, fit: &Sampling, compared: &[usize]) -> Result<Law> {
    let weight = |i: usize| pilot.weight.map_or(1.0, |weight| weight[i]);
    let exposure = |i: usize| weight(i) * pilot.log_exposure.map_or(1.0, |offset| offset[i].exp());
    let time = pilot.totals(exposure);
    let over_time = |totals: Vec<f64>, power: i32| -> Vec<f64> {
        totals.iter().zip(&time).map(|(total, time)| total / time.powi(power)).collect()
    };
    let seen = over_time(pilot.totals(|i| weight(i) * pilot.y[i]), 1);
    let poisson = over_time(pilot.totals(|i| weight(i) * exposure(i)), 2);
    if let Some(&arm) = compared.iter().find(|&&arm| seen[arm] == 0.0) {
        return Err(Error::PilotWithoutEvents { arm });
    }
    let least = 1e-9 * seen.iter().fold(0.0_f64, |most, &rate| most.max(rate));
    let seen: Vec<f64> = seen.iter().map(|rate| rate.max(least)).collect();
    let vcov = fit.vcov.clone();
    let to_poisson: Vec<f64> =
        (0..seen.len()).map(|arm| vcov[(arm, arm)] / (poisson[arm] * seen[arm])).collect();
    let is_underdispersed = compared.iter().map(|&arm| to_poisson[arm]).sum::<f64>() < compared.len() as f64;
    let at = move |rates: &[f64]| {
        Mat::from_fn(rates.len(), rates.len(), |a, b| {
            let growth = rates[a] * rates[b] / (seen[a] * seen[b]);
            // A negative dispersion would end in a negative variance, so what is less than Poisson stays in
            // proportion.
            if is_underdispersed {
                vcov[(a, b)] * growth.sqrt()
            } else if a == b {
                let plain = poisson[a] * rates[a];
                (plain + (vcov[(a, a)] - poisson[a] * seen[a]) * growth).max(plain * to_poisson[a].min(1.0))
            } else {
                vcov[(a, b)] * growth
            }
        })
    };
    Ok(Law { top: f64::INFINITY, vcov: Box::new(at) })
}
