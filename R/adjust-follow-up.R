# What the estimators of a curve's value at a horizon share.

refuse_without_horizon <- function() {
  abort("argument", "The argument `horizon` is missing. Give the time at which the arms are compared.")
}

check_horizons <- function(horizon) {
  if (is.object(horizon) && (isS4(horizon) || inherits(horizon, "difftime"))) {
    abort(
      "argument", "`horizon` has units, and those of the outcome's time are not known. Give it as a plain number, in ",
      "the units of that time."
    )
  }
  check_number(
    horizon, "horizon", "one or more distinct, positive times", horizon > 0 & !duplicated(as_label(horizon)), TRUE
  )
}

check_follow_up <- function(trial, options, units) {
  check_events(trial)
  check_horizon(trial, options$horizon)
}

# `estimands` are the choices.
follow_up_options <- function(given, estimands) {
  options <- list(
    horizon = check_horizons(given$horizon), estimand = check_choice(given$estimand, estimands, "estimand")
  )
  if (!is.null(given[["conf_type"]])) options$conf_type <- check_choice(given$conf_type, "log-log", "conf_type")
  if ("censoring" %in% names(given)) {
    censoring <- given$censoring
    if (!is.null(censoring) && !is_one_sided(censoring)) {
      refuse_argument("censoring", "a one-sided formula such as `~ arm + x`", censoring)
    }
    floor <- check_probability(given$min_probability, "min_probability")
    options <- c(options, list(censoring = censoring, min_probability = floor))
  }
  check_options_agree(c(options, common_options(given, variances = sandwich_variances)))
}

# `measure` is the core's name for the estimand.
over_time_request <- function(follow_up, measure, trial, options) {
  list(over_time = list(
    follow_up = follow_up, target = list(measure = measure, horizon = options$horizon),
    adjustment = adjustment_request(trial, options), by_arm = trial$covariates$by_arm,
    censoring = auxiliary_request(trial, options)
  ))
}

describe_conf_type <- function(options) {
  if (!is.null(options[["conf_type"]])) "; the curves and their quantiles have log-log intervals"
}

ended_by <- function(trial, horizon) {
  count_levels(trial$arm, which(trial$outcome$status == 1 & trial$outcome$y <= horizon))
}

models_censoring <- function(options) {
  !is.null(options[["censoring"]])
}

# `own` are the arguments that define the estimand.
follow_up_truth <- function(estimator, arguments, own = NULL, ...) {
  if (!models_censoring(arguments)) {
    return(new_truth(estimator, without_covariates(arguments, own = c(own, "horizon", "estimand")), ...))
  }
  # The time of a censoring model grows as patients times events.
  assumed <- "censored times hide it. It is right only if one of those is"
  new_truth(estimator, with_own_model(arguments), assigned = TRUE, assumed = assumed, rows = 1e4)
}

# The area under a count of events that come evenly has a Poisson variance of two thirds of the horizon times its mean.
area_estimand <- function(words, noun) {
  exposure <- function(options) 1.5 / options$horizon
  new_estimand(by_horizon(words), "rate", "rate", noun = noun, exposure = exposure, is_mean = TRUE)
}

follow_up_words <- function(estimator, options) {
  if (models_censoring(options)) {
    return(paste("a doubly robust estimator with Cox models, where censoring depends on", deparse1(options$censoring)))
  }
  paste0(estimator, ", augmented by each arm's regression on any covariates; censoring is taken to be independent")
}
