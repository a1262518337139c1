//! What each patient adds to the fit, to first order.
//!
//! A patient's outcomes are first whitened, so that the model's covariance is the identity. Their residuals are then
//! corrected by a power of `I - H`, where `H` is their block of the hat matrix: one half gives CR2, and one CR3.

use super::Fit;
use super::form::Slope;
use super::patterns::has_visit;
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::model::leverage::is_saturated;
use crate::runtime::job;

/// Matrices with a column for each patient.
pub struct Contributions {
    /// To the coefficients, where the covariance is held fixed: `F X'W r`.
    pub coefficients: Matrix,
    /// The same with the corrected residuals.
    pub corrected: Matrix,
    /// To the covariance's parameters.
    pub parameters: Matrix,
    /// For each arm, the model's covariance of what the coefficients take from outcomes that fit themselves, and so
    /// have no residual.
    pub saturated: Vec<Matrix>,
    pub rows: Option<Rows>,
}

/// Each whitened outcome's weights on the coefficients, with a column for each of a patient's visits in turn.
pub struct Rows {
    /// Its products with itself are the hat matrix.
    pub basis: Matrix,
    /// The corrected residuals' weights.
    pub weights: Matrix,
}

/// Up to this norm of `H`, the binomial series gives the correction. With eigenvectors and new matrices for
/// every patient, the core takes half as long again on 200 patients.
const SERIES_NORM: f64 = 0.2;
const SERIES_ERROR: f64 = 1e-11;

/// One patient at a time, whitened, in the coefficients for which `F` is the identity. Matrices have a row or a column
/// for every visit, of zeros where it is missing. They are used again, since making them would cost more than the work.
struct Patient {
    /// `X'`
    x: Matrix,
    residuals: Matrix,
    hat: Matrix,
    correction: Matrix,
    /// `X'` times the correction.
    weights: Matrix,
    /// The deviance's derivatives in the covariance's entries.
    of_entries: Matrix,
    spare: Matrix,
}

impl Patient {
    fn new(width: usize, visits: usize) -> Self {
        let [hat, correction, of_entries, spare] = std::array::from_fn(|_| zeros(visits, visits));
        let (x, weights) = (zeros(width, visits), zeros(width, visits));
        Patient { x, residuals: zeros(visits, 1), hat, correction, weights, of_entries, spare }
    }

    /// `columns` holds `X'` before whitening.
    fn load(&mut self, columns: View, whitener: View) {
        product_into(self.x.as_mut(), columns, whitener);
        product_into(self.hat.as_mut(), self.x.transpose(), self.x.as_ref());
    }

    /// The correction is `(I - H)^-power`. Directions that fit themselves get no weight, and are added to `saturated`.
    fn correct(&mut self, power: f64, saturated: &mut Matrix) -> Result<()> {
        let norm = self.hat.norm_l2();
        if power == 0.0 || norm < SERIES_NORM {
            let terms = if power == 0.0 { 0 } else { (SERIES_ERROR.ln() / norm.ln()).ceil() as usize };
            // Horner's rule.
            self.correction.fill(0.0);
            for k in (0..=terms).rev() {
                self.spare.fill(0.0);
                self.spare.diagonal_mut().fill(1.0);
                let ratio = (power + k as f64) / (k as f64 + 1.0);
                add_product(self.spare.as_mut(), ratio, self.hat.as_ref(), self.correction.as_ref());
                std::mem::swap(&mut self.spare, &mut self.correction);
            }
        } else {
            let eigen = Eigen::new(self.hat.as_ref())?;
            for (_, direction) in
                eigen.values.iter().zip(columns(&eigen.vectors)).filter(|(h, _)| is_saturated(**h))
            {
                add_outer(saturated, 1.0, product(self.x.as_ref(), as_column(direction)).col_as_slice(0));
            }
            self.correction = eigen.map(|h| if is_saturated(h) { 0.0 } else { (1.0 - h).powf(-power) });
        }
        product_into(self.weights.as_mut(), self.x.as_ref(), self.correction.as_ref());
        Ok(())
    }

    /// `W - W (r r' + X F X') W`, which has its last term only under REML.
    fn differentiate(&mut self, whitener: View, reml: bool) {
        let (r, visits) = (self.residuals.col_as_slice(0), self.hat.nrows());
        for (u, v) in (0..visits).flat_map(|v| (0..visits).map(move |u| (u, v))) {
            self.of_entries[(u, v)] = f64::from(u == v) - r[u] * r[v] - f64::from(reml) * self.hat[(u, v)];
        }
        product_into(self.spare.as_mut(), whitener, self.of_entries.as_ref());
        product_into(self.of_entries.as_mut(), self.spare.as_ref(), whitener.transpose());
    }
}

impl Fit<'_> {
    pub fn contributions(&self, power: f64, with_rows: bool) -> Result<Contributions> {
        let (model, root) = (self.model, self.point.information.root.as_ref());
        let ((patients, visits), width) = (model.residuals.shape(), root.nrows());
        let fitted = model.mean.fitted(model.trial, &model.mean.slopes(&self.point.coefficients));
        let (residuals, baseline) =
            ((&model.residuals - fitted).transpose().to_owned(), model.mean.baseline.transpose().to_owned());
        let (mut scores, mut corrected) = (zeros(width, patients), zeros(width, patients));
        let mut gradients = Mat::<f64>::zeros(self.point.theta.len(), patients);
        let mut saturated = vec![zeros(width, width); model.members.len()];
        let [mut basis, mut weights] =
            std::array::from_fn(|_| zeros(width, usize::from(with_rows) * patients * visits));
        let (mut own, mut columns) = (Patient::new(width, visits), vec![0.0; width * visits]);
        for (arm, patterns) in model.members.iter().enumerate() {
            let (parameters, covariance) =
                (self.likelihood.parameters_of(arm), &self.point.arms[arm].covariance);
            let slopes = self.likelihood.structure.slopes(&self.point.theta[parameters.clone()]);
            let by_term = model.mean.columns_by_term(&product(model.mean.loadings[arm].as_ref(), root));
            for (&observed, members) in patterns {
                job::checkpoint();
                let whitener = whitener(covariance, observed)?;
                for (place, &i) in members.iter().enumerate() {
                    // With no covariates, a whole pattern shares one correction.
                    if place == 0 || baseline.col_as_slice(i) != baseline.col_as_slice(members[place - 1]) {
                        product_into(as_column_mut(&mut columns), by_term.as_ref(), baseline.subcols(i, 1));
                        own.load(reshaped(&columns, width), whitener.as_ref());
                        own.correct(power, &mut saturated[arm])?;
                    }
                    product_into(own.residuals.as_mut(), whitener.transpose(), residuals.subcols(i, 1));
                    product_into(scores.subcols_mut(i, 1), own.x.as_ref(), own.residuals.as_ref());
                    product_into(corrected.subcols_mut(i, 1), own.weights.as_ref(), own.residuals.as_ref());
                    if with_rows {
                        basis.subcols_mut(i * visits, visits).copy_from(&own.x);
                        weights.subcols_mut(i * visits, visits).copy_from(&own.weights);
                    }
                    own.differentiate(whitener.as_ref(), self.likelihood.reml);
                    let gradient = &mut gradients.col_as_slice_mut(i)[parameters.clone()];
                    for &Slope { s, t, parameter, value } in &slopes {
                        gradient[parameter] += value * own.of_entries[(s, t)];
                    }
                }
            }
        }
        let coefficients = product(root, scores.as_ref());
        add_product(gradients.as_mut(), 2.0, self.score_slopes.transpose(), coefficients.as_ref());
        Ok(Contributions {
            coefficients,
            corrected: product(root, corrected.as_ref()),
            parameters: product((self.curvature.inverse() * -1.0).as_ref(), gradients.as_ref()),
            saturated: saturated.iter().map(|own| sandwich(root, own.as_ref())).collect(),
            rows: with_rows.then(|| Rows { basis, weights: product(root, weights.as_ref()) }),
        })
    }

    /// The coefficients' derivatives in the covariance's parameters. In large samples they vanish only if the mean
    /// is right and the outcomes are missing completely at random.
    pub fn coefficient_slopes(&self) -> Matrix {
        product(self.point.information.inverse().as_ref(), self.score_slopes.as_ref()) * -1.0
    }
}

/// `L` with `L L' = W`. A missing visit is made independent of the others, and then given no weight.
fn whitener(covariance: &Matrix, observed: u64) -> Result<Matrix> {
    let is_seen = |visit: usize| has_visit(observed, visit);
    let apart = Mat::from_fn(covariance.nrows(), covariance.ncols(), |s, t| {
        if is_seen(s) && is_seen(t) { covariance[(s, t)] } else { f64::from(s == t) }
    });
    let mut root = InverseRoot::new(apart.as_ref()).ok_or(Error::CovarianceNotFound)?.root;
    (0..root.ncols()).filter(|&visit| !is_seen(visit)).for_each(|visit| root[(visit, visit)] = 0.0);
    Ok(root)
}
