//! How a fitted working model's predictions move with the outcomes.

use super::information::Information;
use super::least_squares;
use super::leverage::Hat;
use super::matrix::ModelMatrix;
use crate::linalg::*;

/// A weighted sum of the rows' predictions under one arm.
pub struct Combination {
    pub arm: usize,
    pub weights: Vec<f64>,
}

pub struct Linearization {
    pub model: ModelMatrix,
    /// The rows that were fitted, where they are not the model's own: a mixed model's, made independent.
    pub whitened: Option<ModelMatrix>,
    pub information: Information,
    /// The roots of the working weights behind `information`.
    pub root_weights: Option<Vec<f64>>,
    /// `d mu / d eta`, for each row under each arm. Here and below, `None` stands for ones.
    pub mean_slope: Option<Matrix>,
    /// The derivative of each row's score in its outcome.
    pub score_slope: Option<Vec<f64>>,
    /// The variance function at each row's fit; zero for a row with no outcome.
    pub variance: Option<Vec<f64>>,
    /// The slopes are Ye's pooled ones.
    pub pooled: bool,
}

impl Linearization {
    pub fn unweighted(model: ModelMatrix, information: Information) -> Self {
        Linearization {
            model,
            whitened: None,
            information,
            root_weights: None,
            mean_slope: None,
            score_slope: None,
            variance: None,
            pooled: false,
        }
    }

    pub fn least_squares(model: ModelMatrix, information: Information, weights: &[f64]) -> Self {
        let Some(root_weights) = roots_unless_ones(weights) else {
            return Self::unweighted(model, information);
        };
        Linearization {
            root_weights: Some(root_weights),
            score_slope: Some(weights.to_vec()),
            variance: Some(weights.iter().map(|&weight| f64::from(weight > 0.0)).collect()),
            ..Self::unweighted(model, information)
        }
    }

    /// For a fit whose own derivative cannot be had: that of least squares on the same columns.
    pub fn stand_in(model: ModelMatrix, weights: &[f64]) -> Self {
        let information = Information::new(&model, roots_unless_ones(weights).as_deref());
        Self::least_squares(model, information, weights)
    }

    pub fn fitted_rows(&self) -> &ModelMatrix {
        self.whitened.as_ref().unwrap_or(&self.model)
    }

    pub fn hat(&self) -> Hat<'_> {
        let root_weights = self.root_weights.as_deref();
        Hat { model: self.fitted_rows(), information: &self.information, root_weights, absorbed: None }
    }

    /// The derivative of each total of combinations in each row's outcome: `X (X'WX)^-1 g`, where `g` is
    /// the total's gradient in the coefficients.
    pub fn derivatives(&self, totals: Vec<Vec<Combination>>) -> Matrix {
        let model = self.fitted_rows();
        let gradients = self.gradients(totals);
        let mut derivatives = zeros(model.x.nrows(), gradients.len());
        if self.pooled {
            for (total, gradient) in gradients.iter().enumerate() {
                let column = derivatives.col_as_slice_mut(total);
                least_squares::pooled_derivative(model, gradient, self.root_weights.as_deref(), column);
            }
        } else {
            let directions: Vec<Matrix> = gradients.iter().map(|g| self.information.solve(g)).collect();
            for (arm, rows) in model.ranges.iter().enumerate() {
                let own =
                    Mat::from_fn(model.width(), directions.len(), |j, total| directions[total][(j, arm)]);
                product_into(derivatives.get_mut(rows.clone(), ..), model.block(arm), own.as_ref());
            }
        }
        if let Some(score_slope) = &self.score_slope {
            scale_rows(&mut derivatives, score_slope);
        }
        derivatives
    }

    fn gradients(&self, mut totals: Vec<Vec<Combination>>) -> Vec<Matrix> {
        if let Some(mean_slope) = &self.mean_slope {
            for Combination { arm, weights } in totals.iter_mut().flatten() {
                multiply(weights, mean_slope.col_as_slice(*arm));
            }
        }
        let mut gradients = vec![zeros(self.model.width(), self.model.arms()); totals.len()];
        let parts = || {
            totals.iter().enumerate().flat_map(|(total, parts)| parts.iter().map(move |part| (total, part)))
        };
        let weights: Vec<&[f64]> = parts().map(|(_, part)| part.weights.as_slice()).collect();
        let dots = self.model.dots(0..self.model.x.nrows(), &weights);
        for ((total, part), dots) in parts().zip(columns(&dots)) {
            add_scaled(gradients[total].col_as_slice_mut(part.arm), 1.0, dots);
        }
        gradients
    }
}
