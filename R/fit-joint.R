#' Join the fits of several endpoints
#'
#' Gives the joint law of several analyses of the same patients, under the trial's design. The fits may be of any
#' estimators, each with its own outcome, population and missing values. Each keeps its own estimates and standard
#' errors, and the correlations between them come from the patients' influence values.
#'
#' Patients are matched by each fit's `id`, which by default is `USUBJID`, and clusters by their labels. Where a fit has
#' none, all must have the same rows in the same order.
#'
#' @section Comparing the arms:
#' [compare_arms()] has a row for each endpoint and contrast, and its `multiplicity` covers them all. `scale`, `null`,
#' `alternative` and the other arguments take one value for all the endpoints, or values named by endpoint, as in
#' `scale = c(death = "ratio")` or `at = list(score = list(visit = "Week 24"))`. An endpoint that is not named keeps its
#' own: that of its plan, if it came from [run_plan()], and otherwise the default. `at = list(endpoint = )` chooses
#' among the endpoints, and any other key in `at` applies to those that have it.
#'
#' [test_arms()] is the global test that the arms are equal on every endpoint, in the whole population. It takes the
#' quadratic form of the two-sided statistics on the default scales, with Hotelling's F law.
#'
#' @param ... The fits, each under its endpoint's name, in the order of testing.
#' @return A `trial_joint_fit`. Its `endpoints` are the fits. `coef()`, `vcov()`, `confint()`, `tidy()` and
#'   `influence_values()` hold all their values in turn.
#' @seealso [joint_plan()], `vignette("endpoints")`
#' @family comparisons and tests
#' @examples
#' endpoint <- function(type) subset(survival::colon, etype == type)
#' both <- joint_fit(
#'   recurrence = adjust_hazard(Surv(time, status) ~ rx + extent + node4, endpoint(1), "rx",
#'                              id = "id"),
#'   survival = adjust_survival(Surv(time, status) ~ rx + extent + node4, endpoint(2), "rx",
#'                              horizon = 1826, id = "id")
#' )
#' compare_arms(both, alternative = c(recurrence = "less", survival = "greater"), level = 0.975,
#'              multiplicity = "max_t")
#' test_arms(both)
#' @export
joint_fit <- function(...) {
  fits <- named_endpoints(..., .class = "trial_fit", .example = "joint_fit(death = fit1, score = fit2)")
  fits <- lapply(fits, function(fit) check_unpooled(check_fit(fit), "joint_fit()"))
  labels <- paste("the endpoint", vapply(names(fits), backticked, ""))
  whole <- match_units(fits, labels)
  warn_doubtful_match(fits, whole, labels)
  laws <- lapply(unname(fits), `[[`, "sampling")
  request <- list(trial = whole_trial_request(fits, whole), laws = laws)
  all_vcov <- call_core("join_fits", request, fit_labels(fits[[1L]]), activity = "Joining the fits")
  joint <- list(
    format = fit_format, version = package_version_text(), endpoints = fits, arms = fits[[1L]]$arms,
    design = fits[[1L]]$design, id = if (!whole$by_row) whole$ids, units = whole$units, all_vcov = all_vcov,
    randomized = stats::setNames(count_levels(whole$arm), fits[[1L]]$arms)
  )
  joint$estimate <- unlist(lapply(unname(keyed_fits(joint)), `[[`, "estimate"))
  leading <- unlist(lapply(laws, function(law) seq_along(law$values) %in% leading_values(law$table)))
  joint$vcov <- undefined_where(all_vcov[leading, leading, drop = FALSE], !is.finite(joint$estimate))
  dimnames(joint$vcov) <- rep(list(names(joint$estimate)), 2L)
  structure(joint, class = c("trial_joint_fit", "trial_fit"))
}

# The fits or the plans in `...`, checked.
named_endpoints <- function(..., .class, .example) {
  names <- ...names()
  if (...length() == 0L || length(names) == 0L || !all(nzchar(names), !is.na(names)) || anyDuplicated(names) > 0L) {
    abort("argument", "Each endpoint needs a name of its own, as in `", .example, "`.")
  }
  endpoints <- stats::setNames(vector("list", length(names)), clean_text(names))
  for (i in seq_along(names)) {
    endpoints[i] <- list(force_argument(...elt(i), names[i], NA))
    if (!inherits(endpoints[[i]], .class) || is_joint(endpoints[[i]])) {
      refuse_argument(names[i], paste0("one endpoint's `", .class, "`"), endpoints[[i]])
    }
  }
  endpoints
}

check_joint <- function(fit) {
  check_fit_format(check_class(fit, "trial_joint_fit", "fit", "the result of `joint_fit()`"))
}

# The endpoints' fits, each with its name as the first key of its blocks.
keyed_fits <- function(joint) {
  Map(function(fit, name) {
    fit$blocks$keys <- c(list(endpoint = rep(name, length(all_blocks(fit)))), fit$blocks$keys)
    rows <- lapply(fit$sampling$table, `[`, leading_values(fit$sampling$table))
    names(fit$estimate) <- block_labels(fit, rows$block, fit$arms[rows$arm])
    fit
  }, joint$endpoints, names(joint$endpoints))
}
