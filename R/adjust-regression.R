# What `adjust_linear()` and `adjust_glm()` share.

# `is_rate(has_offset)` says whether the estimand is a rate.
regression_reader <- function(given, options, is_rate = function(has_offset) FALSE) {
  modelled <- is.object(options$missing_outcome)
  check <- function(model, design) {
    pooled <- identical(options$slopes, "pooled")
    if (pooled && (length(model$by_arm) == 0L || length(model$shared) > 0L)) {
      abort(
        "argument", "`slopes = \"pooled\"` needs covariates that all interact with the treatment, as in ",
        "`~ arm * (x + z)`. Change the formula, or use `slopes = \"arm\"`."
      )
    }
    if (modelled) check_weighted_regression(options$calibration, pooled, is_rate(length(model$offsets) > 0L))
  }
  trial_reader(given, options, check, auxiliary = if (modelled) options["missing_outcome"])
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
  # With nothing missing every weight is 1, and the plain estimator is the answer.
  if (is.object(options$missing_outcome) && anyNA(request$y)) {
    request$auxiliary <- c(trial$models$missing_outcome, floor = options$min_probability)
  }
  c(trial, list(request = request, estimand = if (rate) "rate" else mean_or_risk(trial$outcome)))
}

check_weighted_regression <- function(calibration, pooled, rate) {
  conflict <- if (calibration != "none") {
    "`calibration`. Put the strata in the formula, interacting with the treatment, or use `adjust_ml()`"
  } else if (pooled) {
    "`slopes = \"pooled\"`. Use `slopes = \"arm\"`"
  } else if (rate) {
    "rates, whose exposure is an outcome too. Give each patient's events over the time observed"
  }
  if (!is.null(conflict)) {
    abort("argument", "A model in `missing_outcome` cannot be combined with ", conflict, ".")
  }
}
