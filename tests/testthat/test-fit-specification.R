# An estimator that the package has never heard of: each arm's mean of the outcome, capped at one or more limits.

adjust_capped <- function(formula, data, treatment, design = design_simple(), cap = 1, variance = c("hc2", "hc0"),
                          missing_outcome = "error", missing_covariates = "error", id = NULL, population = NULL,
                          subgroups = NULL, ...) {
  check_call(...)
  run_analysis("capped", given_arguments())
}

specify_capped <- function() {
  new_specification(
    "capped", adjust_capped,
    options = function(given) {
      c(list(cap = check_number(given$cap, "cap", several = TRUE)), common_options(given, variances = c("hc2", "hc0")))
    },
    several = "cap",
    request = function(trial, options, setting) {
      trial$outcome$y <- pmin(trial$outcome$y, options$cap)
      regression_request(trial, options)
    },
    estimands = list(capped = new_estimand(function(fit) {
      paste("mean of", fit$outcome, "up to", enumerate(fit$options$cap))
    })),
    estimand = function(options, binary, has_offset) "capped",
    model_words = function(fit) "least squares on the capped outcome",
    references = function(options) "Ye, Shao, Yi and Zhao (2023)",
    truth = function(arguments, estimand) new_truth("capped", without_covariates(arguments, own = "cap"))
  )
}

register_estimator(specify_capped())
withr::defer(rm("capped", envir = specifications))

trial <- clean_trial(200)
blocks <- design_block(~ site, size = 4, order = ~ z)
trial$arm <- randomize(blocks, trial, c("Placebo", "Drug"), seed = 1)
by_hand <- adjust_linear(pmin(y, 0.5) ~ arm + x, trial, "arm", blocks)

test_that("a specification alone gives a fit, under a design and in subgroups", {
  expect_same_fit(adjust_capped(y ~ arm + x, trial, "arm", blocks, 0.5), by_hand)
  fit <- adjust_capped(y ~ arm + x, trial, "arm", blocks, c(0.5, 2), subgroups = ~ site)
  expect_named(compare_arms(fit)[1:4], c("subgroup", "level", "cap", "contrast"))
  expect_close(compare_arms(fit, at = list(cap = 0.5, subgroup = "Overall"))$p.value, compare_arms(by_hand)$p.value)
  expect_identical(test_subgroups(fit)$cap, c(0.5, 2))
  expect_refusal(adjust_capped(y ~ arm + offset(x), trial, "arm"), "formula", "adjust_capped")
})

test_that("it works in plans and their files", {
  plan <- analysis_plan("capped", y ~ arm + x, "arm", design = blocks, cap = 0.5)
  expect_match(format(plan), "mean of y up to 0.5, under each arm.*on the capped outcome.*Ye, Shao")
  expect_same_fit(run_plan(read_plan(write_plan(plan, withr::local_tempfile())), trial), by_hand)
  expect_refusal(analysis_plan("capped", y ~ arm, "arm", cap = "high"), "argument", "cap")
})

test_that("it works in the simulator, which finds its estimand", {
  patients <- scenario(function(n) data.frame(y.a = rnorm(n), y.b = 1 + rnorm(n)), c("a", "b"))
  plan <- analysis_plan("capped", y ~ arm, "arm", cap = 0.5)
  simulation <- simulate_trials(patients, 100, design_simple(), list(capped = plan), 5, seed = 1)
  capped_mean <- function(mean) 0.5 - (0.5 - mean) * pnorm(0.5 - mean) - dnorm(0.5 - mean)
  truth <- simulation$truth
  expect_lt(abs(truth$truth - (capped_mean(1) - capped_mean(0))), 4 * truth$truth.mcse)
  third <- replicate_data(simulation, 3)
  expect_close(simulation$replicates$estimate[3], diff(tapply(pmin(third$y, 0.5), third$arm, mean)))
})

test_that("it works in every report", {
  fit <- adjust_capped(y ~ arm + x, trial, "arm", blocks, 0.5)
  expect_output(print(summary(fit)), "Difference in mean of y up to 0.5")
  expect_equal(tidy(fit, conf.int = TRUE), tidy(by_hand, conf.int = TRUE))
  expect_identical(glance(fit)$estimator, "capped")
  expect_identical(unique(as_ard(fit)$context), "adjust_capped")
  expect_equal(sample_size(fit, 0.2), sample_size(by_hand, 0.2))
  expect_equal(randomization_test(fit, 50, seed = 1), randomization_test(by_hand, 50, seed = 1), ignore_attr = "test")
  expect_true("Mean of y up to 0.5 (95% CI)" %in% drawn_text(fit))
})
