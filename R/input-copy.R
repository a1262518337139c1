# data.table changes columns in place, and would change those that a fit shares with it. Other data frames can be
# made data.tables later, so they are copied too, unless that would cost as much as the fit.

needs_copy <- function(data, cells) {
  cells <= 2e5 || inherits(data, "data.table")
}

# The trial, sharing no column with the `data` that it was read from.
own_trial <- function(trial, data) {
  if (!is.null(trial$data)) {
    trial$data <- own_table(trial$data, data)
  }
  if (!needs_copy(data, length(trial$arm) * (1 + length(trial$covariates$columns)))) {
    return(trial)
  }
  # These are plain vectors, which `c()` copies.
  trial$outcome$y <- c(trial$outcome$y)
  trial$outcome$status <- c(trial$outcome$status)
  trial["offset"] <- list(c(trial$offset))
  map_model_columns(trial, function(covariates) {
    list(columns = lapply(covariates$columns, c), by_arm = covariates$by_arm)
  })
}

# `source` is what the table was taken from.
own_table <- function(data, source = data) {
  if (!needs_copy(source, as.double(row_count(data)) * length(data))) {
    return(data)
  }
  copy <- lapply(unclass(data), copy_values)
  attributes(copy) <- attributes(data)
  copy
}

copy_values <- function(values) {
  if (is.atomic(values) && length(values) > 1L) {
    attributes <- attributes(values)
    values <- c(unclass(values), use.names = FALSE)
    attributes(values) <- attributes
  }
  values
}
