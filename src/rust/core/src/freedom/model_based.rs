//! The degrees of freedom of a covariance `V` that is a function of a likelihood's variance parameters.

use crate::condition::Result;
use crate::linalg::*;

#[derive(Clone)]
pub struct ModelBased {
    /// The derivatives of `V` in parameters whose estimates are uncorrelated, and have a variance of 1.
    pub slopes: Vec<Matrix>,
    /// Joint tests are Kenward and Roger's, and not Satterthwaite's.
    pub kenward_roger: bool,
}

impl ModelBased {
    /// Satterthwaite's, for a contrast of this `variance`. Kenward and Roger's are the same.
    pub fn df(&self, variance: f64, gradient: &[f64]) -> f64 {
        let noise = |slope: &Matrix| (quadratic(slope.as_ref(), gradient) / variance).powi(2);
        2.0 / self.slopes.iter().map(noise).sum::<f64>()
    }

    /// For the test that all the values are zero: the F law's denominator degrees of freedom, and what Wald's
    /// statistic is divided by.
    pub fn joint(&self, covariance: &Matrix) -> Result<(f64, f64)> {
        let adjusted = if self.kenward_roger { self.kenward_roger(covariance)? } else { None };
        adjusted.map_or_else(|| Ok((self.fai_cornelius(covariance)?, 1.0)), Ok)
    }

    /// Kenward and Roger (1997), section 4, in their symbols. `None` where no F law has the two moments.
    fn kenward_roger(&self, covariance: &Matrix) -> Result<Option<(f64, f64)>> {
        let (l, inverse) = (covariance.nrows() as f64, Whitening::new(covariance.as_ref())?.inverse());
        let relative: Vec<Matrix> =
            self.slopes.iter().map(|slope| product(inverse.as_ref(), slope.as_ref())).collect();
        let a1: f64 = relative.iter().map(|one| trace(one.as_ref()).powi(2)).sum();
        let a2: f64 = relative.iter().map(|one| trace_of_product(one, one)).sum();
        let b = (a1 + 6.0 * a2) / (2.0 * l);
        let g = ((l + 1.0) * a1 - (l + 4.0) * a2) / ((l + 2.0) * a2);
        let [c1, c2, c3] = [g, l - g, l + 2.0 - g].map(|c| c / (3.0 * l + 2.0 * (1.0 - g)));
        let mean = 1.0 / (1.0 - a2 / l);
        let variance = 2.0 / l * (1.0 + c1 * b) / ((1.0 - c2 * b).powi(2) * (1.0 - c3 * b));
        let m = 4.0 + (l + 2.0) / (l * variance / (2.0 * mean * mean) - 1.0);
        let stretch = mean * (m - 2.0) / m;
        Ok((m > 0.0 && m.is_finite() && stretch > 0.0).then_some((m, stretch)))
    }

    /// Fai and Cornelius (1996): the F law with the mean of the principal components' squared t statistics.
    fn fai_cornelius(&self, covariance: &Matrix) -> Result<f64> {
        let Eigen { values, vectors } = Eigen::new(covariance.as_ref())?;
        let df: Vec<f64> =
            values.iter().zip(columns(&vectors)).map(|(&value, vector)| self.df(value, vector)).collect();
        let least = df.iter().fold(f64::INFINITY, |a, &b| a.min(b));
        if least <= 2.0 {
            return Ok(least);
        }
        let mean: f64 = df.iter().map(|df| df / (df - 2.0)).sum();
        Ok(2.0 * mean / (mean - df.len() as f64))
    }
}
