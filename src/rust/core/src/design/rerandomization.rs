//! Rerandomization and stratified rerandomization of two arms (Wang and Li, sections 2.2 and 5.1).

use super::block::Blocks;
use super::region::{Criterion, Region, Truncation};
use super::{Design, Effect, Enrolment};
use crate::condition::{Error, Note, Result};
use crate::influence::Influence;
use crate::linalg::*;
use crate::numeric::distribution::chi_square_below;
use crate::numeric::{root, sphere};
use crate::runtime::job;
use crate::runtime::random::{self, Random};
use crate::trial::Groups;
use serde::Deserialize;
use std::borrow::Cow;
use std::sync::OnceLock;

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Distance {
    Mahalanobis,
    /// The imbalances' variances, without their covariances.
    Diagonal,
    /// `H` in `I' H^-1 I`, by columns, where `I` is the difference in the arms' means.
    Matrix(Vec<f64>),
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Limit {
    Threshold(f64),
    Acceptance(f64),
}

#[derive(Debug, Clone, Deserialize)]
pub struct Tier {
    pub columns: Vec<usize>,
    pub distance: Distance,
    pub limit: Limit,
}

#[derive(Debug, Clone, Deserialize)]
pub struct Options {
    pub tiers: Vec<Tier>,
    /// Candidates come from permuted blocks of these sizes, or from coin flips.
    pub blocked: bool,
    pub sizes: Vec<usize>,
    pub max_draws: f64,
}

/// Sums of this many covariates are kept in registers. With a dot product for each, drawing an assignment
/// takes 25% longer.
const LANES: usize = 4;

pub struct Rerandomization {
    enrolment: Enrolment,
    blocks: Option<Blocks>,
    max_draws: f64,
    /// The centred covariates, rotated to unit covariance within strata, `LANES` columns at a time.
    lanes: Vec<Vec<[f64; LANES]>>,
    /// The same, centred within strata.
    within: Matrix,
    /// With a user's matrix, the form is per unit of `1 / N0 + 1 / N1`.
    criteria: Vec<(Criterion, bool)>,
    accepted_covariance: OnceLock<Matrix>,
}

impl Rerandomization {
    pub fn new(enrolment: Enrolment, options: Options, covariates: &[&[f64]]) -> Result<Self> {
        let (n, q) = (enrolment.units(), covariates.len());
        let centred = |groups: &Groups| {
            let means: Vec<Vec<f64>> = covariates.iter().map(|column| groups.means(column)).collect();
            Mat::from_fn(n, q, |i, j| covariates[j][i] - means[j][groups.code[i]])
        };
        let (overall, within) = (centred(&Groups::single(n)), centred(&enrolment.strata));
        let rank_threshold =
            |j: usize| (RANK_TOLERANCE * norm(overall.col_as_slice(j))).max(1e-13 * norm(covariates[j]));
        let root = triangulate(within.clone(), &(0..q).map(rank_threshold).collect::<Vec<_>>())
            * (1.0 / (n as f64).sqrt());
        if let Some(&column) = dropped_columns(root.as_ref()).first() {
            return Err(Error::CollinearBalance { column });
        }
        let rotation = invert_factor(&root);
        let rotated = product(overall.as_ref(), rotation.as_ref());
        let lane = |first: usize, i: usize| {
            std::array::from_fn(|j| if first + j < q { rotated[(i, first + j)] } else { 0.0 })
        };
        let planned_factor = planned_variance_factor(&enrolment);
        Ok(Rerandomization {
            blocks: options
                .blocked
                .then(|| Blocks::new(enrolment.clone(), options.sizes.clone()))
                .transpose()?,
            max_draws: options.max_draws,
            lanes: (0..q).step_by(LANES).map(|first| (0..n).map(|i| lane(first, i)).collect()).collect(),
            within: product(within.as_ref(), rotation.as_ref()),
            criteria: options
                .tiers
                .iter()
                .map(|tier| criterion(tier, &root, planned_factor))
                .collect::<Result<_>>()?,
            accepted_covariance: OnceLock::new(),
            enrolment,
        })
    }

    /// The first tier whose distance is too large, where `treated` marks the second arm by bits.
    fn failed_tier(&self, treated: &[u64], sums: &mut Vec<f64>) -> Option<(usize, f64)> {
        let count: u32 = treated.iter().map(|word| word.count_ones()).sum();
        // `1 / n_0 + 1 / n_1`
        let variance_factor =
            1.0 / f64::from(count) + 1.0 / (self.enrolment.units() as f64 - f64::from(count));
        sums.clear();
        for lanes in &self.lanes {
            let mut total = [0.0; LANES];
            for (mut word, rows) in treated.iter().copied().zip(lanes.chunks(64)) {
                while word != 0 {
                    let row = &rows[word.trailing_zeros() as usize];
                    (0..LANES).for_each(|j| total[j] += row[j]);
                    word &= word - 1;
                }
            }
            sums.extend(total);
        }
        sums.truncate(self.within.ncols());
        self.criteria.iter().enumerate().find_map(|(tier, (criterion, absolute))| {
            let distance = quadratic(criterion.form.as_ref(), sums)
                * variance_factor
                * if *absolute { variance_factor } else { 1.0 };
            // An empty arm gives NaN, and fails too.
            (distance.is_nan() || distance >= criterion.threshold).then_some((tier, distance))
        })
    }

    fn region(&self) -> Region {
        let planned_factor = planned_variance_factor(&self.enrolment);
        let scaled = |(criterion, absolute): &(Criterion, bool)| Criterion {
            form: &criterion.form * if *absolute { planned_factor } else { 1.0 },
            threshold: criterion.threshold,
        };
        Region { criteria: self.criteria.iter().map(scaled).collect() }
    }

    /// The influence's loadings on `D` (Wang and Li's supplement, eq. 4 and 10), and the part of
    /// their square that is noise.
    fn loadings(&self, influence: &Influence, assignment: &Groups) -> (Matrix, Matrix) {
        let (n, m) = influence.rows.shape();
        let share = assignment.sizes()[1] as f64 / n as f64;
        let contrast = |i: usize| (assignment.code[i] as f64 - share) / (share * (1.0 - share)).sqrt();
        let mut signed = Mat::from_fn(n, self.within.ncols(), |i, j| contrast(i) * self.within[(i, j)]);
        if !influence.corrects_small_strata() {
            return (cross(influence.rows.as_ref(), signed.as_ref()) * (1.0 / n as f64), zeros(m, m));
        }
        // A regression within strata and arms, so that the part explained cannot exceed what the
        // strata leave.
        let (mut cells, mut rows) =
            (self.enrolment.strata.crossed(assignment), Cow::Borrowed(&influence.rows));
        // Single blocks have nothing within those, and their totals are regressed instead.
        if let Some(single) = self.blocks.as_ref().and_then(|blocks| blocks.single_for(influence)) {
            (signed, rows) =
                (single.groups.column_sums(&signed), Cow::Owned(single.groups.column_sums(&rows)));
            cells = Groups::single(single.groups.count);
        }
        for j in 0..signed.ncols() {
            cells.centre(signed.col_as_slice_mut(j));
        }
        let gram = cross(signed.as_ref(), signed.as_ref());
        let root = Eigen::new(gram.as_ref())
            .map_or(gram, |e| e.map(|v| if v > 1e-9 * n as f64 { v.powf(-0.5) } else { 0.0 }));
        let basis = product(signed.as_ref(), root.as_ref());
        let slopes = cross(basis.as_ref(), Mat::as_ref(&rows));
        let mut residual = &*rows - product(basis.as_ref(), slopes.as_ref());
        let sizes = cells.sizes();
        for j in 0..m {
            let means = cells.means(residual.col_as_slice(j));
            for (i, &cell) in cells.code.iter().enumerate() {
                let hat = basis.row(i).squared_norm_l2();
                let one_minus_hat = (1.0 - hat - 1.0 / sizes[cell] as f64).max(1e-3);
                residual[(i, j)] = (residual[(i, j)] - means[cell]) * (hat / one_minus_hat / n as f64).sqrt();
            }
        }
        (slopes.transpose() * (1.0 / (n as f64).sqrt()), cross(residual.as_ref(), residual.as_ref()))
    }
}

/// `1 / n_0 + 1 / n_1`, at the planned sizes.
fn planned_variance_factor(enrolment: &Enrolment) -> f64 {
    let shares = &enrolment.allocation.shares;
    1.0 / (enrolment.units() as f64 * shares[0] * shares[1])
}

fn criterion(tier: &Tier, root: &Matrix, planned_factor: f64) -> Result<(Criterion, bool)> {
    let size = tier.columns.len();
    let own = Mat::from_fn(root.nrows(), size, |i, j| root[(i, tier.columns[j])]);
    let covariance = cross(own.as_ref(), own.as_ref());
    let weight = match &tier.distance {
        Distance::Mahalanobis => covariance,
        Distance::Diagonal => diagonal(&(0..size).map(|j| covariance[(j, j)]).collect::<Vec<_>>()),
        Distance::Matrix(values) => MatRef::from_column_major_slice(values, size, size).to_owned(),
    };
    let form = sandwich(own.as_ref(), Whitening::new(weight.as_ref())?.inverse().as_ref());
    let absolute = matches!(tier.distance, Distance::Matrix(_));
    let threshold = match tier.limit {
        Limit::Threshold(threshold) => threshold,
        Limit::Acceptance(rate) => {
            let eigenvalues = Eigen::new(form.as_ref())?.values.split_off(form.nrows() - size);
            let form_values = match tier.distance {
                Distance::Mahalanobis => vec![1.0],
                _ => sphere::values_over_directions(size, |u| {
                    row_quadratics(u.transpose(), diagonal(&eigenvalues).as_ref())
                }),
            };
            let accepted = |t: f64| {
                mean(&form_values.iter().map(|s| chi_square_below(t / s, size as f64)).collect::<Vec<_>>())
            };
            let log =
                root::of_decreasing(|log| rate - accepted(log.exp()), mean(&form_values).ln(), 600.0, 1e-14);
            log.ok_or(Error::Overflow)?.exp() * if absolute { planned_factor } else { 1.0 }
        }
    };
    Ok((Criterion { form, threshold }, absolute))
}

fn as_bits(assignment: &Groups) -> Vec<u64> {
    let word = |arms: &[usize]| arms.iter().enumerate().map(|(i, &arm)| (arm as u64) << i).sum();
    assignment.code.chunks(64).map(word).collect()
}

impl Design for Rerandomization {
    fn enrolment(&self) -> &Enrolment {
        &self.enrolment
    }

    fn assign(&self, rng: &mut Random) -> Result<Groups> {
        let (n, virtual_arms) = (self.enrolment.units(), &self.enrolment.allocation.virtual_arms);
        let part = virtual_arms.iter().sum();
        let (mut treated, mut sums) = (vec![0; n.div_ceil(64)], Vec::new());
        for _ in 0..self.max_draws as u64 {
            job::checkpoint();
            if let Some(blocks) = &self.blocks {
                treated = as_bits(&blocks.assign(rng)?);
            } else {
                treated.fill_with(|| random::bits(rng, part, virtual_arms.len()));
                treated[(n - 1) / 64] &= u64::MAX >> (63 - (n - 1) % 64);
            }
            if self.failed_tier(&treated, &mut sums).is_none() {
                return Ok(Groups::with_count(
                    (0..n).map(|i| (treated[i / 64] >> (i % 64)) as usize & 1).collect(),
                    2,
                ));
            }
        }
        Err(Error::NoAcceptableDraw { draws: self.max_draws })
    }

    /// Theorems 1 and 3.
    fn effect(&self, influence: &Influence, assignment: &Groups, notes: &mut Vec<Note>) -> Result<Effect> {
        let Effect { covariance: before, freedom, .. } = match &self.blocks {
            Some(blocks) => blocks.effect(influence, assignment, notes)?,
            None => Effect::normal(influence.covariance.clone()),
        };
        let (loadings, noise) = self.loadings(influence, assignment);
        // Each direction's R-squared loses its noise, and stays between 0 and 1.
        let whitening = Whitening::new(before.as_ref())?;
        let relative = product(whitening.forward.as_ref(), loadings.as_ref());
        let noise = sandwich(whitening.forward.as_ref(), noise.as_ref());
        let Eigen { values, vectors } =
            Eigen::new(product(relative.as_ref(), relative.transpose()).as_ref())?;
        let shrink = |(j, &explained): (usize, &f64)| {
            let kept = (explained - quadratic(noise.as_ref(), vectors.col_as_slice(j))).min(1.0);
            if kept > 1e-14 { (kept / explained.max(kept)).sqrt() } else { 0.0 }
        };
        let shrink = sandwich(
            vectors.as_ref(),
            diagonal(&values.iter().enumerate().map(shrink).collect::<Vec<_>>()).as_ref(),
        );
        let loadings = product(whitening.back.as_ref(), product(shrink.as_ref(), relative.as_ref()).as_ref());
        let normal = before - product(loadings.as_ref(), loadings.transpose());
        let region = self.region();
        let accepted = match self.accepted_covariance.get() {
            Some(known) => known,
            None => region.covariance().map(|found| self.accepted_covariance.get_or_init(|| found))?,
        };
        let covariance = &normal + sandwich(loadings.as_ref(), accepted.as_ref());
        Ok(Effect { covariance, truncation: Some(Truncation { normal, loadings, region }), freedom })
    }

    fn single_blocks(&self) -> Option<&Groups> {
        self.blocks.as_ref()?.single_blocks()
    }

    fn check(&self, assignment: &Groups, notes: &mut Vec<Note>) -> Result<()> {
        if let Some((tier, distance)) = self.failed_tier(&as_bits(assignment), &mut Vec::new()) {
            notes.push(Note::OutsideThreshold { tier, distance, threshold: self.criteria[tier].0.threshold });
        }
        self.blocks.as_ref().map_or(Ok(()), |blocks| blocks.check(assignment, notes))
    }
}
