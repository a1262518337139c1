# The model for repeated measures, which `adjust_repeated()` and `adjust_imputed()` share.

covariance_words <- c(
  us = "unstructured", cs = "compound symmetry", ar1 = "first-order autoregressive", toep = "Toeplitz",
  csh = "heterogeneous compound symmetry", ar1h = "heterogeneous first-order autoregressive",
  toeph = "heterogeneous Toeplitz"
)

refuse_without_visit <- function() {
  abort("argument", "The argument `visit` is missing. Name the column of visits.")
}

visit_model_options <- function(given, variances) {
  forms <- given$covariance
  if (!is.character(forms) || length(forms) == 0L || anyDuplicated(forms) > 0L) {
    refuse_argument("covariance", paste("one or more of", quoted(names(covariance_words))), forms)
  }
  options <- list(
    visit = check_column_name(given$visit, "visit"),
    covariance = vapply(forms, check_choice, "", names(covariance_words), "covariance", USE.NAMES = FALSE),
    by_arm = check_flag(given$by_arm, "by_arm"), reml = check_flag(given$reml, "reml")
  )
  options <- c(options, common_options(given, variances = variances))
  if (options$visit %in% c(options[["id"]], given$treatment)) {
    abort("argument", "`visit` is `", options$visit, "`, which is the patient or the arm. Name the column of visits.")
  }
  refuse_dot_in_long_data(given$formula, given[["analysis"]])
  options
}

check_visit_model <- function(model, estimator) {
  refuse_offset(model, estimator)
  for (term in Filter(function(variable) "|" %in% all.names(variable), model$variables)) {
    if (called_function(term) %in% c(names(covariance_words), "ad", "adh", "sp_exp")) {
      abort(
        "formula", "The formula is the mean model alone. In place of `", deparse1(term),
        "`, give the arguments `covariance`, `visit` and `id`."
      )
    }
  }
}

read_visit_model <- function(models, data, arm, outcome, options) {
  in_order <- setdiff(options$covariance, c("us", "cs", "csh"))
  if (length(in_order) > 0L) {
    check_visit_order(outcome$visits, paste("the covariance", quoted(in_order[1L]), "depends on it"))
  }
  read_visit_trial(models, data, arm, outcome, options)
}

visit_model_request <- function(trial, options) {
  list(
    y = as.vector(trial$outcome$patients$y), covariates = trial$covariates, reference = reference_request(trial),
    options = list(forms = as.list(options$covariance), by_arm = options$by_arm, reml = options$reml)
  )
}

visit_estimands <- function() {
  list(mean = mean_estimand(
    target_words = function(fit) {
      paste0("mean of ", fit$outcome, " at each ", fit$options$visit, ", under each arm of ", fit$treatment)
    }
  ))
}

name_visit_model <- function(fit) {
  visits <- visit_labels(fit)
  of_arm <- function(arm) {
    own <- fit$covariance[(arm - 1L) * length(visits) + seq_along(visits), , drop = FALSE]
    structure(own, dimnames = list(visits, visits))
  }
  by_arm <- stats::setNames(lapply(seq_along(fit$arms), of_arm), fit$arms)
  fit$covariance <- if (fit$options$by_arm) by_arm else by_arm[[1L]]
  fit$covariance_form <- fit$options$covariance[fit$covariance_form]
  fit$parameters <- stats::setNames(as.integer(fit$parameters), c("mean", "covariance"))
  fit$aic <- 2 * (free_parameters(fit) - fit$log_likelihood)
  fit$observed <- structure(fit$blocks$n[seq_along(visits), , drop = FALSE], dimnames = list(visits, fit$arms))
  fit
}

# As in SAS, REML counts only the covariance's.
free_parameters <- function(fit) {
  sum(fit$parameters[c(!fit$options$reml, TRUE)])
}

visit_model_words <- function(fit) {
  options <- fit$options
  forms <- if (is.null(fit$covariance_form)) options$covariance else fit$covariance_form
  paste0(
    "a mixed model for repeated measures (", if (options$reml) "REML" else "maximum likelihood",
    "), whose covariance is ",
    if (length(forms) > 1L) "the first that converges of ", enumerate(covariance_words[forms]),
    if (options$by_arm) ", in each arm apart" else ", the same in all arms"
  )
}

visit_model_notes <- function(fit) {
  c(Fit = sprintf(
    "-2 log-likelihood %.2f and AIC %.2f, with %s", -2 * fit$log_likelihood, fit$aic,
    counted(fit$parameters[["covariance"]], "covariance parameter")
  ))
}

# Missing outcomes leave no analysis without a model, so the truth comes from the plan's own on a large draw. Each arm
# has its own mean at each visit there, and where outcomes are missing `at_random` its own covariance too.
visit_truth <- function(estimator, arguments, at_random = TRUE) {
  own <- replace(with_own_model(arguments), "id", arguments["id"])
  own$formula[[3L]] <- call("+", own$formula[[3L]], call("*", as.name(own$treatment), as.name(own$visit)))
  why <- "its strategies and deltas define it. It is right only if the imputation model is"
  if (at_random) {
    own[c("covariance", "by_arm")] <- list("us", TRUE)
    why <- "missing outcomes hide it. It is right only if they are missing at random"
  }
  of_arms <- at_random && is.null(arguments[["ls_means"]])
  new_truth(estimator, own, assigned = TRUE, assumed = why, of_arms = of_arms, rows = 4e5)
}
