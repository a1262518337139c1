# A simulated trial as it stood on a date, with staggered entry and outcomes that take time.

# Each row's time of entry. `entry` is a rate, or names a column.
entry_times <- function(assigned, entry, study) {
  data <- assigned$data
  units <- read_clusters(data, study$scenario$cluster)
  unit <- if (is.null(units)) seq_len(row_count(data)) else units$code
  arrivals <- if (is.null(assigned$order)) seq_len(max(unit)) else assigned$order
  if (is.numeric(entry)) {
    return(match(unit, arrivals) / entry)
  }
  times <- get_column(data, entry)
  if (!is_numbers(times, several = TRUE)) {
    abort("callback", "`", entry, "` is the time of `entry`, so `generate` must give it as finite numbers.")
  }
  if (study$design$type != "simple" && is.unsorted(times[match(arrivals, unit)])) {
    abort(
      "callback", "The design does not assign the patients in the order of `", entry,
      "`. Sort the rows by it, or give ",
      "the design `order = ~ ", entry, "`."
    )
  }
  times
}

# The `plan` as it reads the cut data; the `dates` on which an outcome or an event becomes known; and `on(date)`, the
# data then. The outcome is computed once, into columns whose names start with a dot.
trial_timeline <- function(plan, data, entry, delay) {
  formula <- plan$arguments$formula
  kind <- specification_of(plan)$outcome
  parts <- if (kind == "ranks") priority_parts(formula[[2L]]) else list(formula[[2L]])
  outcomes <- Map(function(part, place) {
    model <- list(variables = stats::setNames(list(part), variable_label(part)), environment = environment(formula))
    cut <- switch(kind, intervals = interval_cut, times = , causes = time_cut, value_cut)
    cut(model, data, plan$arguments, paste0(c(".y", ".status", ".start"), place), delay)
  }, parts, seq_along(parts))
  calls <- lapply(outcomes, `[[`, "call")
  plan$arguments$formula[[2L]] <- if (length(calls) > 1L) as.call(c(quote(priority), calls)) else calls[[1L]]
  plan$arguments <- replace(plan$arguments, names(outcomes[[1L]]$arguments), outcomes[[1L]]$arguments)
  # Those who would add nothing wait outside the look. The design balanced the earlier ones among themselves.
  waits <- kind %in% c("values", "categories", "ranks") && !is.object(plan$arguments$missing_outcome)
  if (!takes_long_data(specification_of(plan))) {
    data$.patient <- seq_len(row_count(data))
    plan$arguments$id <- ".patient"
  }
  on <- function(date) {
    followed <- date - entry + 1e-9 * abs(date)
    columns <- unlist(lapply(unname(outcomes), function(outcome) outcome$after(followed)), recursive = FALSE)
    known <- new_table(replace(unclass(data), names(columns), columns), row_count(data))
    take_rows(known, which(followed >= if (kind == "intervals") columns$.start1 else if (waits) delay else 0))
  }
  outcome <- outcomes[[1L]]
  horizon <- max(plan$arguments[["horizon"]], if (is.null(plan$arguments[["horizon"]])) Inf)
  population <- plan$arguments[["population"]]
  counts <- outcome$known_after <= horizon
  if (!is.null(population)) counts <- counts & evaluate_condition(population, data, "population")
  dates <- sort((entry + outcome$known_after)[which(counts)])
  end <- max(dates, entry + pmin(outcome[["ends_after"]], horizon), na.rm = TRUE)
  list(plan = plan, dates = c(dates, end), on = on)
}

# Each of these has the outcome's new `call` and any new `arguments`; each row's time until it is `known_after` entry,
# or NA where that does not count as an outcome; and `after(followed)`, its columns after so much follow-up.

value_cut <- function(model, data, arguments, names, delay) {
  value <- evaluate_variable(model$variables[[1L]], data, model$environment)
  wait <- rep(delay[1L], row_count(data))
  # With `event`, a flag's blank is a value.
  counts <- !if (is.null(arguments[["event"]])) is_blank(value) else is.na(value)
  if (!is.null(arguments[["visit"]])) {
    visits <- read_visit(get_column(data, arguments$visit), arguments$visit, NULL)$visit
    if (length(delay) != nlevels(visits)) {
      abort(
        "callback", "`delay` needs the time of each of the ", nlevels(visits), " visits of `", arguments$visit, "`."
      )
    }
    wait <- delay[visits]
    counts <- counts & as.integer(visits) == nlevels(visits)
  } else if (length(delay) > 1L) {
    abort("callback", "`delay` must be one number, for an outcome that has no visits.")
  }
  list(
    call = as.name(names[1L]), known_after = replace(wait, !counts, NA), ends_after = max(wait),
    after = function(followed) {
      due <- if (!is.null(arguments[["visit"]])) list(.visits_due = findInterval(followed, delay))
      c(stats::setNames(list(replace(value, followed < wait, NA)), names[1L]), due)
    }
  )
}

time_cut <- function(model, data, arguments, names, delay) {
  cause <- arguments[["cause"]]
  outcome <- if (is.null(cause)) read_times(model, data, arguments[["event"]]) else read_causes(model, data, cause)
  counted <- if (is.null(cause)) outcome$status else outcome$patients$counted
  after <- function(followed) {
    status <- outcome$status * (2 - counted) * (outcome$y <= followed)
    stats::setNames(list(pmin(outcome$y, followed), if (is.null(cause)) status else factor(status, 0:2)), names[1:2])
  }
  list(
    call = call("Surv", as.name(names[1L]), as.name(names[2L])), after = after, ends_after = outcome$y,
    arguments = if (is.null(cause)) list(event = NULL) else list(cause = "1"),
    known_after = ifelse(counted == 1, outcome$y, NA)
  )
}

interval_cut <- function(model, data, arguments, names, delay) {
  parts <- surv_parts(model, data, "counting")
  stop <- parts$values[[2L]]
  event <- read_status(parts, 3L, arguments[["event"]])
  terminal <- read_terminal(data, arguments$terminal)
  after <- function(followed) {
    columns <- list(pmin(stop, followed), event * (stop <= followed), parts$values[[1L]], terminal * (stop <= followed))
    stats::setNames(columns, c(names, ".terminal"))
  }
  list(
    call = as.call(c(quote(Surv), lapply(names[c(3L, 1L, 2L)], as.name))), after = after, ends_after = stop,
    arguments = list(event = NULL, terminal = ".terminal"), known_after = ifelse(event == 1, stop, NA)
  )
}
