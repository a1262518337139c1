#' Plot an analysis
#'
#' `type = "arms"` shows each arm's value with its interval.
#' `type = "contrasts"`, or a plot of the result of [compare_arms()], is a forest plot with the counts, estimates and
#' p-values, and the unadjusted result below each contrast. With subgroups it has each level instead, and the p-values
#' of [test_subgroups()]. An arrow marks an interval that runs off the axis or has no end.
#' `type = "predictions"` shows the working model's predictions against the outcomes; for a binary outcome, the
#' share of events in each fifth of an arm's predictions.
#' `type = "residuals"` shows the [working_model]'s residuals against its fitted values, with a smooth curve for each
#' arm. A curve that leaves zero shows what a better model could still explain.
#' `type = "curves"` shows the adjusted survival, incidence or mean count at up to 100 event times, with pointwise
#' intervals, marks of censoring and the numbers at risk. Each time is adjusted separately, so a curve can turn back
#' slightly.
#' `type = "categories"` shows each arm's adjusted distribution of an ordinal outcome, as a stacked bar.
#' `type = "visits"` shows each arm's mean over the visits, with intervals and the numbers of patients observed.
#' Predictions, residuals, curves, categories and visits are those of the whole population.
#'
#' @param x A [trial_fit], or the result of [compare_arms()].
#' @param type What to draw. The default is `"contrasts"` for fits with subgroups or with no arm values, `"curves"` for
#'   events over time, `"categories"` for [adjust_ordinal()], `"visits"` for repeated measures, and otherwise `"arms"`.
#' @param main,xlab,ylab The title and the axes' labels. With `NULL` they are the plot's own, with haven's variable
#'   labels. The title then names any `population`.
#' @param xlim,ylim The axes' limits. Visits stand at 1, 2, 3 and so on. A plot of labelled rows takes no `ylab` or
#'   `ylim`.
#' @param col Colours: of the arms, the contrasts or the categories, in their order.
#' @param unadjusted `FALSE` leaves the unadjusted rows out of a forest plot.
#' @param level The confidence level, between 0 and 1.
#' @param ... For `type = "contrasts"`, arguments of [compare_arms()]. With none, and no `level`, a fit from
#'   [run_plan()] shows its plan's comparison. For the other types it must be empty.
#' @return `x`, invisibly.
#' @family reports
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' plot(fit)
#' plot(compare_arms(fit, reference = "Cont"))
#'
#' deaths <- subset(survival::colon, etype == 2 & rx != "Lev")
#' plot(adjust_hazard(Surv(time, status) ~ rx + age, deaths, "rx", subgroups = ~ sex + node4))
#' @export
plot.trial_fit <- function(x, type = NULL, main = NULL, xlab = NULL, level = 0.95, ..., ylab = NULL, xlim = NULL,
                           ylim = NULL, col = NULL, unadjusted = TRUE) {
  fit <- check_fit(x)
  type <- check_plot_type(type, fit)
  style <- style_of_type(type, !missing(unadjusted), plot_title(main, fit), xlab, ylab, xlim, ylim, col)
  if (type == "contrasts") {
    draw_forest(comparison_forest(asked_comparison(fit, if (!missing(level)) level, ...), unadjusted), style)
    return(invisible(x))
  }
  check_call(...)
  level <- check_probability(level, "level")
  switch(type,
    arms = draw_intervals(arm_intervals(fit, level), style), curves = draw_curves(fit, level, style),
    visits = draw_visits(fit, level, style), categories = draw_categories(fit, style),
    predictions = draw_predictions(fit, style), residuals = draw_residuals(fit, style)
  )
  invisible(x)
}

# A figure of some of the patients must not pass for the whole trial's. Rows that were bound say it on their axis.
plot_title <- function(main, x) {
  fit <- if (inherits(x, "trial_fit")) x else if (is_whole_comparison(x)) about_comparison(x)$fit
  if (is.null(main)) population_words(fit, "Patients with ") else main
}

style_of_type <- function(type, has_unadjusted, ...) {
  if (has_unadjusted && type != "contrasts") {
    abort("argument", "`unadjusted` is for `type = \"contrasts\"`. Set that, or leave it out.")
  }
  new_style(..., has_rows = type %in% c("arms", "contrasts", "categories"))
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
plot.trial_comparison <- function(x, main = NULL, xlab = NULL, ..., xlim = NULL, col = NULL, unadjusted = TRUE) {
  check_call(...)
  draw_forest(comparison_forest(x, unadjusted), new_style(plot_title(main, x), xlab, xlim = xlim, col = col))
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
  xlab <- axis_label(sentence_case(describe_estimand(with_variable_labels(fit))), level)
  list(labels = names(fit$estimate), rows = value_table(fit, level), xlab = xlab)
}
