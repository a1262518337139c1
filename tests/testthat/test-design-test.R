small_blocked_fit <- function(design = design_block(size = 4, order = ~ day)) {
  trial <- data.frame(day = 1:12, arm = c(1, 2, 2, 1, 2, 1, 2, 1, 1, 1, 2, 2), y = clean_trial(12)$y + 1:12 / 2)
  trial$y <- trial$y + 0.8 * trial$arm
  list(trial = trial, fit = adjust_linear(y ~ arm, trial[order(trial$y), ], "arm", design))
}

test_that("the randomization test matches full enumeration", {
  small <- small_blocked_fit()
  blocks <- apply(combn(4, 2), 2, function(treated) 1:4 %in% treated)
  every <- apply(expand.grid(1:6, 1:6, 1:6), 1, function(chosen) as.vector(blocks[, chosen]))
  welch <- function(treated) t.test(small$trial$y[treated], small$trial$y[!treated])$statistic^2
  observed <- welch(small$trial$arm == 2)
  result <- randomization_test(small$fit, 20000, seed = 1)
  expect_close(result$statistic, observed)
  expect_lt(abs(result$p.value - mean(apply(every, 2, welch) >= observed - 1e-9)), 3 * result$mc.error)
})

test_that("its p-value is never 0, and is the same on any threads and in a forked child", {
  fit <- adjust_linear(y ~ arm + x, transform(three_arms(), y = y + 9 * (arm == "Low")), "arm")
  expect_equal(randomization_test(fit, 99, seed = 1)$p.value, 0.01)
  fit <- adjust_glm(event ~ arm + x, clean_trial(), "arm", family = binomial)
  run <- function(threads) {
    withr::with_options(list(trialadjust.threads = threads), randomization_test(fit, 300, seed = 5))
  }
  expected <- run(2)
  expect_identical(run(1), expected)
  skip_on_os("windows")
  expect_identical(parallel::mclapply(2:3, run, mc.cores = 2), list(expected, expected))
})

test_that("it does not guess what the design leaves out", {
  expect_refusal(randomization_test(small_blocked_fit(design_block())$fit), "design", "size")
  expect_note(randomization_test(small_blocked_fit(design_block(size = 4))$fit, 10), "order", "enrolment")
  unequal <- transform(three_arms(), arm = arm == "Low")
  expect_refusal(randomization_test(adjust_linear(y ~ arm, unequal, "arm")), "ratio_contradicted", "ratio")
})

test_that("the balance table gives means, shares and standardized differences", {
  trial <- clean_trial()
  trial$z[1:3] <- NA
  balance <- balance_table(~ x + z + site, trial, "arm")
  means <- tapply(trial$x, trial$arm, mean)
  expect_close(balance$mean[1:2], means)
  expect_close(balance$std.diff[2], diff(means) / sqrt(mean(tapply(trial$x, trial$arm, var))))
  expect_equal(sum(balance$missing), 3)
  expect_close(balance$mean[5:10], proportions(table(trial$arm, trial$site), 1))
  expect_output(print(balance), "site = b")
  withr::local_pdf(NULL)
  expect_identical(plot(balance), balance)
})

test_that("many redraws are counted in batches, and none is lost or repeated", {
  trial <- data.frame(arm = rep(c("a", "b"), 4), y = c(1, 5, 2, 3, 4, 8, 6, 9), enrolled = 1:8)
  fit <- quietly(adjust_linear(y ~ arm, trial, "arm", design_block(size = 8, order = ~ enrolled)))
  as_extreme <- function(reps) round(randomization_test(fit, reps, seed = 1)$p.value * (reps + 1)) - 1
  # Up to 10,000 each redraw is its own batch, and one more can add at most one.
  expect_true(all(diff(vapply(9999:10003, as_extreme, 1)) %in% 0:1))
  differences <- abs(utils::combn(8, 4, function(own) sum(trial$y[own]) - sum(trial$y[-own])))
  exact <- mean(differences >= 12)
  expect_lt(abs(as_extreme(30001) / 30001 - exact), 4 * sqrt(exact * (1 - exact) / 30001))
})

test_that("the default threads are no more than a scheduler gave", {
  withr::local_envvar(SLURM_CPUS_PER_TASK = "1", NSLOTS = "many")
  expect_identical(allotted_cores(), 1L)
  withr::local_envvar(SLURM_CPUS_PER_TASK = "100000")
  expect_lte(allotted_cores(), parallel::detectCores())
})
