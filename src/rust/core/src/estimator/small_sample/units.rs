//! The units that have an analysed row, sorted by arm.

use crate::linalg::*;
use crate::trial::{Groups, Trial};
use std::borrow::Cow;
use std::ops::Range;

pub struct Units<'a> {
    /// Each row's unit; `None` where the rows are the units.
    pub of_row: Option<Groups>,
    /// Each cluster's rows, where they are next to each other.
    spans: Option<Vec<Range<usize>>>,
    /// Each unit's place among all that were randomized.
    pub randomized: Cow<'a, [usize]>,
    pub ranges: Vec<Range<usize>>,
}

impl<'a> Units<'a> {
    pub fn new(trial: &'a Trial<'a>) -> Self {
        if !trial.clustered {
            return Units {
                of_row: None,
                spans: None,
                randomized: Cow::from(trial.unit.as_slice()),
                ranges: trial.ranges().collect(),
            };
        }
        let (mut number, mut randomized, mut ranges) = (vec![None; trial.units()], Vec::new(), Vec::new());
        let mut code = Vec::with_capacity(trial.rows());
        for rows in trial.ranges() {
            let start = randomized.len();
            for &unit in &trial.unit[rows] {
                code.push(*number[unit].get_or_insert_with(|| {
                    randomized.push(unit);
                    randomized.len() - 1
                }));
            }
            ranges.push(start..randomized.len());
        }
        let of_row = Groups::with_count(code, randomized.len());
        let spans = of_row.code.is_sorted().then(|| of_row.spans());
        Units { of_row: Some(of_row), spans, randomized: Cow::from(randomized), ranges }
    }

    pub fn count(&self) -> usize {
        self.randomized.len()
    }

    /// Each unit's sum of `a * b` over its rows.
    pub fn dots(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let Some(of_row) = &self.of_row else { return times(a, b) };
        match &self.spans {
            Some(spans) => spans.iter().map(|rows| dot(&a[rows.clone()], &b[rows.clone()])).collect(),
            None => of_row.sums_of(a.iter().zip(b).map(|(a, b)| a * b)),
        }
    }

    /// `dots` for every column.
    pub fn column_dots(&self, matrix: &Matrix, factors: &[f64]) -> Matrix {
        from_columns(
            self.count(),
            &columns(matrix).iter().map(|column| self.dots(column, factors)).collect::<Vec<_>>(),
        )
    }

    /// The same, in place where the rows are the units.
    pub fn weighted_totals(&self, mut matrix: Matrix, factors: &[f64]) -> Matrix {
        if self.of_row.is_some() {
            return self.column_dots(&matrix, factors);
        }
        scale_rows(&mut matrix, factors);
        matrix
    }

    /// Each unit's group, from a partition of the rows that keeps units whole.
    pub fn groups(&self, by_row: Groups) -> Groups {
        match &self.of_row {
            Some(of_row) => by_row.subset(&of_row.first_members()),
            None => by_row,
        }
    }
}
