//! The entry points that R calls. Each takes one named list, and returns `list(value = )` or
//! `list(error = )`. R raises the conditions: extendr would pass an error's text to R as a C format
//! string, where a `%` in a column's name crashes the process.

mod across_fits;
mod callback;
mod categories;
mod contrast;
mod design;
mod estimator;
mod fit;
mod input;
mod output;
mod plan;
mod r_thread;
mod sampling;
mod session;
mod simulate;
mod sizing;

use extendr_api::prelude::*;
use input::Field;
use std::panic::{AssertUnwindSafe, catch_unwind};
use trialadjust_core::condition::{self, Error};

fn dispatch(task: &str, request: Field) -> condition::Result<Robj> {
    match task {
        "fit" => fit::fit(request.read()?),
        "randomization_test" => fit::randomization_test(request.read()?),
        "tipping_point" => fit::tipping_point(request.read()?),
        "test_pairs" => fit::test_pairs(request.read()?),
        "quantiles" => fit::quantiles(request.read()?),
        "inverse_link" => estimator::means(request.read()?),
        "average" => sampling::average(request.read()?),
        "pool" => sampling::pool(request.read()?),
        "parse_json" => plan::parse(request.read()?),
        "print_json" => plan::print(request.read()?),
        "compiler" => Ok(env!("COMPILER").into()),
        "cores" => Ok((std::thread::available_parallelism().map_or(1, usize::from) as i32).into()),
        "hash" => plan::hash(request.read()?),
        "assign_batch" => simulate::assign(request.read()?),
        "analyse_batch" => simulate::analyse(request.read()?),
        "rank_rows" => categories::rank_rows(request.read()?),
        "assign" => design::assign(request.read()?),
        "compare" => contrast::compare(request.read()?),
        "degrees_of_freedom" => contrast::degrees_of_freedom(request.read()?),
        "test_globally" => contrast::test_globally(request.read()?),
        "join_fits" => across_fits::join(request.read()?),
        "combine_looks" => across_fits::combine_looks(request.read()?),
        "size" => sizing::multiples(request.read()?),
        "test_arms" => contrast::test_arms(request.read()?),
        "test_interactions" => contrast::test_interactions(request.read()?),
        _ => Err(Error::internal(format!("unknown task {task}"))),
    }
}

#[extendr]
fn run_task(task: &str, request: Robj) -> Robj {
    let result = catch_unwind(AssertUnwindSafe(|| dispatch(task, Field::of_request(&request))));
    let result = result.unwrap_or_else(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::internal(text.unwrap_or("a panic")))
    });
    match result {
        Ok(value) => list!(value = value).into(),
        Err(error) => list!(error = output::serialized(&error)).into(),
    }
}

extendr_module! {
    mod trialadjust;
    fn run_task;
}
