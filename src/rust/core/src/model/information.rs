//! The factored matrix `X'WX` of a model, solved block by block, and every decision about rank.

use super::matrix::ModelMatrix;
use crate::condition::{Error, Note, Result};
use crate::linalg::*;

pub struct Information {
    /// Each arm's factor. Their shared corner is pooled over the arms.
    factors: Vec<Matrix>,
    /// `R^-1`, which maps each arm's weighted rows to orthonormal coordinates.
    whiteners: Vec<Matrix>,
    /// The shared corners before they were pooled.
    corners: Vec<Matrix>,
    own: usize,
}

impl Information {
    pub fn new(model: &ModelMatrix, root_weights: Option<&[f64]>) -> Self {
        Self::from_arm_factors(model, &arm_factors(model, root_weights))
    }

    /// The same, from each arm's `gram()`.
    pub fn of_grams(model: &ModelMatrix, grams: &[&Matrix], root_weights: &[f64]) -> Self {
        let weights = |arm: usize| Some(&root_weights[model.ranges[arm].clone()]);
        Self::from_arm_factors(
            model,
            &model.each_arm(|arm| factor_of_gram(grams[arm], model.block(arm), weights(arm))),
        )
    }

    fn from_arm_factors(model: &ModelMatrix, by_arm: &[Matrix]) -> Self {
        let (own, shared) = (model.own, model.width() - model.own);
        let drop_own = |r: &Matrix| {
            let mut thresholds = rank_thresholds(model, &[r.as_ref()]);
            thresholds[own..].fill(0.0);
            let keeps_all =
                thresholds.iter().enumerate().all(|(j, threshold)| r[(j, j)] > threshold.max(NEGLIGIBLE));
            if keeps_all { r.clone() } else { triangulate(r.clone(), &thresholds) }
        };
        let mut factors: Vec<Matrix> = by_arm.iter().map(drop_own).collect();
        let corners: Vec<Matrix> = factors.iter().map(|r| r.get(own.., own..).to_owned()).collect();
        if shared > 0 {
            let whole: Vec<View> = by_arm.iter().map(Mat::as_ref).collect();
            let corners: Vec<View> = corners.iter().map(Mat::as_ref).collect();
            let pooled = triangulate(stack(&corners), &rank_thresholds(model, &whole)[own..]);
            for r in &mut factors {
                r.submatrix_mut(own, own, shared, shared).copy_from(&pooled);
            }
        }
        let mut whiteners: Vec<Matrix> = factors.iter().map(invert_factor).collect();
        if factors.iter().any(|r| !dropped_columns(r.get(..own, ..own)).is_empty()) {
            // The columns are centred, so leaving out the intercept turns a mean square into a variance.
            let mut spread = factor(model.x.as_ref(), None);
            spread.col_mut(0).fill(0.0);
            for (whitener, r) in whiteners.iter_mut().zip(&factors) {
                flatten_undetermined(whitener, r, &dropped_columns(r.get(..own, ..own)), spread.as_ref());
            }
        }
        Information { factors, whiteners, corners, own }
    }

    /// Removes the columns that are constant or collinear over the whole trial, and gives each arm's factor.
    pub fn drop_aliased(
        model: &mut ModelMatrix,
        root_weights: Option<&[f64]>,
        notes: &mut Vec<Note>,
    ) -> Vec<Matrix> {
        let by_arm = arm_factors(model, root_weights);
        let whole: Vec<View> = by_arm.iter().map(Mat::as_ref).collect();
        let dropped = dropped_columns(triangulate(stack(&whole), &rank_thresholds(model, &whole)).as_ref());
        if dropped.is_empty() {
            return by_arm;
        }
        notes.push(Note::DroppedColumns { columns: model.remove(&dropped) });
        arm_factors(model, root_weights)
    }

    /// Drops aliased columns, factors the rest, and refuses a model that the data cannot bear.
    pub fn reduce(
        model: &mut ModelMatrix,
        root_weights: Option<&[f64]>,
        notes: &mut Vec<Note>,
    ) -> Result<Self> {
        let by_arm = Self::drop_aliased(model, root_weights, notes);
        let information = Self::from_arm_factors(model, &by_arm);
        information.check_rank(model, root_weights, notes)?;
        Ok(information)
    }

    fn check_rank(
        &self,
        model: &ModelMatrix,
        root_weights: Option<&[f64]>,
        notes: &mut Vec<Note>,
    ) -> Result<()> {
        let (own, shared) = (self.own, model.width() - self.own);
        let (mut all_units, mut rank) = (0, 0);
        for (arm, rows) in model.ranges.iter().cloned().enumerate() {
            let units = match root_weights {
                Some(weights) => weights[rows].iter().filter(|&&weight| weight > 0.0).count(),
                None => rows.len(),
            };
            let dropped = dropped_columns(self.factors[arm].get(..own, ..own));
            if own - dropped.len() >= units {
                return Err(Error::TooManyParameters { arm: Some(arm), parameters: own, units });
            }
            (all_units, rank) = (all_units + units, rank + own - dropped.len());
            if !dropped.is_empty() {
                let columns = dropped.iter().map(|&j| model.covariate[j - 1]).collect();
                notes.push(Note::UndeterminedSlopes { arm, columns });
            }
        }
        if rank + shared >= all_units {
            let parameters = own * model.arms() + shared;
            return Err(Error::TooManyParameters { arm: None, parameters, units: all_units });
        }
        match dropped_columns(self.factors[0].get(own.., own..)).first() {
            Some(&j) => Err(Error::Confounded { column: model.covariate[own + j - 1] }),
            None => Ok(()),
        }
    }

    /// `(X'WX)^-1 g`, where column `a` of `gradient` sums over the rows of arm `a`. Column `a` of
    /// the result holds that arm's coefficients, the shared ones included.
    pub fn solve(&self, gradient: &Matrix) -> Matrix {
        let (p, arms) = gradient.shape();
        let mut rotated = Mat::from_fn(p, arms, |j, arm| {
            dot(self.whiteners[arm].col_as_slice(j), gradient.col_as_slice(arm))
        });
        for j in self.own..p {
            let total = rotated.row(j).sum();
            rotated.row_mut(j).fill(total);
        }
        let mut solution = zeros(p, arms);
        for (arm, whitener) in self.whiteners.iter().enumerate() {
            for j in 0..p {
                add_scaled(solution.col_as_slice_mut(arm), rotated[(j, arm)], whitener.col_as_slice(j));
            }
        }
        solution
    }

    pub fn rank(&self, arm: usize) -> usize {
        self.factors[arm].ncols() - dropped_columns(self.factors[arm].as_ref()).len()
    }

    /// The squared norm of a weighted row of `arm`, times this, is its hat value.
    pub fn whitener(&self, arm: usize) -> View<'_> {
        self.whiteners[arm].as_ref()
    }

    /// This arm's part of the information on the shared slopes, where the parts add up to the identity.
    pub fn shared_part(&self, arm: usize) -> Matrix {
        squares(product(self.corners[arm].as_ref(), self.whiteners[arm].get(self.own.., self.own..)).as_ref())
    }

    /// The smallest share of a column's norm that the earlier columns leave unexplained.
    pub fn conditioning(&self) -> f64 {
        let shares = self.factors.iter().flat_map(|r| {
            (0..r.ncols()).filter(|&j| r[(j, j)] > 0.0).map(|j| r[(j, j)] / norm(r.col_as_slice(j)))
        });
        shares.fold(1.0, f64::min)
    }
}

fn arm_factors(model: &ModelMatrix, root_weights: Option<&[f64]>) -> Vec<Matrix> {
    let weights = |arm: usize| root_weights.map(|weights| &weights[model.ranges[arm].clone()]);
    model.each_arm(|arm| factor(model.block(arm), weights(arm)))
}

/// The norm below which nothing new is left of each column, over the rows behind `factors`.
fn rank_thresholds(model: &ModelMatrix, factors: &[View]) -> Vec<f64> {
    let length = |j: usize| factors.iter().map(|r| r.col(j).squared_norm_l2()).sum::<f64>().sqrt();
    let intercept = length(0);
    (0..model.width()).map(|j| (RANK_TOLERANCE * length(j)).max(model.noise[j] * intercept)).collect()
}

/// Where some rows leave the `dropped` columns' slopes undetermined, picks the solution whose predictions vary least
/// over the whole trial. Unlike dropping columns, that does not depend on how a factor is coded. `r` is those rows'
/// factor, and the squared norm of `spread` times the coefficients is the predictions' variance.
pub fn flatten_undetermined(whitener: &mut Matrix, r: &Matrix, dropped: &[usize], spread: View) {
    if dropped.is_empty() {
        return;
    }
    let explained = product(whitener.as_ref(), r.as_ref());
    let null = Mat::from_fn(r.nrows(), dropped.len(), |i, d| {
        f64::from(i == dropped[d]) - explained[(i, dropped[d])]
    });
    let moved = product(spread, null.as_ref());
    let root = invert_factor(&factor(moved.as_ref(), None));
    let basis = product(moved.as_ref(), root.as_ref());
    let overlap = cross(basis.as_ref(), product(spread, whitener.as_ref()).as_ref());
    *whitener -= product(product(null.as_ref(), root.as_ref()).as_ref(), overlap.as_ref());
}
