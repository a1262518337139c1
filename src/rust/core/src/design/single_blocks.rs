//! Matched pairs, and other designs whose strata are single blocks. An arm's spread within a stratum cannot
//! be seen there, so the variance comes from the strata's own contrasts: for pairs, the paired t-test.

use super::{Effect, Enrolment};
use crate::condition::Result;
use crate::freedom::{Freedom, Part, Rule};
use crate::influence::Influence;
use crate::linalg::*;
use crate::trial::Groups;

pub struct SingleBlocks {
    /// The complete strata first, and then each other unit by itself, since those take no reduction.
    pub groups: Groups,
    complete: usize,
}

impl SingleBlocks {
    /// With no stated `sizes`, the block is the smallest that holds the ratio.
    pub fn find(enrolment: &Enrolment, sizes: &[usize]) -> Option<Self> {
        let Enrolment { allocation, strata, .. } = enrolment;
        let smallest = [allocation.virtual_arms.len()];
        let sizes = if sizes.is_empty() { &smallest } else { sizes };
        let largest = *sizes.iter().max()?;
        if enrolment.units() > largest * strata.count {
            return None;
        }
        let counts = strata.sizes();
        let complete: Vec<usize> = (0..strata.count).filter(|&z| sizes.contains(&counts[z])).collect();
        // A few large blocks have more degrees of freedom within them than between them.
        let rarest = allocation.shares.iter().fold(1.0, |a: f64, &b| a.min(b));
        let few_and_large = complete.len() < largest && largest as f64 * rarest > 1.5;
        if counts.iter().any(|&count| count > largest) || complete.len() < 2 || few_and_large {
            return None;
        }
        let mut count = complete.len();
        let group = |z: &usize| {
            complete.binary_search(z).unwrap_or_else(|_| {
                count += 1;
                count - 1
            })
        };
        let code = strata.code.iter().map(group).collect();
        Some(SingleBlocks { groups: Groups::with_count(code, count), complete: complete.len() })
    }

    pub fn effect(&self, influence: &Influence) -> Result<Effect> {
        let per_unit = 1.0 / influence.rows.nrows() as f64;
        let totals = self.groups.column_sums(&influence.rows);
        // A block with nobody in the subgroup has totals of zero, and no degree of freedom.
        let informative = |rows: View| row_squares(rows).into_iter().filter(|&square| square > 0.0).count();
        let part = |rows: View| Part {
            covariance: squares(rows) * per_unit,
            df: (informative(rows) as f64 - 1.0).max(1.0),
        };
        let parts = vec![part(totals.get(..self.complete, ..)), part(totals.get(self.complete.., ..))];
        // What the estimator's variance has beyond its rows stays.
        let beyond = &influence.covariance - squares(influence.rows.as_ref()) * per_unit;
        let beyond = Eigen::new(beyond.as_ref())?.map(|variance| variance.max(0.0));
        let covariance = &parts[0].covariance + &parts[1].covariance + beyond;
        let freedom =
            influence.freedom.clone().map(|own| Freedom { parts, rule: Rule::Ceiling(Box::new(own)) });
        Ok(Effect { covariance, truncation: None, freedom })
    }
}
