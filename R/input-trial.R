# The shared input layer: every estimator reads its data through here.

read_arm <- function(data, treatment) {
  arm <- as_complete_categories(get_column(data, treatment), treatment, "the arm")
  arms <- attr(arm, "levels")
  if (length(arms) < 2L) {
    abort(
      "arms", "`", treatment, "` has only one arm, ", quoted(arms), ". A trial needs at least two: ",
      "check the column, and the filter that made `data`."
    )
  }
  if (length(arms) > size_limits$arms) {
    abort(
      "too_large", "`", treatment, "` has ", counted(length(arms), "value"), ", and the limit is ",
      size_limits$arms, " arms. Is it an identifier or a measurement? Name the column of arms."
    )
  }
  folded <- tolower(arms)
  if (anyDuplicated.default(folded) > 0L) {
    abort(
      "arms", "The arms ", quoted(arms[folded %in% folded[duplicated(folded)]]), " of `", treatment,
      "` differ only in case. Recode them as one arm, or give them distinct names."
    )
  }
  arm
}

read_randomization <- function(data, treatment, design, cluster = NULL) {
  check_data(data)
  arm <- read_arm(data, check_column_name(treatment, "treatment"))
  clusters <- read_clusters(data, cluster)
  if (is.null(clusters)) {
    warn_repeated_subjects(data)
  }
  new_randomization(treatment, arm, clusters, design_resolver(design, attr(arm, "levels"))(data, clusters))
}

# Who was randomized, to what and how. `arm` is by row, and `unit_arm` by patient or cluster.
new_randomization <- function(treatment, arm, clusters, design) {
  unit_arm <- if (is.null(clusters)) arm else per_cluster(arm, treatment, clusters)
  list(treatment = treatment, arm = arm, unit_arm = unit_arm, clusters = clusters, design = design)
}

warn_repeated_subjects <- function(data) {
  column <- max(match(c("USUBJID", "usubjid"), attr(data, "names"), 0L))
  subjects <- if (column > 0L) .subset2(data, column)
  if (column > 0L && is.atomic(subjects) && anyDuplicated(subjects, incomparables = NA) > 0L) {
    warn(
      "repeated_subjects", "`", names(data)[column], "` repeats: there are ", counted(length(subjects), "row"),
      " for ", counted(length(unique(subjects)), "subject"), ", and each row is taken for a patient of its own. ",
      "Keep one parameter, visit and analysis flag (PARAMCD, AVISIT, ANL01FL), or name the subject as `cluster`."
    )
  }
}

# `resolve(data, treatment, design)` reads the formulas against the data's names alone, so a plan can do it before there
# are any. `read(trial, data)` adds the outcome and the models' columns to a trial's randomization.
# `check(model, design)` is the estimator's own. `auxiliary` holds further one-sided models, by argument name.
trial_reader <- function(given, options, check, outcome_reader = read_outcome, auxiliary = NULL,
                         most = size_limits$columns, stratified = FALSE) {
  resolve <- function(data, treatment, design) {
    exclude <- c(all.vars(.subset2(design, "order")), options[["cluster"]])
    models <- list(formula = resolve_formula(given$formula, data, treatment, exclude, stratified))
    for (name in names(auxiliary)) {
      models[[name]] <- resolve_auxiliary(auxiliary[[name]], name, data, models$formula, treatment, exclude)
    }
    check_outcome_form(models$formula, identical(outcome_reader, read_times), options[["event"]])
    check(models$formula, design)
    models
  }
  # The formulas are resolved once for all data that have the same columns.
  models <- columns <- formula <- NULL
  read <- function(trial, data) {
    if (is.null(models) || !identical(attr(data, "names"), columns)) {
      models <<- resolve(data, trial$treatment, trial$design$declared)
      columns <<- attr(data, "names")
      formula <<- detached_formula(given$formula)
    }
    trial$formula <- formula
    trial$outcome <- outcome_reader(models$formula, data, options[["event"]])
    trial <- read_models(trial, models, data, options, most)
    check_outcome_varies(trial$outcome)
    trial
  }
  list(resolve = resolve, read = read)
}

# Settles which rows are analysed, and gives each model its columns on those rows.
read_models <- function(trial, models, data, options, most) {
  missing <- trial$outcome$missing
  keep <- if (is.null(missing)) TRUE else rows_with_outcome(trial, options$missing_outcome)
  trial$missing <- count_levels(trial$arm, as.integer(missing))
  gaps <- NULL
  if (options$missing_covariates != "error") {
    models <- lapply(models, find_gaps, data)
    gaps <- treat_missing_covariates(models, data, options$missing_covariates)
    trial$missing_covariates <- vapply(gaps$missing, sum, 1L)
    keep <- keep & gaps$keep
  }
  if (!all(keep)) {
    trial <- keep_rows(trial, keep)
  }
  imputed <- data
  if (length(gaps$imputed) > 0L) {
    imputed <- new_table(replace(c(unclass(data)), names(gaps$imputed), gaps$imputed), row_count(data))
  }
  for (name in names(models)) {
    covariates <- read_covariates(models[[name]], data, trial$arm, most, imputed, trial$rows)
    if (options$missing_covariates == "indicator" && length(gaps$missing) > 0L) {
      covariates <- add_indicators(covariates, models[[name]], lapply(gaps$missing, take_rows, trial$rows))
    }
    trial$models[[name]] <- list(covariates = covariates, by_arm = models[[name]]$has_arm)
  }
  trial$covariates <- trial$models$formula$covariates
  trial$offset <- read_offset(models$formula, data, trial$rows)
  trial$strata <- read_model_strata(models$formula, data, trial$rows)
  trial
}

rows_with_outcome <- function(trial, policy) {
  missing <- trial$outcome$missing
  if (identical(policy, "error")) {
    ways <- if (is.null(trial$outcome$status)) ", or to a model for being observed where the estimator takes one"
    refuse_missing(
      trial$outcome$name, missing, trial$arm, "missing_outcome", paste0("\"drop\"", ways), trial$outcome$hint
    )
  }
  observed <- count_levels(trial$arm, -missing)
  if (any(observed < 2L)) {
    abort(
      "small_arm", "`", trial$outcome$name, "` is observed fewer than twice in arm ",
      quoted(levels(trial$arm)[observed < 2L]),
      ". Leave that arm's rows out, or check the column."
    )
  }
  if (identical(policy, "drop")) !seq_along(trial$arm) %in% missing else TRUE
}

keep_rows <- function(trial, keep) {
  if (!any(keep)) {
    abort("data", "No row is left once those with missing values are dropped. Impute the covariates, or use fewer.")
  }
  trial$rows <- which(keep)
  trial$arm <- trial$arm[keep]
  trial$outcome$y <- trial$outcome$y[keep]
  trial$outcome$status <- trial$outcome$status[keep]
  trial
}

# How the analysed rows belong to the units, and weigh in the estimand.
unit_layout <- function(trial, cluster_weight) {
  if (is.null(trial$clusters)) {
    return(if (length(trial$arm) < length(trial$unit_arm)) list(unit = trial$rows))
  }
  unit <- if (is.null(trial$rows)) trial$clusters$code else trial$clusters$code[trial$rows]
  weight <- if (identical(cluster_weight, "cluster")) 1 / tabulate(unit)[unit]
  list(unit = unit, clustered = TRUE, weight = if (!is.null(weight)) weight / mean(weight))
}

refuse_offset <- function(model, estimator) {
  if (length(model$offsets) > 0L) {
    abort("formula", "`", estimator, "` takes no `offset()`. Make it a covariate, or use `adjust_glm()` for rates.")
  }
}
