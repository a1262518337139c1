# An analysis reads a data set: its formulas, its population, and then each subgroup.

# The formulas, read against the data's names alone, so that a plan can do it before there are any data. NULL for an
# estimator that has no formula.
resolve_models <- function(analysis, data, design) {
  specification <- analysis$specification
  options <- analysis$options
  treatment <- analysis$treatment
  models <- NULL
  if (specification$outcome != "none") {
    exclude <- c(all.vars(design$order), options[["cluster"]], options[["id"]])
    formula <- if (takes_visits(specification)) with_arm_term(analysis, data) else analysis$formula
    models <- list(formula = resolve_formula(formula, data, treatment, exclude, specification$stratified))
    name <- specification$auxiliary
    if (!is.null(name) && is.call(options[[name]])) {
      models$auxiliary <- resolve_auxiliary(options[[name]], name, data, models$formula, treatment, exclude)
    }
    check_outcome_form(models$formula, specification$outcome, options[["event"]])
    specification$check_model(models$formula, options, design)
  }
  if (!is.null(options$subgroups)) {
    check_subgroups_at_baseline(options$subgroups, models$formula, data, treatment)
  }
  models
}

# `arm:visit` holds the arm's own term, even where the formula does not write that.
with_arm_term <- function(analysis, data) {
  formula <- analysis$formula
  check_two_sided(formula, analysis$treatment)
  both <- c(analysis$treatment, analysis$options$visit)
  lacks_term <- remember("arm term", formula_key(formula, data, both), {
    model <- parse_formula(formula, data)
    has_term <- function(names) {
      any(vapply(model$terms, function(term) setequal(names(model$variables)[term], names), NA))
    }
    has_term(both) && !has_term(both[1L])
  })
  if (lacks_term) formula[[3L]] <- call("+", formula[[3L]], as.name(analysis$treatment))
  formula
}

# Long data as `gather_visits()` or `gather_intervals()` gives them; NULL for an estimator that takes a row for each
# patient. A simulation has `known` visits.
read_long_data <- function(analysis, data, design, known = NULL) {
  if (!takes_long_data(analysis$specification)) {
    return(NULL)
  }
  options <- analysis$options
  check_two_sided(analysis$formula, analysis$treatment)
  design <- check_design(design)
  of_patients <- c(Filter(is.call, options), design[["strata"]], design[["order"]], design[["covariates"]])
  baseline <- c(analysis$treatment, unlist(lapply(of_patients, free_names)))
  covariates <- free_names(analysis$formula[[3L]])
  if (!takes_visits(analysis$specification)) {
    return(gather_intervals(data, options[["id"]], c(baseline, covariates)))
  }
  gather_visits(data, options$visit, options[["id"]], free_names(analysis$formula[[2L]]), baseline, covariates, known)
}

# `arm` is each row's. A simulation has `known` levels of the subgroups.
read_analysis <- function(analysis, models, data, arm, randomization, known = NULL) {
  options <- analysis$options
  rows <- read_population(options$population, data, arm)
  if (is.null(rows)) {
    return(read_blocks(analysis, models, data, arm, randomization, known))
  }
  data <- subset_rows(data, rows, used_columns(models, options))
  counting_within(rows, "population", read_blocks(analysis, models, data, arm[rows], randomization, known, rows))
}

# `data` and `arm` are of the population, which is these `rows` of everyone's.
read_blocks <- function(analysis, models, data, arm, randomization, known, rows = NULL) {
  specification <- analysis$specification
  options <- analysis$options
  read <- read_trials(analysis, models, data, arm, known)
  trials <- if (is.null(rows)) read$trials else lapply(read$trials, within_rows, rows)
  whole <- trials[[1L]]
  binary <- !is.null(whole$outcome$event)
  estimand <- specification$estimand(options, binary, has_offset = !is.null(whole$offset))
  blocks <- cross_blocks(read$levels, options[specification$several], run_keys(specification, read$run))
  reading <- new_reading(analysis$estimator, estimand, analysis$treatment, options, randomization, trials, blocks)
  for (block in first_in_runs(reading, all_blocks(reading))) {
    reason <- check_block(reading, block, specification)
    run <- if (is.null(read$run)) block else blocks$trial == blocks$trial[block]
    reading$blocks$reason[run] <- if (is.na(reason)) read$reasons[blocks$trial[block]] else reason
  }
  # A subgroup often fixes a covariate, which is no news.
  for (level in seq_along(trials)[-1L]) {
    reading$trials[[level]] <- without_constant_columns(trials[[level]])
  }
  reading
}

# NULL stands for all.
used_columns <- function(models, options) {
  if (!is.null(models)) {
    variables <- unlist(lapply(models, function(model) c(model$variables, model$strata)))
    unique(c(unlist(lapply(variables, free_names)), all.vars(options$subgroups), ".rows", ".id"))
  }
}

# The population's trial and then each level's, with the subgroups' `levels` and the `reasons` why some could not be
# read. `run` has any visits or cuts. The outcome is read once: in a level alone, a status or a factor could be taken
# for another coding.
read_trials <- function(analysis, models, data, arm, known) {
  specification <- analysis$specification
  options <- analysis$options
  outcome <- read_own_outcome(analysis, models$formula, data)
  run <- c(analysis$long[["labels"]], outcome[["cuts"]])
  per_trial <- max(1L, lengths(options[specification$several]), length(run))
  check_value_count(analysis, 1L, per_trial, arm)
  whole <- specification$read(models, data, arm, outcome, options)
  if (is.null(options$subgroups)) {
    return(list(trials = list(whole), reasons = NA_character_, run = run))
  }
  levels <- read_subgroups(options$subgroups, data, known)
  check_value_count(analysis, 1L + length(levels$level), per_trial, arm)
  used <- used_columns(models, options)
  read_level <- function(rows) {
    own_models <- lapply(models, c, list(of_population = function(variable, environment, analysed) {
      imputed <- fill_covariates(models, data, options$missing_covariates)$data
      value <- evaluate_variable(variable, imputed, environment, whole$rows)
      own <- take_rows(rows, analysed)
      take_rows(value, if (is.null(whole$rows)) own else match(own, whole$rows))
    }))
    attempt(without_warnings(within_rows(
      specification$read(own_models, subset_rows(data, rows, used), arm[rows], outcome_rows(outcome, rows), options),
      rows
    )))
  }
  trials <- lapply(levels$rows, read_level)
  unread <- vapply(trials, is_error, NA)
  reasons <- replace(rep(NA_character_, length(trials)), unread, vapply(trials[unread], reason_of, ""))
  # A level that cannot be read still has its counts.
  trials[unread] <- lapply(levels$rows[unread], restrict_trial, trial = whole)
  list(trials = c(list(whole), trials), levels = levels, reasons = c(NA, reasons), run = run)
}

# A simulation gives the analysis its `categories`.
read_own_outcome <- function(analysis, model, data) {
  options <- analysis$options
  switch(analysis$specification$outcome,
    values = read_outcome(model, data, options[["event"]]),
    categories = read_categories(model, data, analysis[["categories"]]),
    ranks = read_ranked(model, data, options),
    times = read_times(model, data, options[["event"]]),
    causes = read_causes(model, data, options$cause),
    visits = read_visit_outcome(model, analysis$long, data),
    intervals = read_intervals(model, analysis$long, data, options)
  )
}

check_value_count <- function(analysis, trials, per_trial, arm) {
  specification <- analysis$specification
  arms <- length(attr(arm, "levels"))
  values <- trials * per_trial * (if (is.null(specification$pairs)) arms else choose(arms, 2L))
  if (values > size_limits$values || values * length(arm) > size_limits$cells) {
    keys <- c(sprintf("`%s`", specification$several), specification$outcome)[1L]
    abort(
      "too_large", "The fit would have ", counted(values, "value"), " for ", counted(length(arm), "row"),
      if (!is.null(specification$pairs)) paste(", from all the pairs of", counted(arms, "arm")),
      "; the limits are ", format_count(size_limits$values), " values and ", format_count(size_limits$cells),
      " cells. Ask for fewer ", c(if (trials > 1L) "`subgroups`", if (per_trial > 1L) keys, "arms")[1L], " in one call."
    )
  }
}

# NA where the block can be analysed. A subgroup that cannot gives its reason, and anything else an error.
check_block <- function(reading, block, specification) {
  trial <- reading$trials[[reading$blocks$trial[block]]]
  check <- function() {
    if (!is.null(trial$outcome$y)) check_outcome_varies(trial$outcome)
    specification$check_trial(trial, block_options(reading, block), count_units(trial, reading$randomization))
    NA_character_
  }
  if (!is_subgroup(reading, block)) {
    return(check())
  }
  result <- attempt_level({
    check_observed(trial$outcome, missing_outcomes(trial$outcome), trial$arm)
    without_warnings(check())
  })
  if (is_error(result)) reason_of(result) else result
}
