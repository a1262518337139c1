//! Many small matrices of one shape, kept so that a sum over them all is one large product.

use super::*;
use crate::runtime::memory;

#[derive(Clone)]
pub struct Stack {
    rows: usize,
    columns: usize,
    entries: Vec<f64>,
}

impl Stack {
    pub fn zeros(rows: usize, columns: usize, count: usize) -> Self {
        memory::require(rows * columns * count);
        Stack { rows, columns, entries: vec![0.0; rows * columns * count] }
    }

    pub fn count(&self) -> usize {
        self.entries.len() / (self.rows * self.columns)
    }

    pub fn get(&self, i: usize) -> View<'_> {
        let size = self.rows * self.columns;
        MatRef::from_column_major_slice(&self.entries[i * size..][..size], self.rows, self.columns)
    }

    /// One matrix's entries, column by column.
    pub fn entries_mut(&mut self, i: usize) -> &mut [f64] {
        let size = self.rows * self.columns;
        &mut self.entries[i * size..][..size]
    }

    pub fn get_mut(&mut self, i: usize) -> MatMut<'_, f64> {
        let (rows, columns) = (self.rows, self.columns);
        MatMut::from_column_major_slice_mut(self.entries_mut(i), rows, columns)
    }

    /// One column for each matrix.
    pub fn flat(&self) -> View<'_> {
        MatRef::from_column_major_slice(&self.entries, self.rows * self.columns, self.count())
    }

    /// `self[i] other[i]`, for each `i`.
    pub fn times(&self, other: &Stack) -> Stack {
        let mut out = Stack::zeros(self.rows, other.columns, self.count());
        (0..self.count()).for_each(|i| product_into(out.get_mut(i), self.get(i), other.get(i)));
        out
    }

    pub fn add_scaled(&mut self, factor: f64, other: &Stack) {
        add_scaled(&mut self.entries, factor, &other.entries);
    }

    /// The sum of the Kronecker products of `self[i]` and `other[i]`.
    pub fn kronecker_sum(&self, other: &Stack) -> Matrix {
        kronecker_sum(self.flat(), (self.rows, self.columns), other)
    }

    /// For each matrix, its inner products with the blocks of its own shape that make up `blocks`.
    pub fn inner_with_blocks(&self, blocks: View) -> Stack {
        let (rows, columns) = (blocks.nrows() / self.rows, blocks.ncols() / self.columns);
        let by_block = Mat::from_fn(rows * columns, self.rows * self.columns, |block, entry| {
            blocks[(
                block % rows * self.rows + entry % self.rows,
                block / rows * self.columns + entry / self.rows,
            )]
        });
        let mut out = Stack::zeros(rows, columns, self.count());
        let flat = MatMut::from_column_major_slice_mut(&mut out.entries, rows * columns, self.count());
        product_into(flat, by_block.as_ref(), self.flat());
        out
    }
}

/// `Stack::kronecker_sum()`, for matrices of this `shape` that are the columns of `flat`.
pub fn kronecker_sum(flat: View, shape: (usize, usize), other: &Stack) -> Matrix {
    let sums = product(other.flat(), flat.transpose());
    let mut out = zeros(shape.0 * other.rows, shape.1 * other.columns);
    for (entry, block) in columns(&sums).into_iter().enumerate() {
        let (i, j) = (entry % shape.0, entry / shape.0);
        for (l, column) in block.chunks(other.rows).enumerate() {
            out.col_as_slice_mut(j * other.columns + l)[i * other.rows..][..other.rows]
                .copy_from_slice(column);
        }
    }
    out
}

/// `values` as a matrix of this many rows, filled column by column.
pub fn reshaped(values: &[f64], rows: usize) -> View<'_> {
    MatRef::from_column_major_slice(values, rows, values.len() / rows)
}

/// Adds `factor a b` to `out`.
pub fn add_product(out: MatMut<f64>, factor: f64, a: View, b: View) {
    job::spend(a.nrows() * a.ncols() * b.ncols());
    matmul(out, Accum::Add, a, b, factor, Par::Seq);
}
