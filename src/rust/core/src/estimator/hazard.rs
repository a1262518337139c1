//! The covariate-adjusted marginal hazard ratio and log-rank test (Ye, Shao and Yi, 2024), and the
//! robust score test (Ye and Shao, 2020).

use super::log_rank::{Adjustment, Comparison, Ties};
use super::pairs::{self, PairEstimate};
use super::{Detail, Estimate, Estimator, Setting};
use crate::condition::{Error, Note, Result};
use crate::influence::{Influence, Rules};
use crate::linalg::*;
use crate::model::cox::{Times, relative_risks};
use crate::model::information::Information;
use crate::model::matrix::{Covariates, ModelMatrix};
use crate::numeric::root;
use crate::runtime::parallel;
use crate::trial::{Groups, Trial};
use crate::values::{ValueTable, all_pairs, pairs_with_first};

/// With fewer patients than this in an arm for each slope, `inflation` makes up too little.
const FEWEST_PATIENTS: usize = 5;

pub struct Hazard<'a> {
    pub times: Times,
    pub covariates: Vec<&'a [f64]>,
    pub strata: Option<Groups>,
    /// The test is the score test of a Cox model with the covariates, and not the log-rank test.
    pub score_test: bool,
    /// The hazard ratio takes Efron's rule for ties, and not Breslow's.
    pub efron: bool,
}

/// What a pair's analysis finds besides its estimate.
struct PairFacts {
    /// The variance with the information at the unadjusted estimate, which is RobinCar's.
    variance_at_unadjusted: f64,
    /// At the adjusted estimate.
    information: f64,
    /// Those of one arm, without the covariates that are constant or collinear.
    slopes: usize,
}

/// The whole trial's data, by arm.
struct Sorted {
    times: Times,
    strata: Groups,
    model: ModelMatrix,
}

impl Sorted {
    fn among(&self, arms: &[usize]) -> (Comparison, ModelMatrix) {
        let ranges: Vec<_> = arms.iter().map(|&arm| self.model.ranges[arm].clone()).collect();
        (Comparison::new(&self.times, &self.strata, &ranges), self.model.of_arms(arms))
    }
}

impl Hazard<'_> {
    fn sorted(&self, setting: Setting) -> Sorted {
        let trial = setting.trial;
        let covariates = Covariates { columns: self.covariates.clone(), by_arm: self.covariates.len() };
        Sorted {
            times: Times { time: trial.sort(&self.times.time), status: trial.sort(&self.times.status) },
            strata: pairs::sorted_strata(self.strata.as_ref(), setting),
            model: ModelMatrix::new(trial, &covariates),
        }
    }

    fn leaves_the_design_nothing(&self, setting: Setting) -> bool {
        pairs::contain_the_designs(&pairs::sorted_strata(self.strata.as_ref(), setting), setting)
    }

    fn of_pair(
        &self,
        setting: Setting,
        sorted: &Sorted,
        pair: [usize; 2],
        notes: &mut Vec<Note>,
    ) -> Result<(PairEstimate, PairFacts)> {
        let (comparison, model) = sorted.among(&pair);
        let ties = if self.efron { Ties::Efron } else { Ties::Breslow };
        let tables = comparison.tables(ties);
        let sum_over = |theta: f64, term: fn(f64, f64, f64) -> f64| {
            let ratio = theta.exp();
            tables
                .iter()
                .map(|&[y0, y1, own, all]| term(ratio * y1 / (y0 + ratio * y1), own, all))
                .sum::<f64>()
        };
        let solve = |start: f64, shift: f64| {
            let score = |theta: f64| sum_over(theta, |share, own, all| own - all * share) - shift;
            let found = root::of_decreasing(score, start, 25.0, 1e-13).filter(|_| !tables.is_empty());
            found.ok_or(Error::InfiniteHazardRatio { arm: pair[1], reference: pair[0] })
        };
        let Ok(unadjusted) = solve(0.0, 0.0) else {
            // The likelihood rises for ever, or is flat.
            let log_ratio = sum_over(0.0, |share, own, all| own - all * share) * f64::INFINITY;
            notes.push(Note::UnboundedHazardRatio { arm: pair[1], reference: pair[0], log_ratio });
            return Ok((
                PairEstimate { value: log_ratio, terms: vec![0.0; setting.trial.rows()], variance: 0.0 },
                PairFacts { variance_at_unadjusted: f64::NAN, information: 0.0, slopes: 0 },
            ));
        };
        let risk = [1.0, unadjusted.exp()];
        let score = comparison.score(|_, arm| risk[arm], ties);
        let mut own_notes = Vec::new();
        let adjustment =
            comparison.adjust(&score, model, &mut own_notes).map_err(|error| error.among(&pair))?;
        notes.extend(own_notes.into_iter().map(|note| note.among(&pair)));
        let Adjustment { shift, explained, rows, slopes } = adjustment;
        let value = if slopes == 0 { unadjusted } else { solve(unadjusted, shift[0])? };
        let information = sum_over(value, |share, _, all| all * share * (1.0 - share));
        let residual_variance =
            adjusted_variance(diagonal(&[information]), &explained, &rows, setting)?[(0, 0)];
        let terms = scaled(among_all_rows(setting.trial, &pair, &rows).col_as_slice(0), 1.0 / information);
        let variance =
            residual_variance / (information * information) * inflation(setting, rows.nrows(), slopes + 1);
        let at_unadjusted = score.information[(0, 0)];
        let variance_at_unadjusted = (at_unadjusted - explained[(0, 0)]) / (at_unadjusted * at_unadjusted);
        Ok((
            PairEstimate { value, terms, variance },
            PairFacts { variance_at_unadjusted, information, slopes: slopes / 2 },
        ))
    }
}

/// Rows of these arms, with zeros for the trial's others.
fn among_all_rows(trial: &Trial, arms: &[usize], rows: &Matrix) -> Matrix {
    let (mut all, mut start) = (zeros(trial.rows(), rows.ncols()), 0);
    for own in arms.iter().map(|&arm| trial.range(arm)) {
        all.get_mut(own.clone(), ..).copy_from(rows.subrows(start, own.len()));
        start += own.len();
    }
    all
}

/// The published variance of an adjusted score. It is a difference, so where that is not positive the
/// default falls back on the rows' own sum of squares.
fn adjusted_variance(
    information: Matrix,
    explained: &Matrix,
    rows: &Matrix,
    setting: Setting,
) -> Result<Matrix> {
    let residual_variance = information - explained;
    match Eigen::new(residual_variance.as_ref())?.values[0] > 0.0 || explained.norm_max() == 0.0 {
        true => Ok(residual_variance),
        false if setting.variance.is_small_sample() => Ok(cross(rows.as_ref(), rows.as_ref())),
        false => Err(Error::NegativeVariance),
    }
}

fn rules(setting: Setting) -> Rules {
    if setting.variance.is_small_sample() { Rules::SmallSample } else { Rules::LargeSample }
}

/// `n / (n - parameters)`, or its square for HC3.
fn inflation(setting: Setting, n: usize, parameters: usize) -> f64 {
    let power = setting.variance.leverage_power().unwrap_or(0.0);
    (n as f64 / n.saturating_sub(parameters).max(1) as f64).powf(2.0 * power)
}

impl Estimator for Hazard<'_> {
    fn estimate(&self, setting: Setting, notes: &mut Vec<Note>) -> Result<Estimate> {
        let trial = setting.trial;
        let (sorted, pairs) = (self.sorted(setting), Vec::from_iter(all_pairs(trial.arms())));
        let by_pair = parallel::map_with_progress(pairs.len(), |pair| {
            let mut own_notes = Vec::new();
            Ok((self.of_pair(setting, &sorted, pairs[pair], &mut own_notes)?, own_notes))
        })?;
        let ((estimates, facts), own_notes): ((Vec<_>, Vec<_>), Vec<_>) = by_pair.into_iter().unzip();
        notes.extend(own_notes.into_iter().flatten());
        let mut estimate = pairs::combine(setting, estimates, rules(setting));
        if setting.variance.is_small_sample() {
            let slopes = facts.iter().map(|pair| pair.slopes).max().unwrap_or(0);
            let df = trial.ranges().map(|rows| (rows.len() as f64 - 1.0 - slopes as f64).max(1.0));
            estimate.influence = estimate.influence.with_arm_df(&trial.assignment, &df.collect::<Vec<_>>());
            let smallest =
                trial.ranges().map(|rows| rows.len()).enumerate().min_by_key(|&(_, patients)| patients);
            let too_small = smallest.filter(|&(_, patients)| patients < FEWEST_PATIENTS * slopes);
            notes.extend(too_small.map(|(arm, patients)| Note::FewPatients { arm, patients, slopes }));
        }
        estimate.influence.universal = self.leaves_the_design_nothing(setting);
        let variances = facts.iter().map(|pair| pair.variance_at_unadjusted).collect();
        estimate.details.push(("variance_at_unadjusted", Detail::Numbers(variances)));
        estimate
            .details
            .push(("information", Detail::Numbers(facts.iter().map(|pair| pair.information).collect())));
        Ok(estimate)
    }

    fn has_test(&self) -> bool {
        true
    }

    fn scores(&self, setting: Setting, arms: &[usize]) -> Result<Estimate> {
        let trial = setting.trial;
        let (comparison, mut model) = self.sorted(setting).among(arms);
        let totals = |rows: &Matrix| columns(rows).into_iter().map(sum).collect::<Vec<f64>>();
        let (values, rows, covariance, slopes) = if self.score_test {
            Information::drop_aliased(&mut model, None, &mut Vec::new());
            let x = model.x.get(.., 1..).to_owned();
            let risk = relative_risks(&x, &comparison.sets.fit(&x, &comparison.times.status)?);
            let rows = comparison.score(|row, _| risk[row], Ties::Breslow).rows;
            let covariance = cross(rows.as_ref(), rows.as_ref());
            (totals(&rows), rows, covariance, x.ncols())
        } else {
            let score = comparison.score(|_, _| 1.0, Ties::Hypergeometric);
            let Adjustment { shift, explained, rows, slopes } =
                comparison.adjust(&score, model, &mut Vec::new()).map_err(|error| error.among(arms))?;
            let values = difference(&totals(&score.rows), &shift);
            let covariance = adjusted_variance(score.information, &explained, &rows, setting)?;
            (values, rows, covariance, slopes)
        };
        let units = trial.units() as f64;
        let inflation = inflation(setting, rows.nrows(), slopes);
        let rows = trial.sum_by_unit(&among_all_rows(trial, arms, &rows)) * units;
        let mut influence = Influence::new(rows.clone(), rules(setting));
        influence.covariance = covariance * (units * inflation);
        influence.universal = self.leaves_the_design_nothing(setting);
        Ok(Estimate::new(ValueTable::of_pairs(pairs_with_first(arms.len())), values, rows, influence))
    }

    fn unadjusted(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(Hazard {
            times: self.times.clone(),
            covariates: Vec::new(),
            strata: self.strata.clone(),
            score_test: false,
            efron: self.efron,
        }))
    }
}
