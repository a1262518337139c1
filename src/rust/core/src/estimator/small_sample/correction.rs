//! Corrections for leverage, one patient or one group of rows at a time.

use super::steps::Basis;
use crate::condition::Result;
use crate::linalg::*;
use crate::model::leverage::{inflate_cluster, inflation, is_saturated};
use crate::trial::{Groups, Trial};

/// Weights and residuals, in units of the outcomes' working standard deviations, times `(I - H)^-power`.
pub struct Corrected {
    pub weights: Matrix,
    pub residual: Vec<f64>,
    /// The part of the weights that falls on rows which fit themselves, where there are any.
    pub saturated: Option<Matrix>,
}

impl Corrected {
    pub fn by_row(mut weights: Matrix, residual: &[f64], hat: &[f64], power: f64) -> Self {
        let saturated = hat.iter().any(|&h| is_saturated(h)).then(|| {
            Mat::from_fn(weights.nrows(), weights.ncols(), |i, j| {
                f64::from(is_saturated(hat[i])) * weights[(i, j)]
            })
        });
        let mut factors: Vec<f64> = hat.iter().map(|&h| inflation(h, power)).collect();
        scale_rows(&mut weights, &factors);
        multiply(&mut factors, residual);
        Corrected { weights, residual: factors, saturated }
    }

    /// The groups are clusters, or blocks of units from several arms.
    pub fn by_group(
        (weights, residual): (Matrix, &[f64]),
        basis: &Basis,
        (trial, groups): (&Trial, &Groups),
        power: f64,
    ) -> Result<Self> {
        let (arms, values) = (trial.row_arms().code, weights.ncols());
        let mut corrected = Corrected { weights, residual: residual.to_vec(), saturated: None };
        for rows in groups.members().iter().filter(|rows| !rows.is_empty()) {
            let both = Mat::from_fn(rows.len(), values + 1, |i, j| match j < values {
                true => corrected.weights[(rows[i], j)],
                false => residual[rows[i]],
            });
            let (inflated, saturated) = inflate_cluster(&local_basis(basis, rows, &arms), &both, power)?;
            for (i, &row) in rows.iter().enumerate() {
                (0..values).for_each(|j| corrected.weights[(row, j)] = inflated[(i, j)]);
                corrected.residual[row] = inflated[(i, values)];
                if let Some(saturated) = &saturated {
                    let all = corrected.saturated.get_or_insert_with(|| Mat::zeros(residual.len(), values));
                    (0..values).for_each(|j| all[(row, j)] = saturated[(i, j)]);
                }
            }
        }
        Ok(corrected)
    }
}

/// The basis of these rows, with a copy of the arms' own columns for each arm among them.
fn local_basis(basis: &Basis, rows: &[usize], arms: &[usize]) -> Matrix {
    let mut present = gather(arms, rows);
    present.dedup();
    if present.len() == 1 {
        return gather_rows(&basis.z, rows);
    }
    let by_arm = present.len() * basis.own;
    Mat::from_fn(rows.len(), by_arm + basis.z.ncols() - basis.own, |i, j| match j < by_arm {
        true => basis.z[(rows[i], j % basis.own)] * f64::from(arms[rows[i]] == present[j / basis.own]),
        false => basis.z[(rows[i], basis.own + j - by_arm)],
    })
}
