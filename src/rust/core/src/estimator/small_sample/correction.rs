//! Corrections for leverage, one patient or one group of rows at a time.

use super::steps::Basis;
use crate::condition::Result;
use crate::linalg::*;
use crate::model::leverage::{inflate_cluster, inflation, is_saturated};
use crate::trial::{Groups, Trial};

/// Weights and residuals, in units of the outcomes' working standard deviations, times `(I - H)^-power`.
pub struct Corrected {
    pub weights: Matrix,
    /// `None` where each row was corrected alone, which is easily done again if the residuals are wanted.
    pub residual: Option<Vec<f64>>,
    /// The part of the weights that falls on rows which fit themselves, where there are any.
    pub saturated: Option<Matrix>,
    /// The weights and the basis side by side, with each group's rows rotated into one for each value. That
    /// keeps every product with the weights, which is all that degrees of freedom need.
    pub condensed: Option<Matrix>,
}

/// Rows that are corrected together: clusters, or blocks of units from several arms.
pub struct Grouping<'a> {
    pub trial: &'a Trial<'a>,
    pub groups: &'a Groups,
    pub condense: bool,
}

impl Corrected {
    pub fn by_row(mut weights: Matrix, hat: &[f64], power: f64) -> Self {
        let saturated = is_saturated(max_abs(hat)).then(|| {
            Mat::from_fn(weights.nrows(), weights.ncols(), |i, j| {
                f64::from(is_saturated(hat[i])) * weights[(i, j)]
            })
        });
        for j in 0..weights.ncols() {
            update(weights.col_as_slice_mut(j), hat, |weight, h| *weight *= inflation(h, power));
        }
        Corrected { weights, residual: None, saturated, condensed: None }
    }

    pub fn by_group(
        weights: Matrix,
        residual: &[f64],
        basis: &Basis,
        grouping: Grouping,
        power: f64,
    ) -> Result<Self> {
        let (Grouping { trial, groups, condense }, values) = (grouping, weights.ncols());
        let (mut both, mut arms) = (weights, trial.row_arms().code);
        both.resize_with(residual.len(), values + 1, |i, _| residual[i]);
        // With each group's rows next to each other, a large trial is read once.
        let order = (!groups.code.is_sorted()).then(|| groups.sorted_members());
        let sorted = order.as_ref().map(|order| gather_rows(&basis.z, order));
        if let Some(order) = &order {
            (both, arms) = (gather_rows(&both, order), gather(&arms, order));
        }
        let z = sorted.as_ref().unwrap_or(&basis.z);
        let mut condensed = condense.then(|| zeros(groups.count * values, values + z.ncols()));
        let mut saturated = None;
        for (group, rows) in groups.spans().into_iter().enumerate().filter(|(_, rows)| !rows.is_empty()) {
            let own_z = z.get(rows.clone(), ..);
            let by_arm = expand(own_z, basis.own, &arms[rows.clone()]);
            let mut own = both.get_mut(rows.clone(), ..);
            if let Some(fitted) =
                inflate_cluster(by_arm.as_ref().map_or(own_z, Mat::as_ref), own.as_mut(), power)?
            {
                let all = saturated.get_or_insert_with(|| zeros(residual.len(), values));
                all.get_mut(rows, ..).copy_from(fitted.get(.., ..values));
            }
            if let Some(condensed) = &mut condensed {
                condensed
                    .subrows_mut(group * values, values)
                    .copy_from(rotate(own.as_ref().get(.., ..values), own_z));
            }
        }
        if let Some(order) = &order {
            (both, saturated) =
                (scatter_rows(&both, order), saturated.map(|rows| scatter_rows(&rows, order)));
        }
        let residual = both.col_as_slice(values).to_vec();
        both.truncate(residual.len(), values);
        Ok(Corrected { weights: both, residual: Some(residual), saturated, condensed })
    }
}

/// For rows of several arms, the basis with a copy of the first `own` columns for each arm.
fn expand(z: View, own: usize, arms: &[usize]) -> Option<Matrix> {
    if arms.first() == arms.last() {
        return None;
    }
    let mut present = arms.to_vec();
    present.dedup();
    let by_arm = present.len() * own;
    Some(Mat::from_fn(z.nrows(), by_arm + z.ncols() - own, |i, j| match j < by_arm {
        true => z[(i, j % own)] * f64::from(arms[i] == present[j / own]),
        false => z[(i, own + j - by_arm)],
    }))
}

/// `Q' [weights, z]`, where `weights = Q R`.
fn rotate(weights: View, z: View) -> Matrix {
    let floors: Vec<f64> = weights.col_iter().map(|column| 1e-8 * column.norm_l2()).collect();
    let r = triangulate(weights.to_owned(), &floors);
    side_by_side(&r, &cross(invert_factor(&r).as_ref(), cross(weights, z).as_ref()))
}
