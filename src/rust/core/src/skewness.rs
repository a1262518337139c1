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
        // No mixture of arms is more skewed than the most skewed of them.
        let of_arms: Vec<f64> = skewness.ranges().map(|own| cube_ratio(&skewness.residuals[own])).collect();
        let (units, fewest) = (skewness.residuals.len(), *skewness.sizes.iter().min()?);
        let most = max_abs(&of_arms) * (units as f64 / fewest as f64).sqrt();
        (units < MANY_UNITS || most > NEGLIGIBLE_SKEWNESS)
            .then(|| Skewness { weights: weights(), ..skewness })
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

    /// Of the contrast that has this `gradient` in the arms' values, over the units of its own arms.
    pub fn of_contrast(&self, gradient: &[f64]) -> Hall {
        let exact = self.weights.as_ref().map(|weights| product(weights.as_ref(), as_column(gradient)));
        let (mut residuals, mut weights) = (Vec::new(), Vec::new());
        for (own, slope) in self.ranges().zip(gradient).filter(|(_, slope)| **slope != 0.0) {
            match &exact {
                Some(exact) => weights.extend_from_slice(&exact.col_as_slice(0)[own.clone()]),
                None => weights.extend(std::iter::repeat_n(slope / own.len() as f64, own.len())),
            }
            residuals.extend_from_slice(&self.residuals[own]);
        }
        let skewness = (residuals.len() as f64).sqrt() * cube_ratio(&residuals) * cube_ratio(&weights);
        Hall { skewness: skewness * (skewness.abs() / NEGLIGIBLE_SKEWNESS - 1.0).clamp(0.0, 1.0) }
    }
}

/// `sum(v^3) / sum(v^2)^1.5`, which is the skewness over the root of the count; zero where all are zero.
fn cube_ratio(values: &[f64]) -> f64 {
    let (pairs, scale) = ((values, values), 1.0 / max_abs(values));
    let (cubes, squares) =
        (sum_over(pairs, |v, _| (v * scale).powi(3)), sum_over(pairs, |v, _| (v * scale).powi(2)));
    if scale.is_finite() { cubes / squares.powf(1.5) } else { 0.0 }
}

/// An increasing transformation of a t statistic, whose result has no skewness to first order.
#[derive(Debug, Clone, Copy)]
pub struct Hall {
    pub skewness: f64,
}

impl Hall {
    pub const IDENTITY: Self = Hall { skewness: 0.0 };

    pub fn of(self, t: f64) -> f64 {
        match self.skewness {
            0.0 => t,
            k => t + k * t * t / 3.0 + k * k * t.powi(3) / 27.0 + k / 6.0,
        }
    }

    pub fn inverse(self, transformed: f64) -> f64 {
        let (k, shifted) = (self.skewness, transformed - self.skewness / 6.0);
        // This is 3 (root - 1) / k, in a form that keeps its digits where k is small.
        let root = (1.0 + k * shifted).cbrt();
        if k == 0.0 { transformed } else { 3.0 * shifted / (root * root + root + 1.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_undoes_the_transformation_on_both_sides_of_its_flat_point() {
        for (skewness, t) in [(1e-9, 2.0), (0.3, -2.0), (-0.3, 2.0), (0.9, -6.0), (0.0, 1.5)] {
            let hall = Hall { skewness };
            assert!((hall.inverse(hall.of(t)) - t).abs() < 1e-12);
        }
    }
}
