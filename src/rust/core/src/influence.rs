//! What every estimator hands to every design.

use crate::linalg::{Mat, Matrix, add_outer};
use crate::trial::{Groups, Trial};
use serde::Deserialize;

/// The user's choice of variance formula.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Variance {
    Hc2,
    Hc3,
    Hc0,
    Decomposed,
    Residual,
    WithinArm,
}

impl Variance {
    /// Residuals are divided by this power of `1 - h`; `None` for the large-sample formulas.
    pub fn leverage_power(self) -> Option<f64> {
        match self {
            Variance::Hc2 => Some(0.5),
            Variance::Hc3 => Some(1.0),
            _ => None,
        }
    }
}

/// Which rules a design applies to the influence rows.
#[derive(Debug, Clone)]
pub enum Rules {
    /// The default's corrections, with each arm's degrees of freedom.
    SmallSample {
        df: Vec<f64>,
    },
    LargeSample,
    /// The large-sample formula to the letter: a stratum that lacks an arm leaves it undefined.
    Classical,
}

impl Rules {
    /// The corrections for small strata, without t quantiles.
    pub fn with_normal_quantiles(arms: usize) -> Self {
        Rules::SmallSample { df: vec![f64::INFINITY; arms] }
    }
}

/// An estimator's variability under simple randomization, on the scale of `n * vcov`.
pub struct Influence {
    /// One row per randomized unit. Designs take their reductions from these.
    pub rows: Matrix,
    /// Each arm's part of `mean(IF IF')`.
    pub arm_squares: Vec<Matrix>,
    /// The sum of those parts, unless the estimator has a published variance of its own.
    pub covariance: Matrix,
    pub rules: Rules,
    /// The estimator is calibrated on the strata, so balancing them gains nothing.
    pub universal: bool,
}

impl Influence {
    pub fn new(rows: Matrix, assignment: &Groups, rules: Rules) -> Self {
        let (n, m) = rows.shape();
        let mut arm_squares = vec![Mat::zeros(m, m); assignment.count];
        let mut covariance = Mat::zeros(m, m);
        for j in 0..m {
            for l in 0..=j {
                let pairs = rows.col_as_slice(j).iter().zip(rows.col_as_slice(l));
                let sums = assignment.sums_of(pairs.map(|(a, b)| a * b));
                for (squares, sum) in arm_squares.iter_mut().zip(sums) {
                    (squares[(j, l)], squares[(l, j)]) = (sum / n as f64, sum / n as f64);
                }
            }
        }
        arm_squares.iter().for_each(|squares| covariance += squares);
        Influence { rows, arm_squares, covariance, rules, universal: false }
    }

    /// For an estimator with no hat values: each unit's is one over the size of its arm.
    pub fn without_model(rows: &Matrix, trial: &Trial, variance: Variance) -> Self {
        let Some(power) = variance.leverage_power() else {
            return Influence::new(rows.clone(), &trial.assignment, Rules::LargeSample);
        };
        let df: Vec<f64> = trial.analysed_units().into_iter().map(|units| units as f64 - 1.0).collect();
        let inflation: Vec<f64> = df.iter().map(|df| (1.0 + 1.0 / df).powf(power)).collect();
        let rows = Mat::from_fn(rows.nrows(), rows.ncols(), |i, j| {
            rows[(i, j)] * inflation[trial.assignment.code[i]]
        });
        Influence::new(rows, &trial.assignment, Rules::SmallSample { df })
    }

    /// Adds `count` units of an arm whose influence has mean square `v v'` and no known sign.
    pub fn add_unsigned(&mut self, arm: usize, count: f64, v: &[f64]) {
        let weight = count / self.rows.nrows() as f64;
        add_outer(&mut self.arm_squares[arm], weight, v);
        add_outer(&mut self.covariance, weight, v);
    }

    pub fn is_small_sample(&self) -> bool {
        matches!(self.rules, Rules::SmallSample { .. })
    }
}
