//! Where the search begins. With few patients the likelihood can have several tops, and ridges that lead to a singular
//! covariance, so it then begins in several places.

use super::likelihood::{Likelihood, Point};
use crate::condition::{Error, Result};
use crate::linalg::*;

/// Each start's correlations are the first number times those of the least-squares residuals, plus the second.
const STARTS: [[f64; 2]; 4] = [[1.0, 0.0], [0.1, 0.0], [0.2, 0.7], [0.6, 0.1]];

/// Two visits with fewer patients than this, for each visit that there is, are thinly observed.
const THIN: f64 = 3.0;

/// Patients who share a covariance: the sums of their least-squares residuals' products, and how many have each pair of
/// visits.
pub struct Group {
    pub products: Matrix,
    pub together: Matrix,
}

/// A strict maximum.
pub struct Top {
    pub point: Point,
    pub score_slopes: Matrix,
    pub information_slopes: Stack,
    /// Of the deviance's Hessian.
    pub curvature: InverseRoot,
}

impl Likelihood {
    /// Where no start leads to one, the error is that of the first.
    pub fn highest_top(&self, groups: &[Group]) -> Result<Top> {
        let is_thin = groups.iter().any(|Group { together, .. }| {
            columns(together).concat().iter().any(|&patients| patients < THIN * together.nrows() as f64)
        });
        let mut best = self.top_from(groups, STARTS[0]);
        for &start in &STARTS[1..] {
            if best.as_ref().map_or_else(Error::is_fatal, |_| !is_thin) {
                break;
            }
            let to_beat = best.as_ref().map_or(f64::INFINITY, |top| top.point.deviance - 1e-6);
            match self.top_from(groups, start) {
                Ok(top) if top.point.deviance < to_beat => best = Ok(top),
                Err(error) if error.is_fatal() => return Err(error),
                _ => {}
            }
        }
        best
    }

    fn top_from(&self, groups: &[Group], start: [f64; 2]) -> Result<Top> {
        let theta = groups.iter().flat_map(|group| self.start(group, start)).collect();
        let (point, derivatives) = self.maximize(self.at(theta).ok_or(Error::CovarianceNotFound)?)?;
        let information_slopes = self.information_slopes(&point);
        let hessian = self.exact_hessian(&derivatives, &information_slopes);
        let curvature = InverseRoot::new(hessian.as_ref()).ok_or(Error::CovarianceNotFound)?;
        Ok(Top { point, score_slopes: derivatives.score_slopes, information_slopes, curvature })
    }

    /// The correlations are shrunk until the covariance is positive definite.
    fn start(&self, Group { products, together }: &Group, [slope, shift]: [f64; 2]) -> Vec<f64> {
        let shrunk = |steps: i32| {
            self.structure.start(products, together, |r| (slope * r + shift) * 0.9_f64.powi(steps))
        };
        let is_definite = |steps: &i32| cholesky(self.structure.matrix(&shrunk(*steps)).as_ref()).is_some();
        match (0..100).find(is_definite) {
            Some(0) | None => shrunk(0),
            // One that has only just become so is at the edge.
            Some(steps) => shrunk(steps + 1),
        }
    }
}
