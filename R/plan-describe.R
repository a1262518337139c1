#' @export
format.trial_plan <- function(x, ...) {
  use_plain_settings()
  plan_text(check_plan(x))
}

# `in_family` of endpoints, every test is Wald's.
plan_text <- function(x, in_family = FALSE) {
  arguments <- x$arguments
  outline <- c(plan_outline(x), in_family = in_family)
  cluster <- arguments[["cluster"]]
  sentences <- c(
    paste0("The estimand is the ", describe_target(outline), ", ", plan_population_words(outline$options)),
    plan_selection_words(x, outline$options),
    if (x$version > 1L) c(plan_event_words(x), plan_constant_words(x)),
    if (!is.null(cluster)) paste("Clusters of", cluster, "are the units of randomization and of the variance"),
    if (!is.null(cluster)) sprintf("The effect is the %s-average one", as.character(arguments$cluster_weight)),
    paste("The analysis uses", describe_model(outline)),
    paste("Patients are assigned by", format(arguments$design)),
    paste(
      "The variance", if (outline$options$variance %in% model_variances) "is" else "allows for that design, and is",
      paste0(variance_words(outline), describe_conf_type(outline$options))
    ),
    plan_missing_words(outline), plan_comparison_words(x$compare), plan_interval_words(x, outline),
    plan_skewness_words(x, outline),
    if (x$version > 1L && !in_family) plan_test_words(outline),
    paste("References:", plan_references(outline, arguments$design))
  )
  paste0(sentences, ".", collapse = " ")
}

#' @export
print.trial_plan <- function(x, ...) {
  use_plain_settings()
  cat(strwrap(paste(format(x), collapse = "\n\n")), sep = "\n")
  invisible(x)
}

# As much of a fit as the descriptions need.
plan_outline <- function(plan) {
  analysis <- new_analysis(plan$estimator, plan$arguments)
  options <- analysis$options
  formula <- analysis$formula
  binary <- !is.null(options[["event"]]) || analysis$specification$is_binary(options)
  estimand <- analysis$specification$estimand(options, binary, has_offset = "offset" %in% all.names(formula))
  list(
    estimator = plan$estimator, estimand = estimand, outcome = if (!is.null(formula)) variable_label(formula[[2L]]),
    event = if (!is.null(options[["event"]]) && estimand == "risk") quoted(options[["event"]]),
    treatment = analysis$treatment, options = options, formula = formula
  )
}

plan_population_words <- function(options) {
  if (is.null(options$population)) {
    return("in the randomized population")
  }
  paste("among the patients with", condition_words(options$population))
}

plan_selection_words <- function(plan, options) {
  c(
    if (!is.null(plan[["records"]])) paste("The records read are those with", condition_words(plan[["records"]])),
    if (!is.null(options[["id"]])) {
      each <- switch(specification_of(plan)$outcome, visits = " for each visit", intervals = " for each interval")
      paste0("Each patient has one record", each, ", and is named by ", options$id)
    },
    if (!is.null(options$subgroups)) {
      paste0("The subgroups are those of ", describe_subgroups(options), ", and a test of each variable's interaction")
    },
    if (!is.null(options$population) || !is.null(options$subgroups)) "The design is applied to everyone randomized"
  )
}

plan_event_words <- function(plan) {
  event <- plan$arguments[["event"]]
  outcome <- plan$arguments$formula[[2L]]
  if (!is.null(event)) {
    return(paste("The event is the value", quoted(event)))
  }
  if (is_condition(outcome) && !specification_of(plan)$outcome %in% c("ranks", "categories")) {
    return(paste("The event is that", deparse1(without_brackets(outcome))))
  }
  if (plan_outline(plan)$estimand %in% c("mean", "risk") && !takes_long_data(specification_of(plan))) {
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

plan_test_words <- function(outline) {
  test_words <- specification_of(outline)$test_words
  if (!is.null(test_words)) {
    paste0(
      "The hypothesis that the arms are equal is tested by the ", test_words(outline$options),
      ". The estimates' own intervals and p-values are Wald's, and those test a margin or several comparisons"
    )
  }
}

plan_missing_words <- function(outline) {
  outcome <- outline$options[["missing_outcome"]]
  covariates <- outline$options[["missing_covariates"]]
  sentence <- function(policy, what, words) {
    if (identical(policy, "error")) paste("No", what, "may be missing") else paste0("Missing ", what, "s are ", words)
  }
  c(
    if (!is.null(c(outcome, specification_of(outline)$missing_words))) {
      sentence(outcome, "outcome", describe_missing_outcome(outline))
    },
    if (!is.null(covariates)) sentence(covariates, "covariate", covariate_policy_words[[covariates]])
  )
}

average_words <- c(
  visit = ", in the mean over the visits", category = ", in the mean over the cuts (on the log scale, for a ratio)"
)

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
  at <- compare[["at"]]
  where <- paste("the", names(at), "is", vapply(at, function(values) enumerate(as_label(values), "or", 50L), ""))
  c(
    paste0(
      contrasts, average_words[compare[["average"]]],
      if (!is.null(at)) paste(" where", enumerate(where)), ", with ", format_percent(compare$level, 6L),
      " confidence intervals"
    ),
    sub("\\.$", "", describe_test(compare))
  )
}

plan_interval_words <- function(plan, outline) {
  compare <- plan$compare
  if (is_by_strata(planned_contrasts(plan))) {
    return(paste("The comparison is made within strata,", strata_words(planned_contrasts(plan))))
  }
  if (plan$version == 1L || outline$estimand == "rate" || !allows_score(specification_of(plan), plan$arguments)) {
    return(NULL)
  }
  score <- "intervals and tests are Miettinen and Nurminen's score ones, at the adjusted risks"
  interval <- resolve_interval(compare$interval, compare$scale, compare$log_interval)
  is_ordinal <- outline$estimand == "distribution"
  if (is_ordinal && !is.null(compare[["average"]])) interval <- "wald"
  if (is.null(interval) || (is_ordinal && interval == "score")) {
    return(paste(if (is_ordinal) "At each cut," else "For a binary outcome,", score))
  }
  if (interval == "score") paste("The outcome is binary, and", score) else "Intervals and tests are Wald's"
}

plan_skewness_words <- function(plan, outline) {
  compare <- plan$compare
  is_allowed <- allows_skewness_correction(compare$interval, compare$scale, compare$log_interval)
  if (plans_skewness(plan) && corrects_skewness(outline) && is_allowed) {
    paste(
      "Where a skewed outcome and unequal arms make a comparison of means skewed, its interval and test are corrected",
      "by Hall's (1992) transformation"
    )
  }
}

plan_references <- function(outline, design) {
  references <- c(
    specification_of(outline)$references(outline$options),
    c(minimization = "Zhao, Song, Jiang and Tu (2022)", rerandomization = "Wang and Li")[design$type],
    if (is.object(outline$options$missing_outcome)) "Wang et al. (2019)"
  )
  paste(unique(stats::na.omit(references)), collapse = "; ")
}
