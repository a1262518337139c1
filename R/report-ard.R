#' Results as Analysis Results Data
#'
#' Gives one row per statistic, in the layout of the cards package, which table packages such as gtsummary read.
#' cards need not be installed.
#'
#' @param x A [trial_fit], or the result of [compare_arms()]. A fit with no arm values gives its comparison.
#' @param ... Must be empty.
#' @return A data frame of class `card`. `group1` is the treatment's column, `group1_level` the arm or the
#'   contrast, and `variable` the outcome. Then come `context`, `stat_name`, `stat_label`, and the list columns
#'   `stat`, `fmt_fun`, `warning` and `error`.
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' ard <- as_ard(compare_arms(fit, reference = "Cont"))
#' as.data.frame(ard)[1:8, c("group1_level", "stat_name", "stat")]
#' @export
as_ard <- function(x, ...) {
  check_call(...)
  if (inherits(x, "trial_fit") && !x$sampling$of_arms) {
    x <- compare_arms(x)
  }
  if (inherits(x, "trial_fit")) {
    table <- value_table(x)
    statistics <- c(
      list(n = unname(x$n)), table[c("estimate", "std.error", "df", "conf.low", "conf.high")], conf.level = 0.95
    )
    statistics$method <- describe_model(x)
    return(new_ard(x, x$arms, statistics, paste0("adjust_", x$estimator)))
  }
  if (!inherits(x, "trial_comparison") || !is_whole_comparison(x)) {
    refuse_argument("x", "a fit, or the whole result of `compare_arms()`", x)
  }
  about <- attr(x, "comparison")
  test <- about$test
  statistics <- c(
    as.list(x)[-1L], list(conf.level = test$level, null = test$null), test[c("alternative", "multiplicity")]
  )
  statistics$method <- describe_method(about)
  new_ard(about$fit, x$contrast, statistics, "compare_arms")
}

statistic_labels <- c(
  n = "N", estimate = "Estimate", std.error = "Standard Error", statistic = "Statistic", df = "Degrees of Freedom",
  p.value = "p-value", conf.low = "CI Lower Bound", conf.high = "CI Upper Bound", conf.level = "CI Confidence Level",
  null = "Null Value", alternative = "Alternative", multiplicity = "Multiplicity Rule", method = "Method"
)

new_ard <- function(fit, levels, statistics, context) {
  level <- rep(seq_along(levels), each = length(statistics))
  name <- rep(names(statistics), length(levels))
  stat <- Map(function(i, name) rep_len(statistics[[name]], length(levels))[[i]], level, name)
  each <- function(value) rep(value, length(name))
  ard <- new_table(list(
    group1 = each(fit$treatment), group1_level = as.list(levels[level]), variable = each(fit$outcome),
    context = each(context), stat_name = name, stat_label = unname(statistic_labels[name]), stat = stat,
    fmt_fun = lapply(stat, function(value) if (is.integer(value)) 0L else if (is.double(value)) 3L),
    warning = each(list(if (length(fit$warnings) > 0L) fit$warnings)), error = each(list(NULL))
  ))
  structure(ard, class = c("card", "tbl_df", "tbl", "data.frame"))
}
