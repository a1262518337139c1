//! Calibration of any working model's predictions: Bannick et al. (2023), section 4.

use super::Setting;
use super::aipw::Predictions;
use super::cells::Cells;
use crate::condition::{Error, Note, Result};
use crate::linalg::*;
use crate::model::information::Information;
use crate::model::least_squares;
use crate::model::leverage::Hat;
use crate::model::linearization::{Combination, Linearization};
use crate::model::matrix::{Covariates, ModelMatrix, column_scale};
use crate::trial::{Groups, Trial};
use serde::Deserialize;
use std::sync::Arc;

/// The arms' predictions are collinear in a direction whose spread is under this share of the largest. Rounding
/// error would decide the slope of a smaller one.
const LEAST_SPREAD: f64 = 1e-6;

/// A direction whose spread is under this share is mostly the model's curvature, much like a power of a covariate. It
/// is left out where it would multiply the variance of an arm's value by over `MOST_INFLATION`.
const MINOR_SPREAD: f64 = 0.1;
const MOST_INFLATION: f64 = 1.25;

/// Where the arms have their own slopes, a direction under this share is smaller than its sampling error, and turns
/// faster than any derivative can follow. The variance takes it as fixed, as the large-sample formula takes them all.
const FIXED_SPREAD: f64 = 0.01;

/// Predictions carry more rounding error than data do. This is its share of their size.
const PREDICTION_ROUNDING: f64 = 1e-11;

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
    let calibration = setting.calibration_or(calibration);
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
    let components = on_predictions.then(|| Components::new(&cells, &working)).transpose()?;
    let mut regressors: Vec<&[f64]> = margins.iter().map(Vec::as_slice).collect();
    regressors.extend(components.iter().flat_map(|components| columns(&components.scores)));
    let mut calibrator = Calibrator::new(cells, regressors.clone())?;
    let major =
        margins.len() + components.as_ref().map_or(0, |components| components.count_over(MINOR_SPREAD));
    while regressors.len() > major && calibrator.inflation() > MOST_INFLATION {
        regressors.pop();
        calibrator = Calibrator::new(calibrator.cells, regressors.clone())?;
    }
    let mean = if let Some(components) = &components {
        let slopes = calibrator.fit(y);
        let mean = calibrator.predict_with(&slopes, y);
        let residual = difference(y, &trial.own_arm(&mean));
        let has_own_slopes = linearization.as_ref().is_some_and(|working| working.model.own > 1);
        let loadings = components.derivatives(if has_own_slopes { FIXED_SPREAD } else { 0.0 });
        calibrator.on_predictions = Some(OnPredictions { first: margins.len(), loadings, slopes, residual });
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

/// The principal components of the arms' predictions, within the cells. They span what the predictions do, whatever
/// the order of the arms. A model with shared slopes makes the predictions nearly collinear, and a regression on
/// those themselves would have slopes so large that they multiplied rounding error into the variance.
struct Components {
    scores: Matrix,
    /// What each arm's predictions, in the rows, are multiplied by.
    loadings: Matrix,
    /// As shares of the first, and so in falling order.
    spreads: Vec<f64>,
}

impl Components {
    fn new(cells: &Cells, predictions: &Matrix) -> Result<Self> {
        let (mut centred, mut within) = (predictions.clone(), predictions.clone());
        update_columns(&mut centred, |arm, column| {
            let centre = mean(predictions.col_as_slice(arm));
            column.iter_mut().for_each(|value| *value -= centre);
        });
        update_columns(&mut within, |_, column| cells.centre(column));
        let (root_weights, per_size) =
            (roots_unless_ones(&cells.trial.weight), 1.0 / predictions.norm_max().max(NEGLIGIBLE));
        within *= per_size / sum(&cells.trial.weight).sqrt();
        let svd = factor(within.as_ref(), root_weights.as_deref()).svd().map_err(|_| Error::Overflow)?;
        let spreads = svd.S().column_vector();
        let least = (LEAST_SPREAD * spreads[0]).max(PREDICTION_ROUNDING);
        let kept = spreads.iter().take_while(|&&spread| spread > least).count();
        let loadings =
            Mat::from_fn(predictions.ncols(), kept, |arm, j| svd.V()[(arm, j)] * per_size / spreads[j]);
        let spreads = (0..kept).map(|j| spreads[j] / spreads[0]).collect();
        Ok(Components { scores: product(centred.as_ref(), loadings.as_ref()), loadings, spreads })
    }

    fn count_over(&self, spread: f64) -> usize {
        self.spreads.partition_point(|&own| own > spread)
    }

    /// The loadings of the components as a model scales them, and zero for those whose spread is up to `fixed`.
    fn derivatives(&self, fixed: f64) -> Matrix {
        let mut scales: Vec<f64> = columns(&self.scores).into_iter().map(column_scale).collect();
        scales[self.count_over(fixed)..].fill(0.0);
        product(self.loadings.as_ref(), diagonal(&scales).as_ref())
    }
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

/// The fit where the components of the working model's predictions are the regressors from `first` on.
struct OnPredictions {
    first: usize,
    /// The components' derivatives in each arm's predictions.
    loadings: Matrix,
    slopes: Matrix,
    residual: Vec<f64>,
}

impl<'a> Calibrator<'a> {
    fn new(cells: Cells<'a>, regressors: Vec<&[f64]>) -> Result<Self> {
        let by_arm = regressors.len();
        let mut model = ModelMatrix::from_sorted(cells.trial, &Covariates { columns: regressors, by_arm });
        let uncentred = model.x.clone();
        (1..model.width()).for_each(|j| cells.centre(model.x.col_as_slice_mut(j)));
        model.noise[1..].fill(PREDICTION_ROUNDING);
        let root_weights = roots_unless_ones(&cells.trial.weight);
        // The predictions may be collinear with the margins, which is no news to the user.
        let information = Information::reduce(&mut model, root_weights.as_deref(), &mut Vec::new())?;
        let absorbed = gather(&cells.weights, &cells.cells.code);
        Ok(Calibrator { cells, model, uncentred, information, root_weights, absorbed, on_predictions: None })
    }

    /// The most by which the regressors multiply the variance of an arm's value, were the outcomes pure noise.
    fn inflation(&self) -> f64 {
        let trial = self.cells.trial;
        let everyone = scaled(&trial.weight, 1.0 / sum(&trial.weight));
        let of_arm = |arm: usize| {
            let mut weights = vec![0.0; trial.range(arm).len()];
            self.chain(Combination { arm, weights: everyone.clone() }, &mut weights);
            (norm(&weights) / norm(&self.cells.through_intercepts(arm, &everyone))).powi(2)
        };
        (0..trial.arms()).map(of_arm).fold(1.0, f64::max)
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
        let Some(OnPredictions { first, loadings, slopes, residual }) = &self.on_predictions else {
            return vec![Combination { arm, weights }];
        };
        let score = times(&residual[rows.clone()], own_weights);
        let under_arm = |under: usize| {
            let on_predictions = |coefficients: &Matrix| {
                let term = |(j, &covariate): (usize, &usize)| {
                    Some(coefficients[(j + 1, arm)] * loadings[(under, covariate.checked_sub(*first)?)])
                };
                self.model.covariate.iter().enumerate().filter_map(term).sum()
            };
            let mut moved = scaled(&weights, on_predictions(slopes));
            add_scaled(&mut moved[rows.clone()], on_predictions(&direction), &score);
            Combination { arm: under, weights: moved }
        };
        (0..trial.arms()).map(under_arm).collect()
    }
}
