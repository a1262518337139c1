# Draws a `comparison_forest()` with R's own graphics.

draw_forest <- function(forest, style) {
  rows <- forest$rows
  size <- graphics::par("fin")
  # Long labels take two lines where the rows have room for that.
  row_lines <- if (size[2L] / graphics::par("csi") >= 1.8 * nrow(rows) + 7) 2L else 1L
  forest$before[[1L]] <- in_lines(forest$before[[1L]], row_lines)
  columns <- c(forest$before, forest$after)
  heading_lines <- max(lengths(strsplit(names(columns), "\n", fixed = TRUE)))
  inches <- function(text) max(graphics::strwidth(text, "inches", font = 2L)) + 0.18
  widths <- vapply(seq_along(columns), function(j) inches(c(names(columns)[j], columns[[j]])), 1)
  # The text shrinks until it leaves the intervals a quarter of the width, and its rows do not touch.
  below <- 4.5 + length(forest$note)
  lines <- nrow(rows) + heading_lines + below + 2
  cex <- min(1, 0.74 * size[1L] / sum(widths), size[2L] / (lines * graphics::par("csi")))
  widths <- cex * widths
  line <- cex * graphics::par("csi")
  is_before <- seq_along(columns) <= length(forest$before)
  above <- heading_lines + 0.6 + 1.8 * !is.null(style$main)
  margins <- c(below * line, sum(widths[is_before]), above * line, sum(widths[!is_before]))
  old <- graphics::par(mai = margins + c(0, 0.1, 0, 0.1), mgp = cex * c(2.2, 0.7, 0), tcl = -0.4 * cex)
  on.exit(graphics::par(old))
  limits <- forest_limits(forest, style)
  graphics::plot.new()
  graphics::plot.window(limits, c(nrow(rows) + 0.5, 0.5), log = if (forest$log) "x" else "", yaxs = "i")
  draw_forest_axis(forest, limits, cex)
  xlab <- wrap_labels(c(style$xlab, forest$xlab)[1L], 2 * min(margins[c(2L, 4L)]) + graphics::par("pin")[1L], cex)
  graphics::mtext(xlab, 1L, 1.9 * cex, padj = 1, cex = cex * graphics::par("cex"))
  draw_row_intervals(rows, forest_colours(forest, style), forest_shapes[rows$kind], 1.2 + (rows$kind %in% "main"), cex)

  # The labels start at the left, and every other column ends at its right edge.
  at_inches <- function(inches) graphics::grconvertX(inches + graphics::grconvertX(0, "nfc", "inches"), "inches")
  edges <- cumsum(widths) + ifelse(is_before, 0, size[1L] - sum(widths) - 0.08)
  for (j in seq_along(columns)) {
    x <- at_inches(if (j == 1L) 0.08 else edges[j])
    adj <- as.double(j > 1L)
    font <- 1L + (j == 1L & "level" %in% rows$kind & !rows$kind %in% "level")
    graphics::text(x, seq_len(nrow(rows)), columns[[j]], adj = c(adj, 0.5), cex = cex, font = font, xpd = NA)
    graphics::text(x, just_above(cex), names(columns)[j], adj = c(adj, 0), cex = cex, font = 2L, xpd = NA)
  }
  graphics::segments(at_inches(0.08), 0.5, at_inches(size[1L] - 0.08), xpd = NA, col = "grey40")
  if (!is.null(forest$note)) {
    bottom <- graphics::grconvertY(0, "nfc")
    graphics::text(at_inches(size[1L] - 0.08), bottom, forest$note, adj = c(1, -0.7), cex = 0.85 * cex, xpd = NA)
  }
  if (!is.null(style$main)) {
    top <- graphics::grconvertY(1, "nfc")
    graphics::text(at_inches(size[1L] / 2), top, style$main, adj = c(0.5, 1.6), cex = 1.15 * cex, font = 2L, xpd = NA)
  }
}

# The height at which the headings stand.
just_above <- function(cex) {
  graphics::grconvertY(graphics::grconvertY(1, "npc", "inches") + 0.07 * cex, "inches")
}

# Labels of over 24 letters are broken into about so many `lines`.
in_lines <- function(labels, lines) {
  one <- function(label) paste(strwrap(label, max(25, 1.25 * nchar(label) / lines)), collapse = "\n")
  long <- nchar(labels) > 24L & !startsWith(labels, " ")
  replace(labels, long, vapply(labels[long], one, ""))
}

draw_forest_axis <- function(forest, limits, cex) {
  ticks <- forest_ticks(forest, limits)
  graphics::axis(1L, limits, labels = FALSE, lwd.ticks = 0)
  # R leaves out a label that is near the one before, so the nulls' are drawn by themselves.
  for (own in split(ticks, ticks %in% forest$null)) graphics::axis(1L, own, as_label(signif(own, 6L)), cex.axis = cex)
  null <- forest$null[forest$null %in% ticks]
  graphics::abline(v = null, lty = 2L, col = "grey40")
  if (length(null) > 0L) graphics::text(
    null, just_above(cex), names(null), adj = c(0.5, 0), cex = 0.8 * cex, col = "grey30", xpd = NA
  )
}
