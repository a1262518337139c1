#' The result of a comparison
#'
#' [compare_arms()] returns a data frame, which can be sorted, filtered and bound to another with [rbind()]. It then
#' still prints and plots, under the headings that its rows came with. Its p-values and intervals stay as they were
#' adjusted for the whole family. One whose numbers or columns were changed prints as a plain data frame.
#'
#' @param object A `trial_comparison`.
#' @param parm The contrasts to report, by name or position; all by default.
#' @param level The confidence level. With `NULL`, the comparison's own.
#' @param ... For `rbind()`, the comparisons. Otherwise it must be empty.
#' @param complete Other packages pass this, and it has no effect.
#' @param deparse.level As in [rbind()].
#' @return `coef()` gives the estimates as they are printed, and `vcov()` their covariance on that scale, so for ratios
#'   by the delta method. `confint()` gives their intervals, under the comparison's own sides and multiplicity rule.
#'   `df.residual()` gives the fewest degrees of freedom of any row.
#' @family comparisons and tests
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' pairs <- compare_arms(fit, pairs = "all", multiplicity = "max_t")
#' confint(pairs, level = 0.9)
#' pairs[order(pairs$p.value)[1:2], ]
#' rbind(compare_arms(fit), compare_arms(fit, "ratio"))
#' @seealso [tidy()], [plot()][plot.trial_fit]
#' @name trial_comparison
NULL

# The calls of `compare_arms()` that its rows may have come from. Each has its `table` as it was made and its `vcov`;
# and the `abouts` of its endpoints, of which each row has an `endpoint`.
comparison_sources <- function(x) {
  joint <- attr(x, "endpoints")
  about <- about_comparison(x)
  if (!is.null(attr(x, "sources"))) {
    attr(x, "sources")
  } else if (!is.null(joint)) {
    list(list(
      table = c(stack_tables(joint$parts, key_names)), vcov = joint$vcov,
      abouts = lapply(joint$parts, about_comparison),
      endpoint = rep(seq_along(joint$parts), vapply(joint$parts, row_count, 1L))
    ))
  } else if (!is.null(about[["table"]]) || is_whole_comparison(x)) {
    # Version 0.1.0 kept no table of its own.
    made <- if (is.null(about[["table"]])) list(table = c(x), vcov = attr(x, "vcov")) else about[c("table", "vcov")]
    list(c(made, list(abouts = list(about), endpoint = rep(1L, length(made$table$contrast)))))
  }
}

# The `sources`, and each row's `source` and its `row` there; NULL where a row is none of theirs.
row_origins <- function(x) {
  sources <- comparison_sources(x)
  if (is.null(sources) || !all(c("contrast", comparison_statistics) %in% names(x))) {
    return(NULL)
  }
  fingerprint <- function(table) {
    numbers <- lapply(unname(table[comparison_statistics]), function(column) sprintf("%a", as.double(column)))
    do.call(paste, c(list(comparison_labels(table)), numbers))
  }
  known <- lapply(sources, function(source) fingerprint(source$table))
  found <- match(fingerprint(c(x)), unlist(known))
  if (length(found) > 0L && !anyNA(found)) {
    list(
      sources = sources, source = rep(seq_along(known), lengths(known))[found], row = sequence(lengths(known))[found]
    )
  }
}

check_origins <- function(x) {
  origins <- row_origins(x)
  if (is.null(origins)) {
    abort(
      "argument", "The comparison has no rows, or other numbers or columns than `compare_arms()` gave. Make it again."
    )
  }
  origins
}

# Each row's `about_comparison()`.
row_abouts <- function(x, origins = check_origins(x)) {
  .mapply(
    function(source, row) source$abouts[[source$endpoint[row]]], list(origins$sources[origins$source], origins$row),
    NULL
  )
}

# A key that a row lacks, as in a table of several endpoints, is NA.
comparison_labels <- function(table) {
  keys <- c(table)[intersect(key_names, names(table))]
  label <- function(row) with_key_labels(Filter(Negate(is.na), lapply(keys, `[`, row)), table$contrast[row])
  if (length(keys) == 0L) table$contrast else vapply(seq_along(table$contrast), label, "")
}

# On the scales of the tests; NULL for rows of several calls.
tested_vcov <- function(origins) {
  source <- unique(origins$source)
  if (length(source) == 1L) origins$sources[[source]]$vcov[origins$row, origins$row, drop = FALSE]
}

#' @export
`[.trial_comparison` <- function(x, i, ...) {
  kept <- NextMethod()
  # Columns that are chosen alone make a plain table.
  if (!is.data.frame(kept) || nargs() < 3L || missing(i)) {
    return(kept)
  }
  kept <- structure(
    kept, comparison = attr(x, "comparison"), endpoints = attr(x, "endpoints"),
    sources = if (is.null(about_comparison(x)[["table"]])) comparison_sources(x) else attr(x, "sources")
  )
  structure(kept, vcov = tested_vcov(row_origins(kept)))
}

#' @rdname trial_comparison
#' @export
rbind.trial_comparison <- function(..., deparse.level = 1) { # nolint: object_name_linter.
  tables <- compact(list(...))
  is_comparison <- vapply(tables, inherits, NA, "trial_comparison")
  plain <- replace(tables, is_comparison, lapply(tables[is_comparison], as.data.frame))
  is_alike <- length(unique(lapply(plain[is_comparison], names))) == 1L
  bound <- if (is_alike || !all(is_comparison)) do.call(rbind, plain) else stack_tables(plain, key_names)
  sources <- unlist(lapply(unname(tables[is_comparison]), comparison_sources), recursive = FALSE)
  structure(bound, sources = unique(sources), class = c("trial_comparison", "data.frame"))
}

#' @rdname trial_comparison
#' @export
coef.trial_comparison <- function(object, ..., complete = TRUE) {
  check_call(...)
  stats::setNames(object$estimate, comparison_labels(object))
}

#' @rdname trial_comparison
#' @export
df.residual.trial_comparison <- function(object, ...) {
  check_call(...)
  min(object$df, Inf, na.rm = TRUE)
}

#' @rdname trial_comparison
#' @export
vcov.trial_comparison <- function(object, ..., complete = TRUE) {
  check_call(...)
  tested <- tested_vcov(check_origins(object))
  if (is.null(tested)) {
    abort("argument", "These rows come from several comparisons, whose covariance is not known. See `joint_fit()`.")
  }
  slopes <- object$std.error / pmax(sqrt(diag(tested)), 1e-300)
  vcov <- tested * outer(slopes, slopes)
  diag(vcov) <- object$std.error^2
  structure(vcov, dimnames = rep(list(comparison_labels(object)), 2L))
}

#' @rdname trial_comparison
#' @export
confint.trial_comparison <- function(object, parm, level = NULL, ...) {
  check_call(..., .optional = "parm")
  tests <- lapply(row_abouts(object), `[[`, "test")
  if (!is.null(level)) object <- at_level(object, check_probability(level, "level"))
  shares <- unique(lapply(tests, function(test) {
    own <- c(level, test$level)[1L]
    switch(test$alternative, two.sided = (1 + c(-own, own)) / 2, less = c(0, own), greater = c(1 - own, 1))
  }))
  limits <- limits_matrix(object, comparison_labels(object), shares[[1L]], if (!missing(parm)) parm)
  if (length(shares) > 1L) colnames(limits) <- c("conf.low", "conf.high")
  limits
}

# The rows with their intervals at another level.
at_level <- function(x, level) {
  origins <- check_origins(x)
  for (i in unique(origins$source)) {
    about <- origins$sources[[i]]$abouts[[1L]]
    if (about$test$level == level) next
    if (is.null(about$fit[["sampling"]])) {
      abort("argument", "These intervals are at the level ", about$test$level, ". For another, use `compare_arms()`.")
    }
    table <- contrast_table(about$fit, about$contrasts, replace(about$test, "level", level))
    own <- origins$source == i
    x$conf.low[own] <- table$conf.low[origins$row[own]]
    x$conf.high[own] <- table$conf.high[origins$row[own]]
  }
  x
}

# The `headings` of any rows, numbered where there are several, and their `columns` of text.
row_layout <- function(x, origins, digits) {
  abouts <- row_abouts(x, origins)
  family <- vapply(origins$sources, function(source) length(source$endpoint), 1L)[origins$source]
  is_part <- tabulate(origins$source)[origins$source] < family
  headings <- unlist(Map(function(about, family, is_part) {
    rest <- if (is_part && about$test$multiplicity != "none") paste0(" The family has ", counted(family, "row"), ".")
    paste0(describe_comparison(about), rest)
  }, abouts, family, is_part))
  group <- match(paste(origins$source, headings), unique(paste(origins$source, headings)))
  several <- max(group) > 1L
  numbers <- if (several) paste0("[", seq_len(max(group)), "] ")
  parts <- lapply(
    split(seq_along(group), group), function(rows) tested_columns(x[rows, ], digits, abouts[[rows[1L]]]$test)
  )
  titles <- unique(lapply(parts, names))
  columns <- lapply(1:4, function(j) unsplit(lapply(parts, `[[`, j), group))
  names(columns) <- if (length(titles) == 1L) titles[[1L]] else replace(titles[[1L]], 3L, "CI")
  if (length(titles) > 1L) columns$CI <- paste(columns$CI, vapply(parts, function(part) names(part)[3L], "")[group])
  list(
    headings = paste0(numbers, headings[!duplicated(group)]),
    columns = c(list(Contrast = paste0(numbers[group], comparison_labels(x))), columns)
  )
}

# A comparison that is not whole.
print_rows <- function(x, origins, digits) {
  layout <- row_layout(x, origins, digits)
  cat(strwrap(layout$headings, exdent = 4L * (length(layout$headings) > 1L)), "", sep = "\n")
  print_columns(layout$columns)
}
