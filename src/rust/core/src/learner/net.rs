//! A network of one hidden layer and direct linear connections, with weight decay.

use super::task::{Task, mean_and_sd, with_intercept};
use crate::condition::Result;
use crate::linalg::*;
use crate::model::family::Family;
use crate::numeric::minimize::lbfgs;
use crate::runtime::random::uniform;
use serde::Deserialize;

/// Decays to try on held-out rows, each starting from the fit of the one before.
const DECAYS: [f64; 7] = [100.0, 8.0, 1.0, 0.2, 0.04, 0.008, 0.001];

#[derive(Debug, Clone, Deserialize)]
pub struct Net {
    pub size: usize,
    pub decay: Option<f64>,
    pub iterations: usize,
}

impl Net {
    pub fn predict(&self, task: &Task) -> Result<Vec<f64>> {
        let (x, new) = task.standardized();
        let (x, family) = (with_intercept(&x), task.family());
        let (centre, sd) = if task.binary { (0.0, 1.0) } else { mean_and_sd(&task.y) };
        let y: Vec<f64> = task.y.iter().map(|y| (y - centre) / sd).collect();
        let layers = Layers { inputs: x.ncols(), hidden: self.size, family };
        let mut rng = task.rng(0);
        let mut jitter = |weights: &mut [f64], size: f64| {
            let width = size * 3.0 / (layers.inputs as f64).sqrt();
            weights.iter_mut().for_each(|weight| *weight += width * (uniform(&mut rng) - 0.5));
        };
        let mut best = vec![0.0; layers.inputs * (self.size + 1) + self.size];
        jitter(&mut best, 1.0);
        let mut decay = self.decay.unwrap_or(DECAYS[2]);
        if let (None, Some((kept, held))) = (self.decay, task.splits(4).first()) {
            let (kept_x, kept_y, held_x) = (gather_rows(&x, kept), gather(&y, kept), gather_rows(&x, held));
            let (mut weights, mut least) = (best.clone(), f64::INFINITY);
            for candidate in DECAYS {
                layers.train(&mut weights, &kept_x, &kept_y, candidate, self.iterations / 3)?;
                let fitted = layers.means(&weights, &held_x);
                let loss: f64 = held.iter().zip(fitted).map(|(&i, mu)| family.loss(y[i], mu)).sum();
                if loss < least {
                    (least, decay, best) = (loss, candidate, weights.clone());
                } else if loss > 1.2 * least {
                    break;
                }
                // A strong decay zeroes hidden units, which would stay dead without a nudge.
                jitter(&mut weights, 0.5);
            }
        }
        layers.train(&mut best, &x, &y, decay, self.iterations)?;
        Ok(layers.means(&best, &with_intercept(&new)).into_iter().map(|mu| centre + sd * mu).collect())
    }
}

/// The weights are one column of inputs for each hidden unit, one for the direct connections, and
/// then the hidden units' weights in the output.
struct Layers {
    inputs: usize,
    hidden: usize,
    family: Family,
}

impl Layers {
    /// Leaves the hidden units' values in `layer`, with the output's linear predictor last.
    fn forward(&self, weights: &[f64], x: &Matrix, layer: &mut Matrix) {
        let (first, output) = weights.split_at(self.inputs * (self.hidden + 1));
        let first = MatRef::from_column_major_slice(first, self.inputs, self.hidden + 1);
        // Training magnifies rounding, so the order of these sums is part of what a seed gives: faer's order
        // moves an estimate in its fifth decimal.
        if x.nrows() > 32 && (self.inputs <= 8 || self.hidden < 4) {
            layer.fill(0.0);
            for unit in 0..=self.hidden {
                for j in 0..self.inputs {
                    add_scaled(layer.col_as_slice_mut(unit), first[(j, unit)], x.col_as_slice(j));
                }
            }
        } else {
            product_into(layer.as_mut(), x.as_ref(), first);
        }
        let mut eta = layer.col_as_slice(self.hidden).to_vec();
        for (unit, &weight) in output.iter().enumerate() {
            // A sigmoid that needs no exponential. Without `vectorized()` here and in the gradient, training
            // takes 35% longer.
            vectorized(
                #[inline(always)]
                || layer.col_as_slice_mut(unit).iter_mut().for_each(|z| *z /= (1.0 + *z * *z).sqrt()),
            );
            add_scaled(&mut eta, weight, layer.col_as_slice(unit));
        }
        layer.col_as_slice_mut(self.hidden).copy_from_slice(&eta);
    }

    fn means(&self, weights: &[f64], x: &Matrix) -> Vec<f64> {
        let mut layer = zeros(x.nrows(), self.hidden + 1);
        self.forward(weights, x, &mut layer);
        layer.col(self.hidden).iter().map(|&eta| self.family.link.mean(eta)).collect()
    }

    fn train(
        &self,
        weights: &mut Vec<f64>,
        x: &Matrix,
        y: &[f64],
        decay: f64,
        iterations: usize,
    ) -> Result<()> {
        let (mut layer, mut error) = (zeros(x.nrows(), self.hidden + 1), vec![0.0; y.len()]);
        let (bias, outputs) = (self.inputs * self.hidden, self.inputs * (self.hidden + 1));
        let objective = |weights: &[f64], gradient: &mut [f64]| {
            self.forward(weights, x, &mut layer);
            let mut loss = 0.0;
            for ((error, &eta), &y) in error.iter_mut().zip(layer.col_as_slice(self.hidden)).zip(y) {
                let mu = self.family.link.mean(eta);
                *error = mu - y;
                loss += 0.5 * self.family.loss(y, mu);
            }
            for unit in 0..self.hidden {
                gradient[outputs + unit] = dot(layer.col_as_slice(unit), &error);
                let (values, weight) = (layer.col_as_slice_mut(unit), weights[outputs + unit]);
                vectorized(
                    #[inline(always)]
                    || {
                        for (z, error) in values.iter_mut().zip(&error) {
                            // The sigmoid's derivative, where its value is `z`, is `(1 - z^2)^(3/2)`.
                            let one_minus_square = (1.0 - *z * *z).abs();
                            *z = error * weight * one_minus_square * one_minus_square.sqrt();
                        }
                    },
                );
            }
            layer.col_as_slice_mut(self.hidden).copy_from_slice(&error);
            let first =
                MatMut::from_column_major_slice_mut(&mut gradient[..outputs], self.inputs, self.hidden + 1);
            product_into(first, x.transpose(), layer.as_ref());
            add_scaled(gradient, decay, weights);
            gradient[bias] -= decay * weights[bias];
            loss + 0.5 * decay * (dot(weights, weights) - weights[bias].powi(2))
        };
        lbfgs(objective, weights, iterations)
    }
}
