//! The variance that balance within strata removes: Ye et al. (2023), eq. (18); Bannick et al.
//! (2023), Theorem 1(b); Wang et al. (2019), Theorem 4.1.

use super::Enrolment;
use crate::condition::{Error, Note, Result};
use crate::influence::{Influence, Rules};
use crate::linalg::*;
use crate::runtime::parallel;
use crate::trial::Groups;

/// `q_z`: the share of simple randomization's imbalance that a design leaves in each stratum.
pub struct Imbalance {
    /// At the strata's real sizes; `None` where only the observed imbalance can tell.
    pub by_stratum: Option<Vec<f64>>,
    /// In large strata.
    pub limit: f64,
}

/// The influence rows, summarized by stratum and arm.
pub struct CellMeans<'a> {
    influence: &'a Influence,
    pub cells: Groups,
    pub sizes: Vec<usize>,
    /// One row per cell.
    pub means: Matrix,
    arms: usize,
}

impl<'a> CellMeans<'a> {
    pub fn new(influence: &'a Influence, strata: &Groups, assignment: &Groups) -> Self {
        let cells = strata.crossed(assignment);
        let sizes = cells.sizes().to_vec();
        let means =
            parallel::each(columns(&influence.rows), cells.code.len(), |_, column| cells.means(column));
        let means = from_columns(cells.count, &means);
        CellMeans { influence, sizes, cells, means, arms: assignment.count }
    }

    pub fn of_stratum(&self, stratum: usize) -> &[usize] {
        &self.sizes[stratum * self.arms..][..self.arms]
    }

    /// `D_z O D_z'`, with `O` built from `shares`.
    fn between_arm_covariance(&self, stratum: usize, shares: &[f64]) -> Matrix {
        let means = self.means.subrows(stratum * self.arms, self.arms);
        let mut multinomial = diagonal(shares);
        add_outer(&mut multinomial, -1.0, shares);
        sandwich(means.transpose(), multinomial.as_ref())
    }

    /// The sum over cells of `weights[cell]` times the sampling covariance of the cell's mean.
    pub fn noise(&self, weights: &[f64]) -> Matrix {
        let per_unit =
            |(&weight, &size): (&f64, &usize)| weight / (size * size.saturating_sub(1)).max(1) as f64;
        let weights: Vec<f64> = weights.iter().zip(&self.sizes).map(per_unit).collect();
        let (rows, m) = (&self.influence.rows, self.means.ncols());
        // Each part is copied, so they are kept small.
        parallel::sum_rows((rows.nrows(), m.max(16)), |part| {
            let code = &self.cells.code[part.clone()];
            let (centred, _) = fill_columns((code.len(), m), |j, centred| {
                let (rows, means) = (&rows.col_as_slice(j)[part.clone()], self.means.col_as_slice(j));
                centred
                    .iter_mut()
                    .zip(rows)
                    .zip(code)
                    .for_each(|((out, row), &cell)| *out = row - means[cell]);
            });
            weighted_squares(&centred, &gather(&weights, code))
        })
    }

    /// The small-sample form of the strata's term, with `1 - q_z` given by `removed`.
    pub fn corrected_term(&self, removed: impl Fn(usize) -> f64) -> Matrix {
        let (n, m) = self.influence.rows.shape();
        let mut term = zeros(m, m);
        let mut noise_weights = vec![0.0; self.cells.count];
        for (z, sizes) in self.sizes.chunks(self.arms).enumerate() {
            if sizes.iter().any(|&size| size < 2) {
                continue;
            }
            let shares = proportions(sizes);
            let weight = removed(z) * sizes.iter().sum::<usize>() as f64 / n as f64;
            term += self.between_arm_covariance(z, &shares) * weight;
            for (arm, share) in shares.iter().enumerate() {
                noise_weights[z * self.arms + arm] = weight * share * (1.0 - share);
            }
        }
        term - self.noise(&noise_weights)
    }
}

pub fn proportions(sizes: &[usize]) -> Vec<f64> {
    let total: usize = sizes.iter().sum();
    sizes.iter().map(|&size| size as f64 / total as f64).collect()
}

fn observed_imbalance(sizes: &[usize], shares: &[f64]) -> f64 {
    let n = sizes.iter().sum::<usize>() as f64;
    let squares: f64 = sizes.iter().zip(shares).map(|(&size, share)| (size as f64 - n * share).powi(2)).sum();
    squares / (n * (1.0 - dot(shares, shares)))
}

/// Notes the strata whose observed imbalance is above its limit.
pub fn note_imbalance_above(
    enrolment: &Enrolment,
    assignment: &Groups,
    limits: &[f64],
    notes: &mut Vec<Note>,
) {
    let cells = enrolment.strata.crossed(assignment);
    let observed = cells
        .sizes()
        .chunks(assignment.count)
        .map(|sizes| observed_imbalance(sizes, &enrolment.allocation.shares));
    let strata: Vec<usize> =
        observed.enumerate().filter(|&(z, imbalance)| imbalance > limits[z] + 1e-9).map(|(z, _)| z).collect();
    notes.extend((!strata.is_empty()).then_some(Note::Unbalanced { strata }));
}

/// The covariance under a design that balances the arms within each stratum.
pub fn covariance(
    influence: &Influence,
    strata: &Groups,
    assignment: &Groups,
    imbalance: &Imbalance,
    notes: &mut Vec<Note>,
) -> Result<Matrix> {
    if influence.universal {
        return Ok(influence.covariance.clone());
    }
    let cells = CellMeans::new(influence, strata, assignment);
    let in_arm = |arm: usize| cells.sizes.iter().skip(arm).step_by(assignment.count).sum();
    let shares = proportions(&(0..assignment.count).map(in_arm).collect::<Vec<usize>>());
    let needed = if influence.corrects_small_strata() { 2 } else { 1 };
    let short_arm = |z: usize| cells.of_stratum(z).iter().position(|&size| size < needed);
    let sparse: Vec<usize> = (0..strata.count).filter(|&z| short_arm(z).is_some()).collect();
    if let (Rules::Classical, Some(&stratum)) = (&influence.rules, sparse.first()) {
        return Err(Error::UndefinedVariance { stratum, arm: short_arm(stratum).unwrap_or(0) });
    }
    notes.extend((!sparse.is_empty()).then_some(Note::SparseStrata { strata: sparse }));
    let mut covariance = influence.covariance.clone();
    if influence.corrects_small_strata() {
        let imbalance_share = |z: usize| match &imbalance.by_stratum {
            Some(by_stratum) => by_stratum[z],
            None => observed_imbalance(cells.of_stratum(z), &shares),
        };
        let term = cells.corrected_term(|z| 1.0 - imbalance_share(z).min(1.0));
        covariance -= clamp_between_zero_and(term.as_ref(), influence.covariance.as_ref())?;
    } else {
        for (z, share) in proportions(strata.sizes()).into_iter().enumerate() {
            if short_arm(z).is_none() {
                covariance -= cells.between_arm_covariance(z, &shares) * (share * (1.0 - imbalance.limit));
            }
        }
    }
    Ok(covariance)
}
