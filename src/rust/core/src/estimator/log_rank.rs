//! The log-rank score of any number of arms, and its adjustment for covariates (Ye, Shao and Yi, 2024).

use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::cox::{RiskSets, Times};
use crate::model::information::Information;
use crate::model::least_squares;
use crate::model::matrix::ModelMatrix;
use crate::runtime::{job, memory};
use crate::trial::Groups;
use std::ops::Range;

/// Some arms' rows, with the arms side by side and numbered from 0.
pub struct Comparison {
    pub times: Times,
    pub arm: Groups,
    pub strata: Groups,
    pub ranges: Vec<Range<usize>>,
    pub sets: RiskSets,
    /// The arm and status of each of `sets.rows`. In a large trial, looking them up misses the cache.
    marks: Vec<Mark>,
}

/// Twice the arm, and one more for an event.
#[derive(Clone, Copy)]
struct Mark(u16);

impl Mark {
    fn arm(self) -> usize {
        usize::from(self.0 / 2)
    }

    fn status(self) -> f64 {
        f64::from(self.0 % 2)
    }
}

/// How events that share a time are counted.
#[derive(Clone, Copy, PartialEq)]
pub enum Ties {
    Breslow,
    /// As Breslow's, but the information is the log-rank test's variance.
    Hypergeometric,
    /// They come one by one, and each takes an equal part of them all out of the risk set.
    Efron,
}

impl Ties {
    /// For each step in which these events are taken: the share of them that has left, and the events in the step.
    fn steps(self, events: f64) -> impl Iterator<Item = (f64, f64)> {
        let count = if self == Ties::Efron { events } else { events.min(1.0) };
        (0..count as usize).map(move |step| (step as f64 / count, events / count))
    }
}

/// The score of each arm but the first.
pub struct Score {
    /// Each row's part; they add up to the score.
    pub rows: Matrix,
    pub information: Matrix,
}

/// What regression on the covariates takes from a score.
pub struct Adjustment {
    pub shift: Vec<f64>,
    pub explained: Matrix,
    pub rows: Matrix,
    pub slopes: usize,
}

impl Comparison {
    pub fn new(times: &Times, strata: &Groups, arms: &[Range<usize>]) -> Self {
        let rows: Vec<usize> = arms.iter().cloned().flatten().collect();
        let arm = Groups::new(
            arms.iter().enumerate().flat_map(|(a, range)| range.clone().map(move |_| a)).collect(),
        );
        let start = |a: usize| arms[..a].iter().map(Range::len).sum::<usize>();
        let ranges = (0..arms.len()).map(|a| start(a)..start(a + 1)).collect();
        let (times, strata) = (
            Times { time: gather(&times.time, &rows), status: gather(&times.status, &rows) },
            strata.subset(&rows),
        );
        let sets = RiskSets::new(&times.time, 0..rows.len(), |i| strata.code[i]);
        let mark = |(&arm, &status): (&usize, &f64)| Mark(2 * arm as u16 + u16::from(status > 0.0));
        let marks = gather(&arm.code.iter().zip(&times.status).map(mark).collect::<Vec<_>>(), &sets.rows);
        Comparison { times, arm, strata, ranges, sets, marks }
    }

    /// For two arms, at each event time: the numbers at risk, the second arm's events, and all events.
    pub fn tables(&self, ties: Ties) -> Vec<[f64; 4]> {
        let mut tables = Vec::with_capacity(sum(&self.times.status) as usize);
        for runs in &self.sets.strata {
            let mut at_risk = [0.0; 2];
            for run in runs.iter().rev() {
                let mut events = [0.0; 2];
                for mark in &self.marks[run.clone()] {
                    at_risk[mark.arm()] += 1.0;
                    events[mark.arm()] += mark.status();
                }
                let all = events[0] + events[1];
                for (gone, taken) in ties.steps(all).filter(|_| at_risk[0] * at_risk[1] > 0.0) {
                    let left = [0, 1].map(|arm| at_risk[arm] - gone * events[arm]);
                    tables.push([left[0], left[1], events[1] * taken / all, taken]);
                }
            }
        }
        tables
    }

    /// The score where the relative risk is `risk(row, arm)`.
    pub fn score(&self, risk: impl Fn(usize, usize) -> f64, ties: Ties) -> Score {
        let (arms, m) = (self.arm.count, self.arm.count - 1);
        let (mut sorted, mut information) = (zeros(self.marks.len(), m), zeros(m, m));
        let risk = |place: usize| risk(self.sets.rows[place], self.marks[place].arm());
        let (mut totals, mut failing) = (Vec::new(), vec![0.0; arms]);
        let [mut shares, mut expected, mut mean_shares, mut spared] = std::array::from_fn(|_| vec![0.0; m]);
        for runs in &self.sets.strata {
            // Summed from the end, so that no total comes from a subtraction.
            totals.clear();
            memory::require((runs.len() + 1) * arms);
            totals.resize((runs.len() + 1) * arms, 0.0);
            for (r, run) in runs.iter().enumerate().rev() {
                totals.copy_within((r + 1) * arms..(r + 2) * arms, r * arms);
                run.clone().for_each(|place| totals[r * arms + self.marks[place].arm()] += risk(place));
            }
            let mut hazard = 0.0;
            expected.fill(0.0);
            for (run, at_risk) in runs.iter().zip(totals.chunks(arms)) {
                job::spend(arms * arms);
                let mut events = 0.0;
                failing.fill(0.0);
                for place in run.clone().filter(|&place| self.marks[place].status() > 0.0) {
                    events += 1.0;
                    failing[self.marks[place].arm()] += risk(place);
                }
                // Under Efron's rule, those who fail are spared the hazard that comes once they have left.
                let mut spared_hazard = 0.0;
                (0..m).for_each(|a| (mean_shares[a], spared[a]) = (0.0, 0.0));
                for (gone, taken) in ties.steps(events) {
                    let left = |arm: usize| at_risk[arm] - gone * failing[arm];
                    let total: f64 = (0..arms).map(left).sum();
                    (0..m).for_each(|a| shares[a] = left(a + 1) / total);
                    let is_corrected = ties == Ties::Hypergeometric && taken > 1.0;
                    let weight = if is_corrected { taken * (total - taken) / (total - 1.0) } else { taken };
                    hazard += taken / total;
                    spared_hazard += gone * taken / total;
                    for (a, share) in shares.iter().enumerate() {
                        mean_shares[a] += share * taken / events;
                        expected[a] += share * taken / total;
                        spared[a] += gone * share * taken / total;
                        (0..m).for_each(|b| {
                            information[(a, b)] += weight * share * (f64::from(a == b) - shares[b])
                        });
                    }
                }
                for place in run.clone() {
                    let (mark, risk) = (self.marks[place], risk(place));
                    for a in 0..m {
                        let member = f64::from(mark.arm() == a + 1);
                        let of_event = member - mean_shares[a] + risk * (member * spared_hazard - spared[a]);
                        sorted[(place, a)] =
                            mark.status() * of_event - risk * (member * hazard - expected[a]);
                    }
                }
            }
        }
        Score { rows: scatter_rows(&sorted, &self.sets.rows), information }
    }

    /// Regresses the score's rows on the covariates in `model`, within each arm and stratum.
    pub fn adjust(&self, score: &Score, mut model: ModelMatrix, notes: &mut Vec<Note>) -> Result<Adjustment> {
        let ((n, m), arms) = (score.rows.shape(), self.arm.count);
        // Column by column, since a large trial's freed columns are used again, and a freed matrix is not.
        let all = model.covariate.clone();
        let mut centred: Vec<Vec<f64>> =
            columns(&model.x)[1..].iter().map(|column| column.to_vec()).collect();
        let cells = self.strata.crossed(&self.arm);
        let sizes = self.strata.sizes();
        for (j, column) in centred.iter_mut().enumerate() {
            self.strata.centre(column);
            cells.centre(model.x.col_as_slice_mut(j + 1));
        }
        let information = Information::reduce(&mut model, None, notes)?;
        let place = |covariate: &usize| all.iter().position(|own| own == covariate).unwrap_or(0);
        let shares: Vec<f64> = self.ranges.iter().map(|rows| rows.len() as f64 / n as f64).collect();
        let ones = vec![1.0; n];
        // For each score, each arm's slopes less their average over the arms.
        let width = model.covariate.len();
        let (mut shift, mut gaps, mut rows) = (Vec::new(), vec![zeros(width, m); arms], score.rows.clone());
        for j in 0..m {
            let slopes = least_squares::coefficients(&model, &information, score.rows.col_as_slice(j), &ones);
            let mut own = vec![0.0; n];
            for (l, covariate) in model.covariate.iter().enumerate() {
                let (by_arm, column) = (row(slopes.as_ref(), l + 1), &centred[place(covariate)]);
                let average = dot(&by_arm, &shares);
                for (a, range) in self.ranges.iter().enumerate() {
                    gaps[a][(l, j)] = by_arm[a] - average;
                    add_scaled(&mut own[range.clone()], gaps[a][(l, j)], &column[range.clone()]);
                }
            }
            shift.push(sum(&own));
            add_scaled(rows.col_as_slice_mut(j), -1.0, &own);
        }
        let unbiased: Vec<f64> =
            sizes.iter().map(|&size| (size as f64 / (size as f64 - 1.0).max(1.0)).sqrt()).collect();
        let kept: Vec<&Vec<f64>> =
            model.covariate.iter().map(|covariate| &centred[place(covariate)]).collect();
        let root = factor(from_columns(n, &kept).as_ref(), Some(&gather(&unbiased, &self.strata.code)));
        let mut explained = zeros(m, m);
        for (gap, &share) in gaps.iter().zip(&shares) {
            explained += squares(product(root.as_ref(), gap.as_ref()).as_ref()) * share;
        }
        Ok(Adjustment { shift, explained, rows, slopes: arms * model.covariate.len() })
    }
}
