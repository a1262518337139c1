# Small trials with rare levels and events, so that some replicates must be read by themselves.
awkward_patients <- function(n) {
  x <- rnorm(n)
  data.frame(
    x, whole = rpois(n, 2), flag = runif(n) < 0.1, text = sample(c("p", "q", "r"), n, TRUE, c(1, 8, 8)),
    site = factor(sample(5, n, TRUE, c(1, 5, 5, 5, 5)), 1:6), y.a = x + rnorm(n), y.b = x + rnorm(n), y.c = rnorm(n),
    count = rpois(n, 0.25), event = rbinom(n, 1, 0.1), answer = sample(c("no", "yes"), n, TRUE, c(9, 1))
  )
}

read_both_ways <- function(generate, design, plans, n = 24) {
  truth <- lapply(plans, function(plan) c(0.2, 0.2, 0.2))
  patients <- scenario(generate, c("a", "b", "c"), truth)
  study <- prepare_study(list(scenario = patients, n = n, design = design, plans = plans, seed = 1))
  drawn <- draw_batch(study, 1:50)
  stacked <- read_stacked(study, drawn)
  list(
    batch = stacked, stacked = if (!is.null(stacked)) run_batch(study, 1:50, stacked),
    apart = run_batch(study, 1:50, read_apart(study, drawn))
  )
}

plan_of <- function(estimator, formula, ...) analysis_plan(estimator, formula, "arm", ...)

test_that("a stacked batch has the figures and the failures of its replicates read one by one", {
  plans <- list(
    plan_of("linear", y ~ arm * x + whole + flag), plan_of("linear", y ~ arm + text, calibration = "joint"),
    plan_of("linear", y ~ arm + site, design = design_block(~ flag)), plan_of("linear", count ~ arm + x),
    plan_of("glm", event ~ arm + x, family = binomial(), compare = list(scale = "ratio")),
    plan_of("glm", answer ~ arm, family = binomial(), event = "no", variance = "decomposed"),
    plan_of("glm", count ~ arm + x, family = poisson(), compare = list(pairs = "all", multiplicity = "holm"))
  )
  designs <- list(design_simple(), design_block(~ site + flag, size = c(3, 6)), design_minimization(~ site + text))
  some_apart <- 0
  for (design in designs) {
    for (plan in plans) {
      both <- quietly(read_both_ways(awkward_patients, design, list(one = plan)))
      expect_identical(both$stacked, both$apart)
      some_apart <- some_apart + any(both$batch$apart)
    }
  }
  expect_gte(some_apart, 15)
})

test_that("a batch is not stacked where a row's reading depends on the others", {
  is_stacked <- function(formula, generate = awkward_patients, design = design_simple(), ...) {
    !is.null(quietly(read_both_ways(generate, design, list(one = plan_of("linear", formula, ...))))$batch)
  }
  with_x <- function(change) function(n) transform(awkward_patients(n), x = change(x))
  expect_true(is_stacked(y ~ arm + x))
  expect_false(is_stacked(y ~ arm + rank(x)))
  expect_false(is_stacked(y ~ arm + x, design = design_block(~ I(x > median(x)))))
  expect_false(is_stacked(y ~ arm + x, design = design_block(order = ~ x)))
  expect_false(is_stacked(y ~ arm + x, with_x(function(x) replace(x, 1, NA)), missing_covariates = "impute"))
  expect_false(is_stacked(y ~ arm + x, with_x(function(x) cut(x, 2))))
  expect_false(is_stacked(y ~ arm + x, function(n) awkward_patients(n + rbinom(1, 1, 0.5))))
})

test_that("the conditions of a batch that was read ahead reach the user's handlers, in their order", {
  seen <- function(threads) {
    calls <- 0
    patients <- scenario(function(n) {
      calls <<- calls + 1
      if (calls == 60) message("sixty")
      if (calls == 110) warning("a hundred and ten")
      if (calls == 160) stop("no more")
      data.frame(y = rnorm(n))
    }, 1:2, c(0, 0))
    texts <- character()
    keep <- function(condition) {
      texts <<- c(texts, trimws(conditionMessage(condition)))
      tryInvokeRestart("muffleMessage")
      tryInvokeRestart("muffleWarning")
    }
    withr::local_options(trialadjust.threads = threads)
    plans <- list(one = plan_of("linear", y ~ arm))
    tryCatch(
      withCallingHandlers(
        simulate_trials(patients, 20, design_block(), plans, 300), simpleMessage = keep, simpleWarning = keep
      ),
      trialadjust_error_callback = keep
    )
    texts
  }
  expect_identical(seen(2), c("sixty", "a hundred and ten", "`generate` failed: no more"))
  expect_identical(seen(1), seen(2))
})

test_that("a batch that is read ahead can leave by a restart, and can catch the errors of its own calls", {
  withr::local_options(trialadjust.threads = 2)
  run <- function(at_sixty) {
    calls <- 0
    patients <- scenario(function(n) {
      patients <- data.frame(y = rnorm(n))
      if ((calls <<- calls + 1) == 60) at_sixty()
      patients
    }, 1:2, c(0, 0))
    simulate_trials(patients, 20, design_block(), list(one = plan_of("linear", y ~ arm)), 120, seed = 1)$replicates
  }
  expected <- run(function() NULL)
  expect_identical(withRestarts(run(function() invokeRestart("out")), out = function() "left"), "left")
  own <- structure(list(), class = c("own", "condition"))
  expect_identical(tryCatch(run(function() signalCondition(own)), own = function(condition) "caught"), "caught")
  expect_identical(run(function() try(run(function() stop("inner")), silent = TRUE)), expected)
})
