reference_data <- function() {
  skip_if_not_installed("MASS")
  colon <- colon_deaths()
  list(
    colon = colon, colon2 = droplevels(colon[colon$arm != "Lev", ]),
    untied = function(d) transform(d, time = d$time + seq_len(nrow(d)) / 10000),
    anorexia = transform(MASS::anorexia, arm = relevel(MASS::anorexia$Treat, "Cont")),
    epil = aggregate(y ~ subject + arm + lbase + lage, transform(MASS::epil, arm = MASS::epil$trt), sum)
  )
}

test_that("every call of the reference file gives RobinCar's value", {
  values <- read.csv(shared_file("reference", "robincar_values.csv"))
  data <- reference_data()
  for (case in split(values, values$call)) {
    if (grepl("epil", case$call[1]) && packageVersion("MASS") >= "7.3-65") next
    result <- quietly(eval(str2lang(case$call[1]), data))$result
    if (is.data.frame(result)) {
      result <- setNames(
        c(result$estimate, result$se), paste(rep(c("estimate", "se"), each = nrow(result)), result[[1]])
      )
    }
    tolerance <- c(covhr = 2e-4, "\"nb\"" = 1e-5, linear = 1e-8, robincar = 1e-6)
    tolerance <- tolerance[vapply(names(tolerance), grepl, NA, case$call[1])][1]
    expect_lt(max(abs(unlist(result)[case$quantity] / case$value - 1)), tolerance, label = case$call[1])
  }
})

test_that("where RobinCar is wrong, the value is right", {
  colon <- transform(colon_deaths(), arm = rx)
  fit <- robincar_glm(
    colon, "arm", "status", status ~ arm * (age + obstruct), c("sex", "node4"), "permuted-block", binomial
  )
  odds <- robincar_contrast(fit, "odds_ratio")$result
  expect_close(round(odds$se, 4), c(0.1427, 0.0931))
  expect_close(odds[[4]], 2 * pnorm(-abs(odds$estimate - 1) / odds$se))
  linear <- adjust_glm(
    status ~ arm * (age + obstruct), colon, "arm", design_block(~ sex + node4), binomial, calibration = "joint",
    variance = "decomposed"
  )
  expect_same_fit(as_trial_fit(robincar_calibrate(fit, joint = TRUE)), linear, 1e-7)
  variance <- function(scheme) robincar_linear(colon, "arm", "time", "node4", car_scheme = scheme)$varcov
  expect_close(variance("urn"), (quietly(variance("simple")) + variance("permuted-block")) / 2)
})

test_that("results have RobinCar's fields, and take users' contrasts", {
  trial <- three_arms()
  model <- count ~ arm + x + offset(log(years))
  both <- robincar_glm(trial, "arm", "count", model, g_family = poisson, contrast_h = function(m) m[2:3] / m[1])
  expect_named(both$main$result, c("treat", "estimate", "se", "pval (2-sided)"))
  expect_close(both$main$mu_a, predict_arms(glm(model, poisson, trial, control = tight()), trial), 1e-7)
  expect_named(coef(both$main$mod), c("(Intercept)", "treatLow", "treatHigh", "x"))
  slopes <- function(m) cbind(-m[2:3] / m[1]^2, diag(2) / m[1])
  expected <- slopes(both$main$result$estimate) %*% both$main$varcov %*% t(slopes(both$main$result$estimate))
  expect_close(both$contrast$varcov, expected)
  expect_close(robincar_contrast(both$main, function(m) m[2:3] / m[1], slopes)$varcov, expected)
  expect_output(print(both), "poisson.*contrast 2")
  expect_note(robincar_linear(trial, "arm", "y", "site"), "ignored", "simple")
})

test_that("super learner names map to our learners, or call a wrapper", {
  wrapper <- function(...) list(pred = predict(lm(list(...)$Y ~ ., list(...)$X), list(...)$newX))
  analyse <- function(name) {
    suppressMessages(
      robincar_SL_median(3, 1, three_arms(), "arm", "y", covariate_cols = c("x", "z"), SL_libraries = name)
    )
  }
  expect_same_fit(as_trial_fit(analyse("wrapper")), as_trial_fit(analyse("SL.glm")))
  stacked <- suppressMessages(
    robincar_SL(three_arms(), "arm", "y", covariate_cols = "x", SL_libraries = c("SL.mean", "SL.glm"))
  )
  expect_gt(min(stacked$mod$stack_weights[, "SL.glm"]), 0.5)
  expect_refusal(analyse("SL.absent"), "argument", "SL.absent")
})

test_that("the assignment functions keep their balance, and the example data their effects", {
  withr::local_seed(1)
  site <- gl(4, 24)
  expect_true(all(table(site, car_pb(data.frame(site), 0:2, c(1, 2, 1) / 4)) == rep(c(6, 12, 6), each = 4)))
  expect_true(all(table(site, car_ps(model.matrix(~ 0 + site), c("a", "b"), c(1, 1), "SD", 1)) == 12))
  expect_close(mean(car_sr(1e4, 0.3)), 0.3, 0.05)
  first <- data_gen(8000, 0.5, "minimization", 0.5, "case1")
  cox <- survival::coxph(survival::Surv(t, delta) ~ I1 + model_Z1 + model_Z21 + model_Z22, first)
  expect_lt(max(abs(coef(cox) - c(0.5, 1.5, -1, -0.5)) / sqrt(diag(vcov(cox)))), 4)
  second <- data_gen2(400, 0.5, "permuted_block", 0.5, "case4")
  expect_named(second, c("t", "delta", "I1", "I0", "model_w3", paste0("car_strata", 1:6)))
  expect_output(print(robincar_logrank("CL", second, "I1", "t", "delta", covariate_cols = "model_w3")), "Score")
})
