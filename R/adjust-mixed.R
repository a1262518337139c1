#' Adjust a cluster trial by a mixed model
#'
#' Fits a linear model with a random intercept for each cluster, by maximum likelihood, and averages its
#' predictions under each arm. `y ~ arm + x` is mixed-model ANCOVA, and `y ~ arm * x` is ANCOVA2. The variance is
#' a sandwich, so neither the model for the mean nor that for the correlation has to be right.
#'
#' The estimator assumes that a cluster's size says nothing about its outcomes. Where it may, use
#' [adjust_linear()] with `cluster`: see `vignette("clusters")`.
#'
#' @inheritParams adjust_linear
#' @param formula A two-sided formula of the fixed effects. The random intercept comes from `cluster`.
#' @param cluster A string: the column of randomized clusters.
#' @param variance `"hc2"` or `"hc3"`, with the CR2 or CR3 correction and t quantiles; or `"hc0"`, Wang and Li's
#'   large-sample sandwich.
#' @param missing_outcome `"error"` or `"drop"`.
#' @param cluster_weight Whether predictions are averaged over participants or, as by Wang and Li, over clusters.
#' @return A [trial_fit], which also has the variance `components` and the intraclass correlation `icc`. A
#'   cluster variance of 0 is an ordinary result.
#' @references Wang and Li. Asymptotic inference with flexible covariate adjustment under rerandomization and
#'   stratified rerandomization. Example 4 and Remark 4.
#' @family estimators of means
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' # Each patient is a cluster of four visits.
#' fit <- adjust_mixed(log(y + 1) ~ trt + lbase + lage, MASS::epil, "trt", cluster = "subject")
#' fit
#' compare_arms(fit)
#' @export
adjust_mixed <- function(formula, data, treatment, design = design_simple(), cluster,
                         variance = c("hc2", "hc3", "hc0"), missing_outcome = "error",
                         missing_covariates = c("error", "indicator", "impute", "drop"),
                         cluster_weight = c("participant", "cluster"), event = NULL, id = NULL, population = NULL,
                         subgroups = NULL, ...) {
  check_call(...)
  if (missing(cluster)) {
    abort("argument", "The argument `cluster` is missing. Name the column of clusters.")
  }
  run_analysis("mixed", given_arguments())
}

specify_mixed <- function() {
  new_specification(
    "mixed", adjust_mixed, working = new_working_model(),
    options = function(given) {
      check_column_name(given[["cluster"]], "cluster")
      common_options(given, variances = sandwich_variances)
    },
    request = function(trial, options, setting) list(mixed = list(y = trial$outcome$y, covariates = trial$covariates)),
    estimands = list(mean = mean_estimand(), risk = risk_estimand(law = "linear_risk")),
    finish = function(fit) {
      names(fit$components) <- c("cluster", "residual")
      fit
    },
    model_words = function(fit) {
      paste0(
        "maximum likelihood with a random intercept",
        if (!is.null(fit$icc)) sprintf(" (intraclass correlation %.3f)", fit$icc),
        ", which assumes that a cluster's size says nothing about its outcomes"
      )
    },
    references = function(options) "Wang and Li",
    shift = shift_one_visit, truth = truth_of_means
  )
}
