//! Functions of a fit's values, with their gradients for the delta method.

use super::sampling::{Bounded, Sampling};
use super::scale::{Report, Scale};
use super::score::RiskPair;
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::model::two_by_two;
use crate::numeric::derivative::jacobian;
use crate::skewness::{Bend, Hall, Skewness};

/// How a contrast gets its interval.
#[derive(Debug, Clone)]
pub enum Interval {
    Wald,
    Score(RiskPair),
    /// It is the value in this column, and stays within its range.
    OfValue(usize),
    /// One arm wins every pair, so the data show no variance. The most that it can be stands in: that of a share of
    /// as many patients as the smaller arm has (Birnbaum and Klose, 1957).
    EveryPair {
        patients: f64,
    },
}

/// A contrast on the scale where it is tested.
#[derive(Debug, Clone)]
pub struct Contrast {
    pub block: usize,
    pub estimate: f64,
    /// In all the fit's values.
    pub gradient: Vec<f64>,
    pub report: Report,
    /// It is a ratio of 0 or infinity that the data really give, and has no standard error.
    pub unbounded: bool,
    pub interval: Interval,
    /// A textbook formula's standard error, which takes nothing from the design and has a normal law.
    pub conventional_error: Option<f64>,
    /// Where it is not linear, and the fit allows for skewness.
    bend: Option<Bend>,
    /// What Wald's statistic is transformed by.
    pub hall: Hall,
}

fn arm_columns(fit: &Sampling, block: usize) -> Result<Vec<usize>> {
    fit.table.arm_columns(block).ok_or_else(|| Error::internal("the fit has no arm values"))
}

/// A gradient in all the values, from the slopes in these columns.
fn spread_over(fit: &Sampling, columns: &[usize], slopes: &[f64]) -> Vec<f64> {
    let mut gradient = vec![0.0; fit.values.len()];
    columns.iter().zip(slopes).for_each(|(&j, &slope)| gradient[j] = slope);
    gradient
}

/// That of the user's `function`, which has this gradient and standard error at these values. Where the gradient is
/// missing `at_equal_arms`, or points another way there, so is the curvature, and the contrast is not corrected.
fn bend_of(
    function: impl Fn(&[f64]) -> Option<f64>,
    skewness: &Skewness,
    (values, gradient, error): (&[f64], &[f64], f64),
    at_equal_arms: Option<Vec<f64>>,
) -> Bend {
    let agrees =
        |even: &Vec<f64>| even.iter().zip(gradient).all(|(&a, &b)| a * b > 0.0 || (a == 0.0 && b == 0.0));
    let Some(at_equal_arms) = at_equal_arms.filter(agrees) else {
        return Bend { at_equal_arms: gradient.to_vec(), curvature: f64::NAN };
    };
    let (along, step) = (skewness.direction(gradient, &at_equal_arms), 0.01 * error);
    let at = |steps: f64| function(&difference(values, &scaled(&along, -steps * step))).unwrap_or(f64::NAN);
    Bend { at_equal_arms, curvature: (at(1.0) - 2.0 * at(0.0) + at(-1.0)) / (step * step) }
}

impl Contrast {
    fn plain(block: usize, estimate: f64, gradient: Vec<f64>) -> Self {
        Contrast {
            block,
            estimate,
            gradient,
            report: Report::AsTested,
            unbounded: false,
            interval: Interval::Wald,
            conventional_error: None,
            bend: None,
            hall: Hall::IDENTITY,
        }
    }

    fn linear(fit: &Sampling, block: usize, weights: Vec<f64>) -> Self {
        let estimate = fit.combination(&weights);
        Contrast { unbounded: !estimate.is_finite(), ..Contrast::plain(block, estimate, weights) }
    }

    pub fn of_value(fit: &Sampling, column: usize) -> Self {
        let value = Contrast::linear(fit, fit.table.rows[column].block, spread_over(fit, &[column], &[1.0]));
        Contrast { interval: Interval::OfValue(column), ..value }
    }

    /// Two risks, with a score interval.
    pub fn of_risks(
        fit: &Sampling,
        risks: &Bounded,
        block: usize,
        pair: [usize; 2],
        scale: Scale,
    ) -> Result<Self> {
        let of_arms = arm_columns(fit, block)?;
        let columns = pair.map(|arm| of_arms[arm]);
        let ([reference, arm], pair) =
            (columns.map(|j| fit.values[j]), RiskPair::new(fit, risks, columns, scale));
        let estimate = if scale == Scale::Difference { arm - reference } else { pair.estimate() };
        Ok(Contrast {
            block,
            estimate,
            gradient: spread_over(fit, &columns, &[-scale.link(reference).1, scale.link(arm).1]),
            report: Report::ratio_if(scale.is_reported_as_ratio()),
            unbounded: !estimate.is_finite(),
            interval: Interval::Score(pair),
            conventional_error: None,
            bend: None,
            hall: Hall::IDENTITY,
        })
    }

    /// Mantel and Haenszel's ratio of two arms, or their difference with a `score` interval. A ratio is taken to be
    /// correlated with other contrasts as the difference is, which is so in large samples where the arms are equal.
    pub fn of_strata(
        fit: &Sampling,
        block: usize,
        pair: [usize; 2],
        scale: Scale,
        (log_interval, score): (bool, bool),
    ) -> Result<Self> {
        let tables = fit.counts_in(block).ok_or(Error::NoTables)?.tables(pair);
        let difference = Contrast::linear(fit, block, fit.table.difference(block, pair));
        let own_variance = quadratic(fit.vcov.as_ref(), &difference.gradient).max(0.0);
        let (estimate, variance) = match scale {
            Scale::Difference => (difference.estimate, own_variance),
            Scale::Ratio | Scale::LogRatio => two_by_two::log_risk_ratio(&tables),
            _ if score => return Err(Error::NoStratifiedScore),
            _ => two_by_two::log_odds_ratio(&tables),
        };
        let unbounded = !estimate.is_finite();
        let stretch = if own_variance > 0.0 && !unbounded { (variance / own_variance).sqrt() } else { 1.0 };
        let interval = match score {
            true => Interval::Score(RiskPair::stratified(tables, scale, difference.gradient.clone())),
            false => Interval::Wald,
        };
        let contrast = Contrast {
            unbounded,
            interval,
            conventional_error: Some(variance.sqrt()),
            ..Contrast::plain(block, estimate, scaled(&difference.gradient, stretch))
        };
        Ok(contrast.reported(Report::ratio_if(scale.is_reported_as_ratio()), log_interval))
    }

    /// `arm` against `reference`. With `log_interval`, ratios are tested on the log scale.
    pub fn of_pair(
        fit: &Sampling,
        block: usize,
        [reference, arm]: [usize; 2],
        scale: Scale,
        log_interval: bool,
    ) -> Result<Self> {
        let Some(columns) = fit.table.arm_columns(block) else {
            // The value is itself the contrast: a difference, or the logarithm of a ratio.
            let stored = Contrast::linear(fit, block, fit.table.difference(block, [reference, arm]));
            return Ok(stored.reported(Report::ratio_if(scale.is_reported_as_ratio()), log_interval));
        };
        let values = gather(&fit.values, &columns);
        let error = |arm: usize| fit.vcov[(columns[arm], columns[arm])].sqrt();
        let is_zero = |arm: usize| values[arm].abs() <= 1e-12 * max_abs(&values).max(error(arm));
        // Each arm's value on the scale of the ratio, and its derivative.
        let transform = |arm: usize| match (scale, values[arm]) {
            (Scale::OddsRatio | Scale::LogOddsRatio, p)
                if is_zero(arm) || !(0.0..1.0 - 1e-12).contains(&p) =>
            {
                Err(Error::NotAProbability { arm, value: if is_zero(arm) { 0.0 } else { p } })
            }
            (Scale::OddsRatio | Scale::LogOddsRatio, p) => Ok((p / (1.0 - p), (1.0 - p).powi(-2))),
            (_, value) => Ok((value, 1.0)),
        };
        let ((top, top_slope), (bottom, bottom_slope)) = (transform(arm)?, transform(reference)?);
        let reported_as_ratio = scale.is_reported_as_ratio();
        let (estimate, slopes) = if scale == Scale::Difference {
            (top - bottom, [1.0, -1.0])
        } else if is_zero(reference) {
            return Err(Error::ZeroReference { arm: reference });
        } else if reported_as_ratio && !log_interval {
            (top / bottom, [top_slope / bottom, -bottom_slope * top / (bottom * bottom)])
        } else if is_zero(arm) || top / bottom < 0.0 {
            return Err(Error::RatioNotPositive { arm, reference });
        } else {
            ((top / bottom).ln(), [top_slope / top, -bottom_slope / bottom])
        };
        let gradient = spread_over(fit, &[columns[arm], columns[reference]], &slopes);
        let bend = fit.skewness_in(block).filter(|_| scale != Scale::Difference).map(|skewness| {
            let mut at_equal_arms = vec![0.0; values.len()];
            (at_equal_arms[arm], at_equal_arms[reference]) = (1.0, -1.0);
            let along = skewness.direction(&gather(&gradient, &columns), &at_equal_arms);
            let curvature =
                (along[reference] / values[reference]).powi(2) - (along[arm] / values[arm]).powi(2);
            // Negative means have the opposite slopes.
            Bend { at_equal_arms: scaled(&at_equal_arms, values[arm].signum()), curvature }
        });
        Ok(Contrast {
            bend,
            report: Report::ratio_if(reported_as_ratio && log_interval),
            ..Contrast::plain(block, estimate, gradient)
        })
    }

    /// The values are the pairs' chances of a win, less a half.
    pub fn of_wins(
        fit: &Sampling,
        block: usize,
        pair: [usize; 2],
        report: Report,
        log_interval: bool,
    ) -> Self {
        let weights = fit.table.difference(block, pair);
        let (log_odds, slope) = Scale::LogOddsRatio.link(0.5 + fit.combination(&weights));
        let unbounded = log_odds.is_infinite();
        // An adjustment can carry the chance to 0 or 1 too, and that says nothing of its precision.
        let is_every_pair = |bounded: &&Bounded| {
            let crude = dot(&weights, &bounded.crude).abs();
            unbounded && crude.min(1.0 - crude) < 1e-12
        };
        let interval = match fit.bounded.as_ref().filter(is_every_pair) {
            Some(bounded) => Interval::EveryPair { patients: dot(&weights, &bounded.sizes).abs() },
            None => Interval::Wald,
        };
        let gradient = if unbounded { weights } else { scaled(&weights, slope) };
        Contrast { unbounded, interval, ..Contrast::plain(block, log_odds, gradient) }
            .reported(report, log_interval)
    }

    /// `weights` has one for each arm.
    pub fn of_weights(fit: &Sampling, block: usize, weights: &[f64]) -> Result<Self> {
        let gradient = spread_over(fit, &arm_columns(fit, block)?, weights);
        Ok(Contrast::plain(block, fit.combination(&gradient), gradient))
    }

    /// One contrast for each value of the user's function of the arms' values.
    pub fn of_function(
        fit: &Sampling,
        block: usize,
        f: impl Fn(&[f64]) -> Result<Vec<f64>>,
    ) -> Result<Vec<Self>> {
        let columns = arm_columns(fit, block)?;
        let values = gather(&fit.values, &columns);
        // The delta method needs the function to be smooth within a standard error, and no further.
        let scale = |&j: &usize| match fit.vcov[(j, j)].sqrt().max(1e-3 * fit.values[j].abs()) {
            0.0 => 1e-3,
            scale => scale,
        };
        let estimates = f(&values)?;
        let scales: Vec<f64> = columns.iter().map(scale).collect();
        let slopes = jacobian(&f, &values, &scales)?;
        let skewness = fit.skewness_in(block);
        let at_equal_arms =
            skewness.and_then(|_| jacobian(&f, &vec![mean(&values); values.len()], &scales).ok());
        let of_row = |(i, estimate)| {
            let own = row(slopes.as_ref(), i);
            let gradient = spread_over(fit, &columns, &own);
            let error = quadratic(fit.vcov.as_ref(), &gradient).sqrt();
            let even = at_equal_arms.as_ref().map(|slopes| row(slopes.as_ref(), i));
            let function = |at: &[f64]| f(at).ok().map(|all| all[i]);
            let bend = skewness.map(|skewness| bend_of(function, skewness, (&values, &own, error), even));
            Contrast { bend, ..Contrast::plain(block, estimate, gradient) }
        };
        Ok(estimates.into_iter().enumerate().map(of_row).collect())
    }

    pub fn allowing_for_skewness(self, fit: &Sampling) -> Self {
        match self.interval {
            Interval::Wald if !self.unbounded => {
                Contrast { hall: fit.hall(self.block, &self.gradient, self.bend.as_ref()), ..self }
            }
            _ => self,
        }
    }

    pub fn covariance_under(vcov: &Matrix, contrasts: &[Contrast]) -> Matrix {
        let gradients = Mat::from_fn(contrasts.len(), vcov.nrows(), |i, j| contrasts[i].gradient[j]);
        sandwich(gradients.as_ref(), vcov.as_ref())
    }

    pub fn test_gradient(&self) -> &[f64] {
        match &self.interval {
            Interval::Score(pair) => &pair.gradient,
            _ => &self.gradient,
        }
    }

    /// With `log_interval` it is tested as it stands, and otherwise on the scale of the `report`.
    fn reported(self, report: Report, log_interval: bool) -> Self {
        if log_interval || self.unbounded {
            return Contrast { report, ..self };
        }
        let slope = report.slope(self.estimate);
        Contrast {
            estimate: report.of(self.estimate),
            gradient: scaled(&self.gradient, slope),
            conventional_error: self.conventional_error.map(|error| error * slope),
            ..self
        }
    }
}
