# Times whole calls, side by side in one run.

seconds <- function(call, repeats) {
  start <- Sys.time()
  for (i in seq_len(repeats)) call()
  as.double(Sys.time() - start, units = "secs") / repeats
}

# Median seconds of each function. The rounds alternate, so that a busy spell slows all alike.
median_times <- function(calls, rounds = 7L) {
  first <- vapply(calls, function(call) min(seconds(call, 1L), seconds(call, 1L)), 1)
  repeats <- pmax(1, round(0.1 / first))
  rounds <- if (max(first) > 2) 3L else rounds
  times <- replicate(rounds, unlist(Map(seconds, calls, repeats)))
  apply(matrix(times, length(calls)), 1L, stats::median)
}

# One row of the table. `needs` is the peer's package; the row is left out where it is absent.
race <- function(job, peer, target, ours, theirs, needs = "stats") {
  if (!requireNamespace(needs, quietly = TRUE)) {
    message("Skipped, as ", needs, " is not installed: ", job)
    return(NULL)
  }
  times <- median_times(list(ours, theirs))
  data.frame(
    job = job, peer = peer, ours_ms = signif(1000 * times[1L], 3L), peer_ms = signif(1000 * times[2L], 3L),
    times_as_fast = signif(times[2L] / times[1L], 3L), target = target
  )
}

on_threads <- function(threads, call) {
  function() {
    old <- options(trialadjust.threads = threads)
    on.exit(options(old))
    call()
  }
}

benchmark_trial <- function(n, covariates, strata = 8L) {
  set.seed(1)
  x <- matrix(stats::rnorm(n * covariates), n, dimnames = list(NULL, paste0("x", seq_len(covariates))))
  trial <- data.frame(x, site = factor(sample(strata, n, TRUE)))
  trial$arm <- trialadjust::randomize(trialadjust::design_block(~ site, size = 4), trial, seed = 1)
  signal <- rowSums(x) / sqrt(covariates) + 0.4 * (trial$arm == "treatment") + as.integer(trial$site) / strata
  trial$y <- signal + stats::rnorm(n)
  trial$event <- stats::rbinom(n, 1L, stats::plogis(signal - 1))
  trial$time <- pmin(stats::rexp(n, exp(signal - 1)), 2)
  trial$status <- as.integer(trial$time < 2)
  trial$cause <- trial$status * (1L + trial$event)
  trial$grade <- findInterval(trial$y, -1.5:3.5)
  trial
}

# That trial at ten visits, with a third lost by the last and 2% of the other outcomes missing.
benchmark_visits <- function(n, covariates) {
  trial <- benchmark_trial(n, covariates)
  long <- cbind(trial[rep(seq_len(n), 10L), ], id = seq_len(n), visit = rep(1:10, each = n), row.names = NULL)
  long$y <- long$y + stats::rnorm(10L * n)
  long$y[long$visit > 1L + stats::rgeom(n, 0.045) | stats::runif(10L * n) < 0.02] <- NA
  long
}

# That trial's patients, each with a Poisson count of events before their time.
benchmark_intervals <- function(trial) {
  id <- rep(seq_len(nrow(trial)), 1L + stats::rpois(nrow(trial), trial$time))
  long <- data.frame(
    lapply(trial[names(trial) != "event"], `[`, id), id, event = as.integer(duplicated(id, fromLast = TRUE))
  )
  stop <- long$time * ifelse(long$event == 1L, stats::runif(length(id)), 1)
  long$stop <- stop[order(id, stop)]
  long$start <- ifelse(duplicated(id), c(0, long$stop[-length(id)]), 0)
  long
}

covariate_sum <- function(covariates) {
  paste0("(", paste0("x", seq_len(covariates), collapse = " + "), ")")
}

size_words <- function(n, covariates) {
  paste0("n = ", formatC(n, format = "d", big.mark = ","), ", ", covariates, " covariates")
}

# The jobs whose growth is measured.
analyses <- function(covariates) {
  model <- function(outcome, operator) as.formula(paste(outcome, "~ arm", operator, covariate_sum(covariates)))
  blocks <- design_block(~ site)
  by_visit <- model("y", "* visit +")
  list(
    "ANHECOVA" = function(trial, ...) adjust_linear(model("y", "*"), trial, "arm", blocks, ...),
    "Logistic AIPW" = function(trial, ...) adjust_glm(model("event", "*"), trial, "arm", blocks, binomial(), ...),
    "Hazard ratio" = function(trial) adjust_hazard(model("Surv(time, status)", "+"), trial, "arm", blocks),
    "Restricted mean" = function(trial) {
      adjust_survival(model("Surv(time, status)", "+"), trial, "arm", blocks, horizon = 1.5)
    },
    "Wins" = function(trial) adjust_wins(model("y", "+"), trial, "arm", blocks),
    "Ordinal" = function(trial) adjust_ordinal(model("grade", "+"), trial, "arm", blocks),
    "Incidence" = function(trial) adjust_incidence(model("Surv(time, cause)", "+"), trial, "arm", blocks, 1, 1.5),
    "Recurrent" = function(trial) {
      adjust_recurrent(model("Surv(start, stop, event)", "+"), trial, "arm", blocks, "id", 1.5)
    },
    "Joint calibration" = function(trial) adjust_linear(model("y", "+"), trial, "arm", blocks, calibration = "joint"),
    "Cluster ANCOVA" = function(trial) adjust_linear(model("y", "+"), trial, "arm", cluster = "site"),
    "MMRM" = function(trial) adjust_repeated(by_visit, trial, "arm", blocks, "visit", "id"),
    "Jump to reference" = function(trial) {
      adjust_imputed(by_visit, trial, "arm", blocks, "visit", "id", strategy = "jump_to_reference")
    },
    "Mixed model" = function(trial) adjust_mixed(model("y", "+"), trial, "arm", cluster = "site")
  )
}
