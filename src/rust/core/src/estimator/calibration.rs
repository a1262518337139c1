//! Calibration of any working model's predictions: Bannick et al. (2023), section 4.

use super::Setting;
use super::aipw::Predictions;
use crate::condition::{Note, Result};
use crate::influence::Variance;
use crate::linalg::*;
use crate::model::information::Information;
use crate::model::least_squares;
use crate::model::leverage::{Hat, Leverage};
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::trial::{Groups, Trial};
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Calibration {
    None,
    /// Eq. (4): each stratum's mean residual is added back, by arm.
    Strata,
    /// Section 4.2: each arm's outcome is regressed on all arms' predictions.
    Linear,
    /// Eq. (5): the same, with an intercept for each stratum.
    Joint,
}

pub fn calibrate(
    calibration: Calibration,
    setting: Setting,
    y: &[f64],
    working: Predictions,
    notes: &mut Vec<Note>,
) -> Result<Predictions> {
    let (trial, weights) = (setting.trial, &setting.trial.weight);
    let calibration = setting.variant.and_then(|variant| variant.calibration).unwrap_or(calibration);
    let lacks_leverage = setting.variance.leverage_power().is_some() && working.leverage.is_none();
    if calibration == Calibration::None && !lacks_leverage {
        return Ok(working);
    }
    let on_predictions = matches!(calibration, Calibration::Linear | Calibration::Joint);
    let mut on_strata = matches!(calibration, Calibration::Strata | Calibration::Joint);
    let strata = match on_strata {
        true => trial.by_row(setting.stratification.strata),
        false => Groups::single(trial.rows()),
    };
    let mut cells = Cells::new(trial, strata, weights);
    let mut margins = Vec::new();
    let empty = cells.strata_lacking_an_arm();
    if !empty.is_empty() {
        notes.push(Note::EmptyCells { strata: empty });
        if setting.stratification.margins.len() > 1 {
            margins = indicators(trial, setting.stratification.margins);
            (cells, on_strata) = (Cells::new(trial, Groups::single(trial.rows()), weights), false);
        }
    }
    let mut regressors: Vec<&[f64]> = margins.iter().map(Vec::as_slice).collect();
    let response = if on_predictions {
        regressors.extend(columns(&working.mean));
        y.to_vec()
    } else {
        difference(y, &trial.own_arm(&working.mean))
    };
    let (mut mean, leverage) = cells.regress(&response, regressors, setting.variance)?;
    match calibration {
        Calibration::None => mean = working.mean,
        Calibration::Strata => mean += &working.mean,
        _ => {}
    }
    let leverage = match (leverage, &working.leverage) {
        (Some(own), Some(working)) => Some(own.larger(working)),
        (own, _) => own,
    };
    Ok(Predictions { mean, leverage, calibrated: on_strata })
}

fn indicators(trial: &Trial, factors: &[Groups]) -> Vec<Vec<f64>> {
    let of_level = |factor: &Groups, level: usize| {
        trial.unit.iter().map(|&unit| f64::from(factor.code[unit] == level)).collect()
    };
    factors.iter().flat_map(|factor| (1..factor.count).map(move |level| of_level(factor, level))).collect()
}

/// The rows by stratum and arm. Their intercepts are absorbed by centring, so that the work does
/// not grow with the number of strata.
struct Cells<'a> {
    trial: &'a Trial,
    strata: Groups,
    cells: Groups,
    weights: &'a [f64],
    cell_weight: Vec<f64>,
    stratum_weight: Vec<f64>,
}

impl<'a> Cells<'a> {
    fn new(trial: &'a Trial, strata: Groups, weights: &'a [f64]) -> Self {
        let cells = strata.crossed(&trial.row_arms());
        let (cell_weight, stratum_weight) = (cells.sums(weights), strata.sums(&trial.weight));
        Cells { trial, strata, cells, weights, cell_weight, stratum_weight }
    }

    fn strata_lacking_an_arm(&self) -> Vec<usize> {
        let by_stratum = self.cell_weight.chunks(self.trial.arms()).enumerate();
        by_stratum
            .filter(|(z, arms)| self.stratum_weight[*z] > 0.0 && arms.contains(&0.0))
            .map(|(z, _)| z)
            .collect()
    }

    fn means(&self, values: &[f64]) -> Vec<f64> {
        let sums = match self.strata.count {
            // The cells are then the arms, whose rows are neighbours.
            1 => self.trial.ranges().map(|rows| dot(&values[rows.clone()], &self.weights[rows])).collect(),
            _ => self.cells.sums_of(values.iter().zip(self.weights).map(|(value, weight)| value * weight)),
        };
        sums.iter().zip(&self.cell_weight).map(|(sum, &w)| if w > 0.0 { sum / w } else { 0.0 }).collect()
    }

    fn centre(&self, values: &mut [f64]) {
        let means = self.means(values);
        values.iter_mut().zip(&self.cells.code).for_each(|(value, &cell)| *value -= means[cell]);
    }

    /// Each arm's regression of `response` on the regressors and the strata, for every row.
    fn regress(
        &self,
        response: &[f64],
        regressors: Vec<&[f64]>,
        variance: Variance,
    ) -> Result<(Matrix, Option<Leverage>)> {
        let trial = self.trial;
        let by_arm = regressors.len();
        let mut model = ModelMatrix::from_sorted(trial, &Covariates { columns: regressors, by_arm });
        let uncentred = model.x.clone();
        (1..model.width()).for_each(|j| self.centre(model.x.col_as_slice_mut(j)));
        // Predictions carry more rounding error than data do.
        model.noise[1..].fill(1e-11);
        let mut centred = response.to_vec();
        self.centre(&mut centred);
        let root_weights = roots_unless_ones(self.weights);
        // Arms' predictions are often collinear, as in ANCOVA, which is no news to the user.
        let information = Information::reduce(&mut model, root_weights.as_deref(), &mut Vec::new())?;
        let slopes = least_squares::coefficients(&model, &information, &centred, self.weights);
        let mut mean = Mat::zeros(trial.rows(), trial.arms());
        for arm in 0..trial.arms() {
            for (j, &regressor) in model.covariate.iter().enumerate() {
                add_scaled(
                    mean.col_as_slice_mut(arm),
                    slopes[(j + 1, arm)],
                    uncentred.col_as_slice(regressor + 1),
                );
            }
        }
        self.add_intercepts(&mut mean, response);
        if variance.leverage_power().is_none() {
            return Ok((mean, None));
        }
        let absorbed = gather(&self.cell_weight, &self.cells.code);
        let hat = Hat {
            model: &model,
            information: &information,
            root_weights: root_weights.as_deref(),
            absorbed: Some(&absorbed),
        };
        Ok((mean, Leverage::for_variance(variance, trial, hat)?))
    }

    /// A stratum that lacks an arm takes the mean of that arm's other intercepts.
    fn add_intercepts(&self, mean: &mut Matrix, response: &[f64]) {
        let arms = self.trial.arms();
        let intercepts = self.means(&difference(response, &self.trial.own_arm(mean)));
        for arm in 0..arms {
            let filled = |z: &usize| self.cell_weight[z * arms + arm] > 0.0;
            let (own, shares): (Vec<f64>, Vec<f64>) = (0..self.strata.count)
                .filter(filled)
                .map(|z| (intercepts[z * arms + arm], self.stratum_weight[z]))
                .unzip();
            let typical = weighted_mean(&own, &shares);
            let intercept = |z: usize| if filled(&z) { intercepts[z * arms + arm] } else { typical };
            let by_stratum: Vec<f64> = (0..self.strata.count).map(intercept).collect();
            let rows = mean.col_as_slice_mut(arm).iter_mut().zip(&self.strata.code);
            rows.for_each(|(value, &z)| *value += by_stratum[z]);
        }
    }
}
