# A formula's variables, as covariates or as categories.

# Variables as categories that everyone has. `role` says what they are for.
read_factors <- function(variables, environment, data, role, rows = NULL) {
  for (i in seq_along(variables)) {
    values <- name_missing_level(evaluate_variable(variables[[i]], data, environment, rows))
    name <- names(variables)[i]
    variables[[i]] <- check_labels(as_complete_categories(values, name, role), values, name)
  }
  variables
}

# A covariate is a factor, a logical vector, or a double vector or matrix.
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
  if (is_text(value) || !is.null(attr(value, "value_labels"))) {
    return(keep_coding(check_levels(as_categories(name_missing_level(value)), value, name), value))
  }
  if (is.logical(value)) as.vector(value) else check_no_infinite(as.double(unclass(value)), name)
}

# As in `lm()`, a factor keeps its own contrasts unless it has lost a level.
keep_coding <- function(categories, value) {
  if (!is.null(attr(value, "contrasts")) && nlevels(categories) == nlevels(value)) {
    attr(categories, "contrasts") <- attr(value, "contrasts")
  }
  if (is.ordered(value)) structure(categories, class = class(value)[class(value) != "AsIs"]) else categories
}

check_levels <- function(categories, value, name) {
  levels <- levels(categories)
  if (length(levels) > 10L) {
    check_many_levels(categories, name, is.character(value))
  }
  if (!is_text(value) || !is_measurement(levels, name, is.character(value))) {
    return(check_labels(categories, value, name))
  }
  warn_text_numbers(name, levels)
  categories
}

check_many_levels <- function(categories, name, from_text) {
  levels <- levels(categories)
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
      "Remove it from the formula, or if it is a measurement, convert it with `as.numeric(as.character())`."
    )
  }
}

missing_rows <- function(value) {
  if (is.matrix(value)) rowSums(is.na(value)) > 0L else is.na(value)
}

# `missing` holds row numbers.
refuse_missing <- function(name, missing, arm, argument, ways, hint = NULL) {
  per_arm <- paste0(count_levels(arm, missing), " in ", "\"", levels(arm), "\"")
  abort(
    "missing", "`", name, "` is missing in ", counted(length(missing), "row"), ": ", enumerate(per_arm),
    ". No row is dropped unasked. Set `", argument, "` to ", ways, ".", hint
  )
}
