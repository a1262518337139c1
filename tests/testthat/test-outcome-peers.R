# The stored values of hce, drord, riskRegression, MCC and mets.

stored <- function(source, data, call, quantity) {
  values <- read.csv(shared_file("reference", "peer_values.csv"))
  kept <- startsWith(values$source, source) & values$data == data & grepl(call, values$call, fixed = TRUE)
  values$value[kept & grepl(quantity, values$quantity)]
}

# Both are an estimate and its standard error.
expect_within_a_tenth <- function(ours, theirs) {
  testthat::expect_length(theirs, 2)
  testthat::expect_lt(max(abs(unlist(ours[c("estimate", "std.error")]) - theirs)), 0.1 * theirs[2])
}

test_that("wins and ordinal outcomes agree with hce and drord", {
  skip_if_not_installed("vcd")
  resp <- read.csv(shared_file("data", "resp.csv"))
  trials <- list(
    resp = with(resp, data.frame(y = visit4, arm = factor(treatment, c("P", "A")), x = baseline)),
    arthritis = with(vcd::Arthritis, data.frame(y = Improved, arm = Treatment, x = Age))
  )
  for (name in names(trials)) {
    fit <- function(estimator, formula) estimator(formula, trials[[name]], "arm", variance = "hc0")
    plain <- compare_arms(fit(adjust_wins, y ~ arm))
    expect_close(plain[c("estimate", "std.error")], stored("hce", name, "regWO", "^unadjusted (Mann|SE)"))
    expect_within_a_tenth(
      compare_arms(fit(adjust_wins, y ~ arm + x)), stored("hce", name, "regWO", "^adjusted (Mann|SE)")
    )
    ours <- compare_arms(fit(adjust_ordinal, y ~ arm + x), "log_odds_ratio", average = "category")
    theirs <- stored("drord", name, c(resp = "'baseline'", arthritis = "'Age'")[name], "log odds")
    # drord divides its variance by n - 1.
    expect_close(c(ours$estimate, ours$std.error / sqrt(1 - 1 / nrow(trials[[name]]))), theirs, 1e-6)
  }
})

test_that("with Cox working models, the incidence agrees with riskRegression's", {
  fit <- adjust_incidence(
    Surv(time, status) ~ trt + age + log(bili), survival::pbc[1:312, ], "trt", cause = 2, horizon = 3000,
    censoring = ~ trt, variance = "hc0"
  )
  expect_within_a_tenth(compare_arms(fit), stored("riskRegression", "pbc312", "ate", "difference"))
})

test_that("mean counts agree with mets's, and their area with MCC's", {
  heart <- transform(read.csv(shared_file("data", "hfaction.csv")), death = status == 2)
  fit <- adjust_recurrent(
    Surv(entry, time, status == 1) ~ treatment, heart, "treatment", id = "id", horizon = 1:3, terminal = "death",
    variance = "hc0"
  )
  theirs <- function(quantity) t(matrix(stored("mets", "hfaction", "recurrent", quantity), 3))
  expect_close(coef(fit), theirs("^mean"), 1e-6)
  # mets leaves out the factor 1 / (1 - dL) of a death's part, which the exact derivative has.
  expect_close(sqrt(diag(vcov(fit))), theirs("^SE"), 1e-4)
  area <- adjust_recurrent(
    Surv(tstart, tstop, status) ~ treat + age + inherit, survival::cgd, "treat", id = "id", horizon = 300,
    estimand = "area", variance = "hc0"
  )
  expect_within_a_tenth(compare_arms(area), stored("MCC", "cgd", "covars", "."))
})
