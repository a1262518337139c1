# What the fixtures of each release were made from, and the numbers that a saved fit must keep giving.

release_trial <- function() {
  trial <- clean_trial(60)
  trial$arm <- randomize(design_block(~ site, size = 4), trial, c("Placebo", "Drug"), seed = 1)
  trial$gappy <- replace(trial$y, seq(1, 60, 6), NA)
  trial
}

release_numbers <- function(fit) {
  list(
    coef = coef(fit), vcov = vcov(fit), confint = confint(fit), tidy = tidy(fit, conf.int = TRUE),
    glance = glance(fit), test = test_arms(fit), comparison = as.data.frame(summary(fit)$comparison),
    all_pairs = as.data.frame(compare_arms(fit, pairs = "all", multiplicity = "bonferroni")),
    influence = influence_values(fit), ard = as_ard(fit)$stat
  )
}

release_simulation <- function(...) {
  generate <- function(n) data.frame(x = stats::rnorm(n), y = stats::rbinom(n, 1, 0.4))
  environment(generate) <- baseenv()
  plans <- list(logistic = analysis_plan("glm", y ~ arm + x, "arm", family = binomial()))
  simulate_trials(scenario(generate, c("a", "b"), c(0.4, 0.4)), 60, design_block(), plans, 60, seed = 1, ...)
}
