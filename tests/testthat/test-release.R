releases <- lapply(c("0.1.0" = "0.1.0", "0.2.0" = "0.2.0"), function(version) {
  readRDS(test_path("fixtures", paste0("release-", version, ".rds")))
})

# A later release may add columns, and rows after those that were there, and may reword a method's description.
expect_numbers <- function(fit, stored, ...) {
  numbers <- release_numbers(fit)
  for (part in c("glance", "test", "ard")) numbers[[part]] <- numbers[[part]][seq_along(stored[[part]])]
  attr(stored$test, "test") <- NULL
  is_wording <- as_ard(fit)$stat_name[seq_along(stored$ard)] == "method"
  numbers$ard[is_wording] <- stored$ard[is_wording]
  testthat::expect_equal(numbers, stored, ...)
}

stored_checkpoint <- function(name, frame = parent.frame()) {
  path <- withr::local_tempfile(.local_envir = frame)
  file.copy(testthat::test_path("fixtures", paste0("checkpoint-", name)), path)
  path
}

test_that("every fit that a release saved gives its stored numbers, and prints and plots", {
  for (saved in releases) {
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
  }
})

test_that("a fit saved by 0.1.0 is upgraded whole, so that it can be run again", {
  saved <- releases[["0.1.0"]]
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

test_that("a comparison and a design that a release saved work as they did", {
  for (saved in releases) {
    expect_identical(tail(capture.output(print(saved$comparison)), 2), tail(saved$comparison_text, 2))
    expect_gt(length(drawn_text(saved$comparison)), 0)
    expect_equal(compare_arms(saved$fits$glm, "odds_ratio", level = 0.9)[1:8], saved$comparison[1:8])
    expect_identical(format(saved$design), saved$design_text)
    expect_identical(randomize(saved$design, release_trial(), seed = 1), saved$assignments)
  }
})

test_that("a plan saved by 0.1.0 keeps its words, its file and its hash", {
  saved <- releases[["0.1.0"]]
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

test_that("a simulation that a release saved keeps its summary, and draws its replicates again", {
  for (saved in releases) {
    expect_equal(summary(saved$simulation)[names(saved$simulation_summary)], saved$simulation_summary)
    expect_output(print(saved$simulation), "Coverage")
    expect_gt(length(drawn_text(saved$simulation)), 0)
    expect_identical(replicate_data(saved$simulation, 2), saved$replicate)
  }
})

test_that("a finished checkpoint of 0.1.0 gives its stored results, with a warning", {
  path <- stored_checkpoint("0.1.0")
  resumed <- expect_note(release_simulation(checkpoint = path), "old_checkpoint", "stored results")
  expect_identical(resumed$replicates, releases[["0.1.0"]]$simulation$replicates)
})

test_that("the large-sample variances give what they gave in 0.1.0", {
  saved <- releases[["0.1.0"]]
  trial <- release_trial()
  fit <- adjust_linear(y ~ arm + x, trial, "arm", saved$design, variance = "decomposed")
  expect_numbers(fit, saved$fit_numbers$large_sample, tolerance = 1e-12)
  expect_numbers(adjust_mh(event ~ arm + strata(site), trial, "arm"), saved$fit_numbers$mh)
})

test_that("0.2.0's fits of every estimator, and its joint and pooled fits, give their stored numbers", {
  saved <- releases[["0.2.0"]]
  estimators <- unlist(lapply(c(saved$fits, saved$more), function(fit) fit[["estimator"]]))
  expect_setequal(estimators, c(
    "custom", "glm", "hazard", "imputed", "incidence", "linear", "mh", "mixed", "ml", "ordinal", "recurrent",
    "repeated", "survival", "wins"
  ))
  for (name in names(saved$more)) {
    fit <- saved$more[[name]]
    expect_equal(quietly(stored_numbers(fit)), saved$more_numbers[[name]], tolerance = 1e-12, label = name)
    expect_output(quietly(print(summary(fit))), "p-value")
    expect_gt(length(quietly(drawn_text(fit))), 0)
  }
})

test_that("0.2.0's comparisons, tables, looks and grids print as they did, and its fits give them again", {
  saved <- releases[["0.2.0"]]
  for (name in names(saved$shown)) {
    expect_identical(capture.output(print(saved$shown[[name]])), saved$shown_text[[name]], label = name)
  }
  more <- saved$more
  again <- quietly(list(
    comparison = compare_arms(more$skewed, "ratio"), joint_comparison = compare_arms(more$joint, multiplicity = "holm"),
    table = report_table(more$repeated), quantiles = quantile(more$rmst),
    tipping = tipping_point(more$imputed, list(Drug = 0:2))
  ))
  for (name in names(again)) expect_equal(c(again[[name]]), c(saved$shown[[name]]), tolerance = 1e-7, label = name)
  skip_if_not_installed("rpact")
  expect_equal(c(interim_test(saved$look_fits, 2)), c(saved$shown$looks), tolerance = 1e-7)
})

test_that("0.2.0's plans and plan files keep their bytes, their hashes and their numbers", {
  saved <- releases[["0.2.0"]]
  expect_identical(format(saved$plan), saved$plan_text)
  for (name in names(saved$plans)) {
    writeBin(saved$plan_files[[name]], path <- withr::local_tempfile())
    for (plan in list(saved$plans[[name]], read_plan(path))) {
      expect_identical(readBin(write_plan(plan, withr::local_tempfile()), "raw", 1e5), saved$plan_files[[name]])
      fit <- quietly(run_plan(plan, unequal_trial()))
      expect_identical(fit[c("plan_hash", "data_hash")], saved$planned[[name]][c("plan_hash", "data_hash")])
      expect_equal(quietly(stored_numbers(fit)), saved$planned_numbers[[name]], tolerance = 1e-8, label = name)
    }
    expect_equal(quietly(stored_numbers(saved$planned[[name]])), saved$planned_numbers[[name]], tolerance = 1e-12)
  }
})

test_that("a script resumes 0.2.0's checkpoints, finished or not, with the results that they would have had", {
  saved <- releases[["0.2.0"]]
  resumed <- expect_silent(release_simulation(checkpoint = stored_checkpoint("0.2.0")))
  expect_identical(resumed$replicates, saved$simulation$replicates)
  for (name in c("0.2.0-skewed", "0.2.0-unfinished")) {
    path <- stored_checkpoint(name)
    # The second run reads the file that the first wrote.
    for (run in 1:2) {
      resumed <- quietly(skewed_simulation(checkpoint = path))
      expect_equal(resumed$replicates, saved$shown$skewed$replicates, tolerance = 1e-8)
    }
  }
  skip_if_not_installed("rpact")
  resumed <- quietly(interim_simulation(checkpoint = stored_checkpoint("0.2.0-interim")))
  expect_identical(resumed$replicates, saved$shown$interim$replicates)
})
