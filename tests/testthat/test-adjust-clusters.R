test_that("with no covariates, clusters give the CR2 variance, or Welch's test of their means", {
  skip_if_not_installed("estimatr")
  trial <- cluster_trial()
  robust <- estimatr::lm_robust(y ~ arm, trial, clusters = clinic)
  fit <- adjust_linear(y ~ arm, trial, "arm", cluster = "clinic")
  expect_close(compare_arms(fit)[2:3], c(coef(robust)[2], robust$std.error[2]))
  welch <- t.test(y ~ relevel(arm, "Drug"), aggregate(y ~ arm + clinic, trial, mean))
  by_cluster <- adjust_linear(y ~ arm, trial, "arm", cluster = "clinic", cluster_weight = "cluster")
  expect_close(compare_arms(by_cluster)[c("statistic", "df", "p.value")], welch[1:3])
  expect_output(print(by_cluster), "cluster-average")
})

test_that("copying every row within its cluster changes nothing", {
  trial <- cbind(clean_trial(), id = 1:120)
  analyse <- function(data, ...) {
    adjust_glm(event ~ arm * x + z, data, "arm", design_block(~ site), binomial, calibration = "joint", ...)
  }
  expect_same_fit(analyse(trial[rep(1:120, 3), ], cluster = "id"), analyse(trial), 1e-6)
})

test_that("folds keep clusters whole, and an arm cannot vary within one", {
  trial <- cluster_trial()
  fit <- adjust_ml(y ~ arm + x, trial, "arm", learner = learner_lasso(), cluster = "clinic", seed = 1)
  expect_equal(nrow(unique(cbind(fit$fold, trial$clinic))), 24)
  expect_equal(dim(influence_values(fit)), c(24, 2))
  expect_refusal(adjust_linear(y ~ arm, trial, "arm", cluster = "site"), "cluster", "`arm` varies")
  expect_refusal(adjust_linear(y ~ arm, trial, "arm", cluster_weight = "cluster"), "argument", "needs `cluster`")
})

test_that("the mixed model matches nlme, and its variance a numerical sandwich", {
  skip_if_not_installed("nlme")
  trial <- cluster_trial()
  for (formula in c(y ~ arm + x + z, y ~ arm * x + z)) {
    fit <- adjust_mixed(formula, trial, "arm", cluster = "clinic", variance = "hc0", cluster_weight = "cluster")
    model <- nlme::lme(formula, trial, ~ 1 | clinic, method = "ML", control = list(tolerance = 1e-10, msTol = 1e-12))
    expect_close(fit$components, as.numeric(nlme::VarCorr(model)[, 1]), 1e-5)
    x <- model.matrix(formula, trial)
    under <- model_matrices(formula, trial)
    expect_close(fit$predictions, sapply(under, `%*%`, nlme::fixef(model)), 1e-6)
    psi <- function(theta) {
      beta <- theta[-(1:4)]
      t(sapply(split(seq_len(nrow(trial)), trial$clinic), function(i) {
        precision <- solve(theta[4] * diag(length(i)) + theta[3])
        scaled <- precision %*% (trial$y[i] - x[i, ] %*% beta)
        means <- sapply(under, function(x) mean(x[i, ] %*% beta))
        c(
          means - theta[1:2], sum(scaled)^2 - sum(precision), sum(scaled^2) - sum(diag(precision)),
          crossprod(x[i, ], scaled)
        )
      }))
    }
    expect_plain(fit, plain_sandwich(psi, c(coef(fit), fit$components, nlme::fixef(model))), 1e-5)
  }
})

test_that("a cluster variance of zero is an ordinary result", {
  trial <- cluster_trial()
  trial$y <- trial$y - ave(trial$y, trial$clinic) + (trial$arm == "Drug") + 0.01 * trial$clinic
  fit <- expect_silent(adjust_mixed(y ~ arm, trial, "arm", cluster = "clinic"))
  expect_identical(fit$icc, 0)
  expect_same_fit(fit, adjust_linear(y ~ arm, trial, "arm", cluster = "clinic"))
})

test_that("the mixed model gives lme4's values on the PPACT trial", {
  ppact <- read.csv(shared_file("data", "ppact.csv"))
  fit <- adjust_mixed(PEGS ~ INTERVENTION + PEGS_bl + AGE + FEMALE, ppact, "INTERVENTION", cluster = "CLUST")
  expect_close(c(compare_arms(fit)$estimate, fit$components), c(-0.4928762, 0.0690628, 3.0041679), 1e-6)
})
