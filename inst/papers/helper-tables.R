# What the scripts behind the papers' tables share. Run them from this folder. Each saves its finished batches in
# checkpoints/, so a stopped run resumes, and writes one table to results/.
library(trialadjust)
source("../simulations/helper-results.R")
source("../simulations/helper-models.R")

# One scenario under one design, as its summary. `key` holds the columns that tell the cells apart.
simulate_cell <- function(key, scenario, n, design, plans, reps, seed) {
  dir.create("checkpoints", showWarnings = FALSE)
  checkpoint <- file.path("checkpoints", paste(c(unlist(key), reps, seed), collapse = "-"))
  table <- summary(simulate_trials(scenario, n, design, plans, reps, seed, checkpoint))
  figures <- vapply(table, is.double, NA)
  table[figures] <- lapply(table[figures], signif, 5L)
  data.frame(key, reps, table, row.names = NULL)
}

# Runs the cells in forked workers of one thread each, since generating the patients is R's work.
simulate_cells <- function(cells, run) {
  old <- options(trialadjust.threads = 1L)
  on.exit(options(old))
  tables <- parallel::mclapply(seq_len(nrow(cells)), function(i) run(cells[i, ], i), mc.preschedule = FALSE)
  for (failure in Filter(Negate(is.data.frame), tables)) stop("A cell failed: ", failure)
  do.call(rbind, tables)
}
