# The conventional numbers that other software gives. Figures marked SAS are printed in the CAMIS project's pages.

trial <- transform(three_arms(), old = z > 2, region = gl(2, 90))

# The delta method on a model's own covariance, for the means of its predictions.
plain_margins <- function(model, data = trial) {
  parts <- lapply(levels(data$arm), function(level) {
    data$arm[] <- level
    data$years <- 1
    x <- model.matrix(delete.response(terms(model)), data)
    eta <- drop(x %*% coef(model))
    list(estimate = mean(family(model)$linkinv(eta)), slopes = colMeans(x * family(model)$mu.eta(eta)))
  })
  slopes <- sapply(parts, `[[`, "slopes")
  list(estimate = sapply(parts, `[[`, "estimate"), vcov = t(slopes) %*% vcov(model) %*% slopes)
}

test_that("the model's variance gives lm()'s standard errors, t tests and F test", {
  model <- lm(y ~ arm + x + site, trial)
  fit <- adjust_linear(y ~ arm + x + site, trial, "arm", design_block(~ site), variance = "model") |> quietly()
  table <- compare_arms(fit)
  expect_close(table[c("estimate", "std.error", "statistic", "p.value")], summary(model)$coefficients[2:3, ])
  expect_close(table[c("conf.low", "conf.high")], confint(model)[2:3, ])
  f_test <- drop1(model, test = "F")["arm", ]
  expect_close(test_arms(fit), c(2 * f_test$`F value`, 2, df.residual(model), f_test$`Pr(>F)`))
  expect_output(print(table), "model's own variance")
  expect_plain(
    adjust_linear(y ~ arm * x + site, trial, "arm", variance = "model"), plain_margins(lm(y ~ arm * x + site, trial))
  )
  women <- subset(trial, old)
  within <- adjust_linear(y ~ arm + x, trial, "arm", variance = "model", subgroups = ~ old)
  expect_close(
    compare_arms(within, at = list(level = "TRUE"))$p.value, summary(lm(y ~ arm + x, women))$coefficients[2:3, 4]
  )
})

test_that("a GLM's own variance is the delta method's, under any link and dispersion", {
  cases <- list(
    list(event ~ arm + x + site, binomial(), Inf), list(event ~ arm * x, binomial("probit"), Inf),
    list(count ~ arm + x + offset(log(years)), poisson(), Inf), list(cost ~ arm * x, Gamma("log"), 174),
    list(count ~ arm + x + offset(log(years)), quasipoisson(), 176)
  )
  for (case in cases) {
    fit <- adjust_glm(case[[1]], trial, "arm", family = case[[2]], variance = "model")
    expect_plain(
      fit, plain_margins(glm(case[[1]], case[[2]], trial, control = list(epsilon = 1e-14, maxit = 99))), 1e-6
    )
    expect_equal(compare_arms(fit)$df, rep(case[[3]], 2))
  }
  skip_if_not_installed("MASS")
  rates <- count ~ arm + x + offset(log(years))
  model <- MASS::glm.nb(rates, trial, control = glm.control(1e-12))
  table <- compare_arms(adjust_glm(rates, trial, "arm", family = "negbin", variance = "model"), "log_ratio")
  expect_close(table[c("estimate", "std.error")], summary(model)$coefficients[2:3, 1:2], 1e-6)
})

test_that("SAS's analysis of covariance is matched to its digits", {
  drugs <- data.frame(
    drug = rep(c("A", "D", "F"), each = 10),
    pre = c(11, 8, 5, 14, 19, 6, 10, 6, 11, 3, 6, 6, 7, 8, 18, 8, 19, 8, 5, 15, 16, 13, 11, 9, 21, 16, 12, 12, 7, 12),
    post = c(6, 0, 2, 8, 11, 4, 13, 1, 8, 0, 0, 2, 3, 1, 18, 4, 14, 9, 1, 9, 13, 10, 18, 5, 23, 12, 5, 16, 1, 20)
  )
  fit <- adjust_linear(post ~ drug + pre, drugs, "drug", variance = "model", ls_means = "equal")
  expect_close(round(tidy(fit)[2:3], 7), c(6.7149635, 6.8239348, 10.1611017, 1.2884943, 1.2724690, 1.3159234))
  expect_close(round(compare_arms(fit, pairs = "all")$p.value, 4), c(0.9521, 0.0793, 0.0835))
  expect_close(round(test_arms(fit)$p.value, 4), 0.1384)
})

test_that("LS means are emmeans's, with equal or observed weights", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("sandwich")
  gaps <- transform(trial, y = replace(y, 1:20, NA), rank = ordered(site))
  formulas <- list(
    y ~ arm + x, y ~ arm + site + old, y ~ arm * site + x * old, y ~ arm * (x + old) + rank * region, y ~ arm
  )
  for (formula in formulas) for (weights in c("equal", "observed")) {
    model <- lm(formula, gaps)
    theirs <- function(...) {
      grid <- suppressMessages(emmeans::emmeans(model, "arm", weights = sub("observed", "proportional", weights), ...))
      list(estimate = predict(grid), vcov = vcov(grid))
    }
    ours <- function(...) adjust_linear(formula, gaps, "arm", missing_outcome = "drop", ls_means = weights, ...)
    expect_plain(ours(variance = "model"), theirs())
    for (type in c("HC0", "HC2")) expect_plain(
      ours(variance = tolower(type)), theirs(vcov. = sandwich::vcovHC(model, type))
    )
  }
})

test_that("an MMRM's LS means are those of generalized least squares, over the observed records", {
  skip_if_not_installed("emmeans")
  skip_if_not_installed("nlme")
  long <- transform(visit_trial(), old = z > 2)
  formula <- y ~ arm * visit + x * visit + site * old
  seen <- subset(long, !is.na(y))
  model <- do.call(nlme::gls, list(formula, seen, nlme::corCompSymm(form = ~ 1 | id)))
  for (weights in c("equal", "observed")) {
    fit <- repeated(long, formula, covariance = "cs", variance = "satterthwaite", ls_means = weights)
    grid <- emmeans::emmeans(
      model, ~ arm | visit, data = seen, mode = "df.error", weights = sub("observed", "proportional", weights)
    )
    expect_plain(fit, list(estimate = predict(grid), vcov = vcov(grid)), 1e-5)
  }
  expect_output(print(fit), "LS means")
})

test_that("LS means that are not estimable are refused", {
  holed <- subset(trial, !(site == "a" & old))
  expect_refusal(adjust_linear(y ~ arm + site * old, holed, "arm", ls_means = "equal"), "not_estimable")
  expect_same_fit(
    quietly(adjust_linear(y ~ arm + site * old, holed, "arm", ls_means = "observed", variance = "model")),
    quietly(adjust_linear(y ~ arm + site * old, holed, "arm", variance = "model"))
  )
  lacking <- subset(trial, !(site == "a" & arm == "Low"))
  expect_refusal(adjust_linear(y ~ arm * site, lacking, "arm", ls_means = "observed"), "not_estimable")
  expect_refusal(adjust_linear(y ~ arm + site + I(site == "a"), trial, "arm", ls_means = "equal"), "not_estimable")
  levels <- quietly(
    adjust_linear(
      y ~ arm + site * old, subset(trial, !(site == "a" & old & region == 1)), "arm", ls_means = "equal",
      subgroups = ~ region + old
    )
  )
  expect_identical(is.na(tidy(levels)$estimate), rep(c(FALSE, TRUE, FALSE, FALSE, FALSE), each = 3))
  long <- transform(visit_trial(), y = replace(y, site == "a" & visit == 4, NA))
  expect_refusal(repeated(long, y ~ arm * visit + site * visit, ls_means = "equal"), "not_estimable")
  expect_refusal(repeated(long, y ~ arm * visit + site + I(site == "a"), ls_means = "equal"), "not_estimable")
})

test_that("the conventional options refuse what they have no form for", {
  expect_refusal(adjust_linear(y ~ arm, trial, "arm", variance = "model", calibration = "linear"), "argument")
  expect_refusal(adjust_linear(y ~ arm, cluster_trial(), "arm", variance = "model", cluster = "clinic"), "argument")
  expect_refusal(adjust_linear(y ~ arm, trial, "arm", variance = "decomposed", ls_means = "equal"), "argument")
  expect_refusal(adjust_glm(y ~ arm, trial, "arm", variance = "model", missing_outcome = ~ x), "argument")
  expect_refusal(sample_size(adjust_mh(event ~ arm, trial, "arm"), 2, scale = "ratio"), "argument")
  expect_refusal(test_arms(adjust_linear(y ~ arm, trial, "arm"), "cmh"), "argument")
})

test_that("Mantel and Haenszel's ratios and test are SAS's and mantelhaen.test()'s", {
  cells <- expand.grid(female = 1:0, arm = c("High", "Placebo"), age = c("65-80", "<65"))
  pilot <- cells[rep(1:8, c(25, 24, 20, 20, 4, 6, 8, 4)), ]
  fit <- adjust_mh(female ~ arm + strata(age), pilot, "arm")
  limits <- c("estimate", "conf.low", "conf.high")
  expect_close(round(compare_arms(fit, "odds_ratio")[limits], 4), c(1.1938, 0.5671, 2.5130))
  expect_close(round(compare_arms(fit, "ratio")[limits], 4), c(1.0917, 0.7534, 1.5818))
  expect_close(round(test_arms(fit, "cmh")[c("statistic", "p.value")], 4), c(0.2166, 0.6417))

  fit <- adjust_mh(event ~ arm + strata(site, old), trial, "arm", subgroups = ~ region)
  for (level in 0:2) {
    own <- subset(trial, region == level | level == 0)
    at <- list(level = if (level == 0) "Overall" else level)
    theirs <- function(rows) {
      with(droplevels(own[rows, ]), mantelhaen.test(arm, event, paste(site, old), correct = FALSE))
    }
    expect_close(test_arms(fit, "cmh", at)[c("statistic", "df", "p.value")], theirs(TRUE)[1:3])
    pair <- theirs(own$arm != "Placebo")
    expect_close(compare_arms(fit, "odds_ratio", "Low", at = at)[2, limits], pair[c("estimate", "conf.int")])
    for (scale in c("difference", "ratio")) {
      expect_close(compare_arms(fit, scale, "Low", at = at, interval = "score")$p.value[2], pair$p.value)
    }
  }
  expect_output(print(test_arms(fit, "cmh")), "ignores the design")
  expect_output(print(compare_arms(fit, "ratio")), "same in every stratum")
  ratios <- compare_arms(fit, "log_ratio")[3:6, ]
  expect_close(sqrt(diag(vcov(ratios))), ratios$std.error)
  expect_refusal(compare_arms(fit, "odds_ratio", interval = "score"), "no_stratified_score")
  expect_refusal(compare_arms(pool_fits(list(fit, fit)), "ratio"), "no_tables")
  expect_refusal(test_arms(pool_fits(list(fit, fit)), "cmh"), "no_tables")
})

test_that("the stratified score interval inverts Miettinen and Nurminen's statistic", {
  two <- clean_trial()
  cells <- list(two$site, two$arm)
  n <- tapply(two$event, cells, length)
  p <- tapply(two$event, cells, mean)
  weights <- n[, 1] * n[, 2] / rowSums(n)
  statistic <- function(null, is_ratio) {
    other <- function(q) if (is_ratio) q * null else q + null
    range <- if (is_ratio) c(0, min(1, 1 / null)) else c(max(0, -null), min(1, 1 - null))
    likeliest <- function(z) {
      optimize(
        function(q) sum(dbinom(round(n[z, ] * p[z, ]), n[z, ], c(q, other(q)), TRUE)), range, maximum = TRUE,
        tol = 1e-12
      )
    }
    q <- sapply(1:3, function(z) likeliest(z)$maximum)
    variance <- other(q) * (1 - other(q)) / n[, 2] + null^(2 * is_ratio) * q * (1 - q) / n[, 1]
    sum(weights * (p[, 2] - other(p[, 1]))) / sqrt(sum(weights^2 * variance * rowSums(n) / (rowSums(n) - 1)))
  }
  fit <- adjust_mh(event ~ arm + strata(site), two, "arm")
  for (scale in c("difference", "ratio")) {
    limits <- unlist(compare_arms(fit, scale, interval = "score")[c("conf.low", "conf.high")])
    expect_close(sapply(limits, statistic, scale == "ratio"), qnorm(c(0.975, 0.025)), 1e-6)
  }
  none <- quietly(adjust_mh(event ~ arm + strata(site), transform(two, event = event * (arm == "Drug")), "arm"))
  table <- expect_note(compare_arms(none, "ratio", interval = "score"), "boundary")
  expect_true(table$estimate == Inf && table$conf.low > 1 && table$conf.high == Inf)
})

test_that("Efron's ties give coxph()'s estimate, standard error and score residuals", {
  two <- clean_trial()
  for (formula in c(Surv(time, status) ~ arm, Surv(time, status) ~ arm + strata(site))) {
    environment(formula) <- asNamespace("survival")
    model <- survival::coxph(formula, two, ties = "efron", model = TRUE, eps = 1e-11)
    fit <- adjust_hazard(formula, two, "arm", variance = "hc0", ties = "efron")
    expect_same_fit(fit, model)
    expect_close(influence_values(fit) / 120, residuals(model, "dfbeta"), 1e-7)
    expect_identical(test_arms(fit), test_arms(adjust_hazard(formula, two, "arm", variance = "hc0")))
  }
  untied <- transform(two, time = time + 1:120 / 1e4)
  adjusted <- function(...) adjust_hazard(Surv(time, status) ~ arm + x, untied, "arm", ...)
  expect_same_fit(adjusted(ties = "efron"), adjusted())
})

test_that("log-log intervals are survfit()'s, for the curve and its quantiles", {
  deaths <- colon_deaths()
  curves <- survival::survfit(survival::Surv(time, status) ~ arm, deaths, conf.type = "log-log")
  fit <- function(estimand) {
    adjust_survival(
      Surv(time, status) ~ arm, deaths, "arm", horizon = 1000, estimand = estimand, variance = "hc0",
      conf_type = "log-log"
    )
  }
  expect_close(confint(fit("survival")), summary(curves, times = 1000)[c("lower", "upper")])
  expect_close(
    quantile(fit("rmst"), c(0.2, 0.4))[c("estimate", "conf.low", "conf.high")], lapply(quantile(curves, c(0.2, 0.4)), t)
  )
  expect_output(print(fit("survival")), "log-log")
})

test_that("plans keep the conventional options, and simulate them", {
  plans <- list(
    ancova = analysis_plan("linear", y ~ arm + x + site, "arm", variance = "model", ls_means = "equal"),
    odds = analysis_plan("mh", event ~ arm + strata(site), "arm", compare = list(scale = "odds_ratio")),
    score = analysis_plan("mh", event ~ arm + strata(site), "arm", compare = list(interval = "score")),
    cox = analysis_plan("hazard", Surv(time, status) ~ arm, "arm", ties = "efron"),
    curve = analysis_plan("survival", Surv(time, status) ~ arm, "arm", horizon = 1, conf_type = "log-log")
  )
  words <- c("LS means", "same in every stratum", "stratified score", "Efron's", "log-log")
  for (i in seq_along(plans)) {
    path <- withr::local_tempfile()
    write_plan(plans[[i]], path)
    expect_match(format(read_plan(path)), words[i])
    expect_identical(
      run_plan(read_plan(path), trial)$comparison$p.value, run_plan(plans[[i]], trial)$comparison$p.value
    )
  }
  patients <- scenario(function(n) {
    data.frame(
      site = gl(2, 1, n), x = rnorm(n), y = rnorm(n), event.a = rbinom(n, 1, plogis(c(-2, 1))),
      event.b = rbinom(n, 1, plogis(c(-1, 2)))
    )
  }, c("a", "b"))
  simulation <- simulate_trials(patients, 200, design_block(), plans[1:3], 2, seed = 1)
  for (name in names(plans)[1:3]) {
    own <- subset(simulation$replicates, plan == name & replicate == 2)
    figures <- c("estimate", "std.error", "conf.low")
    expect_close(own[figures], run_plan(plans[[name]], replicate_data(simulation, 2))$comparison[figures])
  }
  uneven <- scenario(function(n) {
    rare <- runif(n) < 0.1
    data.frame(rare, y.a = rnorm(n), y.b = rnorm(n) + 2 * rare)
  }, c("a", "b"), c(0, 0.2))
  equal <- list(equal = analysis_plan("linear", y ~ arm * rare, "arm", ls_means = "equal"))
  expect_close(simulate_trials(uneven, 400, design_simple(), equal, 2, seed = 1)$truth$truth, 1, 0.03)
  # Within each site the odds ratio is e, and over both it is 1.8.
  expect_close(subset(simulation$truth, plan == "odds")$truth, exp(1), 0.03)
})
