#' Plot an analysis
#'
#' `type = "arms"` shows each arm's value with its interval. `type = "contrasts"`, or a plot of the
#' result of [compare_arms()], is a forest plot with the unadjusted result beside each contrast.
#' With subgroups it is a subgroup forest plot, with the counts, the estimates and the p-values of [test_subgroups()]
#' beside it. There an arrow marks an interval that runs off the axis.
#' `type = "predictions"` shows the working model's predictions against the outcomes; for a binary outcome, the
#' share of events in each fifth of an arm's predictions.
#' `type = "residuals"` shows the [working_model]'s residuals against its fitted values, with a smooth curve for each
#' arm. A curve that leaves zero shows what a better model could still explain.
#' `type = "curves"` shows the adjusted survival, incidence or mean count at up to 100 event times, with pointwise
#' intervals and the numbers at risk. Each time is adjusted separately, so a curve can turn back slightly.
#' `type = "categories"` shows each arm's adjusted distribution of an ordinal outcome, as a stacked bar.
#' `type = "visits"` shows each arm's mean over the visits, with intervals and the numbers of patients observed.
#' Predictions, residuals, curves, categories and visits are those of the whole population.
#'
#' @param x A [trial_fit], or the result of [compare_arms()].
#' @param type What to draw. The default is `"contrasts"` for fits with subgroups or with no arm values, `"curves"` for
#'   events over time, `"categories"` for [adjust_ordinal()], `"visits"` for repeated measures, and otherwise `"arms"`.
#' @param main,xlab The title and the axis label; `NULL` for the defaults.
#' @param level The confidence level, between 0 and 1.
#' @param ... For `type = "contrasts"`, arguments of [compare_arms()]. With none, and no `level`, a fit from
#'   [run_plan()] shows its plan's comparison. For the other types it must be empty.
#' @return `x`, invisibly.
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' plot(fit)
#' plot(compare_arms(fit, reference = "Cont"))
#'
#' deaths <- subset(survival::colon, etype == 2 & rx != "Lev")
#' plot(adjust_hazard(Surv(time, status) ~ rx + age, deaths, "rx", subgroups = ~ sex + node4))
#' @export
plot.trial_fit <- function(x, type = NULL, main = NULL, xlab = NULL, level = 0.95, ...) {
  fit <- check_fit(x)
  type <- check_plot_type(type, fit)
  if (type == "contrasts") {
    plot(asked_comparison(fit, if (!missing(level)) level, ...), main = main, xlab = xlab)
    return(invisible(x))
  }
  check_call(...)
  level <- check_probability(level, "level")
  switch(type,
    arms = draw_intervals(arm_intervals(fit, level), main, xlab),
    curves = draw_curves(fit, level, check_title(main, "main"), check_title(xlab, "xlab")),
    visits = draw_visits(fit, level, check_title(main, "main"), check_title(xlab, "xlab")),
    categories = draw_categories(fit, check_title(main, "main"), check_title(xlab, "xlab")),
    predictions = draw_predictions(fit, check_title(main, "main"), check_title(xlab, "xlab")),
    residuals = draw_residuals(fit, check_title(main, "main"), check_title(xlab, "xlab"))
  )
  invisible(x)
}

# A plan's own comparison, unless another is asked for.
asked_comparison <- function(fit, level = NULL, ...) {
  if (is.null(level) && ...length() == 0L && !is.null(fit[["comparison"]])) {
    return(fit$comparison)
  }
  compare_arms(fit, level = if (is.null(level)) 0.95 else level, ...)
}

check_plot_type <- function(type, fit) {
  has_curves <- !is.null(specification_of(fit)$curve) && !is_pooled(fit)
  types <- c(
    if (has_curves) "curves", if (has_visits(fit)) "visits", if (identical(run_key(fit), "category")) "categories",
    if (has_arm_values(fit)) "arms", "contrasts", "predictions", "residuals"
  )
  if (!is.null(type)) check_choice(type, types, "type") else if (has_subgroups(fit)) "contrasts" else types[1L]
}

#' @rdname plot.trial_fit
#' @export
plot.trial_comparison <- function(x, main = NULL, xlab = NULL, ...) {
  check_call(...)
  if (is_whole_comparison(x) && has_subgroups(about_comparison(x)$fit)) {
    draw_forest(subgroup_forest(x), check_title(main, "main"), check_title(xlab, "xlab"))
  } else {
    draw_intervals(contrast_intervals(x), main, xlab)
  }
  invisible(x)
}

axis_label <- function(what, level, kind = NULL) {
  paste0(what, " (", paste(c(kind, format_percent(level, 6L), "CI"), collapse = " "), ")")
}

comparison_label <- function(what, test) {
  rule <- if (test$multiplicity %in% stepwise_rules) "pointwise" else if (test$multiplicity != "none") "simultaneous"
  axis_label(what, test$level, c(rule, if (test$alternative != "two.sided") "one-sided"))
}

arm_intervals <- function(fit, level) {
  table <- value_table(fit, level)
  list(
    labels = names(fit$estimate), series = list(Adjusted = table), log = FALSE, null = NULL,
    xlab = axis_label(sentence_case(describe_estimand(fit)), level)
  )
}

about_whole_comparison <- function(comparison) {
  if (!is_whole_comparison(comparison)) {
    abort("argument", "`x` has lost rows or columns since `compare_arms()` made it. Plot the whole result.")
  }
  about_comparison(comparison)
}

contrast_intervals <- function(comparison) {
  if (!is_whole_comparison(comparison)) {
    return(row_intervals(comparison))
  }
  about <- about_comparison(comparison)
  series <- list(Adjusted = as.data.frame(comparison))
  if (!is.null(about$fit$unadjusted) && !has_subgroups(about$fit)) {
    # The unadjusted contrast may not exist, as for a ratio with no events in an arm.
    series$Unadjusted <- tryCatch(
      contrast_table(about$fit, about$contrasts, about$test, about$fit$unadjusted),
      trialadjust_error = function(error) NULL
    )
  }
  list(
    labels = block_labels(about$fit, row_blocks(about$contrasts), comparison$contrast), series = series,
    null = unique(about$test$null),
    log = about$contrasts$is_ratio && about$contrasts$log_interval,
    xlab = comparison_label(describe_scale(about), about$test)
  )
}
