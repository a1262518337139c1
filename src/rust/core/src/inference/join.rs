//! The joint law of several blocks of the same patients.
//!
//! A design's floors act on all the columns that it is given, so a block's variance in the joint matrix would
//! depend on the other blocks. Each block therefore keeps its own covariance, and only the correlations come
//! from the joint matrix. In the same way, the levels of one subgroup variable keep their covariance whatever
//! other variables there are, and so its interaction test does. The blocks of one run are joined first, and then
//! count as one block here.

use super::randomized::Randomized;
use super::run::Fitted;
use super::sampling::{Bounded, Sampling};
use crate::condition::{Error, Result};
use crate::design::region::Truncation;
use crate::estimator::Estimate;
use crate::influence::{Influence, Rules};
use crate::linalg::*;
use crate::values::ValueTable;

/// Some blocks, and the covariance of their values' normal part, in that order.
struct Group {
    blocks: Vec<usize>,
    covariance: Matrix,
}

impl Group {
    fn new(block: usize, law: &Sampling) -> Self {
        Group { blocks: vec![block], covariance: normal_part(&law.vcov, &law.truncation) }
    }
}

/// `families` has each block's subgroup variable. A block that failed has NaN for its values, and no variance.
pub fn join(
    fits: Vec<Result<Fitted>>,
    families: &[Option<usize>],
    randomized: &Randomized,
) -> Result<(Sampling, Vec<Result<Estimate>>)> {
    let apart = |fit: Result<Fitted>| match fit {
        Ok(Fitted { estimate, sampling }) => (Some(sampling), Ok(estimate)),
        Err(error) => (None, Err(error)),
    };
    let (mut laws, estimates): (Vec<_>, Vec<_>) = fits.into_iter().map(apart).unzip();
    if let [law] = &mut laws[..] {
        return Ok((law.take().ok_or(Error::NotEstimated)?, estimates));
    }
    let merge = |groups: Vec<Group>| merge(groups, &estimates, randomized);
    let own = |block: usize| Some(Group::new(block, laws[block].as_ref()?));
    let mut groups = Vec::new();
    for (block, family) in families.iter().enumerate() {
        if family.is_none() {
            groups.extend(own(block));
        } else if !families[..block].contains(family) {
            let levels: Vec<Group> =
                (block..laws.len()).filter(|&other| families[other] == *family).filter_map(own).collect();
            groups.extend((!levels.is_empty()).then(|| merge(levels)).transpose()?);
        }
    }
    let whole = merge(groups)?;
    Ok((side_by_side_laws(laws, &whole)?, estimates))
}

/// The visits or categories of one run, which have these `laws` by themselves and the law `joint` together.
pub fn join_within_run(laws: Vec<Sampling>, joint: &Sampling) -> Result<Sampling> {
    let groups: Vec<Group> = laws.iter().enumerate().map(|(block, law)| Group::new(block, law)).collect();
    let whole = rescaled(&groups, &normal_part(&joint.vcov, &joint.truncation))?;
    side_by_side_laws(laws.into_iter().map(Some).collect(), &whole)
}

/// Under rerandomization, the rest of the covariance follows from each block's own loadings.
fn normal_part(vcov: &Matrix, truncation: &Option<Truncation>) -> Matrix {
    truncation.as_ref().map_or(vcov, |truncation| &truncation.normal).clone()
}

fn merge(mut groups: Vec<Group>, estimates: &[Result<Estimate>], randomized: &Randomized) -> Result<Group> {
    if groups.len() == 1 {
        return Ok(groups.swap_remove(0));
    }
    let blocks = groups.iter().flat_map(|group| &group.blocks);
    let members: Vec<&Estimate> = blocks.flat_map(|&block| &estimates[block]).collect();
    let law = randomized.law(&joint_influence(&members), &mut Vec::new())?;
    rescaled(&groups, &normal_part(&law.covariance, &law.truncation))
}

fn rescaled(groups: &[Group], joint: &Matrix) -> Result<Group> {
    let covariance =
        with_own_covariances(joint, &groups.iter().map(|group| &group.covariance).collect::<Vec<_>>())?;
    Ok(Group { blocks: groups.iter().flat_map(|group| group.blocks.clone()).collect(), covariance })
}

/// With `V` a part's `own` covariance and `J` its corner of the `joint` one, the joint matrix is rescaled by
/// `V^(1/2) J^(-1/2)` on both sides. That keeps it a covariance.
pub fn with_own_covariances(joint: &Matrix, own: &[&Matrix]) -> Result<Matrix> {
    let (mut rescaling, mut corners) = (zeros(joint.nrows(), joint.nrows()), Vec::new());
    for own in own {
        let start = corners.last().map_or(0, |last: &std::ops::Range<usize>| last.end);
        let corner = start..start + own.nrows();
        let own_root = power(own.as_ref(), 0.5)?;
        let per_joint_root = power(joint.get(corner.clone(), corner.clone()), -0.5)?;
        product_into(
            rescaling.get_mut(corner.clone(), corner.clone()),
            own_root.as_ref(),
            per_joint_root.as_ref(),
        );
        corners.push(corner);
    }
    let rescaled = sandwich(rescaling.as_ref(), joint.as_ref());
    let mut covariance = symmetric_from_fn(joint.nrows(), |i, j| rescaled[(i, j)]);
    for (own, corner) in own.iter().zip(corners) {
        covariance.get_mut(corner.clone(), corner).copy_from(own);
    }
    Ok(covariance)
}

/// A power of a covariance, on the directions in which it is positive.
fn power(covariance: View, exponent: f64) -> Result<Matrix> {
    let negligible = 1e-12 * covariance.norm_max();
    Ok(Eigen::new(covariance)?
        .map(|variance| if variance > negligible { variance.powf(exponent) } else { 0.0 }))
}

fn joint_influence(estimates: &[&Estimate]) -> Influence {
    // The classical formulas have no form between blocks, so the large-sample rows give the correlations.
    let is_classical = estimates[0].influence.rules == Rules::Classical;
    let rules = if is_classical { Rules::LargeSample } else { estimates[0].influence.rules };
    let all: Vec<&[f64]> = estimates
        .iter()
        .flat_map(|one| columns(if is_classical { &one.rows } else { &one.influence.rows }))
        .collect();
    Influence {
        universal: estimates.iter().all(|estimate| estimate.influence.universal),
        ..Influence::new(from_columns(all[0].len(), &all), rules)
    }
}

/// The blocks' laws as one, with the covariance of `whole` between them.
fn side_by_side_laws(laws: Vec<Option<Sampling>>, whole: &Group) -> Result<Sampling> {
    let first = laws[0].as_ref().ok_or(Error::NotEstimated)?;
    let table = ValueTable::stacked(laws.iter().map(|law| &law.as_ref().unwrap_or(first).table));
    let (size, width) = (table.rows.len(), first.values.len());
    let columns_of = |run: usize| run * width..(run + 1) * width;
    let estimated =
        || laws.iter().enumerate().filter_map(|(run, law)| Some((columns_of(run), law.as_ref()?)));
    let stack = |absent: f64, of: &dyn Fn(&Sampling) -> &[f64]| {
        let mut all = vec![absent; size];
        estimated().for_each(|(columns, law)| {
            all[columns].iter_mut().zip(of(law)).for_each(|(to, from)| *to = *from)
        });
        all
    };
    let with_corners = |mut matrix: Matrix, of: &dyn Fn(&Sampling) -> &Matrix| {
        estimated().for_each(|(columns, law)| matrix.get_mut(columns.clone(), columns).copy_from(of(law)));
        matrix
    };

    let places: Vec<usize> = whole.blocks.iter().flat_map(|&run| columns_of(run)).collect();
    let mut vcov = zeros(size, size);
    for (i, &row) in places.iter().enumerate() {
        places.iter().enumerate().for_each(|(j, &column)| vcov[(row, column)] = whole.covariance[(i, j)]);
    }
    let mut truncation = None;
    if let Some(Truncation { region, loadings: own, .. }) = &first.truncation {
        let mut loadings = zeros(size, own.ncols());
        for (columns, law) in estimated() {
            law.truncation
                .iter()
                .for_each(|own| loadings.get_mut(columns.clone(), ..).copy_from(&own.loadings));
        }
        let explained = sandwich(loadings.as_ref(), region.covariance()?.as_ref());
        truncation = Some(Truncation { normal: vcov.clone(), loadings, region: region.clone() });
        vcov = with_corners(vcov + symmetric_from_fn(size, |i, j| explained[(i, j)]), &|law| &law.vcov);
    }
    let bounded = first.bounded.as_ref().map(|own| {
        let stack = |absent: f64, of: fn(&Bounded) -> &[f64]| {
            stack(absent, &|law| law.bounded.as_ref().map_or(&[], of))
        };
        let is_guarded = estimated().any(|(_, law)| law.guard().is_some());
        Bounded {
            range: own.range,
            crude: stack(0.0, |bounded| &bounded.crude),
            sizes: stack(1.0, |bounded| &bounded.sizes),
            crude_variances: stack(0.0, |bounded| &bounded.crude_variances),
            guard: is_guarded.then(|| with_corners(vcov.clone(), &|law| law.guard().unwrap_or(&law.vcov))),
        }
    });
    let values = stack(f64::NAN, &|law| &law.values);
    let estimated = laws.iter().flat_map(|law| vec![law.is_some(); first.table.blocks()]).collect();
    let of_strata = laws.iter().filter(|_| !first.counts.is_empty());
    let counts = of_strata.map(|law| law.as_ref()?.counts_in(0).cloned()).collect();
    let is_skewed = laws.iter().flatten().any(|law| !law.skewness.is_empty());
    let of_run = |law: &Option<Sampling>| {
        (0..first.table.blocks()).map(|block| law.as_ref()?.skewness_in(block).cloned()).collect::<Vec<_>>()
    };
    let skewness = laws.iter().filter(|_| is_skewed).flat_map(of_run).collect();
    let freedom = laws.into_iter().map(|law| law?.freedom.swap_remove(0)).collect();
    Ok(Sampling { table, values, vcov, estimated, freedom, truncation, bounded, counts, skewness })
}
