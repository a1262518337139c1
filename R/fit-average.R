# `average`: a fit's values, averaged over some of its visits or categories.

# `key` is what the analysis has to average over.
check_average <- function(average, key) {
  if (!is.null(average) && !identical(check_choice(average, c("visit", "category"), "average"), key)) {
    abort(
      "argument", "`average = \"", average[1L], "\"` needs an analysis of several ",
      if (average[1L] == "visit") "visits, such as `adjust_repeated()`." else "categories, by `adjust_ordinal()`."
    )
  }
  if (!is.null(average)) key
}

# The `fit` to compare, the `average` as the core takes it, and what `at` still has to choose. With no `average` they
# are as they were. Categories are averaged on the `scale` of the comparison, and visits before it.
resolve_average <- function(fit, average, at, scale = NULL) {
  key <- check_average(average, run_key(fit))
  if (is.null(key)) {
    return(list(fit = fit, at = at))
  }
  is_linked <- key == "category" && is_string(scale) && scale %in% arm_scales
  average <- new_average(unique(place_in_run(fit, select_blocks(fit, at))), if (is_linked) scale else "difference")
  list(fit = average_blocks(fit, average), average = average, at = at[names(at) != key])
}

new_average <- function(places, scale = "difference") {
  list(places = places, scale = scale)
}

# The fit with one block for the whole population and one for each level. With visits, those count the patients who
# have an outcome at any that is averaged.
average_blocks <- function(fit, average) {
  if (is.null(average)) {
    return(fit)
  }
  key <- run_key(fit)
  first <- first_in_runs(fit, all_blocks(fit))
  blocks <- c(list(keys = block_keys(fit, first)), lapply(fit$blocks[c("trial", "family", "reason")], `[`, first))
  blocks$keys[[key]][] <- average_label(unique(fit$blocks$keys[[key]]), average$places)
  blocks$n <- do.call(rbind, lapply(fit$trials, function(trial) {
    seen <- if (key == "visit") rowSums(!is.na(trial$outcome$patients$y[, average$places, drop = FALSE])) > 0L
    count_levels(trial$arm, seen)
  }))
  fit$blocks <- blocks
  for (part in c("sampling", "unadjusted")) {
    if (!is.null(fit[[part]])) fit[[part]] <- call_core("average", list(sampling = fit[[part]], average = average))
  }
  fit
}

average_label <- function(labels, places) {
  is_run <- length(places) > 2L && all(diff(places) == 1L)
  paste(
    "Mean of", if (is_run) paste(labels[range(places)], collapse = " to ") else enumerate(labels[places], most = 50L)
  )
}
