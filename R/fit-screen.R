# Checks that the arms look randomized, and that no covariate is wild.

# The core's note, in a list, where the population's arms differ in their shares of the strata, or at baseline.
screen_arms <- function(reading, models) {
  trial <- reading$trials[[1L]]
  randomization <- reading$randomization
  strata <- randomization$enrolment$strata
  columns <- trial$covariates$columns
  if (length(columns) + length(strata$factors) == 0L) {
    return(NULL)
  }
  layout <- unit_layout(trial, randomization$cluster, NULL)
  partitions <- c(strata$factors, if (length(strata$factors) > 1L) list(strata$code))
  notes <- call_core("screen", list(
    assignment = take_rows(randomization$arm, layout$units), partitions = lapply(partitions, take_rows, layout$units),
    unit = layout[["unit"]], covariates = as.list(columns)
  ))
  differing <- if (length(notes) > 0L) unlist(notes[[1L]]$shares_differ) + 1L
  if (length(differing) == 0L) {
    return(notes)
  }
  factors <- strata$factors
  if (any(differing <= length(factors))) factors <- factors[intersect(differing, seq_along(factors))]
  if (!compares_within(reading, models, factors)) {
    list(list(shares_differ = list(factors = names(factors), remedy = remedy_words(reading, names(factors)))))
  }
}

# Whether the analysis compares the arms within these `factors` of the design. A rate's exposure is never standardized.
compares_within <- function(reading, models, factors) {
  options <- reading$options
  if (reading$estimand == "rate" || isTRUE(options$calibration %in% c("strata", "joint"))) {
    return(reading$estimand != "rate")
  }
  # Learners and pooled slopes do not fit each stratum's mean in each arm.
  if (!is.null(options[["learner"]]) || identical(options[["slopes"]], "pooled")) {
    return(FALSE)
  }
  needed <- lapply(formula_variables(reading$design$strata)[names(factors)], all.vars)
  holds_factors <- function(model, covariates) {
    own_slopes <- if (specification_of(reading)$slopes_by_arm) model$covariates else unlist(model$by_arm)
    # A number with one slope does not tell three strata apart.
    width <- function(names) sum(grepl(names[1L], names(covariates$columns), fixed = TRUE))
    is_modelled <- function(names, factor) {
      all(names %in% unlist(lapply(model$variables[own_slopes], all.vars))) && width(names) >= nlevels(factor) - 1L
    }
    is_stratum <- vapply(needed, function(names) all(names %in% unlist(lapply(model$strata, all.vars))), NA)
    all(is_stratum | mapply(is_modelled, needed, factors))
  }
  trial <- reading$trials[[1L]]
  # An imputation's analysis shares its slopes, unless it is told otherwise.
  holds_factors(models$formula, trial$covariates) &&
    (!"analysis" %in% names(options) || holds_factors(models$auxiliary, trial$auxiliary$covariates))
}

remedy_words <- function(reading, factors) {
  specification <- specification_of(reading)
  options <- reading$options
  terms <- paste0("factor(", factors, ")")
  crossed <- function(...) backticked(paste(c(reading$treatment, ..., terms), collapse = " * "))
  if (specification$stratified) {
    paste0("add `strata(", paste(factors, collapse = ", "), ")` to the formula")
  } else if (reading$estimand == "rate") {
    paste(
      "analyse each by itself, as a `population`; or, if the treatment cannot change the exposure, compare mean counts",
      "by `offset_as = \"covariate\"` with `calibration = \"strata\"`"
    )
  } else if (takes_calibration(options)) {
    "set `calibration = \"strata\"`"
  } else if (specification$outcome == "none") {
    "give each stratum estimating equations of its own"
  } else {
    paste0(
      "add ", crossed(options[["visit"]]), " to the formula",
      if ("analysis" %in% names(options)) paste0(", and ", crossed(), " to `analysis`")
    )
  }
}

takes_calibration <- function(options) {
  !is.null(options$calibration) && !inherits(options$missing_outcome, "formula") && options$variance != "model" &&
    is.null(options[["ls_means"]])
}

# The `name` and the `value` of the covariate that lies furthest from some arm's own values; NULL where none is wild.
outlying_covariate <- function(trial) {
  furthest <- function(column) {
    # An indicator has no outliers. Long data repeat the patients at each visit.
    if (length(unique(column)) <= 2L) {
      return(c(0, NA))
    }
    by_arm <- split(column, rep_len(trial$arm, length(column)))
    distances <- vapply(by_arm, function(own) max(abs(column - mean(own))) / stats::sd(own), 1)
    c(max(0, distances[is.finite(distances)]), column[which.max(abs(column - stats::median(column)))])
  }
  found <- vapply(trial$covariates$columns, furthest, double(2L))
  # Its interactions are wild too, and have longer names.
  wild <- which(found[1L, ] > 5 & found[1L, ] > max(found[1L, ], 0) / 2)
  place <- wild[order(lengths(strsplit(as.character(names(wild)), ":", fixed = TRUE)), -found[1L, wild])][1L]
  if (!is.na(place)) list(name = colnames(found)[place], value = found[2L, place])
}
