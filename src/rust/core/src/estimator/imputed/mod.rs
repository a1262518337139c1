//! Conditional mean imputation, with its jackknife (Wolbers et al., 2022). The centred pseudo-values are the influence
//! rows.

mod ancova;
mod conditional;

pub use conditional::{Event, Strategy};

use super::repeated::{Repeated, as_influence, by_patient, model_details};
use super::shifted::{Increment, Shift};
use super::{Detail, Estimate, Estimator, Setting};
use crate::condition::{Error, Note, Result};
use crate::freedom::{Freedom, Part, Rule};
use crate::influence::{Influence, Rules};
use crate::linalg::*;
use crate::model::matrix::Covariates;
use crate::model::repeated::patterns::observed_visits;
use crate::model::repeated::terms::Terms;
use crate::model::repeated::{Fit, Parameters};
use crate::runtime::parallel;
use crate::trial::Trial;
use crate::values::ValueTable;
use ancova::Ancova;
use conditional::Imputer;

/// With more patients than this, one step of Newton's takes the place of each refit of the imputation model.
const MOST_REFITS: usize = 1000;

pub struct Imputed<'a> {
    pub model: Repeated<'a>,
    /// The ANCOVA's; `None` for the model's baseline terms.
    pub analysis: Option<Covariates<'a>>,
    /// Each patient's.
    pub events: Vec<Event>,
    pub reference: usize,
    /// What is added to each imputed outcome. It runs as the outcomes do, and is zero where they are observed.
    pub delta: &'a [f64],
    /// Each imputation's distance from its value under MAR is held fixed.
    pub anchored: bool,
}

impl Imputed<'_> {
    fn ancova(&self, trial: &Trial, baseline: &Matrix, notes: &mut Vec<Note>) -> Result<Ancova> {
        let Some(covariates) = &self.analysis else {
            return Ancova::new(trial, Terms::of_baseline(baseline), &mut Vec::new());
        };
        // The caller knows the ANCOVA's columns by their places after the model's.
        let before = self.model.covariates.as_ref().map_or(0, |own| own.columns.len());
        let mut own_notes = Vec::new();
        let ancova =
            Ancova::new(trial, Terms::new(trial, covariates, 1)?, &mut own_notes).map_err(
                |error| match error {
                    Error::Confounded { column } => Error::Confounded { column: before + column },
                    other => other,
                },
            );
        for note in &mut own_notes {
            if let Note::DroppedColumns { columns } | Note::UnobservedSlopes { columns } = note {
                columns.iter_mut().for_each(|column| *column += before);
            }
        }
        notes.extend(own_notes);
        ancova
    }
}

impl Estimator for Imputed<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let trial = setting.trial;
        let (y, events) = (self.model.outcomes(trial), trial.sort(&self.events));
        // The model is of the outcomes before any event that is handled by reference.
        let is_modelled =
            |i: usize, visit: usize| events[i].strategy == Strategy::Mar || visit < events[i].visit;
        let modelled =
            Mat::from_fn(y.nrows(), y.ncols(), |i, t| if is_modelled(i, t) { y[(i, t)] } else { f64::NAN });
        let model = self.model.model(trial, &modelled, notes)?;
        refuse_lone_outcomes(trial, &modelled)?;
        let ancova = self.ancova(trial, &model.mean.baseline, notes)?;
        let imputer =
            |events: &[Event]| Imputer::new(trial, &model.mean.baseline, &y, events, self.reference);
        let (assumed, at_random) =
            (imputer(&events), self.anchored.then(|| imputer(&vec![Event::NONE; events.len()])));

        let ((completed, left_out, fit), place) =
            model.first_that_fits(&self.model.options, notes, |fit| {
                let imputed = assumed.complete(&fit.parameters())?;
                let completed = &imputed + by_patient(trial, self.delta);
                let (varying, fixed) = match &at_random {
                    Some(at_random) => (at_random, &completed - at_random.complete(&fit.parameters())?),
                    None => (&assumed, &completed - imputed),
                };
                let complete = |parameters: &Parameters| Ok(varying.complete(parameters)? + &fixed);
                let left_out = match trial.rows() <= MOST_REFITS {
                    true => refitted(&fit, &modelled, &ancova, complete)?,
                    false => {
                        ancova.of(&completed).values_without_each() - linearized(&fit, &ancova, complete)?
                    }
                };
                Ok((completed, left_out, fit))
            })?;

        let rows = pseudo_values(trial, &left_out);
        let mut influence = Influence::new(rows.clone(), Rules::SmallSample);
        // Normal quantiles, unless the design has few degrees of freedom of its own, as matched pairs may.
        let parts = vec![Part { covariance: influence.covariance.clone(), df: f64::INFINITY }];
        influence.freedom = Some(Freedom { parts, rule: Rule::Parts });
        let mut details = model_details(&fit, place);
        details.push(("completed", Detail::Matrix(trial.unsort(&completed))));
        details.push((
            "refits",
            Detail::Numbers(vec![if trial.rows() <= MOST_REFITS { trial.rows() as f64 } else { 0.0 }]),
        ));
        let table = ValueTable::of_blocks(trial.arms(), y.ncols());
        Ok(Estimate { details, ..Estimate::new(table, ancova.of(&completed).values(), rows, influence) })
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        None
    }
}

/// Without an arm's only outcome at a visit, the jackknife could not see that outcome's error.
fn refuse_lone_outcomes(trial: &Trial, y: &Matrix) -> Result<()> {
    for (rows, visit) in
        trial.ranges().flat_map(|rows| (0..y.ncols()).map(move |visit| (rows.clone(), visit)))
    {
        if let [patient] = rows.filter(|&i| !y[(i, visit)].is_nan()).take(2).collect::<Vec<_>>()[..] {
            return Err(Error::Jackknife { row: trial.source[patient] });
        }
    }
    Ok(())
}

/// The values without each patient, in columns.
fn refitted(
    fit: &Fit,
    modelled: &Matrix,
    ancova: &Ancova,
    complete: impl Fn(&Parameters) -> Result<Matrix> + Sync,
) -> Result<Matrix> {
    let (trial, arms) = (fit.model.trial, fit.model.trial.row_arms());
    let all = parallel::map_with_progress(trial.rows(), |i| {
        let parameters = fit.without(i, arms.code[i], observed_visits(modelled, i));
        let blame =
            |error: Error| if error.is_fatal() { error } else { Error::Jackknife { row: trial.source[i] } };
        Ok(ancova.of(&complete(&parameters.map_err(blame)?)?).values_without(i))
    })?;
    Ok(from_columns(all[0].len(), &all))
}

/// How far each patient moves the values through the imputation model, to first order.
fn linearized(
    fit: &Fit,
    ancova: &Ancova,
    complete: impl Fn(&Parameters) -> Result<Matrix> + Sync,
) -> Result<Matrix> {
    let own = fit.contributions(1.0, false)?;
    let coefficients = own.corrected + product(fit.coefficient_slopes().as_ref(), own.parameters.as_ref());
    let moves = stack(&[coefficients.as_ref(), own.parameters.as_ref()]);
    let slopes = parallel::map_with_progress(moves.nrows(), |h| {
        // A central difference, over a thousandth of the standard error.
        let length = (1e-3 * moves.row(h).norm_l2()).max(1e-10);
        let at = |sign: f64| {
            let step: Vec<f64> = (0..moves.nrows()).map(|k| sign * length * f64::from(k == h)).collect();
            Ok(ancova.of(&complete(&fit.moved(&step))?).values())
        };
        Ok(scaled(&difference(&at(1.0)?, &at(-1.0)?), 0.5 / length))
    })?;
    Ok(product(from_columns(slopes[0].len(), &slopes).as_ref(), moves.as_ref()))
}

/// Influence rows whose variance under simple randomization is the jackknife's.
fn pseudo_values(trial: &Trial, left_out: &Matrix) -> Matrix {
    let n = trial.rows() as f64;
    let means: Vec<f64> = (0..left_out.nrows()).map(|value| mean(&row(left_out.as_ref(), value))).collect();
    let errors = Mat::from_fn(trial.rows(), means.len(), |i, value| means[value] - left_out[(value, i)]);
    as_influence(trial, &(errors * ((n - 1.0) / n).sqrt()))
}

/// The ANCOVA is linear in the outcomes, and the imputation model does not see the deltas.
impl Shift for Imputed<'_> {
    fn increment(&self, setting: Setting, deltas: &[f64]) -> Result<Increment> {
        let (trial, arms) = (setting.trial, setting.trial.row_arms());
        let y = self.model.outcomes(trial);
        let added =
            Mat::from_fn(
                y.nrows(),
                y.ncols(),
                |i, t| if y[(i, t)].is_nan() { deltas[arms.code[i]] } else { 0.0 },
            );
        let ancova = self.ancova(trial, &self.model.terms(trial, y.ncols())?.baseline, &mut Vec::new())?;
        let regressed = ancova.of(&added);
        Ok(Increment {
            values: regressed.values(),
            rows: pseudo_values(trial, &regressed.values_without_each()),
        })
    }
}
