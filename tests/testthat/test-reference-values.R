# RobinCar 1.2.0's printed values, found by a part of the call that made them.
expect_robincar <- function(result, ..., tolerance = 1e-6) {
  values <- read.csv(shared_file("reference", "robincar_values.csv"))
  matching <- Reduce(`&`, lapply(c(...), grepl, values$call, fixed = TRUE))
  values <- values[values$call == values$call[matching][1], ]
  table <- if (inherits(result, "trial_fit")) tidy(result) else result
  expect_close(table$estimate, values$value[startsWith(values$quantity, "estimate")], tolerance)
  expect_close(table$std.error, values$value[startsWith(values$quantity, "se ")], tolerance)
}

test_that("linear models give RobinCar's values", {
  skip_if_not_installed("MASS")
  anorexia <- transform(MASS::anorexia, arm = relevel(Treat, "Cont"))
  formulas <- list("\"Postwt\")" = Postwt ~ arm, ANCOVA = Postwt ~ arm + Prewt, ANHECOVA = Postwt ~ arm * Prewt)
  for (key in names(formulas)) {
    expect_robincar(adjust_linear(formulas[[key]], anorexia, "arm", variance = "decomposed"), key, tolerance = 1e-8)
  }
})

test_that("logistic models give RobinCar's values, for its three variances, calibrations and contrasts", {
  analyse <- function(formula, design = design_simple(), family = binomial, variance = "decomposed", ...) {
    adjust_glm(formula, colon_deaths(), "arm", design, family = family, variance = variance, ...)
  }
  additive <- status ~ arm + age + obstruct
  blocks <- design_block(~ sex + node4)
  for (type in 1:3) {
    variance <- c("decomposed", "residual", "within_arm")[type]
    key <- paste("variance_type =", type)
    expect_robincar(analyse(status ~ arm * (age + obstruct), variance = variance), key, "arm * (")
    expect_robincar(analyse(additive, blocks, variance = variance), key, "permuted-block")
    expect_robincar(analyse(additive, blocks, variance = variance, calibration = "strata"), key, "pocock-simon")
  }
  wider <- status ~ arm * (age + obstruct + extent)
  expect_robincar(analyse(wider, blocks, calibration = "linear"), "joint = FALSE")
  expect_robincar(analyse(wider, blocks, calibration = "joint"), "joint = TRUE")
  expect_robincar(analyse(additive, family = binomial("probit")), "probit")
  fit <- analyse(additive, design_block(~ node4))
  expect_robincar(compare_arms(fit), "\"diff\"")
  for (scale in c("ratio", "log_ratio", "log_odds_ratio")) {
    expect_robincar(compare_arms(fit, scale), paste0("\"", scale, "\""))
  }
  odds <- compare_arms(analyse(status ~ arm * (age + obstruct), blocks), "odds_ratio")
  expect_close(round(odds$std.error, 4), c(0.1427, 0.0931))
})

test_that("count models give RobinCar's values", {
  skip_if_not_installed("MASS")
  skip_if(packageVersion("MASS") >= "7.3-65", "one count in MASS::epil has changed")
  epil <- aggregate(y ~ subject + trt + lbase + lage, MASS::epil, sum)
  analyse <- function(family) adjust_glm(y ~ trt + lbase + lage, epil, "trt", family = family, variance = "decomposed")
  expect_robincar(analyse(poisson), "poisson")
  expect_robincar(analyse("negbin"), "\"nb\"", tolerance = 1e-5)
})

test_that("a logistic model gives beeca's value", {
  trial <- na.omit(read.csv(shared_file("data", "beeca_trial01.csv"))[c("aval", "trtp", "bl_cov")])
  fit <- adjust_glm(aval ~ trtp + bl_cov, trial, "trtp", family = binomial, variance = "decomposed")
  expect_close(compare_arms(fit)[2:3], c(-0.0683640, 0.0608836), 1e-6)
})
