//! Dense linear algebra on faer's sequential kernels, with rank decisions of our own.

mod stack;
mod symmetric;
mod triangular;
mod vector;

pub use stack::*;
pub use symmetric::*;
pub use triangular::*;
pub use vector::*;

pub use faer::{Mat, MatMut, MatRef};

use faer::linalg::matmul::matmul;
use faer::{Accum, Par};
use std::borrow::Cow;

pub type Matrix = Mat<f64>;
pub type View<'a> = MatRef<'a, f64>;

/// Tall matrices are worked on this many rows at a time, which fit in cache.
pub const CHUNK: usize = 512;

/// Up to this many columns, `a' a` comes from dot products, since faer's product first packs its operands.
/// That saves about 5% of a whole analysis in `squares()`, and as much again in `factor()`.
const NARROW: usize = 8;

/// The columns of a tall, narrow matrix, where they are contiguous.
fn narrow_columns(matrix: View<'_>) -> Option<Vec<&[f64]>> {
    let matrix = matrix.try_as_col_major().filter(|m| m.ncols() <= NARROW && m.nrows() > 4 * NARROW)?;
    Some((0..matrix.ncols()).map(|j| matrix.col(j).as_slice()).collect())
}

pub fn product_into(out: MatMut<f64>, a: View, b: View) {
    matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}

/// `a b`
pub fn product(a: View, b: View) -> Matrix {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    product_into(out.as_mut(), a, b);
    out
}

/// `a' b`
pub fn cross(a: View, b: View) -> Matrix {
    product(a.transpose(), b)
}

/// `a b a'`
pub fn sandwich(a: View, b: View) -> Matrix {
    product(product(a, b).as_ref(), a.transpose())
}

pub fn as_column(values: &[f64]) -> View<'_> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

pub fn as_column_mut(values: &mut [f64]) -> MatMut<'_, f64> {
    let n = values.len();
    MatMut::from_column_major_slice_mut(values, n, 1)
}

pub fn columns(matrix: &Matrix) -> Vec<&[f64]> {
    (0..matrix.ncols()).map(|j| matrix.col_as_slice(j)).collect()
}

pub fn from_columns<C: AsRef<[f64]>>(rows: usize, columns: &[C]) -> Matrix {
    let mut matrix = Mat::zeros(rows, columns.len());
    columns
        .iter()
        .enumerate()
        .for_each(|(j, column)| matrix.col_as_slice_mut(j).copy_from_slice(column.as_ref()));
    matrix
}

pub fn row(matrix: View, i: usize) -> Vec<f64> {
    matrix.row(i).iter().copied().collect()
}

pub fn diagonal(values: &[f64]) -> Matrix {
    Mat::from_fn(values.len(), values.len(), |i, j| if i == j { values[i] } else { 0.0 })
}

pub fn trace(matrix: View) -> f64 {
    (0..matrix.nrows()).map(|i| matrix[(i, i)]).sum()
}

/// `v' m v`. A contrast has weight on few of a fit's values, so the zeros of `v` are passed over.
pub fn quadratic(matrix: View, v: &[f64]) -> f64 {
    let times_v = |i: usize| (0..v.len()).map(|j| matrix[(i, j)] * v[j]).sum::<f64>();
    (0..v.len()).filter(|&i| v[i] != 0.0).fold(0.0, |sum, i| sum + v[i] * times_v(i))
}

/// Adds `weight v v'` to `matrix`.
pub fn add_outer(matrix: &mut Matrix, weight: f64, v: &[f64]) {
    for (j, &vj) in v.iter().enumerate() {
        add_scaled(matrix.col_as_slice_mut(j), weight * vj, v);
    }
}

/// A symmetric matrix, with `entry` called once for each pair.
pub fn symmetric_from_fn(size: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Matrix {
    let mut matrix = Mat::zeros(size, size);
    for j in 0..size {
        for l in 0..=j {
            matrix[(j, l)] = entry(j, l);
            matrix[(l, j)] = matrix[(j, l)];
        }
    }
    matrix
}

/// Row `i` of `matrix` becomes row `places[i]`.
pub fn scatter_rows(matrix: &Matrix, places: &[usize]) -> Matrix {
    let mut out = Mat::zeros(matrix.nrows(), matrix.ncols());
    for j in 0..matrix.ncols() {
        let column = out.col_as_slice_mut(j);
        places.iter().zip(matrix.col_as_slice(j)).for_each(|(&i, &value)| column[i] = value);
    }
    out
}

pub fn gather_rows(matrix: &Matrix, rows: &[usize]) -> Matrix {
    let mut out = Mat::zeros(rows.len(), matrix.ncols());
    for (j, column) in columns(matrix).into_iter().enumerate() {
        out.col_as_slice_mut(j).iter_mut().zip(rows).for_each(|(out, &i)| *out = column[i]);
    }
    out
}

/// Multiplies row `i` by `factors[i]`.
pub fn scale_rows(matrix: &mut Matrix, factors: &[f64]) {
    (0..matrix.ncols()).for_each(|j| multiply(matrix.col_as_slice_mut(j), factors));
}

pub fn side_by_side(left: &Matrix, right: &Matrix) -> Matrix {
    from_columns(left.nrows(), &[columns(left), columns(right)].concat())
}

/// `a' a`
pub fn squares(a: View) -> Matrix {
    match narrow_columns(a) {
        Some(columns) => symmetric_from_fn(columns.len(), |j, l| dot(columns[j], columns[l])),
        None => cross(a, a),
    }
}

/// The sum of the products of matching entries.
pub fn inner(a: View, b: View) -> f64 {
    (0..a.ncols()).map(|j| dot(&contiguous(a, j), &contiguous(b, j))).sum()
}

/// `trace(a b)`
pub fn trace_of_product(a: &Matrix, b: &Matrix) -> f64 {
    inner(a.transpose(), b.as_ref())
}

/// Each row's sum of squares.
pub fn row_squares(a: View) -> Vec<f64> {
    row_products(a, a)
}

/// `v' m v`, for each row `v` of `rows`.
pub fn row_quadratics(rows: View, matrix: View) -> Vec<f64> {
    row_products(product(rows, matrix).as_ref(), rows)
}

fn row_products(a: View, b: View) -> Vec<f64> {
    let mut sums = vec![0.0; a.nrows()];
    (0..a.ncols()).for_each(|j| add_products(&mut sums, &contiguous(a, j), &contiguous(b, j)));
    sums
}

fn contiguous(matrix: View<'_>, j: usize) -> Cow<'_, [f64]> {
    match matrix.try_as_col_major() {
        Some(matrix) => Cow::from(matrix.col(j).as_slice()),
        None => matrix.col(j).iter().copied().collect(),
    }
}
