rerandomized <- function(design, n = 200, seed = 1) {
  trial <- clean_trial(n, seed)
  trial$arm <- randomize(design, trial, levels(trial$arm), seed = seed)
  trial$y <- trial$y + 2 * trial$x + trial$z + (trial$arm == "Drug") * trial$x
  trial
}

mean_gap <- function(x, arm) {
  colMeans(x[arm == "Drug", , drop = FALSE]) - colMeans(x[arm == "Placebo", , drop = FALSE])
}

gap_covariance <- function(x, arm, strata = 1) {
  crossprod(x - apply(x, 2, ave, strata)) / prod(table(arm))
}

test_that("every draw meets its criteria, whatever the distance", {
  weight <- matrix(c(2, 1, 1, 3), 2)
  for (seed in 1:10) {
    distance <- function(design, terms, weigh = identity, stratified = FALSE) {
      trial <- rerandomized(design, seed = seed)
      x <- model.matrix(terms, trial)[, -1, drop = FALSE]
      mahalanobis(mean_gap(x, trial$arm), 0, weigh(gap_covariance(x, trial$arm, if (stratified) trial$site else 1)))
    }
    expect_lt(distance(design_rerandomization(~ x + site, acceptance = 0.02, ratio = 1:2), ~ x + site), qchisq(0.02, 3))
    expect_lt(distance(design_rerandomization(~ x + z, 0.1, strata = ~ site), ~ x + z, stratified = TRUE), 0.1)
    expect_lt(
      distance(design_rerandomization(~ x + z, 0.1, distance = "diagonal"), ~ x + z, function(v) diag(diag(v))),
      0.1
    )
    expect_lt(distance(design_rerandomization(~ x + z, 1e-4, distance = weight), ~ x + z, function(v) weight), 1e-4)
    tiers <- design_rerandomization(list(~ x, ~ z + years), c(0.01, 0.5))
    expect_lt(distance(tiers, ~ x), 0.01)
    expect_lt(distance(tiers, ~ z + years), 0.5)
  }
})

test_that("the acceptance rate is the share of candidates that pass", {
  trial <- clean_trial(400)
  for (distance in list("mahalanobis", "diagonal", diag(c(1, 4, 9)))) {
    design <- design_rerandomization(~ x + y + z, acceptance = 0.3, ratio = 1:2, distance = distance, max_draws = 1)
    passes <- function(seed) is.factor(tryCatch(randomize(design, trial, seed = seed), trialadjust_error = identity))
    expect_gt(binom.test(sum(vapply(1:600, passes, NA)), 600, 0.3)$p.value, 0.001)
  }
})

test_that("the variance, R-squared and interval are Wang and Li's", {
  for (strata in list(NULL, ~ site)) {
    design <- design_rerandomization(~ x + z, 1, strata = strata)
    trial <- rerandomized(design)
    fit <- adjust_linear(y ~ arm, trial, "arm", design, variance = "hc0")
    before <- adjust_linear(
      y ~ arm, trial, "arm", if (is.null(strata)) design_simple() else design_block(strata), variance = "hc0"
    )
    x <- as.matrix(trial[c("x", "z")])
    groups <- if (is.null(strata)) 1 else trial$site
    treated <- trial$arm == "Drug"
    signed <- (treated - mean(treated)) / (mean(treated) * mean(!treated)) * (influence_values(fit) %*% c(-1, 1))
    sd <- compare_arms(before)$std.error
    r2 <- mahalanobis(
      colMeans(drop(signed) * (x - apply(x, 2, ave, groups))) / 200, 0, gap_covariance(x, trial$arm, groups)
    ) / sd^2
    expect_close(fit$r_squared, r2)
    result <- compare_arms(fit)
    expect_close(result$std.error^2, sd^2 * (1 - (1 - pchisq(1, 4) / pchisq(1, 2)) * r2))
    density <- function(r) dnorm(r) * pchisq(1 - r^2, 1) / pchisq(1, 2)
    beyond <- function(r) density(r) * pnorm((sqrt(r2) * r - (result$conf.high - result$estimate) / sd) / sqrt(1 - r2))
    expect_close(integrate(beyond, -1, 1, rel.tol = 1e-10)$value, 0.025, 1e-7)
  }
})

test_that("p-values, intervals, joint tests and multiplicity rules agree under that law", {
  for (design in list(design_rerandomization(~ x + z, 0.5), design_rerandomization(list(~ x, ~ z), c(0.1, 1)))) {
    fit <- adjust_linear(y + 10 ~ arm, rerandomized(design, 60), "arm", design)
    expect_close(compare_arms(fit, "ratio", null = compare_arms(fit, "ratio")$conf.high)$p.value, 0.05)
    expect_close(test_arms(fit)$p.value, compare_arms(fit)$p.value)
    expect_close(compare_arms(fit, multiplicity = "scheffe")[-1], compare_arms(fit)[-1])
    expect_refusal(compare_arms(fit, diag(2), multiplicity = "max_t"), "no_joint_law", "bonferroni")
  }
})

test_that("draws for tiers agree with quadrature where a tier does not bind", {
  ball <- design_rerandomization(~ x + z, 0.5)
  trial <- rerandomized(ball)
  analyse <- function(design) compare_arms(adjust_linear(y ~ arm, trial, "arm", design))[c("std.error", "conf.high")]
  expect_close(analyse(design_rerandomization(list(~ x + z, ~ x), c(0.5, 50))), analyse(ball), 0.002)
})

test_that("R-squared tends to 0 under the conditions of Theorems 2 and 4, and not otherwise", {
  r2 <- function(formula, ...) {
    design <- design_rerandomization(~ x + z, 1, ...)
    adjust_linear(formula, rerandomized(design, 20000), "arm", design, variance = "hc0")$r_squared
  }
  expect_lt(r2(y ~ arm + x + z), 0.001)
  expect_lt(r2(y ~ arm * (x + z), ratio = c(1, 3)), 0.001)
  expect_lt(r2(y ~ arm + x + z + site, strata = ~ site), 0.001)
  expect_lt(r2(y ~ arm * (x + z + site), strata = ~ site, ratio = c(1, 3)), 0.001)
  expect_gt(r2(y ~ arm + x + z, ratio = c(1, 3)), 0.1)
})

test_that("criteria that cannot be used or met are refused, and violations are flagged", {
  trial <- transform(clean_trial(), twice = 2 * x)
  expect_refusal(randomize(design_rerandomization(~ x + twice, 1), trial), "collinear_balance", "`twice`")
  expect_refusal(randomize(design_rerandomization(~ site, 1, strata = ~ site), trial), "collinear_balance", "site")
  expect_refusal(
    randomize(design_rerandomization(~ x + z + y, 1e-9, max_draws = 5000), trial), "no_acceptable_draw", "5,000"
  )
  expect_refusal(randomize(design_rerandomization(~ x, 1), trial, 1:3), "design", "two arms")
  expect_refusal(design_rerandomization(~ x, 1, 0.1), "design", "exactly one")
  expect_refusal(design_rerandomization(list(~ x, ~ z), 1), "design", "2 tiers")
  expect_refusal(design_rerandomization(~ x + z, 1, distance = matrix(1, 2, 2)), "argument", "positive definite")
  expect_note(adjust_linear(y ~ arm, trial, "arm", design_rerandomization(~ x + z, 1e-4)), "outside_threshold")
})
