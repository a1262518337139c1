difference_of <- function(fit, columns = c("std.error", "df"), ...) {
  unlist(compare_arms(fit, ...)[1, columns])
}

# Both steps of a calibration to first order, where its slopes on the predictions count as 1.
calibrated_steps <- function(model, second, trial) {
  first <- plain_linearization(model, trial)
  trial$mu <- first$mu
  trial$residual <- trial$y - own_arm(first$mu, trial$arm)
  step <- plain_linearization(lm(second, trial), trial)
  own <- Reduce(`+`, Map(function(jacobian, level) jacobian * (trial$arm == level), first$jacobians, levels(trial$arm)))
  list(
    mu = step$mu + if (second[[2]] == "residual") first$mu else 0, sd = 1,
    residual_maker = step$residual_maker %*% first$residual_maker,
    jacobians = Map(function(first, second) second + first - second %*% own, first$jacobians, step$jacobians)
  )
}

numerical_weights <- function(estimate, y) {
  t(sapply(seq_along(y), function(i) {
    (estimate(replace(y, i, y[i] + 1e-4)) - estimate(replace(y, i, y[i] - 1e-4))) / 2e-4
  }))
}

test_that("ANCOVA's standard error is sandwich's HC2 or HC3, at any size", {
  skip_if_not_installed("sandwich")
  for (n in c(24, 180, 30000)) {
    trial <- three_arms(n)
    for (type in c("HC2", "HC3")) {
      fit <- adjust_linear(y ~ arm + x + z + site, trial, "arm", variance = tolower(type))
      expected <- sandwich::vcovHC(lm(y ~ arm + x + z + site, trial), type)[2:3, 2:3]
      expect_close(attr(compare_arms(fit), "vcov") / expected, rep(1, 4))
    }
  }
})

test_that("with clusters it is clubSandwich's CR2, with its degrees of freedom where the arms vary alike", {
  skip_if_not_installed("clubSandwich")
  for (clusters in c(8, 24, 300)) {
    trial <- cluster_trial(clusters)
    trial$alone <- trial$clinic == 3
    for (formula in c(y ~ arm + x + z + site, y ~ arm + x + alone)) {
      expected <- clubSandwich::vcovCR(lm(formula, trial), trial$clinic, "CR2")[2, 2]
      fit <- quietly(adjust_linear(formula, trial, "arm", cluster = "clinic"))
      expect_close(difference_of(fit, "std.error")^2 / expected, 1)
    }
  }
  # One arm is the other's mirror image.
  half <- cluster_trial(10)
  trial <- rbind(transform(half, arm = "a"), transform(half, arm = "b", clinic = -clinic, x = -x, y = -y))
  expected <- clubSandwich::coef_test(lm(y ~ arm + x, trial), "CR2", cluster = trial$clinic)
  expect_close(
    difference_of(adjust_linear(y ~ arm + x, trial, "arm", cluster = "clinic")), expected[2, c("SE", "df_Satt")]
  )
})

test_that("degrees of freedom are Bell and McCaffrey's, with each arm's own variance", {
  trial <- three_arms(45)
  trial$y <- trial$y * as.integer(trial$arm)
  weights <- rbind(c(-1, 1, 0), c(0, 0, 1), c(1, -3, 2))
  for (formula in c(y ~ arm + x + z + site, y ~ arm * x + z, y ~ arm * (x + z))) {
    for (power in c(0.5, 1)) {
      fit <- adjust_linear(formula, trial, "arm", variance = if (power == 1) "hc3" else "hc2")
      plain <- plain_default(lm(formula, trial), trial, power)
      expect_close(compare_arms(fit, weights)$df, apply(weights, 1, plain$df))
    }
  }
})

test_that("a strong slope in one arm counts in full, beside none in the other", {
  trial <- clean_trial(200)
  trial$y <- unsplit(lapply(split(trial, trial$arm), function(arm) resid(lm(y ~ x, arm))), trial$arm)
  trial$y <- trial$y + (1e-4 + 10 * (trial$arm == "Drug")) * trial$x
  analyse <- function(...) difference_of(adjust_linear(y ~ arm * x, trial, "arm", ...), "std.error")
  expect_close(analyse(), analyse(variance = "hc0"), 0.01)
})

test_that("clusters take the same rules, in linear and logistic models", {
  trial <- cluster_trial()
  for (model in list(
    glm(y ~ arm * x + z + site, gaussian, trial), glm(event ~ arm * x + z, binomial, trial, control = tight())
  )) {
    fit <- adjust_glm(formula(model), trial, "arm", family = family(model), cluster = "clinic")
    plain <- plain_default(model, trial, unit = trial$clinic)
    expect_plain(fit, plain, 1e-6)
    expect_close(difference_of(fit, "df"), plain$df(c(-1, 1)), 1e-6)
  }
})

test_that("a calibration's weights are the estimate's derivatives through both steps", {
  trial <- transform(three_arms(60), y = cost)
  design <- design_simple(strata = ~ site)
  second <- list(strata = residual ~ arm * site, linear = y ~ arm * mu, joint = y ~ arm * (mu + site))
  steps_at <- function(y, calibration) {
    trial$y <- y
    calibrated_steps(
      glm(y ~ arm * (x + z) + years, quasipoisson, trial, control = tight()), second[[calibration]], trial
    )
  }
  for (calibration in names(second)) {
    analyse <- function(data) {
      adjust_glm(y ~ arm * (x + z) + years, data, "arm", design, quasipoisson, calibration = calibration)
    }
    weights <- numerical_weights(function(values) coef(analyse(transform(trial, y = values))), trial$y)
    plain <- plain_small_sample(trial$y, trial$arm, steps_at(trial$y, calibration), weights = weights)
    expect_plain(analyse(trial), plain, 1e-5)
    expect_close(difference_of(analyse(trial), "df"), plain$df(c(-1, 1, 0)), 1e-5)
  }
})

test_that("a calibration that changes no prediction changes no variance, and strata alone are ANHECOVA", {
  trial <- three_arms(90)
  analyse <- function(formula, ...) {
    fit <- adjust_linear(formula, trial, "arm", design_simple(strata = ~ site), ...)
    c(vcov(fit), compare_arms(fit)$df / 1000)
  }
  for (calibration in c("strata", "linear", "joint")) {
    expect_close(analyse(y ~ arm * (x + z + site), calibration = calibration), analyse(y ~ arm * (x + z + site)))
  }
  expect_close(analyse(y ~ arm, calibration = "strata"), analyse(y ~ arm * site))
})

test_that("pooled slopes and rates take their own derivatives", {
  trial <- clean_trial(40)
  pooled <- function(values) adjust_linear(y ~ arm * (x + z), transform(trial, y = values), "arm", slopes = "pooled")
  steps <- plain_linearization(lm(y ~ arm * (x + z), trial), trial)
  steps$mu <- pooled(trial$y)$predictions
  weights <- numerical_weights(function(y) plain_pooled_slopes(y, trial$arm, trial[c("x", "z")]), trial$y)
  expect_plain(pooled(trial$y), plain_small_sample(trial$y, trial$arm, steps, weights = weights), 1e-7)

  # Where an arm's patients have one exposure, a rate is a mean count over it.
  trial$years <- c(1, 3)[trial$arm]
  rates <- adjust_glm(count ~ arm + x + z + offset(log(years)), trial, "arm", family = poisson)
  counts <- plain_default(glm(count ~ arm + x + z, poisson, trial, control = tight()), trial)
  expect_plain(rates, list(estimate = counts$estimate / c(1, 3), vcov = counts$vcov / tcrossprod(c(1, 3))), 1e-6)
})

test_that("restricted means, DR-WLS and the mixed model reduce to the linear model's rules", {
  trial <- transform(clean_trial(60), status = 1, time = time + z)
  expect_same_fit(
    adjust_survival(Surv(time, status) ~ arm + x + z, trial, "arm", horizon = 3),
    adjust_linear(pmin(time, 3) ~ arm * (x + z), trial, "arm")
  )
  skip_if_not_installed("clubSandwich")
  # With one chance of being observed in each arm, DR-WLS is least squares with a weight for each arm.
  trial$y[c(which(trial$arm == "Drug")[1:6], which(trial$arm == "Placebo")[1:6])] <- NA
  fit <- adjust_linear(y ~ arm + x + z, trial, "arm", missing_outcome = ~ 1)
  expect_close(difference_of(fit, "std.error")^2, sandwich::vcovHC(lm(y ~ arm + x + z, trial), "HC2")[2, 2])
  # With equal clusters and covariates of the cluster alone, the mixed model is least squares.
  equal <- transform(clean_trial(60), clinic = rep(1:12, 5))
  equal <- transform(equal, arm = clinic %% 2, w = sin(clinic), y = y + cos(3 * clinic))
  expected <- clubSandwich::vcovCR(lm(y ~ arm + w, equal), equal$clinic, "CR2")[2, 2]
  expect_close(difference_of(adjust_mixed(y ~ arm + w, equal, "arm", cluster = "clinic"), "std.error")^2, expected)
})

test_that("a unit that fits itself takes its arm's mean squared corrected residual", {
  trial <- clean_trial()
  trial$alone <- seq_len(120) == 7
  model <- lm(y ~ arm + x + alone, trial)
  peers <- trial$arm == trial$arm[7] & !trial$alone
  plain <- plain_default(model, trial)
  # Its weight in each arm's mean is 1 / n.
  plain$vcov <- plain$vcov + mean((resid(model)^2 / (1 - hatvalues(model)))[peers]) / 120^2
  expect_plain(adjust_linear(y ~ arm + x + alone, trial, "arm"), plain)
})

test_that("where the shortcuts of a large trial begin, the interval hardly moves", {
  trial <- clean_trial(4004)
  width <- function(rows, ...) {
    fit <- adjust_glm(y ~ arm * (x + z), trial[rows, ], "arm", design_simple(strata = ~ site), ...)
    with(
      compare_arms(fit),
      (conf.high - estimate) / sqrt(drop(crossprod(influence_values(fit) %*% c(-1, 1)))) * length(rows)
    )
  }
  for (calibration in c("none", "joint")) {
    expect_close(width(1:3999, calibration = calibration), width(1:4004, calibration = calibration), 1e-3)
  }
})

test_that("the joint test of two arms is their comparison, and of more does not depend on their order", {
  fit <- adjust_linear(y ~ arm * x + z, clean_trial(30), "arm")
  expect_close(test_arms(fit)[c("df.residual", "p.value")], compare_arms(fit)[c("df", "p.value")])
  trial <- three_arms(36)
  analyse <- function(levels) {
    test_arms(adjust_linear(y ~ arm + x + z, transform(trial, arm = factor(arm, levels)), "arm"))
  }
  expect_close(analyse(levels(trial$arm)), analyse(levels(trial$arm)[c(2, 3, 1)]))
})

test_that("a model that the data cannot bear is named, with a better choice, and an ordinary one is not", {
  trial <- clean_trial(40)
  wide <- cbind(trial, withr::with_seed(1, matrix(rnorm(40 * 16), 40, dimnames = list(NULL, paste0("v", 1:16)))))
  many <- function(outcome, count, join = "+") {
    as.formula(paste(outcome, "~ arm", join, "(", paste0("v", seq_len(count), collapse = " + "), ")"))
  }
  expect_note(adjust_glm(many("event", 12), wide, "arm", family = binomial), "few_events", "12 slopes.*adjust_linear")
  expect_note(adjust_linear(many("y", 16, "*"), wide[1:38, ], "arm"), "few_df", "share their slopes")
  expect_note(adjust_hazard(many("Surv(time, status)", 6), wide, "arm"), "few_patients", "20 patients")
  expect_note(adjust_linear(y ~ arm, cluster_trial(4), "arm", cluster = "clinic"), "few_df", "clusters")
  expect_silent(adjust_glm(many("event", 3), wide, "arm", family = binomial))
  expect_silent(adjust_glm(many("event", 12), wide, "arm", family = binomial, firth = TRUE))
  expect_silent(adjust_linear(many("y", 13), wide, "arm"))
  expect_silent(adjust_hazard(many("Surv(time, status)", 6), wide, "arm", variance = "hc0"))
})
