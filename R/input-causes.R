# Competing risks: the time of each patient's first event, and its cause.

# `status` is 1 for an event of any cause, and `patients$counted` for one of the `cause`.
read_causes <- function(model, data, cause) {
  parts <- surv_parts(model, data, "mright")
  name <- parts$labels[2L]
  states <- read_states(parts$values[[2L]], name)
  causes <- levels(states)[-1L]
  # One of haven's codes stands for its label.
  level <- if (cause %in% levels(states) || is.factor(parts$values[[2L]])) {
    cause
  } else {
    as.character(states[match(cause, as_label(unclass(parts$values[[2L]])))])
  }
  if (!level %in% causes) {
    abort(
      "cause", "`cause` is ", quoted(cause), ", and `", name, "` has ",
      if (length(causes) > 0L) paste("the causes", quoted(causes)) else "no causes", ". Its first level, ",
      quoted(levels(states)[1L]), ", stands for censoring. Name one of the causes, or reorder the levels."
    )
  }
  list(
    y = check_times(parts$values[[1L]], parts$labels[1L]), status = as.double(as.integer(states) > 1L),
    name = names(model$variables)[1L], event = quoted(level), censored = levels(states)[1L],
    competing = setdiff(levels(states)[count_levels(states) > 0L], c(levels(states)[1L], level)),
    patients = list(counted = as.double(as.integer(states) == match(level, levels(states))))
  )
}

# A factor whose first level is censoring. Among numbers, that is 0.
read_states <- function(status, name) {
  if (is.character(status) || is.matrix(status) || (is.factor(status) && is.na(clean_text(levels(status)[1L])))) {
    abort(
      "type", "The status `", name, "` does not say which of its values is censoring. Make it a factor with a label ",
      "for that first, as in `factor(", name, ", c(\"censored\", \"relapse\", \"death\"))`."
    )
  }
  states <- as_categories(check_no_infinite(status, name), keep_unused = TRUE)
  if (is.factor(status)) {
    refuse_missing_codes(levels(states), name, "a cause")
    warn_case_only(levels(states), name)
    return(warn_unlikely_censoring(states, name))
  }
  codes <- sort(unique(as.double(unclass(status))))
  # With no 0, another code may be the one for censoring.
  if (any(codes < 0 | codes != round(codes)) || (length(codes) > 1L && codes[1L] != 0)) {
    abort(
      "censoring", "The status `", name, "` has the values ", enumerate(codes), ". Code censoring as 0 and the causes ",
      "as whole numbers, or make a factor with censoring first. If nobody is censored, give that factor a level for ",
      "it too, as in `factor(", name, ", 0:2)`."
    )
  }
  warn_censoring_flag(name)
  if (!0 %in% codes) states <- new_factor(as.integer(states) + 1L, c("0", levels(states)))
  warn_unlikely_censoring(states, name)
}

# `factor()` sorts its labels, and leaves out one that nobody has. Either can put a cause first.
warn_unlikely_censoring <- function(states, name) {
  labels <- levels(states)
  is_likely <- grepl("^(0$|cens|none$|alive$|no |event.free)", labels, ignore.case = TRUE)
  is_event <- looks_numeric(labels) | grepl("death|dead|died|relapse|progress|recur", labels, ignore.case = TRUE)
  if (length(labels) > 0L && !is_likely[1L] && (any(is_likely) || is_event[1L])) {
    warn(
      "censoring", "The first level of `", name, "`, ", quoted(labels[1L]), ", is taken for censoring. If it is a ",
      "cause, put the level for censoring before it, even where nobody has that."
    )
  }
  states
}
