#' Plot an analysis with ggplot2
#'
#' The plots of [plot.trial_fit()], as ggplot objects to restyle.
#'
#' @param object A [trial_fit], or the result of [compare_arms()].
#' @inheritParams plot.trial_fit
#' @param type `"arms"` or `"contrasts"`; or `"curves"`, `"categories"` or `"visits"`, where the fit has them.
#' @return A ggplot.
#' @family reports
#' @examplesIf requireNamespace("ggplot2", quietly = TRUE) && requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' ggplot2::autoplot(compare_arms(fit, reference = "Cont"))
#' @exportS3Method ggplot2::autoplot
autoplot.trial_fit <- function(object, type = NULL, level = 0.95, ..., main = NULL, # nolint: object_name_linter.
                               xlab = NULL, ylab = NULL, xlim = NULL, ylim = NULL, col = NULL, unadjusted = TRUE) {
  if (is_joint(object)) refuse_joint_ggplot()
  fit <- check_fit(object)
  type <- check_choice(check_plot_type(type, fit), c("arms", "contrasts", "curves", "categories", "visits"), "type")
  style <- style_of_type(type, !missing(unadjusted), plot_title(main, fit), xlab, ylab, xlim, ylim, col)
  if (type == "contrasts") {
    return(ggplot_forest(comparison_forest(asked_comparison(fit, if (!missing(level)) level, ...), unadjusted), style))
  }
  check_call(...)
  level <- check_probability(level, "level")
  switch(type,
    arms = ggplot_arms(arm_intervals(fit, level), style), curves = ggplot_curves(fit, level, style),
    categories = ggplot_categories(fit, style), visits = ggplot_visits(fit, level, style)
  )
}

#' @rdname autoplot.trial_fit
#' @exportS3Method ggplot2::autoplot
autoplot.trial_comparison <- function(object, ..., main = NULL, xlab = NULL, xlim = NULL, # nolint: object_name_linter.
                                      col = NULL, unadjusted = TRUE) {
  check_call(...)
  if (!is.null(comparison_parts(object))) refuse_joint_ggplot()
  ggplot_forest(
    comparison_forest(object, unadjusted), new_style(plot_title(main, object), xlab, xlim = xlim, col = col)
  )
}

refuse_joint_ggplot <- function() {
  abort(
    "argument", "Endpoints have their own scales, which one ggplot cannot show. Use `plot()`, or take one endpoint."
  )
}

columns_as <- function(...) {
  do.call(ggplot2::aes, lapply(list(...), as.name))
}

styled_labels <- function(style, ...) {
  ggplot2::labs(title = style$main, x = style$xlab, y = style$ylab, ...)
}

ggplot_arms <- function(intervals, style) {
  rows <- forest_rows(intervals$rows, "main", seq_along(intervals$labels))
  style <- with_own_style(style, col = plot_colours[1L])
  ggplot_forest(list(rows = rows, before = list(intervals$labels), xlab = intervals$xlab, log = FALSE), style)
}

# The columns of text become the labels of two axes.
ggplot_forest <- function(forest, style) {
  limits <- forest_limits(forest, style)
  rows <- cbind(forest$rows, row = seq_len(nrow(forest$rows)), ink = forest_colours(forest, style))
  # A limit or an estimate that is off the axis cannot be drawn on a log scale.
  within <- function(x) pmin(pmax(x, limits[1L]), limits[2L])
  rows[c("low", "high")] <- lapply(rows[c("conf.low", "conf.high")], within)
  rows$estimate[which(rows$estimate != within(rows$estimate))] <- NA
  segments <- function(shown, from, to, ...) {
    mapping <- columns_as(x = from, xend = to, yend = "row")
    if (length(shown) > 0L) ggplot2::geom_segment(mapping, rows[shown, ], ...)
  }
  head <- ggplot2::arrow(length = ggplot2::unit(0.07, "inches"))
  ticks <- forest_ticks(forest, limits)
  on_axis <- if (forest$log) ggplot2::scale_x_log10 else ggplot2::scale_x_continuous
  null_names <- if (length(forest$null) > 0L) ggplot2::dup_axis(
    name = NULL, breaks = forest$null, labels = names(forest$null)
  )
  figures <- if (!is.null(forest$after)) ggplot2::dup_axis(name = NULL, labels = figure_labels(forest$after))
  ggplot2::ggplot(rows, columns_as(x = "estimate", y = "row", colour = "ink")) +
    list(
      if (length(forest$null) > 0L) ggplot2::geom_vline(xintercept = unname(forest$null), linetype = "dashed"),
      segments(which(!is.na(rows$low)), "low", "high"),
      segments(which(rows$conf.low < limits[1L]), "high", "low", arrow = head),
      segments(which(rows$conf.high > limits[2L]), "low", "high", arrow = head)
    ) +
    ggplot2::geom_point(shape = forest_shapes[rows$kind], fill = "white", size = 2.5, na.rm = TRUE) +
    ggplot2::scale_colour_identity() +
    on_axis(
      breaks = ticks, labels = as_label(signif(ticks, 6L)), minor_breaks = NULL,
      sec.axis = if (is.null(null_names)) ggplot2::waiver() else null_names
    ) +
    ggplot2::scale_y_reverse(
      breaks = rows$row, labels = forest_labels(forest$before), minor_breaks = NULL,
      sec.axis = if (is.null(figures)) ggplot2::waiver() else figures
    ) +
    ggplot2::coord_cartesian(xlim = limits, ylim = c(nrow(rows) + 0.5, 0.5)) +
    styled_labels(with_own_style(style, xlab = forest_caption(forest)), caption = forest$note)
}

forest_caption <- function(forest) {
  paste0(forest$xlab, sub("^Estimate\\s", " ", c(names(forest$after), "")[1L]))
}

forest_labels <- function(before) {
  is_count <- endsWith(c(names(before), "")[seq_along(before)], "N")
  joined <- function(columns, sep) do.call(paste, c(unname(columns), sep = sep))
  labels <- trimws(joined(before[!is_count], "   "))
  if (length(labels) <= 8L) labels <- in_lines(labels, 2L)
  if (!any(is_count)) {
    return(labels)
  }
  paste0(labels, ifelse(nzchar(before[is_count][[1L]]), paste0(" (", joined(before[is_count], " vs "), ")"), ""))
}

figure_labels <- function(after) {
  with_name <- function(text, name) {
    ifelse(text %in% c("", "-"), "", paste0(name, ifelse(grepl("^[<>]", text), " ", " = "), text))
  }
  p_values <- Map(with_name, after[-1L], c(", p", "Interaction p")[seq_along(after[-1L])])
  do.call(paste0, unname(c(after[1L], p_values)))
}

# The arms differ by colour and by line.
arm_scales_of <- function(fit, style) {
  list(
    ggplot2::scale_colour_manual(values = style_colours(style, length(fit$arms))),
    ggplot2::scale_linetype_manual(values = rep_len(1:6, length(fit$arms))),
    styled_labels(style, colour = NULL, linetype = NULL)
  )
}

# The numbers at risk are rows below the curves, each named on the axis.
ggplot_curves <- function(fit, level, style) {
  curves <- adjusted_curves(fit, level)
  style <- curve_style(fit, level, style, curves)
  as_arms <- function(table) replace(table, "arm", list(factor(table$arm, seq_along(fit$arms), fit$arms)))
  ticks <- counted_times(pretty(style$xlim), curves, style)
  heights <- style$ylim[1L] - 0.07 * diff(style$ylim) * (0.5 + seq_len(1L + length(fit$arms)))
  at_risk <- data.frame(expand.grid(arm = seq_along(fit$arms), time = ticks), n = c(numbers_at_risk(fit, ticks)))
  at_risk$estimate <- heights[1L + at_risk$arm]
  values <- Filter(function(value) value >= style$ylim[1L] && value <= style$ylim[2L], pretty(style$ylim))
  band <- function(limit) ggplot2::geom_step(columns_as(y = limit), alpha = 0.3, show.legend = FALSE)
  ggplot2::ggplot(as_arms(curves), columns_as(x = "time", y = "estimate", colour = "arm", linetype = "arm")) +
    list(ggplot2::geom_step(), band("conf.low"), band("conf.high")) +
    ggplot2::geom_point(data = as_arms(censoring_marks(fit, curves)), shape = 3L, show.legend = FALSE) +
    ggplot2::annotate(
      "rect", xmin = -Inf, xmax = Inf, ymin = -Inf, ymax = heights[1L] + diff(heights[2:1]) / 2, fill = "white"
    ) +
    ggplot2::geom_text(columns_as(label = "n"), as_arms(at_risk), size = 3, show.legend = FALSE) +
    ggplot2::scale_x_continuous(breaks = ticks) +
    ggplot2::scale_y_continuous(
      breaks = c(values, heights), labels = c(format(values), "At risk", fit$arms), minor_breaks = NULL
    ) +
    ggplot2::coord_cartesian(xlim = style$xlim, ylim = c(min(heights), style$ylim[2L])) +
    arm_scales_of(fit, style) + ggplot2::theme(legend.position = "top")
}

ggplot_categories <- function(fit, style) {
  bars <- category_bars(fit, style)
  bars[c("top", "bottom")] <- list(bars$row - 0.32, bars$row + 0.32)
  edges <- columns_as(xmin = "left", xmax = "right", ymin = "bottom", ymax = "top", fill = "category")
  ggplot2::ggplot(bars) +
    ggplot2::geom_rect(edges, colour = "white") +
    ggplot2::geom_text(columns_as(x = "middle", y = "row", label = "label"), colour = bars$ink) +
    ggplot2::scale_y_reverse(breaks = seq_along(fit$arms), labels = arm_labels(fit), minor_breaks = NULL) +
    ggplot2::scale_fill_manual(values = bars$fill[bars$row == 1L]) +
    ggplot2::coord_cartesian(xlim = style$xlim) +
    styled_labels(with_own_style(style, xlab = category_axis), fill = label_of(fit, fit$outcome))
}

ggplot_visits <- function(fit, level, style) {
  profiles <- visit_profiles(fit, level)
  visits <- visit_labels(fit)
  counts <- apply(matrix(profiles$n, length(fit$arms)), 2L, paste, collapse = " / ")
  style <- with_own_style(
    style, xlab = paste0(label_of(fit, fit$options$visit), ", with the patients observed in each arm")
  )
  mapping <- columns_as(x = "x", y = "estimate", ymin = "conf.low", ymax = "conf.high", colour = "arm")
  ggplot2::ggplot(profiles, mapping) +
    list(if (length(visits) > 1L) ggplot2::geom_line(columns_as(linetype = "arm"))) +
    ggplot2::geom_pointrange() +
    ggplot2::scale_x_continuous(
      breaks = seq_along(visits), labels = paste0(visits, "\n", counts), minor_breaks = NULL
    ) +
    ggplot2::coord_cartesian(xlim = style$xlim, ylim = style$ylim) +
    arm_scales_of(fit, visit_style(fit, level, style))
}
