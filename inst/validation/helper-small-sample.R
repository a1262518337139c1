# The small-sample rules in plain R, with matrices of patients by patients, written apart from the core.

# An `lm()` or `glm()` to first order: its `residual_maker`, each outcome's working `sd`, and for each arm the
# `jacobian` of the predictions in the outcomes.
plain_linearization <- function(model, data) {
  family <- family(model)
  mu <- predict_arms(model, data)
  slopes <- matrix(family$mu.eta(family$linkfun(mu)), nrow(mu))
  sd <- sqrt(family$variance(own_arm(mu, data$arm)))
  z <- model.matrix(model) * own_arm(slopes, data$arm) / sd
  coefficients <- solve(crossprod(z), t(z / sd))
  under <- model_matrices(formula(model), data)
  jacobians <- lapply(seq_along(under), function(a) slopes[, a] * under[[a]] %*% coefficients)
  list(mu = mu, sd = sd, residual_maker = diag(nrow(z)) - z %*% solve(crossprod(z), t(z)), jacobians = jacobians)
}

# The derivative of each arm's AIPW estimate in each outcome.
plain_weights <- function(jacobians, arm) {
  sapply(seq_along(jacobians), function(a) {
    own <- (as.integer(arm) == a) / sum(as.integer(arm) == a)
    own + drop((1 / length(arm) - own) %*% jacobians[[a]])
  })
}

matrix_function <- function(matrix, f) {
  parts <- eigen(matrix, symmetric = TRUE)
  parts$vectors %*% (f(parts$values) * t(parts$vectors))
}

inverse_power <- function(matrix, power) {
  matrix_function(matrix, function(values) ifelse(values > 1e-10 * max(values, 1), abs(values)^-power, 0))
}

# The estimate, influence rows, covariance, and a function that gives a contrast's degrees of freedom.
plain_small_sample <- function(y, arm, steps, power = 0.5, unit = seq_along(y),
                               weights = plain_weights(steps$jacobians, arm)) {
  n <- length(y)
  residual <- y - own_arm(steps$mu, arm)
  standard <- (residual - ave(residual, arm)) / steps$sd
  left <- tcrossprod(steps$residual_maker)
  correction <- matrix(0, n, n)
  for (i in split(seq_len(n), unit)) correction[i, i] <- inverse_power(left[i, i, drop = FALSE], power)
  weights <- correction %*% (weights * steps$sd)
  of_residuals <- rowsum(weights * standard, unit)

  # What each unit's corrected residuals do to every unit's centred predictions.
  corrected <- steps$sd * drop(correction %*% standard)
  moved <- lapply(steps$jacobians, function(jacobian) {
    rowsum(t(rowsum(t(scale(jacobian, scale = FALSE)) * corrected, unit)), unit) / n
  })
  noise <- crossprod(sapply(moved, as.vector))
  centred <- rowsum(scale(steps$mu, scale = FALSE), unit) / n
  both <- crossprod(centred) + noise
  whiten <- inverse_power(both / max(both), 0.5) / sqrt(max(both))
  kept <- matrix_function(
    whiten %*% noise %*% whiten, function(share) sqrt(pmax(1 - 2 * share, 0) / pmax(1 - share, 0.5))
  )
  of_predictions <- centred %*% whiten %*% kept %*% whiten %*% both

  total <- outer(unit, sort(unique(unit)), "==") * steps$sd
  unit_arm <- arm[match(sort(unique(unit)), unit)]
  squares <- drop(standard %*% total)^2 * colSums(total^2) / colSums(total * left %*% total)
  variances <- tapply(squares, unit_arm, sum) / tapply(colSums(total^2), unit_arm, sum)
  df <- function(contrast) {
    errors <- rowsum(drop(weights %*% contrast) * steps$residual_maker, unit)
    covariance <- errors %*% (as.vector(variances)[arm] * t(errors))
    parts <- c(sum((of_residuals %*% contrast)^2), sum((of_predictions %*% contrast)^2))
    sum(parts)^2 / sum(parts^2 / c(sum(diag(covariance))^2 / sum(covariance^2), ncol(total) - 1))
  }
  rows <- of_residuals + of_predictions
  list(
    estimate = colMeans(steps$mu) + tapply(residual, arm, mean), rows = nrow(rows) * rows, vcov = crossprod(rows),
    df = df
  )
}

plain_default <- function(model, data, ...) {
  y <- model.response(model.frame(model))
  plain_small_sample(y, data$arm, plain_linearization(model, data), ...)
}

# Miettinen and Nurminen's statistic, from the likelihood's maximum under the null. The reference comes first.
plain_score <- function(risks, n, null, scale = "difference", design_effect = 1) {
  other <- function(p) {
    switch(scale, difference = p + null, ratio = p * null, odds_ratio = plogis(qlogis(p) + log(null)))
  }
  range <- switch(scale, difference = c(max(0, -null), min(1, 1 - null)), ratio = c(0, min(1, 1 / null)), c(0, 1))
  likelihood <- function(p) sum(n * (risks * log(c(p, other(p))) + (1 - risks) * log(1 - c(p, other(p)))))
  p <- optimize(likelihood, range, maximum = TRUE, tol = 1e-13)$maximum
  p <- c(p, other(p))
  variances <- p * (1 - p) / n
  statistic <- switch(scale,
    difference = (risks[2] - risks[1] - null) / sqrt(sum(variances)),
    ratio = (risks[2] - null * risks[1]) / sqrt(variances[2] + null^2 * variances[1]),
    odds_ratio = n[2] * (risks[2] - p[2]) * sqrt(sum(1 / (n * p * (1 - p))))
  )
  unname(statistic / sqrt(design_effect * sum(n) / (sum(n) - 1)))
}

plain_score_interval <- function(risks, n, scale = "difference", critical = qnorm(0.975), ...) {
  back <- if (scale == "difference") identity else exp
  ends <- c(-1, 1) * if (scale == "difference") 0.999 else 8
  limit <- function(at) {
    uniroot(function(null) plain_score(risks, n, back(null), scale, ...) - at, ends, tol = 1e-12)$root
  }
  back(c(limit(critical), limit(-critical)))
}
