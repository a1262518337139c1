//! One analysis, with its missing outcomes shifted by each of a grid of deltas.

use super::analysis::{Analysis, Assigned};
use super::block::Block;
use super::sampling::Sampling;
use crate::condition::Result;
use crate::estimator::shifted::{SharedEstimate, Shift, Shifted};
use crate::runtime::parallel;
use crate::trial::Groups;

/// `shifts` follow the analysis's runs, and each of `deltas` has a number for every arm.
pub fn grid(
    analysis: Analysis,
    assignment: &Groups,
    shifts: &[Option<Box<dyn Shift + '_>>],
    deltas: &[&[f64]],
) -> Result<Vec<Sampling>> {
    let shared = vec![SharedEstimate::new(); shifts.len()];
    let assigned = Assigned::new(assignment, analysis.blocks);
    let at = |deltas: &[f64]| {
        let shifted = |run: usize| {
            let (block, shift) = (analysis.blocks[run].as_ref()?, shifts[run].as_deref()?);
            let estimator =
                Shifted { estimator: block.estimator.as_ref(), shared: Some(&shared[run]), shift, deltas };
            let (units, layout) = (block.units.clone(), block.layout.clone());
            Some(Block { estimator: Box::new(estimator), units, layout, family: block.family })
        };
        let blocks: Vec<_> = (0..shifts.len()).map(shifted).collect();
        Ok(Analysis { blocks: &blocks, ..analysis }.values(&assigned)?.sampling)
    };
    // The first point makes the fit that the others share, and has all the threads for it.
    let first = at(deltas[0])?;
    let others = parallel::map_with_progress(deltas.len() - 1, |i| at(deltas[i + 1]))?;
    Ok([first].into_iter().chain(others).collect())
}
