//! Calibration of any working model's predictions: Bannick et al. (2023), section 4.

use super::Setting;
use super::aipw::Predictions;
use super::cells::Cells;
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::information::Information;
use crate::model::least_squares;
use crate::model::leverage::Hat;
use crate::model::linearization::{Combination, Linearization};
use crate::model::matrix::{Covariates, ModelMatrix, column_scale};
use crate::trial::{Groups, Trial};
use serde::Deserialize;
use std::sync::Arc;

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

/// The predictions that AIPW takes, with the steps that made them.
pub struct Calibrated<'a> {
    pub mean: Matrix,
    pub linearization: Option<Arc<Linearization>>,
    pub calibrator: Option<Calibrator<'a>>,
    /// The residuals sum to zero in every stratum and arm.
    pub universal: bool,
    /// The working model's, unless a calibration has fitted the outcomes afresh.
    pub shifts: Option<Vec<f64>>,
}

pub fn calibrate<'a>(
    calibration: Calibration,
    setting: Setting<'a>,
    y: &[f64],
    working: Predictions,
    notes: &mut Vec<Note>,
) -> Result<Calibrated<'a>> {
    let (trial, Predictions { mean: working, linearization, shifts }) = (setting.trial, working);
    let calibration = setting.variant.and_then(|variant| variant.calibration).unwrap_or(calibration);
    if calibration == Calibration::None {
        return Ok(Calibrated { mean: working, linearization, calibrator: None, universal: false, shifts });
    }
    let on_predictions = matches!(calibration, Calibration::Linear | Calibration::Joint);
    let mut on_strata = matches!(calibration, Calibration::Strata | Calibration::Joint);
    let strata = match on_strata {
        true => trial.by_row(setting.stratification.strata),
        false => Groups::single(trial.rows()),
    };
    let mut cells = Cells::new(trial, strata);
    let mut margins = Vec::new();
    let empty = cells.strata_lacking_an_arm();
    if !empty.is_empty() {
        notes.push(Note::EmptyCells { strata: empty });
        if setting.stratification.margins.len() > 1 {
            margins = indicators(trial, setting.stratification.margins);
            (cells, on_strata) = (Cells::new(trial, Groups::single(trial.rows())), false);
        }
    }
    let mut regressors: Vec<&[f64]> = margins.iter().map(Vec::as_slice).collect();
    regressors.extend(if on_predictions { columns(&working) } else { Vec::new() });
    let mut calibrator = Calibrator::new(cells, regressors)?;
    let mean = if on_predictions {
        let slopes = calibrator.fit(y);
        let mean = calibrator.predict_with(&slopes, y);
        let residual = difference(y, &trial.own_arm(&mean));
        let scales = columns(&working).into_iter().map(column_scale).collect();
        calibrator.on_predictions = Some(OnPredictions { first: margins.len(), scales, slopes, residual });
        mean
    } else {
        calibrator.predict(&difference(y, &trial.own_arm(&working))) + working
    };
    Ok(Calibrated { mean, linearization, calibrator: Some(calibrator), universal: on_strata, shifts: None })
}

fn indicators(trial: &Trial, factors: &[Groups]) -> Vec<Vec<f64>> {
    let of_level = |factor: &Groups, level: usize| {
        trial.unit.iter().map(|&unit| f64::from(factor.code[unit] == level)).collect()
    };
    factors.iter().flat_map(|factor| (1..factor.count).map(move |level| of_level(factor, level))).collect()
}

/// Each arm's regression on some regressors, with an intercept in each stratum.
pub struct Calibrator<'a> {
    cells: Cells<'a>,
    /// The regressors, centred within the cells.
    model: ModelMatrix,
    uncentred: Matrix,
    information: Information,
    root_weights: Option<Vec<f64>>,
    /// The weight of each row's cell.
    absorbed: Vec<f64>,
    /// `None` where the response is the working model's residual.
    on_predictions: Option<OnPredictions>,
}

/// The fit where the working model's predictions are the regressors from `first` on.
struct OnPredictions {
    first: usize,
    /// What the model multiplied each arm's predictions by.
    scales: Vec<f64>,
    slopes: Matrix,
    residual: Vec<f64>,
}

impl<'a> Calibrator<'a> {
    fn new(cells: Cells<'a>, regressors: Vec<&[f64]>) -> Result<Self> {
        let by_arm = regressors.len();
        let mut model = ModelMatrix::from_sorted(cells.trial, &Covariates { columns: regressors, by_arm });
        let uncentred = model.x.clone();
        (1..model.width()).for_each(|j| cells.centre(model.x.col_as_slice_mut(j)));
        // Predictions carry more rounding error than data do.
        model.noise[1..].fill(1e-11);
        let root_weights = roots_unless_ones(&cells.trial.weight);
        // Arms' predictions are often collinear, as in ANCOVA, which is no news to the user.
        let information = Information::reduce(&mut model, root_weights.as_deref(), &mut Vec::new())?;
        let absorbed = gather(&cells.weights, &cells.cells.code);
        Ok(Calibrator { cells, model, uncentred, information, root_weights, absorbed, on_predictions: None })
    }

    pub fn slopes(&self) -> usize {
        self.model.width() - 1
    }

    pub fn strata(&self) -> usize {
        self.cells.strata.count
    }

    pub fn cells(&self) -> &Groups {
        &self.cells.cells
    }

    pub fn hat(&self) -> Hat<'_> {
        let (root_weights, absorbed) = (self.root_weights.as_deref(), Some(self.absorbed.as_slice()));
        Hat { model: &self.model, information: &self.information, root_weights, absorbed }
    }

    fn regressor(&self, slope: usize) -> &[f64] {
        self.uncentred.col_as_slice(self.model.covariate[slope] + 1)
    }

    fn fit(&self, response: &[f64]) -> Matrix {
        if self.slopes() == 0 {
            return zeros(1, self.model.arms());
        }
        let mut centred = response.to_vec();
        self.cells.centre(&mut centred);
        least_squares::coefficients(&self.model, &self.information, &centred, &self.cells.trial.weight)
    }

    /// Each arm's fit of `response`, for every row.
    pub fn predict(&self, response: &[f64]) -> Matrix {
        self.predict_with(&self.fit(response), response)
    }

    fn predict_with(&self, slopes: &Matrix, response: &[f64]) -> Matrix {
        let mut mean = zeros(response.len(), slopes.ncols());
        for arm in 0..slopes.ncols() {
            (0..self.slopes()).for_each(|j| {
                add_scaled(mean.col_as_slice_mut(arm), slopes[(j + 1, arm)], self.regressor(j))
            });
        }
        self.cells.add_intercepts(&mut mean, response);
        mean
    }

    /// Takes this regression's fit out of the weighted columns `z`. `basis` is its own hat's.
    pub fn remove_fit(&self, z: &mut Matrix, basis: &Matrix) {
        let (cells, intercept) = (self.cells(), basis.col_as_slice(0));
        for j in 0..z.ncols() {
            let column = z.col_as_slice_mut(j);
            let fits = cells.sums_of(column.iter().zip(intercept).map(|(z, intercept)| -z * intercept));
            add_products(column, intercept, &gather(&fits, &cells.code));
        }
        for rows in self.cells.trial.ranges().filter(|_| self.slopes() > 0) {
            let (slopes, mut own) = (basis.get(rows.clone(), 1..), z.get_mut(rows, ..));
            own -= product(slopes, cross(slopes, own.as_ref()).as_ref());
        }
    }

    /// The chain rule through this step, for a combination of its predictions. That moves with the arm's own
    /// outcomes, by what is added to `direct`; and with the combinations of the working model's predictions
    /// that are returned.
    pub fn chain(&self, combination: Combination, direct: &mut [f64]) -> Vec<Combination> {
        let (trial, Combination { arm, mut weights }) = (self.cells.trial, combination);
        let (rows, own_weights) = (trial.range(arm), &trial.weight[trial.range(arm)]);
        let mut take = |weights: &mut [f64], through_step: &[f64]| {
            add_scaled(direct, 1.0, through_step);
            add_scaled(&mut weights[rows.clone()], -1.0, through_step);
        };
        let through_intercepts = self.cells.through_intercepts(arm, &weights);
        take(&mut weights, &through_intercepts);
        let mut gradient = zeros(self.model.width(), trial.arms());
        (0..self.slopes()).for_each(|j| gradient[(j + 1, arm)] = dot(self.regressor(j), &weights));
        let direction = self.information.solve(&gradient);
        if self.slopes() > 0 {
            let fitted = product(self.model.block(arm), direction.subcols(arm, 1));
            take(&mut weights, &times(fitted.col_as_slice(0), own_weights));
        }
        let Some(OnPredictions { first, scales, slopes, residual }) = &self.on_predictions else {
            return vec![Combination { arm, weights }];
        };
        let score = times(&residual[rows.clone()], own_weights);
        let of_regressor = |(j, &covariate): (usize, &usize)| {
            let under = covariate.checked_sub(*first)?;
            let mut moved = scaled(&weights, slopes[(j + 1, arm)] * scales[under]);
            add_scaled(&mut moved[rows.clone()], direction[(j + 1, arm)] * scales[under], &score);
            Some(Combination { arm: under, weights: moved })
        };
        self.model.covariate.iter().enumerate().filter_map(of_regressor).collect()
    }
}
