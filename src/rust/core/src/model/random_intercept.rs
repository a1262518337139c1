//! A linear model with a random intercept for each cluster, by maximum likelihood.
//!
//! With `ratio` the clusters' variance over the residuals', the likelihood splits into a part within
//! clusters, which does not depend on it, and one row of means for each cluster. So the data are
//! passed over once, and no matrix of a cluster's size is formed.

use super::information::Information;
use super::matrix::ModelMatrix;
use crate::linalg::*;
use crate::numeric::root;
use crate::trial::Groups;

/// The likelihood of the variance ratio, with the other parameters profiled out.
pub struct Profile {
    /// For each arm, a triangular factor of the within-cluster rows, and then the clusters' means.
    model: ModelMatrix,
    y: Vec<f64>,
    /// The size of the cluster behind each row; 0 for the within-cluster rows.
    sizes: Vec<f64>,
}

struct Evaluation {
    deviance: f64,
    /// The log likelihood's derivative in the ratio, doubled.
    score: f64,
}

impl Profile {
    pub fn new(model: &ModelMatrix, y: &[f64], clusters: &Groups) -> Self {
        let p = model.width();
        let all: Vec<&[f64]> = columns(&model.x).into_iter().chain([y]).collect();
        let means: Vec<Vec<f64>> = all.iter().map(|column| clusters.means(column)).collect();
        let (mut blocks, mut sizes, mut ranges, counts) =
            (Vec::new(), Vec::new(), Vec::new(), clusters.sizes());
        for rows in &model.ranges {
            let centred =
                |i: usize, j: usize| all[j][rows.start + i] - means[j][clusters.code[rows.start + i]];
            let mut members = clusters.code[rows.clone()].to_vec();
            members.sort_unstable();
            members.dedup();
            // Within clusters the intercept is zero, which would send the factor down its slow route.
            let within = factor(Mat::from_fn(rows.len(), p, |i, j| centred(i, j + 1)).as_ref(), None);
            blocks.push(Mat::from_fn(p, p + 1, |i, j| if j == 0 { 0.0 } else { within[(i, j - 1)] }));
            blocks.push(Mat::from_fn(members.len(), p + 1, |c, j| means[j][members[c]]));
            ranges.push(sizes.len()..sizes.len() + p + members.len());
            sizes.extend(std::iter::repeat_n(0.0, p).chain(members.iter().map(|&c| counts[c] as f64)));
        }
        let stacked = stack(&blocks.iter().map(Mat::as_ref).collect::<Vec<_>>());
        let (covariate, noise, standards) = (model.covariate.clone(), model.noise.clone(), Vec::new());
        let model = ModelMatrix {
            x: stacked.get(.., ..p).to_owned(),
            own: model.own,
            ranges,
            covariate,
            noise,
            standards,
        };
        Profile { model, y: stacked.col_as_slice(p).to_vec(), sizes }
    }

    fn at(&self, ratio: f64) -> Evaluation {
        let weight = |&size: &f64| if size == 0.0 { 1.0 } else { size / (1.0 + size * ratio) };
        let weights: Vec<f64> = self.sizes.iter().map(weight).collect();
        let information = Information::new(&self.model, Some(&roots(&weights)));
        let coefficients = information.solve(&self.model.gradient(&times(&weights, &self.y)));
        let residual = difference(&self.y, &self.model.fitted(&coefficients));
        let (n, rss) = (sum(&self.sizes), dot(&times(&weights, &residual), &residual));
        let mut evaluation = Evaluation { deviance: n * rss.ln(), score: 0.0 };
        for ((size, weight), r) in
            self.sizes.iter().zip(weights).zip(residual).filter(|((size, _), _)| **size > 0.0)
        {
            evaluation.deviance += (size * ratio).ln_1p();
            evaluation.score += n * (weight * r).powi(2) / rss - weight;
        }
        evaluation
    }

    /// The likeliest ratio. A coarse grid comes first, since there can be two peaks.
    pub fn best_ratio(&self) -> f64 {
        let boundary = self.at(0.0);
        let (mut best, mut previous) = ((0.0, boundary.deviance - 1e-9), (0.0, boundary.score));
        for ratio in [0.01, 0.08, 0.5, 4.0, 100.0, 1e8] {
            let score = self.at(ratio).score;
            let still_rising = ratio == 1e8 && score > 0.0;
            if (previous.1 > 0.0 && score <= 0.0) || still_rising {
                let ends = [previous, (ratio, score)];
                let peak = if still_rising {
                    ratio
                } else {
                    root::between(|ratio| self.at(ratio).score, ends, 1e-11 * ratio.min(1.0))
                };
                let deviance = self.at(peak).deviance;
                best = if deviance < best.1 { (peak, deviance) } else { best };
            }
            previous = (ratio, score);
        }
        best.0
    }
}
