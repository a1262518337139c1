# Several fits of one trial: who is who among their randomized units.

# Each fit's `units` among those of the whole trial, and that trial's `arm` and `enrolment`. `names` are the fits', for
# messages. Where the fits are `growing`, as looks are, one with no identifiers holds the first rows of the next.
match_units <- function(fits, names, growing = FALSE) {
  for (i in seq_along(fits)[-1L]) check_same_design(fits[[1L]], fits[[i]], names[c(1L, i)])
  ids <- Map(unit_ids, fits, names)
  sizes <- vapply(fits, function(fit) length(fit$randomization$arm), 1L)
  by_row <- any(lengths(ids) == 0L)
  if (by_row) {
    if (!growing && any(sizes != sizes[1L])) {
      abort(
        "different_trials", sentence_case(enumerate(names)), " have ", enumerate(sizes), " rows, so they cannot be ",
        "matched by row. Give each fit `id`; or keep every row in each, and use `population`."
      )
    }
    ids <- lapply(sizes, seq_len)
  }
  # The largest usually holds everyone, and then its order of enrolment stands.
  sources <- order(-sizes, -seq_along(sizes))
  everyone <- unique(unlist(ids[sources], use.names = FALSE))
  units <- lapply(unname(ids), match, everyone)
  source <- match(seq_along(everyone), unlist(units[sources]))
  merged <- function(get) do.call(c, lapply(unname(fits[sources]), function(fit) get(fit$randomization)))[source]
  whole <- list(
    units = units, ids = everyone, by_row = by_row, arm = merged(function(own) own$arm),
    source = rep(sources, sizes[sources])[source], enrolment = fits[[sources[1L]]]$randomization$enrolment
  )
  if (length(everyone) > max(sizes)) whole$enrolment <- merged_enrolment(whole$enrolment, merged, length(everyone))
  for (i in sources[-1L]) check_same_units(fits[[i]], i, whole, names)
  whole
}

# NULL where the fit has none.
unit_ids <- function(fit, name) {
  if (!is.null(fit$randomization$cluster)) {
    return(without_exponents(fit$randomization[["labels"]]))
  }
  ids <- if (!is.null(fit[["id"]])) without_exponents(as.character(as_categories(fit[["id"]])))
  repeated <- c(fit[["repeated_subjects"]], ids[duplicated(ids) | is.na(ids)])
  if (length(repeated) > 0L) {
    abort(
      "repeated_identifier", "In ", name, ", `USUBJID` is repeated or missing: ", quoted(unique(repeated), most = 5L),
      ". Keep one row for each patient, or name another column as `id`."
    )
  }
  ids
}

# As text, the double 100000 has an exponent, and the same integer none.
without_exponents <- function(ids) {
  round <- grep("^[0-9.]+e\\+[0-9]+$", ids)
  if (length(round) == 0L) ids else replace(ids, round, sprintf("%.0f", as.double(ids[round])))
}

check_same_design <- function(fit, other, names) {
  if (!identical(fit$arms, other$arms)) {
    abort(
      "different_trials", sentence_case(names[1L]), " has the arms ", quoted(fit$arms), ", and ", names[2L], " has ",
      quoted(other$arms), ". Use fits of one trial, with the same arms in the same order."
    )
  }
  words <- function(fit) paste0(format(fit$design), if (!is.null(fit$randomization$cluster)) ", of clusters")
  if (words(fit) != words(other)) {
    abort(
      "different_designs", sentence_case(names[1L]), " declares ", words(fit), "; but ", names[2L], " declares ",
      words(other), ". A trial has one `design`, so give it to every fit."
    )
  }
}

# Where no fit holds everyone. `merged(get)` takes each unit's value from a fit that has it.
merged_enrolment <- function(enrolment, merged, units) {
  factors <- lapply(stats::setNames(nm = names(enrolment$strata$factors)), function(name) {
    droplevels(merged(function(own) own$enrolment$strata$factors[[name]]))
  })
  tiers <- Map(function(tier, i) {
    lapply(stats::setNames(nm = names(tier)), function(name) merged(function(own) own$enrolment$tiers[[i]][[name]]))
  }, enrolment$tiers, seq_along(enrolment$tiers))
  list(strata = list(factors = factors, code = joint_levels(factors, units)), tiers = if (length(tiers) > 0L) tiers)
}

check_same_units <- function(fit, i, whole, names) {
  units <- whole$units[[i]]
  if (all(whole$source[units] == i)) {
    abort(
      "different_trials", sentence_case(names[i]), " shares nobody with ", names[whole$source[1L]], ": its first is ",
      quoted(whole$ids[units[1L]]), ", and the other's ", quoted(whole$ids[1L]),
      ". Use fits of one trial, with one `id`."
    )
  }
  refuse <- function(cause, column, own, others) {
    differs <- units[as.character(own) != as.character(others)[units]]
    if (length(differs) > 0L) {
      who <- if (whole$by_row) enumerate(differs, most = 5L) else quoted(whole$ids[differs], most = 5L)
      noun <- if (whole$by_row) "row" else if (is.null(fit$randomization$cluster)) "patient" else "cluster"
      abort(
        cause, "`", column, "` differs between ", names[i], " and ", names[whole$source[differs[1L]]], " for ",
        counted(length(differs), noun), ": ", who, ". Use fits of one trial, with everyone as they were randomized.",
        if (whole$by_row) " If the rows are in another order, give each fit `id`."
      )
    }
  }
  refuse("different_arms", fit$treatment, fit$randomization$arm, whole$arm)
  factors <- fit$randomization$enrolment$strata$factors
  Map(refuse, "different_designs", names(factors), factors, whole$enrolment$strata$factors)
}

warn_doubtful_match <- function(fits, whole, names) {
  has_id <- lengths(lapply(fits, `[[`, "id")) > 0L
  if (whole$by_row && any(has_id)) {
    warn(
      "different_rows", "The fits are matched by row, since ", names[!has_id][1L],
      " has no identifiers. Give each fit `id`."
    )
  } else if (whole$by_row) {
    warn_unlike_rows(fits, names)
  } else if (length(whole$ids) > max(lengths(whole$units))) {
    bare <- sub("^0+", "", whole$ids)
    alike <- whole$ids[bare == bare[duplicated(bare)][1L]]
    if (!anyNA(alike)) {
      warn("different_rows", quoted(alike), " were taken for different patients. Write the fits' identifiers alike.")
    }
  }
}

# Rows that are sorted by arm have the same arms in any order, but not the same covariates.
warn_unlike_rows <- function(fits, names) {
  by_row <- function(fit) {
    trial <- fit$trials[[1L]]
    if (has_visits(fit) || length(fit$missing_covariates) > 0L) {
      return(NULL)
    }
    columns <- trial$covariates$columns[intersect(names(trial$covariates$columns), all.vars(fit$formula))]
    lapply(columns, function(column) if (is.null(trial$rows)) column else replace(double(), trial$rows, column))
  }
  columns <- lapply(fits, by_row)
  for (i in seq_along(fits)[-1L]) {
    differs <- function(name) {
      rows <- seq_len(min(length(columns[[1L]][[name]]), length(columns[[i]][[name]])))
      any(columns[[1L]][[name]][rows] != columns[[i]][[name]][rows], na.rm = TRUE)
    }
    for (name in utils::head(Filter(differs, intersect(names(columns[[1L]]), names(columns[[i]]))), 1L)) {
      warn(
        "different_rows", sentence_case(names[1L]), " and ", names[i], " are matched by row, but their `", name,
        "` differs. If the rows are in another order, give each fit `id`."
      )
    }
  }
}

# The whole trial as the core takes it. `periods` are its units' periods of enrolment.
whole_trial_request <- function(fits, whole, periods = NULL) {
  design <- design_request(design_rule(fits[[1L]]$design, fits[[1L]]$arms), whole$enrolment)
  is_small <- function(fit) specification_of(fit)$variance(fit$options) %in% c(small_sample_variances, model_variances)
  list(
    design = design, by_period = if (!is.null(periods)) c(design, list(periods = periods)), assignment = whole$arm,
    variance = if (any(vapply(fits, is_small, NA))) "hc2" else "hc0",
    influence = lapply(unname(fits), `[[`, "influence"), units = whole$units
  )
}
