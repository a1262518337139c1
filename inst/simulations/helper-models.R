# The papers' data-generating models. Each gives covariates, a stratum, and `y.0` and `y.1`.

equicorrelated <- function(n, p) {
  sqrt(0.2) * rnorm(n) + sqrt(0.8) * matrix(rnorm(n * p), n)
}

autoregressive <- function(n, p) {
  x <- matrix(rnorm(n * p), n)
  for (j in 2:p) x[, j] <- 0.5 * x[, j - 1] + sqrt(0.75) * x[, j]
  x
}

# Tu et al., Models 1 to 4. Model 2's second coefficient in arm 1 is 27: the text's 17 misses the tables.
tu_low <- function(model, n) {
  x1 <- rbeta(n, 3, 4)
  x2 <- runif(n, -2, 2)
  shares <- list(c(2, 3, 3, 2), c(2, 3, 3, 2), c(2, 3), c(1, 1))[[model]]
  stratum <- sample(length(shares), n, TRUE, shares)
  x3 <- if (model == 1) sample(c(-1, 1), n, TRUE) else rnorm(n)
  x4 <- if (model == 1) sample(c(3, 5), n, TRUE, c(0.6, 0.4)) else runif(n, 0, 2)
  s <- 3 - 2 * stratum
  means <- switch(model,
    list(1 + 75 * x1 + 35 * x2 + 125 * x3 + 80 * x4, 4 + 100 * x1 + 80 * x2 + 60 * x3 + 40 * x4),
    list(
      -3 + 10 * log(x1 + 1) + 24 * x1^2 + 15 * exp(x2) + 20 / (x2 + 3),
      20 * exp(x1 + 2) + 27 / (x1 + 1) + 10 * x2^2
    ),
    list(5 + 42 * x1 * x2 / (x1 + x2 + 2) + 83 * x1^2 * (x2 + x3), 2 + 30 * (x2 + x4) + 75 * x2^2 / exp(x1 + 2)),
    list(
      5 + (20 * x1 + 30 * x2) * s + 50 * log(x1 + 1) * (s == 1),
      5 + (20 * x1 + 30 * x2) * s + 65 * exp(x2) * (s == -1)
    )
  )
  covariates <- if (model %in% c(1, 3)) list(x1 = x1, x2 = x2, x3 = x3, x4 = x4) else list(x1 = x1, x2 = x2)
  list2DF(c(covariates, list(stratum = stratum, y.0 = means[[1]] + rnorm(n), y.1 = means[[2]] + 3 * rnorm(n))))
}

# Models 5 to 8 are Models 1 to 4 among 200 covariates.
tu_model <- function(model, n) {
  if (model <= 4) {
    return(tu_low(model, n))
  }
  data <- tu_low(model - 4, n)
  own <- ncol(data) - 3
  extra <- if (model == 7) autoregressive(n, 200 - own) else equicorrelated(n, 200 - own)
  if (model %in% c(6, 8)) {
    # The extra covariates are exchangeable, so the first 66 stand for a random choice.
    extra[, 1:66] <- extra[, 1:66] * cbind(data$x1, data$x2)[, rep(1:2, 33)]
  }
  colnames(extra) <- paste0("x", (own + 1):200)
  cbind(data, as.data.frame(extra))
}

tu_covariates <- function(model) {
  paste0("x", seq_len(c(4, 2, 4, 2, 200, 200, 200, 200)[model]))
}

# The true arm means, by integrating over the first two covariates.
tu_truth <- function(model) {
  over_x1 <- function(f) integrate(function(x) f(x) * dbeta(x, 3, 4), 0, 1, rel.tol = 1e-10)$value
  ratio <- function(x1) x1 * (1 - (x1 + 2) * log((x1 + 4) / x1) / 4)
  mean_exp <- sinh(2) / 2
  switch((model - 1) %% 4 + 1,
    c(1 + 75 * 3 / 7 + 80 * 3.8, 4 + 100 * 3 / 7 + 40 * 3.8),
    c(
      over_x1(function(x) -3 + 10 * log(x + 1) + 24 * x^2) + 15 * mean_exp + 5 * log(5),
      over_x1(function(x) 20 * exp(x + 2) + 27 / (x + 1)) + 40 / 3
    ),
    c(5 + 42 * over_x1(ratio), 32 + 100 * over_x1(function(x) exp(-x - 2))),
    c(5 + 25 * over_x1(log1p), 5 + 32.5 * mean_exp)
  )
}

bannick_risks <- function(case, xc, xb) {
  if (case == 1) {
    list(plogis(0.5 - 0.2 * xc^2 + 0.5 * xc + 0.5 * xb), plogis(0.2 + 0.5 * xc + 0.5 * xb))
  } else {
    list(plogis(0.2 - 0.2 * xc^2 * xb - 0.02 * xc^2 * (1 - xb) - 0.5 * xc + 0.2 * xb), 1 - 0.04 * xc^2)
  }
}

# Bannick et al., Cases I and II.
bannick_case <- function(case, n) {
  xc <- runif(n, -5, 5)
  xb <- rbinom(n, 1, 0.5)
  risks <- bannick_risks(case, xc, xb)
  list2DF(list(
    xc = xc, xb = xb, band = ceiling((xc + 5) / c(5, 2.5)[case]), mu0 = risks[[1]], mu1 = risks[[2]],
    y.0 = rbinom(n, 1, risks[[1]]), y.1 = rbinom(n, 1, risks[[2]])
  ))
}

# A stand-in for Ye et al.'s 481 patients, who are not public: normal, with exactly the supplement's moments.
ye_population <- function() {
  set.seed(1)
  x <- scale(matrix(rnorm(481 * 3), 481), scale = FALSE)
  correlation <- matrix(c(1, -0.216, -0.168, -0.216, 1, 0.744, -0.168, 0.744, 1), 3)
  x <- x %*% solve(chol(cov(x)), chol(correlation))
  u <- 5.684 + 0.953 * x[, 2]
  w <- 23.222 + 13.422 * x[, 3]
  band <- function(values, shares) findInterval(values, quantile(values, cumsum(shares))) + 1L
  patients <- data.frame(u, w, u_band = band(u, 0.77), w_band = band(w, c(0.24, 0.22)), y.1 = -1.031 + 1.126 * x[, 1])
  patients$z <- interaction(patients$u_band, patients$w_band, drop = TRUE)
  # Their eq. 21.
  centred <- function(values) values - mean(values)
  patients$y.2 <- patients$y.1 - 1.3 - 0.5 * centred(u) - 0.01 * centred(u^2) + 0.3 * centred(w)
  patients$y.3 <- patients$y.1 - 1 - 0.1 * centred(u) - 0.01 * centred(u^2) - 0.1 * centred(w)
  patients
}

# Wang and Li's mean outcome. The binary one has `s + 1` where the text has `s`, which misses their Table 2.
wang_li_mean <- function(binary, arm, x1, x2, s) {
  if (binary) plogis(-4 + 4 * arm * (s + 1) * x2^2 + exp(x1) - abs(x2)) else 4 * arm * s * x2^2 + 2 * exp(x1) + abs(x2)
}

# `y` is complete. `at_random` is missing as their text says, and `constant` at each arm's mean rate.
wang_li <- function(binary, n) {
  x1 <- rnorm(n, 1)
  s <- rbinom(n, 1, 0.4 + 0.2 * (x1 < 1))
  x2 <- rnorm(n)
  outcomes <- lapply(0:1, function(arm) {
    expected <- wang_li_mean(binary, arm, x1, x2, s)
    y <- if (binary) rbinom(n, 1, expected) else rnorm(n, expected)
    observed <- plogis(0.6 + 0.6 * arm + x2 + s)
    draw <- runif(n)
    versions <- list(y, replace(y, draw > observed, NA), replace(y, draw > mean(observed), NA))
    setNames(versions, paste0(c("y.", "at_random.", "constant."), arm))
  })
  list2DF(c(list(x1 = x1, x2 = x2, s = s), unlist(outcomes, recursive = FALSE)))
}

# The true arm means, by the midpoint rule.
wang_li_truth <- function(binary) {
  z <- seq(-7.995, 7.995, by = 0.01)
  grid <- expand.grid(x1 = z + 1, x2 = z)
  weight <- dnorm(grid$x1, 1) * dnorm(grid$x2) * 0.01^2
  chance <- 0.4 + 0.2 * (grid$x1 < 1)
  vapply(0:1, function(arm) {
    given <- function(s) wang_li_mean(binary, arm, grid$x1, grid$x2, s)
    sum(weight * (chance * given(1) + (1 - chance) * given(0)))
  }, 1)
}

# For Wang et al.'s theorem. The strata's effect differs by arm. `gappy` is `y`, missing at random.
wang_model <- function(n) {
  s <- rbinom(n, 1, 0.5)
  x <- rnorm(n)
  outcomes <- lapply(0:1, function(arm) {
    y <- 0.5 * arm + (6 * arm - 3) * (s - 0.5) + 0.5 * x + rnorm(n)
    gappy <- replace(y, runif(n) > plogis(1.5 + 0.5 * x + 0.3 * arm), NA)
    setNames(list(y, as.numeric(y > 0), gappy), paste0(c("y.", "event.", "gappy."), arm))
  })
  list2DF(c(list(s = s, x = x), unlist(outcomes, recursive = FALSE)))
}
