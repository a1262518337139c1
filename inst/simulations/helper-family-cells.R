# The coverage grid's cells for several endpoints and for interim looks. No arm has an effect, and sites are strong.
# Their figure is the share of trials that reject anything.

# A score, a response and a time, which are correlated beyond the sites.
endpoint_patients <- function(arms = c("a", "b"), truth = NULL) {
  trialadjust::scenario(function(n) {
    patients <- cbind(normal_covariates(n, 2), site = sample(4, n, TRUE))
    signal <- 1.5 * stats::qnorm(stats::ppoints(4))[patients$site] + 0.7 * patients$x1
    shared <- stats::rnorm(n)
    latent <- function() signal + 0.9 * shared + 0.45 * stats::rnorm(n)
    life <- exp(latent() / 2)
    end <- stats::runif(n, 0.5, 5)
    cbind(
      patients, y = latent(), event = as.numeric(latent() > 0.5), time = pmin(life, end),
      status = as.numeric(life <= end)
    )
  }, arms, truth)
}

endpoint_cell <- function(setting, n, design, arms = c("a", "b"), sided = TRUE) {
  towards <- function(side, ...) list(alternative = if (sided) side else "two.sided", ...)
  endpoints <- list(
    score = plan("linear", y ~ arm + x1, compare = towards("greater")),
    response = plan("glm", event ~ arm + x1, family = stats::binomial(), compare = towards("greater", scale = "ratio")),
    death = plan("hazard", Surv(time, status) ~ arm + x1, compare = towards("less"))
  )
  rules <- c(`Max-t` = "max_t", Holm = "holm", Hochberg = "hochberg", `Fixed sequence` = "fixed_sequence")
  level <- if (sided) 0.975 else 0.95
  designed <- lapply(endpoints, function(one) {
    replace(one, "arguments", list(replace(one$arguments, "design", list(design))))
  })
  joint <- do.call(trialadjust::joint_plan, c(designed, list(compare = list(level = level))))
  # Every rule sees the same fits.
  errors <- function(reps, seed) {
    first <- trialadjust::simulate_trials(
      endpoint_patients(arms, numeric(length(arms))), n, design, endpoints[1], reps, seed
    )
    of_trial <- function(replicate) {
      fit <- suppressWarnings(
        trialadjust::run_plan(joint, trialadjust::replicate_data(first, replicate)), classes = "trialadjust_warning"
      )
      rejects <- function(rule) any(trialadjust::compare_arms(fit, multiplicity = rule)$p.value < 1 - level)
      c(vapply(rules, rejects, NA), `Global test` = trialadjust::test_arms(fit)$p.value < 1 - level)
    }
    rowMeans(vapply(seq_len(reps), of_trial, logical(length(rules) + 1L)))
  }
  family_cell("Several endpoints", setting, n, 1 - level, errors, exact = c("Max-t", "Fixed sequence"))
}

# `errors(reps, seed)` gives each analysis's error. Those that are `exact` must not be far below the `level` either.
family_cell <- function(topic, setting, n, level, errors, exact) {
  list(list(topic = topic, setting = setting, n = n, level = level, errors = errors, exact = exact))
}

interim_cell <- function(setting, n, design, plans, information, patients = endpoint_patients(), ...) {
  errors <- function(reps, seed) {
    table <- summary(
      trialadjust::simulate_interim(patients, n, design, plans, reps, information, entry = n / 4, seed = seed, ...)
    )
    stats::setNames(table$error, table$plan)
  }
  family_cell("Interim looks", setting, n, 0.025, errors, exact = names(plans))
}

# The last look leaves out the covariate, so the increments are far from independent.
changing_cell <- function(setting, n, design) {
  errors <- function(reps, seed) {
    plain <- list(plain = plan("linear", y ~ arm))
    first <- trialadjust::simulate_trials(endpoint_patients(truth = c(0, 0)), n, design, plain, reps, seed)
    crosses <- function(replicate) {
      data <- trialadjust::replicate_data(first, replicate)
      data$y <- data$y + data$x1
      formulas <- list(y ~ arm + x1, y ~ arm + x1, y ~ arm)
      fit <- function(formula, look) trialadjust::adjust_linear(formula, data[seq_len(n * look / 3), ], "arm", design)
      result <- suppressWarnings(
        trialadjust::interim_test(Map(fit, formulas, 1:3), n / 4, spending = "pocock", final = TRUE),
        classes = "trialadjust_warning"
      )
      any(result$crossed)
    }
    c(`ANCOVA, then unadjusted` = mean(vapply(seq_len(reps), crosses, NA)))
  }
  family_cell("Interim looks", setting, n, 0.025, errors, exact = "ANCOVA, then unadjusted")
}

family_cells <- function() {
  blocks <- design_block(~ site, size = 4)
  minimization <- design_minimization(~ site + I(x2 > 0), reruns = 200)
  ancova <- list(ANCOVA = plan("linear", y ~ arm + x1))
  hazard <- list(`Hazard ratio` = plan("hazard", Surv(time, status) ~ arm + x1, compare = list(alternative = "less")))
  mmrm <- list(
    MMRM = plan(
      "repeated", y ~ arm * visit + x1, visit = "visit", id = "id", covariance = "cs",
      compare = list(at = list(visit = 4))
    )
  )
  null_visits <- function(n) {
    patients <- visit_patients(FALSE, c(a = 0.9, b = 0.9))(n)
    cbind(patients[!startsWith(names(patients), "y.")], y = patients$y.a)
  }
  counts <- c(80, 160, 240)
  c(
    endpoint_cell("Simple", 200, coin_flips()), endpoint_cell("Blocks", 100, blocks),
    endpoint_cell("Minimization", 200, minimization),
    endpoint_cell("Blocks, two doses, two-sided", 240, design_block(~ site, size = 6), c("a", "b", "c"), sided = FALSE),
    interim_cell("Blocks; driven by information", 400, blocks, ancova, 60, delay = 0.3),
    interim_cell("Blocks; Pocock", 240, blocks, ancova, 60, outcomes = counts, delay = 0.3, spending = "pocock"),
    interim_cell("Minimization", 240, minimization, ancova, 60, outcomes = counts),
    interim_cell("Blocks; driven by events", 300, blocks, hazard, 120, outcomes = c(70, 140, 210)),
    interim_cell(
      "Minimization; driven by events; Pocock", 300, minimization, hazard, 120, outcomes = c(70, 140, 210),
      spending = "pocock"
    ),
    interim_cell(
      "Blocks; a wrong covariance", 240, blocks, mmrm, 11, two_arm_scenario(null_visits, NULL, cluster = "id"),
      outcomes = counts, delay = 1:4 / 4
    ),
    changing_cell("Blocks; Pocock; increments that are not independent", 300, blocks)
  )
}
