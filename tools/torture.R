# Runs every task of the bindings with a garbage collection at each of R's allocations, which shows up any object
# that they leave unprotected. It takes minutes, so it is not among the tests.
library(trialadjust)
source("tests/testthat/helper-data.R")
source("tests/testthat/helper-calls.R")
quietly <- suppressWarnings

# Compiling a callback under torture would take very long.
invisible(compiler::enableJIT(0))
trial <- cluster_trial(8)
expected <- cross_the_bindings(trial)
package <- asNamespace("trialadjust")
trace(
  "run_task", quote({
    force(request)
    gctorture(TRUE)
  }),
  exit = quote(gctorture(FALSE)), where = package, print = FALSE
)
stopifnot(identical(cross_the_bindings(trial), expected))
cat("The results are the same under gctorture().\n")
