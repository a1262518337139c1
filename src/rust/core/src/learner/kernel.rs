//! Tu's local linear smoother, with a Gaussian product kernel. It smooths the residuals of a global
//! line under a slight ridge, so where data are sparse, as at the edges, it falls back on that line.

use super::task::{Task, best_of, sorted_distinct, with_intercept};
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::runtime::job;

/// A local fit has no neighbours in more dimensions than this.
const MAX_COLUMNS: usize = 30;
/// Leave-one-out error is measured at no more than this many rows.
const TUNING_POINTS: usize = 120;

#[derive(Clone, Copy)]
struct Tuning {
    /// `1 / h`, for the bandwidth `h` of the continuous covariates in standard deviations.
    inverse_bandwidth: f64,
    /// The same for covariates of two values: 0 pools their levels.
    binary_inverse_bandwidth: f64,
    ridge: f64,
}

struct Smoother<'a> {
    task: &'a Task,
    x: Matrix,
    residual: Vec<f64>,
    discrete: Vec<bool>,
}

pub fn predict(task: &Task) -> Result<Vec<f64>> {
    let (n, p) = task.x.shape();
    if p > MAX_COLUMNS {
        return Err(Error::TooManyParameters { arm: None, parameters: p, units: n });
    }
    let (x, new) = task.standardized();
    let line = with_intercept(&x);
    let ridge = diagonal(&(0..=p).map(|j| if j == 0 { 0.0 } else { 1e-3 }).collect::<Vec<_>>());
    let inverse = invert_definite(&(cross(line.as_ref(), line.as_ref()) + ridge)).ok_or(Error::Overflow)?;
    let slopes = product(inverse.as_ref(), cross(line.as_ref(), as_column(&task.y)).as_ref());
    let residual = difference(&task.y, product(line.as_ref(), slopes.as_ref()).col_as_slice(0));
    let discrete = columns(&x).into_iter().map(|column| sorted_distinct(column).len() <= 2).collect();
    let smoother = Smoother { task, x, residual, discrete };
    let tuning = smoother.tune()?;
    let global = product(with_intercept(&new).as_ref(), slopes.as_ref());
    let local = smoother.smooth(&new, |_| None, tuning)?;
    let bound = |value: f64| if task.binary { value.clamp(0.0, 1.0) } else { value };
    Ok(local.iter().zip(global.col_as_slice(0)).map(|(local, global)| bound(local + global)).collect())
}

impl Smoother<'_> {
    /// One setting at a time, by leave-one-out error.
    fn tune(&self) -> Result<Tuning> {
        let n = self.residual.len();
        let count = n.min(TUNING_POINTS.max(if self.task.binary { 400 } else { 0 }));
        let rows: Vec<usize> = (0..count).map(|i| i * n / count).collect();
        let points = gather_rows(&self.x, &rows);
        let choose = |candidates: Vec<Tuning>| -> Result<Tuning> {
            let mut losses = Vec::new();
            for &tuning in &candidates {
                let fitted = self.smooth(&points, |i| Some(self.task.unit[rows[i]]), tuning)?;
                losses.push(norm(&difference(&fitted, &gather(&self.residual, &rows))));
                if losses.len() > best_of(&losses) + 2 {
                    break;
                }
            }
            Ok(candidates[best_of(&losses)])
        };
        let start = Tuning { inverse_bandwidth: 0.0, binary_inverse_bandwidth: 0.5, ridge: 0.01 };
        let grid = [0.0, 0.5, 0.8, 1.2, 1.7, 2.4, 3.4, 4.8, 6.8, 9.6];
        let mut best = choose(grid.map(|inverse_bandwidth| Tuning { inverse_bandwidth, ..start }).to_vec())?;
        if self.discrete.contains(&true) {
            let grid = [0.0, 0.5, 1.0, 2.5];
            best = choose(grid.map(|value| Tuning { binary_inverse_bandwidth: value, ..best }).to_vec())?;
        }
        choose([1.0, 0.05, 0.001].map(|ridge| Tuning { ridge, ..best }).to_vec())
    }

    /// The local fit at each point, without the rows of the unit that `left_out` names.
    fn smooth(
        &self,
        points: &Matrix,
        left_out: impl Fn(usize) -> Option<usize>,
        tuning: Tuning,
    ) -> Result<Vec<f64>> {
        let (n, p) = self.x.shape();
        let mut offsets = Mat::from_fn(n, p + 1, |_, _| 1.0);
        let (mut weights, mut weighted) = (vec![0.0; n], vec![0.0; n]);
        let mut at = |point: usize| {
            job::checkpoint();
            weights.fill(0.0);
            for j in 0..p {
                let scale =
                    if self.discrete[j] { tuning.binary_inverse_bandwidth } else { tuning.inverse_bandwidth };
                let (centre, column) = (points[(point, j)], offsets.col_as_slice_mut(j + 1));
                for ((offset, x), weight) in column.iter_mut().zip(self.x.col_as_slice(j)).zip(&mut weights) {
                    *offset = x - centre;
                    *weight += 0.5 * (scale * *offset).powi(2);
                }
            }
            weights.iter_mut().for_each(|weight| *weight = kernel_weight(*weight));
            if let Some(unit) = left_out(point) {
                weights
                    .iter_mut()
                    .zip(&self.task.unit)
                    .filter(|(_, own)| **own == unit)
                    .for_each(|(w, _)| *w = 0.0);
            }
            let mut system = zeros(p + 1, p + 2);
            for j in 0..=p {
                weighted
                    .iter_mut()
                    .zip(&weights)
                    .zip(offsets.col_as_slice(j))
                    .for_each(|((out, w), x)| *out = w * x);
                (j..=p).for_each(|l| system[(j, l)] = dot(&weighted, offsets.col_as_slice(l)));
                system[(j, p + 1)] = dot(&weighted, &self.residual);
                system[(j, j)] +=
                    tuning.ridge * if j == 0 { 0.1 } else { 1.0 / (1.0 + tuning.inverse_bandwidth.powi(2)) };
            }
            Ok(solve_for_intercept(system))
        };
        (0..points.nrows()).map(&mut at).collect()
    }
}

/// `(1 - u / 16)^16`: close to the Gaussian kernel `exp(-u)`, with which the learner takes 40% longer.
fn kernel_weight(u: f64) -> f64 {
    (1.0 - u / 16.0).max(0.0).powi(16)
}

/// Eliminates all but the first unknown from a definite system, given by its upper triangle. With faer's
/// Cholesky, the learner takes nearly 20% longer.
fn solve_for_intercept(mut system: Matrix) -> f64 {
    let last = system.ncols() - 1;
    for pivot in (1..last).rev() {
        for j in 0..pivot {
            let share = system[(j, pivot)] / system[(pivot, pivot)];
            (j..pivot).for_each(|l| system[(j, l)] -= share * system[(l, pivot)]);
            system[(j, last)] -= share * system[(pivot, last)];
        }
    }
    system[(0, last)] / system[(0, 0)]
}
