//! The range of the observed outcomes, which bounds a working model's predictions and the arms' estimates.

use super::{Estimate, Estimator, Setting, Variant};
use crate::condition::{Note, Result};
use crate::linalg::*;
use std::sync::OnceLock;

/// A prediction further than this many ranges outside the outcomes' range is wild.
const RANGES_TO_FENCE: f64 = 1.0;

/// Under a log link, ordinary fits pass that fence by a few ranges, as with a baseline count as it stands. They keep
/// their published estimate until they pass it by this many.
const RANGES_OF_A_LOG_LINK: f64 = 10.0;

/// Wild predictions matter once they move an arm's mean by this share of the outcomes' range, over the root of the
/// number of rows. That is about a tenth of a standard error.
const NOTABLE_SHIFT: f64 = 0.025;

#[derive(Debug, Clone, Copy)]
pub struct OutcomeRange {
    pub least: f64,
    pub most: f64,
}

impl OutcomeRange {
    /// Of the values that are not NaN.
    pub fn of(values: &[f64]) -> Self {
        let (least, most) = extremes(values);
        OutcomeRange { least, most }
    }

    fn fence(self) -> Self {
        let rounding = 1e-9 * self.least.abs().max(self.most.abs());
        let margin = RANGES_TO_FENCE * (self.most - self.least) + rounding;
        OutcomeRange { least: self.least - margin, most: self.most + margin }
    }

    fn excess(self, value: f64) -> f64 {
        if value > self.most {
            value - self.most
        } else if value < self.least {
            self.least - value
        } else {
            0.0
        }
    }

    /// Whether a generalized linear model's predictions need holding.
    pub fn is_far_exceeded(self, predictions: &Matrix) -> bool {
        let (fence, far) = (self.fence(), RANGES_OF_A_LOG_LINK * (self.most - self.least));
        let count =
            |own: &[f64]| sum_over((own, own), |prediction, _| f64::from(fence.excess(prediction) > far));
        columns(predictions).into_iter().any(|own| count(own) > 0.0)
    }

    /// Brings wild predictions back to the fence. AIPW is valid with any predictions, so that costs no bias.
    pub fn hold(self, predictions: &mut Matrix, notes: &mut Vec<Note>) {
        let (fence, mut is_held) = (self.fence(), vec![false; predictions.nrows()]);
        for arm in 0..predictions.ncols() {
            for (prediction, is_held) in predictions.col_as_slice_mut(arm).iter_mut().zip(&mut is_held) {
                if *prediction < fence.least || *prediction > fence.most {
                    (*prediction, *is_held) = (prediction.clamp(fence.least, fence.most), true);
                }
            }
        }
        let rows = is_held.iter().filter(|&&is_held| is_held).count();
        notes.extend((rows > 0).then_some(Note::HeldPredictions { rows }));
    }

    /// For an estimator that keeps its published form.
    pub fn note_wild(self, predictions: &Matrix, notes: &mut Vec<Note>) {
        let (fence, rows) = (self.fence(), predictions.nrows() as f64);
        let excess = |own: &[f64]| sum_over((own, own), |prediction, _| fence.excess(prediction));
        let notable = NOTABLE_SHIFT * (self.most - self.least) * rows.sqrt();
        let wild = columns(predictions).into_iter().position(|own| excess(own) > notable);
        notes.extend(wild.map(|arm| Note::WildPredictions { arm }));
    }

    pub fn first_outside(self, values: &[f64]) -> Option<usize> {
        let rounding = 1e-9 * max_abs(values);
        values.iter().position(|&value| self.excess(value) > rounding)
    }

    /// For an estimator that keeps its published form.
    pub fn note_outside(self, estimate: &Estimate, notes: &mut Vec<Note>) {
        notes.extend(self.first_outside(&estimate.values).map(|arm| Note::OutOfRange { arm }));
    }

    /// The `estimate`, unless an arm's value is outside this range. The same estimator without covariates, whose
    /// values are means of the outcomes, then takes its place. The working model is still reported.
    pub fn or_without_covariates(
        self,
        estimate: Estimate,
        (plain, setting): (&dyn Estimator, Setting),
        notes: &mut Vec<Note>,
    ) -> Result<Estimate> {
        let Some(arm) = self.first_outside(&estimate.values) else { return Ok(estimate) };
        let working = OnceLock::new();
        let variant = setting.variant.map(|variant| Variant { working: &working, ..variant });
        let mut replacement = plain.estimate(Setting { variant, ..setting }, &mut Vec::new())?;
        let is_new = |(name, _): &(&str, _)| replacement.details.iter().all(|(own, _)| own != name);
        let details: Vec<_> = estimate.details.into_iter().filter(is_new).collect();
        replacement.details.extend(details);
        notes.retain(|note| {
            !matches!(
                note,
                Note::HeldPredictions { .. }
                    | Note::Recalibrated { .. }
                    | Note::Separation
                    | Note::FewEvents { .. }
            )
        });
        notes.push(Note::CovariatesLeftOut { arm });
        Ok(replacement)
    }
}
