//! A fit's sampling distribution, as the plain list that a `trial_fit` keeps.

use crate::input::Field;
use crate::output;
use extendr_api::prelude::{Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::design::region::{Criterion, Region, Truncation};
use trialadjust_core::inference::analysis::Sampling;
use trialadjust_core::linalg::Matrix;

pub fn write(sampling: &Sampling) -> Robj {
    list!(
        values = output::numbers(&sampling.values),
        of_arms = sampling.of_arms,
        vcov = output::matrix(&sampling.vcov),
        arm_squares = output::list(sampling.arm_squares.iter().map(output::matrix)),
        df = output::optional(sampling.df.as_deref(), output::numbers),
        truncation = output::optional(sampling.truncation.as_ref(), write_truncation)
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

pub fn read(sampling: &Field) -> Result<Sampling> {
    let record = sampling.record()?;
    Ok(Sampling {
        values: record.get("values")?.numbers()?.to_vec(),
        of_arms: record.get("of_arms")?.parse()?,
        vcov: owned(&record.get("vcov")?)?,
        arm_squares: record.get("arm_squares")?.each(owned)?,
        df: record.maybe("df", Field::numbers)?.map(<[f64]>::to_vec),
        truncation: record.maybe("truncation", read_truncation)?,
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
