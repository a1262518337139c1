#' Adjust by machine learning
#'
#' Estimates each arm's mean or risk by AIPW, with one learner for each arm. Cross-fitting predicts every
#' patient from learners that never saw that patient, so the standard errors hold however flexible the
#' learner is.
#'
#' The folds are balanced within arm and stratum. The fit reports each arm's out-of-fold R-squared, and
#' `plot(fit, "predictions")` shows predicted against observed. A prognostic score from other data enters
#' like any other covariate.
#'
#' @inheritParams adjust_linear
#' @param formula A two-sided formula, `y ~ arm + x1 + x2` or `y ~ .`. The learner finds interactions itself.
#' @param learner One of the [learners], or a [learner_custom()].
#' @param folds The number of folds. With 1 there is no cross-fitting, and flexible learners then give
#'   intervals that are too short.
#' @param repeats The number of random splits. Each arm's value is the median over them, and their spread is
#'   added to the variance.
#' @param by_stratum `TRUE` trains the learners within each of the design's strata.
#' @param missing_outcome `"error"`, `"drop"`, or a learner of the chance of being observed. That gives double
#'   machine learning (Wang and Li, eq. 4), with both learners cross-fitted on the same folds.
#' @param seed A whole number. With `NULL`, the result follows [set.seed()]; the fit records the seed drawn.
#' @return A [trial_fit], which also has `learner_r_squared`, each row's `fold`, the `split_values` and, for
#'   a stack, each arm's mean `stack_weights`. With repeats, the predictions and these diagnostics are those of
#'   the split of median variance.
#' @references
#' Tu, Ma and Liu (2024). A unified framework for covariate adjustment under stratified randomization.
#'
#' Bannick, Shao, Liu, Du, Yi and Ye (2023). A general form of covariate adjustment in randomized
#' clinical trials.
#' @examplesIf requireNamespace("survival", quietly = TRUE)
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_ml(status ~ rx + age + extent + obstruct + node4, deaths, "rx", design_block(~ node4),
#'                  learner = learner_forest(min_node = 30), calibration = "joint", seed = 1)
#' fit
#' plot(fit, "predictions")
#' @export
adjust_ml <- function(formula, data, treatment, design = design_simple(), learner = learner_forest(),
                      folds = 5, repeats = 1, by_stratum = FALSE, seed = NULL,
                      calibration = c("none", "strata", "linear", "joint"),
                      variance = c("hc2", "hc3", "hc0", "decomposed", "residual", "within_arm"),
                      missing_outcome = "error", min_probability = 0.01,
                      missing_covariates = c("error", "indicator", "impute", "drop"), cluster = NULL,
                      cluster_weight = c("participant", "cluster"), ...) {
  check_call(...)
  options <- list(
    learner = check_learner(learner), folds = check_count(folds, "folds", most = 100000L),
    repeats = check_count(repeats, "repeats", most = 1000L), by_stratum = check_flag(by_stratum, "by_stratum")
  )
  options <- c(options, common_options("learner"))
  check_seed(seed)
  trial <- read_trial(formula, data, treatment, design, options, most = size_limits$learner_columns)
  check_cross_fit(trial, options)
  warn_idle_calibration(options$calibration, trial)
  registry <- new.env()
  request <- list(
    kind = "cross_fit", y = trial$outcome$y, covariates = trial$covariates, seed = resolve_seed(seed),
    options = c(
      list(learner = core_learner(learner, registry), binary = !is.null(trial$outcome$event)),
      if (is.object(missing_outcome)) list(missingness = core_learner(missing_outcome, registry)),
      options[c("folds", "repeats", "by_stratum", "calibration", "min_probability")]
    )
  )
  request$learners <- registry$functions
  name_learner_results(fit_trial("ml", trial, request, options, mean_or_risk(trial$outcome)))
}

check_cross_fit <- function(trial, options) {
  refuse_offset(trial, "adjust_ml()")
  units <- length(trial$design$request$strata)
  if (options$folds > units) {
    abort("argument", "`folds` is ", options$folds, ", but only ", units, " units were randomized. Use fewer folds.")
  }
  if (options$by_stratum && length(trial$design$factors) == 0L) {
    abort(
      "argument", "`by_stratum = TRUE` needs strata. Name them in the design, as in ",
      "`design_simple(strata = ~ site)`."
    )
  }
  mtry <- options$learner$settings$mtry
  if (!is.null(mtry) && mtry > length(trial$covariates$columns)) {
    abort(
      "argument", "`mtry` is ", mtry, ", but the model has ", counted(length(trial$covariates$columns), "column"),
      "."
    )
  }
}

name_learner_results <- function(fit) {
  names(fit$learner_r_squared) <- colnames(fit$split_values) <- fit$arms
  if (!is.null(fit$stack_weights)) {
    dimnames(fit$stack_weights) <- list(fit$arms, names(fit$options$learner$settings$members))
  }
  fit
}
