# What the simulation scripts share. Run them from this folder; each writes one table to results/.

# Calls `one_trial()` for each replicate, on its own seed, and stacks the vectors that it returns.
replicate_trials <- function(reps, seed, one_trial) {
  rows <- parallel::mclapply(seq_len(reps), function(replicate) {
    set.seed(seed * 1e5 + replicate)
    one_trial()
  }, mc.cores = getOption("mc.cores", 2L))
  stopifnot(vapply(rows, is.numeric, NA))
  do.call(rbind, rows)
}

# Whether the last contrast's interval holds the truth; NA where the analysis gives none.
covers <- function(fit, truth, ...) {
  tryCatch(
    {
      table <- suppressWarnings(trialadjust::compare_arms(fit, ...), classes = "trialadjust_warning")
      as.numeric(table$conf.low <= truth & truth <= table$conf.high)[nrow(table)]
    },
    trialadjust_error = function(error) NA_real_
  )
}

percent <- function(share) {
  round(100 * share, 1L)
}

write_result <- function(table, name) {
  dir.create("results", showWarnings = FALSE)
  utils::write.csv(table, file.path("results", paste0(name, ".csv")), row.names = FALSE)
  print(table, row.names = FALSE)
}
