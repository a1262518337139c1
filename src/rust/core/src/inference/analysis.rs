//! One analysis: an estimator under a design.

use crate::condition::{Error, Note, Result};
use crate::design::Design;
use crate::estimator::{Estimate, Estimator, Setting, Stratification};
use crate::influence::{Rules, Variance};
use crate::linalg::{Matrix, quadratic};
use crate::trial::{Groups, Layout, Trial};

/// All that tests and intervals need to know about a fit.
#[derive(Clone)]
pub struct Sampling {
    pub values: Vec<f64>,
    pub vcov: Matrix,
    /// Each arm's part of the variance under simple randomization.
    pub arm_squares: Vec<Matrix>,
    /// Each arm's degrees of freedom; `None` for normal quantiles.
    pub df: Option<Vec<f64>>,
}

impl Sampling {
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
}

pub struct Fit {
    pub estimate: Estimate,
    pub sampling: Sampling,
    /// The same estimand and design with no covariates, where that can be had.
    pub unadjusted: Option<Sampling>,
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
        self.design.check(&assignment, &mut notes);
        let trial = Trial::new(assignment, self.layout)?;
        let (estimate, sampling) = self.run(&trial, &mut notes)?;
        let unadjusted = self.estimator.unadjusted().and_then(|estimator| {
            let plain = Analysis { estimator: estimator.as_ref(), ..*self };
            plain.run(&trial, &mut Vec::new()).ok().map(|(_, sampling)| sampling)
        });
        Ok(Fit { estimate, sampling, unadjusted, notes })
    }

    pub fn run(&self, trial: &Trial, notes: &mut Vec<Note>) -> Result<(Estimate, Sampling)> {
        let stratification = Stratification { strata: &self.design.enrolment().strata, margins: &[] };
        let setting = Setting { trial, stratification, variance: self.variance };
        let estimate = self.estimator.estimate(setting, notes)?;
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
        let mut vcov = self.design.covariance(influence, &trial.assignment, notes)?;
        for j in 0..vcov.nrows() {
            if vcov[(j, j)] < -1e-12 * influence.covariance.norm_max() {
                return Err(Error::NegativeVariance);
            }
            vcov[(j, j)] = vcov[(j, j)].max(0.0);
        }
        let vcov = (&vcov + vcov.transpose()) * (0.5 / trial.units() as f64);
        let arm_squares = influence.arm_squares.clone();
        let sampling = Sampling { values: estimate.values.clone(), vcov, arm_squares, df };
        Ok((estimate, sampling))
    }
}
