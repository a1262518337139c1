#' Adjust mean counts of recurrent events
#'
#' Estimates each arm's mean number of events for a patient by `horizon`, or the area under that curve, which also
#' credits an event that comes later. With no covariates this is the Nelson-Aalen estimate; or with a `terminal` event,
#' after which a patient has no more, Ghosh and Lin's.
#'
#' Each patient's influence on that estimate is regressed on the covariates, always with slopes of each arm's own. That
#' is consistent whatever the true relation, and however a patient's events depend on each other. It assumes that
#' censoring is independent of the events within each arm.
#'
#' A treatment that shortens life also leaves less time for events. So report survival too, or count each death as an
#' event as well.
#'
#' @section The intervals:
#' A patient's first interval starts at 0, and each later one where the last stopped. The rows may be in any order. An
#' interval of no length holds a second event of the same day; without an event it changes nothing, and so can pad a
#' simulated patient's rows. A gap gives a warning, and the patient counts as unobserved during it.
#'
#' @inheritParams adjust_survival
#' @param formula A formula such as `Surv(start, stop, event) ~ arm + x`. The event, at the interval's stop, is 0/1 or
#'   logical. The covariates have one value for each patient. survival need not be attached.
#' @param data A data frame with a row for each of a patient's intervals.
#' @param id A string: the column that names the patient. By default it is `USUBJID`.
#' @param terminal A string: a column that is 1 or `TRUE` in the row that ends with the terminal event. With `NULL`,
#'   follow-up ends only by censoring.
#' @param estimand `"mean"` or `"area"`.
#' @param variance `"hc2"` or `"hc3"`, with t quantiles; or `"hc0"`, which with no covariates is the robust variance
#'   of `survfit()`, or Ghosh and Lin's.
#' @param missing_outcome `"error"`, or `"drop"` for the whole of a patient who has a missing value in any row.
#' @return A [trial_fit]. Its [plot][plot.trial_fit] shows the adjusted mean counts over time.
#' @references Ghosh and Lin (2000). Nonparametric analysis of recurrent events and death. *Biometrics*.
#' @seealso `vignette("event-times")`; [adjust_glm()] for rates.
#' @family estimators from ranks and times
#' @examples
#' fit <- adjust_recurrent(Surv(tstart, tstop, status) ~ treat + age + inherit, survival::cgd, "treat",
#'                         id = "id", horizon = 300)
#' compare_arms(fit, "ratio")
#' plot(fit)
#' @export
adjust_recurrent <- function(formula, data, treatment, design = design_simple(), id = NULL, horizon, terminal = NULL,
                             estimand = c("mean", "area"), calibration = c("none", "strata", "linear", "joint"),
                             variance = c("hc2", "hc3", "hc0"), missing_outcome = "error",
                             missing_covariates = c("error", "indicator", "impute", "drop"), event = NULL,
                             population = NULL, subgroups = NULL, ...) {
  check_call(...)
  if (missing(horizon)) refuse_without_horizon()
  run_analysis("recurrent", given_arguments())
}

specify_recurrent <- function() {
  new_specification(
    "recurrent", adjust_recurrent, options = recurrent_options, outcome = "intervals", several = "horizon",
    check_model = function(model, options, design) {
      refuse_offset(model, "recurrent")
      for (name in intersect(options$terminal, c(model$covariate_names, all.vars(options$subgroups)))) {
        abort("formula", "`", name, "` is the `terminal` event. Adjust only for what was known before randomization.")
      }
    },
    check_trial = check_follow_up,
    request = function(trial, options, setting) {
      own <- own_intervals(trial$outcome)
      follow_up <- c(own[c("patient", "start", "stop")], list(events = own$event, ends = own$terminal))
      over_time_request(follow_up, if (setting$estimand == "area") "area" else "count", trial, options)
    },
    slopes_by_arm = TRUE,
    estimands = list(
      mean = new_estimand(
        by_horizon("mean number of events by"), "rate", "rate", noun = "mean count", exposure = function(options) 1,
        is_mean = TRUE
      ),
      area = area_estimand("area under the mean number of events to", "area")
    ),
    estimand = function(options, binary, has_offset) options$estimand,
    curve = new_curve("mean", function(fit) "Mean number of events", start = 0, top = Inf),
    model_words = function(fit) {
      terminal <- fit$options$terminal
      name <- if (is.null(terminal)) "Nelson-Aalen, with no terminal event" else paste("Ghosh-Lin, ending at", terminal)
      follow_up_words(name, fit$options)
    },
    tables = recurrent_counts,
    references = function(options) "Ghosh and Lin (2000)",
    truth = function(arguments, estimand) follow_up_truth("recurrent", arguments, c("id", "terminal"), rows = 5e5)
  )
}

recurrent_options <- function(given) {
  refuse_dot_in_long_data(given$formula)
  options <- follow_up_options(given, c("mean", "area"))
  options$terminal <- if (!is.null(given$terminal)) check_column_name(given$terminal, "terminal")
  for (name in intersect(options$terminal, c(check_column_name(given$treatment, "treatment"), options[["id"]]))) {
    abort("argument", "`terminal` is `", name, "`, which is the patient or the arm. Name the column of deaths.")
  }
  options
}

# Each arm's counts by the `horizon`.
recurrent_summary <- function(trial, horizon, options) {
  events <- counted_events(trial$outcome)
  rows <- events$row[events$time <= horizon]
  counts <- list(events = count_levels(trial$arm, rows), with.event = count_levels(trial$arm, unique(rows)))
  c(counts, if (!is.null(options$terminal)) list(terminal = ended_by(trial, horizon)))
}

recurrent_counts <- function(fit) {
  end <- max(fit$options$horizon)
  counts <- lapply(recurrent_summary(fit$trials[[1L]], end, fit$options), format_count)
  names(counts) <- c("Events", "Patients with any", "Terminal")[seq_along(counts)]
  stats::setNames(list(c(list(Arm = fit$arms), counts)), paste("Observed by", end))
}
