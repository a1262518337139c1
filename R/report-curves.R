# Adjusted curves of the whole population over time: the fit's own estimator, run again at each time.

# Each `arm` has a row at each `time`, the first at 0.
adjusted_curves <- function(fit, level) {
  curve <- specification_of(fit)$curve
  end <- max(fit$options$horizon)
  events <- counted_events(fit$trials[[1L]]$outcome)$time
  events <- sort(unique(events[events < end]))
  times <- c(events[unique(round(seq(1, length(events), length.out = min(length(events), 100L))))], end)
  rule <- design_rule(fit$design, fit$arms)
  blocks <- replace(new_blocks(), "n", list(fit$blocks$n))
  arm <- seq_along(fit$arms)
  curves <- lapply(times, function(time) {
    point <- replace(fit, c("blocks", "estimand"), list(blocks, curve$estimand))
    point$options$horizon <- time
    table <- value_table(point, level, call_analysis("fit", point, rule, "Drawing")$sampling)
    cbind(time, arm, pmin(pmax(as.matrix(table[c("estimate", "conf.low", "conf.high")]), 0), curve$top))
  })
  start <- cbind(time = 0, arm, estimate = curve$start, conf.low = curve$start, conf.high = curve$start)
  as.data.frame(do.call(rbind, c(list(start), curves)))
}

curve_style <- function(fit, level, style, curves) {
  time <- all.vars(fit$formula[[2L]])[1L]
  # ADaM's label of a time says nothing of its unit.
  xlab <- if (!time %in% c(label_of(fit, time), "AVAL")) label_of(fit, time) else "Time"
  with_own_style(
    style, xlab = xlab, ylab = axis_label(specification_of(fit)$curve$words(fit), level), xlim = range(curves$time),
    ylim = range(curves[c("conf.low", "conf.high")])
  )
}

# Where each patient whose follow-up ended with no event stands on their `arm`'s curve.
censoring_marks <- function(fit, curves) {
  trial <- fit$trials[[1L]]
  censored <- trial$outcome$status == 0 & trial$outcome$y <= max(curves$time)
  marks <- unique(data.frame(arm = as.integer(trial$arm), time = trial$outcome$y)[censored, ])
  heights <- matrix(curves$estimate, length(fit$arms))
  cbind(marks, estimate = heights[cbind(marks$arm, findInterval(marks$time, curves$time[curves$arm == 1L]))])
}

numbers_at_risk <- function(fit, times) {
  trial <- fit$trials[[1L]]
  own <- if (!is.null(trial$outcome[["intervals"]])) own_intervals(trial$outcome)
  at_risk <- function(time) {
    if (is.null(own)) trial$outcome$y >= time else own$patient[own$start < time & own$stop >= time]
  }
  vapply(times, function(time) count_levels(trial$arm, at_risk(time)), integer(length(fit$arms)))
}

# The `ticks` of the axis that the curves reach.
counted_times <- function(ticks, curves, style) {
  ticks[ticks >= max(0, style$xlim[1L]) & ticks <= min(max(curves$time), style$xlim[2L])]
}

draw_curves <- function(fit, level, style) {
  curves <- adjusted_curves(fit, level)
  style <- curve_style(fit, level, style, curves)
  colours <- style_colours(style, length(fit$arms))
  old <- graphics::par("mai")
  on.exit(graphics::par(mai = old))
  write_counts <- leave_room_for_counts(fit$arms, style, c(fit$arms, "Censored"))
  open_axes(style)
  for (arm in seq_along(fit$arms)) {
    curve <- curves[curves$arm == arm, ]
    x <- rep(curve$time, each = 2L)[-1L]
    steps <- function(values) utils::head(rep(values, each = 2L), -1L)
    band <- grDevices::adjustcolor(colours[arm], 0.12)
    graphics::polygon(c(x, rev(x)), c(steps(curve$conf.low), rev(steps(curve$conf.high))), col = band, border = NA)
    graphics::lines(x, steps(curve$estimate), col = colours[arm], lty = arm, lwd = 2)
  }
  marks <- censoring_marks(fit, curves)
  graphics::points(marks$time, marks$estimate, pch = 3L, cex = 0.7, col = colours[marks$arm])
  is_arm <- c(rep(TRUE, length(fit$arms)), if (nrow(marks) > 0L) FALSE)
  legend_above(
    c(fit$arms, "Censored")[seq_along(is_arm)], lty = seq_along(is_arm) * is_arm, lwd = 1 + is_arm,
    pch = ifelse(is_arm, NA, 3L), colours = c(colours, "black"), main = style$main
  )
  ticks <- counted_times(graphics::axTicks(1L), curves, style)
  if (length(ticks) > 0L) write_counts("At risk", numbers_at_risk(fit, ticks), ticks)
}
