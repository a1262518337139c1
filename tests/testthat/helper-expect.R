expect_close <- function(actual, expected, tolerance = 1e-8) {
  testthat::expect_equal(as.vector(unlist(actual)), as.vector(unlist(expected)), tolerance = tolerance)
}

expect_same_fit <- function(fit, expected, tolerance = 1e-8) {
  expect_close(coef(fit), coef(expected), tolerance)
  expect_close(vcov(fit) / max(vcov(expected)), vcov(expected) / max(vcov(expected)), tolerance)
}

expect_refusal <- function(code, cause, pattern = NULL) {
  testthat::expect_error(code, pattern, class = paste0("trialadjust_error_", cause))
}

# Returns the value of `code`, which must raise this warning, and may raise others of ours.
expect_note <- function(code, cause, pattern = NULL) {
  quietly(testthat::expect_warning(value <- code, pattern, class = paste0("trialadjust_warning_", cause)))
  value
}

quietly <- function(code) {
  suppressWarnings(code, classes = "trialadjust_warning")
}

# `mice::pool()`, without its warning where the degrees of freedom are infinite.
by_rubins_rules <- function(results) {
  withCallingHandlers(mice::pool(results), warning = function(warning) {
    if (startsWith(conditionMessage(warning), "Large sample assumed")) invokeRestart("muffleWarning")
  })
}

# A score interval's degrees of freedom are infinite.
is_finite_comparison <- function(fit) {
  table <- compare_arms(fit)
  all(is.finite(unlist(table[!names(table) %in% c("contrast", "df")])), table$df > 0)
}

expect_plain <- function(fit, plain, tolerance = 1e-8) {
  expect_close(coef(fit), plain$estimate, tolerance)
  expect_close(vcov(fit), plain$vcov, tolerance)
}

# The published formulas in plain R, which the validation report uses too.
source(system.file("validation", "helper-formulas.R", package = "trialadjust"), local = TRUE)
source(system.file("validation", "helper-small-sample.R", package = "trialadjust"), local = TRUE)
source(system.file("validation", "helper-visits.R", package = "trialadjust"), local = TRUE)
source(system.file("validation", "helper-outcomes.R", package = "trialadjust"), local = TRUE)

# The strings that a plot writes.
drawn_text <- function(object, ...) {
  path <- withr::local_tempfile()
  withr::with_pdf(path, plot(object, ...), compress = FALSE, useKerning = FALSE)
  lines <- grep(" Tj$", readLines(path, warn = FALSE), value = TRUE, useBytes = TRUE)
  trimws(gsub("\\\\(.)", "\\1", sub("^[^(]*\\((.*)\\) Tj$", "\\1", lines)))
}
