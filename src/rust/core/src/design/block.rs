//! Permuted blocks within strata, of one size or of several drawn at random.

use super::single_blocks::SingleBlocks;
use super::strata::{self, Imbalance};
use super::{Design, Effect, Enrolment};
use crate::condition::{Error, Note, Result};
use crate::influence::{Influence, Rules};
use crate::runtime::random::{Random, below};
use crate::trial::Groups;

pub struct Blocks {
    enrolment: Enrolment,
    sizes: Vec<usize>,
    imbalance: Imbalance,
    single: Option<SingleBlocks>,
}

impl Blocks {
    pub fn new(enrolment: Enrolment, sizes: Vec<usize>) -> Result<Self> {
        if sizes.iter().any(|&size| size == 0 || size % enrolment.allocation.virtual_arms.len() != 0) {
            return Err(Error::internal("a block size that the ratio does not divide"));
        }
        let by_stratum = (!sizes.is_empty()).then(|| imbalance_shares(&sizes, enrolment.strata.sizes()));
        let single = SingleBlocks::find(&enrolment, &sizes);
        Ok(Blocks { enrolment, sizes, imbalance: Imbalance { by_stratum, limit: 0.0 }, single })
    }

    /// The single blocks, where this estimator's variance is to come from them.
    pub fn single_for(&self, influence: &Influence) -> Option<&SingleBlocks> {
        self.single.as_ref().filter(|_| influence.rules == Rules::SmallSample && !influence.universal)
    }
}

/// `q_z`, the share of simple randomization's imbalance that remains, for each stratum size. Only the
/// unfinished block is unbalanced: `m` units into one of size `b`, by `m (b - m) / (b - 1)`. A renewal
/// recursion gives the chance that one starts at each place.
fn imbalance_shares(sizes: &[usize], strata: &[usize]) -> Vec<f64> {
    let chance = 1.0 / sizes.len() as f64;
    let mut starts = vec![0.0; strata.iter().max().map_or(1, |n| n + 1)];
    starts[0] = 1.0;
    for place in 1..starts.len() {
        starts[place] = sizes.iter().filter(|&&b| b <= place).map(|&b| chance * starts[place - b]).sum();
    }
    let last_block_imbalance = |n: usize, b: usize| -> f64 {
        (1..b.min(n + 1)).map(|m| starts[n - m] * (m * (b - m)) as f64 / (b - 1) as f64).sum()
    };
    strata
        .iter()
        .map(|&n| sizes.iter().map(|&b| chance * last_block_imbalance(n, b)).sum::<f64>() / n.max(1) as f64)
        .collect()
}

impl Design for Blocks {
    fn enrolment(&self) -> &Enrolment {
        &self.enrolment
    }

    fn assign(&self, rng: &mut Random) -> Result<Groups> {
        if self.sizes.is_empty() {
            return Err(Error::internal("blocks of no stated size cannot assign"));
        }
        let Enrolment { allocation, strata, .. } = &self.enrolment;
        let mut unused: Vec<Vec<usize>> = vec![Vec::new(); strata.count];
        Ok(self.enrolment.assign_in_order(|unit| {
            let block = &mut unused[strata.code[unit]];
            if block.is_empty() {
                let size = self.sizes[below(rng, self.sizes.len())];
                block.extend(allocation.virtual_arms.iter().cycle().take(size));
            }
            block.swap_remove(below(rng, block.len()))
        }))
    }

    fn effect(&self, influence: &Influence, assignment: &Groups, notes: &mut Vec<Note>) -> Result<Effect> {
        match self.single_for(influence) {
            Some(single) => single.effect(influence),
            _ => strata::covariance(influence, &self.enrolment.strata, assignment, &self.imbalance, notes)
                .map(Effect::normal),
        }
    }

    fn single_blocks(&self) -> Option<&Groups> {
        self.single.as_ref().map(|single| &single.groups)
    }

    fn check(&self, assignment: &Groups, notes: &mut Vec<Note>) -> Result<()> {
        let Enrolment { allocation, strata, .. } = &self.enrolment;
        let round = allocation.virtual_arms.len();
        // Whole blocks add whole rounds of the ratio; the rest must fit in one block.
        let fits = |counts: &[usize], size: usize| {
            let n: usize = counts.iter().sum();
            let rest_fits = |whole: usize| {
                counts.iter().zip(&allocation.shares).all(|(&count, share)| {
                    let rest = count as f64 - whole as f64 * share;
                    rest > -0.5 && rest < size as f64 * share + 0.5
                })
            };
            let step = if self.sizes.len() == 1 { size } else { round };
            (n.saturating_sub(size)..=n).filter(|whole| whole % step == 0).any(rest_fits)
        };
        let cells = strata.crossed(assignment);
        let impossible = |counts: &[usize]| self.sizes.iter().max().is_some_and(|&size| !fits(counts, size));
        let by_stratum = cells.sizes().chunks(assignment.count).enumerate();
        let strata: Vec<usize> =
            by_stratum.filter(|(_, counts)| impossible(counts)).map(|(z, _)| z).collect();
        notes.extend((!strata.is_empty()).then_some(Note::Unbalanced { strata }));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_block_size_leaves_the_closed_form() {
        let q = imbalance_shares(&[8], &[1, 8, 11]);
        assert_eq!(q, [1.0, 0.0, 3.0 * 5.0 / 7.0 / 11.0]);
    }

    #[test]
    fn mixed_sizes_average_over_the_ways_to_fill_a_stratum() {
        // Two units fill a block of 2, or half fill one of 4.
        assert!((imbalance_shares(&[2, 4], &[2])[0] - 0.5 * (4.0 / 3.0) / 2.0).abs() < 1e-15);
    }
}
