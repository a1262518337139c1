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

# `arguments` are all those of the estimator's function, by name. A simulation has `known` keys of the blocks.
run_analysis <- function(estimator, arguments, known = NULL) {
  with_memory_errors(fit_analysis(estimator, arguments, known))
}

fit_analysis <- function(estimator, arguments, known) {
  if (inherits(arguments[["horizon"]], "difftime")) {
    arguments$horizon <- in_time_units(arguments$horizon, arguments$formula, arguments$data)
  }
  analysis <- new_analysis(estimator, arguments)
  options <- analysis$options
  data <- check_data(arguments$data)
  analysis$categories <- known$categories
  analysis$long <- read_long_data(analysis, data, arguments$design, known$visits)
  if (!is.null(analysis$long)) data <- analysis$long$patients
  arm <- read_arm(data, analysis$treatment)
  clusters <- read_clusters(data, options[["cluster"]])
  id <- if (is.null(analysis$long)) read_id(data, options[["id"]], !is.null(clusters)) else analysis$long$id
  rule <- design_rule(arguments$design, levels(arm))
  randomization <- randomization_of(arm, analysis$treatment, clusters, read_enrolment(rule, data, clusters))
  models <- resolve_models(analysis, data, rule$design)
  reading <- read_analysis(analysis, models, data, arm, randomization, known$levels)
  warn_idle_calibration(options$calibration, rule$design)
  reading$design <- detached_design(arguments$design)
  result <- call_analysis("fit", reading, rule, "Fitting")

  reading <- own_reading(reading, arguments$data)
  reading$sampling <- result$sampling
  reading$blocks$reason <- reasons_in(reading, all_blocks(reading), result$failures)
  warnings <- raise_notes(reading, c(result$surprises, screen_arms(reading, models)), result$notes)
  is_formula <- vapply(options, is.call, NA)
  reading$options[is_formula] <- lapply(options[is_formula], detached_formula)
  fit <- new_fit(
    reading, if (!is.null(analysis$formula)) detached_formula(analysis$formula), reading$design, id,
    result$sampling, result$unadjusted, result$scores, result$influence, result$details, warnings
  )
  if (is.null(id) && is.null(clusters)) fit$repeated_subjects <- repeated_subjects(data)
  if (!is.null(analysis$long)) {
    fit$rows <- analysed_records(fit$trials[[1L]], data)
  } else if (identical(options$missing_outcome, "drop") && sum(fit$missing) > 0L) {
    fit$undropped <- read_undropped(analysis, models, data, arm, randomization, known$levels)
  }
  fit$call <- detached_call(attr(arguments, "call"))
  fit$source <- kept_variables(analysis, models$formula, arguments$data, fit$rows)
  fit$labels <- data_labels(analysis, arguments$data, fit$rows)
  analysis$specification$finish(fit)
}

# The `data` of the formula's variables, and the `rows` that were analysed, for `model.frame()` and `predict()`.
kept_variables <- function(analysis, model, data, rows) {
  if (!is.null(model)) {
    id <- if (!is.null(analysis$long)) patient_column(data, analysis$options[["id"]])
    named <- c(analysis$treatment, id, analysis$options[["visit"]])
    used <- names(data) %in% c(all.vars(analysis$formula), model$covariate_names, named)
    list(data = own_table(new_table(unclass(data)[used], row_count(data)), data), rows = rows)
  }
}

# The labels of the outcome's, the visit's and the subgroups' columns. ADaM calls every outcome "Analysis Value", so
# where the rows are of one `PARAM`, that is the label of the analysis, under the name ".title".
data_labels <- function(analysis, data, rows) {
  names <- c(all.vars(analysis$formula[[2L]]), analysis$options[["visit"]], all.vars(analysis$options$subgroups))
  labels <- lapply(.subset(data, names), attr, "label", exact = TRUE)
  parameter <- .subset2(data, "PARAM")
  if (is_text(parameter)) labels$.title <- unique(as.character(take_rows(parameter, rows)))
  labels <- unlist(labels[vapply(labels, is_string, NA)])
  if (length(labels) > 0L) stats::setNames(clean_text(labels), names(labels))
}

# Among long data, from the trial of its `patients`.
analysed_records <- function(trial, patients) {
  outcome <- trial$outcome
  sorted_rows(
    if (is.null(outcome[["intervals"]])) {
      take_rows(patients$.rows, trial$rows)[!is.na(outcome$patients$y)]
    } else {
      own_intervals(outcome)$row
    }
  )
}

# The trials with the rows whose outcome is missing, for `tipping_point()`; or why those cannot be read.
read_undropped <- function(analysis, models, data, ...) {
  if (!is.null(analysis$specification$shift)) {
    analysis$options$missing_outcome <- "keep"
    reading <- attempt(without_warnings(read_analysis(analysis, models, data, ...)))
    if (is_error(reading)) conditionMessage(reading) else own_reading(reading, data)$trials
  }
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
