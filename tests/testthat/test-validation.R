test_that("the installation passes, and the report says how", {
  path <- withr::local_tempfile(fileext = ".html")
  withr::local_seed(1)
  before <- .Random.seed
  expect_message(checks <- validation_report(path), "All .* passed")
  expect_identical(.Random.seed, before)
  for (estimator in grep("^adjust_", getNamespaceExports("trialadjust"), value = TRUE)) {
    expect_match(checks$fun, estimator, all = FALSE)
  }
  for (fact in c(R.version$platform, "rustc 1.", "<td>RobinCar 1.2.0</td>", "model &lt;- lm")) {
    expect_match(readLines(path), fact, fixed = TRUE, all = FALSE)
  }
})

test_that("a value that is off, missing or not computed fails loudly, after the report is written", {
  cases <- read.dcf(validation_file("cases.dcf"), all = TRUE)[rep(3, 5), ]
  cases$Expected[2:5] <- c(sub("1601.13", "1601.14", cases$Expected[1]), "c(1, 2)", "rep(NA, 6)", "stop('broken')")
  path <- withr::local_tempfile(fileext = ".md")
  expect_refusal(report_cases(cases, path), "validation", "4 of 5 checks FAILED")
  expect_length(grep("| FAIL |", readLines(path), fixed = TRUE), 4)
  expect_match(readLines(path), "Error: broken", all = FALSE)
})
