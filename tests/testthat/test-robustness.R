junk <- list(
  NULL, NA, NaN, -1, 0, 0.5, 3, Inf, 1e300, "a", "", NA_character_, character(), c("x", "z"), c(1, 2), TRUE, 1i,
  as.raw(1), list(), list(1, "a"), ~ x, y ~ 1, quote(x), sum, function(...) NULL, emptyenv(), data.frame(),
  data.frame(x = 1), matrix(1:4, 2), factor("a"), Sys.Date(), "100%s"
)

spoilers <- list(
  gap = function(x) replace(x, sample(length(x), 3), NA), empty = function(x) replace(x, TRUE, NA),
  constant = function(x) rep(x[1], length(x)), rare = function(x) replace(rep(x[1], length(x)), 2, x[length(x)]),
  infinite = function(x) replace(as.numeric(x), 1, Inf), huge = function(x) as.numeric(x) * 1e300,
  tiny = function(x) as.numeric(x) * 1e-300, outlier = function(x) replace(as.numeric(x), 1, 1e15),
  negative = function(x) -as.numeric(x), text = as.character, factor = factor, list = as.list,
  logical = function(x) as.numeric(x) > 1, complex = function(x) as.numeric(x) + 1i, absent = function(x) NULL,
  matrix = function(x) cbind(as.numeric(x), 1), frame = function(x) data.frame(x), identifier = seq_along,
  date = function(x) as.Date("2020-01-01") + as.numeric(x), bytes = function(x) paste0("\xe9%", as.numeric(x) > 1)
)

test_that("the calls below reach every export", {
  calls <- good_calls()
  expect_setequal(
    c(names(calls), "validation_report", "tidy", "glance", "augment", "%>%"), getNamespaceExports("trialadjust")
  )
  needs_rpact <- if (!requireNamespace("rpact", quietly = TRUE)) c("interim_test", "simulate_interim")
  for (name in setdiff(names(calls), needs_rpact)) {
    expect_error(suppressMessages(quietly(do.call(name, calls[[name]], quote = TRUE))), NA)
  }
})

test_that("any value of any argument gives a result or one of our conditions", {
  withr::local_dir(withr::local_tempdir())
  withr::local_pdf(NULL)
  withr::local_seed(1)
  calls <- good_calls()
  fit <- calls$compare_arms$fit
  methods <- list(
    tidy.trial_fit = list(x = fit), glance.trial_fit = list(x = fit), confint.trial_fit = list(object = fit),
    predict.trial_fit = list(object = fit), residuals.trial_fit = list(object = fit), augment.trial_fit = list(x = fit),
    coef.trial_fit = list(object = fit), tidy.trial_comparison = list(x = compare_arms(fit)),
    confint.trial_comparison = list(object = compare_arms(fit)),
    plot.trial_tipping = list(x = do.call(tipping_point, calls$tipping_point)),
    plot.trial_fit = list(x = fit), plot.trial_comparison = list(x = compare_arms(fit))
  )
  faults <- character()
  for (name in c(names(calls), names(methods))) {
    good <- c(calls, methods)[[name]]
    arguments <- union(names(formals(name)), names(good))
    for (argument in setdiff(arguments, c("...", if (name %in% names(methods)) names(good)))) {
      for (value in junk) {
        fault <- misbehaviour(get(name), replace(good, argument, list(value)))
        faults <- c(faults, sprintf("%s(%s = %s): %s", name, argument, describe_value(value), fault))
      }
    }
  }
  for (value in Filter(Negate(is_string), junk)) expect_refusal(validation_report(value), "argument")
  expect_identical(faults, character())
})

test_that("randomly spoilt data give a finite result or one of our conditions", {
  withr::local_seed(1)
  calls <- Filter(function(call) any(c("data", "df") %in% names(call)), good_calls())
  designs <- list(design_simple(), design_block(~ site), design_minimization(~ site, reruns = 100))
  faults <- character()
  for (name in rep(names(calls), 80)) {
    call <- calls[[name]]
    trial <- call[[intersect(c("data", "df"), names(call))]][seq_len(sample(c(1, 2, 5, 12, 40, 150, 150, 150), 1)), ]
    column <- sample(setdiff(names(trial), c("z", "years", "count", "cost", "week")), 1)
    spoiler <- sample(names(spoilers)[nrow(trial) > 2 | !names(spoilers) %in% c("gap", "rare")], 1)
    trial[[column]] <- spoilers[[spoiler]](trial[[column]])
    call[[intersect(c("data", "df"), names(call))]] <- trial
    if (startsWith(name, "adjust_")) {
      options <- list(
        design = sample(designs, 1)[[1]], missing_outcome = sample(c("error", "drop"), 1),
        missing_covariates = sample(c("error", "indicator", "drop"), 1), calibration = sample(c("none", "joint"), 1)
      )
      call <- c(call, options[names(options) %in% names(formals(name))])
    }
    fault <- misbehaviour(name, call)
    faults <- c(faults, sprintf("%s, %d rows, %s `%s`: %s", name, nrow(trial), spoiler, column, fault))
  }
  expect_identical(faults, character())
})

test_that("no analysis depends on the rows' order, the strata's labels or the covariates' units", {
  for (seed in 1:3) {
    trial <- cluster_trial(40, seed)
    other <- trial[withr::with_seed(seed, sample(nrow(trial))), ]
    other <- transform(other, x = 1e4 * x + 7, z = -z / 1e3, clinic = -clinic)
    other$site <- factor(other$site, c("c", "a", "b"), 1:3)
    calls <- lapply(list(trial, other), good_calls)
    # Folds are drawn by row, so cross-fitting is left to its own tests.
    analyses <- grep(
      "^adjust_(?!ml)|^robincar_(?!SL|cal|con)|^robin_|run_plan", names(calls[[1]]), value = TRUE, perl = TRUE
    )
    for (name in analyses) {
      fits <- lapply(calls, function(call) quietly(do.call(name, call[[name]], quote = TRUE)))
      fits <- lapply(fits, function(fit) if (inherits(fit, "trial_fit")) fit else as_trial_fit(fit))
      expect_same_fit(fits[[2]], fits[[1]], 1e-6)
    }
  }
})

test_that("repeated calls keep neither R's objects nor the core's memory", {
  skip_on_cran()
  skip_if_not(file.exists("/proc/self/statm"))
  trial <- cluster_trial(300)
  measure <- function(trial, helpers) {
    library(trialadjust)
    for (helper in helpers) sys.source(helper, globalenv())
    held <- function(rounds) {
      for (i in seq_len(rounds)) cross_the_bindings(trial)
      c(objects = gc()["Ncells", "used"], bytes = 4096 * scan("/proc/self/statm", quiet = TRUE)[2])
    }
    # R compiles a function on its second call, which makes objects once.
    held(20)
    held(20)
    # The heap grows in a few early jumps and then settles, while a leak would show in every stretch of 50 rounds.
    apply(diff(t(sapply(c(1, 50, 50, 50, 50), held))), 2, min)
  }
  environment(measure) <- globalenv()
  # In a process of its own, since the heap that large tests leave behind moves by more than a leak would.
  process <- parallel::makePSOCKcluster(1L)
  withr::defer(parallel::stopCluster(process))
  parallel::clusterCall(process, eval, call(".libPaths", .libPaths()))
  helpers <- normalizePath(test_path(c("helper-calls.R", "helper-data.R", "helper-expect.R")))
  growth <- parallel::clusterCall(process, measure, trial, helpers)[[1L]]
  # One object kept in each round would show, and so would ten columns of the trial.
  expect_lt(growth[["objects"]], 50)
  expect_lt(growth[["bytes"]], 50 * 10 * 8 * nrow(trial))
})
