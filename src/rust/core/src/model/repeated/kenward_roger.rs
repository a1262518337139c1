//! The likelihood's own covariance of some weighted sums of the coefficients, and Kenward and Roger's (1997) correction
//! of it. `G` is the covariance of the variance parameters' estimates: twice the inverse of the deviance's Hessian.

use super::Fit;
use crate::linalg::*;

impl Fit<'_> {
    /// `weights F weights'`, and its derivatives in parameters for which `G` is the identity.
    pub fn model_covariance(&self, weights: View) -> (Matrix, Vec<Matrix>) {
        let whitened = product(weights, self.point.information.root.as_ref());
        let slopes = self.standard_slopes();
        let slope = |entries: &[f64]| sandwich(whitened.as_ref(), reshaped(entries, whitened.ncols()));
        (squares(whitened.transpose()), columns(&slopes).into_iter().map(slope).collect())
    }

    /// `2 F (sum G_hk (Q_hk - P_h F P_k - R_hk / 4)) F`, between the `weights`.
    pub fn kenward_roger_correction(&self, weights: View) -> Matrix {
        self.correction(weights, 0.25) * 2.0
    }

    /// Kackar and Harville's (1984) `F (sum G_hk (Q_hk - P_h F P_k)) F`. The estimated covariance's error adds this much to
    /// the coefficients' variance, and takes as much again from any estimate of it that holds the covariance fixed.
    pub fn kackar_harville(&self, weights: View) -> Matrix {
        self.correction(weights, 0.0)
    }

    fn correction(&self, weights: View, share_of_r: f64) -> Matrix {
        let (likelihood, root) = (&self.likelihood, self.point.information.root.as_ref());
        let g = self.curvature.inverse() * 2.0;
        let mut total = zeros(root.nrows(), root.nrows());
        for (arm, own) in self.point.arms.iter().enumerate() {
            let (range, visits) = (likelihood.parameters_of(arm), own.covariance.nrows());
            let (theta, g) = (&self.point.theta[range.clone()], g.get(range.clone(), range));
            // Each pattern's `sum G_hk E_h W E_k`, from the covariance of the covariance's entries.
            let of_entries = sandwich(likelihood.structure.jacobian(theta).as_ref(), g);
            let mut middle = own.weights.inner_with_blocks(of_entries.as_ref());
            let mut curvature = Mat::<f64>::zeros(visits, visits);
            likelihood
                .structure
                .for_each_curvature(theta, |entry, pair, value| curvature[entry] += g[pair] * value);
            let curvature = columns(&curvature).concat();
            (0..middle.count())
                .for_each(|pattern| add_scaled(middle.entries_mut(pattern), -share_of_r, &curvature));
            total += likelihood.sum_of_quadratics(arm, &own.weights.times(&middle).times(&own.weights));
        }
        let mut total = sandwich(root.transpose(), total.as_ref());
        for slope in columns(&self.standard_slopes()) {
            let slope = reshaped(slope, root.nrows());
            add_product(total.as_mut(), -1.0, slope, slope);
        }
        sandwich(product(weights, root).as_ref(), total.as_ref())
    }

    /// The information's slopes in parameters for which `G` is the identity, one in each column.
    fn standard_slopes(&self) -> Matrix {
        product(self.information_slopes.flat(), self.curvature.root.as_ref()) * 2.0_f64.sqrt()
    }
}
