# A reading, or a fit, as the core takes it.

# The runs of the estimator that give `blocks`. A subgroup that has a reason already is left out, as NULL.
analysis_request <- function(reading, guard, blocks = all_blocks(reading)) {
  specification <- specification_of(reading)
  families <- reading$blocks$family
  blocks <- first_in_runs(reading, blocks)
  of_block <- function(block) {
    if (!is.na(reading$blocks$reason[block])) {
      return(NULL)
    }
    trial <- reading$trials[[reading$blocks$trial[block]]]
    layout <- unit_layout(trial, reading$randomization$cluster, reading$options$cluster_weight)
    setting <- list(estimand = reading$estimand, treatment = reading$treatment, unit = layout[["unit"]], guard = guard)
    list(
      units = layout$units, layout = layout[-1L],
      estimator = specification$request(trial, block_options(reading, block), setting),
      family = if (length(blocks) > 1L && !is.na(families[block])) families[block]
    )
  }
  list(
    blocks = lapply(blocks, of_block), variance = specification$variance(reading$options),
    range = core_range(specification$estimands[[reading$estimand]]$range, reading$options),
    corrects_skewness = corrects_skewness(reading), assignment = reading$randomization$arm
  )
}

core_range <- function(range, options) {
  if (!is.null(options[["conf_type"]]) && identical(range, "probability")) "log_log" else range
}

# The randomized `units` that belong to a trial, each analysed row's `unit` among those, and its `weight` in the
# estimand. NULL stands for all the units, for rows that are the units, and for equal weights.
unit_layout <- function(trial, cluster, cluster_weight) {
  members <- trial$members
  if (is.null(cluster)) {
    unit <- if (is.null(members)) trial$rows else if (length(trial$rows) < length(members)) match(trial$rows, members)
    return(list(units = members, unit = unit, clustered = FALSE))
  }
  units <- if (!is.null(members)) unique(cluster[members])
  unit <- take_rows(cluster, trial$rows)
  unit <- if (is.null(units)) unit else match(unit, units)
  weight <- if (identical(cluster_weight, "cluster")) 1 / tabulate(unit)[unit]
  list(units = units, unit = unit, clustered = TRUE, weight = if (!is.null(weight)) weight / mean(weight))
}

# The randomized units that belong to a trial.
count_units <- function(trial, randomization) {
  units <- unit_layout(trial, randomization$cluster, NULL)$units
  length(if (is.null(units)) randomization$arm else units)
}

# Runs a `task` on some blocks of a reading, under its design's `rule`. `more` are the task's own fields.
call_analysis <- function(task, reading, rule, activity, blocks = all_blocks(reading), more = NULL) {
  guard <- new_guard()
  request <- list(
    analysis = analysis_request(reading, guard, blocks), design = design_request(rule, reading$randomization$enrolment)
  )
  call_core(task, c(request, more), fit_labels(reading, blocks[1L]), guard, activity)
}

# The user's names for what the core knows only by number, in one block of a fit or of a reading.
fit_labels <- function(fit, block = 1L) {
  trial <- if (!is.null(fit$trials)) fit$trials[[fit$blocks$trial[block]]]
  enrolment <- fit$randomization$enrolment
  factors <- enrolment$strata$factors
  list(
    arms = fit$arms, treatment = fit$treatment, outcome = fit$outcome, estimand = fit$estimand, options = fit$options,
    sizes = if (!is.null(enrolment)) count_levels(fit$randomization$arm), score = has_score(fit),
    unit = if (is.null(fit$options[["cluster"]])) "patient" else "cluster",
    outlier = function() outlying_covariate(trial),
    can_share_slopes = !specification_of(fit)$slopes_by_arm && isTRUE(trial$covariates$by_arm > 0L),
    columns = names(c(trial$covariates$columns, trial$auxiliary$covariates$columns)),
    variance = specification_of(fit)$variance(fit$options), visits = trial$outcome$visits$labels,
    patients = trial$outcome$patients$id, categories = fit$blocks$keys[["category"]],
    ranked = trial$outcome[["levels"]]$name, keys = names(option_keys(fit$blocks$keys)),
    counts_events = identical(estimand_of(fit)$range, "rate") || !is.null(trial$outcome$patients$counted),
    balanced = names(all_balanced(enrolment$tiers)),
    margins = identical(fit$design$type, "minimization") && length(factors) > 1L,
    strata = joint_labels(factors, enrolment$strata$code)
  )
}
