# An analysis is an estimator with its arguments checked, and no data yet. Each `prepare_<estimator>(given)` makes
# one from an environment of arguments: a call's own, or a plan's.
#
# `read(trial, data)` adds the estimator's `request` and its `estimand` to a trial's randomization. `finish(fit)`
# names the estimator's own results. `variance` is the rule by which the design treats the influence rows. `resolve`
# is that of its `trial_reader()`.
new_analysis <- function(estimator, options, read, finish = identity, variance = options$variance, resolve = NULL) {
  list(estimator = estimator, options = options, read = read, finish = finish, variance = variance, resolve = resolve)
}

mean_or_risk <- function(outcome) {
  if (is.null(outcome$event)) "mean" else "risk"
}

# All that the core needs to fit a trial.
analysis_request <- function(analysis, trial) {
  c(
    list(estimator = trial$request, design = trial$design$request, arm = as.integer(unclass(trial$unit_arm))),
    unit_layout(trial, analysis$options$cluster_weight), variance = analysis$variance,
    range = switch(trial$estimand, risk = "risk", survival = "probability", rate = "rate")
  )
}

run_analysis <- function(analysis, data, treatment, design) {
  options <- analysis$options
  trial <- read_randomization(data, treatment, design, options[["cluster"]])
  trial <- analysis$read(trial, data)
  request <- analysis_request(analysis, trial)
  for (name in c("missing_outcome", "censoring")) {
    if (is.call(options[[name]])) options[[name]] <- detached_formula(options[[name]])
  }
  arms <- attr(trial$arm, "levels")
  by_arm <- function(counts) `names<-`(counts, arms)
  n <- by_arm(count_levels(trial$arm))
  randomized <- if (is.null(request$unit)) n else by_arm(count_levels(trial$unit_arm))
  fit <- list(
    estimator = analysis$estimator, estimand = trial$estimand, outcome = trial$outcome$name,
    event = trial$outcome$event, treatment = trial$treatment, arms = arms, n = n, randomized = randomized,
    missing = by_arm(trial$missing), missing_covariates = trial$missing_covariates, rows = trial$rows,
    formula = trial$formula, design = trial$design$declared, options = options, seed = request$estimator$seed,
    version = package_version_text(), request = own_copy(request, data)
  )
  result <- call_analysis("fit", request, fit_labels(fit, trial), activity = if (is_long_work(fit)) "Fitting")
  terms <- if (result$sampling$of_arms) arms else arms[-1L]
  shown <- seq_along(terms)
  fit$estimate <- `names<-`(result$sampling$values[shown], terms)
  fit$vcov <- result$sampling$vcov[shown, shown, drop = FALSE]
  fit$vcov <- undefined_where(fit$vcov, !is.finite(fit$estimate))
  dimnames(fit$vcov) <- list(terms, terms)
  fit <- c(fit, result[c("sampling", "unadjusted", "influence", "scores")], result$details)
  fit$warnings <- if (length(result$notes) > 0L) raise_notes(result$notes, fit_labels(fit, trial)) else character()
  fit <- analysis$finish(fit)
  class(fit) <- "trial_fit"
  fit
}

# The covariance of values of which some are infinite.
undefined_where <- function(vcov, infinite) {
  if (any(infinite)) vcov[infinite, ] <- vcov[, infinite] <- NaN
  vcov
}

is_long_work <- function(fit) {
  estimator <- fit$request$estimator
  cells <- length(estimator$y) * (length(estimator$covariates$columns) + 1)^2
  refits <- fit$estimator == "ml" || .subset2(fit$design, "type") == "minimization"
  refits || !is.null(fit$options$censoring) || cells > 2e8
}

# The user's names for what the core knows only by number.
fit_labels <- function(fit, trial = NULL) {
  estimator <- fit$request$estimator
  list(
    arms = fit$arms, treatment = fit$treatment, outcome = fit$outcome, estimand = fit$estimand,
    options = fit$options, variance = fit$options$variance, firth = fit$options$firth, sizes = fit$randomized,
    score = has_score(fit), unit = if (is.null(fit$options[["cluster"]])) "patient" else "cluster",
    columns = names(c(estimator$covariates$columns, estimator$auxiliary$covariates$columns)),
    parameters = names(estimator$start), balanced = names(fit$request$design$covariates),
    margins = length(fit$request$design$factors) > 1L,
    strata = joint_labels(trial$design$factors, fit$request$design$strata)
  )
}
