#' Adjust cumulative incidences under competing risks
#'
#' Estimates each arm's chance of an event of one `cause` by `horizon`, where an event of another cause rules it out;
#' or the mean time lost to that cause, which is the area under its curve. With no covariates this is the
#' Aalen-Johansen estimate of `survfit()`.
#'
#' Each patient's influence on that estimate is regressed on the covariates, always with slopes of each arm's own. That
#' is consistent whatever the true relation, and in large samples no less precise. It assumes that censoring is
#' independent of the events within each arm.
#'
#' With a `censoring` model, censoring may depend on its covariates. The estimator is then doubly robust, as in
#' [adjust_survival()], with one Cox model for the cause and one for all the others. Its time grows as patients times
#' events. `censoring = ~ arm` keeps censoring independent, and uses only those working models.
#'
#' A treatment can lower one cause's incidence by raising another's, so report the competing causes too.
#'
#' @inheritParams adjust_survival
#' @param formula A formula such as `Surv(time, status) ~ arm + x`. The status is a factor whose first level is
#'   censoring, and whose others are the causes; or it is a number, with 0 for censoring. survival need not be attached.
#' @param cause The level of the status whose incidence is wanted.
#' @param estimand `"incidence"` or `"time_lost"`.
#' @param variance `"hc2"` or `"hc3"`, with t quantiles; or `"hc0"`, which with no covariates is `survfit()`'s.
#' @return A [trial_fit]. Its [plot][plot.trial_fit] shows the adjusted incidence curves.
#' @references
#' Aalen and Johansen (1978). An empirical transition matrix for non-homogeneous Markov chains based on censored
#' observations. *Scandinavian Journal of Statistics*.
#'
#' Ozenne, Scheike, Staerk and Gerds (2020). On the estimation of average treatment effects with right-censored time to
#' event outcome and competing risks. *Biometrical Journal*.
#' @seealso `vignette("event-times")`
#' @family estimators from ranks and times
#' @examples
#' liver <- subset(survival::pbc, !is.na(trt))
#' liver$status <- factor(liver$status, 0:2, c("censored", "transplant", "death"))
#' fit <- adjust_incidence(Surv(time, status) ~ trt + age + log(bili), liver, "trt",
#'                         cause = "death", horizon = 3000)
#' compare_arms(fit)
#' plot(fit)
#' @export
adjust_incidence <- function(formula, data, treatment, design = design_simple(), cause, horizon,
                             estimand = c("incidence", "time_lost"), censoring = NULL,
                             calibration = c("none", "strata", "linear", "joint"), variance = c("hc2", "hc3", "hc0"),
                             missing_outcome = "error", min_probability = 0.01,
                             missing_covariates = c("error", "indicator", "impute", "drop"), cluster = NULL,
                             id = NULL, population = NULL, subgroups = NULL, ...) {
  check_call(...)
  if (missing(cause)) {
    abort("argument", "The argument `cause` is missing. Name the level of the status whose incidence is wanted.")
  }
  if (missing(horizon)) refuse_without_horizon()
  run_analysis("incidence", given_arguments())
}

specify_incidence <- function() {
  of_cause <- function(before, after = NULL) {
    function(fit) paste(c(before, c(fit$event, quoted(fit$options[["cause"]]))[1L], after), collapse = " ")
  }
  new_specification(
    "incidence", adjust_incidence,
    options = function(given) {
      cause <- check_label(given$cause, "cause", "one level of the status, such as \"death\"")
      c(list(cause = cause), follow_up_options(given, c("incidence", "time_lost")))
    },
    outcome = "causes", auxiliary = "censoring", several = "horizon", check_trial = check_follow_up,
    request = function(trial, options, setting) {
      outcome <- trial$outcome
      follow_up <- list(stop = outcome$y, events = outcome$patients$counted, ends = outcome$status)
      over_time_request(follow_up, if (setting$estimand == "time_lost") "area" else "count", trial, options)
    },
    slopes_by_arm = TRUE,
    estimands = list(
      incidence = new_estimand(
        by_horizon(of_cause("cumulative incidence of", "by")), "probability", "linear_risk",
        noun = "cumulative incidence", exposure = function(options) 1
      ),
      time_lost = area_estimand(of_cause("mean time lost to", "by"), "time lost")
    ),
    estimand = function(options, binary, has_offset) options$estimand,
    curve = new_curve("incidence", of_cause("Cumulative incidence of"), start = 0, top = 1),
    model_words = function(fit) follow_up_words("Aalen-Johansen", fit$options), is_long = models_censoring,
    notes = function(fit) {
      outcome <- fit$trials[[1L]]$outcome
      competing <- if (length(outcome$competing) > 0L) quoted(outcome$competing) else "none"
      c(Status = paste0(quoted(outcome$censored), " is censoring. Competing causes: ", competing))
    },
    references = function(options) {
      c("Aalen and Johansen (1978)", if (models_censoring(options)) "Ozenne et al. (2020)")
    },
    plan_arguments = function(arguments) replace(arguments, "cause", as_label(arguments$cause)),
    truth = function(arguments, estimand) follow_up_truth("incidence", arguments, "cause")
  )
}
