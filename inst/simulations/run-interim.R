# The patients that adjustment saves in a trial that runs to its information, in 2,000 trials a cell.
library(trialadjust)
source("helper-results.R")
options(trialadjust.threads = 1L)

plans <- list(
  Unadjusted = analysis_plan("linear", y ~ arm, "arm"), Adjusted = analysis_plan("linear", y ~ arm + baseline, "arm")
)

# The outcome's SD is 1 and the effect 0.3, whatever the baseline explains.
saved_by <- function(explained) {
  patients <- scenario(function(n) {
    baseline <- rnorm(n)
    y <- sqrt(explained) * baseline + sqrt(1 - explained) * rnorm(n)
    data.frame(baseline, y.placebo = y, y.drug = y + 0.3)
  }, c("placebo", "drug"))
  simulation <- simulate_interim(patients, 700, design_block(), plans, 2000, 118.2, entry = 20, delay = 1, seed = 1)
  table <- summary(simulation)
  data.frame(
    explained = percent(explained), table["plan"], percent(table[c("error", "power")]), round(table[c("n", "n.null")])
  )
}

write_result(do.call(rbind, parallel::mclapply(c(0, 0.25, 0.5), saved_by, mc.preschedule = FALSE)), "interim")
