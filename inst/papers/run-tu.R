# Tu et al.'s Tables 1 to 4. Their estimator (eq. 1) is AIPW calibrated on the strata, and their variance is "hc0".
source("helper-tables.R")

tu_design <- function(name, ratio) {
  switch(name,
    simple = design_simple(ratio, ~ stratum), block = design_block(~ stratum, ratio, 6),
    minimization = design_minimization(~ stratum, ratio, p = 0.75)
  )
}

tu_plan <- function(estimator, terms, ...) {
  analysis_plan(estimator, reformulate(terms, "y"), "arm", calibration = "strata", variance = "hc0", ...)
}

linear_plans <- function(model) {
  slopes <- paste(tu_covariates(model), collapse = " + ")
  list(
    "linear common" = tu_plan("linear", sprintf("arm * (factor(stratum) + %s)", slopes)),
    "linear specific" = tu_plan("linear", sprintf("arm * factor(stratum) * (%s)", slopes))
  )
}

learner_plans <- function(model, learners, folds) {
  grid <- expand.grid(fit = c("common", "specific"), learner = names(learners), stringsAsFactors = FALSE)
  plans <- Map(function(fit, learner) {
    terms <- c("arm", tu_covariates(model))
    tu_plan("ml", terms, learner = learners[[learner]], folds = folds, by_stratum = fit == "specific", seed = 1)
  }, grid$fit, grid$learner)
  setNames(plans, paste(grid$learner, grid$fit))
}

run_cell <- function(cell, plans, reps, seed) {
  patients <- scenario(function(n) tu_model(cell$model, n), 0:1, tu_truth(cell$model))
  design <- tu_design(cell$design, c(1, if (cell$table == 2) 2 else 1))
  simulate_cell(cell[c("table", "model", "design")], patients, 1000, design, plans, reps, seed)
}

wide <- list(
  lasso = learner_lasso(folds = 5), forest = learner_forest(100), boost = learner_boost(100, folds = 1),
  tree = learner_tree(folds = 5), net = learner_net(4, iterations = 60)
)
cells <- expand.grid(model = 5:8, table = 4:3, design = "block", stringsAsFactors = FALSE)
write_result(simulate_cells(cells, function(cell, seed) {
  run_cell(cell, learner_plans(cell$model, wide, folds = if (cell$table == 4) 5 else 1), 200, 100 + seed)
}), "tu-wide")

narrow <- list(
  kernel = learner_kernel(), spline = learner_spline(), net = learner_net(5, iterations = 60),
  forest = learner_forest(100)
)
cells <- expand.grid(
  design = c("simple", "block", "minimization"), model = 1:4, table = 1:2, learners = c(TRUE, FALSE),
  stringsAsFactors = FALSE
)
write_result(simulate_cells(cells, function(cell, seed) {
  plans <- if (cell$learners) learner_plans(cell$model, narrow, folds = 1) else linear_plans(cell$model)
  run_cell(cell, plans, if (cell$learners) 200 else 2000, seed)
}), "tu-narrow")

# Of some 180 figures that chance can move, it puts about one past three Monte Carlo errors.
source("helper-compare.R")
ours <- rbind(read.csv("results/tu-narrow.csv"), read.csv("results/tu-wide.csv"))
misses <- compare_tu(read.csv("printed/tu.csv"), ours)$Misses
stopifnot(sum(nzchar(misses)) <= 3, !grepl("SE", misses))
