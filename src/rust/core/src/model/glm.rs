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
    /// For each arm.
    sums: Vec<Sums>,
}

/// All that a step needs of some rows, so that it reads the model once.
struct Sums {
    /// The lower triangle of `X'WX`.
    gram: Matrix,
    gradient: Matrix,
    loss: f64,
    /// The sum of the sizes of the loss's terms.
    magnitude: f64,
    pearson: f64,
}

impl Sums {
    fn merge(self, other: Sums) -> Sums {
        Sums {
            gram: self.gram + other.gram,
            gradient: self.gradient + other.gradient,
            loss: self.loss + other.loss,
            magnitude: self.magnitude + other.magnitude,
            pearson: self.pearson + other.pearson,
        }
    }
}

impl Point {
    fn new(rows: usize) -> Self {
        let [eta, mu, root_weights, score] = std::array::from_fn(|_| vec![0.0; rows]);
        Point { eta, mu, root_weights, score, sums: Vec::new() }
    }

    fn total(&self, of: fn(&Sums) -> f64) -> f64 {
        self.sums.iter().map(of).sum()
    }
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
        let mut coefficients = zeros(model.width(), model.arms());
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
        let (mut point, mut next) = (Point::new(self.y.len()), Point::new(self.y.len()));
        if !self.evaluate(self.offset.unwrap_or(&next.eta), &coefficients, &mut point) {
            return Err(Error::NoConvergence { iterations: 0 });
        }
        let newton = self.family.is_canonical() && !self.firth;
        let floor = 1e-3 * point.total(|sums| sums.pearson);
        let mut damping = Damping::default();
        for iterations in 1..=MAX_ITERATIONS {
            let grams: Vec<&Matrix> = point.sums.iter().map(|sums| &sums.gram).collect();
            let information = Information::of_grams(self.model, &grams, &point.root_weights);
            let gradient = match self.firth {
                true => self.firth_gradient(&mut point, &information),
                false => {
                    Mat::from_fn(self.model.width(), grams.len(), |j, arm| point.sums[arm].gradient[(j, 0)])
                }
            };
            let step = information.solve(&gradient);
            let pearson = point.total(|sums| sums.pearson);
            let decrement = inner(step.as_ref(), gradient.as_ref()) / (pearson + floor).max(1e-300);
            let largest_eta = max_abs(&point.eta);
            // It costs a pass over the model, and matters only to Firth's steps and near the end.
            let largest_change = match self.firth || decrement < FLAT || step.norm_max() <= 1e-6 * largest_eta
            {
                true => max_abs_where(&self.model.fitted(&step), self.weights),
                false => f64::INFINITY,
            };
            let separated = decrement < FLAT && largest_change > DIVERGING && self.family.link.can_separate();
            let converged = decrement < if newton { CONVERGED_CANONICAL } else { CONVERGED }
                || largest_change <= 1e-13 * largest_eta;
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
            let length = self.search(&point, &step, length, &mut next);
            coefficients += step * length.ok_or(Error::NoConvergence { iterations })?;
            std::mem::swap(&mut point, &mut next);
        }
        Err(Error::NoConvergence { iterations: MAX_ITERATIONS })
    }

    /// Halves a step until it stays in the family's range and does not raise the loss.
    fn search(&self, from: &Point, step: &Matrix, mut length: f64, to: &mut Point) -> Option<f64> {
        // The loss's rounding error is allowed for, generously.
        let highest = from.total(|sums| sums.loss + 1e-11 * sums.magnitude);
        for _ in 0..MAX_HALVINGS {
            if self.evaluate(&from.eta, &(step * length), to)
                && (self.firth || to.total(|sums| sums.loss) <= highest)
            {
                return Some(length);
            }
            length /= 2.0;
        }
        None
    }

    /// Fills in the point that is a `step` away from the linear predictor `from`; false where a mean is out of range.
    fn evaluate(&self, from: &[f64], step: &Matrix, point: &mut Point) -> bool {
        let Point { eta, mu, root_weights, score, sums } = point;
        let of_arm = |(arm, rows): (usize, &Range<usize>)| {
            let out = [&mut *eta, mu, root_weights, score].map(|column| &mut column[rows.clone()]);
            let of_part =
                |part, out: [&mut [f64]; 4]| self.evaluate_part(part, from, step.subcols(arm, 1), out);
            // The parts are small enough to stay in cache while they are read three times.
            parallel::over_rows(
                (rows.clone(), 2 * self.model.width() + WORK_PER_ROW),
                out,
                &of_part,
                &Sums::merge,
            )
        };
        *sums = self.model.ranges.iter().enumerate().map(of_arm).collect();
        point.total(|sums| sums.loss).is_finite() && point.total(|sums| sums.pearson).is_finite()
    }

    fn evaluate_part(&self, rows: Range<usize>, from: &[f64], step: View, out: [&mut [f64]; 4]) -> Sums {
        let ([eta, mu, root_weights, score], x) = (out, self.model.x.get(rows.clone(), ..));
        product_into(as_column_mut(eta), x, step);
        add_scaled(eta, 1.0, &from[rows.clone()]);
        let part = Glm { y: &self.y[rows.clone()], weights: &self.weights[rows.clone()], ..*self };
        let mut pearson_terms = vec![0.0; rows.len()];
        let out = [&mut *mu, root_weights, score, &mut pearson_terms];
        // With a constant family, the commonest loop has no dispatch and runs on vector instructions.
        // Without that, a large logistic analysis takes 10% to 30% longer.
        if self.family == Family::LOGISTIC {
            vectorized(
                #[inline(always)]
                || part.evaluate_rows(Family::LOGISTIC, eta, out),
            );
        } else {
            part.evaluate_rows(self.family, eta, out);
        }
        let (loss, magnitude) = part.loss(mu);
        let (gram, gradient) = (gram(x, Some(root_weights)), self.model.dots(rows, &[score]));
        Sums { gram, gradient, loss, magnitude, pearson: sum(&pearson_terms) }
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
    fn firth_gradient(&self, point: &mut Point, information: &Information) -> Matrix {
        let root_weights = Some(point.root_weights.as_slice());
        let hat = Hat { model: self.model, information, root_weights, absorbed: None }.diagonal();
        for (i, h) in hat.into_iter().enumerate().filter(|(_, h)| *h > 0.0) {
            point.score[i] += 0.5 * h * self.family.link.curvature(point.eta[i]);
        }
        self.model.gradient(&point.score)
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
