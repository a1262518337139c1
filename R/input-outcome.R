# The outcome as numbers. A binary one also says which of its values is the event.

read_outcome <- function(model, data) {
  outcome <- outcome_values(model, data)
  outcome$missing <- if (anyNA(outcome$y)) which(is.na(outcome$y))
  outcome
}

outcome_values <- function(model, data) {
  name <- names(model$variables)[1L]
  value <- evaluate_variable(model$variables[[1L]], data, model$environment)
  if (!is.null(attr(value, "dim")) && NCOL(value) > 1L) {
    abort(
      "type", "The outcome `", name, "` has ", ncol(value), " columns. Give one row and one value for each ",
      "patient; for event times, use `adjust_survival()` or `adjust_hazard()`."
    )
  }
  if (is.factor(value) || is.character(value)) {
    return(categorical_outcome(value, name))
  }
  y <- check_no_infinite(as.double(unclass(value)), name)
  binary <- is_zero_or_one(y)
  labels <- attr(value, "value_labels")
  if (!binary && length(labels) == 2L) {
    return(categorical_outcome(as_categories(value), name))
  }
  list(y = y, name = name, event = if (is.logical(value)) "TRUE" else if (binary) "1")
}

is_zero_or_one <- function(y) {
  y[1L] %in% c(0, 1, NA, NaN) && all(y == (y > 0), na.rm = TRUE)
}

categorical_outcome <- function(value, name) {
  categories <- as_categories(value)
  if (nlevels(categories) < 2L) {
    categories <- as_categories(value, keep_unused = TRUE)
  }
  levels <- levels(categories)
  numeric <- looks_numeric(levels) & !levels %in% c("0", "1")
  if (any(numeric) && mean(looks_numeric(levels)) >= 0.5 && (is.character(value) || length(levels) > 2L)) {
    refuse_text_numbers(name, levels)
  }
  if (length(levels) > 2L || anyDuplicated(tolower(levels)) > 0L) {
    abort(
      "type", "The outcome `", name, "` has the values ", quoted(levels), ". It must be numeric or binary: ",
      "recode it, or name the event, as in `I(", name, " == \"", levels[length(levels)], "\")`."
    )
  }
  list(y = as.double(as.integer(categories) == 2L), name = name, event = quoted(levels[length(levels)]))
}

check_outcome_varies <- function(outcome) {
  if (is.null(outcome$status) && min(outcome$y, Inf, na.rm = TRUE) >= max(outcome$y, -Inf, na.rm = TRUE)) {
    abort(
      "constant_outcome", "The outcome `", outcome$name, "` does not vary, so the arms cannot be compared. ",
      "Check the column, and the filter that made `data`."
    )
  }
}
