plan_of <- function(estimator, formula, ...) analysis_plan(estimator, formula, "arm", ...)

simulate <- function(patients, plans, reps = 2, n = 100, design = design_simple(), ...) {
  simulate_trials(patients, n, design, plans, reps, seed = 1, ...)
}

expect_truth <- function(generate, plans, expected, ..., cluster = NULL) {
  table <- simulate(scenario(generate, c("a", "b"), cluster = cluster), plans, 1, ...)$truth
  testthat::expect_lt(max(abs(table$truth - expected) / table$truth.mcse), 3.5)
  testthat::expect_lt(max(table$truth.mcse), 0.03)
}

event_times <- function(truth, arms = c("a", "b")) {
  scenario(function(n) {
    x <- rnorm(n)
    data.frame(x, e = 1, t.a = rexp(n, exp(x)), t.b = rexp(n, exp(x - 0.3)), t.c = rexp(n, exp(x)))
  }, arms, truth)
}

test_that("named margins survive a plan, its file and the simulator", {
  patients <- scenario(function(n) data.frame(y = rnorm(n)), c("a", "b", "c"), c(0, 0, 0))
  margin <- function(null) plan_of("linear", y ~ arm, compare = list(null = null))
  expected <- simulate(patients, list(p = margin(c(0, 0.5))))
  for (null in list(c("c - a" = 0.5), c("c - a" = 0.5, "b - a" = 0))) {
    plan <- read_plan(write_plan(margin(null), withr::local_tempfile()))
    expect_identical(plan$compare$null, null)
    expect_identical(simulate(patients, list(p = plan))$replicates, expected$replicates)
    expect_close(run_plan(plan, replicate_data(expected, 1))$comparison$p.value, expected$replicates$p.value[1:2])
  }
  expect_refusal(margin(c("c - a" = 1, "c - a" = 2)), "argument", "repeated")
  expect_refusal(simulate(patients, list(p = margin(c(c = 1)))), "argument", "not among")
})

test_that("a hazard plan has the p-value of its own test, on the side that it names", {
  hazard <- function(test, ...) plan_of("hazard", Surv(t, e) ~ arm + x, test = test, compare = list(...))
  plans <- list(
    score = hazard("score"), logrank = hazard("logrank", scale = "log_ratio"),
    less = hazard("score", alternative = "less"), greater = hazard("score", alternative = "greater"),
    mirror = hazard("score", alternative = "greater", reference = "b"), margin = hazard("score", null = 1.2)
  )
  run <- simulate(event_times(lapply(plans, function(plan) c(0, 0))), plans, 3)
  for (i in 1:3) {
    fits <- lapply(plans, run_plan, replicate_data(run, i))
    z <- test_arms(fits$score)$z
    expected <- c(
      2 * pnorm(-abs(z)), test_arms(fits$logrank)$p.value, pnorm(c(z, -z, z)), fits$margin$comparison$p.value
    )
    rows <- run$replicates[run$replicates$replicate == i, ]
    expect_close(rows$p.value, expected)
    expect_close(rows$conf.low, lapply(fits, function(fit) fit$comparison$conf.low))
  }
  expect_output(print(run), "`score` is that of the robust Cox score test.*`margin` is that of Wald's")
  several <- simulate(event_times(list(score = c(0, 0, 0)), c("a", "b", "c")), plans[1], 1)
  expect_close(several$replicates$p.value, run_plan(plans$score, replicate_data(several, 1))$comparison$p.value)
  expect_output(print(several), "Wald's")
})

test_that("a hazard ratio of 0 counts for power, whether or not it has a p-value", {
  run <- simulate(event_times(list(p = c(0, 0))), list(p = plan_of("hazard", Surv(t, e) ~ arm)), 3)
  figures <- rbind(c(0, NaN, 0.01, 0, Inf, 1), c(0, NaN, NaN, 0, Inf, 1), c(1, 1, 0.9, 0.5, 2, 0))
  table <- summary(new_simulation(run, run$truth, 3, list(list(figures = figures, reasons = rep(NA_character_, 3)))))
  expect_close(table[c("power", "coverage", "failed")], c(1 / 3, 1, 0))
})

test_that("a checkpoint with an earlier release's Wald p-values opens, and says whose they are", {
  path <- withr::local_tempfile()
  plans <- list(p = plan_of("hazard", Surv(t, e) ~ arm + x, variance = "hc0"))
  run <- function() simulate(event_times(list(p = c(0, 0))), plans, 5, checkpoint = path)
  first <- run()
  state <- read_checkpoint(path)
  wald <- vapply(1:5, function(i) run_plan(plans$p, replicate_data(first, i))$comparison$p.value, 1)
  state$done[[1]]$figures[, 3] <- wald
  state$release <- state$done[[1]]$own_test <- NULL
  write_checkpoint(state, path)
  resumed <- expect_note(run(), "old_checkpoint", "stored results")
  expect_identical(resumed$replicates$p.value, wald)
  expect_output(print(resumed), "Wald's test, as an earlier")
})

test_that("an estimated truth weighs clusters as the estimand does", {
  clinics <- function(n) {
    size <- sample(c(2, 10), n, TRUE)
    id <- rep(seq_len(n), size)
    noise <- rnorm(n)[id] + rnorm(length(id))
    data.frame(id, y.a = noise, y.b = noise + (size[id] == 10))
  }
  plans <- list(
    people = plan_of("mixed", y ~ arm, cluster = "id"),
    clinics = plan_of("mixed", y ~ arm, cluster = "id", cluster_weight = "cluster")
  )
  expect_truth(clinics, plans, c(10 / 12, 0.5), n = 2000, cluster = "id")
})

test_that("an estimated truth owes nothing to the working model, or to who is dropped", {
  counts <- function(n) {
    x <- rbinom(n, 1, 0.5)
    t <- 1 + 3 * x
    data.frame(x, t, gap = ifelse(x == 1, NA, rnorm(n)), y.a = rpois(n, t), y.b = rpois(n, t * (1 + x)))
  }
  rate <- y ~ arm + offset(log(t))
  plans <- list(
    firth = plan_of("glm", rate, family = poisson(), firth = TRUE), negbin = plan_of("glm", rate, family = "negbin"),
    count = plan_of("glm", rate, family = "negbin", theta = 1, firth = TRUE, offset_as = "covariate"),
    drop = plan_of("linear", y ~ arm + gap, missing_covariates = "drop")
  )
  expect_truth(counts, plans, c(0.8, 0.8, 2, 2), n = 5000)
})

test_that("Mantel-Haenszel's two estimands have their own truths", {
  # Patients who are alone in their stratum have no weight, and only they respond.
  sparse <- function(n) data.frame(s = pmin(1:n, n / 2 + 1), y.a = 0, y.b = as.numeric(1:n <= n / 2 | runif(n) < 0.2))
  plans <- list(ate = plan_of("mh", y ~ arm + strata(s)), mh = plan_of("mh", y ~ arm + strata(s), estimand = "mh"))
  expect_truth(sparse, plans, c(0.6, 0.2), n = 1000)
})

test_that("a true hazard ratio is that of the design's allocation, and of each trial's own strata", {
  crossing <- function(n) data.frame(e = 1, t.a = rweibull(n, 0.6), t.b = rweibull(n, 2))
  # The root of the limit of Cox's score, with a quarter of the patients in the first arm.
  score <- function(ratio) {
    t <- qweibull(ppoints(1e5), 0.6)
    a <- pweibull(t, 0.6, lower.tail = FALSE) / 4
    b <- pweibull(t, 2, lower.tail = FALSE) * 3 / 4
    mean(b / (a + ratio * b) * (2 * t / (0.6 * t^-0.4) - ratio))
  }
  plans <- list(p = plan_of("hazard", Surv(t, e) ~ arm))
  expect_truth(crossing, plans, uniroot(score, c(0.1, 10))$root, n = 5000, design = design_simple(ratio = c(1, 3)))
  sites <- function(n) {
    s <- rep_len(1:4, n)
    hazard <- exp(2 * rnorm(4))[s]
    data.frame(s, e = 1, t.a = rexp(n, hazard), t.b = rexp(n, hazard / 2))
  }
  expect_truth(sites, list(p = plan_of("hazard", Surv(t, e) ~ arm + strata(s))), 0.5, n = 2000)
})

test_that("a true survival probability allows for the censoring that the plan models", {
  leaving <- function(n) {
    x <- rbinom(n, 1, 0.5)
    time <- rexp(n, 0.2 + 1.8 * x)
    end <- rexp(n, 0.05 + 1.5 * x)
    data.frame(x, t.a = pmin(time, 3), e.a = as.numeric(time < 3), t.b = pmin(time, end), e.b = as.numeric(time < end))
  }
  plan <- plan_of("survival", Surv(t, e) ~ arm * x, horizon = 1, estimand = "survival", censoring = ~ arm * x)
  expect_note(expect_truth(leaving, list(p = plan), 0, n = 2000), "assumed_truth")
})

test_that("each plan has the results, warnings and failures that it has alone", {
  patients <- scenario(function(n) {
    x <- rnorm(n)
    gappy <- replace(rep(1:2, n / 2), if (runif(1) < 0.5) 1, NA)
    data.frame(x, e = 1:n, s = sample(30, n, TRUE), gappy, y = 1:n / 20 + rnorm(n), b = +(x + rnorm(n, 0, 0.1) > 1))
  }, c("a", "b"), c(0.5, 0.5))
  logistic <- function(...) plan_of("glm", b ~ arm * x, family = binomial(), ...)
  plans <- list(
    gappy = plan_of("linear", y ~ arm, design = design_simple(strata = ~ gappy)), sparse = plan_of("linear", y ~ arm),
    simple = plan_of("linear", y ~ arm, design = design_simple()),
    dot = plan_of("linear", y ~ . - gappy, design = design_simple()),
    ordered = plan_of("linear", y ~ . - gappy, design = design_block(order = ~ e, size = 4)),
    calibrated = logistic(calibration = "strata"), separated = logistic(design = design_simple())
  )
  run <- function(plans) quietly(simulate(patients, plans, 12, 60, design_block(~ s)))$replicates
  together <- run(plans)
  expect_true(anyNA(together$estimate[together$plan == "gappy"]))
  for (name in names(plans)) {
    expect_identical(as.list(together[together$plan == name, ]), as.list(run(plans[name])))
  }
})

test_that("every function and formula finds its globals on the workers", {
  skip_if_not_installed("future")
  skip_on_cran()
  script <- quote({
    .spread <- 2
    cutoff <- 0.3
    tools <- list(draw = function(n) rnorm(n, 0, .spread))
    centre <- function(y) mean(y)
    predict.flat <- function(object, x, ...) rep(object$mean, nrow(x))
    side <- function(x) x > cutoff
    bend <- function(x) abs(x)
    gap <- function(means) means[[2]] - means[[1]]
    arm_columns <- function(data) outer(as.integer(data$arm), 1:2, "==")
    slopes <- function(data) -diag(colMeans(arm_columns(data)))
    shadow <- local({
      cutoff <- 5
      function(means) gap(means) + cutoff
    })
    learner <- learner_custom(
      function(x, y) structure(list(mean = centre(y)), class = "flat"), function(model, x) predict(model, x)
    )
    plans <- list(
      scale = analysis_plan("linear", y ~ arm + bend(x) + I(side(x)), "arm", compare = list(scale = shadow)),
      learner = analysis_plan("ml", y ~ arm + x, "arm", learner = learner_stack(learner, learner_glm()), seed = 1),
      psi = analysis_plan(
        "custom", treatment = "arm", start = c(0, 0), jacobian = function(theta, data) slopes(data),
        psi = function(theta, data) arm_columns(data) * outer(data$y, theta, "-")
      )
    )
    patients <- scenario(function(n) data.frame(x = tools$draw(n), y = rnorm(n)), c("a", "b"), c(0, 0))
    function() simulate_trials(patients, 60, design_block(~ I(x > -cutoff)), plans, 3, seed = 1)$replicates
  })
  before <- ls(globalenv(), all.names = TRUE)
  withr::defer(rm(list = setdiff(ls(globalenv(), all.names = TRUE), before), envir = globalenv()))
  run <- eval(script, globalenv())
  expected <- run()
  expect_false(anyNA(expected$estimate))
  withr::defer(future::plan("sequential"))
  future::plan("multisession", workers = 2)
  expect_identical(run(), expected)
  skip_if_not_installed("future.batchtools")
  withr::local_dir(withr::local_tempdir())
  future::plan(
    future.batchtools::batchtools_custom, workers = 2,
    cluster.functions = batchtools::makeClusterFunctionsInteractive(external = TRUE)
  )
  expect_identical(run(), expected)
})

test_that("potential outcomes of every type are observed under their own arm", {
  run <- function(generate, plan, arms = c("a", "b")) {
    simulate_trials(scenario(generate, arms, list(p = 1:2)), 20, design_block(), list(p = plan), 1, seed = 1)
  }
  times <- function(n) list2DF(list(y.a = survival::Surv(1:n, rep(1, n)), y.b = survival::Surv(1:n, 1:n %% 2)))
  seen <- replicate_data(run(times, plan_of("hazard", y ~ arm)), 1)
  expect_close(seen$y[, "status"], ifelse(seen$arm == "a", 1, 1:20 %% 2))
  answers <- function(n) data.frame(y.5 = factor(rep("Y", n)), y.2.5 = factor(c("N", "Y")))
  seen <- replicate_data(run(answers, plan_of("linear", y ~ arm), c("5", "2.5")), 1)
  expect_identical(seen$y, factor(ifelse(seen$arm == "5", "Y", c("N", "Y"))))
  mixed <- function(n) data.frame(y.a = rep(0:1, n / 2), y.b = factor(0:1))
  expect_refusal(run(mixed, plan_of("linear", y ~ arm)), "type", "one type")
})

test_that("the truth of an outcome that depends on the other patients is that of trials of this size", {
  patients <- scenario(function(n) data.frame(y.a = rnorm(n), y.b = rnorm(n, 1)), c("a", "b"))
  run <- simulate_trials(patients, 200, design_block(), list(p = plan_of("linear", rank(y) ~ arm)), 2, seed = 1)
  # The mean ranks differ by n times the chance of a win, less a half.
  expect_close(summary(run)$truth, 200 * (pnorm(1 / sqrt(2)) - 0.5), 0.01)
})

test_that("a checkpoint is refused where a plan's constant differs, even if its first replicates do not", {
  patients <- scenario(function(n) data.frame(y = rnorm(n)), c("a", "b"), c(0, 0))
  path <- withr::local_tempfile()
  run <- function(cap) {
    plans <- list(p = plan_of("linear", pmin(y, cap) ~ arm))
    simulate_trials(patients, 20, design_block(), plans, 2, seed = 1, checkpoint = path)
  }
  run(40)
  expect_refusal(run(50), "checkpoint", "another simulation")
})
