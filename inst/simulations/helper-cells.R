# The cells of the coverage grid that draw their own patients. They are chosen to break the method.

# `plans` are named. `tests` are further analyses, as named functions of a replicate's data: each gives 1 or -1 where
# it rejects a true null on that side, and otherwise 0. `kind` says which limits apply, and may be one for each.
cell <- function(topic, setting, patients, n, design, plans, kind = "ordinary", tests = list()) {
  list(list(
    topic = topic, setting = setting, patients = patients, n = n, design = design, plans = plans, kind = kind,
    tests = tests
  ))
}

two_arm_scenario <- function(generate, truth, ...) {
  trialadjust::scenario(generate, c("a", "b"), truth, ...)
}

plan <- function(estimator, formula, ...) {
  trialadjust::analysis_plan(estimator, formula, "arm", ...)
}

logistic <- function(formula, scale = "difference", ...) {
  plan("glm", formula, family = stats::binomial(), compare = list(scale = scale), ...)
}

# `y ~ arm + (x1 + ... + xp)`, or with `*`.
model <- function(p, join = "+", outcome = "y") {
  stats::as.formula(paste(outcome, "~ arm", join, "(", paste0("x", seq_len(p), collapse = " + "), ")"))
}

normal_covariates <- function(n, p) {
  stats::setNames(as.data.frame(matrix(stats::rnorm(n * p), n)), paste0("x", seq_len(p)))
}

# Simple randomization; `ratio` treated patients for each control.
coin_flips <- function(ratio = 1) {
  trialadjust::design_simple(ratio = c(1, ratio))
}

# The mean of `f` of a normal variable.
normal_mean <- function(f, sd = 1) {
  stats::integrate(function(u) stats::dnorm(u) * f(sd * u), -10, 10, rel.tol = 1e-10)$value
}

over <- function(settings, make) {
  unlist(.mapply(make, settings, NULL), recursive = FALSE)
}

# Half of the control arm's variance is explained. The effect varies with `x1`, unless `slope` is 0.
measurements <- function(p, sd = c(1, 1), slope = 0, noise = stats::rnorm) {
  two_arm_scenario(function(n) {
    x <- normal_covariates(n, p)
    signal <- rowSums(x) / sqrt(p)
    cbind(x, y.a = signal + sd[1] * noise(n), y.b = 1 + signal + slope * x$x1 + sd[2] * noise(n))
  }, c(0, 1))
}

covariate_cells <- function() {
  sizes <- data.frame(n = c(30, 30, 60, 60, 120, 400), p = c(5, 10, 12, 20, 40, 133))
  c(
    over(merge(sizes, data.frame(ratio = 1:2)), function(n, p, ratio) {
      plans <- list(ANCOVA = plan("linear", model(p)))
      plans <- c(plans, if (p + 3 <= n / (1 + ratio) && n < 400) list(ANHECOVA = plan("linear", model(p, "*"))))
      cell("Covariates", sprintf("%d covariates, %d:1", p, ratio), measurements(p), n, coin_flips(ratio), plans)
    }),
    over(expand.grid(n = c(30, 60), wide = 1:2), function(n, wide) {
      plans <- list(Unadjusted = plan("linear", y ~ arm), ANCOVA = plan("linear", model(n / 6)),
                    ANHECOVA = plan("linear", model(n / 15, "*")))
      setting <- sprintf("Three times the SD in the %s arm, 2:1", c("small", "large")[wide])
      cell("Covariates", setting, measurements(n / 6, replace(c(1, 1), wide, 3)), n, coin_flips(2), plans)
    }),
    over(data.frame(n = c(30, 100)), function(n) {
      plans <- list(ANCOVA = plan("linear", model(3)), ANHECOVA = plan("linear", model(3, "*")),
                    `Pooled slopes` = plan("linear", model(3, "*"), slopes = "pooled"),
                    `Linear calibration` = plan("linear", model(3), calibration = "linear"))
      cell("Covariates", "An effect that varies with a strong covariate", measurements(3, c(0.3, 0.3), 1), n,
           coin_flips(), plans)
    }),
    over(data.frame(ratio = 1:2), function(ratio) {
      lognormal <- function(n) (stats::rlnorm(n) - exp(0.5)) / 2
      plans <- list(Unadjusted = plan("linear", y ~ arm), ANCOVA = plan("linear", model(5)))
      cell("Skewed", sprintf("Lognormal errors, %d:1", ratio), measurements(5, c(3, 3), 0, lognormal), 150,
           coin_flips(ratio), plans)
    })
  )
}

# Strong sites, a strong factor, and two covariates. `event` has a risk near a half.
site_patients <- function(sites, arms = c("a", "b"), deal = function(n) sample(sites, n, TRUE)) {
  effects <- 1.5 * stats::qnorm(stats::ppoints(sites))
  centres <- outer(effects, c(-0.75, 0.75), "+")
  risk <- function(shift) {
    mean(vapply(centres + shift, function(at) normal_mean(function(u) stats::plogis(at + u), 0.8 * sqrt(2)), 1))
  }
  last <- seq_along(arms) == length(arms)
  generate <- function(n) {
    patients <- cbind(normal_covariates(n, 2), site = deal(n), sex = stats::rbinom(n, 1, 0.5))
    signal <- effects[patients$site] + 1.5 * (patients$sex - 0.5) + 0.8 * (patients$x1 + patients$x2)
    for (a in seq_along(arms)) {
      patients[[paste0("y.", arms[a])]] <- signal + last[a] * (0.5 + 0.3 * patients$x1) + stats::rnorm(n)
      patients[[paste0("event.", arms[a])]] <- stats::rbinom(n, 1, stats::plogis(signal + 0.5 * last[a]))
    }
    patients
  }
  function(plans) {
    binary <- vapply(plans, function(plan) identical(plan$arguments$formula[[2]], quote(event)), NA)
    truth <- lapply(binary, function(binary) if (binary) vapply(0.5 * last, risk, 1) else 0.5 * last)
    trialadjust::scenario(generate, arms, truth)
  }
}

site_cells <- function() {
  over(data.frame(n = c(120, 120, 120, 48), size = c(3, 3, 4, 4), ratio = c(1, 2, 1, 1)), function(n, size, ratio) {
    plans <- list(ANCOVA = plan("linear", y ~ arm + x1 + factor(site)),
                  `Linear, of a risk` = plan("linear", event ~ arm + x1 + factor(site)))
    patients <- site_patients(n / size, deal = function(n) rep(seq_len(n / size), size))
    cell("Sites", sprintf("Sites of %d in the model, %d:1", size, ratio), patients(plans), n, coin_flips(ratio), plans)
  })
}

design_cells <- function() {
  setting <- function(design, sites = 4, arms = c("a", "b")) list(design = design, sites = sites, arms = arms)
  three <- c("a", "b", "c")
  settings <- list(
    "Simple" = setting(design_simple(strata = ~ site + sex)),
    "Blocks of 4" = setting(design_block(~ site + sex, size = 4)),
    "Blocks of unstated size" = setting(design_block(~ site + sex)),
    "Blocks of 6 or 9, 2:1, 12 sites" = setting(design_block(~ site, c(1, 2), c(6, 9)), 12),
    "Coin, 12 sites" = setting(design_coin(~ site), 12),
    "Coin, 2:1" = setting(design_coin(~ site, c(1, 2))),
    "Urn, three arms" = setting(design_urn(~ site), arms = three),
    "Minimization" = setting(design_minimization(~ site + sex, reruns = 200)),
    "Minimization, 12 sites" = setting(design_minimization(~ site + sex, reruns = 200), 12),
    "Minimization, 2:1" = setting(design_minimization(~ site + sex, c(1, 2), reruns = 200)),
    "Rerandomization" = setting(design_rerandomization(~ x1 + x2 + sex + site, acceptance = 0.05)),
    "Stratified rerandomization, 2:1" = setting(design_rerandomization(~ x1 + x2, 1, strata = ~ site, ratio = c(1, 2)))
  )
  over(expand.grid(name = names(settings), n = c(80, 400), stringsAsFactors = FALSE), function(name, n) {
    one <- settings[[name]]
    plans <- list(
      Unadjusted = plan("linear", y ~ arm), ANCOVA = plan("linear", y ~ arm + x1),
      Logistic = logistic(event ~ arm + x1),
      `Jointly calibrated logistic` = logistic(event ~ arm * x1, calibration = "joint")
    )
    # Cells of three patients leave a calibration nothing to fit.
    plans <- plans[seq_len(if (n == 80 && one$sites > 4) 3 else 4)]
    cell("Designs", name, site_patients(one$sites, one$arms)(plans), n, one$design, plans)
  })
}

pair_cells <- function() {
  over(data.frame(n = c(30, 100, 60, 48, 63), size = c(2, 2, 3, 4, 2)), function(n, size) {
    plans <- list(Unadjusted = plan("linear", y ~ arm), ANCOVA = plan("linear", y ~ arm + x1 + x2),
                  ANHECOVA = plan("linear", y ~ arm * (x1 + x2)), Logistic = logistic(event ~ arm + x1))
    if (n %% size == 0) plans$`Blocks in the model` <- plan("linear", y ~ arm + x1 + x2 + sex + factor(site))
    # Blocks are drawn afresh, as patients are.
    patients <- site_patients(1000, deal = function(n) rep(sample(1000, ceiling(n / size)), each = size)[seq_len(n)])
    design <- design_block(~ site, if (size == 3) c(1, 2), size)
    cell("Pairs", paste0("Strata of one block of ", size, if (size == 3) ", 2:1"), patients(plans), n, design, plans)
  })
}

# Matched pairs whose outcomes mostly agree: 10% favour the treatment, and 2% the control.
discordant_cells <- function() {
  patients <- two_arm_scenario(function(n) {
    kind <- rep(sample(4, n / 2, TRUE, c(0.44, 0.44, 0.1, 0.02)), each = 2)
    data.frame(pair = rep(seq_len(n / 2), each = 2), y.a = c(0, 1, 0, 1)[kind], y.b = c(0, 1, 1, 0)[kind])
  }, c(0.46, 0.54))
  over(data.frame(n = c(100, 200)), function(n) {
    plans <- list(Unadjusted = plan("linear", y ~ arm))
    cell("Pairs", "Few discordant pairs", patients, n, design_block(~ pair, size = 2), plans, "rare")
  })
}

# The control arm has this `risk`, and the other these `odds` times its own, given the covariates.
risks <- function(risk, p, odds = 1) {
  marginal <- function(intercept) normal_mean(function(u) stats::plogis(intercept + u), 1.2)
  intercept <- stats::uniroot(function(at) marginal(at) - risk, c(-10, 10), tol = 1e-12)$root
  two_arm_scenario(function(n) {
    x <- normal_covariates(n, p)
    draw <- function(shift) stats::rbinom(n, 1, stats::plogis(intercept + shift + 1.2 * rowSums(x) / sqrt(p)))
    cbind(x, y.a = draw(0), y.b = draw(log(odds)))
  }, c(risk, marginal(intercept + log(odds))))
}

risk_cells <- function() {
  settings <- data.frame(
    n = c(30, 40, 40, 60, 100, 100, 100, 100, 100, 200, 200, 400, 400, 400),
    risk = c(0.5, 0.3, 0.5, 0.2, 0.07, 0.07, 0.05, 0.5, 0.3, 0.05, 0.2, 0.05, 0.1, 0.5),
    p = c(3, 5, 13, 5, 2, 5, 2, 15, 33, 5, 10, 5, 20, 40), ratio = c(1, 2, 1, 2, 2, 1, 1, 1, 2, 2, 2, 2, 1, 2),
    odds = c(2, 1, 1, 2, 1, 1, 3, 2, 1, 0.5, 2, 1, 0.5, 2)
  )
  over(settings, function(n, risk, p, ratio, odds) {
    plans <- list(
      Unadjusted = plan("linear", y ~ arm), Linear = plan("linear", model(p)), Logistic = logistic(model(p)),
      `Logistic, ratio` = logistic(model(p), "ratio"), `Logistic, odds ratio` = logistic(model(p), "odds_ratio"),
      Firth = logistic(model(p), firth = TRUE), `Logistic by arm` = logistic(model(p, "*"))
    )
    plans <- plans[seq_len(if (p <= n / 15) 7 else 6)]
    setting <- sprintf("Risk %.2f, odds ratio %g, %d covariates, %d:1", risk, odds, p, ratio)
    cell("Risks", setting, risks(risk, p, odds), n, coin_flips(ratio), plans, if (risk <= 0.1) "rare" else "ordinary")
  })
}

rate_cells <- function() {
  settings <- data.frame(n = c(60, 60, 150, 150, 400), theta = c(2, 1, 0.5, 1, 0.5), ratio = c(1, 2, 1, 2, 2))
  over(settings, function(n, theta, ratio) {
    patients <- two_arm_scenario(function(n) {
      x <- cbind(normal_covariates(n, 4), years = stats::runif(n, 0.3, 2))
      draw <- function(rate) stats::rnbinom(n, theta, mu = rate * x$years * exp(0.5 * x$x1 - 0.125))
      cbind(x, y.a = draw(2), y.b = draw(1.4))
    }, c(2, 1.4))
    rate <- function(formula, family) {
      plan("glm", stats::update(formula, ~ . + offset(log(years))), family = family, compare = list(scale = "ratio"))
    }
    plans <- list(Unadjusted = rate(y ~ arm, "poisson"), Poisson = rate(model(4), "poisson"),
                  `Negative binomial` = rate(model(4), "negbin"))
    cell("Rates", sprintf("Dispersion theta = %g, %d:1", theta, ratio), patients, n, coin_flips(ratio), plans, "rate")
  })
}

# Sizes from about 4 to 80, an intraclass correlation of 0.1, and a covariate at each level.
cluster_cells <- function() {
  settings <- data.frame(n = c(8, 12, 12, 20, 30, 30, 12, 24), ratio = c(1, 1, 2, 1, 1, 2, 1, 1), paired = 1:8 > 6)
  over(settings, function(n, ratio, paired) {
    generate <- function(n) {
      id <- rep(seq_len(n), ceiling(stats::rlnorm(n, 2.8, 0.7)) + 1)
      patients <- data.frame(id, pair = (id + 1) %/% 2, x1 = stats::rnorm(length(id)), x2 = stats::rnorm(n)[id])
      shared <- stats::rnorm(n, sd = sqrt(0.1))[id] + paired * stats::rnorm(n, sd = 0.6)[patients$pair]
      y <- patients$x1 + 0.3 * patients$x2 + shared + stats::rnorm(length(id), sd = sqrt(0.9))
      cbind(patients, y.a = y, y.b = y + 0.5, event.a = y > 0, event.b = y > -0.5)
    }
    by_id <- function(make, ...) make(..., cluster = "id")
    plans <- list(
      Unadjusted = by_id(plan, "linear", y ~ arm), ANCOVA = by_id(plan, "linear", model(2)),
      `ANCOVA, cluster-average` = by_id(plan, "linear", model(2), cluster_weight = "cluster"),
      Mixed = by_id(plan, "mixed", model(2)), Logistic = by_id(logistic, model(2, outcome = "event"))
    )
    truth <- lapply(plans, function(plan) c(0, 0.5))
    truth$Logistic <- stats::pnorm(c(0, 0.5) / sqrt(2.09 + 0.36 * paired))
    design <- if (paired) design_block(~ pair, size = 2) else design_block(ratio = c(1, ratio), size = n)
    setting <- sprintf("Unequal clusters%s, %d:1", if (paired) " in pairs" else "", ratio)
    cell("Clusters", setting, two_arm_scenario(generate, truth, cluster = "id"), n, design, plans,
         if (n < 15) "few clusters" else "ordinary")
  })
}

# The true hazard is quadratic in `x1`, and depends on the strata. With `shapes` that differ, the arms' hazards cross.
event_times <- function(plans, shapes, censoring = function(x, treated) stats::runif(length(x), 0.3, 5)) {
  scale_of <- function(x1, site) exp(0.6 * x1 - 0.2 * x1^2 + 0.4 * (site - 2.5) + 0.3)
  scales <- outer(seq(-1.9995, 2, 0.001), 1:4, scale_of)
  alive <- function(time, shape) vapply(time, function(t) mean(exp(-(t / scales)^shape)), 1)
  truth <- lapply(plans, function(plan) {
    switch(c(plan$arguments$estimand, "hazard")[1],
      rmst = vapply(shapes, function(shape) stats::integrate(alive, 0, 1.5, shape = shape)$value, 1),
      survival = vapply(shapes, alive, 1, time = 1.5), hazard = c(0, 0)
    )
  })
  two_arm_scenario(function(n) {
    patients <- cbind(normal_covariates(n, 5)[-1], x1 = stats::runif(n, -2, 2), site = sample(4, n, TRUE))
    for (a in 1:2) {
      death <- stats::rweibull(n, shapes[a], scale_of(patients$x1, patients$site))
      end <- censoring(patients$x1, a == 2)
      patients[paste0(c("time.", "status."), letters[a])] <- list(pmin(death, end), as.numeric(death <= end))
    }
    patients
  }, truth)
}

time_cells <- function() {
  times <- model(5, outcome = "Surv(time, status)")
  by <- function(formula, ...) plan("survival", formula, horizon = 1.5, ...)
  designs <- list(
    "simple, 2:1" = coin_flips(2), "blocks" = design_block(~ site, size = 4),
    "minimization" = design_minimization(~ site + I(x2 > 0), reruns = 200)
  )
  means <- list(`Kaplan-Meier` = by(Surv(time, status) ~ arm), `Restricted mean` = by(times),
                Survival = by(times, estimand = "survival"))
  hazards <- list(
    `Unadjusted hazard ratio` = plan("hazard", Surv(time, status) ~ arm), `Hazard ratio` = plan("hazard", times)
  )
  modelled <- list(`Censoring model` = by(times, censoring = ~ arm * x1), `Kaplan-Meier` = means[[1]])
  leaving <- function(x, treated) stats::rexp(length(x), 0.3 * exp(-0.8 * x * treated))
  c(
    over(expand.grid(name = names(designs), n = c(60, 200), stringsAsFactors = FALSE), function(name, n) {
      c(
        cell(
          "Event times", paste0("Crossing hazards, ", name), event_times(means, c(0.8, 1.6)), n, designs[[name]], means
        ),
        cell(
          "Event times", paste0("Equal hazards, ", name), event_times(hazards, c(1.2, 1.2)), n, designs[[name]], hazards
        )
      )
    }),
    over(data.frame(n = c(100, 400)), function(n) {
      cell("Censoring", "Censoring that depends on a covariate", event_times(modelled, c(0.8, 1.6), leaving), n,
           coin_flips(), modelled, c("ordinary", "invalid"))
    })
  )
}

# A quarter of the outcomes are missing, by the arm and `x1`; or by the arm alone.
missing_cells <- function() {
  over(expand.grid(n = c(60, 150, 400), at_random = c(TRUE, FALSE)), function(n, at_random) {
    patients <- two_arm_scenario(function(n) {
      x <- cbind(normal_covariates(n, 4)[-1], x1 = stats::runif(n, -2, 2), site = sample(4, n, TRUE))
      draw <- function(treated) {
        y <- 2 * treated + (1 + treated) * x$x1 + x$x2 + x$site / 2 + stats::rnorm(n)
        replace(y, stats::runif(n) > stats::plogis(1 + 0.4 * treated + at_random * (0.2 + 0.6 * treated) * x$x1), NA)
      }
      cbind(x, y.a = draw(0), y.b = draw(1))
    }, c(1.25, 3.25))
    weighted <- function(formula, missingness) plan("linear", formula, missing_outcome = missingness)
    plans <- list(
      `DR-WLS, both models right` = weighted(model(4, "*"), ~ arm * x1),
      `DR-WLS, the outcome's model wrong` = weighted(y ~ arm + x2, ~ arm * x1),
      `DR-WLS, the model of missingness wrong` = weighted(model(4, "*"), ~ arm + x2 + x3 + x4),
      `DR-WLS, both models wrong` = weighted(y ~ arm + x2, ~ arm + x2),
      `Double machine learning` = plan(
        "ml", model(2), learner = learner_glm(), missing_outcome = learner_glm(), seed = 1
      )
    )
    kind <- c("ordinary", "ordinary", "ordinary", "invalid", "ordinary")
    if (!at_random) {
      plans <- list(
        `Dropped, ANCOVA` = weighted(model(4), "drop"), `DR-WLS` = weighted(model(4), ~ arm + x1 + x2 + x3 + x4)
      )
    }
    cell("Missing outcomes", paste0("Missing ", if (!at_random) "completely ", "at random"), patients, n,
         design_block(~ site, size = 4), plans, if (at_random) kind else "ordinary")
  })
}

learner_cells <- function() {
  learned <- function(formula, learner, ...) plan("ml", formula, learner = learner, seed = 1, ...)
  forest <- learner_forest(30)
  c(
    over(data.frame(n = c(40, 100)), function(n) {
      plans <- list(
        Linear = learned(model(5), learner_glm()), Forest = learned(model(5), forest),
        `Forest, calibrated` = learned(model(5), forest, calibration = "linear")
      )
      c(
        cell("Cross-fitting", "A measurement, 5 covariates", measurements(5, slope = 0.5), n, coin_flips(), plans),
        cell("Cross-fitting", "Risk 0.30, 5 covariates", risks(0.3, 5, 2), n, coin_flips(), plans)
      )
    }),
    over(data.frame(number = 3:4), function(number) {
      formula <- stats::reformulate(c("arm", tu_covariates(number)), "y")
      patients <- trialadjust::scenario(function(n) tu_model(number, n), 0:1, tu_truth(number))
      plans <- list(Forest = learned(formula, forest), `Forest, no cross-fitting` = learned(formula, forest, folds = 1))
      cell("Cross-fitting", paste("Tu et al.'s Model", number), patients, 300, design_block(~ stratum, size = 6), plans,
           c("ordinary", "invalid"))
    })
  )
}

simulated_cells <- function() {
  c(
    covariate_cells(), site_cells(), design_cells(), pair_cells(), discordant_cells(), risk_cells(), rate_cells(),
    cluster_cells(), time_cells(), missing_cells(), learner_cells(), subgroup_cells(), visit_cells(),
    outcome_cells(), calibration_cells(), zero_heavy_cells(), wild_cells(), skewed_ratio_cells(), unlike_skew_cells()
  )
}
