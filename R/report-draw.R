# The drawing that the plots share.

# Breaks labels at blanks, or anywhere if they have none, until they fit in `inches`.
wrap_labels <- function(labels, inches, cex = 1) {
  fits <- function(text) graphics::strwidth(text, "inches", cex = cex) <= inches
  wrap <- function(label) {
    lines <- character()
    while (nchar(label) > 1L && !fits(label)) {
      end <- max(1L, sum(fits(substring(label, 1L, seq_len(nchar(label))))))
      blank <- max(gregexpr(" ", substr(label, 1L, end + 1L), fixed = TRUE)[[1L]])
      end <- if (blank > 1L) blank else end
      lines <- c(lines, trimws(substr(label, 1L, end)))
      label <- substring(label, end + 1L)
    }
    paste(c(lines, label), collapse = "\n")
  }
  vapply(labels, wrap, "", USE.NAMES = FALSE)
}

# A plot with one labelled row for each of `labels`, the first on top, under so many lines of `legend`. The caller
# restores `par()`.
open_rows <- function(labels, xlim, xlab, main = NULL, legend = 0, grid = TRUE) {
  width <- graphics::par("fin")[1L]
  line <- graphics::par("csi")
  labels <- wrap_labels(labels, 0.35 * width)
  left <- max(graphics::strwidth(labels, "inches")) + 1.2 * line
  xlab <- wrap_labels(xlab, width - left - line)
  xlab_lines <- lengths(strsplit(xlab, "\n", fixed = TRUE))
  top <- 0.8 + legend + 1.6 * !is.null(main)
  graphics::par(mai = c((2.8 + xlab_lines) * line, left, top * line, line))
  graphics::plot.new()
  graphics::plot.window(xlim, c(length(labels) + 0.5, 0.5), yaxs = "i")
  if (grid) graphics::abline(h = seq_along(labels), col = "grey93")
  graphics::axis(1L)
  graphics::mtext(labels, 2L, 0.6, at = seq_along(labels), las = 1L, adj = 1, padj = 0.5, cex = graphics::par("cex"))
  graphics::title(xlab = xlab, line = 1.5 + xlab_lines)
  graphics::title(main = main, line = 0.8 + legend)
}

# Sets the margins for a row of counts for each of the `arms`, below the axis. It returns the function that writes them:
# `counts` has a column for each place `at`. The caller restores `par()`.
leave_room_for_counts <- function(arms, style, legend = arms) {
  line <- graphics::par("csi")
  labels <- wrap_labels(arms, 0.25 * graphics::par("fin")[1L], cex = 0.85)
  heights <- 0.9 * lengths(strsplit(labels, "\n", fixed = TRUE))
  left <- max(5 * line, max(graphics::strwidth(labels, "inches", cex = 0.85)) + 1.8 * line)
  graphics::par(mai = c((4.6 + sum(heights)) * line, left, top_lines(legend, style$main) * line, line))
  function(heading, counts, at) {
    colours <- style_colours(style, length(arms))
    edge <- graphics::grconvertX(graphics::grconvertX(0, "npc", "inches") - 0.8 * line, "inches")
    write <- function(text, ...) graphics::mtext(text, 1L, cex = 0.85 * graphics::par("cex"), padj = 1, ...)
    write(heading, line = 2.5, at = edge, adj = 1, font = 2L)
    lines <- 3.4 + cumsum(heights) - heights
    write(labels, line = lines, at = edge, adj = 1, col = colours)
    write(counts, line = lines, at = rep(at, each = length(arms)), col = colours)
  }
}

# Above such counts.
open_axes <- function(style, ...) {
  plot(NA, xlim = style$xlim, ylim = style$ylim, las = 1L, bty = "l", xlab = "", ylab = "", ...)
  graphics::title(xlab = style$xlab, line = 2.2)
  graphics::title(ylab = wrap_labels(style$ylab, graphics::par("pin")[2L] + 0.5))
}

draw_intervals <- function(intervals, style = new_style()) {
  rows <- intervals$rows
  shown <- c(unlist(rows[c("estimate", "conf.low", "conf.high")]), intervals$null)
  style <- with_own_style(style, xlim = range(shown[is.finite(shown)]), xlab = intervals$xlab)
  old <- graphics::par("mai")
  on.exit(graphics::par(mai = old))
  open_rows(intervals$labels, style$xlim, style$xlab, style$main)
  graphics::abline(v = intervals$null, lty = 2L, col = "grey40")
  draw_row_intervals(rows, style_colours(style, nrow(rows), plot_colours[1L]), 19L, 1.3)
}

# An interval that runs off the axis, or has no end, ends in an arrow.
draw_row_intervals <- function(rows, colours, shapes, sizes, cex = 1) {
  edges <- graphics::grconvertX(c(0.005, 0.995), "npc")
  within <- function(x) pmin(pmax(x, edges[1L]), edges[2L])
  y <- seq_len(nrow(rows))
  graphics::segments(within(rows$conf.low), y, within(rows$conf.high), col = colours, lwd = 2)
  arrow <- function(cut, from, to) {
    if (length(cut) > 0L) graphics::arrows(from, y[cut], to, length = 0.07 * cex, col = colours[cut], lwd = 2)
  }
  inside <- graphics::grconvertX(c(0.02, 0.98), "npc")
  arrow(which(rows$conf.low < edges[1L]), inside[1L], edges[1L])
  arrow(which(rows$conf.high > edges[2L]), inside[2L], edges[2L])
  graphics::points(rows$estimate, y, pch = shapes, col = colours, bg = "white", cex = cex * sizes)
}

# `points` has each one's `arm`, `x` and `y`. `guide(colours)` adds its lines.
draw_points <- function(fit, points, style, size, guide) {
  old <- graphics::par(mar = c(4, 4, top_lines(fit$arms, style$main), 1))
  on.exit(graphics::par(old))
  colours <- style_colours(style, length(fit$arms))
  plot(
    points$x, points$y, col = grDevices::adjustcolor(colours, min(1, size - 0.1))[points$arm], pch = 19L, cex = size,
    las = 1L, xlab = style$xlab, ylab = style$ylab, xlim = style$xlim, ylim = style$ylim, bty = "l"
  )
  guide(colours)
  legend_above(fit$arms, pch = 19L, colours = colours, main = style$main)
}

draw_predictions <- function(fit, style) {
  if (is.null(fit$predictions) || !fit$estimand %in% c("mean", "risk") || !is.null(specification_of(fit)$curve)) {
    abort("argument", "This fit has no predictions of its outcome to plot. Use another `type`.")
  }
  trial <- fit$trials[[1L]]
  arm <- as.integer(trial$arm)
  points <- data.frame(arm, x = fit$predictions[cbind(seq_along(arm), arm)], y = trial$outcome$y)
  points <- points[!is.na(points$y), ]
  binary <- !is.null(fit$event)
  if (binary) {
    fifth <- stats::ave(points$x, points$arm, FUN = function(p) ceiling(5 * rank(p) / length(p)))
    points <- stats::aggregate(points, list(fifth, points$arm), mean)
  }
  style <- with_own_style(style, xlab = paste("Predicted", describe_estimand(fit)), ylab = "Observed")
  draw_points(
    fit, points, style, if (binary) 1.2 else 0.6, function(colours) graphics::abline(0, 1, lty = 2L, col = "grey40")
  )
}

draw_residuals <- function(fit, style) {
  fit <- check_working_model(fit, "plot(type = \"residuals\")")
  rows <- analysed_rows(fit)
  fitted <- own_predictions(fit, rows)
  points <- data.frame(arm = as.integer(rows$arm), x = c(fitted), y = c(rows$outcome - fitted))
  points <- points[!is.na(points$y), ]
  smooth <- function(colours) {
    graphics::abline(h = 0, lty = 2L, col = "grey40")
    # The robust steps would take a binary outcome's rarer value for outliers.
    for (own in split(points, points$arm)) {
      graphics::lines(stats::lowess(own$x, own$y, iter = 0L), col = colours[own$arm[1L]], lwd = 2)
    }
  }
  style <- with_own_style(style, xlab = paste("Fitted value of", fit$outcome), ylab = "Residual")
  draw_points(fit, points, style, 0.6, smooth)
}
