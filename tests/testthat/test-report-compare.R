risk_fit <- function(...) {
  adjust_glm(event ~ arm + x, three_arms(300), "arm", family = binomial, ...)
}

test_that("each scale is the delta method of the arm values", {
  fit <- risk_fit(variance = "hc0")
  p <- coef(fit)
  error <- function(slopes) sqrt(drop(slopes %*% vcov(fit) %*% slopes))
  log_ratio <- c(log(p[3] / p[1]), error(c(-1 / p[1], 0, 1 / p[3])))
  log_odds <- c(qlogis(p[3]) - qlogis(p[1]), error(c(-1, 0, 1) / (p * (1 - p))))
  row <- function(...) compare_arms(fit, ...)[2, ]
  expect_close(row()[2:3], c(p[3] - p[1], error(c(-1, 0, 1))))
  expect_close(row("log_ratio")[2:3], log_ratio)
  expect_close(row("log_odds_ratio")[2:3], log_odds)
  for (case in list(list("ratio", log_ratio), list("odds_ratio", log_odds))) {
    logged <- case[[2]]
    ratio <- exp(logged[1])
    z <- logged[1] / logged[2]
    limits <- exp(logged[1] + qnorm(c(0.025, 0.975)) * logged[2])
    expect_close(row(case[[1]])[-c(1, 5)], c(ratio, ratio * logged[2], z, 2 * pnorm(-abs(z)), limits))
    plain <- row(case[[1]], log_interval = FALSE)
    expect_close(plain[c("statistic", "conf.low")], c(ratio - 1, ratio) / c(ratio * logged[2], 1) -
      c(0, qnorm(0.975) * ratio * logged[2]))
  }
})

test_that("a matrix or a function gives the same as the named scale", {
  fit <- risk_fit()
  expect_close(compare_arms(fit, rbind(c(-1, 1, 0), c(-1, 0, 1)))[-1], compare_arms(fit, interval = "wald")[-1])
  expect_close(
    compare_arms(fit, function(p) log(p[-1] / p[1]))[-1], compare_arms(fit, "log_ratio", interval = "wald")[-1]
  )
  named <- compare_arms(fit, c(High = 0.5, Placebo = -1, Low = 0.5))
  expect_equal(named$contrast, "0.5 Low + 0.5 High - Placebo")
  expect_close(named$estimate, mean(compare_arms(fit)$estimate))
})

test_that("the reference and the pairs set the rows, in level order", {
  fit <- risk_fit()
  expect_equal(compare_arms(fit, reference = "Low")$contrast, c("Placebo - Low", "High - Low"))
  expect_close(compare_arms(fit, reference = "Low")$estimate, coef(fit)[-2] - coef(fit)[2])
  expect_equal(compare_arms(fit, pairs = "all")$contrast, c("Low - Placebo", "High - Placebo", "High - Low"))
})

test_that("margins and one-sided tests agree with t.test(), at any size", {
  for (n in c(8, 120, 30000, 5e5)) {
    trial <- withr::with_seed(1, data.frame(arm = gl(2, n / 2), y = rnorm(n)))
    fit <- adjust_linear(y ~ arm, trial, "arm")
    for (alternative in c("less", "greater", "two.sided")) {
      welch <- t.test(y ~ relevel(arm, "2"), trial, mu = -2 / sqrt(n), alternative = alternative)
      ours <- compare_arms(fit, null = -2 / sqrt(n), alternative = alternative)
      expect_close(ours[c("p.value", "conf.low", "conf.high")], welch[c("p.value", "conf.int")])
    }
  }
})

test_that("Bonferroni's and Scheffe's rules match their closed forms", {
  fit <- adjust_linear(y ~ arm + x, three_arms(), "arm")
  plain <- compare_arms(fit, pairs = "all")
  bonferroni <- compare_arms(fit, pairs = "all", multiplicity = "bonferroni")
  expect_close(bonferroni$p.value, p.adjust(plain$p.value, "bonferroni"))
  expect_close(bonferroni$conf.high, plain$estimate + qt(1 - 0.025 / 3, plain$df) * plain$std.error)
  scheffe <- compare_arms(fit, pairs = "all", multiplicity = "scheffe")
  expect_close(scheffe$conf.high, plain$estimate + sqrt(2 * qf(0.95, 2, plain$df)) * plain$std.error)
  band <- compare_arms(risk_fit(variance = "hc0"), c(-1, 1, 0), multiplicity = "scheffe")
  expect_close(band$conf.high, band$estimate + sqrt(qchisq(0.95, 2)) * band$std.error)
})

test_that("max-t is Tukey's and Dunnett's rule where the arms are alike", {
  alike <- function(arms, variance) {
    trial <- data.frame(arm = gl(arms, 10), y = rep(1:10, arms) + rep(1.3 * seq_len(arms), each = 10))
    adjust_linear(y ~ arm, trial, "arm", variance = variance)
  }
  for (arms in c(3, 5)) {
    tukey <- compare_arms(alike(arms, "hc2"), pairs = "all", multiplicity = "max_t")
    exact <- ptukey(sqrt(2) * tukey$statistic, arms, 18, lower.tail = FALSE)
    expect_close(tukey$p.value, exact, if (arms == 3) 1e-6 else 2e-3)
  }
  for (null in c(0, 4)) {
    dunnett <- compare_arms(alike(3, "hc0"), null = null, alternative = "greater", multiplicity = "max_t")
    below <- function(t) integrate(function(u) dnorm(u) * pnorm(sqrt(2) * t + u)^2, -Inf, Inf, rel.tol = 1e-10)$value
    expect_close(dunnett$p.value, 1 - sapply(dunnett$statistic, below), 1e-4)
  }
})

test_that("an interval ends where the p-value equals one minus its level", {
  fit <- risk_fit()
  for (multiplicity in c("none", "scheffe", "max_t", "bonferroni")) {
    for (alternative in c("two.sided", "greater")) {
      compare <- function(...) compare_arms(fit, "ratio", alternative = alternative, multiplicity = multiplicity, ...)
      expect_close(compare(null = compare(level = 0.9)$conf.low)$p.value, c(0.1, 0.1))
    }
  }
})

test_that("the joint test is Welch's ANOVA, or Wald's chi-square in large samples", {
  trial <- three_arms(50)
  welch <- oneway.test(y ~ arm, trial)
  ours <- test_arms(adjust_linear(y ~ arm, trial, "arm"))
  expect_close(ours[c("df", "df.residual", "p.value")], welch[c("parameter", "p.value")])
  fit <- risk_fit(variance = "hc0")
  contrasts <- cbind(-1, diag(2))
  wald <- mahalanobis(drop(contrasts %*% coef(fit)), c(0, 0), contrasts %*% vcov(fit) %*% t(contrasts))
  expect_close(test_arms(fit)[c("statistic", "p.value")], c(wald, pchisq(wald, 2, lower.tail = FALSE)))
})

test_that("contrasts that cannot be had are refused, or flagged", {
  fit <- adjust_linear(cost ~ arm, three_arms(), "arm")
  expect_refusal(compare_arms(fit, "odds_ratio"), "not_a_probability", "cost")
  expect_refusal(compare_arms(fit, "ration"), "argument", "nearest is \"ratio\"")
  expect_refusal(compare_arms(fit, reference = "placebo"), "argument", "nearest is \"Placebo\"")
  expect_refusal(compare_arms(fit, "ratio", null = 0), "argument", "positive")
  expect_refusal(compare_arms(fit, level = 95), "argument", "level")
  expect_refusal(compare_arms(fit, c(1, -1)), "argument", "each arm")
  expect_refusal(compare_arms(fit, diag(3), reference = "Low"), "argument", "reference")
  expect_refusal(compare_arms(fit, function(mean) stop("100% wrong")), "callback", "100% wrong")
  only_there <- function(mean) if (identical(mean, coef(fit))) 1 else NA
  expect_refusal(compare_arms(fit, only_there, null = 0), "callback", "near the arm values")
  copied <- adjust_linear(y ~ arm + twice, transform(clean_trial(), twice = 2 * y), "arm")
  expect_true(is.na(expect_note(compare_arms(copied), "no_variance")$p.value))
})

test_that("a classical variance that is negative is an error that points to the default", {
  outcomes <- vapply(1:40, function(seed) {
    trial <- transform(clean_trial(30, seed), y = y + 20 * x)
    analyse <- function() compare_arms(adjust_linear(y ~ arm * x, trial, "arm", variance = "decomposed"))
    tryCatch(format(analyse()$std.error > 0), trialadjust_error_negative_variance = conditionMessage)
  }, "")
  expect_match(outcomes, "TRUE|hc2")
  expect_true(any(outcomes != "TRUE"))
})
