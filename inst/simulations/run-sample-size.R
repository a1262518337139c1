# The power of trials of the size that `sample_size()` gives for 90%, from a pilot of 200,000 patients: 10,000 trials
# with the covariates, and as many of the size `n.unadjusted` without them.
library(trialadjust)
source("helper-results.R")

# Each model gives one arm's outcomes from the patients' prognosis and that arm's parameter.
normal <- function(score, shift) list(y = shift + score + rnorm(length(score)))
binary <- function(score, shift) list(y = rbinom(length(score), 1, plogis(shift + 1.5 * score)))
counts <- function(size) {
  function(score, shift) {
    t <- runif(length(score), 0.5, 1.5)
    list(y = rnbinom(length(score), size = size, mu = t * exp(shift + 0.5 * score)), t = t)
  }
}
censor <- function(time, last) {
  end <- runif(length(time), last / 3, last)
  list(t = pmin(time, end), y = as.numeric(time <= end))
}
# The prognosis acts on the rank of the time, so the arms' marginal hazards are proportional.
times <- function(last) {
  function(score, shift) censor(-log(pnorm((score + rnorm(length(score))) / sqrt(2.25))) / exp(shift), last)
}
frail <- function(score, shift) censor(rexp(length(score), exp(shift + 2 * round(score / 4))), 1)

patients <- function(model, shifts, by_site = FALSE) {
  generate <- function(n) {
    baseline <- list(site = rbinom(n, 1, 0.5), x = rnorm(n))
    score <- if (by_site) 4 * baseline$site else baseline$x + baseline$site - 0.5
    under <- function(arm, shift) {
      outcomes <- model(score, shift)
      setNames(outcomes, paste0(names(outcomes), ".", arm))
    }
    list2DF(c(baseline, under("a", shifts[1L]), under("b", shifts[2L])))
  }
  # Only the power is wanted, so any truth will do.
  scenario(generate, c("a", "b"), list(plan = c(0.5, 0.5)))
}

# The parameter that gives this risk.
risk <- function(risks) {
  score <- outer(qnorm(ppoints(5000)), c(-0.5, 0.5), "+")
  vapply(risks, function(p) uniroot(function(shift) mean(plogis(shift + 1.5 * score)) - p, c(-9, 9))$root, 1)
}

# `shifts` are the reference's parameter, the other arm's in the trial, and the other arm's in the pilot.
cell <- function(outcome, case, model, shifts, effect, estimator, formula, ..., scale = NULL, null = NULL, ratio = 1,
                 plain = update(formula, ~ . - x - arm:x), by_site = FALSE) {
  ratio <- rep_len(ratio, 2L)
  design <- design_block(~ site, ratio, 2 * sum(ratio))
  plan <- function(formula) {
    analysis_plan(estimator, formula, "arm", design = design, ..., compare = list(scale = scale, null = null))
  }
  run <- function(shifts, n, formula, reps, seed) {
    simulate_trials(patients(model, shifts, by_site), n, design, list(plan = plan(formula)), reps, seed)
  }
  pilot <- run_plan(plan(formula), replicate_data(run(shifts[-2L], 2e5, plain, 1, seed = 1), 1))
  size <- sample_size(pilot, effect, scale = scale, null = null)
  # A failed analysis detects nothing.
  power <- function(n, formula) {
    round(100 * mean((run(shifts[-3L], n, formula, 1e4, seed = 2)$replicates$p.value < 0.05) %in% TRUE), 1L)
  }
  row <- data.frame(
    outcome, case, n = size$n, power = power(size$n, formula),
    n.unadjusted = size$n.unadjusted, power.unadjusted = power(size$n.unadjusted, plain)
  )
  message(paste(row, collapse = "  "))
  row
}

risks <- function(case, values, effect, ...) {
  cell("Risk", case, binary, risk(values), effect, "glm", y ~ arm + x, family = binomial(), ...)
}
strata <- function(case, values, effect, ...) {
  cell("Mantel-Haenszel", case, binary, risk(values), effect, "mh", y ~ arm + strata(x > 0), plain = y ~ arm, ...)
}
rates <- function(case, size, values, ...) {
  cell("Rate", case, counts(size), log(values), ..., "glm", y ~ arm + x + offset(log(t)), family = poisson())
}
hazards <- function(case, last, values, ...) {
  cell("Hazard ratio", case, times(last), log(c(1, values)), values[1L], "hazard", Surv(t, y) ~ arm + x, ...)
}
curves <- function(outcome, case, values, effect, ...) {
  cell(outcome, case, times(2), log(c(1, values)), effect, "survival", Surv(t, y) ~ arm + x, horizon = 1, ...)
}
rmst <- function(hazard) (1 - exp(-hazard)) / hazard

# Small strata, and clusters, have their own patients. `effect` is the ratio of hazards or the difference of risks.
own_cell <- function(outcome, case, generate, plan, effect, pilot_size, cluster = NULL) {
  run <- function(effect, n, reps, seed) {
    patients <- scenario(function(n) generate(n, effect), c("a", "b"), list(plan = c(0.5, 0.5)), cluster = cluster)
    simulate_trials(patients, n, design_simple(), list(plan = plan), reps, seed)
  }
  none <- as.numeric(plan$estimator == "hazard")
  n <- sample_size(run_plan(plan, replicate_data(run(none, pilot_size, 1, seed = 1), 1)), effect)$n
  power <- round(100 * mean((run(effect, n, 1e4, seed = 2)$replicates$p.value < 0.05) %in% TRUE), 1L)
  message(paste(outcome, case, n, power))
  data.frame(outcome, case, n, power, n.unadjusted = n, power.unadjusted = power)
}
small_strata <- function(strata) {
  generate <- function(n, ratio) {
    site <- sample(strata, n, TRUE)
    time <- rexp(n, exp(5 * (site / strata - 0.5)))
    data.frame(site, t.a = pmin(time, 1), y.a = time < 1, t.b = pmin(time / ratio, 1), y.b = time < ratio)
  }
  plan <- analysis_plan("hazard", Surv(t, y) ~ arm + strata(site), "arm")
  own_cell("Hazard ratio", paste0("0.6, ", strata, " strata"), generate, plan, 0.6, 2e4)
}
clustered <- function(from, to) {
  generate <- function(n, difference) {
    id <- rep(seq_len(n), each = 50)
    rank <- pnorm((0.5 * rnorm(n)[id] + rnorm(50 * n)) / sqrt(1.25))
    data.frame(id, y.a = rank < from, y.b = rank < from + difference)
  }
  plan <- analysis_plan("linear", y ~ arm, "arm", cluster = "id")
  own_cell("Risk in clusters", paste(from, "to", to, "in clusters of 50"), generate, plan, to - from, 2e4, "id")
}

table <- rbind(
  small_strata(10), small_strata(40), clustered(0.03, 0.06), clustered(0.05, 0.15), clustered(0.15, 0.05),
  cell("Mean", "difference, 1:2", normal, c(0, 0.4, 0), 0.4, "linear", y ~ arm * x, ratio = 1:2),
  risks("0.1 to 0.05, ratio", c(0.1, 0.05, 0.1), 0.5, scale = "ratio"),
  risks("0.2 to 0.08, difference, 1:3, pilot 0.4", c(0.2, 0.08, 0.4), -0.12, ratio = c(1, 3)),
  risks("0.1 to 0.25, odds ratio, 2:1", c(0.1, 0.25, 0.1), 3, scale = "odds_ratio", ratio = 2:1),
  risks("0.85, margin -0.1, 1:2, pilot 0.6", c(0.85, 0.85, 0.6), 0, null = -0.1, ratio = 1:2),
  risks("0.2 to 0.16, ratio, margin 1.5", c(0.2, 0.16, 0.2), 0.8, scale = "ratio", null = 1.5),
  risks("0.2 to 0.08, log ratio, Wald", c(0.2, 0.08, 0.2), log(0.4), scale = "log_ratio", variance = "hc0"),
  cell("Risk", "0.2 to 0.08, linear model", binary, risk(c(0.2, 0.08, 0.2)), -0.12, "linear", y ~ arm * x),
  strata("0.2 to 0.08", c(0.2, 0.08, 0.2), -0.12),
  strata("0.1 to 0.25, 1:2, pilot 0.05", c(0.1, 0.25, 0.05), 0.15, ratio = 1:2),
  rates("halved, ratio", 50, c(0.3, 0.15, 0.3), effect = 0.5, scale = "ratio"),
  rates("overdispersed, ratio, 1:2, pilot doubled", 1, c(1, 0.6, 2), effect = 0.6, scale = "ratio", ratio = 1:2),
  rates("overdispersed, difference", 2, c(1, 1.5, 1), effect = 0.5 * exp(0.125) * cosh(0.25)),
  hazards("0.5, few events", 0.5, c(0.5, 1)),
  hazards("0.6, 1:2, pilot 1.5", 2, c(0.6, 1.5), ratio = 1:2),
  hazards("1.8, 1:3", 0.6, c(1.8, 1), ratio = c(1, 3)),
  hazards("0.9, margin 1.4, pilot 0.5", 1, c(0.9, 0.5), null = 1.4),
  cell("Hazard ratio", "0.55, stratified", frail, log(c(1, 0.55, 1)), 0.55, "hazard",
       Surv(t, y) ~ arm + strata(site), by_site = TRUE),
  curves("Survival", "0.37 to 0.55", c(0.6, 1), exp(-0.6) - exp(-1), estimand = "survival"),
  curves("Survival", "0.37 to 0.2, ratio, 1:2", c(1.6, 0.5), exp(-0.6), estimand = "survival", scale = "ratio",
         ratio = 1:2),
  curves("Restricted mean", "0.63 to 0.75", c(0.6, 1), rmst(0.6) - rmst(1)),
  curves("Restricted mean", "0.63 to 0.5, ratio, 2:1", c(1.6, 0.5), rmst(1.6) / rmst(1), scale = "ratio", ratio = 2:1)
)
write_result(table, "sample-size")
stopifnot(abs(table[c("power", "power.unadjusted")] - 90) <= 2)
