risk_scales <- c("difference", "ratio", "odds_ratio")

table_trial <- function(events, n) {
  data.frame(arm = factor(rep(seq_along(n), n)), y = unlist(Map(function(x, n) rep(1:0, c(x, n - x)), events, n)))
}

limits <- function(table) {
  c(table$conf.low, table$conf.high)
}

test_that("with no covariates, intervals and tests are Miettinen and Nurminen's on every scale", {
  for (case in list(list(c(3, 9), c(33, 67)), list(c(48, 56), c(80, 70)), list(c(13, 1), c(14, 14)))) {
    trial <- do.call(table_trial, case)
    risks <- case[[1]] / case[[2]]
    for (fit in list(
      adjust_linear(y ~ arm, trial, "arm"), adjust_glm(y ~ arm, trial, "arm", family = binomial, variance = "hc3")
    )) {
      for (scale in risk_scales) {
        expect_close(limits(compare_arms(fit, scale)), plain_score_interval(risks, case[[2]], scale), 1e-6)
        null <- if (scale == "difference") -0.1 else 0.8
        margin <- compare_arms(fit, scale, null = null, alternative = "greater", level = 0.9)
        expect_close(margin$p.value, pnorm(-plain_score(risks, case[[2]], null, scale)), 1e-5)
        expect_close(margin$conf.low, plain_score_interval(risks, case[[2]], scale, qnorm(0.9))[1], 1e-6)
      }
      expect_close(limits(compare_arms(fit, "log_ratio")), log(limits(compare_arms(fit, "ratio"))))
    }
  }
})

test_that("the test of equal risks is Pearson's times (n - 1) / n, and for two arms the comparison's", {
  for (events in list(c(3, 9, 20), c(0, 0, 4), c(0, 5, 40))) {
    trial <- table_trial(events, c(30, 45, 40))
    pearson <- suppressWarnings(chisq.test(table(trial)))$statistic
    expect_close(test_arms(quietly(adjust_linear(y ~ arm, trial, "arm")))$statistic, pearson * 114 / 115)
  }
  for (n in c(30, 120)) {
    fit <- quietly(adjust_glm(event ~ arm + x + z, clean_trial(n), "arm", design_block(~ site), binomial))
    for (kind in c("score", "wald")) {
      expect_close(test_arms(fit, kind)$p.value, compare_arms(fit, interval = kind)$p.value)
      expect_close(summary(fit, interval = kind)$test, test_arms(fit, kind))
    }
  }
})

test_that("with covariates, the variance is scaled by the design effect, and the standard error stays robust", {
  trial <- clean_trial(300)
  fit <- adjust_glm(event ~ arm + x, trial, "arm", design_block(~ site), binomial)
  wald <- compare_arms(fit, interval = "wald")
  effect <- wald$std.error^2 / t.test(event ~ arm, trial)$stderr^2
  score <- compare_arms(fit)
  expect_close(limits(score), plain_score_interval(coef(fit), fit$n, design_effect = effect), 1e-6)
  expect_identical(score[c("estimate", "std.error")], wald[c("estimate", "std.error")], ignore_attr = TRUE)
  expect_close(wald$conf.high, wald$estimate + qt(0.975, wald$df) * wald$std.error)
  expect_output(print(score), "score intervals")
})

test_that("in a large trial with a strong covariate, the width is Wald's, even where one level separates", {
  trial <- withr::with_seed(1, {
    x <- rnorm(1e5)
    data.frame(arm = 0:1, x, rare = seq_along(x) <= 20, y = rbinom(1e5, 1, plogis(4 * x - 2 + 0:1)))
  })
  trial$y[trial$rare] <- 0
  trial$gappy <- replace(trial$y, trial$x > 0.5 & seq_len(1e5) %% 3 > 0, NA)
  fits <- list(
    expect_note(adjust_glm(y ~ arm + x + rare, trial, "arm", family = binomial), "separation"),
    adjust_glm(gappy ~ arm + x, trial, "arm", family = binomial, missing_outcome = ~ arm)
  )
  for (fit in fits) {
    for (scale in risk_scales) {
      expect_close(
        diff(limits(compare_arms(fit, scale))) / diff(limits(compare_arms(fit, scale, interval = "wald"))), 1, 0.01
      )
    }
  }
})

test_that("a separated model takes the linear model's variance, and its distance from that model", {
  trial <- transform(clean_trial(30), event = as.numeric(x > 0))
  fit <- expect_note(adjust_glm(event ~ arm + x + z, trial, "arm", family = binomial), "separation")
  score <- compare_arms(fit)
  linear <- compare_arms(adjust_linear(event ~ arm + x + z, trial, "arm"))
  effect <- (linear$std.error^2 + (score$estimate - linear$estimate)^2) / t.test(event ~ arm, trial)$stderr^2
  expected <- plain_score_interval(coef(fit), fit$n, critical = qt(0.975, score$df), design_effect = effect)
  expect_close(limits(score), expected, 1e-6)
})

test_that("a noisy design effect costs the degrees of freedom that the model has used", {
  trial <- clean_trial(30)
  fit <- adjust_linear(event ~ arm * (x + z + years), trial, "arm")
  used <- 1 / compare_arms(fit, interval = "wald")$df - 1 / t.test(event ~ arm, trial)$parameter
  expect_close(compare_arms(fit)$df, 1 / used)
  expect_equal(compare_arms(adjust_linear(event ~ arm, trial, "arm"))$df, Inf)
})

test_that("an arm with no events has intervals on every scale", {
  fit <- quietly(adjust_linear(y ~ arm, table_trial(c(0, 5, 0), c(29, 56, 20)), "arm"))
  # One of Newcombe's (1998) examples.
  expect_equal(round(limits(expect_silent(compare_arms(fit))[1, ]), 4), c(-0.0326, 0.1933))
  for (scale in c("ratio", "odds_ratio")) {
    table <- expect_note(compare_arms(fit, scale, pairs = "all", multiplicity = "max_t"), "boundary", "firth")
    expect_equal(table$estimate, c(Inf, NaN, 0))
    expect_equal(limits(table)[c(2, 3, 4, 5)], c(0, 0, Inf, Inf))
    expect_equal(table$p.value[2], 1)
    single <- quietly(compare_arms(fit, scale))
    expect_close(plain_score(c(0, 5 / 56), c(29, 56), single$conf.low[1], scale), qnorm(0.975), 1e-6)
    expect_output(print(table), "Inf")
    withr::with_pdf(NULL, expect_silent(plot(table)))
  }
  expect_refusal(compare_arms(fit, "ratio", interval = "wald"), "zero_reference")
})

test_that("under every multiplicity rule and design, a limit as the null has the level as its p-value", {
  trial <- three_arms(90)
  fit <- adjust_glm(event ~ arm + x, trial, "arm", family = binomial)
  for (scale in risk_scales) {
    for (rule in c("bonferroni", "scheffe", "max_t")) {
      compare <- function(...) compare_arms(fit, scale, pairs = "all", multiplicity = rule, ...)
      expect_close(compare(null = compare()$conf.low)$p.value, rep(0.05, 3), 1e-6)
    }
  }
  bonferroni <- compare_arms(fit, multiplicity = "bonferroni")
  expect_close(limits(bonferroni), limits(compare_arms(fit, level = 0.975)))
  design <- design_rerandomization(~ x, acceptance = 0.1)
  trial <- clean_trial()
  trial$arm <- randomize(design, trial, seed = 1)
  fit <- adjust_linear(event ~ arm, trial, "arm", design)
  expect_close(compare_arms(fit, null = compare_arms(fit)$conf.high)$p.value, 0.05, 1e-6)
})

test_that("swapping the arms, or the event, mirrors the interval", {
  trial <- clean_trial(50)
  analyse <- function(formula, ...) {
    limits(compare_arms(quietly(adjust_glm(formula, trial, "arm", family = binomial)), ...))
  }
  expect_close(analyse(event ~ arm + x + z), -rev(analyse(1 - event ~ arm + x + z)), 1e-6)
  expect_close(analyse(event ~ arm + x, "odds_ratio"), 1 / rev(analyse(1 - event ~ arm + x, "odds_ratio")), 1e-6)
  expect_close(analyse(event ~ arm + x, "ratio"), 1 / rev(analyse(event ~ arm + x, "ratio", reference = "Drug")))
})

test_that("other fits take Wald's interval, and refuse a score interval by name", {
  trial <- cluster_trial()
  fits <- list(
    adjust_linear(y ~ arm, trial, "arm"), adjust_linear(event ~ arm, trial, "arm", cluster = "clinic"),
    adjust_linear(event ~ arm, trial, "arm", variance = "hc0")
  )
  for (fit in fits) {
    expect_identical(compare_arms(fit), compare_arms(fit, interval = "wald"))
    expect_refusal(compare_arms(fit, interval = "score"), "no_score", "binary outcome")
    expect_refusal(test_arms(fit, "score"), "no_score")
  }
  risk <- adjust_linear(event ~ arm, trial, "arm")
  expect_refusal(compare_arms(risk, c(-1, 1), interval = "score"), "argument", "matrix")
  expect_refusal(compare_arms(risk, "ratio", log_interval = FALSE, interval = "score"), "argument", "log_interval")
  expect_refusal(compare_arms(risk, null = -10), "impossible_null", "percent")
  expect_refusal(
    analysis_plan("linear", y ~ arm, "arm", cluster = "id", compare = list(interval = "score")), "no_score"
  )
})

test_that("an arm's interval stays within its range", {
  fit <- quietly(adjust_glm(y ~ arm, table_trial(c(1, 0, 14), c(14, 14, 14)), "arm", family = binomial))
  wilson <- sapply(c(1, 0, 14), function(x) suppressWarnings(prop.test(x, 14, correct = FALSE))$conf.int)
  expect_close(confint(fit), t(wilson))

  trial <- cluster_trial(8)
  trial$few <- as.numeric(seq_len(nrow(trial)) %in% c(1, 12, 20))
  chances <- quietly(list(
    adjust_linear(few ~ arm + x + z, trial, "arm"), adjust_linear(few ~ arm, trial, "arm", cluster = "clinic"),
    adjust_survival(Surv(time, status) ~ arm + x, trial, "arm", horizon = 0.05, estimand = "survival")
  ))
  for (fit in chances) {
    expect_true(all(confint(fit) >= 0 & confint(fit) <= 1 & confint(fit)[, 1] < confint(fit)[, 2]))
  }
  rate <- adjust_glm(count ~ arm + x + offset(log(years)), trial, "arm", family = poisson)
  logged <- compare_arms(rate, log)
  expect_close(confint(rate), exp(limits(logged)), 1e-7)
  trial$count[trial$arm == "Placebo"] <- 0
  none <- quietly(adjust_glm(count ~ arm + offset(log(years)), trial, "arm", family = poisson))
  expect_close(confint(none)[1, ], c(0, qnorm(0.975)^2 / sum(trial$years[trial$arm == "Placebo"])))
})

test_that("two arms with no events do not differ, though a linear model puts their risks either side of zero", {
  for (seed in 1:40) {
    trial <- transform(three_arms(120, seed), event = event * (arm == "High"))
    for (formula in c(event ~ arm + x, 1 - event ~ arm + x)) {
      fit <- quietly(adjust_linear(formula, trial, "arm"))
      first <- compare_arms(fit)[1, ]
      risks <- coef(fit)[1:2] - min(coef(fit)[1:2], 0) - max(coef(fit)[1:2] - 1, 0)
      expect_close(first$statistic, plain_score(risks, c(40, 40), 0), 1e-5)
      expect_true(first$conf.low < first$estimate && first$estimate < first$conf.high)
    }
  }
})

test_that("matched pairs count half a discordant pair more each way, and so have an interval with none", {
  for (discordant in c(0, 1, 8)) {
    y <- c(rep(0:1, discordant), rep_len(c(0, 0, 1, 1), 2 * (30 - discordant)))
    trial <- data.frame(pair = rep(1:30, each = 2), arm = 1:2, y)
    fit <- adjust_linear(y ~ arm, trial, "arm", design_block(~ pair, size = 2))
    effect <- (var(diff(y)[c(TRUE, FALSE)]) / 30 + 1 / 30^2) / t.test(y ~ arm, trial)$stderr^2
    score <- expect_silent(compare_arms(fit))
    expected <- plain_score_interval(coef(fit), fit$n, critical = qt(0.975, score$df), design_effect = effect)
    expect_close(limits(score), expected, 1e-6)
  }
})
