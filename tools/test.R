# Runs the R tests. Its arguments are the counts of Rust tests that passed and failed.
rust <- as.integer(commandArgs(TRUE))
Sys.setenv(NOT_CRAN = "true")
results <- as.data.frame(testthat::test_dir(
  "tests/testthat", package = "trialadjust", load_package = "installed", reporter = "summary",
  stop_on_failure = FALSE
))
failed <- results$failed > 0L | results$error | results$warning > 0L
skipped <- results$skipped & !failed
if (any(skipped)) {
  cat("Tests skipped, for the reasons above:", sum(skipped), "\n")
}
cat(sprintf("%d passed, %d failed\n", rust[1L] + sum(!failed & !skipped), rust[2L] + sum(failed)))
quit(status = as.integer(rust[2L] + sum(failed) > 0L))
