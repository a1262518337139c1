//! Friedman's stochastic gradient boosting. One model is grown for each fold and one on all the rows,
//! in step, and they stop where the held-out loss is least.

use super::grow::{Binned, Grower, Sample, Shape};
use super::task::Task;
use crate::condition::Result;
use crate::linalg::{gather, mean};
use crate::runtime::job;
use crate::runtime::random::{Random, below};
use serde::Deserialize;

#[derive(Debug, Clone, Deserialize)]
pub struct Boost {
    pub trees: usize,
    pub depth: usize,
    pub rate: f64,
    pub min_node: u32,
    pub subsample: f64,
    /// With 1, every tree is grown, on all the rows.
    pub folds: usize,
}

struct Model {
    kept: Vec<usize>,
    held: Vec<usize>,
    /// The linear predictor of the training rows, and then of the new ones.
    eta: Vec<f64>,
}

impl Boost {
    pub fn predict(&self, task: &Task) -> Result<Vec<f64>> {
        let (n, family) = (task.y.len(), task.family());
        let rows = n + task.new.nrows();
        let mut splits = if self.folds > 1 { task.splits(self.folds) } else { Vec::new() };
        let tuned = !splits.is_empty();
        splits.push(((0..n).collect(), Vec::new()));
        let start = |kept: &[usize]| match mean(&gather(&task.y, kept)) {
            mean if task.binary => family.link.of(mean.clamp(1e-3, 1.0 - 1e-3)),
            mean => mean,
        };
        let model =
            |(kept, held): (Vec<usize>, Vec<usize>)| Model { eta: vec![start(&kept); rows], kept, held };
        let mut models: Vec<Model> = splits.into_iter().map(model).collect();
        let binned = Binned::new(task);
        let min_leaf = self.min_node.min((self.subsample * n as f64 / 6.0) as u32).max(1);
        let shape = Shape { min_split: 2 * min_leaf, min_leaf, depth: self.depth, mtry: usize::MAX };
        let (mut grower, mut rng) = (Grower::new(&binned, shape), task.rng(0));
        grower.targets.extend(0..rows as u32);
        let patience = (2.0 / self.rate).ceil() as usize;
        let (mut least, mut best_round, mut best) = (f64::INFINITY, 0, Vec::<Vec<f64>>::new());
        for round in 0..=self.trees {
            job::checkpoint();
            let losses = models
                .iter()
                .flat_map(|m| m.held.iter().map(|&i| family.loss(task.y[i], family.link.mean(m.eta[i]))));
            let loss: f64 = losses.sum();
            if loss < least * (1.0 - 1e-4) || (!tuned && round == self.trees) {
                (least, best_round) = (loss, round);
                best = models.iter().map(|model| model.eta[n..].to_vec()).collect();
            }
            if round == self.trees || (tuned && round > best_round + patience) {
                break;
            }
            models.iter_mut().for_each(|model| self.add_tree(task, model, &mut grower, &mut rng));
        }
        // Half is the model of all the rows, and half the average of every model, which is steadier.
        let mean_of = |model: usize, i: usize| family.link.mean(best[model][i]);
        let average =
            |i: usize| (0..best.len()).map(|model| mean_of(model, i)).sum::<f64>() / best.len() as f64;
        Ok((0..rows - n).map(|i| average(i).midpoint(mean_of(best.len() - 1, i))).collect())
    }

    fn add_tree(&self, task: &Task, model: &mut Model, grower: &mut Grower, rng: &mut Random) {
        let (link, available) = (task.family().link, model.kept.len());
        grower.samples.clear();
        for place in 0..(self.subsample * available as f64).ceil() as usize {
            model.kept.swap(place, place + below(rng, available - place));
            let i = model.kept[place];
            grower.samples.push(Sample {
                row: i as u32,
                count: 1,
                total: task.y[i] - link.mean(model.eta[i]),
            });
        }
        grower.grow(rng, false);
        for leaf in grower.leaves() {
            let mut step = leaf.mean();
            if task.binary {
                // One Newton step, bounded for leaves that hold only one class.
                let samples = &grower.samples[leaf.samples.clone()];
                let variance = |s: &Sample| s.total.abs() * (1.0 - s.total.abs());
                step = (step * samples.len() as f64 / (samples.iter().map(variance).sum::<f64>() + 1e-9))
                    .clamp(-4.0, 4.0);
            }
            grower.targets[leaf.targets.clone()]
                .iter()
                .for_each(|&row| model.eta[row as usize] += self.rate * step);
        }
    }
}
