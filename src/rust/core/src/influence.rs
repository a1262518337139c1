//! What every estimator hands to every design.

use crate::freedom::{Freedom, ModelBased, Part, Rule};
use crate::linalg::{Matrix, squares};
use crate::skewness::Skewness;
use crate::trial::Groups;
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
    Model,
    KenwardRoger,
    Satterthwaite,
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

    pub fn is_small_sample(self) -> bool {
        self.leverage_power().is_some()
    }
}

/// Which rules a design applies to the influence rows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rules {
    /// All of the default's corrections.
    SmallSample,
    /// Only the correction for small strata.
    SmallStrata,
    LargeSample,
    /// The large-sample formula to the letter: a stratum that lacks an arm leaves it undefined.
    Classical,
    /// The covariance is a likelihood's, which takes nothing from the design.
    ModelBased,
}

/// An estimator's variability under simple randomization, on the scale of `n * vcov`.
#[derive(Clone)]
pub struct Influence {
    /// One row per randomized unit. Designs take their reductions from these.
    pub rows: Matrix,
    /// `mean(IF IF')`, unless the estimator has a published variance of its own.
    pub covariance: Matrix,
    pub rules: Rules,
    /// `None` for normal quantiles.
    pub freedom: Option<Freedom>,
    /// The estimator is calibrated on the strata, so balancing them gains nothing.
    pub universal: bool,
    /// For each block, where intervals allow for skewness; otherwise empty.
    pub skewness: Vec<Option<Skewness>>,
}

impl Influence {
    pub fn new(rows: Matrix, rules: Rules) -> Self {
        let covariance = squares(rows.as_ref()) * (1.0 / rows.nrows() as f64);
        Influence { rows, covariance, rules, freedom: None, universal: false, skewness: Vec::new() }
    }

    /// A likelihood's `covariance`. The `rows` only give the correlations with other subgroups.
    pub fn model_based(rows: Matrix, covariance: Matrix, model: Option<ModelBased>) -> Self {
        let parts = vec![Part { covariance: covariance.clone(), df: f64::INFINITY }];
        let freedom = model.map(|model| Freedom { parts, rule: Rule::ModelBased(model) });
        Influence {
            rows,
            covariance,
            rules: Rules::ModelBased,
            freedom,
            universal: false,
            skewness: Vec::new(),
        }
    }

    /// Takes t quantiles, from each arm's degrees of freedom.
    pub fn with_arm_df(self, assignment: &Groups, df: &[f64]) -> Self {
        Influence { freedom: Some(Freedom::by_arm(&self.rows, assignment, df)), ..self }
    }

    pub fn corrects_small_strata(&self) -> bool {
        matches!(self.rules, Rules::SmallSample | Rules::SmallStrata)
    }
}
