# Ye et al.'s Figure 1, and Tables 1, 2, S1 and S2, on the stand-in population.
source("helper-tables.R")
source("helper-compare.R")
population <- ye_population()

# As in the paper, every standard error is that of simple randomization.
ye_plan <- function(formula, slopes = "arm", ...) {
  analysis_plan("linear", formula, "arm", design = design_simple(), slopes = slopes, variance = "residual", ...)
}

# Figure 1. The patients are fixed, and only their assignment is random.
plans <- list(ANOVA = ye_plan(y ~ arm), ANCOVA = ye_plan(y ~ arm + u), ANHECOVA = ye_plan(y ~ arm * u, "pooled"))
cells <- expand.grid(zeta = seq(-1, 1, 0.25), allocation = c("1-2-2", "1-1-1", "2-1-1"), stringsAsFactors = FALSE)
write_result(simulate_cells(cells, function(cell, seed) {
  patients <- population[c("u", "y.1")]
  patients$y.2 <- patients$y.3 <- patients$y.1 + cell$zeta * (patients$u - mean(patients$u))
  fixed <- scenario(function(n) patients, 1:3, rep(-1.031, 3))
  table <- simulate_cell(cell, fixed, 481, design_simple(ratio_of(cell$allocation)), plans, 10000, seed)
  table[table$contrast == "2 - 1", c("zeta", "allocation", "reps", "plan", "bias", "bias.mcse", "sd", "sd.mcse")]
}), "ye-figure")

make_plans <- function(...) {
  list(
    "ANOVA" = ye_plan(y ~ arm, ...), "ANCOVA Z" = ye_plan(y ~ arm + z, ...),
    "ANCOVA Z U W" = ye_plan(y ~ arm + z + u + w, ...), "ANHECOVA Z" = ye_plan(y ~ arm * z, "pooled", ...),
    "ANHECOVA Z U W" = ye_plan(y ~ arm * (z + u + w), "pooled", ...),
    "ANHECOVA Z U W, own slopes" = ye_plan(y ~ arm * (z + u + w), ...)
  )
}
plans <- c(make_plans(), ratio = make_plans(compare = list(scale = "ratio", log_interval = FALSE)))
resampled <- scenario(population, 1:3, c(-1.031, -2.331, -2.031))
cells <- expand.grid(
  design = c("simple", "block", "minimization"), allocation = c("1-1-1", "1-2-2"), n = c(400, 200),
  stringsAsFactors = FALSE
)
write_result(simulate_cells(cells, function(cell, seed) {
  ratio <- ratio_of(cell$allocation)
  design <- switch(cell$design,
    simple = design_simple(ratio), block = design_block(~ u_band + w_band, ratio, 2 * sum(ratio)),
    minimization = design_minimization(~ u_band + w_band, ratio)
  )
  table <- simulate_cell(cell, resampled, cell$n, design, plans, 10000, 100 + seed)
  transform(table, plan = sub("^ratio[.]", "", plan))
}), "ye")

# The stand-in is not their population, so this bounds the gap where it is steady: in the differences.
figure <- read.csv("results/ye-figure.csv")
both <- compare_ye(read.csv("printed/ye.csv"), read.csv("results/ye.csv"))
differences <- both[grepl("-", both$contrast), ]
stopifnot(
  abs(figure$sd - ye_figure_theory(figure, population)) < 3 * figure$sd.mcse + 0.01 * figure$sd,
  abs(differences[c("se_ratio", "sd_ratio")] - 1) < 0.1, abs(both$coverage_gap) < 0.02
)

# Against the paper's formulas, the gap must be small at n = 400, and about half of that at n = 200.
gaps <- compare_ye_theory(read.csv("printed/ye.csv"), read.csv("results/ye.csv"), population)
mean_gaps <- with(gaps, tapply(sd, list(scale, n), mean, na.rm = TRUE))
steady <- gaps[gaps$scale == "Differences" & gaps$n == 400, c("se", "sd")]
stopifnot(max(abs(steady), na.rm = TRUE) < 0.05, mean_gaps[, "400"] < 0.6 * mean_gaps[, "200"])
