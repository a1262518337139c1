//! Estimators, as R's `adjust_*()` functions describe them.

use crate::input::{Field, Record};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::estimator::Estimator;
use trialadjust_core::estimator::regression::Regression;
use trialadjust_core::model::matrix::Covariates;

fn covariates<'a>(field: &Field<'a>) -> Result<Covariates<'a>> {
    let record = field.record()?;
    Ok(Covariates { columns: record.get("columns")?.columns()?, by_arm: record.get("by_arm")?.parse()? })
}

fn regression<'a>(record: &Record<'a>) -> Result<Regression<'a>> {
    Ok(Regression {
        y: record.get("y")?.numbers()?,
        covariates: covariates(&record.get("covariates")?)?,
        offset: record.maybe("offset", Field::numbers)?,
        options: record.get("options")?.parse()?,
    })
}

pub fn read<'a>(estimator: &Field<'a>) -> Result<Box<dyn Estimator + 'a>> {
    let record = estimator.record()?;
    Ok(match record.get("kind")?.parse::<String>()?.as_str() {
        "regression" => Box::new(regression(&record)?),
        kind => return Err(Error::internal(format!("unknown estimator {kind}"))),
    })
}
