# Data frames and factors, made without the checks that cost more than a fit.

row_count <- function(data) {
  .row_names_info(data, 2L)
}

new_table <- function(columns, rows = length(columns[[1L]])) {
  attributes(columns) <- list(names = names(columns), row.names = c(NA, -rows), class = "data.frame")
  columns
}

empty_table <- function(names) {
  new_table(stats::setNames(rep(list(logical()), length(names)), names), 0L)
}

new_factor <- function(code, levels) {
  attributes(code) <- list(levels = levels, class = "factor")
  code
}

# Without its class, a factor is read with no search for methods, which took 3% of a fit of 1,000 patients.
count_levels <- function(factor, rows = NULL) {
  code <- unclass(factor)
  tabulate(if (is.null(rows)) code else code[rows], length(attr(code, "levels")))
}

# Lists of the same columns, one above the other.
stack_columns <- function(parts) {
  lapply(stats::setNames(nm = names(parts[[1L]])), function(name) unlist(lapply(parts, `[[`, name), use.names = FALSE))
}

# Tables one above the other, with the columns `first` and then the others as they come. One that lacks a column has NA.
stack_tables <- function(tables, first = NULL) {
  names <- unique(unlist(lapply(tables, names)))
  names <- union(intersect(first, names), names)
  filled <- function(table) {
    replace(as.list(table), setdiff(names, names(table)), list(rep(NA, row_count(table))))[names]
  }
  new_table(stack_columns(lapply(tables, filled)))
}

# The elements that are not NULL.
compact <- function(values) {
  values[!vapply(values, is.null, NA)]
}

# A copy that shares no vector with its source.
copy_values <- function(values) {
  .Call(wrap__deep_copy, values)
}
