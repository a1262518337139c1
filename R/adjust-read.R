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
    check_outcome_form(models$formula, specification$outcome == "times", options[["event"]])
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
  lacks_term <- remember(formula_key(formula, data, "arm term", both), {
    model <- parse_formula(formula, data)
    has_term <- function(names) {
      any(vapply(model$terms, function(term) setequal(names(model$variables)[term], names), NA))
    }
    has_term(both) && !has_term(both[1L])
  })
  if (lacks_term) formula[[3L]] <- call("+", formula[[3L]], as.name(analysis$treatment))
  formula
}

# Long data as `gather_visits()` gives them; NULL for an estimator that takes a row for each patient.
read_visits <- function(analysis, data, design, known = NULL) {
  if (!takes_visits(analysis$specification)) {
    return(NULL)
  }
  options <- analysis$options
  check_two_sided(analysis$formula, analysis$treatment)
  design <- check_design(design)
  of_patients <- c(Filter(is.call, options), design[["strata"]], design[["order"]], design[["covariates"]])
  gather_visits(
    data, options$visit, options[["id"]], free_names(analysis$formula[[2L]]),
    c(analysis$treatment, unlist(lapply(of_patients, free_names))), free_names(analysis$formula[[3L]]), known
  )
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
  blocks <- cross_blocks(read$levels, options[specification$several], analysis$visits$labels)
  reading <- new_reading(analysis$estimator, estimand, analysis$treatment, options, randomization, trials, blocks)
  for (block in first_in_runs(reading, all_blocks(reading))) {
    reason <- check_block(reading, block, specification)
    run <- if (has_visits(reading)) blocks$trial == blocks$trial[block] else block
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
# read. The outcome is read once: in a level alone, a status or a factor could be taken for another coding.
read_trials <- function(analysis, models, data, arm, known) {
  specification <- analysis$specification
  options <- analysis$options
  outcome <- switch(specification$outcome,
    values = read_outcome(models$formula, data, options[["event"]]),
    times = read_times(models$formula, data, options[["event"]]),
    visits = read_visit_outcome(models$formula, analysis$visits, data)
  )
  whole <- specification$read(models, data, arm, outcome, options)
  if (is.null(options$subgroups)) {
    return(list(trials = list(whole), reasons = NA_character_))
  }
  levels <- read_subgroups(options$subgroups, data, known)
  check_value_count(analysis, 1L + length(levels$level), arm)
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
  list(trials = c(list(whole), trials), levels = levels, reasons = c(NA, reasons))
}

check_value_count <- function(analysis, trials, arm) {
  specification <- analysis$specification
  per_block <- if (is.null(specification$pairs)) nlevels(arm) else choose(nlevels(arm), 2L)
  per_trial <- max(1L, lengths(analysis$options[specification$several]), length(analysis$visits$labels))
  values <- trials * per_trial * per_block
  if (values > size_limits$values || values * length(arm) > size_limits$cells) {
    abort(
      "too_large", "The fit would have ", counted(values, "value"), " for ", counted(length(arm), "row"),
      "; the limits are ", format_count(size_limits$values), " values and ", format_count(size_limits$cells),
      " cells. Ask for fewer ", c(if (trials > 1L) "`subgroups`", sprintf("`%s`", specification$several), "visits")[1L],
      " in one call."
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
