# Mixed-model ANCOVA with its contrast table.
trial <- benchmark_trial(1000, 5, strata = 100L)
trial$arm <- as.integer(trial$site) %% 2
fixed <- as.formula(paste("y ~ arm +", covariate_sum(5)))
random <- update(fixed, . ~ . + (1 | site))
race(
  "Mixed-model ANCOVA, n = 1,000, 100 clusters", "lme4::lmer()", 10,
  function() compare_arms(adjust_mixed(fixed, trial, "arm", cluster = "site")),
  function() lme4::lmer(random, trial, REML = FALSE), "lme4"
)
