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
#'   several, each has its own rows in the tables, and the fit holds their covariance.
#' @param estimand `"rmst"` or `"survival"`.
#' @param censoring A one-sided formula such as `~ arm + x`, or `NULL`.
#' @param variance `"hc2"` or `"hc3"`, with t quantiles; or `"hc0"`, which with no covariates is Greenwood's.
#' @param min_probability The floor on a fitted chance of being still under observation.
#' @param cluster A string: the column of clusters, where those were randomized.
#' @return A [trial_fit]. Its [plot][plot.trial_fit] shows the adjusted survival curves.
#' @references Diaz, Colantuoni, Hanley and Rosenblum (2019). Improved precision in the analysis of randomized
#'   trials with survival outcomes, without assuming proportional hazards.
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_survival(Surv(time, status) ~ rx + age + extent + node4, deaths, "rx", horizon = 1826)
#' compare_arms(fit)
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
                            event = NULL, id = NULL, population = NULL, subgroups = NULL, ...) {
  check_call(...)
  if (missing(horizon)) {
    abort("argument", "The argument `horizon` is missing. Give the time at which the arms are compared.")
  }
  run_analysis("survival", given_arguments())
}

specify_survival <- function() {
  by_horizon <- function(what) function(fit) paste(what, enumerate(fit$options$horizon))
  new_specification(
    "survival", adjust_survival, options = survival_options, outcome = "times", auxiliary = "censoring",
    several = "horizon",
    check_trial = function(trial, options, units) {
      check_events(trial)
      check_horizon(trial, options$horizon)
    },
    request = function(trial, options, setting) {
      list(survival = list(
        times = times_request(trial), covariates = trial$covariates, censoring = auxiliary_request(trial, options),
        options = list(
          horizon = options$horizon, restricted_mean = setting$estimand == "rmst", calibration = options$calibration
        )
      ))
    },
    estimands = list(
      rmst = new_estimand(by_horizon("restricted mean survival time to"), law = "rmst"),
      survival = new_estimand(by_horizon("chance of surviving past"), "probability", "survival")
    ),
    estimand = function(options, binary, has_offset) options$estimand,
    is_long = function(options) !is.null(options$censoring),
    curve = function(options, time) list(options = replace(options, "horizon", time), estimand = "survival"),
    model_words = survival_words,
    references = function(options) c("Wang et al. (2019)", if (!is.null(options$censoring)) "Diaz et al. (2019)"),
    truth = function(arguments, estimand) {
      if (!is.null(arguments$censoring)) {
        # The time of a censoring model grows as patients times events.
        assumed <- "censored times hide it. It is right only if one of those is"
        return(new_truth("survival", with_own_model(arguments), assigned = TRUE, assumed = assumed, rows = 1e4))
      }
      new_truth("survival", without_covariates(arguments, own = c("horizon", "estimand")))
    }
  )
}

survival_options <- function(given) {
  censoring <- given$censoring
  if (!is.null(censoring) && !is_one_sided(censoring)) {
    refuse_argument("censoring", "a one-sided formula such as `~ arm + x`", censoring)
  }
  horizon <- given$horizon
  options <- list(
    horizon = check_number(
      horizon, "horizon", "one or more distinct, positive times", horizon > 0 & !duplicated(as_label(horizon)), TRUE
    ),
    estimand = check_choice(given$estimand, c("rmst", "survival"), "estimand"), censoring = censoring,
    min_probability = check_probability(given$min_probability, "min_probability")
  )
  check_options_agree(c(options, common_options(given, variances = sandwich_variances)))
}

survival_words <- function(fit) {
  censoring <- fit$options$censoring
  if (is.null(censoring)) {
    "Kaplan-Meier, augmented by each arm's regression on any covariates; censoring is taken to be independent"
  } else {
    paste("a doubly robust estimator with Cox models, where censoring depends on", deparse1(censoring))
  }
}

check_horizon <- function(trial, horizon) {
  # A curve that has reached zero is known for ever after.
  known_until <- function(time, status) if (all(status[time == max(time)] == 1)) Inf else max(time)
  last <- unlist(Map(known_until, split(trial$outcome$y, trial$arm), split(trial$outcome$status, trial$arm)))
  if (horizon > min(last)) {
    abort(
      "horizon", "`horizon` is ", horizon, ", past the follow-up of `", trial$outcome$name, "` in arm ",
      quoted(names(which.min(last))), ". Choose one of at most ", min(last), "."
    )
  }
}
