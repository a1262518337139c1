# Wang et al.'s Theorem 4.1, for ANCOVA, logistic regression and DR-WLS: 2,000 trials of 600, allocated 1:2.
# The strata's effect differs by arm, and no working model has that interaction, so the design matters.
source("helper-tables.R")

risks <- vapply(0:1, function(arm) mean(pnorm((0.5 * arm + c(-1.5, 1.5)) / sqrt(1.25))), 1)
make_plans <- function(...) {
  plan <- function(estimator, formula, ...) analysis_plan(estimator, formula, "arm", variance = "hc0", ...)
  list(
    "ANCOVA" = plan("linear", y ~ arm + s + x, ...),
    "Logistic" = plan("glm", event ~ arm + s + x, family = binomial(), ...),
    "DR-WLS" = plan("linear", gappy ~ arm + s + x, missing_outcome = ~ arm + x, ...)
  )
}
plans <- c(make_plans(), naive = make_plans(design = design_simple()))
patients <- scenario(wang_model, 0:1, setNames(rep(list(c(0, 0.5), risks, c(0, 0.5)), 2), names(plans)))

designs <- list(
  simple = design_simple(c(1, 2)), block = design_block(~ s, c(1, 2), 6), coin = design_coin(~ s, c(1, 2))
)
write_result(simulate_cells(data.frame(design = names(designs)), function(cell, seed) {
  simulate_cell(list(design = cell), patients, 600, designs[[cell]], plans, 2000, seed)
}), "wang")
