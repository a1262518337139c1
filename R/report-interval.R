# Which interval a comparison takes. The core knows whether a fit holds risks, and so settles the default.

small_sample_variances <- c("hc2", "hc3")

has_score <- function(fit) {
  identical(fit$sampling[["bounded"]]$range, "risk")
}

interval_of <- function(comparison) {
  attr(comparison, "comparison")$contrasts$interval
}

# A fit's tests follow its plan's interval, where it has a plan.
defaults_to_score <- function(fit) {
  has_score(fit) && !identical(interval_of(fit[["comparison"]]), "wald")
}

check_interval <- function(interval, name = "interval") {
  if (!is.null(interval)) check_choice(interval, c("score", "wald"), name)
}

# "score" or "wald"; NULL for the score interval wherever the fit has one.
resolve_interval <- function(interval, scale, log_interval) {
  obstacle <- if (is.numeric(scale) || is.function(scale)) {
    "compares two risks, and not a matrix or function as `scale`"
  } else if (!log_interval && is_string(scale) && scale %in% c("ratio", "odds_ratio")) {
    "is the same on every scale, so it takes no `log_interval = FALSE`"
  }
  if (identical(check_interval(interval), "score") && !is.null(obstacle)) {
    abort("argument", "`interval = \"score\"` ", obstacle, ". Leave one of them out.")
  }
  if (is.null(obstacle)) interval else "wald"
}

# Whether an analysis has score intervals, if its outcome is binary.
allows_score <- function(estimator, options) {
  estimator %in% c("linear", "glm", "ml") && is.null(options[["cluster"]]) &&
    options$variance %in% small_sample_variances
}

score_conditions <- paste(
  "Score intervals and tests are for a binary outcome in `adjust_linear()`, `adjust_glm()` or `adjust_ml()`, with",
  "no `cluster` and with `variance = \"hc2\"` or `\"hc3\"`"
)

warn_incomplete_rows <- function(table, outcome) {
  untested <- is.na(table$statistic) & !is.na(table$std.error)
  if (any(untested)) {
    warn(
      "no_variance", "The contrast ", quoted(table$contrast[untested]), " of `", outcome,
      "` has no variance, so it has no test or interval. Check that the outcome varies within these arms, ",
      "and that no covariate copies it."
    )
  }
  if (anyNA(table$std.error)) {
    warn(
      "boundary", "The contrast ", quoted(table$contrast[is.na(table$std.error)]), " of `", outcome,
      "` is 0, infinite or undefined as a ratio, and has no standard error. ",
      if (anyNA(table$statistic[is.na(table$std.error)])) {
        "An arm has no events while the other is at risk. Use `test_arms()`, or `adjust_survival()`."
      } else {
        "Its score interval and test are valid. For a finite estimate, use `firth = TRUE` in `adjust_glm()`."
      }
    )
  }
}

# An estimator's own test has a side only for two arms, and only tests that they are equal.
is_one_sided_test <- function(about, test) {
  about$test$alternative != "two.sided" && !is.null(test[["z"]]) && all(about$test$null == about$contrasts$is_ratio)
}

one_sided_p_value <- function(two_sided, direction, alternative) {
  if ((direction > 0) == (alternative == "greater")) two_sided / 2 else 1 - two_sided / 2
}
