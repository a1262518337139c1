# The error of the default 95% interval in each tail, in 4,000 trials a cell. The public trials are read from the
# folder in TRIALADJUST_DATA; without one, their stored rows are kept. Then the error of several endpoints and of
# interim looks. It takes about two hours.
library(trialadjust)
source("helper-results.R")
source("helper-models.R")
source("helper-cells.R")
source("helper-subgroup-cells.R")
source("helper-visit-cells.R")
source("helper-outcome-cells.R")
source("helper-strain-cells.R")
source("helper-family-cells.R")
source("helper-real-cells.R")
options(trialadjust.threads = 1L)

# The most that the smaller tail, the larger tail and the coverage may be. Arms that are skewed in unlike ways, and
# analyses whose assumptions fail by construction, are only reported.
limits <- list(
  ordinary = c(3.3, 3.3, 97), rare = c(3.3, 4, 98), rate = c(3.3, 4, 97), `few clusters` = c(3.3, 4, 97),
  skewed = rep(100, 3), invalid = rep(100, 3)
)

# One row for each of these plans and tests, in percent. With three arms, the last is compared with the first.
error_rates <- function(cell, analyses, reps, seed) {
  # A plan's results do not depend on the others, and tests need only the replicates' data.
  plans <- cell$plans[union(names(cell$plans)[1], intersect(analyses, names(cell$plans)))]
  if (is.list(cell$patients$truth)) {
    cell$patients$truth <- cell$patients$truth[intersect(names(cell$patients$truth), names(plans))]
  }
  simulation <- suppressWarnings(
    simulate_trials(cell$patients, cell$n, cell$design, plans, reps, seed), classes = "trialadjust_warning"
  )
  trials <- if (any(analyses %in% names(cell$tests))) lapply(seq_len(reps), replicate_data, simulation = simulation)
  rates <- vapply(analyses, function(name) {
    kept <- if (name %in% names(cell$plans)) plan_errors(simulation, name) else test_errors(cell$tests[[name]], trials)
    tails <- c(above = mean(kept$side > 0), below = mean(kept$side < 0))
    c(tails, coverage = 1 - sum(tails), failed = 1 - nrow(kept) / reps, warned = mean(kept$warned))
  }, numeric(5))
  data.frame(percent(t(rates)), row.names = NULL)
}

# For each replicate that has a result: the `side` on which it missed, or 0, and whether it `warned`.
plan_errors <- function(simulation, name) {
  truth <- utils::tail(simulation$truth[simulation$truth$plan == name, ], 1L)
  all <- simulation$replicates
  kept <- all[all$plan == name & all$contrast == truth$contrast & is.na(all$failure), ]
  data.frame(side = (kept$conf.low > truth$truth) - (kept$conf.high < truth$truth), warned = kept$warned)
}

test_errors <- function(test, trials) {
  attempt <- function(data) tryCatch(test(data), trialadjust_error = function(error) NA)
  results <- vapply(trials, function(data) {
    warned <- FALSE
    side <- withCallingHandlers(attempt(data), trialadjust_warning = function(warning) {
      warned <<- TRUE
      invokeRestart("muffleWarning")
    })
    c(side = side, warned = warned)
  }, numeric(2))
  stats::na.omit(data.frame(t(results)))
}

is_within <- function(rates, kinds) {
  bounds <- do.call(rbind, limits[kinds])
  figures <- cbind(pmin(rates$above, rates$below), pmax(rates$above, rates$below), rates$coverage)
  rowSums(figures > bounds) == 0
}

# It comes from the cell's name, so that it does not depend on the other cells.
cell_seed <- function(cell) {
  codes <- utf8ToInt(paste(cell$setting, cell$n))
  sum(codes * seq_along(codes))
}

# A cell that misses is run again on 12,000 new trials, to tell a fault from Monte Carlo error. Its first figures stand.
run_cell <- function(cell) {
  seed <- cell_seed(cell)
  analyses <- c(names(cell$plans), names(cell$tests))
  table <- data.frame(
    cell[c("topic", "setting", "n")], analysis = analyses, kind = cell$kind,
    error_rates(cell, analyses, 4000, seed), above_again = NA, below_again = NA, met_again = NA
  )
  table$met <- is_within(table, table$kind)
  if (!all(table$met)) {
    again <- error_rates(cell, table$analysis[!table$met], 12000, -seed)
    table[!table$met, c("above_again", "below_again")] <- again[c("above", "below")]
    table$met_again[!table$met] <- is_within(again, table$kind[!table$met])
  }
  table
}

# A family's error may pass its level by 0.7 points, and an exact rule's may fall as far below.
run_family_cell <- function(cell) {
  is_near <- function(errors) {
    excess <- round(100 * (errors - cell$level), 6)
    unname(excess <= 0.7 & (excess >= -0.7 | !names(errors) %in% cell$exact))
  }
  errors <- cell$errors(4000, cell_seed(cell))
  again <- if (all(is_near(errors))) NA * errors else cell$errors(12000, -cell_seed(cell))
  data.frame(
    cell[c("topic", "setting", "n")], analysis = names(errors), level = 100 * cell$level,
    error = round(100 * unname(errors), 2), met = is_near(errors), error_again = round(100 * unname(again), 2),
    met_again = is_near(again)
  )
}

run_cells <- function(cells, run) {
  tables <- parallel::mclapply(cells, run, mc.preschedule = FALSE)
  for (failure in Filter(Negate(is.data.frame), tables)) stop("A cell failed: ", failure)
  do.call(rbind, tables)
}

families <- run_cells(family_cells(), run_family_cell)
write_result(families, "families")

folder <- Sys.getenv("TRIALADJUST_DATA")
cells <- c(simulated_cells(), if (nzchar(folder)) real_cells(folder))
table <- run_cells(cells, run_cell)
if (!nzchar(folder)) table <- rbind(table, subset(read.csv("results/coverage.csv"), topic == "Real trials"))
write_result(table, "coverage")

# The vignettes give each miss its cause.
for (rows in list(table, families)) {
  explained <- merge(rows[rows$met_again %in% FALSE, ], read.csv("coverage-misses.csv"), all.x = TRUE)
  stopifnot(!is.na(explained$cause))
}
