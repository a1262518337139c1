#' Test by redrawing the assignments
#'
#' Tests that no arm changes anyone's outcome. The assignments are drawn again by the trial's own design,
#' and the whole analysis is refitted each time. The statistic is studentized, as in [test_arms()]'s Wald test, so
#' in large samples the test is also valid for the hypothesis that the arms' means are equal.
#'
#' The observed assignment counts as one of the draws, so the p-value is never 0. A draw that cannot be
#' analysed, such as one that leaves an arm empty, is left out and counted in `failed`.
#'
#' @param fit A [trial_fit]. Its design must be complete: blocks need their `size`, unequal allocation its
#'   `ratio`, and a sequential design its `order`, unless the rows are in order of enrolment.
#' @param reps The number of draws.
#' @inheritParams randomize
#' @return A data frame of one row, with Wald's `statistic`, the `p.value`, its Monte Carlo standard error
#'   `mc.error`, `reps` and `failed`.
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat + Prewt, MASS::anorexia, "Treat")
#' randomization_test(fit, reps = 2000, seed = 1)
#' @export
randomization_test <- function(fit, reps = 10000, seed = NULL, ...) {
  check_call(...)
  reps <- check_count(reps, "reps", most = 100000000L)
  check_redrawable(check_fit(fit)$design)
  request <- c(fit$request, reps = reps, seed = resolve_seed(seed))
  test <- call_analysis("randomization_test", request, fit_labels(fit), "Redrawing the assignments")
  if (test[4L] > 0.05 * reps) {
    warn(
      "failed_draws", format_count(test[4L]), " of ", counted(reps, "draw"), " could not be analysed, and were ",
      "left out. The test is valid among the rest. A simpler model would fail less often."
    )
  }
  new_table(list(
    statistic = test[1L], p.value = test[2L], mc.error = test[3L], reps = reps, failed = as.integer(test[4L])
  ))
}

check_redrawable <- function(design) {
  if (uses_blocks(design) && is.null(design$size)) {
    abort("design", "Redrawing permuted blocks needs their `size`. State it in the design, and fit again.")
  }
  if (is.null(design$order) && (uses_blocks(design) || design$type %in% c("coin", "urn", "minimization"))) {
    warn(
      "order", "The design has no `order`, so the rows are taken to be in order of enrolment. ",
      "If they are not, name that column, as in `order = ~ enrolled`, and fit again."
    )
  }
}
