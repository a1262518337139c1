# Linear and logistic adjustment, from the formula to the contrast table.
race_regressions <- function(n, covariates, targets) {
  trial <- benchmark_trial(n, covariates)
  terms <- covariate_sum(covariates)
  linear <- as.formula(paste("y ~ arm *", terms))
  logistic <- as.formula(paste("event ~ arm *", terms))
  one_sided <- as.formula(paste("~", terms))
  rbind(
    race(
      paste("ANHECOVA,", size_words(n, covariates)), "estimatr::lm_lin()", targets[1],
      function() compare_arms(adjust_linear(linear, trial, "arm", design_block(~ site))),
      function() estimatr::lm_lin(y ~ arm, one_sided, trial), "estimatr"
    ),
    race(
      paste("Logistic AIPW,", size_words(n, covariates)), "glm()", targets[2],
      function() compare_arms(adjust_glm(logistic, trial, "arm", design_block(~ site), family = binomial())),
      function() glm(logistic, binomial(), trial)
    )
  )
}

rbind(race_regressions(1000, 5, c(4, 2.5)), race_regressions(1e5, 20, c(10, 8)))
