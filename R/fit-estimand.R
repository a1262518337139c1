# What a specification says of its estimands: their words, their range, and how a simulation finds their truth.

# `words(fit)` names it. `range` is where intervals must stay: "risk", "probability", "rate", "wins" or NULL. `law`
# says how its variance moves with its value, for `sample_size()`; it may be a function of the trial and the options.
# Where that law is borrowed from a plain risk or rate, `exposure(options)` is what each patient is taken to have.
# A table calls it by its `noun`. With `subject(fit)` a comparison is such as "Risk ratio for" that, and otherwise
# "Ratio of" its words. `scale_words` replace both. One that `is_mean` has intervals that allow for a skewed outcome.
new_estimand <- function(words, range = NULL, law = "mean", scale_words = NULL, noun = "value", subject = NULL,
                         target_words = function(fit) paste0(words(fit), ", under each arm of ", fit$treatment),
                         exposure = NULL, is_mean = FALSE) {
  as.list(environment())
}

# `words` that end in the fit's horizons.
by_horizon <- function(words) {
  function(fit) paste(if (is.function(words)) words(fit) else words, enumerate(fit$options$horizon))
}

# The `estimand` that a curve has at each time, its value at the `start`, the `top` of its range, and `words(fit)` for
# its axis.
new_curve <- function(estimand, words, start, top) {
  as.list(environment())
}

mean_estimand <- function(law = "mean", ...) {
  words <- function(fit) paste("mean of", fit$outcome)
  new_estimand(words, law = law, noun = "mean", subject = outcome_words, is_mean = TRUE, ...)
}

risk_estimand <- function(law = "risk", ...) {
  new_estimand(risk_words, "risk", law, noun = "risk", subject = event_words, ...)
}

risk_words <- function(fit) {
  paste("risk of", event_words(fit))
}

# A condition, such as `I(AVAL <= 3)`, says by itself what the event is.
event_words <- function(fit) {
  if (identical(fit$event, "TRUE") && grepl("[<>=]|%in%", fit$outcome)) {
    return(sub("^I\\(([^()]*)\\)$", "\\1", fit$outcome))
  }
  paste0(fit$outcome, if (!is.null(fit$event)) paste(" =", fit$event))
}

outcome_words <- function(fit) {
  fit$outcome
}

estimand_of <- function(fit) {
  specification_of(fit)$estimands[[fit$estimand]]
}

# The analysis that gives an estimand on a large draw: an `estimator` and its `arguments`. By default the draw holds
# each patient under every arm. It is of trials as the design assigns them where the estimand is `assigned`; or it is
# `marked`, with the column `.assigned` to say which copy the design chose. `values(fit, data)` takes the place of
# the fit's. Where it rests on the plan's own models, `assumed` says why. Where it is `of_arms`, a scenario's arm values
# give it. The draw has this many `rows` for each arm.
new_truth <- function(estimator, arguments, assigned = FALSE, marked = FALSE, values = NULL, assumed = NULL,
                      of_arms = TRUE, rows = 2e5) {
  as.list(environment())
}

# The arguments that define an estimand, with a formula that has no working model. It keeps the `special` terms,
# "offset" or "strata", and the `own` arguments.
without_covariates <- function(arguments, special = NULL, own = NULL) {
  model <- parse_formula(arguments$formula, stand_in_data(all.vars(arguments$formula)))
  kept <- Filter(function(term) called_function(term) %in% special, model$variables)
  # One trial's site is not another's, though it has the same label.
  kept <- c(kept, if ("strata" %in% special && length(kept) > 0L) quote(strata(.trial)))
  arguments$formula[[3L]] <- Reduce(function(sum, term) call("+", sum, term), kept, as.name(arguments$treatment))
  defining <- c("formula", "treatment", "event", "cluster", "cluster_weight", "population", "subgroups", own)
  arguments[names(arguments) %in% defining]
}

# Where the estimand has no analysis without a model. It is still of everyone, so nobody is dropped.
with_own_model <- function(arguments) {
  plain <- list(design = design_simple(), calibration = "none", missing_outcome = "error", id = NULL)
  if (identical(arguments$missing_covariates, "drop")) plain$missing_covariates <- "impute"
  plain <- plain[names(plain) %in% names(arguments)]
  replace(arguments, names(plain), plain)
}
