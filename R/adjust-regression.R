# The core's regression, which `adjust_linear()` and `adjust_glm()` share.

regression_options <- function(given) {
  options <- common_options(given, "formula", c(common_choices$variance, "model"))
  conflicts <- c(
    "`calibration`" = options$calibration != "none", "`cluster`" = !is.null(options[["cluster"]]),
    "a model in `missing_outcome`" = is.object(options$missing_outcome),
    "`slopes = \"pooled\"`" = identical(given[["slopes"]], "pooled"),
    "this `variance`" = options$variance %in% classical_variances
  )
  if (is_conventional(options) && any(conflicts)) {
    abort(
      "argument", if (options$variance == "model") "`variance = \"model\"`" else "`ls_means`",
      " is for the plain regression, and cannot be combined with ", names(which(conflicts))[1L], ". Leave one out."
    )
  }
  options
}

is_conventional <- function(options) {
  identical(options[["variance"]], "model") || !is.null(options[["ls_means"]])
}

regression_variance_words <- function() {
  c(
    robust_variance_words,
    model = "the model's own, which takes the model to be right and the covariates to be fixed, and ignores the design"
  )
}

regression_request <- function(trial, options, family = list(variance = "constant", link = "identity"),
                               estimate_theta = FALSE, firth = FALSE, pooled_slopes = FALSE, rate = FALSE) {
  regression <- list(
    y = trial$outcome$y, covariates = trial$covariates, offset = trial$offset,
    options = list(
      family = family, estimate_theta = estimate_theta, firth = firth, pooled_slopes = pooled_slopes, rate = rate,
      calibration = if (is.null(options$calibration)) "none" else options$calibration
    )
  )
  if (is_conventional(options)) {
    return(list(conventional = list(
      regression = regression, reference = reference_request(trial),
      estimate_dispersion = !isTRUE(options[["family"]] %in% c("binomial", "poisson", "negbin"))
    )))
  }
  # With nothing missing every weight is 1, and the plain estimator is the answer.
  if (is.null(trial$auxiliary) || !anyNA(regression$y)) {
    return(list(regression = regression))
  }
  list(weighted_regression = list(outcome = regression, missingness = auxiliary_request(trial, options)))
}

# `conflict` is what else the estimator was given that a model of missing outcomes does not allow.
check_weighted_regression <- function(options, conflict) {
  if (options$calibration != "none") {
    conflict <- "`calibration`. Put the strata in the formula, interacting with the treatment, or use `adjust_ml()`"
  }
  if (is.object(options$missing_outcome) && !is.null(conflict)) {
    abort("argument", "A model in `missing_outcome` cannot be combined with ", conflict, ".")
  }
}
