//! Roots of functions of one variable. No dependency has a root finder, and with plain bisection a hazard
//! ratio takes 10% to 20% longer, and a negative binomial model twice as long.

use crate::runtime::job;

/// The root of `f` between two points where its signs differ, by Chandrupatla's (1997) mix of
/// bisection and inverse quadratic interpolation.
pub fn between(mut f: impl FnMut(f64) -> f64, ends: [(f64, f64); 2], tolerance: f64) -> f64 {
    let [(mut a, mut fa), (mut b, mut fb)] = ends;
    let mut t = 0.5;
    for _ in 0..200 {
        job::checkpoint();
        if fa == 0.0 || fb == 0.0 {
            break;
        }
        let x = a + t * (b - a);
        let fx = f(x);
        let (c, fc) = if (fx > 0.0) == (fa > 0.0) { (a, fa) } else { (b, fb) };
        if (fx > 0.0) != (fa > 0.0) {
            (b, fb) = (a, fa);
        }
        (a, fa) = (x, fx);
        let margin = (2.0 * f64::EPSILON * a.abs() + tolerance) / (b - a).abs();
        if margin > 0.5 {
            break;
        }
        let (xi, phi) = ((a - b) / (c - b), (fa - fb) / (fc - fb));
        t = if phi * phi < xi && (1.0 - phi).powi(2) < 1.0 - xi {
            fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        } else {
            0.5
        };
        t = t.clamp(margin, 1.0 - margin);
    }
    if fa.abs() < fb.abs() { a } else { b }
}

/// The root of a decreasing function, searched outwards from `start` in steps that double.
/// `None` when there is none within `max_distance` of the start.
pub fn of_decreasing(
    mut f: impl FnMut(f64) -> f64,
    start: f64,
    max_distance: f64,
    tolerance: f64,
) -> Option<f64> {
    let mut near = (start, f(start));
    let direction = near.1.signum();
    let mut distance = 0.5_f64.min(max_distance);
    while near.1 != 0.0 {
        let x = start + direction * distance;
        let far = (x, f(x));
        if far.1 * direction < 0.0 {
            return Some(between(f, [near, far], tolerance));
        }
        if distance >= max_distance || far.1.is_nan() {
            return None;
        }
        near = far;
        distance = (2.0 * distance).min(max_distance);
    }
    Some(near.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_root_on_either_side_of_the_start() {
        for start in [-30.0, 40.0] {
            let root = of_decreasing(|x| 2.0 - x.exp(), start, 100.0, 1e-14).unwrap();
            assert!((root - std::f64::consts::LN_2).abs() < 1e-13);
        }
    }

    #[test]
    fn reports_a_function_without_a_root() {
        assert_eq!(of_decreasing(|x| (-x).exp(), 0.0, 50.0, 1e-12), None);
    }
}
