# Evaluates a formula's variables in the data.

# The columns that an expression reads. Any other name must be a constant, such as a spline's knots:
# a stray vector from the workspace could be in another order than the data.
columns_used <- function(expression, data, environment) {
  names <- all.vars(expression)
  for (name in names[!names %in% names(data)]) {
    value <- get0(name, environment)
    if (is.name(expression) || is.null(value) || is.function(value) || NROW(value) == nrow(data)) {
      get_column(data, name)
    }
  }
  names[names %in% names(data)]
}

evaluate_variable <- function(expression, data, environment) {
  if (is.name(expression)) {
    return(get_column(data, as.character(expression)))
  }
  used <- columns_used(expression, data, environment)
  columns <- lapply(stats::setNames(nm = used), function(name) check_no_infinite(cleaned_column(data, name), name))
  value <- evaluate_quietly(expression, columns, environment)
  if (NROW(value) != nrow(data) || length(dim(value)) > 2L) {
    abort(
      "formula", "`", deparse1(expression), "` gives ", counted(NROW(value), "value"), " for ",
      counted(nrow(data), "row"), ". It must give one for each row."
    )
  }
  check_atomic(value, deparse1(expression))
}

evaluate_quietly <- function(expression, columns, environment) {
  withCallingHandlers(
    eval(expression, columns, environment),
    error = function(error) {
      if (!inherits(error, "trialadjust_error")) {
        stop(evaluation_error(expression, columns, error))
      }
    },
    warning = function(warning) {
      if (!inherits(warning, "trialadjust_warning")) {
        warn("formula", "`", deparse1(expression), "` warned: ", conditionMessage(warning))
        tryInvokeRestart("muffleWarning")
      }
    }
  )
}

evaluation_error <- function(expression, columns, error) {
  text <- names(columns)[vapply(columns, is.character, NA)]
  gaps <- names(columns)[vapply(columns, anyNA, NA)]
  new_condition("error", "formula", paste0(
    "`", deparse1(expression), "` could not be evaluated: ", conditionMessage(error), ".",
    if (length(text) > 0L) paste0(" Text columns in it: ", backticked(text), "."),
    if (length(gaps) > 0L) paste0(" There are missing values in ", backticked(gaps), ": see `missing_covariates`."),
    " Correct the formula or the columns."
  ))
}

# Variables as categories that everyone has. `role` says what they are for.
read_factors <- function(variables, environment, data, role) {
  for (i in seq_along(variables)) {
    values <- evaluate_variable(variables[[i]], data, environment)
    variables[[i]] <- as_complete_categories(values, names(variables)[i], role)
  }
  variables
}

# A covariate is a factor, or a double vector or matrix.
as_covariate <- function(value, name) {
  if (is.double(value) && is.null(attributes(value))) {
    return(check_no_infinite(value, name))
  }
  if (is.matrix(value)) {
    if (is.character(value)) {
      abort("type", "`", name, "` is a matrix of text. Make it numeric.")
    }
    return(check_no_infinite(matrix(as.double(value), nrow(value)), name))
  }
  if (is.factor(value) || is.character(value) || !is.null(attr(value, "value_labels"))) {
    return(check_levels(as_categories(value), name, is.character(value)))
  }
  check_no_infinite(as.double(unclass(value)), name)
}

check_levels <- function(categories, name, from_text) {
  levels <- levels(categories)
  if (length(levels) <= 10L) {
    return(categories)
  }
  per_patient <- length(levels) > length(categories) / 2
  numeric <- mean(looks_numeric(levels)) >= 0.8
  codes <- mean(grepl("^[0-9]+$", levels)) >= 0.8
  if (numeric && from_text && (per_patient || !codes)) {
    refuse_text_numbers(name, levels)
  }
  if (per_patient) {
    abort(
      "identifier", "`", name, "` has ", counted(length(levels), "level"), " among ",
      counted(length(categories), "row"), ", as a patient identifier would. ",
      "Remove it from the formula, or make it numeric if it is a measurement."
    )
  }
  categories
}

missing_rows <- function(value) {
  if (is.matrix(value)) rowSums(is.na(value)) > 0L else is.na(value)
}

# `missing` holds row numbers.
refuse_missing <- function(name, missing, arm, argument, ways) {
  per_arm <- paste0(count_levels(arm, missing), " in ", "\"", levels(arm), "\"")
  abort(
    "missing", "`", name, "` is missing in ", counted(length(missing), "row"), ": ", enumerate(per_arm),
    ". No row is dropped unasked. Set `", argument, "` to ", ways, "."
  )
}
