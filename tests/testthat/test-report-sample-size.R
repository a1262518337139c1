# A pilot with exactly these risks.
risk_pilot <- function(risks, sizes = rep(10000, length(risks)), ...) {
  y <- unlist(Map(function(risk, n) rep(1:0, round(n * c(risk, 1 - risk))), risks, sizes))
  adjust_glm(y ~ arm, data.frame(y, arm = rep(letters[seq_along(risks)], sizes)), "arm", family = binomial(), ...)
}

# The power of Pearson's test times (n - 1) / n, summed over every table.
exact_power <- function(sizes, risks) {
  a <- rep(0:sizes[1], sizes[2] + 1)
  b <- rep(0:sizes[2], each = sizes[1] + 1)
  pooled <- (a + b) / sum(sizes)
  statistic <- (a / sizes[1] - b / sizes[2])^2 / (pooled * (1 - pooled) * sum(1 / sizes)) * (1 - 1 / sum(sizes))
  sum((dbinom(a, sizes[1], risks[1]) * dbinom(b, sizes[2], risks[2]))[which(statistic > qchisq(0.95, 1))])
}

test_that("a trial of risks has its exact power, on every scale and whatever the pilot shows", {
  effects <- c(difference = -0.05, ratio = 0.5, log_ratio = log(0.5), odds_ratio = 9 / 19, log_odds_ratio = log(9 / 19))
  for (shown in c(0.1, 0.4)) {
    n <- vapply(names(effects), function(on) sample_size(risk_pilot(c(0.1, shown)), effects[[on]], scale = on)$n, 1)
    expect_lte(diff(range(n)), 2)
    expect_lt(abs(exact_power(c(n[1], n[1]) / 2, c(0.1, 0.05)) - 0.9), 0.01)
  }
  unequal <- risk_pilot(c(0.2, 0.2), c(5000, 15000), design = design_simple(ratio = c(1, 3)))
  expect_lt(abs(exact_power(sample_size(unequal, -0.12)$n * c(1, 3) / 4, c(0.2, 0.08)) - 0.9), 0.01)
})

test_that("a matrix, a function and Mantel-Haenszel agree with Wald's formula under the alternative", {
  pilot <- risk_pilot(c(0.1, 0.3))
  wald <- 2 * (0.1 * 0.9 + 0.08 * 0.92) * ((qnorm(0.975) + qnorm(0.9)) / 0.02)^2
  expect_close(sample_size(pilot, -0.02, scale = c(-1, 1))$n, wald, 0.01)
  expect_close(sample_size(pilot, 2, scale = function(risk) 100 * (risk[["a"]] - risk[["b"]]))$n, wald, 0.01)
  trial <- data.frame(y = pilot$trials[[1]]$outcome$y, arm = pilot$trials[[1]]$arm, site = 1:2)
  expect_close(sample_size(adjust_mh(y ~ arm + strata(site), trial, "arm"), -0.02)$n, wald, 0.01)
})

test_that("a trial of rates has Zhu and Lakkis's size for the negative binomial", {
  counts <- function(mean) qnbinom(ppoints(20000), size = 2, mu = 2 * mean)
  trial <- data.frame(y = c(counts(0.5), counts(1.5)), arm = rep(1:2, each = 20000), t = 2)
  pilot <- adjust_glm(y ~ arm + offset(log(t)), trial, "arm", family = poisson())
  expected <- 2 * (1 / 1 + 1 / 0.9 + 2 / 2) * ((qnorm(0.975) + qnorm(0.9)) / log(0.9))^2
  expect_close(sample_size(pilot, 0.9, scale = "ratio")$n, expected, 0.01)
  no_offset <- adjust_glm(y ~ arm, trial, "arm", family = poisson())
  expect_close(sample_size(no_offset, 0.9, scale = "ratio")$n, expected, 0.01)
})

test_that("event times have the sizes that exponential laws give", {
  time <- c(qexp(ppoints(4000), 0.3), qexp(ppoints(4000), 0.9))
  trial <- data.frame(time = pmin(time, 1.01), event = time < 1.01, arm = rep(1:2, each = 4000))
  z <- qnorm(0.975) + qnorm(0.9)
  hazards <- 0.3 * c(1, 0.8)
  # Schoenfeld's events, over the chance of one.
  expected <- 4 * (z / log(0.8))^2 / mean(pexp(1.01, hazards))
  expect_close(sample_size(adjust_hazard(Surv(time, event) ~ arm, trial, "arm"), 0.8)$n, expected, 0.01)
  size <- function(estimand, means, variances) {
    pilot <- adjust_survival(Surv(time, event) ~ arm, trial, "arm", horizon = 1, estimand = estimand)
    expect_close(sample_size(pilot, diff(means))$n, 2 * sum(variances) * (z / diff(means))^2, 0.01)
  }
  size("survival", exp(-hazards), exp(-hazards) * pexp(1, hazards))
  means <- pexp(1, hazards) / hazards
  size("rmst", means, 2 * pgamma(hazards, 2) / hazards^2 - means^2)
})

test_that("an effect out of reach, and a reference with no events, are refused", {
  expect_refusal(sample_size(risk_pilot(c(0.1, 0.1)), -0.2), "effect_out_of_reach", "cannot reach")
  expect_refusal(sample_size(quietly(risk_pilot(c(0, 0.1))), 0.1), "pilot_without_events", "arm \"a\"")
  expect_equal(sample_size(quietly(risk_pilot(c(0.1, 0))), 0.1)$n, sample_size(risk_pilot(c(0.1, 0.1)), 0.1)$n)
})

test_that("named margins and effects go to their contrasts", {
  fit <- risk_pilot(c(0.3, 0.3, 0.4), rep(100, 3))
  expected <- compare_arms(fit, null = c(0, 0.05))$p.value
  expect_identical(compare_arms(fit, null = c("c - a" = 0.05, "b - a" = 0))$p.value, expected)
  expect_identical(compare_arms(fit, null = c("c - a" = 0.05))$p.value, expected)
  expect_identical(
    sample_size(fit, c("c - a" = 0.2, "b - a" = 0.1), null = c("c - a" = 0.05)),
    sample_size(fit, c(0.1, 0.2), null = c(0, 0.05))
  )
  kept <- expect_note(compare_arms(fit, null = c(margin = 0.05)), "argument", "applies to them all")
  expect_identical(kept$p.value, compare_arms(fit, null = 0.05)$p.value)
  expect_refusal(compare_arms(fit, null = c("a - c" = 0.05)), "argument", "not among")
  expect_refusal(compare_arms(fit, null = c("c - a" = 0.05, "c - a" = 0)), "argument", "repeated")
  expect_refusal(compare_arms(fit, null = c("c - a" = 0.05, 0)), "argument", "empty")
  expect_refusal(sample_size(fit, c("c - a" = 0.2)), "argument", "b - a")
})

test_that("what clusters add follows the risk, as the intraclass correlation of a normal score does", {
  effects <- qnorm(ppoints(400))
  risks <- function(risk) pnorm((qnorm(risk) * sqrt(1.25) - 0.5 * effects))
  variance <- function(risk) mean((risks(risk) - risk)^2) + mean(risks(risk) * (1 - risks(risk))) / 200
  withr::local_seed(1)
  trial <- data.frame(id = rep(1:3200, each = 200), arm = rep(1:2, each = 320000))
  trial$y <- rbinom(640000, 1, rep(risks(0.1), 8)[trial$id])
  pilot <- adjust_linear(y ~ arm, trial, "arm", cluster = "id")
  expected <- 2 * (variance(0.1) + variance(0.13)) * ((qnorm(0.975) + qnorm(0.9)) / 0.03)^2
  expect_close(sample_size(pilot, 0.03)$n, expected, 0.03)
})

test_that("small strata lose the information of the events that have few to be compared with", {
  withr::local_seed(1)
  trial <- data.frame(time = rexp(40000), event = 1, arm = 1:2, site = rep(1:40, each = 1000))
  n <- sample_size(adjust_hazard(Surv(time, event) ~ arm + strata(site), trial, "arm"), 0.7)$n
  # With no censoring, a stratum of m has the information of m - (1 + 1/2 + ... + 1/m) events.
  events <- 40 * sum(dpois(1:100, n / 40) * (1:100 - cumsum(1 / 1:100)))
  expect_close(events, 4 * ((qnorm(0.975) + qnorm(0.9)) / log(0.7))^2, 0.03)
})

test_that("a plan's scale or margin that the size leaves out is pointed out", {
  plan <- analysis_plan("linear", cost ~ arm, "arm", compare = list(scale = "ratio", null = 0.9))
  fit <- run_plan(plan, clean_trial())
  expect_note(sample_size(fit, 1), "argument", "not used")
  expect_silent(sample_size(fit, 1, scale = "ratio", null = 0.9))
})
