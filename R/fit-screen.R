# Checks that the arms look randomized, and that no covariate is wild.

# The core's note, in a list, where the arms' shares differ between the design's strata or their baselines differ.
# `model` is the resolved formula.
screen_arms <- function(reading, model) {
  trial <- reading$trials[[1L]]
  randomization <- reading$randomization
  strata <- randomization$enrolment$strata
  columns <- trial$covariates$columns
  if (length(columns) + length(strata$factors) == 0L) {
    return(NULL)
  }
  layout <- unit_layout(trial, randomization$cluster, NULL)
  notes <- call_core("screen", list(
    assignment = randomization$arm, partitions = c(strata$factors, if (length(strata$factors) > 1L) list(strata$code)),
    analysed = if (!is.null(layout$units)) randomization$arm[layout$units], unit = layout[["unit"]],
    covariates = as.list(columns)
  ))
  differing <- if (length(notes) > 0L) unlist(notes[[1L]]$shares_differ) + 1L
  if (length(differing) == 0L) {
    return(notes)
  }
  factors <- names(strata$factors)
  if (any(differing <= length(factors))) factors <- factors[intersect(differing, seq_along(factors))]
  if (!compares_within(reading, model, factors)) {
    list(list(shares_differ = list(factors = factors, remedy = remedy_words(reading, factors))))
  }
}

# Whether the analysis compares the arms within these factors of the design.
compares_within <- function(reading, model, factors) {
  specification <- specification_of(reading)
  own_slopes <- if (specification$slopes_by_arm) model$covariates else unlist(model$by_arm)
  within <- unlist(lapply(c(model$variables[own_slopes], model$strata), all.vars))
  needed <- unlist(lapply(formula_variables(reading$design$strata)[factors], all.vars))
  isTRUE(reading$options$calibration %in% c("strata", "joint")) || all(needed %in% within)
}

remedy_words <- function(reading, factors) {
  specification <- specification_of(reading)
  options <- reading$options
  if (specification$stratified) {
    paste0("add `strata(", paste(factors, collapse = ", "), ")` to the formula")
  } else if (!is.null(options$calibration) && !inherits(options$missing_outcome, "formula")) {
    "set `calibration = \"strata\"`"
  } else if (specification$outcome == "none") {
    "give each stratum estimating equations of its own"
  } else {
    terms <- c(reading$treatment, options[["visit"]], paste0("factor(", factors, ")"))
    paste0("add `", paste(terms, collapse = " * "), "` to the formula")
  }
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
