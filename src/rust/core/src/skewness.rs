//! The skewness of a contrast of means over fresh assignments, and Hall's (1992) transformation that removes it.
//!
//! It is the skewness of the residuals times that of the units' weights in the estimate. Equal arms have symmetric
//! weights, so it takes a skewed outcome and unequal allocation together.

use crate::linalg::*;
use std::ops::Range;

/// A skewness below this moves a tail by under 0.3 percentage points, and is ignored. One of twice this counts in full.
const NEGLIGIBLE_SKEWNESS: f64 = 0.03;

/// From this many units on, the weights within an arm are as good as equal.
const MANY_UNITS: usize = 4000;

/// What the skewness of any contrast in one block follows from. The units are sorted by arm.
#[derive(Clone)]
pub struct Skewness {
    /// The units in each arm.
    pub sizes: Vec<usize>,
    /// Each unit's residual, corrected for leverage.
    pub residuals: Vec<f64>,
    /// Each unit's weight in each arm's value; `None` where an arm's value is the mean of its own units.
    pub weights: Option<Matrix>,
}

impl Skewness {
    /// `None` in a trial too large for any contrast to be skewed, which then need not keep its residuals.
    pub fn unless_negligible(
        sizes: Vec<usize>,
        residuals: Vec<f64>,
        weights: impl FnOnce() -> Option<Matrix>,
    ) -> Option<Self> {
        let skewness = Skewness { sizes, residuals, weights: None };
        let by_arm = skewness.ranges().map(|own| &skewness.residuals[own]).collect();
        (!is_negligible(by_arm)).then(|| Skewness { weights: weights(), ..skewness })
    }

    /// That of the mean of several visits' values.
    pub fn of_mean(visits: &[&Skewness]) -> Option<Self> {
        let mut mean = (*visits.first()?).clone();
        visits[1..].iter().for_each(|visit| add_scaled(&mut mean.residuals, 1.0, &visit.residuals));
        Some(mean)
    }

    fn ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.sizes.iter().scan(0, |end, size| {
            *end += size;
            Some(*end - size..*end)
        })
    }

    /// How the arms' values err together, for an error of 1 in a contrast with this `gradient` and that `at_equal_arms`.
    pub fn direction(&self, gradient: &[f64], at_equal_arms: &[f64]) -> Vec<f64> {
        let share = |arm: usize| at_equal_arms[arm].powi(2) / self.sizes[arm] as f64;
        let total: f64 = (0..gradient.len()).map(share).sum();
        (0..gradient.len())
            .map(|arm| if share(arm) > 0.0 { share(arm) / total / gradient[arm] } else { 0.0 })
            .collect()
    }

    /// Of the contrast that has this `gradient` in the arms' values and this standard `error`, over the units of its
    /// own arms.
    pub fn of_contrast(&self, gradient: &[f64], bend: Option<&Bend>, error: f64) -> Hall {
        let even = bend.map_or(gradient, |bend| &bend.at_equal_arms);
        let exact = self.weights.as_ref().map(|weights| product(weights.as_ref(), as_column(even)));
        let (mut residuals, mut weights) = (Vec::new(), Vec::new());
        for (arm, own) in self.ranges().enumerate().filter(|&(arm, _)| even[arm] != 0.0) {
            match &exact {
                Some(exact) => weights.extend_from_slice(&exact.col_as_slice(0)[own.clone()]),
                None => weights.extend(std::iter::repeat_n(even[arm] / own.len() as f64, own.len())),
            }
            residuals.extend(scaled(&self.residuals[own], gradient[arm] / even[arm]));
        }
        let skewness = (residuals.len() as f64).sqrt() * cube_ratio(&residuals) * cube_ratio(&weights);
        let fade = (skewness.abs() / NEGLIGIBLE_SKEWNESS - 1.0).clamp(0.0, 1.0);
        let of_scale = bend.map_or(0.0, |bend| bend.curvature * error / 2.0);
        match fade > 0.0 && of_scale.is_finite() {
            true => Hall { square: fade * (skewness / 3.0 + of_scale), shift: fade * skewness / 6.0 },
            false => Hall::IDENTITY,
        }
    }
}

/// What a contrast that is not linear, such as a log ratio, needs besides its gradient. The arms' residuals are alike
/// only on its own scale, and their weights are those that they would have at equal arms. The gradient at the estimate
/// would make any effect look like unequal allocation.
#[derive(Debug, Clone)]
pub struct Bend {
    /// Its gradient in the arms' values, where those are equal.
    pub at_equal_arms: Vec<f64>,
    /// Its second derivative along `Skewness::direction()`. A logarithm removes some of the skewness by itself.
    pub curvature: f64,
}

/// Whether a trial whose arms have these residuals is too large for any contrast to be skewed. No mixture of arms is
/// more skewed than the most skewed of them.
pub fn is_negligible(residuals: Vec<&[f64]>) -> bool {
    let sizes = || residuals.iter().map(|own| own.len());
    let (units, fewest) = (sizes().sum::<usize>(), sizes().min().unwrap_or(0));
    let most = |own: &&[f64]| cube_ratio(own).abs() * (units as f64 / fewest as f64).sqrt();
    units >= MANY_UNITS && residuals.iter().all(|own| most(own) <= NEGLIGIBLE_SKEWNESS)
}

/// `sum(v^3) / sum(v^2)^1.5`, which is the skewness over the root of the count; zero where all are zero.
fn cube_ratio(values: &[f64]) -> f64 {
    let (pairs, scale) = ((values, values), 1.0 / max_abs(values));
    let (cubes, squares) =
        (sum_over(pairs, |v, _| (v * scale).powi(3)), sum_over(pairs, |v, _| (v * scale).powi(2)));
    if scale.is_finite() { cubes / squares.powf(1.5) } else { 0.0 }
}

/// An increasing transformation of a t statistic, whose result has no skewness to first order.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Hall {
    /// The coefficient of `t^2`, and the constant. For a linear contrast they are a third and a sixth of its skewness.
    square: f64,
    shift: f64,
}

impl Hall {
    pub const IDENTITY: Self = Hall { square: 0.0, shift: 0.0 };

    pub fn of(self, t: f64) -> f64 {
        let Hall { square, shift } = self;
        if self == Hall::IDENTITY {
            t
        } else {
            t + square * t * t + square * square * t.powi(3) / 3.0 + shift
        }
    }

    pub fn inverse(self, transformed: f64) -> f64 {
        let centred = transformed - self.shift;
        // This is (root - 1) / square, in a form that keeps its digits where that is small.
        let root = (1.0 + 3.0 * self.square * centred).cbrt();
        if self == Hall::IDENTITY { transformed } else { 3.0 * centred / (root * root + root + 1.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_undoes_the_transformation_on_both_sides_of_its_flat_point() {
        for (skewness, t) in [(1e-9, 2.0), (0.3, -2.0), (-0.3, 2.0), (0.9, -6.0), (0.0, 1.5)] {
            let hall = Hall { square: skewness / 3.0, shift: skewness / 6.0 };
            assert!((hall.inverse(hall.of(t)) - t).abs() < 1e-12);
        }
    }
}
