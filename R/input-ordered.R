# Outcomes of which only the order counts: ordinal ones, and those in order of priority.

# Numbers, or an ordered factor. The order of any other text would be the alphabet's.
check_ordered <- function(value, name) {
  if (NCOL(value) > 1L) {
    abort("type", "The outcome `", name, "` has ", ncol(value), " columns. Give one value for each patient.")
  }
  if (!is_text(value)) {
    return(check_no_infinite(value, name))
  }
  labels <- levels(as_categories(value))
  if (is.character(value) && length(labels) > 0L && mean(looks_numeric(labels)) >= 0.5) {
    refuse_text_numbers(name, labels)
  }
  refuse_missing_codes(labels, name, "a category")
  warn_case_only(labels, name)
  if (!is.ordered(value)) {
    abort(
      "unordered", "The outcome `", name, "` has the values ", quoted(labels), ", with no order. State it from lowest ",
      "to highest, as in `ordered(", name, ", levels = c(\"low\", \"middle\", \"high\"))`, or give scores."
    )
  }
  numbers <- suppressWarnings(as.numeric(labels))
  if (!anyNA(numbers) && is.unsorted(numbers) && is.unsorted(-numbers)) {
    warn("unordered", "The levels of `", name, "` are taken in the order ", quoted(labels, most = 20L), ". Check that.")
  }
  value
}

# `y` is each patient's place among the `categories`. All but the last are `cuts`. A simulation has `known` ones.
read_categories <- function(model, data, known) {
  name <- names(model$variables)[1L]
  value <- check_ordered(evaluate_variable(model$variables[[1L]], data, model$environment), name)
  # Computed changes that differ by rounding error are one category.
  if (is.double(value) && is.numeric(value)) value[] <- round(
    value, 10L - ceiling(log10(max(abs(value), 1e-300, na.rm = TRUE)))
  )
  values <- as_categories(value, keep_unused = TRUE)
  seen <- levels(values)[count_levels(values) > 0L]
  categories <- if (is.null(known)) seen else known
  if (length(categories) > size_limits$categories) {
    abort(
      "too_large", "`", name, "` has ", counted(length(categories), "value"), ", and the limit is ",
      size_limits$categories, " categories. Group them, or use `adjust_wins()`, which takes any number."
    )
  }
  for (label in setdiff(seen, categories)) {
    abort("range", "`", name, "` is ", quoted(label), ", which is too rare to simulate. Merge it with its neighbour.")
  }
  if (length(categories) < nlevels(values) && length(categories) > 1L) {
    warn(
      "empty_category", "Nobody has `", name, "` of ", quoted(setdiff(levels(values), categories), last = "or"),
      ", so that makes no cut, and has no part in their average. Use `droplevels()` to silence this."
    )
  }
  y <- as.double(match(levels(values), categories)[values])
  outcome <- list(
    y = y, name = name, categories = categories, cuts = categories[-length(categories)], ways = "\"drop\""
  )
  if (length(categories) < 2L) check_outcome_varies(outcome)
  outcome
}

# The outcomes of `priority(...)`, by name; or the one outcome.
priority_parts <- function(outcome) {
  parts <- if (called_function(outcome) == "priority") as.list(outcome)[-1L] else list(outcome)
  if (length(parts) == 0L || !all(nzchar(as.character(parts))) || "priority" %in% vapply(parts, called_function, "")) {
    abort(
      "formula", "`", deparse1(outcome), "` must list the outcomes, the most important first, as in ",
      "`priority(Surv(time, death), score)`."
    )
  }
  labels <- vapply(parts, variable_label, "", USE.NAMES = FALSE)
  labels[nzchar(names(parts))] <- names(parts)[nzchar(names(parts))]
  stats::setNames(parts, labels)
}

# `patients` has the `values` and any `status` of each outcome in columns, and whether a patient has a `gap` in them.
# `y` only marks those whose outcome is missing.
read_ranked <- function(model, data, options) {
  parts <- priority_parts(model$variables[[1L]])
  levels <- Map(read_ranked_level, parts, names(parts), list(data), list(model$environment), options["event"])
  column <- function(part) do.call(cbind, unname(lapply(levels, `[[`, part)))
  is_time <- vapply(levels, function(level) !is.null(level$status), NA)
  gap <- had_event <- logical(row_count(data))
  for (level in levels) {
    # After a death, say, there is no score to take.
    if (anyNA(level$y)) gap <- gap | (is.na(level$y) & !had_event)
    if (!is.null(level$status)) had_event <- had_event | level$status %in% 1
  }
  y <- numeric(length(gap))
  if (options$missing_outcome != "tie") y[gap] <- NA
  list(
    y = y, name = names(model$variables)[1L],
    patients = list(values = column("y"), status = column("status"), gap = gap),
    levels = list(name = names(parts), is_time = unname(is_time), order = unname(lapply(levels, `[[`, "order"))),
    ways = "\"drop\", or to \"tie\" for a missing value to tie with every other"
  )
}

read_ranked_level <- function(expression, name, data, environment, event) {
  value <- if (called_function(expression) != "Surv") evaluate_variable(expression, data, environment)
  if (is.null(value) || inherits(value, "Surv")) {
    times <- read_times(
      list(variables = stats::setNames(list(expression), name), environment = environment), data, event
    )
    return(list(y = replace(times$y, is.na(times$status), NA), status = times$status))
  }
  if (!is.null(event)) {
    outcome <- named_event(value, name, event)
    return(list(y = outcome$y, order = c("other", event)))
  }
  value <- check_ordered(value, name)
  if (is.factor(value)) value <- as_categories(value, keep_unused = TRUE)
  list(y = as.double(unclass(value)), order = levels(value))
}
