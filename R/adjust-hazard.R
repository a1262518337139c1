#' Adjust a hazard ratio and the log-rank test
#'
#' Estimates each arm's marginal hazard ratio against the reference, from those two arms' patients. The
#' covariates add precision without changing the estimand, as they would in a Cox model. With no covariates the
#' estimate is that of `coxph(ties = "breslow")`, and the test that of `survdiff()`.
#'
#' The test does not need proportional hazards. Without them, the hazard ratio is an average that depends on the
#' follow-up; consider [adjust_survival()]. Both assume that censoring is independent of the event time within
#' each arm. Ties follow Breslow. Where an arm has no events, its hazard ratio is 0 or infinite, with a warning and no
#' interval; the test still stands.
#'
#' @inheritParams adjust_survival
#' @param formula A formula such as `Surv(time, event) ~ arm + x + strata(site)`. Covariates always get slopes of
#'   each arm's own. With `strata()`, the test and the hazard ratio are stratified.
#' @param test What [test_arms()] reports: the adjusted log-rank test, or the robust score test of a Cox model
#'   with these covariates.
#' @param variance `"hc0"` is the published formula. `"hc2"` scales it by `n / (n - parameters)` and `"hc3"` by
#'   the square of that; they give the hazard ratio t quantiles.
#' @return A [trial_fit] of contrasts: `coef()` and `vcov()` give log hazard ratios against the first arm.
#' @references
#' Ye, Shao and Yi (2024). Covariate-adjusted log-rank test: guaranteed efficiency gain and universal
#' applicability. *Biometrika*.
#'
#' Ye and Shao (2020). Robust tests for treatment effect in survival analysis under covariate-adaptive
#' randomization.
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_hazard(Surv(time, status) ~ rx + age + extent + strata(node4), deaths, "rx",
#'                      design_block(~ node4))
#' fit
#' test_arms(fit)
#' @export
adjust_hazard <- function(formula, data, treatment, design = design_simple(), test = c("logrank", "score"),
                          variance = c("hc2", "hc3", "hc0"), missing_outcome = "error",
                          missing_covariates = c("error", "indicator", "impute", "drop"), event = NULL, ...) {
  check_call(...)
  run_analysis(prepare_hazard(environment()), data, treatment, design)
}

prepare_hazard <- function(given) {
  test <- check_choice(given$test, c("logrank", "score"), "test")
  options <- c(list(test = test), common_options(given, variances = c("hc2", "hc3", "hc0")))
  check <- function(model, design) refuse_offset(model, "adjust_hazard()")
  reader <- trial_reader(given, options, check, read_times, stratified = TRUE)
  new_analysis("hazard", options, resolve = reader$resolve, function(trial, data) {
    trial <- reader$read(trial, data)
    check_events(trial)
    request <- list(
      kind = "hazard", y = trial$outcome$y, status = trial$outcome$status, covariates = trial$covariates,
      strata = trial$strata$code, score_test = test == "score"
    )
    c(trial, list(request = request, estimand = "hazard"))
  })
}
