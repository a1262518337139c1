#' Adjust by machine learning
#'
#' Estimates each arm's mean or risk by augmented inverse probability weighting (AIPW), with one learner for each
#' arm. Cross-fitting predicts every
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
#'   machine learning (Wang and Li, eq. 4), with both learners cross-fitted on the same folds. A flexible
#'   learner can give an observed patient a tiny chance by accident, and that one weight then swamps the trial. Where
#'   few patients' true chances are below 0.1, set `min_probability = 0.1`: see `vignette("paper-wang-li")`.
#' @param seed A whole number. With `NULL`, the result follows [set.seed()]; the fit records the seed drawn.
#' @return A [trial_fit], which also has `learner_r_squared`, each row's `fold`, the `split_values` and, for
#'   a stack, each arm's mean `stack_weights`. With repeats, the predictions and these diagnostics are those of
#'   the split of median variance.
#' @references
#' Tu, Ma and Liu (2024). A unified framework for covariate adjustment under stratified randomization.
#'
#' Bannick, Shao, Liu, Du, Yi and Ye (2023). A general form of covariate adjustment in randomized
#' clinical trials.
#' @family estimators of means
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
                      cluster_weight = c("participant", "cluster"), event = NULL, id = NULL, population = NULL,
                      subgroups = NULL, ...) {
  check_call(...)
  run_analysis("ml", given_arguments())
}

specify_ml <- function() {
  new_specification(
    "ml", adjust_ml, options = ml_options, working = new_working_model(link = NULL),
    read = function(...) read_trial(..., most_columns = size_limits$learner_columns),
    check_model = check_learned_model, check_trial = check_cross_fit, request = cross_fit_request,
    score = TRUE, is_long = function(options) TRUE, uses_strata = TRUE,
    slopes_by_arm = TRUE, finish = name_learner_results,
    model_words = cross_fit_words, notes = learning_notes, shift = shift_one_visit,
    references = function(options) "Bannick et al. (2023); Tu, Ma and Liu (2024)",
    truth = truth_of_means
  )
}

ml_options <- function(given) {
  c(
    list(
      learner = check_learner(given$learner), folds = check_count(given$folds, "folds", most = 100000L),
      repeats = check_count(given$repeats, "repeats", most = 1000L),
      by_stratum = check_flag(given$by_stratum, "by_stratum")
    ),
    common_options(given, "learner"), list(seed = resolve_seed(given$seed))
  )
}

cross_fit_request <- function(trial, options, setting) {
  registry <- new.env()
  learners <- list(learner = core_learner(options$learner, registry))
  if (is.object(options$missing_outcome)) {
    learners$missingness <- core_learner(options$missing_outcome, registry)
  }
  columns <- trial$covariates$columns
  run_own <- function(task) run_custom_learner(task, registry$functions, names(columns))
  list(cross_fit = list(
    y = trial$outcome$y, covariates = columns, seed = options$seed,
    options = c(
      learners, binary = !is.null(trial$outcome$event),
      options[c("folds", "repeats", "by_stratum", "calibration", "min_probability")]
    ),
    callback = if (!is.null(registry$functions)) guard_callback(run_own, setting$guard)
  ))
}

check_learned_model <- function(model, options, design) {
  refuse_offset(model, "ml")
  if (options$by_stratum && !is.null(design) && is.null(design$strata)) {
    abort(
      "argument", "`by_stratum = TRUE` needs strata. Name them in the design, as in ",
      "`design_simple(strata = ~ site)`."
    )
  }
}

check_cross_fit <- function(trial, options, units) {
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

cross_fit_words <- function(fit) {
  options <- fit$options
  paste0(
    "AIPW with ", format(options$learner), " in each arm", if (options$by_stratum) " and stratum",
    if (options$folds > 1L) paste(", cross-fitted in", options$folds, "folds") else ", without cross-fitting",
    if (options$repeats > 1L) paste(", taking the median of", options$repeats, "splits"),
    " (seed ", options$seed, ")"
  )
}

learning_notes <- function(fit) {
  crossed <- fit$options$folds > 1L
  by_arm <- function(values) paste(fit$arms, values, collapse = "; ")
  weights <- function(row) paste0(names(row), " ", sprintf("%.2f", row), collapse = ", ")
  c(
    Fit = paste(
      if (crossed) "out-of-fold" else "in-sample", "R-squared:", by_arm(sprintf("%.2f", fit$learner_r_squared))
    ),
    Weights = if (!is.null(fit$stack_weights)) by_arm(paste0("(", apply(fit$stack_weights, 1L, weights), ")")),
    Note = if (any(fit[["weight_range"]] > 10.001)) {
      "a tiny fitted chance of being observed can inflate the error. Consider `min_probability = 0.1`"
    },
    Note = if (!crossed) {
      "without cross-fitting, flexible learners undercover: their intervals are too short (Tu et al., Tables 1 and 3)"
    }
  )
}
