# `average = "visit"`: a fit's values, averaged over some of its visits.

check_average <- function(average, of_visits) {
  if (!is.null(average) && check_choice(average, "visit", "average") == "visit" && !of_visits) {
    abort("argument", "`average = \"visit\"` needs an analysis of several visits, such as `adjust_repeated()`.")
  }
  average
}

# The `fit` to compare, the places of the `visits` that it was averaged over, and what `at` still has to choose. With no
# `average` they are as they were.
resolve_average <- function(fit, average, at) {
  if (is.null(check_average(average, has_visits(fit)))) {
    return(list(fit = fit, at = at))
  }
  visits <- unique(place_in_run(fit, select_blocks(fit, at)))
  list(fit = average_visits(fit, visits), visits = visits, at = at[names(at) != "visit"])
}

# The fit with one block for the whole population and one for each level, which count the patients who have an outcome
# at any of the `visits`.
average_visits <- function(fit, visits) {
  if (is.null(visits)) {
    return(fit)
  }
  labels <- visit_labels(fit)
  first <- first_in_runs(fit, all_blocks(fit))
  blocks <- c(list(keys = block_keys(fit, first)), lapply(fit$blocks[c("trial", "family", "reason")], `[`, first))
  blocks$keys$visit[] <- average_label(labels, visits)
  blocks$n <- do.call(rbind, lapply(fit$trials, function(trial) {
    count_levels(trial$arm, rowSums(!is.na(trial$outcome$patients$y[, visits, drop = FALSE])) > 0L)
  }))
  fit$blocks <- blocks
  for (part in c("sampling", "unadjusted")) {
    if (!is.null(fit[[part]])) fit[[part]] <- call_core("average", list(sampling = fit[[part]], visits = visits))
  }
  fit
}

average_label <- function(labels, visits) {
  is_run <- length(visits) > 2L && all(diff(visits) == 1L)
  paste(
    "Mean of", if (is_run) paste(labels[range(visits)], collapse = " to ") else enumerate(labels[visits], most = 50L)
  )
}
