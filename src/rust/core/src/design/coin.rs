//! Efron's biased coin, within strata.

use super::biased::{Measure, Tally};
use super::strata::{self, Imbalance};
use super::{Design, Effect, Enrolment};
use crate::condition::{Error, Note, Result};
use crate::influence::Influence;
use crate::runtime::random::{self, Random};
use crate::trial::Groups;
use std::sync::{Arc, Mutex};

pub struct Coin {
    enrolment: Enrolment,
    p: f64,
}

impl Coin {
    pub fn new(enrolment: Enrolment, p: f64) -> Self {
        Coin { enrolment, p }
    }

    /// `q_z` at each stratum's size plus `extra`. Past the table, its last value is an upper bound.
    fn imbalance_shares(&self, extra: usize) -> Result<Vec<f64>> {
        let table = imbalance_shares_by_size(self.enrolment.allocation.virtual_arms.len(), self.p)?;
        Ok(self.enrolment.strata.sizes().iter().map(|&n| table[(n + extra).min(table.len() - 1)]).collect())
    }
}

/// `q_z` for every stratum size, from reruns that are kept for later analyses. Merging virtual arms
/// into real ones does not change it, since they are exchangeable.
fn imbalance_shares_by_size(arms: usize, p: f64) -> Result<Arc<Vec<f64>>> {
    type Tables = Vec<((usize, f64), Arc<Vec<f64>>)>;
    static TABLES: Mutex<Tables> = Mutex::new(Vec::new());
    let mut tables = TABLES.lock().map_err(Error::internal)?;
    if let Some((_, table)) = tables.iter().find(|(key, _)| *key == (arms, p)) {
        return Ok(table.clone());
    }
    const LONGEST: usize = 2048;
    let (mut squares, mut runs) = (vec![0.0; LONGEST + 1], vec![0.0_f64; LONGEST + 1]);
    let mut rng = random::for_integrals(0);
    // Most runs are short: small strata are where `q_z` is large, and matters.
    for run in 0..40_000 / arms {
        let mut tally = Tally::new(1, arms, Measure::Variance, p);
        let mut total = 0.0;
        for n in 1..=(1_000_000 / arms / (run + 1)).min(LONGEST) {
            let arm = tally.assign(&[0], &[1.0], &mut rng);
            total += f64::from(2 * tally.at(0)[arm] - 1);
            squares[n] += total - (n * n) as f64 / arms as f64;
            runs[n] += 1.0;
        }
    }
    let simple = |n: usize| n.max(1) as f64 * (1.0 - 1.0 / arms as f64);
    let table = Arc::new(
        (0..=LONGEST).map(|n| (squares[n] / runs[n].max(1.0) / simple(n)).max(0.0)).collect::<Vec<_>>(),
    );
    if tables.len() >= 64 {
        tables.clear();
    }
    tables.push(((arms, p), table.clone()));
    Ok(table)
}

impl Design for Coin {
    fn enrolment(&self) -> &Enrolment {
        &self.enrolment
    }

    fn assign(&self, rng: &mut Random) -> Result<Groups> {
        let Enrolment { allocation, strata, .. } = &self.enrolment;
        let mut tally = Tally::new(strata.count, allocation.virtual_arms.len(), Measure::Variance, self.p);
        let next = |unit: usize| allocation.virtual_arms[tally.assign(&[strata.code[unit]], &[1.0], rng)];
        Ok(self.enrolment.assign_in_order(next))
    }

    fn effect(&self, influence: &Influence, assignment: &Groups, notes: &mut Vec<Note>) -> Result<Effect> {
        let imbalance = Imbalance { by_stratum: Some(self.imbalance_shares(0)?), limit: 0.0 };
        strata::covariance(influence, &self.enrolment.strata, assignment, &imbalance, notes)
            .map(Effect::normal)
    }

    fn check(&self, assignment: &Groups, notes: &mut Vec<Note>) -> Result<()> {
        // A strong coin leaves next to nothing at every other size, so the next size counts too. Its
        // tail is geometric: 60 times the mean comes about once in 50,000 strata.
        let limits: Vec<f64> = self
            .imbalance_shares(0)?
            .iter()
            .zip(self.imbalance_shares(1)?)
            .map(|(a, b)| 60.0 * a.max(b))
            .collect();
        strata::note_imbalance_above(&self.enrolment, assignment, &limits, notes);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reruns_give_the_imbalance_of_efrons_markov_chain() {
        let table = imbalance_shares_by_size(2, 2.0 / 3.0).unwrap();
        let mut gap = vec![0.0; 64];
        gap[0] = 1.0;
        for n in 1..=40 {
            let up = |d: usize| if d == 0 { 0.0 } else { gap[d - 1] * if d == 1 { 1.0 } else { 1.0 / 3.0 } };
            gap = (0..64).map(|d| up(d) + gap.get(d + 1).map_or(0.0, |p| p * 2.0 / 3.0)).collect();
            let exact = gap.iter().enumerate().map(|(d, p)| p * (d * d) as f64).sum::<f64>() / n as f64;
            assert!((table[n] - exact).abs() < 0.06 * exact, "n = {n}: {} against {exact}", table[n]);
        }
    }
}
