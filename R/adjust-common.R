# What the estimators share: their common options, and the run of the core.

classical_variances <- c("decomposed", "residual", "within_arm")

common_choices <- list(
  calibration = c("none", "strata", "linear", "joint"), variance = c("hc2", "hc3", "hc0", classical_variances),
  missing_covariates = c("error", "indicator", "impute", "drop"), cluster_weight = c("participant", "cluster")
)

# The shared options that the calling estimator has, checked. `models` says what kind of model for
# missing outcomes it takes, and `variances` which formulas.
common_options <- function(models = NULL, variances = common_choices$variance) {
  given <- parent.frame()
  choices <- common_choices
  choices$variance <- variances
  options <- list()
  for (name in names(choices)) {
    if (!is.null(given[[name]]) || exists(name, given, inherits = FALSE)) {
      options[[name]] <- check_choice(given[[name]], choices[[name]], name)
    }
  }
  if (!is.null(force_argument(given[["cluster"]], "cluster", "\"column\""))) {
    options$cluster <- check_column_name(given[["cluster"]], "cluster")
  }
  if (exists("missing_outcome", given, inherits = FALSE)) {
    options$missing_outcome <- check_missing_outcome(given$missing_outcome, models)
  }
  if (!is.null(models)) {
    options$min_probability <- check_probability(given$min_probability, "min_probability")
  }
  check_options_agree(options)
}

check_missing_outcome <- function(policy, models) {
  if (identical(policy, "error") || identical(policy, "drop")) {
    return(policy)
  }
  if (identical(models, "formula") && is_one_sided(policy)) {
    return(policy)
  }
  if (identical(models, "learner") && inherits(policy, "trial_learner")) {
    return(policy)
  }
  model <- c(formula = "a formula such as `~ arm + x`", learner = "a learner such as `learner_glm()`")[models]
  refuse_argument("missing_outcome", enumerate(c("\"error\"", "\"drop\"", model), "or"), policy)
}

check_options_agree <- function(options) {
  clustered <- !is.null(options[["cluster"]])
  modelled <- is.object(options$missing_outcome) || !is.null(options$censoring)
  if (!clustered && identical(options$cluster_weight, "cluster")) {
    abort("argument", "`cluster_weight = \"cluster\"` needs `cluster`. Name the column of clusters.")
  }
  if (!modelled && !is.null(options$min_probability) && options$min_probability != 0.01) {
    abort("argument", "`min_probability` needs a model of being observed. Give one, or leave it out.")
  }
  if ((clustered || modelled) && options$variance %in% classical_variances) {
    abort(
      "argument", "`variance = \"", options$variance, "\"` has no form for clusters or for a model of missing ",
      "outcomes. Use \"hc2\", or \"hc0\" for the large-sample formula."
    )
  }
  options
}

warn_idle_calibration <- function(calibration, trial) {
  if (calibration == "strata" && length(trial$design$factors) == 0L) {
    warn(
      "no_strata", "`calibration = \"strata\"` changes nothing, because the design has no strata. ",
      "Name them in the design, as in `design_simple(strata = ~ site)`."
    )
  }
}

mean_or_risk <- function(outcome) {
  if (is.null(outcome$event)) "mean" else "risk"
}

fit_trial <- function(estimator, trial, request, options, estimand) {
  arms <- attr(trial$arm, "levels")
  count <- function(arm) stats::setNames(tabulate(arm, length(arms)), arms)
  request <- c(
    list(estimator = request, design = trial$design$request, arm = as.integer(unclass(trial$unit_arm))),
    unit_layout(trial, options$cluster_weight),
    variance = if (estimator == "mh") "hc0" else options$variance
  )
  # A simulation takes the request, to fit it along with many others.
  if (!is.null(trial$design$simulated)) {
    invokeRestart("trialadjust_take_request", request)
  }
  for (name in c("missing_outcome", "censoring")) {
    if (inherits(options[[name]], "formula")) options[[name]] <- detached_formula(options[[name]])
  }
  fit <- list(
    estimator = estimator, estimand = estimand, outcome = trial$outcome$name, event = trial$outcome$event,
    treatment = trial$treatment, arms = arms, n = count(trial$arm), randomized = count(trial$unit_arm),
    missing = stats::setNames(trial$missing, arms), missing_covariates = trial$missing_covariates,
    rows = trial$rows, formula = trial$formula, design = trial$design$declared, options = options,
    seed = request$estimator$seed, version = package_version_text(), request = request
  )
  delayedAssign("labels", fit_labels(fit, trial))
  activity <- if (is_long_work(fit)) "Fitting"
  result <- call_analysis("fit", request, labels, activity)
  terms <- if (result$sampling$of_arms) arms else arms[-1L]
  shown <- seq_along(terms)
  fit$estimate <- stats::setNames(result$sampling$values[shown], terms)
  fit$vcov <- result$sampling$vcov[shown, shown, drop = FALSE]
  dimnames(fit$vcov) <- list(terms, terms)
  fit <- c(fit, result[c("sampling", "unadjusted", "influence", "test")], result$details)
  fit$warnings <- if (length(result$notes) > 0L) raise_notes(result$notes, labels) else character()
  class(fit) <- "trial_fit"
  fit
}

is_long_work <- function(fit) {
  estimator <- fit$request$estimator
  cells <- length(estimator$y) * (length(estimator$covariates$columns) + 1)^2
  fit$estimator == "ml" || !is.null(
    fit$options$censoring
  ) || .subset2(fit$design, "type") == "minimization" || cells > 2e8
}

# The user's names for what the core knows only by number.
fit_labels <- function(fit, trial = NULL) {
  estimator <- fit$request$estimator
  list(
    arms = fit$arms, treatment = fit$treatment, outcome = fit$outcome, estimand = fit$estimand,
    options = fit$options, variance = fit$options$variance, firth = fit$options$firth, sizes = fit$randomized,
    unit = if (is.null(fit$options[["cluster"]])) "patient" else "cluster",
    columns = names(c(estimator$covariates$columns, estimator$auxiliary$covariates$columns)),
    parameters = names(estimator$start), balanced = names(fit$request$design$covariates),
    margins = length(fit$request$design$factors) > 1L,
    strata = joint_labels(trial$design$factors, fit$request$design$strata)
  )
}
