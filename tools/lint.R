# Lints every R file and vignette, the tests and scripts too.
folders <- c("R", "tests", "inst", "tools", "vignettes")
files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
library(testthat)
library(trialadjust)
# Helpers are loaded beside the files that use them, so their functions count as defined.
for (helper in grep("/helper[^/]*\\.R$", files, value = TRUE)) {
  sys.source(helper, globalenv())
}
lints <- parallel::mclapply(files, lintr::lint, mc.cores = 2L)
for (found in lints[lengths(lints) > 0L]) {
  print(found)
}
quit(status = as.integer(sum(lengths(lints)) > 0L))
