//! A binary outcome's counts in each stratum and arm, and the classical statistics of their tables.

use crate::linalg::*;
use crate::trial::{Groups, Trial};

/// Each has a row for every stratum, and a column for every arm.
#[derive(Clone)]
pub struct Counts {
    pub patients: Matrix,
    pub events: Matrix,
}

/// One stratum's patients and risks in two arms: the reference first.
#[derive(Debug, Clone, Copy)]
pub struct Table {
    pub n: [f64; 2],
    pub p: [f64; 2],
}

impl Table {
    pub fn size(self) -> f64 {
        self.n[0] + self.n[1]
    }

    /// Mantel and Haenszel's.
    pub fn weight(self) -> f64 {
        self.n[0] * self.n[1] / self.size().max(1.0)
    }
}

impl Counts {
    /// `y` and `strata` are in the trial's order.
    pub fn new(trial: &Trial, y: &[f64], strata: &Groups) -> Self {
        let empty = zeros(strata.count, trial.arms());
        let mut counts = Counts { patients: empty.clone(), events: empty };
        for (arm, rows) in trial.ranges().enumerate() {
            for i in rows {
                counts.patients[(strata.code[i], arm)] += 1.0;
                counts.events[(strata.code[i], arm)] += y[i];
            }
        }
        counts
    }

    /// One for each stratum. In an empty cell the risk is zero.
    pub fn tables(&self, pair: [usize; 2]) -> Vec<Table> {
        let table = |z: usize| Table {
            n: pair.map(|arm| self.patients[(z, arm)]),
            p: pair.map(|arm| self.events[(z, arm)] / self.patients[(z, arm)].max(1.0)),
        };
        (0..self.patients.nrows()).map(table).collect()
    }

    /// Cochran, Mantel and Haenszel's: the events of each arm but the first less those expected, and their covariance
    /// given every table's margins.
    pub fn excess_events(&self) -> (Vec<f64>, Matrix) {
        let others = self.patients.ncols() - 1;
        let (mut excess, mut covariance) = (vec![0.0; others], zeros(others, others));
        for z in 0..self.patients.nrows() {
            let (n, events) = (self.patients.row(z).sum(), self.events.row(z).sum());
            if n > 1.0 {
                let shares = scaled(&row(self.patients.as_ref(), z)[1..], 1.0 / n);
                add_scaled(&mut excess, 1.0, &row(self.events.as_ref(), z)[1..]);
                add_scaled(&mut excess, -events, &shares);
                let spread = events * (n - events) / (n - 1.0);
                covariance += diagonal(&scaled(&shares, spread));
                add_outer(&mut covariance, -spread, &shares);
            }
        }
        (excess, covariance)
    }
}

/// The sum of a `term` over the tables that hold both arms.
pub fn total(tables: &[Table], term: impl Fn(Table) -> f64) -> f64 {
    tables.iter().filter(|table| table.weight() > 0.0).map(|&table| term(table)).sum()
}

/// The logarithm of Mantel and Haenszel's risk ratio, and its variance (Greenland and Robins, 1985).
pub fn log_risk_ratio(tables: &[Table]) -> (f64, f64) {
    let [below, above] = [0, 1].map(|j| total(tables, |t| t.weight() * t.p[j]));
    let spread = total(tables, |t| t.weight() * (dot(&t.n, &t.p) / t.size() - t.p[0] * t.p[1]));
    ((above / below).ln(), spread.max(0.0) / (above * below))
}

/// The logarithm of their odds ratio, and its variance (Robins, Breslow and Greenland, 1986).
pub fn log_odds_ratio(tables: &[Table]) -> (f64, f64) {
    let product = |t: Table, j: usize| t.weight() * t.p[j] * (1.0 - t.p[1 - j]);
    let diagonal_share = |t: Table, j: usize| (t.n[j] * t.p[j] + t.n[1 - j] * (1.0 - t.p[1 - j])) / t.size();
    let sums = [0, 1].map(|j| total(tables, |t| product(t, j)));
    let part = |(j, l): (usize, usize)| {
        total(tables, |t| diagonal_share(t, j) * product(t, l)) / (2.0 * sums[j] * sums[l])
    };
    ((sums[1] / sums[0]).ln(), [(0, 0), (0, 1), (1, 0), (1, 1)].map(part).iter().sum())
}
