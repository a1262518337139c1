//! Contrast tables and joint tests.

use crate::callback::RFunction;
use crate::input::{Field, Flags, Index, Indices, Read, record, through_serde};
use crate::output;
use extendr_api::prelude::{List, Robj, list};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::inference::average::Average;
use trialadjust_core::inference::contrast::Interval;
use trialadjust_core::inference::family::{Comparison, Endpoint, Family, Tests};
use trialadjust_core::inference::joint_test::{self, JointTest};
use trialadjust_core::inference::query::{Method, Query};
use trialadjust_core::inference::sampling::Sampling;
use trialadjust_core::inference::scale::{Report, Scale};
use trialadjust_core::inference::table::{Alternative, Row};
use trialadjust_core::linalg::Matrix;
use trialadjust_core::skewness::Hall;

through_serde!(Scale, Report, Method, Tests, Alternative);

/// Each as `[reference, arm]`.
pub struct Pairs(pub Vec<[usize; 2]>);

impl<'a> Read<'a> for Pairs {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [reference, arm] = field.fields(["reference", "arm"])?.map(|field| field.read::<Indices>());
        Ok(Pairs(reference?.0.into_iter().zip(arm?.0).map(<[usize; 2]>::from).collect()))
    }
}

record! {
    struct PairsRequest<'a> {
        pairs: Pairs,
        /// Of arms' values, or of wins.
        scale: Field<'a>,
        log_interval: bool,
        method: Option<Method>,
    }
}

record! {
    struct FunctionRequest {
        count: usize,
        callback: RFunction,
    }
}

impl<'a> Read<'a> for Query<'a> {
    fn read(field: &Field<'a>) -> Result<Self> {
        let (kind, fields) = field.variant()?;
        Ok(match kind {
            "values" => Query::Values,
            "pairs" => {
                let PairsRequest { pairs, scale, log_interval, method } = fields.read()?;
                Query::Pairs { pairs: pairs.0, scale: scale.read()?, log_interval, method }
            }
            "strata" => {
                let PairsRequest { pairs, scale, log_interval, method } = fields.read()?;
                let score = method == Some(Method::Score);
                Query::Strata { pairs: pairs.0, scale: scale.read()?, log_interval, score }
            }
            "wins" => match fields.read()? {
                PairsRequest { method: Some(Method::Score), .. } => return Err(Error::NoScore),
                PairsRequest { pairs, scale, log_interval, .. } => {
                    Query::Wins { pairs: pairs.0, scale: scale.read()?, log_interval }
                }
            },
            "weights" => Query::Weights(fields.read()?),
            "fun" => {
                let FunctionRequest { count, callback } = fields.read()?;
                Query::Function {
                    count,
                    function: Box::new(move |values| callback.call(|| output::numbers(values))),
                }
            }
            kind => return Err(Error::internal(format!("unknown query {kind}"))),
        })
    }
}

record! {
    struct ComparisonRequest<'a> {
        query: Query<'a>,
        blocks: Indices,
        is_subgroup: Flags,
        test: Tests,
    }
}

impl<'a> Read<'a> for Comparison<'a> {
    fn read(field: &Field<'a>) -> Result<Self> {
        let ComparisonRequest { query, blocks, is_subgroup, test } = field.read()?;
        Ok(Comparison { query, blocks: blocks.0, is_subgroup: is_subgroup.0, test })
    }
}

record! {
    pub struct EndpointRequest<'a> {
        pub sampling: Sampling,
        average: Option<Average>,
        comparison: Comparison<'a>,
    }
}

impl EndpointRequest<'_> {
    pub fn endpoint(&self) -> Endpoint<'_> {
        Endpoint::new(&self.sampling, self.average.as_ref(), &self.comparison)
    }
}

record! {
    pub struct FamilyRequest<'a> {
        endpoints: Vec<EndpointRequest<'a>>,
        /// Of all their values; `None` for one endpoint.
        vcov: Option<Matrix>,
    }
}

impl FamilyRequest<'_> {
    fn family(&self) -> Family<'_> {
        let vcov = self.vcov.as_ref().unwrap_or(&self.endpoints[0].sampling.vcov);
        Family { endpoints: self.endpoints.iter().map(EndpointRequest::endpoint).collect(), vcov }
    }
}

pub fn test_globally(request: FamilyRequest) -> Result<Robj> {
    Ok(write_test(&request.family().global_test()?))
}

/// A row that failed is NaN throughout, and has its error in `failures`. `vcov` is that of the others.
pub fn compare(request: FamilyRequest) -> Result<Robj> {
    let family = request.family();
    let by_endpoint = family.rows()?;
    let (vcov, rows) = (family.covariance(&by_endpoint), by_endpoint.concat());
    let column = |get: fn(&Row) -> f64| {
        output::numbers(
            &rows.iter().map(|row| row.as_ref().map_or(f64::NAN, |(_, row)| get(row))).collect::<Vec<_>>(),
        )
    };
    let columns = [
        ("estimate", column(|row| row.estimate)),
        ("std.error", column(|row| row.std_error)),
        ("statistic", column(|row| row.statistic)),
        ("df", column(|row| row.df)),
        ("p.value", column(|row| row.p_value)),
        ("conf.low", column(|row| row.low)),
        ("conf.high", column(|row| row.high)),
    ];
    Ok(list!(
        columns = List::from_pairs(columns),
        failures =
            output::list(rows.iter().map(|row| output::optional(row.as_ref().err(), output::serialized))),
        vcov = output::matrix(&vcov),
        skewed = rows.iter().flatten().any(|(contrast, _)| contrast.hall != Hall::IDENTITY),
        score = rows.iter().flatten().any(|(contrast, _)| matches!(contrast.interval, Interval::Score(_)))
    )
    .into())
}

fn write_test(test: &JointTest) -> Robj {
    list!(statistic = test.statistic, rank = test.rank, df = test.df, p_value = test.p_value).into()
}

record! {
    pub struct ArmsTestRequest {
        sampling: Sampling,
        block: Index,
        score: bool,
        alternative: Alternative,
    }
}

pub fn test_arms(request: ArmsTestRequest) -> Result<Robj> {
    joint_test::of_arms(&request.sampling, request.block.0, request.score, request.alternative)
        .map(write_signed_test)
}

pub fn write_signed_test((test, sign): (JointTest, f64)) -> Robj {
    list!(test = write_test(&test), sign = sign).into()
}

record! {
    pub struct InteractionRequest<'a> {
        sampling: Sampling,
        query: Query<'a>,
        /// For each test, the blocks that it compares.
        families: Vec<Indices>,
    }
}

/// For each family: its `test` or its `failure`, and the blocks that were `kept`.
pub fn test_interactions(request: InteractionRequest) -> Result<Robj> {
    let of_family = |blocks: &Indices| {
        let (test, kept) = joint_test::of_interaction(&request.sampling, &blocks.0, &request.query)?;
        Ok(list!(
            test = output::optional(test.as_ref().ok(), write_test),
            failure = output::optional(test.as_ref().err(), output::serialized),
            kept = output::indices(&kept)
        )
        .into())
    };
    request.families.iter().map(of_family).collect::<Result<Vec<Robj>>>().map(output::list)
}

record! {
    pub struct FreedomRequest<'a> {
        sampling: Sampling,
        weights: &'a [f64],
    }
}

pub fn degrees_of_freedom(request: FreedomRequest) -> Result<Robj> {
    Ok(request.sampling.df_of_combination(request.weights).into())
}
