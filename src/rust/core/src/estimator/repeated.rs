//! Each arm's mean at each visit, by a mixed model for repeated measures.

use super::{Detail, Estimate, Estimator, Setting, coefficients_detail};
use crate::condition::{Note, Result};
use crate::freedom::{BellMcCaffrey, Freedom, ModelBased, Part, Rule};
use crate::influence::{Influence, Rules, Variance};
use crate::linalg::*;
use crate::model::matrix::Covariates;
use crate::model::repeated::patients::{Contributions, Rows};
use crate::model::repeated::terms::Terms;
use crate::model::repeated::{Fit, Model, Options};
use crate::skewness::Skewness;
use crate::trial::{Groups, Trial};
use crate::values::ValueTable;

/// With this many degrees of freedom in every arm at every visit, the least of them serves as well as the exact ones.
const MANY_DF: f64 = 250.0;

pub struct Repeated<'a> {
    /// All the patients at one visit, and then at the next. It is NaN where it is missing.
    pub y: &'a [f64],
    /// In that order too. `None` gives each arm a mean at each visit, and nothing else.
    pub covariates: Option<Covariates<'a>>,
    /// For LS means, the value at which each column is held: at every visit, and then the next column's.
    pub reference: Option<&'a [f64]>,
    pub options: Options,
}

impl Repeated<'_> {
    /// A row for each patient, in the trial's order.
    pub fn outcomes(&self, trial: &Trial) -> Matrix {
        by_patient(trial, self.y)
    }

    pub fn model<'a>(&self, trial: &'a Trial<'a>, y: &Matrix, notes: &mut Vec<Note>) -> Result<Model<'a>> {
        Model::new(trial, self.terms(trial, y.ncols())?, y, notes)
    }

    pub fn terms(&self, trial: &Trial, visits: usize) -> Result<Terms> {
        match &self.covariates {
            Some(covariates) => Terms::new(trial, covariates, visits)?.held_at(self.reference),
            None => Ok(Terms::unadjusted(trial.rows(), visits)),
        }
    }
}

/// Values that run visit by visit, as a matrix with a row for each patient in the trial's order.
pub fn by_patient(trial: &Trial, values: &[f64]) -> Matrix {
    gather_rows(&reshaped(values, trial.rows()).to_owned(), &trial.source)
}

/// Patients' parts in the values' errors, as influence rows among all the units.
pub fn as_influence(trial: &Trial, errors: &Matrix) -> Matrix {
    trial.sum_by_unit(errors) * trial.units() as f64
}

/// What the report says of the model, which has the form at this `place` among those that were given.
pub fn model_details(fit: &Fit, place: usize) -> Vec<(&'static str, Detail)> {
    let covariances = fit.parameters().covariances;
    vec![
        ("covariance", Detail::Matrix(stack(&covariances.iter().map(Mat::as_ref).collect::<Vec<_>>()))),
        coefficients_detail(fit.coefficients()),
        ("covariance_form", Detail::Numbers(vec![place as f64 + 1.0])),
        ("log_likelihood", Detail::Numbers(vec![fit.log_likelihood()])),
        ("parameters", Detail::Numbers(fit.sizes().map(|size| size as f64).to_vec())),
    ]
}

impl Estimator for Repeated<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let (trial, y) = (setting.trial, self.outcomes(setting.trial));
        let model = self.model(trial, &y, notes)?;
        let (fit, place) = model.first_that_fits(&self.options, notes, Ok)?;
        let (slopes, weights, arms) = (fit.parameters().slopes, fit.arm_means(), trial.arms());

        let by_value = Mat::from_fn(model.mean.terms(), weights.nrows(), |j, value| {
            slopes[value % arms][(j, value / arms)]
        });
        let values = columns(&by_value).into_iter().map(|own| dot(own, &model.mean.reference)).collect();
        // LS means take the covariates as fixed.
        let share = if self.reference.is_some() { 0.0 } else { 1.0 / trial.rows() as f64 };
        let predictions = product(model.mean.baseline.get(.., 1..), by_value.get(1.., ..)) * share;

        let power = setting.variance.leverage_power();
        let arm_df = least_df(trial, &y, model.mean.terms());
        let needs_rows = power.is_some() && arm_df.iter().any(|&df| df < MANY_DF);
        let contributions = fit.contributions(power.unwrap_or(0.0), needs_rows)?;
        let errors = product(contributions.coefficients.transpose(), weights.transpose());
        let rows = as_influence(trial, &(&errors + &predictions));
        let influence = match setting.variance {
            Variance::Hc2 | Variance::Hc3 => {
                small_sample(setting, &fit, contributions, &predictions, &arm_df)
            }
            Variance::KenwardRoger => model_based(&fit, as_influence(trial, &errors), true),
            Variance::Satterthwaite => model_based(&fit, as_influence(trial, &errors), false),
            _ => Influence::new(rows.clone(), Rules::LargeSample),
        };
        let table = ValueTable::of_blocks(arms, y.ncols());
        Ok(Estimate { details: model_details(&fit, place), ..Estimate::new(table, values, rows, influence) })
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(Repeated {
            y: self.y,
            covariates: None,
            reference: None,
            options: self.options.clone(),
        }))
    }
}

/// Each arm's patients at its thinnest visit, less the most coefficients that the arm can have there.
fn least_df(trial: &Trial, y: &Matrix, terms: usize) -> Vec<f64> {
    let of_arm = |rows: std::ops::Range<usize>| {
        let observed = |visit: &[f64]| visit[rows.clone()].iter().filter(|y| !y.is_nan()).count();
        columns(y).into_iter().map(observed).min().unwrap_or(0).saturating_sub(terms).max(1) as f64
    };
    trial.ranges().map(of_arm).collect()
}

fn model_based(fit: &Fit, rows: Matrix, kenward_roger: bool) -> Influence {
    let weights = fit.arm_means() * (rows.nrows() as f64).sqrt();
    let (covariance, slopes) = fit.model_covariance(weights.as_ref());
    let mut influence = Influence::model_based(rows, covariance, Some(ModelBased { slopes, kenward_roger }));
    if kenward_roger {
        influence.covariance += fit.kenward_roger_correction(weights.as_ref());
    }
    influence
}

/// A patient's influence is that of their corrected residuals, that of their pull on the covariance, and that of
/// their predictions. The degrees of freedom are Bell and McCaffrey's.
fn small_sample(
    setting: Setting,
    fit: &Fit,
    contributions: Contributions,
    predictions: &Matrix,
    arm_df: &[f64],
) -> Influence {
    let Contributions { mut corrected, parameters, saturated, rows, .. } = contributions;
    let (trial, weights) = (fit.model.trial, fit.arm_means());
    let n = trial.units() as f64;
    add_product(corrected.as_mut(), 1.0, fit.coefficient_slopes().as_ref(), parameters.as_ref());
    let errors = product(corrected.transpose(), weights.transpose());
    let mut influence = Influence::new(as_influence(trial, &(&errors + predictions)), Rules::SmallSample);
    // The pull gives the covariance's error once. The residuals were fitted under it too, and are too small by as much.
    influence.covariance += fit.kackar_harville(weights.as_ref()) * n;
    let mut parts = Vec::new();
    for ((own, saturated), &df) in trial.ranges().zip(&saturated).zip(arm_df) {
        let added = sandwich(weights.as_ref(), saturated.as_ref()) * n;
        influence.covariance += &added;
        parts.push(Part { covariance: squares(errors.get(own, ..)) * n + added, df });
    }
    parts.push(Part { covariance: squares(predictions.as_ref()) * n, df: trial.rows() as f64 - 1.0 });
    let exact = |Rows { basis, weights: on_coefficients }| {
        // Whitened outcomes have a variance of 1, and the arms share all the coefficients.
        BellMcCaffrey {
            weights: product(on_coefficients.transpose(), weights.transpose()),
            shared_covariance: Mat::identity(basis.nrows(), basis.nrows()),
            basis: side_by_side(&zeros(basis.ncols(), 1), &basis.transpose().to_owned()),
            own: 1,
            cells: Groups::new(trial.row_arms().code),
            variances: vec![1.0; trial.arms()],
        }
    };
    influence.freedom =
        Some(Freedom { parts, rule: rows.map(exact).map(Box::new).map_or(Rule::Parts, Rule::Residuals) });
    if setting.corrects_skewness {
        influence.skewness =
            (0..errors.ncols() / trial.arms()).map(|visit| skewness(trial, &errors, visit)).collect();
    }
    influence
}

/// A patient's residual at a visit is their part in the error of their arm's mean there, times the arm's size. That
/// counts what a dropout's earlier visits add.
fn skewness(trial: &Trial, errors: &Matrix, visit: usize) -> Option<Skewness> {
    let of_arm = |(arm, own): (usize, std::ops::Range<usize>)| {
        scaled(&errors.col_as_slice(visit * trial.arms() + arm)[own.clone()], own.len() as f64)
    };
    let residuals = trial.ranges().enumerate().flat_map(of_arm).collect();
    Skewness::unless_negligible(trial.ranges().map(|own| own.len()).collect(), residuals, || None)
}
