# The same calls in this package and in RobinCar, and their counterparts in RobinCar2.
trial <- benchmark_trial(1000, 5)
covariates <- paste0("x", 1:5)
logistic <- as.formula(paste("event ~ arm *", covariate_sum(5)))
by_glm <- function(glm) function() glm(trial, "arm", "event", logistic, "site", "permuted-block", binomial)
by_covhr <- function(covhr) {
  function() covhr(trial, "arm", "time", "status", "site", covariates, car_scheme = "permuted-block")
}
peer <- function(package, name) function(...) getExportedValue(package, name)(...)

rbind(
  race(
    "robincar_glm(), n = 1,000", "RobinCar", 50, by_glm(robincar_glm), by_glm(peer("RobinCar", "robincar_glm")),
    "RobinCar"
  ),
  race(
    "robincar_covhr(), n = 1,000", "RobinCar", 200, by_covhr(robincar_covhr),
    by_covhr(peer("RobinCar", "robincar_covhr")), "RobinCar"
  ),
  race(
    "Logistic AIPW, n = 1,000", "RobinCar2", NA,
    function() compare_arms(adjust_glm(logistic, trial, "arm", design_block(~ site), binomial())),
    function() peer("RobinCar2", "robin_glm")(logistic, trial, arm ~ pb(site), family = binomial()), "RobinCar2"
  )
)
