# Each learner's held-out squared error over its R peer's, on Tu's eight models and Bannick's two cases.
# Both train on 400 rows of one arm, and predict 1,000 others.
library(trialadjust)
source("helper-results.R")
source("helper-models.R")
options(trialadjust.threads = 1L)

peers <- list(
  lasso = function(x, y, new, binary) {
    model <- glmnet::cv.glmnet(x, y, family = if (binary) "binomial" else "gaussian")
    predict(model, new, s = "lambda.min", type = "response")
  },
  forest = function(x, y, new, binary) {
    model <- ranger::ranger(x = x, y = if (binary) factor(y) else y, probability = binary, num.threads = 1)
    predictions <- predict(model, new, num.threads = 1)$predictions
    if (binary) predictions[, 2] else predictions
  },
  # Stopped on a fifth of the rows, then refitted on all.
  boost = function(x, y, new, binary) {
    grow <- function(...) {
      gbm::gbm.fit(
        x, y, distribution = if (binary) "bernoulli" else "gaussian", interaction.depth = 3, shrinkage = 0.1,
        verbose = FALSE, ...
      )
    }
    trees <- max(2, which.min(grow(n.trees = if (ncol(x) > 20) 250 else 1000, nTrain = 320)$valid.error))
    predict(grow(n.trees = trees), new, n.trees = trees, type = "response")
  },
  tree = function(x, y, new, binary) {
    model <- rpart::rpart(y ~ ., data.frame(x, y), cp = 0.0005)
    predict(rpart::prune(model, model$cptable[which.min(model$cptable[, "xerror"]), "CP"]), data.frame(new))
  },
  # The decay is chosen on a fifth of the rows.
  net = function(x, y, new, binary) {
    x <- scale(x)
    new <- scale(new, attr(x, "scaled:center"), attr(x, "scaled:scale"))
    unit <- if (binary) c(0, 1) else c(mean(y), sd(y))
    run <- function(decay, rows, at) {
      model <- nnet::nnet(
        x[rows, ], (y[rows] - unit[1]) / unit[2], size = 5, decay = decay, linout = !binary, entropy = binary,
        maxit = if (ncol(x) > 20) 100 else 200, MaxNWts = 5000, trace = FALSE
      )
      unit[1] + unit[2] * predict(model, at)
    }
    decays <- c(0.001, 0.1, 1)
    errors <- vapply(decays, function(decay) mean((run(decay, 1:320, x[321:400, ]) - y[321:400])^2), 1)
    run(decays[which.min(errors)], 1:400, new)
  },
  # mgcv cannot fit more coefficients than rows, so it sits out the models with 200 covariates.
  spline = function(x, y, new, binary) {
    smooth <- apply(x, 2, function(column) length(unique(column)) > 10)
    formula <- reformulate(ifelse(smooth, sprintf("s(%s)", colnames(x)), colnames(x)), "y")
    model <- mgcv::gam(formula, if (binary) binomial() else gaussian(), data.frame(x, y), method = "REML")
    predict(model, data.frame(new), type = "response")
  }
)

# The new rows enter as a second arm, so the first arm's learner predicts them without seeing them.
ours <- function(learner, x, y, new) {
  data <- data.frame(rbind(x, new), y = c(y, numeric(nrow(new))), arm = rep(1:2, c(nrow(x), nrow(new))))
  fit <- suppressWarnings(adjust_ml(y ~ ., data, "arm", learner = get(paste0("learner_", learner))(), folds = 1))
  fit$predictions[-seq_along(y), 1]
}

problems <- c(paste("Tu", 1:8), "Bannick I", "Bannick II")
rows <- lapply(seq_along(problems), function(i) {
  wide <- i %in% 5:8
  learners <- setdiff(names(peers), if (wide) "spline")
  arms <- rep(c("y.0", "y.1"), if (wide) 1 else 3)
  errors <- parallel::mclapply(seq_along(arms), function(draw) {
    set.seed(100 * i + draw)
    data <- if (i <= 8) tu_model(i, 1400) else bannick_case(i - 8, 1400)
    x <- as.matrix(data[if (i <= 8) tu_covariates(i) else c("xc", "xb")])
    y <- data[[arms[draw]]]
    error <- function(predictions) mean((predictions - y[-(1:400)])^2)
    sapply(learners, function(learner) {
      c(
        error(ours(learner, x[1:400, ], y[1:400], x[-(1:400), ])),
        error(peers[[learner]](x[1:400, ], y[1:400], x[-(1:400), ], i > 8))
      )
    })
  }, mc.cores = 2L)
  total <- Reduce(`+`, errors)
  data.frame(problem = problems[i], t(setNames(round(total[1, ] / total[2, ], 2)[names(peers)], names(peers))))
})
table <- do.call(rbind, rows)
write_result(table, "learner-accuracy")
stopifnot(max(table[-1], na.rm = TRUE) <= 1.1)
