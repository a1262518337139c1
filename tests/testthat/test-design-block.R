blocked_trial <- function(design, n = 150) {
  trial <- three_arms(n)
  trial$arm <- randomize(design, trial, levels(trial$arm), seed = 1)
  trial$y <- trial$y + 2 * as.integer(trial$site)
  trial
}

test_that("the large-sample variance under blocks is the papers' formula", {
  trial <- blocked_trial(design_block(~ site, c(2, 1, 1)))
  fit <- adjust_linear(y ~ arm + x, trial, "arm", design_block(~ site), variance = "hc0")
  rows <- plain_aipw(trial$y, trial$arm, predict_arms(lm(y ~ arm + x, trial), trial))$rows
  expect_close(vcov(fit), plain_large_strata(rows, trial$arm, trial$site))
})

test_that("the default allows for unfinished blocks, from their size or from the observed balance", {
  design <- design_block(~ site, size = 12)
  trial <- blocked_trial(design)
  from_size <- function(sizes) (sum(sizes) %% 12) * (12 - sum(sizes) %% 12) / (11 * sum(sizes))
  shares <- table(trial$arm) / 150
  observed <- function(sizes) min(1, sum((sizes - sum(sizes) * shares)^2) / (sum(sizes) * (1 - sum(shares^2))))
  rows <- plain_default(lm(y ~ arm + x, trial), trial)$rows
  expect_close(
    vcov(adjust_linear(y ~ arm + x, trial, "arm", design)), plain_small_strata(rows, trial$arm, trial$site, from_size)
  )
  expect_close(
    vcov(adjust_linear(y ~ arm + x, trial, "arm", design_block(~ site))),
    plain_small_strata(rows, trial$arm, trial$site, observed)
  )
})

test_that("declaring blocks never widens an interval, nor leaves a negative variance", {
  for (seed in 1:20) {
    trial <- three_arms(60, seed)
    trial$site <- rep(1:8, length.out = 60)
    blocked <- vcov(quietly(adjust_linear(y ~ arm * x, trial, "arm", design_block(~ site))))
    expect_gt(min(eigen(vcov(adjust_linear(y ~ arm * x, trial, "arm")) - blocked)$values), -1e-12)
    expect_gt(min(eigen(blocked)$values), 0)
  }
})

test_that("a stratum that lacks an arm is named, and leaves the classical formulas undefined", {
  trial <- clean_trial()
  trial$site <- replace(as.character(trial$site), 1, "tiny")
  analyse <- function(...) adjust_linear(y ~ arm, trial, "arm", design_block(~ site), ...)
  expect_note(analyse(), "sparse_strata", "site = tiny")
  expect_note(analyse(variance = "hc0"), "sparse_strata", "site = tiny")
  expect_refusal(analyse(variance = "decomposed"), "undefined_variance", "tiny.*hc2")
})

test_that("every finished block holds the ratio, in order of enrolment", {
  patients <- data.frame(site = rep(c("a", "b"), 60), day = withr::with_seed(1, sample(120)))
  patients$arm <- randomize(design_block(~ site, c(b = 2, a = 1), 6, ~ day), patients, c("a", "b"), seed = 4)
  enrolled <- patients[order(patients$site, patients$day), ]
  expect_equal(unique(colSums(matrix(enrolled$arm == "b", 6))), 4)
})

test_that("every arrangement of a block is equally likely", {
  arm <- randomize(design_block(size = 4), data.frame(id = 1:24000), seed = 1)
  patterns <- table(apply(matrix(as.integer(arm), 4), 2, paste, collapse = ""))
  expect_length(patterns, 6)
  expect_gt(chisq.test(patterns)$p.value, 0.001)
})

test_that("simple randomization keeps its ratio on average", {
  arm <- randomize(design_simple(c(0.25, 0.75)), data.frame(id = 1:20000), seed = 1)
  expect_gt(chisq.test(table(arm), p = c(0.25, 0.75))$p.value, 0.001)
})

test_that("a seed fixes the list and leaves R's own stream alone", {
  patients <- data.frame(id = 1:40)
  withr::local_seed(1)
  before <- .Random.seed
  expect_identical(randomize(design_block(), patients, seed = 7), randomize(design_block(), patients, seed = 7))
  adjust_linear(y ~ arm, clean_trial(), "arm")
  expect_identical(.Random.seed, before)
  first <- randomize(design_block(), patients)
  expect_false(identical(first, randomize(design_block(), patients)))
  expect_identical(withr::with_seed(1, randomize(design_block(), patients)), first)
})

test_that("assignments that contradict the stated design get a warning", {
  trial <- clean_trial(300)
  analyse <- function(design) adjust_linear(y ~ arm, trial, "arm", design)
  expect_note(analyse(design_simple(c(1, 2))), "ratio_contradicted", "150 \\(Placebo\\)")
  expect_note(analyse(design_block(~ site, size = 2)), "unbalanced", "site = ")
  for (design in list(design_block(~ site, c(1, 2), 6), design_block(~ site, size = c(2, 4, 8)))) {
    for (seed in 1:20) {
      trial$arm <- randomize(design, trial, seed = seed)
      expect_silent(analyse(design))
    }
  }
})

test_that("impossible designs are refused", {
  expect_refusal(design_block(ratio = c(1, 2), size = 4), "design", "multiple of 3")
  expect_refusal(randomize(design_block(size = 4), three_arms(), 1:3), "design", "multiple of 3")
  expect_refusal(design_block("site"), "argument", "one-sided formula")
  expect_refusal(design_simple(c(1, -1)), "argument", "ratio")
  expect_refusal(adjust_linear(y ~ arm, three_arms(), "arm", design_simple(c(1, 1))), "design", "each arm")
  expect_refusal(adjust_linear(y ~ arm, three_arms(), "arm", "block"), "argument", "design")
})

matched_trial <- function(blocks, size = 2, ratio = NULL) {
  trial <- clean_trial(blocks * size)
  trial$block <- rep(seq_len(blocks), each = size)
  trial$y <- trial$y + 3 * sin(trial$block)
  trial$arm <- randomize(design_block(~ block, ratio, size), trial, seed = 1)
  trial
}

block_contrasts <- function(trial) {
  drop(tapply(trial$y, trial[c("block", "arm")], mean) %*% c(-1, 1))
}

expect_t_test <- function(fit, contrasts) {
  expected <- t.test(contrasts)[c("statistic", "parameter", "p.value", "conf.int")]
  expect_close(compare_arms(fit)[c("statistic", "df", "p.value", "conf.low", "conf.high")], expected)
}

test_that("matched pairs give the paired t-test, with or without the pairs in the model", {
  trial <- matched_trial(15)
  for (design in list(design_block(~ block, size = 2), design_block(~ block))) {
    expect_t_test(expect_silent(adjust_linear(y ~ arm, trial, "arm", design)), block_contrasts(trial))
  }
  expect_t_test(adjust_linear(y ~ arm + factor(block), trial, "arm", design), block_contrasts(trial))
  psi <- function(theta, data) model.matrix(~ 0 + arm, data) * outer(data$y, theta, "-")
  expect_t_test(adjust_custom(psi, c(0, 0), trial, "arm", design), block_contrasts(trial))
  large <- matched_trial(2500)
  expect_t_test(adjust_linear(y ~ arm, large, "arm", design), block_contrasts(large))
})

test_that("other single blocks, and pairs of clusters, give the t-test of the blocks' contrasts", {
  for (case in list(list(12, 4), list(10, 3, c(1, 2)))) {
    trial <- do.call(matched_trial, case)
    design <- design_block(~ block, case[3][[1]], case[[2]])
    expect_t_test(adjust_linear(y ~ arm, trial, "arm", design), block_contrasts(trial))
  }
  trial <- transform(cluster_trial(12), block = (clinic + 1) %/% 2)
  design <- design_block(~ block, size = 2)
  fit <- adjust_linear(y ~ arm, trial, "arm", design, cluster = "clinic", cluster_weight = "cluster")
  expect_t_test(fit, block_contrasts(trial))
})

test_that("with covariates, pairs are clubSandwich's clusters, and an incomplete block's patients are independent", {
  skip_if_not_installed("clubSandwich")
  trial <- matched_trial(12, 4)[-c(1, 5, 6), ]
  fit <- adjust_linear(y ~ arm + x + z, trial, "arm", design_block(~ block, size = 4))
  group <- ifelse(trial$block <= 2, -seq_len(45), trial$block)
  expect_close(compare_arms(fit)$std.error^2, clubSandwich::vcovCR(lm(y ~ arm + x + z, trial), group, "CR2")[2, 2])
})

test_that("a few large blocks keep the degrees of freedom within them", {
  trial <- matched_trial(3, 20)
  fit <- adjust_linear(y ~ arm, trial, "arm", design_block(~ block, size = 20))
  expect_close(compare_arms(fit)$df, t.test(y ~ arm, trial)$parameter)
})

test_that("counts that contradict the design take no reduction, but for the large-sample variances", {
  trial <- transform(clean_trial(200), y = y + 3 * as.integer(site))
  trial <- trial[trial$site != "a" | trial$arm == "Drug" | trial$x > 0.5, ]
  analyse <- function(...) adjust_linear(y ~ arm + x, trial, "arm", ...)
  designs <- list(
    unbalanced = design_block(~ site, size = 4), unbalanced_margins = design_minimization(~ site, p = 1, reruns = 100),
    ratio_contradicted = design_block(~ site, c(3, 1))
  )
  for (cause in names(designs)) {
    fit <- expect_note(analyse(designs[[cause]]), cause, "simple randomization")
    expect_identical(compare_arms(fit)[1:8], compare_arms(analyse())[1:8])
    large <- quietly(analyse(designs[[cause]], variance = "hc0"))
    expect_lt(compare_arms(large)$std.error, 0.7 * compare_arms(analyse(variance = "hc0"))$std.error)
  }
  pairs <- matched_trial(15)
  pairs$arm[1:2] <- pairs$arm[1]
  fit <- expect_note(adjust_linear(y ~ arm, pairs, "arm", design_block(~ block, size = 2)), "unbalanced")
  expect_close(compare_arms(fit)$p.value, t.test(y ~ arm, pairs)$p.value)
  # The simulator's analysis is the direct call's.
  plan <- analysis_plan("linear", y ~ arm, "arm", design = designs$unbalanced)
  run <- simulate_trials(scenario(trial, 1:2, c(0, 0)), 200, design_simple(), list(one = plan), 1, seed = 1)
  expect_close(run$replicates$std.error, t.test(y ~ arm, replicate_data(run, 1))$stderr)
})

test_that("pairs have no more degrees of freedom than the model leaves", {
  trial <- cbind(matched_trial(15), v = I(withr::with_seed(1, matrix(rnorm(330), 30))))
  design <- design_block(~ block, size = 2)
  fit <- expect_note(adjust_linear(y ~ arm + factor(block) + v, trial, "arm", design), "few_df")
  expect_lt(compare_arms(fit)$df, lm(y ~ arm + factor(block) + v, trial)$df.residual)
  expect_equal(compare_arms(adjust_linear(y ~ arm + x + z, trial, "arm", design))$df, 14)
})

test_that("rerandomization within pairs is credited with what its covariates explain of the pairs' differences", {
  design <- design_rerandomization(~ x, acceptance = 0.1, strata = ~ block, size = 2)
  trial <- matched_trial(200)
  trial$arm <- randomize(design, trial, seed = 1)
  trial$y <- trial$y + trial$x
  explained <- cor(block_contrasts(trial), block_contrasts(transform(trial, y = x)))^2
  expect_close(adjust_linear(y ~ arm, trial, "arm", design)$r_squared, explained, 0.01)
})
