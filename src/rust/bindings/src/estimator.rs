//! Estimators, as R's `adjust_*()` functions describe them.

use crate::callback::RFunction;
use crate::input::{Field, Record};
use crate::output;
use extendr_api::prelude::list;
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::estimator::Estimator;
use trialadjust_core::estimator::cross_fit::CrossFit;
use trialadjust_core::estimator::custom::{Custom, Equations};
use trialadjust_core::estimator::hazard::Hazard;
use trialadjust_core::estimator::mantel_haenszel::MantelHaenszel;
use trialadjust_core::estimator::missing::{Missingness, WeightedRegression};
use trialadjust_core::estimator::mixed::Mixed;
use trialadjust_core::estimator::regression::Regression;
use trialadjust_core::estimator::survival::Survival;
use trialadjust_core::learner::Task;
use trialadjust_core::model::cox::Times;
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

fn cross_fit<'a>(record: &Record<'a>) -> Result<CrossFit<'a>> {
    let callback = record.maybe("callback", RFunction::new)?;
    let host = move |index: usize, task: &Task| {
        callback.as_ref().ok_or_else(|| Error::internal("a custom learner has no callback"))?.call(|| {
            let (x, y, new) = (output::matrix(&task.x), output::numbers(&task.y), output::matrix(&task.new));
            list!(index = index as i32 + 1, x = x, y = y, new = new, seed = (task.seed >> 33) as i32).into()
        })
    };
    Ok(CrossFit {
        y: record.get("y")?.numbers()?,
        covariates: covariates(&record.get("covariates")?)?.columns,
        options: record.get("options")?.parse()?,
        seed: record.get("seed")?.seed()?,
        host: Box::new(host),
    })
}

fn missingness<'a>(field: &Field<'a>) -> Result<Missingness<'a>> {
    let record = field.record()?;
    Ok(Missingness {
        covariates: covariates(&record.get("covariates")?)?,
        by_arm: record.get("by_arm")?.parse()?,
        floor: record.get("floor")?.parse()?,
    })
}

fn custom<'a>(record: &Record<'a>) -> Result<Custom<'a>> {
    let equations = |field: &Field| -> Result<Box<Equations>> {
        let function = RFunction::new(field)?;
        Ok(Box::new(move |theta, arm| {
            function.call(|| list!(theta = output::numbers(theta), arm = output::indices(arm)).into())
        }))
    };
    let (psi, jacobian) = (equations(&record.get("psi")?)?, record.maybe("jacobian", equations)?);
    Ok(Custom { psi, jacobian, start: record.get("start")?.numbers()? })
}

fn times(record: &Record) -> Result<Times> {
    Ok(Times::new(record.get("y")?.numbers()?.to_vec(), record.get("status")?.numbers()?.to_vec()))
}

pub fn read<'a>(estimator: &Field<'a>) -> Result<Box<dyn Estimator + 'a>> {
    let record = estimator.record()?;
    Ok(match record.get("kind")?.parse::<String>()?.as_str() {
        "regression" => match record.maybe("auxiliary", missingness)? {
            Some(missingness) => Box::new(WeightedRegression { outcome: regression(&record)?, missingness }),
            None => Box::new(regression(&record)?),
        },
        "mixed" => Box::new(Mixed {
            y: record.get("y")?.numbers()?,
            covariates: covariates(&record.get("covariates")?)?,
        }),
        "survival" => Box::new(Survival {
            times: times(&record)?,
            covariates: covariates(&record.get("covariates")?)?,
            censoring: record.maybe("auxiliary", missingness)?,
            options: record.get("options")?.parse()?,
        }),
        "hazard" => Box::new(Hazard {
            times: times(&record)?,
            covariates: covariates(&record.get("covariates")?)?.columns,
            strata: record.maybe("strata", Field::groups)?,
            score_test: record.get("score_test")?.parse()?,
        }),
        "mantel_haenszel" => Box::new(MantelHaenszel {
            y: record.get("y")?.numbers()?,
            strata: record.maybe("strata", Field::groups)?,
            ate: record.get("ate")?.parse()?,
            formula: record.get("formula")?.parse()?,
        }),
        "custom" => Box::new(custom(&record)?),
        "cross_fit" => Box::new(cross_fit(&record)?),
        kind => return Err(Error::internal(format!("unknown estimator {kind}"))),
    })
}
