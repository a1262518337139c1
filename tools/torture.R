# Runs every task of the bindings with a garbage collection at each of R's allocations, which shows up any object
# that they leave unprotected. It rewires the package, so it has a process of its own.
library(trialadjust)
source("tests/testthat/helper-data.R")
source("tests/testthat/helper-expect.R")
source("tests/testthat/helper-calls.R")

trial <- cluster_trial(8)
expected <- cross_the_bindings(trial)

wrap <- function(name, wrapper) {
  assignInNamespace(name, wrapper(getFromNamespace(name, "trialadjust")), "trialadjust")
}
under_torture <- function(on, code) {
  before <- gctorture(on)
  on.exit(gctorture(before))
  code
}
wrap("run_task", function(run) {
  force(run)
  function(task, request, attend) {
    force(request)
    under_torture(TRUE, run(task, request, attend))
  }
})
# R's own code in a callback needs no torture, and would take most of the time.
wrap("guard_callback", function(guard) {
  force(guard)
  function(...) {
    callback <- guard(...)
    function(argument) under_torture(FALSE, callback(argument))
  }
})

invisible(compiler::enableJIT(0))
stopifnot(identical(cross_the_bindings(trial), expected))
cat("The results are the same under gctorture().\n")
