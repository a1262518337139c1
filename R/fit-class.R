# A fit, and the reading that it is made from.

# An estimator's view of one data set: all that is needed to run it, or to run it again. `trials` holds the
# population's, and then each subgroup's.
new_reading <- function(estimator, estimand, treatment, options, randomization, trials, blocks) {
  outcome <- trials[[1L]]$outcome
  list(
    estimator = estimator, estimand = estimand, outcome = outcome$name, event = outcome$event, treatment = treatment,
    arms = levels(randomization$arm), options = options, randomization = randomization, trials = trials, blocks = blocks
  )
}

# Release 0.1.0's fits, which have no `format`, are the first. `upgrade_fit()` reads them.
fit_format <- 2L

# `sampling` is the values' law, `unadjusted` the same without covariates, and `scores` those of the estimator's own
# test. `details` are the estimator's own results, by name.
new_fit <- function(reading, formula, design, id, sampling, unadjusted, scores, influence, details, warnings,
                    version = package_version_text()) {
  whole <- reading$trials[[1L]]
  blocks <- with_counts(reading)
  by_arm <- function(counts) stats::setNames(counts, reading$arms)
  leading <- leading_values(sampling$table)
  terms <- block_labels(reading, sampling$table$block[leading], reading$arms[sampling$table$arm[leading]])
  estimate <- stats::setNames(sampling$values[leading] + no_effect(specification_of(reading)$pairs$coef), terms)
  vcov <- undefined_where(sampling$vcov[leading, leading, drop = FALSE], !is.finite(estimate))
  dimnames(vcov) <- list(terms, terms)
  fit <- list(
    format = fit_format, version = version, estimator = reading$estimator, estimand = reading$estimand,
    outcome = reading$outcome, event = reading$event, treatment = reading$treatment, arms = reading$arms,
    n = by_arm(count_levels(whole$arm)), randomized = by_arm(count_levels(reading$randomization$arm)),
    missing = by_arm(whole$missing), missing_covariates = whole$missing_covariates, rows = whole$rows, id = id,
    formula = formula, design = design, options = reading$options, seed = reading$options[["seed"]],
    estimate = estimate, vcov = vcov, warnings = warnings, blocks = blocks, sampling = sampling,
    unadjusted = unadjusted, scores = scores, influence = influence, randomization = reading$randomization,
    trials = reading$trials
  )
  fit <- c(fit, details)
  class(fit) <- "trial_fit"
  fit
}

# The blocks, with matrices of the rows analysed, or the patients observed at a visit, and of any events: one row for
# each block, and a column for each arm.
with_counts <- function(reading) {
  blocks <- reading$blocks
  trials <- reading$trials[blocks$trial]
  events <- lapply(seq_along(trials), function(i) count_events(trials[[i]], block_options(reading, i)))
  counts <- if (has_visits(reading)) lapply(reading$trials, count_observed)
  blocks$n <- do.call(rbind, if (is.null(counts)) lapply(trials, function(trial) count_levels(trial$arm)) else counts)
  blocks["events"] <- list(do.call(rbind, events))
  blocks
}

# The covariance of values of which some are infinite, or were not estimated.
undefined_where <- function(vcov, undefined) {
  if (any(undefined)) vcov[undefined, ] <- vcov[, undefined] <- NaN
  vcov
}

# Every function that takes a fit starts here.
check_fit <- function(fit) {
  format <- check_class(fit, "trial_fit", "fit", "the result of an `adjust_*()` function")[["format"]]
  if (is.null(format)) {
    return(upgrade_fit(fit))
  }
  if (is_joint(fit)) {
    abort(
      "argument", "This takes the fit of one endpoint, and `fit` joins several. Take one, as in `fit$endpoints[[1]]`."
    )
  }
  check_fit_format(fit)
}

check_fit_format <- function(fit) {
  if (!identical(fit[["format"]], fit_format)) {
    abort("version", "The fit was saved by trialadjust ", fit$version, ", and needs that version or a later one.")
  }
  fit
}

# Of a fit or a plan.
is_joint <- function(x) {
  inherits(x, c("trial_joint_fit", "trial_joint_plan"))
}

is_pooled <- function(fit) {
  !is.null(fit[["imputations"]])
}

# `what` needs the patients' own data.
check_unpooled <- function(fit, what) {
  if (is_pooled(fit)) {
    abort("argument", "`", what, "` takes the fit of one data set, and this is pooled over ", fit$imputations, ".")
  }
  fit
}
