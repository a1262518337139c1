//! The predictions' part of the influence holds the coefficients' noise, which the exact weights have
//! counted already. With `g_a` a unit's gradient under arm `a`, that is
//! `N[a, b] = trace(cov(g_a, g_b) var(coefficients))`.

use super::steps::Steps;
use super::units::Units;
use crate::condition::Result;
use crate::linalg::*;
use crate::trial::Groups;

/// Shrinks the predictions' rows until their cross-product is `M - N`, without its negative eigenvalues.
/// As rows, they keep their covariance with the residuals', and the sum of the two is never negative.
pub fn remove(predictions: &mut Matrix, noise: &Matrix) -> Result<()> {
    // Eigenvalues are taken relative to `M + N`, since `M` alone is singular with fewer covariates than arms.
    let mut both = squares(predictions.as_ref()) + noise;
    // An arm with constant predictions has only rounding error, which would count as a direction.
    let negligible = 1e-22 * both.norm_max();
    (0..both.nrows()).for_each(|a| both[(a, a)] *= f64::from(both[(a, a)] > negligible));
    let whitening = Whitening::new(both.as_ref())?;
    let shares = Eigen::new(sandwich(whitening.forward.as_ref(), noise.as_ref()).as_ref())?;
    let lost = shares.map(|share| if share < 0.5 { 1.0 - (1.0 - share / (1.0 - share)).sqrt() } else { 1.0 });
    let change =
        cross(whitening.forward.as_ref(), product(lost.as_ref(), whitening.back.transpose()).as_ref());
    *predictions -= product(predictions.as_ref(), change.as_ref());
    Ok(())
}

/// `N`, as a sum over the units. `residual` is corrected for leverage. Without `with_slopes`, only a
/// calibration's intercepts count.
pub fn of_predictions(steps: Steps, units: &Units, residual: &[f64], with_slopes: bool) -> Matrix {
    let trial = steps.trial;
    let mut noise = zeros(trial.arms(), trial.arms());
    let sizes = units.dots(&trial.weight, &vec![1.0; trial.rows()]);
    let slopes = with_slopes.then(|| Slopes::new(steps, units, residual, &sizes));
    if let Some(slopes) = &slopes {
        slopes.add_noise(units, &mut noise);
    }
    if let Some(calibrator) = steps.calibrator.filter(|calibrator| calibrator.strata() > 1) {
        let cells = units.groups(calibrator.cells().clone());
        let errors = units.dots(&trial.weight, residual);
        add_intercepts(&cells, &errors, &sizes, slopes.as_ref(), &mut noise);
    }
    noise * (trial.units() as f64 / sum(&trial.weight)).powi(2)
}

/// The coefficients of both steps, in coordinates of unit information: each arm's `own`, then the shared.
struct Slopes {
    /// Each unit's part in their errors.
    errors: Matrix,
    /// For each arm, the gradient of each unit's total of centred predictions.
    gradients: Vec<Matrix>,
    own: usize,
}

impl Slopes {
    fn new(steps: Steps, units: &Units, residual: &[f64], sizes: &[f64]) -> Self {
        let (trial, working) = (steps.trial, steps.working);
        let score =
            working.score_slope.as_ref().map_or_else(|| residual.to_vec(), |slope| times(slope, residual));
        let scores = units.column_dots(&working.fitted_rows().x, &score);
        let mut errors = zeros(units.count(), working.model.width());
        for (arm, own) in units.ranges.iter().enumerate() {
            let whitener = working.information.whitener(arm);
            product_into(errors.get_mut(own.clone(), ..), scores.get(own.clone(), ..), whitener);
        }
        let whiten = |(arm, by_column): (usize, Matrix)| {
            product(by_column.as_ref(), working.information.whitener(arm))
        };
        let mut gradients: Vec<Matrix> =
            working_gradients(steps, units).into_iter().enumerate().map(whiten).collect();
        let mut own = working.model.own;
        if let Some(calibrator) = steps.calibrator.filter(|calibrator| calibrator.slopes() > 0) {
            let (basis, root_weights) =
                (calibrator.hat().basis().get(.., 1..).to_owned(), roots(&trial.weight));
            errors = side_by_side(&units.column_dots(&basis, &times(&root_weights, residual)), &errors);
            // An outcome that is one column of the basis moves that coordinate alone, and by one.
            let moved = |z: &[f64]| {
                calibrator.predict(&z.iter().zip(&root_weights).map(|(z, root)| z / root).collect::<Vec<_>>())
            };
            let second =
                by_arm(units, trial.arms(), basis.ncols(), &trial.weight, |j| moved(basis.col_as_slice(j)));
            gradients =
                second.iter().zip(&gradients).map(|(second, first)| side_by_side(second, first)).collect();
            own += basis.ncols();
        }
        let total = sum(sizes);
        for gradient in &mut gradients {
            for j in 0..gradient.ncols() {
                let mean = sum(gradient.col_as_slice(j)) / total;
                add_scaled(gradient.col_as_slice_mut(j), -mean, sizes);
            }
        }
        Slopes { errors, gradients, own }
    }

    /// A unit's error moves its own arm's coordinates, and the shared ones.
    fn add_noise(&self, units: &Units, noise: &mut Matrix) {
        let own = self.own;
        let covariances: Vec<Matrix> =
            units.ranges.iter().map(|range| squares(self.errors.get(range.clone(), ..))).collect();
        let mut shared = zeros(self.errors.ncols() - own, self.errors.ncols() - own);
        covariances.iter().for_each(|covariance| shared += covariance.get(own.., own..));
        for (a, (gradient, covariance)) in self.gradients.iter().zip(&covariances).enumerate() {
            let of_own = product(gradient.get(.., ..own), covariance.get(..own, ..));
            noise[(a, a)] += inner(of_own.get(.., ..own), gradient.get(.., ..own));
            let half = product(gradient.get(.., own..), shared.as_ref()) * 0.5 + of_own.get(.., own..);
            for (b, other) in self.gradients.iter().enumerate() {
                let term = inner(half.as_ref(), other.get(.., own..));
                noise[(a, b)] += term;
                noise[(b, a)] += term;
            }
        }
    }
}

/// For each arm, the gradient of the units' predictions in the working model's coefficients. A calibration
/// takes back as much of it as its own regressors can fit.
fn working_gradients(steps: Steps, units: &Units) -> Vec<Matrix> {
    let (trial, working) = (steps.trial, steps.working);
    if working.mean_slope.is_none() && steps.calibrator.is_none() {
        return vec![units.column_dots(&working.model.x, &trial.weight); trial.arms()];
    }
    by_arm(units, trial.arms(), working.model.width(), &trial.weight, |j| {
        let column = working.model.x.col_as_slice(j);
        let mut gradient =
            working.mean_slope.clone().unwrap_or_else(|| Mat::ones(trial.rows(), trial.arms()));
        scale_rows(&mut gradient, column);
        if let Some(calibrator) = steps.calibrator {
            gradient -= calibrator.predict(&trial.own_arm(&gradient));
        }
        gradient
    })
}

/// For each arm, a matrix of units by coordinates, from each coordinate's matrix of rows by arms.
fn by_arm(
    units: &Units,
    arms: usize,
    width: usize,
    weights: &[f64],
    of: impl Fn(usize) -> Matrix,
) -> Vec<Matrix> {
    let mut matrices = vec![zeros(units.count(), width); arms];
    for j in 0..width {
        for (matrix, column) in matrices.iter_mut().zip(columns(&of(j))) {
            matrix.col_as_slice_mut(j).copy_from_slice(&units.dots(column, weights));
        }
    }
    matrices
}

/// The noise of the intercepts in each stratum and arm, and their covariance with the slopes.
fn add_intercepts(
    cells: &Groups,
    errors: &[f64],
    sizes: &[f64],
    slopes: Option<&Slopes>,
    noise: &mut Matrix,
) {
    let arms = noise.nrows();
    let strata = Groups::with_count(cells.code.iter().map(|cell| cell / arms).collect(), cells.count / arms);
    let errors: Vec<f64> = errors
        .iter()
        .zip(gather(&cells.sums(sizes), &cells.code))
        .map(|(error, size)| error / size)
        .collect();
    let (totals, squared) = (strata.sums(sizes), strata.sums(&times(sizes, sizes)));
    let (total, all_squared) = (sum(&totals), sum(&squared));
    for (cell, variance) in cells.sums(&times(&errors, &errors)).into_iter().enumerate() {
        let (z, arm) = (cell / arms, cell % arms);
        let share = totals[z] / total;
        noise[(arm, arm)] += variance * ((1.0 - 2.0 * share) * squared[z] + share * share * all_squared);
    }
    let Some(slopes) = slopes else { return };
    for j in 0..slopes.errors.ncols() {
        let covariances = cells.sums(&times(&errors, slopes.errors.col_as_slice(j)));
        for (b, gradient) in slopes.gradients.iter().enumerate() {
            let in_strata = strata.sums(&times(sizes, gradient.col_as_slice(j)));
            let overall = sum(&in_strata);
            for (cell, covariance) in covariances.iter().enumerate() {
                let (z, a) = (cell / arms, cell % arms);
                if a == b || j >= slopes.own {
                    let term = covariance * (in_strata[z] - overall * totals[z] / total);
                    noise[(a, b)] += term;
                    noise[(b, a)] += term;
                }
            }
        }
    }
}
