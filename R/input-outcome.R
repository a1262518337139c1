# The outcome as numbers. A binary one also says which of its values is the event.

check_event <- function(event) {
  if (!is.null(event)) check_label(event, "event", "one value of the outcome, such as \"Y\"")
}

# `kind` is a specification's `outcome`.
check_outcome_form <- function(model, kind, event) {
  outcome <- model$variables[[1L]]
  if (called_function(outcome) == "priority" && kind != "ranks") {
    abort("type", "The outcome `", deparse1(outcome), "` has several in order of priority. Use `adjust_wins()`.")
  }
  type <- unname(c(times = "right", ranks = "right", causes = "mright", intervals = "counting")[kind])
  if (!is.na(type) && kind != "ranks" && is_condition(outcome)) {
    abort("type", "The outcome `", deparse1(outcome), "` is binary. Write an event time as ", surv_forms[[type]], ".")
  }
  for (part in if (kind == "ranks") priority_parts(outcome) else list(outcome)) {
    if (called_function(part) != "Surv") next
    if (is.na(type)) {
      abort(
        "type", "The outcome `", deparse1(part), "` is an event time. Use `adjust_survival()` or `adjust_hazard()`."
      )
    }
    if (length(surv_arguments(part, deparse1(part), type)) == 1L && !is.null(event)) {
      abort("event", "`", deparse1(part), "` has no status for `event` to name. Add one, or leave `event` out.")
    }
  }
}

without_brackets <- function(expression) {
  while (called_function(expression) %in% c("I", "(") && length(expression) == 2L) expression <- expression[[2L]]
  expression
}

is_condition <- function(expression) {
  called_function(without_brackets(expression)) %in% c("==", "!=", "<", "<=", ">", ">=", "%in%", "&", "|", "!", "is.na")
}

# 1 where `value` is the `event`, and 0 where it is the other value. A flag's blank is that other value. With
# `several`, so is every value but the event.
named_event <- function(value, name, event, several = FALSE) {
  categories <- as_categories(check_no_infinite(value, name), keep_unused = TRUE)
  seen <- levels(categories)[count_levels(categories) > 0L]
  labels <- attr(value, "value_labels")
  # One of haven's codes stands for its label.
  level <- if (event %in% levels(categories)) event else NA
  if (is.na(level) && !is.factor(value)) {
    level <- as.character(categories[match(event, as_label(unclass(value)))])
  }
  refuse_missing_codes(setdiff(seen, level), name, "an outcome")
  if (is.na(level) || (length(union(seen, level)) > 2L && !several) || anyDuplicated(tolower(seen)) > 0L) {
    abort(
      "event", "`event` is ", quoted(event), ", and `", name, "` has the values ", quoted(seen),
      ". It needs two values, one of them the event. ",
      if (is.na(level)) "Name one of those." else condition_advice(value, name, seen, event)
    )
  }
  y <- as.double(categories == level)
  if (is_text(value) && nlevels(categories) == 1L) {
    y[is.na(y) & !is.na(as.character(value))] <- 0
  }
  list(y = y, name = name, event = if (is_text(value) || !is.null(labels)) quoted(level) else level)
}

# How to make one of several `values` the event. Only the user knows which, unless they have named the `event`.
condition_advice <- function(value, name, values, event = NULL) {
  if (anyDuplicated(tolower(values)) > 0L) {
    return("Some differ only in case: recode those as one, as `toupper()` does.")
  }
  spelt <- if (is.null(event)) "\"value\"" else if (is_text(value)) quoted(event) else event
  paste0(
    "If all the other values mean no event, write `", name, " == ", spelt, "` in its place",
    if (is.null(event)) ", with the event's value" else ", and leave `event` out", "."
  )
}

read_outcome <- function(model, data, event) {
  name <- names(model$variables)[1L]
  value <- evaluate_variable(model$variables[[1L]], data, model$environment)
  if (!is.null(attr(value, "dim")) && NCOL(value) > 1L) {
    abort(
      "type", "The outcome `", name, "` has ", ncol(value), " columns. Give one row and one value for each ",
      "patient; for event times, use `adjust_survival()` or `adjust_hazard()`."
    )
  }
  if (!is.null(event)) {
    return(named_event(value, name, event))
  }
  if (is_text(value)) {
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
  refuse_missing_codes(levels, name, "an outcome")
  if (length(levels) > 2L || anyDuplicated(tolower(levels)) > 0L) {
    abort(
      "type", "The outcome `", name, "` has the values ", quoted(levels), ". It must be numeric or binary. ",
      condition_advice(value, name, levels), " For ordered categories, use `adjust_ordinal()` or `adjust_wins()`."
    )
  }
  if (paste(tolower(levels), collapse = " ") %in% c("1 0", "true false", "y n", "yes no")) {
    warn(
      "event", "The event is taken to be ", quoted(levels[2L]), ", the second level of `", name, "`, as in `glm()`. ",
      "Name it yourself, as in `event = ", quoted(levels[1L]), "`."
    )
  }
  y <- as.double(as.integer(categories) == 2L)
  list(y = y, name = name, event = quoted(levels[length(levels)]), hint = if (anyNA(y)) flag_hint(value, name))
}

check_outcome_varies <- function(outcome) {
  # Times may differ by their status alone, and the core sees whether every pair of patients is tied.
  is_plain <- is.null(outcome$status) && is.null(outcome[["levels"]])
  if (is_plain && min(outcome$y, Inf, na.rm = TRUE) >= max(outcome$y, -Inf, na.rm = TRUE)) {
    abort(
      "constant_outcome", "The outcome `", outcome$name, "` does not vary, so the arms cannot be compared. ",
      "Check the column, and the filter that made `data`.", outcome$hint
    )
  }
}

# The rows that lack their value, their time or their status.
missing_outcomes <- function(outcome) {
  if (anyNA(outcome$y) || anyNA(outcome$status)) which(Reduce(`|`, lapply(compact(outcome[c("y", "status")]), is.na)))
}

outcome_rows <- function(outcome, rows) {
  outcome$y <- take_rows(outcome$y, rows)
  outcome$status <- take_rows(outcome$status, rows)
  if (!is.null(outcome$patients)) outcome$patients <- lapply(outcome$patients, take_rows, rows)
  outcome
}
