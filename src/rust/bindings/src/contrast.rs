//! Contrast tables and joint tests.

use crate::callback::RFunction;
use crate::input::{Field, Record};
use crate::{output, sampling};
use extendr_api::prelude::{List, Robj, list};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::inference::contrast::{Contrast, Interval};
use trialadjust_core::inference::joint;
use trialadjust_core::inference::sampling::Sampling;
use trialadjust_core::inference::table::{Row, Test, table};
use trialadjust_core::simulate::Comparison;

type Contrasts = dyn Fn(&Sampling) -> Result<Vec<Contrast>> + Sync;

pub fn read_contrasts(contrasts: &Field) -> Result<Box<Contrasts>> {
    let record = contrasts.record()?;
    let flag = |name| Ok(record.maybe(name, Field::parse)?.unwrap_or(false));
    let (is_ratio, log_interval): (bool, bool) = (flag("is_ratio")?, flag("log_interval")?);
    if flag("of_arms")? {
        return Ok(Box::new(|fit| Ok(Contrast::of_arms(fit))));
    }
    if let Some(weights) = record.maybe("matrix", Field::matrix)?.map(|weights| weights.to_owned()) {
        let rescale =
            move |contrast: Contrast| if is_ratio { contrast.into_ratio(log_interval) } else { contrast };
        return Ok(Box::new(move |fit| {
            Ok(Contrast::of_matrix(fit, weights.as_ref()).into_iter().map(rescale).collect())
        }));
    }
    if let Some(function) = record.maybe("callback", RFunction::new)? {
        return Ok(Box::new(move |fit| {
            Contrast::of_function(fit, |values| function.call(|| output::numbers(values)))
        }));
    }
    let scale = record.get("scale")?.parse()?;
    let pairs: Vec<_> =
        record.get("arm")?.indices()?.into_iter().zip(record.get("reference")?.indices()?).collect();
    let interval: Option<String> = record.maybe("interval", Field::parse)?;
    Ok(Box::new(move |fit| match (interval.as_deref(), fit.risks()) {
        (Some("score"), None) => Err(Error::NoScore),
        (Some("score") | None, Some(risks)) => {
            Ok(pairs.iter().map(|&pair| Contrast::of_risks(fit, risks, pair, scale)).collect())
        }
        _ => pairs.iter().map(|&pair| Contrast::of_pair(fit, pair, scale, log_interval)).collect(),
    }))
}

pub fn comparison(request: &Record) -> Result<Box<Comparison<'static>>> {
    let (contrasts, test): (_, Test) =
        (read_contrasts(&request.get("contrasts")?)?, request.get("test")?.parse()?);
    Ok(Box::new(move |fit| table(fit, &contrasts(fit)?, &test)))
}

pub fn compare(request: Record) -> Result<Robj> {
    let fit = sampling::read(&request.get("sampling")?)?;
    let contrasts = read_contrasts(&request.get("contrasts")?)?(&fit)?;
    let rows = table(&fit, &contrasts, &request.get("test")?.parse()?)?;
    let column = |get: fn(&Row) -> f64| output::numbers(&rows.iter().map(get).collect::<Vec<f64>>());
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
        vcov = output::matrix(&Contrast::covariance(&fit, &contrasts)),
        score = contrasts.iter().any(|contrast| matches!(contrast.interval, Interval::Score(_)))
    )
    .into())
}

pub fn joint_test(request: Record) -> Result<Robj> {
    let fit = sampling::read(&request.get("sampling")?)?;
    let test = joint::test(&fit, request.get("score")?.parse()?)?;
    Ok(list!(statistic = test.statistic, rank = test.rank, df = test.df, p_value = test.p_value).into())
}
