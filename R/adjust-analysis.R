# From an estimator's arguments to its fit. Every estimator goes this way, and a simulation reads its replicates by
# the same steps.

# An estimator with its arguments checked, and no data yet.
new_analysis <- function(estimator, arguments) {
  specification <- specification_of(list(estimator = estimator))
  options <- specification$options(arguments)
  list(
    estimator = estimator, specification = specification, options = options, formula = arguments[["formula"]],
    treatment = check_column_name(arguments$treatment, "treatment")
  )
}

# The formulas, read against the data's names alone, so that a plan can do it before there are any data. NULL for an
# estimator that has no formula.
resolve_models <- function(analysis, data, design) {
  specification <- analysis$specification
  options <- analysis$options
  treatment <- analysis$treatment
  models <- NULL
  if (specification$outcome != "none") {
    exclude <- c(all.vars(design$order), options[["cluster"]], options[["id"]])
    models <- list(formula = resolve_formula(analysis$formula, data, treatment, exclude, specification$stratified))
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
  estimand <- specification$estimand(options, binary = !is.null(whole$outcome$event), has_offset = !is.null(whole$offset))
  blocks <- cross_blocks(read$levels, options[specification$several])
  reading <- new_reading(analysis$estimator, estimand, analysis$treatment, options, randomization, trials, blocks)
  for (block in all_blocks(reading)) {
    reading$blocks$reason[block] <- check_block(reading, block, specification)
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
    unique(c(unlist(lapply(variables, free_names)), all.vars(options$subgroups)))
  }
}

# The population's trial and then each level's, with the subgroups' `levels`. The outcome is read once: in a level
# alone, a status or a factor could be taken for another coding.
read_trials <- function(analysis, models, data, arm, known) {
  specification <- analysis$specification
  options <- analysis$options
  outcome <- switch(specification$outcome,
    values = read_outcome(models$formula, data, options[["event"]]),
    times = read_times(models$formula, data, options[["event"]])
  )
  whole <- specification$read(models, data, arm, outcome, options)
  if (is.null(options$subgroups)) {
    return(list(trials = list(whole)))
  }
  levels <- read_subgroups(options$subgroups, data, known)
  check_value_count(analysis, 1L + length(levels$level), arm)
  used <- used_columns(models, options)
  read_level <- function(rows) {
    own <- attempt(without_warnings(
      specification$read(models, subset_rows(data, rows, used), arm[rows], outcome_rows(outcome, rows), options)
    ))
    # A term such as `poly(stage, 2)` may have too few values here, and then keeps the population's columns.
    if (is_error(own)) restrict_trial(whole, rows) else within_rows(own, rows)
  }
  list(trials = c(list(whole), lapply(levels$rows, read_level)), levels = levels)
}

check_value_count <- function(analysis, trials, arm) {
  specification <- analysis$specification
  per_block <- if (is.null(specification$pairs)) nlevels(arm) else choose(nlevels(arm), 2L)
  values <- trials * max(1L, lengths(analysis$options[specification$several])) * per_block
  if (values > size_limits$values || values * length(arm) > size_limits$cells) {
    abort(
      "too_large", "The fit would have ", counted(values, "value"), " for ", counted(length(arm), "row"),
      "; the limits are ", format_count(size_limits$values), " values and ", format_count(size_limits$cells),
      " cells. Ask for fewer ", if (trials > 1L) "`subgroups`" else backticked(specification$several), " in one call."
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

# `arguments` are all those of the estimator's function, by name.
run_analysis <- function(estimator, arguments, known = NULL) {
  analysis <- new_analysis(estimator, arguments)
  options <- analysis$options
  data <- check_data(arguments$data)
  arm <- read_arm(data, analysis$treatment)
  clusters <- read_clusters(data, options[["cluster"]])
  id <- read_id(data, options[["id"]], clustered = !is.null(clusters))
  rule <- design_rule(arguments$design, levels(arm))
  randomization <- randomization_of(arm, analysis$treatment, clusters, read_enrolment(rule, data, clusters))
  if (any(lengths(options[analysis$specification$several]) > 1L)) {
    check_value_count(analysis, 1L, arm)
  }
  reading <- read_analysis(analysis, resolve_models(analysis, data, rule$design), data, arm, randomization, known)
  warn_idle_calibration(options$calibration, rule$design)
  reading$design <- detached_design(arguments$design)
  result <- call_analysis("fit", reading, rule, activity = if (is_long_work(reading)) "Fitting")

  reading$sampling <- result$sampling
  reading$blocks$reason <- with_core_reasons(reading, result$failures)
  warnings <- raise_notes(reading, result$surprises, result$notes)
  reading$trials[[1L]] <- own_trial(reading$trials[[1L]], data)
  is_formula <- vapply(options, is.call, NA)
  reading$options[is_formula] <- lapply(options[is_formula], detached_formula)
  analysis$specification$finish(new_fit(
    reading, if (!is.null(analysis$formula)) detached_formula(analysis$formula), reading$design, id,
    result$sampling, result$unadjusted, result$scores, result$influence, result$details, warnings
  ))
}

is_long_work <- function(reading) {
  trial <- reading$trials[[1L]]
  work <- length(trial$arm) * ((1 + length(trial$covariates$columns))^2 + length(all_blocks(reading))^2)
  work > 2e8 || reading$design$type == "minimization" || specification_of(reading)$is_long(reading$options)
}

with_core_reasons <- function(reading, failures) {
  reasons <- reading$blocks$reason
  for (block in which(lengths(failures) > 0L & is.na(reasons))) {
    reasons[block] <- reason_of(core_condition("error", failures[[block]], fit_labels(reading, block)))
  }
  reasons
}

# Raises the core's notes as warnings, and returns their text. A note that only some blocks have names them.
raise_notes <- function(reading, surprises, notes) {
  estimated <- which(is.na(reading$blocks$reason))
  if (length(surprises) + sum(lengths(notes)) == 0L && length(estimated) == length(notes)) {
    return(character())
  }
  by_block <- lapply(estimated, function(block) {
    lapply(unique(c(surprises, notes[[block]])), core_condition, kind = "warning", labels = fit_labels(reading, block))
  })
  conditions <- unlist(by_block, recursive = FALSE)
  blocks <- rep(estimated, lengths(by_block))
  messages <- vapply(conditions, conditionMessage, "")
  conditions <- lapply(which(!duplicated(messages)), function(i) {
    own <- unique(blocks[messages == messages[i]])
    where <- enumerate(key_labels(block_keys(reading, own)), most = 5L, sep = "; ")
    if (length(own) < length(estimated)) conditions[[i]]$message <- paste0("For ", where, ": ", messages[i])
    conditions[[i]]
  })
  conditions <- c(conditions, tryCatch(
    warn_without_result(key_labels(reading$blocks$keys), reading$blocks$reason, "estimate", " Merge small levels."),
    trialadjust_warning = list
  ))
  for (condition in conditions) {
    warning(condition)
  }
  vapply(conditions, conditionMessage, "")
}
