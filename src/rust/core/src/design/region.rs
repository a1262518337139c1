//! The standardized imbalances `D` that rerandomization accepts, and their law: a standard normal
//! vector confined to that region (Wang and Li, Theorem 1 and Remarks 1 and 2).

use crate::condition::Result;
use crate::linalg::*;
use crate::numeric::distribution::{chi_square_below, normal_critical, normal_density, normal_tail};
use crate::numeric::quadrature;
use crate::runtime::random;

const DRAWS: usize = 100_000;
const NODES: usize = 500;

/// `D' form D < threshold`
#[derive(Clone)]
pub struct Criterion {
    pub form: Matrix,
    pub threshold: f64,
}

#[derive(Clone)]
pub struct Region {
    pub criteria: Vec<Criterion>,
}

impl Region {
    fn dimension(&self) -> usize {
        self.criteria[0].form.nrows()
    }

    /// The squared radius, where the region is a ball: one tier, with the Mahalanobis distance.
    fn ball(&self) -> Option<f64> {
        let [Criterion { form, threshold }] = &self.criteria[..] else { return None };
        let scale = form[(0, 0)];
        let round = (form - diagonal(&vec![scale; form.nrows()])).norm_max() < 1e-6 * scale;
        round.then(|| threshold / scale)
    }

    /// The covariance of `D`.
    pub fn covariance(&self) -> Result<Matrix> {
        let q = self.dimension();
        Ok(match self.ball() {
            Some(t) => {
                diagonal(&vec![chi_square_below(t, q as f64 + 2.0) / chi_square_below(t, q as f64); q])
            }
            None => {
                let draws = self.draws()?;
                cross(draws.as_ref(), draws.as_ref()) * (1.0 / DRAWS as f64)
            }
        })
    }

    /// Points and probabilities that stand for the law of `direction' D`.
    pub fn projection(&self, direction: &[f64]) -> Result<Vec<(f64, f64)>> {
        if let Some(t) = self.ball() {
            let length = norm(direction);
            return Ok(ball_coordinate(self.dimension(), t)
                .into_iter()
                .map(|(r, p)| (r * length, p))
                .collect());
        }
        let along = product(self.draws()?.as_ref(), as_column(direction));
        let mut sizes: Vec<f64> = along.col_as_slice(0).iter().map(|value| value.abs()).collect();
        sizes.sort_unstable_by(f64::total_cmp);
        let p = 0.5 / NODES as f64;
        Ok(sizes.chunks(DRAWS / NODES).map(mean).flat_map(|r| [(r, p), (-r, p)]).collect())
    }

    /// Gibbs sampling along the region's axes. Unlike rejection, its cost does not depend on how
    /// rarely a draw is accepted.
    fn draws(&self) -> Result<Matrix> {
        let q = self.dimension();
        let scaled = || self.criteria.iter().map(|c| &c.form * (1.0 / c.threshold));
        let axes = Eigen::new(scaled().fold(zeros(q, q), |sum, form| sum + form).as_ref())?.vectors;
        let forms: Vec<Matrix> = scaled().map(|form| sandwich(axes.transpose(), form.as_ref())).collect();
        let mut rng = random::for_integrals(0);
        // Each criterion's `D' form D / threshold` at the current point.
        let (mut point, mut distances) = (vec![0.0; q], vec![0.0; forms.len()]);
        let mut draws = zeros(DRAWS, q);
        const WARM_UP: usize = 1000;
        for sweep in 0..WARM_UP + DRAWS {
            for j in 0..q {
                let (mut low, mut high) = (f64::NEG_INFINITY, f64::INFINITY);
                for (form, distance) in forms.iter().zip(&distances).filter(|(form, _)| form[(j, j)] > 0.0) {
                    let (a, b) = (form[(j, j)], dot(form.col_as_slice(j), &point));
                    let root_discriminant = (b * b + a * (1.0 - distance)).max(0.0).sqrt();
                    (low, high) =
                        (low.max((-b - root_discriminant) / a), high.min((root_discriminant - b) / a));
                }
                let (upper, lower) = (normal_tail(point[j] + low), normal_tail(point[j] + high));
                let step = normal_critical(lower + random::uniform(&mut rng) * (upper - lower)) - point[j];
                for (form, distance) in forms.iter().zip(&mut distances) {
                    *distance += step * (2.0 * dot(form.col_as_slice(j), &point) + step * form[(j, j)]);
                }
                point[j] += step;
            }
            if let Some(i) = sweep.checked_sub(WARM_UP) {
                (0..q).for_each(|j| draws[(i, j)] = point[j]);
            }
        }
        Ok(product(draws.as_ref(), axes.transpose()))
    }
}

/// Quadrature for one coordinate of `D` within a ball: its density is proportional to
/// `dnorm(r) * pchisq(t - r^2, q - 1)`. Putting `r = sqrt(t) sin(angle)` smooths the ends.
fn ball_coordinate(q: usize, t: f64) -> Vec<(f64, f64)> {
    let last_angle = (9.0 / t.sqrt()).min(1.0).asin();
    let node = |(angle, weight): (f64, f64)| {
        let r = t.sqrt() * angle.sin();
        let rest = if q == 1 { 1.0 } else { chi_square_below(t * angle.cos().powi(2), q as f64 - 1.0) };
        (r, weight * angle.cos() * normal_density(r) * rest)
    };
    let nodes: Vec<(f64, f64)> = quadrature::nodes(-last_angle, last_angle, 48).map(node).collect();
    let total: f64 = nodes.iter().map(|(_, p)| p).sum();
    nodes.into_iter().map(|(r, p)| (r, p / total)).collect()
}

/// An estimator's error under rerandomization: a normal vector, plus `loadings` times `D`.
#[derive(Clone)]
pub struct Truncation {
    pub normal: Matrix,
    pub loadings: Matrix,
    pub region: Region,
}

impl Truncation {
    /// The normal part's variance, and the loadings on `D`, of one contrast.
    pub fn parts(&self, gradient: &[f64]) -> (f64, Vec<f64>) {
        let loadings = cross(self.loadings.as_ref(), as_column(gradient));
        (quadratic(self.normal.as_ref(), gradient).max(0.0), loadings.col_as_slice(0).to_vec())
    }

    /// The share of a contrast's variance, without rerandomization, that the covariates explain.
    pub fn r_squared(&self, gradient: &[f64]) -> f64 {
        let (normal, loadings) = self.parts(gradient);
        let explained = dot(&loadings, &loadings);
        if explained > 0.0 { explained / (explained + normal) } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_from_two_tiers_match_the_closed_form_of_each() {
        let tier = |form: &[f64], threshold| Criterion { form: diagonal(form), threshold };
        let region = Region { criteria: vec![tier(&[1.0, 1.0, 0.0], 0.05), tier(&[0.0, 0.0, 1.0], 2.0)] };
        let covariance = region.covariance().unwrap();
        let exact = |q: f64, t: f64| chi_square_below(t, q + 2.0) / chi_square_below(t, q);
        assert!((covariance[(0, 0)] / exact(2.0, 0.05) - 1.0).abs() < 0.02);
        assert!((covariance[(2, 2)] / exact(1.0, 2.0) - 1.0).abs() < 0.02);
    }
}
