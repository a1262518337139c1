quick_learners <- function() {
  list(
    learner_glm(), learner_lasso(0.5), learner_kernel(), learner_spline(), learner_tree(), learner_forest(20),
    learner_boost(30), learner_net(3, iterations = 30), learner_stack(learner_glm(), learner_tree())
  )
}

by_lm <- function(name = "lm") {
  learner_custom(function(x, y) lm.fit(cbind(1, x), y)$coefficients, function(model, x) cbind(1, x) %*% model, name)
}

test_that("a cross-fitted GLM is lm() or glm() on the other folds, put through AIPW", {
  trial <- three_arms()
  for (outcome in c("y", "event")) {
    fit <- adjust_ml(reformulate("arm + x + z", outcome), trial, "arm", learner = learner_glm(), seed = 1)
    mu <- matrix(0, 180, 3)
    for (fold in 1:5) {
      family <- if (outcome == "y") gaussian() else binomial()
      model <- glm(reformulate("arm * (x + z)", outcome), family, trial[fit$fold != fold, ], control = tight())
      mu[fit$fold == fold, ] <- predict_arms(model, trial[fit$fold == fold, ])
    }
    expect_plain(fit, plain_aipw(trial[[outcome]], trial$arm, mu, 1 / 60), 1e-7)
    errors <- tapply((trial[[outcome]] - own_arm(mu, trial$arm))^2, trial$arm, sum)
    expect_close(fit$learner_r_squared, 1 - errors / (59 * tapply(trial[[outcome]], trial$arm, var)), 1e-6)
  }
})

test_that("no row's outcome reaches its own prediction, or any in its fold", {
  trial <- clean_trial()
  for (learner in quick_learners()) {
    analyse <- function(data) adjust_ml(y ~ arm + x + site, data, "arm", learner = learner, seed = 1)
    fit <- analyse(trial)
    inside <- fit$fold == 2
    changed <- analyse(transform(trial, y = ifelse(inside, 5 - 3 * y, y)))
    expect_identical(changed$predictions[inside, ], fit$predictions[inside, ])
    expect_gt(max(abs(changed$predictions - fit$predictions)), 0.1)
  }
})

test_that("folds are balanced within arm and stratum", {
  trial <- three_arms()
  fit <- adjust_ml(y ~ arm + x, trial, "arm", design_block(~ site), learner_glm(), folds = 4, seed = 1)
  expect_lte(max(apply(table(interaction(trial$arm, trial$site), fit$fold), 1, function(n) diff(range(n)))), 1)
  expect_equal(as.vector(table(trial$arm, fit$fold)), rep(15, 12))
})

test_that("without cross-fitting a GLM is ANHECOVA, within strata if asked, and the printout warns", {
  trial <- clean_trial()
  analyse <- function(...) {
    adjust_ml(y ~ arm + x, trial, "arm", design_block(~ site), learner_glm(), folds = 1, variance = "hc0", ...)
  }
  linear <- function(formula, ...) adjust_linear(formula, trial, "arm", design_block(~ site), variance = "hc0", ...)
  expect_same_fit(analyse(), linear(y ~ arm * x))
  expect_same_fit(analyse(by_stratum = TRUE), linear(y ~ arm * x * site))
  expect_same_fit(analyse(calibration = "joint"), linear(y ~ arm * x, calibration = "joint"))
  expect_output(print(analyse()), "undercover")
})

test_that("repeats take the median, and add the spread to the variance", {
  fit <- adjust_ml(y ~ arm + x, clean_trial(), "arm", learner = learner_tree(), repeats = 5, seed = 1, variance = "hc0")
  expect_equal(coef(fit), apply(fit$split_values, 2, median))
  spread <- crossprod(sweep(fit$split_values, 2, coef(fit))) / 5
  expect_equal(vcov(fit), crossprod(influence_values(fit)) / 120^2 + spread)
  expect_gt(min(diag(spread)), 0)
})

test_that("flexible learners find a curve that a line misses, for both kinds of outcome", {
  trial <- clean_trial(600)
  trial$y <- 2 * abs(trial$x) + trial$z * 0.1 + withr::with_seed(9, rnorm(600, sd = 0.3))
  trial$event <- trial$y > 1.6
  flexible <- list(
    learner_kernel(), learner_spline(), learner_tree(), learner_forest(50, 2), learner_boost(), learner_net()
  )
  for (learner in flexible) {
    r2 <- function(formula) {
      min(adjust_ml(formula, trial, "arm", learner = learner, folds = 3, seed = 1)$learner_r_squared)
    }
    expect_gt(r2(y ~ arm + x + z), 0.8)
    expect_gt(r2(event ~ arm + x + z), 0.55)
  }
  stack <- adjust_ml(y ~ arm + x, trial, "arm", learner = learner_stack(line = by_lm(), learner_spline()), seed = 1)
  expect_gt(min(stack$stack_weights[, "spline"]), 0.9)
  expect_close(rowSums(stack$stack_weights), c(1, 1))
  expect_output(print(stack), "line 0\\.")
})

test_that("at a fixed penalty the elastic net's coefficients are glmnet's", {
  skip_if_not_installed("glmnet")
  trial <- clean_trial(200)
  x <- cbind(trial$x, trial$z, trial$years, trial$x + trial$z^2, trial$cost)
  first <- trial$arm == "Placebo"
  for (outcome in c("y", "event")) {
    for (alpha in c(1, 0.3)) {
      data <- data.frame(x, y = trial[[outcome]], arm = trial$arm)
      fit <- adjust_ml(y ~ ., data, "arm", learner = learner_lasso(alpha, penalty = 0.03), folds = 1)
      eta <- if (outcome == "y") fit$predictions[, 1] else qlogis(fit$predictions[, 1])
      family <- if (outcome == "y") "gaussian" else "binomial"
      exact <- list(thresh = 1e-16)
      if ("control" %in% names(formals(glmnet::glmnet))) exact <- list(control = exact)
      peer <- do.call(glmnet::glmnet, c(list(x[first, ], data$y[first], family, alpha = alpha, lambda = 0.03), exact))
      expect_lt(max(abs(qr.solve(cbind(1, x), eta) - as.vector(coef(peer)))), 1e-5)
    }
  }
})

test_that("the lasso copes with more covariates than patients, and a GLM says that it cannot", {
  data <- withr::with_seed(1, data.frame(matrix(rnorm(100 * 150), 100), arm = 1:2, noise = rnorm(100, sd = 0.5)))
  data <- transform(data, y = 3 * X1 + noise, noise = NULL)
  expect_gt(min(adjust_ml(y ~ ., data, "arm", learner = learner_lasso(), seed = 1)$learner_r_squared), 0.9)
  expect_refusal(adjust_ml(y ~ ., data, "arm", learner = learner_glm()), "learner", "\"glm\".*arm \"1\", fold 1")
})

test_that("a seed gives identical results on any threads and in a fork, and leaves R's stream alone", {
  noisy <- learner_custom(function(x, y) mean(y) + rnorm(1), function(model, x) model + x[, "x"])
  learner <- do.call(learner_stack, c(quick_learners()[c(2, 6:8)], noisy = list(noisy), folds = 2))
  run <- function(threads) {
    withr::local_options(trialadjust.threads = threads)
    adjust_ml(y ~ arm + x + z, clean_trial(), "arm", learner = learner, folds = 2, seed = 3)[c("estimate", "vcov")]
  }
  withr::local_seed(1)
  before <- .Random.seed
  expected <- run(1)
  expect_identical(run(3), expected)
  expect_identical(.Random.seed, before)
  skip_on_os("windows")
  expect_identical(parallel::mclapply(1:2, run, mc.cores = 2), list(expected, expected))
})

test_that("a custom learner gives its native twin's result, and may itself call the package", {
  analyse <- function(learner) adjust_ml(y ~ arm + x, clean_trial(), "arm", learner = learner, seed = 1)
  expect_same_fit(analyse(by_lm()), analyse(learner_glm()))
  nested <- learner_custom(function(x, y) coef(analyse(by_lm()))[1], function(model, x) rep(model, nrow(x)))
  expect_same_fit(analyse(nested), adjust_linear(y ~ arm, clean_trial(), "arm"))
})

test_that("tiny arms, constant outcomes and rare levels give finite results", {
  trial <- clean_trial(14)
  trial$event <- replace(numeric(14), match(levels(trial$arm), trial$arm), 1)
  trial$rare <- seq_len(14) == 3
  for (learner in quick_learners()[-c(1, 9)]) {
    for (formula in c(y ~ arm + x + rare, event ~ arm + x + rare, y ~ arm)) {
      fit <- adjust_ml(formula, trial, "arm", learner = learner, folds = 10, seed = 1)
      expect_true(is_finite_comparison(fit))
    }
  }
})

test_that("a learner that fails is named, with its arm and fold", {
  trial <- clean_trial()
  analyse <- function(learner, ...) adjust_ml(y ~ arm + x, trial, "arm", learner = learner, ...)
  broken <- learner_custom(function(x, y) stop("50% done"), identity)
  expect_refusal(analyse(broken), "learner", "\"custom\" failed in arm \"Placebo\", fold 1: 50% done")
  expect_refusal(analyse(learner_stack(learner_glm(), mine = broken)), "learner", "\"mine\"")
  expect_refusal(analyse(learner_custom(c, function(model, x) NA * x)), "learner", "missing")
  expect_refusal(analyse(learner_custom(c, function(model, x) 1)), "learner", "for 24 rows")
  trial$site <- replace(as.character(trial$site), 1, "tiny")
  expect_refusal(analyse(learner_glm(), design_block(~ site), by_stratum = TRUE), "learner", "site = tiny.*no rows")
  expect_refusal(analyse(learner_glm(), by_stratum = TRUE), "argument", "strata")
  expect_refusal(analyse("forest"), "argument", "learner")
})
