//! The adjusted Wilcoxon test, which for several arms is Kruskal and Wallis's.
//!
//! The arms' mean ranks are adjusted. Their variance is the permutation variance of the ordinary test, times the share
//! of the robust variance that the covariates and the design leave. With neither, the test is the ordinary one exactly.

use super::pseudo::Adjustment;
use super::{Estimate, Setting};
use crate::condition::Result;
use crate::freedom::{Freedom, Part, excess_df};
use crate::linalg::*;
use crate::values::{ValueTable, pairs_with_first};

/// `ranks` are centred, among the patients of these `arms`, and are in the order of the data.
pub fn scores(setting: Setting, adjustment: &Adjustment, ranks: &[f64], arms: &[usize]) -> Result<Estimate> {
    let trial = setting.trial;
    let means = adjustment.estimate(Setting { for_report: false, ..setting }, ranks, &mut Vec::new())?;
    let against_first: Vec<Vec<f64>> =
        arms[1..].iter().map(|&arm| means.table.difference(0, [arms[0], arm])).collect();
    let contrasts = from_columns(trial.arms(), &against_first).transpose().to_owned();
    let table = ValueTable::of_pairs(pairs_with_first(arms.len()));

    let sizes: Vec<f64> = trial.ranges().map(|rows| rows.len() as f64).collect();
    let spread = dot(ranks, ranks) / (sum(&gather(&sizes, arms)) - 1.0);
    let power = setting.variance.leverage_power().unwrap_or(0.0);
    let robust = |(rows, n): (std::ops::Range<usize>, &f64)| {
        let own = gather(ranks, &trial.source[rows]);
        covariance(&own, &own) / n * (n / (n - 1.0)).powf(2.0 * power - 1.0)
    };
    let of_contrasts = |variances: Vec<f64>| sandwich(contrasts.as_ref(), diagonal(&variances).as_ref());
    let null = Whitening::new(of_contrasts(sizes.iter().map(|n| spread / n).collect()).as_ref())?;
    let crude = of_contrasts(trial.ranges().zip(&sizes).map(robust).collect());
    let crude = Eigen::new(sandwich(null.forward.as_ref(), crude.as_ref()).as_ref())?;

    // `stretch` takes the crude variance to the null's. Where two arms do not vary, nothing is saved.
    let varies = |variance: f64| variance > 1e-10;
    let root = crude.map(|variance| if varies(variance) { variance.powf(-0.5) } else { 0.0 });
    let stretch = product(null.back.as_ref(), product(root.as_ref(), null.forward.as_ref()).as_ref());
    let unsaved = sandwich(null.back.as_ref(), crude.map(|variance| f64::from(!varies(variance))).as_ref());
    let mut influence = means
        .of_combinations(table.clone(), product(stretch.as_ref(), contrasts.as_ref()).as_ref())
        .influence;
    let unsaved = Part { covariance: unsaved * trial.units() as f64, df: f64::INFINITY };
    influence.covariance += &unsaved.covariance;
    if let Some(df) = means.arm_df(trial.arms()) {
        let df: Vec<f64> = df.iter().zip(&sizes).map(|(&df, n)| excess_df(df, n - 1.0)).collect();
        influence
            .freedom
            .insert(Freedom::by_arm(&influence.rows, &trial.assignment, &df))
            .parts
            .push(unsaved);
    }
    let values = against_first.iter().map(|weights| dot(weights, &means.values)).collect();
    Ok(Estimate::new(table, values, influence.rows.clone(), influence))
}
