# What `adjust_linear()` and `adjust_glm()` share.

regression_reader <- function(given, options) {
  auxiliary <- if (is.object(options$missing_outcome)) options["missing_outcome"]
  trial_reader(given, options, auxiliary = auxiliary)
}

request_regression <- function(trial, family, options, rate = FALSE) {
  warn_idle_calibration(options$calibration, trial)
  request <- list(
    kind = "regression", y = trial$outcome$y, covariates = trial$covariates, offset = trial$offset,
    options = list(
      family = family, estimate_theta = identical(options$family, "negbin") && is.null(options$theta),
      firth = isTRUE(options$firth), pooled_slopes = identical(options$slopes, "pooled"), rate = rate,
      calibration = options$calibration
    )
  )
  if (is.object(options$missing_outcome)) {
    check_weighted_regression(request$options)
    # With nothing missing every weight is 1, and the plain estimator is the answer.
    if (anyNA(request$y)) {
      request$auxiliary <- c(trial$models$missing_outcome, floor = options$min_probability)
    }
  }
  c(trial, list(request = request, estimand = if (rate) "rate" else mean_or_risk(trial$outcome)))
}

check_weighted_regression <- function(options) {
  conflict <- if (options$calibration != "none") {
    "`calibration`. Put the strata in the formula, interacting with the treatment, or use `adjust_ml()`"
  } else if (options$pooled_slopes) {
    "`slopes = \"pooled\"`. Use `slopes = \"arm\"`"
  } else if (options$rate) {
    "rates, whose exposure is an outcome too. Give each patient's events over the time observed"
  }
  if (!is.null(conflict)) {
    abort("argument", "A model in `missing_outcome` cannot be combined with ", conflict, ".")
  }
}
