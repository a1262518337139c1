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
