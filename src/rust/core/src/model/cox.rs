//! Risk sets and Cox's partial likelihood, with Breslow's handling of ties.

use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::runtime::job;
use std::ops::Range;

/// Right-censored times. Those that differ only by rounding are made equal, as in R's survival.
#[derive(Clone)]
pub struct Times {
    pub time: Vec<f64>,
    /// 1 for an event, 0 for a censored time.
    pub status: Vec<f64>,
}

impl Times {
    pub fn new(mut time: Vec<f64>, status: Vec<f64>) -> Self {
        merge_rounding(&mut time);
        Times { time, status }
    }
}

pub fn merge_rounding(time: &mut [f64]) {
    let mut order: Vec<(f64, usize)> = time.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    for close in order.chunk_by(|a, b| b.0 - a.0 <= 1e-12 * b.0) {
        close.iter().filter(|(own, _)| *own != close[0].0).for_each(|&(_, i)| time[i] = close[0].0);
    }
}

/// Rows sorted by stratum and time, in runs that share both.
pub struct RiskSets {
    pub rows: Vec<usize>,
    /// For each stratum, its runs as ranges of `rows`, earliest first.
    pub strata: Vec<Vec<Range<usize>>>,
}

impl RiskSets {
    pub fn new(time: &[f64], rows: impl Iterator<Item = usize>, stratum: impl Fn(usize) -> usize) -> Self {
        // The stratum, the time and the row in one number: sorting tuples makes a large analysis up to 9%
        // slower. Times are not negative, so their bits sort as they do.
        let key =
            |i: usize| (stratum(i) as u128) << 96 | u128::from((time[i] + 0.0).to_bits()) << 32 | i as u128;
        let mut keys: Vec<u128> = rows.map(key).collect();
        keys.sort_unstable();
        let mut end = 0;
        let mut runs = |stratum: &[u128]| -> Vec<Range<usize>> {
            let run = |run: &[u128]| {
                end += run.len();
                end - run.len()..end
            };
            stratum.chunk_by(|a, b| a >> 32 == b >> 32).map(run).collect()
        };
        let strata = keys.chunk_by(|a, b| a >> 96 == b >> 96).map(&mut runs).collect();
        RiskSets { rows: keys.iter().map(|&key| key as u32 as usize).collect(), strata }
    }

    fn run(&self, run: &Range<usize>) -> &[usize] {
        &self.rows[run.clone()]
    }

    fn events(&self, run: &Range<usize>, status: &[f64]) -> f64 {
        self.run(run).iter().map(|&i| status[i]).sum()
    }

    /// The log partial likelihood, its gradient, and the information.
    fn likelihood(&self, x: &Matrix, status: &[f64], risk: &[f64]) -> (f64, Vec<f64>, Matrix) {
        let p = x.ncols();
        let (mut value, mut gradient, mut information) = (0.0, vec![0.0; p], zeros(p, p));
        let mut expected = vec![0.0; risk.len()];
        for runs in &self.strata {
            // `S0` and `S1`: the sums of the relative risks, and of those times `x`, over the risk set.
            let (mut s0, mut s1, mut hazards) = (0.0, vec![0.0; p], Vec::new());
            for run in runs.iter().rev() {
                for &i in self.run(run) {
                    s0 += risk[i];
                    s1.iter_mut().enumerate().for_each(|(j, sum)| *sum += risk[i] * x[(i, j)]);
                    value += status[i] * risk[i].ln();
                }
                let events = self.events(run, status);
                if events > 0.0 {
                    value -= events * s0.ln();
                    add_outer(&mut information, -events / (s0 * s0), &s1);
                }
                hazards.push(events / s0);
            }
            let mut cumulative = 0.0;
            for (run, hazard) in runs.iter().zip(hazards.iter().rev()) {
                cumulative += hazard;
                self.run(run).iter().for_each(|&i| expected[i] = risk[i] * cumulative);
            }
        }
        let residual = difference(status, &expected);
        gradient.iter_mut().zip(columns(x)).for_each(|(sum, column)| *sum = dot(column, &residual));
        let weighted = Mat::from_fn(x.nrows(), p, |i, j| expected[i] * x[(i, j)]);
        (value, gradient, information + cross(weighted.as_ref(), x.as_ref()))
    }

    /// The coefficients of centred covariates. Directions that the data leave flat stay at zero, and
    /// one that runs to infinity stops where the likelihood no longer rises.
    pub fn fit(&self, x: &Matrix, status: &[f64]) -> Result<Vec<f64>> {
        let mut coefficients = vec![0.0; x.ncols()];
        let mut current = self.likelihood(x, status, &relative_risks(x, &coefficients));
        let scale = current.2.norm_max();
        for _ in 0..100 {
            job::checkpoint();
            let ridge = |j: usize| 1e-10 * current.2[(j, j)].abs() + 1e-14 * scale + 1e-300;
            let ridged = &current.2 + diagonal(&(0..x.ncols()).map(ridge).collect::<Vec<_>>());
            let step = product(Whitening::new(ridged.as_ref())?.inverse().as_ref(), as_column(&current.1));
            let decrement = dot(step.col_as_slice(0), &current.1);
            let attempt = |halvings: i32| {
                let mut next = coefficients.clone();
                add_scaled(&mut next, 0.5_f64.powi(halvings), step.col_as_slice(0));
                let found = self.likelihood(x, status, &relative_risks(x, &next));
                (found.0 >= current.0 - 1e-12 * current.0.abs()).then_some((next, found))
            };
            let Some(better) = (0..30).find_map(attempt) else { return Ok(coefficients) };
            // Relative risks are capped, so on the way to infinity the likelihood can stop before its gradient does.
            let has_stopped = better.1.0 - current.0 < 1e-12;
            (coefficients, current) = better;
            if decrement < 1e-10 || has_stopped {
                return Ok(coefficients);
            }
        }
        Err(Error::NoConvergence { iterations: 100 })
    }
}

pub fn relative_risks(x: &Matrix, coefficients: &[f64]) -> Vec<f64> {
    product(x.as_ref(), as_column(coefficients))
        .col(0)
        .iter()
        .map(|eta| eta.clamp(-150.0, 150.0).exp())
        .collect()
}
