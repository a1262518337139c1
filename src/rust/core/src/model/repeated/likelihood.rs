//! The deviance, which is minus twice the log-likelihood with the coefficients at their best, and its derivatives in
//! the covariance's parameters. `W` is a patient's inverse covariance, `F = (sum X'WX)^-1`, and `E_h` the covariance's
//! derivative in parameter `h`.

use super::form::{Slope, Structure};
use super::mean::slopes;
use super::patterns::Patterns;
use crate::linalg::*;
use std::ops::Range;

#[derive(Clone)]
pub struct Likelihood {
    pub arms: Vec<Patterns>,
    pub loadings: Vec<Matrix>,
    pub structure: Structure,
    /// Each arm has its own parameters.
    pub by_arm: bool,
    pub reml: bool,
}

/// The model at one value of its parameters.
pub struct Point {
    pub theta: Vec<f64>,
    pub coefficients: Vec<f64>,
    /// Without its constants.
    pub deviance: f64,
    /// Of `sum X'WX`.
    pub information: InverseRoot,
    pub arms: Vec<ArmPoint>,
}

/// One arm's covariance, and its patterns' `W` and sums of `z r'` and `r r'`.
pub struct ArmPoint {
    pub covariance: Matrix,
    pub weights: Stack,
    zr: Stack,
    rr: Stack,
}

pub struct Derivatives {
    pub gradient: Vec<f64>,
    /// Under REML it lacks the term of `information_slopes()`, which is small and costs more than all the rest.
    pub hessian: Matrix,
    /// Column `h` is `sum X'W E_h W r`: minus the derivative of the coefficients' score.
    pub score_slopes: Matrix,
}

impl Likelihood {
    pub fn parameters(&self) -> usize {
        self.structure.parameters * if self.by_arm { self.arms.len() } else { 1 }
    }

    /// Where an arm's parameters are among all.
    pub fn parameters_of(&self, arm: usize) -> Range<usize> {
        let start = if self.by_arm { arm * self.structure.parameters } else { 0 };
        start..start + self.structure.parameters
    }

    /// `sum X' M X` over an arm's patients, where each pattern has its own `M`.
    pub fn sum_of_quadratics(&self, arm: usize, by_pattern: &Stack) -> Matrix {
        sandwich(self.loadings[arm].transpose(), by_pattern.kronecker_sum(&self.arms[arm].zz).as_ref())
    }

    /// `None` where a covariance is not positive definite.
    pub fn at(&self, theta: Vec<f64>) -> Option<Point> {
        let width = self.loadings[0].ncols();
        let (mut information, mut score, mut deviance) = (zeros(width, width), vec![0.0; width], 0.0);
        let mut by_arm = Vec::new();
        for (arm, patterns) in self.arms.iter().enumerate() {
            let covariance = self.structure.matrix(&theta[self.parameters_of(arm)]);
            let (weights, log_determinants) = patterns.weights(&InverseRoot::new(covariance.as_ref())?);
            information += self.sum_of_quadratics(arm, &weights);
            let sums = product(patterns.zy.times(&weights).flat(), as_column(&vec![1.0; weights.count()]));
            add_product(as_column_mut(&mut score), 1.0, self.loadings[arm].transpose(), sums.as_ref());
            deviance += log_determinants;
            by_arm.push((covariance, weights));
        }
        let information = InverseRoot::new(information.as_ref())?;
        let root = information.root.as_ref();
        let coefficients = product(root, cross(root, as_column(&score)).as_ref()).col_as_slice(0).to_vec();
        let of_arm = |(arm, (covariance, weights)): (usize, (Matrix, Stack))| {
            let terms = self.loadings[arm].nrows() / covariance.nrows();
            let (zr, rr) = self.arms[arm].residuals(&slopes(&self.loadings[arm], &coefficients, terms));
            ArmPoint { covariance, weights, zr, rr }
        };
        let arms: Vec<ArmPoint> = by_arm.into_iter().enumerate().map(of_arm).collect();
        deviance += arms.iter().map(|arm| inner(arm.weights.flat(), arm.rr.flat())).sum::<f64>();
        deviance += if self.reml { information.log_determinant } else { 0.0 };
        deviance.is_finite().then_some(Point { theta, coefficients, deviance, information, arms })
    }

    pub fn derivatives(&self, point: &Point) -> Derivatives {
        let (count, root) = (self.parameters(), point.information.root.as_ref());
        let (mut gradient, mut hessian) = (vec![0.0; count], zeros(count, count));
        let mut score_slopes = zeros(root.nrows(), count);
        for (arm, ArmPoint { weights, zr, rr, covariance }) in point.arms.iter().enumerate() {
            let (own, loadings) = (self.parameters_of(arm), self.loadings[arm].as_ref());
            let theta = &point.theta[own.clone()];
            let jacobian = self.structure.jacobian(theta);
            // REML adds to the residuals' products what fitting took from them, `X F X'`.
            let mut products = rr.clone();
            if self.reml {
                let of_slopes = squares(product(loadings, root).transpose());
                products.add_scaled(1.0, &self.arms[arm].zz.inner_with_blocks(of_slopes.as_ref()));
            }
            let observed = weights.times(&products).times(weights);
            let mut by_entry = self.counted(arm, weights);
            by_entry.add_scaled(-1.0, &observed);
            let of_entries = product(by_entry.flat(), as_column(&vec![1.0; weights.count()]));
            add_product(
                as_column_mut(&mut gradient[own.clone()]),
                1.0,
                jacobian.transpose(),
                of_entries.as_ref(),
            );

            // This leaves `n W - 2 W (r r' + X F X') W`.
            by_entry.add_scaled(-1.0, &observed);
            let mut corner = hessian.get_mut(own.clone(), own.clone());
            corner -= sandwich(jacobian.transpose(), weights.kronecker_sum(&by_entry).as_ref());
            let of_entries = reshaped(of_entries.col_as_slice(0), covariance.nrows());
            self.structure
                .for_each_curvature(theta, |entry, pair, value| corner[pair] += of_entries[entry] * value);
            let moved = cross(loadings, weights.kronecker_sum(&zr.times(weights)).as_ref());
            add_product(score_slopes.get_mut(.., own), 1.0, moved.as_ref(), jacobian.as_ref());
        }
        hessian -= squares(cross(root, score_slopes.as_ref()).as_ref()) * 2.0;
        Derivatives { gradient, hessian, score_slopes }
    }

    /// `sum tr(W E_h W E_k)`, the Hessian's mean in large samples. Unlike the Hessian, it is never negative.
    pub fn expected_hessian(&self, point: &Point) -> Matrix {
        let mut hessian = zeros(self.parameters(), self.parameters());
        for (arm, ArmPoint { weights, .. }) in point.arms.iter().enumerate() {
            let own = self.parameters_of(arm);
            let jacobian = self.structure.jacobian(&point.theta[own.clone()]);
            let mut corner = hessian.get_mut(own.clone(), own);
            corner +=
                sandwich(jacobian.transpose(), weights.kronecker_sum(&self.counted(arm, weights)).as_ref());
        }
        hessian
    }

    /// Each pattern's `W`, times its patients.
    fn counted(&self, arm: usize, weights: &Stack) -> Stack {
        let mut counted = weights.clone();
        for (pattern, count) in self.arms[arm].counts.iter().enumerate() {
            counted.entries_mut(pattern).iter_mut().for_each(|entry| *entry *= count);
        }
        counted
    }

    /// `sum X'W E_h W X` for each `h`, in the coefficients in which `F` is the identity. It is Kenward and Roger's
    /// `-P_h`.
    pub fn information_slopes(&self, point: &Point) -> Stack {
        let root = point.information.root.as_ref();
        let mut all = Stack::zeros(root.ncols(), root.ncols(), self.parameters());
        for (arm, ArmPoint { weights, covariance, .. }) in point.arms.iter().enumerate() {
            let (own, visits) = (self.parameters_of(arm), covariance.nrows());
            let slopes = self.structure.slopes(&point.theta[own.clone()]);
            let loadings = product(self.loadings[arm].as_ref(), root);
            // With a row for each pattern, one entry of `W` in all of them is a column.
            let w = weights.flat().transpose().to_owned();
            for (h, place) in own.enumerate() {
                let mut moved = zeros(weights.count(), visits * visits);
                for &Slope { s, t, value, .. } in slopes.iter().filter(|slope| slope.parameter == h) {
                    for u in 0..visits {
                        let left = scaled(w.col_as_slice(u + s * visits), value);
                        for v in 0..visits {
                            add_products(
                                moved.col_as_slice_mut(u + v * visits),
                                &left,
                                w.col_as_slice(t + v * visits),
                            );
                        }
                    }
                }
                let sum = kronecker_sum(moved.transpose(), (visits, visits), &self.arms[arm].zz);
                let mut target = all.get_mut(place);
                target += sandwich(loadings.transpose(), sum.as_ref());
            }
        }
        all
    }

    /// The Hessian with nothing left out.
    pub fn exact_hessian(&self, derivatives: &Derivatives, information_slopes: &Stack) -> Matrix {
        &derivatives.hessian - squares(information_slopes.flat()) * f64::from(self.reml)
    }
}
