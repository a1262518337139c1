#' Test by redrawing the assignments
#'
#' Tests that no arm changes anyone's outcome. The assignments are drawn again by the trial's own design,
#' and the whole analysis is refitted each time. The statistic is studentized, as in [test_arms()]'s Wald test, so
#' in large samples the test is also valid for the hypothesis that the arms' means are equal.
#'
#' The observed assignment counts as one of the draws, so the p-value is never 0. A draw that cannot be
#' analysed, such as one that leaves an arm empty, is left out and counted in `failed`. Everyone randomized is drawn
#' again, whatever the `population`, so that must not depend on the arm that a patient got.
#'
#' @param fit A [trial_fit]. Its design must be complete: blocks need their `size`, unequal allocation its
#'   `ratio`, and a sequential design its `order`, unless the rows are in order of enrolment.
#' @param reps The number of draws.
#' @inheritParams randomize
#' @inheritParams compare_arms
#' @return A data frame with Wald's `statistic`, the `p.value`, its Monte Carlo standard error `mc.error`, `reps` and
#'   `failed`. It has one row, or one for each subgroup, visit and horizon, all from the same draws.
#' @family comparisons and tests
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat + Prewt, MASS::anorexia, "Treat")
#' randomization_test(fit, reps = 2000, seed = 1)
#' @export
randomization_test <- function(fit, reps = 10000, seed = NULL, at = NULL, average = NULL, ...) {
  check_call(...)
  reps <- check_count(reps, "reps", most = 100000000L)
  fit <- check_unpooled(check_fit(fit), "randomization_test()")
  averaged <- resolve_average(fit, average, at)
  blocks <- select_blocks(averaged$fit, averaged$at)
  check_redrawable(fit$design)
  draws <- list(reps = reps, seed = resolve_seed(seed))
  rule <- design_rule(fit$design, fit$arms)
  absent <- list(statistic = NA_real_, p.value = NA_real_, mc.error = NA_real_, reps = reps, failed = NA_integer_)
  table <- table_by_block(averaged$fit, blocks, "test", absent, function(block) {
    average <- averaged$average
    if (!is.null(average)) block <- first_in_runs(fit, all_blocks(fit))[block]
    more <- c(draws, list(average = if (is.null(average)) new_average(place_in_run(fit, block)) else average))
    test <- call_analysis("randomization_test", fit, rule, "Redrawing the assignments", block, more)
    list(
      statistic = test$statistic, p.value = test$p_value, mc.error = test$monte_carlo_error, reps = reps,
      failed = test$failed
    )
  })
  failed <- max(0L, table$failed, na.rm = TRUE)
  if (failed > 0.05 * reps) {
    warn(
      "failed_draws", format_count(failed), " of ", counted(reps, "draw"), " could not be analysed, and were ",
      "left out. The test is valid among the rest. A simpler model would fail less often."
    )
  }
  as_test(table, fit, "randomization_test", "randomization test")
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
