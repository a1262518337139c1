# DR-WLS when both, one or neither of its models is right: 2,000 trials of 500, with a true difference of 2.
library(trialadjust)
source("helper-coverage.R")

design <- design_block(~ site, size = 4)
models <- expand.grid(missingness = c("right", "wrong"), outcome = c("right", "wrong"), stringsAsFactors = FALSE)
outcome <- list(right = y ~ arm * (x + z), wrong = y ~ arm + z)
missingness <- list(right = ~ arm * x, wrong = ~ arm + z)

results <- replicate_trials(2000, 1, function() {
  trial <- data.frame(site = sample(4, 500, TRUE), x = runif(500, -2, 2), z = rnorm(500))
  trial$arm <- randomize(design, trial)
  treated <- trial$arm == "treatment"
  trial$y <- 2 * treated + (1 + treated) * trial$x + trial$z + trial$site / 2 + rnorm(500)
  trial$y[runif(500) > plogis(1 + (0.2 + 0.6 * treated) * trial$x)] <- NA
  unlist(lapply(seq_len(nrow(models)), function(i) {
    fit <- adjust_linear(
      outcome[[models$outcome[i]]], trial, "arm", design, missing_outcome = missingness[[models$missingness[i]]]
    )
    c(diff(coef(fit)) - 2, covers(fit, 2))
  }))
})
errors <- results[, c(TRUE, FALSE)]
table <- cbind(
  models[2:1], bias = round(colMeans(errors), 3), mc_error = round(apply(errors, 2, sd) / sqrt(2000), 3),
  coverage = percent(colMeans(results[, c(FALSE, TRUE)]))
)
write_result(table, "missing-outcomes")
stopifnot(abs(table$bias[1:3]) < 3 * table$mc_error[1:3], abs(table$coverage[1:3] - 95) <= 1.5, table$coverage[4] < 80)
