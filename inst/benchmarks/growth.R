# How time grows with ten times the patients, strata or clusters, and the peak memory of a fit.
growth <- function(jobs, measure, small, large, covariates = 5) {
  do.call(rbind, Map(function(job, analyse) {
    times <- median_times(lapply(list(small, large), function(trial) function() compare_arms(analyse(trial))), 5L)
    data.frame(job, measure, ratio = signif(times[2L] / times[1L], 3L), limit = 13)
  }, jobs, analyses(covariates)[jobs]))
}

by_size <- function(jobs, covariates) {
  measure <- paste("Time, from n = 100,000 to 1,000,000, with", covariates, "covariates")
  growth(jobs, measure, benchmark_trial(1e5, covariates), benchmark_trial(1e6, covariates), covariates)
}

cluster_trial <- function(clusters) {
  trial <- benchmark_trial(20 * clusters, 5, clusters)
  trial$arm <- as.integer(trial$site) %% 2L
  trial
}

# The bytes that each job adds to the peak.
added_memory <- function(jobs, trial, covariates) {
  path <- tempfile()
  on.exit(unlink(path))
  saveRDS(trial, path, compress = FALSE)
  vapply(jobs, function(job) {
    as.numeric(system2(file.path(R.home("bin"), "Rscript"), shQuote(c("peak-memory.R", path, covariates, job)), TRUE))
  }, 1)
}

memory <- function(covariates) {
  job <- c("ANHECOVA", "Logistic AIPW")
  added <- added_memory(job, benchmark_trial(1e6, covariates), covariates)
  measure <- paste("Peak memory over the covariates',", size_words(1e6, covariates))
  data.frame(job, measure, ratio = signif(added / (8e6 * covariates), 3L), limit = if (covariates < 20) c(4, NA) else 3)
}

# `make(n)` is a trial with three covariates.
by_patients <- function(job, make, with_memory, more = NULL) {
  trials <- lapply(c(1e4, 1e5), make)
  sizes <- paste(c("from 10,000 to 100,000 patients", more), collapse = " ")
  rows <- growth(job, paste("Time,", sizes), trials[[1L]], trials[[2L]], 3)
  if (!with_memory) {
    return(rows)
  }
  ratio <- signif(added_memory(job, trials[[2L]], 3) / added_memory(job, trials[[1L]], 3), 3L)
  rbind(rows, data.frame(job, measure = paste("Peak memory,", sizes), ratio, limit = 13))
}

knows_peak <- file.exists("/proc/self/clear_refs")
rbind(
  if (knows_peak) rbind(memory(20), memory(5)),
  by_size(c("ANHECOVA", "Logistic AIPW"), 20),
  by_size(c("ANHECOVA", "Logistic AIPW", "Hazard ratio", "Restricted mean"), 5),
  growth(
    c("ANHECOVA", "Joint calibration"), "Time, from 100 to 1,000 strata of 100",
    benchmark_trial(1e4, 5, 100), benchmark_trial(1e5, 5, 1000)
  ),
  growth(
    c("Cluster ANCOVA", "Mixed model"), "Time, from 100 to 1,000 clusters of 20", cluster_trial(100),
    cluster_trial(1000)
  ),
  by_patients(c("MMRM", "Jump to reference"), function(n) benchmark_visits(n, 3), knows_peak, "at 10 visits"),
  by_patients(c("Wins", "Ordinal", "Incidence"), function(n) benchmark_trial(n, 3), knows_peak),
  by_patients("Recurrent", function(n) benchmark_intervals(benchmark_trial(n, 3)), knows_peak)
)
