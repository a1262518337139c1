saved <- readRDS(test_path("fixtures", "release-0.1.0.rds"))

# A later release may add columns, and rows after those that were there, and may reword a method's description.
expect_numbers <- function(fit, stored, ...) {
  numbers <- release_numbers(fit)
  for (part in c("glance", "test", "ard")) numbers[[part]] <- numbers[[part]][seq_along(stored[[part]])]
  is_wording <- as_ard(fit)$stat_name[seq_along(stored$ard)] == "method"
  numbers$ard[is_wording] <- stored$ard[is_wording]
  testthat::expect_equal(numbers, stored, ...)
}

test_that("every fit saved by 0.1.0 gives its stored numbers, and prints and plots", {
  released <- c("custom", "glm", "hazard", "linear", "mh", "mixed", "ml", "survival")
  expect_setequal(vapply(saved$fits, `[[`, "", "estimator"), released)
  for (name in names(saved$fits)) {
    fit <- saved$fits[[name]]
    expect_numbers(fit, saved$fit_numbers[[name]], tolerance = 1e-12, label = name)
    expect_output(print(summary(fit)), "p-value")
    expect_s3_class(report_table(fit), "trial_table")
    expect_gt(length(drawn_text(fit)), 0)
    expect_gt(length(drawn_text(fit, "contrasts")), 0)
  }
  expect_lt(randomization_test(saved$fits$three_arms, 50, seed = 1)$failed, 5)
})

test_that("a fit saved by 0.1.0 is upgraded whole, so that it can be run again", {
  psi <- function(theta, data) outer(as.integer(data$arm), 1:2, "==") * outer(data$y, theta, "-")
  trial <- release_trial()
  again <- quietly(list(
    rerandomized = adjust_linear(y ~ arm, trial, "arm", design_rerandomization(~ x + z, threshold = 20)),
    weighted = adjust_linear(gappy ~ arm + x, trial, "arm", missing_outcome = ~ arm + x),
    rate = adjust_glm(count ~ arm + x + offset(log(years)), trial, "arm", family = "negbin"),
    ml = adjust_ml(event ~ arm + x + z, trial, "arm", learner = learner_forest(10), calibration = "linear", seed = 1),
    mixed = adjust_mixed(y ~ arm + x, cluster_trial(10), "arm", cluster = "clinic"),
    survival = adjust_survival(Surv(time, status) ~ arm + x, trial, "arm", horizon = 1, estimand = "survival"),
    hazard = adjust_hazard(Surv(time, status) ~ arm + x, three_arms(45), "arm"),
    mh = adjust_mh(event ~ arm + strata(site), trial, "arm"), custom = adjust_custom(psi, c(0, 0), trial, "arm")
  ))
  for (name in names(again)) {
    old <- saved$fits[[name]]
    quietly(expect_equal(randomization_test(old, 20, seed = 1), randomization_test(again[[name]], 20, seed = 1)))
    kept <- setdiff(names(old), c("request", "test", "sampling", "unadjusted", "options"))
    expect_identical(unclass(check_fit(old))[kept], unclass(old)[kept])
  }
  expect_refusal(compare_arms(replace(again$mh, "format", 99L)), "version")
})

test_that("a comparison and a design saved by 0.1.0 work as they did", {
  expect_identical(tail(capture.output(print(saved$comparison)), 2), tail(saved$comparison_text, 2))
  expect_gt(length(drawn_text(saved$comparison)), 0)
  expect_equal(compare_arms(saved$fits$glm, "odds_ratio", level = 0.9)[1:8], saved$comparison[1:8])
  expect_identical(format(saved$design), saved$design_text)
  expect_identical(randomize(saved$design, release_trial(), seed = 1), saved$assignments)
})

test_that("a plan saved by 0.1.0 keeps its words, its file and its hash", {
  expect_identical(format(saved$plan), saved$plan_text)
  path <- write_plan(saved$plan, withr::local_tempfile())
  expect_identical(readBin(path, "raw", 1e5), saved$plan_file)
  for (plan in list(saved$plan, read_plan(path))) {
    fit <- run_plan(plan, release_trial())
    expect_identical(fit[c("plan_hash", "data_hash")], saved$fits$planned[c("plan_hash", "data_hash")])
    expect_equal(coef(fit), coef(saved$fits$planned))
    expect_identical(test_arms(fit), test_arms(fit, "wald"))
    with(fit$comparison, expect_equal(statistic, log(estimate / 0.8) * estimate / std.error))
  }
})

test_that("a simulation saved by 0.1.0 keeps its summary, and draws its replicates again", {
  expect_equal(summary(saved$simulation)[names(saved$simulation_summary)], saved$simulation_summary)
  expect_output(print(saved$simulation), "Coverage")
  expect_gt(length(drawn_text(saved$simulation)), 0)
  expect_identical(replicate_data(saved$simulation, 2), saved$replicate)
})

test_that("a finished checkpoint of 0.1.0 gives its stored results, with a warning", {
  path <- withr::local_tempfile()
  file.copy(test_path("fixtures", "checkpoint-0.1.0"), path)
  resumed <- expect_note(release_simulation(checkpoint = path), "old_checkpoint", "stored results")
  expect_identical(resumed$replicates, saved$simulation$replicates)
})

test_that("the large-sample variances give what they gave in 0.1.0", {
  trial <- release_trial()
  fit <- adjust_linear(y ~ arm + x, trial, "arm", saved$design, variance = "decomposed")
  expect_numbers(fit, saved$fit_numbers$large_sample, tolerance = 1e-12)
  expect_numbers(adjust_mh(event ~ arm + strata(site), trial, "arm"), saved$fit_numbers$mh)
})
