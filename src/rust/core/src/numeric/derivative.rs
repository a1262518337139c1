//! Numerical derivatives of users' functions. No dependency differentiates a function.

use crate::condition::Result;
use crate::linalg::{Mat, Matrix};

/// The Jacobian of `f` at `x`, by central differences of fourth order. `scales` holds each
/// argument's typical size.
pub fn jacobian(mut f: impl FnMut(&[f64]) -> Result<Vec<f64>>, x: &[f64], scales: &[f64]) -> Result<Matrix> {
    let mut slopes: Vec<Vec<f64>> = Vec::new();
    for (j, scale) in scales.iter().enumerate() {
        let step = 1e-4 * scale;
        let mut at = |steps: f64| {
            let mut moved = x.to_vec();
            moved[j] += steps * step;
            f(&moved)
        };
        let (near_up, near_down, far_up, far_down) = (at(1.0)?, at(-1.0)?, at(2.0)?, at(-2.0)?);
        let slope =
            |i: usize| (8.0 * (near_up[i] - near_down[i]) - (far_up[i] - far_down[i])) / (12.0 * step);
        slopes.push((0..near_up.len()).map(slope).collect());
    }
    Ok(Mat::from_fn(slopes[0].len(), x.len(), |i, j| slopes[j][i]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn differentiates_a_log_ratio() {
        let x = [0.002, 50.0];
        let slopes = jacobian(|x| Ok(vec![(x[0] / x[1]).ln()]), &x, &x).unwrap();
        assert!((slopes[(0, 0)] - 500.0).abs() < 1e-7 && (slopes[(0, 1)] + 0.02).abs() < 1e-11);
    }
}
