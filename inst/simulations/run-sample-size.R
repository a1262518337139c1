# The power of trials of the size that `sample_size()` gives from 20,000 historical patients: 4,000 trials.
library(trialadjust)
source("helper-results.R")

design <- design_block(~ site, c(1, 2), 6)
draw <- function(n, effect) {
  trial <- data.frame(site = sample(4, n, TRUE), x = rnorm(n))
  trial$arm <- randomize(design, trial)
  transform(trial, y = effect * (trial$arm == "treatment") + trial$x + trial$site / 2 + rnorm(n))
}
set.seed(1)
size <- sample_size(adjust_linear(y ~ arm * x, draw(20000, 0), "arm", design), effect = 0.4, power = 0.9)
power <- percent(colMeans(replicate_trials(4000, 1, function() {
  detects <- function(formula, n) 1 - covers(adjust_linear(formula, draw(n, 0.4), "arm", design), 0)
  c(detects(y ~ arm * x, size$n), detects(y ~ arm, size$n.unadjusted))
})))
write_result(data.frame(analysis = c("Adjusted", "Unadjusted"), n = c(size$n, size$n.unadjusted), power), "sample-size")
stopifnot(abs(power - 90) <= 2)
