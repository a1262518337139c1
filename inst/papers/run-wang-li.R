# Wang and Li's Tables 1 to 3. Each plan has a naive twin, which takes the trial to be simply randomized.
source("helper-tables.R")

designs <- list(
  simple = design_simple(strata = ~ s), rerandomization = design_rerandomization(~ x1 + x2, threshold = 1),
  stratified = design_rerandomization(~ x1 + x2, threshold = 1, strata = ~ s, size = 2)
)

# The paper's ensemble. A slight ridge lets the GLM fit the few patients of a small trial's stratum.
ensemble <- learner_stack(learner_lasso(0, 0.001), learner_tree(folds = 3), learner_net(4, 0.01, 60), folds = 3)

make_plans <- function(cell, design) {
  binary <- cell$table == 2
  plan <- function(estimator, outcome, terms, ...) {
    compare <- if (binary) list(scale = "ratio", log_interval = FALSE) else list()
    formula <- reformulate(terms, outcome)
    analysis_plan(estimator, formula, "arm", design = design, variance = "hc0", compare = compare, ...)
  }
  regress <- function(outcome, ...) {
    if (binary) {
      plan("glm", outcome, "arm * (x1 + x2 + s)", family = binomial(), ...)
    } else {
      plan("linear", outcome, "arm + x1 + x2 + s", ...)
    }
  }
  learn <- function(outcome, ...) {
    by_stratum <- cell$design == "stratified"
    plan("ml", outcome, "arm + x1 + x2 + s", learner = ensemble, by_stratum = by_stratum, seed = 1, ...)
  }
  gaps <- if (cell$table < 3) c("constant", "at_random")
  if (cell$learners) {
    # The same trials under two floors on the chance of being observed show what the smallest chances cost.
    floored <- function(name, floor) {
      setNames(lapply(gaps, learn, missing_outcome = ensemble, min_probability = floor), sprintf(name, gaps))
    }
    c(list(ML = learn("y")), floored("DML %s", 0.1), floored("DML %s, default floor", 0.01))
  } else {
    weighted <- setNames(lapply(gaps, regress, missing_outcome = ~ arm + x1 + x2 + s), sprintf("DR-WLS %s", gaps))
    c(list(Unadjusted = plan("linear", "y", "arm"), Regression = regress("y")), weighted)
  }
}

tables <- data.frame(table = c(2, 1, 3, 3), n = c(400, 400, 100, 30))
cells <- merge(merge(data.frame(design = names(designs)), tables), data.frame(learners = c(TRUE, FALSE)))
write_result(simulate_cells(cells, function(cell, seed) {
  design <- designs[[cell$design]]
  plans <- c(make_plans(cell, design), naive = make_plans(cell, design_simple(strata = design$strata)))
  patients <- scenario(function(n) wang_li(cell$table == 2, n), 0:1, wang_li_truth(cell$table == 2))
  reps <- if (cell$learners) 500 else 1000
  simulate_cell(cell[c("table", "n", "design")], patients, cell$n, design, plans, reps, seed)
}), "wang-li")

# With these heavy tails, 1,000 trials fix a mean standard error only to 1 or 2%, so its own error is allowed for.
source("helper-compare.R")
both <- compare_wang_li(read.csv("printed/wang-li.csv"), read.csv("results/wang-li.csv"))
stopifnot(sum(grepl("bias|SD|coverage", both$Misses)) <= 2, !both$se_is_far[!both$learner])
