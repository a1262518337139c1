//! Additive natural cubic splines. Each covariate's line and each one's curvature has a penalty of
//! its own, chosen by restricted likelihood through Fellner-Schall updates (Wood and Fasiolo, 2017).

use super::task::{Task, mean_and_sd, sorted_distinct};
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::runtime::job;
use serde::Deserialize;
use std::ops::Range;

const MAX_COLUMNS: usize = 2000;

#[derive(Debug, Clone, Deserialize)]
pub struct Spline {
    pub knots: usize,
}

impl Spline {
    pub fn predict(&self, task: &Task) -> Result<Vec<f64>> {
        let (n, p) = task.x.shape();
        if p > MAX_COLUMNS {
            return Err(Error::TooManyParameters { arm: None, parameters: p, units: n });
        }
        let (x, new) = task.standardized();
        let both = stack(&[x.as_ref(), new.as_ref()]);
        let (mut basis, mut groups) = (vec![vec![1.0; both.nrows()]], Vec::new());
        for (j, column) in columns(&both).into_iter().enumerate() {
            // With many covariates there are fewer knots, and in the end only lines.
            let knots = self.knots.min(2 + n.min(MAX_COLUMNS) / p / 2);
            for group in [vec![column.to_vec()], curves(column, &sorted_distinct(x.col_as_slice(j)), knots)] {
                groups.extend((!group.is_empty()).then_some(basis.len()..basis.len() + group.len()));
                basis.extend(group);
            }
        }
        let basis = from_columns(both.nrows(), &basis);
        let coefficients = fit(basis.subrows(0, n), &groups, task)?;
        let eta = product(basis.get(n.., ..), coefficients.as_ref());
        Ok(eta.col(0).iter().map(|&eta| task.family().link.mean(eta)).collect())
    }
}

/// Curves whose squared coefficients add up to the integral of the squared second derivative.
fn curves(values: &[f64], distinct: &[f64], knots: usize) -> Vec<Vec<f64>> {
    let count = knots.min(distinct.len());
    if count < 3 {
        return Vec::new();
    }
    let knots: Vec<f64> = (0..count).map(|k| distinct[k * (distinct.len() - 1) / (count - 1)]).collect();
    let gap = |k: usize| knots[k + 1] - knots[k];
    // Each raw curve's second derivative is 1 at one inner knot and 0 at the others.
    let raw = Mat::from_fn(values.len(), count - 2, |i, k| {
        let cube = |at: usize| (values[i] - knots[at]).max(0.0).powi(3) / 6.0;
        (cube(k) - cube(k + 1)) / gap(k) - (cube(k + 1) - cube(k + 2)) / gap(k + 1)
    });
    let roughness = symmetric_from_fn(count - 2, |k, l| match k - l {
        0 => (gap(k) + gap(k + 1)) / 3.0,
        1 => gap(k) / 6.0,
        _ => 0.0,
    });
    let Ok(whitening) = Whitening::new(roughness.as_ref()) else { return Vec::new() };
    columns(&product(raw.as_ref(), whitening.forward.transpose())).into_iter().map(<[f64]>::to_vec).collect()
}

fn fit(x: View, groups: &[Range<usize>], task: &Task) -> Result<Matrix> {
    let ((n, width), family) = (x.shape(), task.family());
    let (centre, sd) = mean_and_sd(&task.y);
    let mut coefficients = zeros(width, 1);
    coefficients[(0, 0)] = family.link.of(centre);
    let (mut penalties, mut gram) = (vec![1.0; groups.len()], cross(x, x));
    let mut eta = vec![coefficients[(0, 0)]; n];
    for _ in 0..60 {
        job::checkpoint();
        let (mu, weights): (Vec<f64>, Vec<f64>) =
            eta.iter().map(|&eta| family.link.mean_and_slope(eta)).unzip();
        if task.binary {
            gram = cross(Mat::from_fn(n, width, |i, j| weights[i] * x[(i, j)]).as_ref(), x);
        }
        let mut gradient = cross(x, as_column(&difference(&task.y, &mu)));
        let mut penalized = gram.clone();
        for (j, penalty) in
            groups.iter().zip(&penalties).flat_map(|(group, p)| group.clone().map(move |j| (j, p)))
        {
            penalized[(j, j)] += penalty;
            gradient[(j, 0)] -= penalty * coefficients[(j, 0)];
        }
        let inverse = invert_definite(&penalized).ok_or(Error::Overflow)?;
        let step = product(inverse.as_ref(), gradient.as_ref());
        let change = product(x, step.as_ref());
        let length = if task.binary { (4.0 / max_abs(change.col_as_slice(0))).min(1.0) } else { 1.0 };
        coefficients += step * length;
        add_scaled(&mut eta, length, change.col_as_slice(0));
        // Each group's effective degrees of freedom.
        let edf = |(group, penalty): (&Range<usize>, &f64)| {
            group.clone().map(|j| 1.0 - penalty * inverse[(j, j)]).sum()
        };
        let edf: Vec<f64> = groups.iter().zip(&penalties).map(edf).collect();
        let residual_variance =
            norm(&difference(&task.y, &eta)).powi(2) / (n as f64 - 1.0 - sum(&edf)).max(1.0);
        let dispersion = if task.binary { 1.0 } else { residual_variance.max(1e-12 * sd * sd) };
        if (dot(&times(change.col_as_slice(0), &weights), change.col_as_slice(0)) / dispersion) < 1e-3 {
            break;
        }
        for ((penalty, group), edf) in penalties.iter_mut().zip(groups).zip(edf) {
            let squared_norm = coefficients.subrows(group.start, group.len()).squared_norm_l2();
            let least = if task.binary { 1e-2 } else { 1e-7 };
            *penalty = (dispersion * edf.max(1e-9) / squared_norm.max(1e-300)).clamp(least, 1e9);
        }
    }
    Ok(coefficients)
}
