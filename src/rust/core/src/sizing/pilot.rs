//! What the pilot's rows say of risks, exposure and follow-up.

use crate::trial::Groups;

pub struct Pilot<'a> {
    pub arm: Groups,
    /// NaN where the outcome is missing.
    pub y: &'a [f64],
    pub status: Option<&'a [f64]>,
    pub strata: Option<Groups>,
    /// The mean number of rows in a unit.
    pub cluster_size: f64,
    pub weight: Option<&'a [f64]>,
    pub log_exposure: Option<&'a [f64]>,
}

/// Kaplan and Meier's hazards, at each time with an event.
pub struct Hazards {
    pub times: Vec<f64>,
    pub of_arms: Vec<Vec<f64>>,
    /// The chance of not yet being censored.
    pub followed: Vec<f64>,
    pub sizes: Vec<f64>,
}

impl Pilot<'_> {
    /// Each arm's sum over its observed rows.
    pub fn totals(&self, term: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut totals = vec![0.0; self.arm.count];
        for i in (0..self.y.len()).filter(|&i| !self.y[i].is_nan()) {
            totals[self.arm.code[i]] += term(i);
        }
        totals
    }

    pub fn sizes(&self) -> Vec<f64> {
        self.totals(|_| 1.0)
    }

    pub fn means(&self) -> Vec<f64> {
        self.totals(|i| self.y[i]).iter().zip(self.sizes()).map(|(total, size)| total / size).collect()
    }

    pub fn events(&self, i: usize) -> f64 {
        self.status.map_or(0.0, |status| status[i])
    }

    pub fn hazards(&self, keep: impl Fn(usize) -> bool) -> Hazards {
        let mut rows: Vec<usize> = (0..self.y.len()).filter(|&i| keep(i)).collect();
        rows.sort_by(|&a, &b| self.y[a].total_cmp(&self.y[b]));
        let sizes = self.totals(|i| f64::from(keep(i)));
        let (mut at_risk, mut followed) = (sizes.clone(), 1.0);
        let mut hazards =
            Hazards { times: vec![], of_arms: vec![vec![]; sizes.len()], followed: vec![], sizes };
        for tied in rows.chunk_by(|&a, &b| self.y[a] == self.y[b]) {
            let mut events = vec![0.0; at_risk.len()];
            tied.iter().for_each(|&i| events[self.arm.code[i]] += self.events(i));
            let all_events: f64 = events.iter().sum();
            if all_events > 0.0 {
                hazards.times.push(self.y[tied[0]]);
                hazards.followed.push(followed);
                for (arm, hazard) in hazards.of_arms.iter_mut().enumerate() {
                    hazard.push(events[arm] / at_risk[arm].max(1.0));
                }
            }
            followed *=
                1.0 - (tied.len() as f64 - all_events) / (at_risk.iter().sum::<f64>() - all_events).max(1.0);
            tied.iter().for_each(|&i| at_risk[self.arm.code[i]] -= 1.0);
        }
        hazards
    }
}
