#' Plot an analysis with ggplot2
#'
#' The plots of [plot.trial_fit()], as ggplot objects to restyle.
#'
#' @param object A [trial_fit], or the result of [compare_arms()].
#' @inheritParams plot.trial_fit
#' @param type `"arms"` or `"contrasts"`; or `"curves"`, `"categories"` or `"visits"`, where the fit has them.
#' @return A ggplot.
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE) && requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' ggplot2::autoplot(compare_arms(fit, reference = "Cont"))
#' @exportS3Method ggplot2::autoplot
autoplot.trial_fit <- function(object, type = NULL, level = 0.95, ...) { # nolint: object_name_linter.
  if (is_joint(object)) refuse_joint_ggplot()
  object <- check_fit(object)
  type <- check_choice(check_plot_type(type, object), c("arms", "contrasts", "curves", "categories", "visits"), "type")
  if (type == "contrasts") {
    return(ggplot_comparison(asked_comparison(object, if (!missing(level)) level, ...)))
  }
  check_call(...)
  level <- check_probability(level, "level")
  switch(type,
    arms = ggplot_intervals(arm_intervals(object, level)), curves = ggplot_curves(object, level),
    categories = ggplot_categories(object), visits = ggplot_visits(object, level)
  )
}

#' @rdname autoplot.trial_fit
#' @exportS3Method ggplot2::autoplot
autoplot.trial_comparison <- function(object, ...) { # nolint: object_name_linter.
  check_call(...)
  ggplot_comparison(object)
}

refuse_joint_ggplot <- function() {
  abort(
    "argument", "Endpoints have their own scales, which one ggplot cannot show. Use `plot()`, or take one endpoint."
  )
}

ggplot_comparison <- function(comparison) {
  if (!is.null(comparison_parts(comparison))) refuse_joint_ggplot()
  if (!is_whole_comparison(comparison) || !has_subgroups(about_comparison(comparison)$fit)) {
    return(ggplot_intervals(contrast_intervals(comparison)))
  }
  forest <- subgroup_forest(comparison)
  # The columns of text become the labels of two axes.
  is_count <- endsWith(names(forest$before), "N")
  joined <- function(columns, sep) do.call(paste, c(unname(columns), sep = sep))
  counts <- joined(forest$before[is_count], " against ")
  counts <- ifelse(is.na(forest$rows$contrast), "", paste0(" (", counts, ")"))
  labels <- paste0(joined(forest$before[!is_count], " "), counts)
  after <- forest$after
  after[-1L] <- lapply(after[-1L], function(p) ifelse(nzchar(p), paste("Interaction p-value", p), ""))
  intervals <- c(forest[c("null", "log", "xlab")], list(labels = labels, series = list(Adjusted = forest$rows)))
  ggplot_intervals(intervals, ggplot2::dup_axis(labels = joined(after, "")), width = Inf) +
    ggplot2::labs(caption = forest$note)
}

ggplot_curves <- function(fit, level) {
  curves <- adjusted_curves(fit, level)
  curves$arm <- factor(curves$arm, labels = fit$arms)
  ggplot2::ggplot(curves, columns_as(x = "time", y = "estimate", colour = "arm")) +
    ggplot2::geom_step() +
    ggplot2::geom_step(columns_as(y = "conf.low"), linetype = "dotted") +
    ggplot2::geom_step(columns_as(y = "conf.high"), linetype = "dotted") +
    ggplot2::labs(x = "Time", y = curve_label(fit, level), colour = NULL)
}

ggplot_categories <- function(fit) {
  bars <- category_bars(fit)
  bars[c("top", "bottom")] <- list(bars$row - 0.32, bars$row + 0.32)
  edges <- columns_as(xmin = "left", xmax = "right", ymin = "bottom", ymax = "top", fill = "category")
  ggplot2::ggplot(bars) +
    ggplot2::geom_rect(edges, colour = "white") +
    ggplot2::geom_text(columns_as(x = "middle", y = "row", label = "label"), colour = bars$ink) +
    ggplot2::scale_y_reverse(breaks = seq_along(fit$arms), labels = arm_labels(fit), minor_breaks = NULL) +
    ggplot2::scale_fill_manual(values = unique(bars$fill)) +
    ggplot2::labs(x = category_axis, y = NULL, fill = fit$outcome)
}

ggplot_visits <- function(fit, level) {
  profiles <- visit_profiles(fit, level)
  visits <- visit_labels(fit)
  counts <- apply(matrix(profiles$n, length(fit$arms)), 2L, paste, collapse = " / ")
  mapping <- columns_as(x = "x", y = "estimate", ymin = "conf.low", ymax = "conf.high", colour = "arm")
  ggplot2::ggplot(profiles, mapping) +
    list(if (length(visits) > 1L) ggplot2::geom_line()) +
    ggplot2::geom_pointrange() +
    ggplot2::scale_x_continuous(
      breaks = seq_along(visits), labels = paste0(visits, "\n", counts), minor_breaks = NULL
    ) +
    ggplot2::scale_colour_manual(values = rep_len(plot_colours, length(fit$arms))) +
    ggplot2::labs(
      x = paste0(fit$options$visit, ", with the patients observed in each arm"),
      y = axis_label(sentence_case(describe_estimand(fit)), level), colour = NULL
    )
}

columns_as <- function(...) {
  do.call(ggplot2::aes, lapply(list(...), as.name))
}

# Labels are wrapped at `width`.
ggplot_intervals <- function(intervals, second_axis = ggplot2::waiver(), width = 28L) {
  series <- intervals$series
  of_series <- function(table, name) {
    cbind(table[c("estimate", "conf.low", "conf.high")], series = name, row = seq_len(nrow(table)))
  }
  rows <- do.call(rbind, Map(of_series, series, names(series)))
  rows$row <- rows$row + 0.24 * (match(rows$series, names(series)) - (length(series) + 1) / 2)
  labels <- vapply(strwrap(intervals$labels, width, simplify = FALSE), paste, "", collapse = "\n")
  mapping <- columns_as(x = "estimate", y = "row", xmin = "conf.low", xmax = "conf.high", colour = "series")
  ggplot2::ggplot(rows, mapping) +
    list(if (!is.null(intervals$null)) ggplot2::geom_vline(xintercept = intervals$null, linetype = "dashed")) +
    ggplot2::geom_pointrange(orientation = "y", show.legend = length(series) > 1L, na.rm = TRUE) +
    ggplot2::scale_y_reverse(
      breaks = seq_along(labels), labels = labels, minor_breaks = NULL, limits = c(length(labels) + 0.5, 0.5),
      sec.axis = second_axis
    ) +
    ggplot2::scale_colour_manual(values = plot_colours[seq_along(series)]) +
    list(if (intervals$log) ggplot2::scale_x_log10()) +
    ggplot2::labs(x = intervals$xlab, y = NULL, colour = NULL)
}
