# The subgroup forest plot: a table of text, with the intervals drawn in its middle.

# Its `rows`, with a heading above each variable's levels; the columns of text `before` and `after` the intervals; and
# their axis.
subgroup_forest <- function(comparison) {
  about <- about_whole_comparison(comparison)
  fit <- about$fit
  blocks <- row_blocks(about$contrasts)
  several <- length(about$contrasts$labels) > 1L
  number <- number_format(stats::median(comparison$std.error, na.rm = TRUE), 2L)
  intervals <- paste0(
    number(comparison$estimate), " (", number(comparison$conf.low), ", ", number(comparison$conf.high), ")"
  )
  untested <- is.na(comparison$conf.low)
  intervals[untested] <- paste(number(comparison$estimate[untested]), "(no interval)")
  before <- c(if (several) list(Contrast = comparison$contrast), forest_counts(about))
  after <- stats::setNames(
    list(ifelse(is.na(comparison$reason), intervals, short_text(comparison$reason))),
    comparison_label("Estimate", about$test)
  )

  # Each variable is a section, at each horizon.
  sections <- variable_labels(comparison, fit)
  by_section <- split(seq_along(sections), factor(sections, unique(sections)))
  is_level <- is_subgroup(fit, blocks)
  row <- unlist(lapply(by_section, function(own) c(if (is_level[own[1L]]) NA, own)), use.names = FALSE)
  heading <- is.na(row)
  label <- ifelse(duplicated(blocks), "", ifelse(is_level, paste0("   ", comparison$level), sections))[row]
  label[heading] <- sections[row[which(heading) + 1L]]
  text <- function(column) replace(column[row], heading, "")
  tests <- about$interactions[match(label[heading], variable_labels(about$interactions, fit)), ]
  partial <- tests$omitted > 0L & !is.na(tests$p.value)
  p_values <- paste0(sub("NA", "-", format_p(tests$p.value)), ifelse(partial, "*", ""))
  interaction <- replace(character(length(row)), heading, p_values)
  list(
    rows = data.frame(
      as.data.frame(comparison)[row, c("estimate", "conf.low", "conf.high")], is_level = is_level[row] %in% TRUE,
      contrast = rep_len(seq_along(about$contrasts$labels), length(blocks))[row], row.names = NULL
    ),
    before = c(list(Subgroup = label), lapply(before, text)),
    after = c(lapply(after, text), if (any(heading)) list("Interaction\np-value" = interaction)),
    null = unique(about$test$null), log = about$contrasts$is_ratio && about$contrasts$log_interval,
    xlab = paste0(describe_scale(about), if (!several) paste0(", ", about$contrasts$labels)),
    note = if (any(partial)) "* Without the levels that have no finite estimate or no variance"
  )
}

short_text <- function(text) {
  ifelse(nchar(text) > 45L, paste0(substr(text, 1L, 42L), "..."), text)
}

# The rows analysed, or the events among them, in the arms that each row compares.
forest_counts <- function(about) {
  fit <- about$fit
  contrasts <- about$contrasts
  blocks <- row_blocks(contrasts)
  count <- function(arm) {
    pick <- function(counts) if (is.null(arm)) rowSums(counts)[blocks] else counts[cbind(blocks, arm)]
    paste0(if (!is.null(fit$blocks$events)) paste0(pick(fit$blocks$events), "/"), pick(fit$blocks$n))
  }
  unit <- if (is.null(fit$blocks$events)) "N" else "events/N"
  if (is.null(contrasts[["arm"]])) {
    return(stats::setNames(list(count(NULL)), unit))
  }
  title <- function(arm, role) {
    name <- if (length(unique(arm)) == 1L) fit$arms[arm[1L]] else role
    paste(c(strwrap(name, 12L), unit), collapse = "\n")
  }
  stats::setNames(
    list(count(contrasts$arm), count(contrasts$reference)),
    c(title(contrasts$arm, "Arm"), title(contrasts$reference, "Reference"))
  )
}

# One level's very long interval would squash the others, so the axis leaves it out.
forest_limits <- function(forest) {
  on_axis <- if (forest$log) function(values) log(pmax(values, 0)) else identity
  rows <- lapply(forest$rows[c("estimate", "conf.low", "conf.high")], on_axis)
  margin <- pmin(rows$conf.high - rows$estimate, rows$estimate - rows$conf.low)
  ordinary <- which(margin <= 3 * stats::median(margin[is.finite(margin)]))
  shown <- c(rows$estimate, rows$conf.low[ordinary], rows$conf.high[ordinary], on_axis(forest$null))
  # There is room for an arrow beyond the furthest estimate.
  limits <- grDevices::extendrange(shown[is.finite(shown)], f = 0.05)
  if (forest$log) exp(limits) else limits
}

draw_forest <- function(forest, main, xlab) {
  rows <- forest$rows
  columns <- c(forest$before, forest$after)
  size <- graphics::par("fin")
  heading_lines <- max(lengths(strsplit(names(columns), "\n", fixed = TRUE)))
  inches <- function(text) max(graphics::strwidth(text, "inches", font = 2L)) + 0.18
  widths <- vapply(seq_along(columns), function(j) inches(c(names(columns)[j], columns[[j]])), 1)
  # The text shrinks until it leaves the intervals three tenths of the width, and its rows do not touch.
  below <- 4.5 + length(forest$note)
  lines <- nrow(rows) + heading_lines + below + 2
  cex <- min(1, 0.7 * size[1L] / sum(widths), size[2L] / (lines * graphics::par("csi")))
  widths <- cex * widths
  line <- cex * graphics::par("csi")
  is_before <- seq_along(columns) <= length(forest$before)
  above <- heading_lines + 0.6 + 1.8 * !is.null(main)
  margins <- c(below * line, sum(widths[is_before]), above * line, sum(widths[!is_before]))
  old <- graphics::par(mai = margins + c(0, 0.1, 0, 0.1), mgp = cex * c(2.2, 0.7, 0), tcl = -0.4 * cex)
  on.exit(graphics::par(old))
  graphics::plot.new()
  graphics::plot.window(forest_limits(forest), c(nrow(rows) + 0.5, 0.5), log = if (forest$log) "x" else "", yaxs = "i")
  graphics::axis(1L, cex.axis = cex)
  xlab <- wrap_labels(c(xlab, forest$xlab)[1L], 2 * min(margins[c(2L, 4L)]) + graphics::par("pin")[1L], cex)
  graphics::mtext(xlab, 1L, 1.9 * cex, padj = 1, cex = cex * graphics::par("cex"))
  graphics::abline(v = forest$null, lty = 2L, col = "grey40")
  draw_forest_intervals(rows, cex)

  # The labels start at the left, and every other column ends at its right edge.
  at_inches <- function(inches) graphics::grconvertX(inches + graphics::grconvertX(0, "nfc", "inches"), "inches")
  edges <- cumsum(widths) + ifelse(is_before, 0, size[1L] - sum(widths) - 0.08)
  for (j in seq_along(columns)) {
    x <- at_inches(if (j == 1L) 0.08 else edges[j])
    adj <- as.double(j > 1L)
    font <- if (j == 1L) 2L - rows$is_level else 1L
    graphics::text(x, seq_len(nrow(rows)), columns[[j]], adj = c(adj, 0.5), cex = cex, font = font, xpd = NA)
    graphics::text(x, 0.35, names(columns)[j], adj = c(adj, 0), cex = cex, font = 2L, xpd = NA)
  }
  graphics::segments(at_inches(0.08), 0.5, at_inches(size[1L] - 0.08), xpd = NA, col = "grey40")
  if (!is.null(forest$note)) {
    bottom <- graphics::grconvertY(0, "nfc")
    graphics::text(at_inches(size[1L] - 0.08), bottom, forest$note, adj = c(1, -0.7), cex = 0.85 * cex, xpd = NA)
  }
  if (!is.null(main)) {
    top <- graphics::grconvertY(1, "nfc")
    graphics::text(at_inches(size[1L] / 2), top, main, adj = c(0.5, 1.6), cex = 1.15 * cex, font = 2L, xpd = NA)
  }
}

draw_forest_intervals <- function(rows, cex) {
  edges <- graphics::grconvertX(c(0.005, 0.995), "npc")
  colours <- rep_len(plot_colours[-2L], max(rows$contrast, na.rm = TRUE))[rows$contrast]
  low <- pmax(rows$conf.low, edges[1L])
  high <- pmin(rows$conf.high, edges[2L])
  y <- seq_len(nrow(rows))
  graphics::segments(low, y, high, col = colours, lwd = 2)
  arrow <- function(cut, from, to) {
    if (length(cut) > 0L) graphics::arrows(from, y[cut], to, length = 0.07 * cex, col = colours[cut], lwd = 2)
  }
  inside <- graphics::grconvertX(c(0.02, 0.98), "npc")
  arrow(which(rows$conf.low < edges[1L]), inside[1L], edges[1L])
  arrow(which(rows$conf.high > edges[2L]), inside[2L], edges[2L])
  shapes <- ifelse(rows$is_level, 15L, 18L)
  graphics::points(rows$estimate, y, pch = shapes, col = colours, cex = cex * (2.2 - rows$is_level))
}
