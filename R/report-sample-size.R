#' The size of a trial, with and without the adjustment
#'
#' Scales the variance of a fit to pilot or historical data. The new trial is taken to be like those data in its
#' population, design, allocation, missing values and, for event times, follow-up. Data from one arm can be given
#' arms with [randomize()]. A small pilot's variance is itself uncertain, and that is not allowed for.
#'
#' @section What is assumed:
#' The reference arm is as in the pilot, and the other arm differs from it by `effect`, whatever the pilot shows. Each
#' contrast is sized by itself. The variance is the one under that effect:
#'
#' * **Means**, and the values of [adjust_custom()], keep the pilot's variance; on a ratio scale, that of the log ratio.
#' * **Risks** have the binomial variance, less the share that the covariates and the design saved in the pilot. That
#'   share changes with the risk as if a normal score lay behind the outcome. What clusters add stays in proportion.
#'   The test is the score test wherever [compare_arms()], or the fit's plan, takes it.
#' * **Rates**, and counts in a Poisson or negative binomial model, have the Poisson variance, plus the overdispersion
#'   that the adjustment left in the pilot. That grows as the square of the rate. Exposure stays as it was.
#' * **Survival probabilities and restricted means** have Greenwood's variance, under hazards that are proportional to
#'   the reference's and the pilot's censoring. The share saved is kept as for risks.
#' * **Hazard ratios** have the events that such hazards and censoring give, and the pilot's share saved, which
#'   falls with the events. With two arms and no margin the test is the log-rank test, even for a fit with
#'   `test = "score"`. Otherwise it is Wald's.
#'
#' With a matrix as `scale`, the arms of positive weight move to give the effect. With a function, all the arms that
#' it uses move, but the first. These are large-sample approximations: where an arm expects under about 20 events,
#' or there are few clusters, check the size with [simulate_trials()].
#'
#' @param fit A [trial_fit].
#' @param effect The effect to detect, on `scale`: one number, or one for each contrast, in order or by name.
#' @param power The power wanted.
#' @param alpha The two-sided level of each test.
#' @param scale,reference,null As in [compare_arms()].
#' @param ... Must be empty.
#' @return A data frame with one row per contrast: `effect`; `n`, the patients or clusters to randomize over all
#'   arms; and `n.unadjusted`, the same without covariates under the same design.
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' pilot <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' sample_size(pilot, effect = 3, reference = "Cont")
#' @export
sample_size <- function(fit, effect, power = 0.9, alpha = 0.05, scale = NULL, reference = NULL, null = NULL, ...) {
  check_call(...)
  contrasts <- resolve_contrasts(check_fit(fit), scale, reference, "reference", TRUE, "wald")
  test <- list(null = resolve_null(null, contrasts), alternative = "two.sided", level = 0.95, multiplicity = "none")
  critical <- stats::qnorm(1 - check_probability(alpha, "alpha") / 2)
  check_number(power, "power", "a number between `alpha` and 1", power > alpha && power < 1)
  effect <- resolve_effect(effect, test$null, contrasts)
  gap <- if (contrasts$is_ratio) log(effect / test$null) else effect - test$null
  step <- if (is.null(fit$design$ratio)) length(fit$arms) else sum(lowest_terms(fit$design$ratio))
  planned <- planned_trial(fit)
  contrasts$arms <- fit$arms
  # Guenther's allowance for t quantiles, which the score test does not take.
  allowance <- if (tests_by_score(fit, contrasts)) 0 else critical^2 / 2
  size <- function(sampling) {
    multiple <- if (is.null(planned)) {
      table <- contrast_table(fit, contrasts, test, sampling)
      error <- if (contrasts$is_ratio) table$std.error / table$estimate else table$std.error
      (error * (critical + stats::qnorm(power)) / gap)^2
    } else {
      vapply(seq_along(effect), function(i) {
        trial <- planned(fit, upgrade_sampling(sampling), contrasts, test, i, effect[i])
        multiple_of_pilot(trial, sign(gap[i]), critical, stats::qnorm(power))
      }, 1)
    }
    step * pmax(2, ceiling((sum(fit$randomized) * multiple + allowance) / step))
  }
  n <- size(fit$sampling)
  unadjusted <- if (is.null(fit$unadjusted)) rep(NA_real_, length(gap)) else size(fit$unadjusted)
  new_table(list(contrast = contrasts$labels, effect = effect, n = n, n.unadjusted = unadjusted))
}

resolve_effect <- function(effect, null, contrasts) {
  wanted <- paste0(
    "one ", if (contrasts$is_ratio) "positive ", "number other than the null value, or one for each contrast"
  )
  values <- check_number(effect, "effect", wanted, length(effect) %in% c(1L, length(null)), several = TRUE)
  values <- by_contrast(values, names(effect), contrasts$labels, "effect")
  if (anyNA(values)) {
    abort("argument", "`effect` does not name ", quoted(contrasts$labels[is.na(values)]), ". Name every contrast.")
  }
  if (any(values == null | (values <= 0 & contrasts$is_ratio))) {
    refuse_argument("effect", wanted, effect)
  }
  values
}

tests_by_score <- function(fit, contrasts) {
  has_score(fit) && contrasts$scale != "contrast" && !identical(interval_of(fit[["comparison"]]), "wald")
}

# The function that describes the new trial for one contrast; NULL where the effect leaves the variance alone.
#
# It returns the arms' true `values`; their `vcov` at the pilot's size; and the test's `statistic(values, multiple)`,
# in a trial of `multiple` times that size whose estimates are `values`.
planned_trial <- function(fit) {
  if (fit$estimand == "hazard") {
    planned_hazards
  } else if (fit$estimand %in% c("risk", "rate", "survival", "rmst") || has_counts(fit)) {
    planned_values
  }
}

has_counts <- function(fit) {
  y <- fit$request$estimator$y
  isTRUE(fit$options$family %in% c("poisson", "quasipoisson", "negbin")) && all(y == round(y), na.rm = TRUE)
}

# A trial has power `pnorm(shortfall)` if it is just significant when its estimates fall that many standard errors
# short of the truth. Unlike the usual formula, this allows for a standard error that moves with the estimates.
multiple_of_pilot <- function(trial, side, critical, shortfall) {
  statistic <- function(values, multiple = 1) side * trial$statistic(values, multiple)
  steps <- diag(1e-4 * sqrt(diag(trial$vcov)), length(trial$values))
  slopes <- apply(steps, 1L, function(step) {
    (statistic(trial$values + step) - statistic(trial$values - step)) / (2 * max(step))
  })
  direction <- drop(trial$vcov %*% slopes) / sqrt(drop(slopes %*% trial$vcov %*% slopes))
  excess <- function(log_multiple) {
    statistic(trial$values - shortfall * direction * exp(-log_multiple / 2), exp(log_multiple)) - critical
  }
  usual <- 2 * log((critical + shortfall) / statistic(trial$values))
  limits <- usual + c(-2, 2)
  # Only in a trial of a few patients is the answer so far from the usual formula's.
  if (excess(limits[1L]) * excess(limits[2L]) > 0) exp(usual) else exp(stats::uniroot(excess, limits, tol = 1e-8)$root)
}

planned_values <- function(fit, sampling, contrasts, test, i, effect) {
  if (!sampling$of_arms) {
    sampling <- arm_risks(fit, sampling, contrasts$matrix[i, ])
    contrasts$matrix <- NULL
  }
  moved <- moved_arms(contrasts, i, sampling$values)
  law <- switch(fit$estimand, risk = risk_law, survival = , rmst = survival_law, count_law)(fit, sampling, moved)
  inside <- function(values) pmin(pmax(values, 1e-9 * max(sampling$values)), (1 - 1e-9) * law$top)
  row_at <- function(values, multiple = 1, interval = "wald") {
    values <- inside(values)
    at <- list(values = values, of_arms = TRUE, arms = length(values), vcov = law$vcov(values) / multiple)
    if (interval == "score") {
      sizes <- multiple * observed_sizes(fit)
      at$bounded <- list(range = "risk", crude = values, sizes = sizes, crude_variances = values * (1 - values) / sizes)
    }
    contrast_table(fit, replace(contrasts, "interval", interval), test, at)[i, ]
  }
  start <- inside(sampling$values)
  if (!any(moved$arms)) {
    abort("argument", "The contrast ", quoted(contrasts$labels[i]), " does not change with the arms. Check `scale`.")
  }
  if (any(moved$from & start != sampling$values)) {
    refuse_pilot(fit, moved$from & start != sampling$values)
  }
  # An arm with no events has no odds to multiply.
  start[moved$arms & start != sampling$values] <- mean(start)
  # The odds, or the rates, of the arms that move are all multiplied by one factor.
  shifted <- function(shift) {
    factor <- exp(shift * moved$arms)
    start * factor / (1 + start / law$top * (factor - 1))
  }
  miss <- function(shift) row_at(shifted(shift))$estimate - effect
  if (miss(-20) * miss(20) >= 0) {
    abort(
      "argument", "`effect` is ", effect, ", which ", quoted(contrasts$labels[i]), " cannot reach from the pilot's ",
      enumerate(signif(sampling$values, 3L)), " in the arms ", quoted(fit$arms),
      ". Check its sign, `scale` and `reference`."
    )
  }
  values <- shifted(stats::uniroot(miss, c(-20, 20), tol = 1e-11)$root)
  interval <- if (tests_by_score(fit, contrasts)) "score" else "wald"
  list(
    values = values, vcov = law$vcov(values),
    statistic = function(values, multiple) row_at(values, multiple, interval)$statistic
  )
}

# The `arms` that move to give the effect, and those `from` which it is measured.
moved_arms <- function(contrasts, i, values) {
  places <- seq_along(values)
  if (contrasts$scale != "contrast") {
    return(list(arms = places == contrasts$arm[i], from = places == contrasts$reference[i]))
  }
  if (is.null(contrasts$fun)) {
    used <- contrasts$matrix[i, ] != 0
    from <- contrasts$matrix[i, ] < 0
  } else {
    at <- function(values) call_scale(contrasts$fun, stats::setNames(values, contrasts$arms))[i]
    used <- vapply(places, function(arm) at(values * (1 - 1e-3 * (places == arm))) != at(values), NA)
    from <- used & cumsum(used) == 1L
  }
  from <- from & any(used & !from)
  list(arms = used & !from, from = from)
}

refuse_pilot <- function(fit, arms) {
  abort(
    "no_events", "`", fit$outcome, "` has no events, or nothing else, in arm ", quoted(fit$arms[arms]),
    " of the pilot, so its variance under the effect is unknown. Use more data, or another `reference`."
  )
}
