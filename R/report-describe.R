# An analysis in words.

describe_estimand <- function(fit) {
  switch(fit$estimand,
    value = "value defined by the estimating equations",
    rmst = paste("restricted mean survival time to", fit$options$horizon),
    survival = paste("chance of surviving past", fit$options$horizon),
    hazard = "hazard",
    mean = paste("mean of", fit$outcome),
    risk = paste0("risk of ", fit$outcome, if (!is.null(fit$event)) paste(" =", fit$event)),
    rate = paste("rate of", fit$outcome, "per unit of exposure")
  )
}

describe_target <- function(fit) {
  switch(fit$estimator,
    hazard = paste("marginal hazard ratios between the arms of", fit$treatment),
    mh = paste0("differences in ", describe_estimand(fit), ", between the arms of ", fit$treatment),
    paste0(describe_estimand(fit), ", under each arm of ", fit$treatment)
  )
}

describe_population <- function(fit) {
  cluster <- fit$options[["cluster"]]
  if (!is.null(cluster)) {
    return(paste0(
      counted(sum(fit$n), "participant"), " in ", counted(sum(fit$randomized), "randomized cluster"), " of ", cluster,
      if (!is.null(fit$options$cluster_weight)) paste0("; the ", fit$options$cluster_weight, "-average effect")
    ))
  }
  everyone <- counted(sum(fit$randomized), "randomized patient")
  if (sum(fit$n) == sum(fit$randomized)) paste("all", everyone) else paste(format_count(sum(fit$n)), "of", everyone)
}

describe_missing_outcome <- function(policy) {
  if (identical(policy, "drop")) {
    return("dropped, which assumes that they are missing completely at random within each arm")
  }
  method <- if (inherits(policy, "formula")) {
    paste("DR-WLS with a logistic model", deparse1(policy))
  } else {
    paste("double machine learning with", format(policy))
  }
  paste("handled by", method, "for being observed, which assumes that they are missing at random given the covariates")
}

covariate_policy_words <- c(
  impute = "imputed by the median or mode", indicator = "imputed by the median or mode, with indicators",
  drop = "dropped with their rows, so the result is for patients with complete covariates"
)

describe_missing <- function(fit) {
  gaps <- fit$missing_covariates
  c(
    Missing = if (sum(fit$missing) > 0L) {
      paste0(
        counted(sum(fit$missing), "outcome"), " (", paste(fit$arms, fit$missing, collapse = "; "), "), ",
        describe_missing_outcome(fit$options$missing_outcome),
        if (!is.null(fit$weight_range)) paste(". Weights from", paste(signif(fit$weight_range, 3L), collapse = " to "))
      )
    },
    Missing = if (length(gaps) > 0L) {
      paste0(
        "values of ", enumerate(paste0(names(gaps), " (", gaps, ")")), ", ",
        covariate_policy_words[[fit$options$missing_covariates]]
      )
    }
  )
}

describe_design <- function(fit) {
  explained <- if (!is.null(fit$r_squared)) {
    sprintf("; its covariates explain %.1f%% of the difference's variance (R-squared)", 100 * fit$r_squared)
  }
  paste0(format(fit$design), explained)
}

describe_model <- function(fit) {
  options <- fit$options
  if (fit$estimator == "custom") {
    return(paste("the user's estimating equations in", counted(length(fit$parameters), "parameter")))
  }
  model <- switch(fit$estimator,
    survival = if (is.null(options$censoring)) {
      "Kaplan-Meier, augmented by each arm's regression on any covariates; censoring is taken to be independent"
    } else {
      paste("a doubly robust estimator with Cox models, where censoring depends on", deparse1(options$censoring))
    },
    hazard = paste(
      "the covariate-adjusted log-rank score with Breslow's ties, and the",
      hazard_test_words[[options$test]]
    ),
    mh = paste(
      "Mantel-Haenszel weights, for the",
      c(ate = "average treatment effect", mh = "weighted average of these strata")[[options$estimand]]
    ),
    mixed = paste0(
      "maximum likelihood with a random intercept",
      if (!is.null(fit$icc)) sprintf(" (intraclass correlation %.3f)", fit$icc),
      ", which assumes that a cluster's size says nothing about its outcomes"
    ),
    linear = paste0("least squares", if (options$slopes == "pooled") " with pooled slopes"),
    glm = describe_glm(options, fit[["theta"]]),
    ml = describe_cross_fit(options, fit$seed)
  )
  paste0(deparse1(fit$formula), ", by ", model, calibration_words[options$calibration])
}

describe_glm <- function(options, estimated_theta) {
  paste0(
    "AIPW with a ", sub("negbin", "negative binomial", options$family), " model (", options$link, " link",
    if (!is.null(options$theta)) paste(", theta fixed at", signif(options$theta, 4L)),
    if (!is.null(estimated_theta)) paste(", theta estimated at", signif(estimated_theta, 4L)),
    if (options$firth) ", Firth's correction", ")"
  )
}

describe_cross_fit <- function(options, seed) {
  paste0(
    "AIPW with ", format(options$learner), " in each arm", if (options$by_stratum) " and stratum",
    if (options$folds > 1L) paste(", cross-fitted in", options$folds, "folds") else ", without cross-fitting",
    if (options$repeats > 1L) paste(", taking the median of", options$repeats, "splits"),
    if (!is.null(seed)) paste0(" (seed ", seed, ")")
  )
}

describe_learning <- function(fit) {
  if (fit$estimator != "ml") {
    return(NULL)
  }
  crossed <- fit$options$folds > 1L
  by_arm <- function(values) paste(fit$arms, values, collapse = "; ")
  weights <- function(row) paste0(names(row), " ", sprintf("%.2f", row), collapse = ", ")
  c(
    Fit = paste(
      if (crossed) "out-of-fold" else "in-sample", "R-squared:", by_arm(sprintf("%.2f", fit$learner_r_squared))
    ),
    Weights = if (!is.null(fit$stack_weights)) by_arm(paste0("(", apply(fit$stack_weights, 1L, weights), ")")),
    Note = if (!crossed) {
      "without cross-fitting, flexible learners undercover: their intervals are too short (Tu et al., Tables 1 and 3)"
    }
  )
}

hazard_test_words <- c(logrank = "log-rank test", score = "robust Cox score test")

calibration_words <- c(
  none = "", strata = ", calibrated on the strata", linear = ", with linear calibration",
  joint = ", with joint calibration"
)

variance_words <- c(
  hc2 = "robust, with the HC2 small-sample correction and t quantiles",
  hc3 = "robust, with the HC3 small-sample correction and t quantiles",
  mgr = "modified Greenland-Robins, with normal quantiles", gr = "Greenland-Robins, with normal quantiles",
  sato = "Sato's, with normal quantiles",
  hc0 = "robust, large-sample (HC0), with normal quantiles",
  decomposed = "robust, large-sample (decomposed form), with normal quantiles",
  residual = "robust, large-sample (residual form), with normal quantiles",
  within_arm = "robust, large-sample (within-arm form), with normal quantiles"
)

describe_variance <- function(fit) {
  words <- variance_words[[fit$options$variance]]
  paste0(
    if (has_score(fit)) sub(" and t quantiles", "; each arm has a score interval", words, fixed = TRUE) else words,
    if (!is.null(fit$options[["cluster"]])) ", by cluster"
  )
}

describe_saving <- function(fit) {
  saved <- variance_saved(fit)
  if (is.na(saved)) {
    return(NULL)
  }
  if (abs(saved) < 1e-9) {
    return("none: the variance is that of the unadjusted analysis")
  }
  paste(
    "the adjustment", if (saved > 0) "saved" else "added", sprintf("%.1f%%", 100 * abs(saved)),
    if (saved > 0) "of" else "to", "the variance of the comparisons, under this design"
  )
}
