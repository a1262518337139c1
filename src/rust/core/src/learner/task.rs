//! One learning problem, and its division into folds.

use crate::linalg::*;
use crate::model::family::Family;
use crate::runtime::random::{self, Random};
use crate::trial::Groups;
use rand::Rng;

/// The outcomes of the rows to predict are not here, so no learner can see them.
#[derive(Clone)]
pub struct Task {
    pub x: Matrix,
    pub y: Vec<f64>,
    pub binary: bool,
    /// Each training row's unit, which tuning keeps in one fold.
    pub unit: Vec<usize>,
    pub new: Matrix,
    pub seed: u64,
}

/// Folds of nearly equal size within every group, and within every run of neighbouring groups.
pub fn deal_folds(groups: &Groups, folds: usize, rng: &mut Random) -> Vec<usize> {
    let mut members = groups.members();
    members.iter_mut().for_each(|members| random::shuffle(rng, members));
    let mut fold = vec![0; groups.code.len()];
    members.iter().flatten().enumerate().for_each(|(place, &i)| fold[i] = place % folds);
    fold
}

impl Task {
    pub fn rng(&self, stream: u64) -> Random {
        random::stream(self.seed, stream)
    }

    pub fn family(&self) -> Family {
        if self.binary { Family::LOGISTIC } else { Family::GAUSSIAN }
    }

    pub fn constant(&self) -> Vec<f64> {
        vec![if is_constant(&self.y) { self.y[0] } else { mean(&self.y) }; self.new.nrows()]
    }

    /// Without the columns that are constant in training; `None` where there are none.
    pub fn with_varying_columns(&self) -> Option<Task> {
        let kept: Vec<usize> =
            (0..self.x.ncols()).filter(|&j| !is_constant(self.x.col_as_slice(j))).collect();
        let pick = |x: &Matrix| from_columns(x.nrows(), &gather(&columns(x), &kept));
        (kept.len() < self.x.ncols()).then(|| self.with_features(pick(&self.x), pick(&self.new)))
    }

    pub fn with_features(&self, x: Matrix, new: Matrix) -> Task {
        Task { x, new, y: self.y.clone(), unit: self.unit.clone(), ..*self }
    }

    /// The training and new covariates, scaled by the training rows to mean 0 and variance 1.
    pub fn standardized(&self) -> (Matrix, Matrix) {
        let (mut x, mut new) = (self.x.clone(), self.new.clone());
        for j in 0..x.ncols() {
            let (centre, sd) = mean_and_sd(x.col_as_slice(j));
            let per_sd = if is_constant(x.col_as_slice(j)) { 0.0 } else { 1.0 / sd };
            for column in [x.col_as_slice_mut(j), new.col_as_slice_mut(j)] {
                column.iter_mut().for_each(|value| *value = (*value - centre) * per_sd);
            }
        }
        (x, new)
    }

    /// The training rows and held-out rows of up to `folds` folds; none with a single unit.
    pub fn splits(&self, folds: usize) -> Vec<(Vec<usize>, Vec<usize>)> {
        let units = Groups::of_rows(&[self.unit.iter().map(|&unit| unit as i32).collect()]);
        // A rare event is spread over the folds.
        let mut classes = vec![0; units.count];
        for (&unit, &y) in units.code.iter().zip(&self.y) {
            classes[unit] |= usize::from(self.binary && y > 0.5);
        }
        let folds = if units.count < 2 { 0 } else { folds.min(units.count) };
        let fold = deal_folds(&Groups::new(classes), folds.max(1), &mut self.rng(u64::MAX));
        (0..folds).map(|held| (0..self.unit.len()).partition(|&i| fold[units.code[i]] != held)).collect()
    }

    /// The task of predicting the `held` rows from the `kept` ones.
    pub fn inner(&self, (kept, held): &(Vec<usize>, Vec<usize>)) -> Task {
        Task {
            x: gather_rows(&self.x, kept),
            y: gather(&self.y, kept),
            binary: self.binary,
            unit: gather(&self.unit, kept),
            new: gather_rows(&self.x, held),
            seed: self.rng(u64::MAX - 1 - held[0] as u64).next_u64(),
        }
    }
}

/// The mean, and the standard deviation with divisor `n`.
pub fn mean_and_sd(values: &[f64]) -> (f64, f64) {
    let centre = mean(values);
    (centre, (values.iter().map(|v| (v - centre).powi(2)).sum::<f64>() / values.len() as f64).sqrt())
}

pub fn with_intercept(x: &Matrix) -> Matrix {
    Mat::from_fn(x.nrows(), x.ncols() + 1, |i, j| if j == 0 { 1.0 } else { x[(i, j - 1)] })
}

pub fn sorted_distinct(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted.dedup();
    sorted
}

/// The position of the smallest value; the first, where they tie.
pub fn best_of(losses: &[f64]) -> usize {
    (0..losses.len()).fold(0, |best, i| if losses[i] < losses[best] { i } else { best })
}
