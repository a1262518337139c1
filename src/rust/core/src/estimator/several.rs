//! An estimate that is put together from those of several outcomes.

use super::{Estimate, Setting};
use crate::influence::Influence;
use crate::linalg::*;
use crate::values::ValueTable;

impl Estimate {
    /// New values, each of which is a row of `weights` times the old ones.
    pub fn of_combinations(&self, table: ValueTable, weights: View) -> Estimate {
        let combine = |rows: &Matrix| match rows.ncols() {
            0 => Matrix::new(),
            _ => product(rows.as_ref(), weights.transpose()),
        };
        let influence = Influence {
            rows: combine(&self.influence.rows),
            covariance: sandwich(weights, self.influence.covariance.as_ref()),
            freedom: self.influence.freedom.as_ref().map(|freedom| freedom.of_combinations(weights)),
            skewness: Vec::new(),
            ..self.influence
        };
        let values = product(weights, as_column(&self.values)).col_as_slice(0).to_vec();
        Estimate::new(table, values, combine(&self.rows), influence)
    }

    /// The degrees of freedom of each arm's residuals, in an estimate that has the small-sample rules.
    pub fn arm_df(&self, arms: usize) -> Option<Vec<f64>> {
        Some(self.influence.freedom.as_ref()?.parts[..arms].iter().map(|part| part.df).collect())
    }
}

/// The `parts` have the same covariates, and so the same degrees of freedom in each arm. Each keeps its own
/// covariance, and that between them comes from their influence.
pub fn side_by_side_estimates(setting: Setting, table: ValueTable, mut parts: Vec<Estimate>) -> Estimate {
    if parts.len() == 1 {
        return Estimate { table, details: Vec::new(), ..parts.swap_remove(0) };
    }
    let trial = setting.trial;
    let join = |rows: fn(&Estimate) -> &Matrix| {
        from_columns(trial.units(), &parts.iter().flat_map(|part| columns(rows(part))).collect::<Vec<_>>())
    };
    let mut influence = Influence::new(join(|part| &part.influence.rows), parts[0].influence.rules);
    influence.universal = parts[0].influence.universal;
    let width = parts[0].values.len();
    for (i, part) in parts.iter().enumerate() {
        influence
            .covariance
            .submatrix_mut(i * width, i * width, width, width)
            .copy_from(&part.influence.covariance);
    }
    if let Some(df) = parts[0].arm_df(trial.arms()) {
        influence = influence.with_arm_df(&trial.assignment, &df);
    }
    let values = parts.iter().flat_map(|part| part.values.clone()).collect();
    Estimate::new(table, values, join(|part| &part.rows), influence)
}
