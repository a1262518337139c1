//! The allocation ratio.

use crate::numeric::distribution::chi_square_tail;
use crate::trial::Groups;

/// Observed assignments contradict a design when it would give them less often than this.
pub const IMPLAUSIBLE: f64 = 1e-3;

/// A ratio in lowest terms, as equal virtual arms: 2:1 is three of them.
#[derive(Debug, Clone)]
pub struct Allocation {
    /// The real arm of each virtual one.
    pub virtual_arms: Vec<usize>,
    pub shares: Vec<f64>,
    /// The user gave the ratio; otherwise it is taken to be equal only where one is needed.
    pub stated: bool,
}

impl Allocation {
    pub fn new(ratio: &[usize], stated: bool) -> Self {
        let arms = ratio.iter().enumerate().flat_map(|(arm, &part)| std::iter::repeat_n(arm, part));
        let virtual_arms: Vec<usize> = arms.collect();
        let shares = ratio.iter().map(|&part| part as f64 / virtual_arms.len() as f64).collect();
        Allocation { virtual_arms, shares, stated }
    }

    pub fn arms(&self) -> usize {
        self.shares.len()
    }

    /// Pearson's test of the arms' sizes, which is generous to every design that balances.
    pub fn is_contradicted_by(&self, assignment: &Groups) -> bool {
        let n = assignment.code.len() as f64;
        let term = |(size, share): (usize, &f64)| (size as f64 - n * share).powi(2) / (n * share);
        let statistic = assignment.sizes().iter().copied().zip(&self.shares).map(term).sum();
        chi_square_tail(statistic, self.arms() as f64 - 1.0) < IMPLAUSIBLE
    }
}
