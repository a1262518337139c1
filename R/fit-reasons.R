# A subgroup that has no result keeps its row, with a reason, and does not stop the others.

# Why a level has no result, in a few words.
short_reasons <- c(
  small_arm = "too few patients in an arm", too_many_parameters = "too few patients for the model",
  identifier = "too few patients for the model",
  confounded = "a covariate is determined by the arm", constant_outcome = "the outcome does not vary",
  no_events = "no events", horizon = "follow-up ends before the horizon", no_overlap = "no stratum holds both arms",
  no_convergence = "the model did not converge", infinite_hazard_ratio = "too few events",
  zero_reference = "the reference arm's value is 0", ratio_not_positive = "the ratio is not positive",
  not_a_probability = "an arm's value is not between 0 and 1", negative_variance = "the variance is negative",
  singular_covariance = "a contrast has no variance", not_estimated = "the level could not be analysed",
  empty_visit = "a visit has no outcome in an arm", never_together = "two visits are never seen together",
  singular_visits = "the covariance is singular", covariance_not_found = "the model did not converge",
  all_tied = "every pair is tied", jackknife = "too few patients for the jackknife",
  too_few_levels = "fewer than two of its levels have an estimate and a variance on this scale"
)

reason_of <- function(error) {
  short <- short_reasons[condition_cause(error)]
  if (is.na(short)) sub("\\.$", "", conditionMessage(error)) else unname(short)
}

# The reasons of rows that are in these `blocks`, of which the core reported these `failures`.
reasons_in <- function(fit, blocks, failures) {
  reasons <- fit$blocks$reason[blocks]
  for (i in which(lengths(failures) > 0L & is.na(reasons))) {
    reasons[i] <- reason_of(core_condition("error", failures[[i]], fit_labels(fit, blocks[i])))
  }
  reasons
}

# `reasons` is NA for a row that has its `result`.
warn_without_result <- function(labels, reasons, result, advice = "") {
  failed <- !is.na(reasons)
  if (any(failed)) {
    warn(
      "small_subgroup", "There is no ", result, " for ",
      enumerate(paste0(labels[failed], " (", reasons[failed], ")"), most = 5L), ". The other rows are not affected.",
      advice
    )
  }
}

# A table of what `compute(block)` gives for each of `blocks`, as a list of columns. Where one of several has no
# `result`, it has the columns that are `absent`, and a reason.
table_by_block <- function(fit, blocks, result, absent, compute) {
  # Choosing them checks `at`.
  force(blocks)
  if (length(fit$blocks$keys) == 0L) {
    return(new_table(compute(1L)))
  }
  known <- fit$blocks$reason[blocks]
  parts <- lapply(seq_along(blocks), function(i) if (is.na(known[i])) attempt_level(compute(blocks[i])))
  found <- vapply(parts, function(part) if (is_error(part)) reason_of(part) else NA_character_, "")
  warn_without_result(key_labels(block_keys(fit, blocks)), found, result)
  reasons <- ifelse(is.na(known), found, known)
  parts[!is.na(reasons)] <- list(absent)
  rows <- rep(seq_along(blocks), each = length(absent[[1L]]))
  columns <- c(block_keys(fit, blocks[rows]), stack_columns(parts))
  new_table(c(columns, if (has_subgroups(fit)) list(reason = reasons[rows])))
}

# As `attempt()`, but for the errors that no level's data could cause.
attempt_level <- function(code) {
  result <- attempt(code)
  of_request <- c("internal", "no_score", "impossible_null", "ratio_contradicted")
  if (is_error(result) && condition_cause(result) %in% of_request) {
    stop(result)
  }
  result
}
