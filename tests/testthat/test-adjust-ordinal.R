trial <- graded_trial()
ordinal <- function(formula, data = trial, ...) adjust_ordinal(formula, data, "arm", ...)

test_that("the distribution is that of a stacked logistic model in each arm", {
  fit <- ordinal(grade ~ arm + x + z, variance = "hc0")
  plain <- plain_ordinal(as.integer(trial$grade), trial$arm, cbind(trial$x, trial$z))
  expect_plain(fit, plain, 1e-7)
  expect_close(apply(fit$distribution, 2, cumsum), rbind(t(matrix(plain$estimate, 3)), 1), 1e-7)
  weights <- rep(c(-1, 0, 1), 3) / 3
  for (scale in c("difference", "log_ratio", "log_odds_ratio")) {
    link <- make.link(c(difference = "identity", log_ratio = "log", log_odds_ratio = "logit")[[scale]])
    slopes <- weights / link$mu.eta(link$linkfun(plain$estimate))
    expected <- c(sum(weights * link$linkfun(plain$estimate)), sqrt(slopes %*% plain$vcov %*% slopes))
    expect_close(compare_arms(fit, scale, average = "category")[2, c("estimate", "std.error")], expected, 1e-7)
  }
  some <- list(category = c("none", "bad"))
  ratios <- compare_arms(fit, "odds_ratio", at = some)$estimate
  expect_close(
    compare_arms(fit, "odds_ratio", at = some, average = "category")$estimate, sqrt(ratios[1:2] * ratios[3:4])
  )
})

test_that("with no covariates each cut is a binary outcome, under any design", {
  design <- design_block(~ site, size = 180)
  for (calibration in c("none", "strata")) {
    fit <- ordinal(grade ~ arm, design = design, calibration = calibration)
    binary <- adjust_linear(I(grade <= "mild") ~ arm, trial, "arm", design, calibration = calibration)
    columns <- c("estimate", "std.error", if (calibration == "none") c("conf.low", "p.value"))
    expect_close(
      compare_arms(fit, "odds_ratio", at = list(category = "mild"))[columns],
      compare_arms(binary, "odds_ratio")[columns]
    )
  }
})

test_that("reversing the categories inverts the odds ratios", {
  table <- function(formula) compare_arms(ordinal(formula), "log_odds_ratio", average = "category")
  rising <- table(grade ~ arm + x + site)
  falling <- table(I(-as.integer(grade)) ~ arm + x + relevel(site, "c"))
  expect_close(falling[c("estimate", "std.error")], c(-rising$estimate, rising$std.error), 1e-6)
})

test_that("the distribution never decreases, even where a calibration moves the cuts apart", {
  for (seed in 1:10) {
    small <- transform(clean_trial(40, seed), y = round(2 * y))
    for (calibration in c("none", "joint")) {
      fit <- quietly(ordinal(y ~ arm + x, small, design = design_simple(strata = ~ site), calibration = calibration))
      expect_gte(min(fit$distribution), 0)
    }
  }
})

test_that("a category that nobody has, or that one arm lacks, is said", {
  trial$wider <- ordered(trial$grade, c("none", "slight", levels(trial$grade)[-1]))
  fit <- expect_note(ordinal(wider ~ arm + x, trial), "empty_category", "`wider` of \"slight\"")
  expect_same_fit(fit, ordinal(grade ~ arm + x))
  trial$grade[trial$arm == "High" & trial$grade == "none"] <- "mild"
  fit <- ordinal(grade ~ arm + x, trial)
  expect_identical(coef(fit)[["category = none: High"]], 0)
  table <- expect_note(compare_arms(fit, "odds_ratio"), "boundary", "merge")
  expect_true(table$estimate[2] == 0 && table$conf.high[2] < 1)
  expect_refusal(compare_arms(fit, "odds_ratio", average = "category"), "not_a_probability", "`grade`.*\"High\".*`at`")
  expect_output(print(fit), "Adjusted distribution.*one side of a cut")
})

test_that("an ordinal outcome needs an order, and few values", {
  expect_refusal(ordinal(as.character(grade) ~ arm), "unordered", "no order")
  expect_refusal(ordinal(factor(grade, ordered = FALSE) ~ arm), "unordered")
  expect_refusal(ordinal(y ~ arm), "too_large", "`y`.*adjust_wins")
  expect_refusal(ordinal(I(0 * y) ~ arm), "constant_outcome")
  expect_note(ordinal(ordered(as.character(5 * as.integer(grade))) ~ arm), "unordered", "\"20\" and \"5\"")
  expect_refusal(compare_arms(ordinal(grade ~ arm), average = "visit"), "argument", "adjust_repeated")
  expect_refusal(adjust_linear(grade ~ arm, trial, "arm"), "type", "adjust_ordinal")
})

test_that("the stacked bars show each category's share", {
  fit <- ordinal(grade ~ arm)
  shares <- sprintf("%.0f", 100 * prop.table(table(trial$grade, trial$arm), 2))
  expect_true(all(c(shares, levels(trial$grade), "Low (n = 60)") %in% drawn_text(fit)))
  skip_if_not_installed("ggplot2")
  expect_close(ggplot2::layer_data(ggplot2::autoplot(fit))$xmax, 100 * apply(fit$distribution, 2, cumsum))
})

test_that("changes that differ by rounding error are one category, and wins say that they are no ties", {
  trial$before <- round(7 + trial$x, 1)
  trial$after <- round(trial$before + as.integer(trial$grade) / 10, 1)
  expect_same_fit(ordinal(I(after - before) ~ arm + z, trial), ordinal(grade ~ arm + z))
  expect_note(adjust_wins(I(after - before) ~ arm, trial, "arm"), "near_ties", "round")
  expect_note(adjust_wins(priority(event, change = after - before) ~ arm, trial, "arm"), "near_ties", "`change`")
  expect_silent(adjust_wins(I(after - before) ~ arm, trial, "arm", margin = 0.1))
})

test_that("the test of the mean over the cuts is that of the mean score, and pooled fits keep their distribution", {
  fit <- ordinal(grade ~ arm)
  expect_close(test_arms(fit, average = "category")$p.value, oneway.test(as.integer(grade) ~ arm, trial)$p.value)
  expect_close(pool_fits(list(fit, fit))$distribution, prop.table(table(trial$grade, trial$arm), 2))
})
