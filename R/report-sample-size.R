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
#' * **Incidences**, and each cut of an ordinal outcome, are taken as risks. **Mean counts** and times lost are taken as
#'   rates. What censoring adds stays as it was. A mean over cuts keeps the pilot's variance.
#' * **Wins** keep the pilot's variance, less what a shift of a normal outcome would take from it. With two arms and no
#'   margin the test is Wilcoxon's, and otherwise Wald's.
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
#' @param scale,reference,null,at,average As in [compare_arms()]. They are not taken from the fit's plan.
#' @param looks For a trial with interim looks, their number, or their fractions of the information, such as
#'   `c(0.5, 0.75, 1)`. The sizes are then the largest that the trial may need. It takes the rpact package.
#' @param spending As in [interim_test()], whose one-sided `alpha` is half of this one.
#' @param ... Must be empty.
#' @return A data frame with one row per contrast: `effect`; `n`, the patients or clusters to randomize over all
#'   arms; and `n.unadjusted`, the same without covariates under the same design. With subgroups, visits or horizons,
#'   each has its own rows, and `n` is the whole trial that detects the effect there.
#'
#'   `information` is what the trial needs, as one over the estimate's variance: of the logarithm for a ratio, and of
#'   the log odds for wins. It does not depend on the pilot. A trial that runs until it has that much gets its power,
#'   and keeps whatever the covariates save; see [interim_test()].
#' @family plans and simulations
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' pilot <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' sample_size(pilot, effect = 3, reference = "Cont")
#' @export
sample_size <- function(fit, effect, power = 0.9, alpha = 0.05, scale = NULL, reference = NULL, null = NULL, at = NULL,
                        average = NULL, looks = 1, spending = c("obrien_fleming", "pocock"), ...) {
  check_call(...)
  averaged <- resolve_average(check_fit(fit), average, at, scale)
  fit <- averaged$fit
  contrasts <- resolve_contrasts(fit, scale, reference, "reference", TRUE, "wald", averaged$at)
  if (is_by_strata(contrasts)) {
    abort("argument", "`sample_size()` takes a Mantel-Haenszel fit's difference. For a ratio, use `adjust_glm()`.")
  }
  warn_unlike_plan(about_comparison(fit[["comparison"]]), contrasts, scale, null)
  null <- resolve_null(null, contrasts)
  critical <- stats::qnorm(1 - check_probability(alpha, "alpha") / 2)
  power <- check_number(power, "power", "a number between `alpha` and 1", power > alpha && power < 1)
  effect <- resolve_effect(effect, null, contrasts)
  looks <- check_looks(looks)
  if (length(looks) == 1L && !missing(spending)) {
    abort("argument", "`spending` needs several `looks`. Give their number, or leave it out.")
  }
  inflation <- inflation_factor(looks, alpha / 2, power, spending)
  distance <- on_tested_scale(effect, contrasts) - on_tested_scale(null, contrasts)
  information <- inflation * ((critical + stats::qnorm(power)) / distance)^2
  step <- if (is.null(fit$design$ratio)) length(fit$arms) else sum(lowest_terms(fit$design$ratio))
  goal <- list(
    alpha = alpha, power = power, score = defaults_to_score(fit) && contrasts$scale != "contrast",
    is_ratio = contrasts$is_ratio, kind = if (!is.null(averaged$average)) "mean"
  )
  # Guenther's allowance for t quantiles, which the score test does not take.
  allowance <- if (goal$score) 0 else critical^2 / 2
  unknown <- rep(NA_real_, length(effect))
  size <- function(sampling, block) {
    if (!isTRUE(sampling$estimated[block])) {
      return(unknown)
    }
    multiple <- multiple_of_pilot(fit, block, sampling, contrasts, goal, effect, null)
    step * pmax(2, ceiling((sum(fit$randomized) * multiple * inflation + allowance) / step))
  }
  columns <- function(n, plain) {
    list(contrast = contrasts$labels, effect = effect, n = n, n.unadjusted = plain, information = information)
  }
  table_by_block(fit, contrasts$blocks, "size", columns(unknown, unknown), function(block) {
    columns(size(fit$sampling, block), size(fit$unadjusted, block))
  })
}

warn_unlike_plan <- function(planned, contrasts, scale, null) {
  if (is.null(planned)) {
    return(invisible())
  }
  has_margin <- any(planned$test$null != no_effect(planned$contrasts$scale))
  if ((is.null(scale) && planned$contrasts$scale != contrasts$scale) || (is.null(null) && has_margin)) {
    warn("argument", "The plan's own scale or margin is not used for the size. Give them as `scale` and `null`.")
  }
}

resolve_effect <- function(effect, null, contrasts) {
  range <- scale_range(contrasts$scale)
  wanted <- paste("one", range$words, "other than the null value, or one for each contrast")
  values <- check_number(effect, "effect", wanted, length(effect) %in% c(1L, length(null)), several = TRUE)
  values <- by_contrast(values, names(effect), contrasts$labels, "effect")
  if (anyNA(values)) {
    abort("argument", "`effect` does not name ", quoted(contrasts$labels[is.na(values)]), ". Name every contrast.")
  }
  if (any(values == null | values <= range$low | values >= range$high)) {
    refuse_argument("effect", wanted, effect)
  }
  values
}

multiple_of_pilot <- function(fit, block, sampling, contrasts, goal, effect, null) {
  trial <- fit$trials[[fit$blocks$trial[block]]]
  options <- block_options(fit, block)
  estimand <- estimand_of(fit)
  goal$kind <- c(goal$kind, if (is.function(estimand$law)) estimand$law(trial, options) else estimand$law)[1L]
  goal["horizon"] <- list(options[["horizon"]])
  layout <- unit_layout(trial, fit$randomization$cluster, options$cluster_weight)
  pilot <- list(
    arm = trial$arm, y = as.double(trial$outcome$y), status = trial$outcome$status, strata = trial$strata,
    cluster_size = if (layout$clustered) length(trial$arm) / count_units(trial, fit$randomization) else 1,
    weight = layout$weight,
    log_exposure = if (identical(estimand$range, "rate")) trial$offset
  )
  if (!is.null(estimand$exposure)) {
    # Each patient is given their arm's unadjusted value.
    crude <- if (isTRUE(fit$unadjusted$estimated[block])) fit$unadjusted else sampling
    exposure <- rep(estimand$exposure(options), length(trial$arm))
    pilot[c("y", "log_exposure")] <- list(crude$values[crude$table$block == block][trial$arm] * exposure, log(exposure))
  }
  # `goal` chooses the test.
  contrasts$interval <- NULL
  guard <- new_guard()
  request <- list(
    sampling = sampling, block = block, pilot = pilot, goal = goal, effect = effect, null = null,
    query = contrast_query(contrasts, fit$arms, guard)
  )
  call_core("size", request, c(fit_labels(fit, block), list(contrasts = contrasts$labels)), guard)
}
