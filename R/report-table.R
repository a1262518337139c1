#' The efficacy table of a study report
#'
#' Gives a fit as a report has it, with the arms in columns. The rows are the patients randomized and analysed, what was
#' observed, the adjusted values, and the comparisons with their intervals and p-values. Visits, horizons, categories,
#' subgroups and endpoints are its sections. The footnotes give the model, the design, the variance and the missing
#' data.
#'
#' Risks are in percent, and their differences in percentage points. An observed median time is Kaplan and Meier's, with
#' its 95% log-log interval. Where it tests the same hypothesis as the comparison, a fit of hazards or wins shows the
#' p-value of its own rank test. Variables that haven read have their labels. The title is that of the outcome, or
#' ADaM's `PARAM` where the rows have only one.
#'
#' In a knitr document, a table, a fit and a comparison all appear as tables. Use `print()` for the console's printout.
#'
#' @param x A [trial_fit] or a [joint_fit()]. Or the result of [compare_arms()], which gives a row for each contrast.
#' @param ... Arguments of [compare_arms()], such as `scale`, `reference` or `at`. With none, a fit from [run_plan()]
#'   has its plan's comparison.
#' @param title A string, or `NULL` for the default.
#' @param digits The decimals of the estimates. With `NULL`, percents have one, and other numbers enough for two digits
#'   of their standard errors.
#' @return A data frame of text, of class `trial_table`, with the attributes `title` and `footnotes`. A section's
#'   heading has empty cells, and its rows start with two blanks.
#' @seealso [write_table()] for Word, RTF and HTML; [as_ard()] for the same numbers unrounded.
#' @family reports
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_glm(status ~ rx + age + node4, deaths, "rx", design_block(~ node4), binomial())
#' report_table(fit, "odds_ratio", title = "Death during follow-up")
#' @export
report_table <- function(x, ..., title = NULL, digits = NULL) {
  check_call()
  digits <- if (!is.null(digits)) check_count(digits, "digits", 0L, 15L)
  table <- if (inherits(x, "trial_comparison")) {
    check_call(...)
    comparison_table(x, digits)
  } else if (is_joint(check_class(x, "trial_fit", "x", "a fit, or the result of `compare_arms()`"))) {
    endpoints_table(check_joint(x), if (...length() > 0L || is.null(x[["comparison"]])) compare_arms(x, ...), digits)
  } else {
    fit <- check_fit(x)
    fit_table(fit, table_comparisons(fit, ...), digits)
  }
  if (is.null(check_title(title, "title"))) table else structure(table, title = title)
}

# `rows` is a matrix of text, whose first column has the rows' labels.
new_report_table <- function(rows, names, title, footnotes) {
  table <- new_table(stats::setNames(lapply(seq_along(names), function(j) unname(rows[, j])), names))
  abbreviations <- c(NE = "not estimable", NR = "not reached")
  used <- Filter(function(word) any(grepl(paste0("\\b", word, "\\b"), rows[, -1L])), names(abbreviations))
  footnotes <- c(footnotes, if (length(used) > 0L) paste(used, "=", abbreviations[used], collapse = "; "))
  footnotes <- unique(sub("([^.])$", "\\1.", unname(footnotes)))
  structure(table, title = title, footnotes = footnotes, class = c("trial_table", "data.frame"))
}

table_comparisons <- function(fit, ...) {
  shown <- if (...length() == 0L) Filter(Negate(is_error), printed_comparisons(fit))
  if (length(shown) > 0L) shown else list(compare_arms(fit, ...))
}

fit_table <- function(fit, comparisons, digits) {
  title <- paste0(analysis_title(fit), population_words(fit, ": patients with "))
  footnotes <- c(
    model_footnotes(fit, comparisons), trial_footnotes(fit), unlist(lapply(comparisons, comparison_footnotes)),
    warning_footnotes(fit)
  )
  new_report_table(fit_rows(fit, comparisons, digits), c("Statistic", fit$arms), title, footnotes)
}

analysis_title <- function(fit) {
  label <- label_of(fit, fit$outcome)
  parameter <- label_of(fit, ".title")
  if (parameter == ".title") {
    return(label)
  }
  if (label == fit$outcome || fit$outcome == "AVAL") parameter else paste0(parameter, ", ", label)
}

# With NULL as the `comparison`, its plan's.
endpoints_table <- function(joint, comparison, digits) {
  parts <- whole_endpoints(if (is.null(comparison)) joint$comparison else comparison)
  fits <- joint$endpoints[names(parts)]
  of_endpoint <- function(fit, part, name) {
    # In a family, every test is Wald's.
    rows <- fit_rows(replace(fit, "scores", list(NULL)), list(part), digits)
    section(name, rows)
  }
  footnotes <- Map(function(fit, part, name) {
    paste0(name, ". ", c(model_footnotes(fit, list(part)), comparison_footnotes(part), warning_footnotes(fit)))
  }, fits, parts, names(parts))
  new_report_table(
    do.call(rbind, Map(of_endpoint, fits, parts, names(parts))), c("Statistic", fits[[1L]]$arms), "Efficacy endpoints",
    c(unlist(footnotes), trial_footnotes(joint))
  )
}

comparison_table <- function(comparison, digits) {
  origins <- check_origins(comparison)
  layout <- row_layout(comparison, origins, 3L)
  if (!is.null(digits)) {
    number <- with_decimals(digits)
    layout$columns[2:4] <- list(
      number(comparison$estimate), number(comparison$std.error), limits_text(comparison, number)
    )
  }
  is_single <- length(layout$headings) == 1L
  new_report_table(
    do.call(cbind, layout$columns), names(layout$columns),
    if (is_single) describe_scale(labelled_about(row_abouts(comparison, origins)[[1L]])) else "Comparisons",
    layout$headings
  )
}

labelled_about <- function(about) {
  replace(about, "fit", list(with_variable_labels(about$fit)))
}

model_footnotes <- function(fit, comparisons) {
  contrasts <- lapply(comparisons, function(comparison) about_comparison(comparison)$contrasts)
  # Such comparisons have an estimand or a variance of their own, which their footnote gives.
  by_strata <- all(vapply(contrasts, is_by_strata, NA))
  common_ratio <- by_strata && all(vapply(contrasts, `[[`, NA, "is_ratio"))
  notes <- c(describe_missing(fit), describe_notes(fit))
  fields <- c(
    Estimand = if (!common_ratio) describe_target(fit), Records = describe_records(fit[["records"]]),
    Model = if (common_ratio) deparse1(fit$formula) else describe_model(fit),
    Subgroups = describe_subgroups(fit$options, describe_unplaced(fit)),
    Variance = if (!by_strata) describe_variance(fit), Pooled = if (is_pooled(fit)) describe_pooling(fit),
    Missing = if (!"Missing" %in% names(notes) && !is_pooled(fit)) "none among those analysed",
    notes[names(notes) != "Fit"]
  )
  paste0(names(fields), ": ", fields)
}

comparison_footnotes <- function(comparison) {
  about <- about_comparison(comparison)
  failed <- !is.na(comparison[["reason"]])
  where <- key_labels(block_keys(about$fit, row_blocks(about$contrasts)))
  margins <- if (is_in_points(about)) setdiff(about$test$null, 0)
  in_points <- if (length(margins) > 0L) paste("In points, that is", enumerate(as_label(signif(100 * margins, 6L))))
  c(
    paste(c("Comparison:", describe_comparison(about), in_points), collapse = " "),
    if (any(failed)) paste0("No estimate for ", where, ": ", comparison$reason)[failed]
  )
}

# Of a fit, or of a joint one.
trial_footnotes <- function(fit) {
  fields <- c(Design = format(fit$design), Plan = fit[["plan_hash"]])
  paste0(names(fields), ": ", fields)[!is.na(fields)]
}

# A level with no estimate has its own footnote.
warning_footnotes <- function(fit) {
  sprintf("Warning: %s", fit$warnings[!startsWith(fit$warnings, "There is no estimate for")])
}

#' @export
`[.trial_table` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) structure(part, title = attr(x, "title"), footnotes = attr(x, "footnotes")) else part
}

#' @export
print.trial_table <- function(x, ...) {
  use_plain_settings()
  rule <- strrep("-", sum(vapply(seq_along(x), function(j) max(nchar(c(names(x)[j], x[[j]]), "width")) + 2L, 1)) - 2L)
  lines <- utils::capture.output(print_columns(c(x)))
  footnotes <- strwrap(attr(x, "footnotes"), max(nchar(rule), 60L), exdent = 2L)
  writeLines(trimws(c(strwrap(attr(x, "title")), rule, lines[1L], rule, lines[-1L], rule, footnotes), "right"))
  invisible(x)
}
