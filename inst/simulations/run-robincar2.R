# The `robin_*()` functions beside RobinCar2's own, on 400 random trials. It needs RobinCar2 installed.
library(trialadjust)
source("helper-results.R")
source("helper-arms.R")
if (!requireNamespace("RobinCar2", quietly = TRUE)) {
  message("Skipped, as RobinCar2 is not installed.")
  quit()
}
library(survival)

random_trial <- function() {
  n <- sample(200:400, 1)
  trial <- data.frame(
    arm = factor(sample(sample(2:4, 1), n, TRUE)), x = rnorm(n), w = runif(n), s = gl(2, 1, n), u = sample(gl(3, 1, n))
  )
  signal <- 0.2 * as.integer(trial$arm) + 0.5 * trial$x + 0.5 * (trial$s == 1) - 0.5
  trial$arm <- recode_arms(trial$arm)
  trial <- cbind(
    trial, y = 2 + signal + rnorm(n), event = rbinom(n, 1, plogis(signal)), count = rnbinom(n, 2, mu = exp(signal)),
    time = ceiling(20 * rexp(n, exp(signal))), status = rbinom(n, 1, 0.7)
  )
  trial[sample(n), ]
}

one_of <- function(...) sample(list(...), 1)[[1]]

# The function of the package and the data that gives this case's numbers.
random_case <- function(kind, arms) {
  design <- one_of(arm ~ sr(1), arm ~ s, arm ~ pb(s), arm ~ pb(s, u), arm ~ ps(s), arm ~ ps(s + u))
  if (kind == "robin_surv") {
    formula <- update(
      one_of(~ 1, ~ x + w, ~ strata(s), ~ x + strata(s, u), ~ x + u + strata(s)), Surv(time, status) ~ .
    )
    given <- list(formula, treatment = design, control = list(tol = 1e-12, maxiter = 1000, trace = 0))
    if ("x" %in% all.vars(formula)) given$hr_se_plugin_adjusted <- runif(1) < 0.7
    fields <- c("estimate", "se", "hr_n", "hr_sigma_l2", "test_stat", "p_value", "test_score", "test_sigma_l2")
    return(function(run, data) {
      result <- do.call(run, c(given, data = list(data)))
      c(unlist(result[fields]), confint(result), unlist(result$events_table[c("Patients", "Events")]))
    })
  }
  model <- one_of(~ arm, ~ arm + x + u, ~ arm * x, ~ arm * s + w + I(w^2))
  family <- one_of(
    list("y", gaussian()), list("event", binomial()), list("event", binomial("probit")), list("count", poisson()),
    list("count", MASS::negative.binomial(1)), list("count", MASS::negative.binomial(NA))
  )
  scales <- c(
    "difference", "risk_ratio", "log_risk_ratio", if (family[[1]] == "event") c("odds_ratio", "log_odds_ratio")
  )
  given <- list(treatment = design, vcov_args = list(decompose = runif(1) < 0.7))
  if (kind == "robin_glm") {
    given <- c(
      given,
      list(family = family[[2]], contrast = one_of(sample(scales, 1), sample(scales, 1), function(x, y) 1 - x / y))
    )
  } else if (!"*" %in% all.names(model) && runif(1) < 0.5) {
    given[c("vcov", "vcov_args")] <- list("vcovHC", list(type = sample(c("HC0", "HC1", "HC3"), 1)))
  }
  given$formula <- update(model, paste(if (kind == "robin_lm") "y" else family[[1]], "~ ."))
  if (runif(1) < 0.4) given$pair <- against_ref(arms, arms[2], arms[-2])
  function(run, data) {
    result <- do.call(run, c(given, data = list(data)))
    means <- result$marginal_mean
    c(
      means$estimate, means$variance, means$residual, means$predictions, means$predictions_linear, confint(means),
      unlist(result$contrast[c("estimate", "variance", "jacobian", "contrast_mat")]), confint(result$contrast)
    )
  }
}

set.seed(2)
cases <- lapply(rep(c("robin_lm", "robin_glm", "robin_glm", "robin_surv"), 100), function(kind) {
  trial <- random_trial()
  numbers <- random_case(kind, levels(factor(trial$arm)))
  run <- function(package, data) {
    unname(suppressMessages(suppressWarnings(numbers(getExportedValue(package, kind), data))))
  }
  # RobinCar2 refuses arms that are numbers or logical.
  theirs <- run("RobinCar2", if (is.character(trial$arm)) trial else transform(trial, arm = factor(arm)))
  ours <- run("trialadjust", trial)
  stopifnot(length(ours) == length(theirs))
  data.frame(kind, difference = max(abs(ours - theirs) / pmax(abs(theirs), 1)))
})
cases <- do.call(rbind, cases)
largest <- tapply(cases$difference, cases$kind, max)
write_result(
  data.frame(kind = names(largest), trials = c(table(cases$kind)), largest = signif(unname(largest), 2)), "robincar2"
)
stopifnot(largest < 1e-3)
