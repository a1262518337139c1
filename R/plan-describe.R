#' @export
format.trial_plan <- function(x, ...) {
  x <- check_plan(x)
  arguments <- x$arguments
  outline <- plan_outline(x)
  cluster <- arguments[["cluster"]]
  sentences <- c(
    paste0("The estimand is the ", describe_target(outline), ", in the randomized population"),
    if (x$version > 1L) c(plan_event_words(x), plan_constant_words(x)),
    if (!is.null(cluster)) paste("Clusters of", cluster, "are the units of randomization and of the variance"),
    if (!is.null(cluster)) sprintf("The effect is the %s-average one", as.character(arguments$cluster_weight)),
    paste("The analysis uses", describe_model(outline)),
    paste("Patients are assigned by", format(arguments$design)),
    paste("The variance allows for that design, and is", variance_words[[arguments$variance]]),
    plan_missing_words(arguments), plan_comparison_words(x$compare), plan_interval_words(x, outline),
    if (x$version > 1L && x$estimator == "hazard") plan_test_words(x),
    paste("References:", plan_references(x))
  )
  paste0(sentences, ".", collapse = " ")
}

#' @export
print.trial_plan <- function(x, ...) {
  cat(strwrap(format(x)), sep = "\n")
  invisible(x)
}

# As much of a fit as the descriptions need.
plan_outline <- function(plan) {
  options <- plan$arguments
  family <- options$family
  options$family <- family$family
  options$link <- family$link
  estimand <- switch(plan$estimator,
    survival = options$estimand, hazard = "hazard", mh = "risk", custom = "value",
    if (!is.null(family)) planned_glm_estimand(resolve_family(family), options) else "mean"
  )
  named_risk <- !is.null(options[["event"]]) && estimand %in% c("mean", "risk")
  estimand <- if (named_risk) "risk" else estimand
  list(
    event = if (named_risk) quoted(options[["event"]]),
    estimator = plan$estimator, estimand = estimand, options = options, formula = options$formula, seed = options$seed,
    outcome = if (!is.null(options$formula)) variable_label(options$formula[[2L]]), treatment = options$treatment,
    parameters = options$start
  )
}

planned_glm_estimand <- function(family, options) {
  if (is_rate_model(family, "offset" %in% all.names(options$formula), options$offset_as)) {
    return("rate")
  }
  if (family$variance == "binomial") "risk" else "mean"
}

plan_event_words <- function(plan) {
  event <- plan$arguments[["event"]]
  outcome <- plan$arguments$formula[[2L]]
  if (!is.null(event)) {
    return(paste("The event is the value", quoted(event)))
  }
  if (is_condition(outcome)) {
    return(paste("The event is that", deparse1(without_brackets(outcome))))
  }
  if (plan_outline(plan)$estimand %in% c("mean", "risk")) {
    paste(
      if (plans_risk(plan)) "Warning: the" else "Warning: if the outcome is binary, the",
      "plan does not name the event, so the data's coding decides it: 1, TRUE or the second level"
    )
  }
}

plan_constant_words <- function(plan) {
  constants <- tryCatch(all_plan_constants(plan), trialadjust_error_plan = function(error) NULL)
  if (length(constants) > 0L) {
    paste(
      "Unless the data have such a column,", enumerate(paste(names(constants), "is", vapply(constants, deparse1, "")))
    )
  }
}

plan_test_words <- function(plan) {
  paste0(
    "The hypothesis that the arms are equal is tested by the ", hazard_test_words[[plan$arguments$test]],
    ". The hazard ratios' own intervals and p-values are Wald's, and those test a margin or several comparisons"
  )
}

plan_missing_words <- function(arguments) {
  outcome <- arguments$missing_outcome
  covariates <- arguments$missing_covariates
  sentence <- function(policy, what, words) {
    if (identical(policy, "error")) paste("No", what, "may be missing") else paste0("Missing ", what, "s are ", words)
  }
  c(
    if (!is.null(outcome)) sentence(outcome, "outcome", describe_missing_outcome(outcome)),
    if (!is.null(covariates)) sentence(covariates, "covariate", covariate_policy_words[[covariates]])
  )
}

plan_comparison_words <- function(compare) {
  reference <- if (is.null(compare$reference)) "the first arm" else compare$reference
  contrasts <- if (is_string(compare$scale)) {
    paste(
      if (compare$pairs == "all") "Every pair of arms is compared" else paste("Each arm is compared with", reference),
      "by the", chartr("_", " ", compare$scale)
    )
  } else {
    "The arms are compared by the plan's own contrasts"
  }
  c(
    paste0(contrasts, ", with ", format_percent(compare$level, 6L), " confidence intervals"),
    sub("\\.$", "", describe_test(compare))
  )
}

plan_interval_words <- function(plan, outline) {
  compare <- plan$compare
  if (plan$version == 1L || outline$estimand == "rate" || !allows_score(plan$estimator, plan$arguments)) {
    return(NULL)
  }
  score <- "intervals and tests are Miettinen and Nurminen's score ones, at the adjusted risks"
  interval <- resolve_interval(compare$interval, compare$scale, compare$log_interval)
  if (is.null(interval)) {
    return(paste("For a binary outcome,", score))
  }
  if (interval == "score") paste("The outcome is binary, and", score) else "Intervals and tests are Wald's"
}

plan_references <- function(plan) {
  arguments <- plan$arguments
  method <- c(
    linear = "Ye, Shao, Yi and Zhao (2023)", glm = "Bannick et al. (2023)",
    ml = "Bannick et al. (2023); Tu, Ma and Liu (2024)",
    mixed = "Wang and Li", survival = "Wang et al. (2019)", hazard = "Ye, Shao and Yi (2024)", mh = "Qiu et al. (2025)",
    custom = "Wang et al. (2019)"
  )
  design <- c(minimization = "Zhao, Song, Jiang and Tu (2022)", rerandomization = "Wang and Li")[arguments$design$type]
  extra <- c(
    if (is.object(arguments$missing_outcome)) "Wang et al. (2019)",
    if (!is.null(arguments$censoring)) "Diaz et al. (2019)"
  )
  paste(unique(stats::na.omit(c(method[[plan$estimator]], design, extra))), collapse = "; ")
}
