# Options, locales and files. The laws try the settings on every estimator; these are the other entry points.

test_that("every exported function and method leaves the options and the locale as it found them", {
  calls <- good_calls()
  state <- function() list(options()[c("OutDec", "scipen", "digits", "contrasts", "na.action")], Sys.getlocale())
  shown <- function(name) {
    result <- withr::with_seed(1, suppressMessages(do.call(name, calls[[name]], quote = TRUE)))
    is_ours <- any(grepl("^(trial_|robin|.*Result$)", class(result))) && !is.data.frame(result)
    if (is_ours) capture.output(print(result))
  }
  plain <- quietly(lapply(names(calls), shown))
  with_strange_settings({
    before <- state()
    strange <- lapply(names(calls), shown)
    try(adjust_linear(y ~ nothing, clean_trial(), "arm"), silent = TRUE)
    after <- state()
  })
  expect_identical(after, before)
  expect_identical(names(calls)[!mapply(identical, plain, strange)], character())
})

test_that("a plan with an accent means the same, and has the same file, in the C locale", {
  trial <- unequal_trial()
  outside <- function() analysis_plan("linear", y ~ arm, "arm", population = eval(bquote(~ region != .("Qu\u00e9bec"))))
  paths <- c(withr::local_tempfile(), withr::local_tempfile())
  write_plan(outside(), paths[1])
  fit <- with_strange_settings(run_plan(read_plan(write_plan(outside(), paths[2])), trial))
  expect_identical(sum(fit$n), 48L)
  expect_identical(readBin(paths[2], "raw", 1e5), readBin(paths[1], "raw", 1e5))
})

test_that("the validation report passes, and a checkpoint resumes, under strange settings", {
  path <- withr::local_tempfile()
  plans <- list(one = analysis_plan("linear", y ~ arm + I(x > 1e-5), "arm"))
  run <- function() simulate_trials(scenario(clean_trial(), 1:2, c(0, 0)), 40, design_coin(), plans, 5, 1, path)
  expected <- run()$replicates
  expect_identical(with_strange_settings(run())$replicates, expected)
  expect_true(all(with_strange_settings(suppressMessages(validation_report(withr::local_tempfile())))$passed))
})

writers <- list(
  json = function(path) write_plan(analysis_plan("linear", y ~ arm, "arm"), path),
  rtf = function(path) write_table(adjust_linear(weight ~ feed, chickwts, "feed"), path)
)

test_that("a file is written through a link, and keeps its mode", {
  skip_on_os("windows")
  for (ending in names(writers)) {
    folder <- withr::local_tempdir()
    target <- file.path(folder, "target")
    writeLines("old", target)
    Sys.chmod(target, "640", use_umask = FALSE)
    file.symlink("target", link <- file.path(folder, paste0("link.", ending)))
    writers[[ending]](link)
    expect_identical(Sys.readlink(link), "target")
    elsewhere <- withr::local_tempfile(fileext = paste0(".", ending))
    expect_identical(readLines(target), readLines(writers[[ending]](elsewhere)))
    expect_identical(format(file.mode(target)), "640")
    expect_length(list.files(folder, all.files = TRUE, no.. = TRUE), 2)
  }
})

test_that("on a full disk, writing is an error and the old file stays", {
  skip_if_not(Sys.info()[["sysname"]] == "Linux")
  endings <- c("rtf", if (requireNamespace("flextable", quietly = TRUE)) c("docx", "html"))
  paths <- file.path(withr::local_tempdir(), paste0("table.", endings))
  for (path in paths) writeLines("old", path)
  script <- withr::local_tempfile(lines = c(
    "library(trialadjust); fit <- adjust_linear(weight ~ feed, chickwts, 'feed')",
    "for (path in commandArgs(TRUE)) cat(class(tryCatch(write_table(fit, path), error = identity))[1], '')"
  ))
  command <- paste("trap '' XFSZ; ulimit -f 1;", shQuote(file.path(R.home("bin"), "Rscript")), script)
  withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = ":"))
  said <- system(paste(c(command, paths), collapse = " "), intern = TRUE, ignore.stderr = TRUE)
  expect_identical(scan(text = said, what = "", quiet = TRUE), rep("trialadjust_error_file", length(paths)))
  for (path in paths) expect_identical(readLines(path), "old")
})

test_that("no saved result holds a column that was not analysed", {
  calls <- good_calls(cbind(cluster_trial(), name = "A private name"))
  # Its equations may read any column.
  calls$adjust_custom <- NULL
  # It resamples whatever columns the plans will need.
  calls$scenario <- NULL
  holds_name <- function(name) {
    result <- quietly(suppressMessages(do.call(name, calls[[name]], quote = TRUE)))
    length(grepRaw("A private name", serialize(result, NULL, refhook = function(environment) "left out"))) > 0
  }
  expect_identical(Filter(holds_name, names(calls)), character())
})

test_that("RobinCar's calibration can add any column, until its result is saved", {
  trial <- cbind(clean_trial(), name = "A private name")
  result <- robincar_linear(trial, "arm", "y", covariate_cols = "x", adj_method = "ANCOVA")
  expect_identical(result$original_df, trial)
  saved <- serialize(result, NULL)
  expect_length(grepRaw("A private name", saved), 0)
  expect_close(
    robincar_calibrate(result, add_x = "z")$result$estimate, coef(adjust_linear(y ~ arm * (x + z), trial, "arm"))
  )
  expect_refusal(robincar_calibrate(unserialize(saved), add_x = "z"), "column", "fit it again")
})
