//! A new trial of wins. Its one value is the log of the win odds.

use super::alternative::of_pair;
use super::{Planned, Target};
use crate::condition::{Error, Result};
use crate::inference::sampling::Sampling;
use crate::inference::scale::Report;
use crate::linalg::diagonal;

/// Where one normal outcome is shifted against another, the variance of the chance `p` of a win goes as
/// `(p (1 - p))` to this power, within 2% for `p` up to 0.85.
const POWER: f64 = 4.0 / 3.0;

pub fn planned<'a>(fit: &Sampling, target: &Target, pair: [usize; 2]) -> Result<Planned<'a>> {
    let (contrast, (_, seen_variance)) = (target.contrast(fit)?, of_pair(fit, pair));
    if contrast.unbounded || seen_variance <= 0.0 {
        return Err(Error::PilotWithoutOverlap { arm: pair[1], reference: pair[0] });
    }
    let spread = |log_odds: f64| Report::Chance.slope(log_odds);
    let of_chance =
        move |log_odds: f64| seen_variance * (spread(log_odds) / spread(contrast.estimate)).powf(POWER);
    let of_log_odds = move |log_odds: f64| of_chance(log_odds) / spread(log_odds).powi(2);
    let [effect, null] = [target.effect, target.null].map(|value| contrast.report.tested(value));
    let is_wald = null != 0.0 || fit.table.arms() > 2;
    let statistic = move |values: &[f64], multiple: f64| {
        Ok(match is_wald {
            true => (values[0] - null) * (multiple / of_log_odds(values[0])).sqrt(),
            false => (Report::Chance.of(values[0]) - 0.5) * (multiple / of_chance(0.0)).sqrt(),
        })
    };
    Ok(Planned {
        values: vec![effect],
        vcov: diagonal(&[of_log_odds(effect)]),
        statistic: Box::new(statistic),
    })
}
