# Wins, ordinal outcomes, competing risks and recurrent events, each beside its peer's adjusted analysis.
trial <- benchmark_trial(1e4, 1)
trial$treated <- as.integer(trial$arm == "treatment")
long <- benchmark_intervals(trial)
blocks <- design_block(~ site)
size <- "n = 10,000, 1 covariate"

# MCC takes a row for each event, with 1 for a recurrent one and 0 for censoring.
events <- with(long, data.frame(idx = id, time = stop, status = event, arm = treated, x1))

rbind(
  race(
    paste("Win odds,", size), "hce::regWO()", 10,
    function() compare_arms(adjust_wins(y ~ arm + x1, trial, "arm", blocks), "win_odds"),
    function() hce::regWO(trial[c("y", "arm", "x1")], AVAL = "y", TRTP = "arm", COVAR = "x1", ref = "control"), "hce"
  ),
  race(
    paste("Average odds ratio of 7 categories,", size), "drord()", 10,
    function() compare_arms(adjust_ordinal(grade ~ arm + x1, trial, "arm", blocks), "odds_ratio", average = "category"),
    function() drord::drord(trial$grade, trial$treated, trial["x1"], param = "log_odds", est_dist = FALSE), "drord"
  ),
  race(
    paste("Cumulative incidence,", size), "riskRegression::ate()", 10,
    function() compare_arms(adjust_incidence(Surv(time, cause) ~ arm + x1, trial, "arm", blocks, 1, horizon = 1.5)),
    function() {
      # Its formulas are evaluated where these must be in reach.
      suppressPackageStartupMessages(lapply(c("survival", "prodlim", "riskRegression"), library, character.only = TRUE))
      data <- trial[c("time", "cause", "arm", "x1")]
      censoring <- coxph(Surv(time, cause == 0) ~ strata(arm), data, x = TRUE, y = TRUE)
      ate(
        CSC(Hist(time, cause) ~ arm + x1, data), glm(arm ~ 1, binomial(), data), censoring, data = data, times = 1.5,
        cause = 1, estimator = "AIPTW", verbose = FALSE
      )
    },
    "riskRegression"
  ),
  race(
    paste("Area under the mean count,", size), "MCC::CompareAUCs()", 10,
    function() {
      compare_arms(
        adjust_recurrent(Surv(start, stop, event) ~ arm + x1, long, "arm", blocks, "id", 1.5, estimand = "area")
      )
    },
    function() MCC::CompareAUCs(events, tau = 1.5, covars = cbind(events$x1)), "MCC"
  )
)
