# Hall's correction of comparisons of means.

# The statistic, p-value and limits, from each unit's corrected `residuals` and its `weights` in the estimate.
plain_hall <- function(wald, residuals, weights, null = 0, bend = 0) {
  cubes <- function(v) sum(v^3) / sum(v^2)^1.5
  k <- sqrt(length(weights)) * cubes(residuals) * cubes(weights)
  fade <- min(1, max(0, abs(k) / 0.03 - 1))
  square <- fade * (k / 3 + bend)
  g <- function(t) t + square * t^2 + square^2 * t^3 / 3 + fade * k / 6
  t_at <- function(value) uniroot(function(t) g(t) - value, c(-50, 50), tol = 1e-13)$root
  statistic <- g((wald$estimate - null) / wald$std.error)
  limits <- wald$estimate - wald$std.error * vapply(qt(c(0.975, 0.025), wald$df), t_at, 1)
  c(statistic, 2 * pt(-abs(statistic), wald$df), limits)
}

tested <- function(comparison) {
  comparison[c("statistic", "p.value", "conf.low", "conf.high")]
}

test_that("ANCOVA's test and interval at 2:1 are Hall's, and Wald's on request", {
  trial <- unequal_trial()
  fit <- adjust_linear(titre ~ arm + x, trial, "arm")
  model <- lm(titre ~ arm + x, trial)
  weights <- drop(model.matrix(model) %*% summary(model)$cov.unscaled[, 2])
  residuals <- residuals(model) / sqrt(1 - hatvalues(model))
  wald <- compare_arms(fit, interval = "wald")
  expect_close(wald$statistic, coef(model)[[2]] / sqrt(sum((weights * residuals)^2)))
  expect_close(tested(compare_arms(fit, null = -1)), plain_hall(wald, residuals, weights, -1))
  expected <- plain_hall(wald, residuals, weights)
  expect_gt(abs(expected[2] - wald$p.value), 0.001)
  for (scale in list(NULL, c(-1, 1), function(mean) mean[[2]] - mean[[1]])) {
    expect_close(tested(compare_arms(fit, scale)), expected, 1e-6)
  }
  expect_close(tested(compare_arms(fit, reference = "Drug")), c(-1, 1, -1, -1) * expected[c(1, 2, 4, 3)])
  expect_close(c(test_arms(fit)$p.value, test_arms(fit, "wald")$p.value), c(expected[2], wald$p.value))
  expect_output(print(compare_arms(fit)), "skewness")
  expect_false(any(grepl("skewness", capture.output(print(wald)))))
})

test_that("a ratio takes relative residuals and the logarithm's curvature, and other arms play no part", {
  trial <- unequal_trial()
  trial <- rbind(trial, transform(head(trial, 30), arm = "Other", titre = titre^2))
  fit <- adjust_linear(titre ~ arm, trial, "arm")
  two <- trial[trial$arm != "Other", ]
  sizes <- ave(two$titre, two$arm, FUN = length)
  logged <- function(...) compare_arms(fit, function(mean) log(mean[["Drug"]] / mean[["Placebo"]]), ...)
  wald <- logged(interval = "wald")
  residuals <- (two$titre / ave(two$titre, two$arm) - 1) / sqrt(1 - 1 / sizes)
  bend <- (mean(two$arm == "Drug") - 0.5) * wald$std.error
  expected <- plain_hall(wald, residuals, ifelse(two$arm == "Drug", 1, -1) / sizes, bend = bend)
  expect_close(tested(logged()), expected, 1e-5)
  expect_close(tested(compare_arms(fit, "ratio"))[1, ], c(expected[1:2], exp(expected[3:4])), 1e-6)
  expect_close(tested(compare_arms(adjust_linear(-titre ~ arm, two, "arm"), "log_ratio")), expected, 1e-6)
})

test_that("a ratio's test of a margin is that of no effect on rescaled outcomes, and at 1:1 is Wald's", {
  ratio <- function(data, ...) compare_arms(adjust_linear(titre ~ arm, data, "arm"), "ratio", ...)
  rescaled <- function(data) transform(data, titre = titre * ifelse(arm == "Drug", 0.2, 1))
  expect_close(ratio(rescaled(unequal_trial()), null = 0.2)$p.value, ratio(unequal_trial())$p.value)
  equal <- rescaled(transform(clean_trial(), titre = exp(y)))
  expect_identical(ratio(equal), ratio(equal, interval = "wald"))
})

test_that("a cluster counts by its total residual", {
  trial <- unequal_trial()
  doubled <- rbind(trial, trial)
  expect_close(
    tested(compare_arms(adjust_linear(titre ~ arm, doubled, "arm", cluster = "id"))),
    tested(compare_arms(adjust_linear(titre ~ arm, trial, "arm")))
  )
})

test_that("a restricted mean with no censoring, and a visit with no dropout, are corrected as the plain mean is", {
  trial <- transform(unequal_trial(), died = 1, capped = pmin(titre, 20))
  plain <- function(formula) tested(compare_arms(adjust_linear(formula, trial, "arm")))
  expect_close(tested(compare_arms(adjust_survival(Surv(titre, died) ~ arm, trial, "arm", horizon = 20))),
               plain(capped ~ arm))
  long <- rbind(transform(trial, visit = 1, y = z), transform(trial, visit = 2, y = titre))
  fit <- repeated(long, y ~ arm * visit)
  expect_close(compare_arms(fit, at = list(visit = 2))$statistic, plain(titre ~ arm)$statistic)
  expect_close(compare_arms(fit, average = "visit")$statistic, plain(I((z + titre) / 2) ~ arm)$statistic)
})

test_that("equal arms, large trials, risks and the large-sample variances keep Wald's numbers", {
  trial <- unequal_trial()
  large <- data.frame(arm = rep_len(c("a", "b", "b"), 9e4), y = qexp(ppoints(9e4)))
  fits <- list(
    adjust_linear(exp(y) ~ arm + z, clean_trial(), "arm"), adjust_linear(y ~ arm, large, "arm"),
    adjust_linear(titre ~ arm, trial, "arm", variance = "hc0"),
    adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 0.2, estimand = "survival")
  )
  for (fit in fits) expect_identical(compare_arms(fit), compare_arms(fit, interval = "wald"))
  expect_null(fits[[2]]$sampling$skewness)
})

test_that("the multiplicity rules and a tipping point take the corrected statistic, and interim looks Wald's", {
  trial <- transform(unequal_trial(), titre = replace(titre, 1:4, NA))
  fit <- adjust_linear(titre ~ arm, trial, "arm", missing_outcome = "drop", id = "id", subgroups = ~ I(z > 2))
  own <- compare_arms(fit)
  expect_close(compare_arms(fit, multiplicity = "holm")$p.value, p.adjust(own$p.value, "holm"))
  expect_close(compare_arms(fit, multiplicity = "bonferroni")$p.value, p.adjust(own$p.value, "bonferroni"))
  expect_close(tipping_point(fit, list(Drug = 0), at = list(subgroup = "Overall"))$p.value, own$p.value[1])
  skip_if_not_installed("rpact")
  whole <- adjust_linear(titre ~ arm, trial, "arm", missing_outcome = "drop", id = "id")
  look <- quietly(interim_test(list(whole), 1 / own$std.error[1]^2))
  expect_close(look$statistic, own$estimate[1] / own$std.error[1])
})
