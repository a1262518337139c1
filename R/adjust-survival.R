#' Adjust restricted mean survival times and survival probabilities
#'
#' Estimates each arm's restricted mean survival time, or its chance of surviving past `horizon`. With no
#' covariates this is the Kaplan-Meier estimate.
#'
#' With covariates and no `censoring` model, each patient's influence on the Kaplan-Meier estimate is regressed
#' on them, always with slopes of each arm's own. That is consistent whatever the true relation, and in large
#' samples no less precise than Kaplan-Meier. Like it, it assumes that censoring is independent of the event time
#' within each arm.
#'
#' With a `censoring` model, censoring may depend on its covariates. The estimator is then doubly robust: it is
#' consistent if either Cox model is right, that of `formula` or that of `censoring`. Both have a baseline hazard
#' for each arm. Its standard error is exact in large samples when both are right, and conservative when only the
#' censoring model is. Its time grows as patients times events.
#'
#' @inheritParams adjust_mixed
#' @inheritParams adjust_linear
#' @param formula A formula such as `Surv(time, event) ~ arm + x`, of right-censored times. The event is 0/1, 1/2
#'   or logical. survival need not be attached. Here `strata(site)` is a factor like any other.
#' @param horizon A positive time, within the follow-up of every arm whose curve has not reached zero. With
#'   several, each has its own rows in the tables, and the fit holds their covariance. It is in the units of the
#'   outcome's time; where that is a `difftime`, it may be one too, except in a plan.
#' @param estimand `"rmst"` or `"survival"`.
#' @param censoring A one-sided formula such as `~ arm + x`, or `NULL`.
#' @param variance `"hc2"` or `"hc3"`, with t quantiles; or `"hc0"`, which with no covariates is Greenwood's.
#' @param min_probability The floor on a fitted chance of being still under observation.
#' @param cluster A string: the column of clusters, where those were randomized.
#' @param conf_type `"log-log"` takes Wald's interval for `log(-log S)`, as SAS does, for each arm's chance of
#'   surviving, its curve and its quantiles. With `NULL` that interval is Wilson's, or with `variance = "hc0"` Wald's
#'   for `S`.
#' @return A [trial_fit]. Its [plot][plot.trial_fit] shows the adjusted survival curves, and
#'   [quantile()][quantile.trial_fit] gives their medians and other quantiles.
#' @references Diaz, Colantuoni, Hanley and Rosenblum (2019). Improved precision in the analysis of randomized
#'   trials with survival outcomes, without assuming proportional hazards.
#' @family estimators from ranks and times
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_survival(Surv(time, status) ~ rx + age + extent + node4, deaths, "rx", horizon = 1826)
#' compare_arms(fit)
#' median(fit)
#' plot(fit)
#'
#' yearly <- adjust_survival(Surv(time, status) ~ rx + age + extent + node4, deaths, "rx",
#'                           horizon = c(365, 1096, 1826), estimand = "survival")
#' compare_arms(yearly, at = list(horizon = c(1096, 1826)), multiplicity = "max_t")
#' @export
adjust_survival <- function(formula, data, treatment, design = design_simple(), horizon,
                            estimand = c("rmst", "survival"), censoring = NULL,
                            calibration = c("none", "strata", "linear", "joint"), variance = c("hc2", "hc3", "hc0"),
                            missing_outcome = "error", min_probability = 0.01,
                            missing_covariates = c("error", "indicator", "impute", "drop"), cluster = NULL,
                            event = NULL, id = NULL, population = NULL, subgroups = NULL, conf_type = NULL, ...) {
  check_call(...)
  if (missing(horizon)) refuse_without_horizon()
  run_analysis("survival", given_arguments())
}

specify_survival <- function() {
  new_specification(
    "survival", adjust_survival, options = function(given) follow_up_options(given, c("rmst", "survival")),
    outcome = "times", auxiliary = "censoring", several = "horizon", check_trial = check_follow_up,
    request = function(trial, options, setting) {
      measure <- if (setting$estimand == "rmst") "restricted_mean" else "survival"
      over_time_request(list(stop = trial$outcome$y, ends = trial$outcome$status), measure, trial, options)
    },
    slopes_by_arm = TRUE,
    estimands = list(
      rmst = new_estimand(
        by_horizon("restricted mean survival time to"), law = "rmst", noun = "restricted mean", is_mean = TRUE
      ),
      survival = new_estimand(by_horizon("chance of surviving past"), "probability", "survival", noun = "survival")
    ),
    estimand = function(options, binary, has_offset) options$estimand,
    is_long = models_censoring,
    curve = new_curve("survival", function(fit) "Survival", start = 1, top = 1), tables = median_table,
    model_words = function(fit) follow_up_words("Kaplan-Meier", fit$options),
    references = function(options) c("Wang et al. (2019)", if (models_censoring(options)) "Diaz et al. (2019)"),
    truth = function(arguments, estimand) follow_up_truth("survival", arguments)
  )
}

median_table <- function(fit) {
  medians <- if (is_quick(fit)) attempt(quantile.trial_fit(fit, 0.5))
  if (is.data.frame(medians)) {
    list("Median times of the adjusted curves" = c(list(Arm = medians$arm), quantile_columns(medians)))
  } else {
    list("For median times, use `median()` or `quantile()`" = NULL)
  }
}
