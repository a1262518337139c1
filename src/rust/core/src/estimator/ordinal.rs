//! Each arm's distribution of an ordinal outcome: the risk of each category or a lower one, but for the last.

use super::aipw::{self, Predictions};
use super::calibration::calibrate;
use super::pseudo::Adjustment;
use super::several::side_by_side_estimates;
use super::{Crude, Estimate, Estimator, Setting, coefficients_detail};
use crate::condition::{Note, Result};
use crate::linalg::*;
use crate::model::information::Information;
use crate::model::linearization::Linearization;
use crate::model::matrix::ModelMatrix;
use crate::model::proportional_odds::ProportionalOdds;
use crate::runtime::{job, parallel};
use crate::values::{ValueTable, as_chance};
use std::sync::Arc;

pub struct Ordinal<'a> {
    /// Each row's category, counted from 1.
    pub y: &'a [f64],
    pub cuts: usize,
    pub adjustment: Adjustment<'a>,
}

impl Estimator for Ordinal<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let (trial, arms, numbers) = (setting.trial, setting.trial.arms(), setting.trial.sort(self.y));
        let y: Vec<usize> = numbers.iter().map(|&category| category as usize - 1).collect();
        let mut model = ModelMatrix::new(trial, &self.adjustment.by_arm());
        let information = Information::reduce(&mut model, None, notes)?;
        let fits =
            parallel::map(arms, |arm| ProportionalOdds::fit(&model, &information, arm, &y, self.cuts))?;
        notes.extend(fits.iter().any(|fit| fit.separated).then_some(Note::Separation));
        aipw::note_constant_arms(trial, &numbers, notes);
        let coefficients: Vec<Vec<f64>> = fits.iter().map(|fit| fit.coefficients(&model)).collect();
        let details = vec![coefficients_detail(from_columns(coefficients[0].len(), &coefficients))];
        // The predictions move with the outcomes about as a linear model's would at each cut, or less.
        let linearization = Arc::new(Linearization::unweighted(model, information));

        let mut at_cut = |cut: usize| {
            job::checkpoint();
            let at_most: Vec<f64> = y.iter().map(|&own| f64::from(own <= cut)).collect();
            let mean =
                from_columns(trial.rows(), &fits.iter().map(|fit| fit.predict(cut)).collect::<Vec<_>>());
            let working = Predictions { mean, linearization: Some(linearization.clone()), shifts: None };
            let predictions = calibrate(self.adjustment.calibration, setting, &at_most, working, notes)?;
            aipw::estimate(setting, at_most, predictions)
        };
        let cuts = (0..self.cuts).map(&mut at_cut).collect::<Result<Vec<_>>>()?;
        let of_cuts = |part: fn(&Crude) -> &Vec<f64>| {
            cuts.iter().flat_map(|cut| &cut.crude).flat_map(part).copied().collect()
        };
        let crude = Crude { values: of_cuts(|crude| &crude.values), sizes: of_cuts(|crude| &crude.sizes) };
        let mut estimate = side_by_side_estimates(setting, ValueTable::of_blocks(arms, self.cuts), cuts);
        (0..arms).for_each(|arm| rearrange(estimate.values.iter_mut().skip(arm).step_by(arms).collect()));
        Ok(Estimate { crude: Some(crude), details, ..estimate })
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(Ordinal { adjustment: Adjustment::NONE, ..*self }))
    }
}

/// The model's risks never decrease, but a calibration moves each cut by itself. Sorting them can only bring them
/// nearer the truth (Chernozhukov, Fernandez-Val and Galichon, 2009), and changes nothing in large samples.
fn rearrange(risks: Vec<&mut f64>) {
    let mut sorted: Vec<f64> = risks.iter().map(|risk| as_chance(**risk)).collect();
    sorted.sort_by(f64::total_cmp);
    risks.into_iter().zip(sorted).for_each(|(risk, sorted)| *risk = sorted);
}
