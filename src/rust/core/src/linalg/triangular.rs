//! Triangular factors `R` with `R'R = X'WX`. A zero row marks a column that was dropped.

use super::*;
use faer::Side;
use faer::linalg::matmul::triangular::{self as blocks, BlockStructure};
use faer::linalg::triangular_inverse::invert_upper_triangular;
use std::ops::Range;

/// A column is aliased when less than this share of its norm is new, as in `lm()`.
pub const RANK_TOLERANCE: f64 = 1e-7;

/// A column of a smaller norm is dropped whatever its threshold, since its square would underflow.
pub const NEGLIGIBLE: f64 = 1e-150;

/// Cholesky squares the condition number, so it is trusted only while every column keeps this
/// share of its norm.
const SAFE_PIVOT: f64 = 1e-3;

const FEW_COLUMNS: usize = 32;

/// The factor of `x` with its rows scaled by `root_weights`. No column is dropped. With QR alone, a large
/// linear analysis takes 25% longer, and a logistic one 70%.
pub fn factor(x: View, root_weights: Option<&[f64]>) -> Matrix {
    let of_rows = |rows: Range<usize>| gram(x.get(rows.clone(), ..), root_weights.map(|roots| &roots[rows]));
    factor_of_gram(&sum_rows(x.shape(), of_rows), x, root_weights)
}

/// The same, where its `gram()` is at hand.
pub fn factor_of_gram(gram: &Matrix, x: View, root_weights: Option<&[f64]>) -> Matrix {
    safe_cholesky(gram).unwrap_or_else(|| orthogonal_factor(x, root_weights))
}

/// The lower triangle of `X'WX`.
pub fn gram(x: View, root_weights: Option<&[f64]>) -> Matrix {
    let mut gram = zeros(x.ncols(), x.ncols());
    for_each_chunk(x, root_weights, |chunk| {
        if let Some(columns) = narrow_columns(chunk, FEW_COLUMNS) {
            return add_dots(&mut gram, &columns);
        }
        blocks::matmul(
            gram.as_mut(),
            BlockStructure::TriangularLower,
            Accum::Add,
            chunk.transpose(),
            BlockStructure::Rectangular,
            chunk,
            BlockStructure::Rectangular,
            1.0,
            Par::Seq,
        );
    });
    gram
}

/// Adds the columns' dot products to the lower triangle, nine at a time, so that each number read serves three. Up to
/// `FEW_COLUMNS` that is faster than faer's product, which first packs its operands.
fn add_dots(gram: &mut Matrix, columns: &[&[f64]]) {
    let three = |first: usize| [0, 1, 2].map(|j| columns[(first + j).min(columns.len() - 1)]);
    for j in (0..columns.len()).step_by(3) {
        for l in (0..=j).step_by(3) {
            for (a, dots) in (j..columns.len()).zip(pulp::Arch::new().dispatch(NineDots(three(j), three(l))))
            {
                (l..=a).zip(dots).for_each(|(b, dot)| gram[(a, b)] += dot);
            }
        }
    }
}

/// The dot product of each of three columns with each of three others.
struct NineDots<'a>([&'a [f64]; 3], [&'a [f64]; 3]);

impl pulp::WithSimd for NineDots<'_> {
    type Output = [[f64; 3]; 3];

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> Self::Output {
        let [(a0, a0_rest), (a1, a1_rest), (a2, a2_rest)] = self.0.map(S::as_simd_f64s);
        let [(b0, b0_rest), (b1, b1_rest), (b2, b2_rest)] = self.1.map(S::as_simd_f64s);
        let mut lanes = [[simd.splat_f64s(0.0); 3]; 3];
        for (((a0, a1), a2), ((b0, b1), b2)) in a0.iter().zip(a1).zip(a2).zip(b0.iter().zip(b1).zip(b2)) {
            for (lanes, &a) in lanes.iter_mut().zip([a0, a1, a2]) {
                for (lane, &b) in lanes.iter_mut().zip([b0, b1, b2]) {
                    *lane = simd.mul_add_e_f64s(a, b, *lane);
                }
            }
        }
        let mut dots = [[0.0; 3]; 3];
        for (j, a) in [a0_rest, a1_rest, a2_rest].into_iter().enumerate() {
            for (l, b) in [b0_rest, b1_rest, b2_rest].into_iter().enumerate() {
                dots[j][l] =
                    a.iter().zip(b).fold(simd.reduce_sum_f64s(lanes[j][l]), |sum, (a, b)| sum + a * b);
            }
        }
        dots
    }
}

fn for_each_chunk(x: View, root_weights: Option<&[f64]>, mut visit: impl FnMut(View)) {
    let mut buffer = vec![0.0; root_weights.map_or(0, |w| w.len().min(CHUNK)) * x.ncols()];
    for start in (0..x.nrows()).step_by(CHUNK) {
        let len = CHUNK.min(x.nrows() - start);
        let chunk = x.subrows(start, len);
        job::spend(len * x.ncols() * x.ncols());
        let Some(weights) = root_weights else {
            visit(chunk);
            continue;
        };
        let scaled = &mut buffer[..len * x.ncols()];
        vectorized(
            #[inline(always)]
            || {
                for (j, out) in scaled.chunks_mut(len).enumerate() {
                    for ((out, x), weight) in
                        out.iter_mut().zip(&*contiguous(chunk, j)).zip(&weights[start..])
                    {
                        *out = x * weight;
                    }
                }
            },
        );
        visit(MatRef::from_column_major_slice(scaled, len, x.ncols()));
    }
}

fn safe_cholesky(gram: &Matrix) -> Option<Matrix> {
    let llt = gram.llt(Side::Lower).ok()?;
    let lower = llt.L();
    let safe = (0..gram.nrows()).all(|j| lower[(j, j)] > SAFE_PIVOT * gram[(j, j)].sqrt());
    safe.then(|| lower.transpose().to_owned())
}

/// QR, a chunk of rows at a time, so that `x` is never copied whole. With faer's QR, a large analysis of
/// nearly collinear columns takes 20% longer.
fn orthogonal_factor(x: View, root_weights: Option<&[f64]>) -> Matrix {
    let keep_all = vec![0.0; x.ncols()];
    let mut r = zeros(x.ncols(), x.ncols());
    for_each_chunk(x, root_weights, |chunk| r = triangulate(stack(&[r.as_ref(), chunk]), &keep_all));
    r
}

/// Matrices of one width, one above the other.
pub fn stack(parts: &[View]) -> Matrix {
    let mut out = zeros(parts.iter().map(|part| part.nrows()).sum(), parts[0].ncols());
    let mut start = 0;
    for part in parts {
        out.subrows_mut(start, part.nrows()).copy_from(part);
        start += part.nrows();
    }
    out
}

/// Modified Gram-Schmidt from left to right. Column `j` is dropped when the norm of its new part
/// is at most `thresholds[j]`, so the later of two collinear columns goes, as in `lm()`. faer's QR either
/// keeps every column or reorders them by size.
pub fn triangulate(mut x: Matrix, thresholds: &[f64]) -> Matrix {
    let p = x.ncols();
    let mut r = zeros(p, p);
    for j in 0..p {
        let length = norm(x.col_as_slice(j));
        if length <= thresholds[j].max(NEGLIGIBLE) {
            continue;
        }
        let unit: Vec<f64> = x.col_as_slice(j).iter().map(|value| value / length).collect();
        r[(j, j)] = length;
        for later in j + 1..p {
            r[(j, later)] = dot(&unit, x.col_as_slice(later));
            add_scaled(x.col_as_slice_mut(later), -r[(j, later)], &unit);
        }
    }
    r
}

pub fn dropped_columns(r: View) -> Vec<usize> {
    (0..r.ncols()).filter(|&j| r[(j, j)] == 0.0).collect()
}

/// The inverse of the kept part of a factor, with zeros for the dropped columns.
pub fn invert_factor(r: &Matrix) -> Matrix {
    let dropped = dropped_columns(r.as_ref());
    let mut full_rank = r.clone();
    for &j in &dropped {
        full_rank.col_mut(j).fill(0.0);
        full_rank[(j, j)] = 1.0;
    }
    let mut inverse = zeros(r.nrows(), r.ncols());
    invert_upper_triangular(inverse.as_mut(), full_rank.as_ref(), Par::Seq);
    for &j in &dropped {
        inverse[(j, j)] = 0.0;
    }
    inverse
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nearly_collinear(gap: f64) -> Matrix {
        Mat::from_fn(1500, 3, |i, j| {
            let t = i as f64;
            [1.0, t.sin(), t.sin() + gap * (2.0 * t).cos()][j]
        })
    }

    #[test]
    fn the_factor_reproduces_the_weighted_cross_product_on_both_routes() {
        let root_weights: Vec<f64> = (0..1500).map(|i| 1.0 + (i % 7) as f64).collect();
        for gap in [1.0, 1e-6] {
            let x = nearly_collinear(gap);
            let scaled = Mat::from_fn(1500, 3, |i, j| x[(i, j)] * root_weights[i]);
            let r = factor(x.as_ref(), Some(&root_weights));
            let expected = cross(scaled.as_ref(), scaled.as_ref());
            assert!((cross(r.as_ref(), r.as_ref()) - &expected).norm_max() < 1e-9);
        }
    }

    #[test]
    fn a_tiny_pivot_keeps_its_digits() {
        let pivot = |gap: f64| factor(nearly_collinear(gap).as_ref(), None)[(2, 2)] / gap;
        assert!((pivot(1e-7) / pivot(1.0) - 1.0).abs() < 1e-7);
    }

    #[test]
    fn the_later_of_two_collinear_columns_is_dropped() {
        let r = triangulate(nearly_collinear(0.0), &[1e-6; 3]);
        assert_eq!(dropped_columns(r.as_ref()), [2]);
        let identity = product(r.as_ref(), invert_factor(&r).as_ref());
        assert!((identity - diagonal(&[1.0, 1.0, 0.0])).norm_max() < 1e-12);
    }
}
