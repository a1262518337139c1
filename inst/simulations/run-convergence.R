# How often the model for repeated measures converges in small trials with heavy dropout, beside the package mmrm,
# which must be installed. It takes about five minutes.
library(trialadjust)
source("helper-results.R")
options(trialadjust.threads = 1L)

forms <- c("us", "toeph", "toep", "ar1h", "ar1", "csh", "cs")

# 16 to 40 patients and 4 to 6 visits. Some 40 to 65% are lost by the last, and 5% of the other outcomes are missing.
small_trial <- function() {
  n <- sample(seq(16, 40, 2), 1)
  visits <- sample(4:6, 1)
  sd <- seq(1, runif(1, 1, 3), length.out = visits)
  covariance <- (0.3 + 0.7 * runif(1, 0.2, 0.95)^abs(outer(seq_len(visits), seq_len(visits), "-"))) * outer(sd, sd)
  baseline <- rnorm(n)
  y <- baseline + matrix(rnorm(n * visits), n) %*% chol(covariance)
  staying <- qlogis(runif(1, 0.35, 0.6)^(1 / (visits - 1)))
  for (visit in seq_len(visits)[-1]) {
    y[is.na(y[, visit - 1]) | runif(n) > plogis(staying + 0.3 * y[, visit - 1]), visit] <- NA
  }
  y[runif(n * visits) < 0.05] <- NA
  data.frame(
    id = factor(seq_len(n)), arm = factor(c("a", "b")), baseline, visit = factor(rep(seq_len(visits), each = n)),
    y = c(y)
  )
}

# A visit with nobody in an arm has no estimand, and is refused.
estimable_trial <- function() {
  repeat {
    trial <- small_trial()
    if (all(table(trial[!is.na(trial$y), c("arm", "visit")]) > 0)) {
      return(trial)
    }
  }
}

ours <- function(trial, form) {
  fit <- function() {
    adjust_repeated(y ~ baseline + arm * visit, trial, "arm", visit = "visit", id = "id", covariance = form)
  }
  tryCatch(suppressWarnings(fit())$log_likelihood, trialadjust_error = function(error) NA)
}

# With the smallest eigenvalue of its correlations.
theirs <- function(trial, form) {
  formula <- as.formula(paste0("y ~ baseline + arm * visit + ", form, "(visit | id)"))
  fit <- tryCatch(suppressMessages(suppressWarnings(mmrm::mmrm(formula, trial))), error = function(error) NULL)
  if (is.null(fit) || !isTRUE(attr(fit, "converged"))) {
    return(c(NA, NA))
  }
  c(logLik(fit), min(eigen(cov2cor(mmrm::VarCorr(fit)), only.values = TRUE)$values))
}

results <- replicate_trials(1000, 1, function() {
  trial <- estimable_trial()
  unlist(lapply(forms, function(form) as.double(c(ours(trial, form), theirs(trial, form)))))
})
table <- do.call(rbind, lapply(seq_along(forms), function(i) {
  own <- results[, 3 * i - 2]
  peer <- results[, 3 * i - 1]
  alone <- is.na(own) & !is.na(peer)
  data.frame(
    form = forms[i], ours = sum(!is.na(own)), mmrm = sum(!is.na(peer)), only_mmrm = sum(alone),
    only_mmrm_singular = sum(alone & results[, 3 * i] < 1e-4), higher = sum(own > peer + 1e-3, na.rm = TRUE),
    lower = sum(own < peer - 1e-3, na.rm = TRUE)
  )
}))
write_result(table, "convergence")
