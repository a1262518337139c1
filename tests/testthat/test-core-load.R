on_threads <- function(threads, code) {
  withr::with_options(list(trialadjust.threads = threads), code)
}

test_that("a fit that is shared among threads is right, and the same on any number of them", {
  trial <- clean_trial(3e5)
  fits <- function() {
    list(
      adjust_linear(y ~ arm * (x + z) + site, trial, "arm", variance = "hc0"),
      adjust_glm(event ~ arm * (x + z) + site, trial, "arm", family = binomial(), variance = "hc0"),
      adjust_glm(event ~ arm * x, trial, "arm", design_block(~ site), binomial(), calibration = "joint"),
      adjust_hazard(Surv(time, status) ~ site + x, trial, "site")
    )
  }
  numbers <- function(fits) lapply(fits, `[`, c("estimate", "vcov", "influence", "unadjusted"))
  shared <- on_threads(3, quietly(fits()))
  expect_identical(numbers(on_threads(1, quietly(fits()))), numbers(shared))

  models <- list(lm(y ~ arm * (x + z) + site, trial), glm(event ~ arm * (x + z) + site, binomial(), trial))
  for (i in 1:2) {
    y <- model.response(model.frame(models[[i]]))
    influence <- vapply(levels(trial$arm), function(level) {
      mean <- predict(models[[i]], transform(trial, arm = level), type = "response")
      own <- trial$arm == level
      mean + own * (y - mean) / mean(own)
    }, y + 0)
    expect_close(coef(shared[[i]]), colMeans(influence))
    expect_close(vcov(shared[[i]]), cov(influence) * (3e5 - 1) / 3e5^2, 1e-7)
  }
})

test_that("a large fit's default variance is ANCOVA's HC2", {
  trial <- clean_trial(3e5)
  model <- lm(y ~ arm + x + z, trial)
  weights <- model.matrix(model) %*% summary(model)$cov.unscaled[, 2]
  expected <- sqrt(sum((weights * residuals(model))^2 / (1 - hatvalues(model))))
  expect_close(on_threads(2, compare_arms(adjust_linear(y ~ arm + x + z, trial, "arm")))$std.error, expected, 1e-7)
})

test_that("all long work stops on an interrupt, on one thread or several", {
  skip_on_os("windows")
  trial <- clean_trial(4000, arms = sprintf("arm %03d", 1:100))
  fit <- adjust_linear(y ~ arm + z, trial, "arm")
  patients <- scenario(function(n) data.frame(x = rnorm(n), y = rnorm(n)), 1:2, c(0, 0))
  plans <- list(one = analysis_plan("linear", y ~ arm * x, "arm"))
  # Each would take far longer than the wait for its answer.
  jobs <- alist(
    randomization_test(fit, 1e8, seed = 1),
    repeat compare_arms(fit, pairs = "all", multiplicity = "max_t"),
    adjust_ml(y ~ arm + x, clean_trial(5e4), "arm", repeats = 100),
    simulate_trials(patients, 100, design_simple(), plans, 1e7)
  )
  for (threads in 1:2) {
    stopped <- function(job) tryCatch(on_threads(threads, eval(job)), interrupt = function(condition) "stopped")
    children <- lapply(jobs, function(job) parallel::mcparallel(suppressMessages(stopped(job))))
    Sys.sleep(2)
    for (child in children) tools::pskill(child$pid, tools::SIGINT)
    for (child in children) {
      result <- parallel::mccollect(child, wait = FALSE, timeout = 60)
      if (is.null(result)) tools::pskill(child$pid, tools::SIGKILL)
      expect_equal(unname(result), list("stopped"))
    }
  }
})

test_that("memory that cannot be had is a classed error, after which the package still works", {
  skip_if_not(Sys.info()[["sysname"]] == "Linux")
  script <- withr::local_tempfile(lines = c(
    "library(trialadjust); options(trialadjust.threads = 2); set.seed(1); n <- 2e5",
    "trial <- data.frame(arm = rep_len(1:2, n), many = rep_len(1:100, n), x = rnorm(n), y = rnorm(n))",
    "trial$site <- factor(sample(1500, n, TRUE))",
    "cause <- function(code) cat(class(tryCatch(suppressWarnings(code), error = identity))[1], '')",
    # A matrix of the core's, many vectors of the core's, and R's own columns.
    "cause(adjust_linear(y ~ many * x, trial, 'many', calibration = 'linear'))",
    "cause(adjust_ml(y ~ arm + x, trial, 'arm', learner = learner_glm(), repeats = 1000))",
    "cause(adjust_linear(y ~ arm + site, trial, 'arm'))",
    "cause(adjust_linear(y ~ arm + x, trial, 'arm'))"
  ))
  command <- paste("ulimit -v 1000000; OPENBLAS_NUM_THREADS=1", shQuote(file.path(R.home("bin"), "Rscript")), script)
  withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = ":"))
  causes <- scan(text = system(command, intern = TRUE, ignore.stderr = TRUE), what = "", quiet = TRUE)
  expect_identical(causes, c(rep("trialadjust_error_out_of_memory", 3), "trial_fit"))
})

test_that("the limits count pairs and contrasts", {
  trial <- clean_trial(3000, arms = sprintf("arm %03d", 1:100))
  expect_refusal(adjust_hazard(Surv(time, status) ~ arm, trial, "arm"), "too_large", "4,950 values.*fewer arms")
  fit <- adjust_linear(y ~ arm, trial, "arm", subgroups = ~ site)
  expect_refusal(compare_arms(fit, pairs = "all"), "too_large", "19,800 contrasts")
})

test_that("max_t over more than a thousand pairs is Tukey's test", {
  trial <- expand.grid(patient = 1:400, arm = 1:46)
  trial$y <- qnorm(ppoints(400))[trial$patient] + 0.006 * trial$arm
  table <- compare_arms(adjust_linear(y ~ arm, trial, "arm", variance = "hc0"), pairs = "all", multiplicity = "max_t")
  tukey <- ptukey(sqrt(2) * abs(table$statistic), 46, Inf, lower.tail = FALSE)
  expect_lt(max(abs(table$p.value - tukey)), 0.003)
})

test_that("an interrupt within a user's learner stops every thread", {
  calls <- 0
  learner <- learner_custom(function(x, y) {
    if ((calls <<- calls + 1) %in% 6:7) signalCondition(structure(list(), class = c("interrupt", "condition")))
    mean(y)
  }, function(model, x) rep(model, nrow(x)))
  fit <- function() on_threads(2, adjust_ml(y ~ arm + x, clean_trial(), "arm", learner = learner, repeats = 50))
  expect_identical(tryCatch(fit(), interrupt = function(condition) "stopped"), "stopped")
  expect_lt(calls, 10)
})
