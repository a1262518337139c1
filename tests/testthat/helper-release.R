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

# At 2:1, with a skewed outcome, an ordinal one and two causes.
unequal_trial <- function() {
  trial <- clean_trial(72)
  trial$arm <- randomize(design_block(~ site, 1:2, size = 6), trial, c("Placebo", "Drug"), seed = 1)
  trial$id <- seq_len(nrow(trial))
  trial$titre <- exp(trial$y)
  trial$grade <- findInterval(trial$y, c(0, 1, 2))
  trial$state <- factor(trial$status * (1 + trial$event), 0:2, c("censored", "relapse", "death"))
  trial$region <- rep_len(c("Qu\u00e9bec", "Yukon", "Ontario"), nrow(trial))
  trial
}

# As a script would make them, afresh each time that it runs.
release_plans <- function() {
  blocks <- design_block(~ site, 1:2, size = 6)
  plan <- function(estimator, formula, ...) analysis_plan(estimator, formula, "arm", design = blocks, id = "id", ...)
  plans <- list(
    skewed = plan("linear", titre ~ arm + x + I(1000 * z > 1e5 / 50), compare = list(level = 0.9, null = -0.25)),
    selected = plan("glm", event ~ arm + x, family = binomial(), event = 1, population = ~ region != "Qu\u00e9bec"),
    rmst = plan("survival", Surv(time, status) ~ arm + x, horizon = c(0.5, 1), compare = list(multiplicity = "max_t")),
    hazard = plan("hazard", Surv(time, status) ~ arm + x, compare = list(alternative = "less")),
    titre = plan("linear", titre ~ arm + x)
  )
  c(plans, list(joint = joint_plan(a = plans$titre, b = plans$hazard, compare = list(multiplicity = "holm"))))
}

skewed_scenario <- function() {
  generate <- function(n) data.frame(x = stats::rnorm(n), y = stats::rlnorm(n), w = stats::rexp(n))
  environment(generate) <- baseenv()
  scenario(generate, c("a", "b"), list(one = rep(exp(0.5), 2), both = list(y = rep(exp(0.5), 2), w = c(1, 1))))
}

skewed_simulation <- function(...) {
  plan <- function(formula) analysis_plan("linear", formula, "arm")
  plans <- list(one = plan(y ~ arm + x), both = joint_plan(y = plan(y ~ arm), w = plan(w ~ arm)))
  simulate_trials(skewed_scenario(), 45, design_block(ratio = 1:2), plans, 55, seed = 1, ...)
}

interim_simulation <- function(...) {
  patients <- replace(skewed_scenario(), "truth", list(NULL))
  plans <- list(one = analysis_plan("linear", y ~ arm + x, "arm"))
  simulate_interim(patients, 90, design_block(ratio = 1:2), plans, 4, 5, outcomes = c(45, 90), seed = 1, ...)
}

# The numbers of any fit. A joint or pooled one lacks some that the others have.
stored_numbers <- function(fit) {
  list(
    coef = coef(fit), vcov = vcov(fit), confint = confint(fit), test = as.data.frame(c(test_arms(fit))),
    comparison = as.data.frame(summary(fit)$comparison), table = unname(as.matrix(report_table(fit)[-1])),
    all_pairs = as.data.frame(compare_arms(fit, pairs = "all", multiplicity = "bonferroni"))
  )
}

# The lines that a stored plan file of version 2 has, once its plan is made afresh.
at_version_3 <- function(path) {
  sub("\"version\": 2", "\"version\": 3", readLines(path))
}
