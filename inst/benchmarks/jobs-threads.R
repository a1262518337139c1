# What a second thread gains, and how near large jobs come to the least that they could take.
fit_of <- function(job, trial, threads) on_threads(threads, function() compare_arms(analyses(20)[[job]](trial)))

race_threads <- function(job, trial, target) {
  race(
    paste0(job, " on 2 threads, ", size_words(1e6, 20)), "itself on 1", target, fit_of(job, trial, 2L),
    fit_of(job, trial, 1L)
  )
}

large <- benchmark_trial(1e6, 20)
trial <- benchmark_trial(1e5, 20)
ready <- model.matrix(as.formula(paste("~ arm *", covariate_sum(20))), trial)

generate <- function(n) {
  x <- rnorm(n)
  data.frame(x, site = factor(sample(4, n, TRUE)), y.0 = rbinom(n, 1, plogis(x)), y.1 = rbinom(n, 1, plogis(x + 0.4)))
}
plans <- list(logistic = analysis_plan("glm", y ~ arm * x, "arm", family = binomial()))
simulate <- function() {
  simulate_trials(scenario(generate, 0:1, truth = c(0.5, 0.58)), 400, design_block(~ site, size = 4), plans, 4000)
}

rbind(
  race_threads("ANHECOVA", large, 1.4), race_threads("Logistic AIPW", large, 1.5),
  race(
    paste("ANHECOVA on 2 threads,", size_words(1e6, 20)), "sum() of each covariate", 0.1, fit_of("ANHECOVA", large, 2L),
    function() for (column in large[1:20]) sum(column)
  ),
  race(
    paste("Logistic AIPW on 2 threads,", size_words(1e5, 20)), "fastglm(method = 2) on a ready matrix", 4,
    fit_of("Logistic AIPW", trial, 2L), function() fastglm::fastglm(ready, trial$event, binomial(), method = 2),
    "fastglm"
  ),
  race(
    "4,000 simulated trials of 400 on 2 threads, logistic", "their generate() alone", 0.77, on_threads(2L, simulate),
    function() for (i in 1:4000) generate(400)
  )
)
