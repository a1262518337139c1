//! Who was randomized to what, and which rows are analysed.

use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::runtime::{job, memory, parallel};
use std::borrow::Cow;
use std::ops::{AddAssign, Range};
use std::sync::{Arc, OnceLock};

/// A partition: `code[i]` is the group of member `i`, below `count`.
#[derive(Debug, Clone)]
pub struct Groups {
    pub code: Vec<usize>,
    pub count: usize,
    /// Counted when they are first asked for.
    sizes: OnceLock<Vec<usize>>,
}

impl Groups {
    pub fn new(code: Vec<usize>) -> Self {
        let count = code.iter().max().map_or(0, |last| last + 1);
        Groups::with_count(code, count)
    }

    /// Some of the groups may be empty.
    pub fn with_count(code: Vec<usize>, count: usize) -> Self {
        Groups { code, count, sizes: OnceLock::default() }
    }

    pub fn single(members: usize) -> Self {
        Groups::with_count(vec![0; members], 1)
    }

    /// The distinct rows of these columns, numbered in lexical order.
    pub fn of_rows(columns: &[Vec<i32>]) -> Self {
        let rows = columns.first().map_or(0, Vec::len);
        columns.iter().fold(Groups::single(rows), |groups, column| {
            let (least, most) = vectorized(
                #[inline(always)]
                || column.iter().fold((i32::MAX, i32::MIN), |(least, most), &x| (least.min(x), most.max(x))),
            );
            let width = u64::from(most.abs_diff(least)) + 1;
            let key =
                |(&group, value): (&usize, &i32)| group as u64 * width + u64::from(value.abs_diff(least));
            Self::of_keys(groups.code.iter().zip(column).map(key).collect(), groups.count as u64 * width)
        })
    }

    /// Keys below `bound`, ranked: through a table where that is small, and otherwise by sorting.
    fn of_keys(keys: Vec<u64>, bound: u64) -> Self {
        if bound > 4 * keys.len() as u64 {
            let mut distinct = keys.clone();
            distinct.sort_unstable();
            distinct.dedup();
            let code = keys.iter().map(|key| distinct.partition_point(|other| other < key)).collect();
            return Groups::with_count(code, distinct.len());
        }
        let (mut rank, mut count) = (vec![0; bound as usize], 0);
        keys.iter().for_each(|&key| rank[key as usize] = 1);
        for rank in &mut rank {
            (*rank, count) = (count, count + *rank);
        }
        Groups::with_count(keys.into_iter().map(|key| rank[key as usize]).collect(), count)
    }

    /// Each group's first member, or zero where it has none.
    pub fn first_members(&self) -> Vec<usize> {
        let mut first = vec![0; self.count];
        self.code.iter().enumerate().rev().for_each(|(i, &group)| first[group] = i);
        first
    }

    pub fn sizes(&self) -> &[usize] {
        self.sizes.get_or_init(|| self.sums_of(self.code.iter().map(|_| 1)))
    }

    pub fn members(&self) -> Vec<Vec<usize>> {
        let mut members: Vec<Vec<usize>> = self.sizes().iter().copied().map(Vec::with_capacity).collect();
        self.code.iter().enumerate().for_each(|(i, &group)| members[group].push(i));
        members
    }

    /// All the members, by group.
    pub fn sorted_members(&self) -> Vec<usize> {
        let (mut sorted, mut places) = (vec![0; self.code.len()], self.spans());
        for (i, &group) in self.code.iter().enumerate() {
            sorted[places[group].start] = i;
            places[group].start += 1;
        }
        sorted
    }

    /// Where each group's members would stand, if all were sorted by group.
    pub fn spans(&self) -> Vec<Range<usize>> {
        let mut end = 0;
        let next = |size: usize| {
            end += size;
            end - size..end
        };
        self.sizes().iter().copied().map(next).collect()
    }

    /// The cells of this partition by another: cell `g * inner.count + h` is group `g` and `h`.
    pub fn crossed(&self, inner: &Groups) -> Groups {
        memory::reserve_for(self.count * inner.count);
        let code = parallel::zip_with(&self.code, &inner.code, |g, h| g * inner.count + h);
        Groups::with_count(code, self.count * inner.count)
    }

    pub fn subset(&self, members: &[usize]) -> Groups {
        Groups::with_count(gather(&self.code, members), self.count)
    }

    pub fn part(&self, members: Range<usize>) -> Groups {
        Groups::with_count(self.code[members].to_vec(), self.count)
    }

    /// The groups that have a member, numbered in order; and the number that each had before.
    pub fn without_empty(&self) -> (Groups, Vec<usize>) {
        let ranked = Self::of_keys(self.code.iter().map(|&group| group as u64).collect(), self.count as u64);
        let before = gather(&self.code, &ranked.first_members());
        (ranked, before)
    }

    pub fn sums(&self, values: &[f64]) -> Vec<f64> {
        self.sums_of(values.iter().copied())
    }

    pub fn column_sums(&self, matrix: &Matrix) -> Matrix {
        from_columns(
            self.count,
            &parallel::each(columns(matrix), matrix.nrows(), |_, column| self.sums(column)),
        )
    }

    /// Each group's sum of the members' terms.
    pub fn sums_of<T: Copy + Default + AddAssign>(&self, terms: impl Iterator<Item = T>) -> Vec<T> {
        job::spend(self.code.len());
        let mut sums = vec![T::default(); self.count];
        self.code.iter().zip(terms).for_each(|(&group, term)| sums[group] += term);
        sums
    }

    pub fn centre(&self, values: &mut [f64]) {
        let means = self.means(values);
        values.iter_mut().zip(&self.code).for_each(|(value, &group)| *value -= means[group]);
    }

    /// Each group's mean, or zero where it has no member.
    pub fn means(&self, values: &[f64]) -> Vec<f64> {
        self.sums(values).iter().zip(self.sizes()).map(|(sum, &size)| sum / size.max(1) as f64).collect()
    }
}

/// How the analysed rows belong to the randomized units. A unit is a patient or a cluster, and
/// may have no analysed row.
#[derive(Debug, Clone, Default)]
pub struct Layout {
    /// Each row's unit; `None` when the rows are the units.
    pub unit: Option<Vec<usize>>,
    /// Each row's weight in the estimand; `None` for equal weights.
    pub weight: Option<Vec<f64>>,
    pub clustered: bool,
}

/// The analysed rows, sorted by arm so that each arm is one slice. Every vector over rows in the
/// estimators is in this order.
pub struct Trial<'a> {
    /// The arm of every randomized unit.
    pub assignment: Cow<'a, Groups>,
    /// Where each row came from.
    pub source: Arc<Vec<usize>>,
    pub unit: Arc<Vec<usize>>,
    pub weight: Vec<f64>,
    pub clustered: bool,
    starts: Vec<usize>,
}

impl<'a> Trial<'a> {
    pub fn new(assignment: Cow<'a, Groups>, layout: &Layout) -> Result<Self> {
        let of_rows = layout.unit.as_ref().map(|unit| assignment.subset(unit));
        let arms = of_rows.as_ref().unwrap_or(&assignment);
        let starts = arms.spans().iter().map(|rows| rows.start).chain([arms.code.len()]).collect();
        let source = Arc::new(arms.sorted_members());
        let unit =
            layout.unit.as_ref().map_or_else(|| source.clone(), |unit| Arc::new(gather(unit, &source)));
        let weight = match &layout.weight {
            Some(weight) => gather(weight, &source),
            None => vec![1.0; source.len()],
        };
        let trial = Trial { assignment, source, unit, weight, clustered: layout.clustered, starts };
        match trial.analysed_units().into_iter().enumerate().find(|&(_, units)| units < 2) {
            Some((arm, units)) => Err(Error::SmallArm { arm, units }),
            None => Ok(trial),
        }
    }

    pub fn arms(&self) -> usize {
        self.assignment.count
    }

    pub fn units(&self) -> usize {
        self.assignment.code.len()
    }

    pub fn rows(&self) -> usize {
        self.source.len()
    }

    pub fn range(&self, arm: usize) -> Range<usize> {
        self.starts[arm]..self.starts[arm + 1]
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        (0..self.arms()).map(|arm| self.range(arm))
    }

    /// How many of each arm's units have an analysed row.
    pub fn analysed_units(&self) -> Vec<usize> {
        if !self.clustered {
            return self.ranges().map(|rows| rows.len()).collect();
        }
        let mut seen = vec![false; self.units()];
        let mut is_new = |unit: &&usize| !std::mem::replace(&mut seen[**unit], true);
        self.ranges().map(|rows| self.unit[rows].iter().filter(&mut is_new).count()).collect()
    }

    /// Each row's group, from a partition of the units.
    pub fn by_row(&self, units: &Groups) -> Groups {
        units.subset(&self.unit)
    }

    /// Each row's arm.
    pub fn row_arms(&self) -> Groups {
        self.by_row(&self.assignment)
    }

    /// Each row's arm, in the order of the data.
    pub fn arms_in_data(&self) -> Vec<usize> {
        let mut arms = vec![0; self.rows()];
        for (arm, rows) in self.ranges().enumerate() {
            self.source[rows].iter().for_each(|&i| arms[i] = arm);
        }
        arms
    }

    /// A column of the data, in the trial's order.
    pub fn sort<T: Copy + Send + Sync>(&self, column: &[T]) -> Vec<T> {
        gather(column, &self.source)
    }

    /// A matrix over the trial's rows, back in the order of the data.
    pub fn unsort(&self, sorted: &Matrix) -> Matrix {
        scatter_rows(sorted, &self.source)
    }

    /// A matrix over the trial's rows, added up within each unit.
    pub fn sum_by_unit(&self, by_row: &Matrix) -> Matrix {
        let add_up = |j: usize, sums: &mut [f64]| {
            self.unit.iter().zip(by_row.col_as_slice(j)).for_each(|(&unit, value)| sums[unit] += value);
        };
        fill_columns((self.units(), by_row.ncols()), add_up).0
    }

    pub fn arm_mean(&self, values: &[f64], arm: usize) -> f64 {
        weighted_mean(&values[self.range(arm)], &self.weight[self.range(arm)])
    }

    /// Each row's entry in the column of its own arm.
    pub fn own_arm(&self, by_arm: &Matrix) -> Vec<f64> {
        let part = |arm: usize| &by_arm.col_as_slice(arm)[self.range(arm)];
        (0..self.arms()).map(part).collect::<Vec<_>>().concat()
    }
}
