# The wording of each note in the core's `condition.rs`, in the form that the errors in `core-messages.R` have.

or_share_slopes <- function(labels) {
  if (isTRUE(labels$can_share_slopes)) ", or share their slopes between the arms"
}

# `labels$outlier()` names the covariate that a model is carried furthest along, if one stands out.
outlier_advice <- function(labels, otherwise = c(" Use fewer covariates", or_share_slopes(labels), ".")) {
  outlier <- if (!is.null(labels$outlier)) labels$outlier()
  if (is.null(outlier)) {
    return(otherwise)
  }
  c(
    " The covariate `", outlier$name, "` has a value of ", as_label(signif(outlier$value, 4L)),
    ", far from the others. Check it, and transform or cap that covariate, or leave it out."
  )
}

core_notes <- list(
  dropped_columns = function(x, labels) {
    c(
      "Dropped from the model, as constant or collinear with other covariates: ",
      name_columns(labels, x$columns), ". Remove it from the formula to silence this."
    )
  },
  undetermined_slopes = function(x, labels) {
    c(
      "Within ", name_arm(labels, x$arm), ", the data do not determine a slope for ",
      name_columns(labels, x$columns), ", as when a level is absent from that arm. ",
      "The fit with the least variable predictions is used, and the estimate is still valid. ",
      "Merge rare levels", or_share_slopes(labels), "."
    )
  },
  unobserved_slopes = function(x, labels) {
    c(
      "The observed outcomes do not determine a slope for ", name_columns(labels, x$columns),
      ", as when that level or the factor's first has no outcome at a visit or in an arm. ",
      "The fit with the least variable predictions is used. ",
      "Merge rare levels, or share their slopes between the visits and the arms."
    )
  },
  covariance_fallback = function(x, labels) {
    forms <- labels$options$covariance
    c(
      "The covariance ", quoted(forms[seq_len(x$form)]), " could not be fitted, so ", quoted(forms[x$form + 1L]),
      " is used."
    )
  },
  constant_arm = function(x, labels) {
    binary <- identical(labels$estimand, "risk")
    what <- if (x$value == 0 && (binary || labels$counts_events)) "has no events" else "does not vary"
    c(
      "`", labels$outcome, "` ", what,
      if (x$value == 0 && !is.null(labels$options[["cause"]])) c(" of ", quoted(labels$options$cause)), " in ",
      name_arm(labels, x$arm), ", so that arm's standard error ",
      "is near zero", if (labels$score) ". Score intervals allow for that, but Wald's" else ", and",
      " intervals that involve it may be too short.",
      if (binary && !isTRUE(labels$options$firth)) " For a finite ratio, consider `firth = TRUE` in `adjust_glm()`."
    )
  },
  separation = function(x, labels) {
    c(
      "The model for `", labels$outcome, "` shows separation: some fitted values run to the edge of their ",
      "range. The estimates are finite, but their standard errors may be too small. ",
      "Consider ", if (is.null(labels$categories)) "`firth = TRUE`, or ", "fewer covariates."
    )
  },
  unbounded_hazard_ratio = function(x, labels) {
    c(
      "The hazard ratio of `", labels$outcome, "` in ", name_arm(labels, x$arm), " to ", name_arm(labels, x$reference),
      " is ", if (is.nan(x$log_ratio)) "undefined" else if (x$log_ratio > 0) "infinite" else "zero",
      ", since an arm has no events while both are at risk. It has no standard error or interval. ",
      "The test of `test_arms()` is valid; for an estimate, use `adjust_survival()`."
    )
  },
  near_ties = function(x, labels) {
    c(
      "Some values of `", labels$ranked[x$level + 1L], "` differ only by rounding error, as computed changes can, and ",
      "they do not count as ties. Round them, as in `round(y, 8)`."
    )
  },
  every_pair_won = function(x, labels) {
    c(
      "On `", labels$outcome, "`, ", name_arm(labels, x$winner), " wins every pair with ", name_arm(labels, x$loser),
      ", or so nearly that its adjusted chance of a win is 1. That has no standard error. The test of ",
      "`test_arms()` is valid."
    )
  },
  few_events = function(x, labels) {
    c(
      "The model for `", labels$outcome, "` has ", counted(x$slopes, "slope"), " for ", counted(x$events, "event"),
      " (of a binary outcome, the rarer value), which is more than the data can bear: its intervals may be too short. ",
      "Use fewer covariates, or `adjust_linear()`, or `firth = TRUE`."
    )
  },
  few_patients = function(x, labels) {
    c(
      "The adjustment of `", labels$outcome, "` has ", counted(x$slopes, "slope"), " for the ",
      counted(x$patients, "patient"), " in ", name_arm(labels, x$arm), ", which is more than the data can bear: ",
      "its intervals may be too short, and its p-values too small. ",
      "Use fewer covariates, or `adjust_survival()`, or `randomization_test()`."
    )
  },
  few_df = function(x, labels) {
    c(
      "A comparison of `", labels$outcome, "` has only ", sprintf("%.1f", floor(10 * x$df) / 10),
      " degrees of freedom: there are too few ", labels$unit, "s for this model, or a few of them carry it, ",
      "and its interval cannot be trusted. ",
      "Use fewer covariates", or_share_slopes(labels), ", or test by `randomization_test()`."
    )
  },
  prediction_out_of_range = function(x, labels) {
    c(
      "Under ", name_arm(labels, x$arm), ", the inverse link predicts `", labels$outcome,
      "` with the wrong sign for some patients, which can cost much precision. Use the log link."
    )
  },
  held_predictions = function(x, labels) {
    c(
      "The working model's predictions of `", labels$outcome, "` for ", counted(x$rows, "row"), " were far outside ",
      "the observed range, and were bounded. The model fits badly, and the estimate may be imprecise.",
      outlier_advice(labels)
    )
  },
  wild_predictions = function(x, labels) {
    c(
      "Under ", name_arm(labels, x$arm), ", the working model predicts values of `", labels$outcome, "` far outside ",
      "the observed range, which can spoil the estimate and its standard error.", outlier_advice(labels)
    )
  },
  out_of_range = function(x, labels) {
    c(
      "The estimate for ", name_arm(labels, x$arm), " lies outside the range of `", labels$outcome, "`, as a linear ",
      "adjustment's can.",
      outlier_advice(labels, " Use fewer covariates; or for a risk or a count, `adjust_glm()`.")
    )
  },
  recalibrated = function(x, labels) {
    c(
      "The adjusted estimate for ", name_arm(labels, x$arm), " lay outside the range of `", labels$outcome,
      "`, so the results are those with the model's predictions linearly calibrated.", outlier_advice(labels)
    )
  },
  covariates_left_out = function(x, labels) {
    c(
      "The adjusted estimate for ", name_arm(labels, x$arm), " lay outside the range of `", labels$outcome,
      "`, so the results are those without the covariates.", outlier_advice(labels)
    )
  },
  lost_precision = function(x, labels) {
    c(
      "A comparison of `", labels$outcome, "` has ", sprintf("%.1f", x$ratio), " times the standard error that it ",
      "has without adjustment, so the working model is too much for these data.", outlier_advice(labels)
    )
  },
  probability_floor = function(x, labels) {
    c(
      "For ", counted(x$rows, "row"), ", the fitted chance that `", labels$outcome, "` is observed is below ",
      "`min_probability`, and was raised to it. Such patients are hardly represented, so the result leans on the ",
      "outcome model. Consider a simpler model for being observed."
    )
  },
  no_overdispersion = function(x, labels) {
    c(
      "`", labels$outcome, "` varies no more than a Poisson count, so the negative binomial's `theta` is ",
      "infinite, and the working model is a Poisson. The result is valid."
    )
  },
  sparse_strata = function(x, labels) {
    c(
      "No variance reduction is taken for ", name_strata(labels, x$strata), ", where an arm has too few ",
      labels$unit, "s. The standard errors are valid, and may be slightly large."
    )
  },
  empty_cells = function(x, labels) {
    c(
      "Calibration found an arm missing from ", name_strata(labels, x$strata), ". ",
      if (isTRUE(labels$margins)) {
        "It uses the factors' main effects in place of their joint levels."
      } else {
        "There it uses that arm's average over the other strata. Consider merging small strata."
      }
    )
  },
  unbalanced_margins = function(x, labels) {
    c(
      "The arms of `", labels$treatment, "` are far more unbalanced on the design's factors than any rerun of ",
      "its minimization, ", contradiction_words(labels), ". ",
      "Check `factors`, `ratio` and `p`, and ", everyone_words
    )
  },
  outside_threshold = function(x, labels) {
    c(
      "The arms of `", labels$treatment, "` are at a distance of ", signif(x$distance, 4L), " in tier ",
      x$tier + 1L, ", outside the threshold of ", signif(x$threshold, 4L), ". The stated design could not ",
      "have produced them, so the standard errors may be too small. Check its covariates and threshold, and ",
      everyone_words
    )
  },
  unbalanced = function(x, labels) {
    c(
      "The arms of `", labels$treatment, "` are more unbalanced in ", name_strata(labels, x$strata),
      " than the stated design allows, ", contradiction_words(labels), ". ",
      "If the ratio differed between the strata, the estimate is biased unless it compares the arms within them. ",
      "Check the design's strata, `ratio` and other settings, and ", everyone_words
    )
  },
  shares_differ = function(x, labels) {
    c(
      "The shares of the arms of `", labels$treatment, "` differ between the strata of ", backticked(x$factors),
      " by more than one allocation ratio allows. If the ratio changed, the estimate itself is biased, since it mixes ",
      "the treatment's effect with the differences between those strata. To compare the arms within them, ", x$remedy,
      ". Otherwise check ", everyone_words
    )
  },
  baseline_imbalance = function(x, labels) {
    c(
      "The arms of `", labels$treatment, "` differ in ", name_columns(labels, x$columns), " by far more than chance ",
      "allows in a randomized trial, so the estimate may be biased. Check that every covariate was measured before ",
      "randomization, that the allocation ratio was the same for everyone, and that the treatment did not decide who ",
      "is analysed."
    )
  },
  ratio_contradicted = function(x, labels) {
    c(
      "The arms of `", labels$treatment, "` have ",
      enumerate(paste0(labels$sizes, " (", labels$arms, ")")), " ", labels$unit,
      "s, which contradicts the design's `ratio`. The analysis uses the observed shares",
      if (labels$options$variance %in% small_sample_variances) ", and the variance of simple randomization",
      ". Check the ratio's order, or name it by arm; and check ", everyone_words
    )
  }
)
