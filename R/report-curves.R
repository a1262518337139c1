# Adjusted survival curves of the whole population: the fit's own estimator, run again at each time.

survival_curves <- function(fit, level) {
  outcome <- fit$trials[[1L]]$outcome
  end <- max(fit$options$horizon)
  events <- sort(unique(outcome$y[outcome$status == 1 & outcome$y < end]))
  times <- c(events[unique(round(seq(1, length(events), length.out = min(length(events), 100L))))], end)
  rule <- design_rule(fit$design, fit$arms)
  whole <- fit
  whole$blocks <- replace(new_blocks(), "n", list(fit$blocks$n))
  curves <- lapply(times, function(time) {
    point <- replace(whole, c("options", "estimand"), specification_of(fit)$curve(fit$options, time))
    table <- value_table(point, level, call_analysis("fit", point, rule, "Drawing")$sampling)
    cbind(time, arm = seq_along(fit$arms), pmin(pmax(as.matrix(table[c("estimate", "conf.low", "conf.high")]), 0), 1))
  })
  as.data.frame(do.call(rbind, curves))
}

numbers_at_risk <- function(fit, times) {
  trial <- fit$trials[[1L]]
  vapply(times, function(time) count_levels(trial$arm, trial$outcome$y >= time), integer(length(fit$arms)))
}

draw_curves <- function(fit, level, main, xlab) {
  curves <- survival_curves(fit, level)
  colours <- rep_len(plot_colours, length(fit$arms))
  old <- graphics::par("mai")
  on.exit(graphics::par(mai = old))
  write_counts <- leave_room_for_counts(fit$arms, main)
  plot(
    NA, xlim = c(0, max(curves$time)), ylim = c(min(curves$conf.low), 1), las = 1L, bty = "l", xlab = "",
    ylab = axis_label("Survival", level), main = main
  )
  graphics::title(xlab = c(xlab, "Time")[1L], line = 2.2)
  for (arm in seq_along(fit$arms)) {
    curve <- curves[curves$arm == arm, ]
    x <- c(0, rep(curve$time, each = 2L))
    steps <- function(values) utils::head(rep(c(1, values), each = 2L), -1L)
    band <- grDevices::adjustcolor(colours[arm], 0.15)
    graphics::polygon(c(x, rev(x)), c(steps(curve$conf.low), rev(steps(curve$conf.high))), col = band, border = NA)
    graphics::lines(x, steps(curve$estimate), col = colours[arm], lwd = 2)
  }
  ticks <- graphics::axTicks(1L)
  ticks <- ticks[ticks <= max(curves$time)]
  write_counts("At risk", numbers_at_risk(fit, ticks), ticks)
}
