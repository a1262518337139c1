# data.table changes columns in place, and would change those that a fit shares with it. Other data frames can be
# made data.tables later, so they are copied too, unless that would cost as much as the fit.

needs_copy <- function(data, cells) {
  cells <= 2e5 || inherits(data, "data.table")
}

# A list of any depth, which shares no vector with `data`. Those that it might share have this many `cells`.
own_copy <- function(parts, data, cells) {
  if (needs_copy(data, cells)) rapply(parts, copy_values, how = "replace") else parts
}

own_table <- function(data) {
  if (!needs_copy(data, as.double(row_count(data)) * length(data))) {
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
