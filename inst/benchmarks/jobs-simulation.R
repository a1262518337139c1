# Bannick et al.'s Case II, with AIPW, linear and joint calibration. Each side is handed its patients.
source("../simulations/helper-models.R", local = TRUE)
set.seed(1)
patients <- bannick_case(2, 1000)
case <- scenario(function(n) patients, 0:1, truth = c(0.4322, 0.6667))
plans <- lapply(c(aipw = "none", linear = "linear", joint = "joint"), function(calibration) {
  analysis_plan(
    "glm", y ~ arm * (xc + xb), "arm", family = binomial(), calibration = calibration, variance = "decomposed"
  )
})
by_robincar <- function() {
  robincar <- asNamespace("RobinCar")
  trial <- patients
  trial$arm <- factor(robincar$car_pb(data.frame(lapply(trial[c("band", "xb")], factor)), 0:1, c(0.5, 0.5), 6L))
  trial$y <- ifelse(trial$arm == 1, trial$y.1, trial$y.0)
  fit <- robincar$robincar_glm(trial, "arm", "y", y ~ arm * (xc + xb), c("band", "xb"), "permuted-block", binomial)
  lapply(
    list(fit, robincar$robincar_calibrate(fit), robincar$robincar_calibrate(fit, TRUE)),
    robincar$robincar_contrast, "diff"
  )
}
race_simulation <- function(threads) {
  simulate <- function() simulate_trials(case, 1000, design_block(~ band + xb, size = 6), plans, 500)
  row <- race(
    paste0("Simulating Bannick's Case II, per trial, on ", threads, " thread", if (threads > 1L) "s"), "RobinCar",
    500 * threads, on_threads(threads, simulate), by_robincar, "RobinCar"
  )
  if (!is.null(row)) transform(row, ours_ms = row$ours_ms / 500, times_as_fast = row$times_as_fast * 500)
}

rbind(race_simulation(1L), race_simulation(2L))
