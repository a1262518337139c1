//! Averages over the directions of a standard normal vector. Its radius has a known law, so only
//! the direction needs integrating, which leaves far less error than drawing the whole vector. No
//! dependency has the law of a normal vector's maximum, or of a quadratic form in it.

use crate::linalg::*;
use crate::runtime::job::Progress;
use crate::runtime::{parallel, random};
use rand::RngExt;
use rand_distr::StandardNormal;

const DIRECTIONS: usize = 1 << 17;
const GROUPS: usize = 512;

/// Directions are drawn in batches, whose parts the threads share.
const BATCH: usize = 4096;
const PART: usize = 128;

/// Equally likely values that stand for the law of a function of `u`, with `u` uniform on the unit sphere. `f` gives
/// its value for each column of directions.
pub fn values_over_directions(dimension: usize, f: impl Fn(View) -> Vec<f64> + Sync) -> Vec<f64> {
    if dimension == 1 {
        return f(reshaped(&[-1.0, 1.0], 1));
    }
    let (mut rng, mut values) = (random::for_integrals(0), Vec::with_capacity(DIRECTIONS));
    let progress = Progress::new(DIRECTIONS / BATCH);
    for start in (0..DIRECTIONS).step_by(BATCH) {
        let mut directions = zeros(dimension, BATCH);
        for i in 0..BATCH {
            let u = directions.col_as_slice_mut(i);
            if dimension == 2 {
                let angle = ((start + i) as f64 + 0.5) * (std::f64::consts::TAU / DIRECTIONS as f64);
                u.copy_from_slice(&[angle.cos(), angle.sin()]);
            } else {
                u.fill_with(|| rng.sample(StandardNormal));
                let length = norm(u);
                u.iter_mut().for_each(|value| *value /= length);
            }
        }
        let parts = (0..BATCH).step_by(PART).map(|first| directions.subcols(first, PART)).collect();
        let of_parts = || parallel::each(parts, PART * dimension * dimension, |_, part| f(part));
        values.extend(parallel::if_large(BATCH * dimension, of_parts).concat());
        progress.step();
    }
    values.sort_unstable_by(f64::total_cmp);
    values.chunks(DIRECTIONS / GROUPS).map(mean).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// rand_distr does not promise the same draws in its next version, and users are promised the same results.
    #[test]
    fn the_normal_draws_are_pinned() {
        let mut rng = random::for_integrals(0);
        let draws: Vec<f64> = (0..100_000).map(|_| rng.sample(StandardNormal)).collect();
        assert_eq!(
            (draws[0], format!("{:.9}", draws.iter().sum::<f64>())),
            (1.0225733571538216, "-91.596708752".into())
        );
    }
}
