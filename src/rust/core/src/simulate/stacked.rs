//! Replicates of one size, which the caller has read as one data set, one above the other. Each thread cuts out its own.

use super::{Case, Outcomes, ReadDesign, SharedModel};
use crate::condition::{Error, Result};
use crate::design::{Enrolment, Scheme};
use crate::inference::block::Block;
use crate::inference::family::Comparison;
use crate::runtime::{parallel, random};
use crate::trial::Layout;
use std::ops::Range;

/// A design that needs only strata.
pub struct StackedDesign {
    pub scheme: Scheme,
    pub enrolment: Enrolment,
}

pub struct StackedBatch<'a> {
    pub replicates: usize,
    pub designs: Vec<StackedDesign>,
    pub models: Vec<SharedModel<'a>>,
    pub comparisons: Vec<Comparison<'a>>,
}

impl StackedDesign {
    fn rows(&self, replicate: usize, replicates: usize) -> Range<usize> {
        let size = self.enrolment.units() / replicates;
        replicate * size..(replicate + 1) * size
    }

    fn part(&self, rows: Range<usize>) -> ReadDesign {
        self.scheme.clone().prepare(self.enrolment.part(rows), &[])
    }

    /// Each row's arm, as `randomize()` gives it for its replicate's seed.
    pub fn assign(&self, seeds: &[u64]) -> Result<Vec<usize>> {
        let of_replicate = |i: usize| {
            Ok(self.part(self.rows(i, seeds.len()))?.assign(&mut random::stream(seeds[i], 0))?.code)
        };
        Ok(parallel::map(seeds.len(), of_replicate)?.concat())
    }
}

impl StackedBatch<'_> {
    pub fn analyse(&self) -> Result<Outcomes> {
        parallel::map_with_progress(self.replicates, |replicate| {
            let rows = self.designs[0].rows(replicate, self.replicates);
            let designs: Vec<_> = self.designs.iter().map(|design| Some(design.part(rows.clone()))).collect();
            let of_model = |model: &SharedModel| {
                let case = part(model, rows.clone())
                    .ok_or_else(|| Error::internal("the model cannot be stacked"))?;
                case.outcomes(&model.plans, &designs, &self.comparisons)
            };
            self.models.iter().map(of_model).collect()
        })
    }
}

fn part<'a>(model: &'a SharedModel, rows: Range<usize>) -> Option<Case<'a>> {
    let [Some(case @ Case { blocks, assignment, .. })] = &model.cases[..] else { return None };
    let [Some(Block { estimator, units: None, layout: Layout { unit: None, .. }, .. })] = &blocks[..] else {
        return None;
    };
    let block = Block {
        estimator: estimator.part(rows.clone())?,
        units: None,
        layout: Layout::default(),
        family: None,
    };
    let assignment = assignment.part(rows);
    Some(Case { blocks: vec![Some(block)], assignment, ..*case })
}
