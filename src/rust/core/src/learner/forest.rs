//! Breiman's random forest. For a binary outcome it averages the leaves' event shares.

use super::grow::{Binned, Grower, Sample, Shape};
use super::task::Task;
use crate::condition::Result;
use crate::linalg::{add_scaled, mean};
use crate::runtime::{job, parallel, random};
use serde::Deserialize;

/// Trees are summed in batches of a fixed size, so the sum does not depend on the threads.
const BATCH: usize = 50;

#[derive(Debug, Clone, Deserialize)]
pub struct Forest {
    pub trees: usize,
    pub mtry: Option<usize>,
    /// Nodes of this many draws or fewer are not split.
    pub min_node: u32,
}

impl Forest {
    pub fn predict(&self, task: &Task) -> Result<Vec<f64>> {
        let ((n, p), new) = (task.x.shape(), task.new.nrows());
        let binned = Binned::new(task);
        let mtry = self.mtry.unwrap_or(p.div_ceil(3).max(p.isqrt()));
        let shape =
            Shape { min_split: self.min_node.saturating_add(1), min_leaf: 1, depth: usize::MAX, mtry };
        let centre = mean(&task.y);
        let batches = parallel::map(self.trees.div_ceil(BATCH), |batch| {
            let (mut rng, mut grower) = (task.rng(batch as u64), Grower::new(&binned, shape));
            let (mut sums, mut counts) = (vec![0.0; new], vec![0; n]);
            grower.targets.extend(n as u32..(n + new) as u32);
            for _ in batch * BATCH..self.trees.min((batch + 1) * BATCH) {
                job::checkpoint();
                counts.fill(0);
                (0..n).for_each(|_| counts[random::below(&mut rng, n)] += 1);
                grower.samples.clear();
                for (row, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
                    let total = f64::from(count) * (task.y[row] - centre);
                    grower.samples.push(Sample { row: row as u32, count, total });
                }
                grower.grow(&mut rng, true);
                for leaf in grower.leaves() {
                    let value = leaf.mean();
                    grower.targets[leaf.targets.clone()]
                        .iter()
                        .for_each(|&row| sums[row as usize - n] += value);
                }
            }
            Ok(sums)
        })?;
        let mut predictions = vec![centre; new];
        batches.iter().for_each(|sums| add_scaled(&mut predictions, 1.0 / self.trees as f64, sums));
        Ok(predictions)
    }
}
