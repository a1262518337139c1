long <- visit_trial(120)
last <- transform(long[long$visit == 4, ], event = as.numeric(y > 2))
figures <- c("estimate", "std.error", "p.value", "conf.low")

test_that("each point of an imputed fit's grid is the fit with those deltas", {
  fitted <- function(...) {
    quietly(imputed(long, strategy = "copy_reference", design = design_block(~ site), subgroups = ~ I(z > 2), ...))
  }
  grid <- tipping_point(fitted(delta = c(Drug = 1)), list(Drug = c(0, -2), Placebo = c(0, 1.5)))
  expect_identical(names(grid)[1:6], c("Drug", "Placebo", "subgroup", "level", "visit", "contrast"))
  expected <- compare_arms(fitted(delta = c(Drug = -1, Placebo = 1.5)), at = list(visit = 4))
  expect_close(grid[grid$Drug == -2 & grid$Placebo == 1.5, figures], expected[figures], 1e-7)
  averaged <- tipping_point(fitted(), list(Drug = 3), average = "visit", level = 0.9)
  expect_close(
    averaged[figures], compare_arms(fitted(delta = c(Drug = 3)), average = "visit", level = 0.9)[figures], 1e-7
  )
})

test_that("with no shift, a fit at one visit is as it was", {
  fits <- list(
    adjust_linear(y ~ arm * x, last, "arm", missing_outcome = "drop", calibration = "linear"),
    adjust_glm(event ~ arm + x, last, "arm", family = binomial(), missing_outcome = ~ arm + x),
    adjust_glm(
      event ~ arm * x + site, last, "arm", family = binomial(), missing_outcome = "drop", population = ~ z < 2.5
    ),
    adjust_ml(y ~ arm + x, last, "arm", learner = learner_tree(), missing_outcome = "drop", seed = 1)
  )
  for (fit in fits) {
    expect_close(tipping_point(fit, list(Drug = 0:1))[1, figures], compare_arms(fit)[figures])
  }
})

test_that("a shifted ANCOVA is that of the completed data, with the sandwich of both regressions", {
  fit <- adjust_linear(y ~ arm + x, last, "arm", missing_outcome = "drop", variance = "hc0")
  estimate <- function(weights) {
    last$weights <- weights
    predicted <- predict(lm(y ~ arm + x, last, weights = weights), last)
    last$y <- ifelse(is.na(last$y), predicted + c(1, -3)[last$arm], last$y)
    coef(lm(y ~ arm + x, last, weights = weights))[[2]]
  }
  rows <- sapply(1:120, function(i) (estimate(1 + 1e-6 * (1:120 == i)) - estimate(1)) / 1e-6)
  row <- tipping_point(fit, list(Placebo = 1, Drug = -3))
  expect_close(row$estimate, estimate(rep(1, 120)))
  # The large-sample variance leaves out the covariate's chance imbalance.
  expect_close(row$std.error, sqrt(sum(rows^2)), 0.03)
})

test_that("a large shift of the log odds makes every missing outcome an event, or none", {
  for (policy in list("drop", ~ arm)) {
    fit <- adjust_linear(event ~ arm, last, "arm", missing_outcome = policy, variance = "hc0")
    worst <- transform(last, event = ifelse(is.na(event), arm == "Drug", event))
    expected <- compare_arms(adjust_linear(event ~ arm, worst, "arm", variance = "hc0"), "ratio")
    expect_close(tipping_point(fit, list(Drug = 40, Placebo = -40), "ratio")[figures], expected[figures], 1e-6)
  }
  fit <- adjust_glm(event ~ arm + x, last, "arm", family = binomial(), missing_outcome = "drop")
  eta <- predict(glm(event ~ arm + x, binomial, last), last)
  last$move <- is.na(last$event) * (last$arm == "Drug") * (plogis(eta - 1) - plogis(eta))
  expect_close(diff(tipping_point(fit, list(Drug = c(0, -1)))$estimate), coef(lm(move ~ arm + x, last))[2], 1e-6)
})

test_that("a plan's fit keeps its comparison, and the plots mark where the conclusion changes", {
  plan <- analysis_plan(
    "linear", y ~ arm + x, "arm", missing_outcome = "drop", compare = list(null = -1, alternative = "greater")
  )
  fit <- run_plan(plan, last)
  grid <- tipping_point(fit, list(Drug = c(0, -9), Placebo = 0:1))
  expect_close(grid$p.value[1], fit$comparison$p.value)
  expect_true(
    all(c("Delta in Drug", "Shaded: one-sided p-value below 0.05", format_p(grid$p.value)) %in% drawn_text(grid))
  )
  expect_true("Estimate (one-sided 95% CI)" %in% drawn_text(subset(grid, Placebo == 0)))
  expect_refusal(plot(grid[1, ]), "argument", "several deltas")
})

test_that("what has no tipping point says why", {
  expect_refusal(tipping_point(repeated(long), list(Drug = 1)), "argument", "adjust_imputed")
  expect_refusal(tipping_point(adjust_linear(x ~ arm, last, "arm"), list(Drug = 1)), "argument", "nothing")
  last$x[is.na(last$y)] <- NA
  fit <- adjust_linear(y ~ arm + x, last, "arm", missing_outcome = "drop")
  expect_refusal(tipping_point(fit, list(Drug = 1)), "missing", "`x`.*missing_covariates")
  expect_refusal(tipping_point(imputed(long), list(drug = 1)), "argument", "\"drug\"")
})

test_that("a plan's multiplicity rule keeps its whole family", {
  plan <- analysis_plan(
    "imputed", y ~ arm * visit + x, "arm", visit = "visit", id = "id", compare = list(multiplicity = "bonferroni")
  )
  fit <- run_plan(plan, long)
  expect_close(tidy(tipping_point(fit, list(Drug = 0)))$p.value, fit$comparison$p.value)
})

test_that("deltas move the outcomes of a level in which everyone observed had the event", {
  trial <- data.frame(arm = rep(c("estimate", "other"), each = 100), level = c("a", "b"), y = c(1, 1, 1, 0))
  trial$y[trial$level == "a"][1:25] <- NA
  fit <- adjust_linear(y ~ arm + level, trial, "arm", missing_outcome = "drop")
  grid <- tipping_point(fit, list(estimate = c(0, -5)))
  # Firth's log odds for 75 events in 75 patients are about log(151).
  expect_close(diff(grid$estimate), 0.25 * (plogis(log(151)) - plogis(log(151) - 5)), 0.1)
  expect_identical(grid$delta.estimate, c(0, -5))
})
