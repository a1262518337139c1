//! Averages over the directions of a standard normal vector. Its radius has a known law, so only
//! the direction needs integrating, which leaves far less error than drawing the whole vector. No
//! dependency has the law of a normal vector's maximum, or of a quadratic form in it.

use crate::linalg::{mean, norm};
use crate::runtime::random;
use rand::RngExt;
use rand_distr::StandardNormal;

const DIRECTIONS: usize = 1 << 17;
const GROUPS: usize = 512;

/// Equally likely values that stand for the law of `f(u)`, with `u` uniform on the unit sphere.
pub fn values_over_directions(dimension: usize, f: impl Fn(&[f64]) -> f64) -> Vec<f64> {
    let mut values: Vec<f64> = match dimension {
        1 => return vec![f(&[-1.0]), f(&[1.0])],
        2 => {
            let step = std::f64::consts::TAU / DIRECTIONS as f64;
            let angles = (0..DIRECTIONS).map(|i| (i as f64 + 0.5) * step);
            angles.map(|angle| f(&[angle.cos(), angle.sin()])).collect()
        }
        _ => {
            let mut rng = random::for_integrals(0);
            let mut u = vec![0.0; dimension];
            let mut draw = |_| {
                u.fill_with(|| rng.sample(StandardNormal));
                let length = norm(&u);
                u.iter_mut().for_each(|value| *value /= length);
                f(&u)
            };
            (0..DIRECTIONS).map(&mut draw).collect()
        }
    };
    values.sort_unstable_by(f64::total_cmp);
    values.chunks(DIRECTIONS / GROUPS).map(mean).collect()
}
