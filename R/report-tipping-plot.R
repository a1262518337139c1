#' @rdname tipping_point
#' @param x The result of `tipping_point()`.
#' @param main The title; `NULL` for the default.
#' @export
plot.trial_tipping <- function(x, main = NULL, ...) {
  check_call(...)
  tipping <- attr(x, "tipping")
  if (is.null(tipping) || nrow(x) == 0L) {
    abort("argument", "`x` has lost columns or all its rows since `tipping_point()` made it. Plot the whole result.")
  }
  deltas <- Filter(function(own) length(unique(own)) > 1L, as.list(x)[seq_along(tipping$arms)])
  if (!length(deltas) %in% 1:2) {
    abort("argument", "The plot needs several deltas in one arm or two, and `x` has them in ", length(deltas), ".")
  }
  results <- as.data.frame(x)[-seq_along(tipping$arms)]
  labels <- with_key_labels(as.list(results)[names(tipping$about$fit$blocks$keys)], results$contrast)
  panels <- split(seq_along(labels), factor(labels, unique(labels)))
  if (length(panels) > 9L) {
    abort("argument", "`x` has ", length(panels), " comparisons, and the plot has room for 9. Choose some with `at`.")
  }
  old <- graphics::par(mfrow = rev(grDevices::n2mfrow(length(panels))), mar = c(4, 4.2, 3.2, 1))
  on.exit(graphics::par(old))
  names(deltas) <- paste0("Delta in ", names(deltas), if (tipping$binary) " (log odds)")
  for (label in names(panels)) {
    rows <- panels[[label]]
    draw <- if (length(deltas) == 1L) draw_tipping_line else draw_tipping_grid
    draw(lapply(deltas, `[`, rows), results[rows, ], tipping$about)
    graphics::title(main = c(check_title(main, "main"), label)[1L], line = 1.7)
  }
  invisible(x)
}

draw_tipping_line <- function(deltas, results, about) {
  results <- results[order(deltas[[1L]]), ]
  x <- sort(deltas[[1L]])
  null <- about$test$null[match(results$contrast[1L], about$contrasts$labels)]
  log <- about$contrasts$is_ratio && about$contrasts$log_interval
  shown <- c(unlist(results[c("estimate", "conf.low", "conf.high")]), null)
  plot(
    NA, xlim = range(x), ylim = range(shown[is.finite(shown) & (!log | shown > 0)]), log = if (log) "y" else "",
    xlab = names(deltas), ylab = comparison_label("Estimate", about$test), las = 1L, bty = "l"
  )
  edges <- graphics::grconvertY(c(0, 1), "npc")
  band <- c(pmax(results$conf.low, edges[1L]), rev(pmin(results$conf.high, edges[2L])))
  graphics::polygon(c(x, rev(x)), band, col = grDevices::adjustcolor(plot_colours[1L], 0.15), border = NA)
  graphics::abline(h = null, lty = 2L, col = "grey40")
  graphics::lines(x, results$estimate, col = plot_colours[1L], lwd = 2)
  filled <- ifelse(is_significant(results, about), plot_colours[1L], "white")
  graphics::points(x, results$estimate, pch = 21L, col = plot_colours[1L], bg = filled, cex = 1.2)
  note_significance("Filled", about)
}

draw_tipping_grid <- function(deltas, results, about) {
  ticks <- lapply(deltas, function(own) sort(unique(own)))
  x <- match(deltas[[1L]], ticks[[1L]])
  y <- match(deltas[[2L]], ticks[[2L]])
  plot(
    NA, xlim = range(x) + c(-0.5, 0.5), ylim = range(y) + c(-0.5, 0.5), xaxs = "i", yaxs = "i", axes = FALSE,
    xlab = names(deltas)[1L], ylab = names(deltas)[2L]
  )
  fill <- ifelse(is_significant(results, about), "#A9CBEA", "grey96")
  graphics::rect(x - 0.5, y - 0.5, x + 0.5, y + 0.5, col = fill, border = "white")
  for (side in 1:2) graphics::axis(side, seq_along(ticks[[side]]), signif(ticks[[side]], 3L), las = 1L, lwd = 0)
  size <- min(0.8, 0.9 / graphics::strwidth("<0.001"), 0.7 / graphics::strheight("0"))
  if (size >= 0.45) graphics::text(x, y, format_p(results$p.value), cex = size)
  note_significance("Shaded", about)
}

is_significant <- function(results, about) {
  !is.na(results$p.value) & results$p.value < 1 - about$test$level
}

note_significance <- function(mark, about) {
  sides <- if (about$test$alternative == "two.sided") "two-sided" else "one-sided"
  note <- paste0(mark, ": ", sides, " p-value below ", signif(1 - about$test$level, 6L))
  graphics::mtext(note, line = 0.3, cex = 0.85 * graphics::par("cex"))
}
