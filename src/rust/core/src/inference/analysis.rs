//! One analysis: an estimator under a design.

use crate::condition::{Error, Note, Result};
use crate::design::region::Truncation;
use crate::design::{Design, Effect};
use crate::estimator::{Estimate, Estimator, Setting, Stratification, Variant};
use crate::influence::{Rules, Variance};
use crate::linalg::{Mat, Matrix, quadratic};
use crate::trial::{Groups, Layout, Trial};

/// All that tests and intervals need to know about a fit.
#[derive(Clone)]
pub struct Sampling {
    pub values: Vec<f64>,
    /// The values are the arms' own. Otherwise they are contrasts, led by each arm against the first.
    pub of_arms: bool,
    pub vcov: Matrix,
    /// Each arm's part of the variance under simple randomization.
    pub arm_squares: Vec<Matrix>,
    /// Each arm's degrees of freedom; `None` for normal quantiles.
    pub df: Option<Vec<f64>>,
    pub truncation: Option<Truncation>,
}

impl Sampling {
    /// Each arm against the first, as rows of weights on the values.
    pub fn differences(&self) -> Matrix {
        Mat::from_fn(self.arm_squares.len() - 1, self.values.len(), |i, j| match self.of_arms {
            true => f64::from(j == i + 1) - f64::from(j == 0),
            false => f64::from(j == i),
        })
    }

    /// Satterthwaite's degrees of freedom for the contrast with this gradient.
    pub fn degrees_of_freedom(&self, gradient: &[f64]) -> f64 {
        let Some(df) = &self.df else { return f64::INFINITY };
        let parts: Vec<f64> =
            self.arm_squares.iter().map(|part| quadratic(part.as_ref(), gradient)).collect();
        let total: f64 = parts.iter().sum();
        1.0 / parts.iter().zip(df).map(|(part, df)| (part / total).powi(2) / df).sum::<f64>()
    }
}

/// An estimator, ready to be run on any assignment of its units.
#[derive(Clone, Copy)]
pub struct Analysis<'a> {
    pub estimator: &'a dyn Estimator,
    pub design: &'a dyn Design,
    pub layout: &'a Layout,
    pub variance: Variance,
    pub variant: Option<Variant<'a>>,
}

pub struct Fit {
    pub estimate: Estimate,
    pub sampling: Sampling,
    /// The same estimand and design with no covariates, where that can be had.
    pub unadjusted: Option<Sampling>,
    /// The estimator's own test, with its law.
    pub test: Option<(Estimate, Sampling)>,
    pub notes: Vec<Note>,
}

impl Analysis<'_> {
    /// The analysis of the observed trial, with the checks and comparisons that a report needs.
    pub fn fit(&self, assignment: Groups) -> Result<Fit> {
        let mut notes = Vec::new();
        let allocation = &self.design.enrolment().allocation;
        if allocation.stated && allocation.is_contradicted_by(&assignment) {
            notes.push(Note::RatioContradicted);
        }
        self.design.check(&assignment, &mut notes)?;
        let trial = Trial::new(assignment, self.layout)?;
        let (estimate, sampling) = self.run(&trial, &mut notes)?;
        let unadjusted = self.estimator.unadjusted().and_then(|estimator| {
            let plain = Analysis { estimator: estimator.as_ref(), ..*self };
            plain.run(&trial, &mut Vec::new()).ok().map(|(_, sampling)| sampling)
        });
        Ok(Fit { estimate, sampling, unadjusted, test: self.own_test(&trial)?, notes })
    }

    fn setting<'a>(&'a self, trial: &'a Trial) -> Setting<'a> {
        let enrolment = self.design.enrolment();
        let stratification = Stratification { strata: &enrolment.strata, margins: &enrolment.factors };
        Setting { trial, stratification, variance: self.variance, variant: self.variant }
    }

    pub fn run(&self, trial: &Trial, notes: &mut Vec<Note>) -> Result<(Estimate, Sampling)> {
        self.under_design(self.estimator.estimate(self.setting(trial), notes)?, trial, notes)
    }

    pub fn own_test(&self, trial: &Trial) -> Result<Option<(Estimate, Sampling)>> {
        let scores = self.estimator.test(self.setting(trial))?;
        scores.map(|scores| self.under_design(scores, trial, &mut Vec::new())).transpose()
    }

    fn under_design(
        &self,
        estimate: Estimate,
        trial: &Trial,
        notes: &mut Vec<Note>,
    ) -> Result<(Estimate, Sampling)> {
        let influence = &estimate.influence;
        let df = match &influence.rules {
            Rules::SmallSample { df } => Some(df.clone()),
            _ => None,
        };
        if let Some(arm) = df.iter().flatten().position(|&df| df < 1e-6) {
            let units = trial.analysed_units()[arm];
            return Err(Error::TooManyParameters { arm: Some(arm), parameters: units, units });
        }
        if !influence.covariance.is_all_finite() || estimate.values.iter().any(|value| !value.is_finite()) {
            return Err(Error::Overflow);
        }
        let Effect { covariance: mut vcov, truncation } =
            self.design.effect(influence, &trial.assignment, notes)?;
        for j in 0..vcov.nrows() {
            if vcov[(j, j)] < -1e-12 * influence.covariance.norm_max() {
                return Err(Error::NegativeVariance);
            }
            vcov[(j, j)] = vcov[(j, j)].max(0.0);
        }
        let per_unit = 1.0 / trial.units() as f64;
        let vcov = (&vcov + vcov.transpose()) * (0.5 * per_unit);
        let truncation = truncation.map(|t| Truncation {
            normal: t.normal * per_unit,
            loadings: t.loadings * per_unit.sqrt(),
            ..t
        });
        let of_arms = self.estimator.gives_arm_values();
        let arm_squares = influence.arm_squares.clone();
        let sampling =
            Sampling { values: estimate.values.clone(), of_arms, vcov, arm_squares, df, truncation };
        Ok((estimate, sampling))
    }
}
