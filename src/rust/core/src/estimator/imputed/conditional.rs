//! Each missing outcome's mean given the patient's observed ones, under an assumption about what follows an
//! intercurrent event (Carpenter, Roger and Kenward, 2013).

use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::model::repeated::Parameters;
use crate::model::repeated::patterns::{group_by, has_visit, observed_visits};
use crate::trial::Trial;
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Strategy {
    Mar,
    JumpToReference,
    CopyReference,
    CopyIncrements,
}

/// A patient's strategy, and the first visit that it applies to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Event {
    pub strategy: Strategy,
    pub visit: usize,
}

impl Event {
    pub const NONE: Event = Event { strategy: Strategy::Mar, visit: 0 };

    /// The weights on the patient's means in their own arm, less those in the reference arm, that give how far their
    /// assumed mean at each visit is from the reference arm's.
    fn kept_effect(self, visits: usize) -> Matrix {
        Mat::from_fn(visits, visits, |from, to| {
            f64::from(match self.strategy {
                Strategy::Mar => from == to,
                Strategy::CopyReference => false,
                _ if to < self.visit => from == to,
                Strategy::JumpToReference => false,
                Strategy::CopyIncrements => from + 1 == self.visit,
            })
        })
    }

    /// Before the event it is the patient's `own`. After it, given what came before, it is the `reference` arm's.
    fn covariance(self, own: &Matrix, reference: &Matrix) -> Result<Matrix> {
        match self.strategy {
            Strategy::Mar => return Ok(own.clone()),
            Strategy::CopyReference => return Ok(reference.clone()),
            _ if self.visit == 0 || own == reference => return Ok(reference.clone()),
            _ => {}
        }
        let before: Vec<usize> = (0..self.visit).collect();
        let slopes = regression(reference, &before)?;
        let change = own.get(..self.visit, ..self.visit) - reference.get(..self.visit, ..self.visit);
        Ok(reference + sandwich(slopes.transpose(), change.as_ref()))
    }
}

/// The slopes of every visit on those that are `given`, with a row for each of these.
fn regression(covariance: &Matrix, given: &[usize]) -> Result<Matrix> {
    let rows = gather_rows(covariance, given);
    let corner = from_columns(given.len(), &gather(&columns(&rows), given));
    let root = InverseRoot::new(corner.as_ref()).ok_or(Error::CovarianceNotFound)?.root;
    Ok(product(root.as_ref(), cross(root.as_ref(), rows.as_ref()).as_ref()))
}

/// Patients who are imputed alike.
struct Group {
    arm: usize,
    event: Event,
    observed: Vec<usize>,
    missing: Vec<usize>,
    patients: Vec<usize>,
    baseline: Matrix,
    outcomes: Matrix,
}

pub struct Imputer<'a> {
    y: &'a Matrix,
    groups: Vec<Group>,
    reference: usize,
}

impl<'a> Imputer<'a> {
    pub fn new(trial: &Trial, baseline: &Matrix, y: &'a Matrix, events: &[Event], reference: usize) -> Self {
        let mut groups = Vec::new();
        for (arm, rows) in trial.ranges().enumerate() {
            for ((seen, event), patients) in group_by(rows, |i| (observed_visits(y, i), events[i])) {
                let (observed, missing): (Vec<_>, Vec<_>) =
                    (0..y.ncols()).partition(|&visit| has_visit(seen, visit));
                if !missing.is_empty() {
                    let (baseline, outcomes) = (gather_rows(baseline, &patients), gather_rows(y, &patients));
                    groups.push(Group { arm, event, observed, missing, patients, baseline, outcomes });
                }
            }
        }
        Imputer { y, groups, reference }
    }

    /// The outcomes, with the missing ones imputed.
    pub fn complete(&self, Parameters { slopes, covariances }: &Parameters) -> Result<Matrix> {
        let mut completed = self.y.clone();
        for Group { arm, event, observed, missing, patients, baseline, outcomes } in &self.groups {
            let effect = &slopes[*arm] - &slopes[self.reference];
            let assumed = &slopes[self.reference]
                + product(effect.as_ref(), event.kept_effect(effect.ncols()).as_ref());
            let mut means = product(baseline.as_ref(), assumed.as_ref());
            if !observed.is_empty() {
                let covariance = event.covariance(&covariances[*arm], &covariances[self.reference])?;
                let residuals = Mat::from_fn(patients.len(), observed.len(), |i, u| {
                    outcomes[(i, observed[u])] - means[(i, observed[u])]
                });
                add_product(
                    means.as_mut(),
                    1.0,
                    residuals.as_ref(),
                    regression(&covariance, observed)?.as_ref(),
                );
            }
            for &visit in missing {
                patients
                    .iter()
                    .enumerate()
                    .for_each(|(i, &patient)| completed[(patient, visit)] = means[(i, visit)]);
            }
        }
        Ok(completed)
    }
}
