# What a user may set in any plot, and the legend that every plot has above it.

plot_colours <- c("#0B5394", "#7F7F7F", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

# Each is NULL for the plot's own. A plot of labelled rows has no vertical axis to set.
new_style <- function(main = NULL, xlab = NULL, ylab = NULL, xlim = NULL, ylim = NULL, col = NULL, has_rows = FALSE) {
  if (has_rows && !(is.null(ylab) && is.null(ylim))) {
    abort("argument", "This plot has labelled rows, and so no `ylab` or `ylim`. Leave them out.")
  }
  limits <- function(value, name) {
    if (!is.null(value)) {
      check_number(value, name, "two rising numbers", length(value) == 2L && value[1L] < value[2L], TRUE)
    }
  }
  is_colours <- function() {
    (is.character(col) || is.numeric(col)) && length(col) > 0L && !anyNA(col) && is.matrix(grDevices::col2rgb(col))
  }
  if (!is.null(col) && !tryCatch(is_colours(), condition = function(condition) FALSE)) {
    refuse_argument("col", "colours, such as `c(\"black\", \"#D55E00\")`", col)
  }
  list(
    main = check_title(main, "main"), xlab = check_title(xlab, "xlab"), ylab = check_title(ylab, "ylab"),
    xlim = limits(xlim, "xlim"), ylim = limits(ylim, "ylim"), col = col
  )
}

check_title <- function(text, name) {
  if (!is.null(text) && !is_string(text)) {
    refuse_argument(name, "a string or NULL", text)
  }
  text
}

# The `style`, with these values for what it leaves open.
with_own_style <- function(style, ...) {
  own <- list(...)
  style[names(own)] <- Map(function(given, default) if (is.null(given)) default else given, style[names(own)], own)
  style
}

style_colours <- function(style, count, own = plot_colours) {
  rep_len(if (is.null(style$col)) own else style$col, count)
}

# As many columns as fit the figure's width, and the `lines` of margin that they take.
legend_layout <- function(labels) {
  width <- 0.95 * graphics::par("fin")[1L]
  labels <- wrap_labels(paste0(labels, "  "), width - 0.7)
  each <- max(graphics::strwidth(labels, "inches")) + 0.6
  is_one_line <- sum(graphics::strwidth(labels, "inches") + 0.6) <= width
  columns <- if (is_one_line) length(labels) else max(1L, floor(width / each))
  height <- max(lengths(strsplit(labels, "\n", fixed = TRUE)))
  list(labels = labels, columns = columns, lines = 0.2 + height * ceiling(length(labels) / columns))
}

# The lines of the top margin, for a legend of these `labels` and any title.
top_lines <- function(labels, main) {
  0.8 + (if (length(labels) > 0L) legend_layout(labels)$lines else 0) + 1.6 * !is.null(main)
}

# It stands in the top margin, under the title, so it covers no data.
legend_above <- function(labels, ..., colours = rep_len(plot_colours, length(labels)), main = NULL) {
  layout <- legend_layout(labels)
  graphics::legend(
    graphics::grconvertX(0.5, "nfc"), graphics::grconvertY(1, "npc"), layout$labels, xjust = 0.5, yjust = 0, xpd = NA,
    ncol = layout$columns, bty = "n", col = colours, text.width = if (layout$lines < 2) NA, ...
  )
  graphics::title(main = main, line = 0.9 + layout$lines)
}

# A ratio has at least two decimals, and its subgroups' large errors take none away.
errors_for_decimals <- function(errors, contrasts) {
  if (contrasts$is_ratio) pmin(errors, 0.1) else errors
}

# A category's block holds the chance of that one or a lower. NULL stays NULL.
cut_words <- function(categories) {
  if (!is.null(categories)) ifelse(startsWith(categories, "Mean of "), categories, paste(categories, "or lower"))
}
