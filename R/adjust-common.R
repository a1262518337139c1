# What the estimators share: their common options, and the run of the core.

check_calibration <- function(calibration) {
  check_choice(calibration, c("none", "strata", "linear", "joint"), "calibration")
}

check_variance <- function(variance) {
  check_choice(variance, c("hc2", "hc3", "hc0", "decomposed", "residual", "within_arm"), "variance")
}

warn_idle_calibration <- function(calibration, trial) {
  if (calibration == "strata" && length(trial$design$factors) == 0L) {
    warn(
      "no_strata", "`calibration = \"strata\"` changes nothing, because the design has no strata. ",
      "Name them in the design, as in `design_simple(strata = ~ site)`."
    )
  }
}

fit_regression <- function(estimator, trial, family, options, rate = FALSE) {
  warn_idle_calibration(options$calibration, trial)
  request <- list(
    kind = "regression", y = trial$outcome$y, covariates = trial$covariates, offset = trial$offset,
    options = list(
      family = family, estimate_theta = identical(options$family, "negbin") && is.null(options$theta),
      firth = isTRUE(options$firth), pooled_slopes = identical(options$slopes, "pooled"), rate = rate,
      calibration = options$calibration
    )
  )
  fit_trial(estimator, trial, request, options, estimand = if (rate) "rate" else mean_or_risk(trial$outcome))
}

mean_or_risk <- function(outcome) {
  if (is.null(outcome$event)) "mean" else "risk"
}

fit_trial <- function(estimator, trial, request, options, estimand) {
  arms <- levels(trial$arm)
  arm <- as.integer(trial$arm)
  request <- list(estimator = request, design = trial$design$request, arm = arm, variance = options$variance)
  fit <- list(
    estimator = estimator, estimand = estimand, outcome = trial$outcome$name, event = trial$outcome$event,
    treatment = trial$treatment, arms = arms, n = stats::setNames(tabulate(arm, length(arms)), arms),
    formula = trial$formula, design = trial$design$declared, options = options, seed = request$estimator$seed,
    version = package_version_text(), request = request
  )
  delayedAssign("labels", fit_labels(fit, trial))
  activity <- if (estimator == "ml") "Training" else if (fit$design$type == "minimization") "Rerunning the design"
  result <- call_analysis("fit", request, labels, activity)
  fit$estimate <- stats::setNames(result$sampling$values, arms)
  fit$vcov <- result$sampling$vcov
  dimnames(fit$vcov) <- list(arms, arms)
  fit <- c(fit, result[c("sampling", "unadjusted", "influence")], result$details)
  fit$warnings <- if (length(result$notes) > 0L) raise_notes(result$notes, labels) else character()
  class(fit) <- "trial_fit"
  fit
}

# The user's names for what the core knows only by number.
fit_labels <- function(fit, trial = NULL) {
  list(
    arms = fit$arms, treatment = fit$treatment, outcome = fit$outcome, estimand = fit$estimand,
    variance = fit$options$variance, firth = fit$options$firth, sizes = fit$n, unit = "patient",
    columns = names(fit$request$estimator$covariates$columns),
    balanced = names(fit$request$design$covariates), margins = length(fit$request$design$factors) > 1L,
    strata = joint_labels(trial$design$factors, fit$request$design$strata)
  )
}
