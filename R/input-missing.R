# Missing covariates. Imputation works on the data's own columns, before any transformation, and never
# looks at the arm or the outcome.

# Each model learns which of its variables have `gaps`, and the columns to blame. A variable such as
# `is.na(z)` has none, however incomplete `z` is.
find_gaps <- function(model, data) {
  model$gaps <- lapply(model$variables[model$covariates], function(variable) {
    used <- columns_used(variable, data, model$environment)
    used <- used[vapply(used, function(name) anyNA(cleaned_column(data, name)), NA)]
    if (length(used) == 0L) {
      return(NULL)
    }
    value <- tryCatch(
      suppressWarnings(evaluate_variable(variable, data, model$environment)),
      trialadjust_error_formula = function(error) NA
    )
    categorical <- is.factor(value) || is.character(value)
    if (anyNA(if (categorical) as_categories(value) else value)) {
      stats::setNames(rep(categorical && called_function(variable) != "cut", length(used)), used)
    }
  })
  model
}

# For each column with gaps, whether a formula treats it as categories.
gap_columns <- function(models) {
  columns <- unlist(lapply(unname(models), function(model) unlist(unname(model$gaps))))
  vapply(stats::setNames(nm = unique(names(columns))), function(name) any(columns[names(columns) == name]), NA)
}

# Wang's rule: the median of a number, and the mode of anything binary or categorical.
impute_column <- function(column, name, categorical) {
  missing <- is.na(column)
  if (all(missing) || is.matrix(column)) {
    abort(
      "missing", "`", name, "` cannot be imputed, because it is ",
      if (all(missing)) "missing for everyone" else "a matrix",
      ". Remove it from the formula."
    )
  }
  categories <- as_categories(column)
  if (categorical || !is.numeric(unclass(column)) || is.factor(column) || nlevels(categories) <= 2L) {
    column[missing] <- column[match(which.max(tabulate(categories)), as.integer(categories))]
  } else {
    column[missing] <- stats::median(column[!missing])
  }
  column
}

# The data that the models see: `plain`, `imputed`, the rows to keep, and where each column was missing.
treat_missing_covariates <- function(models, data, policy) {
  columns <- gap_columns(models)
  values <- lapply(stats::setNames(nm = names(columns)), cleaned_column, data = data)
  missing <- lapply(values, missing_rows)
  if (policy == "drop") {
    return(list(missing = missing, keep = !Reduce(`|`, missing, FALSE)))
  }
  list(missing = missing, keep = TRUE, imputed = Map(impute_column, values, names(values), columns))
}

# The columns that `names` refers to, as a plain data frame of the given rows.
select_rows <- function(data, names, rows, replaced = NULL) {
  columns <- lapply(stats::setNames(nm = names[names %in% names(data)]), function(name) {
    column <- if (name %in% names(replaced)) replaced[[name]] else get_column(data, name)
    kept <- if (is.matrix(column)) column[rows, , drop = FALSE] else column[rows]
    attr(kept, "value_labels") <- attr(column, "value_labels")
    kept
  })
  new_table(columns, length(rows))
}

# An indicator varies by arm where its column does. Those that repeat another, or are constant, add nothing.
add_indicators <- function(covariates, model, missing) {
  blamed <- function(variables) unique(unlist(lapply(model$gaps[match(variables, model$covariates)], names)))
  own <- blamed(unlist(model$by_arm))
  names <- union(own, blamed(model$covariates))
  indicators <- stats::setNames(lapply(missing[names], as.double), sprintf("is.na(%s)", names))
  useful <- !duplicated(indicators) & !indicators %in% covariates$columns & vapply(indicators, stats::var, 1) > 0
  by_arm <- indicators[useful & names %in% own]
  list(
    columns = c(append(covariates$columns, by_arm, covariates$by_arm), indicators[useful & !names %in% own]),
    by_arm = covariates$by_arm + length(by_arm)
  )
}
