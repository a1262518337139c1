//! Sums over slices, in a fixed order, so that they give identical results on every processor.

use crate::runtime::parallel::{fill_rows, over_rows, zip_with};

const LANES: usize = 8;

/// Runs `work` with the widest vector instructions that this processor has. Only code that is inlined
/// into it gains, so mark it `#[inline(always)]`. Rust never fuses a product with a sum, so the results
/// are identical on every processor. Without it, a large logistic analysis takes about 20% longer.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

#[inline(always)]
fn fold(
    (a, b): (&[f64], &[f64]),
    term: impl Fn(f64, f64) -> f64 + Sync + Copy,
    join: impl Fn(f64, f64) -> f64 + Sync + Copy,
) -> f64 {
    over_rows((0..a.len(), 1), (), &|rows, ()| fold_lanes((&a[rows.clone()], &b[rows]), term, join), &join)
}

/// Folds `term(a[i], b[i])` in eight independent lanes. With `Iterator::sum()`, a large analysis takes 25% to
/// 50% longer; with faer's dot product, a lasso takes 15% longer.
#[inline(always)]
fn fold_lanes(
    (a, b): (&[f64], &[f64]),
    term: impl Fn(f64, f64) -> f64,
    join: impl Fn(f64, f64) -> f64 + Copy,
) -> f64 {
    debug_assert_eq!(a.len(), b.len());
    let ((a, a_rest), (b, b_rest)) = (pulp::as_arrays::<LANES, _>(a), pulp::as_arrays::<LANES, _>(b));
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).fold(0.0, join);
    if a.is_empty() {
        return rest;
    }
    let lanes = vectorized(
        #[inline(always)]
        || {
            let mut lanes = [0.0; LANES];
            for (a, b) in a.iter().zip(b) {
                for lane in 0..LANES {
                    lanes[lane] = join(lanes[lane], term(a[lane], b[lane]));
                }
            }
            lanes
        },
    );
    join(lanes.into_iter().fold(0.0, join), rest)
}

fn add(a: f64, b: f64) -> f64 {
    a + b
}

fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The sum of `term(a[i], b[i])`.
#[inline(always)]
pub fn sum_over(pairs: (&[f64], &[f64]), term: impl Fn(f64, f64) -> f64 + Sync + Copy) -> f64 {
    fold(pairs, term, add)
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    fold((a, b), |a, b| a * b, add)
}

pub fn sum(values: &[f64]) -> f64 {
    fold((values, values), |value, _| value, add)
}

pub fn max_abs(values: &[f64]) -> f64 {
    fold((values, values), |value, _| value.abs(), larger)
}

/// Among the values that have a weight.
pub fn max_abs_where(values: &[f64], weights: &[f64]) -> f64 {
    fold((values, weights), |value, weight| if weight > 0.0 { value.abs() } else { 0.0 }, larger)
}

/// The least and the most of the values that are not NaN; the wrong way round where there are none.
pub fn extremes(values: &[f64]) -> (f64, f64) {
    let Some(&first) = values.iter().find(|value| !value.is_nan()) else {
        return (f64::INFINITY, f64::NEG_INFINITY);
    };
    let furthest = |sign: f64| fold((values, values), move |value, _| sign * (value - first), larger);
    (first - furthest(-1.0), first + furthest(1.0))
}

pub fn norm(values: &[f64]) -> f64 {
    dot(values, values).sqrt()
}

pub fn mean(values: &[f64]) -> f64 {
    sum(values) / values.len() as f64
}

pub fn weighted_mean(values: &[f64], weights: &[f64]) -> f64 {
    dot(values, weights) / sum(weights)
}

/// The sample covariance, with divisor `n - 1`.
pub fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let (mean_a, mean_b) = (mean(a), mean(b));
    fold((a, b), |a, b| (a - mean_a) * (b - mean_b), add) / (a.len() as f64 - 1.0)
}

/// Calls `change(&mut target[i], values[i])`. Without `vectorized()`, a lasso takes about 20% longer.
#[inline(always)]
pub fn update(target: &mut [f64], values: &[f64], change: impl Fn(&mut f64, f64) + Sync) {
    fill_rows((target.len().min(values.len()), 1), target, |rows, target| {
        vectorized(
            #[inline(always)]
            || {
                for (target, &value) in target.iter_mut().zip(&values[rows]) {
                    change(target, value);
                }
            },
        );
    });
}

/// Adds `factor * values` to `target`.
pub fn add_scaled(target: &mut [f64], factor: f64, values: &[f64]) {
    update(target, values, move |target, value| *target += factor * value);
}

/// Adds `a * b` to `target`.
pub fn add_products(target: &mut [f64], a: &[f64], b: &[f64]) {
    vectorized(
        #[inline(always)]
        || target.iter_mut().zip(a).zip(b).for_each(|((target, a), b)| *target += a * b),
    );
}

pub fn multiply(target: &mut [f64], factors: &[f64]) {
    update(target, factors, |target, factor| *target *= factor);
}

pub fn mapped(values: &[f64], f: impl Fn(f64) -> f64 + Sync) -> Vec<f64> {
    zip_with(values, values, move |&value, _| f(value))
}

pub fn scaled(values: &[f64], factor: f64) -> Vec<f64> {
    mapped(values, move |value| value * factor)
}

pub fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    zip_with(a, b, |a, b| a - b)
}

pub fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    zip_with(a, b, |a, b| a * b)
}

pub fn gather<T: Copy + Send + Sync>(values: &[T], rows: &[usize]) -> Vec<T> {
    zip_with(rows, rows, |&i, _| values[i])
}

pub fn is_constant(values: &[f64]) -> bool {
    let (Some(&first), Some(&last)) = (values.first(), values.last()) else { return true };
    first == last && sum_over((values, values), |value, _| f64::from(value != first)) == 0.0
}

pub fn are_ones(values: &[f64]) -> bool {
    is_constant(values) && values.first().is_none_or(|&first| first == 1.0)
}

pub fn roots(values: &[f64]) -> Vec<f64> {
    mapped(values, f64::sqrt)
}

pub fn roots_unless_ones(weights: &[f64]) -> Option<Vec<f64>> {
    (!are_ones(weights)).then(|| roots(weights))
}
