# The published formulas in plain R, written apart from the core.

tight <- function() {
  glm.control(epsilon = 1e-14, maxit = 200)
}

predict_arms <- function(model, data, predictor = function(new) predict(model, new, type = "response")) {
  sapply(levels(data$arm), function(level) {
    data$arm[] <- level
    predictor(data)
  })
}

own_arm <- function(mu, arm) {
  mu[cbind(seq_along(arm), as.integer(arm))]
}

plain_aipw <- function(y, arm, mu, hat = 0, power = 0.5) {
  residual <- y - own_arm(mu, arm)
  member <- outer(as.integer(arm), seq_len(nlevels(arm)), "==")
  centred <- (residual - ave(residual, arm)) / (1 - hat)^power
  rows <- sweep(member * centred, 2, colMeans(member), "/") + scale(mu, scale = FALSE)
  list(estimate = colMeans(mu) + tapply(residual, arm, mean), rows = rows, vcov = crossprod(rows) / length(y)^2)
}

multinomial <- function(shares) {
  diag(as.vector(shares)) - tcrossprod(as.vector(shares))
}

cell_means <- function(rows, arm) {
  sapply(levels(arm), function(level) colMeans(rows[arm == level, , drop = FALSE]))
}

plain_large_strata <- function(rows, arm, strata, left = 0) {
  n <- length(arm)
  terms <- lapply(split(seq_len(n), strata), function(i) {
    means <- cell_means(rows[i, ], arm[i])
    length(i) / n * (1 - left) * means %*% multinomial(table(arm) / n) %*% t(means)
  })
  (crossprod(rows) / n - Reduce(`+`, terms)) / n
}

plain_small_strata <- function(rows, arm, strata, left) {
  n <- length(arm)
  terms <- lapply(split(seq_len(n), strata), function(i) {
    sizes <- table(arm[i])
    if (any(sizes < 2)) {
      return(0)
    }
    means <- cell_means(rows[i, ], arm[i])
    spread <- multinomial(sizes / length(i))
    noise <- lapply(seq_along(sizes), function(a) spread[a, a] * cov(rows[i[as.integer(arm[i]) == a], ]) / sizes[[a]])
    length(i) / n * (1 - left(sizes)) * (means %*% spread %*% t(means) - Reduce(`+`, noise))
  })
  root <- chol(crossprod(rows) / n)
  relative <- eigen(solve(t(root), Reduce(`+`, terms)) %*% solve(root), symmetric = TRUE)
  kept <- relative$vectors %*% diag(1 - pmax(relative$values, 0)) %*% t(relative$vectors)
  t(root) %*% kept %*% root / n
}

# The influence rows of the first parameters of stacked estimating equations, by central differences.
plain_sandwich <- function(psi, theta, keep = 1:2) {
  slopes <- sapply(seq_along(theta), function(j) {
    step <- replace(0 * theta, j, 1e-5)
    colMeans(psi(theta + step) - psi(theta - step)) / 2e-5
  })
  rows <- -psi(theta) %*% t(solve(slopes))[, keep]
  list(estimate = theta[keep], rows = rows, vcov = crossprod(rows) / nrow(rows)^2)
}

model_matrices <- function(formula, data) {
  lapply(levels(data$arm), function(level) {
    data$arm[] <- level
    model.matrix(formula[-2], data)
  })
}

plain_pooled_slopes <- function(y, arm, covariates) {
  x <- scale(covariates, scale = FALSE)
  sapply(split(seq_along(y), arm), function(i) {
    slopes <- nrow(x) / length(i) * solve(crossprod(x), crossprod(x[i, ], y[i] - mean(y[i])))
    mean(y[i]) - sum(colMeans(x[i, ]) * slopes)
  })
}

# For two arms and a canonical link.
plain_dr_wls <- function(formula, missingness, family, trial) {
  y <- trial[[all.vars(formula)[1]]]
  trial$seen <- !is.na(y)
  observation <- glm(update(missingness, seen ~ .), binomial, trial, control = tight())
  weights <- 1 / fitted(observation)
  model <- do.call(glm, list(formula, family, trial, weights, control = tight()))
  x <- model.matrix(formula[-2], trial)
  z <- model.matrix(observation)
  under <- model_matrices(formula, trial)
  psi <- function(theta) {
    mean <- function(x) drop(family$linkinv(x %*% theta[2 + seq_len(ncol(x))]))
    chance <- drop(plogis(z %*% tail(theta, ncol(z))))
    residual <- ifelse(trial$seen, y - mean(x), 0)
    cbind(sweep(sapply(under, mean), 2, theta[1:2]), residual / chance * x, (trial$seen - chance) * z)
  }
  theta <- c(colMeans(predict_arms(model, trial)), coef(model), coef(observation))
  c(plain_sandwich(psi, theta), list(weight_range = range(weights[trial$seen])))
}

# The difference in means, with two covariates and a threshold of 1: its R-squared, standard error and 95% margin.
plain_rerandomization <- function(y, arm, x) {
  treated <- as.integer(arm) == 2
  influence <- drop(plain_aipw(y, arm, matrix(0, length(y), 2))$rows %*% c(-1, 1))
  sd <- sqrt(sum(influence^2)) / length(y)
  x <- scale(x, scale = FALSE)
  signed <- (treated - mean(treated)) / (mean(treated) * mean(!treated)) * influence
  r2 <- mahalanobis(colMeans(signed * x) / length(y), 0, crossprod(x) / prod(table(arm))) / sd^2
  density <- function(r) dnorm(r) * pchisq(1 - r^2, 1) / pchisq(1, 2)
  tail <- function(q) {
    integrate(function(r) density(r) * pnorm((sqrt(r2) * r - q) / sqrt(1 - r2)), -1, 1, rel.tol = 1e-10)$value
  }
  margin <- uniroot(function(q) tail(q) - 0.025, c(0, 3), tol = 1e-10)$root
  c(r2, sd * sqrt(1 - (1 - pchisq(1, 4) / pchisq(1, 2)) * r2), sd * margin)
}
