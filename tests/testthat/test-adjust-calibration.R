test_that("each calibration is its regression on the working model's predictions", {
  trial <- three_arms(300)
  model <- glm(event ~ arm * (x + z), binomial, trial, control = tight())
  trial$mu <- predict_arms(model, trial)
  trial$residual <- trial$event - fitted(model)
  second <- list(strata = residual ~ arm * site, linear = event ~ arm * mu, joint = event ~ arm * (mu + site))
  for (calibration in names(second)) {
    regression <- lm(second[[calibration]], trial)
    mu <- predict_arms(regression, trial) + if (calibration == "strata") trial$mu else 0
    fit <- adjust_glm(
      event ~ arm * (x + z), trial, "arm", design_simple(strata = ~ site), family = binomial,
      calibration = calibration, variance = "hc0"
    )
    expect_plain(fit, plain_aipw(trial$event, trial$arm, mu), 1e-6)
  }
})

test_that("an estimator calibrated on the strata has one variance under every design", {
  trial <- clean_trial()
  analyse <- function(design) adjust_linear(y ~ arm + x, trial, "arm", design, calibration = "joint")
  expect_identical(vcov(analyse(design_block(~ site))), vcov(analyse(design_simple(strata = ~ site))))
})

test_that("calibration turns simple models into ANHECOVA, though their predictions are collinear", {
  trial <- three_arms()
  analyse <- function(formula, ...) {
    adjust_linear(formula, trial, "arm", design_simple(strata = ~ site), variance = "hc0", ...)
  }
  expect_same_fit(analyse(y ~ arm + x, calibration = "linear"), analyse(y ~ arm * x))
  expect_same_fit(analyse(y ~ arm + x, calibration = "joint"), analyse(y ~ arm * (x + site)))
  expect_same_fit(analyse(y ~ arm * site, calibration = "joint"), analyse(y ~ arm * site))
  expect_same_fit(analyse(y ~ arm, calibration = "joint"), analyse(y ~ arm * site))
})

test_that("calibration says when a stratum lacks an arm, or there are no strata", {
  trial <- clean_trial()
  trial$site <- replace(as.character(trial$site), 1, "d")
  fit <- expect_note(
    adjust_linear(y ~ arm, trial, "arm", design_block(~ site), calibration = "strata"), "empty_cells", "site = d"
  )
  expect_close(coef(fit), coef(quietly(adjust_linear(y ~ arm * site, trial, "arm"))))
  expect_note(adjust_linear(y ~ arm, trial, "arm", calibration = "strata"), "no_strata")
})

test_that("an arm with no events adds no regressor of rounding error", {
  trial <- transform(clean_trial(60), event = event * (arm == "Drug"))
  analyse <- function(...) quietly(adjust_linear(event ~ arm * (x + z), trial, "arm", ...))
  expect_same_fit(analyse(calibration = "linear"), analyse())
})
