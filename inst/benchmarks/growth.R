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

memory <- function(covariates) {
  path <- tempfile()
  on.exit(unlink(path))
  saveRDS(benchmark_trial(1e6, covariates), path, compress = FALSE)
  job <- c("ANHECOVA", "Logistic AIPW")
  added <- vapply(job, function(job) {
    as.numeric(system2(file.path(R.home("bin"), "Rscript"), shQuote(c("peak-memory.R", path, covariates, job)), TRUE))
  }, 1)
  measure <- paste("Peak memory over the covariates',", size_words(1e6, covariates))
  data.frame(job, measure, ratio = signif(added / (8e6 * covariates), 3L), limit = 3)
}

rbind(
  if (file.exists("/proc/self/clear_refs")) rbind(memory(20), memory(5)),
  by_size(c("ANHECOVA", "Logistic AIPW"), 20),
  by_size(c("ANHECOVA", "Logistic AIPW", "Hazard ratio", "Restricted mean"), 5),
  growth(
    c("ANHECOVA", "Joint calibration"), "Time, from 100 to 1,000 strata of 100",
    benchmark_trial(1e4, 5, 100), benchmark_trial(1e5, 5, 1000)
  ),
  growth(
    c("Cluster ANCOVA", "Mixed model"), "Time, from 100 to 1,000 clusters of 20", cluster_trial(100),
    cluster_trial(1000)
  )
)
