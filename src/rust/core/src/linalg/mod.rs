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

use crate::runtime::job;
use crate::runtime::parallel::{GRAIN, each, fill_rows, sum_rows};
use faer::linalg::matmul::matmul;
use faer::{Accum, Par};
use std::borrow::Cow;
use std::mem::MaybeUninit;

pub type Matrix = Mat<f64>;
pub type View<'a> = MatRef<'a, f64>;

/// Tall matrices are worked on this many rows at a time, which fit in cache. With a power of two, the columns
/// would compete for the same places there.
pub const CHUNK: usize = 496;

/// Up to this many columns, `a' a` comes from dot products, since faer's product first packs its operands.
/// That saves about 5% of a whole analysis.
const NARROW: usize = 8;

/// The columns of a tall, narrow matrix, where they are contiguous.
fn narrow_columns(matrix: View<'_>, most: usize) -> Option<Vec<&[f64]>> {
    let matrix = matrix.try_as_col_major().filter(|m| m.ncols() <= most && m.nrows() > 4 * NARROW)?;
    Some((0..matrix.ncols()).map(|j| matrix.col(j).as_slice()).collect())
}

/// A matrix whose columns start as zeros, and are each handed to `fill`. Threads share the first touch of its memory,
/// which is most of the cost of a large one.
pub fn fill_columns<T: Send>(
    (rows, columns): (usize, usize),
    fill: impl Fn(usize, &mut [f64]) -> T + Sync,
) -> (Matrix, Vec<T>) {
    let mut matrix = Mat::<f64>::with_capacity(rows, columns);
    let (start, stride) = (matrix.as_ptr_mut().cast::<MaybeUninit<f64>>(), matrix.col_stride() as usize);
    // SAFETY: the capacity has room for each column, and no two overlap.
    let blank = (0..columns).map(|j| unsafe { std::slice::from_raw_parts_mut(start.add(j * stride), rows) });
    let results = each(blank.collect(), rows, |j, column| {
        column.fill(MaybeUninit::new(0.0));
        // SAFETY: the column has just been written.
        fill(j, unsafe { std::slice::from_raw_parts_mut(column.as_mut_ptr().cast(), rows) })
    });
    // SAFETY: so have they all.
    unsafe { matrix.set_dims(rows, columns) };
    (matrix, results)
}

pub fn zeros(rows: usize, columns: usize) -> Matrix {
    if rows * columns <= GRAIN {
        Mat::zeros(rows, columns)
    } else {
        fill_columns((rows, columns), |_, _| ()).0
    }
}

/// Hands each column to `change`.
pub fn update_columns(matrix: &mut Matrix, change: impl Fn(usize, &mut [f64]) + Sync) {
    let rows = matrix.nrows();
    let columns =
        matrix.col_iter_mut().filter_map(|column| Some(column.try_as_col_major_mut()?.as_slice_mut()));
    each(columns.collect(), rows, change);
}

pub fn product_into(out: MatMut<f64>, a: View, b: View) {
    fill_rows((a.nrows(), a.ncols()), out, |rows, out| {
        job::spend(rows.len() * a.ncols() * b.ncols());
        matmul(out, Accum::Replace, a.get(rows, ..), b, 1.0, Par::Seq);
    });
}

/// `a b`
pub fn product(a: View, b: View) -> Matrix {
    let mut out = zeros(a.nrows(), b.ncols());
    product_into(out.as_mut(), a, b);
    out
}

/// `a' b`
pub fn cross(a: View, b: View) -> Matrix {
    sum_rows((a.nrows(), a.ncols()), |rows| product(a.get(rows.clone(), ..).transpose(), b.get(rows, ..)))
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

pub fn from_columns<C: AsRef<[f64]> + Sync>(rows: usize, columns: &[C]) -> Matrix {
    fill_columns((rows, columns.len()), |j, out| out.copy_from_slice(columns[j].as_ref())).0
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
    job::spend(4 * v.len());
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
    let scatter = |j: usize, out: &mut [f64]| {
        places.iter().zip(matrix.col_as_slice(j)).for_each(|(&i, &value)| out[i] = value);
    };
    fill_columns(matrix.shape(), scatter).0
}

pub fn gather_rows(matrix: &Matrix, rows: &[usize]) -> Matrix {
    let gather = |j: usize, out: &mut [f64]| {
        let column = matrix.col_as_slice(j);
        out.iter_mut().zip(rows).for_each(|(out, &i)| *out = column[i]);
    };
    fill_columns((rows.len(), matrix.ncols()), gather).0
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
    match narrow_columns(a, NARROW) {
        Some(columns) => symmetric_from_fn(columns.len(), |j, l| dot(columns[j], columns[l])),
        None => cross(a, a),
    }
}

/// `a' W a`, with these weights on the diagonal of `W`.
pub fn weighted_squares(a: &Matrix, weights: &[f64]) -> Matrix {
    let mut weighted = a.clone();
    scale_rows(&mut weighted, weights);
    match a.ncols() <= NARROW {
        true => symmetric_from_fn(a.ncols(), |j, l| dot(weighted.col_as_slice(j), a.col_as_slice(l))),
        false => cross(weighted.as_ref(), a.as_ref()),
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
