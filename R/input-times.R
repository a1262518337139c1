# Right-censored times. `Surv()` is read here and never called, so survival need not be attached, and
# a status that it would turn into NA is an error.

read_times <- function(model, data, event) {
  name <- names(model$variables)[1L]
  parts <- surv_parts(model, data, "right")
  time <- check_times(parts$values[[1L]], parts$labels[1L])
  list(y = time, status = read_status(parts, 2L, event), name = name)
}

# The `values` and `labels` of the outcome's columns, whether it is a call to `Surv()` or what one made. `type` is
# survival's name for the kind of data.
surv_parts <- function(model, data, type) {
  expression <- model$variables[[1L]]
  name <- names(model$variables)[1L]
  if (called_function(expression) != "Surv") {
    values <- surv_columns(evaluate_variable(expression, data, model$environment), name, type)
    return(list(values = values, labels = rep(name, length(values)), is_made = TRUE))
  }
  arguments <- surv_arguments(expression, name, type)
  values <- lapply(arguments, evaluate_variable, data, model$environment)
  if (length(unique(unlist(lapply(values, function(value) if (inherits(value, "difftime")) units(value))))) > 1L) {
    abort("type", "The times in `", name, "` have different units. Give them the same, as `units<-` does.")
  }
  list(values = values, labels = vapply(arguments, variable_label, ""), is_made = FALSE)
}

# 1 for an event and 0 for none, from this `place` among the `parts`.
read_status <- function(parts, place, event) {
  if (!is.null(event) && (length(parts$values) < place || parts$is_made)) {
    abort("event", "`event` names a value of the status, so write the outcome as `Surv(time, status)`.")
  }
  if (length(parts$values) < place) {
    rep(1, length(parts$values[[1L]]))
  } else if (is.null(event)) {
    check_status(parts$values[[place]], parts$labels[place])
  } else {
    # ADaM's CNSR is 0 for the event, and numbers the reasons for censoring from 1.
    named_event(parts$values[[place]], parts$labels[place], event, several = event == "0")$y
  }
}

surv_forms <- c(
  right = "`Surv(time, event)`, with one row for each patient and time counted from randomization",
  mright = "`Surv(time, status)`, where the status is a factor whose first level is censoring",
  counting = "`Surv(start, stop, event)`, with a row for each of a patient's intervals"
)

# `found` and `wanted` are survival's types.
refuse_censoring_type <- function(name, found, wanted) {
  kind <- switch(substr(found, 1L, 1L), r = "right", c = "counting", m = found, i = "interval", l = "left", "other")
  words <- switch(kind,
    right = c("right-censored", "use `adjust_survival()` or `adjust_hazard()`"),
    counting = , mcounting = c("start-stop", "for recurrent events, use `adjust_recurrent()`"),
    interval = "interval-censored", left = "left-censored", other = quoted(found),
    c("competing-risk", "use `adjust_incidence()`")
  )
  abort(
    "censoring", "`", name, "` holds ", words[1L], " data, and this analysis takes ", surv_forms[[wanted]],
    ". Write it so", if (length(words) > 1L) paste0("; or ", words[2L]), "."
  )
}

surv_arguments <- function(expression, name, type = "right") {
  arguments <- as_user_code(
    as.list(match.call(function(time, time2, event, type) NULL, expression))[-1L], backticked(name), "formula"
  )
  stated <- arguments[["type"]]
  arguments[["type"]] <- NULL
  allowed <- if (type == "mright") c("right", "mstate") else type
  if (!is.null(stated) && !isTRUE(is_string(stated) && stated %in% allowed)) {
    refuse_censoring_type(name, paste(stated)[1L], type)
  }
  if (is.null(arguments[["time"]])) {
    abort("formula", "`", name, "` names no time. Write it as ", surv_forms[[type]], ".")
  }
  if (!length(arguments) %in% switch(type, right = 1:2, mright = 2L, counting = 3L)) {
    refuse_censoring_type(name, if (length(arguments) > 2L) "counting" else "right", type)
  }
  arguments
}

surv_columns <- function(value, name, type) {
  if (!inherits(value, "Surv")) {
    abort(
      "type", "The outcome `", name, "` must be an event time, as in ",
      if (type == "right") "`Surv(time, event)` or `Surv(AVAL, CNSR == 0)`" else surv_forms[[type]], "."
    )
  }
  found <- paste(attr(value, "type"))[1L]
  if (found != type && !(found == "right" && type == "mright")) {
    refuse_censoring_type(name, found, type)
  }
  columns <- lapply(seq_len(ncol(value)), function(j) unclass(value)[, j])
  if (found == "mright") {
    columns[[2L]] <- new_factor(as.integer(columns[[2L]]) + 1L, c(censoring_level(value), attr(value, "states")))
  }
  columns
}

# survival keeps the label of a factor's first level only among its inputs.
censoring_level <- function(value) {
  c(attr(value, "inputAttributes")$event$levels, "censored")[1L]
}

# A `difftime` as the horizon, in the units of the outcome's time.
in_time_units <- function(horizon, formula, data) {
  check_two_sided(formula, "arm")
  times <- lapply(outcome_parts(formula[[2L]]), evaluate_variable, check_data(data), environment(formula))
  units <- unique(unlist(lapply(Filter(function(time) inherits(time, "difftime"), times), units)))
  if (length(units) == 1L) as.double(horizon, units = units) else horizon
}

check_times <- function(time, name) {
  if (is_text(time)) {
    refuse_text_numbers(name, levels(as_categories(time)))
  }
  if (inherits(time, c("Date", "POSIXt")) || is.matrix(time)) {
    abort("type", "`", name, "` must be one column of times since randomization. Subtract the date of randomization.")
  }
  time <- check_no_infinite(as.double(unclass(time)), name)
  if (any(time < 0, na.rm = TRUE)) {
    abort("range", "The time `", name, "` is negative in ", which_rows(time < 0), ". Count it from randomization.")
  }
  time
}

check_status <- function(status, name) {
  if (is_text(status)) refuse_missing_codes(levels(as_categories(status)), name, "a status")
  if (is_text(status) || is.matrix(status)) {
    abort(
      "censoring", "The event indicator `", name, "` has categories. Name the one event, as in `", name,
      " == \"death\"`. For competing risks, use `adjust_incidence()`."
    )
  }
  status <- as.double(unclass(status))
  seen <- if (is_zero_or_one(status)) 0:1 else sort(unique(status))
  is_one_or_two <- identical(seen, c(1, 2))
  if (!all(seen %in% 0:1) && !is_one_or_two) {
    abort(
      "censoring", "The event indicator `", name, "` has the values ", enumerate(seen), ". It must be 0/1, 1/2 or ",
      "logical. ",
      if (grepl("CNSR", toupper(name), fixed = TRUE)) {
        "In ADaM the event is 0, and the other values are reasons for censoring, so write `CNSR == 0` as the status."
      } else {
        paste0("Write `", name, " == value`, with the event's value. For competing risks, use `adjust_incidence()`.")
      }
    )
  }
  warn_censoring_flag(name)
  status - is_one_or_two
}

warn_censoring_flag <- function(name) {
  if (toupper(name) == "CNSR") {
    warn(
      "censoring", "`", name, "` is taken as the event, but in ADaM the event is 0. Write `", name, " == 0`, which is ",
      "`1 - ", name, "` where there is one reason for censoring."
    )
  }
}

# The events that are counted: each one's `time`, and its patient's `row` in the trial.
counted_events <- function(outcome) {
  if (is.null(outcome[["intervals"]])) {
    row <- which((if (is.null(outcome$patients$counted)) outcome$status else outcome$patients$counted) == 1)
    return(list(row = row, time = outcome$y[row]))
  }
  intervals <- own_intervals(outcome)
  list(row = intervals$patient[intervals$event == 1], time = intervals$stop[intervals$event == 1])
}

check_events <- function(trial) {
  outcome <- trial$outcome
  if (length(counted_events(outcome)$row) == 0L) {
    abort(
      "no_events", "`", outcome$name, "` has no events", if (!is.null(outcome$event)) paste(" of", outcome$event),
      " in any arm. Check the event indicator."
    )
  }
}

# `status` says whether follow-up ended with something after which no event can come.
check_horizon <- function(trial, horizon) {
  # A curve that has reached zero is known for ever after.
  known_until <- function(time, status) if (all(status[time == max(time)] == 1)) Inf else max(time)
  last <- unlist(Map(known_until, split(trial$outcome$y, trial$arm), split(trial$outcome$status, trial$arm)))
  if (horizon > min(last)) {
    abort(
      "horizon", "`horizon` is ", horizon, ", past the follow-up of `", trial$outcome$name, "` in arm ",
      quoted(names(which.min(last))), ". Choose one of at most ", min(last), "."
    )
  }
}
