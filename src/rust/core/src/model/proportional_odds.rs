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
    /// In the model's columns.
    slopes: Vec<f64>,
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
            slopes: vec![0.0; model.width()],
            scores: vec![0.0; model.x.nrows()],
            separated: false,
        };
        // A category that the arm lacks makes no cut of its own, so it does not change the model.
        let is_own = |&cut: &usize| at_most[cut] < y.len() && y.contains(&cut);
        let own_cuts: Vec<usize> = (0..cuts).filter(is_own).collect();
        // These coordinates have settled the slopes that the arm's rows leave undetermined.
        let whitener = information.whitener(arm) * (y.len() as f64).sqrt();
        let whitened = product(model.x.as_ref(), whitener.as_ref());
        let kept: Vec<usize> =
            (0..model.width()).filter(|&j| max_abs(whitened.col_as_slice(j)) > 0.0).collect();
        let mut x = gather(&columns(&whitened), &kept);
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
            standards: Vec::new(),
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
        for j in 1..x.len() {
            add_scaled(&mut fit.scores, found.coefficients[(j, 0)], x[j]);
            add_scaled(&mut fit.slopes, found.coefficients[(j, 0)], whitener.col_as_slice(kept[j]));
        }
        Ok(ProportionalOdds { separated: found.separated, ..fit })
    }

    /// Each cut's intercept, and then the slopes in the covariates as they were given.
    pub fn coefficients(&self, model: &ModelMatrix) -> Vec<f64> {
        let given = model.in_columns(&as_column(&self.slopes).to_owned());
        let intercepts = self.intercepts.iter().map(|intercept| intercept + given[(0, 0)]);
        intercepts.chain(given.col_as_slice(0)[1..].iter().copied()).collect()
    }

    /// Each row's chance of this category or a lower one.
    pub fn predict(&self, cut: usize) -> Vec<f64> {
        self.scores.iter().map(|score| 1.0 / (1.0 + (-self.intercepts[cut] - score).exp())).collect()
    }
}
