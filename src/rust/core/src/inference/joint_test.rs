//! Tests of several contrasts at once: that all arms are equal, and that their effects are the same in several blocks.

use super::contrast::Contrast;
use super::query::Query;
use super::reference::Reference;
use super::sampling::{Bounded, Sampling, shifted_into_range};
use super::table::Alternative;
use crate::condition::{Error, Result};
use crate::freedom::{Freedom, ModelBased, Rule};
use crate::linalg::*;
use crate::numeric::distribution::wald_tail;
use crate::skewness::Hall;
use crate::values::pairs_with_first;
use std::borrow::Cow;

pub struct JointTest {
    /// Chi-square in large samples.
    pub statistic: f64,
    pub rank: f64,
    pub df: f64,
    pub p_value: f64,
}

/// That some contrasts are all zero: their estimates, and their gradients in rows.
pub struct Hypothesis {
    pub estimates: Vec<f64>,
    pub gradients: Matrix,
}

impl Hypothesis {
    fn new(estimates: Vec<f64>, gradients: &[Vec<f64>]) -> Self {
        Hypothesis {
            estimates,
            gradients: from_columns(gradients[0].len(), gradients).transpose().to_owned(),
        }
    }

    /// In a fit of one block.
    pub fn equal_arms(fit: &Sampling) -> Self {
        let gradients: Vec<_> =
            pairs_with_first(fit.table.arms()).map(|pair| fit.table.difference(0, pair)).collect();
        Hypothesis::new(gradients.iter().map(|weights| fit.combination(weights)).collect(), &gradients)
    }

    /// Moves a single contrast's estimate to where its Wald statistic is the transformed one. Several contrasts'
    /// skewness largely cancels in their quadratic form.
    fn allow_for_skewness(&mut self, fit: &Sampling) {
        let gradient = row(self.gradients.as_ref(), 0);
        let (hall, error) = (fit.hall(0, &gradient, None), quadratic(fit.vcov.as_ref(), &gradient).sqrt());
        if self.estimates.len() == 1 && hall != Hall::IDENTITY && error > 0.0 {
            self.estimates[0] = hall.of(self.estimates[0] / error) * error;
        }
    }

    pub fn wald_statistic(&self, fit: &Sampling) -> Result<f64> {
        let covariance = sandwich(self.gradients.as_ref(), fit.vcov.as_ref());
        Ok(quadratic(inverse_of(&covariance)?.as_ref(), &self.estimates))
    }

    /// In small samples Wald's statistic is referred to Johansen's F law, which is Student's t for one contrast
    /// and Welch's ANOVA with no covariates. A likelihood's covariance has an F law of its own.
    fn wald_test(&self, fit: &Sampling, blocks: &[usize]) -> Result<JointTest> {
        let (statistic, rank) = (self.wald_statistic(fit)?, self.estimates.len() as f64);
        let of_block = |&block: &usize| Some((block, fit.freedom_in(block)?));
        let freedoms: Vec<_> = blocks.iter().filter_map(of_block).collect();
        let of_contrasts = |(block, own): &(usize, Cow<Freedom>)| {
            own.of_combinations(self.gradients.get(.., fit.table.columns(*block)))
        };
        let (df, stretch) = match freedoms.first().map(|(_, freedom)| &freedom.rule) {
            Some(Rule::ModelBased(_)) => model_based(freedoms.iter().map(of_contrasts).collect())?,
            _ => {
                let a = johansen(fit, &freedoms, self.gradients.as_ref())?;
                (rank * (rank + 2.0) / (3.0 * a), 1.0 + 2.0 * a * (rank - 1.0) / (rank * (rank + 2.0)))
            }
        };
        self.refer(fit, statistic, df, stretch)
    }

    /// Under rerandomization, one contrast has its own law. Several are taken to be normal, with their covariance
    /// under the design: the truncated part has lighter tails than that.
    fn refer(&self, fit: &Sampling, statistic: f64, df: f64, stretch: f64) -> Result<JointTest> {
        let rank = self.estimates.len() as f64;
        let p_value = match fit.truncation.is_some() && rank == 1.0 {
            true => 2.0 * Reference::new(fit, &row(self.gradients.as_ref(), 0), df)?.tail(statistic.sqrt()),
            false => wald_tail(statistic / stretch, rank, df),
        };
        Ok(JointTest { statistic, rank, df, p_value })
    }
}

fn inverse_of(covariance: &Matrix) -> Result<Matrix> {
    let whitening = Whitening::new(covariance.as_ref())?;
    if whitening.rank() == covariance.nrows() {
        return Ok(whitening.inverse());
    }
    let negative = Eigen::new(covariance.as_ref())?.values[0] < -1e-10 * covariance.norm_max();
    Err(if negative { Error::NegativeVariance } else { Error::SingularCovariance })
}

/// Pearson's statistic times `(n - 1) / n`, over a matrix of design effects. For two arms it is the square
/// of Miettinen and Nurminen's.
fn score_statistic(fit: &Sampling, risks: &Bounded, contrasts: View) -> Result<f64> {
    let n = sum(&risks.sizes);
    let values = shifted_into_range(&fit.values);
    let pooled = weighted_mean(&values, &risks.sizes);
    let null: Vec<f64> =
        risks.sizes.iter().map(|size| pooled * (1.0 - pooled) / size * n / (n - 1.0)).collect();
    let whitening = Whitening::new(sandwich(contrasts, diagonal(&null).as_ref()).as_ref())?;
    if whitening.rank() < contrasts.nrows() {
        return Err(Error::SingularCovariance);
    }
    let standard = product(whitening.forward.as_ref(), contrasts);
    // Differences between arms with no events have no crude variance, and so a design effect of 1.
    let crude = Eigen::new(sandwich(standard.as_ref(), diagonal(&risks.crude_variances).as_ref()).as_ref())?;
    let varies = |variance: f64| variance > 1e-10;
    let relative =
        product(crude.map(|v| if varies(v) { v.powf(-0.5) } else { 0.0 }).as_ref(), standard.as_ref());
    let scores = product(standard.as_ref(), as_column(&values));
    let statistic = |vcov: &Matrix| {
        let effects = sandwich(relative.as_ref(), vcov.as_ref()) + crude.map(|v| f64::from(!varies(v)));
        Ok(quadratic(inverse_of(&effects)?.as_ref(), scores.col_as_slice(0)))
    };
    // The guard is a floor on the variance, and stands alone where the fit has none.
    risks
        .guard
        .iter()
        .filter_map(|guard| statistic(guard).ok())
        .fold(statistic(&fit.vcov), |own, guarded| Ok(own.map_or(guarded, |own: f64| own.min(guarded))))
}

/// The F law of contrasts to which each of these separate likelihoods adds its part.
fn model_based(freedoms: Vec<Freedom>) -> Result<(f64, f64)> {
    let mut all = ModelBased { slopes: Vec::new(), kenward_roger: false };
    let size = freedoms[0].parts[0].covariance.nrows();
    let mut covariance = zeros(size, size);
    for Freedom { parts, rule } in freedoms {
        covariance += &parts[0].covariance;
        if let Rule::ModelBased(own) = rule {
            all.slopes.extend(own.slopes);
            all.kenward_roger = own.kenward_roger;
        }
    }
    all.joint(&covariance)
}

/// Johansen's (1980) `A`: half the total variance of the estimated covariance, in units of itself. It comes
/// from the parts, and is scaled by how far their degrees of freedom are from Bell and McCaffrey's.
fn johansen(fit: &Sampling, freedoms: &[(usize, Cow<Freedom>)], gradients: View) -> Result<f64> {
    let freedoms = || freedoms.iter().map(|(block, freedom)| (*block, freedom.as_ref()));
    let mut parts = Vec::new();
    for (block, freedom) in freedoms() {
        let own = gradients.get(.., fit.table.columns(block));
        parts.extend(freedom.parts.iter().map(|part| (sandwich(own, part.covariance.as_ref()), part.df)));
    }
    let Some(total) = parts.iter().map(|(covariance, _)| covariance.clone()).reduce(|sum, part| sum + part)
    else {
        return Ok(0.0);
    };
    let (inverse, mut a) = (inverse_of(&total)?, 0.0);
    for (covariance, df) in parts {
        let share = product(covariance.as_ref(), inverse.as_ref());
        a += (trace_of_product(&share, &share) + trace(share.as_ref()).powi(2)) / (2.0 * df);
    }
    if a == 0.0 || freedoms().all(|(_, freedom)| matches!(freedom.rule, Rule::Parts)) {
        return Ok(a);
    }
    let over_pairs = |df: fn(&Freedom, &[f64]) -> f64| {
        let in_block = |(block, freedom): (usize, &Freedom)| {
            fit.table.block(block).all_differences(0).map(|pair| 1.0 / df(freedom, &pair)).sum::<f64>()
        };
        freedoms().map(in_block).sum::<f64>()
    };
    Ok(a * over_pairs(Freedom::of_contrast) / over_pairs(Freedom::of_parts))
}

/// The test that all arms are equal in one block, and for two arms the sign of the second less the first. Only
/// two arms can have a one-sided `alternative`. With counts by stratum, the `score` test is Cochran, Mantel and
/// Haenszel's.
pub fn of_arms(
    fit: &Sampling,
    block: usize,
    score: bool,
    alternative: Alternative,
) -> Result<(JointTest, f64)> {
    let fit = fit.block(block)?;
    let mut hypothesis = Hypothesis::equal_arms(&fit);
    let test = if let Some(counts) = fit.counts_in(0).filter(|_| score) {
        let (excess, covariance) = counts.excess_events();
        let (statistic, rank) = (quadratic(inverse_of(&covariance)?.as_ref(), &excess), excess.len() as f64);
        JointTest { statistic, rank, df: f64::INFINITY, p_value: wald_tail(statistic, rank, f64::INFINITY) }
    } else if score {
        let risks = fit.risks().ok_or(Error::NoScore)?;
        let per_df: Vec<f64> =
            fit.table.all_differences(0).map(|pair| 1.0 / risks.score_df(&fit, 0, &pair)).collect();
        let statistic = score_statistic(&fit, risks, hypothesis.gradients.as_ref())?;
        hypothesis.refer(&fit, statistic, 1.0 / mean(&per_df), 1.0)?
    } else {
        hypothesis.allow_for_skewness(&fit);
        hypothesis.wald_test(&fit, &[0])?
    };
    let first = hypothesis.estimates[0];
    Ok((JointTest { p_value: alternative.p_value(test.p_value, first > 0.0), ..test }, first.signum()))
}

/// Wald's test that the contrasts of `query` are the same in all of `blocks`. It leaves out a block in which one of
/// them has no finite estimate or no variance, and returns those that it kept.
pub fn of_interaction(
    fit: &Sampling,
    blocks: &[usize],
    query: &Query,
) -> Result<(Result<JointTest>, Vec<usize>)> {
    let mut levels = Vec::new();
    for &block in blocks {
        match query.in_block(fit, block).into_iter().collect::<Result<Vec<_>>>() {
            Err(error) if error.is_fatal() => return Err(error),
            Ok(contrasts) if !contrasts.iter().any(|contrast| contrast.unbounded) => levels.push(contrasts),
            _ => {}
        }
    }
    let levels = with_variance(fit, without_redundant(levels)?)?;
    let kept: Vec<usize> = levels.iter().map(|level| level[0].block).collect();
    if levels.len() < 2 {
        return Ok((Err(Error::TooFewLevels), kept));
    }
    let against_first = levels[1..].iter().flat_map(|level| level.iter().zip(&levels[0]));
    let (estimates, gradients): (Vec<_>, Vec<_>) = against_first
        .map(|(own, first)| (own.estimate - first.estimate, difference(&own.gradient, &first.gradient)))
        .unzip();
    Ok((Hypothesis::new(estimates, &gradients).wald_test(fit, &kept), kept))
}

/// Leaves out each contrast that those before it determine, as two of three pairs do the third.
fn without_redundant(levels: Vec<Vec<Contrast>>) -> Result<Vec<Vec<Contrast>>> {
    let Some(first) = levels.first() else { return Ok(levels) };
    let mut kept = Vec::new();
    for next in 0..first.len() {
        let rows = [&kept[..], &[next]].concat();
        let gram = Mat::from_fn(rows.len(), rows.len(), |i, j| {
            dot(&first[rows[i]].gradient, &first[rows[j]].gradient)
        });
        if kept.is_empty() || Whitening::new(gram.as_ref())?.rank() == rows.len() {
            kept = rows;
        }
    }
    Ok(levels.iter().map(|level| kept.iter().map(|&i| level[i].clone()).collect()).collect())
}

/// A level with no events in two arms has a contrast whose estimated variance is zero, or only what a shared slope
/// gives it. The test would take that contrast as known, and reject.
fn with_variance(fit: &Sampling, levels: Vec<Vec<Contrast>>) -> Result<Vec<Vec<Contrast>>> {
    let vcov = fit.risks().map_or_else(|| fit.vcov.clone(), |risks| diagonal(&risks.crude_variances));
    let covariances: Vec<Matrix> =
        levels.iter().map(|level| Contrast::covariance_under(&vcov, level)).collect();
    let largest =
        |i: usize| covariances.iter().map(|one| one[(i, i)]).fold(f64::MIN_POSITIVE, f64::max).sqrt();
    let mut kept = Vec::new();
    for (level, own) in levels.into_iter().zip(&covariances) {
        let relative = Mat::from_fn(own.nrows(), own.nrows(), |i, j| own[(i, j)] / largest(i) / largest(j));
        if Eigen::new(relative.as_ref())?.values[0].abs() > 1e-14 {
            kept.push(level);
        }
    }
    Ok(kept)
}
