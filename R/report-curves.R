# Adjusted curves of the whole population over time: the fit's own estimator, run again at each time.

# Each `arm` has a row at each `time`, the first at 0.
adjusted_curves <- function(fit, level) {
  curve <- specification_of(fit)$curve
  end <- max(fit$options$horizon)
  events <- counted_events(fit$trials[[1L]]$outcome)$time
  events <- sort(unique(events[events < end]))
  times <- c(events[unique(round(seq(1, length(events), length.out = min(length(events), 100L))))], end)
  rule <- design_rule(fit$design, fit$arms)
  point <- replace(fit, c("blocks", "estimand"), list(replace(new_blocks(), "n", list(fit$blocks$n)), curve$estimand))
  arm <- seq_along(fit$arms)
  curves <- lapply(times, function(time) {
    point$options$horizon <- time
    table <- value_table(point, level, call_analysis("fit", point, rule, "Drawing")$sampling)
    cbind(time, arm, pmin(pmax(as.matrix(table[c("estimate", "conf.low", "conf.high")]), 0), curve$top))
  })
  start <- cbind(time = 0, arm, estimate = curve$start, conf.low = curve$start, conf.high = curve$start)
  as.data.frame(do.call(rbind, c(list(start), curves)))
}

curve_label <- function(fit, level) {
  axis_label(specification_of(fit)$curve$words(fit), level)
}

numbers_at_risk <- function(fit, times) {
  trial <- fit$trials[[1L]]
  own <- if (!is.null(trial$outcome[["intervals"]])) own_intervals(trial$outcome)
  at_risk <- function(time) {
    if (is.null(own)) trial$outcome$y >= time else own$patient[own$start < time & own$stop >= time]
  }
  vapply(times, function(time) count_levels(trial$arm, at_risk(time)), integer(length(fit$arms)))
}

draw_curves <- function(fit, level, main, xlab) {
  curves <- adjusted_curves(fit, level)
  colours <- rep_len(plot_colours, length(fit$arms))
  old <- graphics::par("mai")
  on.exit(graphics::par(mai = old))
  write_counts <- leave_room_for_counts(fit$arms, main)
  plot(
    NA, xlim = range(curves$time), ylim = range(curves[c("conf.low", "conf.high")]), las = 1L, bty = "l", xlab = "",
    ylab = curve_label(fit, level), main = main
  )
  graphics::title(xlab = c(xlab, "Time")[1L], line = 2.2)
  for (arm in seq_along(fit$arms)) {
    curve <- curves[curves$arm == arm, ]
    x <- rep(curve$time, each = 2L)[-1L]
    steps <- function(values) utils::head(rep(values, each = 2L), -1L)
    band <- grDevices::adjustcolor(colours[arm], 0.15)
    graphics::polygon(c(x, rev(x)), c(steps(curve$conf.low), rev(steps(curve$conf.high))), col = band, border = NA)
    graphics::lines(x, steps(curve$estimate), col = colours[arm], lwd = 2)
  }
  ticks <- graphics::axTicks(1L)
  ticks <- ticks[ticks <= max(curves$time)]
  write_counts("At risk", numbers_at_risk(fit, ticks), ticks)
}
