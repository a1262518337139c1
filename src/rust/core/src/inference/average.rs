//! The mean over some of the visits or categories that one run of an estimator gives.

use super::sampling::Sampling;
use super::scale::Scale;
use crate::design::region::Truncation;
use crate::freedom::Freedom;
use crate::linalg::{Matrix, product, sandwich, zeros};
use crate::skewness::Skewness;
use crate::values::ValueTable;

pub struct Average {
    /// Among the blocks of a run.
    pub places: Vec<usize>,
    /// The values are averaged where this contrast is a difference, and brought back. So the odds ratio of two arms'
    /// averages has the mean of the log odds ratios.
    pub scale: Scale,
}

impl Average {
    /// One block for each run.
    pub fn of(&self, fit: &Sampling) -> Sampling {
        self.with_slopes(fit).0
    }

    /// The same, and each new value's gradient in a row.
    pub fn with_slopes(&self, fit: &Sampling) -> (Sampling, Matrix) {
        let (runs, per_run) = (fit.freedom.len(), fit.blocks_per_run());
        let table = ValueTable::stacked(std::iter::repeat_n(&fit.table.block(0), runs));
        let (mut values, mut slopes) = (Vec::new(), zeros(table.rows.len(), fit.values.len()));
        for (i, new) in table.rows.iter().enumerate() {
            let within = i - table.columns(new.block).start;
            let column = |place: &usize| fit.table.columns(new.block * per_run + place).start + within;
            let linked = || self.places.iter().map(column).map(|j| (j, self.scale.link(fit.values[j])));
            let count = self.places.len() as f64;
            values.push(self.scale.inverse_link(linked().map(|(_, (value, _))| value).sum::<f64>() / count));
            for (j, (_, slope)) in linked() {
                // A mean on the edge of its range has no ratio, which the contrast will say.
                let slope = slope / self.scale.link(values[i]).1 / count;
                slopes[(i, j)] = if slope.is_finite() { slope } else { 0.0 };
            }
        }
        let freedom = |(run, freedom): (usize, &Option<Freedom>)| {
            Some(freedom.as_ref()?.of_combinations(slopes.get(table.columns(run), fit.run_columns(run))))
        };
        let skewness = |run: usize| {
            let visits = self.places.iter().map(|place| fit.skewness_in(run * per_run + place));
            Skewness::of_mean(&visits.collect::<Option<Vec<_>>>()?)
        };
        let averaged = Sampling {
            skewness: (0..runs).filter(|_| !fit.skewness.is_empty()).map(skewness).collect(),
            counts: Vec::new(),
            values,
            vcov: sandwich(slopes.as_ref(), fit.vcov.as_ref()),
            estimated: fit.estimated.iter().step_by(per_run).copied().collect(),
            freedom: fit.freedom.iter().enumerate().map(freedom).collect(),
            truncation: fit.truncation.as_ref().map(|all| Truncation {
                normal: sandwich(slopes.as_ref(), all.normal.as_ref()),
                loadings: product(slopes.as_ref(), all.loadings.as_ref()),
                region: all.region.clone(),
            }),
            bounded: None,
            table,
        };
        (averaged, slopes)
    }
}
