//! CART, with cost-complexity pruning chosen by cross-validation (Breiman et al., 1984).

use super::grow::{Binned, Grower, Sample, Shape};
use super::task::{Task, best_of, mean_and_sd};
use serde::Deserialize;

const COSTS: i32 = 30;

#[derive(Debug, Clone, Deserialize)]
pub struct Tree {
    /// The fewest rows in a leaf.
    pub min_node: u32,
    pub folds: usize,
}

impl Tree {
    pub fn predict(&self, task: &Task) -> Vec<f64> {
        let (n, (centre, sd)) = (task.y.len(), mean_and_sd(&task.y));
        let binned = Binned::new(task);
        let shape = Shape {
            min_split: self.min_node.saturating_mul(2),
            min_leaf: self.min_node,
            depth: 30,
            mtry: usize::MAX,
        };
        let mut grower = Grower::new(&binned, shape);
        let grow = |grower: &mut Grower, kept: &[usize], targets: &[usize]| {
            grower.samples =
                kept.iter().map(|&i| Sample { row: i as u32, count: 1, total: task.y[i] - centre }).collect();
            grower.targets = targets.iter().map(|&i| i as u32).collect();
            grower.grow(&mut task.rng(0), false);
        };
        // The complexity parameter `alpha`, the cost of a leaf per training row: from the whole variance
        // downwards.
        let costs: Vec<f64> = (0..COSTS).map(|step| sd * sd * 0.7_f64.powi(step)).collect();
        let mut losses = vec![0.0; costs.len()];
        for (kept, held) in task.splits(self.folds) {
            grow(&mut grower, &kept, &held);
            for (loss, cost) in losses.iter_mut().zip(&costs) {
                let score = |row: usize, value: f64| *loss += (task.y[row] - centre - value).powi(2);
                predict_pruned(&grower, cost * kept.len() as f64, score);
            }
        }
        let mut predictions = vec![centre; task.new.nrows()];
        grow(&mut grower, &(0..n).collect::<Vec<_>>(), &(n..n + predictions.len()).collect::<Vec<_>>());
        predict_pruned(&grower, costs[best_of(&losses)] * n as f64, |row, value| {
            predictions[row - n] += value
        });
        predictions
    }
}

/// Visits each target with its value in the subtree of least error plus `cost` per leaf.
fn predict_pruned(grower: &Grower, cost: f64, mut visit: impl FnMut(usize, f64)) {
    let mut net_gain = vec![0.0; grower.nodes.len()];
    for (i, node) in grower.nodes.iter().enumerate().rev() {
        if let Some((left, gain)) = node.split {
            net_gain[i] = (gain - cost + net_gain[left] + net_gain[left + 1]).max(0.0);
        }
    }
    let mut open = vec![0];
    while let Some(i) = open.pop() {
        let node = &grower.nodes[i];
        match node.split {
            Some((left, _)) if net_gain[i] > 0.0 => open.extend([left, left + 1]),
            _ => {
                grower.targets[node.targets.clone()].iter().for_each(|&row| visit(row as usize, node.mean()))
            }
        }
    }
}
