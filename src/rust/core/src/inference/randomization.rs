//! The randomization test of no effect on anyone.

use super::analysis::{Analysis, Assigned};
use super::average::Average;
use super::joint_test::Hypothesis;
use crate::condition::{Error, Result};
use crate::runtime::{parallel, random};
use crate::trial::Groups;

/// Only each batch's counts are kept, so memory does not grow with the redraws.
const MOST_BATCHES: usize = 10_000;

pub struct RandomizationTest {
    pub statistic: f64,
    pub p_value: f64,
    pub monte_carlo_error: f64,
    /// Redraws that could not be analysed. The test is conditional on one that can, as the trial was.
    pub failed: usize,
}

/// `analysis` has one run, and the test is of this `average` where that has several blocks.
pub fn test(
    analysis: Analysis,
    average: &Average,
    observed: &Groups,
    reps: usize,
    seed: u64,
) -> Result<RandomizationTest> {
    if analysis.design.enrolment().allocation.is_contradicted_by(observed) {
        return Err(Error::RatioContradicted);
    }
    let analysis = Analysis { range: None, corrects_skewness: false, ..analysis };
    let studentized = |assignment: &Groups| {
        let assigned = Assigned::new(assignment, analysis.blocks);
        let fit =
            if analysis.has_test() { analysis.scores(&assigned, None) } else { analysis.values(&assigned) }?;
        let own = if fit.sampling.blocks_per_run() > 1 { average.of(&fit.sampling) } else { fit.sampling };
        Hypothesis::equal_arms(&own).wald_statistic(&own)
    };
    let statistic = studentized(observed)?;
    let is_as_extreme = |rep: usize| {
        // Stream 0 is the one that `randomize()` gives the trial itself.
        match studentized(&analysis.design.assign(&mut random::stream(seed, rep as u64 + 1))?) {
            // A mirror image of the observed assignment ties with it, but for rounding.
            Ok(redrawn) => Ok(Some(redrawn >= statistic - 1e-9 * (1.0 + statistic))),
            Err(Error::SingularCovariance) => Ok(Some(true)),
            Err(error) if error.is_fatal() => Err(error),
            Err(_) => Ok(None),
        }
    };
    let batch = reps.div_ceil(MOST_BATCHES);
    let counts = parallel::map_with_progress(reps.div_ceil(batch), |index| {
        let draws = parallel::map(batch.min(reps - index * batch), |rep| is_as_extreme(index * batch + rep))?;
        Ok((draws.iter().flatten().count(), draws.iter().flatten().filter(|&&extreme| extreme).count()))
    })?;
    let (analysed, as_extreme) = counts.iter().fold((0, 0), |sum, count| (sum.0 + count.0, sum.1 + count.1));
    // The observed assignment counts as a draw, so the p-value is never 0.
    let p_value = (1 + as_extreme) as f64 / (1 + analysed) as f64;
    let monte_carlo_error = (p_value * (1.0 - p_value) / analysed.max(1) as f64).sqrt();
    Ok(RandomizationTest { statistic, p_value, monte_carlo_error, failed: reps - analysed })
}
