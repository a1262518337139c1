test_that("with no covariates the default is Welch's test", {
  trial <- clean_trial()[-(1:17), ]
  result <- compare_arms(adjust_linear(y ~ arm, trial, "arm"), level = 0.9)
  welch <- t.test(y ~ relevel(arm, "Drug"), trial, conf.level = 0.9)
  expect_close(result[c("statistic", "df", "p.value", "conf.low", "conf.high")], welch[1:4], 1e-10)
})

test_that("every form of model gives lm()'s predictions and the plain formula's variance", {
  trial <- three_arms()
  formulas <- list(
    y ~ arm + x, y ~ arm * x, y ~ arm * x + z + site, y ~ arm * (x + site), y ~ arm + arm:x, y ~ arm * x * site,
    y ~ arm + x:site, y ~ 0 + arm + poly(x, 2) + log(z), y ~ arm * splines::ns(x, 3), y ~ arm + x + offset(z)
  )
  for (formula in formulas) {
    model <- lm(formula, trial)
    mu <- predict_arms(model, trial)
    expect_plain(adjust_linear(formula, trial, "arm", variance = "hc0"), plain_aipw(trial$y, trial$arm, mu))
    expect_plain(adjust_linear(formula, trial, "arm", variance = "hc3"), plain_default(model, trial, power = 1))
    fit <- adjust_linear(formula, trial, "arm")
    expect_plain(fit, plain_default(model, trial))
    expect_close(fit$predictions, mu)
  }
})

test_that("ANCOVA's difference is lm()'s coefficient, and ANHECOVA's is lm_lin()'s", {
  skip_if_not_installed("estimatr")
  trial <- three_arms()
  ancova <- adjust_linear(y ~ arm + x + site, trial, "arm")
  expect_close(compare_arms(ancova)$estimate, coef(lm(y ~ arm + x + site, trial))[2:3])
  anhecova <- adjust_linear(y ~ arm * (x + site), trial, "arm")
  expect_close(compare_arms(anhecova)$estimate, coef(estimatr::lm_lin(y ~ arm, ~ x + site, trial))[2:3])
})

test_that("pooled slopes take the covariates' covariance from all patients", {
  trial <- three_arms()
  expected <- plain_pooled_slopes(trial$y, trial$arm, trial[c("x", "z")])
  expect_close(coef(adjust_linear(y ~ arm * (x + z), trial, "arm", slopes = "pooled")), expected)
  expect_refusal(adjust_linear(y ~ arm * x + z, trial, "arm", slopes = "pooled"), "argument", "interact")
})

test_that("Ye's Table 3 is reproduced", {
  peru <- read.csv(shared_file("data", "chong_peru.csv"))
  peru$grade <- factor(peru$class_level)
  analyse <- function(formula, ...) {
    fit <- adjust_linear(formula, peru, "treatment", variance = "residual", ...)
    compare_arms(fit, reference = 3)[2:1, c("estimate", "std.error")]
  }
  ours <- rbind(
    analyse(gradesq34 ~ treatment), analyse(gradesq34 ~ treatment + grade),
    analyse(gradesq34 ~ treatment + grade * anemic_base_re), analyse(gradesq34 ~ treatment * grade, slopes = "pooled"),
    analyse(gradesq34 ~ treatment * grade * anemic_base_re, slopes = "pooled")
  )
  expect_close(round(ours$estimate, 3), c(0.386, -0.068, 0.403, -0.052, 0.437, -0.085, 0.409, -0.051, 0.481, -0.046))
  printed <- c(0.211, 0.205, 0.203, 0.203, 0.199, 0.201, 0.200, 0.201, 0.193, 0.195)
  expect_lt(max(abs(ours$std.error - printed)), 0.001)
})

test_that("ill-conditioned models are as accurate as lm()", {
  trial <- longley
  trial$arm <- factor(rep(c("a", "b"), 8))
  model <- lm(Employed ~ ., trial)
  expect_close(adjust_linear(Employed ~ ., trial, "arm")$predictions, predict_arms(model, trial), 1e-12)

  trial <- clean_trial()
  trial$near <- trial$x + 1e-6 * trial$z
  expect_same_fit(
    adjust_linear(y ~ arm * (x + near), trial, "arm"), adjust_linear(y ~ arm * (x + z), trial, "arm"), 1e-8
  )
})

test_that("relabelling, reordering and rescaling change nothing", {
  for (seed in 1:5) {
    trial <- three_arms(seed = seed)
    analyse <- function(data) adjust_linear(y ~ arm * x + z, data, "arm", design_block(~ site), calibration = "joint")
    fit <- analyse(trial)
    other <- trial[rev(seq_len(180)), ]
    other$arm <- factor(other$arm, rev(levels(other$arm)))
    other$site <- factor(other$site, c("c", "a", "b"))
    other <- transform(other, y = 100 - 3 * y, x = 1e9 * x, z = z + 1e6)
    expect_close(rev(coef(analyse(other))), 100 - 3 * coef(fit))
    expect_close(vcov(analyse(other))[3:1, 3:1], 9 * vcov(fit))
  }
})
