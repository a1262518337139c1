//! Weighted least squares, and Ye's pooled slopes.

use super::information::Information;
use super::matrix::ModelMatrix;
use crate::linalg::*;
use crate::runtime::parallel;

/// The coefficients of `y`, one column per arm.
pub fn coefficients(model: &ModelMatrix, information: &Information, y: &[f64], weights: &[f64]) -> Matrix {
    let mut coefficients = zeros(model.width(), model.arms());
    // Starting from the mean keeps a large shift in `y` out of the sums.
    let centre = weighted_mean(y, weights);
    coefficients.row_mut(0).fill(centre);
    let residual = parallel::zip_with(y, weights, |y, w| w * (y - centre));
    coefficients += information.solve(&model.gradient(&residual));
    let steps = if information.conditioning() < 0.1 { 2 } else { 0 };
    refine(model, information, (y, weights), coefficients, steps)
}

/// Solving through `R'R` loses twice the digits of QR; regressing the residuals again wins them back.
pub fn refine(
    model: &ModelMatrix,
    information: &Information,
    (y, weights): (&[f64], &[f64]),
    mut coefficients: Matrix,
    steps: usize,
) -> Matrix {
    for _ in 0..steps {
        let residual = times(weights, &difference(y, &model.fitted(&coefficients)));
        coefficients += information.solve(&model.gradient(&residual));
    }
    coefficients
}

/// Ye et al. (2023), eq. (10): each arm's slopes, with the covariates' covariance taken from all
/// patients. The outcome is centred within its arm: as printed, the formula changes when a constant
/// is added to the outcome, and does not give that paper's Table 3.
pub fn pooled_coefficients(model: &ModelMatrix, y: &[f64], weights: &[f64]) -> Matrix {
    let root = invert_factor(&factor(model.x.as_ref(), Some(&roots(weights))));
    let (mut centred, mut means) = (Vec::with_capacity(y.len()), Vec::new());
    for rows in &model.ranges {
        let (y, arm_weights) = (&y[rows.clone()], &weights[rows.clone()]);
        let (mean, per_share) = (weighted_mean(y, arm_weights), sum(weights) / sum(arm_weights));
        centred.extend(y.iter().zip(arm_weights).map(|(y, w)| per_share * w * (y - mean)));
        means.push(mean);
    }
    let rotated = cross(root.as_ref(), model.gradient(&centred).as_ref());
    let mut coefficients = product(root.as_ref(), rotated.as_ref());
    let fitted = model.fitted(&coefficients);
    for (arm, rows) in model.ranges.iter().cloned().enumerate() {
        coefficients[(0, arm)] += means[arm] - weighted_mean(&fitted[rows.clone()], &weights[rows]);
    }
    coefficients
}

/// The derivative in each outcome of a function of the pooled slopes, which has this `gradient` in them.
pub fn pooled_derivative(
    model: &ModelMatrix,
    gradient: &Matrix,
    root_weights: Option<&[f64]>,
    out: &mut [f64],
) {
    let root = invert_factor(&factor(model.x.as_ref(), root_weights));
    let weights = root_weights.map_or_else(|| vec![1.0; out.len()], |roots| times(roots, roots));
    model.fitted_into(&product(root.as_ref(), cross(root.as_ref(), gradient.as_ref()).as_ref()), out);
    for rows in &model.ranges {
        let (out, arm_weights) = (&mut out[rows.clone()], &weights[rows.clone()]);
        let (mean, per_share) = (weighted_mean(out, arm_weights), sum(&weights) / sum(arm_weights));
        out.iter_mut().for_each(|value| *value = per_share * (*value - mean));
    }
}
