trial <- visit_trial()
three <- visit_trial(120, 2, c("Placebo", "Low", "High"))
figures <- c("estimate", "std.error", "df")

test_that("every form has the likelihood, covariance and standard errors of gls()", {
  skip_if_not_installed("nlme")
  time <- ~ as.integer(visit) | id
  correlations <- list(
    us = nlme::corSymm(form = time), cs = nlme::corCompSymm(form = time), ar1 = nlme::corAR1(form = time),
    toep = nlme::corARMA(form = time, p = 3)
  )
  for (form in c("us", "cs", "ar1", "toep", "csh", "ar1h", "toeph")) {
    for (reml in c(TRUE, FALSE)) {
      fit <- repeated(trial, y ~ arm * visit + x + site, covariance = form, reml = reml, variance = "satterthwaite")
      variances <- if (form == "us" || endsWith(form, "h")) nlme::varIdent(form = ~ 1 | visit)
      peer <- nlme::gls(
        y ~ arm * visit + x + site, na.omit(trial), correlations[[sub("h$", "", form)]], variances,
        method = if (reml) "REML" else "ML", control = nlme::glsControl(msMaxIter = 500)
      )
      expect_close(logLik(fit), logLik(peer), 1e-8)
      complete <- names(which(table(na.omit(trial)$id) == 4))[1]
      expect_close(fit$covariance, nlme::getVarCov(peer, complete)[1:16], 1e-3)
      # gls() takes REML's divisor for its standard errors in either case.
      variance <- vcov(peer)[2, 2] * if (reml) 1 else 1 - peer$dims$p / peer$dims$N
      expect_close(compare_arms(fit)[1, 3:4], c(coef(peer)[2], sqrt(variance)), 1e-4)
      expect_close(AIC(fit), AIC(peer) - 2 * reml * peer$dims$p, 1e-8)
    }
  }
})

test_that("with everything by arm, the likelihood is the sum of each arm's", {
  skip_if_not_installed("nlme")
  alone <- lapply(split(na.omit(three), ~ arm), function(arm) {
    nlme::gls(y ~ visit * x, arm, nlme::corCompSymm(form = ~ 1 | id), nlme::varIdent(form = ~ 1 | visit))
  })
  fit <- repeated(three, y ~ arm * visit * x, covariance = "csh", by_arm = TRUE)
  expect_close(logLik(fit), sum(sapply(alone, logLik)), 1e-8)
  expect_close(coef(fit), t(sapply(alone, function(arm) tapply(predict(arm, three), three$visit, mean))), 1e-5)
})

test_that("the means are over everyone, and the plain sandwich holds their predictions", {
  formula <- y ~ arm * (visit + x) + site + I(z * week)
  fit <- repeated(three, formula, variance = "hc0")
  plain <- plain_gls(plain_patients(formula, three), fit$covariance)
  under <- plain_rows_under(formula, three)
  rows <- scale(sapply(under, `%*%`, plain$beta), scale = FALSE)
  scores <- sapply(plain$patients, function(one) crossprod(one$x, one$w %*% one$r))
  seen <- as.integer(names(plain$patients))
  rows[seen, ] <- rows[seen, ] + 120 * t(scores) %*% plain$f %*% sapply(under, colMeans)
  expect_close(coef(fit), attr(rows, "scaled:center"))
  expect_close(influence_values(fit), c(rows))
  expect_close(vcov(fit), crossprod(rows) / 120^2)

  blocked <- quietly(repeated(three, formula, design = design_block(~ site), variance = "hc0"))
  first <- three[three$visit == 1, ]
  expect_close(vcov(blocked)[10:12, 10:12], plain_large_strata(rows[, 10:12], first$arm, first$site))
})

test_that("the default adds to CR2 each patient's pull on the covariance, and Kackar and Harville's term", {
  formula <- y ~ arm * visit + x
  patients <- plain_patients(formula, trial)
  fit <- repeated(trial, formula, covariance = "cs")
  form <- function(theta) theta[2] + diag(theta[1] - theta[2], 4)
  theta <- fit$covariance[1:2]
  slope <- function(f, at) {
    apply(diag(1e-3, length(at)), 2, function(step) (f(at + step) - f(at - step)) / 2e-3)
  }
  plain <- plain_gls(patients, form(theta))
  # REML's determinant is shared among the patients by their parts in the information.
  weighted <- function(theta, weights) {
    own <- plain_gls(patients, form(theta), weights)
    own$restricted_deviance + log(det(own$f)) + sum(plain$f * solve(own$f))
  }
  scores <- slope(function(weights) slope(function(theta) weighted(theta, weights), theta), rep(1, length(patients)))
  gradient <- function(theta) slope(function(theta) plain_gls(patients, form(theta))$restricted_deviance, theta)
  pull <- -solve(slope(gradient, theta), scores)
  through <- slope(function(theta) plain_gls(patients, form(theta))$beta, theta)[2, ] %*% pull
  kackar_harville <- (plain_kenward_roger(patients, form, theta) - plain$f)[2, 2] / 2
  for (power in c(0.5, 1)) {
    corrected <- sapply(plain$patients, function(one) {
      x <- chol(one$w) %*% one$x
      rest <- eigen(diag(nrow(x)) - x %*% plain$f %*% t(x))
      (plain$f %*% t(x) %*% rest$vectors %*% (rest$values^-power * t(rest$vectors)) %*% chol(one$w) %*% one$r)[2]
    })
    row <- compare_arms(repeated(trial, formula, covariance = "cs", variance = c("hc2", "hc3")[2 * power]))[1, ]
    expect_close(row$std.error, sqrt(sum((corrected + through)^2) + kackar_harville), 1e-6)
  }
})

test_that("Kenward and Roger's variance is their formula's, in the forms that are not linear", {
  lag <- abs(outer(1:4, 1:4, "-"))
  formula <- y ~ arm * visit + x
  correlations <- list(
    csh = function(rho) rho^(lag > 0), ar1h = function(rho) rho^lag, toeph = function(rho) c(1, rho)[lag + 1]
  )
  small <- trial[trial$id <= 40, ]
  for (name in names(correlations)) {
    fit <- repeated(small, formula, covariance = name, variance = "kenward_roger")
    theta <- c(diag(fit$covariance), cov2cor(fit$covariance)[if (name == "toeph") 2:4 else 2])
    form <- function(theta) sqrt(outer(theta[1:4], theta[1:4])) * correlations[[name]](theta[-(1:4)])
    weights <- sapply(plain_rows_under(formula, small), colMeans)
    expect_close(
      vcov(fit), t(weights) %*% plain_kenward_roger(plain_patients(formula, small), form, theta) %*% weights, 1e-5
    )
  }
})

test_that("with nothing missing, the model's tests are those of lm() at each visit and of the patients' means", {
  complete <- three[ave(!is.na(three$y), three$id, FUN = all), ]
  last <- complete[complete$visit == 4, ]
  means <- transform(last, y = c(tapply(complete$y, complete$id, mean)))
  for (variance in c("kenward_roger", "satterthwaite")) {
    fit <- repeated(complete, y ~ (arm + x) * visit, variance = variance)
    for (case in list(list(data = last, at = list(visit = 4)), list(data = means, average = "visit"))) {
      peer <- lm(y ~ x + arm, case$data)
      ours <- summary(fit, at = case$at, average = case$average)
      expect_close(ours$comparison[figures], c(coef(summary(peer))[3:4, 1:2], rep(peer$df.residual, 2)), 1e-6)
      expect_close(ours$test[c("df.residual", "p.value")], c(peer$df.residual, anova(peer)["arm", "Pr(>F)"]), 1e-6)
    }
  }
  robust <- compare_arms(repeated(complete, y ~ (arm + x) * visit), at = list(visit = 4))
  expect_close(robust$std.error, compare_arms(adjust_linear(y ~ arm + x, last, "arm"))$std.error, 1e-6)
})

test_that("one visit is an ANCOVA", {
  first <- na.omit(trial[trial$visit == 1, ])
  for (form in c("us", "ar1h")) {
    expect_no_warning(fit <- repeated(first, y ~ arm * visit + x, covariance = form))
    expect_close(compare_arms(fit)[3:4], compare_arms(adjust_linear(y ~ arm + x, first, "arm"))[2:3])
  }
})

test_that("the result does not depend on the rows' order, on absent rows, or on units and labels", {
  fit <- repeated(trial, y ~ arm * visit * x + site)
  withr::local_seed(1)
  sparse <- trial[!is.na(trial$y) | trial$visit == 2, ]
  sparse <- transform(sparse[sample(nrow(sparse)), ], visit = paste("Week", week), id = paste0("P", id))
  expect_same_fit(repeated(sparse, y ~ arm * visit * x + site), fit, 1e-6)
  padded <- trial
  padded[is.na(trial$y) & trial$visit != 1, c("arm", "x", "site")] <- NA
  expect_same_fit(repeated(padded, y ~ arm * visit * x + site), fit)
  scaled <- repeated(transform(trial, y = 1e9 + 1e5 * y, x = 1e3 + x / 1e3), y ~ arm * visit * x + site)
  expect_close(compare_arms(scaled)[figures], Map(`*`, compare_arms(fit)[figures], c(1e5, 1e5, 1)), 1e-6)
  expect_identical(fit$rows, which(!is.na(trial$y)))
  expect_close(fit$observed, c(table(na.omit(trial)[c("visit", "arm")])))
})

test_that("a subgroup has its own rows' model, and changes no other row", {
  trial$arm <- randomize(design_block(~ site, size = 4), trial[trial$visit == 1, ], seed = 1)[trial$id]
  levels(trial$arm) <- c("Placebo", "Drug")
  for (variance in c("hc2", "kenward_roger")) {
    fit <- repeated(trial, subgroups = ~ I(z > median(z)), variance = variance)
    own <- repeated(trial[trial$z > median(trial$z), ], variance = variance)
    expect_close(compare_arms(fit, at = list(level = "TRUE"))[figures], compare_arms(own)[figures], 1e-7)
    averages <- compare_arms(fit, average = "visit")[-1, ]
    test <- test_subgroups(fit, average = "visit")
    expect_close(test$statistic, diff(averages$estimate)^2 / sum(averages$std.error^2), 1e-7)
    expect_close(test$df.residual, sum(averages$std.error^2)^2 / sum(averages$std.error^4 / averages$df), 0.05)
  }
  blocked <- function(...) compare_arms(quietly(repeated(trial, design = design_block(~ site), ...)), average = "visit")
  expect_close(blocked(subgroups = ~ site)[1, figures], blocked()[figures])
  tiny <- expect_note(repeated(trial, subgroups = ~ I(id <= 7)), "small_subgroup")
  expect_identical(is.na(compare_arms(tiny, average = "visit")$estimate), c(FALSE, FALSE, TRUE))
})

test_that("an average is over the visits that `at` selects", {
  fit <- repeated(three)
  weights <- kronecker(c(0, 1, 0, 1) / 2, rbind(-1, diag(2)))
  rows <- compare_arms(fit, at = list(visit = c(2, 4)), average = "visit")
  expect_close(
    rows[c("estimate", "std.error")], c(coef(fit) %*% weights, sqrt(diag(t(weights) %*% vcov(fit) %*% weights)))
  )
  expect_identical(unique(rows$visit), "Mean of 2 and 4")
  chosen <- function(fun, ...) fun(fit, ..., at = list(visit = c(2, 4)), average = "visit")
  wald <- drop(rows$estimate %*% solve(attr(rows, "vcov"), rows$estimate))
  expect_close(c(chosen(test_arms)$statistic, chosen(randomization_test, 5, seed = 1)$statistic), c(wald, wald))
  expect_close(chosen(sample_size, 0.1)$n, 120 * (rows$std.error * (qnorm(0.975) + qnorm(0.9)) / 0.1)^2, 0.002)
  expect_close(compare_arms(fit, at = list(visit = 3), average = "visit")[figures], compare_arms(fit)[5:6, figures])
  expect_refusal(
    compare_arms(adjust_linear(y ~ arm, clean_trial(), "arm"), average = "visit"), "argument", "several visits"
  )
})

test_that("the first form that converges is taken, with a warning", {
  apart <- replace(trial, "y", list(replace(trial$y, trial$visit == c(1, 4)[1 + trial$id %% 2], NA)))
  expect_refusal(repeated(apart), "never_together", "visits \"1\" and \"4\"")
  fit <- expect_note(repeated(apart, covariance = c("us", "toep", "ar1h", "cs")), "covariance_fallback", "ar1h")
  expect_same_fit(fit, repeated(apart, covariance = "ar1h"))
  expect_identical(fit$covariance_form, "ar1h")
  expect_output(print(fit), "autoregressive")
})

test_that("a slope that no outcome tells leaves the contrasts as they are without those patients", {
  trial$site <- replace(as.character(trial$site), trial$id <= 2, "unseen")
  fit <- expect_note(repeated(trial, y ~ arm * visit + site), "unobserved_slopes", "unseen")
  expect_close(
    compare_arms(fit)[figures], compare_arms(repeated(trial[trial$id > 2, ], y ~ arm * visit + site))[figures]
  )
  expect_refusal(repeated(transform(trial, dose = as.integer(arm)), y ~ arm * visit + dose), "confounded", "dose")
  expect_note(repeated(trial, y ~ arm * visit + week), "dropped_columns", "week")
})

test_that("an outcome that fits itself takes the model's variance", {
  trial$y[trial$visit == 4 & trial$arm == "Drug"] <- replace(rep(NA, 45), 20, 3)
  errors <- sapply(c("hc2", "satterthwaite"), function(variance) {
    compare_arms(quietly(repeated(trial, variance = variance)))$std.error[4]
  })
  expect_close(errors[1], errors[2], 0.1)
})

test_that("it runs in plans, redraws, reports and plots", {
  plan <- analysis_plan(
    "repeated", y ~ arm * visit + x, "arm", visit = "visit", id = "id", covariance = c("us", "cs"),
    variance = "kenward_roger", records = ~ week > 2, compare = list(average = "visit", at = list(visit = 3:4))
  )
  expect_match(format(plan), "first that converges of unstructured and compound symmetry.*ignores the design")
  fit <- run_plan(read_plan(write_plan(plan, withr::local_tempfile())), trial)
  direct <- repeated(trial[trial$week > 2, ], variance = "kenward_roger")
  expect_close(fit$comparison[figures], compare_arms(direct, at = list(visit = 3:4), average = "visit")[figures])
  expect_identical(fit$rows, which(trial$week > 2 & !is.na(trial$y)))
  expect_false(run_plan(plan, transform(trial, id = rev(id)))$data_hash == fit$data_hash)

  fit <- repeated(trial)
  redrawn <- randomization_test(fit, 400, seed = 1, at = list(visit = c(1, 4)))
  expect_close(redrawn$statistic, compare_arms(fit)$statistic[c(1, 4)]^2)
  expect_lt(max(abs(redrawn$p.value - compare_arms(fit)$p.value[c(1, 4)])), 0.1)
  expect_identical(unique(as_ard(fit)$group2), "visit")
  expect_identical(tidy(fit)$visit, rep(c("1", "2", "3", "4"), each = 2))
  expect_gt(sample_size(fit, 0.5, at = list(visit = 4))$n, sample_size(fit, 0.5, at = list(visit = 1))$n)
  expect_true(all(c("Observed", "Drug", fit$observed) %in% drawn_text(fit)))
  skip_if_not_installed("ggplot2")
  expect_close(ggplot2::layer_data(ggplot2::autoplot(fit), 2)$y, coef(fit))
})

test_that("a simulation's replicates are the fits of their data, and its truth is the estimand", {
  generate <- function(n) {
    long <- data.frame(id = seq_len(n), x = rnorm(n), visit = rep(c("Week 2", "Week 10"), each = n))
    noise <- replace(long$x + rnorm(n) + rnorm(2 * n), n + which(runif(n) < 0.2), NA)
    cbind(long, y.c = noise, y.t = noise + rep(1:2, each = n))
  }
  planned <- function(...) analysis_plan("repeated", y ~ arm * visit + x, "arm", visit = "visit", ...)
  plans <- list(each = planned(), mean = planned(subgroups = ~ I(x > median(x)), compare = list(average = "visit")))
  design <- design_block(~ I(x > 0))
  simulation <- expect_note(
    simulate_trials(scenario(generate, c("c", "t"), cluster = "id"), 400, design, plans, 2, seed = 1), "assumed_truth"
  )
  expect_close(simulation$truth$truth, c(1, 2, 1.5, 1.5, 1.5), 0.01)
  fit <- repeated(replicate_data(simulation, 2), design = design, subgroups = ~ I(x > median(x)))
  expected <- rbind(compare_arms(fit)[1:2, figures[1:2]], compare_arms(fit, average = "visit")[figures[1:2]])
  expect_close(subset(simulation$replicates, replicate == 2)[figures[1:2]], expected, 1e-7)
  given <- scenario(generate, c("c", "t"), rbind(c(1, 2), c(1, 11)), cluster = "id")
  averaged <- list(mean = planned(compare = list(average = "visit", scale = "ratio")))
  expect_equal(quietly(simulate_trials(given, 40, design, averaged, 1, seed = 1))$truth$truth, 6.5)
  # The truth is not the limit of a model that has one effect for all visits.
  constant <- list(one = analysis_plan("imputed", y ~ arm + visit + x, "arm", visit = "visit"))
  simulation <- quietly(
    simulate_trials(scenario(generate, c("c", "t"), cluster = "id"), 400, design, constant, 1, seed = 1)
  )
  expect_close(simulation$truth$truth, 1:2, 0.01)
  expect_refusal(simulate_trials(scenario(generate, c("c", "t")), 40, design, plans, 2), "argument", "cluster = ")
})
