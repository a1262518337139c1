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

expect_plain <- function(fit, plain, tolerance = 1e-8) {
  expect_close(coef(fit), plain$estimate, tolerance)
  expect_close(vcov(fit), plain$vcov, tolerance)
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
