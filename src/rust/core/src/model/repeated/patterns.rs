//! The patients of one arm who have the same visits share a covariance, so the likelihood needs only their
//! cross-products. Its cost then does not grow with the number of patients.

use crate::linalg::*;
use std::collections::BTreeMap;
use std::ops::Range;

/// One arm's patterns of observed visits, with the cross-products of the baseline terms `z` and the outcomes `y`.
#[derive(Clone)]
pub struct Patterns {
    /// Bit `t` is set where visit `t` is observed.
    pub observed: Vec<u64>,
    pub counts: Vec<f64>,
    pub zz: Stack,
    pub zy: Stack,
    pub yy: Stack,
}

pub fn has_visit(observed: u64, visit: usize) -> bool {
    observed >> visit & 1 == 1
}

/// Those of one patient, whose outcomes are NaN where they are missing.
pub fn observed_visits(y: &Matrix, patient: usize) -> u64 {
    (0..y.ncols()).map(|visit| u64::from(!y[(patient, visit)].is_nan()) << visit).sum()
}

/// These `patients`, by their `key`.
pub fn group_by<K: Ord>(patients: Range<usize>, key: impl Fn(usize) -> K) -> BTreeMap<K, Vec<usize>> {
    let mut groups = BTreeMap::<K, Vec<usize>>::new();
    patients.for_each(|patient| groups.entry(key(patient)).or_default().push(patient));
    groups
}

impl Patterns {
    /// `y` is zero where it is missing, and `members` has each pattern's patients.
    pub fn new(z: &Matrix, y: &Matrix, members: &BTreeMap<u64, Vec<usize>>) -> Self {
        let (terms, visits, count) = (z.ncols(), y.ncols(), members.len());
        let mut patterns = Patterns {
            observed: members.keys().copied().collect(),
            counts: vec![0.0; count],
            zz: Stack::zeros(terms, terms, count),
            zy: Stack::zeros(terms, visits, count),
            yy: Stack::zeros(visits, visits, count),
        };
        for (pattern, patients) in members.values().enumerate() {
            patterns.add(pattern, 1.0, gather_rows(z, patients).as_ref(), gather_rows(y, patients).as_ref());
        }
        patterns
    }

    /// Adds these patients to a pattern, or with a `sign` of -1 takes them out.
    pub fn add(&mut self, pattern: usize, sign: f64, z: View, y: View) {
        self.counts[pattern] += sign * z.nrows() as f64;
        add_product(self.zz.get_mut(pattern), sign, z.transpose(), z);
        add_product(self.zy.get_mut(pattern), sign, z.transpose(), y);
        add_product(self.yy.get_mut(pattern), sign, y.transpose(), y);
    }

    /// How many patients have each pair of visits.
    pub fn together(&self, visits: usize) -> Matrix {
        let mut together = zeros(visits, visits);
        for (&observed, &count) in self.observed.iter().zip(&self.counts) {
            let indicators: Vec<f64> =
                (0..visits).map(|visit| f64::from(has_visit(observed, visit))).collect();
            add_outer(&mut together, count, &indicators);
        }
        together
    }

    /// Each pattern's `W`: the inverse of its part of the covariance, with zeros at the missing visits. Also the sum
    /// over the patients of those parts' log determinants.
    pub fn weights(&self, covariance: &InverseRoot) -> (Stack, f64) {
        let whole = columns(&covariance.inverse()).concat();
        let visits = covariance.root.nrows();
        let (mut weights, mut total) = (Stack::zeros(visits, visits, self.counts.len()), 0.0);
        let mut column = vec![0.0; visits];
        for (pattern, (&observed, count)) in self.observed.iter().zip(&self.counts).enumerate() {
            let (w, mut log_determinant) = (weights.entries_mut(pattern), covariance.log_determinant);
            w.copy_from_slice(&whole);
            // A missing visit is swept out of the inverse, which is cheaper than inverting what remains.
            for missing in (0..visits).filter(|&visit| !has_visit(observed, visit)) {
                column.copy_from_slice(&w[missing * visits..][..visits]);
                log_determinant += column[missing].ln();
                for (target, factor) in w.chunks_mut(visits).zip(&column) {
                    let factor = factor / column[missing];
                    target.iter_mut().zip(&column).for_each(|(target, entry)| *target -= factor * entry);
                    target[missing] = 0.0;
                }
            }
            total += count * log_determinant;
        }
        (weights, total)
    }

    /// Each pattern's sums of `z r'` and `r r'`, where the residuals are `r = y - B' z`. They hold no meaning at the
    /// missing visits, which `W` passes over.
    pub fn residuals(&self, slopes: &Matrix) -> (Stack, Stack) {
        let (mut zr, mut rr) = (self.zy.clone(), self.yy.clone());
        for pattern in 0..self.counts.len() {
            add_product(zr.get_mut(pattern), -1.0, self.zz.get(pattern), slopes.as_ref());
            add_product(rr.get_mut(pattern), -1.0, slopes.transpose(), self.zy.get(pattern));
            add_product(rr.get_mut(pattern), -1.0, zr.get(pattern).transpose(), slopes.as_ref());
        }
        (zr, rr)
    }
}
