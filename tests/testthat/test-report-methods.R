test_that("the methods agree with each other and with t.test()", {
  trial <- clean_trial()
  fit <- adjust_linear(y ~ arm, trial, "arm")
  expect_named(coef(fit), c("Placebo", "Drug"))
  expect_identical(nobs(fit), 120L)
  interval <- t.test(trial$y[trial$arm == "Drug"], conf.level = 0.9)$conf.int
  expect_close(confint(fit, "Drug", 0.9), interval)
  expect_close(tidy(fit, conf.int = TRUE, conf.level = 0.9)[2, c("conf.low", "conf.high")], interval)
  expect_named(tidy(fit), c("term", "estimate", "std.error"))
  expect_refusal(confint(fit, "drug"), "argument", "parm")
})

test_that("the influence values give the large-sample covariance", {
  fit <- adjust_linear(y ~ arm * x, three_arms(), "arm", variance = "hc0")
  expect_equal(crossprod(influence_values(fit)) / 180^2, vcov(fit))
})

test_that("the variance saved is against the unadjusted analysis under the same design", {
  error <- function(fit) compare_arms(fit)$std.error
  analyse <- function(formula) adjust_linear(formula, clean_trial(), "arm", design_block(~ site))
  saved <- 1 - (error(analyse(y ~ arm * x)) / error(analyse(y ~ arm)))^2
  expect_close(glance(analyse(y ~ arm * x))$variance.saved, saved)
  expect_output(print(analyse(y ~ arm * x)), sprintf("%.1f%% lower", 100 * saved), fixed = TRUE)
})

test_that("the printout says what was estimated, in whom, and how", {
  withr::local_options(width = 200)
  trial <- transform(clean_trial(), cured = c("N", "Y")[event + 1])
  fit <- adjust_glm(cured ~ arm + x, trial, "arm", design_block(~ site), family = binomial)
  text <- paste(capture.output(summary(fit, "ratio")), collapse = "\n")
  counts <- "120 randomized (the rows of the data); 120 analysed"
  for (words in c("risk of cured = \"Y\"", counts, "logit", "strata of site", "HC2", "Drug / Placebo")) {
    expect_match(text, words, fixed = TRUE)
  }
  expect_output(print(rbind(compare_arms(fit), compare_arms(fit, "ratio"))), "\\[2\\] Risk ratio")
})

test_that("a saved fit works, and does not carry its caller's workspace", {
  analyse <- function() {
    ballast <- runif(1e6)
    fit <- adjust_linear(y ~ arm + x, clean_trial(), "arm", design_block(~ site))
    stopifnot(length(ballast) > 0)
    fit
  }
  fit <- analyse()
  path <- withr::local_tempfile()
  saveRDS(fit, path)
  expect_lt(file.size(path), 1e5)
  expect_identical(compare_arms(readRDS(path)), compare_arms(fit))
})

test_that("plots span their intervals and restore the margins", {
  withr::local_pdf(NULL)
  margins <- par("mai")
  fit <- adjust_glm(event ~ arm + x, three_arms(), "arm", family = binomial)
  plot(fit)
  expect_true(par("usr")[1] < min(confint(fit)) && par("usr")[2] > max(confint(fit)))
  plot(fit, "contrasts", scale = "ratio", alternative = "less")
  expect_true(par("xlog"))
  expect_equal(par("mai"), margins)
})
