//! Users' own estimating equations (Wang et al., 2019, Theorem 4.1; Wang and Li, Theorem 1).

use super::{Detail, Estimate, Estimator, Setting};
use crate::condition::{Error, Note, Result};
use crate::influence::{Influence, Rules};
use crate::linalg::*;
use crate::numeric::derivative::jacobian;
use crate::trial::Trial;
use faer::linalg::solvers::DenseSolveCore;

const MAX_ITERATIONS: usize = 100;

/// A function of the parameters and of every unit's arm, which gives a matrix by columns.
pub type Equations<'a> = dyn Fn(&[f64], &[usize]) -> Result<Vec<f64>> + Sync + 'a;

pub struct Custom<'a> {
    /// One row for each row of the data. The first parameters are the arms' values.
    pub psi: Box<Equations<'a>>,
    /// The derivative of the mean row; `None` to find it numerically.
    pub jacobian: Option<Box<Equations<'a>>>,
    pub start: &'a [f64],
}

impl Custom<'_> {
    /// The weighted rows, in the trial's order.
    fn rows(&self, trial: &Trial, theta: &[f64]) -> Result<Matrix> {
        let (values, n) = ((self.psi)(theta, &trial.assignment.code)?, trial.rows());
        Ok(Mat::from_fn(n, theta.len(), |i, j| trial.weight[i] * values[j * n + trial.source[i]]))
    }

    /// The inverse of the mean row's derivative. It also updates `scales`: the change in each
    /// parameter that moves some equation by its own standard deviation.
    fn bread(&self, trial: &Trial, theta: &[f64], rows: &Matrix, scales: &mut [f64]) -> Result<Matrix> {
        let p = theta.len();
        let slopes = match &self.jacobian {
            Some(supplied) => {
                MatRef::from_column_major_slice(&supplied(theta, &trial.assignment.code)?, p, p).to_owned()
            }
            None => jacobian(|theta| Ok(column_means(&self.rows(trial, theta)?)), theta, scales)?,
        };
        let spread =
            |column: &&[f64]| if is_constant(column) { 0.0 } else { covariance(column, column).sqrt() };
        let spreads: Vec<f64> = columns(rows).iter().map(spread).collect();
        for (j, scale) in scales.iter_mut().enumerate() {
            let steps = (0..p).filter(|&i| spreads[i] > 0.0).map(|i| spreads[i] / slopes[(i, j)].abs());
            let typical = theta[j].abs().max(1.0);
            *scale = Some(steps.fold(f64::INFINITY, f64::min))
                .filter(|&step| step < 1e6 * typical)
                .unwrap_or(typical);
            *scale = scale.max(1e-5 * theta[j].abs());
        }
        let scaled = product(slopes.as_ref(), diagonal(scales).as_ref());
        let per_row: Vec<f64> = (0..p).map(|i| 1.0 / scaled.row(i).norm_max().max(1e-300)).collect();
        let scaled = product(diagonal(&per_row).as_ref(), scaled.as_ref());
        let floors: Vec<f64> = columns(&scaled).into_iter().map(|column| 1e-9 * norm(column)).collect();
        if !scaled.is_all_finite() {
            return Err(Error::NoRoot { iterations: 0 });
        }
        if let Some(&parameter) = dropped_columns(triangulate(scaled.clone(), &floors).as_ref()).first() {
            return Err(Error::SingularJacobian { parameter });
        }
        let inverse = scaled.partial_piv_lu().inverse();
        Ok(Mat::from_fn(p, p, |j, i| scales[j] * inverse[(j, i)] * per_row[i]))
    }

    /// Newton's method. A step is halved until the next one, by the same derivative, is shorter.
    fn solve(&self, trial: &Trial) -> Result<(Vec<f64>, Matrix, Matrix)> {
        let mut theta = self.start.to_vec();
        let mut scales: Vec<f64> = theta.iter().map(|value| value.abs().max(1.0)).collect();
        let mut rows = self.rows(trial, &theta)?;
        let mut size = f64::INFINITY;
        for iterations in 0..MAX_ITERATIONS {
            let bread = match self.bread(trial, &theta, &rows, &mut scales) {
                // The derivative vanishes on the way to a root at infinity, and at a false minimum.
                Err(Error::SingularJacobian { .. } | Error::NoRoot { .. }) if iterations > 0 => {
                    Err(Error::NoRoot { iterations })
                }
                other => other,
            }?;
            if size < 1e-9 {
                return Ok((theta, rows, bread));
            }
            let step_from = |rows: &Matrix| {
                product(bread.as_ref(), as_column(&column_means(rows))).col_as_slice(0).to_vec()
            };
            let length = |step: &[f64]| {
                norm(&step.iter().zip(&scales).map(|(step, scale)| step / scale).collect::<Vec<_>>())
            };
            let (step, mut share) = (step_from(&rows), 1.0);
            size = length(&step);
            loop {
                let mut next = theta.clone();
                add_scaled(&mut next, -share, &step);
                let next_rows = self.rows(trial, &next)?;
                if size < 1e-9 || length(&step_from(&next_rows)) < size {
                    (theta, rows) = (next, next_rows);
                    break;
                }
                share /= 2.0;
                if share < 1e-9 {
                    return Err(Error::NoRoot { iterations: iterations + 1 });
                }
            }
        }
        Err(Error::NoRoot { iterations: MAX_ITERATIONS })
    }
}

fn column_means(rows: &Matrix) -> Vec<f64> {
    columns(rows).into_iter().map(mean).collect()
}

/// The equations have no hat values, so each unit's is one over the number of its arm's independent units.
fn correct_for_means(rows: &Matrix, setting: Setting) -> Influence {
    let Some(power) = setting.variance.leverage_power() else {
        return Influence::new(rows.clone(), Rules::LargeSample);
    };
    let (trial, arms) = (setting.trial, &setting.trial.assignment);
    let mut counts = trial.analysed_units();
    if let Some(blocks) = setting.stratification.blocks {
        let cells = arms.crossed(blocks);
        let in_blocks =
            cells.sizes().chunks(blocks.count).map(|sizes| sizes.iter().filter(|&&size| size > 0).count());
        counts.iter_mut().zip(in_blocks).for_each(|(count, blocks)| *count = blocks.clamp(2, *count));
    }
    let df: Vec<f64> = counts.into_iter().map(|count| count as f64 - 1.0).collect();
    let mut rows = rows.clone();
    scale_rows(
        &mut rows,
        &gather(&df.iter().map(|df| (1.0 + 1.0 / df).powf(power)).collect::<Vec<_>>(), &arms.code),
    );
    Influence::new(rows, Rules::SmallSample).with_arm_df(arms, &df)
}

impl Estimator for Custom<'_> {
    fn estimate(&self, setting: Setting, _: &mut Vec<Note>) -> Result<Estimate> {
        let trial = setting.trial;
        let (theta, psi, bread) = self.solve(trial)?;
        let by_row = product(psi.as_ref(), bread.subrows(0, trial.arms()).transpose());
        let rows = trial.sum_by_unit(&by_row) * (-(trial.units() as f64) / trial.rows() as f64);
        let influence = correct_for_means(&rows, setting);
        let mut estimate = Estimate::of_arms(theta[..trial.arms()].to_vec(), rows, influence);
        estimate.details.push(("parameters", Detail::Numbers(theta)));
        Ok(estimate)
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        None
    }
}
