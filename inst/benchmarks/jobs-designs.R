# Assigning patients, and the variance under minimization.
trial <- benchmark_trial(1000, 5)
factors <- data.frame(site = trial$site, a = factor(trial$x1 > 0), b = factor(trial$x2 > 0))
trial <- cbind(trial, factors[c("a", "b")])
minimization <- design_minimization(~ site + a + b)
trial$arm <- randomize(minimization, trial, seed = 1)
logistic <- as.formula(paste("event ~ arm +", covariate_sum(5)))
rerandomization <- design_rerandomization(~ x1 + x2 + x3 + x4 + x5, acceptance = 0.001)

# The covariates are whitened once, so that each draw costs one cross product.
rerandomize_in_r <- function() {
  x <- scale(as.matrix(trial[1:5]), scale = FALSE)
  x <- x %*% solve(chol(crossprod(x)))
  threshold <- qchisq(0.001, 5)
  repeat {
    treated <- runif(1000) < 0.5
    count <- sum(treated)
    if (sum(crossprod(x, treated)^2) * 1000^2 / (count * (1000 - count)) < threshold) {
      return(treated)
    }
  }
}

# The number of draws is random, so each side makes many lists.
rbind(
  race(
    "Minimization, n = 1,000, 3 factors", "carat::PocSimMIN()", 10,
    function() randomize(minimization, trial), function() carat::PocSimMIN(factors, p = 0.8), "carat"
  ),
  race(
    "Logistic AIPW with 1,000 reruns of that minimization", "20 glm() fits", 1,
    function() compare_arms(adjust_glm(logistic, trial, "arm", minimization, family = binomial())),
    function() for (i in 1:20) glm(logistic, binomial(), trial)
  ),
  race(
    "40 rerandomizations at acceptance 0.001, n = 1,000", "a loop in R", 10,
    function() for (i in 1:40) randomize(rerandomization, trial), function() for (i in 1:40) rerandomize_in_r()
  )
)
