# The values at which LS means hold a model's columns.

# For each of the `columns`, by name, its value at each visit. `values` are the model's variables, which like the
# columns have all the patients at one visit and then at the next. `records` counts each patient's outcomes.
ls_reference <- function(columns, model, values, records, kind) {
  patients <- length(records)
  reference <- lapply(columns, function(column) colSums(matrix(column, patients) * records) / sum(records))
  used <- model$covariates
  if (length(used) == 0L) {
    return(reference)
  }
  rows <- NROW(values[[used[1L]]])
  grids <- lapply(seq(0L, rows - 1L, by = patients), function(start) {
    reference_grid(values[used], start + which(records > 0L), records[records > 0L], kind)
  })
  weights <- lapply(grids, `[[`, "weights")
  # With the real rows above them, the grid's rows get the model's own columns.
  values[used] <- lapply(seq_along(used), function(i) with_grid(values[[used[i]]], i, grids))
  all <- model_columns(values, model, rows + sum(lengths(weights)), size_limits$columns)$columns
  for (name in setdiff(names(all), names(columns))) {
    abort(
      "not_estimable", "The LS means are not estimable, since `", name, "` follows from the other terms in these ",
      "data. Merge levels, or remove that term."
    )
  }
  visit <- rep(seq_along(weights), lengths(weights))
  on_grid <- function(column) as.vector(rowsum(column[-seq_len(rows)] * unlist(weights), visit))
  replace(reference, names(all), lapply(all, on_grid))
}

# The `weights` of one visit's grid. For each variable, `held` has the rows that hold a factor's levels there, or else
# its means.
reference_grid <- function(values, rows, records, kind) {
  is_factor <- vapply(values, function(value) is.factor(value) || is.logical(value), NA)
  held <- lapply(values, function(value) {
    own <- take_rows(value, rows)
    if (is.double(own)) colSums(as.matrix(own) * records) / sum(records) else rows[!duplicated(own)]
  })
  if (kind == "observed") {
    return(list(held = replace(held, is_factor, list(rows)), weights = records / sum(records)))
  }
  cells <- prod(lengths(held[is_factor]))
  if (cells > size_limits$ls_cells) {
    abort(
      "too_large", "The factors have ", counted(cells, "combination"), " of levels, and `ls_means = \"equal\"` takes ",
      "up to ", format_count(size_limits$ls_cells), ". Use fewer factors, or `ls_means = \"observed\"`."
    )
  }
  held[is_factor] <- as.list(expand.grid(unname(held[is_factor])))
  list(held = held, weights = rep(1 / cells, cells))
}

# The variable at this `place`, with each visit's grid below its own rows.
with_grid <- function(value, place, grids) {
  held <- lapply(grids, function(grid) grid$held[[place]])
  if (!is.double(value)) {
    return(value[c(seq_along(value), unlist(held))])
  }
  means <- do.call(rbind, held)[rep(seq_along(grids), lengths(lapply(grids, `[[`, "weights"))), , drop = FALSE]
  if (is.matrix(value)) rbind(value, means) else c(value, means)
}

# As the core takes it; NULL without LS means.
reference_request <- function(trial) {
  if (!is.null(trial[["reference"]])) {
    visits <- max(1L, length(trial$outcome$visits$labels))
    as.double(unlist(lapply(trial$reference[names(trial$covariates$columns)], rep_len, visits)))
  }
}
