trial <- graded_trial()
two <- droplevels(trial[trial$arm != "Low", ])
wins <- function(formula, data = trial, ...) adjust_wins(formula, data, "arm", ...)

test_that("with no covariates, the counts and tests are Wilcoxon's, and Kruskal and Wallis's", {
  for (variance in c("hc2", "hc3", "hc0")) {
    fit <- wins(grade ~ arm, two[-(1:25), ], variance = variance)
    test <- wilcox.test(as.integer(grade) ~ relevel(arm, "High"), two[-(1:25), ], exact = FALSE, correct = FALSE)
    expect_close(c(coef(fit) * prod(fit$n), with(fit$wins, wins + ties / 2)), rep(test$statistic, 2))
    expect_close(test_arms(fit)[c("p.value", "z")], c(test$p.value, qnorm(1 - test$p.value / 2)))
    several <- wins(count ~ arm, variance = variance)
    expect_close(test_arms(several)[c("statistic", "p.value")], kruskal.test(count ~ arm, trial)[c(1, 3)])
  }
  by_pair <- pairwise.wilcox.test(trial$count, trial$arm, "none", exact = FALSE, correct = FALSE)$p.value
  expect_close(test_arms(several, pairs = "all")$p.value, na.omit(c(by_pair)))
  apart <- transform(two, y = as.integer(arm))
  fit <- expect_note(wins(y ~ arm + x, apart), "every_pair_won", "\"High\" wins every pair")
  expect_close(c(coef(fit), test_arms(fit)$statistic), c(1, nrow(two) - 1))
  # Wilson's interval and test, for as many successes in a row as the smaller arm has patients.
  fewest <- min(table(droplevels(two$arm)))
  wilson <- prop.test(fewest, fewest, correct = FALSE)
  got <- expect_note(compare_arms(fit), "boundary")
  expect_close(got[c("conf.low", "conf.high", "p.value")], c(wilson$conf.int, wilson$p.value))
  reversed <- quietly(compare_arms(fit, reference = "High"))
  expect_close(reversed[c("conf.high", "conf.low", "p.value")], c(1 - wilson$conf.int, wilson$p.value))
})

test_that("the probability's own test is Brunner and Munzel's, and the three scales share one test", {
  fit <- wins(y ~ arm, two)
  placements <- split(rank(two$y) - ave(two$y, two$arm, FUN = rank), two$arm)
  parts <- sapply(placements, var) / fit$n / rev(fit$n)^2
  plain <- compare_arms(fit, log_interval = FALSE)
  expect_close(plain[c("std.error", "df")], c(sqrt(sum(parts)), sum(parts)^2 / sum(parts^2 / (fit$n - 1))))
  expect_close(plain$statistic, (coef(fit) - 0.5) / plain$std.error)
  p <- unlist(compare_arms(fit)[c("estimate", "conf.low", "conf.high")])
  expect_close(qlogis(p[2:3]), qlogis(p[1]) + qt(c(0.025, 0.975), plain$df) * plain$std.error / p[1] / (1 - p[1]))
  expect_close(compare_arms(fit, "win_odds")[names(p)], p / (1 - p))
  expect_close(compare_arms(fit, "net_benefit")[c(names(p), "std.error")], c(2 * p - 1, 2 * plain$std.error))
  expect_close(confint(fit), p[2:3])
  p_values <- Map(function(scale, null) compare_arms(fit, scale, null = null)$p.value, win_scales, c(0.6, 1.5, 0.2))
  expect_close(p_values, rep(p_values[1], 3))
  expect_close(compare_arms(fit, reference = "High")$estimate, 1 - p[1])
})

test_that("adjusted wins are the formula's, with margins, censoring and priorities", {
  x <- cbind(trial$x, trial$z)
  check <- function(outcome, pairs, ...) {
    expect_plain(wins(reformulate(c("arm", "x", "z"), outcome), variance = "hc0", ...), plain_wins(pairs, trial$arm, x))
  }
  trial$tenths <- round(trial$y, 1)
  check(quote(grade), plain_pairs(as.integer(trial$grade)))
  check(quote(tenths), plain_pairs(-trial$tenths, margin = 0.3), data = trial, better = "lower", margin = 0.3)
  for (margin in c(0, 0.2)) {
    times <- plain_pairs(trial$time, trial$status, margin)
    check(quote(Surv(time, status)), times, margin = margin)
    check(quote(Surv(time, status)), -times, margin = margin, better = "lower")
  }
  outcome <- quote(priority(Surv(time, status), grade, y))
  pairs <- in_priority(times, plain_pairs(-as.integer(trial$grade), margin = 1), plain_pairs(trial$y))
  check(outcome, pairs, better = c("higher", "lower", "higher"), margin = c(0.2, 1, 0))
  fit <- wins(priority(life = Surv(time, status), count) ~ arm, better = c("higher", "lower"), margin = c(0.2, 0))
  among <- function(pairs) c(table(pairs[trial$arm == "High", trial$arm == "Low"])[c("1", "-1", "0")])
  both <- among(in_priority(times, plain_pairs(-trial$count)))
  expect_close(t(fit$wins[5:6, c("wins", "losses", "ties")]), c(among(times), both - among(times) * c(1, 1, 0)))
  expect_output(print(fit), "a later life, by more than 0.2.*lower count.*follow-up.*Pairs of High against Placebo")
})

test_that("pairs give the same on any number of threads, and as a sort does", {
  large <- clean_trial(1500)
  paired <- function(threads) {
    withr::with_options(list(trialadjust.threads = threads), wins(priority(count, count) ~ arm + x, large))
  }
  expect_identical(paired(1)[c("estimate", "vcov")], paired(2)[c("estimate", "vcov")])
  expect_same_fit(paired(2), wins(count ~ arm + x, large), 1e-12)
})

test_that("wins do not depend on the outcome's scale, the rows' order or the arms'", {
  design <- design_block(~ site)
  table <- function(fit, ...) compare_arms(fit, reference = "Placebo", ...)[c("estimate", "std.error", "df")]
  fit <- quietly(wins(y ~ arm + x, design = design, calibration = "strata"))
  other <- transform(trial[rev(seq_len(nrow(trial))), ], arm = factor(arm, c("Low", "Placebo", "High")))
  other <- quietly(wins(exp(-y) ~ arm + x, other, design = design, calibration = "strata", better = "lower"))
  expect_close(table(other), table(fit))
  expect_close(test_arms(other), test_arms(fit))
})

test_that("a missing value ties after an event, or where that is asked for", {
  trial$score <- ifelse(trial$status == 1, NA, trial$y)
  pairs <- function() in_priority(plain_pairs(trial$time, trial$status), plain_pairs(trial$score))
  formula <- priority(Surv(time, status), score) ~ arm + x
  expect_plain(wins(formula, trial, variance = "hc0"), plain_wins(pairs(), trial$arm, trial$x))
  lost <- which(trial$status == 0)[1:5]
  trial$score[lost] <- NA
  expect_refusal(wins(formula, trial), "missing", "5 rows.*\"tie\"")
  tied <- wins(formula, trial, variance = "hc0", missing_outcome = "tie")
  expect_plain(tied, plain_wins(pairs(), trial$arm, trial$x))
  expect_output(print(tied), "5 patients ties")
  expect_close(coef(wins(formula, trial, missing_outcome = "drop")), coef(wins(formula, trial[-lost, ])))
})

test_that("wins refuse what has no order, and arguments that do not fit the outcomes", {
  expect_refusal(wins(site ~ arm), "unordered", "`site`.*ordered")
  expect_refusal(wins(priority(y, as.character(grade)) ~ arm), "unordered")
  expect_refusal(wins(priority() ~ arm), "formula", "must list")
  expect_refusal(wins(priority(y, x) ~ arm + x), "formula", "`x`")
  expect_refusal(wins(priority(y, z) ~ arm, margin = 1:3), "argument", "2 outcomes")
  expect_refusal(wins(priority(y, z) ~ arm, margin = c(z = 1, y = 0)), "argument", "their order")
  expect_refusal(wins(y ~ arm, margin = 100), "all_tied", "`margin`")
  expect_refusal(wins(Surv(z, time, status) ~ arm), "censoring", "adjust_recurrent")
  expect_refusal(adjust_linear(priority(y, z) ~ arm, trial, "arm"), "type", "adjust_wins")
  expect_note(wins(priority(Surv(time, status), y) ~ arm, better = "lower"), "argument", "earlier event")
  expect_refusal(compare_arms(wins(y ~ arm), "ratio"), "argument", "win_odds")
  expect_refusal(compare_arms(wins(y ~ arm), null = 0), "argument", "between 0 and 1")
  expect_refusal(compare_arms(adjust_linear(y ~ arm, trial, "arm"), "win_odds"), "argument")
})
