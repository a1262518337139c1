Surv <- survival::Surv # nolint: object_name_linter.
strata <- survival::strata

test_that("with no covariates the estimates and variances are survfit()'s, with ties and events at zero", {
  trial <- three_arms()
  expect_true(any(trial$time == 0 & trial$status == 1))
  curves <- survival::survfit(Surv(time, status) ~ arm, trial)
  analyse <- function(...) {
    tidy(adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 1.5, variance = "hc0", ...))
  }
  expect_close(analyse()[2:3], summary(curves, rmean = 1.5)$table[, c("rmean", "se(rmean)")], 1e-10)
  expect_close(analyse(estimand = "survival")[2:3], summary(curves, times = 1.5)[c("surv", "std.err")], 1e-10)
  expect_close(analyse(censoring = ~ arm)[2:3], analyse()[2:3], 1e-10)
})

test_that("with no censoring the adjusted restricted mean is ANHECOVA of the truncated time", {
  trial <- transform(clean_trial(), status = 1)
  expect_same_fit(
    adjust_survival(Surv(time, status) ~ arm + x + strata(site), trial, "arm", design_block(~ site), horizon = 2),
    adjust_linear(pmin(time, 2) ~ arm * (x + site), trial, "arm", design_block(~ site))
  )
})

test_that("the censoring model gives the efficient influence function of two Cox models", {
  trial <- transform(clean_trial(), time = time + seq_len(120) / 1e4)
  trial$status[trial$x > 0.5 & seq_len(120) %% 2 == 0] <- 0
  cut <- transform(trial, dead = status * (time <= 1.5), lost = (1 - status) * (time < 1.5), time = pmin(time, 1.5))
  risks <- function(formula) {
    model <- survival::coxph(formula, cut, ties = "breslow", eps = 1e-11)
    exp(drop(model.matrix(model) %*% coef(model)))
  }
  death <- risks(Surv(time, dead) ~ x + z + strata(arm))
  loss <- risks(Surv(time, lost) ~ x + strata(arm))
  steps <- function(own, event, risk) {
    times <- sort(cut$time[own & event == 1])
    list(
      times = times,
      log = sapply(times, function(t) log(1 - 1 / sum(own & cut$time >= t)) / mean(risk[own & cut$time >= t]))
    )
  }
  mu <- matrix(0, 120, 2)
  y <- numeric(120)
  for (a in 1:2) {
    own <- as.integer(cut$arm) == a
    dying <- steps(own, cut$dead, death)
    leaving <- steps(own, cut$lost, loss)
    mu[, a] <- exp(death * sum(dying$log))
    for (i in which(own)) {
      alive <- exp(death[i] * cumsum(dying$log))
      followed <- sapply(dying$times, function(t) exp(loss[i] * sum(leaving$log[leaving$times < t])))
      martingale <- (dying$times == cut$time[i]) - (dying$times <= cut$time[i]) * (1 - exp(death[i] * dying$log))
      y[i] <- mu[i, a] * (1 - sum(martingale / alive / followed))
    }
  }
  fit <- adjust_survival(
    Surv(time, status) ~ arm + x + z, trial, "arm", horizon = 1.5, estimand = "survival", censoring = ~ arm + x,
    variance = "hc0"
  )
  expect_plain(fit, plain_aipw(y, trial$arm, mu), 1e-7)
})

test_that("with no covariates the test is survdiff()'s and the hazard ratio coxph()'s", {
  trial <- three_arms()
  trial$status[trial$site == "c"] <- 0
  for (formula in c(Surv(time, status) ~ arm, Surv(time, status) ~ arm + strata(site))) {
    expect_close(
      test_arms(adjust_hazard(formula, trial, "arm"))$statistic, survival::survdiff(formula, trial)$chisq, 1e-10
    )
    ratios <- compare_arms(adjust_hazard(formula, trial, "arm", variance = "hc0"), "log_ratio", reference = "Low")
    for (i in 1:2) {
      pair <- transform(trial[trial$arm != c("High", "Placebo")[i], ], arm = arm != "Low")
      cox <- survival::coxph(formula, pair, ties = "breslow", eps = 1e-11)
      expect_close(ratios[i, 2:3], c(coef(cox), sqrt(vcov(cox))), 1e-8)
    }
  }
})

test_that("adjusted hazard ratios and tests are RobinCar2's", {
  colon <- colon_deaths()
  colon <- colon[colon$arm != "Lev", ]
  analyse <- function(formula) {
    fit <- adjust_hazard(formula, colon, "arm", variance = "hc0")
    c(coef(fit), sqrt(vcov(fit)), test_arms(fit)$z)
  }
  expect_lt(max(abs(analyse(Surv(time, status) ~ arm + age + obstruct) - c(-0.3678917, 0.1185547, -3.1204286))), 1e-6)
  stratified <- analyse(Surv(time, status) ~ arm + age + obstruct + strata(node4))
  expect_lt(max(abs(stratified - c(-0.3726622, 0.1187623, -3.1553747))), 1e-6)
})

test_that("the score test comes from coxph()'s score residuals under the null", {
  trial <- clean_trial()
  null <- survival::coxph(Surv(time, status) ~ x + z, trial, ties = "breslow", eps = 1e-11)
  full <- survival::coxph(
    Surv(time, status) ~ arm + x + z, trial, ties = "breslow", init = c(0, coef(null)), iter.max = 0
  )
  scores <- resid(full, "score")[, 1]
  fit <- adjust_hazard(Surv(time, status) ~ arm + x + z, trial, "arm", test = "score", variance = "hc0")
  expect_close(test_arms(fit)$z, sum(scores) / sqrt(sum(scores^2)))
})

test_that("row order and the unit of time change nothing, and balance shortens intervals", {
  design <- design_block(~ I(x > 0), size = 6)
  trial <- three_arms()
  trial$arm <- randomize(design, trial, levels(trial$arm), seed = 1)
  other <- transform(trial[180:1, ], time = 365 * time)
  for (test in c("logrank", "score")) {
    analyse <- function(data, ...) adjust_hazard(Surv(time, status) ~ arm + z, data, "arm", ..., test = test)
    expect_same_fit(analyse(other, design), analyse(trial, design))
    expect_close(test_arms(analyse(other, design))$p.value, test_arms(analyse(trial, design))$p.value)
    expect_gt(test_arms(analyse(trial, design))$statistic, test_arms(analyse(trial))$statistic)
  }
  expect_true(all(diag(vcov(analyse(trial, design))) < diag(vcov(analyse(trial)))))
})

test_that("the curves are Kaplan-Meier's when there are no covariates", {
  trial <- clean_trial()
  fit <- adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 2)
  curves <- subset(adjusted_curves(fit, 0.95), time > 0)
  expected <- summary(survival::survfit(Surv(time, status) ~ arm, trial), times = unique(curves$time))
  expect_close(curves$estimate[order(curves$arm)], expected$surv)
  expect_close(t(numbers_at_risk(fit, unique(curves$time))), expected$n.risk)
  withr::local_pdf(NULL)
  expect_identical(plot(fit), fit)
})

test_that("times that cannot be analysed are refused by cause", {
  trial <- transform(clean_trial(), CNSR = 1 - status)
  analyse <- function(formula) adjust_hazard(formula, trial, "arm")
  expect_refusal(analyse(Surv(time - 1, status) ~ arm), "range", "negative")
  expect_refusal(analyse(Surv(0 * time, time, status) ~ arm), "censoring", "start-stop")
  expect_refusal(analyse(Surv(time, time + 1, type = "interval2") ~ arm), "censoring", "interval")
  expect_refusal(analyse(Surv(time, status + event) ~ arm), "censoring", "competing")
  expect_refusal(analyse(Surv(time, site) ~ arm), "censoring", "competing")
  expect_refusal(analyse(Surv(time, status * (x > 9)) ~ arm), "no_events", "any arm")
  expect_refusal(analyse(time ~ arm), "type", "Surv")
  expect_note(analyse(Surv(time, CNSR) ~ arm), "censoring", "1 - CNSR")
  expect_refusal(adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 9), "horizon", "at most")
  expect_refusal(compare_arms(analyse(Surv(time, status) ~ arm), "difference"), "argument", "no arm values")
  trial$outcome <- Surv(trial$time, trial$status)
  expect_same_fit(analyse(outcome ~ arm), analyse(survival::Surv(time, event = status + 1) ~ arm))
})

test_that("an arm with no events gets survival's log-rank test, curve and restricted mean", {
  trial <- transform(clean_trial(), status = status * (arm == "Placebo"))
  times <- Surv(time, status) ~ arm
  fit <- expect_note(adjust_hazard(times, trial, "arm", variance = "hc0"), "unbounded_hazard_ratio")
  untied <- transform(trial, time = time + 1e-3 * z)
  expect_close(
    test_arms(quietly(adjust_hazard(times, untied, "arm", variance = "hc0")))$statistic,
    survival::survdiff(times, untied)$chisq
  )
  expect_close(quietly(compare_arms(fit))[c("estimate", "conf.low", "conf.high")], c(0, 0, Inf))
  expect_identical(quietly(compare_arms(fit, reference = "Drug"))$estimate, Inf)
  curves <- survival::survfit(times, trial)
  analyse <- function(...) coef(quietly(adjust_survival(times, trial, "arm", horizon = 2, ...)))
  expect_close(analyse(), summary(curves, rmean = 2)$table[, "rmean"])
  expect_close(analyse(estimand = "survival"), summary(curves, times = 2)$surv)
})

test_that("an arm with no events leaves the other hazard ratios as they were", {
  trial <- transform(three_arms(), status = status * (arm != "Low"))
  three <- quietly(compare_arms(adjust_hazard(Surv(time, status) ~ arm, trial, "arm")))
  cox <- survival::coxph(Surv(time, status) ~ arm, droplevels(trial[trial$arm != "Low", ]), ties = "breslow")
  expect_close(three$estimate, c(0, exp(coef(cox))), 1e-7)
  expect_gt(three$std.error[2], 0)
})

test_that("a horizon may lie past a curve that has reached zero, but not past a censored one", {
  trial <- clean_trial()
  late <- trial$arm == "Drug" & trial$time >= 1
  trial <- transform(trial, time = ifelse(late, 1, time), status = ifelse(late, 1, status))
  analyse <- function(...) quietly(adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 2, ...))
  curves <- summary(survival::survfit(Surv(time, status) ~ arm, trial), rmean = 2)$table
  expect_close(coef(analyse()), curves[, "rmean"])
  expect_equal(coef(analyse(estimand = "survival"))[["Drug"]], 0)
  trial$status[which(late)[1]] <- 0
  expect_refusal(analyse(), "horizon", "at most")
})

test_that("the Mantel-Haenszel difference has RobinCar's four variances", {
  colon <- colon_deaths()
  analyse <- function(...) compare_arms(adjust_mh(status ~ arm + strata(sex, node4), colon, "arm", ...))[2, 2:3]
  errors <- c(gr = 0.0382551701571, mgr = 0.0385045178486, sato = 0.0385772086571)
  for (variance in names(errors)) {
    expect_close(analyse(estimand = "mh", variance = variance), c(-0.125842429349, errors[variance]))
  }
  expect_close(analyse()$std.error, 0.0385211053812)
  expect_identical(analyse(design = design_block(~ sex)), analyse())
})

test_that("for matched pairs, Sato's variance is that of paired proportions", {
  trial <- data.frame(pair = c(rep(1:60, 2), 61), arm = c(rep(1:2, each = 60), 1), y = c(clean_trial()$event, 1))
  gaps <- trial$y[61:120] - trial$y[1:60]
  fit <- expect_silent(adjust_mh(y ~ arm + strata(pair), trial, "arm", estimand = "mh", variance = "sato"))
  expect_close(c(coef(fit), vcov(fit)), c(mean(gaps), mean((gaps - mean(gaps))^2) / 60))
  expect_refusal(adjust_mh(y ~ arm + pair, trial, "arm"), "formula", "strata")
  expect_refusal(adjust_mh(y ~ arm + strata(pair > 0, z), transform(trial, z = arm), "arm"), "no_overlap")
})
