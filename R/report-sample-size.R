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
#' * **Means**, and the values of [adjust_custom()], keep the pilot's variance. On a ratio scale that is the log
#'   ratio's, so the standard deviation is taken to move with the mean. If it will not, give a difference.
#' * **Risks** have the binomial variance, less the share that the covariates and the design saved in the pilot, plus
#'   what clusters added. Both change with the risk as if a normal score lay behind the outcome. Where one binary
#'   covariate explains most of the outcome, the power can be 3 points short. The test is the score test wherever
#'   [compare_arms()], or the fit's plan, takes it.
#' * **Rates**, and counts in a Poisson or negative binomial model, have the Poisson variance, plus the overdispersion
#'   that the adjustment left in the pilot. That grows as the square of the rate. Exposure stays as it was.
#' * **Survival probabilities and restricted means** have Greenwood's variance, under hazards that are proportional to
#'   the reference's and the pilot's censoring. The share saved is kept as for risks.
#' * **Hazard ratios** have the events that such hazards and censoring give, and the pilot's share saved, which
#'   falls with the events. With two arms and no margin the test is the log-rank test, even for a fit with
#'   `test = "score"`. Otherwise it is Wald's. Small strata lose information, and that is allowed for.
#'
#' With a matrix as `scale`, the arms of positive weight move to give the effect. With a function, all the arms that
#' it uses move, but the first. These are large-sample approximations: where an arm expects under about 20 events,
#' or there are few clusters, check the size with [simulate_trials()].
#'
#' @param fit A [trial_fit].
#' @param effect The effect to detect, on `scale`: one number, or one for each contrast, in order or by name.
#' @param power The power wanted.
#' @param alpha The two-sided level of each test.
#' @param scale,reference,null As in [compare_arms()]. They are not taken from the fit's plan.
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
  warn_unlike_plan(attr(fit[["comparison"]], "comparison"), contrasts, scale, null)
  null <- resolve_null(null, contrasts)
  critical <- stats::qnorm(1 - check_probability(alpha, "alpha") / 2)
  power <- check_number(power, "power", "a number between `alpha` and 1", power > alpha && power < 1)
  effect <- resolve_effect(effect, null, contrasts)
  step <- if (is.null(fit$design$ratio)) length(fit$arms) else sum(lowest_terms(fit$design$ratio))
  goal <- list(
    kind = variance_kind(fit), horizon = fit$options[["horizon"]], alpha = alpha, power = power,
    score = defaults_to_score(fit) && contrasts$scale != "contrast", is_ratio = contrasts$is_ratio
  )
  # Guenther's allowance for t quantiles, which the score test does not take.
  allowance <- if (goal$score) 0 else critical^2 / 2
  size <- function(sampling) {
    multiple <- multiple_of_pilot(fit, sampling, contrasts, goal, effect, null)
    step * pmax(2, ceiling((sum(fit$randomized) * multiple + allowance) / step))
  }
  n <- size(fit$sampling)
  unadjusted <- if (is.null(fit$unadjusted)) rep(NA_real_, length(effect)) else size(fit$unadjusted)
  new_table(list(contrast = contrasts$labels, effect = effect, n = n, n.unadjusted = unadjusted))
}

warn_unlike_plan <- function(planned, contrasts, scale, null) {
  if (is.null(planned)) {
    return(invisible())
  }
  has_margin <- any(planned$test$null != planned$contrasts$is_ratio)
  if ((is.null(scale) && planned$contrasts$scale != contrasts$scale) || (is.null(null) && has_margin)) {
    warn("argument", "The plan's own scale or margin is not used for the size. Give them as `scale` and `null`.")
  }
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

# How the variance depends on the arms' values.
variance_kind <- function(fit) {
  if (fit$estimand == "risk" && fit$estimator %in% c("linear", "mixed")) {
    return("linear_risk")
  }
  if (fit$estimand %in% c("risk", "rate", "survival", "rmst", "hazard")) {
    return(fit$estimand)
  }
  y <- fit$request$estimator$y
  of_counts <- isTRUE(fit$options$family %in% c("poisson", "quasipoisson", "negbin"))
  if (of_counts && all(y == round(y), na.rm = TRUE)) "rate" else "mean"
}

multiple_of_pilot <- function(fit, sampling, contrasts, goal, effect, null) {
  estimator <- fit$request$estimator
  pilot <- list(
    arm = row_arms(fit), y = estimator[["y"]], status = estimator[["status"]], strata = estimator[["strata"]],
    cluster_size = if (is.null(fit$options[["cluster"]])) 1 else length(row_arms(fit)) / sum(fit$randomized),
    weight = fit$request[["weight"]], log_exposure = if (fit$estimand == "rate") estimator$offset
  )
  # The new trial has arms, even where the fit holds only their contrasts, and `goal` chooses its test.
  contrasts[c("interval", if (!is.null(contrasts[["arm"]])) "matrix")] <- NULL
  guard <- new_guard()
  request <- list(
    sampling = upgrade_sampling(sampling), pilot = pilot, goal = goal, effect = effect, null = null,
    contrasts = with_scale_callback(contrasts, fit$arms, guard)
  )
  call_core("size", request, c(fit_labels(fit), list(contrasts = contrasts$labels)), guard)
}
