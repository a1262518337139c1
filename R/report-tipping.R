#' Find the tipping point
#'
#' Repeats a comparison with each arm's missing outcomes shifted by each of some deltas. It shows how far they would
#' have to depart from the analysis's assumption to change its conclusion.
#'
#' For a fit from [adjust_imputed()], each delta is added to the imputed outcomes, beyond any `delta` of the fit's own.
#' The whole grid needs one jackknife.
#'
#' It also takes a fit from [adjust_linear()], [adjust_glm()], [adjust_ml()] or [adjust_mixed()] whose missing outcomes
#' were dropped or weighted. Each missing outcome is then its prediction plus delta. For a binary outcome that is on the
#' log-odds scale, with predictions from a logistic model on the formula's covariates, which takes Firth's penalty if it
#' would predict a risk of 0 or 1. Each arm gains the mean of those shifts over all its patients, adjusted by least
#' squares for the same covariates, and the standard error allows for that. With every delta at 0, the result is the
#' fit's own.
#'
#' @param fit A [trial_fit].
#' @param deltas A list of numbers, named by arm. An arm that it leaves out is not shifted.
#' @param ... Arguments of [compare_arms()]. With none, a fit from [run_plan()] takes its plan's comparison. Otherwise
#'   only the last visit is compared, unless `at` names others or there is an `average`. For `plot()` it must be
#'   empty.
#' @return A data frame of class `trial_tipping`, with one row for each combination of deltas and each row of the
#'   comparison. Its columns are the arms' deltas, and then those of [compare_arms()].
#'
#'   Its plot shows the estimate and its interval against one arm's deltas. For two arms it shows the p-values on a
#'   grid, shaded where the interval excludes the null. Each row of the comparison has a panel.
#' @examples
#' chicks <- subset(ChickWeight, Time %in% c(6, 12, 18, 21) & Diet %in% c(1, 4))
#' fit <- adjust_imputed(weight ~ Diet * Time, chicks, "Diet", visit = "Time", id = "Chick")
#' tipping <- tipping_point(fit, list("1" = seq(0, 100, 25), "4" = seq(0, -100, -25)))
#' head(tipping)
#' plot(tipping)
#' @export
tipping_point <- function(fit, deltas, ...) {
  check_call()
  fit <- check_unpooled(check_fit(fit), "tipping_point()")
  shifts <- shift_requests(fit)
  grid <- delta_grid(force_argument(deltas, "deltas"), fit$arms)
  compare <- tipping_comparison(fit, ...)
  # Bad arguments are refused before the long work.
  about <- about_comparison(without_warnings(compare(fit)))
  by_arm <- lapply(seq_len(nrow(grid)), function(i) {
    replace(numeric(length(fit$arms)), match(names(grid), fit$arms), unlist(grid[i, ]))
  })
  more <- list(shifts = shifts, deltas = by_arm)
  laws <- call_analysis("tipping_point", fit, design_rule(fit$design, fit$arms), "Shifting", more = more)
  fit["unadjusted"] <- list(NULL)
  tables <- with_warnings_once(lapply(laws, function(law) as.data.frame(compare(replace(fit, "sampling", list(law))))))
  rows <- rep(seq_len(nrow(grid)), each = nrow(tables[[1L]]))
  table <- new_table(c(lapply(grid, `[`, rows), stack_columns(tables)))
  clashes <- which(names(grid) %in% names(tables[[1L]]))
  names(table)[clashes] <- paste0("delta.", names(grid)[clashes])
  attr(table, "tipping") <- list(arms = names(grid), about = about, binary = fit$estimand == "risk")
  class(table) <- c("trial_tipping", "data.frame")
  table
}

# Some of the rows still make a plot.
#' @export
`[.trial_tipping` <- function(x, ...) {
  part <- NextMethod()
  if (identical(names(part), names(x)) && is.data.frame(part)) {
    return(structure(part, tipping = attr(x, "tipping")))
  }
  if (is.data.frame(part)) structure(part, class = "data.frame") else part
}

#' @export
tidy.trial_tipping <- function(x, ...) {
  check_call(...)
  structure(x, tipping = NULL, class = "data.frame")
}

with_warnings_once <- function(code) {
  seen <- character()
  withCallingHandlers(code, trialadjust_warning = function(warning) {
    if (conditionMessage(warning) %in% seen) invokeRestart("muffleWarning")
    seen <<- c(seen, conditionMessage(warning))
  })
}

# One for each run of the estimator.
shift_requests <- function(fit) {
  shift <- specification_of(fit)$shift
  if (is.null(shift)) {
    abort(
      "argument", "`adjust_", fit$estimator,
      "()` has no tipping point. Use `adjust_imputed()` for several visits, and ",
      "`adjust_linear()` or `adjust_glm()` for one."
    )
  }
  if (sum(fit$missing) == 0L) {
    abort("argument", "No value of `", fit$outcome, "` is missing, so there is nothing for `deltas` to shift.")
  }
  trials <- if (identical(fit$options$missing_outcome, "drop")) fit[["undropped"]] else fit$trials
  if (!is.list(trials)) {
    abort(
      "missing", "`tipping_point()` needs the covariates of the patients whose outcome was dropped. ",
      if (is.null(trials)) "This fit was saved without them: fit it again." else trials
    )
  }
  lapply(first_in_runs(fit, all_blocks(fit)), function(block) {
    trial <- trials[[fit$blocks$trial[block]]]
    layout <- unit_layout(trial, fit$randomization$cluster, fit$options$cluster_weight)[-1L]
    if (is.na(fit$blocks$reason[block])) shift(trial, fit$options, list(estimand = fit$estimand, layout = layout))
  })
}

delta_grid <- function(deltas, arms) {
  is_named <- is.list(deltas) && length(names(deltas)) > 0L && anyDuplicated(names(deltas)) == 0L
  if (!is_named || !all(vapply(deltas, is_numbers, NA, several = TRUE))) {
    refuse_argument("deltas", "a list of numbers named by arm, such as `list(Drug = 0:5, Placebo = -2:2)`", deltas)
  }
  names(deltas) <- arms[arm_places(names(deltas), arms, "deltas")]
  deltas <- lapply(deltas, function(own) unique(as.double(own)))
  if (prod(lengths(deltas)) > size_limits$deltas) {
    abort(
      "too_large", "`deltas` has ", counted(prod(lengths(deltas)), "combination"), ", and the limit is ",
      format_count(size_limits$deltas), ". Use a coarser grid."
    )
  }
  expand.grid(deltas, KEEP.OUT.ATTRS = FALSE)
}

# The function that compares the arms of `fit`, or of a shifted copy of it.
tipping_comparison <- function(fit, ...) {
  is_planned <- ...length() == 0L && !is.null(fit[["compare"]])
  arguments <- if (is_planned) fit$compare else list(...)
  at <- check_at(arguments[["at"]])
  if (has_visits(fit) && !is_planned && is.null(arguments[["average"]]) && is.null(at[["visit"]])) {
    check_visit_order(fit$trials[[1L]]$outcome$visits, "without `at` the tipping point is that of the last")
    arguments$at <- c(at, list(visit = utils::tail(visit_labels(fit), 1L)))
  }
  function(fit) do.call(function(...) compare_arms(fit, ...), arguments)
}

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
