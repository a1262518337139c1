# The wording of each error in the core's `condition.rs`. Each function takes the
# condition's fields, whose indices count from zero, and the labels of the analysis.

small_sample_variances <- c("hc2", "hc3")

model_variances <- c("model", "kenward_roger", "satterthwaite")

score_conditions <- paste(
  "Score intervals and tests are for `adjust_mh()`; and for a binary outcome in `adjust_linear()`, `adjust_glm()` or",
  "`adjust_ml()`, and for each cut in `adjust_ordinal()`, with no `cluster` or `ls_means` and with",
  "`variance = \"hc2\"` or `\"hc3\"`"
)

no_odds_score <- "The Mantel-Haenszel odds ratio has no score interval. Leave `interval` out, or use another `scale`."

name_arm <- function(labels, arm) {
  paste("arm", quoted(labels$arms[arm + 1L]))
}

name_columns <- function(labels, columns) {
  backticked(labels$columns[columns + 1L])
}

name_visits <- function(labels, visits) {
  paste(if (length(visits) == 1L) "visit" else "visits", quoted(labels$visits[visits + 1L]))
}

in_arm <- function(labels, arm) {
  if (!is.null(arm)) paste(" in", name_arm(labels, arm))
}

# With several forms, the error is that of the last.
simpler_covariance <- function(labels) {
  c(
    if (length(labels$options$covariance) > 1L) "No form in `covariance` could be fitted. ",
    "Name simpler forms to fall back on, as in `covariance = c(\"us\", \"toeph\", \"ar1h\", \"cs\")`",
    if (labels$options$by_arm) ", or set `by_arm = FALSE`", "."
  )
}

choose_block <- function(labels) {
  if (length(labels$keys) > 0L) c(" It may be so at only one ", labels$keys[1L], ": choose the others with `at`.")
}

name_strata <- function(labels, strata) {
  noun <- if (length(strata) == 1L) "stratum" else "strata"
  paste(noun, enumerate(paste0("[", labels$strata[strata + 1L], "]"), most = 5L))
}

# What follows from counts that contradict the design.
contradiction_words <- function(labels) {
  if (labels$variance %in% c(small_sample_variances, model_variances)) {
    "so the variance is that of simple randomization"
  } else {
    "so the standard errors may be too small"
  }
}

everyone_words <- paste(
  "that `data` holds everyone randomized. To analyse only some of them, keep all the rows and use `population` or",
  "`subgroups`."
)

parameter_names <- function(start) {
  if (is.null(names(start))) sprintf("theta[%d]", seq_along(start)) else names(start)
}

core_errors <- list(
  out_of_memory = function(x, labels) memory_words(paste(format_count(ceiling(x$bytes / 2^20)), "MB more")),
  internal = function(x, labels) {
    c("Internal error: ", x$reason, ". If the object was not changed by hand, this is a bug in trialadjust.")
  },
  not_estimated = function(x, labels) {
    "The subgroup could not be analysed."
  },
  too_few_levels = function(x, labels) {
    "Fewer than two of its levels have an estimate on this scale."
  },
  callback = function(x, labels) {
    x$reason
  },
  small_arm = function(x, labels) {
    c(
      "In `", labels$treatment, "`, ", name_arm(labels, x$arm), " has ", counted(x$units, labels$unit),
      " to analyse, and a variance needs at least 2. Leave that arm's rows out, or merge it with another."
    )
  },
  too_many_parameters = function(x, labels) {
    c(
      "The model has more parameters than the data can bear: ", x$parameters, " for ",
      counted(x$units, labels$unit), if (!is.null(x$arm)) c(" in ", name_arm(labels, x$arm)),
      ". Use fewer covariates or levels",
      if (!is.null(x$arm) && isTRUE(labels$can_share_slopes)) c(", or share their slopes between the arms"), "."
    )
  },
  confounded = function(x, labels) {
    c(
      "The covariate ", name_columns(labels, x$column), " is determined by `", labels$treatment,
      "` and the other covariates, so its effect cannot be told from the treatment's. ",
      "Remove it from the formula."
    )
  },
  not_estimable = function(x, labels) {
    c(
      "The LS means of `", labels$outcome, "` are not estimable, from the term of ", name_columns(labels, x$column),
      " on. They need a cell that has no outcome, as where a factor is nested. Merge levels, remove that term, or use ",
      if (labels$options$ls_means == "equal") "`ls_means = \"observed\"`." else "the default means."
    )
  },
  no_tables = function(x, labels) {
    c(
      "Mantel-Haenszel ratios, score intervals and the CMH test need the counts by stratum, which a pooled fit and ",
      "one saved by version 0.1.0 lack. Use the difference with Wald's interval, or fit again."
    )
  },
  no_stratified_score = function(x, labels) no_odds_score,
  no_start = function(x, labels) {
    c(
      "The mean of `", labels$outcome, "` in ", name_arm(labels, x$arm),
      " is outside the range of the link. Choose another `family` or link."
    )
  },
  no_convergence = function(x, labels) {
    c(
      "The working model for `", labels$outcome, "` did not converge after ",
      counted(x$iterations, "iteration"),
      if (labels$estimand %in% c("mean", "risk", "rate")) {
        c(
          "; its best fit may lie on the edge of what the link allows. ",
          "Use the logit link for risks or the log link for positive outcomes, or"
        )
      } else {
        ". Use"
      },
      " fewer covariates."
    )
  },
  undefined_prediction = function(x, labels) {
    c(
      "The working model cannot predict `", labels$outcome, "` for every patient under ",
      name_arm(labels, x$arm), ". Use the log link, or transform covariates that have extreme values."
    )
  },
  overflow = function(x, labels) {
    "The numbers are too large or too small to compute with. Rescale the outcome or the covariates."
  },
  negative_variance = function(x, labels) {
    c(
      "The formula of `variance = \"", labels$options$variance, "\"` gives a negative variance for these data. ",
      "Use `variance = \"hc2\"`, which cannot."
    )
  },
  undefined_variance = function(x, labels) {
    c(
      "The formula of `variance = \"", labels$options$variance, "\"` is undefined, because ",
      name_strata(labels, x$stratum), " has nobody in ", name_arm(labels, x$arm),
      ". Use `variance = \"hc2\"`, which allows that."
    )
  },
  zero_reference = function(x, labels) {
    c(
      "The ratio is undefined, because the value of `", labels$outcome, "` in the reference ",
      name_arm(labels, x$arm), " is 0. Use `scale = \"difference\"`, or another `reference`.", choose_block(labels)
    )
  },
  ratio_not_positive = function(x, labels) {
    c(
      "The ratio of `", labels$outcome, "` in ", name_arm(labels, x$arm), " to ",
      name_arm(labels, x$reference), " is not positive, so it has no logarithm. ",
      "Use `scale = \"difference\"`, or `scale = \"ratio\"` with `log_interval = FALSE`.", choose_block(labels)
    )
  },
  not_a_probability = function(x, labels) {
    c(
      "An odds ratio needs values strictly between 0 and 1, and `", labels$outcome, "` in ",
      name_arm(labels, x$arm), " is ", if (is.null(labels$categories)) {
        c(signif(x$value, 4L), ". Use `scale = \"difference\"`.")
      } else {
        c("all on one side of a cut. Merge rare categories, choose the cuts with `at`, or use `adjust_wins()`.")
      }
    )
  },
  collinear_balance = function(x, labels) {
    c(
      "The rerandomization covariate `", labels$balanced[x$column + 1L], "` is constant, or collinear with ",
      "the strata and the other covariates. Remove it from `covariates`."
    )
  },
  no_acceptable_draw = function(x, labels) {
    c(
      "None of ", counted(x$draws, "draw"), " met the rerandomization criterion. ",
      "Raise `threshold` or `acceptance`, or allow more with `max_draws`."
    )
  },
  learner = function(x, labels) {
    place <- as.list(x$place)
    c(
      "The learner ", quoted(x$learner), " failed in ", name_arm(labels, place$arm), ", fold ", place$fold + 1L,
      if (!is.null(place$stratum)) c(", ", name_strata(labels, place$stratum)), ": ", x$reason, ". ",
      if (!is.null(place$stratum)) "Merge small strata, set `by_stratum = FALSE`, or change" else "Change",
      " `learner`, `folds` or the covariates."
    )
  },
  no_root = function(x, labels) {
    c(
      "No root of `psi` was found in ", counted(x$iterations, "step"), " of Newton's method: it may have none, ",
      "or none near `start`. Check the equations, or start closer."
    )
  },
  singular_jacobian = function(x, labels) {
    c(
      "The Jacobian of `psi` is singular at `start`: the equations do not determine `",
      parameter_names(labels$options$start)[x$parameter + 1L], "` apart from the parameters before it. ",
      "Check for a missing or repeated equation, or start elsewhere."
    )
  },
  no_overlap = function(x, labels) {
    c(
      "No stratum of the formula holds both ", name_arm(labels, x$arm), " and ", name_arm(labels, x$reference),
      ". Use fewer `strata()`."
    )
  },
  infinite_hazard_ratio = function(x, labels) {
    c(
      "The hazard ratio of `", labels$outcome, "` in ", name_arm(labels, x$arm), " to ", name_arm(labels, x$reference),
      " is 0 or infinite once adjusted: too few events happen while both arms are at risk. ",
      "Use fewer strata or covariates, or `adjust_survival()`.",
      outlier_advice(labels, NULL)
    )
  },
  plan_file = function(x, labels) {
    c("The plan file ", quoted(labels$path), " cannot be read: ", x$reason, ". Write it again with `write_plan()`.")
  },
  no_joint_law = function(x, labels) {
    c(
      "Under rerandomization, several contrasts have no joint normal law, which this `multiplicity` needs. ",
      "Use `multiplicity = \"holm\"` or `\"bonferroni\"`."
    )
  },
  ratio_contradicted = function(x, labels) {
    c(
      "The arms of `", labels$treatment, "` have ", enumerate(labels$sizes), " ", labels$unit,
      "s, which the design's allocation would not give. State the trial's `ratio` in the design."
    )
  },
  no_score = function(x, labels) {
    c(score_conditions, ". This fit is of another kind, or was saved by version 0.1.0. Ask for \"wald\", or fit again.")
  },
  pilot_without_events = function(x, labels) {
    c(
      "`", labels$outcome, "` has no events, or nothing else, in ", name_arm(labels, x$arm),
      " of the pilot, so its variance under the effect is unknown. Use more data, or another `reference`."
    )
  },
  all_tied = function(x, labels) {
    c(
      "Every pair of patients is tied on `", labels$outcome, "`, so the arms cannot be compared. ",
      "Check the columns", if (any(labels$options$margin > 0)) ", and `margin`", "."
    )
  },
  pilot_without_overlap = function(x, labels) {
    c(
      "In the pilot, every pair of ", name_arm(labels, x$arm), " and ", name_arm(labels, x$reference),
      " has the same result on `", labels$outcome, "`, so the variance under the effect is unknown. Use more data."
    )
  },
  effect_out_of_reach = function(x, labels) {
    c(
      "`effect` is ", x$effect, ", which ", quoted(labels$contrasts[x$contrast + 1L]),
      " cannot reach from the pilot's ",
      enumerate(signif(x$values, 3L)), " in the arms ", quoted(labels$arms),
      ". Check its sign, `scale` and `reference`."
    )
  },
  impossible_null = function(x, labels) {
    c(
      "`null` is ", x$value, ", which two risks of `", labels$outcome, "` cannot give on this scale. ",
      "Give a difference as a proportion between -1 and 1, and not in percent."
    )
  },
  empty_visit = function(x, labels) {
    c(
      "Nobody", in_arm(labels, x$arm), " has `", labels$outcome, "` at ", name_visits(labels, x$visit), " of `",
      labels$options$visit, "`", if (!is.null(labels$options$intercurrent)) " before an event handled by reference",
      ". Leave out that visit's rows, as for a baseline, and keep each patient a row at another visit."
    )
  },
  never_together = function(x, labels) {
    c(
      "Nobody", in_arm(labels, x$arm), " has `", labels$outcome, "` at both ", name_visits(labels, x$visits),
      ", so their covariance cannot be estimated. Check `id`, or leave one of them out. ", simpler_covariance(labels)
    )
  },
  singular_visits = function(x, labels) {
    c(
      "The covariance is singular: `", labels$outcome, "` at ", name_visits(labels, x$visit), in_arm(labels, x$arm),
      " is constant, or follows exactly from the covariates and the earlier visits. If that is the baseline, or holds ",
      "values carried forward, leave out its rows. Otherwise it has too few patients. ", simpler_covariance(labels)
    )
  },
  covariance_not_found = function(x, labels) {
    c("The covariance of `", labels$outcome, "` between the visits did not converge. ", simpler_covariance(labels))
  },
  too_many_baseline_terms = function(x, labels) {
    c(
      "The model has at least ", x$terms, " baseline columns at ", counted(x$visits, "visit"),
      ", and the limit is 4,000 in all. Use fewer covariates or levels."
    )
  },
  jackknife = function(x, labels) {
    c(
      "The jackknife needs the imputation model without each patient, and it cannot be fitted without ",
      quoted(labels$patients[x$row + 1L]), ". A visit has too few patients. ", simpler_covariance(labels)
    )
  },
  singular_covariance = function(x, labels) {
    c(
      "The arms cannot be tested jointly, because a difference in `", labels$outcome,
      "` between them has no variance. Use `compare_arms()` on the arms that do vary."
    )
  }
)
