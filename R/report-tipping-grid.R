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
#' @family tools for missing data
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
