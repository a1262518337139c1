//! The mixed model for repeated measures: a patient's observed outcomes are normal, with a linear mean and a covariance
//! between the visits. Matrices of outcomes have a row for each patient, in the trial's order, and a column for each
//! visit. There are at most 64 visits.

pub mod form;
mod kenward_roger;
mod likelihood;
pub mod mean;
mod newton;
pub mod patients;
pub mod patterns;
mod starts;
pub mod terms;

use crate::condition::{Error, Note, Result};
use crate::linalg::*;
use crate::trial::Trial;
use form::{Form, Structure};
use likelihood::{Likelihood, Point};
use mean::MeanModel;
use patterns::{Patterns, group_by, observed_visits};
use serde::Deserialize;
use starts::{Group, Top};
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use terms::Terms;

#[derive(Debug, Clone, Deserialize)]
pub struct Options {
    /// Tried in turn.
    pub forms: Vec<Form>,
    pub by_arm: bool,
    pub reml: bool,
}

/// The outcomes and their mean model, ready for any covariance.
pub struct Model<'a> {
    pub trial: &'a Trial<'a>,
    pub mean: MeanModel,
    /// For each arm, the patients who have each pattern of visits. Those with no outcome are left out.
    members: Vec<BTreeMap<u64, Vec<usize>>>,
    /// The likelihood sees the least-squares residuals over their `scale`, which keeps its sums accurate. They are
    /// zero where they are missing.
    residuals: Matrix,
    least_squares: Vec<f64>,
    scale: f64,
}

/// What predictions need, on the outcome's own scale: each arm's `B` and covariance.
pub struct Parameters {
    pub slopes: Vec<Matrix>,
    pub covariances: Vec<Matrix>,
}

pub struct Fit<'a> {
    pub model: &'a Model<'a>,
    likelihood: Likelihood,
    point: Point,
    score_slopes: Matrix,
    information_slopes: Stack,
    /// Of the deviance's Hessian.
    curvature: InverseRoot,
}

impl<'a> Model<'a> {
    /// `y` is NaN where it is missing.
    pub fn new(trial: &'a Trial<'a>, terms: Terms, y: &Matrix, notes: &mut Vec<Note>) -> Result<Self> {
        let mut members: Vec<_> =
            trial.ranges().map(|rows| group_by(rows, |i| observed_visits(y, i))).collect();
        for (arm, own) in members.iter_mut().enumerate() {
            own.remove(&0);
            let seen = own.keys().fold(0, |seen, observed| seen | observed);
            if let Some(visit) = (0..y.ncols()).find(|&visit| !patterns::has_visit(seen, visit)) {
                return Err(Error::EmptyVisit { arm, visit });
            }
        }
        let mean = terms.reduce(trial, y, notes)?;
        let less = |fitted: &Matrix| {
            Mat::from_fn(y.nrows(), y.ncols(), |i, t| {
                if y[(i, t)].is_nan() { 0.0 } else { y[(i, t)] - fitted[(i, t)] }
            })
        };
        let zero_filled = less(&zeros(y.nrows(), y.ncols()));
        let least_squares = mean.least_squares(trial, zero_filled.as_ref());
        let residuals = less(&mean.fitted(trial, &mean.slopes(&least_squares)));
        if residuals.norm_l2() <= 1e-13 * zero_filled.norm_l2() {
            return Err(Error::SingularVisits { visit: 0, arm: None });
        }
        let scale = residuals.norm_l2() / outcomes(&members).sqrt();
        Ok(Model { trial, mean, members, residuals: residuals * (1.0 / scale), least_squares, scale })
    }

    /// What `then` makes of the first of the forms with which both it and the fit succeed, and that form's place.
    pub fn first_that_fits<T>(
        &'a self,
        options: &Options,
        notes: &mut Vec<Note>,
        then: impl Fn(Fit<'a>) -> Result<T>,
    ) -> Result<(T, usize)> {
        let mut failure = Error::CovarianceNotFound;
        for (place, &form) in options.forms.iter().enumerate() {
            match self.fit(form, options).and_then(&then) {
                Ok(result) => {
                    notes.extend((place > 0).then_some(Note::CovarianceFallback { form: place }));
                    return Ok((result, place));
                }
                Err(error) if error.is_fatal() => return Err(error),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    fn fit(&'a self, form: Form, options: &Options) -> Result<Fit<'a>> {
        let of_arm = |members| Patterns::new(&self.mean.baseline, &self.residuals, members);
        let likelihood = Likelihood {
            arms: self.members.iter().map(of_arm).collect(),
            loadings: self.mean.loadings.clone(),
            structure: Structure::new(form, self.residuals.ncols()),
            by_arm: options.by_arm,
            reml: options.reml,
        };
        let groups = self.groups(&likelihood)?;
        let Top { point, score_slopes, information_slopes, curvature } = likelihood.highest_top(&groups)?;
        Ok(Fit { model: self, likelihood, point, score_slopes, information_slopes, curvature })
    }

    /// The patients who share a covariance: all of them, or each arm's.
    fn groups(&self, likelihood: &Likelihood) -> Result<Vec<Group>> {
        let (visits, arms) = (self.residuals.ncols(), self.trial.arms());
        let of_group = |arm: Option<usize>| {
            let (mut products, mut together) = (zeros(visits, visits), zeros(visits, visits));
            for member in (0..arms).filter(|&member| arm.is_none_or(|arm| arm == member)) {
                products += squares(self.residuals.get(self.trial.range(member), ..));
                together += likelihood.arms[member].together(visits);
            }
            match likelihood.structure.unidentified(&together) {
                Some(visits) => Err(Error::NeverTogether { visits, arm }),
                None => Ok(Group { products, together }),
            }
        };
        if likelihood.by_arm {
            (0..arms).map(Some).map(of_group).collect()
        } else {
            Ok(vec![of_group(None)?])
        }
    }
}

fn outcomes(members: &[BTreeMap<u64, Vec<usize>>]) -> f64 {
    members
        .iter()
        .flatten()
        .map(|(observed, patients)| f64::from(observed.count_ones()) * patients.len() as f64)
        .sum()
}

impl Fit<'_> {
    pub fn parameters(&self) -> Parameters {
        self.moved(&vec![0.0; self.point.coefficients.len() + self.point.theta.len()])
    }

    /// After this `step` in the likelihood's coefficients, and then in its parameters.
    pub fn moved(&self, step: &[f64]) -> Parameters {
        let mut all = [&self.point.coefficients[..], &self.point.theta].concat();
        add_scaled(&mut all, 1.0, step);
        let (coefficients, theta) = all.split_at(self.point.coefficients.len());
        self.unscaled(coefficients, theta)
    }

    /// Each arm's intercept, and its slopes in the formula's columns.
    pub fn coefficients(&self) -> Matrix {
        self.model.mean.formula.coefficients(&self.of_outcomes(&self.point.coefficients))
    }

    /// From the likelihood's `coefficients`, which are of the scaled residuals.
    fn of_outcomes(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut all = self.model.least_squares.clone();
        add_scaled(&mut all, self.model.scale, coefficients);
        all
    }

    fn unscaled(&self, coefficients: &[f64], theta: &[f64]) -> Parameters {
        let (Model { mean, scale, trial, .. }, all) = (self.model, self.of_outcomes(coefficients));
        let covariance = |arm: usize| {
            self.likelihood.structure.matrix(&theta[self.likelihood.parameters_of(arm)]) * (scale * scale)
        };
        Parameters { slopes: mean.slopes(&all), covariances: (0..trial.arms()).map(covariance).collect() }
    }

    /// The weights on the likelihood's coefficients that give each arm's mean at each visit.
    pub fn arm_means(&self) -> Matrix {
        self.model.mean.arm_means() * self.model.scale
    }

    /// The numbers of coefficients, and of the covariance's parameters.
    pub fn sizes(&self) -> [usize; 2] {
        [self.point.coefficients.len(), self.point.theta.len()]
    }

    pub fn log_likelihood(&self) -> f64 {
        let Model { mean, members, scale, .. } = self.model;
        let reml = f64::from(self.likelihood.reml);
        let residual_df = outcomes(members) - reml * mean.coefficients() as f64;
        -(self.point.deviance + residual_df * (TAU.ln() + 2.0 * scale.ln()) + reml * mean.log_determinant)
            / 2.0
    }

    /// The fit without one patient, who is in this `arm` and has these `observed` visits.
    pub fn without(&self, patient: usize, arm: usize, observed: u64) -> Result<Parameters> {
        let Ok(pattern) = self.likelihood.arms[arm].observed.binary_search(&observed) else {
            return Ok(self.parameters());
        };
        let (Model { mean, residuals, .. }, mut likelihood) = (self.model, self.likelihood.clone());
        likelihood.arms[arm].add(
            pattern,
            -1.0,
            mean.baseline.subrows(patient, 1),
            residuals.subrows(patient, 1),
        );
        // A coefficient that only this patient tells keeps its least-squares value.
        let z = mean.baseline.subrows(patient, 1);
        let seen = (0..residuals.ncols()).filter(|&visit| patterns::has_visit(observed, visit));
        let rows: Vec<Matrix> =
            seen.map(|visit| product(z, mean.loadings[arm].subrows(visit * z.ncols(), z.ncols()))).collect();
        let own = stack(&rows.iter().map(Mat::as_ref).collect::<Vec<_>>());
        let mut told = Mat::identity(own.ncols(), own.ncols());
        if own.squared_norm_l2() > 1.0 - 1e-8 {
            let Eigen { values, vectors } = Eigen::new(squares(own.as_ref()).as_ref())?;
            told = vectors.subcols(0, values.partition_point(|&leverage| leverage < 1.0 - 1e-8)).to_owned();
            likelihood.loadings.iter_mut().for_each(|all| *all = product(all.as_ref(), told.as_ref()));
        }
        let start = likelihood.at(self.point.theta.clone()).ok_or(Error::CovarianceNotFound)?;
        let Point { coefficients, theta, .. } = likelihood.maximize(start)?.0;
        Ok(self.unscaled(product(told.as_ref(), as_column(&coefficients)).col_as_slice(0), &theta))
    }
}
