# The adjusted hazard ratio, with its test and its table, beside an ordinary Cox fit.
race_hazard <- function(n, target) {
  trial <- benchmark_trial(n, 5)
  formula <- as.formula(paste("survival::Surv(time, status) ~ arm +", covariate_sum(5)))
  race(
    paste("Adjusted hazard ratio,", size_words(n, 5)), "coxph()", target,
    function() compare_arms(adjust_hazard(formula, trial, "arm", design_block(~ site))),
    function() survival::coxph(formula, trial), "survival"
  )
}

rbind(race_hazard(1000, 2), race_hazard(1e5, 1))
