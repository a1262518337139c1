# The cells of the coverage grid that strain a working model: collinear predictions, outliers, and unlike skewness.

# With one covariate, the arms' predictions are nearly collinear.
calibration_cells <- function() {
  over(expand.grid(arms = 4:5, each = c(30, 150)), function(arms, each) {
    labels <- letters[seq_len(arms)]
    generate <- function(n) {
      patients <- cbind(normal_covariates(n, 1), site = sample(2, n, TRUE))
      cbind(patients, y = stats::rbinom(n, 1, stats::plogis(0.5 * patients$x1 + 0.6 * (patients$site - 1.5))))
    }
    plans <- list(
      `Linear calibration` = logistic(model(1), calibration = "linear"),
      `Linear calibration, slopes by arm` = logistic(model(1, "*"), calibration = "linear"),
      `Joint calibration` = logistic(model(1), calibration = "joint"),
      `Joint calibration, slopes by arm` = logistic(model(1, "*"), calibration = "joint")
    )
    patients <- trialadjust::scenario(generate, labels, rep(0.5, arms))
    cell("Calibration", paste(arms, "arms"), patients, arms * each, design_block(~ site, size = 2 * arms), plans)
  })
}

# Most patients have no events, before or after. The baseline count is a covariate on the log link, as it stands.
zero_heavy_cells <- function() {
  settings <- data.frame(n = c(350, 350, 350, 150), users = c(0.08, 0.08, 0.08, 0.3), ratio = c(1, 1, 2, 1),
                         rate = c(2.5, 0.8, 2.5, 2.5))
  over(settings, function(n, users, ratio, rate) {
    patients <- two_arm_scenario(function(n) {
      user <- stats::rbinom(n, 1, users)
      draw <- function(rate) stats::rpois(n, 0.03 + user * rate)
      data.frame(x1 = user * stats::rpois(n, 2.5), y.a = draw(2.5), y.b = draw(rate))
    }, 0.03 + users * c(2.5, rate))
    plans <- list(
      Unadjusted = plan("linear", y ~ arm), Poisson = plan("glm", model(1), family = "poisson"),
      `Negative binomial` = plan("glm", model(1), family = "negbin")
    )
    setting <- sprintf("%.0f%% have events, rate ratio %.2f, %d:1", 100 * users, rate / 2.5, ratio)
    cell("Zero-heavy counts", setting, patients, n, coin_flips(ratio), plans, "rate")
  })
}

# One patient's covariate is recorded as 300, where the others' have an SD of 1.
wild_cells <- function() {
  over(data.frame(n = c(80, 400)), function(n) {
    patients <- two_arm_scenario(function(n) {
      x <- stats::rnorm(n)
      data.frame(x1 = replace(x, 1, 300), y = x + stats::rnorm(n), count = stats::rpois(n, exp(0.5 * x)))
    }, c(1, 1))
    plans <- list(
      ANCOVA = plan("linear", model(1)), ANHECOVA = plan("linear", model(1, "*")),
      `Poisson by arm` = plan("glm", model(1, "*", "count"), family = "poisson"),
      `Cross-fitted linear` = plan("ml", model(1), learner = learner_glm(), seed = 1)
    )
    cell("Wild covariate", "One value of 300", patients, n, coin_flips(), plans)
  })
}

# The effect multiplies a lognormal outcome.
skewed_ratio_cells <- function() {
  over(expand.grid(effect = c(1, 0.5), ratio = 1:2), function(effect, ratio) {
    patients <- two_arm_scenario(function(n) {
      x1 <- stats::rnorm(n)
      y <- exp(0.5 * x1 + sqrt(0.75) * stats::rnorm(n) - 0.5)
      data.frame(x1, y.a = y, y.b = effect * y)
    }, c(1, effect))
    by_ratio <- function(formula) plan("linear", formula, compare = list(scale = "ratio"))
    plans <- list(`Unadjusted, ratio` = by_ratio(y ~ arm), `ANHECOVA, ratio` = by_ratio(model(1, "*")))
    cell("Skewed", sprintf("Lognormal, a ratio of %g, %d:1", effect, ratio), patients, 240, coin_flips(ratio), plans)
  })
}

# The correction for skewness is made for arms that are alike. These are not, and are only reported.
unlike_skew_cells <- function() {
  over(data.frame(spread = c(0.5, 2, -1)), function(spread) {
    patients <- two_arm_scenario(function(n) {
      error <- stats::rlnorm(n) - exp(0.5)
      data.frame(y.a = error, y.b = spread * error)
    }, c(0, 0))
    plans <- list(
      Unadjusted = plan("linear", y ~ arm),
      `Unadjusted, Wald's interval` = plan("linear", y ~ arm, compare = list(interval = "wald"))
    )
    setting <- sprintf("Lognormal errors, times %g in the larger arm, 2:1", spread)
    cell("Unlike skewness", setting, patients, 150, coin_flips(2), plans, "skewed")
  })
}
