//! Pocock and Simon's minimization.

use super::biased::{Measure, Tally};
use super::rerun::{self, Reruns};
use super::{Design, Effect, Enrolment};
use crate::condition::{Note, Result};
use crate::influence::Influence;
use crate::linalg::{Mat, gather};
use crate::runtime::parallel;
use crate::runtime::random::{self, Random};
use crate::trial::Groups;
use serde::Deserialize;
use std::sync::OnceLock;

#[derive(Debug, Clone, Deserialize)]
pub struct Options {
    pub p: f64,
    /// One for each factor, summing to 1.
    pub weights: Vec<f64>,
    pub measure: Measure,
    pub reruns: usize,
}

pub struct Minimization {
    enrolment: Enrolment,
    options: Options,
    /// Each stratum's level of each factor, numbered across all the factors.
    levels: Vec<Vec<usize>>,
    level_count: usize,
    /// The same, with levels of their own for each period: where the imbalance is measured.
    measured: Vec<Vec<usize>>,
    measured_count: usize,
    reruns: OnceLock<Reruns>,
}

impl Minimization {
    pub fn new(enrolment: Enrolment, options: Options) -> Self {
        let mut levels = vec![vec![0; enrolment.factors.len()]; enrolment.strata.count];
        let mut level_count = 0;
        for (f, factor) in enrolment.factors.iter().enumerate() {
            for (&stratum, level) in enrolment.strata.code.iter().zip(&factor.code) {
                levels[stratum][f] = level_count + level;
            }
            level_count += factor.count;
        }
        let (mut measured, mut measured_count) = (levels.clone(), level_count);
        if let Some(periods) = &enrolment.periods {
            for (own, period) in measured.iter_mut().zip(&periods.code) {
                own.iter_mut().for_each(|level| *level += period * level_count);
            }
            measured_count *= periods.count;
        }
        Minimization {
            enrolment,
            options,
            levels,
            level_count,
            measured,
            measured_count,
            reruns: OnceLock::new(),
        }
    }

    /// A function from each arriving unit's stratum to its arm.
    fn assigner<'a>(&'a self, rng: &'a mut Random) -> impl FnMut(usize) -> usize + 'a {
        let arms = &self.enrolment.allocation.virtual_arms;
        let mut tally = Tally::new(self.level_count, arms.len(), self.options.measure, self.options.p);
        move |stratum| arms[tally.assign(&self.levels[stratum], &self.options.weights, rng)]
    }

    /// Each arm's excess over its share: at each factor level, then in each stratum if `joint`.
    fn imbalances(&self, cell_sizes: &[usize], joint: bool) -> Vec<Vec<f64>> {
        let shares = &self.enrolment.allocation.shares;
        let width = self.measured_count + if joint { self.levels.len() } else { 0 };
        let mut excess = vec![vec![0.0; width]; shares.len()];
        for (z, sizes) in cell_sizes.chunks(shares.len()).enumerate() {
            let total = sizes.iter().sum::<usize>() as f64;
            for (arm, excess) in excess.iter_mut().enumerate() {
                let places = self.measured[z].iter().copied().chain(joint.then_some(self.measured_count + z));
                places.for_each(|place| excess[place] += sizes[arm] as f64 - total * shares[arm]);
            }
        }
        excess
    }

    fn reruns(&self) -> Result<&Reruns> {
        // Not `get_or_init`: a thread that waits inside it may steal a task that needs this very cell.
        if let Some(reruns) = self.reruns.get() {
            return Ok(reruns);
        }
        let Enrolment { strata, order, allocation, periods, .. } = &self.enrolment;
        let arms = allocation.arms();
        let joint = strata.count * arms * rerun::WELL_FILLED <= strata.code.len();
        let mut arrivals =
            order.as_ref().map_or_else(|| strata.code.clone(), |order| gather(&strata.code, order));
        if order.is_none() {
            arrivals.sort_unstable();
        }
        let runs = parallel::map_with_progress(self.options.reruns, |run| {
            let mut rng = random::for_integrals(run as u64);
            let mut arrivals = arrivals.clone();
            if order.is_none() {
                random::shuffle(&mut rng, &mut arrivals);
            }
            periods.iter().for_each(|periods| arrivals.sort_by_key(|&z| periods.code[z]));
            let mut next = self.assigner(&mut rng);
            let mut sizes = vec![0; strata.count * arms];
            arrivals.iter().for_each(|&z| sizes[z * arms + next(z)] += 1);
            Ok(self.imbalances(&sizes, joint))
        })?;
        let by_arm = |arm: usize| Mat::from_fn(runs.len(), runs[0][arm].len(), |run, j| runs[run][arm][j]);
        let reruns = Reruns { excess: (0..arms).map(by_arm).collect(), levels: self.measured_count };
        Ok(self.reruns.get_or_init(|| reruns))
    }
}

impl Design for Minimization {
    fn enrolment(&self) -> &Enrolment {
        &self.enrolment
    }

    fn assign(&self, rng: &mut Random) -> Result<Groups> {
        let mut next = self.assigner(rng);
        Ok(self.enrolment.assign_in_order(|unit| next(self.enrolment.strata.code[unit])))
    }

    fn effect(&self, influence: &Influence, assignment: &Groups, _: &mut Vec<Note>) -> Result<Effect> {
        if influence.universal {
            return Ok(Effect::normal(influence.covariance.clone()));
        }
        self.reruns()?
            .covariance(influence, &self.enrolment.strata, assignment, &self.measured)
            .map(Effect::normal)
    }

    fn check(&self, assignment: &Groups, notes: &mut Vec<Note>) -> Result<()> {
        let observed = self.imbalances(self.enrolment.strata.crossed(assignment).sizes(), false);
        let observed: f64 = observed.iter().flatten().map(|excess| excess * excess).sum();
        if observed > 2.0 * self.reruns()?.largest_imbalance() + 1.0 {
            notes.push(Note::UnbalancedMargins);
        }
        Ok(())
    }
}
