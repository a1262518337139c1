# Bannick et al.'s Tables 1 and 2, and the two at n = 500, with the paper's variance formula.
source("helper-tables.R")

designs <- list(
  simple = design_simple(strata = ~ band + xb), block = design_block(~ band + xb, size = 6),
  minimization = design_minimization(~ band + xb, reruns = 100)
)

true_risks <- function(case) {
  risk <- function(arm, xb) integrate(function(xc) bannick_risks(case, xc, xb)[[arm]], -5, 5, rel.tol = 1e-10)$value
  vapply(1:2, function(arm) (risk(arm, 0) + risk(arm, 1)) / 20, 1)
}

# The naive twin of a plan ignores the design.
with_naive <- function(makers, naive) {
  plans <- lapply(makers, function(make) make())
  twins <- lapply(makers[naive], function(make) make(design = designs$simple))
  c(plans, setNames(twins, sprintf("naive %s", names(twins))))
}

maker <- function(...) {
  fixed <- list(..., treatment = "arm", variance = "residual")
  function(...) do.call(analysis_plan, c(fixed, list(...)))
}

calibrated <- function(name, calibrations, ...) {
  makers <- lapply(calibrations, function(calibration) maker(..., calibration = calibration))
  setNames(makers, trimws(paste(name, sub("none", "", calibrations))))
}

parametric <- c(
  unadjusted = maker("linear", y ~ arm), oracle = maker("linear", y ~ arm * (mu0 + mu1)),
  calibrated("heterogeneous", c("none", "linear", "joint"), "glm", y ~ arm * (xc + xb), family = binomial()),
  calibrated("homogeneous", c("none", "linear", "joint"), "glm", y ~ arm + xc + xb, family = binomial())
)
forests <- calibrated("forest", c("none", "joint"), "ml", y ~ arm + xc + xb, learner = learner_forest(100), seed = 1)

cells <- expand.grid(
  design = rev(names(designs)), case = 1:2, n = c(1000, 500), forest = c(FALSE, TRUE), stringsAsFactors = FALSE
)
write_result(simulate_cells(cells, function(cell, seed) {
  makers <- if (cell$forest) forests else parametric
  plans <- with_naive(makers, cell$design != "simple" & !grepl("joint|oracle", names(makers)))
  patients <- scenario(function(n) bannick_case(cell$case, n), 0:1, true_risks(cell$case))
  simulate_cell(cell[1:3], patients, cell$n, designs[[cell$design]], plans, if (cell$forest) 500 else 5000, seed)
}), "bannick")

# Of some 300 figures, chance puts about one past three Monte Carlo errors. No standard error may miss.
source("helper-compare.R")
misses <- compare_bannick(read.csv("printed/bannick.csv"), read.csv("results/bannick.csv"))$Misses
stopifnot(sum(nzchar(misses)) <= 3, !grepl("SE", misses))
