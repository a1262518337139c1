# All that is particular to an estimator is in its specification, which its own file makes with a function
# `specify_<name>()`. Everything else asks the specification, and never the name.

new_specification <- function(
  name,
  # The exported function. Its arguments and their defaults are a plan's too.
  fun,
  # `options(arguments)` checks those that need no data, and returns them. Fits keep the result.
  options,
  # `request(trial, options, setting)` is the estimator as the core takes it. `setting` has the `estimand`, the
  # `treatment`, each row's `unit` where rows are not units, and the `guard` for `guard_callback()`.
  request,
  # `model_words(fit)` completes "the formula, by ...". `references(options)` are a plan's.
  model_words, references,

  # Reading a trial. The `outcome` is "values", "categories", "ranks", "times" or "causes"; "visits" or "intervals",
  # where the data are long; or "none", where there is no formula and `read` gets every column.
  outcome = "values", read = read_trial,
  # The option that may hold a second, one-sided model, as of being observed.
  auxiliary = NULL,
  # Whether `strata()` terms stratify, or are factors.
  stratified = FALSE,
  # Whether every covariate has a slope of its own in each arm, whatever the formula says.
  slopes_by_arm = FALSE,
  # `check_model(model, options, design)` needs no data. `design` is NULL in a plan that leaves it to a simulation.
  check_model = function(model, options, design) refuse_offset(model, name),
  # `check_trial(trial, options, units)` runs on each block. In a subgroup, an error is that level's reason.
  check_trial = function(trial, options, units) NULL,
  # The option that may have several values, each of which makes a block.
  several = NULL,

  # What it estimates. `estimand(options, binary, has_offset)` chooses among `estimands`.
  estimands = list(mean = mean_estimand(), risk = risk_estimand()),
  estimand = function(options, binary, has_offset) if (binary) "risk" else "mean",
  # Whether the options alone say that the outcome is binary.
  is_binary = function(options) FALSE,
  # Where its values are contrasts of pairs: the `scales` that they allow, the default first, and the function to
  # use for `others`. Where the values are stored less their null, `coef` is the scale that `coef()` gives. With
  # `by_strata`, its ratios and score intervals are Mantel and Haenszel's.
  pairs = NULL,
  # Whether its risks have score intervals.
  score = FALSE,
  # `test_words(options)` names its own test, where it has one.
  test_words = NULL,
  # The rule by which the design treats its influence rows, and each `variance` in words.
  variance = function(options) options$variance, variance_words = robust_variance_words,
  # `missing_words(fit)` says how it treats missing outcomes, where no `missing_outcome` does.
  missing_words = NULL,
  # `shift(trial, options, setting)` is the core's request for `tipping_point()`, where it has one.
  shift = NULL,

  # Running and reporting. A printout does not run a fit that `is_long` again.
  is_long = function(options) FALSE,
  # Whether a simulation may read its trials stacked, which needs the core's `Estimator::part()`.
  stacks = FALSE,
  # Whether its working model depends on the design's strata.
  uses_strata = FALSE,
  # `finish(fit)` names its own results, and `notes(fit)` adds lines to the printout.
  finish = identity, notes = function(fit) NULL,
  # `tables(fit)` adds tables to it, each as its columns of text under its heading. `shown` lists the arguments of the
  # comparisons that it ends with.
  tables = function(fit) NULL, shown = if (!is.null(pairs)) list(list()),
  # Whether `finish`, `notes` and `tables` need only the values, and so serve a pooled fit too.
  pools_reports = FALSE,
  # Where it models the outcome itself, a `new_working_model()`.
  working = NULL,
  # Where it has curves over time, a `new_curve()`.
  curve = NULL,
  # `plan_arguments(arguments)` puts them in a form that a file can hold.
  plan_arguments = identity,
  # `truth(arguments, estimand)` is a `new_truth()`: how a simulation finds a plan's estimand.
  truth = function(arguments, estimand) new_truth(name, without_covariates(arguments))
) {
  as.list(environment())
}

# `link(options)` is the core's name for the link of its `working_coefficients`. It is NULL for a model that has only
# its `predictions`.
new_working_model <- function(link = function(options) "identity") {
  list(link = link)
}

robust_variance_words <- c(
  hc2 = "robust, with the HC2 small-sample correction and t quantiles",
  hc3 = "robust, with the HC3 small-sample correction and t quantiles",
  hc0 = "robust, large-sample (HC0), with normal quantiles",
  decomposed = "robust, large-sample (decomposed form), with normal quantiles",
  residual = "robust, large-sample (residual form), with normal quantiles",
  within_arm = "robust, large-sample (within-arm form), with normal quantiles"
)

refuse_offset <- function(model, estimator) {
  if (length(model$offsets) > 0L) {
    abort(
      "formula", "`adjust_", estimator, "()` takes no `offset()`. Make it a covariate, or use `adjust_glm()` for rates."
    )
  }
}

takes_visits <- function(specification) {
  specification$outcome == "visits"
}

takes_long_data <- function(specification) {
  specification$outcome == "visits" || specification$outcome == "intervals"
}

# The name of the key of the blocks that one run gives; NULL where it gives one.
run_key_of <- function(specification) {
  switch(specification$outcome, visits = "visit", categories = "category")
}

# That key with these `labels`, as `cross_blocks()` takes it.
run_keys <- function(specification, labels) {
  if (!is.null(run_key_of(specification))) stats::setNames(list(labels), run_key_of(specification))
}

specifications <- new.env(parent = emptyenv())

register_estimator <- function(specification) {
  assign(specification$name, specification, specifications)
}

estimator_names <- function() {
  sort(names(specifications), method = "radix")
}

# Of a fit, a plan or an analysis.
specification_of <- function(x) {
  specification <- if (is_string(x$estimator)) specifications[[x$estimator]]
  if (is.null(specification)) {
    abort("version", "This trialadjust has no estimator ", describe_value(x$estimator), ". Use a newer trialadjust.")
  }
  specification
}
