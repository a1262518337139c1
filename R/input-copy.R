# data.table changes columns in place, and would change those that a fit shares with it. Other data frames can be
# made data.tables later, so they are copied too, unless that would cost as much as the fit.

needs_copy <- function(data, cells) {
  cells <= 2e5 || inherits(data, "data.table")
}

# The reading, sharing no column with the `data` that it was made from.
own_reading <- function(reading, data) {
  trial <- reading$trials[[1L]]
  cells <- length(trial$arm) * (1 + length(trial$covariates$columns) + length(trial$data))
  if (needs_copy(data, cells)) copy_values(reading) else reading
}

# `source` is what the table was taken from.
own_table <- function(data, source = data) {
  if (needs_copy(source, as.double(row_count(data)) * length(data))) copy_values(data) else data
}

# The columns of `data` that a `fit` analysed, and those that are `also` named.
analysed_columns <- function(data, fit, also = NULL) {
  design <- c(fit$design[c("strata", "order")], fit$design[["covariates"]])
  names <- c(names(fit$source$data), unlist(lapply(design, all.vars)), also)
  own_table(data_with(data, names), data)
}

data_with <- function(data, names) {
  kept <- unclass(data)[names(data) %in% names]
  structure(kept, class = "data.frame", row.names = .row_names_info(data, 0L))
}

# A handle on `data`, which lasts as long as the handle does in this R process. Saving the handle saves none of them.
hold_unsaved <- function(data) {
  handle <- new.env(parent = emptyenv())
  unsaved[[format(handle)]] <- data
  reg.finalizer(handle, forget_unsaved)
  handle
}

unsaved <- new.env(parent = emptyenv())

forget_unsaved <- function(handle) {
  rm(list = format(handle), envir = unsaved)
}

# NULL for a handle that was saved and read back.
held_unsaved <- function(handle) {
  if (is.environment(handle)) unsaved[[format(handle)]]
}
