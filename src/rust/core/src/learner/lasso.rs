//! The elastic net by coordinate descent along a path (Friedman, Hastie and Tibshirani, 2010).

use super::task::{Task, best_of, mean_and_sd};
use crate::condition::Result;
use crate::linalg::*;
use crate::model::family::Family;
use crate::runtime::job;
use serde::Deserialize;

const PATH: usize = 100;
/// The path ends once the cross-validated loss has not improved for this many steps.
const PATIENCE: usize = 8;
const TOLERANCE: f64 = 1e-7;

#[derive(Debug, Clone, Deserialize)]
pub struct Lasso {
    pub alpha: f64,
    /// `lambda`, on glmnet's scale; `None` to cross-validate.
    pub penalty: Option<f64>,
    pub folds: usize,
}

impl Lasso {
    pub fn predict(&self, task: &Task) -> Result<Vec<f64>> {
        let mut whole = Descent::new(task, self.alpha);
        let (n, p) = task.x.shape();
        let largest_score =
            max_abs(&columns(&whole.x).iter().map(|x| dot(x, &whole.residual)).collect::<Vec<_>>());
        let max_penalty = largest_score / n as f64 / self.alpha.max(1e-3);
        let min_ratio: f64 = if n > p { 1e-4 } else { 1e-2 };
        let mut path: Vec<f64> =
            (0..PATH).map(|i| max_penalty * min_ratio.powf(i as f64 / (PATH - 1) as f64)).collect();
        match self.penalty {
            Some(penalty) => path.retain(|&step| step > penalty),
            None => path.truncate(self.best_step(task, &path)? + 1),
        }
        path.iter().for_each(|&penalty| whole.descend(penalty, TOLERANCE));
        self.penalty.inspect(|&penalty| whole.descend(penalty, 1e-18));
        Ok(whole.predictions())
    }

    fn best_step(&self, task: &Task, path: &[f64]) -> Result<usize> {
        let fold = |split: &(Vec<usize>, Vec<usize>)| {
            (Descent::new(&task.inner(split), self.alpha), gather(&task.y, &split.1))
        };
        let mut folds: Vec<_> = task.splits(self.folds).iter().map(fold).collect();
        let mut losses = Vec::new();
        for &penalty in path {
            job::checkpoint();
            let loss = folds.iter_mut().map(|(descent, held)| {
                descent.descend(penalty, TOLERANCE);
                held.iter().zip(descent.predictions()).map(|(&y, mu)| task.family().loss(y, mu)).sum::<f64>()
            });
            losses.push(loss.sum());
            let best = best_of(&losses);
            // A flat start, as under a ridge penalty, is no reason to stop.
            if losses.len() > best + PATIENCE && losses[losses.len() - 1] > 1.005 * losses[best] {
                break;
            }
        }
        Ok(best_of(&losses))
    }
}

struct Descent {
    x: Matrix,
    new: Matrix,
    y: Vec<f64>,
    family: Family,
    alpha: f64,
    sd: f64,
    intercept: f64,
    slopes: Vec<f64>,
    /// The working residuals, times their weights.
    residual: Vec<f64>,
}

impl Descent {
    fn new(task: &Task, alpha: f64) -> Self {
        let ((x, new), (centre, sd)) = (task.standardized(), mean_and_sd(&task.y));
        let intercept =
            if task.binary { task.family().link.of(centre.clamp(1e-4, 1.0 - 1e-4)) } else { centre };
        let (slopes, residual) = (vec![0.0; x.ncols()], task.y.iter().map(|y| y - centre).collect());
        Descent { x, new, y: task.y.clone(), family: task.family(), alpha, sd, intercept, slopes, residual }
    }

    fn means(&self, x: &Matrix) -> Vec<f64> {
        let mut eta = vec![self.intercept; x.nrows()];
        let active = self.slopes.iter().enumerate().filter(|(_, slope)| **slope != 0.0);
        active.for_each(|(j, &slope)| add_scaled(&mut eta, slope, x.col_as_slice(j)));
        self.family.link.apply(&mut eta);
        eta
    }

    fn predictions(&self) -> Vec<f64> {
        self.means(&self.new)
    }

    fn descend(&mut self, penalty: f64, tolerance: f64) {
        if self.sd == 0.0 {
            return;
        }
        let tolerance = tolerance * self.sd * self.sd;
        if self.family == Family::GAUSSIAN {
            // As in glmnet, the ridge part does not depend on the outcome's units.
            self.solve(penalty * self.alpha, penalty * (1.0 - self.alpha) / self.sd, None, tolerance);
            return;
        }
        for _ in 0..50 {
            let mu = self.means(&self.x);
            self.residual = difference(&self.y, &mu);
            let weights: Vec<f64> = mu.iter().map(|mu| (mu * (1.0 - mu)).max(1e-4)).collect();
            if self.solve(penalty * self.alpha, penalty * (1.0 - self.alpha), Some(&weights), tolerance) == 1
            {
                break;
            }
        }
    }

    /// Cycles over the nonzero slopes, and then over all, until nothing moves. Returns the passes.
    fn solve(&mut self, l1: f64, l2: f64, weights: Option<&[f64]>, tolerance: f64) -> usize {
        let n = self.y.len() as f64;
        let mut weighted = vec![0.0; self.y.len()];
        let mut all = true;
        for pass in 1..100_000 {
            let mut largest_change = 0.0_f64;
            for (j, slope) in self.slopes.iter_mut().enumerate().filter(|(_, slope)| all || **slope != 0.0) {
                let mut x = self.x.col_as_slice(j);
                let score = dot(x, &self.residual) / n;
                if *slope == 0.0 && score.abs() <= l1 {
                    continue;
                }
                let mut curvature = 1.0;
                if let Some(weights) = weights {
                    weighted.iter_mut().zip(x).zip(weights).for_each(|((out, x), w)| *out = x * w);
                    (curvature, x) = (dot(&weighted, x) / n, &weighted);
                }
                // The score at the partial residual, which leaves this column out, is soft-thresholded.
                let partial_score = score + curvature * *slope;
                let step =
                    partial_score.signum() * (partial_score.abs() - l1).max(0.0) / (curvature + l2) - *slope;
                *slope += step;
                add_scaled(&mut self.residual, -step, x);
                largest_change = largest_change.max(curvature * step * step);
            }
            if let Some(weights) = weights {
                let step = sum(&self.residual) / sum(weights);
                self.intercept += step;
                add_scaled(&mut self.residual, -step, weights);
                largest_change = largest_change.max(mean(weights) * step * step);
            }
            if all && largest_change < tolerance {
                return pass;
            }
            all = largest_change < tolerance;
        }
        usize::MAX
    }
}
