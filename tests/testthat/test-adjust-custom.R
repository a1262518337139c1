mean_equations <- function(theta, data) {
  model.matrix(~ 0 + arm, data) * (data$y - theta[data$arm])
}

ancova_equations <- function(theta, data) {
  x <- model.matrix(~ 0 + arm + x, data)
  cbind(outer(theta[5] * data$x, theta[3:4] - theta[1:2], "+"), x * drop(data$y - x %*% theta[3:5]))
}

test_that("ANCOVA's equations give ANCOVA, with a plain sandwich's variance", {
  trial <- clean_trial()
  fit <- adjust_custom(ancova_equations, numeric(5), trial, "arm", variance = "hc0")
  expect_close(coef(fit), coef(adjust_linear(y ~ arm + x, trial, "arm")))
  expect_plain(fit, plain_sandwich(function(theta) ancova_equations(theta, trial), fit$parameters))
})

test_that("the means' equations give the unadjusted analysis under every design", {
  designs <- list(
    design_simple(), design_block(~ site, size = 4), design_coin(~ site), design_urn(~ site),
    design_minimization(~ site + I(x > 0)), design_rerandomization(~ x, 1),
    design_rerandomization(~ x, 1, strata = ~ site)
  )
  for (design in designs) {
    trial <- clean_trial()
    trial$arm <- randomize(design, trial, seed = 1)
    for (variance in c("hc0", "hc2")) {
      expect_same_fit(
        adjust_custom(mean_equations, c(0, 0), trial, "arm", design, variance = variance),
        adjust_linear(y ~ arm, trial, "arm", design, variance = variance)
      )
    }
  }
})

test_that("a supplied Jacobian, clusters, missing covariates and redrawn arms all work", {
  trial <- cluster_trial()
  slopes <- function(theta, data) -diag(as.vector(proportions(table(data$arm))))
  fit <- adjust_custom(mean_equations, c(0, 0), trial, "arm", jacobian = slopes, cluster = "clinic", variance = "hc0")
  linear <- adjust_linear(y ~ arm, trial, "arm", cluster = "clinic", variance = "hc0")
  expect_same_fit(fit, linear)
  expect_equal(randomization_test(fit, 40, seed = 1), randomization_test(linear, 40, seed = 1), ignore_attr = "test")
  trial$x[1:3] <- NA
  for (policy in c("impute", "drop")) {
    expect_close(
      coef(adjust_custom(ancova_equations, numeric(5), trial, "arm", covariates = ~ x, missing_covariates = policy)),
      coef(adjust_linear(y ~ arm + x, trial, "arm", missing_covariates = policy))
    )
  }
})

test_that("badly scaled, non-linear equations are solved", {
  trial <- transform(clean_trial(), y = 1e4 * cost)
  logged <- function(theta, data) model.matrix(~ 0 + arm, data) * (data$y - exp(theta[data$arm]))
  fit <- adjust_custom(logged, c(8, 8), trial, "arm")
  expect_close(compare_arms(fit)[-1], compare_arms(adjust_linear(y ~ arm, trial, "arm"), "log_ratio")[-1], 1e-7)
})

test_that("equations with no root, a singular Jacobian or the wrong shape are refused", {
  analyse <- function(psi, start = c(1, 1)) adjust_custom(psi, start, clean_trial(), "arm")
  expect_refusal(analyse(function(theta, data) outer(data$z, theta^2, "+")), "no_root")
  expect_refusal(analyse(function(theta, data) outer(data$z, exp(theta))), "no_root")
  expect_refusal(
    analyse(function(theta, data) cbind(data$y, data$x) - sum(theta), c(a = 0, b = 0)), "singular_jacobian", "`b`"
  )
  expect_refusal(analyse(function(theta, data) data$y - theta[1]), "shape", "120 rows and 2")
  expect_refusal(analyse(function(theta, data) stop("oops")), "callback", "oops")
  expect_refusal(analyse(function(theta, data) outer(c(NA, data$y[-1]), theta)), "missing", "row 1")
})
