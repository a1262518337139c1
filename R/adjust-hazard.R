#' Adjust a hazard ratio and the log-rank test
#'
#' Estimates each arm's marginal hazard ratio against the reference, from those two arms' patients. It
#' estimates what an unadjusted Cox model does, with more precision; covariates in a Cox model would change the
#' estimand. With no covariates the estimate is that of `coxph()` with the same `ties`, and the test that of
#' `survdiff()`.
#'
#' The test does not need proportional hazards. Without them, the hazard ratio is an average that depends on the
#' follow-up; consider [adjust_survival()]. Both assume that censoring is independent of the event time within
#' each arm. Where an arm has no events, its hazard ratio is 0 or infinite, with a warning and no
#' interval; the test still stands.
#'
#' @inheritParams adjust_survival
#' @param formula A formula such as `Surv(time, event) ~ arm + x + strata(site)`. Covariates always get slopes of
#'   each arm's own. With `strata()`, the test and the hazard ratio are stratified.
#' @param test What [test_arms()] reports: the adjusted log-rank test, or the robust score test of a Cox model
#'   with these covariates.
#' @param variance `"hc0"` is the published formula. `"hc2"` scales it by `n / (n - parameters)` and `"hc3"` by
#'   the square of that; they give the hazard ratio t quantiles.
#' @param ties The hazard ratio's rule for events at the same time: `"breslow"`, as in SAS, or `"efron"`, as in
#'   `coxph()`. The tests are the same with either.
#' @return A [trial_fit] of contrasts: `coef()` and `vcov()` give log hazard ratios against the first arm. Its
#'   `events` is a data frame of the patients `n` and the `events` in each `stratum` and `arm`.
#' @references
#' Ye, Shao and Yi (2024). Covariate-adjusted log-rank test: guaranteed efficiency gain and universal
#' applicability. *Biometrika*.
#'
#' Ye and Shao (2020). Robust tests for treatment effect in survival analysis under covariate-adaptive
#' randomization.
#' @family estimators from ranks and times
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_hazard(Surv(time, status) ~ rx + age + extent + strata(node4), deaths, "rx",
#'                      design_block(~ node4))
#' fit
#' test_arms(fit)
#' test_arms(fit, pairs = "all")
#' @export
adjust_hazard <- function(formula, data, treatment, design = design_simple(), test = c("logrank", "score"),
                          variance = c("hc2", "hc3", "hc0"), missing_outcome = "error",
                          missing_covariates = c("error", "indicator", "impute", "drop"), event = NULL,
                          id = NULL, population = NULL, subgroups = NULL, ties = c("breslow", "efron"), ...) {
  check_call(...)
  run_analysis("hazard", given_arguments())
}

specify_hazard <- function() {
  new_specification(
    "hazard", adjust_hazard,
    options = function(given) {
      test <- check_choice(given$test, c("logrank", "score"), "test")
      ties <- if (!is.null(given[["ties"]])) check_choice(given$ties, c("breslow", "efron"), "ties")
      c(list(test = test, ties = c(ties, "breslow")[1L]), common_options(given, variances = sandwich_variances))
    },
    outcome = "times", stratified = TRUE,
    check_trial = function(trial, options, units) check_events(trial),
    request = function(trial, options, setting) {
      list(hazard = list(
        times = list(time = trial$outcome$y, status = trial$outcome$status), covariates = trial$covariates$columns,
        strata = trial$strata, score_test = options$test == "score", efron = identical(options[["ties"]], "efron")
      ))
    },
    estimands = list(hazard = new_estimand(
      function(fit) "hazard", law = "hazard", scale_words = c(ratio = "Hazard ratio", log_ratio = "Log hazard ratio"),
      target_words = function(fit) paste("marginal hazard ratios between the arms of", fit$treatment)
    )),
    estimand = function(options, binary, has_offset) "hazard",
    pairs = list(scales = c("ratio", "log_ratio"), others = "adjust_survival()"),
    test_words = hazard_test_words, finish = with_event_counts, tables = hazard_tables,
    model_words = function(fit) {
      test <- if (!isTRUE(fit[["in_family"]])) paste(", and the", hazard_test_words(fit$options))
      ties <- sentence_case(c(fit$options[["ties"]], "breslow")[1L])
      paste0("the covariate-adjusted log-rank score with ", ties, "'s ties", test)
    },
    references = function(options) "Ye, Shao and Yi (2024)",
    # Arm values say nothing about a hazard ratio.
    truth = function(arguments, estimand) {
      new_truth("hazard", without_covariates(arguments, "strata", "ties"), assigned = TRUE, of_arms = FALSE)
    }
  )
}

hazard_test_words <- function(options) {
  c(logrank = "log-rank test", score = "robust Cox score test")[[options$test]]
}

with_event_counts <- function(fit) {
  trial <- fit$trials[[1L]]
  strata <- if (is.null(trial$strata)) overall else attr(trial$strata, "labels")
  cells <- as.integer(trial$arm) + if (is.null(trial$strata)) 0L else length(fit$arms) * (trial$strata - 1L)
  count <- function(cells) tabulate(cells, length(strata) * length(fit$arms))
  fit$events <- new_table(list(
    stratum = rep(strata, each = length(fit$arms)), arm = rep(fit$arms, length(strata)), n = count(cells),
    events = count(cells[trial$outcome$status == 1])
  ))
  fit
}

hazard_tables <- function(fit) {
  events <- fit[["events"]]
  strata <- unique(events$stratum)
  by_stratum <- if (length(strata) > 20L) {
    list("The events by stratum are in the fit's `events`" = NULL)
  } else if (length(strata) > 1L) {
    counts <- split(paste0(events$events, "/", events$n), factor(events$arm, fit$arms))
    list("Events/patients by stratum" = c(list(Stratum = strata), counts))
  }
  c(by_stratum, pair_test_table(fit))
}
