# Coverage and test size for event times, in 2,000 trials of 400. The working models are wrong: the true
# hazard is quadratic in `x`, and depends on the strata. The arms' hazards cross.
library(trialadjust)
source("helper-coverage.R")
options(trialadjust.threads = 1L)

scale_of <- function(x, site, sex) exp(0.6 * x - 0.2 * x^2 + 0.4 * (site - 2.5) + 0.5 * sex)
shapes <- c(0.8, 1.6)

draw_trial <- function(design, n = 400) {
  trial <- data.frame(x = runif(n, -2, 2), site = sample(4, n, TRUE), sex = rbinom(n, 1, 0.5))
  trial$arm <- randomize(design, trial)
  trial$scale <- scale_of(trial$x, trial$site, trial$sex)
  trial
}

follow <- function(trial, shape, censoring = runif(nrow(trial), 0.3, 5)) {
  death <- rweibull(nrow(trial), shape, trial$scale)
  transform(trial, time = pmin(death, censoring), status = death <= censoring)
}

grid <- with(expand.grid(x = seq(-1.995, 2, 0.01), site = 1:4, sex = 0:1), scale_of(x, site, sex))
survival_at <- function(time, shape) vapply(time, function(t) mean(exp(-(t / grid)^shape)), 1)
rmst <- vapply(shapes, function(shape) integrate(survival_at, 0, 2, shape = shape)$value, 1)
chance <- vapply(shapes, survival_at, 1, time = 2)

designs <- list(
  Simple = design_simple(), Blocks = design_block(~ site + sex, size = 4),
  Minimization = design_minimization(~ site + sex, reruns = 100)
)
model <- Surv(time, status) ~ arm + x
rows <- lapply(seq_along(designs), function(i) {
  design <- designs[[i]]
  results <- replicate_trials(2000, i, function() {
    trial <- draw_trial(design)
    crossing <- follow(trial, shapes[trial$arm])
    null <- follow(trial, 1.2)
    hazard <- adjust_hazard(model, null, "arm", design)
    c(
      covers(adjust_survival(model, crossing, "arm", design, 2), diff(rmst)),
      covers(adjust_survival(model, crossing, "arm", design, 2, "survival"), diff(chance)),
      covers(hazard, 1), test_arms(hazard)$p.value < 0.05,
      test_arms(adjust_hazard(model, null, "arm", design, "score"))$p.value < 0.05
    )
  })
  figures <- c("rmst_coverage", "survival_coverage", "hazard_ratio_coverage", "logrank_size", "score_size")
  data.frame(design = names(designs)[i], t(setNames(percent(colMeans(results)), figures)))
})
table <- do.call(rbind, rows)
write_result(table, "event-times")

# Treated patients with a poor outlook drop out sooner.
results <- replicate_trials(1000, 4, function() {
  trial <- draw_trial(designs$Simple)
  trial <- follow(trial, shapes[trial$arm], rexp(400, 0.3 * exp(-0.8 * trial$x * (trial$arm == "treatment"))))
  fits <- list(
    adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 2),
    suppressWarnings(adjust_survival(model, trial, "arm", horizon = 2, censoring = ~ arm * x))
  )
  unlist(lapply(fits, function(fit) c(diff(coef(fit) - rmst), covers(fit, diff(rmst)))))
})
censoring <- data.frame(
  estimator = c("Kaplan-Meier", "With a censoring model"), bias = round(colMeans(results)[c(1, 3)], 4),
  mc_error = round(apply(results, 2, sd)[c(1, 3)] / sqrt(1000), 4), coverage = percent(colMeans(results)[c(2, 4)])
)
write_result(censoring, "censoring")
stopifnot(abs(table[2:4] - 95) <= 1.5, abs(table[5:6] - 5) <= 1.5)
stopifnot((abs(censoring$bias) > 3 * censoring$mc_error) == c(TRUE, FALSE))
