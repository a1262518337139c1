//! Quantiles of the adjusted survival curves.
//!
//! A quantile is the first time at which the curve is at or below its share. Its limits are the times at which the
//! curve's own limits are (Brookmeyer and Crowley, 1982).

use super::analysis::{Analysis, Assigned};
use super::contrast::Contrast;
use super::multiplicity::Adjustment;
use super::randomized::Randomized;
use super::run::Run;
use super::sampling::Range;
use super::table::{Test, tested};
use crate::condition::{Error, Result};
use crate::runtime::{job, parallel};
use crate::trial::Groups;

/// An adjusted curve can rise, so it cannot be bisected. But neither it nor a limit falls this many times as far as
/// Kaplan and Meier's curve does, so the times before that could happen need no fit.
const STEEPEST: f64 = 6.0;

/// As in R's survival, a curve this near the share is at it.
const TOLERANCE: f64 = 1e-8;

/// For each arm and then each of `probabilities`: the lower limit, the quantile and the upper limit. Each is NaN where
/// it is not reached. `analysis` has one block.
pub fn of_arms(
    analysis: Analysis,
    assignment: &Groups,
    probabilities: &[f64],
    (level, range): (f64, Range),
) -> Result<Vec<[f64; 3]>> {
    let randomized = Randomized::new(analysis.design, assignment, analysis.variance);
    let analysis = Analysis { range: Some(range), corrects_skewness: false, ..analysis };
    analysis.with_run(0, &Assigned::new(assignment, analysis.blocks), &randomized, |run| {
        let by_arm = parallel::map_with_progress(assignment.count, |arm| {
            let mut curve = Curve::new(run, arm, level)?;
            let quantile = |probability: &f64| {
                let mut first = |line: usize| curve.reaching(line, 1.0 - probability);
                Ok([first(0)?, first(1)?, first(2)?])
            };
            probabilities.iter().map(quantile).collect::<Result<Vec<_>>>()
        })?;
        Ok(by_arm.concat())
    })
}

/// One arm's curve, at the times of its events.
struct Curve<'a> {
    run: Run<'a>,
    arm: usize,
    test: Test,
    times: Vec<f64>,
    last_seen: f64,
    kaplan_meier: Vec<f64>,
    /// The lower limit, the estimate and the upper limit, where they have been fitted.
    lines: Vec<Option<[f64; 3]>>,
}

impl<'a> Curve<'a> {
    fn new(run: Run<'a>, arm: usize, level: f64) -> Result<Self> {
        let follow_up = run.estimator.curve().ok_or_else(no_curve)?.follow_up();
        let patients = &follow_up.intervals_by_arm(run.trial)[arm];
        let life_table = follow_up.life_table(patients, f64::INFINITY);
        let survival = |so_far: &mut f64, outlasting: f64| {
            *so_far *= outlasting;
            Some(*so_far)
        };
        Ok(Curve {
            run,
            arm,
            test: Test::two_sided(0.0, level),
            last_seen: patients.iter().map(|&i| follow_up.ends.time[i]).fold(0.0, f64::max),
            kaplan_meier: life_table.steps.iter().map(|step| step.outlasting).scan(1.0, survival).collect(),
            lines: vec![None; life_table.times.len()],
            times: life_table.times,
        })
    }

    fn at(&mut self, step: usize) -> Result<[f64; 3]> {
        if let Some(known) = self.lines[step] {
            return Ok(known);
        }
        job::checkpoint();
        let estimator = self.run.estimator.curve().ok_or_else(no_curve)?.at(self.times[step]);
        let fit = Run { estimator: estimator.as_ref(), ..self.run }.estimate(&mut Vec::new())?.sampling;
        let row = tested(&fit, &Contrast::of_value(&fit, self.arm), self.test, &Adjustment::NONE)?;
        // A curve that has ended at zero has no variance, and so bounds no quantile from above.
        let has_ended = self.kaplan_meier[step] == 0.0;
        let lines = if has_ended { [0.0, 0.0, f64::NAN] } else { [row.low, row.estimate, row.high] };
        Ok(*self.lines[step].insert(lines))
    }

    /// Where the line stays exactly at the `share`, this is the middle of that stretch.
    fn reaching(&mut self, line: usize, share: f64) -> Result<f64> {
        let mut step = 0;
        while step < self.times.len() {
            let gap = self.at(step)?[line] - share;
            if gap.abs() < TOLERANCE {
                return Ok((self.times[step] + self.times.get(step + 1).unwrap_or(&self.last_seen)) / 2.0);
            } else if gap < 0.0 {
                return Ok(self.times[step]);
            }
            let safe = self.kaplan_meier[step] - gap / STEEPEST;
            // The last step is always fitted, since the curve may end there.
            let next =
                self.kaplan_meier.partition_point(|&survival| survival > safe).min(self.times.len() - 1);
            step = next.max(step + 1);
        }
        Ok(f64::NAN)
    }
}

fn no_curve() -> Error {
    Error::internal("the estimator has no survival curve")
}
