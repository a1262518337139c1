//! Numbers the categories of columns, which R's own `unique()` and `match()` do slowly.

use crate::input::Record;
use crate::output;
use extendr_api::prelude::{Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::trial::Groups;

pub fn rank_rows(request: Record) -> Result<Robj> {
    let columns: Option<Vec<_>> =
        request.get("columns")?.each(|column| Ok(column.whole_numbers()))?.into_iter().collect();
    Ok(output::optional(columns, |columns| {
        let groups = Groups::of_rows(&columns);
        list!(code = output::indices(&groups.code), first = output::indices(&groups.first_members())).into()
    }))
}
