//! The model matrix. An arm-by-covariate interaction is never expanded: each arm is a block of
//! rows with a coefficient column of its own.

use crate::linalg::*;
use crate::runtime::parallel;
use crate::trial::Trial;
use std::ops::Range;

/// A spread below this share of a column's magnitude is rounding error.
pub const ROUNDING: f64 = 1e-13;

/// Borrowed covariate columns. The first `by_arm` have a slope in each arm; the rest share one.
#[derive(Debug, Clone, Default)]
pub struct Covariates<'a> {
    pub columns: Vec<&'a [f64]>,
    pub by_arm: usize,
}

/// An intercept, the by-arm columns and the shared ones, centred and scaled, with rows by arm.
#[derive(Clone)]
pub struct ModelMatrix {
    pub x: Matrix,
    /// How many leading columns, the intercept among them, have coefficients in each arm.
    pub own: usize,
    pub ranges: Vec<Range<usize>>,
    /// The covariate behind each column after the intercept.
    pub covariate: Vec<usize>,
    /// The size of each column's rounding error.
    pub noise: Vec<f64>,
    /// For each covariate, kept or not: what was taken from it, and what it was then multiplied by.
    pub standards: Vec<(f64, f64)>,
}

/// What a model multiplies this column by. A power of two scales without rounding.
pub fn column_scale(column: &[f64]) -> f64 {
    (-max_abs(column).max(1e-300).log2().ceil()).exp2()
}

impl ModelMatrix {
    /// From columns in the order of the data.
    pub fn new(trial: &Trial, covariates: &Covariates) -> Self {
        Self::build(trial.rows(), trial.ranges().collect(), covariates, |column, out| {
            out.iter_mut().zip(trial.source.iter()).for_each(|(out, &i)| *out = column[i]);
        })
    }

    /// From columns already in the trial's order.
    pub fn from_sorted(trial: &Trial, covariates: &Covariates) -> Self {
        Self::build(trial.rows(), trial.ranges().collect(), covariates, |column, out| {
            out.copy_from_slice(column)
        })
    }

    /// One arm, of the first `rows` of `covariates`. The other rows are only there to be predicted.
    pub fn of_one_arm(covariates: Matrix, rows: usize) -> Self {
        let all = Covariates { columns: columns(&covariates), by_arm: covariates.ncols() };
        Self::build(covariates.nrows(), std::iter::once(0..rows).collect(), &all, |column, out| {
            out.copy_from_slice(column)
        })
    }

    fn build(
        rows: usize,
        ranges: Vec<Range<usize>>,
        covariates: &Covariates,
        fill: impl Fn(&[f64], &mut [f64]) + Sync,
    ) -> Self {
        let count = covariates.columns.len();
        let (x, standards) = fill_columns((rows, count + 1), |j, values| {
            let Some(covariate) = j.checked_sub(1) else {
                values.fill(1.0);
                return None;
            };
            fill(covariates.columns[covariate], values);
            let (centre, scale) = (mean(values), column_scale(values));
            values.iter_mut().for_each(|value| *value = (*value - centre) * scale);
            Some((centre, scale))
        });
        let standards = standards.into_iter().flatten().collect();
        let noise = std::iter::once(0.0).chain(std::iter::repeat_n(ROUNDING, count)).collect();
        ModelMatrix {
            x,
            own: covariates.by_arm + 1,
            ranges,
            covariate: (0..count).collect(),
            noise,
            standards,
        }
    }

    /// The model's row for these values of all the covariates.
    pub fn row_at(&self, values: &[f64]) -> Vec<f64> {
        let standardized = |&c: &usize| (values[c] - self.standards[c].0) * self.standards[c].1;
        std::iter::once(1.0).chain(self.covariate.iter().map(standardized)).collect()
    }

    /// Each arm's intercept, and its slopes in the covariates as they were given. One that was dropped has NaN.
    pub fn in_columns(&self, coefficients: &Matrix) -> Matrix {
        let at_zero = self.row_at(&vec![0.0; self.standards.len()]);
        let mut given = Mat::full(1 + self.standards.len(), coefficients.ncols(), f64::NAN);
        for (arm, own) in columns(coefficients).into_iter().enumerate() {
            given[(0, arm)] = dot(&at_zero, own);
            for (&c, slope) in self.covariate.iter().zip(&own[1..]) {
                given[(1 + c, arm)] = slope * self.standards[c].1;
            }
        }
        given
    }

    pub fn arms(&self) -> usize {
        self.ranges.len()
    }

    pub fn width(&self) -> usize {
        self.x.ncols()
    }

    pub fn block(&self, arm: usize) -> View<'_> {
        self.x.subrows(self.ranges[arm].start, self.ranges[arm].len())
    }

    pub fn each_arm<T: Send>(&self, f: impl Fn(usize) -> T + Sync) -> Vec<T> {
        parallel::each(vec![(); self.arms()], self.x.nrows() / self.arms() * self.width(), |arm, ()| f(arm))
    }

    /// The rows of these arms alone, in this order.
    pub fn of_arms(&self, arms: &[usize]) -> Self {
        let x = stack(&arms.iter().map(|&arm| self.block(arm)).collect::<Vec<_>>());
        let start = |place: usize| arms[..place].iter().map(|&arm| self.ranges[arm].len()).sum();
        ModelMatrix {
            x,
            own: self.own,
            ranges: (0..arms.len()).map(|place| start(place)..start(place + 1)).collect(),
            covariate: self.covariate.clone(),
            noise: self.noise.clone(),
            standards: self.standards.clone(),
        }
    }

    /// Removes columns in place, and returns the covariates that they stood for.
    pub fn remove(&mut self, dropped: &[usize]) -> Vec<usize> {
        let kept: Vec<usize> = (0..self.width()).filter(|j| !dropped.contains(j)).collect();
        for (to, &from) in kept.iter().enumerate().filter(|(to, from)| to != *from) {
            let (mut left, right) = self.x.split_at_col_mut(from);
            left.as_mut().col_mut(to).copy_from(right.col(0));
        }
        self.x.truncate(self.x.nrows(), kept.len());
        self.own = kept.iter().filter(|&&j| j < self.own).count();
        self.noise = gather(&self.noise, &kept);
        let removed = dropped.iter().map(|&j| self.covariate[j - 1]).collect();
        self.covariate = kept[1..].iter().map(|&j| self.covariate[j - 1]).collect();
        removed
    }

    /// `X_a' v_a` for each arm, in columns.
    pub fn gradient(&self, values: &[f64]) -> Matrix {
        let by_arm =
            self.each_arm(|arm| self.dots(self.ranges[arm].clone(), &[&values[self.ranges[arm].clone()]]));
        Mat::from_fn(self.width(), self.arms(), |j, arm| by_arm[arm][(j, 0)])
    }

    /// `X' v` over these `rows`, with a column for each vector. A large model is read once.
    pub fn dots(&self, rows: Range<usize>, vectors: &[&[f64]]) -> Matrix {
        parallel::sum_rows((rows.len(), self.width()), |part| {
            let column = |j: usize| &self.x.col_as_slice(j)[rows.clone()][part.clone()];
            Mat::from_fn(self.width(), vectors.len(), |j, v| dot(column(j), &vectors[v][part.clone()]))
        })
    }

    /// Each row's linear predictor under its own arm.
    pub fn fitted_into(&self, coefficients: &Matrix, out: &mut [f64]) {
        for (arm, rows) in self.ranges.iter().enumerate() {
            let target = as_column_mut(&mut out[rows.clone()]);
            product_into(target, self.block(arm), coefficients.subcols(arm, 1));
        }
    }

    pub fn fitted(&self, coefficients: &Matrix) -> Vec<f64> {
        let mut out = vec![0.0; self.x.nrows()];
        self.fitted_into(coefficients, &mut out);
        out
    }

    /// Each row's linear predictor under every arm.
    pub fn predict(&self, coefficients: &Matrix) -> Matrix {
        product(self.x.as_ref(), coefficients.as_ref())
    }
}
