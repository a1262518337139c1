//! The joint law of several fits of the same patients: a trial's endpoints, or its looks.
//!
//! Each fit keeps its own covariance. The correlations are the design's, of their influence rows side by side.

use super::family::Endpoint;
use super::join::with_own_covariances;
use super::randomized::Randomized;
use super::sampling::Sampling;
use super::table::std_error;
use crate::condition::Result;
use crate::design::Design;
use crate::influence::{Influence, Rules, Variance};
use crate::linalg::*;
use crate::trial::Groups;

/// An earlier look that is this near a later one can add nothing to it but the noise in their two variances.
const MOST_CORRELATION: f64 = 0.99;

/// The trial that all the fits are of.
pub struct WholeTrial<'a> {
    pub design: &'a dyn Design,
    /// The same design, as it balanced each period between looks; `None` where everyone was there at once.
    pub by_period: Option<&'a dyn Design>,
    pub assignment: &'a Groups,
    pub variance: Variance,
}

pub struct Member<'a> {
    pub sampling: &'a Sampling,
    /// A row for each of the fit's own units, and a column for each value. It is NaN in a block that failed.
    pub influence: &'a Matrix,
    /// Those units' places in the whole trial.
    pub units: &'a [usize],
}

impl WholeTrial<'_> {
    /// Of all the members' values, in turn.
    pub fn covariance(&self, members: &[Member]) -> Result<Matrix> {
        let of_member = |member: &Member| {
            columns(member.influence)
                .into_iter()
                .map(|own| self.among_all(own, member.units))
                .collect::<Vec<_>>()
        };
        let own: Vec<&Matrix> = members.iter().map(|member| &member.sampling.vcov).collect();
        self.of_columns(&members.iter().flat_map(of_member).collect::<Vec<_>>(), &own)
    }

    fn among_all(&self, influence: &[f64], units: &[usize]) -> Vec<f64> {
        let mut all = vec![0.0; self.assignment.code.len()];
        let per_share = all.len() as f64 / units.len() as f64;
        units
            .iter()
            .zip(influence)
            .filter(|(_, row)| !row.is_nan())
            .for_each(|(&i, row)| all[i] = row * per_share);
        all
    }

    fn of_columns(&self, influence: &[Vec<f64>], own: &[&Matrix]) -> Result<Matrix> {
        let rules = if self.variance.is_small_sample() { Rules::SmallSample } else { Rules::LargeSample };
        let influence = Influence::new(from_columns(self.assignment.code.len(), influence), rules);
        let mut randomized = Randomized::new(self.design, self.assignment, self.variance);
        if let Some(by_period) = self.by_period {
            // A period starts in the middle of a block, so only the whole trial can contradict the design.
            randomized.surprises()?;
            randomized.design = by_period;
        }
        with_own_covariances(&randomized.law(&influence, &mut Vec::new())?.covariance, own)
    }

    /// The last look's estimate, with what the earlier ones add to it. The contrast is at this `row` of each.
    pub fn combine_looks(&self, looks: &[(Endpoint, Member)], row: usize) -> Result<Combined> {
        let (mut estimates, mut variances, mut influence) = (Vec::new(), Vec::new(), Vec::new());
        let mut df = f64::NAN;
        for (endpoint, member) in looks {
            // A look with no finite estimate, or no variance, has no information.
            let Some(contrast) = endpoint.contrasts().swap_remove(row).ok().filter(|one| !one.unbounded)
            else {
                continue;
            };
            let error = std_error(&endpoint.fit, &contrast)?;
            if error > 0.0 {
                let mut own = vec![0.0; member.units.len()];
                let slopes =
                    endpoint.in_own_values(&contrast.gradient).into_iter().zip(columns(member.influence));
                slopes
                    .filter(|(slope, _)| *slope != 0.0)
                    .for_each(|(slope, rows)| add_scaled(&mut own, slope, rows));
                influence.push(self.among_all(&own, member.units));
                estimates.push(contrast.estimate);
                variances.push(diagonal(&[error * error]));
                df = endpoint.fit.degrees_of_freedom(contrast.block, &contrast.gradient);
            }
        }
        if estimates.is_empty() {
            return Ok(Combined { estimate: f64::NAN, information: 0.0, df });
        }
        let (estimate, information) =
            orthogonalize(&estimates, &self.of_columns(&influence, &variances.iter().collect::<Vec<_>>())?)?;
        Ok(Combined { estimate, information, df })
    }
}

pub struct Combined {
    /// On the scale of the test.
    pub estimate: f64,
    pub information: f64,
    /// The last look's own.
    pub df: f64,
}

/// The generalized least-squares mean of the looks so far, and its information. Such means have independent increments
/// (Van Lancker, Betz and Rosenblum, 2025).
pub fn orthogonalize(estimates: &[f64], covariance: &Matrix) -> Result<(f64, f64)> {
    let correlation =
        |i: usize, j: usize| covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).sqrt();
    let mut kept: Vec<usize> = Vec::new();
    for look in (0..estimates.len()).rev() {
        if kept.iter().all(|&later| correlation(look, later) < MOST_CORRELATION) {
            kept.push(look);
        }
    }
    let among_kept = Mat::from_fn(kept.len(), kept.len(), |i, j| covariance[(kept[i], kept[j])]);
    let weights: Vec<f64> =
        columns(&Whitening::new(among_kept.as_ref())?.inverse()).into_iter().map(sum).collect();
    Ok((weighted_mean(&gather(estimates, &kept), &weights), sum(&weights)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_looks_combine_as_impart_combines_them() {
        let covariance = [0.3, 0.14, 0.08, 0.14, 0.16, 0.09, 0.08, 0.09, 0.1];
        let (estimate, information) =
            orthogonalize(&[1.2, 0.9, 1.0], &reshaped(&covariance, 3).to_owned()).unwrap();
        assert!((estimate - 1.005_594_4).abs() < 5e-8 && (1.0 / information - 0.098_041_958).abs() < 5e-10);
    }
}
