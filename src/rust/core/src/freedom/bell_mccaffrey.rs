//! The degrees of freedom of a sandwich variance.

use crate::linalg::*;
use crate::trial::Groups;

/// What Bell and McCaffrey's (2002) degrees of freedom need. Rows are sorted by arm, and every unit
/// has the same number of them.
#[derive(Clone)]
pub struct BellMcCaffrey {
    /// Each residual's corrected weight in each value.
    pub weights: Matrix,
    /// The rows' `Z`, in the hat matrix `Z Z'`. Column 0 is fitted in each cell, the rest of the first
    /// `own` in each arm, and the others are shared by the arms.
    pub basis: Matrix,
    pub own: usize,
    /// Each unit's cell, as `stratum * arms + arm`.
    pub cells: Groups,
    /// Each arm's residual variance: the working model of the errors.
    pub variances: Vec<f64>,
    /// The covariance `T` of the shared coordinates of those errors.
    pub shared_covariance: Matrix,
}

impl BellMcCaffrey {
    /// The estimated variance is the sum of the units' squared errors. With `G` their covariance, its
    /// degrees of freedom are `tr(G)^2 / tr(G G)`. `G` is a diagonal matrix plus `L`, with
    /// `L[c, d] = g_c' K g_d`, so no matrix of units by units is needed.
    pub fn df(&self, gradient: &[f64]) -> f64 {
        let (arms, units, width) = (self.variances.len(), self.cells.code.len(), self.basis.ncols());
        let per_unit = self.weights.nrows() / units;
        let mut weights = product(self.weights.as_ref(), as_column(gradient)).col_as_slice(0).to_vec();
        // Fourth powers would overflow on the data's own scale.
        let (largest, scale) = (max_abs(&weights), 1.0 / max_abs(&self.variances));
        weights.iter_mut().for_each(|weight| *weight /= largest);
        let by_unit = |column: &[f64]| match per_unit {
            1 => times(&weights, column),
            _ => weights.chunks(per_unit).zip(column.chunks(per_unit)).map(|(a, b)| dot(a, b)).collect(),
        };
        let g = from_columns(units, &columns(&self.basis).into_iter().map(by_unit).collect::<Vec<_>>());
        let lengths = by_unit(&weights);

        let (mut trace_g, mut diagonal_g, mut diagonal_l, mut all_l) = (0.0, 0.0, 0.0, 0.0);
        let mut between = BetweenArms::new(width - self.own);
        let mut start = 0;
        for (arm, variance) in self.variances.iter().map(|variance| variance * scale).enumerate() {
            let count = self.cells.code[start..].partition_point(|cell| cell % arms == arm);
            let (own_g, cells) = (g.subrows(start, count), &self.cells.code[start..start + count]);
            let (kernel, half) = self.kernel(variance, scale);
            for (c, spread) in row_quadratics(own_g, kernel.as_ref()).into_iter().enumerate() {
                let l = spread - variance * own_g[(c, 0)].powi(2);
                let entry = (variance * lengths[start + c] + l).max(0.0);
                (trace_g, diagonal_g, diagonal_l) =
                    (trace_g + entry, diagonal_g + entry * entry, diagonal_l + l * l);
            }
            let mut in_cells = zeros(self.cells.count.div_ceil(arms), width);
            for j in 0..width {
                cells
                    .iter()
                    .enumerate()
                    .for_each(|(c, cell)| in_cells[(cell / arms, j)] += own_g[(c, 0)] * own_g[(c, j)]);
            }
            let gram = squares(own_g);
            let turned = product(kernel.as_ref(), gram.as_ref());
            all_l += variance * variance * in_cells.col(0).squared_norm_l2()
                - 2.0 * variance * sum(&row_quadratics(in_cells.as_ref(), kernel.as_ref()))
                + trace_of_product(&turned, &turned)
                + between.add(gram.get(self.own.., self.own..), &half);
            start += count;
        }
        let df = trace_g * trace_g / (diagonal_g + (all_l - diagonal_l).max(0.0));
        // With no residual variance at all, the least that any sum of squares has.
        if df.is_finite() { df.max(1.0) } else { 1.0 }
    }

    /// `K` within an arm, but for the cells' column; and `B`, the arm's half of `K` between two arms.
    fn kernel(&self, variance: f64, scale: f64) -> (Matrix, Matrix) {
        let (width, shared) = (self.basis.ncols(), self.basis.ncols() - self.own);
        let half = &self.shared_covariance * (scale / 2.0) - diagonal(&vec![variance; shared]);
        let mut kernel = zeros(width, width);
        (1..self.own).for_each(|j| kernel[(j, j)] = -variance);
        kernel.submatrix_mut(self.own, self.own, shared, shared).copy_from(&half * 2.0);
        (kernel, half)
    }
}

/// Running sums over the arms of `Q`, `Q B` and `B Q B`, where `Q` is the shared columns' `g' g`.
struct BetweenArms([Matrix; 3]);

impl BetweenArms {
    fn new(shared: usize) -> Self {
        BetweenArms(std::array::from_fn(|_| zeros(shared, shared)))
    }

    /// The sum of the squares of `L` between this arm and those before it.
    fn add(&mut self, gram: View, half: &Matrix) -> f64 {
        let own = [gram.to_owned(), product(gram, half.as_ref()), sandwich(half.as_ref(), gram)];
        let total = trace_of_product(&own[0], &self.0[2])
            + 2.0 * trace_of_product(&own[1], &self.0[1])
            + trace_of_product(&own[2], &self.0[0]);
        self.0.iter_mut().zip(own).for_each(|(sum, own)| *sum += own);
        2.0 * total
    }
}
