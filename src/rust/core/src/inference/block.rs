//! One run of an estimator, and the units that it analyses. It gives one block of the fit, or one for each visit
//! or category.
//!
//! The estimator sees a population or a subgroup as a trial of its own. The design balanced everyone
//! randomized, so it gets the influence rows back among all the units, with zeros for the others.

use crate::condition::{Error, Note, Place, Result};
use crate::design::Enrolment;
use crate::estimator::{Estimate, Estimator, Stratification};
use crate::linalg::{Matrix, gather, zeros};
use crate::trial::{Groups, Layout, Trial};
use std::borrow::Cow;

pub struct Block<'a> {
    pub estimator: Box<dyn Estimator + 'a>,
    /// The randomized units that belong to it; `None` for all. `layout` counts among these.
    pub units: Option<Vec<usize>>,
    pub layout: Layout,
    /// The levels of one subgroup variable share a number. Only such a block may fail by itself.
    pub family: Option<usize>,
}

impl Block<'_> {
    pub fn trial<'a>(&self, assignment: &'a Groups) -> Result<Trial<'a>> {
        let own = self
            .units
            .as_ref()
            .map_or(Cow::Borrowed(assignment), |units| Cow::Owned(assignment.subset(units)));
        Trial::new(own, &self.layout)
    }
}

/// Some of the randomized units, with the design's strata as they alone have them.
pub struct Subset<'a> {
    units: &'a [usize],
    randomized: usize,
    strata: Groups,
    /// The design's own number for each of those strata.
    design_strata: Vec<usize>,
    margins: Vec<Groups>,
    single_blocks: Option<Groups>,
}

impl<'a> Subset<'a> {
    pub fn new(units: &'a [usize], enrolment: &Enrolment, single_blocks: Option<&Groups>) -> Self {
        let among = |groups: &Groups| groups.subset(units).without_empty();
        let (strata, design_strata) = among(&enrolment.strata);
        Subset {
            units,
            randomized: enrolment.units(),
            strata,
            design_strata,
            margins: enrolment.factors.iter().map(|factor| among(factor).0).collect(),
            single_blocks: single_blocks.map(|blocks| among(blocks).0),
        }
    }

    pub fn stratification(&self) -> Stratification<'_> {
        Stratification { strata: &self.strata, margins: &self.margins, blocks: self.single_blocks.as_ref() }
    }

    /// The estimate's influence among all the units: zero outside the subset, and over its share within.
    pub fn embed(&self, mut estimate: Estimate) -> Estimate {
        let per_share = self.randomized as f64 / self.units.len() as f64;
        let among_all = |rows: &Matrix| {
            let mut all = zeros(self.randomized, rows.ncols());
            for j in 0..rows.ncols() {
                self.units
                    .iter()
                    .zip(rows.col_as_slice(j))
                    .for_each(|(&i, row)| all[(i, j)] = row * per_share);
            }
            all
        };
        estimate.rows = among_all(&estimate.rows);
        let influence = &mut estimate.influence;
        influence.rows = among_all(&influence.rows);
        influence.covariance *= per_share;
        influence.freedom.iter_mut().for_each(|freedom| freedom.rescale(per_share));
        estimate
    }

    /// Gives strata the design's numbers, which the caller has labels for.
    pub fn renumber_note(&self, note: &mut Note) {
        if let Note::EmptyCells { strata } = note {
            *strata = gather(&self.design_strata, strata);
        }
    }

    pub fn renumber_error(&self, mut error: Error) -> Error {
        if let Error::Learner { place: Some(Place { stratum: Some(stratum), .. }), .. } = &mut error {
            *stratum = self.design_strata[*stratum];
        }
        error
    }
}
