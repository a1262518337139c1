//! A family of tests under one multiplicity rule: the comparisons of one fit, or of several endpoints.

use super::average::Average;
use super::contrast::{Contrast, Interval};
use super::joint_test::JointTest;
use super::multiplicity::{Adjustment, Multiplicity};
use super::query::Query;
use super::sampling::Sampling;
use super::table::{Alternative, Row, Test, tested};
use crate::condition::{Error, Result};
use crate::linalg::*;
use crate::numeric::distribution::wald_tail;
use serde::Deserialize;
use std::borrow::Cow;

#[derive(Debug, Clone, Deserialize)]
pub struct Tests {
    /// One for each row, on the scale on which it is reported.
    pub null: Vec<f64>,
    pub alternative: Alternative,
    pub level: f64,
    /// The least and the most that a contrast can be, on that scale.
    pub ends: [f64; 2],
    /// Wald's statistics are corrected, where the fit has kept its skewness.
    pub corrects_skewness: bool,
    /// These two are the whole family's.
    pub multiplicity: Multiplicity,
    /// The rows in the order of a fixed sequence; `None` for their own.
    pub sequence: Option<Vec<usize>>,
}

pub struct Comparison<'a> {
    pub query: Query<'a>,
    pub blocks: Vec<usize>,
    /// For each of `blocks`. A contrast that fails in a subgroup does not stop the others.
    pub is_subgroup: Vec<bool>,
    pub test: Tests,
}

/// A comparison of one fit.
pub struct Endpoint<'a> {
    pub fit: Cow<'a, Sampling>,
    /// Where `fit` is an average, its gradients in the values that it came from.
    slopes: Option<Matrix>,
    pub comparison: &'a Comparison<'a>,
}

impl<'a> Endpoint<'a> {
    pub fn new(fit: &'a Sampling, average: Option<&Average>, comparison: &'a Comparison<'a>) -> Self {
        let (averaged, slopes) = average.map(|average| average.with_slopes(fit)).unzip();
        Endpoint { fit: averaged.map_or(Cow::Borrowed(fit), Cow::Owned), slopes, comparison }
    }

    /// Each block's contrasts in turn.
    pub fn contrasts(&self) -> Vec<Result<Contrast>> {
        let Comparison { query, blocks, .. } = self.comparison;
        blocks.iter().flat_map(|&block| query.in_block(&self.fit, block)).collect()
    }

    /// A contrast's gradient, in the values before any average.
    pub fn in_own_values(&self, gradient: &[f64]) -> Vec<f64> {
        let through = |slopes: &Matrix| cross(slopes.as_ref(), as_column(gradient)).col_as_slice(0).to_vec();
        self.slopes.as_ref().map_or_else(|| gradient.to_vec(), through)
    }

    fn own_values(&self) -> usize {
        self.slopes.as_ref().map_or(self.fit.values.len(), Mat::ncols)
    }

    fn stop_unless_spared<T>(&self, rows: &[Result<T>]) -> Result<()> {
        let Comparison { blocks, is_subgroup, .. } = self.comparison;
        for (rows, &is_subgroup) in rows.chunks(rows.len() / blocks.len()).zip(is_subgroup) {
            let mut errors = rows.iter().filter_map(|row| row.as_ref().err());
            if let Some(error) =
                errors.find(|error| !is_subgroup || error.is_fatal() || error.is_of_request())
            {
                return Err(error.clone());
            }
        }
        Ok(())
    }
}

pub struct Family<'a> {
    pub endpoints: Vec<Endpoint<'a>>,
    /// Of all the endpoints' own values, in turn.
    pub vcov: &'a Matrix,
}

/// One endpoint's rows.
pub type Rows = Vec<Result<(Contrast, Row)>>;

/// A contrast, and the place of its endpoint.
type Member<'a> = (usize, &'a Contrast);

fn with_estimates(rows: &[Rows]) -> impl Iterator<Item = (Member<'_>, &Row)> {
    rows.iter().enumerate().flat_map(|(endpoint, own)| {
        own.iter().flatten().map(move |(contrast, row)| ((endpoint, contrast), row))
    })
}

impl<'a> Family<'a> {
    pub fn of_one(fit: &'a Sampling, average: Option<&Average>, comparison: &'a Comparison<'a>) -> Self {
        Family { endpoints: vec![Endpoint::new(fit, average, comparison)], vcov: &fit.vcov }
    }

    /// The multiplicity rule covers the contrasts that there are.
    pub fn rows(&self) -> Result<Vec<Rows>> {
        let asked: Vec<_> = self.endpoints.iter().map(Endpoint::contrasts).collect();
        let mut members = Vec::new();
        for (place, (endpoint, own)) in self.endpoints.iter().zip(&asked).enumerate() {
            endpoint.stop_unless_spared(own)?;
            members.extend(own.iter().flatten().map(|contrast| (place, contrast)));
        }
        let adjustment = self.adjustment(&members)?;
        let of_endpoint = |(endpoint, asked): (&Endpoint, Vec<Result<Contrast>>)| {
            let Tests { ref null, alternative, level, ends, corrects_skewness, .. } =
                endpoint.comparison.test;
            let test = |(contrast, &null): (Result<Contrast>, &f64)| {
                let contrast = if corrects_skewness {
                    contrast?.allowing_for_skewness(&endpoint.fit)
                } else {
                    contrast?
                };
                let test = Test { null, alternative, level, ends };
                tested(&endpoint.fit, &contrast, test, &adjustment).map(|row| (contrast, row))
            };
            let rows: Rows = asked.into_iter().zip(null).map(test).collect();
            endpoint.stop_unless_spared(&rows).map(|()| rows)
        };
        let mut rows = self.endpoints.iter().zip(asked).map(of_endpoint).collect::<Result<Vec<_>>>()?;
        self.step_through(rows.iter_mut().flatten().collect());
        Ok(rows)
    }

    fn tests(&self) -> &Tests {
        &self.endpoints[0].comparison.test
    }

    fn adjustment(&self, members: &[Member]) -> Result<Adjustment> {
        let is_truncated = self.endpoints.iter().any(|endpoint| endpoint.fit.truncation.is_some());
        match self.tests().multiplicity {
            Multiplicity::Bonferroni => Ok(Adjustment::Bonferroni(members.len() as f64)),
            Multiplicity::Scheffe | Multiplicity::MaxT if is_truncated && members.len() > 1 => {
                Err(Error::NoJointLaw)
            }
            _ if is_truncated || members.is_empty() => Ok(Adjustment::NONE),
            Multiplicity::Scheffe => {
                // The band covers every contrast among the arms of these blocks, even those not asked for.
                let blocks = members.chunk_by(|a, b| (a.0, a.1.block) == (b.0, b.1.block)).count();
                let rank = Whitening::new(self.covariance_of_tests(members).as_ref())?.rank();
                Ok(Adjustment::Scheffe(rank.max(blocks * (self.endpoints[0].fit.table.arms() - 1)) as f64))
            }
            Multiplicity::MaxT => {
                let alternative =
                    |&(endpoint, _): &Member| self.endpoints[endpoint].comparison.test.alternative;
                Adjustment::max_t(
                    &self.covariance_of_tests(members),
                    &members.iter().map(alternative).collect::<Vec<_>>(),
                )
            }
            _ => Ok(Adjustment::NONE),
        }
    }

    /// A row with no estimate ends a fixed sequence, and under the other rules does not count.
    fn step_through(&self, mut rows: Vec<&mut Result<(Contrast, Row)>>) {
        let Tests { multiplicity, sequence, .. } = self.tests();
        let mut order = sequence.clone().unwrap_or_else(|| (0..rows.len()).collect());
        order.retain(|&i| rows[i].is_ok() || *multiplicity == Multiplicity::FixedSequence);
        let p_value = |&i: &usize| rows[i].as_ref().map_or(f64::NAN, |(_, row)| row.p_value);
        let mut p_values: Vec<f64> = order.iter().map(p_value).collect();
        multiplicity.step_through(&mut p_values);
        for (i, p) in order.into_iter().zip(p_values) {
            rows[i].iter_mut().for_each(|(_, row)| row.p_value = p);
        }
    }

    /// That of the rows that have an estimate, on the scales on which they are tested.
    pub fn covariance(&self, rows: &[Rows]) -> Matrix {
        let members: Vec<Member> = with_estimates(rows).map(|(member, _)| member).collect();
        sandwich(self.gradients(&members, |contrast| &contrast.gradient).as_ref(), self.vcov.as_ref())
    }

    fn first_value(&self, endpoint: usize) -> usize {
        self.endpoints[..endpoint].iter().map(Endpoint::own_values).sum()
    }

    fn gradients(&self, members: &[Member], of: fn(&Contrast) -> &[f64]) -> Matrix {
        let mut gradients = zeros(members.len(), self.vcov.nrows());
        for (i, &(endpoint, contrast)) in members.iter().enumerate() {
            let (own, first) =
                (self.endpoints[endpoint].in_own_values(of(contrast)), self.first_value(endpoint));
            own.into_iter().enumerate().for_each(|(j, slope)| gradients[(i, first + j)] = slope);
        }
        gradients
    }

    /// The covariance whose correlations are those of the test statistics. Score statistics have one even
    /// with no events, so their arms get the variance of half an event more.
    fn covariance_of_tests(&self, members: &[Member]) -> Matrix {
        let mut vcov = self.vcov.clone();
        for (place, endpoint) in self.endpoints.iter().enumerate() {
            let is_score =
                |&(own, contrast): &Member| own == place && matches!(contrast.interval, Interval::Score(_));
            if let Some(risks) = endpoint.fit.risks().filter(|_| members.iter().any(is_score)) {
                (self.first_value(place)..)
                    .zip(&risks.sizes)
                    .for_each(|(j, n)| vcov[(j, j)] += 0.5 / (n * n));
            }
        }
        sandwich(self.gradients(members, Contrast::test_gradient).as_ref(), vcov.as_ref())
    }

    /// That every row's null is true: the quadratic form of their statistics, with Hotelling's F law.
    pub fn global_test(&self) -> Result<JointTest> {
        let rows = self.rows()?;
        let (members, rows): (Vec<Member>, Vec<&Row>) = with_estimates(&rows).unzip();
        let has_no_variance =
            |(_, contrast): &Member| matches!(contrast.interval, Interval::EveryPair { .. });
        if rows.is_empty()
            || rows.iter().any(|row| !row.statistic.is_finite())
            || members.iter().any(has_no_variance)
        {
            return Err(Error::SingularCovariance);
        }
        let covariance = self.covariance_of_tests(&members);
        let whitening = Whitening::new(covariance.as_ref())?;
        let estimates: Vec<f64> =
            rows.iter().enumerate().map(|(i, row)| row.statistic * covariance[(i, i)].sqrt()).collect();
        let (statistic, rank) =
            (quadratic(whitening.inverse().as_ref(), &estimates), whitening.rank() as f64);
        let each_df = 1.0 / mean(&rows.iter().map(|row| 1.0 / row.df).collect::<Vec<_>>());
        let df = (each_df - rank + 1.0).max(1.0);
        let p_value = match rows[..] {
            [only] => only.p_value,
            _ => wald_tail(statistic / (1.0 + (rank - 1.0) / df), rank, df),
        };
        Ok(JointTest { statistic, rank, df, p_value })
    }
}
