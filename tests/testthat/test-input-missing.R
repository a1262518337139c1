with_dropout <- function(n = 300) {
  trial <- clean_trial(n)
  trial$seen <- withr::with_seed(2, runif(n) < plogis(1 + trial$x + 0.4 * (trial$arm == "Drug")))
  trial[!trial$seen, c("y", "event")] <- NA
  trial
}

test_that("DR-WLS is the weighted fit's standardized mean, with the stacked sandwich's variance", {
  trial <- with_dropout()
  cases <- list(
    list(y ~ arm + x + z, gaussian(), ~ arm + x), list(y ~ arm * x + site, gaussian(), ~ x + z),
    list(event ~ arm * x + z, quasibinomial(), ~ arm * x)
  )
  for (case in cases) {
    plain <- plain_dr_wls(case[[1]], case[[3]], case[[2]], trial)
    fit <- adjust_glm(case[[1]], trial, "arm", family = case[[2]], missing_outcome = case[[3]], variance = "hc0")
    expect_plain(fit, plain, 1e-6)
    expect_close(fit$weight_range, plain$weight_range, 1e-6)
    expect_close(fit$missing, tapply(!trial$seen, trial$arm, sum))
  }
})

test_that("an arm with nothing missing gets weights of 1, and the floor gives a warning", {
  trial <- with_dropout()
  trial$y[trial$arm == "Drug"] <- clean_trial(300)$y[trial$arm == "Drug"]
  fit <- expect_silent(adjust_linear(y ~ arm * z, trial, "arm", missing_outcome = ~ arm + x))
  placebo <- trial[trial$arm == "Placebo", ]
  placebo$weight <- 1 / fitted(glm(seen ~ x, binomial, placebo, control = tight()))
  models <- list(lm(y ~ z, placebo, weights = weight), lm(y ~ z, trial[trial$arm == "Drug", ]))
  expect_close(coef(fit), sapply(models, function(model) mean(predict(model, trial))))
  floored <- expect_note(
    adjust_linear(y ~ arm, trial, "arm", missing_outcome = ~ arm + x, min_probability = 0.5), "probability_floor"
  )
  expect_equal(floored$weight_range[2], 2)
})

test_that("dropping analyses the observed outcomes, while the design rests on everyone", {
  trial <- with_dropout()
  dropped <- adjust_linear(y ~ arm * splines::ns(x, 2), trial, "arm", missing_outcome = "drop")
  # As in `lm()`, the knots come from every row.
  trial$basis <- splines::ns(trial$x, 2)
  expect_same_fit(dropped, adjust_linear(y ~ arm * basis, trial[trial$seen, ], "arm"))
  expect_output(print(dropped), "completely\\s+at\\s+random")
  fit <- adjust_linear(y ~ arm, trial, "arm", design_block(~ site), missing_outcome = "drop", variance = "hc0")
  rows <- matrix(0, 300, 2)
  rows[trial$seen, ] <- with(trial[trial$seen, ], plain_aipw(y, arm, cbind(0 * y, 0))$rows) / mean(trial$seen)
  expect_close(vcov(fit), plain_large_strata(rows, trial$arm, trial$site))
})

test_that("double machine learning is Wang and Li's equation 4", {
  trial <- with_dropout()
  fit <- adjust_ml(
    y ~ arm + x, trial, "arm", learner = learner_glm(), missing_outcome = learner_glm(), seed = 1,
    variance = "hc0"
  )
  mu <- matrix(0, 300, 2)
  chance <- numeric(300)
  for (held in split(1:300, fit$fold)) {
    mu[held, ] <- predict_arms(lm(y ~ arm * x, trial[-held, ]), trial[held, ])
    chance[held] <- predict(
      glm(seen ~ arm * x, binomial, trial[-held, ], control = tight()), trial[held, ], type = "response"
    )
  }
  weighted <- ifelse(trial$seen, (trial$y - own_arm(mu, trial$arm)) / chance, 0)
  expect_plain(fit, plain_aipw(own_arm(mu, trial$arm) + weighted, trial$arm, mu), 1e-7)
})

test_that("covariates are imputed before their transformation, in every estimator", {
  trial <- cluster_trial()
  trial$z[c(2, 9, 30, 31, 50)] <- NA
  trial$site[c(4, 11, 40, 60)] <- NA
  filled <- transform(
    trial, no_z = is.na(z), no_site = is.na(site), z = replace(z, is.na(z), median(z, na.rm = TRUE)),
    site = replace(site, is.na(site), names(which.max(table(site))))
  )
  estimators <- list(
    adjust_linear, function(...) adjust_mixed(..., cluster = "clinic"),
    function(...) adjust_ml(..., learner = learner_glm(), seed = 1)
  )
  for (estimator in estimators) {
    formula <- y ~ arm * poly(log(z), 2) + site
    expect_same_fit(estimator(formula, trial, "arm", missing_covariates = "impute"), estimator(formula, filled, "arm"))
    expect_same_fit(
      estimator(formula, trial, "arm", missing_covariates = "indicator"),
      estimator(update(formula, . ~ . + arm * no_z + no_site), filled, "arm")
    )
  }
  expect_same_fit(
    adjust_linear(formula, trial, "arm", missing_covariates = "drop"),
    adjust_linear(formula, na.omit(trial), "arm")
  )
  expect_same_fit(
    adjust_linear(y ~ arm + z + is.na(z), trial, "arm", missing_covariates = "impute"),
    adjust_linear(y ~ arm + z + no_z, filled, "arm")
  )
  expect_refusal(
    quietly(adjust_linear(y ~ arm + log(x), trial, "arm", missing_covariates = "impute")), "missing", "undefined"
  )
})

test_that("options for missing data that do not fit are refused", {
  analyse <- function(...) adjust_linear(y ~ arm + x, with_dropout(), "arm", ...)
  expect_refusal(analyse(missing_outcome = learner_glm()), "argument", "formula")
  expect_refusal(analyse(missing_outcome = ~ arm + y), "formula", "outcome")
  expect_refusal(analyse(missing_outcome = ~ arm, calibration = "linear"), "argument", "calibration")
  expect_refusal(analyse(missing_outcome = ~ arm, variance = "residual"), "argument", "hc0")
  expect_refusal(analyse(missing_outcome = "drop", min_probability = 0.2), "argument", "min_probability")
})

test_that("Wang's analyses run on public trials", {
  ctn <- read.csv(shared_file("data", "ctn03_sim_mar.csv"))
  adjusted <- uds_opioids_eot ~ arm + stability_dose + age + sex + uds_opioids_bl + cows_total_score_bl
  analyses <- list(list(uds_opioids_eot ~ arm, "drop"), list(adjusted, "drop"), list(adjusted, adjusted[-2]))
  errors <- sapply(analyses, function(analysis) {
    sapply(list(design_simple(), design_block(~ stability_dose)), function(design) {
      fit <- adjust_glm(
        analysis[[1]], ctn, "arm", design, binomial, missing_outcome = analysis[[2]],
        missing_covariates = "impute"
      )
      compare_arms(fit)$std.error
    })
  })
  expect_true(all(errors[2, ] <= errors[1, ] + 1e-12) && all(errors[, 2] < errors[, 1]))
  actg <- read.table(shared_file("data", "actg175.txt"), header = TRUE)
  fit <- adjust_linear(
    cd496 ~ arms + cd40 + age, actg, "arms", design_block(~ strat), missing_outcome = ~ arms + cd40 + age
  )
  weight <- 1 / fitted(glm(r ~ factor(arms) + cd40 + age, binomial, actg, control = tight()))
  expect_close(compare_arms(fit)$estimate, coef(lm(cd496 ~ factor(arms) + cd40 + age, actg, weights = weight))[2:4])
})
