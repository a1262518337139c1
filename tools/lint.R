# Lints every R file and vignette, the tests and scripts too.
folders <- c("R", "tests", "inst", "tools", "vignettes")
files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
library(lintr)
library(testthat)
library(trialadjust, warn.conflicts = FALSE)
# Helpers are loaded beside the files that use them, so their functions count as defined.
for (helper in grep("/helper[^/]*\\.R$", files, value = TRUE)) {
  sys.source(helper, globalenv(), chdir = TRUE)
}
lints <- parallel::mclapply(files, lintr::lint, mc.cores = 2L)
for (found in lints[lengths(lints) > 0L]) {
  if (inherits(found, "try-error")) {
    cat(found)
  } else {
    with(as.data.frame(found), cat(sprintf("%s:%d: [%s] %s\n", filename, line_number, linter, message), sep = ""))
  }
}
quit(status = as.integer(sum(lengths(lints)) > 0L))
