# The printout and the plot of `interim_test()`.

interim_columns <- c(
  "look", "n", "estimate", "std.error", "information", "fraction", "statistic", "boundary", "crossed"
)

is_whole_interim <- function(x) {
  identical(names(x), interim_columns) && identical(x$look, seq_along(attr(x, "interim")$spent))
}

#' @export
print.trial_interim <- function(x, digits = 3L, ...) {
  use_plain_settings()
  if (!is_whole_interim(x)) {
    return(print(as.data.frame(x), digits = if (!missing(digits)) digits, ...))
  }
  interim <- attr(x, "interim")
  about <- interim$about
  is_logged <- on_tested_scale(0.25, about$contrasts) != 0.25
  print_fields(c(
    Contrast = paste0(describe_scale(about), describe_population(about), ": ", interim_label(interim)),
    Test = paste0(interim_direction(interim), ", at the level ", interim$alpha),
    Boundary = describe_spending(interim),
    Scale = if (is_logged) {
      paste(
        "estimates and information are of the",
        if (about$contrasts$scale %in% win_scales) "log win odds" else "logarithm"
      )
    }
  ))
  number <- number_format(x$std.error, check_count(digits, "digits", most = 15L))
  cat("\n")
  print_columns(c(
    list(Look = format_count(x$look)),
    if (any(interim$enrolled != x$n)) {
      stats::setNames(list(format_count(interim$enrolled)), if (interim$clustered) "Clusters" else "Enrolled")
    },
    list(
      Analysed = format_count(x$n), Estimate = number(x$estimate), SE = number(x$std.error),
      Information = paste0(format(signif(x$information, 3L)), " (", sprintf("%.0f%%", 100 * x$fraction), ")"),
      Statistic = sprintf("%.3f", x$statistic),
      Boundary = ifelse(is.finite(x$boundary), sprintf("%.3f", x$boundary), "none")
    )
  ))
  cat("", strwrap(interim_decision(x)), sep = "\n")
  invisible(x)
}

describe_spending <- function(spending) {
  paste(spending_words[[spending$spending]], "spending, to an information of", signif(spending$max_information, 4L))
}

interim_label <- function(interim) {
  block_labels(interim$about$fit, interim$about$contrasts$blocks, interim$label)
}

interim_direction <- function(interim) {
  side <- interim$about$test$alternative
  paste0("one-sided, for a value ", side, " than ", signif(interim$null, 6L))
}

interim_decision <- function(x) {
  interim <- attr(x, "interim")
  claim <- paste0(
    "the ", chartr("_", " ", interim$about$contrasts$scale), " ", quoted(interim_label(interim)), " is ",
    interim$about$test$alternative, " than ", signif(interim$null, 6L)
  )
  first <- which(x$crossed)[1L]
  if (!is.na(first)) {
    return(paste0(
      "Stop: the boundary was crossed at look ", first, ". The trial has shown that ", claim, ".",
      if (first < nrow(x)) " The later looks do not change that.",
      if (interim$spent[first] < interim$alpha) " An estimate tends to overstate an effect that stopped a trial early."
    ))
  }
  if (max(interim$spent) >= interim$alpha) {
    return(paste0("The trial is over, and no boundary was crossed. It has not shown that ", claim, "."))
  }
  paste0(
    "Continue: no boundary has been crossed. The trial has ", sprintf("%.0f%%", 100 * x$fraction[nrow(x)]),
    " of its information, and has spent ", format(signif(max(interim$spent), 2L), scientific = 2L), " of its level of ",
    interim$alpha, "."
  )
}

#' @export
as.data.frame.trial_interim <- function(x, ...) {
  structure(x, interim = NULL, class = "data.frame")
}

#' @export
tidy.trial_interim <- function(x, ...) {
  check_call(...)
  as.data.frame(x)
}

#' @rdname interim_test
#' @param x The result of `interim_test()`.
#' @param main The plot's title.
#' @export
plot.trial_interim <- function(x, main = NULL, ...) {
  check_call(...)
  if (!is_whole_interim(x)) {
    abort("argument", "`x` has lost rows or columns since `interim_test()` made it. Plot the whole result.")
  }
  interim <- attr(x, "interim")
  side <- tested_side(interim$about)
  tested <- is.finite(x$boundary)
  ylim <- grDevices::extendrange(c(0, 2 * side, x$statistic[is.finite(x$statistic)], x$boundary[tested]), f = 0.1)
  legend <- c("Statistic at each look", paste("Stop at or", if (side > 0) "above" else "below"))
  old <- graphics::par(mar = c(4, 4, top_lines(legend, check_title(main, "main")), 1))
  on.exit(graphics::par(old))
  plot(
    NA, xlim = c(0, 100 * max(1, x$fraction)), ylim = ylim, las = 1L, bty = "l",
    xlab = "Information (% of the maximum)", ylab = paste("Statistic of", interim_label(interim))
  )
  graphics::abline(h = 0, v = 100, lty = 3L, col = "grey40")
  percent <- 100 * x$fraction
  colours <- plot_colours[c(1L, 3L)]
  graphics::lines(
    percent[tested], x$boundary[tested], "o", lty = 2L, pch = if (side > 0) 2L else 6L, col = colours[2L], lwd = 2
  )
  graphics::lines(percent, x$statistic, "o", pch = 19L, col = colours[1L], lwd = 2)
  graphics::points(percent[x$crossed], x$statistic[x$crossed], cex = 2.4, col = colours[1L])
  graphics::text(percent, x$statistic, x$look, pos = 4L, offset = 0.8, cex = 0.85, xpd = NA)
  legend_above(legend, colours = colours, pch = c(19L, if (side > 0) 2L else 6L), lty = 1:2, lwd = 2, main = main)
  invisible(x)
}
