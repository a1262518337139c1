# The coverage grid's cells for wins, ordinal outcomes, competing risks and recurrent events. Sites are strong and no
# model has them, `x1` acts through a curve, and outcomes and times have few distinct values. Each truth is estimated
# from the simulator's large draw.

# The last arm has the `effect`, and a wider spread unless that is 0.
graded_patients <- function(effect, arms = c("a", "b"), deal = function(n) sample(4, n, TRUE)) {
  trialadjust::scenario(function(n) {
    patients <- cbind(normal_covariates(n, 2), site = deal(n))
    signal <- outcome_signal(patients)
    end <- sample(2:8, n, TRUE) / 2
    for (arm in arms) {
      own <- effect * (arm == utils::tail(arms, 1))
      score <- signal + own + (1 + own / 2) * stats::rnorm(n)
      times <- matrix(stats::rexp(2 * n, c(0.3 * exp(-signal / 2 - own / 2), 0.15 * exp(patients$x2 / 2))), n)
      time <- ceiling(2 * pmin(times[, 1], times[, 2])) / 2
      state <- (time <= end) * (1 + (times[, 2] < times[, 1]))
      patients[paste0(c("y.", "grade.", "time.", "state."), arm)] <- list(
        score, findInterval(score, c(-0.7, 0.3, 1.3)), pmin(time, end), factor(state, 0:2)
      )
    }
    patients
  }, arms)
}

outcome_signal <- function(patients) {
  stats::qnorm(stats::ppoints(4))[1 + patients$site %% 4] + 0.7 * patients$x1 + 0.5 * (patients$x1^2 - 1)
}

# Up to six events each, with a frailty. Frail patients die sooner too.
recurring_patients <- function(deal = function(n) sample(4, n, TRUE)) {
  two_arm_scenario(function(n) {
    patients <- cbind(id = seq_len(n), normal_covariates(n, 2), site = deal(n))
    frailty <- stats::rgamma(n, 2, 2) * exp(pmin(outcome_signal(patients), 3) / 2)
    long <- patients[rep(seq_len(n), 7), ]
    censored <- sample(2:8, n, TRUE) / 2
    for (arm in c("a", "b")) {
      life <- ceiling(2 * stats::rexp(n, 0.15 * frailty)) / 2
      waits <- matrix(stats::rexp(6 * n, frailty * if (arm == "a") 0.8 else 0.55), n)
      times <- cbind(ceiling(2 * waits %*% upper.tri(diag(6), diag = TRUE)) / 2, Inf)
      stops <- pmin(times, pmin(life, censored))
      long[paste0(c("start.", "stop.", "event.", "death."), arm)] <- list(
        c(0 * life, stops[, -7]), c(stops), c(times == stops), c(col(stops) == 7 & life <= censored)
      )
    }
    long
  }, NULL, cluster = "id")
}

graded_plans <- function(calibrated) {
  wins <- function(formula, ...) plan("wins", formula, ...)
  ordinal <- function(compare, formula = grade ~ arm + x1 + x2, ...) plan("ordinal", formula, compare = compare, ...)
  incidence <- function(...) plan("incidence", Surv(time, state) ~ arm + x1 + x2, cause = 1, horizon = 2, ...)
  average <- list(scale = "odds_ratio", average = "category")
  plans <- list(
    `Wins, unadjusted` = wins(grade ~ arm), Wins = wins(grade ~ arm + x1 + x2),
    `Wins, in priority` = wins(priority(Surv(time, state != 0), y) ~ arm + x1 + x2, margin = c(0.5, 0.2)),
    `Average odds ratio` = ordinal(average),
    `Odds ratio at a cut` = ordinal(list(scale = "odds_ratio", at = list(category = 0))),
    Incidence = incidence(), `Time lost` = incidence(estimand = "time_lost")
  )
  c(plans, if (calibrated) list(
    `Wins, calibrated` = wins(grade ~ arm + x1, calibration = "strata"),
    `Average odds ratio, calibrated` = ordinal(average, grade ~ arm + x1, calibration = "strata"),
    `Incidence, calibrated` = incidence(calibration = "strata"), `Incidence, Cox models` = incidence(censoring = ~ arm)
  ))
}

recurrent_cell <- function(setting, n, design, ...) {
  recurrent <- function(formula = Surv(start, stop, event) ~ arm + x1 + x2, ...) {
    plan("recurrent", formula, id = "id", terminal = "death", horizon = 2, ...)
  }
  plans <- list(
    `Mean count` = recurrent(), `Ratio of areas` = recurrent(estimand = "area", compare = list(scale = "ratio")),
    `Mean count, calibrated` = if (!is.null(design$strata) && n > 100) recurrent(calibration = "strata")
  )
  cell("Recurrent events", setting, recurring_patients(...), n, design, Filter(Negate(is.null), plans))
}

# With no effect: the size of the tests, and the coverage of a median.
null_outcome_cell <- function(setting, n, design, ...) {
  side <- function(test) utils::tail(sign(test$z) * (test$p.value < 0.05), 1)
  pairs <- function(fit) side(trialadjust::test_arms(fit, pairs = "reference"))
  tests <- list(
    `Wilcoxon test` = function(data) pairs(trialadjust::adjust_wins(grade ~ arm + x1 + x2, data, "arm", design)),
    `Log-rank test of a pair` = function(data) {
      pairs(trialadjust::adjust_hazard(Surv(time, state != 0) ~ arm + x1, data, "arm", design))
    }
  )
  plans <- list(Wins = plan("wins", grade ~ arm + x1 + x2))
  cell(
    "Ordinal outcomes and competing risks", paste0(setting, "; no effect"), graded_patients(0, ...), n, design, plans,
    tests = tests
  )
}

median_cell <- function(setting, n, design) {
  patients <- two_arm_scenario(function(n) {
    patients <- cbind(normal_covariates(n, 2), site = sample(4, n, TRUE))
    death <- exp(patients$x1 + (patients$site - 2.5) / 2 + 0.7 * stats::rnorm(n))
    end <- stats::runif(n, 0.3, 8)
    cbind(patients, time = pmin(death, end), status = as.numeric(death <= end))
  }, c(0, 0))
  # The log times are symmetric about 0.
  covers <- function(data) {
    fit <- trialadjust::adjust_survival(Surv(time, status) ~ arm + x1 + x2, data, "arm", design, horizon = 1)
    second <- stats::median(fit)[2, ]
    isTRUE(second$conf.low > 1) - isTRUE(second$conf.high < 1)
  }
  plans <- list(
    `Survival at the median` = plan("survival", Surv(time, status) ~ arm + x1 + x2, horizon = 1, estimand = "survival")
  )
  cell("Median survival", setting, patients, n, design, plans, tests = list(Median = covers))
}

outcome_cells <- function() {
  designs <- list(
    "Simple, 2:1" = coin_flips(2), "Blocks" = design_block(~ site, size = 4),
    "Minimization" = design_minimization(~ site + I(x2 > 0), reruns = 200)
  )
  in_pairs <- function(n) rep(sample(1000, n / 2), each = 2)
  graded <- function(setting, n, design, effect = 0.6, calibrated = FALSE, ...) {
    cell(
      "Ordinal outcomes and competing risks", setting, graded_patients(effect, ...), n, design, graded_plans(calibrated)
    )
  }
  c(
    over(expand.grid(name = names(designs), n = c(60, 240), stringsAsFactors = FALSE), function(name, n) {
      c(
        graded(name, n, designs[[name]], calibrated = n > 100 && name != "Simple, 2:1"),
        recurrent_cell(name, n, designs[[name]]), null_outcome_cell(name, n, designs[[name]])
      )
    }),
    graded("Blocks; a large effect", 100, designs$Blocks, effect = 2),
    graded("Blocks, three arms", 120, design_block(~ site, size = 6), arms = c("a", "b", "c")),
    graded("Pairs", 60, design_block(~ site, size = 2), deal = in_pairs),
    graded("Rerandomization", 100, design_rerandomization(~ site + x1, acceptance = 0.05)),
    null_outcome_cell("Blocks, three arms", 120, design_block(~ site, size = 6), arms = c("a", "b", "c")),
    null_outcome_cell("Pairs", 40, design_block(~ site, size = 2), deal = in_pairs),
    median_cell("Blocks", 80, designs$Blocks), median_cell("Minimization", 200, designs$Minimization)
  )
}
