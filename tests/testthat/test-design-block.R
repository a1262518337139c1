ancova_rows <- function(trial, power) {
  model <- lm(y ~ arm + x, trial)
  plain_aipw(trial$y, trial$arm, predict_arms(model, trial), hatvalues(model), power)$rows
}

blocked_trial <- function(design, n = 150) {
  trial <- three_arms(n)
  trial$arm <- randomize(design, trial, levels(trial$arm), seed = 1)
  trial$y <- trial$y + 2 * as.integer(trial$site)
  trial
}

test_that("the large-sample variance under blocks is the papers' formula", {
  trial <- blocked_trial(design_block(~ site, c(2, 1, 1)))
  fit <- adjust_linear(y ~ arm + x, trial, "arm", design_block(~ site), variance = "hc0")
  expect_close(vcov(fit), plain_large_strata(ancova_rows(trial, 0), trial$arm, trial$site))
})

test_that("the default allows for unfinished blocks, from their size or from the observed balance", {
  design <- design_block(~ site, size = 12)
  trial <- blocked_trial(design)
  from_size <- function(sizes) (sum(sizes) %% 12) * (12 - sum(sizes) %% 12) / (11 * sum(sizes))
  shares <- table(trial$arm) / 150
  observed <- function(sizes) min(1, sum((sizes - sum(sizes) * shares)^2) / (sum(sizes) * (1 - sum(shares^2))))
  rows <- ancova_rows(trial, 0.5)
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
