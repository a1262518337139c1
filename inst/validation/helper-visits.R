# Repeated measures in plain R, patient by patient. The data have a row for every visit of every patient, in order, and
# the columns `id`, `arm`, `visit` and `y`.

# For each patient who has an outcome: the observed rows of the model matrix, the outcomes, and which visits those are.
plain_patients <- function(formula, data) {
  x <- model.matrix(formula[-2], data)
  rows <- split(which(!is.na(data$y)), data$id[!is.na(data$y)], drop = TRUE)
  lapply(rows, function(own) {
    list(x = x[own, , drop = FALSE], y = data$y[own], visits = as.integer(data$visit[own]), arm = data$arm[own[1]])
  })
}

plain_sum <- function(patients, term) {
  Reduce(`+`, lapply(patients, term))
}

# Generalized least squares. `covariance` is a matrix, or a list of them by arm.
plain_gls <- function(patients, covariance, weights = rep(1, length(patients))) {
  patients <- Map(function(one, weight) {
    own <- if (is.list(covariance)) covariance[[one$arm]] else covariance
    c(one, list(w = solve(own[one$visits, one$visits, drop = FALSE]), weight = weight))
  }, patients, weights)
  f <- solve(plain_sum(patients, function(one) one$weight * crossprod(one$x, one$w %*% one$x)))
  beta <- f %*% plain_sum(patients, function(one) one$weight * crossprod(one$x, one$w %*% one$y))
  patients <- lapply(patients, function(one) c(one, list(r = one$y - one$x %*% beta)))
  own_terms <- plain_sum(patients, function(one) one$weight * (sum(one$r * one$w %*% one$r) - log(det(one$w))))
  list(patients = patients, f = f, beta = beta, restricted_deviance = own_terms - log(det(f)))
}

# Every patient's row of the model matrix, for each arm at each visit.
plain_rows_under <- function(formula, data) {
  grid <- expand.grid(arm = levels(data$arm), visit = levels(data$visit))
  lapply(seq_len(nrow(grid)), function(i) {
    data$arm[] <- grid$arm[i]
    model.matrix(formula[-2], data)[data$visit == grid$visit[i], , drop = FALSE]
  })
}

# Kenward and Roger's (1997) covariance of the coefficients, for the covariance `form(theta)`. All derivatives are
# numerical.
plain_kenward_roger <- function(patients, form, theta) {
  step <- function(h) 1e-4 * (seq_along(theta) == h)
  slope <- function(f, h) function(theta) (f(theta + step(h)) - f(theta - step(h))) / 2e-4
  deviance <- function(theta) plain_gls(patients, form(theta))$restricted_deviance
  g <- 2 * solve(
    outer(seq_along(theta), seq_along(theta), Vectorize(function(h, k) slope(slope(deviance, h), k)(theta)))
  )
  fit <- plain_gls(patients, form(theta))
  between <- function(middle) {
    plain_sum(fit$patients, function(one) t(one$x) %*% one$w %*% middle(one) %*% one$w %*% one$x)
  }
  own <- function(matrix, one) matrix[one$visits, one$visits, drop = FALSE]
  e <- lapply(seq_along(theta), function(h) slope(form, h)(theta))
  p <- lapply(e, function(e) between(function(one) own(e, one)))
  total <- 0
  for (h in seq_along(theta)) {
    for (k in seq_along(theta)) {
      second <- slope(slope(form, h), k)(theta)
      q_less_r <- between(function(one) own(e[[h]], one) %*% one$w %*% own(e[[k]], one) - own(second, one) / 4)
      total <- total + g[h, k] * (q_less_r - p[[h]] %*% fit$f %*% p[[k]])
    }
  }
  fit$f + 2 * fit$f %*% total %*% fit$f
}

# Wolbers et al.'s imputation: a matrix of patients by visits. `strategy` and `from` have a value for each patient, and
# `covariance` is that of the model without the outcomes from then on. The first arm is the reference.
plain_imputation <- function(formula, data, covariance, strategy, from) {
  visits <- nlevels(data$visit)
  after <- rep(strategy != "mar", each = visits) & as.integer(data$visit) >= rep(from, each = visits)
  beta <- plain_gls(plain_patients(formula, replace(data, "y", list(ifelse(after, NA, data$y)))), covariance)$beta
  means <- function(data) matrix(model.matrix(formula[-2], data) %*% beta, visits)
  own <- means(data)
  reference <- means(replace(data, "arm", list(replace(data$arm, TRUE, levels(data$arm)[1]))))
  of_arm <- function(arm) if (is.list(covariance)) covariance[[arm]] else covariance
  y <- matrix(data$y, visits)
  for (i in seq_len(ncol(y))) {
    law <- plain_strategy(strategy[i], from[i], own[, i], reference[, i], of_arm(data$arm[i * visits]), of_arm(1))
    seen <- !is.na(y[, i])
    shift <- if (any(seen)) law$s[, seen, drop = FALSE] %*% solve(law$s[seen, seen], y[seen, i] - law$mean[seen]) else 0
    y[!seen, i] <- (law$mean + shift)[!seen]
  }
  t(y)
}

# Carpenter, Roger and Kenward's (2013) mean and covariance, from the patient's own (`m`, `t`) and the reference's.
plain_strategy <- function(strategy, from, m, mean_r, t, r) {
  if (strategy == "mar") {
    return(list(mean = m, s = t))
  }
  if (strategy == "copy_reference" || from == 1) {
    return(list(mean = mean_r, s = r))
  }
  pre <- seq_len(from - 1)
  m[-pre] <- mean_r[-pre] + (strategy == "copy_increments") * (m[from - 1] - mean_r[from - 1])
  slopes <- r[-pre, pre, drop = FALSE] %*% solve(r[pre, pre])
  t[-pre, -pre] <- r[-pre, -pre] - slopes %*% (r[pre, pre] - t[pre, pre]) %*% t(slopes)
  t[-pre, pre] <- slopes %*% t[pre, pre]
  t[pre, -pre] <- t(t[-pre, pre, drop = FALSE])
  list(mean = m, s = t)
}

# Each arm's mean prediction at each visit. `patients` has a row for each.
plain_ancova <- function(analysis, patients, completed) {
  coefficients <- qr.coef(qr(model.matrix(analysis, patients)), completed)
  coefficients[is.na(coefficients)] <- 0
  under <- function(arm) {
    colMeans(model.matrix(analysis, replace(patients, "arm", list(replace(patients$arm, TRUE, arm)))))
  }
  c(crossprod(sapply(levels(patients$arm), under), coefficients))
}

# From the values without each patient, in columns.
plain_jackknife <- function(left_out) {
  (ncol(left_out) - 1)^2 / ncol(left_out) * stats::cov(t(left_out))
}
