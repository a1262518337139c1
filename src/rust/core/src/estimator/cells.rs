//! A calibration's intercepts: one for each stratum and arm. They are absorbed by centring, so that the work
//! does not grow with the number of strata.

use crate::linalg::*;
use crate::trial::{Groups, Trial};

#[derive(Clone)]
pub struct Cells<'a> {
    pub trial: &'a Trial<'a>,
    pub strata: Groups,
    pub cells: Groups,
    pub weights: Vec<f64>,
    stratum_weight: Vec<f64>,
}

impl<'a> Cells<'a> {
    pub fn new(trial: &'a Trial<'a>, strata: Groups) -> Self {
        let cells = strata.crossed(&trial.row_arms());
        let (weights, stratum_weight) = (cells.sums(&trial.weight), strata.sums(&trial.weight));
        Cells { trial, strata, cells, weights, stratum_weight }
    }

    pub fn strata_lacking_an_arm(&self) -> Vec<usize> {
        let by_stratum = self.weights.chunks(self.trial.arms()).enumerate();
        by_stratum
            .filter(|(z, arms)| self.stratum_weight[*z] > 0.0 && arms.contains(&0.0))
            .map(|(z, _)| z)
            .collect()
    }

    fn means(&self, values: &[f64]) -> Vec<f64> {
        let sums = match self.strata.count {
            // The cells are then the arms, whose rows are neighbours.
            1 => {
                self.trial.ranges().map(|rows| dot(&values[rows.clone()], &self.trial.weight[rows])).collect()
            }
            _ => self
                .cells
                .sums_of(values.iter().zip(&self.trial.weight).map(|(value, weight)| value * weight)),
        };
        sums.iter().zip(&self.weights).map(|(sum, &w)| if w > 0.0 { sum / w } else { 0.0 }).collect()
    }

    pub fn centre(&self, values: &mut [f64]) {
        let means = self.means(values);
        values.iter_mut().zip(&self.cells.code).for_each(|(value, &cell)| *value -= means[cell]);
    }

    /// A stratum that lacks an arm takes the mean of that arm's other intercepts.
    pub fn add_intercepts(&self, mean: &mut Matrix, response: &[f64]) {
        let arms = self.trial.arms();
        let intercepts = self.means(&difference(response, &self.trial.own_arm(mean)));
        for arm in 0..arms {
            let filled = |z: &usize| self.weights[z * arms + arm] > 0.0;
            let (own, shares): (Vec<f64>, Vec<f64>) = (0..self.strata.count)
                .filter(filled)
                .map(|z| (intercepts[z * arms + arm], self.stratum_weight[z]))
                .unzip();
            let typical = weighted_mean(&own, &shares);
            let intercept = |z: usize| if filled(&z) { intercepts[z * arms + arm] } else { typical };
            let by_stratum: Vec<f64> = (0..self.strata.count).map(intercept).collect();
            let rows = mean.col_as_slice_mut(arm).iter_mut().zip(&self.strata.code);
            rows.for_each(|(value, &z)| *value += by_stratum[z]);
        }
    }

    /// The derivative of a weighted sum of the rows' intercepts under `arm`, in each of that arm's responses.
    pub fn through_intercepts(&self, arm: usize, weights: &[f64]) -> Vec<f64> {
        let (arms, totals) = (self.trial.arms(), self.strata.sums(weights));
        let cell_weight = |z: usize| self.weights[z * arms + arm];
        let (filled, empty): (Vec<usize>, Vec<usize>) =
            (0..self.strata.count).partition(|&z| cell_weight(z) > 0.0);
        let borrowed = sum(&gather(&totals, &empty)) / sum(&gather(&self.stratum_weight, &filled));
        let per_weight: Vec<f64> = (0..self.strata.count)
            .map(|z| (totals[z] + borrowed * self.stratum_weight[z]) / cell_weight(z))
            .collect();
        self.trial.range(arm).map(|i| self.trial.weight[i] * per_weight[self.strata.code[i]]).collect()
    }
}
