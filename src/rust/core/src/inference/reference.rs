//! The law of one contrast's test statistic.

use super::sampling::Sampling;
use crate::condition::Result;
use crate::linalg::{norm, quadratic};
use crate::numeric::distribution::{normal_critical, normal_tail, student_tail};
use crate::numeric::root;

pub struct Reference {
    pub df: f64,
    mixture: Option<Mixture>,
}

/// A normal of standard deviation `sd`, about centres of given probabilities.
struct Mixture {
    sd: f64,
    centres: Vec<(f64, f64)>,
}

impl Mixture {
    fn tail(&self, x: f64) -> f64 {
        self.centres.iter().map(|(centre, p)| p * normal_tail((x - centre) / self.sd)).sum()
    }
}

impl Reference {
    pub const NORMAL: Self = Reference { df: f64::INFINITY, mixture: None };

    /// For the contrast with this gradient, in units of its standard error.
    pub fn new(fit: &Sampling, gradient: &[f64], df: f64) -> Result<Self> {
        let se = quadratic(fit.vcov.as_ref(), gradient).sqrt();
        let mut mixture = None;
        let parts = fit.truncation.as_ref().map(|t| (t, t.parts(gradient)));
        if let Some((truncation, (variance, loadings))) =
            parts.filter(|(_, (_, loadings))| norm(loadings) > 1e-7 * se)
        {
            let centres =
                truncation.region.projection(&loadings)?.into_iter().map(|(r, p)| (r / se, p)).collect();
            // The floor keeps the tail smooth between the centres, as R-squared nears 1.
            mixture = Some(Mixture { sd: (variance.sqrt() / se).max(0.02), centres });
        }
        Ok(Reference { df, mixture })
    }

    /// The chance of exceeding `t`. Under rerandomization, the small-sample law is the one whose
    /// quantiles are the large-sample ones times `qt(., df) / qnorm(.)`.
    pub fn tail(&self, t: f64) -> f64 {
        let Some(mixture) = &self.mixture else { return student_tail(t, self.df) };
        if t < 0.0 {
            return 1.0 - self.tail(-t);
        }
        if self.df.is_infinite() || t < 1e-6 {
            return mixture.tail(t);
        }
        // The Student quantile `u` that has the same tail.
        let gap = |log_u: f64| {
            let p = student_tail(log_u.exp(), self.df).max(1e-300);
            p.ln() - mixture.tail(t * normal_critical(p) / log_u.exp()).max(1e-305).ln()
        };
        root::of_decreasing(gap, t.ln(), 12.0, 1e-13).map_or(0.0, |log_u| student_tail(log_u.exp(), self.df))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::region::{Criterion, Region};
    use crate::linalg::diagonal;

    #[test]
    fn the_quantile_for_half_explained_two_covariates_and_threshold_one_is_known() {
        let region = Region { criteria: vec![Criterion { form: diagonal(&[1.0, 1.0]), threshold: 1.0 }] };
        let mixture = Mixture { sd: 0.5_f64.sqrt(), centres: region.projection(&[0.5, 0.5]).unwrap() };
        let quantile = root::of_decreasing(|x| mixture.tail(x) - 0.025, 2.0, 9.0, 1e-12).unwrap();
        assert!((quantile - 1.534346).abs() < 5e-7, "{quantile}");
    }
}
