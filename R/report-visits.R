# The whole population's arms over the visits.

# Each arm's value at each visit, with its count `n`, and its place `x` on the axis.
visit_profiles <- function(fit, level) {
  table <- value_table(fit, level, blocks = which(!is_subgroup(fit, all_blocks(fit))))
  arm <- match(table$contrast, fit$arms)
  offset <- min(0.12, 0.5 / length(fit$arms)) * (arm - (length(fit$arms) + 1) / 2)
  x <- match(table$visit, visit_labels(fit)) + offset
  data.frame(table[c("estimate", "conf.low", "conf.high", "n")], arm = factor(arm, labels = fit$arms), x)
}

visit_shapes <- c(19L, 17L, 15L, 18L, 1L, 2L)

shown_visits <- function(fit, xlim) {
  places <- seq_along(visit_labels(fit))
  places[places >= xlim[1L] & places <= xlim[2L]]
}

visit_style <- function(fit, level, style) {
  if (!is.null(style$xlim) && length(shown_visits(fit, style$xlim)) == 0L) {
    refuse_argument("xlim", paste("around some visits, which stand at 1 to", length(visit_labels(fit))), style$xlim)
  }
  ylab <- axis_label(sentence_case(describe_estimand(with_variable_labels(fit))), level)
  with_own_style(style, xlab = label_of(fit, fit$options$visit), ylab = ylab)
}

draw_visits <- function(fit, level, style) {
  profiles <- visit_profiles(fit, level)
  visits <- visit_labels(fit)
  shapes <- rep_len(visit_shapes, length(fit$arms))
  colours <- style_colours(style, length(fit$arms))
  style <- with_own_style(
    visit_style(fit, level, style), xlim = c(0.7, length(visits) + 0.3),
    ylim = range(profiles[c("conf.low", "conf.high")])
  )
  old <- graphics::par("mai")
  on.exit(graphics::par(mai = old))
  write_counts <- leave_room_for_counts(fit$arms, style)
  open_axes(style, xaxt = "n")
  size <- min(1, max(0.55, 0.85 / max(graphics::strwidth(visits))))
  graphics::axis(1L, seq_along(visits), visits, cex.axis = size, gap.axis = 0.25)
  for (arm in seq_along(fit$arms)) {
    own <- profiles[as.integer(profiles$arm) == arm, ]
    graphics::segments(own$x, own$conf.low, y1 = own$conf.high, col = colours[arm])
    graphics::lines(own$x, own$estimate, "o", col = colours[arm], pch = shapes[arm], lty = arm, lwd = 2)
  }
  legend_above(fit$arms, pch = shapes, lty = seq_along(fit$arms), lwd = 2, colours = colours, main = style$main)
  shown <- shown_visits(fit, style$xlim)
  write_counts("Observed", matrix(profiles$n, length(fit$arms))[, shown, drop = FALSE], shown)
}
