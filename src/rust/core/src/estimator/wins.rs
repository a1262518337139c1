//! The Mann-Whitney probability of each pair of arms, less a half.
//!
//! A patient's placement is their mean result against the other arm: 1/2 for a win, and -1/2 for a loss. To first
//! order the estimate errs as the difference of the arms' mean placements does, so it takes that difference's
//! adjustment and influence.

use super::pseudo::Adjustment;
use super::several::side_by_side_estimates;
use super::{Crude, Detail, Estimate, Estimator, Setting, wilcoxon};
use crate::condition::{Error, Note, Result};
use crate::linalg::*;
use crate::model::placements::{Level, Placements};
use crate::runtime::parallel;
use crate::trial::{Groups, Trial};
use crate::values::{ValueTable, all_pairs};
use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

pub struct Wins<'a> {
    outcomes: Arc<Outcomes>,
    adjustment: Adjustment<'a>,
}

struct Outcomes {
    levels: Vec<Level>,
    /// The first assignment that was analysed. Its pairs serve the unadjusted estimate and the test too.
    first: OnceLock<(Vec<usize>, Placements)>,
}

impl Outcomes {
    fn first(&self, trial: &Trial) -> Result<&(Vec<usize>, Placements)> {
        if let Some(first) = self.first.get() {
            return Ok(first);
        }
        let arms = Groups::with_count(trial.arms_in_data(), trial.arms());
        let placements = Placements::new(&self.levels, &arms)?;
        Ok(self.first.get_or_init(|| (arms.code, placements)))
    }

    fn placements(&self, trial: &Trial) -> Result<Cow<'_, Placements>> {
        let ((first, placements), arms) = (self.first(trial)?, trial.arms_in_data());
        Ok(match *first == arms {
            true => Cow::Borrowed(placements),
            false => Cow::Owned(Placements::new(&self.levels, &Groups::with_count(arms, trial.arms()))?),
        })
    }
}

impl<'a> Wins<'a> {
    /// The `levels` are in order of priority.
    pub fn new(levels: Vec<Level>, adjustment: Adjustment<'a>) -> Self {
        Wins { outcomes: Arc::new(Outcomes { levels, first: OnceLock::new() }), adjustment }
    }

    fn of_pair(
        &self,
        setting: Setting,
        net: &Matrix,
        [reference, arm]: [usize; 2],
    ) -> Result<(Estimate, Vec<Note>)> {
        let (trial, mut notes) = (setting.trial, Vec::new());
        let mut placement = vec![0.0; trial.rows()];
        for (own, other) in [(arm, reference), (reference, arm)] {
            let pairs = 2.0 * trial.range(other).len() as f64;
            trial.source[trial.range(own)].iter().for_each(|&i| placement[i] = net[(i, other)] / pairs);
        }
        let means = self.adjustment.estimate(setting, &placement, &mut notes)?;
        let unadjusted = mean(&gather(&placement, &trial.source[trial.range(arm)]));
        let weights = means.table.difference(0, [reference, arm]);
        let mut estimate = means
            .of_combinations(ValueTable::of_pairs([[0, 1]].into_iter()), as_column(&weights).transpose());
        let value = (estimate.values[0] - unadjusted).clamp(-0.5, 0.5);
        let is_one_sided = value.abs() > 0.5 - 1e-12;
        estimate.values[0] = if is_one_sided { 0.5_f64.copysign(value) } else { value };
        let units = trial.analysed_units();
        estimate.crude = Some(Crude {
            values: vec![0.5 + unadjusted],
            sizes: vec![units[arm].min(units[reference]) as f64],
        });
        // The other arms have no placements in this pair.
        let is_news = |own: usize| !is_one_sided && [reference, arm].contains(&own);
        notes.retain(|note| !matches!(note, Note::ConstantArm { arm, .. } if !is_news(*arm)));
        // An arm's mean placement is no estimate that the user sees.
        notes.retain(|note| !matches!(note, Note::OutOfRange { .. }));
        let [loser, winner] = if value > 0.0 { [reference, arm] } else { [arm, reference] };
        notes.extend(is_one_sided.then_some(Note::EveryPairWon { winner, loser }));
        Ok((estimate, notes))
    }
}

impl Estimator for Wins<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let placements = self.outcomes.placements(setting.trial)?;
        if placements.wins.iter().all(|wins| wins.norm_max() == 0.0) {
            return Err(Error::AllTied);
        }
        notes.extend(placements.near_ties.iter().map(|&level| Note::NearTies { level }));
        let pairs: Vec<[usize; 2]> = all_pairs(setting.trial.arms()).collect();
        let results = parallel::map(pairs.len(), |pair| self.of_pair(setting, &placements.net, pairs[pair]))?;
        let (estimates, raised): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        notes.extend(raised.concat());
        let of_pairs =
            |part: fn(&Crude) -> f64| estimates.iter().flat_map(|pair| &pair.crude).map(part).collect();
        let crude = Crude { values: of_pairs(|own| own.values[0]), sizes: of_pairs(|own| own.sizes[0]) };
        let mut estimate =
            side_by_side_estimates(setting, ValueTable::of_pairs(pairs.into_iter()), estimates);
        estimate.crude = Some(crude);
        let by_level: Vec<View> = placements.wins.iter().map(Mat::as_ref).collect();
        estimate.details.push(("wins", Detail::Matrix(stack(&by_level))));
        Ok(estimate)
    }

    fn has_test(&self) -> bool {
        true
    }

    fn scores(&self, setting: Setting, arms: &[usize]) -> Result<Estimate> {
        let trial = setting.trial;
        // A patient's results against everyone are the same under any assignment, so a redraw compares no pairs.
        let placements = match arms.len() == trial.arms() {
            true => Cow::Borrowed(&self.outcomes.first(trial)?.1),
            false => self.outcomes.placements(trial)?,
        };
        let mut ranks = vec![0.0; trial.rows()];
        for &i in arms.iter().flat_map(|&arm| &trial.source[trial.range(arm)]) {
            ranks[i] =
                arms.iter().map(|&other| placements.net[(i, other)]).sum::<f64>() / trial.rows() as f64;
        }
        wilcoxon::scores(setting, &self.adjustment, &ranks, arms)
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(Wins { outcomes: self.outcomes.clone(), adjustment: Adjustment::NONE }))
    }
}
