//! Hat values, and the corrections of residuals that follow from them.

use super::information::Information;
use super::matrix::ModelMatrix;
use crate::condition::Result;
use crate::influence::Variance;
use crate::linalg::*;
use crate::trial::Trial;

/// A unit with less than this of `1 - h` fits itself: its residual says nothing.
pub const SATURATED: f64 = 1e-8;

/// The hat matrix of a weighted regression.
#[derive(Clone, Copy)]
pub struct Hat<'a> {
    pub model: &'a ModelMatrix,
    pub information: &'a Information,
    pub root_weights: Option<&'a [f64]>,
    /// Where groups were absorbed by centring, the weight of each row's group.
    pub absorbed: Option<&'a [f64]>,
}

impl Hat<'_> {
    pub fn diagonal(&self) -> Vec<f64> {
        let model = self.model;
        let mut hat = vec![0.0; model.x.nrows()];
        let mut buffer = Mat::zeros(CHUNK.min(hat.len()), model.width());
        for (arm, rows) in model.ranges.iter().enumerate() {
            for start in rows.clone().step_by(CHUNK) {
                let len = CHUNK.min(rows.end - start);
                let chunk = model.x.subrows(start, len);
                product_into(buffer.subrows_mut(0, len), chunk, self.information.whitener(arm));
                for j in usize::from(self.absorbed.is_some())..model.width() {
                    let pairs = hat[start..start + len].iter_mut().zip(buffer.col_as_slice(j));
                    pairs.for_each(|(hat, z)| *hat += z * z);
                }
            }
        }
        if let Some(group_weight) = self.absorbed {
            let pairs = hat.iter_mut().zip(group_weight).filter(|(_, weight)| **weight > 0.0);
            pairs.for_each(|(hat, weight)| *hat += 1.0 / weight);
        }
        if let Some(root_weights) = self.root_weights {
            hat.iter_mut().zip(root_weights).for_each(|(hat, root)| *hat *= root * root);
        }
        hat
    }
}

/// How much each row's unit pulls on its own fit, and the factor that makes up for it.
#[derive(Clone)]
pub struct Leverage {
    /// NaN for a unit that has no weight in the fit.
    pub hat: Vec<f64>,
    pub inflation: Vec<f64>,
}

impl Leverage {
    /// `None` where the variance corrects for no leverage.
    pub fn for_variance(variance: Variance, trial: &Trial, hat: Hat) -> Result<Option<Self>> {
        variance.leverage_power().map(|power| Self::new(trial, hat, power)).transpose()
    }

    /// Residuals are to be divided by `(1 - h)^power`.
    fn new(trial: &Trial, hat: Hat, power: f64) -> Result<Self> {
        if trial.clustered {
            return Self::of_clusters(trial, hat, power);
        }
        let mut diagonal = hat.diagonal();
        let unused =
            hat.root_weights.into_iter().flatten().zip(&mut diagonal).filter(|(root, _)| **root == 0.0);
        unused.for_each(|(_, hat)| *hat = f64::NAN);
        Ok(Self::from_diagonal(diagonal, power))
    }

    /// CR2 (Bell and McCaffrey, 2002): a cluster's residuals are multiplied by a power of `I - H_cc`.
    /// Only their sum is needed, so that becomes one factor for each row. A cluster's own hat value is
    /// that of its mean, which is what terms at the cluster's level take.
    fn of_clusters(trial: &Trial, hat: Hat, power: f64) -> Result<Self> {
        let mut leverage = Leverage { hat: vec![f64::NAN; trial.rows()], inflation: vec![0.0; trial.rows()] };
        let root = |i: usize| hat.root_weights.map_or(1.0, |roots| roots[i]);
        for (rows, &arm) in trial.unit_rows().iter().zip(&trial.assignment.code) {
            let ones: Vec<f64> = rows.iter().map(|&i| root(i)).collect();
            if norm(&ones) == 0.0 {
                continue;
            }
            let x = Mat::from_fn(rows.len(), hat.model.width(), |i, j| ones[i] * hat.model.x[(rows[i], j)]);
            let mut z = product(x.as_ref(), hat.information.whitener(arm));
            if let Some(group_weight) = hat.absorbed {
                rows.iter().enumerate().for_each(|(i, &row)| z[(i, 0)] = ones[i] / group_weight[row].sqrt());
            }
            let reach = cross(z.as_ref(), as_column(&ones));
            let excess = |h: f64| inflation(h, power) - 1.0;
            // `H_cc = Z Z'` has the eigenvalues of `Z' Z`, so the smaller of the two serves.
            let added = if z.squared_norm_l2() < 0.2 {
                series(&z, &reach, power)
            } else if z.nrows() < z.ncols() {
                product(
                    Eigen::new(product(z.as_ref(), z.transpose()).as_ref())?.map(excess).as_ref(),
                    as_column(&ones),
                )
            } else {
                let inner = Eigen::new(cross(z.as_ref(), z.as_ref()).as_ref())?
                    .map(|h| if h > 1e-8 { excess(h) / h } else { power });
                product(z.as_ref(), product(inner.as_ref(), reach.as_ref()).as_ref())
            };
            let own = reach.squared_norm_l2() / dot(&ones, &ones);
            for (i, &row) in rows.iter().enumerate() {
                leverage.hat[row] = own;
                leverage.inflation[row] = if ones[i] > 0.0 { 1.0 + added[(i, 0)] / ones[i] } else { 0.0 };
            }
        }
        Ok(leverage)
    }

    fn from_diagonal(hat: Vec<f64>, power: f64) -> Self {
        let inflation = hat.iter().map(|&h| inflation(h, power)).collect();
        Leverage { hat, inflation }
    }

    /// For each unit, whichever of two regressions it pulls on more.
    pub fn larger(mut self, other: &Leverage) -> Self {
        for (i, &hat) in other.hat.iter().enumerate() {
            if hat > self.hat[i] {
                (self.hat[i], self.inflation[i]) = (hat, other.inflation[i]);
            }
        }
        self
    }
}

/// `((I - Z Z')^-power - I) c` from `reach = Z' c`, by the binomial series. For the small leverage of
/// most clusters it is exact to rounding within a few terms, and far cheaper than eigenvectors.
fn series(z: &Matrix, reach: &Matrix, power: f64) -> Matrix {
    let gram = cross(z.as_ref(), z.as_ref());
    let mut term: Vec<f64> = reach.col(0).iter().map(|value| power * value).collect();
    let mut total = term.clone();
    for order in (2..30).map(f64::from) {
        term = (0..term.len())
            .map(|j| dot(gram.col_as_slice(j), &term) * (power + order - 1.0) / order)
            .collect();
        add_scaled(&mut total, 1.0, &term);
        if max_abs(&term) <= 1e-15 * max_abs(&total) {
            break;
        }
    }
    product(z.as_ref(), as_column(&total))
}

fn inflation(hat: f64, power: f64) -> f64 {
    match 1.0 - hat {
        left if left < SATURATED || left.is_nan() => 0.0,
        left if power == 1.0 => 1.0 / left,
        left => 1.0 / left.sqrt(),
    }
}
