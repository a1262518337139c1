#' @export
print.trial_fit <- function(x, digits = 3L, ...) {
  print_fields(c(
    Estimand = describe_target(x),
    Patients = describe_population(x),
    describe_missing(x),
    Model = describe_model(x),
    Design = describe_design(x),
    Variance = describe_variance(x),
    Gain = describe_saving(x),
    describe_learning(x),
    Plan = x$plan_hash, Data = x$data_hash,
    stats::setNames(x$warnings, rep("Warning", length(x$warnings)))
  ))
  cat("\n")
  sizes <- list(Arm = x$arms, N = format_count(x$n))
  if (x$sampling$of_arms) {
    print_columns(c(sizes, estimate_columns(value_table(x), 0.95, digits)))
  } else {
    print_columns(c(sizes, list(Events = format_count(event_counts(x)))))
  }
  if (!is.null(printed_comparison(x))) {
    cat("\n")
    print(printed_comparison(x), digits = digits)
  }
  if (is.data.frame(x[["test"]])) {
    cat("", strwrap(describe_planned_test(x)), sep = "\n")
  }
  invisible(x)
}

describe_planned_test <- function(fit) {
  test <- fit[["test"]]
  sides <- if (is_one_sided_test(attr(fit$comparison, "comparison"), test)) "one-sided" else "two-sided"
  sprintf(
    "Planned test: the %s; statistic %.2f on %d df, %s p-value %s", hazard_test_words[[fit$options$test]],
    test$statistic, as.integer(test$df), sides, format_p(test$p.value)
  )
}

event_counts <- function(fit) {
  events <- fit$request$estimator[[if (fit$estimator == "hazard") "status" else "y"]]
  tabulate(row_arms(fit)[events == 1], length(fit$arms))
}

printed_comparison <- function(fit) {
  if (!is.null(fit[["comparison"]])) {
    return(fit[["comparison"]])
  }
  # The fit's own warning is in the printout.
  if (!fit$sampling$of_arms) suppressWarnings(compare_arms(fit), classes = "trialadjust_warning_boundary")
}

#' @export
print.summary.trial_fit <- function(x, digits = 3L, ...) {
  print(x$fit, digits = digits)
  if (!identical(x$comparison, printed_comparison(x$fit))) {
    cat("\n")
    print(x$comparison, digits = digits)
  }
  cat(sprintf(
    "\nAll arms equal: statistic %.2f on %d df, p-value %s\n",
    x$test$statistic, as.integer(x$test$df), format_p(x$test$p.value)
  ))
  invisible(x)
}

#' @export
print.trial_comparison <- function(x, digits = 3L, ...) {
  about <- attr(x, "comparison")
  if (!is_whole_comparison(x)) {
    return(print(as.data.frame(x), digits = if (!missing(digits)) digits, ...))
  }
  cat(strwrap(describe_comparison(about)), "", sep = "\n")
  print_columns(c(
    list(Contrast = x$contrast), estimate_columns(x, about$test$level, digits),
    list("p-value" = format_p(x$p.value))
  ))
  invisible(x)
}

# After `rbind()` or a subset, the heading might no longer be true of the rows.
is_whole_comparison <- function(x) {
  columns <- c("contrast", "estimate", "std.error", "statistic", "df", "p.value", "conf.low", "conf.high")
  identical(names(x), columns) && identical(x$contrast, attr(x, "comparison")$contrasts$labels)
}

#' @export
as.data.frame.trial_comparison <- function(x, ...) {
  attr(x, "comparison") <- attr(x, "vcov") <- NULL
  class(x) <- "data.frame"
  x
}

describe_scale <- function(about) {
  scale <- about$contrasts$scale
  if (about$fit$estimand == "hazard") {
    return(if (scale == "ratio") "Hazard ratio" else "Log hazard ratio")
  }
  paste(sentence_case(chartr("_", " ", scale)), if (scale == "difference") "in" else "of", describe_estimand(about$fit))
}

describe_method <- function(about) {
  paste0(describe_scale(about), if (identical(about$contrasts$interval, "score")) ", with score intervals and tests")
}

describe_comparison <- function(about) {
  paste0(describe_method(about), ". ", describe_test(about$test))
}

describe_test <- function(test) {
  null <- signif(test$null, 6L)
  null <- enumerate(if (is.null(names(null))) unique(null) else paste(null, "for", names(null)))
  side <- switch(test$alternative,
    two.sided = paste("Tests are two-sided, against", null),
    less = paste("Tests are one-sided, for a value below", null),
    greater = paste("Tests are one-sided, for a value above", null)
  )
  rule <- c(scheffe = "Scheff\u00e9's method", max_t = "the max-t method", bonferroni = "Bonferroni's method")
  paste0(side, if (test$multiplicity != "none") paste(", adjusted by", rule[[test$multiplicity]]), ".")
}
