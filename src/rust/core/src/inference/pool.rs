//! Rubin's rules, for the fits of several imputed data sets.

use super::sampling::Sampling;
use crate::freedom::{Freedom, Part, Rule};
use crate::linalg::*;

/// The fits have the same table of values. A run is estimated only where it is finite in all of them. The law is
/// taken to be normal, and to have no range.
pub fn pool(fits: &[Sampling]) -> Sampling {
    let (first, m) = (&fits[0], fits.len() as f64);
    let is_finite =
        |run: usize| first.run_columns(run).all(|j| fits.iter().all(|fit| fit.values[j].is_finite()));
    let estimated: Vec<bool> =
        (0..first.table.blocks()).map(|block| is_finite(first.run_of(block))).collect();
    let kept: Vec<bool> = first.table.rows.iter().map(|row| estimated[row.block]).collect();
    let of_value = |j: usize| fits.iter().map(|fit| if kept[j] { fit.values[j] } else { f64::NAN }).collect();
    let draws: Vec<Vec<f64>> = (0..kept.len()).map(of_value).collect();
    let among_kept = |entry: &dyn Fn(usize, usize) -> f64| {
        symmetric_from_fn(kept.len(), |j, l| if kept[j] && kept[l] { entry(j, l) } else { 0.0 })
    };
    let between = among_kept(&|j, l| (1.0 + 1.0 / m) * covariance(&draws[j], &draws[l]));
    let within = among_kept(&|j, l| fits.iter().map(|fit| fit.vcov[(j, l)]).sum::<f64>() / m);

    let freedom = |run: usize| {
        let own = first.run_columns(run);
        let completed: Vec<Freedom> = fits.iter().filter_map(|fit| fit.freedom[run].clone()).collect();
        // A joint test needs one figure for the whole part, and corrects it by each pair's own.
        let block = run * first.blocks_per_run();
        let within_df = first.degrees_of_freedom(block, &first.table.difference(block, [0, 1]));
        let part =
            |all: &Matrix, df: f64| Part { covariance: all.get(own.clone(), own.clone()).to_owned(), df };
        let parts = vec![part(&between, m - 1.0), part(&within, within_df)];
        is_finite(run).then_some(Freedom { parts, rule: Rule::Imputations(completed) })
    };
    Sampling {
        freedom: (0..first.freedom.len()).map(freedom).collect(),
        estimated,
        ..Sampling::normal(
            first.table.clone(),
            draws.iter().map(|draws| mean(draws)).collect(),
            &within + &between,
        )
    }
}
