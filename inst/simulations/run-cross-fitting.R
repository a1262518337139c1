# Coverage of a forest of 50 trees on Tu's Models 1 to 4, with and without cross-fitting: 1,500 trials of 500.
library(trialadjust)
source("helper-coverage.R")
source("helper-models.R")
options(trialadjust.threads = 1L)

design <- design_block(~ stratum, size = 6)
rows <- lapply(1:4, function(model) {
  formula <- reformulate(c("arm", tu_covariates(model)), "y")
  truth <- diff(tu_truth(model))
  coverage <- percent(colMeans(replicate_trials(1500, model, function() {
    trial <- tu_model(model, 500)
    trial$arm <- randomize(design, trial, 0:1)
    trial$y <- ifelse(trial$arm == 1, trial$y.1, trial$y.0)
    analyse <- function(folds) adjust_ml(formula, trial, "arm", design, learner_forest(50), folds)
    c(covers(analyse(5), truth), covers(analyse(1), truth))
  })))
  data.frame(model, cross_fitted = coverage[1], not_cross_fitted = coverage[2])
})
table <- do.call(rbind, rows)
write_result(table, "cross-fitting")
stopifnot(table$cross_fitted >= 93.5, table$cross_fitted <= 96.5)
