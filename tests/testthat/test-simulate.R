simple_scenario <- function(truth = c(0, 0.5), hook = NULL) {
  scenario(function(n) {
    if (!is.null(hook)) hook()
    x <- rnorm(n)
    data.frame(x, site = x > 0, y.a = x + rnorm(n), y.b = 0.5 + x + rnorm(n))
  }, c("a", "b"), truth)
}

two_plans <- function() {
  list(plain = analysis_plan("linear", y ~ arm, "arm"), adjusted = analysis_plan("linear", y ~ arm * x, "arm"))
}

test_that("every replicate equals its plan run alone, for every estimator", {
  patients <- scenario(function(n) {
    trial <- clean_trial(n, sample.int(1e6, 1))[-1]
    transform(trial, id = seq_len(n), gap = replace(trial$y, 1:9, NA), y.a = trial$y, y.b = trial$y + 1, y = NULL)
  }, c("a", "b"), list(
    linear = 0:1, joint = 0:1, naive = 0:1, ml = 0:1, calibrated = 0:1, missing = 0:1, mixed = 0:1, rmst = 1:2,
    hazard = c(0, 0), mh = c(0.5, 0.5), own = 1:2
  ))
  plan <- function(estimator, formula, ...) analysis_plan(estimator, formula, "arm", ...)
  plans <- list(
    linear = plan("linear", y ~ arm + x), joint = plan("linear", y ~ arm + x, calibration = "joint"),
    naive = plan("linear", y ~ arm + x, design = design_simple(), compare = list(level = 0.8)),
    ml = plan("ml", y ~ arm + x, learner = learner_tree(), seed = 1),
    calibrated = plan("ml", y ~ arm + x, learner = learner_tree(), seed = 1, calibration = "linear"),
    missing = plan("linear", gap ~ arm, missing_outcome = ~ z), mixed = plan("mixed", y ~ arm, cluster = "id"),
    rmst = plan("survival", Surv(time, status) ~ arm + x, horizon = 1, compare = list(scale = "ratio")),
    hazard = plan("hazard", Surv(time, status) ~ arm + x), mh = plan("mh", event ~ arm + strata(site)),
    own = plan("glm", cost ~ arm, family = Gamma("log"), compare = list(scale = function(m) m[2] / m[1]))
  )
  design <- design_block(~ site, size = 4)
  simulation <- simulate_trials(patients, 100, design, plans, 3, seed = 1)
  trial <- replicate_data(simulation, 2)
  for (name in names(plans)) {
    alone <- plans[[name]]
    if (!alone$design_given) alone$arguments$design <- design
    columns <- c("estimate", "std.error", "p.value", "conf.low", "conf.high")
    row <- subset(simulation$replicates, replicate == 2 & plan == name)
    fit <- run_plan(alone, trial)
    expected <- as.list(fit$comparison)[columns]
    if (name == "hazard") expected$p.value <- test_arms(fit)$p.value
    expect_close(row[columns], expected, 1e-14)
  }
  expect_close(summary(simulation)$truth[8:11], c(2, 1, 0, 2))
})

test_that("the summary agrees with theory, on any number of threads", {
  run <- function(threads) {
    withr::local_options(trialadjust.threads = threads)
    summary(simulate_trials(simple_scenario(), 100, design_block(), two_plans(), 600, seed = 1))
  }
  table <- run(2)
  expect_identical(run(1), table)
  expect_true(all(abs(table$sd - sqrt(c(8, 4) / 100)) < 3 * table$sd.mcse))
  expect_true(all(abs(table$coverage - 0.95) < 3 * table$coverage.mcse))
  expect_lt(abs(table$power[1] - power.t.test(50, 0.5, sqrt(2))$power), 3 * table$power.mcse[1])
})

test_that("a missing truth is estimated, and a data frame can be resampled", {
  table <- summary(simulate_trials(simple_scenario(NULL), 2000, design_simple(), two_plans()[1], 2, seed = 1))
  expect_lt(abs(table$truth - 0.5), 3 * table$truth.mcse)
  resampled <- simulate_trials(
    scenario(clean_trial(), c("a", "b"), c(0, 0)), 50, design_block(), two_plans(), 5, seed = 1
  )
  expect_true(all(replicate_data(resampled, 5)$y %in% clean_trial()$y))
  withr::local_pdf(NULL)
  expect_identical(plot(resampled), resampled)
})

test_that("failed replicates are counted, with their reasons", {
  simulation <- expect_note(
    simulate_trials(simple_scenario(), 6, design_simple(), two_plans(), 100, seed = 1), "failed_replicates"
  )
  smallest <- vapply(1:100, function(i) min(table(replicate_data(simulation, i)$arm)), 1)
  expect_equal(summary(simulation)$failed, c(sum(smallest < 2), sum(smallest < 3)))
  expect_match(na.omit(simulation$replicates$failure), "arm \"[ab]\"")
})

test_that("a run that is stopped resumes to the same result, and other checkpoints are refused", {
  path <- withr::local_tempfile()
  calls <- 0
  limit <- 120
  patients <- simple_scenario(hook = function() if ((calls <<- calls + 1) > limit) stop("killed"))
  run <- function(..., n = 40) simulate_trials(patients, n, design_block(), two_plans(), 150, ...)$replicates
  # On more threads, the second batch would still be under analysis.
  withr::with_options(
    list(trialadjust.threads = 1), expect_refusal(run(seed = 3, checkpoint = path), "callback", "killed")
  )
  calls <- 0
  limit <- Inf
  resumed <- run(checkpoint = path)
  # One for the key, a finished batch as a check, and the batch that was left.
  expect_equal(calls, 101)
  expect_identical(resumed, run(seed = 3))
  expect_refusal(run(checkpoint = path, n = 41), "checkpoint", "another")
  writeBin(head(readBin(path, "raw", 1e6), -1), path)
  expect_refusal(run(checkpoint = path), "checkpoint", "damaged")
})

test_that("two workers give the same result, and one that is killed loses no finished batch", {
  skip_if_not_installed("future")
  skip_on_cran()
  path <- withr::local_tempfile()
  fuse <- withr::local_tempfile()
  main <- Sys.getpid()
  # Once a batch has been saved, the next worker to look kills itself.
  patients <- simple_scenario(hook = function() {
    is_due <- Sys.getpid() != main && file.exists(path) && file.exists(fuse)
    if (is_due && suppressWarnings(file.remove(fuse))) tools::pskill(Sys.getpid(), 9)
  })
  run <- function(...) simulate_trials(patients, 40, design_block(), two_plans(), 400, seed = 3, ...)$replicates
  expected <- run()
  withr::defer(future::plan("sequential"))
  workers <- parallel::makeCluster(2)
  future::plan("cluster", workers = workers)
  file.create(fuse)
  expect_refusal(run(checkpoint = path), "worker", "checkpoint")
  expect_gte(sum(lengths(read_checkpoint(path)$done) > 0), 2)
  lapply(workers, function(worker) close(worker$con))
  future::plan("multisession", workers = 2)
  expect_identical(run(checkpoint = path), expected)
})

test_that("workers report each batch through progressr", {
  skip_if_not_installed("future")
  skip_if_not_installed("progressr")
  withr::local_options(progressr.enable = TRUE)
  withr::defer(future::plan("sequential"))
  future::plan("multisession", workers = 2)
  steps <- 0
  count <- function(progress) if (progress$type == "update") steps <<- steps + progress$amount
  withCallingHandlers(
    simulate_trials(simple_scenario(), 20, design_block(), two_plans()[1], 150, seed = 1), progression = count
  )
  expect_equal(steps, 3)
})

test_that("memory grows with the results, and not with the replicates' data", {
  calls <- 0
  held <- NULL
  patients <- simple_scenario(hook = function() {
    if ((calls <<- calls + 1) %% 50 == 1) held <<- c(held, 8 * gc()["Vcells", "used"])
  })
  simulate_trials(patients, 2000, design_block(), two_plans(), 650, seed = 1)
  # A batch's data would take 2.8 MB, and its results take 0.006. The median passes over code that is loaded once.
  expect_lt(median(diff(held)), 1e5)
})

test_that("an unfinished checkpoint of 0.1.0 is not mixed with corrected standard errors", {
  path <- withr::local_tempfile()
  file.copy(test_path("fixtures", "checkpoint-v1"), path)
  calls <- 0
  patients <- scenario(function(n) {
    calls <<- calls + 1
    data.frame(x = 1:n %% 7, y = sample.int(100, n, TRUE))
  }, c("a", "b"), c(0, 0))
  run <- function(...) simulate_trials(patients, 20, design_block(), two_plans(), 100, seed = 1, ...)$replicates
  expect_identical(expect_note(run(checkpoint = path), "old_checkpoint", "starts again"), run())
  expect_identical(expect_silent(run(checkpoint = path)), run())
})

test_that("a checkpoint is refused where only a closure, the strata or the interval tell the simulations apart", {
  run <- function(path, risk = 0.4, strata = ~ s, interval = NULL) {
    patients <- scenario(
      function(n) data.frame(s = 0:1, t = rep(0:1, each = n / 2), y = +(runif(n) < risk)), 1:2, 0:1 * 0
    )
    plan <- analysis_plan("linear", y ~ arm, "arm", calibration = "strata", compare = list(interval = interval))
    simulate_trials(patients, 60, design_simple(strata = strata), list(one = plan), 50, seed = 1, checkpoint = path)
  }
  path <- withr::local_tempfile()
  expect_identical(run(path)$replicates, run(path)$replicates)
  for (change in list(list(risk = 0.402), list(strata = ~ t), list(interval = "wald"))) {
    expect_refusal(do.call(run, c(path, change)), "checkpoint", "another simulation")
  }
})

test_that("a worker gets a global whose name an inner function has as its argument", {
  skip_if_not_installed("globals")
  assign("gain", 0.4, globalenv())
  withr::defer(rm("gain", envir = globalenv()))
  needs <- function(code) names(asNamespace("trialadjust")$find_globals(eval(code, globalenv()))$globals)
  expect_identical(needs(quote(function(n) sapply(rnorm(n), function(gain) gain) + gain)), "gain")
  expect_null(needs(quote(function(n) sapply(rnorm(n), function(gain) gain))))
})
