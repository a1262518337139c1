//! The entry points that R calls. Each takes one named list, and returns `list(value = )` or
//! `list(error = )`. R raises the conditions: extendr would pass an error's text to R as a C format
//! string, where a `%` in a column's name crashes the process.

#[cfg(target_os = "linux")]
mod allocator;
mod callback;
mod categories;
mod contrast;
mod design;
mod estimator;
mod fit;
mod input;
mod output;
mod plan;
mod sampling;
mod session;
mod simulate;
mod sizing;

use extendr_api::prelude::*;
use input::Record;
use std::panic::{AssertUnwindSafe, catch_unwind};
use trialadjust_core::condition::{self, Error};

fn dispatch(task: &str, request: Record) -> condition::Result<Robj> {
    match task {
        "fit" => fit::fit(request),
        "randomization_test" => fit::randomization_test(request),
        "parse_json" => plan::parse(request),
        "print_json" => plan::print(request),
        "compiler" => Ok(env!("COMPILER").into()),
        "hash" => plan::hash(request),
        "assign_batch" => simulate::assign(request),
        "analyse_batch" => simulate::analyse(request),
        "rank_rows" => categories::rank_rows(request),
        "assign" => design::assign(request),
        "compare" => contrast::compare(request),
        "size" => sizing::multiples(request),
        "joint_test" => contrast::joint_test(request),
        _ => Err(Error::internal(format!("unknown task {task}"))),
    }
}

#[extendr]
fn run_task(task: &str, request: Robj) -> Robj {
    let result = catch_unwind(AssertUnwindSafe(|| dispatch(task, Record::new(&request)?)));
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
