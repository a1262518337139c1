//! Counting processes: the product-limit estimates of one arm, and each patient's influence on them.
//!
//! `Y` is the number at risk, `dR = dN / Y` the rate of the event that is counted, and `dL = dD / Y` that of whatever
//! ends a patient's events. `S`, the product of `1 - dL`, is Kaplan and Meier's curve. The sum of `S(s-) dR(s)` is Aalen
//! and Johansen's incidence where `D` is a first event of any cause, and Ghosh and Lin's mean count where it is death.

use super::cox::{Times, merge_rounding};
use crate::runtime::job;
use crate::trial::{Groups, Trial};
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Measure {
    /// `S` at the horizon, and the area under it.
    Survival,
    RestrictedMean,
    /// The sum of `S(s-) dR(s)` to the horizon, and the area under it.
    Count,
    Area,
}

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Target {
    pub measure: Measure,
    pub horizon: f64,
}

/// What happens at one time to those at risk.
#[derive(Clone, Copy)]
pub struct Step {
    /// `1 - dL`.
    pub outlasting: f64,
    /// `dR`.
    pub rate: f64,
}

impl Target {
    /// The last time that counts. It is the horizon, but for rounding.
    pub fn end(self) -> f64 {
        self.horizon * (1.0 + 1e-12)
    }

    /// What one event at this time adds.
    pub fn per_event(self, time: f64) -> f64 {
        match self.measure {
            Measure::Survival | Measure::RestrictedMean => 0.0,
            Measure::Count => 1.0,
            Measure::Area => (self.horizon - time).max(0.0),
        }
    }

    /// The value, from a step at each of `times`. From the last one back, `visit` gets each step and what is still
    /// to come for a patient who outlasts it. So nothing is divided by a survival that may be zero.
    pub fn unwind(
        self,
        times: &[f64],
        step: impl Fn(usize) -> Step,
        mut visit: impl FnMut(usize, Step, f64),
    ) -> f64 {
        let per_time = f64::from(self.measure == Measure::RestrictedMean);
        let (mut remaining, mut until) = (f64::from(self.measure == Measure::Survival), self.horizon);
        for (j, &time) in times.iter().enumerate().rev() {
            remaining += per_time * (until - time).max(0.0);
            let step = step(j);
            visit(j, step, remaining);
            (remaining, until) = (remaining * step.outlasting + self.per_event(time) * step.rate, time);
        }
        remaining + per_time * until
    }
}

/// Intervals at risk. Each is open at its start, and has any events at its stop.
#[derive(Clone)]
pub struct FollowUp {
    /// The stops, and `dD`.
    pub ends: Times,
    /// `dN`; `None` where nothing is counted.
    pub events: Option<Vec<f64>>,
    /// Each interval's patient and start; `None` where each patient has one, from randomization.
    entries: Option<(Vec<usize>, Vec<f64>)>,
}

/// One arm's steps, and its intervals' places among them.
pub struct LifeTable {
    pub times: Vec<f64>,
    pub steps: Vec<Step>,
    at_risk: Vec<f64>,
    /// For each interval: the first step at which it is at risk, and the first at which it no longer is.
    spans: Vec<[usize; 2]>,
}

impl FollowUp {
    pub fn from_randomization(ends: Times, events: Option<Vec<f64>>) -> Self {
        FollowUp { ends, events, entries: None }
    }

    pub fn of_intervals(patient: Vec<usize>, [start, stop, events, ends]: [&[f64]; 4]) -> Self {
        // A start must stay equal to the stop before it.
        let mut start = [start, stop].concat();
        merge_rounding(&mut start);
        let ends = Times { time: start.split_off(stop.len()), status: ends.to_vec() };
        FollowUp { ends, events: Some(events.to_vec()), entries: Some((patient, start)) }
    }

    fn patient(&self, interval: usize) -> usize {
        self.entries.as_ref().map_or(interval, |(patient, _)| patient[interval])
    }

    /// `dN` and `dD` at an interval's stop, unless that is after `end`.
    fn marks(&self, interval: usize, end: f64) -> Option<[f64; 2]> {
        let marks = [self.events.as_ref().map_or(0.0, |events| events[interval]), self.ends.status[interval]];
        (marks != [0.0; 2] && self.ends.time[interval] <= end).then_some(marks)
    }

    pub fn intervals_by_arm(&self, trial: &Trial) -> Vec<Vec<usize>> {
        let arms = trial.arms_in_data();
        let code = (0..self.ends.time.len()).map(|interval| arms[self.patient(interval)]).collect();
        Groups::with_count(code, trial.arms()).members()
    }

    pub fn life_table(&self, intervals: &[usize], end: f64) -> LifeTable {
        job::checkpoint();
        let stop = &self.ends.time;
        let marked = intervals.iter().filter(|&&i| self.marks(i, end).is_some());
        let mut times: Vec<f64> = marked.map(|&i| stop[i]).collect();
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        let passed = |time: f64| times.partition_point(|&step| step <= time);
        let span =
            |&i: &usize| [self.entries.as_ref().map_or(0, |(_, start)| passed(start[i])), passed(stop[i])];
        let spans: Vec<[usize; 2]> = intervals.iter().map(span).collect();

        let (mut entering, mut totals) = (vec![0.0; times.len() + 1], vec![[0.0; 2]; times.len()]);
        for (&i, &[first, after]) in intervals.iter().zip(&spans) {
            entering[first] += 1.0;
            entering[after] -= 1.0;
            if let Some([events, ends]) = self.marks(i, end) {
                totals[after - 1] = [totals[after - 1][0] + events, totals[after - 1][1] + ends];
            }
        }
        let (mut count, mut at_risk, mut steps) = (0.0, Vec::new(), Vec::new());
        for ([events, ends], entering) in totals.into_iter().zip(entering) {
            count += entering;
            at_risk.push(count);
            steps.push(Step { outlasting: 1.0 - ends / count, rate: events / count });
        }
        LifeTable { times, steps, at_risk, spans }
    }

    /// Each patient's arm's estimate plus their influence on it, in the order of the data.
    pub fn pseudo_outcomes(&self, trial: &Trial, target: Target) -> Vec<f64> {
        let mut outcomes = vec![0.0; trial.rows()];
        for (intervals, rows) in self.intervals_by_arm(trial).iter().zip(trial.ranges()) {
            let (value, patients) =
                (self.add_influence(intervals, target, &mut outcomes), &trial.source[rows]);
            let size = patients.len() as f64;
            // Where every patient fares alike, what is left is rounding error.
            let varies = patients.iter().any(|&i| (size * outcomes[i]).abs() > 1e-11 * value);
            patients
                .iter()
                .for_each(|&i| outcomes[i] = if varies { value + size * outcomes[i] } else { value });
        }
        outcomes
    }

    /// One arm's value. To each patient's entry in `influence` it adds the sum over the steps of
    /// `S(s-) / Y * (per_event * (dN_i - Y_i dR) - remaining * (dD_i - Y_i dL))`.
    fn add_influence(&self, intervals: &[usize], target: Target, influence: &mut [f64]) -> f64 {
        let LifeTable { times, steps, at_risk, spans } = self.life_table(intervals, target.end());
        let mut remaining = vec![0.0; times.len()];
        let value = target.unwind(&times, |j| steps[j], |j, _, to_come| remaining[j] = to_come);
        let (mut survival, mut jumps, mut expected) = (1.0, Vec::new(), vec![0.0]);
        for (j, step) in steps.iter().enumerate() {
            let [event, end] =
                [target.per_event(times[j]), -remaining[j]].map(|worth| worth * survival / at_risk[j]);
            jumps.push([event, end]);
            expected.push(expected[j] + event * step.rate + end * (1.0 - step.outlasting));
            survival *= step.outlasting;
        }
        for (&i, [first, after]) in intervals.iter().zip(spans) {
            let jump = |[events, ends]: [f64; 2]| events * jumps[after - 1][0] + ends * jumps[after - 1][1];
            let observed = self.marks(i, target.end()).map_or(0.0, jump);
            influence[self.patient(i)] += observed - (expected[after] - expected[first]);
        }
        value
    }
}
