# A plan's contrasts at the true values, with the standard error of that truth.
true_contrasts <- function(plan, name, comparison, study) {
  truth <- study$scenario$truth
  # Arm values say nothing about a hazard ratio.
  truth <- if (is.list(truth)) truth[[name]] else if (plan$estimator != "hazard") truth
  if (is.null(truth)) {
    sampling <- large_draw_fit(plan, study)$sampling
  } else {
    values <- if (comparison$outline$sampling$of_arms) truth else utils::combn(truth, 2L, diff)
    vcov <- diag(1e-12 * max(abs(values), 1e-3)^2, length(values))
    sampling <- list(values = as.vector(values), of_arms = TRUE, arms = length(truth), vcov = vcov)
  }
  comparison$test$multiplicity <- "none"
  comparison$contrasts$interval <- "wald"
  table <- contrast_table(comparison$outline, comparison$contrasts, comparison$test, sampling)
  data.frame(
    plan = name, contrast = table$contrast, truth = table$estimate, truth.mcse = table$std.error * is.null(truth)
  )
}

# The plan's estimand without covariates, with everyone under every arm.
large_draw_fit <- function(plan, study) {
  scenario <- study$scenario
  arguments <- plan$arguments
  cluster <- arguments[["cluster"]]
  formula <- arguments$formula
  if (!is.null(formula)) {
    kept <- Filter(
      function(term) called_function(term) %in% c("offset", "strata"),
      parse_formula(formula, list(x = 1))$variables
    )
    formula[[3L]] <- Reduce(function(left, right) call("+", left, right), kept, as.name(scenario$treatment))
    arguments$formula <- formula
  }
  pieces <- list()
  rows <- 0
  while (rows < 2e5) {
    patients <- draw_patients(scenario, study$n, replicate_seeds(study$seed, -length(pieces) - 1))[[1L]]
    rows <- rows + nrow(patients)
    pieces <- c(pieces, lapply(seq_along(scenario$arms), function(arm) {
      trial <- observe(patients, scenario, rep(arm, nrow(patients)))
      trial[cluster] <- lapply(trial[cluster], paste, length(pieces), arm)
      if (is.null(formula)) trial else trial[intersect(names(trial), c(all.vars(formula), cluster))]
    }))
  }
  plain <- list(
    design = design_simple(), calibration = "none", slopes = "arm", learner = learner_glm(), folds = 1,
    by_stratum = FALSE, missing_outcome = "error", min_probability = 0.01, censoring = NULL
  )
  plain <- plain[names(plain) %in% names(arguments)]
  arguments[names(plain)] <- plain
  data <- list2DF(do.call(Map, c(f = c, unname(pieces))))
  tryCatch(
    do.call(estimator_function(plan$estimator), c(arguments, list(data = data))),
    trialadjust_error_missing = function(error) {
      abort("argument", "The truth cannot be estimated where outcomes are missing. Give `truth` in `scenario()`.")
    }
  )
}
