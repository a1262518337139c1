# The drawing that the plots share.

plot_colours <- c("#0B5394", "#7F7F7F", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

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
open_rows <- function(labels, xlim, xlab, main = NULL, log = FALSE, legend = 0L, grid = TRUE) {
  width <- graphics::par("fin")[1L]
  line <- graphics::par("csi")
  labels <- wrap_labels(labels, 0.35 * width)
  left <- max(graphics::strwidth(labels, "inches")) + 1.2 * line
  xlab <- wrap_labels(xlab, width - left - line)
  xlab_lines <- lengths(strsplit(xlab, "\n", fixed = TRUE))
  top <- 0.8 + 1.2 * legend + 1.6 * !is.null(main)
  graphics::par(mai = c((2.8 + xlab_lines) * line, left, top * line, line))
  graphics::plot.new()
  graphics::plot.window(xlim, c(length(labels) + 0.5, 0.5), log = if (log) "x" else "", yaxs = "i")
  if (grid) graphics::abline(h = seq_along(labels), col = "grey93")
  graphics::axis(1L)
  graphics::mtext(labels, 2L, 0.6, at = seq_along(labels), las = 1L, adj = 1, padj = 0.5, cex = graphics::par("cex"))
  graphics::title(xlab = xlab, line = 1.5 + xlab_lines)
  graphics::title(main = main, line = 0.8 + 1.2 * legend)
}

# One line above the plot; or, where the labels are too long for that, a list inside it.
legend_above <- function(labels, ..., colours = rep_len(plot_colours, length(labels))) {
  width <- graphics::par("pin")[1L]
  if (sum(graphics::strwidth(labels, "inches") + 0.45) > width) {
    labels <- wrap_labels(labels, 0.7 * width, cex = 0.8)
    graphics::legend("topleft", legend = labels, col = colours, cex = 0.8, bty = "n", ...)
  } else {
    graphics::legend(
      "bottom", legend = labels, inset = c(0, 1), xpd = NA, horiz = TRUE, bty = "n", col = colours, text.width = NA, ...
    )
  }
}

# Sets the margins for a row of counts for each of the `arms`, below the axis. It returns the function that writes them:
# `counts` has a column for each place `at`. The caller restores `par()`.
leave_room_for_counts <- function(arms, main, legend = FALSE) {
  line <- graphics::par("csi")
  labels <- wrap_labels(arms, 0.25 * graphics::par("fin")[1L], cex = 0.85)
  heights <- 0.9 * lengths(strsplit(labels, "\n", fixed = TRUE))
  left <- max((4 + legend) * line, max(graphics::strwidth(labels, "inches", cex = 0.85)) + 1.8 * line)
  graphics::par(mai = c((4.6 + sum(heights)) * line, left, (0.8 + 1.2 * legend + 1.6 * !is.null(main)) * line, line))
  function(heading, counts, at) {
    colours <- rep_len(plot_colours, length(arms))
    edge <- graphics::grconvertX(graphics::grconvertX(0, "npc", "inches") - 0.8 * line, "inches")
    write <- function(text, ...) graphics::mtext(text, 1L, cex = 0.85 * graphics::par("cex"), padj = 1, ...)
    write(heading, line = 2.5, at = edge, adj = 1, font = 2L)
    lines <- 3.4 + cumsum(heights) - heights
    write(labels, line = lines, at = edge, adj = 1, col = colours)
    write(counts, line = lines, at = rep(at, each = length(arms)), col = colours)
  }
}

check_title <- function(text, name) {
  if (!is.null(text) && !is_string(text)) {
    refuse_argument(name, "a string or NULL", text)
  }
  text
}

draw_intervals <- function(intervals, main = NULL, xlab = NULL) {
  series <- intervals$series
  shown <- c(unlist(lapply(series, `[`, c("estimate", "conf.low", "conf.high"))), intervals$null)
  xlim <- range(shown[is.finite(shown) & (!intervals$log | shown > 0)])
  old <- graphics::par("mai")
  on.exit(graphics::par(mai = old))
  xlab <- c(check_title(xlab, "xlab"), intervals$xlab)[1L]
  open_rows(intervals$labels, xlim, xlab, check_title(main, "main"), intervals$log, length(series) > 1L)
  graphics::abline(v = intervals$null, lty = 2L, col = "grey40")
  edges <- graphics::grconvertX(c(0, 1), "npc")
  shapes <- c(19L, 1L)[seq_along(series)]
  for (i in seq_along(series)) {
    table <- series[[i]]
    y <- seq_len(nrow(table)) + 0.24 * (i - (length(series) + 1) / 2)
    graphics::segments(
      pmax(table$conf.low, edges[1L]), y, pmin(table$conf.high, edges[2L]), col = plot_colours[i], lwd = 2
    )
    graphics::points(table$estimate, y, pch = shapes[i], col = plot_colours[i], cex = 1.3)
  }
  if (length(series) > 1L) {
    legend_above(paste0(names(series), "  "), pch = shapes, lwd = 2)
  }
}

draw_predictions <- function(fit, main, xlab) {
  if (is.null(fit$predictions) || !fit$estimand %in% c("mean", "risk") || !is.null(specification_of(fit)$curve)) {
    abort("argument", "This fit has no predictions of its outcome to plot. Use another `type`.")
  }
  trial <- fit$trials[[1L]]
  arm <- as.integer(trial$arm)
  points <- data.frame(arm, predicted = fit$predictions[cbind(seq_along(arm), arm)], observed = trial$outcome$y)
  points <- points[!is.na(points$observed), ]
  binary <- !is.null(fit$event)
  if (binary) {
    fifth <- stats::ave(points$predicted, points$arm, FUN = function(p) ceiling(5 * rank(p) / length(p)))
    points <- stats::aggregate(points, list(fifth, points$arm), mean)
  }
  old <- graphics::par(mar = c(4, 4, 2 + 1.6 * !is.null(main), 1))
  on.exit(graphics::par(old))
  colours <- grDevices::adjustcolor(rep_len(plot_colours, length(fit$arms)), if (binary) 1 else 0.55)
  plot(
    points$predicted, points$observed, col = colours[points$arm], pch = 19L, cex = if (binary) 1.2 else 0.6, las = 1L,
    xlab = c(xlab, paste("Predicted", describe_estimand(fit)))[1L], ylab = "Observed", bty = "l"
  )
  graphics::abline(0, 1, lty = 2L, col = "grey40")
  graphics::title(main = main, line = 2)
  legend_above(paste0(fit$arms, "  "), pch = 19L)
}

draw_residuals <- function(fit, main, xlab) {
  fit <- check_working_model(fit, "plot(type = \"residuals\")")
  rows <- analysed_rows(fit)
  fitted <- own_predictions(fit, rows)
  points <- data.frame(arm = as.integer(rows$arm), fitted = c(fitted), residual = c(rows$outcome - fitted))
  points <- points[!is.na(points$residual), ]
  old <- graphics::par(mar = c(4, 4, 2 + 1.6 * !is.null(main), 1))
  on.exit(graphics::par(old))
  colours <- rep_len(plot_colours, length(fit$arms))
  plot(
    points$fitted, points$residual, col = grDevices::adjustcolor(colours, 0.4)[points$arm], pch = 19L, cex = 0.6,
    las = 1L, xlab = c(xlab, paste("Fitted value of", fit$outcome))[1L], ylab = "Residual", bty = "l"
  )
  graphics::abline(h = 0, lty = 2L, col = "grey40")
  # The robust steps would take a binary outcome's rarer value for outliers.
  for (own in split(points, points$arm)) {
    graphics::lines(stats::lowess(own$fitted, own$residual, iter = 0L), col = colours[own$arm[1L]], lwd = 2)
  }
  graphics::title(main = main, line = 2)
  legend_above(paste0(fit$arms, "  "), pch = 19L, lwd = 2)
}
