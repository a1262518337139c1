//! The mean model. Every column is a function of the visit and of baseline values, so a patient's means are `B' z`:
//! `z` holds a few baseline terms, and each arm's `B` is linear in the coefficients.

use crate::linalg::*;
use crate::trial::Trial;

pub struct MeanModel {
    /// `z`, with a row for each patient. Its first column is ones, and the others have mean 0 and variance 1.
    pub baseline: Matrix,
    /// For each arm, the matrix that takes the coefficients to the entries of `B`, column by column. The observed
    /// outcomes' model matrix `X` is orthonormal.
    pub loadings: Vec<Matrix>,
    /// `log det X'X` in the formula's own columns, which REML's likelihood holds.
    pub log_determinant: f64,
    /// The `z` at which the arms' means are taken.
    pub reference: Vec<f64>,
    pub formula: Formula,
}

/// The column behind a coefficient, and the arm that has it alone. Intercepts have no column.
pub type Coefficient = (Option<usize>, Option<usize>);

/// The way back from the model's coefficients to those of the formula's columns.
pub struct Formula {
    pub kept: Vec<Coefficient>,
    /// Takes the model's coefficients to those that were kept, which are of centred columns.
    pub whitener: Matrix,
    pub centres: Vec<f64>,
    pub arms: usize,
}

impl Formula {
    /// A column for each arm: its intercept, and then its slopes. One that was dropped is NaN.
    pub fn coefficients(&self, whitened: &[f64]) -> Matrix {
        let values = product(self.whitener.as_ref(), as_column(whitened));
        let mut given = Mat::full(1 + self.centres.len(), self.arms, f64::NAN);
        given.row_mut(0).fill(0.0);
        for (&(column, own), &value) in self.kept.iter().zip(values.col_as_slice(0)) {
            for arm in (0..self.arms).filter(|&arm| own.is_none_or(|own| own == arm)) {
                given[(0, arm)] += column.map_or(value, |column| -value * self.centres[column]);
                column.iter().for_each(|column| given[(1 + column, arm)] = value);
            }
        }
        given
    }
}

impl MeanModel {
    pub fn terms(&self) -> usize {
        self.baseline.ncols()
    }

    pub fn coefficients(&self) -> usize {
        self.loadings[0].ncols()
    }

    /// Each arm's `B`.
    pub fn slopes(&self, coefficients: &[f64]) -> Vec<Matrix> {
        self.loadings.iter().map(|loadings| slopes(loadings, coefficients, self.terms())).collect()
    }

    /// Each patient's means in their own arm, with a column for each visit.
    pub fn fitted(&self, trial: &Trial, slopes: &[Matrix]) -> Matrix {
        let mut fitted = zeros(trial.rows(), slopes[0].ncols());
        for (rows, slopes) in trial.ranges().zip(slopes) {
            product_into(fitted.get_mut(rows.clone(), ..), self.baseline.get(rows, ..), slopes.as_ref());
        }
        fitted
    }

    /// The least-squares coefficients, from outcomes that are zero where they are missing.
    pub fn least_squares(&self, trial: &Trial, y: View) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.coefficients()];
        for (rows, loadings) in trial.ranges().zip(&self.loadings) {
            let sums = columns(&cross(self.baseline.get(rows.clone(), ..), y.get(rows, ..))).concat();
            add_product(as_column_mut(&mut coefficients), 1.0, loadings.transpose(), as_column(&sums));
        }
        coefficients
    }

    /// This times a patient's `z` gives the entries of their `X'`, one visit after another. `loadings` may be in other
    /// coefficients than the model's.
    pub fn columns_by_term(&self, loadings: &Matrix) -> Matrix {
        let (terms, width) = (self.terms(), loadings.ncols());
        Mat::from_fn(loadings.nrows() / terms * width, terms, |entry, j| {
            loadings[(entry / width * terms + j, entry % width)]
        })
    }

    /// The weights on the coefficients that give the means at the `reference`: for each visit, a row for each arm.
    pub fn arm_means(&self) -> Matrix {
        let (arms, visits) = (self.loadings.len(), self.loadings[0].nrows() / self.terms());
        Mat::from_fn(arms * visits, self.coefficients(), |i, k| {
            dot(
                &self.loadings[i % arms].col_as_slice(k)[i / arms * self.terms()..][..self.terms()],
                &self.reference,
            )
        })
    }
}

/// One arm's `B`.
pub fn slopes(loadings: &Matrix, coefficients: &[f64], terms: usize) -> Matrix {
    reshaped(product(loadings.as_ref(), as_column(coefficients)).col_as_slice(0), terms).to_owned()
}
