//! The forms of the covariance between visits, in SAS's parameters, since Kenward and Roger's correction depends on
//! them. Every entry of every form is a product of powers of the parameters, so one rule gives all the derivatives.

use crate::linalg::*;
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Form {
    Us,
    Cs,
    Ar1,
    Toep,
    Csh,
    Ar1h,
    Toeph,
}

/// A parameter, and its exponent.
type Power = (usize, f64);

/// The powers in the entry for visits `s >= t`. The last is of the parameter that the entry tells most about.
fn powers(form: Form, visits: usize, s: usize, t: usize) -> Vec<Power> {
    let lag = s - t;
    let with_variances = |correlation: Power| match lag {
        0 => vec![(s, 1.0)],
        _ => vec![(s, 0.5), (t, 0.5), correlation],
    };
    match form {
        Form::Us => vec![(s * (s + 1) / 2 + t, 1.0)],
        Form::Cs => vec![(lag.min(1), 1.0)],
        Form::Toep => vec![(lag, 1.0)],
        Form::Ar1 if lag == 0 => vec![(0, 1.0)],
        Form::Ar1 => vec![(0, 1.0), (1, lag as f64)],
        Form::Csh => with_variances((visits, 1.0)),
        Form::Ar1h => with_variances((visits, lag as f64)),
        Form::Toeph => with_variances((visits + lag - 1, 1.0)),
    }
}

/// The product of `powers`, differentiated once in each of the parameters `by`.
fn derivative(powers: &[Power], theta: &[f64], by: &[usize]) -> f64 {
    let factor = |&(h, exponent): &Power| {
        let times = by.iter().filter(|&&k| k == h).count();
        let coefficient: f64 = (0..times).map(|i| exponent - i as f64).product();
        if coefficient == 0.0 { 0.0 } else { coefficient * theta[h].powf(exponent - times as f64) }
    };
    powers.iter().map(factor).product()
}

/// One entry's derivative in one parameter.
#[derive(Clone, Copy)]
pub struct Slope {
    pub s: usize,
    pub t: usize,
    pub parameter: usize,
    pub value: f64,
}

/// A form, for a number of visits.
#[derive(Clone)]
pub struct Structure {
    pub parameters: usize,
    visits: usize,
    /// Each entry's visits and powers, column by column.
    entries: Vec<(usize, usize, Vec<Power>)>,
}

impl Structure {
    pub fn new(form: Form, visits: usize) -> Self {
        let entry = |(t, s): (usize, usize)| (s, t, powers(form, visits, s.max(t), s.min(t)));
        let entries: Vec<_> = (0..visits * visits).map(|i| (i / visits, i % visits)).map(entry).collect();
        let parameters =
            entries.iter().flat_map(|(_, _, powers)| powers).map(|(h, _)| h + 1).max().unwrap_or(0);
        Structure { parameters, visits, entries }
    }

    pub fn matrix(&self, theta: &[f64]) -> Matrix {
        symmetric_from_fn(self.visits, |s, t| derivative(&self.entries[s + t * self.visits].2, theta, &[]))
    }

    /// The first derivatives that are not always zero.
    pub fn slopes(&self, theta: &[f64]) -> Vec<Slope> {
        let mut slopes = Vec::new();
        for &(s, t, ref powers) in &self.entries {
            let slope = |&(parameter, _): &Power| Slope {
                s,
                t,
                parameter,
                value: derivative(powers, theta, &[parameter]),
            };
            slopes.extend(powers.iter().map(slope));
        }
        slopes
    }

    /// Those as a matrix, with a row for each entry and a column for each parameter.
    pub fn jacobian(&self, theta: &[f64]) -> Matrix {
        let mut jacobian = zeros(self.entries.len(), self.parameters);
        for Slope { s, t, parameter, value } in self.slopes(theta) {
            jacobian[(s + t * self.visits, parameter)] = value;
        }
        jacobian
    }

    /// Calls `visit` with each entry's visits, two of its parameters, and its second derivative in those.
    pub fn for_each_curvature(
        &self,
        theta: &[f64],
        mut visit: impl FnMut((usize, usize), (usize, usize), f64),
    ) {
        for &(s, t, ref powers) in &self.entries {
            for (&(h, _), &(k, _)) in
                powers.iter().flat_map(|first| powers.iter().map(move |second| (first, second)))
            {
                visit((s, t), (h, k), derivative(powers, theta, &[h, k]));
            }
        }
    }

    /// Two visits whose parameter nothing tells, where `together` counts the patients who have each pair.
    pub fn unidentified(&self, together: &Matrix) -> Option<[usize; 2]> {
        let own = |powers: &[Power]| powers[powers.len() - 1].0;
        let mut told = vec![false; self.parameters];
        self.entries.iter().for_each(|(s, t, powers)| told[own(powers)] |= together[(*s, *t)] > 0.0);
        self.entries.iter().find(|(_, _, powers)| !told[own(powers)]).map(|&(s, t, _)| [s.min(t), s.max(t)])
    }

    /// Parameters that are near the residuals' own variances, and their correlations as `adjust` makes them.
    /// `products` are the sums of the residuals' products.
    pub fn start(&self, products: &Matrix, together: &Matrix, adjust: impl Fn(f64) -> f64) -> Vec<f64> {
        let moment = |s: usize, t: usize| products[(s, t)] / together[(s, t)].max(1.0);
        let pooled = trace(products.as_ref()) / trace(together.as_ref());
        let variance = |s: usize| (products[(s, s)] + pooled) / (together[(s, s)] + 1.0);
        let theta = self.average(&vec![1.0; self.parameters], together, |s, t| (s == t).then(|| variance(s)));
        let variances = self.matrix(&theta);
        let covariance = |s: usize, t: usize| {
            let correlation = (moment(s, t) / (variance(s) * variance(t)).sqrt()).clamp(-0.99, 0.99);
            adjust(correlation) * (variances[(s, s)] * variances[(t, t)]).sqrt()
        };
        self.average(&theta, together, |s, t| (s != t).then(|| covariance(s, t)))
    }

    /// `theta`, with each parameter that these entries are proportional to set to the mean of what they ask of it.
    fn average(
        &self,
        theta: &[f64],
        together: &Matrix,
        wanted: impl Fn(usize, usize) -> Option<f64>,
    ) -> Vec<f64> {
        let mut sums = vec![(0.0, 0.0); self.parameters];
        for &(s, t, ref powers) in &self.entries {
            let (others, &(h, exponent)) = (&powers[..powers.len() - 1], &powers[powers.len() - 1]);
            if let Some(entry) = wanted(s, t).filter(|_| exponent == 1.0) {
                // An entry that nobody has still counts for a little, so that every parameter gets a value.
                let weight = together[(s, t)] + 1e-3;
                sums[h] = (sums[h].0 + weight * entry / derivative(others, theta, &[]), sums[h].1 + weight);
            }
        }
        sums.iter()
            .zip(theta)
            .map(|(&(total, weight), &old)| if weight > 0.0 { total / weight } else { old })
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heterogeneous_autoregression_has_its_closed_form_and_derivatives() {
        let (structure, theta) = (Structure::new(Form::Ar1h, 3), [4.0, 1.0, 9.0, -0.5]);
        assert_eq!(structure.matrix(&theta)[(2, 0)], 2.0 * 3.0 * 0.25);
        assert_eq!(row(structure.jacobian(&theta).as_ref(), 2), [0.1875, 0.0, 0.25 / 3.0, -6.0]);
        let mut second = Mat::<f64>::zeros(4, 4);
        structure.for_each_curvature(&theta, |entry, pair, value| {
            second[pair] += f64::from(entry == (2, 0)) * value
        });
        assert_eq!((second[(3, 3)], second[(0, 3)]), (12.0, -0.75));
    }
}
