//! A fit's sampling distribution, as the plain list that a `trial_fit` keeps.

use crate::input::{Field, Flags, Indices, R_NA, Read, record};
use crate::output;
use extendr_api::prelude::{Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::design::region::{Criterion, Region, Truncation};
use trialadjust_core::freedom::{BellMcCaffrey, Freedom, Part};
use trialadjust_core::inference::sampling::{Bounded, Range, Sampling};
use trialadjust_core::linalg::Matrix;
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
        bounded = output::optional(sampling.bounded.as_ref(), write_bounded)
    )
    .into()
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
    let residuals = |residuals: &BellMcCaffrey| {
        list!(
            weights = output::matrix(&residuals.weights),
            basis = output::matrix(&residuals.basis),
            own = residuals.own as i32,
            cells = output::indices(&residuals.cells.code),
            variances = output::numbers(&residuals.variances),
            shared_covariance = output::matrix(&residuals.shared_covariance)
        )
        .into()
    };
    list!(
        parts = output::list(freedom.parts.iter().map(|part| output::matrix(&part.covariance))),
        df = output::numbers(&freedom.parts.iter().map(|part| part.df).collect::<Vec<_>>()),
        residuals = output::optional(freedom.residuals.as_ref(), residuals),
        ceiling = output::optional(freedom.ceiling.as_deref(), write_freedom)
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
        let Stored { table, values, vcov, estimated, freedom, truncation, bounded } = field.read()?;
        Ok(Sampling {
            table,
            values: values.to_vec(),
            vcov,
            estimated: estimated.0,
            freedom,
            truncation,
            bounded,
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
    struct StoredFreedom<'a> {
        parts: Vec<Matrix>,
        df: &'a [f64],
        residuals: Option<StoredResiduals<'a>>,
        ceiling: Option<Box<Freedom>>,
    }
}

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
        let StoredFreedom { parts, df, residuals, ceiling } = field.read()?;
        let residuals =
            residuals.map(|StoredResiduals { weights, basis, own, cells, variances, shared_covariance }| {
                BellMcCaffrey { weights, basis, own, cells, variances: variances.to_vec(), shared_covariance }
            });
        let parts = parts.into_iter().zip(df).map(|(covariance, &df)| Part { covariance, df }).collect();
        Ok(Freedom { parts, residuals, ceiling })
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
