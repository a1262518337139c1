# Which interval a comparison takes. The core knows whether a fit holds risks, and so settles the default.

has_score <- function(fit) {
  identical(fit$sampling[["bounded"]]$range, "risk")
}

interval_of <- function(comparison) {
  about_comparison(comparison)$contrasts$interval
}

# A fit's tests follow its plan's interval, where it has a plan.
defaults_to_score <- function(fit) {
  has_score(fit) && !identical(interval_of(fit[["comparison"]]), "wald")
}

check_interval <- function(interval, name = "interval") {
  if (!is.null(interval)) check_choice(interval, c("score", "wald"), name)
}

# Of a reading or a plan's outline. A fit is run again as it was made, which may have been without the correction.
corrects_skewness <- function(fit) {
  estimand_of(fit)$is_mean && fit$options$variance %in% small_sample_variances &&
    (is.null(fit[["sampling"]]) || !is.null(fit$sampling[["skewness"]]))
}

without_skewness <- function(fit) {
  fit$sampling$skewness <- NULL
  if (!is.null(fit$unadjusted)) fit$unadjusted$skewness <- NULL
  fit
}

# The least and the most that a contrast can be, which is where a one-sided interval ends.
contrast_ends <- function(fit, contrasts) {
  range <- estimand_of(fit)$range
  scale <- c(contrasts[["scale"]], "contrast")[1L]
  if (scale == "difference" && isTRUE(range %in% c("risk", "probability"))) {
    return(c(-1, 1))
  }
  # A ratio of means can be negative.
  unlist(scale_range(if (is.null(range)) "difference" else scale)[c("low", "high")], use.names = FALSE)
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
allows_score <- function(specification, options) {
  specification$score && is.null(options[["cluster"]]) && is.null(options[["ls_means"]]) &&
    options$variance %in% small_sample_variances
}

warn_incomplete_rows <- function(table, fit, contrasts) {
  if (!anyNA(table$statistic) && !anyNA(table$std.error)) {
    return(invisible())
  }
  blocks <- row_blocks(contrasts)
  labels <- block_labels(fit, blocks, table$contrast)
  reasons <- if (has_subgroups(fit)) table$reason else NA
  # The fit has warned of the levels that it could not analyse.
  warn_without_result(labels, ifelse(is.na(fit$blocks$reason[blocks]), reasons, NA), "estimate")
  untested <- is.na(table$statistic) & !is.na(table$std.error)
  if (any(untested)) {
    warn(
      "no_variance", "The contrast ", quoted(labels[untested]), " of `", fit$outcome,
      "` has no variance, so it has no test or interval. Check that the outcome varies within these arms, ",
      "and that no covariate copies it."
    )
  }
  unbounded <- is.na(table$std.error) & is.na(reasons)
  if (any(unbounded) && contrasts$scale %in% win_scales) {
    warn(
      "boundary", "In ", quoted(labels[unbounded]), ", one arm's chance of a win is 1, which has no standard error. ",
      if (anyNA(table$statistic[unbounded])) {
        "Use `test_arms()`."
      } else {
        "Its interval and test take the largest variance that arms of these sizes can have."
      }
    )
  } else if (any(unbounded) && is_by_strata(contrasts)) {
    warn(
      "boundary", "The contrast ", quoted(labels[unbounded]), " of `", fit$outcome,
      "` is 0, infinite or undefined, and ",
      "has no standard error. ",
      if (anyNA(table$statistic[unbounded])) "Use the difference, or" else "Its interval and test are valid, with",
      " `interval = \"score\"` for the risk ratio."
    )
  } else if (any(unbounded)) {
    warn(
      "boundary", "The contrast ", quoted(labels[unbounded]), " of `", fit$outcome,
      "` is 0, infinite or undefined as a ratio, and has no standard error. ",
      if (anyNA(table$statistic[unbounded]) && is.null(run_key(fit))) {
        "An arm has no events while the other is at risk. Use `test_arms()`, or `adjust_survival()`."
      } else if (identical(run_key(fit), "category")) {
        "Its score interval and test are valid. For a finite estimate, merge rare categories."
      } else {
        "Its score interval and test are valid. For a finite estimate, use `firth = TRUE` in `adjust_glm()`."
      }
    )
  }
}
