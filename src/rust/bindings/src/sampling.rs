//! A fit's sampling distribution, as the plain list that a `trial_fit` keeps.

use crate::input::{Field, Flags, Indices, R_NA, Read, record};
use crate::output;
use extendr_api::prelude::{List, Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::design::region::{Criterion, Region, Truncation};
use trialadjust_core::freedom::{BellMcCaffrey, Freedom, ModelBased, Part, Rule};
use trialadjust_core::inference::average::Average;
use trialadjust_core::inference::pool;
use trialadjust_core::inference::sampling::{Bounded, Range, Sampling};
use trialadjust_core::linalg::Matrix;
use trialadjust_core::model::two_by_two::Counts;
use trialadjust_core::skewness::Skewness;
use trialadjust_core::trial::Groups;
use trialadjust_core::values::{Value, ValueTable};

pub fn write(sampling: &Sampling) -> Robj {
    list!(
        table = write_table(&sampling.table),
        values = output::numbers(&sampling.values),
        vcov = output::matrix(&sampling.vcov),
        estimated = sampling.estimated.clone(),
        freedom =
            output::list(sampling.freedom.iter().map(|own| output::optional(own.as_ref(), write_freedom))),
        truncation = output::optional(sampling.truncation.as_ref(), write_truncation),
        bounded = output::optional(sampling.bounded.as_ref(), write_bounded),
        counts = output::optional(Some(&sampling.counts).filter(|all| !all.is_empty()), |all| {
            output::list(all.iter().map(|own| output::optional(own.as_ref(), write_counts)))
        }),
        skewness = output::optional(Some(&sampling.skewness).filter(|all| !all.is_empty()), |all| {
            output::list(all.iter().map(|own| output::optional(own.as_ref(), write_skewness)))
        })
    )
    .into()
}

impl<'a> Read<'a> for Average {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [places, scale] = field.fields(["places", "scale"])?;
        Ok(Average { places: places.read::<Indices>()?.0, scale: scale.parse()? })
    }
}

record! {
    pub struct AverageRequest {
        sampling: Sampling,
        average: Average,
    }
}

pub fn average(request: AverageRequest) -> Result<Robj> {
    Ok(write(&request.average.of(&request.sampling)))
}

pub fn pool(fits: Vec<Sampling>) -> Result<Robj> {
    Ok(write(&pool::pool(&fits)))
}

fn write_table(table: &ValueTable) -> Robj {
    let column = |get: fn(&Value) -> Option<usize>| -> Vec<i32> {
        table.rows.iter().map(|row| get(row).map_or(R_NA, |index| index as i32 + 1)).collect()
    };
    list!(
        block = column(|row| Some(row.block)),
        arm = column(|row| Some(row.arm)),
        reference = column(|row| row.reference)
    )
    .into()
}

fn write_freedom(freedom: &Freedom) -> Robj {
    let rule = match &freedom.rule {
        Rule::Parts => None,
        Rule::Residuals(residuals) => Some(("residuals", write_residuals(residuals))),
        Rule::Ceiling(own) => Some(("ceiling", write_freedom(own))),
        Rule::ModelBased(ModelBased { slopes, kenward_roger }) => {
            let slopes = output::list(slopes.iter().map(output::matrix));
            Some(("model_based", list!(slopes = slopes, kenward_roger = *kenward_roger).into()))
        }
        Rule::Imputations(all) => Some(("imputations", output::list(all.iter().map(write_freedom)))),
    };
    let parts = [
        ("parts", output::list(freedom.parts.iter().map(|part| output::matrix(&part.covariance)))),
        ("df", output::numbers(&freedom.parts.iter().map(|part| part.df).collect::<Vec<_>>())),
    ];
    List::from_pairs(parts.into_iter().chain(rule).collect::<Vec<_>>()).into()
}

fn write_residuals(residuals: &BellMcCaffrey) -> Robj {
    list!(
        weights = output::matrix(&residuals.weights),
        basis = output::matrix(&residuals.basis),
        own = residuals.own as i32,
        cells = output::indices(&residuals.cells.code),
        variances = output::numbers(&residuals.variances),
        shared_covariance = output::matrix(&residuals.shared_covariance)
    )
    .into()
}

fn write_bounded(bounded: &Bounded) -> Robj {
    list!(
        range = output::serialized(&bounded.range),
        crude = output::numbers(&bounded.crude),
        sizes = output::numbers(&bounded.sizes),
        crude_variances = output::numbers(&bounded.crude_variances),
        guard = output::optional(bounded.guard.as_ref(), output::matrix)
    )
    .into()
}

fn write_counts(counts: &Counts) -> Robj {
    list!(patients = output::matrix(&counts.patients), events = output::matrix(&counts.events)).into()
}

fn write_skewness(skewness: &Skewness) -> Robj {
    list!(
        sizes = skewness.sizes.iter().map(|&size| size as i32).collect::<Vec<_>>(),
        residuals = output::numbers(&skewness.residuals),
        weights = output::optional(skewness.weights.as_ref(), output::matrix)
    )
    .into()
}

fn write_truncation(truncation: &Truncation) -> Robj {
    let criterion = |c: &Criterion| list!(form = output::matrix(&c.form), threshold = c.threshold).into();
    list!(
        normal = output::matrix(&truncation.normal),
        loadings = output::matrix(&truncation.loadings),
        criteria = output::list(truncation.region.criteria.iter().map(criterion))
    )
    .into()
}

impl<'a> Read<'a> for Sampling {
    fn read(field: &Field<'a>) -> Result<Self> {
        let Stored { table, values, vcov, estimated, freedom, truncation, bounded, counts, skewness } =
            field.read()?;
        Ok(Sampling {
            table,
            values: values.to_vec(),
            vcov,
            estimated: estimated.0,
            freedom,
            truncation,
            bounded,
            counts: counts.unwrap_or_default(),
            skewness: skewness.unwrap_or_default(),
        })
    }
}

record! {
    struct Stored<'a> {
        table: ValueTable,
        values: &'a [f64],
        vcov: Matrix,
        estimated: Flags,
        freedom: Vec<Option<Freedom>>,
        truncation: Option<Truncation>,
        bounded: Option<Bounded>,
        counts: Option<Vec<Option<Counts>>>,
        skewness: Option<Vec<Option<Skewness>>>,
    }
}

record!(Counts { patients, events });

impl<'a> Read<'a> for Skewness {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [sizes, residuals, weights] = field.fields(["sizes", "residuals", "weights"])?;
        Ok(Skewness {
            sizes: sizes.integers()?.iter().map(|&size| size as usize).collect(),
            residuals: residuals.read::<&[f64]>()?.to_vec(),
            weights: weights.read()?,
        })
    }
}

impl<'a> Read<'a> for ValueTable {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [block, arm, reference] = field.fields(["block", "arm", "reference"])?;
        let references = reference.integers()?.iter().map(|&arm| (arm > 0).then(|| arm as usize - 1));
        let rows = block.read::<Indices>()?.0.into_iter().zip(arm.read::<Indices>()?.0).zip(references);
        Ok(ValueTable {
            rows: rows.map(|((block, arm), reference)| Value { arm, reference, block }).collect(),
        })
    }
}

record! {
    /// At most one of the optional fields is there.
    struct StoredFreedom<'a> {
        parts: Vec<Matrix>,
        df: &'a [f64],
        residuals: Option<StoredResiduals<'a>>,
        ceiling: Option<Box<Freedom>>,
        model_based: Option<ModelBased>,
        imputations: Option<Vec<Freedom>>,
    }
}

record!(ModelBased { slopes, kenward_roger });

record! {
    struct StoredResiduals<'a> {
        weights: Matrix,
        basis: Matrix,
        own: usize,
        cells: Groups,
        variances: &'a [f64],
        shared_covariance: Matrix,
    }
}

impl<'a> Read<'a> for Freedom {
    fn read(field: &Field<'a>) -> Result<Self> {
        let StoredFreedom { parts, df, residuals, ceiling, model_based, imputations } = field.read()?;
        let residuals =
            residuals.map(|StoredResiduals { weights, basis, own, cells, variances, shared_covariance }| {
                BellMcCaffrey { weights, basis, own, cells, variances: variances.to_vec(), shared_covariance }
            });
        let parts = parts.into_iter().zip(df).map(|(covariance, &df)| Part { covariance, df }).collect();
        let rule = (residuals.map(Box::new).map(Rule::Residuals).or(ceiling.map(Rule::Ceiling)))
            .or(model_based.map(Rule::ModelBased))
            .or(imputations.map(Rule::Imputations));
        Ok(Freedom { parts, rule: rule.unwrap_or(Rule::Parts) })
    }
}

record! {
    struct StoredBounded<'a> {
        range: Range,
        crude: &'a [f64],
        sizes: &'a [f64],
        crude_variances: &'a [f64],
        guard: Option<Matrix>,
    }
}

impl<'a> Read<'a> for Bounded {
    fn read(field: &Field<'a>) -> Result<Self> {
        let StoredBounded { range, crude, sizes, crude_variances, guard } = field.read()?;
        let [crude, sizes, crude_variances] = [crude, sizes, crude_variances].map(<[f64]>::to_vec);
        Ok(Bounded { range, crude, sizes, crude_variances, guard })
    }
}

record!(Criterion { form, threshold });

impl<'a> Read<'a> for Truncation {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [normal, loadings, criteria] = field.fields(["normal", "loadings", "criteria"])?;
        Ok(Truncation {
            normal: normal.read()?,
            loadings: loadings.read()?,
            region: Region { criteria: criteria.read()? },
        })
    }
}
