# What was seen in each arm, before any adjustment. Tables and `as_ard()` both take their numbers from here.

# The patients of a block's trial who were randomized, and those whom it analysed.
trial_counts <- function(fit, block) {
  trial <- fit$trials[[fit$blocks$trial[block]]]
  units <- unit_layout(trial, fit$randomization$cluster, NULL)$units
  analysed <- if (has_visits(fit)) count_levels(trial$arm) else fit$blocks$n[block, ]
  list(n.randomized = count_levels(fit$randomization$arm, units), n.analysed = unname(analysed))
}

# Statistics by name, each with a value for every arm. A pooled fit has none, since its data sets differ.
observed_summary <- function(fit, block) {
  trial <- fit$trials[[fit$blocks$trial[block]]]
  outcome <- trial$outcome
  if (is_pooled(fit)) {
    return(list())
  }
  events <- if (!is.null(fit$blocks$events)) unname(fit$blocks$events[block, ])
  horizon <- min(block_options(fit, block)[["horizon"]], Inf)
  switch(specification_of(fit)$outcome,
    values = if (fit$estimand == "rate") rate_summary(trial) else value_summary(outcome$y, trial$arm, events),
    categories = value_summary(outcome$y, trial$arm, events),
    visits = value_summary(outcome$patients$y[, place_in_run(fit, block)], trial$arm),
    ranks = if (is_one_number(outcome)) value_summary(outcome$patients$values[, 1L], trial$arm),
    times = c(value_summary(outcome$y, trial$arm, events), observed_medians(trial)),
    causes = c(value_summary(outcome$y, trial$arm, events), list(competing = ended_by(trial, horizon) - events)),
    intervals = recurrent_summary(trial, horizon, fit$options)
  )
}

is_one_number <- function(outcome) {
  identical(unname(outcome$levels$is_time), FALSE) && length(outcome$levels$order[[1L]]) == 0L
}

value_summary <- function(y, arm, events = NULL) {
  seen <- unname(split(y[!is.na(y)], arm[!is.na(y)]))
  n <- lengths(seen)
  if (!is.null(events)) {
    return(list(n.observed = n, events = events, p = events / n))
  }
  list(n.observed = n, mean = vapply(seen, mean, 1), sd = vapply(seen, stats::sd, 1))
}

rate_summary <- function(trial) {
  total <- function(values) unname(vapply(split(values, trial$arm), sum, 1))
  list(events = total(trial$outcome$y), exposure = total(exp(trial$offset)))
}

# Kaplan and Meier's, with the log-log interval that reports have. It is NA where it is not reached.
observed_medians <- function(trial) {
  of_arm <- function(own) {
    if (nrow(own) == 0L) {
      return(rep(NA_real_, 3L))
    }
    curve <- survival::survfit(survival::Surv(y, status) ~ 1, own, conf.type = "log-log")
    unlist(stats::quantile(curve, 0.5), use.names = FALSE)
  }
  medians <- unname(vapply(split(new_table(trial$outcome[c("y", "status")]), trial$arm), of_arm, double(3L)))
  list(median = medians[1L, ], median.low = medians[2L, ], median.high = medians[3L, ])
}

# The pairs that each contrast's arm won, lost and tied in the whole population; NULL for other fits.
observed_pairs <- function(fit, contrasts) {
  counts <- fit[["wins"]]
  of_pair <- function(arm, reference) {
    own <- counts[counts$arm == fit$arms[max(arm, reference)] & counts$reference == fit$arms[min(arm, reference)], ]
    decided <- c(sum(own$wins), sum(own$losses))
    c(if (arm > reference) decided else rev(decided), min(own$ties))
  }
  if (!is.null(counts)) {
    stats::setNames(asplit(mapply(of_pair, contrasts$arm, contrasts$reference), 1L), c("wins", "losses", "ties"))
  }
}

# The estimator's own test of each contrast in a block, where that tests what the comparison does; otherwise NULL. A
# plan of several arms has said that its pairs' tests are Wald's.
own_p_values <- function(fit, comparison, block) {
  about <- about_comparison(comparison)
  contrasts <- about$contrasts
  if (has_own_p_value(fit, comparison)) {
    return(arms_table(fit, block, alternative = own_alternative(fit, contrasts, about$test))$p.value)
  }
  is_plain <- all(about$test$null == no_effect(contrasts$scale)) && about$test$alternative == "two.sided"
  if (!is.null(fit$scores) && is_plain && about$test$multiplicity == "none" && is.null(fit[["comparison"]])) {
    pairs <- if (length(contrasts$arm) < length(fit$arms)) "reference" else "all"
    pairs_table(fit, block, pairs, fit$arms[contrasts$reference[1L]])$p.value
  }
}
