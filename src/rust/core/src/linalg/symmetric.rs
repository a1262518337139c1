//! Functions of small symmetric matrices.

use super::*;
use crate::condition::{Error, Result};

/// Below this, an eigenvalue of a correlation matrix is rounding error.
const NULL_EIGENVALUE: f64 = 1e-12;

/// A covariance of more rows than this is that of many contrasts of fewer values. Its own eigenvectors would take
/// minutes, with no checkpoint.
const LARGE: usize = 1000;

/// Eigenvalues in ascending order, and eigenvectors in columns.
pub struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Matrix,
}

impl Eigen {
    pub fn new(matrix: View) -> Result<Self> {
        if !matrix.is_all_finite() {
            return Err(Error::Overflow);
        }
        if matrix.nrows() == 0 {
            return Ok(Eigen { values: Vec::new(), vectors: Mat::new() });
        }
        job::spend(matrix.nrows().pow(3));
        let eigen = matrix.self_adjoint_eigen(faer::Side::Lower).map_err(|_| Error::Overflow)?;
        let values = eigen.S().column_vector().iter().copied().collect();
        Ok(Eigen { values, vectors: eigen.U().to_owned() })
    }

    /// The positive eigenvalues of a correlation matrix. Cholesky's method with pivots gives `L L'`, which has those
    /// of the small `L' L`.
    fn of_low_rank(correlation: &Matrix) -> Result<Self> {
        if !correlation.is_all_finite() {
            return Err(Error::Overflow);
        }
        let mut left: Vec<f64> = correlation.diagonal().column_vector().iter().copied().collect();
        let mut factor: Vec<Vec<f64>> = Vec::new();
        let largest = |left: &[f64]| (0..left.len()).max_by(|&a, &b| left[a].total_cmp(&left[b]));
        while let Some(pivot) = largest(&left).filter(|&pivot| left[pivot] > 100.0 * NULL_EIGENVALUE) {
            let mut column = correlation.col_as_slice(pivot).to_vec();
            factor.iter().for_each(|earlier| add_scaled(&mut column, -earlier[pivot], earlier));
            let column = scaled(&column, 1.0 / left[pivot].sqrt());
            update(&mut left, &column, |left, part| *left -= part * part);
            left[pivot] = 0.0;
            factor.push(column);
        }
        let factor = from_columns(left.len(), &factor);
        let Eigen { values, vectors } = Eigen::new(squares(factor.as_ref()).as_ref())?;
        let mut vectors = product(factor.as_ref(), vectors.as_ref());
        update_columns(&mut vectors, |j, vector| vector.iter_mut().for_each(|x| *x /= values[j].sqrt()));
        Ok(Eigen { values, vectors })
    }

    /// The matrix with `f` applied to each eigenvalue.
    pub fn map(&self, f: impl Fn(f64) -> f64) -> Matrix {
        let mapped: Vec<f64> = self.values.iter().map(|&value| f(value)).collect();
        sandwich(self.vectors.as_ref(), diagonal(&mapped).as_ref())
    }
}

/// Coordinates in which a covariance `V` is the identity, on the directions where it is positive.
pub struct Whitening {
    /// `rank` by `m`, with `forward V forward' = I`.
    pub forward: Matrix,
    /// `m` by `rank`, with `back back' = V`.
    pub back: Matrix,
}

impl Whitening {
    pub fn new(covariance: View) -> Result<Self> {
        let m = covariance.nrows();
        // On the correlation scale, the rank does not depend on the units.
        let sd: Vec<f64> = (0..m).map(|i| covariance[(i, i)].max(0.0).sqrt()).collect();
        let per_sd: Vec<f64> = sd.iter().map(|&s| if s == 0.0 { 0.0 } else { 1.0 / s }).collect();
        let correlation = Mat::from_fn(m, m, |i, j| covariance[(i, j)] * per_sd[i] * per_sd[j]);
        let Eigen { values, vectors } =
            if m > LARGE { Eigen::of_low_rank(&correlation)? } else { Eigen::new(correlation.as_ref())? };
        let kept: Vec<usize> = (0..values.len()).filter(|&j| values[j] > NULL_EIGENVALUE).collect();
        let root = |j: usize| values[kept[j]].sqrt();
        Ok(Whitening {
            forward: Mat::from_fn(kept.len(), m, |j, i| vectors[(i, kept[j])] * per_sd[i] / root(j)),
            back: Mat::from_fn(m, kept.len(), |i, j| vectors[(i, kept[j])] * sd[i] * root(j)),
        })
    }

    pub fn rank(&self) -> usize {
        self.forward.nrows()
    }

    /// A generalized inverse of the covariance.
    pub fn inverse(&self) -> Matrix {
        cross(self.forward.as_ref(), self.forward.as_ref())
    }
}

/// The inverse of a positive definite matrix; `None` where it is not one.
pub fn invert_definite(matrix: &Matrix) -> Option<Matrix> {
    use faer::linalg::solvers::DenseSolveCore;
    matrix.llt(faer::Side::Lower).ok().map(|llt| llt.inverse())
}

/// The lower triangular `L` with `L L' = matrix`; `None` where that is not positive definite.
pub fn cholesky(matrix: View) -> Option<Matrix> {
    matrix.llt(faer::Side::Lower).ok().map(|llt| llt.L().to_owned())
}

/// A positive definite matrix's inverse, as `root root'`.
pub struct InverseRoot {
    pub root: Matrix,
    /// That of the matrix, and not of its inverse.
    pub log_determinant: f64,
}

impl InverseRoot {
    pub fn new(matrix: View) -> Option<Self> {
        let lower = cholesky(matrix)?;
        let mut root = Mat::identity(lower.nrows(), lower.nrows());
        faer::linalg::triangular_solve::solve_upper_triangular_in_place(
            lower.transpose(),
            root.as_mut(),
            Par::Seq,
        );
        let log_determinant: f64 = (0..lower.nrows()).map(|j| 2.0 * lower[(j, j)].ln()).sum();
        log_determinant.is_finite().then_some(InverseRoot { root, log_determinant })
    }

    pub fn inverse(&self) -> Matrix {
        product(self.root.as_ref(), self.root.transpose())
    }
}

/// `part`, with its eigenvalues relative to `whole` held between 0 and 1.
pub fn clamp_between_zero_and(part: View, whole: View) -> Result<Matrix> {
    let whitening = Whitening::new(whole)?;
    let relative = Eigen::new(sandwich(whitening.forward.as_ref(), part).as_ref())?;
    Ok(sandwich(whitening.back.as_ref(), relative.map(|share| share.clamp(0.0, 1.0)).as_ref()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_covariance_of_low_rank_is_whitened() {
        let root =
            Mat::from_fn(LARGE + 1, 7, |i, j| ((i + 1) as f64 * (j + 1) as f64).sin() * (1 + i % 3) as f64);
        let covariance = product(root.as_ref(), root.transpose());
        let Whitening { forward, back } = Whitening::new(covariance.as_ref()).unwrap();
        assert!((product(back.as_ref(), back.transpose()) - &covariance).norm_max() < 1e-10);
        assert!((sandwich(forward.as_ref(), covariance.as_ref()) - diagonal(&[1.0; 7])).norm_max() < 1e-10);
    }

    #[test]
    fn clamping_drops_negative_directions_and_caps_the_rest() {
        let whole = diagonal(&[4.0, 1e-18, 9.0, 0.0]);
        let part = diagonal(&[-1.0, 5e-19, 12.0, 0.0]);
        let clamped = clamp_between_zero_and(part.as_ref(), whole.as_ref()).unwrap();
        assert!((&clamped - diagonal(&[0.0, 0.0, 9.0, 0.0])).norm_max() < 1e-12);
        assert!((clamped[(1, 1)] / 5e-19 - 1.0).abs() < 1e-12);
    }
}
