//! Triangular factors `R` with `R'R = X'WX`. A zero row marks a column that was dropped.

use super::*;
use faer::Side;
use faer::linalg::matmul::triangular::{self as blocks, BlockStructure};
use faer::linalg::triangular_inverse::invert_upper_triangular;

/// A column is aliased when less than this share of its norm is new, as in `lm()`.
pub const RANK_TOLERANCE: f64 = 1e-7;

/// A column of a smaller norm is dropped whatever its threshold, since its square would underflow.
pub const NEGLIGIBLE: f64 = 1e-150;

/// Cholesky squares the condition number, so it is trusted only while every column keeps this
/// share of its norm.
const SAFE_PIVOT: f64 = 1e-3;

/// The factor of `x` with its rows scaled by `root_weights`. No column is dropped. With QR alone, a large
/// linear analysis takes 25% longer, and a logistic one 70%.
pub fn factor(x: View, root_weights: Option<&[f64]>) -> Matrix {
    safe_cholesky(&gram(x, root_weights)).unwrap_or_else(|| orthogonal_factor(x, root_weights))
}

/// The lower triangle of `X'WX`.
fn gram(x: View, root_weights: Option<&[f64]>) -> Matrix {
    let mut gram = Mat::zeros(x.ncols(), x.ncols());
    for_each_chunk(x, root_weights, |chunk| {
        if let Some(columns) = narrow_columns(chunk) {
            for (j, column) in columns.iter().enumerate() {
                (0..=j).for_each(|l| gram[(j, l)] += dot(column, columns[l]));
            }
            return;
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

fn for_each_chunk(x: View, root_weights: Option<&[f64]>, mut visit: impl FnMut(View)) {
    let mut buffer = vec![0.0; root_weights.map_or(0, |w| w.len().min(CHUNK)) * x.ncols()];
    for start in (0..x.nrows()).step_by(CHUNK) {
        let len = CHUNK.min(x.nrows() - start);
        let chunk = x.subrows(start, len);
        let Some(weights) = root_weights else {
            visit(chunk);
            continue;
        };
        let mut scaled = MatMut::from_column_major_slice_mut(&mut buffer[..len * x.ncols()], len, x.ncols());
        for j in 0..x.ncols() {
            faer::zip!(
                scaled.as_mut().col_mut(j),
                chunk.col(j),
                faer::ColRef::from_slice(&weights[start..start + len])
            )
            .for_each(|faer::unzip!(out, x, w)| *out = x * w);
        }
        visit(scaled.as_ref());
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
    let mut r = Mat::zeros(x.ncols(), x.ncols());
    for_each_chunk(x, root_weights, |chunk| r = triangulate(stack(&[r.as_ref(), chunk]), &keep_all));
    r
}

/// Matrices of one width, one above the other.
pub fn stack(parts: &[View]) -> Matrix {
    let mut out = Mat::zeros(parts.iter().map(|part| part.nrows()).sum(), parts[0].ncols());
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
    let mut r = Mat::zeros(p, p);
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
    let mut inverse = Mat::zeros(r.nrows(), r.ncols());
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
