# Coverage with 20 clusters of 5 to 50 participants, and an intraclass correlation of 0.1: 2,000 trials.
library(trialadjust)
source("helper-coverage.R")

design <- design_block(size = 20)
analyses <- list(
  "Unadjusted" = function(...) adjust_linear(y ~ arm, ...),
  "ANCOVA, participant-average" = function(...) adjust_linear(y ~ arm + x + w, ...),
  "ANCOVA, cluster-average" = function(...) adjust_linear(y ~ arm + x + w, ..., cluster_weight = "cluster"),
  "Logistic" = function(...) adjust_glm(y > 0 ~ arm + x + w, ..., family = binomial()),
  "Mixed-model ANCOVA" = function(...) adjust_mixed(y ~ arm + x + w, ...)
)
truths <- c(0.5, 0.5, 0.5, pnorm(0.5 / sqrt(2.09)) - 0.5, 0.5)

covered <- replicate_trials(2000, 1, function() {
  clinic <- rep(1:20, sample(5:50, 20, TRUE))
  trial <- data.frame(clinic, x = rnorm(length(clinic)), w = rnorm(20)[clinic])
  trial$arm <- randomize(design, trial, cluster = "clinic")
  noise <- rnorm(20, sd = sqrt(0.1))[clinic] + rnorm(length(clinic), sd = sqrt(0.9))
  trial$y <- 0.5 * (trial$arm == "treatment") + trial$x + 0.3 * trial$w + noise
  unlist(lapply(c("hc2", "hc0"), function(variance) {
    run <- function(analyse, truth) {
      covers(analyse(trial, "arm", design, cluster = "clinic", variance = variance), truth)
    }
    Map(run, analyses, truths)
  }))
})
coverage <- matrix(percent(colMeans(covered)), ncol = 2)
table <- data.frame(estimator = names(analyses), default = coverage[, 1], hc0 = coverage[, 2])
write_result(table, "clusters")
stopifnot(table$default >= 93.5, table$default <= 97)
