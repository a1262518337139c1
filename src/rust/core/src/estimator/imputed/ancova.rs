//! The ANCOVA of complete outcomes at each visit, with all the patients and without each one.

use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::leverage::is_saturated;
use crate::model::repeated::terms::Terms;
use crate::trial::Trial;

pub struct Ancova {
    /// The orthonormal model matrix.
    x: Matrix,
    /// For each arm, every patient's row of it under that arm.
    under_arm: Vec<Matrix>,
    /// The means of those rows, with a row for each arm.
    means: Matrix,
}

/// Outcomes, with their coefficients at each visit.
pub struct Regressed<'a> {
    ancova: &'a Ancova,
    y: &'a Matrix,
    coefficients: Matrix,
}

impl Ancova {
    /// `terms` are of one visit.
    pub fn new(trial: &Trial, terms: Terms, notes: &mut Vec<Note>) -> Result<Self> {
        let model = terms.reduce(trial, &zeros(trial.rows(), 1), notes)?;
        let under_arm: Vec<Matrix> = model
            .loadings
            .iter()
            .map(|loadings| product(model.baseline.as_ref(), loadings.as_ref()))
            .collect();
        let own: Vec<View> = trial.ranges().zip(&under_arm).map(|(rows, x)| x.get(rows, ..)).collect();
        Ok(Ancova { x: stack(&own), means: model.arm_means(), under_arm })
    }

    pub fn of<'a>(&'a self, y: &'a Matrix) -> Regressed<'a> {
        Regressed { ancova: self, y, coefficients: cross(self.x.as_ref(), y.as_ref()) }
    }
}

impl Regressed<'_> {
    /// Each arm's mean at one visit, and then at the next.
    pub fn values(&self) -> Vec<f64> {
        columns(&product(self.ancova.means.as_ref(), self.coefficients.as_ref())).concat()
    }

    /// The same from the other patients alone.
    pub fn values_without(&self, patient: usize) -> Vec<f64> {
        let Ancova { x, under_arm, means } = self.ancova;
        let (n, own) = (x.nrows() as f64, x.subrows(patient, 1));
        let (leverage, mut coefficients) = (own.squared_norm_l2(), self.coefficients.clone());
        // A patient who is fitted exactly moves no other patient's prediction.
        if !is_saturated(leverage) {
            let residuals = self.y.subrows(patient, 1) - product(own, coefficients.as_ref());
            add_product(coefficients.as_mut(), -1.0 / (1.0 - leverage), own.transpose(), residuals.as_ref());
        }
        let means = Mat::from_fn(means.nrows(), means.ncols(), |arm, k| {
            (n * means[(arm, k)] - under_arm[arm][(patient, k)]) / (n - 1.0)
        });
        columns(&product(means.as_ref(), coefficients.as_ref())).concat()
    }

    /// Those of every patient, in columns.
    pub fn values_without_each(&self) -> Matrix {
        let all: Vec<Vec<f64>> = (0..self.y.nrows()).map(|patient| self.values_without(patient)).collect();
        from_columns(all[0].len(), &all)
    }
}
