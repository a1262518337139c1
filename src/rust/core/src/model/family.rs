//! Links and variance functions.

use crate::linalg::vectorized;
use crate::numeric::distribution::{normal_critical, normal_density, normal_tail};
use crate::numeric::exponential::bounded_exp;
use crate::runtime::parallel;
use serde::Deserialize;
use std::f64::consts::PI;

/// Probabilities and their slopes stay this far from zero, so that weights stay finite.
const EDGE: f64 = f64::EPSILON;

/// A link takes about as long for one row as reading this many numbers.
pub const WORK_PER_ROW: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Link {
    Identity,
    Log,
    Logit,
    Probit,
    Cauchit,
    Cloglog,
    Inverse,
    /// `eta = mu^exponent`, for positive means.
    Power(f64),
}

impl Link {
    pub fn of(self, mu: f64) -> f64 {
        match self {
            Link::Identity => mu,
            Link::Log => mu.ln(),
            Link::Logit => (mu / (1.0 - mu)).ln(),
            Link::Probit if (0.0..=1.0).contains(&mu) => -normal_critical(mu),
            Link::Probit => f64::NAN,
            Link::Cauchit => (PI * (mu - 0.5)).tan(),
            Link::Cloglog => (-(-mu).ln_1p()).ln(),
            Link::Inverse => 1.0 / mu,
            Link::Power(exponent) => mu.powf(exponent),
        }
    }

    /// The mean at `eta`, and its derivative.
    #[inline(always)]
    pub fn mean_and_slope(self, eta: f64) -> (f64, f64) {
        let inside = |mu: f64, slope: f64| (mu.clamp(EDGE, 1.0 - EDGE), slope.max(EDGE));
        match self {
            Link::Identity => (eta, 1.0),
            Link::Log => {
                let mu = eta.exp().max(1e-150);
                (mu, mu)
            }
            Link::Logit => {
                let mu = (1.0 / (1.0 + bounded_exp(-eta))).clamp(EDGE, 1.0 - EDGE);
                (mu, mu * (1.0 - mu))
            }
            Link::Probit => inside(normal_tail(-eta), normal_density(eta)),
            Link::Cauchit => inside(0.5 + eta.atan() / PI, 1.0 / (PI * (1.0 + eta * eta))),
            Link::Cloglog => {
                let hazard = eta.min(700.0).exp();
                inside(-(-hazard).exp_m1(), hazard * (-hazard).exp())
            }
            Link::Inverse => (1.0 / eta, -1.0 / (eta * eta)),
            Link::Power(exponent) => {
                let mu = eta.powf(1.0 / exponent);
                (mu, mu / (exponent * eta))
            }
        }
    }

    pub fn mean(self, eta: f64) -> f64 {
        self.mean_and_slope(eta).0
    }

    /// Turns linear predictors into means. The loop for the logit saves about 7% of a large logistic
    /// analysis.
    pub fn apply(self, values: &mut [f64]) {
        parallel::fill_rows((values.len(), WORK_PER_ROW), values, |_, values| match self {
            Link::Identity => {}
            Link::Logit => vectorized(
                #[inline(always)]
                || {
                    for eta in values {
                        *eta = Link::Logit.mean_and_slope(*eta).0;
                    }
                },
            ),
            _ => values.iter_mut().for_each(|eta| *eta = self.mean(*eta)),
        });
    }

    /// The mean's derivative, where the mean is `mu`.
    #[inline(always)]
    pub fn slope_at(self, mu: f64) -> f64 {
        match self {
            Link::Log => mu,
            Link::Logit => mu * (1.0 - mu),
            _ => self.mean_and_slope(self.of(mu)).1,
        }
    }

    /// The mean's second derivative over its first.
    pub fn curvature(self, eta: f64) -> f64 {
        match self {
            Link::Identity => 0.0,
            Link::Log => 1.0,
            Link::Logit => -(eta / 2.0).tanh(),
            Link::Probit => -eta,
            Link::Cauchit => -2.0 * eta / (1.0 + eta * eta),
            Link::Cloglog => 1.0 - eta.min(700.0).exp(),
            Link::Inverse => -2.0 / eta,
            Link::Power(exponent) => (1.0 / exponent - 1.0) / eta,
        }
    }

    /// Whether a mean at the edge of its range needs an infinite linear predictor.
    pub fn can_separate(self) -> bool {
        !matches!(self, Link::Identity | Link::Inverse | Link::Power(_))
    }
}

/// A family's variance as a function of its mean. The dispersion plays no part in the fit.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum VarianceFunction {
    Constant,
    Binomial,
    Mu,
    MuSquared,
    MuCubed,
    /// `mu + mu^2 / theta`
    NegativeBinomial(f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub struct Family {
    pub variance: VarianceFunction,
    pub link: Link,
}

impl Family {
    pub const GAUSSIAN: Family = Family { variance: VarianceFunction::Constant, link: Link::Identity };
    pub const LOGISTIC: Family = Family { variance: VarianceFunction::Binomial, link: Link::Logit };

    #[inline(always)]
    pub fn variance(self, mu: f64) -> f64 {
        match self.variance {
            VarianceFunction::Constant => 1.0,
            VarianceFunction::Binomial => mu * (1.0 - mu),
            VarianceFunction::Mu => mu,
            VarianceFunction::MuSquared => mu * mu,
            VarianceFunction::MuCubed => mu * mu * mu,
            VarianceFunction::NegativeBinomial(theta) => mu + mu * mu / theta,
        }
    }

    #[inline(always)]
    pub fn allows(self, eta: f64, mu: f64) -> bool {
        let in_range = match self.variance {
            VarianceFunction::Constant => true,
            VarianceFunction::Binomial => mu > 0.0 && mu < 1.0,
            _ => mu > 0.0,
        };
        in_range && mu.is_finite() && (eta > 0.0 || !matches!(self.link, Link::Power(_)))
    }

    /// The deviance, less the terms that do not depend on the mean.
    #[inline]
    pub fn loss(self, y: f64, mu: f64) -> f64 {
        2.0 * match self.variance {
            VarianceFunction::Constant => 0.5 * (y - mu) * (y - mu),
            VarianceFunction::Binomial if y * (1.0 - y) == 0.0 => -(y * mu + (1.0 - y) * (1.0 - mu)).ln(),
            VarianceFunction::Binomial => -y * mu.ln() - (1.0 - y) * (1.0 - mu).ln(),
            VarianceFunction::Mu => mu - y * mu.ln(),
            VarianceFunction::MuSquared => y / mu + mu.ln(),
            VarianceFunction::MuCubed => 0.5 * y / (mu * mu) - 1.0 / mu,
            VarianceFunction::NegativeBinomial(theta) => (y + theta) * (mu / theta).ln_1p() - y * mu.ln(),
        }
    }

    /// Whether `y` lies at the edge of the range of the mean.
    pub fn is_edge(self, y: f64) -> bool {
        match self.variance {
            VarianceFunction::Constant => false,
            VarianceFunction::Binomial => y == 0.0 || y == 1.0,
            _ => y == 0.0,
        }
    }

    pub fn is_canonical(self) -> bool {
        self == Family::GAUSSIAN
            || self == Family::LOGISTIC
            || (self.variance, self.link) == (VarianceFunction::Mu, Link::Log)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_link_inverts_and_has_the_derivatives_it_states() {
        use Link::*;
        for link in [Identity, Log, Logit, Probit, Cauchit, Cloglog, Inverse, Power(0.5), Power(-2.0)] {
            let (eta, step) = (link.of(0.3), 1e-5);
            let (mu, slope) = link.mean_and_slope(eta);
            let (up, down) = (link.mean_and_slope(eta + step), link.mean_and_slope(eta - step));
            assert!((mu - 0.3).abs() < 1e-12, "{link:?}");
            assert!(((up.0 - down.0) / (2.0 * step) - slope).abs() < 1e-8, "{link:?}");
            assert!(((up.1 - down.1) / (2.0 * step) / slope - link.curvature(eta)).abs() < 1e-7, "{link:?}");
        }
    }
}
