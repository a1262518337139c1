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
#' @examples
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
                      cluster_weight = c("participant", "cluster"), event = NULL, ...) {
  check_call(...)
  run_analysis(prepare_ml(environment()), data, treatment, design)
}

prepare_ml <- function(given) {
  options <- list(
    learner = check_learner(given$learner), folds = check_count(given$folds, "folds", most = 100000L),
    repeats = check_count(given$repeats, "repeats", most = 1000L),
    by_stratum = check_flag(given$by_stratum, "by_stratum")
  )
  options <- c(options, common_options(given, "learner"))
  seed <- check_seed(given$seed)
  registry <- new.env()
  learners <- c(
    list(learner = core_learner(options$learner, registry)),
    if (is.object(options$missing_outcome)) list(missingness = core_learner(options$missing_outcome, registry))
  )
  check <- function(model, design) check_learned_model(model, design, options)
  reader <- trial_reader(given, options, check, most = size_limits$learner_columns)
  read <- function(trial, data) {
    trial <- reader$read(trial, data)
    check_cross_fit(trial, options)
    warn_idle_calibration(options$calibration, trial)
    request <- list(
      kind = "cross_fit", y = trial$outcome$y, covariates = trial$covariates, seed = resolve_seed(seed),
      options = c(
        learners, binary = !is.null(trial$outcome$event),
        options[c("folds", "repeats", "by_stratum", "calibration", "min_probability")]
      )
    )
    request$learners <- registry$functions
    c(trial, list(request = request, estimand = mean_or_risk(trial$outcome)))
  }
  new_analysis("ml", options, read, name_learner_results, resolve = reader$resolve)
}

# `design` is NULL in a plan that leaves it to a simulation.
check_learned_model <- function(model, design, options) {
  refuse_offset(model, "adjust_ml()")
  if (options$by_stratum && !is.null(design) && is.null(design$strata)) {
    abort(
      "argument", "`by_stratum = TRUE` needs strata. Name them in the design, as in ",
      "`design_simple(strata = ~ site)`."
    )
  }
}

check_cross_fit <- function(trial, options) {
  units <- length(trial$design$request$strata)
  if (options$folds > units) {
    abort("argument", "`folds` is ", options$folds, ", but only ", units, " units were randomized. Use fewer folds.")
  }
  mtry <- options$learner$settings$mtry
  columns <- length(trial$covariates$columns)
  if (!is.null(mtry) && mtry > columns) {
    abort("argument", "`mtry` is ", mtry, ", but the model has ", counted(columns, "column"), ". Use at most that.")
  }
}

name_learner_results <- function(fit) {
  names(fit$learner_r_squared) <- colnames(fit$split_values) <- fit$arms
  if (!is.null(fit$stack_weights)) {
    dimnames(fit$stack_weights) <- list(fit$arms, names(fit$options$learner$settings$members))
  }
  fit
}
