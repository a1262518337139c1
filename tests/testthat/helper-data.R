# The clean trial that the input cases start from.
clean_trial <- function(n = 120, seed = 1, arms = c("Placebo", "Drug")) {
  seed_locally(seed)
  trial <- data.frame(
    arm = factor(sample(rep_len(arms, n)), arms), site = factor(sample(c("a", "b", "c"), n, TRUE)),
    x = rnorm(n), z = runif(n, 1, 3), years = runif(n, 0.5, 2)
  )
  signal <- 0.3 * as.integer(trial$arm) + 0.6 * trial$x + 0.7 * (trial$site == "b")
  trial$y <- signal + 0.4 * trial$x * as.integer(trial$arm) + rnorm(n)
  trial$event <- rbinom(n, 1, plogis(signal - 0.7))
  trial$count <- rnbinom(n, mu = exp(signal) * trial$years, size = 2)
  trial$cost <- rgamma(n, 8, 8 / (6 + 0.4 * signal))
  death <- rexp(n, exp(signal - 1))
  trial$time <- round(pmin(death, 2 * trial$years), 1)
  trial$status <- as.numeric(death < 2 * trial$years)
  trial
}

three_arms <- function(n = 180, seed = 2) {
  clean_trial(n, seed, c("Placebo", "Low", "High"))
}

colon_deaths <- function() {
  colon <- survival::colon[survival::colon$etype == 2, ]
  colon$arm <- factor(colon$rx, labels = c("Obs", "Lev", "LevFU"))
  colon$sex <- factor(colon$sex)
  colon$node4 <- factor(colon$node4)
  colon
}

# Real trials and other software's values, kept in a folder beside the checkout.
shared_file <- function(...) {
  path <- testthat::test_path("..", "..", "..", "shared", ...)
  testthat::skip_if_not(file.exists(path), "the folder of shared data is absent")
  path
}

cluster_trial <- function(clusters = 24, seed = 1, sd = 1) {
  seed_locally(seed)
  clinic <- rep(seq_len(clusters), sample(2:12, clusters, TRUE))
  trial <- clean_trial(length(clinic), seed)
  trial$arm <- factor(c("Placebo", "Drug")[clinic %% 2 + 1], c("Placebo", "Drug"))
  trial$site <- factor(letters[clinic %% 3 + 1])
  trial$y <- trial$y + rnorm(clusters, sd = sd)[clinic]
  cbind(trial, clinic)
}

# Long data, with dropout that depends on the last outcome, some gaps, and some patients who have no outcome.
visit_trial <- function(n = 90, seed = 1, arms = c("Placebo", "Drug"), visits = 4) {
  patients <- cbind(id = seq_len(n), clean_trial(n, seed, arms)[c("arm", "site", "x", "z")])
  seed_locally(seed)
  errors <- matrix(rnorm(n * visits), n) %*% chol(0.3 + 0.7 * 0.6^abs(outer(1:visits, 1:visits, "-")))
  errors <- errors * (1 + col(errors) / 4)
  y <- outer(as.integer(patients$arm), 1:visits / 4) + patients$x + (patients$site == "b") + errors
  for (visit in seq_len(visits)[-1]) y[is.na(y[, visit - 1]) | runif(n) > plogis(2 + y[, visit - 1] / 2), visit] <- NA
  y[runif(length(y)) < 0.04 | row(y) <= 2] <- NA
  long <- cbind(
    patients[rep(seq_len(n), visits), ], visit = gl(visits, n), week = rep(2^(1:visits), each = n), y = c(y)
  )
  data.frame(long[order(long$id), ], row.names = NULL)
}

repeated <- function(data, formula = y ~ arm * visit + x, ...) {
  adjust_repeated(formula, data, "arm", visit = "visit", id = "id", ...)
}

imputed <- function(data, formula = y ~ arm * visit + x * visit, ...) {
  adjust_imputed(formula, data, "arm", visit = "visit", id = "id", ...)
}

# A row for each interval. Times are rounded, so that events and deaths tie.
recurrent_trial <- function(n = 90, seed = 1, arms = c("Placebo", "Drug")) {
  patients <- cbind(id = seq_len(n), clean_trial(n, seed, arms)[c("arm", "site", "x", "z", "years")])
  seed_locally(seed)
  do.call(rbind, lapply(split(patients, patients$id), function(one) {
    life <- ceiling(10 * rexp(1, exp(one$x / 2 - 1))) / 10
    end <- min(life, round(one$years, 1))
    events <- ceiling(10 * runif(rpois(1, 2 * end * exp(one$x / 2)), 0, end)) / 10
    stops <- sort(unique(c(events, end)))
    data.frame(
      one, start = c(0, stops)[seq_along(stops)], stop = stops, event = as.numeric(stops %in% events),
      death = as.numeric(stops == life), row.names = NULL
    )
  }))
}

recurrent <- function(data, formula = Surv(start, stop, event) ~ arm + x, horizon = 1.2, terminal = "death", ...) {
  adjust_recurrent(formula, data, "arm", id = "id", horizon = horizon, terminal = terminal, ...)
}

# With a `grade` of four levels, and a `state` of two causes.
graded_trial <- function(...) {
  trial <- three_arms(...)
  trial$grade <- cut(trial$y, c(-Inf, 0, 1, 2, Inf), c("none", "mild", "bad", "worst"), ordered_result = TRUE)
  trial$state <- factor(trial$status * (1 + trial$event), 0:2, c("censored", "relapse", "death"))
  trial
}

# In withr 3.0.2, `local_seed()` does not put the stream back, which would move the draws of whoever called a helper.
seed_locally <- function(seed, frame = parent.frame()) {
  home <- globalenv()
  saved <- home$.Random.seed
  withr::defer(if (is.null(saved)) rm(".Random.seed", envir = home) else home[[".Random.seed"]] <- saved, frame)
  set.seed(seed)
}
