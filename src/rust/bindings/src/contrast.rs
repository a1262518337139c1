//! Contrast tables and joint tests.

use crate::callback::RFunction;
use crate::input::{Field, Record};
use crate::{output, sampling};
use extendr_api::prelude::{List, Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::inference::analysis::Sampling;
use trialadjust_core::inference::contrast::Contrast;
use trialadjust_core::inference::joint;
use trialadjust_core::inference::table::{Row, table};

fn read_contrasts(contrasts: &Field, fit: &Sampling) -> Result<Vec<Contrast>> {
    let record = contrasts.record()?;
    if let Some(weights) = record.maybe("matrix", Field::matrix)? {
        let contrasts = Contrast::of_matrix(fit, weights);
        if !record.maybe("is_ratio", Field::parse)?.unwrap_or(false) {
            return Ok(contrasts);
        }
        let log_interval = record.get("log_interval")?.parse()?;
        return Ok(contrasts.into_iter().map(|contrast| contrast.into_ratio(log_interval)).collect());
    }
    if let Some(function) = record.maybe("callback", RFunction::new)? {
        return Contrast::of_function(fit, |values| function.call(|| output::numbers(values)));
    }
    let (scale, log_interval) = (record.get("scale")?.parse()?, record.get("log_interval")?.parse()?);
    let pairs = record.get("arm")?.indices()?.into_iter().zip(record.get("reference")?.indices()?);
    pairs.map(|pair| Contrast::of_pair(fit, pair, scale, log_interval)).collect()
}

pub fn compare(request: Record) -> Result<Robj> {
    let fit = sampling::read(&request.get("sampling")?)?;
    let contrasts = read_contrasts(&request.get("contrasts")?, &fit)?;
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
        vcov = output::matrix(&Contrast::covariance(&fit, &contrasts))
    )
    .into())
}

pub fn joint_test(request: Record) -> Result<Robj> {
    let fit = sampling::read(&request.get("sampling")?)?;
    let test = joint::test(&fit)?;
    Ok(list!(statistic = test.statistic, rank = test.rank, df = test.df, p_value = test.p_value).into())
}
