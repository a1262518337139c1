//! The search for the covariance: Newton's steps, with Fisher's scoring and shorter steps to fall back on.

use super::likelihood::{Derivatives, Likelihood, Point};
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::runtime::job;

const MAX_ITERATIONS: usize = 200;
const MAX_HALVINGS: i32 = 30;

/// After this many steps the search is slow enough to pay for the exact Hessian.
const CHEAP_STEPS: usize = 6;

/// Limits on Newton's decrement, which is about the squared distance from the top in standard errors. The second
/// serves where rounding keeps it from falling further.
const CONVERGED: f64 = 1e-14;
const STALLED: f64 = 1e-8;

/// Limits on the share of a visit's variance that the earlier ones leave unexplained. Below the first the covariance
/// is singular, and a search that fails below the second was heading there.
const SINGULAR: f64 = 1e-9;
const NEARLY_SINGULAR: f64 = 1e-4;

impl Likelihood {
    pub fn maximize(&self, mut point: Point) -> Result<(Point, Derivatives)> {
        let mut last_decrement = f64::INFINITY;
        for iteration in 0..MAX_ITERATIONS {
            job::checkpoint();
            self.refuse_singular(&point, SINGULAR)?;
            let derivatives = self.derivatives(&point);
            let gradient = &derivatives.gradient;
            let newton = match iteration < CHEAP_STEPS || !self.reml {
                true => descent(&derivatives.hessian, gradient),
                false => {
                    descent(&self.exact_hessian(&derivatives, &self.information_slopes(&point)), gradient)
                }
            };
            let decrement = newton.as_ref().map_or(f64::INFINITY, |step| -dot(step, gradient));
            if decrement < CONVERGED || (decrement < STALLED && decrement >= last_decrement) {
                return Ok((point, derivatives));
            }
            last_decrement = decrement;
            // So near the top, the deviance cannot show the gain.
            let slack = if decrement < 1e-4 { 1e-6 + 1e-13 * point.deviance.abs() } else { 0.0 };
            let scoring = || descent(&self.expected_hessian(&point), gradient);
            let next = (newton.as_ref().and_then(|step| self.along(&point, step, 0, slack))).or_else(|| {
                let steps = [newton, scoring()].into_iter().flatten();
                let shortened = steps.filter_map(|step| self.along(&point, &step, MAX_HALVINGS, 0.0));
                shortened.min_by(|a, b| a.deviance.total_cmp(&b.deviance))
            });
            match next {
                Some(next) => point = next,
                None => break,
            }
        }
        self.refuse_singular(&point, NEARLY_SINGULAR)?;
        Err(Error::CovarianceNotFound)
    }

    /// The first point that is better, of `step`, its half, its quarter and so on.
    fn along(&self, from: &Point, step: &[f64], halvings: i32, slack: f64) -> Option<Point> {
        (0..=halvings).find_map(|halving| {
            let mut theta = from.theta.clone();
            add_scaled(&mut theta, 0.5_f64.powi(halving), step);
            self.at(theta).filter(|point| point.deviance < from.deviance + slack)
        })
    }

    fn refuse_singular(&self, point: &Point, limit: f64) -> Result<()> {
        for (arm, own) in point.arms.iter().enumerate() {
            let lower = cholesky(own.covariance.as_ref()).ok_or(Error::CovarianceNotFound)?;
            // The outcomes' variance is about 1, so a visit whose own is far less counts as constant.
            let share = |t: usize| lower[(t, t)].powi(2) / own.covariance[(t, t)].max(1e-6);
            let visit = (0..lower.nrows()).min_by(|&s, &t| share(s).total_cmp(&share(t))).unwrap_or(0);
            if share(visit) < limit {
                return Err(Error::SingularVisits { visit, arm: self.by_arm.then_some(arm) });
            }
        }
        Ok(())
    }
}

/// `-hessian^-1 gradient`, where that leads downhill.
fn descent(hessian: &Matrix, gradient: &[f64]) -> Option<Vec<f64>> {
    let root = InverseRoot::new(hessian.as_ref())?.root;
    Some(scaled(
        product(root.as_ref(), cross(root.as_ref(), as_column(gradient)).as_ref()).col_as_slice(0),
        -1.0,
    ))
}
