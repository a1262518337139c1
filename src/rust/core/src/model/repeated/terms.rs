//! From a formula's columns to the mean model: the baseline terms that they hold, and every decision about rank.

use super::mean::{Coefficient, Formula, MeanModel};
use crate::condition::{Error, Note, Result};
use crate::linalg::*;
use crate::model::information::flatten_undetermined;
use crate::model::matrix::{Covariates, ROUNDING};
use crate::trial::Trial;

/// The most baseline terms times visits. The likelihood works with square matrices of this size.
const MOST_TERMS: usize = 4000;

/// A column at a visit is a new baseline term where more than this share of its norm is new.
const NEW_TERM: f64 = 1e-11;

/// The formula's columns, in terms of `z`.
pub struct Terms {
    pub baseline: Matrix,
    /// Each column's `B`.
    columns: Vec<Matrix>,
    by_arm: usize,
    visits: usize,
    /// The `z` of LS means; `None` for the patients' mean.
    reference: Option<Vec<f64>>,
}

impl Terms {
    /// Each column has all the patients at one visit, and then at the next.
    pub fn new(trial: &Trial, covariates: &Covariates, visits: usize) -> Result<Self> {
        let n = trial.rows();
        let mut basis = vec![vec![1.0; n]];
        let mut coordinates = Vec::new();
        for column in &covariates.columns {
            let mut own: Vec<Vec<f64>> = Vec::new();
            for (visit, values) in column.chunks(n).enumerate() {
                own.push(match values {
                    _ if is_constant(values) => vec![values[0]],
                    _ if visit > 0 && *values == column[(visit - 1) * n..visit * n] => own[visit - 1].clone(),
                    _ => extend_basis(&mut basis, trial.sort(values)),
                });
            }
            if basis.len() * visits > MOST_TERMS {
                return Err(Error::TooManyBaselineTerms { terms: basis.len(), visits });
            }
            coordinates.push(own);
        }
        let padded =
            |own: &Vec<Vec<f64>>| Mat::from_fn(basis.len(), visits, |j, t| *own[t].get(j).unwrap_or(&0.0));
        let columns = coordinates.iter().map(padded).collect();
        Ok(Terms {
            baseline: from_columns(n, &basis),
            columns,
            by_arm: covariates.by_arm,
            visits,
            reference: None,
        })
    }

    /// Finds the `z` at which each column has these `values` at each visit. The terms came one by one from the columns,
    /// so each is solved for in its turn, and every other value must then follow.
    pub fn held_at(self, values: Option<&[f64]>) -> Result<Self> {
        let Some(values) = values else { return Ok(self) };
        let mut z = vec![1.0];
        for (column, (b, targets)) in self.columns.iter().zip(values.chunks(self.visits)).enumerate() {
            for (own, target) in columns(b).into_iter().zip(targets) {
                let gap = target - dot(&own[..z.len()], &z);
                match own.get(z.len()) {
                    Some(&new) if new != 0.0 => z.push(gap / new),
                    _ if gap.abs() > 1e-7 * norm(own) * norm(&z) => {
                        return Err(Error::NotEstimable { column });
                    }
                    _ => {}
                }
            }
        }
        Ok(Terms { reference: Some(z), ..self })
    }

    /// A mean for each arm at each visit, and no covariates.
    pub fn unadjusted(patients: usize, visits: usize) -> Self {
        let columns =
            (1..visits).map(|visit| Mat::from_fn(1, visits, |_, t| f64::from(t == visit))).collect();
        Terms { baseline: Mat::ones(patients, 1), columns, by_arm: visits - 1, visits, reference: None }
    }

    /// A model of one visit, with a slope for each of these `baseline` terms.
    pub fn of_baseline(baseline: &Matrix) -> Self {
        let terms = baseline.ncols();
        let columns = (1..terms).map(|term| Mat::from_fn(terms, 1, |j, _| f64::from(j == term))).collect();
        Terms { baseline: baseline.clone(), columns, by_arm: 0, visits: 1, reference: None }
    }

    fn coefficients(&self, arms: usize) -> Vec<Coefficient> {
        let in_each_arm = |column: Option<usize>| (0..arms).map(move |arm| (column, Some(arm)));
        let own = [None].into_iter().chain((0..self.by_arm).map(Some)).flat_map(in_each_arm);
        own.chain((self.by_arm..self.columns.len()).map(|column| (Some(column), None))).collect()
    }

    fn centres(&self) -> Vec<f64> {
        self.columns.iter().map(|column| mean(&row(column.as_ref(), 0))).collect()
    }

    /// Each arm's loadings on those coefficients, with the columns centred.
    fn loadings(&self, coefficients: &[Coefficient], arms: usize) -> Vec<Matrix> {
        let terms = self.baseline.ncols();
        let centres = self.centres();
        let of_arm = |arm: usize| {
            Mat::from_fn(terms * self.visits, coefficients.len(), |entry, k| {
                let (j, t) = (entry % terms, entry / terms);
                match coefficients[k] {
                    (_, Some(own)) if own != arm => 0.0,
                    (None, _) => f64::from(j == 0),
                    (Some(column), _) => {
                        self.columns[column][(j, t)] - if j == 0 { centres[column] } else { 0.0 }
                    }
                }
            })
        };
        (0..arms).map(of_arm).collect()
    }

    /// Drops the aliased columns, and refuses a model that the outcomes `y` cannot bear. They are NaN where missing.
    pub fn reduce(self, trial: &Trial, y: &Matrix, notes: &mut Vec<Note>) -> Result<MeanModel> {
        let (arms, terms) = (trial.arms(), self.baseline.ncols());
        let mut coefficients = self.coefficients(arms);
        // The baseline terms are orthonormal, so this is a factor of everyone's rows under every arm.
        let everyone = |loadings: &[Matrix]| stack(&loadings.iter().map(Mat::as_ref).collect::<Vec<_>>());
        let whole = everyone(&self.loadings(&coefficients, arms));
        let threshold = |(k, &(column, _)): (usize, &(Option<usize>, _))| {
            let noise = column.map_or(0.0, |column| ROUNDING * self.columns[column].norm_l2());
            (RANK_TOLERANCE * whole.col(k).norm_l2()).max(noise)
        };
        let thresholds: Vec<f64> = coefficients.iter().enumerate().map(threshold).collect();
        let aliased = dropped_columns(triangulate(whole, &thresholds).as_ref());
        let columns_of = |coefficients: &[Coefficient], places: &[usize]| {
            let mut columns: Vec<usize> = places.iter().filter_map(|&k| coefficients[k].0).collect();
            columns.dedup();
            columns
        };
        notes.extend(
            (!aliased.is_empty())
                .then(|| Note::DroppedColumns { columns: columns_of(&coefficients, &aliased) }),
        );
        let kept = all_but(coefficients.len(), &aliased);
        coefficients = gather(&coefficients, &kept);
        let (thresholds, loadings) = (gather(&thresholds, &kept), self.loadings(&coefficients, arms));

        let factor_where = |is_used: &dyn Fn(f64) -> bool| {
            let mut parts = Vec::new();
            for (rows, loadings) in trial.ranges().zip(&loadings) {
                for (visit, outcomes) in columns(y).into_iter().enumerate() {
                    let weights: Vec<f64> =
                        outcomes[rows.clone()].iter().map(|&y| f64::from(is_used(y))).collect();
                    let own = factor(self.baseline.get(rows.clone(), ..), Some(&weights));
                    parts.push(product(own.as_ref(), loadings.subrows(visit * terms, terms)));
                }
            }
            triangulate(everyone(&parts), &scaled(&thresholds, (trial.rows() as f64).sqrt()))
        };
        let r = factor_where(&|y| !y.is_nan());
        let undetermined = dropped_columns(r.as_ref());
        let kept = all_but(coefficients.len(), &undetermined);
        let outcomes = columns(y).concat().iter().filter(|y| !y.is_nan()).count();
        if kept.len() >= outcomes {
            return Err(Error::TooManyParameters {
                arm: None,
                parameters: coefficients.len(),
                units: trial.rows(),
            });
        }
        let mut whitener = invert_factor(&r);
        if !undetermined.is_empty() {
            for k in dropped_columns(factor_where(&|_| true).as_ref()) {
                if let (Some(column), None) = coefficients[k] {
                    return Err(Error::Confounded { column });
                }
            }
            let explained = product(whitener.as_ref(), r.as_ref());
            if let Some(k) = self.undetermined_at_reference(&loadings, &explained) {
                return Err(Error::NotEstimable { column: coefficients[k].0.unwrap_or(0) });
            }
            notes.push(Note::UnobservedSlopes { columns: columns_of(&coefficients, &undetermined) });
            let mut spread = everyone(&loadings);
            (0..spread.nrows()).step_by(terms).for_each(|intercept| spread.row_mut(intercept).fill(0.0));
            flatten_undetermined(&mut whitener, &r, &undetermined, spread.as_ref());
        }
        let whitener = from_columns(whitener.nrows(), &gather(&columns(&whitener), &kept));
        Ok(MeanModel {
            loadings: loadings.iter().map(|own| product(own.as_ref(), whitener.as_ref())).collect(),
            log_determinant: kept.iter().map(|&k| 2.0 * r[(k, k)].ln()).sum(),
            formula: Formula { kept: coefficients, whitener, centres: self.centres(), arms },
            // The first term is 1, and the others are centred.
            reference: self.reference.unwrap_or_else(|| (0..terms).map(|j| f64::from(j == 0)).collect()),
            baseline: self.baseline,
        })
    }

    /// A coefficient that an LS mean needs, and that the outcomes do not give. They determine any row of weights on
    /// the coefficients that `explained` leaves unchanged.
    fn undetermined_at_reference(&self, loadings: &[Matrix], explained: &Matrix) -> Option<usize> {
        let z = self.reference.as_ref()?;
        let by_visit = |own| (0..self.visits).map(move |visit| Mat::subrows(own, visit * z.len(), z.len()));
        loadings.iter().flat_map(by_visit).find_map(|own| {
            let weights = cross(as_column(z), own);
            let left = &weights - product(weights.as_ref(), explained.as_ref());
            let size = |k: usize| loadings.iter().map(|all| all.col(k).norm_l2()).sum::<f64>();
            (0..left.ncols()).find(|&k| left[(0, k)].abs() > 1e-7 * size(k))
        })
    }
}

fn all_but(count: usize, dropped: &[usize]) -> Vec<usize> {
    (0..count).filter(|k| !dropped.contains(k)).collect()
}

/// The coordinates of `values` in `basis`, which gains what it lacks of them. Gram and Schmidt's step is taken twice,
/// which makes it accurate.
fn extend_basis(basis: &mut Vec<Vec<f64>>, mut values: Vec<f64>) -> Vec<f64> {
    let (n, scale) = (values.len() as f64, max_abs(&values));
    values.iter_mut().for_each(|value| *value /= scale);
    let length = norm(&values);
    let mut coordinates = vec![0.0; basis.len()];
    for _ in 0..2 {
        for (term, coordinate) in basis.iter().zip(&mut coordinates) {
            let step = dot(term, &values) / n;
            add_scaled(&mut values, -step, term);
            *coordinate += step;
        }
    }
    if norm(&values) > NEW_TERM * length {
        let spread = norm(&values) / n.sqrt();
        basis.push(scaled(&values, 1.0 / spread));
        coordinates.push(spread);
    }
    scaled(&coordinates, scale)
}
