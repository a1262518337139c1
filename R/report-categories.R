# The whole population's distribution of an ordinal outcome, as a stacked bar for each arm.

# Each `category` of each arm, from `left` to `right` in percent; its `fill`; and its `label`, where that has room.
category_bars <- function(fit, style) {
  shares <- 100 * category_shares(fit)
  right <- apply(shares, 2L, cumsum)
  fills <- style_colours(style, nrow(shares), grDevices::hcl.colors(nrow(shares) + 1L, "Blues 3", rev = TRUE)[-1L])
  is_dark <- colSums(grDevices::col2rgb(fills) * c(0.3, 0.59, 0.11)) < 150
  data.frame(
    category = factor(rownames(shares)[row(shares)], rownames(shares)), row = c(col(shares)), left = c(right - shares),
    right = c(right), middle = c(right - shares / 2), fill = fills[row(shares)],
    label = ifelse(c(shares) >= 4, sprintf("%.0f", shares), ""),
    ink = ifelse(is_dark[row(shares)], "white", "black")
  )
}

category_axis <- "Adjusted share of patients (%)"

arm_labels <- function(fit) {
  paste0(fit$arms, " (n = ", format_count(fit$n), ")")
}

draw_categories <- function(fit, style) {
  bars <- category_bars(fit, style)
  style <- with_own_style(style, xlim = c(0, 100), xlab = category_axis)
  old <- graphics::par("mai")
  on.exit(graphics::par(mai = old))
  # The legend has as many columns as fit above the bars, under the outcome's name.
  width <- max(graphics::strwidth(levels(bars$category), "inches")) + 0.45
  columns <- min(nlevels(bars$category), max(1L, floor(0.62 * graphics::par("fin")[1L] / width)))
  lines <- 1 + ceiling(nlevels(bars$category) / columns)
  open_rows(arm_labels(fit), style$xlim, style$xlab, style$main, legend = 1.2 * lines, grid = FALSE)
  graphics::rect(bars$left, bars$row - 0.32, bars$right, bars$row + 0.32, col = bars$fill, border = "white")
  graphics::text(bars$middle, bars$row, bars$label, col = bars$ink, cex = 0.9)
  # Lines join each cut from one arm to the next.
  cuts <- matrix(bars$right, nlevels(bars$category))[-nlevels(bars$category), , drop = FALSE]
  upper <- col(cuts) < ncol(cuts)
  graphics::segments(cuts[upper], col(cuts)[upper] + 0.32, cuts[col(cuts) > 1L], col(cuts)[upper] + 0.68, lty = 3L)
  graphics::legend(
    "bottom", legend = levels(bars$category), fill = bars$fill[bars$row == 1L], border = NA,
    title = label_of(fit, fit$outcome), ncol = columns, inset = c(0, 1), xpd = NA, bty = "n"
  )
}
