//! A fit's sampling distribution, as the plain list that a `trial_fit` keeps.

use crate::input::{Field, Record};
use crate::output;
use extendr_api::prelude::{Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::design::region::{Criterion, Region, Truncation};
use trialadjust_core::freedom::{BellMcCaffrey, Freedom, Part};
use trialadjust_core::inference::sampling::{Bounded, Sampling};
use trialadjust_core::linalg::Matrix;

pub fn write(sampling: &Sampling) -> Robj {
    list!(
        values = output::numbers(&sampling.values),
        of_arms = sampling.of_arms,
        arms = sampling.arms as i32,
        vcov = output::matrix(&sampling.vcov),
        freedom = output::optional(sampling.freedom.as_ref(), write_freedom),
        truncation = output::optional(sampling.truncation.as_ref(), write_truncation),
        bounded = output::optional(sampling.bounded.as_ref(), write_bounded)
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

fn owned(matrix: &Field) -> Result<Matrix> {
    Ok(matrix.matrix()?.to_owned())
}

fn numbers(record: &Record, name: &'static str) -> Result<Vec<f64>> {
    Ok(record.get(name)?.numbers()?.to_vec())
}

pub fn read(sampling: &Field) -> Result<Sampling> {
    let record = sampling.record()?;
    Ok(Sampling {
        values: numbers(&record, "values")?,
        of_arms: record.get("of_arms")?.parse()?,
        arms: record.get("arms")?.parse()?,
        vcov: owned(&record.get("vcov")?)?,
        freedom: record.maybe("freedom", read_freedom)?,
        truncation: record.maybe("truncation", read_truncation)?,
        bounded: record.maybe("bounded", read_bounded)?,
    })
}

fn read_freedom(freedom: &Field) -> Result<Freedom> {
    let record = freedom.record()?;
    let parts = record.get("parts")?.each(owned)?.into_iter().zip(numbers(&record, "df")?);
    let residuals = record.maybe("residuals", |residuals| {
        let record = residuals.record()?;
        Ok(BellMcCaffrey {
            weights: owned(&record.get("weights")?)?,
            basis: owned(&record.get("basis")?)?,
            own: record.get("own")?.parse()?,
            cells: record.get("cells")?.groups()?,
            variances: numbers(&record, "variances")?,
            shared_covariance: owned(&record.get("shared_covariance")?)?,
        })
    })?;
    Ok(Freedom {
        parts: parts.map(|(covariance, df)| Part { covariance, df }).collect(),
        residuals,
        ceiling: record.maybe("ceiling", read_freedom)?.map(Box::new),
    })
}

fn read_bounded(bounded: &Field) -> Result<Bounded> {
    let record = bounded.record()?;
    Ok(Bounded {
        range: record.get("range")?.parse()?,
        crude: numbers(&record, "crude")?,
        sizes: numbers(&record, "sizes")?,
        crude_variances: numbers(&record, "crude_variances")?,
        guard: record.maybe("guard", owned)?,
    })
}

fn read_truncation(truncation: &Field) -> Result<Truncation> {
    let record = truncation.record()?;
    let criteria = record.get("criteria")?.each(|criterion| {
        let criterion = criterion.record()?;
        Ok(Criterion {
            form: owned(&criterion.get("form")?)?,
            threshold: criterion.get("threshold")?.parse()?,
        })
    })?;
    let (normal, loadings) = (owned(&record.get("normal")?)?, owned(&record.get("loadings")?)?);
    Ok(Truncation { normal, loadings, region: Region { criteria } })
}
