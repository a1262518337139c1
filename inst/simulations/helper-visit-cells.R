# The coverage grid's cells for repeated measures and imputation. There are four visits, and the effect grows to 1.

# Sites are strong, and no model has them. With `at_random`, patients with low outcomes drop out; the models are then
# right. Otherwise dropout depends on the arm alone, and they are wrong: the baseline acts through a curve, and the arms
# differ in their slopes and spread. `staying` is each arm's chance of reaching the next visit.
visit_patients <- function(at_random, staying = c(a = 0.9, b = 0.85), deal = function(n) sample(4, n, TRUE)) {
  root <- chol(0.7^abs(outer(1:4, 1:4, "-")) * outer(1 + 0:3 / 4, 1 + 0:3 / 4))
  function(n) {
    patients <- cbind(id = seq_len(n), normal_covariates(n, 2), site = deal(n))
    of_site <- 1.2 * stats::qnorm(stats::ppoints(4))[1 + patients$site %% 4]
    long <- cbind(patients[rep(seq_len(n), 4), ], visit = rep(1:4, each = n))
    for (treated in 0:1) {
      errors <- matrix(stats::rnorm(4 * n), n) %*% root
      y <- of_site + outer(patients$x1, 1 - 0:3 / 8) + rep(treated * 1:4 / 4, each = n) + errors
      if (!at_random) {
        y <- y + outer(abs(patients$x1) - sqrt(2 / pi), 1:4 / 2) + treated * (outer(patients$x1, 1:4 / 4) + errors / 2)
      }
      for (visit in 2:4) {
        odds <- stats::qlogis(staying[treated + 1]) + if (at_random) 0.7 * y[, visit - 1] else 0
        y[is.na(y[, visit - 1]) | stats::runif(n) > stats::plogis(odds), visit] <- NA
      }
      long[[paste0("y.", c("a", "b")[treated + 1])]] <- c(y)
    }
    long
  }
}

visit_cell <- function(setting, n, design, at_random, ..., imputed = FALSE) {
  at_last <- function(estimator, formula, ..., compare = list(at = list(visit = 4))) {
    plan(estimator, formula, visit = "visit", id = "id", compare = compare, ...)
  }
  usual <- y ~ arm * visit + x1 * visit
  plans <- list(
    MMRM = at_last("repeated", usual),
    `MMRM, mean over visits` = at_last("repeated", usual, compare = list(average = "visit")),
    IMMRM = at_last("repeated", y ~ arm * visit * x1, by_arm = TRUE),
    `MMRM, Kenward-Roger` = at_last("repeated", usual, variance = "kenward_roger"),
    `MMRM, compound symmetry` = if (!at_random) at_last("repeated", y ~ arm * visit + x1, covariance = "cs"),
    `Imputed at random` = if (imputed) at_last("imputed", usual),
    `Jump to reference` = if (imputed && !at_random) at_last("imputed", usual, strategy = "jump_to_reference")
  )
  plans <- Filter(Negate(is.null), plans)
  # After a jump to reference, only those who stay keep the effect.
  truth <- function(name) cbind(0, 1:4 / 4 * if (name == "Jump to reference") 0.85^(0:3) else 1)
  patients <- two_arm_scenario(
    visit_patients(at_random, ...), sapply(names(plans), truth, simplify = FALSE), cluster = "id"
  )
  dropout <- if (at_random) "dropout at random" else "a wrong model, dropout completely at random"
  # Kenward and Roger's variance ignores the design, and needs the model.
  kind <- ifelse(names(plans) == "MMRM, Kenward-Roger", "invalid", "ordinary")
  cell("Repeated measures", paste0(setting, "; ", dropout), patients, n, design, plans, kind)
}

# A third of the outcomes are missing completely at random. In the last arm they are taken to be higher by `delta`.
tipping_cell <- function(n, delta = 2) {
  generate <- function(n) {
    patients <- cbind(normal_covariates(n, 1), site = sample(4, n, TRUE))
    seen <- ifelse(stats::runif(n) < 2 / 3, 1, NA)
    signal <- patients$x1 + patients$site / 2 - 1.25
    cbind(
      patients, y = seen * (signal + stats::rnorm(n)),
      event = seen * stats::rbinom(n, 1, stats::plogis(patients$x1 - 1))
    )
  }
  tipped <- function(truth, fit) {
    function(data) {
      row <- trialadjust::tipping_point(fit(data), list(b = delta))
      (row$conf.low > truth) - (row$conf.high < truth)
    }
  }
  design <- design_block(~ site, size = 4)
  gain <- normal_mean(function(x) stats::plogis(x - 1 + delta) - stats::plogis(x - 1)) / 3
  tests <- list(
    `Tipping point, ANCOVA` = tipped(delta / 3, function(data) {
      trialadjust::adjust_linear(y ~ arm + x1, data, "arm", design, missing_outcome = "drop")
    }),
    `Tipping point, logistic` = tipped(gain, function(data) {
      trialadjust::adjust_glm(event ~ arm + x1, data, "arm", design, stats::binomial(), missing_outcome = ~ arm + x1)
    })
  )
  plans <- list(`No shift` = plan("linear", y ~ arm + x1, missing_outcome = "drop"))
  cell(
    "Tipping points", "A third missing; blocks", two_arm_scenario(generate, c(0, 0)), n, design, plans, tests = tests
  )
}

visit_cells <- function() {
  designs <- list(
    "Simple" = coin_flips(), "Blocks" = design_block(~ site, size = 4),
    "Minimization" = design_minimization(~ site + I(x2 > 0), reruns = 200)
  )
  grid <- expand.grid(name = names(designs), n = c(40, 100, 300), at_random = c(TRUE, FALSE), stringsAsFactors = FALSE)
  in_pairs <- function(n) rep(sample(1000, n / 2), each = 2)
  c(
    over(grid, function(name, n, at_random) {
      # A jackknife costs as much as all the rest.
      imputed <- paste(name, n) %in% c("Simple 40", "Blocks 40", "Minimization 100")
      visit_cell(name, n, designs[[name]], at_random, imputed = imputed)
    }),
    visit_cell("Blocks, 1:2", 90, design_block(~ site, c(1, 2), 3), FALSE),
    visit_cell("Blocks, half lost", 100, designs$Blocks, TRUE, staying = c(0.8, 0.75)),
    visit_cell("Pairs", 60, design_block(~ site, size = 2), TRUE, deal = in_pairs, imputed = TRUE),
    visit_cell("Rerandomization", 100, design_rerandomization(~ site + x1, acceptance = 0.05), FALSE),
    tipping_cell(60), tipping_cell(300)
  )
}
