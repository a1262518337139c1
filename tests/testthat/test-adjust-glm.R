test_that("every family and link gives glm()'s predictions and the plain formula's variance", {
  trial <- three_arms(300)
  trial$rare <- withr::with_seed(3, rbinom(300, 1, 0.3 + 0.03 * trial$x))
  trial$share <- plogis(trial$y / 2)
  trial$many <- trial$count + 5
  cases <- list(
    event = lapply(c("logit", "probit", "cauchit", "cloglog"), binomial),
    rare = list(binomial("log"), binomial("identity")),
    share = list(quasibinomial(), quasi("probit", "mu(1-mu)")),
    many = list(poisson(), poisson("sqrt"), poisson("identity"), quasipoisson(), quasi(power(1 / 3), "mu")),
    cost = list(
      gaussian(), gaussian("log"), gaussian("inverse"), Gamma(), Gamma("log"), Gamma("identity"), inverse.gaussian(),
      inverse.gaussian("log"), inverse.gaussian("inverse"), quasi("log", "mu^2"), quasi("identity", "mu^3")
    )
  )
  for (outcome in names(cases)) {
    for (family in cases[[outcome]]) {
      formula <- reformulate("arm * x + z", outcome)
      start <- c(family$linkfun(mean(trial[[outcome]])), numeric(6))
      model <- glm(formula, family, trial, start = start, control = tight())
      expect_plain(adjust_glm(formula, trial, "arm", family = family), plain_default(model, trial), 1e-6)
    }
  }
})

test_that("the negative binomial agrees with MASS, with known and estimated dispersion", {
  skip_if_not_installed("MASS")
  trial <- clean_trial(200)
  model <- MASS::glm.nb(count ~ arm + x + site, trial, control = glm.control(1e-12, 100))
  fit <- adjust_glm(count ~ arm + x + site, trial, "arm", family = "negbin")
  expect_close(fit$theta, model$theta, 1e-6)
  expect_plain(fit, plain_default(model, trial), 1e-6)

  family <- MASS::negative.binomial(1.2345678)
  model <- glm(count ~ arm * x, family, trial, control = tight())
  known <- adjust_glm(count ~ arm * x, trial, "arm", family = "negbin", theta = 1.2345678)
  expect_close(known$predictions, predict_arms(model, trial), 1e-6)
  expect_identical(coef(adjust_glm(count ~ arm * x, trial, "arm", family = family)), coef(known))
})

test_that("counts with no overdispersion fall back on the Poisson", {
  trial <- clean_trial()
  fit <- expect_note(adjust_glm(event ~ arm + x, trial, "arm", family = "negbin"), "no_overdispersion")
  expect_same_fit(fit, adjust_glm(event ~ arm + x, trial, "arm", family = poisson))
})

test_that("Firth's correction gives the mean of brglm2's predictions", {
  skip_if_not_installed("brglm2")
  trial <- clean_trial(60)
  trial$none <- trial$event * (trial$arm == "Drug")
  cases <- list(
    list(event ~ arm * x + site, binomial()), list(count ~ arm + x, poisson()), list(none ~ arm + x, binomial())
  )
  for (case in cases) {
    model <- glm(case[[1]], case[[2]], trial, method = brglm2::brglmFit, type = "AS_mean", epsilon = 1e-11, maxit = 500)
    fit <- quietly(adjust_glm(case[[1]], trial, "arm", family = case[[2]], firth = TRUE))
    expect_close(coef(fit), colMeans(predict_arms(model, trial)), 1e-7)
  }
  expect_gt(coef(fit)[["Placebo"]], 0)
})

test_that("Firth's correction with another link adds back the residuals of its own score", {
  skip_if_not_installed("brglm2")
  trial <- clean_trial(60)
  probit <- binomial("probit")
  model <- glm(event ~ arm + x, probit, trial, method = brglm2::brglmFit, type = "AS_mean", epsilon = 1e-11)
  # Kosmidis and Firth's (2009) adjusted response.
  eta <- model$linear.predictors
  adjusted <- trial$event - 0.5 * hatvalues(model) * eta * pnorm(eta) * pnorm(-eta) / dnorm(eta)
  expected <- colMeans(predict_arms(model, trial)) + tapply(adjusted - fitted(model), trial$arm, mean)
  expect_close(coef(adjust_glm(event ~ arm + x, trial, "arm", family = probit, firth = TRUE)), expected, 1e-7)
})

test_that("Firth's correction leaves the estimand alone where the model is wrong", {
  withr::local_seed(1)
  trial <- data.frame(arm = c("a", "b"), x = rnorm(20000))
  treated <- trial$arm == "b"
  trial$years <- exp(-0.45 * trial$x * (1 + treated))
  trial$count <- rpois(20000, trial$years * exp(-1 + 0.7 * trial$x - 0.3 * treated))
  trial$step <- rnbinom(20000, size = 2, mu = ifelse(treated, 1 + 4 * (trial$x > 0), 3))
  trial$event <- rbinom(20000, 1, ifelse(treated & abs(trial$x) < 1, 0.8, 0.2))
  trial$gappy <- replace(trial$step, runif(20000) < plogis(trial$x - 2), NA)
  cases <- list(
    list(count ~ arm + x + offset(log(years)), family = poisson()),
    list(count ~ arm + x + offset(log(years)), family = "negbin", theta = 2),
    list(step ~ arm * x, family = "negbin", theta = 2), list(step ~ arm * sin(x), family = poisson("sqrt")),
    list(gappy ~ arm * x, family = "negbin", theta = 2, missing_outcome = ~ arm + x),
    list(event ~ arm + exp(x), family = binomial("cloglog"))
  )
  for (case in cases) {
    analyse <- function(firth) coef(do.call(adjust_glm, c(case, list(data = trial, treatment = "arm", firth = firth))))
    # The correction is of order 1 / n.
    expect_close(analyse(TRUE), analyse(FALSE), 20 / 20000)
  }
})

test_that("with no covariates a rate is total events over total time", {
  trial <- clean_trial()
  rate <- with(trial, tapply(count, arm, sum) / tapply(years, arm, sum))
  error <- with(trial, sqrt(tapply((count - rate[arm] * years)^2, arm, sum)) / tapply(years, arm, sum))
  for (family in list(poisson(), "negbin")) {
    fit <- adjust_glm(count ~ arm + offset(log(years)), trial, "arm", family = family, variance = "hc0")
    expect_close(coef(fit), rate)
    expect_close(sqrt(diag(vcov(fit))), error)
  }
})

test_that("an adjusted rate is AIPW events over mean exposure, in any unit of time", {
  trial <- clean_trial()
  model <- glm(count ~ arm + x + offset(log(years)), poisson, trial, control = tight())
  time <- tapply(trial$years, trial$arm, mean)
  events <- plain_aipw(trial$count, trial$arm, predict_arms(model, transform(trial, years = 1)) %*% diag(time))
  exposure <- plain_aipw(trial$years, trial$arm, matrix(0, 120, 2))
  rate <- events$estimate / time
  rows <- (events$rows - exposure$rows %*% diag(rate)) %*% diag(1 / time)
  analyse <- function(formula) adjust_glm(formula, trial, "arm", family = poisson, variance = "hc0")
  fit <- analyse(count ~ arm + x + offset(log(years)))
  expect_plain(fit, list(estimate = rate, vcov = crossprod(rows) / 120^2))
  in_days <- analyse(count ~ arm + x + offset(log(365 * years)))
  expect_close(compare_arms(in_days, "ratio")[-1], compare_arms(fit, "ratio")[-1])
})

test_that("an arm with no events gives a difference, and points to Firth", {
  trial <- clean_trial()
  trial$event[trial$arm == "Placebo"] <- 0
  fit <- expect_note(adjust_glm(event ~ arm * x, trial, "arm", family = binomial), "constant_arm", "firth = TRUE")
  drug <- glm(event ~ x, binomial, trial[trial$arm == "Drug", ], control = tight())
  expect_close(compare_arms(fit)$estimate, mean(predict(drug, trial, type = "response")))
  expect_refusal(compare_arms(fit, "ratio", interval = "wald"), "zero_reference", "Placebo")
  expect_refusal(compare_arms(fit, "ratio", reference = "Drug", interval = "wald"), "ratio_not_positive")
})

test_that("separation is reported, and a strong covariate is not mistaken for it", {
  trial <- clean_trial()
  trial$event[trial$site == "a"] <- 0
  fit <- expect_note(adjust_glm(event ~ arm + site + x, trial, "arm", family = binomial), "separation", "firth")
  model <- suppressWarnings(glm(event ~ arm + site + x, binomial, trial, control = tight()))
  expect_close(coef(fit), colMeans(predict_arms(model, trial)), 1e-7)
  expect_note(adjust_glm(high ~ arm + x, transform(trial, high = x > 0), "arm", family = binomial), "separation")
  trial$x[1:2] <- c(-60, 60)
  trial$event[1:2] <- 0:1
  expect_silent(adjust_glm(event ~ arm + x, trial, "arm", family = binomial))
})

test_that("a fit whose optimum is on the edge of the link's range is an error", {
  trial <- transform(clean_trial(), high = x > 0)
  expect_refusal(adjust_glm(high ~ arm + x, trial, "arm", family = binomial("log")), "no_convergence", "logit")
})

test_that("outcomes and options that the family does not allow are refused", {
  trial <- clean_trial()
  analyse <- function(formula, ...) adjust_glm(formula, trial, "arm", ...)
  expect_refusal(analyse(count - 1 ~ arm, family = poisson), "range", "negative")
  expect_refusal(analyse(count ~ arm, family = binomial), "range", "0 to 1")
  expect_refusal(analyse(count ~ arm, family = Gamma), "range", "zero")
  expect_refusal(analyse(count ~ arm + offset(log(x)), family = poisson), "range", "exposure `x`")
  expect_refusal(analyse(count ~ arm, family = "poison"), "argument", "poisson")
  expect_refusal(analyse(count ~ arm, family = poisson, theta = 2), "argument", "theta")
  expect_refusal(analyse(y ~ arm, firth = TRUE), "argument", "firth")
  expect_refusal(analyse(y - 10 ~ arm, family = gaussian("log")), "no_start")
})

test_that("a logistic model gives beeca's value", {
  trial <- na.omit(read.csv(shared_file("data", "beeca_trial01.csv"))[c("aval", "trtp", "bl_cov")])
  fit <- adjust_glm(aval ~ trtp + bl_cov, trial, "trtp", family = binomial, variance = "decomposed")
  expect_close(compare_arms(fit)[2:3], c(-0.0683640, 0.0608836), 1e-6)
})
