//! The degrees of freedom of any contrast of a fit's values.

mod bell_mccaffrey;
mod model_based;

pub use bell_mccaffrey::BellMcCaffrey;
pub use model_based::ModelBased;

use crate::linalg::*;
use crate::trial::Groups;

/// With more degrees of freedom than this, a score statistic takes normal quantiles.
const NORMAL_SCORE_DF: f64 = 500.0;

/// One of the independent sums of squares that make up a covariance.
#[derive(Clone)]
pub struct Part {
    pub covariance: Matrix,
    pub df: f64,
}

#[derive(Clone)]
pub struct Freedom {
    pub parts: Vec<Part>,
    pub rule: Rule,
}

/// What the degrees of freedom rest on besides the parts' own.
#[derive(Clone)]
pub enum Rule {
    Parts,
    /// Takes the place of the `df` of the leading parts, which are then the arms' residuals.
    Residuals(Box<BellMcCaffrey>),
    /// The estimator's own, where the parts are a design's, which knows nothing of the model's parameters.
    Ceiling(Box<Freedom>),
    /// The one part is a likelihood's covariance.
    ModelBased(ModelBased),
    /// The parts are the covariances between and within imputations. These are the completed data sets' own.
    Imputations(Vec<Freedom>),
}

impl Freedom {
    /// One part for each arm's influence rows.
    pub fn by_arm(rows: &Matrix, assignment: &Groups, df: &[f64]) -> Self {
        let part = |(members, &df): (&Vec<usize>, &f64)| {
            let own = gather_rows(rows, members);
            Part { covariance: squares(own.as_ref()) * (1.0 / rows.nrows() as f64), df }
        };
        Freedom { parts: assignment.members().iter().zip(df).map(part).collect(), rule: Rule::Parts }
    }

    /// For the contrast with this gradient.
    pub fn of_contrast(&self, gradient: &[f64]) -> f64 {
        let mut parts = self.variances(gradient);
        match &self.rule {
            Rule::Parts => satterthwaite(&parts),
            Rule::Residuals(residuals) => {
                let variance = parts.drain(..residuals.variances.len()).map(|(variance, _)| variance).sum();
                parts.push((variance, residuals.df(gradient)));
                satterthwaite(&parts)
            }
            Rule::Ceiling(own) => satterthwaite(&parts).min(own.of_contrast(gradient)),
            Rule::ModelBased(model) => model.df(parts[0].0, gradient),
            Rule::Imputations(completed) => {
                let df: Vec<f64> = completed.iter().map(|one| one.of_contrast(gradient)).collect();
                let complete_df = if df.is_empty() { f64::INFINITY } else { mean(&df) };
                barnard_rubin(parts[0].0 / (parts[0].0 + parts[1].0), parts[0].1, complete_df)
            }
        }
    }

    /// Whether a model or clusters may leave some contrast fewer than this. The parts' own are lower bounds.
    pub fn may_be_below(&self, df: f64) -> bool {
        match &self.rule {
            Rule::Residuals(_) => self.parts.iter().any(|part| part.df < df),
            Rule::Ceiling(own) => own.may_be_below(df),
            _ => false,
        }
    }

    /// The same from the parts alone.
    pub fn of_parts(&self, gradient: &[f64]) -> f64 {
        satterthwaite(&self.variances(gradient))
    }

    /// For new values, each of which is a row of `weights` times the old ones.
    pub fn of_combinations(&self, weights: View) -> Freedom {
        let combine = |covariance: &Matrix| sandwich(weights, covariance.as_ref());
        let rule = match &self.rule {
            Rule::Parts => Rule::Parts,
            Rule::Residuals(own) => Rule::Residuals(Box::new(BellMcCaffrey {
                weights: product(own.weights.as_ref(), weights.transpose()),
                ..*own.clone()
            })),
            Rule::Ceiling(own) => Rule::Ceiling(Box::new(own.of_combinations(weights))),
            Rule::ModelBased(own) => {
                Rule::ModelBased(ModelBased { slopes: own.slopes.iter().map(combine).collect(), ..*own })
            }
            Rule::Imputations(all) => {
                Rule::Imputations(all.iter().map(|one| one.of_combinations(weights)).collect())
            }
        };
        let part = |part: &Part| Part { covariance: combine(&part.covariance), df: part.df };
        Freedom { parts: self.parts.iter().map(part).collect(), rule }
    }

    /// For a covariance that is this many times as large.
    pub fn rescale(&mut self, factor: f64) {
        self.parts.iter_mut().for_each(|part| part.covariance *= factor);
        if let Rule::ModelBased(model) = &mut self.rule {
            model.slopes.iter_mut().for_each(|slope| *slope *= factor);
        }
    }

    fn variances(&self, gradient: &[f64]) -> Vec<(f64, f64)> {
        self.parts.iter().map(|part| (quadratic(part.covariance.as_ref(), gradient), part.df)).collect()
    }
}

/// From each part's variance and degrees of freedom.
pub fn satterthwaite(parts: &[(f64, f64)]) -> f64 {
    let varying = || parts.iter().filter(|(variance, _)| *variance > 0.0);
    let total: f64 = varying().map(|(variance, _)| variance).sum();
    1.0 / varying().map(|(variance, df)| (variance / total).powi(2) / df).sum::<f64>()
}

/// A score statistic needs no t quantiles for its null variance, but the share that the adjustment leaves of it is
/// estimated. These are the degrees of freedom of what the robust variance has in noise beyond the `crude` one's.
pub fn excess_df(robust: f64, crude: f64) -> f64 {
    let excess = 1.0 / robust - 1.0 / crude;
    if excess > 1.0 / NORMAL_SCORE_DF { 1.0 / excess } else { f64::INFINITY }
}

/// Barnard and Rubin (1999), from the `share` of the variance that is between the imputations.
fn barnard_rubin(share: f64, between_df: f64, complete_df: f64) -> f64 {
    let observed_df = (1.0 - 2.0 / (complete_df + 3.0)) * complete_df * (1.0 - share);
    1.0 / (share * share / between_df + 1.0 / observed_df)
}
