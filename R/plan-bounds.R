# In a plan's formulas these stand in for the functions whose cost a few characters can set. Each looks at the size of
# its result first.

bounded_functions <- function() {
  list(
    ":" = bounded_colon, cut = bounded_cut, interaction = bounded_interaction, poly = bounded_poly,
    ns = bounded_ns, bs = bounded_bs
  )
}

check_term_size <- function(size, most, name, unit, remedy = "Compute that term as a column of the data.") {
  if (isTRUE(size > most)) {
    abort("too_large", "A plan's `", name, "` makes at most ", format_count(most), " ", unit, ". ", remedy)
  }
}

# The largest of some settings, which R would coerce to numbers.
largest_setting <- function(...) {
  max(suppressWarnings(as.numeric(c(...))), 0, na.rm = TRUE)
}

bounded_colon <- function(from, to) {
  if (is.factor(from) && is.factor(to)) {
    check_joint_levels(list(from, to), ":", ":")
  } else {
    count <- abs(as.numeric(to[1L]) - as.numeric(from[1L]))
    check_term_size(count, formula_limits$sequence, ":", "numbers", "Use `<=`.")
  }
  from:to
}

bounded_cut <- function(x, breaks, ..., dig.lab = 3L) { # nolint: object_name_linter.
  count <- if (is.numeric(breaks) && length(breaks) == 1L) breaks else length(breaks)
  check_term_size(count, formula_limits$intervals, "cut", "intervals")
  check_term_size(largest_setting(dig.lab), 50L, "cut", "digits in a label")
  if (missing(dig.lab)) cut(x, breaks, ...) else cut(x, breaks, ..., dig.lab = dig.lab)
}

bounded_interaction <- function(..., drop = FALSE, sep = ".", lex.order = FALSE) { # nolint: object_name_linter.
  factors <- list(...)
  check_joint_levels(
    if (length(factors) == 1L && is.list(factors[[1L]])) factors[[1L]] else factors, sep, "interaction"
  )
  interaction(..., drop = drop, sep = sep, lex.order = lex.order)
}

# R writes a label for every combination, present or not.
check_joint_levels <- function(factors, sep, name) {
  levels <- lapply(factors, function(values) levels(as.factor(values)))
  count <- prod(lengths(levels))
  check_term_size(count, formula_limits$sequence, name, "levels", "Use `strata()`, or fewer levels.")
  width <- sum(vapply(levels, function(own) max(nchar(own, "bytes"), 0) + max(nchar(sep, "bytes"), 0), 1))
  check_term_size(count * width, formula_limits$label_bytes, name, "bytes of labels")
}

# One number after `x` is the degree, whatever its name. Anything else there is another variable.
bounded_poly <- function(x, ..., degree = 1, coefs = NULL, raw = FALSE, simple = FALSE) {
  more <- list(...)
  is_degree <- length(more) == 1L && length(more[[1L]]) == 1L
  highest <- largest_setting(degree, if (is_degree) more[[1L]])
  variables <- NCOL(x) + if (is_degree) 0L else sum(vapply(more, NCOL, 1L))
  check_term_size((highest + 1)^variables, size_limits$columns, "poly", "products of powers")
  stats::poly(x, ..., degree = degree, coefs = coefs, raw = raw, simple = simple)
}

bounded_ns <- function(x, df = NULL, knots = NULL, ...) {
  check_term_size(length(knots) + largest_setting(df), size_limits$columns, "ns", "columns")
  splines::ns(x, df, knots, ...)
}

bounded_bs <- function(x, df = NULL, knots = NULL, degree = 3, ...) {
  check_term_size(length(knots) + largest_setting(df, degree), size_limits$columns, "bs", "columns")
  splines::bs(x, df, knots, degree, ...)
}
