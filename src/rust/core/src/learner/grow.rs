//! Grows one least-squares tree, for CART, forests and boosting. Covariates are binned once, so a
//! split needs no sorting, and the rows to predict are sent down the tree as it grows.

use super::task::{Task, sorted_distinct};
use crate::linalg::Matrix;
use crate::runtime::random::{Random, below};
use std::ops::Range;

/// The training rows, and then the new ones, as bins that hold equally many distinct values.
pub struct Binned {
    columns: Vec<Vec<u8>>,
}

impl Binned {
    pub fn new(task: &Task) -> Self {
        let column = |j: usize| {
            let distinct = sorted_distinct(task.x.col_as_slice(j));
            let count = distinct.len().min(256);
            let edge = |i: usize| distinct[i - 1].midpoint(distinct[i]);
            let edges: Vec<f64> = (1..count).map(|bin| edge(bin * distinct.len() / count)).collect();
            let values = [&task.x, &task.new].into_iter().flat_map(|x: &Matrix| x.col_as_slice(j));
            values.map(|value| edges.partition_point(|edge| edge < value) as u8).collect()
        };
        Binned { columns: (0..task.x.ncols()).map(column).collect() }
    }
}

/// A training row that stands for `count` draws, whose targets add up to `total`.
#[derive(Clone, Copy)]
pub struct Sample {
    pub row: u32,
    pub count: u32,
    pub total: f64,
}

#[derive(Clone, Copy)]
pub struct Shape {
    /// Nodes of fewer draws are not split.
    pub min_split: u32,
    pub min_leaf: u32,
    pub depth: usize,
    /// How many covariates each split tries.
    pub mtry: usize,
}

pub struct Node {
    pub samples: Range<usize>,
    pub targets: Range<usize>,
    count: u32,
    total: f64,
    depth: usize,
    /// The first of its two children, which are neighbours, and the squared error that they save.
    pub split: Option<(usize, f64)>,
}

impl Node {
    pub fn mean(&self) -> f64 {
        self.total / f64::from(self.count)
    }
}

#[derive(Clone, Copy, Default)]
struct Split {
    score: f64,
    column: usize,
    last_bin: u8,
    count: u32,
    total: f64,
}

/// Fill `samples` and `targets`, then `grow()`. Each node owns a range of both.
pub struct Grower<'a> {
    binned: &'a Binned,
    shape: Shape,
    pub samples: Vec<Sample>,
    /// The rows to predict, by their place in `Binned`.
    pub targets: Vec<u32>,
    pub nodes: Vec<Node>,
    order: Vec<usize>,
    histogram: [(f64, u32); 256],
    /// `1 / count`. Dividing instead makes a forest or boosting 9% slower.
    reciprocals: Vec<f64>,
}

impl<'a> Grower<'a> {
    pub fn new(binned: &'a Binned, shape: Shape) -> Self {
        Grower {
            binned,
            shape,
            samples: Vec::new(),
            targets: Vec::new(),
            nodes: Vec::new(),
            order: (0..binned.columns.len()).collect(),
            histogram: [(0.0, 0); 256],
            reciprocals: (0..=binned.columns[0].len()).map(|count| 1.0 / count.max(1) as f64).collect(),
        }
    }

    pub fn leaves(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| node.split.is_none())
    }

    /// With `lazily`, a node that holds nothing to predict is left unsplit.
    pub fn grow(&mut self, rng: &mut Random, lazily: bool) {
        let (count, total) =
            self.samples.iter().fold((0, 0.0), |sums, s| (sums.0 + s.count, sums.1 + s.total));
        let (samples, targets) = (0..self.samples.len(), 0..self.targets.len());
        self.nodes.clear();
        self.nodes.push(Node { samples, targets, count, total, depth: 0, split: None });
        let mut next = 0;
        while let Some(node) = self.nodes.get(next) {
            let open = node.count >= self.shape.min_split && node.depth < self.shape.depth;
            if open && !(lazily && node.targets.is_empty()) {
                self.split(next, rng);
            }
            next += 1;
        }
    }

    fn split(&mut self, index: usize, rng: &mut Random) {
        let Node { ref samples, ref targets, count, total, depth, .. } = self.nodes[index];
        let (samples, targets) = (samples.clone(), targets.clone());
        let unsplit = total * total / f64::from(count);
        let mut best = Split { score: unsplit * (1.0 + 1e-12), ..Split::default() };
        let columns = self.order.len();
        for place in 0..self.shape.mtry.min(columns) {
            if self.shape.mtry < columns {
                self.order.swap(place, place + below(rng, columns - place));
            }
            self.scan(self.order[place], samples.clone(), (count, total), &mut best);
        }
        if best.count == 0 {
            return;
        }
        let goes_left = |row: u32| self.binned.columns[best.column][row as usize] <= best.last_bin;
        let sample_cut = samples.start + partition(&mut self.samples[samples.clone()], |s| goes_left(s.row));
        let target_cut = targets.start + partition(&mut self.targets[targets.clone()], goes_left);
        self.nodes[index].split = Some((self.nodes.len(), best.score - unsplit));
        let child = |samples, targets, count, total| Node {
            samples,
            targets,
            count,
            total,
            depth: depth + 1,
            split: None,
        };
        self.nodes.push(child(samples.start..sample_cut, targets.start..target_cut, best.count, best.total));
        self.nodes.push(child(
            sample_cut..samples.end,
            target_cut..targets.end,
            count - best.count,
            total - best.total,
        ));
    }

    /// Improves `best` with one column's splits. Visiting only the filled bins, through a bit set, halves
    /// the time of a forest or of boosting.
    #[inline]
    fn scan(&mut self, column: usize, samples: Range<usize>, (count, total): (u32, f64), best: &mut Split) {
        let bins = &self.binned.columns[column];
        let mut filled = [0_u64; 4];
        for sample in &self.samples[samples] {
            let bin = usize::from(bins[sample.row as usize]);
            self.histogram[bin].0 += sample.total;
            self.histogram[bin].1 += sample.count;
            filled[bin / 64] |= 1 << (bin % 64);
        }
        let (mut left_total, mut left_count, mut previous) = (0.0, 0, 0);
        let allowed = self.shape.min_leaf..=count.saturating_sub(self.shape.min_leaf);
        for (word, mut bits) in filled.into_iter().enumerate() {
            while bits != 0 {
                let bin = (word * 64 + bits.trailing_zeros() as usize) % 256;
                bits &= bits - 1;
                let right_total = total - left_total;
                let score = left_total * left_total * self.reciprocals[left_count as usize]
                    + right_total * right_total * self.reciprocals[(count - left_count) as usize];
                if score > best.score && allowed.contains(&left_count) {
                    let last_bin = ((previous + bin - 1) / 2) as u8;
                    *best = Split { score, column, last_bin, count: left_count, total: left_total };
                }
                let (bin_total, bin_count) = std::mem::take(&mut self.histogram[bin]);
                (left_total, left_count, previous) = (left_total + bin_total, left_count + bin_count, bin);
            }
        }
    }
}

/// Moves the items that go left to the front, and counts them. With a branch, a forest or boosting takes
/// nearly 20% longer.
#[inline]
fn partition<T: Copy>(items: &mut [T], goes_left: impl Fn(T) -> bool) -> usize {
    let mut cut = 0;
    for i in 0..items.len() {
        let left = goes_left(items[i]);
        items.swap(i, cut);
        cut += usize::from(left);
    }
    cut
}
