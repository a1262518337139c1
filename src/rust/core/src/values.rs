//! The table of values. It alone says what each column of a fit stands for.

use std::ops::Range;

/// One row of the table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Value {
    pub arm: usize,
    /// Where the value is itself a contrast, as a log hazard ratio is: the arm that `arm` is compared with.
    /// Such a value changes its sign when the two are exchanged.
    pub reference: Option<usize>,
    /// The subgroup, horizon, visit or category that it belongs to. The caller knows the blocks' keys.
    pub block: usize,
}

/// Rows run by block, and within a block by reference and arm.
#[derive(Debug, Clone, PartialEq)]
pub struct ValueTable {
    pub rows: Vec<Value>,
}

/// Every pair of arms as `[reference, arm]`, those against the first arm first.
pub fn all_pairs(arms: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..arms).flat_map(move |reference| (reference + 1..arms).map(move |arm| [reference, arm]))
}

/// Each other arm against the first.
pub fn pairs_with_first(arms: usize) -> impl Iterator<Item = [usize; 2]> {
    (1..arms).map(|arm| [0, arm])
}

/// An adjusted chance can stray from its range, and rounding can keep it off the end.
pub fn as_chance(value: f64) -> f64 {
    match value {
        ..1e-12 => 0.0,
        0.999_999_999_999.. => 1.0,
        _ => value,
    }
}

impl ValueTable {
    /// One block, with each arm's own value.
    pub fn of_arms(arms: usize) -> Self {
        ValueTable { rows: (0..arms).map(|arm| Value { arm, reference: None, block: 0 }).collect() }
    }

    /// One block, with a contrast for each pair.
    pub fn of_pairs(pairs: impl Iterator<Item = [usize; 2]>) -> Self {
        let value = |[reference, arm]: [usize; 2]| Value { arm, reference: Some(reference), block: 0 };
        ValueTable { rows: pairs.map(value).collect() }
    }

    /// Each arm's own value at each of some visits or categories.
    pub fn of_blocks(arms: usize, blocks: usize) -> Self {
        Self::stacked(std::iter::repeat_n(&Self::of_arms(arms), blocks))
    }

    /// The blocks of one table after those of another.
    pub fn stacked<'a>(tables: impl Iterator<Item = &'a ValueTable>) -> Self {
        let mut all = ValueTable { rows: Vec::new() };
        for table in tables {
            let before = all.blocks();
            all.rows.extend(table.rows.iter().map(|row| Value { block: before + row.block, ..*row }));
        }
        all
    }

    pub fn arms(&self) -> usize {
        self.rows.iter().map(|row| row.arm + 1).max().unwrap_or(0)
    }

    pub fn blocks(&self) -> usize {
        self.rows.last().map_or(0, |row| row.block + 1)
    }

    pub fn columns(&self, block: usize) -> Range<usize> {
        self.rows.partition_point(|row| row.block < block)
            ..self.rows.partition_point(|row| row.block <= block)
    }

    /// One block, as a table of its own.
    pub fn block(&self, block: usize) -> Self {
        ValueTable {
            rows: self.rows[self.columns(block)].iter().map(|row| Value { block: 0, ..*row }).collect(),
        }
    }

    /// The column of an arm's own value; `None` where the block holds contrasts.
    pub fn column_of(&self, block: usize, arm: usize) -> Option<usize> {
        self.columns(block).find(|&j| self.rows[j] == Value { arm, reference: None, block })
    }

    /// The columns of all the arms' own values, in the arms' order.
    pub fn arm_columns(&self, block: usize) -> Option<Vec<usize>> {
        (0..self.arms()).map(|arm| self.column_of(block, arm)).collect()
    }

    /// The weights on the values that give `arm` less `reference`, whether the block holds arms or contrasts.
    pub fn difference(&self, block: usize, [reference, arm]: [usize; 2]) -> Vec<f64> {
        let weight = |row: &Value| match row.reference {
            _ if row.block != block => 0.0,
            None => f64::from(row.arm == arm) - f64::from(row.arm == reference),
            Some(own) => {
                f64::from([own, row.arm] == [reference, arm]) - f64::from([own, row.arm] == [arm, reference])
            }
        };
        self.rows.iter().map(weight).collect()
    }

    /// Those weights, for every pair of arms.
    pub fn all_differences(&self, block: usize) -> impl Iterator<Item = Vec<f64>> + '_ {
        all_pairs(self.arms()).map(move |pair| self.difference(block, pair))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_is_found_among_arms_and_among_contrasts_in_either_direction() {
        let (arms, pairs) = (ValueTable::of_arms(3), ValueTable::of_pairs(all_pairs(3)));
        let table = ValueTable::stacked([&arms, &pairs].into_iter());
        assert_eq!(table.difference(0, [2, 1]), [0.0, 1.0, -1.0, 0.0, 0.0, 0.0]);
        assert_eq!(table.difference(1, [0, 2]), [0.0, 0.0, 0.0, 0.0, 1.0, 0.0]);
        assert_eq!(table.difference(1, [2, 1]), [0.0, 0.0, 0.0, 0.0, 0.0, -1.0]);
        assert_eq!((table.arm_columns(0), table.arm_columns(1)), (Some(vec![0, 1, 2]), None));
    }
}
