# The options that the estimators share.

sandwich_variances <- c("hc2", "hc3", "hc0")

classical_variances <- c("decomposed", "residual", "within_arm")

common_choices <- list(
  calibration = c("none", "strata", "linear", "joint"), variance = c(sandwich_variances, classical_variances),
  missing_covariates = c("error", "indicator", "impute", "drop"), cluster_weight = c("participant", "cluster")
)

ls_mean_words <- c(equal = "weighted equally", observed = "weighted as they were observed")

describe_ls_means <- function(options) {
  if (!is.null(options[["ls_means"]])) {
    paste0(
      ". The values are LS means, which need the model to be right: factors' levels are ",
      ls_mean_words[[options$ls_means]], ", and other covariates are fixed at their means"
    )
  }
}

# The shared options among an estimator's `given` arguments, checked. `models` says what kind of model for
# missing outcomes it takes, and `variances` which formulas.
common_options <- function(given, models = NULL, variances = common_choices$variance) {
  choices <- common_choices
  choices$variance <- variances
  # A program may pass on the default of release 0.1.0.
  if (identical(given$variance, common_choices$variance)) given$variance <- variances[1L]
  taken <- names(given)
  options <- list()
  for (name in names(choices)[names(choices) %in% taken]) {
    options[[name]] <- check_choice(given[[name]], choices[[name]], name)
  }
  for (name in c("cluster", "id")) {
    if (!is.null(given[[name]])) options[[name]] <- check_column_name(given[[name]], name)
  }
  options$population <- check_condition(given[["population"]], "population")
  options$subgroups <- check_subgroups(given[["subgroups"]])
  options$event <- check_event(given$event)
  if (!is.null(given[["ls_means"]])) options$ls_means <- check_choice(given$ls_means, names(ls_mean_words), "ls_means")
  if ("missing_outcome" %in% taken) {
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

warn_idle_calibration <- function(calibration, design) {
  if (identical(calibration, "strata") && is.null(design$strata)) {
    warn(
      "no_strata", "`calibration = \"strata\"` changes nothing, because the design has no strata. ",
      "Name them in the design, as in `design_simple(strata = ~ site)`."
    )
  }
}

# The model of being observed, as the core takes it.
auxiliary_request <- function(trial, options) {
  if (!is.null(trial$auxiliary)) c(trial$auxiliary, floor = options$min_probability)
}

# `trial` has the rows whose outcome is missing.
shift_one_visit <- function(trial, options, setting) {
  if (!is.null(trial$offset) || !is.null(options[["ls_means"]]) || !options$variance %in% sandwich_variances) {
    abort(
      "argument", "`tipping_point()` needs a fit with no `offset()` or `ls_means`, whose `variance` is ",
      quoted(sandwich_variances, last = "or"), ". Fit it again."
    )
  }
  list(one_visit = list(
    y = trial$outcome$y, covariates = trial$covariates, layout = setting$layout, binary = setting$estimand == "risk"
  ))
}

# The plain means, whatever the working model.
truth_of_means <- function(arguments, estimand) {
  new_truth("linear", without_covariates(arguments))
}

# Each arm's regression of a pseudo-outcome, as the core takes it.
adjustment_request <- function(trial, options) {
  list(covariates = trial$covariates$columns, calibration = options$calibration)
}

refuse_dot_in_long_data <- function(...) {
  if ("." %in% unlist(lapply(list(...), all.vars))) {
    abort("formula", "With long data a formula cannot hold `.`, since most columns change by row. Name the covariates.")
  }
}

# Whether a printout may run the estimator many times more.
is_quick <- function(fit) {
  sum(fit$randomized) * length(fit$arms)^2 * (1 + length(fit$trials[[1L]]$covariates$columns) / 10) <= 1e5 &&
    length(fit$trials) == 1L && !specification_of(fit)$is_long(fit$options)
}

# With two arms, the one pair's test is `test_arms()`'s.
pair_test_table <- function(fit) {
  if (length(fit$arms) == 2L) {
    return(NULL)
  }
  heading <- paste("The", specification_of(fit)$test_words(fit$options), "of each pair")
  tests <- if (is_quick(fit)) attempt(without_warnings(pairs_table(fit, 1L, "all", NULL)))
  if (!is.data.frame(tests)) {
    return(stats::setNames(list(NULL), paste(heading, "is given by `test_arms(pairs = \"all\")`")))
  }
  columns <- list(Contrast = tests$contrast, z = sprintf("%.2f", tests$z), "p-value" = format_p(tests$p.value))
  stats::setNames(list(columns), heading)
}
