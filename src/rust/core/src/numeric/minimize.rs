//! Smooth minimization in many variables. No dependency has an optimizer.

use crate::condition::Result;
use crate::linalg::{add_scaled, difference, dot, norm};
use crate::runtime::job;
use std::collections::VecDeque;

const MEMORY: usize = 12;

/// Limited-memory BFGS with backtracking. `objective` returns its value and fills in its gradient.
pub fn lbfgs(
    mut objective: impl FnMut(&[f64], &mut [f64]) -> f64,
    x: &mut Vec<f64>,
    iterations: usize,
) -> Result<()> {
    let (mut gradient, mut next_gradient) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    let mut value = objective(x, &mut gradient);
    // The last steps `s`, each with its change of gradient `y` and its curvature `s' y`.
    let mut history: VecDeque<(Vec<f64>, Vec<f64>, f64)> = VecDeque::new();
    for _ in 0..iterations {
        job::checkpoint();
        let (mut direction, mut alphas) = (gradient.clone(), Vec::new());
        for (step, gradient_change, curvature) in history.iter().rev() {
            alphas.push(dot(step, &direction) / curvature);
            add_scaled(&mut direction, -alphas[alphas.len() - 1], gradient_change);
        }
        let scale = history.back().map_or(1.0 / norm(&gradient).max(1.0), |(_, gradient_change, c)| {
            c / dot(gradient_change, gradient_change)
        });
        direction.iter_mut().for_each(|value| *value *= scale);
        for ((step, gradient_change, curvature), alpha) in history.iter().zip(alphas.iter().rev()) {
            let correction = alpha - dot(gradient_change, &direction) / curvature;
            add_scaled(&mut direction, correction, step);
        }
        let slope = dot(&direction, &gradient);
        let attempt = |halvings: i32| {
            let (length, mut next) = (0.5_f64.powi(halvings), x.clone());
            add_scaled(&mut next, -length, &direction);
            let next_value = objective(&next, &mut next_gradient);
            (next_value <= value - 1e-4 * length * slope).then_some((next, next_value))
        };
        let Some((next, next_value)) = (0..30).find_map(attempt) else { break };
        let (step, gradient_change) = (difference(&next, x), difference(&next_gradient, &gradient));
        let (curvature, converged) = (dot(&step, &gradient_change), value - next_value < 1e-7 * value.abs());
        if curvature > 0.0 {
            history.push_back((step, gradient_change, curvature));
            history.drain(..history.len().saturating_sub(MEMORY));
        }
        (*x, value) = (next, next_value);
        std::mem::swap(&mut gradient, &mut next_gradient);
        if converged {
            break;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_bottom_of_rosenbrocks_valley() {
        let valley = |x: &[f64], gradient: &mut [f64]| {
            let bend = x[1] - x[0] * x[0];
            gradient.copy_from_slice(&[-400.0 * bend * x[0] - 2.0 * (1.0 - x[0]), 200.0 * bend]);
            100.0 * bend * bend + (1.0 - x[0]).powi(2)
        };
        let mut x = vec![-1.2, 1.0];
        lbfgs(valley, &mut x, 2000).unwrap();
        assert!(norm(&difference(&x, &[1.0, 1.0])) < 1e-5);
    }
}
