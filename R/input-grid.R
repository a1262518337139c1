# A trial of several visits. Its rows are the patients, and its model's columns have all of them at one visit, and then
# at the next.

# `patients` holds what has a row for each: their outcomes `y`, with a column for each visit, and their `id`.
read_visit_outcome <- function(model, visits, data) {
  rows <- sorted_rows(data$.rows)
  used <- free_names(model$variables[[1L]])
  records <- if (length(rows) == row_count(visits$records)) visits$records else subset_rows(visits$records, rows, used)
  outcome <- read_outcome(model, records, NULL)
  if (!is.null(outcome$event) && !outcome$event %in% c("1", "TRUE")) {
    abort("type", "The outcome `", outcome$name, "` holds categories, and must be numeric. Recode it.")
  }
  y <- matrix(outcome$y[match(data$.rows, rows)], row_count(data))
  list(name = outcome$name, visits = visits, patients = list(y = y, id = data$.id))
}

read_visit_trial <- function(models, data, arm, outcome, options) {
  visits <- outcome$visits
  outcome$visits <- visits[c("name", "labels", "order")]
  models$formula$visits <- visits
  trial <- read_trial(models, data, arm, outcome, options, read_columns = function(model, ...) {
    if (is.null(model[["visits"]])) read_covariates(model, ...) else visit_covariates(model, ...)
  })
  y <- trial$outcome$patients$y
  # An indicator of a missing covariate has come with a value for each patient.
  short <- lengths(trial$covariates$columns) < length(y)
  trial$covariates$columns[short] <- lapply(trial$covariates$columns[short], rep_len, length(y))
  trial$missing <- tabulate(unclass(trial$arm)[row(y)[is.na(y)]], nlevels(arm))
  if (ncol(y) == 1L) without_constant_columns(trial) else trial
}

visit_covariates <- function(model, data, arm, most, imputed, rows) {
  model_columns(visit_values(model, data, arm, imputed, rows), model, length(arm) * length(model$visits$labels), most)
}

# A baseline variable is computed once for each patient, so that a spline's knots do not depend on who has which visits.
visit_values <- function(model, data, arm, imputed, rows) {
  visits <- model$visits
  timed <- Filter(function(i) any(free_names(model$variables[[i]]) %in% names(visits$columns)), model$covariates)
  baseline <- setdiff(model$covariates, timed)
  values <- covariate_values(model, baseline, data, arm, imputed, rows)
  patient <- rep(seq_along(arm), length(visits$labels))
  visit <- rep(seq_along(visits$labels), each = length(arm))
  values[baseline] <- lapply(values[baseline], take_rows, patient)
  # The visit by itself is a factor, even where it is a number.
  is_visit <- names(values)[timed] == visits$name
  values[timed[is_visit]] <- list(new_factor(visit, visits$labels))
  computed <- timed[!is_visit]
  if (length(computed) > 0L) {
    used <- unlist(lapply(model$variables[computed], free_names))
    grid <- visit_grid(imputed, take_rows(seq_len(row_count(imputed)), rows), visits, used)
    model$of_population <- NULL
    values[computed] <- covariate_values(model, computed, grid, arm[patient])[computed]
  }
  values
}

# The `used` columns of these `rows` of the patients at one visit, and then at the next.
visit_grid <- function(patients, rows, visits, used) {
  visit <- rep(seq_along(visits$labels), each = length(rows))
  grid <- unclass(subset_rows(patients, rep_len(rows, length(visit)), used))
  new_table(replace(grid, names(visits$columns), lapply(visits$columns, take_rows, visit)), length(visit))
}

# The patients with an outcome: a matrix with a row for each visit, and a column for each arm.
count_observed <- function(trial) {
  y <- trial$outcome$patients$y
  cells <- col(y) + ncol(y) * (as.integer(trial$arm) - 1L)
  matrix(tabulate(cells[!is.na(y)], ncol(y) * nlevels(trial$arm)), ncol(y))
}

# Distinct row numbers in order, without the NAs.
sorted_rows <- function(rows) {
  which(tabulate(rows) > 0L)
}
