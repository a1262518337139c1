//! One arm's working model of an ordinal outcome: a logistic model of all the indicators `1(Y <= k)` stacked, with an
//! intercept for each cut and one set of slopes (Benkeser et al., 2021).

use super::family::Family;
use super::glm::Glm;
use super::information::Information;
use super::matrix::{ModelMatrix, ROUNDING};
use crate::condition::Result;
use crate::linalg::*;

pub struct ProportionalOdds {
    /// For each cut. It is infinite where the arm has nobody on one side.
    intercepts: Vec<f64>,
    /// For each row of the trial, whatever its arm.
    scores: Vec<f64>,
    pub separated: bool,
}

impl ProportionalOdds {
    /// `y` counts the categories from 0, in the trial's order. Every column of `model` has slopes of each arm's own.
    pub fn fit(
        model: &ModelMatrix,
        information: &Information,
        arm: usize,
        y: &[usize],
        cuts: usize,
    ) -> Result<Self> {
        let (rows, y) = (model.ranges[arm].clone(), &y[model.ranges[arm].clone()]);
        let at_most: Vec<usize> = (0..cuts).map(|cut| y.iter().filter(|&&own| own <= cut).count()).collect();
        let log_odds = |&count: &usize| (count as f64 / (y.len() - count) as f64).ln();
        let mut fit = ProportionalOdds {
            intercepts: at_most.iter().map(log_odds).collect(),
            scores: vec![0.0; model.x.nrows()],
            separated: false,
        };
        // A category that the arm lacks makes no cut of its own, so it does not change the model.
        let is_own = |&cut: &usize| at_most[cut] < y.len() && y.contains(&cut);
        let own_cuts: Vec<usize> = (0..cuts).filter(is_own).collect();
        // These coordinates have settled the slopes that the arm's rows leave undetermined.
        let whitened = product(model.x.as_ref(), information.whitener(arm)) * (y.len() as f64).sqrt();
        let mut x: Vec<&[f64]> =
            columns(&whitened).into_iter().filter(|column| max_abs(column) > 0.0).collect();
        x[0] = model.x.col_as_slice(0);
        if own_cuts.is_empty() || x.len() == 1 {
            return Ok(fit);
        }

        // Each cut is a block of rows with its own intercept, as an arm is in any other model.
        let repeated: Vec<Vec<f64>> =
            x.iter().map(|column| column[rows.clone()].repeat(own_cuts.len())).collect();
        let stacked = ModelMatrix {
            x: from_columns(y.len() * own_cuts.len(), &repeated),
            own: 1,
            ranges: (0..own_cuts.len()).map(|block| block * y.len()..(block + 1) * y.len()).collect(),
            covariate: (0..x.len() - 1).collect(),
            noise: vec![ROUNDING; x.len()],
        };
        drop(repeated);
        let indicators: Vec<f64> =
            own_cuts.iter().flat_map(|&cut| y.iter().map(move |&own| f64::from(own <= cut))).collect();
        let weights = vec![1.0; indicators.len()];
        let glm = Glm {
            model: &stacked,
            family: Family::LOGISTIC,
            y: &indicators,
            weights: &weights,
            offset: None,
            firth: false,
        };
        let found = glm.fit()?;

        for (intercept, count) in fit.intercepts.iter_mut().zip(&at_most) {
            if let Some(block) = own_cuts.iter().position(|&cut| at_most[cut] == *count) {
                *intercept = found.coefficients[(0, block)];
            }
        }
        (1..x.len()).for_each(|j| add_scaled(&mut fit.scores, found.coefficients[(j, 0)], x[j]));
        Ok(ProportionalOdds { separated: found.separated, ..fit })
    }

    /// Each row's chance of this category or a lower one.
    pub fn predict(&self, cut: usize) -> Vec<f64> {
        self.scores.iter().map(|score| 1.0 / (1.0 + (-self.intercepts[cut] - score).exp())).collect()
    }
}
