#' Pool the fits of imputed data sets
#'
#' Combines the same analysis of several imputed data sets by Rubin's rules, with Barnard and Rubin's degrees of
#' freedom. Each fit's own variance allows for the design, so the pooled one does too.
#'
#' The values that are pooled are those of `coef()`: the arms' own, or log hazard ratios. Differences and hazard ratios
#' are therefore pooled as they stand, and other ratios are those of the pooled values. Intervals and tests are Wald's,
#' with t quantiles under every design. A subgroup that has no estimate in one data set has none in the pool.
#'
#' Rubin's variance is right where the imputation model holds all that the analysis has, the design's strata among
#' them. Under reference-based imputation it is the information-anchored one.
#'
#' @param fits A list of two or more results of one `adjust_*()` call, each on one completed data set, with the
#'   patients in the same order.
#' @param ... Must be empty.
#' @return A [trial_fit], whose field `imputations` counts the data sets. It has no working model of its own, and so no
#'   predictions, curves or influence values. Its counts are the data sets' rounded means.
#' @references Barnard and Rubin (1999). Small-sample degrees of freedom with multiple imputation. *Biometrika*.
#' @family tools for missing data
#' @examplesIf requireNamespace("mice", quietly = TRUE)
#' trial <- data.frame(arm = gl(2, 50), x = rnorm(100))
#' trial$y <- ifelse(runif(100) < 0.2, NA, trial$x + rnorm(100))
#' completed <- mice::complete(mice::mice(trial, m = 20, printFlag = FALSE), "all")
#' pooled <- pool_fits(lapply(completed, function(data) adjust_linear(y ~ arm + x, data, "arm")))
#' compare_arms(pooled)
#' @export
pool_fits <- function(fits, ...) {
  check_call(...)
  fits <- check_poolable(if (inherits(fits, "mira")) fits$analyses else fits)
  pool <- function(part) {
    laws <- lapply(fits, `[[`, part)
    if (all(lengths(laws) > 0L)) call_core("pool", laws)
  }
  first <- fits[[1L]]
  sampling <- pool("sampling")
  first$blocks$reason <- pooled_reasons(fits, sampling$estimated)
  warnings <- unique(unlist(lapply(fits, `[[`, "warnings")))
  fit <- new_fit(
    first, first[["formula"]], first$design, first[["id"]], sampling, pool("unadjusted"), NULL, NULL,
    list(imputations = length(fits)), as.character(warnings)
  )
  mean_count <- function(count) {
    counts <- lapply(fits, count)
    if (!is.null(counts[[1L]])) replace(counts[[1L]], TRUE, as.integer(round(Reduce(`+`, counts) / length(counts))))
  }
  fit$blocks[c("n", "events")] <- list(
    mean_count(function(one) one$blocks$n), mean_count(function(one) one$blocks$events)
  )
  fit$n <- mean_count(function(one) one$n)
  fit["rows"] <- list(first[["rows"]])
  if (specification_of(fit)$pools_reports) specification_of(fit)$finish(fit) else fit
}

check_poolable <- function(fits) {
  if (!is.list(fits) || length(fits) < 2L || !all(vapply(fits, inherits, NA, "trial_fit"))) {
    refuse_argument("fits", "a list of two or more fits, one for each imputed data set", fits)
  }
  fits <- lapply(unname(unclass(fits)), function(fit) check_unpooled(check_fit(fit), "pool_fits()"))
  facts <- lapply(fits, function(fit) {
    list(
      estimator = fit$estimator, formula = deparse(fit[["formula"]]), estimand = fit[c("estimand", "event")],
      arms = fit$arms, categories = fit$trials[[1L]]$outcome[["categories"]], design = format(fit$design),
      options = lapply(fit$options[names(fit$options) != "seed"], deparse),
      "subgroups, visits, categories or horizons" = fit$blocks$keys, "patients' arms" = fit$randomization$arm
    )
  })
  for (i in seq_along(fits)) {
    for (what in names(which(!mapply(identical, facts[[1L]], facts[[i]])))) {
      abort(
        "argument", "Fits 1 and ", i, " differ in their ", what, ". Pool one analysis of the same patients, in the ",
        "same order."
      )
    }
  }
  fits
}

pooled_reasons <- function(fits, estimated) {
  fit <- fits[[1L]]
  if (!all(estimated | is_subgroup(fit, all_blocks(fit)))) {
    abort(
      "not_finite", "An estimate of `", fit$outcome,
      "` is infinite in one of the data sets, so they cannot be pooled. ",
      "An arm has no events there. Compare the arms on another scale, as `adjust_survival()` does."
    )
  }
  reasons <- ifelse(estimated, NA_character_, "it has no finite estimate in some data sets")
  warn_without_result(key_labels(fit$blocks$keys), reasons, "estimate")
  reasons
}
