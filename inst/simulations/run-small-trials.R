# Coverage of the default variance, and of the usual formula, in four small trials.
library(trialadjust)
source("helper-coverage.R")

normal_covariates <- function(n, count) {
  as.data.frame(matrix(rnorm(n * count), n, dimnames = list(NULL, paste0("x", seq_len(count)))))
}

# Complete randomization: half of the patients, at random, in each arm.
halves <- function(n) {
  sample(rep_len(0:1, n))
}

logistic_risk <- function(arm) {
  integrate(function(u) dnorm(u) * plogis(-0.5 + 0.7 * arm + 0.6 * sqrt(5) * u), -Inf, Inf)$value
}

logistic_setting <- function(formula) {
  list(truth = logistic_risk(1) - logistic_risk(0), draw = function() {
    trial <- cbind(normal_covariates(80, 5), arm = halves(80))
    trial$y <- rbinom(80, 1, plogis(-0.5 + 0.7 * trial$arm + 0.6 * rowSums(trial[1:5])))
    function(...) adjust_glm(formula, trial, "arm", family = binomial(), ...)
  })
}

settings <- list(
  "Wang and Li's continuous model, ANCOVA, n = 30" = list(truth = 2, draw = function() {
    trial <- data.frame(x1 = rnorm(30, 1), x2 = rnorm(30), arm = halves(30))
    trial$s <- rbinom(30, 1, 0.4 + 0.2 * (trial$x1 < 1))
    trial$y <- 4 * trial$arm * trial$s * trial$x2^2 + 2 * exp(trial$x1) + abs(trial$x2) + rnorm(30)
    function(...) adjust_linear(y ~ arm + x1 + x2 + s, trial, "arm", ...)
  }),
  "Logistic, 5 covariates with shared slopes, n = 80" = logistic_setting(y ~ .),
  "ANHECOVA, R-squared 0.95, n = 60" = list(truth = 1, draw = function() {
    trial <- cbind(normal_covariates(60, 3), arm = halves(60))
    trial$y <- trial$arm + sqrt(19 / 3) * rowSums(trial[1:3]) + rnorm(60)
    function(...) adjust_linear(y ~ arm * (x1 + x2 + x3), trial, "arm", ...)
  }),
  "Blocks of 4 in 30 strata, n = 200" = list(truth = 1, draw = function() {
    design <- design_block(~ site, size = 4)
    trial <- data.frame(site = sample(30, 200, TRUE))
    trial$arm <- randomize(design, trial)
    trial$y <- (trial$arm == "treatment") + qnorm(ppoints(30))[trial$site] + rnorm(200)
    function(...) adjust_linear(y ~ arm, trial, "arm", design, ...)
  }),
  "Logistic, 5 covariates with slopes by arm, n = 80" = logistic_setting(y ~ arm * (x1 + x2 + x3 + x4 + x5))
)

rows <- lapply(seq_along(settings), function(i) {
  covered <- replicate_trials(2000, i, function() {
    analyse <- settings[[i]]$draw()
    c(covers(analyse(), settings[[i]]$truth), covers(analyse(variance = "decomposed"), settings[[i]]$truth))
  })
  coverage <- percent(colMeans(covered, na.rm = TRUE))
  failed <- percent(colMeans(is.na(covered)))
  data.frame(
    setting = names(settings)[i], default = coverage[1], default_no_variance = failed[1],
    decomposed = coverage[2], decomposed_no_variance = failed[2]
  )
})
table <- do.call(rbind, rows)
write_result(table, "small-trials")
stopifnot(table$default >= 93, table$default_no_variance == 0)
