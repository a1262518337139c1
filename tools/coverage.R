# The share of R lines that the tests run. It fails below 90%.
# The tests that CRAN skips stay skipped: covr cannot follow a worker that is killed.
coverage <- covr::package_coverage(pre_clean = FALSE, line_exclusions = c("src/entrypoint.c", "src/through.c"))
print(coverage)
quit(status = as.integer(covr::percent_coverage(coverage) < 90))
