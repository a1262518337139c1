//! Hat values, and the corrections of residuals that follow from them.

use super::information::Information;
use super::matrix::ModelMatrix;
use crate::condition::Result;
use crate::linalg::*;
use crate::trial::Trial;

/// A unit with less than this of `1 - h` fits itself: its residual says nothing.
pub const SATURATED: f64 = 1e-8;

/// The hat matrix of a weighted regression.
#[derive(Clone, Copy)]
pub struct Hat<'a> {
    pub model: &'a ModelMatrix,
    pub information: &'a Information,
    pub root_weights: Option<&'a [f64]>,
    /// Where groups were absorbed by centring, the weight of each row's group.
    pub absorbed: Option<&'a [f64]>,
}

impl Hat<'_> {
    pub fn diagonal(&self) -> Vec<f64> {
        let model = self.model;
        let mut hat = vec![0.0; model.x.nrows()];
        let mut buffer = Mat::zeros(CHUNK.min(hat.len()), model.width());
        for (arm, rows) in model.ranges.iter().enumerate() {
            for start in rows.clone().step_by(CHUNK) {
                let len = CHUNK.min(rows.end - start);
                let chunk = model.x.subrows(start, len);
                product_into(buffer.subrows_mut(0, len), chunk, self.information.whitener(arm));
                for j in usize::from(self.absorbed.is_some())..model.width() {
                    let pairs = hat[start..start + len].iter_mut().zip(buffer.col_as_slice(j));
                    pairs.for_each(|(hat, z)| *hat += z * z);
                }
            }
        }
        if let Some(group_weight) = self.absorbed {
            let pairs = hat.iter_mut().zip(group_weight).filter(|(_, weight)| **weight > 0.0);
            pairs.for_each(|(hat, weight)| *hat += 1.0 / weight);
        }
        if let Some(root_weights) = self.root_weights {
            hat.iter_mut().zip(root_weights).for_each(|(hat, root)| *hat *= root * root);
        }
        hat
    }
}

/// How much each row's unit pulls on its own fit, and the factor that makes up for it.
#[derive(Clone)]
pub struct Leverage {
    pub hat: Vec<f64>,
    pub inflation: Vec<f64>,
}

impl Leverage {
    /// Residuals are to be divided by `(1 - h)^power`.
    pub fn new(_trial: &Trial, hat: Hat, power: f64) -> Result<Self> {
        Ok(Self::from_diagonal(hat.diagonal(), power))
    }

    pub fn from_diagonal(hat: Vec<f64>, power: f64) -> Self {
        let inflation = hat.iter().map(|&h| inflation(h, power)).collect();
        Leverage { hat, inflation }
    }

    /// For each unit, whichever of two regressions it pulls on more.
    pub fn larger(mut self, other: &Leverage) -> Self {
        for (i, &hat) in other.hat.iter().enumerate() {
            if hat > self.hat[i] {
                (self.hat[i], self.inflation[i]) = (hat, other.inflation[i]);
            }
        }
        self
    }
}

fn inflation(hat: f64, power: f64) -> f64 {
    match 1.0 - hat {
        left if left < SATURATED => 0.0,
        left if power == 1.0 => 1.0 / left,
        left => 1.0 / left.sqrt(),
    }
}
