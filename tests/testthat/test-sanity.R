# Working models that are too much for their data, and trials that do not look randomized.

weak_trial <- function(seed, arms, each) {
  seed_locally(seed)
  n <- arms * each
  trial <- data.frame(arm = rep(letters[seq_len(arms)], each), x = rnorm(n), site = sample(2, n, TRUE))
  cbind(trial, y = rbinom(n, 1, plogis(0.3 * trial$x)))
}

test_that("calibration on nearly collinear predictions ignores the rows' order, and keeps a sane standard error", {
  for (arms in 2:8) {
    for (formula in list(y ~ arm + x, y ~ arm * x)) {
      for (seed in 1:6) {
        trial <- weak_trial(seed, arms, c(30, 150)[1 + seed %% 2])
        compare <- function(data) {
          fit <- adjust_glm(
            formula, data, "arm", design_simple(strata = ~ site), binomial(),
            calibration = c("linear", "joint")[1 + (seed > 4)]
          )
          compare_arms(fit)[c("estimate", "std.error")]
        }
        found <- quietly(compare(trial))
        expect_lt(max(abs(found - quietly(compare(trial[rev(seq_len(nrow(trial))), ])))), 1e-6)
        binomial <- tapply(trial$y, trial$arm, function(y) var(y) / length(y))
        expect_lt(max(abs(log(found$std.error / sqrt(binomial[-1] + binomial[1])))), log(1.5))
      }
    }
  }
})

zero_heavy <- function(seed) {
  seed_locally(seed)
  user <- rbinom(350, 1, 0.08)
  data.frame(arm = c("a", "b"), before = user * rpois(350, 2.5), y = rpois(350, 0.03 + user * c(2.5, 0.8)))
}

test_that("a negative binomial's mean counts stay positive, where its predictions are wild", {
  fits <- lapply(1:60, function(seed) quietly(adjust_glm(y ~ arm + before, zero_heavy(seed), "arm", family = "negbin")))
  expect_gt(min(sapply(fits, coef)), 0)
  warned <- function(pattern) which(vapply(fits, function(fit) any(grepl(pattern, fit$warnings)), NA))
  seed <- setdiff(warned("were bounded"), warned("lay outside"))[1]
  trial <- zero_heavy(seed)
  # AIPW by hand, with the predictions held at twice the largest count.
  slopes <- coef(fits[[seed]], "model")
  held <- pmin(exp(cbind(1, trial$before) %*% slopes), 2 * max(trial$y))
  residuals <- tapply(trial$y - held[cbind(1:350, 1:2)], trial$arm, mean)
  expect_close(coef(fits[[seed]]), colMeans(held) + residuals, 1e-7)
  expect_gt(length(warned("linearly calibrated")), 0)
})

test_that("an ordinary negative binomial keeps its published estimate, with no warning", {
  skip_if_not_installed("MASS")
  seizures <- aggregate(y ~ subject + trt + base, MASS::epil, sum)
  model <- MASS::glm.nb(y ~ trt + base, seizures)
  predicted <- exp(sapply(levels(seizures$trt), function(arm) predict(model, transform(seizures, trt = arm))))
  expect_gt(max(predicted), 2 * max(seizures$y))
  fit <- expect_silent(adjust_glm(y ~ trt + base, seizures, "trt", family = "negbin", variance = "hc0"))
  expect_close(coef(fit), colMeans(predicted) + tapply(residuals(model, "response"), seizures$trt, mean), 1e-5)
})

test_that("with one wild covariate value, least squares keeps its estimate and warns, and a learner is bounded", {
  trial <- transform(clean_trial(80), crp = replace(x, 1, 300))
  fit <- expect_note(adjust_linear(y ~ arm * crp, trial, "arm"), "wild_predictions", "`crp` has a value of 300")
  expect_close(coef(fit), coef(lm(y ~ 0 + arm + arm:I(crp - mean(crp)), trial))[1:2])
  learned <- expect_note(
    adjust_ml(y ~ arm + crp, trial, "arm", learner = learner_glm(), seed = 1), "held_predictions", "`crp`"
  )
  expect_close(max(learned$predictions), max(trial$y) + diff(range(trial$y)), 1e-7)
  expect_note(adjust_survival(Surv(time, status) ~ arm + crp, trial, "arm", horizon = 1), "wild_predictions", "`crp`")
  long <- transform(visit_trial(60, visits = 2), crp = ifelse(id == 3, 300, x))
  expect_note(repeated(long, y ~ arm * visit * crp), "lost_precision", "`crp`")
})

test_that("a chance of a win that only its adjustment carries to 0 or 1 has no test", {
  trial <- transform(clean_trial(80), crp = replace(x, 1, 3000))
  comparison <- quietly(compare_arms(adjust_wins(y ~ arm + crp, trial, "arm")))
  expect_true(comparison$estimate %in% 0:1)
  expect_close(comparison[c("conf.low", "conf.high", "p.value")], c(0, 1, NaN))
})

changed_ratio <- function() {
  trial <- clean_trial(600)
  trial$period <- rep(c("early", "late"), each = 300)
  trial$arm <- c(rep(c("a", "b"), 150), rep(c("a", "b", "b"), 100))
  trial$y <- trial$x + (trial$period == "late")
  trial
}

test_that("shares that differ between strata are pointed out under every design, and the remedy removes the bias", {
  trial <- changed_ratio()
  within <- mean(sapply(split(trial, trial$period), function(one) diff(tapply(one$y, one$arm, mean))))
  designs <- list(
    design_block(~ period), design_simple(strata = ~ period), design_coin(~ site + period), design_urn(~ period),
    design_minimization(~ site + period, reruns = 100), design_rerandomization(~ z, 10, strata = ~ period)
  )
  for (design in designs) {
    expect_note(adjust_linear(y ~ arm, trial, "arm", design), "shares_differ", "`period`.*biased.*calibration")
  }
  blocks <- designs[[1]]
  expect_close(diff(coef(expect_silent(adjust_linear(y ~ arm, trial, "arm", blocks, calibration = "strata")))), within)
  expect_close(diff(coef(expect_silent(adjust_linear(y ~ arm * period, trial, "arm", blocks)))), within)
  expect_note(adjust_hazard(Surv(time, status) ~ arm, trial, "arm", blocks), "shares_differ", "strata\\(period\\)")
  expect_silent(adjust_hazard(Surv(time, status) ~ arm + strata(period), trial, "arm", blocks))
  expect_silent(adjust_wins(y ~ arm + period, trial, "arm", blocks))
})

test_that("an analysis that only seems to compare the arms within the strata is still warned of", {
  trial <- changed_ratio()
  blocks <- design_block(~ period)
  warns <- function(code, pattern = NULL) expect_note(code, "shares_differ", pattern)
  warns(adjust_linear(y ~ arm * period, trial, "arm", blocks, slopes = "pooled"))
  warns(adjust_ml(y ~ arm * period, trial, "arm", blocks, learner_lasso(), seed = 1))
  rate <- function(...) adjust_glm(count ~ arm + offset(log(years)), trial, "arm", blocks, poisson(), ...)
  warns(rate(calibration = "strata"), "offset_as")
  expect_silent(rate(calibration = "strata", offset_as = "covariate"))
  expect_silent(rate(population = ~ period == "late"))
  long <- cbind(id = 1:600, rbind(cbind(trial, visit = 1), cbind(transform(trial, y = cost), visit = 2)))
  warns(imputed(long, y ~ arm * visit * period, blocks, analysis = ~ arm + x), "to `analysis`")
  warns(imputed(long, y ~ arm * visit * period, blocks))
  expect_silent(imputed(long, y ~ arm * visit * period, blocks, analysis = ~ arm * period))
})

test_that("a baseline far out of balance is pointed out, and chance imbalance of a skewed one or of clusters is not", {
  trial <- transform(clean_trial(200), after = x + 1.2 * (arm == "Drug"))
  expect_note(adjust_linear(y ~ arm + z + after, trial, "arm"), "baseline_imbalance", "in `after` by")
  expect_note(adjust_hazard(Surv(time, status) ~ arm + after, trial, "arm"), "baseline_imbalance")
  rare <- transform(unequal_trial()[rep(1:72, 3), ], rare = seq_len(216) %in% which(arm == "Placebo")[1:6])
  expect_silent(adjust_linear(y ~ arm + rare, rare, "arm"))
  clusters <- data.frame(clinic = rep(1:12, each = 50), arm = rep(1:2, each = 300), y = sin(1:600))
  expect_silent(adjust_linear(y ~ arm + I(clinic %in% c(1:4, 7:8)), clusters, "arm", cluster = "clinic"))
})

test_that("a function is tested against its value at equal arms, and a ratio of logarithms warns", {
  fit <- adjust_linear(log(cost) ~ arm + x, clean_trial(), "arm")
  ratio <- compare_arms(fit, function(mean) c(gmr = exp(mean[[2]] - mean[[1]]), first = mean[[1]]), interval = "wald")
  expect_close(ratio$statistic, (ratio$estimate - c(1, 0)) / ratio$std.error)
  plan <- analysis_plan("linear", log(cost) ~ arm + x, "arm", compare = list(scale = \(m) exp(m[[2]] - m[[1]])))
  expect_close(run_plan(plan, clean_trial())$comparison$p.value, ratio$p.value[1])
  expect_match(format(plan), "at equal arms")
  expect_note(compare_arms(fit, function(mean) 1 / (mean[[2]] - mean[[1]])), "argument", "Give `null`")
  expect_note(compare_arms(fit, "ratio"), "ratio_of_logs", "geometric")
  expect_silent(compare_arms(adjust_linear(cost ~ arm + log(z), clean_trial(), "arm"), "ratio"))
})

test_that("a one-sided interval ends where its contrast must", {
  trial <- clean_trial()
  fits <- list(
    adjust_glm(event ~ arm, trial, "arm", family = binomial()), adjust_mh(event ~ arm, trial, "arm"),
    adjust_linear(event ~ arm, trial, "arm", variance = "hc0"),
    adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 1, estimand = "survival")
  )
  for (fit in fits) {
    expect_identical(compare_arms(fit, alternative = "greater")$conf.high, 1)
    expect_identical(compare_arms(fit, alternative = "less")$conf.low, -1)
  }
  expect_identical(compare_arms(fits[[1]], "ratio", alternative = "less", log_interval = FALSE)$conf.low, 0)
  expect_identical(compare_arms(adjust_linear(y ~ arm, trial, "arm"), alternative = "less")$conf.low, -Inf)
})

test_that("a computed change that equals the margin is a tie", {
  seed_locally(1)
  walk <- data.frame(arm = c("A", "B"), base = round(runif(100, 3000, 9000), 1), tenths = sample(-3:3, 100, TRUE))
  walk$change <- round(walk$base + walk$tenths / 10, 1) - walk$base
  apart <- outer(walk$tenths[walk$arm == "B"], walk$tenths[walk$arm == "A"], "-")
  fit <- quietly(adjust_wins(change ~ arm, walk, "arm", margin = 0.1))
  expect_close(fit$wins[c("wins", "losses")], c(sum(apart > 1), sum(apart < -1)))
})

test_that("a forest plot gives a one-sided interval of risks an arrow, and keeps its axis near the estimates", {
  comparison <- compare_arms(adjust_linear(event ~ arm, clean_trial(600), "arm"), alternative = "greater")
  expect_lt(max(suppressWarnings(as.numeric(drawn_text(comparison)[-(1:3)])), na.rm = TRUE), 0.6)
})
