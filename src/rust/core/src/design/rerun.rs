//! The variance under minimization, from reruns of the algorithm on the observed factors.
//!
//! With `d(z, a)` the mean influence in stratum `z` and arm `a`, the design acts only on
//! `sum_i d(z_i, A_i)`. Its variance under simple randomization is replaced by its variance over the
//! reruns, each less the part that is only noise in `d`.

use super::strata::{CellMeans, proportions};
use crate::condition::Result;
use crate::influence::Influence;
use crate::linalg::*;
use crate::trial::Groups;

/// `d` comes from the joint strata when each has this many units in every arm.
pub const WELL_FILLED: usize = 3;

pub struct Reruns {
    /// For each arm, one row per rerun: its excess at each factor level, then in each stratum.
    pub excess: Vec<Matrix>,
    pub levels: usize,
}

impl Reruns {
    fn count(&self) -> usize {
        self.excess[0].nrows()
    }

    /// The largest sum of squared excesses at the factors' levels that any rerun left.
    pub fn largest_imbalance(&self) -> f64 {
        let of_run =
            |run: usize| self.excess.iter().map(|e| e.get(run, ..self.levels).squared_norm_l2()).sum();
        (0..self.count()).map(of_run).fold(0.0, f64::max)
    }

    pub fn covariance(
        &self,
        influence: &Influence,
        strata: &Groups,
        assignment: &Groups,
        levels: &[Vec<usize>],
    ) -> Result<Matrix> {
        let cells = CellMeans::new(influence, strata, assignment);
        let reduction = match cells.sizes.iter().all(|&size| size >= WELL_FILLED) {
            true => self.by_strata(&cells, influence),
            false => self.by_main_effects(&cells, influence, levels, &proportions(assignment.sizes())),
        };
        let whole = &influence.covariance;
        Ok(whole - clamp_between_zero_and(reduction.as_ref(), whole.as_ref())?)
    }

    fn by_strata(&self, cells: &CellMeans, influence: &Influence) -> Matrix {
        let (arms, (n, m)) = (self.excess.len(), influence.rows.shape());
        let per_run = 1.0 / (n * self.count()) as f64;
        let mut totals = zeros(self.count(), m);
        let mut noise_weights = vec![0.0; cells.sizes.len()];
        for (arm, excess) in self.excess.iter().enumerate() {
            let excess = excess.get(.., self.levels..);
            let means = Mat::from_fn(excess.ncols(), m, |z, j| cells.means[(z * arms + arm, j)]);
            totals += product(excess, means.as_ref());
            for z in 0..excess.ncols() {
                noise_weights[z * arms + arm] = excess.col(z).squared_norm_l2() * per_run;
            }
        }
        cells.corrected_term(|_| 1.0) - cross(totals.as_ref(), totals.as_ref()) * per_run
            + cells.noise(&noise_weights)
    }

    fn by_main_effects(
        &self,
        cells: &CellMeans,
        influence: &Influence,
        levels: &[Vec<usize>],
        shares: &[f64],
    ) -> Matrix {
        let (arms, (n, m)) = (shares.len(), influence.rows.shape());
        let per_run = 1.0 / self.count() as f64;
        let gram = |size: &dyn Fn(usize) -> usize| {
            let mut gram = zeros(self.levels, self.levels);
            for (z, own) in levels.iter().enumerate() {
                own.iter().for_each(|&i| own.iter().for_each(|&j| gram[(i, j)] += size(z) as f64));
            }
            gram
        };
        let quadratic_at = |matrix: &Matrix, z: usize| -> f64 {
            levels[z].iter().flat_map(|&i| levels[z].iter().map(move |&j| matrix[(i, j)])).sum()
        };
        let overall = gram(&|z| cells.of_stratum(z).iter().sum());
        let mut totals = zeros(self.count(), m);
        let (mut slopes, mut noise_weights) = (Vec::new(), vec![0.0; cells.sizes.len()]);
        for (arm, &share) in shares.iter().enumerate() {
            // A slight ridge towards the whole trial gives a level that this arm lacks no effect.
            let own = gram(&|z| cells.of_stratum(z)[arm]);
            let inverse = ridge_inverse(own, &overall);
            let mut sums = zeros(self.levels, m);
            for (z, own) in levels.iter().enumerate() {
                let (cell, size) = (z * arms + arm, cells.of_stratum(z)[arm] as f64);
                own.iter().for_each(|&i| (0..m).for_each(|j| sums[(i, j)] += size * cells.means[(cell, j)]));
            }
            let excess = self.excess[arm].get(.., ..self.levels);
            slopes.push(product(inverse.as_ref(), sums.as_ref()));
            totals += product(excess, slopes[arm].as_ref());
            let removed = &overall * (share * (1.0 - share)) - cross(excess, excess) * per_run;
            // The slopes' noise enters the reduction through this quadratic form.
            let noise_form = sandwich(inverse.as_ref(), removed.as_ref());
            for z in (0..levels.len()).filter(|&z| cells.of_stratum(z)[arm] > 0) {
                noise_weights[z * arms + arm] =
                    quadratic_at(&noise_form, z) / (1.0 - quadratic_at(&inverse, z)).max(1e-3);
            }
        }
        let mut reduction = -cross(totals.as_ref(), totals.as_ref()) * per_run;
        for (a, b) in (0..arms).flat_map(|a| (0..arms).map(move |b| (a, b))) {
            let between = cross(slopes[a].as_ref(), product(overall.as_ref(), slopes[b].as_ref()).as_ref());
            reduction += between * (shares[a] * (f64::from(a == b) - shares[b]));
        }
        for (unit, &cell) in cells.cells.code.iter().enumerate() {
            let fitted =
                |j: usize| levels[cell / arms].iter().map(|&i| slopes[cell % arms][(i, j)]).sum::<f64>();
            let residual: Vec<f64> = (0..m).map(|j| influence.rows[(unit, j)] - fitted(j)).collect();
            add_outer(&mut reduction, -noise_weights[cell], &residual);
        }
        reduction * (1.0 / n as f64)
    }
}

/// A generalized inverse of `own + 1e-5 overall`. The indicators of several factors are collinear.
fn ridge_inverse(own: Matrix, overall: &Matrix) -> Matrix {
    Whitening::new((own + overall * 1e-5).as_ref()).map_or_else(|_| overall * 0.0, |w| w.inverse())
}
