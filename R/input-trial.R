# A trial is what an estimator reads from the rows of one population, or of one subgroup.

# `members` are the rows of the data that belong to it, and `rows` those of them that are analysed; NULL stands for
# all. `arm`, `outcome`, the models' columns, `offset` and `strata` are on the analysed rows, and so is `data`, which
# only an estimator with no formula keeps. `auxiliary` is the model of being observed. `missing` counts each arm's
# missing outcomes. With LS means it gains their `reference`.
new_trial <- function(arm, outcome, members = NULL, rows = NULL, covariates = NULL, auxiliary = NULL, offset = NULL,
                      strata = NULL, data = NULL, missing = integer(nlevels(arm)), missing_covariates = NULL) {
  list(
    arm = arm, outcome = outcome, members = members, rows = rows, covariates = covariates, auxiliary = auxiliary,
    offset = offset, strata = strata, data = data, missing = missing, missing_covariates = missing_covariates
  )
}

# Settles which rows are analysed, and gives each model its columns on those rows.
read_trial <- function(models, data, arm, outcome, options, most_columns = size_limits$columns,
                       read_columns = read_covariates) {
  missing <- missing_outcomes(outcome)
  keep <- if (is.null(missing)) TRUE else rows_with_outcome(outcome, missing, arm, options$missing_outcome)
  filled <- fill_covariates(models, data, options$missing_covariates)
  models <- filled$models
  gaps <- filled$gaps
  rows <- kept_rows(if (is.null(gaps)) keep else keep & gaps$keep)
  analysed_arm <- take_rows(arm, rows)
  columns <- lapply(models, function(model) {
    covariates <- read_columns(model, data, analysed_arm, most_columns, filled$data, rows)
    if (options$missing_covariates == "indicator" && length(gaps$missing) > 0L) {
      covariates <- add_indicators(covariates, model, lapply(gaps$missing, take_rows, rows))
    }
    covariates
  })
  trial <- new_trial(
    analysed_arm, outcome_rows(outcome, rows), rows = rows, covariates = columns$formula,
    auxiliary = if (!is.null(models$auxiliary)) list(covariates = columns$auxiliary, by_arm = models$auxiliary$has_arm),
    offset = read_offset(models$formula, data, rows), strata = read_model_strata(models$formula, data, rows),
    missing = if (is.null(missing)) integer(nlevels(arm)) else count_levels(arm, missing),
    missing_covariates = if (!is.null(gaps)) vapply(gaps$missing, sum, 1L)
  )
  if (!is.null(options[["ls_means"]])) {
    values <- model_values(models$formula, data, analysed_arm, filled$data, rows)
    y <- trial$outcome$patients$y
    records <- if (is.null(y)) rep(1, length(analysed_arm)) else rowSums(!is.na(y))
    trial$reference <- ls_reference(columns$formula$columns, models$formula, values, records, options$ls_means)
  }
  trial
}

# The model's variables on the analysed `rows`; with visits, on each of them at each visit.
model_values <- function(model, data, arm, imputed, rows) {
  if (is.null(model[["visits"]])) {
    covariate_values(model, model$covariates, data, arm, imputed, rows)
  } else {
    visit_values(model, data, arm, imputed, rows)
  }
}

rows_with_outcome <- function(outcome, missing, arm, policy) {
  if (identical(policy, "error")) {
    model <- if (is.null(outcome$status)) ", or to a model for being observed where the estimator takes one"
    ways <- c(outcome[["ways"]], paste0("\"drop\"", model))[1L]
    refuse_missing(outcome$name, missing, arm, "missing_outcome", ways, outcome$hint)
  }
  check_observed(outcome, missing, arm)
  if (identical(policy, "drop")) !seq_along(arm) %in% missing else TRUE
}

check_observed <- function(outcome, missing, arm) {
  observed <- count_levels(arm) - count_levels(arm, as.integer(missing))
  if (any(observed < 2L)) {
    abort(
      "small_arm", "`", outcome$name, "` is observed fewer than twice in arm ", quoted(levels(arm)[observed < 2L]),
      ". Leave that arm's rows out, or check the column."
    )
  }
}

kept_rows <- function(keep) {
  if (!any(keep)) {
    abort("data", "No row is left once those with missing values are dropped. Impute the covariates, or use fewer.")
  }
  if (!all(keep)) which(keep)
}

# A trial that was read from these rows of some data, with its rows numbered as those data have them.
within_rows <- function(trial, rows) {
  replace(trial, c("members", "rows"), list(take_rows(rows, trial$members), take_rows(rows, trial$rows)))
}

# The part of a trial of all its data's rows that lies in `members`, with the columns that the whole has.
restrict_trial <- function(trial, members) {
  rows <- if (is.null(trial$rows)) members else intersect(trial$rows, members)
  kept <- if (is.null(trial$rows)) members else match(rows, trial$rows)
  trial <- map_model_columns(trial, function(covariates) {
    list(columns = lapply(covariates$columns, take_rows, kept), by_arm = covariates$by_arm)
  })
  new_trial(
    trial$arm[kept], outcome_rows(trial$outcome, kept), members, rows, trial$covariates, trial$auxiliary,
    take_rows(trial$offset, kept), if (!is.null(trial$strata)) as.integer(factor(trial$strata[kept])),
    take_rows(trial$data, kept), missing = NULL
  )
}

without_constant_columns <- function(trial) {
  map_model_columns(trial, function(covariates) {
    # LS means may need a column where the data do not have it, which the core must see.
    differs <- function(column, held) any(column != column[1L]) || any(abs(held - column[1L]) > 1e-9 * abs(column[1L]))
    held <- c(trial[["reference"]], list())[names(covariates$columns)]
    varies <- as.logical(.mapply(differs, list(covariates$columns, held), NULL))
    list(columns = covariates$columns[varies], by_arm = sum(varies[seq_len(covariates$by_arm)]))
  })
}

map_model_columns <- function(trial, fun) {
  if (!is.null(trial$covariates)) trial$covariates <- fun(trial$covariates)
  if (!is.null(trial$auxiliary)) trial$auxiliary$covariates <- fun(trial$auxiliary$covariates)
  trial
}

# Each arm's events, up to any `horizon` or `category` in the `options`; NULL for an outcome that has none.
count_events <- function(trial, options) {
  outcome <- trial$outcome
  if (!is.null(outcome$status)) {
    events <- counted_events(outcome)
    count_levels(trial$arm, events$row[events$time <= min(options[["horizon"]], Inf)])
  } else if (!is.null(outcome$event)) {
    count_levels(trial$arm, which(outcome$y == 1))
  } else if (!is.null(outcome[["cuts"]])) {
    count_levels(trial$arm, which(outcome$y <= match(options$category, outcome$cuts)))
  }
}
