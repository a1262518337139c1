//! Generalized linear models by Fisher scoring, with Firth's correction.

use super::family::{Family, WORK_PER_ROW};
use super::information::Information;
use super::leverage::Hat;
use super::matrix::ModelMatrix;
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::runtime::parallel;
use std::ops::Range;

const MAX_ITERATIONS: usize = 500;
const MAX_HALVINGS: usize = 50;

/// Limits on the Newton decrement, as a share of Pearson's statistic. Under a canonical link the
/// last step squares the error, so the search can stop sooner.
const CONVERGED_CANONICAL: f64 = 1e-13;
const CONVERGED: f64 = 1e-19;
const FLAT: f64 = 1e-10;

/// A linear predictor that still moves this far on a flat likelihood is on its way to infinity.
const DIVERGING: f64 = 0.02;

/// So many binary outcomes share one logarithm, which saves 4% to 12% of a large logistic analysis. The
/// product of their probabilities cannot underflow.
const ROWS_PER_LOG: usize = 16;

#[derive(Clone, Copy)]
pub struct Glm<'a> {
    pub model: &'a ModelMatrix,
    pub family: Family,
    pub y: &'a [f64],
    /// A row of weight zero plays no part, but its outcome must be finite.
    pub weights: &'a [f64],
    pub offset: Option<&'a [f64]>,
    pub firth: bool,
}

pub struct GlmFit {
    pub coefficients: Matrix,
    pub information: Information,
    /// The roots of the working weights behind `information`.
    pub root_weights: Vec<f64>,
    /// The means at which those were evaluated.
    pub mu: Vec<f64>,
    pub separated: bool,
}

/// The model at one value of its coefficients.
struct Point {
    eta: Vec<f64>,
    mu: Vec<f64>,
    root_weights: Vec<f64>,
    score: Vec<f64>,
    loss: f64,
    /// The rounding error of `loss`, generously.
    loss_rounding: f64,
    pearson: f64,
}

impl Glm<'_> {
    pub fn fit(&self) -> Result<GlmFit> {
        self.fit_from(self.start()?)
    }

    /// Each arm's mean, shrunk a little towards the trial's so that it is inside the range.
    fn start(&self) -> Result<Matrix> {
        let Glm { model, family, y, weights, .. } = *self;
        let overall = weighted_mean(y, weights);
        let overall = if family.is_edge(overall) { 0.5 } else { overall };
        let mut coefficients = Mat::zeros(model.width(), model.arms());
        for (arm, rows) in model.ranges.iter().cloned().enumerate() {
            let (arm_weights, shrinkage) = (&weights[rows.clone()], 1.0 / (1.0 + rows.len() as f64));
            let mu = (1.0 - shrinkage) * weighted_mean(&y[rows.clone()], arm_weights) + shrinkage * overall;
            let shift = self.offset.map_or(0.0, |offset| weighted_mean(&offset[rows], arm_weights));
            coefficients[(0, arm)] = family.link.of(mu) - shift;
            if !coefficients[(0, arm)].is_finite() {
                return Err(Error::NoStart { arm });
            }
        }
        Ok(coefficients)
    }

    pub fn linear_predictor(&self, coefficients: &Matrix) -> Vec<f64> {
        let mut eta = self.model.fitted(coefficients);
        if let Some(offset) = self.offset {
            add_scaled(&mut eta, 1.0, offset);
        }
        eta
    }

    pub fn fit_from(&self, mut coefficients: Matrix) -> Result<GlmFit> {
        let column = || vec![0.0; self.y.len()];
        let blank = |eta: Vec<f64>| {
            let [mu, root_weights, score] = std::array::from_fn(|_| column());
            Point { eta, mu, root_weights, score, loss: 0.0, loss_rounding: 0.0, pearson: 0.0 }
        };
        let (mut point, mut next, mut change) = (blank(self.linear_predictor(&coefficients)), blank(column()), column());
        if !self.evaluate(&mut point) {
            return Err(Error::NoConvergence { iterations: 0 });
        }
        let newton = self.family.is_canonical() && !self.firth;
        let floor = 1e-3 * point.pearson;
        let mut damping = Damping::default();
        for iterations in 1..=MAX_ITERATIONS {
            let information = Information::new(self.model, Some(&point.root_weights));
            if self.firth {
                self.add_firth_term(&mut point, &information);
            }
            let gradient = self.model.gradient(&point.score);
            let step = information.solve(&gradient);
            self.model.fitted_into(&step, &mut change);
            let decrement = inner(step.as_ref(), gradient.as_ref()) / (point.pearson + floor).max(1e-300);
            let largest_change = max_abs_where(&change, self.weights);
            let separated = decrement < FLAT && largest_change > DIVERGING && self.family.link.can_separate();
            let converged = decrement < if newton { CONVERGED_CANONICAL } else { CONVERGED }
                || largest_change <= 1e-13 * max_abs(&point.eta);
            let mut length = if newton { 1.0 } else { damping.length(&step, &gradient) };
            if converged || separated {
                coefficients += step * length;
                let Point { root_weights, mu, .. } = point;
                return Ok(GlmFit { coefficients, information, root_weights, mu, separated });
            }
            if self.firth && self.family.link.can_separate() {
                // No loss guards Firth's steps, so long ones are cut short.
                length = length.min(5.0 / largest_change);
            }
            let length = self.search(&point, &change, length, &mut next);
            coefficients += step * length.ok_or(Error::NoConvergence { iterations })?;
            std::mem::swap(&mut point, &mut next);
        }
        Err(Error::NoConvergence { iterations: MAX_ITERATIONS })
    }

    /// Halves a step until it stays in the family's range and does not raise the loss.
    fn search(&self, from: &Point, change: &[f64], mut length: f64, to: &mut Point) -> Option<f64> {
        for _ in 0..MAX_HALVINGS {
            update(&mut to.eta, &from.eta, |to, from| *to = from);
            add_scaled(&mut to.eta, length, change);
            if self.evaluate(to) && (self.firth || to.loss <= from.loss + from.loss_rounding) {
                return Some(length);
            }
            length /= 2.0;
        }
        None
    }

    /// Fills in a point from its linear predictor; false where a mean is out of range.
    fn evaluate(&self, point: &mut Point) -> bool {
        let Point { eta, mu, root_weights, score, .. } = point;
        let of_rows = |rows: Range<usize>, [mu, root_weights, score]: [&mut [f64]; 3]| {
            let part = Glm { y: &self.y[rows.clone()], weights: &self.weights[rows.clone()], ..*self };
            let mut pearson_terms = vec![0.0; rows.len()];
            let out = [&mut *mu, root_weights, score, &mut pearson_terms];
            // With a constant family, the commonest loop has no dispatch and runs on vector instructions.
            // Without that, a large logistic analysis takes 10% to 30% longer.
            if self.family == Family::LOGISTIC {
                vectorized(
                    #[inline(always)]
                    || part.evaluate_rows(Family::LOGISTIC, &eta[rows], out),
                );
            } else {
                part.evaluate_rows(self.family, &eta[rows], out);
            }
            let (loss, magnitude) = part.loss(mu);
            [sum(&pearson_terms), loss, magnitude]
        };
        let add = |a: [f64; 3], b: [f64; 3]| [0, 1, 2].map(|i| a[i] + b[i]);
        let out = [mu, root_weights, score].map(Vec::as_mut_slice);
        let [pearson, loss, magnitude] = parallel::over_rows((0..eta.len(), WORK_PER_ROW), out, &of_rows, &add);
        (point.pearson, point.loss, point.loss_rounding) = (pearson, loss, 1e-11 * magnitude);
        loss.is_finite() && pearson.is_finite()
    }

    #[inline(always)]
    fn evaluate_rows(&self, family: Family, eta: &[f64], out: [&mut [f64]; 4]) {
        let (n, [means, root_weights, score, pearson_terms]) = (self.y.len(), out);
        let (y, weights, eta) = (self.y, &self.weights[..n], &eta[..n]);
        let (means, root_weights) = (&mut means[..n], &mut root_weights[..n]);
        let (score, pearson_terms) = (&mut score[..n], &mut pearson_terms[..n]);
        for i in 0..n {
            let (mu, slope) = family.link.mean_and_slope(eta[i]);
            let precision =
                if family.allows(eta[i], mu) { weights[i] / family.variance(mu) } else { f64::NAN };
            let counted = |term: f64| if weights[i] == 0.0 { 0.0 } else { term };
            means[i] = mu;
            root_weights[i] = counted(precision.sqrt() * slope.abs());
            score[i] = counted(precision * slope * (y[i] - mu));
            pearson_terms[i] = counted(precision * (y[i] - mu) * (y[i] - mu));
        }
    }

    /// The loss, and the sum of its terms' sizes.
    fn loss(&self, mu: &[f64]) -> (f64, f64) {
        let (mut loss, mut magnitude) = (0.0, 0.0);
        let mut add = |term: f64| (loss, magnitude) = (loss + term, magnitude + term.abs());
        for ((y, mu), weights) in
            self.y.chunks(ROWS_PER_LOG).zip(mu.chunks(ROWS_PER_LOG)).zip(self.weights.chunks(ROWS_PER_LOG))
        {
            let rows = y.iter().zip(mu).zip(weights);
            let is_plain = |plain: bool, ((y, _), weight): ((&f64, &f64), &f64)| {
                plain & (y * (1.0 - y) == 0.0) & (*weight == 1.0)
            };
            if self.family == Family::LOGISTIC && rows.clone().fold(true, is_plain) {
                let probabilities = rows.map(|((y, mu), _)| y * mu + (1.0 - y) * (1.0 - mu));
                add(self.family.loss(1.0, probabilities.product()));
            } else {
                let counted = rows.filter(|(_, weight)| **weight != 0.0);
                counted.for_each(|((&y, &mu), weight)| add(weight * self.family.loss(y, mu)));
            }
        }
        (loss, magnitude)
    }

    /// Firth's (1993) adjustment of the score, which removes the coefficients' first-order bias.
    fn add_firth_term(&self, point: &mut Point, information: &Information) {
        let root_weights = Some(point.root_weights.as_slice());
        let hat = Hat { model: self.model, information, root_weights, absorbed: None }.diagonal();
        for (i, h) in hat.into_iter().enumerate().filter(|(_, h)| *h > 0.0) {
            point.score[i] += 0.5 * h * self.family.link.curvature(point.eta[i]);
        }
    }
}

/// Where the expected information is too small, scoring swings from side to side. A secant
/// through the last two steps shortens it.
#[derive(Default)]
struct Damping {
    last: Option<(Matrix, f64, f64)>,
}

impl Damping {
    fn length(&mut self, step: &Matrix, gradient: &Matrix) -> f64 {
        let length = self.last.as_ref().map_or(1.0, |(last_step, last_slope, last_length)| {
            let remaining = inner(last_step.as_ref(), gradient.as_ref()) / last_slope;
            if remaining < 1.0 { (last_length / (1.0 - remaining)).clamp(0.05, 1.0) } else { 1.0 }
        });
        self.last = Some((step.clone(), inner(step.as_ref(), gradient.as_ref()), length));
        length
    }
}
