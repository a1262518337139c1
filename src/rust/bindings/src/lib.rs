//! The entry points that R calls. Each takes one named list, and returns `list(value = )` or
//! `list(error = )`. R raises the conditions: extendr would pass an error's text to R as a C format
//! string, where a `%` in a column's name crashes the process.

mod across_fits;
mod callback;
mod columns;
mod contrast;
mod design;
mod estimator;
mod fit;
mod input;
mod output;
mod plan;
mod sampling;
mod simulate;
mod sizing;

use callback::RFunction;
use extendr_api::prelude::*;
use input::Field;
use trialadjust_core::condition::{self, Error};
use trialadjust_core::runtime::{job, memory};

#[global_allocator]
static ALLOCATOR: memory::Allocator = memory::Allocator;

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
        "assign_stack" => simulate::assign_stack(request.read()?),
        "analyse_stack" => simulate::analyse_stack(request.read()?),
        "are_finite" => columns::are_finite(request.read()?),
        "rank_rows" => columns::rank_rows(request.read()?),
        "assign" => design::assign(request.read()?),
        "screen" => design::screen(request.read()?),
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

/// `attend` shows progress, looks for Ctrl-C and gives the number of threads.
#[extendr]
fn run_task(task: &str, request: Robj, attend: Robj) -> Robj {
    let attendant = |done: usize, total: usize| {
        let attend: RFunction = Field::of_request(&attend).read()?;
        let answer = attend.call(|| output::numbers(&[done as f64, total as f64]))?;
        answer.first().map(|&threads| threads as usize).ok_or(Error::Interrupted)
    };
    let result = job::run(&attendant, || dispatch(task, Field::of_request(&request)));
    match result {
        Ok(value) => list!(value = value).into(),
        Err(error) => list!(error = output::serialized(&error)).into(),
    }
}

/// R has no way to ask for a copy that shares nothing with its source.
#[extendr]
fn deep_copy(value: Robj) -> Robj {
    value.duplicate()
}

#[extendr]
fn continue_jump(token: Robj) {
    callback::continue_jump(token)
}

extendr_module! {
    mod trialadjust;
    fn run_task;
    fn deep_copy;
    fn continue_jump;
}
