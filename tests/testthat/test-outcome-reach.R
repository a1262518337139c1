# Wins, ordinal outcomes, incidences and mean counts work wherever another estimator does.

trial <- graded_trial(240)
long <- recurrent_trial(150, arms = levels(trial$arm))
cases <- list(
  wins = list(
    priority(Surv(time, status), grade) ~ arm + x, better = c("higher", "lower"), margin = c(0.1, 0),
    missing_outcome = "tie",
    compare = list(scale = "net_benefit")
  ),
  ordinal = list(grade ~ arm + x, compare = list(scale = "odds_ratio", average = "category")),
  incidence = list(Surv(time, state) ~ arm + x, cause = "death", horizon = c(0.5, 1), compare = list(scale = "ratio")),
  recurrent = list(Surv(start, stop, event) ~ arm + x, id = "id", terminal = "death", horizon = 1, compare = list())
)
data_of <- function(name) if (name == "recurrent") long else trial
direct <- function(name, data = data_of(name), ...) {
  arguments <- cases[[name]]
  quietly(do.call(paste0("adjust_", name), c(arguments[names(arguments) != "compare"], list(data, "arm", ...))))
}
planned <- function(name, ...) do.call(analysis_plan, c(list(name, treatment = "arm"), cases[[name]], list(...)))
compared <- function(name, fit) do.call(compare_arms, c(list(fit), cases[[name]]$compare))

test_that("a plan's file gives the direct call's results", {
  for (name in names(cases)) {
    plan <- read_plan(write_plan(planned(name, design = design_block(~ site)), withr::local_tempfile()))
    fit <- quietly(run_plan(plan, data_of(name)))
    expect_identical(
      as.data.frame(fit$comparison), as.data.frame(compared(name, direct(name, design = design_block(~ site))))
    )
    expect_output(print(plan), "The estimand is the")
    expect_output(print(summary(fit)), "p-value")
    expect_s3_class(as_ard(fit), "card")
    expect_gt(length(drawn_text(fit)), 3)
  }
  changed <- transform(long, death = 0)
  expect_false(run_plan(planned("recurrent"), long)$data_hash == run_plan(planned("recurrent"), changed)$data_hash)
})

test_that("a subgroup or a population is its patients' own analysis", {
  for (name in names(cases)) {
    data <- data_of(name)
    alone <- compared(name, direct(name, data[data$z > 1.8, ]))[c("estimate", "std.error")]
    expect_close(compared(name, direct(name, population = ~ z > 1.8))[names(alone)], alone)
    fit <- direct(name, subgroups = ~ I(z > 1.8))
    expect_close(subset(compared(name, fit), level == "TRUE")[names(alone)], alone)
    expect_true(all(test_subgroups(fit)$p.value > 0))
  }
})

test_that("they take missing covariates, pooling, redraws and sizing", {
  for (name in names(cases)) {
    data <- data_of(name)
    filled <- gaps <- data
    lacking <- data$x > 1.5
    gaps$x[lacking] <- NA
    filled$x[lacking] <- median(unique(data$x[!lacking]))
    fit <- direct(name)
    expect_same_fit(direct(name, gaps, missing_covariates = "impute"), direct(name, filled))
    expect_same_fit(pool_fits(list(fit, fit)), fit)
    redrawn <- randomization_test(fit, 300, seed = 1)
    expect_lt(max(abs(redrawn$p.value - test_arms(fit)$p.value)), 0.12)
    sizes <- sample_size(fit, if (name == "wins") 0.6 else 0.1)
    expect_true(all(sizes$n > 100))
  }
})

test_that("the size for wins is near Noether's", {
  pilot <- transform(clean_trial(2000), y = x)
  noether <- (qnorm(0.975) + qnorm(0.9))^2 / (3 * 0.1^2)
  fit <- adjust_wins(y ~ arm, pilot, "arm")
  expect_close(sample_size(fit, 0.6)$n, noether, 0.03)
  expect_identical(sample_size(fit, 1.5, scale = "win_odds")$n, sample_size(fit, 0.6)$n)
})

test_that("a simulation's replicates are the direct fits, and its truth is the estimand", {
  generate <- function(n) {
    x <- rnorm(n)
    life <- rexp(n)
    stops <- pmin(c(rbind(rexp(n, 2), Inf)), rep(pmin(life, 3), each = 2))
    list(
      one = data.frame(
        x, time = life, state = factor(rbinom(n, 1, 0.3) + 1, 0:2), y.1 = x + rnorm(n), y.2 = x + rnorm(n, 0.5)
      ),
      long = data.frame(
        id = rep(1:n, each = 2), x = rep(x, each = 2), start = c(rbind(0, stops[c(TRUE, FALSE)])), stop = stops,
        event = c(rbind(stops[c(TRUE, FALSE)] < pmin(life, 3), 0)), death = c(rbind(0, life < 3))
      )
    )
  }
  plan <- function(...) analysis_plan(..., treatment = "arm")
  cuts <- findInterval(y, -1:1) ~ arm + x
  plans <- list(
    wins = plan("wins", y ~ arm + x), calibrated = plan("wins", y ~ arm + x, calibration = "linear"),
    ordinal = plan("ordinal", cuts, compare = list(scale = "log_odds_ratio", average = "category")),
    incidence = plan("incidence", Surv(time, state) ~ arm + x, cause = 2, horizon = 1, compare = list(scale = c(1, 0)))
  )
  truth <- c(
    rep(pnorm(0.25), 2), mean(qlogis(pnorm(-1:1, 0.5, sqrt(2))) - qlogis(pnorm(-1:1, 0, sqrt(2)))), 0.3 * pexp(1)
  )
  check <- function(patients, plans, truth) {
    simulation <- simulate_trials(patients, 200, design_block(), plans, 3, seed = 1)
    expect_lt(max(abs(simulation$truth$truth - truth) / simulation$truth$truth.mcse), 4)
    for (name in names(plans)) {
      own <- subset(simulation$replicates, plan == name & replicate == 2)
      fit <- run_plan(plans[[name]], replicate_data(simulation, 2))
      expect_close(own$estimate, fit$comparison$estimate)
    }
  }
  check(scenario(function(n) generate(n)$one, 1:2), plans, truth)
  counts <- plan(
    "recurrent", Surv(start, stop, event) ~ arm + x, id = "id", terminal = "death", horizon = 1,
    compare = list(scale = c(1, 0))
  )
  check(scenario(function(n) generate(n)$long, 1:2, cluster = "id"), list(counts = counts), 2 / 3 * pexp(3))
})
