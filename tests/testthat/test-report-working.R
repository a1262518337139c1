trial <- transform(graded_trial(), text = as.character(site))
new <- transform(three_arms(12, 5), text = as.character(site), x = replace(x, 3, NA))

test_that("a regression's fitted values, residuals, predictions and frame are glm()'s", {
  gaps <- transform(trial, y = replace(y, 2:9, NA), event = replace(event, 5, NA))
  cases <- list(
    list(y ~ arm * splines::ns(x, 3) + text + scale(z), gaussian()),
    list(event ~ arm + poly(z, 2) * site + x, binomial()),
    list(count ~ arm * x + offset(log(years)), poisson()), list(cost ~ arm + I(x > 0) + log(z), Gamma()),
    list(y ~ arm, gaussian())
  )
  for (case in cases) {
    model <- glm(case[[1]], case[[2]], gaps, control = list(epsilon = 1e-13))
    fit <- adjust_glm(case[[1]], gaps, "arm", family = case[[2]], missing_outcome = "drop", calibration = "linear") |>
      quietly()
    expect_equal(fitted(fit), fitted(model), tolerance = 1e-7)
    expect_equal(residuals(fit), residuals(model, "response"), tolerance = 1e-7)
    expect_equal(predict(fit, type = "link"), predict(model), tolerance = 1e-7)
    expect_equal(predict(fit, new), predict(model, new, "response"), tolerance = 1e-7)
    frame <- model.frame(model)
    expect_setequal(names(model.frame(fit)), names(frame))
    expect_identical(rownames(model.frame(fit)), rownames(frame))
    numbers <- names(Filter(is.numeric, frame))
    expect_close(lapply(model.frame(fit)[numbers], c), lapply(frame[numbers], c))
    expect_identical(deparse(formula(fit)), deparse(case[[1]]))
  }
})

test_that("the coefficients are each arm's own, and those of a dropped column are missing", {
  fit <- quietly(adjust_linear(y ~ arm * x + z + I(2 * z), trial, "arm"))
  theirs <- coef(lm(y ~ 0 + arm + arm:x + z, trial))
  expect_close(coef(fit, "model"), rbind(theirs[1:3], theirs[5:7], theirs[4], NA))
  expect_identical(dimnames(coef(fit, "model")), list(c("(Intercept)", "x", "z", "I(2 * z)"), levels(trial$arm)))
})

test_that("populations, imputed covariates and weights give the model that was used", {
  gaps <- transform(trial, x = replace(x, c(4, 50, 90), NA), y = replace(y, seq(1, 180, 7), NA))
  fit <- adjust_linear(
    y ~ arm + x, gaps, "arm", missing_outcome = "drop", missing_covariates = "indicator", population = ~ z > 1.2
  )
  own <- transform(subset(gaps, z > 1.2), gap = is.na(x), x = ifelse(is.na(x), median(x, na.rm = TRUE), x))
  model <- lm(y ~ arm + x + gap, own)
  expect_equal(residuals(fit), residuals(model))
  expect_equal(predict(fit, new), predict(model, cbind(new, gap = FALSE)))
  expect_close(model.frame(fit)$x, model.frame(model)$x)
  whole <- augment(fit, gaps)
  expect_close(whole$.resid, residuals(model)[as.character(1:180)])
  expect_named(augment(fit), c("y", "arm", "x", ".fitted", ".resid"))
  expect_close(augment(fit, newdata = new)$.fitted, predict(fit, new))
  expect_refusal(augment(fit, gaps[180:1, ]), "data")
  weighted <- adjust_linear(y ~ arm + z, gaps, "arm", missing_outcome = ~ z)
  weights <- 1 / fitted(glm(!is.na(y) ~ z, binomial, gaps))
  expect_close(fitted(weighted), predict(lm(y ~ arm + z, gaps, weights = weights), gaps), 1e-7)
})

test_that("mixed, repeated, ordinal and learned models have their own fitted values", {
  skip_if_not_installed("nlme")
  clinics <- cluster_trial()
  model <- nlme::lme(y ~ arm + x, clinics, ~ 1 | clinic, method = "ML")
  expect_close(fitted(adjust_mixed(y ~ arm + x, clinics, "arm", cluster = "clinic")), fitted(model, 0), 1e-5)

  long <- withr::with_seed(1, visit_trial()[sample(360), ])
  formula <- y ~ arm * visit + site + I(x * week) + poly(z, 2)
  seen <- subset(long, !is.na(y))
  model <- do.call(nlme::gls, list(formula, seen, nlme::corCompSymm(form = ~ 1 | id)))
  fits <- list(repeated(long, formula, covariance = "cs"), imputed(long, formula, covariance = "cs", analysis = ~ x))
  for (fit in fits) {
    expect_close(residuals(fit), residuals(model), 1e-5)
    expect_close(predict(fit, seen[5:1, ]), fitted(model)[5:1], 1e-5)
    expect_close(model.frame(fit)[c("y", "I(x * week)")], list(seen$y, seen$x * seen$week))
    expect_close(augment(fit, long)$.fitted[!is.na(long$y)], fitted(model), 1e-5)
  }

  fit <- adjust_ordinal(grade ~ arm + x + site, trial, "arm")
  own <- subset(trial, arm == "Low")
  stacked <- transform(own[rep(1:60, 3), ], cut = gl(3, 60))
  model <- glm(as.integer(grade) <= as.integer(cut) ~ 0 + cut + x + site, binomial, stacked)
  expect_close(coef(fit, "model")[, "Low"], coef(model), 1e-6)
  expect_close(residuals(fit)[trial$arm == "Low", ], residuals(model, "response"), 1e-6)
  expect_close(predict(fit, own), fitted(model), 1e-6)

  fit <- adjust_ml(y ~ arm + x, trial, "arm", learner = learner_glm(), seed = 1)
  expect_close(residuals(fit), trial$y - fit$predictions[cbind(1:180, trial$arm)])
  expect_refusal(predict(fit, new), "no_model")
  expect_true(all(c("Residual", "Low") %in% drawn_text(fit, "residuals")))
})

test_that("what has no working model says so, and new rows that cannot be predicted are refused", {
  hazard <- adjust_hazard(Surv(time, status) ~ arm + x + strata(site), trial, "arm")
  for (method in c(fitted, residuals, predict, augment)) expect_refusal(method(hazard), "no_model")
  expect_refusal(coef(hazard, "model"), "no_model")
  expect_named(model.frame(hazard), c("time", "status", "arm", "x", "site"))
  long <- recurrent_trial()
  expect_close(model.frame(recurrent(long))[c("stop", "x")], long[c("stop", "x")])
  fit <- adjust_linear(y ~ arm + text + x, trial, "arm")
  expect_refusal(fitted(pool_fits(list(fit, fit))), "argument")
  for (changed in list(list(text = "0"), list(text = "z"), list(arm = "Other"))) {
    expect_refusal(predict(fit, replace(new, names(changed), changed)), "data")
  }
  expect_refusal(predict(fit, new[c("arm", "x")]), "column")
  expect_refusal(predict(fit, transform(new, x = "1")), "type")
  expect_refusal(predict(adjust_linear(y ~ arm + I(z - mean(z)), trial, "arm"), new), "formula")
})

test_that("update() fits again with a change, and not on data that have changed unseen", {
  own <- trial
  fit <- adjust_glm(event ~ arm + x, own, "arm", design_simple(), binomial(), variance = "hc0")
  expect_same_fit(
    update(fit, . ~ . + z, variance = NULL), adjust_glm(event ~ arm + x + z, own, "arm", family = binomial())
  )
  expect_true(is.call(update(fit, evaluate = FALSE)))
  expect_refusal(update(fit, varience = "hc2"), "argument", "`variance`")
  own <- trial[1:100, ]
  expect_refusal(update(fit), "data")
  expect_identical(nobs(update(fit, data = own)), 100L)
  called <- do.call(adjust_linear, list(y ~ arm, trial, "arm"))
  expect_lt(length(serialize(called$call, NULL)), 1000)
  expect_refusal(update(called, . ~ . + x), "no_call", "`data`")
  expect_same_fit(update(called, . ~ . + x, data = trial), adjust_linear(y ~ arm + x, trial, "arm"))
  expect_refusal(update(run_plan(analysis_plan("linear", y ~ arm, "arm"), trial)), "no_call")
  learned <- adjust_ml(y ~ arm + x, trial, "arm", learner = learner_glm())
  expect_same_fit(update(learned), learned)
})

test_that("a name that has come to hold something else is noticed", {
  formula <- y ~ arm + x
  least <- 1.5
  fit <- adjust_linear(formula, trial, "arm", population = ~ z > least)
  formula <- cost ~ arm
  expect_same_fit(update(fit), fit)
  least <- 2
  expect_refusal(update(fit), "data", "`population`")
  withr::defer(rm("threshold", envir = globalenv()))
  assign("threshold", 0, globalenv())
  fits <- lapply(c(y ~ arm + I(x > threshold), I(y > threshold) ~ arm), adjust_linear, trial, "arm")
  assign("threshold", 1, globalenv())
  for (fit in fits) expect_refusal(model.frame(fit), "formula", "no longer")
  expect_refusal(predict(fits[[1]], new), "formula", "no longer")
  relative <- adjust_glm(count ~ arm + offset(log(years / mean(years))), trial, "arm", family = poisson())
  expect_refusal(predict(relative, new), "formula")
})
