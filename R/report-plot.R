#' Plot an analysis
#'
#' `type = "arms"` shows each arm's value with its interval. `type = "contrasts"`, or a plot of the
#' result of [compare_arms()], is a forest plot with the unadjusted result beside each contrast.
#' `type = "predictions"` shows the working model's predictions against the outcomes; for a binary outcome, the
#' share of events in each fifth of an arm's predictions.
#' `type = "curves"` shows the adjusted survival curves at up to 100 event times, with pointwise intervals and the
#' numbers at risk. Each time is adjusted separately, so a curve can rise slightly.
#'
#' @param x A [trial_fit], or the result of [compare_arms()].
#' @param type What to draw. The default is `"curves"` for [adjust_survival()], `"contrasts"` for fits that have no
#'   arm values, and otherwise `"arms"`.
#' @param main,xlab The title and the axis label; `NULL` for the defaults.
#' @param level The confidence level, between 0 and 1.
#' @param ... For `type = "contrasts"`, arguments of [compare_arms()]. Otherwise it must be empty.
#' @return `x`, invisibly.
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' plot(fit)
#' plot(compare_arms(fit, reference = "Cont"))
#' @export
plot.trial_fit <- function(x, type = NULL, main = NULL, xlab = NULL, level = 0.95, ...) {
  type <- check_plot_type(type, x)
  if (type == "contrasts") {
    plot(compare_arms(x, level = level, ...), main = main, xlab = xlab)
    return(invisible(x))
  }
  check_call(...)
  level <- check_probability(level, "level")
  switch(type,
    arms = draw_intervals(arm_intervals(x, level), main, xlab),
    curves = draw_curves(x, level, check_title(main, "main"), check_title(xlab, "xlab")),
    predictions = draw_predictions(x, check_title(main, "main"), check_title(xlab, "xlab"))
  )
  invisible(x)
}

check_plot_type <- function(type, fit) {
  types <- c(if (fit$estimator == "survival") "curves", if (fit$sampling$of_arms) "arms", "contrasts", "predictions")
  if (is.null(type)) types[1L] else check_choice(type, types, "type")
}

#' @rdname plot.trial_fit
#' @export
plot.trial_comparison <- function(x, main = NULL, xlab = NULL, ...) {
  check_call(...)
  draw_intervals(contrast_intervals(x), main, xlab)
  invisible(x)
}

axis_label <- function(what, level) {
  paste0(what, " (", format_percent(level, 6L), " CI)")
}

arm_intervals <- function(fit, level) {
  table <- value_table(fit, level)
  list(
    labels = table$contrast, series = list(Adjusted = table), log = FALSE, null = NULL,
    xlab = axis_label(sentence_case(describe_estimand(fit)), level)
  )
}

contrast_intervals <- function(comparison) {
  if (!is_whole_comparison(comparison)) {
    abort("argument", "`x` has lost rows or columns since `compare_arms()` made it. Plot the whole result.")
  }
  about <- attr(comparison, "comparison")
  series <- list(Adjusted = as.data.frame(comparison))
  if (!is.null(about$fit$unadjusted)) {
    # The unadjusted contrast may not exist, as for a ratio with no events in an arm.
    series$Unadjusted <- tryCatch(
      contrast_table(about$fit, about$contrasts, about$test, about$fit$unadjusted),
      trialadjust_error = function(error) NULL
    )
  }
  list(
    labels = comparison$contrast, series = series, null = unique(about$test$null),
    log = about$contrasts$is_ratio && about$contrasts$log_interval,
    xlab = axis_label(describe_scale(about), about$test$level)
  )
}
