# One fit of each learner, at equal settings. Ours is a whole `adjust_ml()` call whose second arm has two
# patients, so it also predicts every row; the peers only fit.
race_learners <- function(n, covariates) {
  trial <- benchmark_trial(n + 2, covariates)
  x <- as.matrix(trial[seq_len(n), seq_len(covariates)])
  y <- trial$y[seq_len(n)]
  data <- data.frame(trial[c(seq_len(covariates))], y = c(y, 0, 0), arm = rep(1:2, c(n, 2)))
  ours <- function(learner) function() suppressWarnings(adjust_ml(y ~ ., data, "arm", learner = learner, folds = 1))
  job <- function(name) paste0(name, ", ", size_words(n, covariates))
  mtry <- floor(sqrt(covariates))
  rbind(
    race(
      job("Forest of 500 trees"), "ranger", 2, ours(learner_forest(mtry = mtry)),
      function() ranger::ranger(x = x, y = y, mtry = mtry, num.threads = 1, oob.error = FALSE), "ranger"
    ),
    race(
      job("Cross-validated lasso"), "cv.glmnet()", 1, ours(learner_lasso()), function() glmnet::cv.glmnet(x, y),
      "glmnet"
    ),
    race(
      job("100 boosted trees of depth 3"), "gbm", 2,
      ours(learner_boost(100, min_node = 10, subsample = 0.5, folds = 1)),
      function() {
        gbm::gbm.fit(
          x, y, distribution = "gaussian", n.trees = 100, interaction.depth = 3, shrinkage = 0.1, verbose = FALSE
        )
      },
      "gbm"
    )
  )
}

race_cross_fit <- function() {
  trial <- benchmark_trial(1000, 5)
  formula <- as.formula(paste("y ~ arm +", covariate_sum(5)))
  x <- as.matrix(trial[1:5])
  fold <- rep_len(1:5, 1000)
  by_ranger <- function() {
    for (held in 1:5) {
      for (rows in split(which(fold != held), trial$arm[fold != held])) {
        model <- ranger::ranger(x = x[rows, ], y = trial$y[rows], num.threads = 1, oob.error = FALSE)
        predict(model, x[fold == held, ], num.threads = 1)
      }
    }
  }
  race(
    "Cross-fitted forest, n = 1,000, 5 covariates", "the same fits by ranger", 3,
    function() compare_arms(adjust_ml(formula, trial, "arm")), by_ranger, "ranger"
  )
}

rbind(race_learners(400, 5), race_learners(500, 200), race_cross_fit())
