# Right-censored times. `Surv()` is read here and never called, so survival need not be attached, and
# a status that it would turn into NA is an error.

read_times <- function(model, data, event) {
  expression <- model$variables[[1L]]
  name <- names(model$variables)[1L]
  if (called_function(expression) == "Surv") {
    arguments <- surv_arguments(expression, name)
    labels <- vapply(arguments, variable_label, "")
    values <- lapply(arguments, evaluate_variable, data, model$environment)
  } else {
    labels <- c(name, name)
    values <- surv_columns(evaluate_variable(expression, data, model$environment), name)
  }
  time <- check_times(values[[1L]], labels[1L])
  if (!is.null(event) && (length(values) == 1L || called_function(expression) != "Surv")) {
    abort("event", "`event` names a value of the status, so write the outcome as `Surv(time, status)`.")
  }
  status <- if (length(values) == 1L) {
    rep(1, length(time))
  } else if (is.null(event)) {
    check_status(values[[2L]], labels[2L])
  } else {
    named_event(values[[2L]], labels[2L], event)$y
  }
  list(y = time, status = status, name = name)
}

refuse_censoring_type <- function(name, type) {
  abort(
    "censoring", "`", name, "` holds ", type, " data, and only right-censored times are supported. ",
    "Give one row for each patient, as `Surv(time, event)`, with time counted from randomization."
  )
}

censoring_words <- function(type) {
  switch(substr(type, 1L, 1L), c = "start-stop", i = "interval-censored", l = "left-censored", "competing-risk")
}

surv_arguments <- function(expression, name) {
  arguments <- as_user_code(
    as.list(match.call(function(time, time2, event, type) NULL, expression))[-1L], backticked(name), "formula"
  )
  if (!is.null(arguments[["type"]]) && !identical(arguments[["type"]], "right")) {
    refuse_censoring_type(name, censoring_words(paste(arguments[["type"]])[1L]))
  }
  arguments[["type"]] <- NULL
  if (length(arguments) > 2L) {
    refuse_censoring_type(name, "start-stop")
  }
  if (is.null(arguments[["time"]])) {
    abort("formula", "`", name, "` names no time. Write it as `Surv(time, event)`.")
  }
  arguments
}

surv_columns <- function(value, name) {
  if (!inherits(value, "Surv")) {
    abort(
      "type", "The outcome `", name,
      "` must be an event time, as in `Surv(time, event)` or `Surv(AVAL, 1 - CNSR)`."
    )
  }
  if (!identical(attr(value, "type"), "right")) {
    refuse_censoring_type(name, censoring_words(attr(value, "type")))
  }
  list(unclass(value)[, 1L], unclass(value)[, 2L])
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
  if (is_text(status) || is.matrix(status)) {
    abort(
      "censoring", "The event indicator `", name, "` has categories, as competing-risk data do, and those are not ",
      "supported. Name the one event, as in `", name, " == \"death\"`."
    )
  }
  status <- as.double(unclass(status))
  seen <- if (is_zero_or_one(status)) 0:1 else sort(unique(status))
  if (identical(seen, c(1, 2))) {
    return(status - 1)
  }
  if (!all(seen %in% 0:1)) {
    abort(
      "censoring", "The event indicator `", name, "` has the values ", enumerate(seen), ". It must be 0/1, 1/2 or ",
      "logical: competing-risk data are not supported. With several reasons for censoring, write `CNSR == 0`."
    )
  }
  if (toupper(name) == "CNSR") {
    warn("censoring", "`", name, "` is taken as the event, but in ADaM 1 means censored. Write `1 - ", name, "`.")
  }
  status
}

check_events <- function(trial) {
  if (!any(trial$outcome$status == 1)) {
    abort("no_events", "`", trial$outcome$name, "` has no events in any arm. Check the event indicator.")
  }
}
