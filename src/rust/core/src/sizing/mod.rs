//! The size of a new trial, as a multiple of a pilot's, with the variance under the alternative.

mod alternative;
mod hazard;
mod law;
mod pilot;
mod survival;
mod wins;

pub use pilot::Pilot;

use crate::condition::{Error, Result};
use crate::inference::contrast::Contrast;
use crate::inference::query::Query;
use crate::inference::sampling::Sampling;
use crate::inference::table::std_error;
use crate::linalg::{Matrix, add_scaled, as_column, product, quadratic, row};
use crate::numeric::derivative::jacobian;
use crate::numeric::distribution::normal_critical;
use crate::numeric::root;
use serde::Deserialize;

/// How the variance depends on the arms' values.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// Not at all.
    Mean,
    Risk,
    /// A risk in a linear working model.
    LinearRisk,
    Rate,
    Survival,
    Rmst,
    Hazard,
    Wins,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Goal {
    pub kind: Kind,
    pub horizon: Option<f64>,
    pub alpha: f64,
    pub power: f64,
    /// Risks are tested by the score test.
    pub score: bool,
    /// Effects and null values are ratios, which are tested on the log scale.
    pub is_ratio: bool,
}

/// One contrast, and the effect that it is to detect.
pub struct Target<'a> {
    pub index: usize,
    pub query: &'a Query<'a>,
    pub effect: f64,
    pub null: f64,
}

impl Target<'_> {
    fn contrast(&self, fit: &Sampling) -> Result<Contrast> {
        self.query.in_block(fit, 0).swap_remove(self.index)
    }

    /// The reference and the other arm, unless the contrast is the user's own.
    fn pair(&self) -> Option<[usize; 2]> {
        match self.query {
            Query::Pairs { pairs, .. } | Query::Wins { pairs, .. } => Some(pairs[self.index]),
            _ => None,
        }
    }
}

/// A test's statistic at these estimates, in a trial of this multiple of the pilot's size.
type Statistic<'a> = dyn Fn(&[f64], f64) -> Result<f64> + 'a;

/// The new trial: its true values, and their covariance at the pilot's size.
struct Planned<'a> {
    values: Vec<f64>,
    vcov: Matrix,
    statistic: Box<Statistic<'a>>,
}

/// `fit` has one block.
pub fn multiple_of_pilot(pilot: &Pilot, fit: &Sampling, goal: &Goal, target: &Target) -> Result<f64> {
    let tested = |value: f64| if goal.is_ratio { value.ln() } else { value };
    let (effect, null) = (tested(target.effect), tested(target.null));
    let (critical, shortfall) = (normal_critical(goal.alpha / 2.0), normal_critical(1.0 - goal.power));
    let solve = |planned: Planned| planned.multiple((effect - null).signum(), critical, shortfall);
    match (goal.kind, target.pair()) {
        (Kind::Mean, _) => {
            let error = std_error(fit, &target.contrast(fit)?)?;
            Ok((error * (critical + shortfall) / (effect - null)).powi(2))
        }
        (Kind::Hazard, Some(pair)) => hazard::multiple(pilot, fit, pair, effect, null, solve),
        (Kind::Wins, Some(pair)) => solve(wins::planned(fit, target, pair)?),
        (Kind::Hazard | Kind::Wins, None) => Err(Error::internal("stored contrasts come in pairs")),
        _ => solve(alternative::planned(pilot, fit, goal, target, effect)?),
    }
}

impl Planned<'_> {
    /// A trial has power `Phi(shortfall)` if it is just significant when its estimates fall that many standard
    /// errors short of the truth. Unlike the usual formula, this lets the standard error move with the estimates.
    fn multiple(&self, side: f64, critical: f64, shortfall: f64) -> Result<f64> {
        let statistic = |values: &[f64], multiple: f64| Ok(side * (self.statistic)(values, multiple)?);
        let errors: Vec<f64> = (0..self.values.len()).map(|j| self.vcov[(j, j)].sqrt()).collect();
        let slopes =
            row(jacobian(|values| Ok(vec![statistic(values, 1.0)?]), &self.values, &errors)?.as_ref(), 0);
        let direction = product(self.vcov.as_ref(), as_column(&slopes));
        let step = shortfall / quadratic(self.vcov.as_ref(), &slopes).sqrt();
        let excess = |log_multiple: f64| {
            let mut values = self.values.clone();
            add_scaled(&mut values, -step * (-log_multiple / 2.0).exp(), direction.col_as_slice(0));
            Ok(statistic(&values, log_multiple.exp())? - critical)
        };
        let usual = 2.0 * ((critical + shortfall) / statistic(&self.values, 1.0)?).ln();
        // Only in a trial of a few patients is the answer so far from the usual formula's.
        let multiple = root_within(excess, [usual - 2.0, usual + 2.0])?.unwrap_or(usual).exp();
        if multiple.is_finite() { Ok(multiple) } else { Err(Error::Overflow) }
    }
}

/// `None` where the signs at the two ends do not differ.
fn root_within(f: impl Fn(f64) -> Result<f64>, [low, high]: [f64; 2]) -> Result<Option<f64>> {
    let ends = [(low, f(low)?), (high, f(high)?)];
    let mut failure = None;
    let stopping = |x| f(x).map_err(|error| failure = Some(error)).unwrap_or(0.0);
    let found = (ends[0].1 * ends[1].1 < 0.0).then(|| root::between(stopping, ends, 1e-11));
    failure.map_or(Ok(found), Err)
}
