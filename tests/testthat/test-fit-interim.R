skip_if_not_installed("rpact")

trial <- cbind(clean_trial(600), patient = 1:600)
look <- function(n, formula = y ~ arm * x, data = trial, ...) {
  adjust_linear(formula, data[seq_len(n), ], "arm", variance = "hc0", ...)
}
looks <- lapply(c(200, 400, 600), look)

# The chance of crossing one of these boundaries with no effect.
crossing <- function(information, boundary) {
  correlation <- sqrt(outer(information, information, pmin) / outer(information, information, pmax))
  1 - mvtnorm::pmvnorm(upper = pmin(boundary, 30), sigma = correlation, algorithm = mvtnorm::Miwa(1024))[1]
}

boundaries <- function(information, spending = "obrien_fleming", final = TRUE) {
  spent <- alpha_spent(information, new_spending(1, 0.025, spending), final)
  sapply(seq_along(spent), function(k) last_boundary(information[1:k], spent[1:k], 0.025))
}

test_that("each look is the least-squares mean of those so far", {
  formulas <- list(y ~ arm * x, y ~ arm * x, y ~ arm * z)
  sizes <- c(200, 400, 600)
  parts <- Map(function(n, covariate) {
    arms <- with(trial[1:n, ], lapply(levels(arm), function(level) plain_arm(y, arm == level, get(covariate))))
    list(
      estimate = arms[[2]]$estimate - arms[[1]]$estimate,
      errors = c((arms[[2]]$influence - arms[[1]]$influence) / n, rep(0, 600 - n))
    )
  }, sizes, c("x", "x", "z"))
  covariance <- crossprod(sapply(parts, `[[`, "errors"))
  weights <- lapply(1:3, function(k) rowSums(solve(covariance[1:k, 1:k, drop = FALSE])))
  result <- interim_test(Map(look, sizes, formulas), 150, null = 0.1)
  expect_named(
    result, c("look", "n", "estimate", "std.error", "information", "fraction", "statistic", "boundary", "crossed")
  )
  estimates <- sapply(weights, function(w) weighted.mean(sapply(parts, `[[`, "estimate")[seq_along(w)], w))
  information <- sapply(weights, sum)
  expect_close(
    result[2:7],
    list(sizes, estimates, information^-0.5, information, information / 150, (estimates - 0.1) * sqrt(information))
  )
})

test_that("the boundaries are rpact's, and never move", {
  for (spending in c("obrien_fleming", "pocock")) {
    result <- interim_test(looks, 160, 0.01, spending)
    type <- c(obrien_fleming = "asOF", pocock = "asP")[[spending]]
    design <- rpact::getDesignGroupSequential(
      alpha = 0.01, informationRates = c(result$fraction, 1), typeOfDesign = type
    )
    expect_close(result$boundary, design$criticalValues[1:3], 1e-6)
    expect_identical(as.list(as.data.frame(interim_test(looks[1:2], 160, 0.01, spending))), lapply(result, head, 2))
  }
  values <- read.csv(shared_file("reference", "peer_values.csv"))
  values <- subset(values, startsWith(source, "rpact") & grepl("sided = 1", call) & startsWith(quantity, "critical"))
  for (case in split(values, values$call)) {
    fractions <- eval(str2lang(case$call[1])$informationRates)
    expect_close(
      boundaries(fractions, if (grepl("asOF", case$call[1])) "obrien_fleming" else "pocock"), case$value, 1e-6
    )
  }
})

test_that("the level holds where information ends short, overruns, falls or hardly grows", {
  skip_if_not_installed("mvtnorm")
  for (spending in c("obrien_fleming", "pocock")) {
    for (information in list(c(0.3, 0.6, 0.8), c(0.4, 1.3), c(0.02, 0.5, 1))) {
      expect_close(crossing(information, boundaries(information, spending)), 0.025, 1e-4)
    }
    # rpact by itself gives the first of these an error of over 10%.
    for (information in list(c(0.5, 0.501, 1), c(0.5, 0.9, 0.901))) {
      error <- crossing(information, boundaries(information, spending))
      expect_true(error < 0.02501 && error > 0.022)
    }
    expect_identical(boundaries(c(0.5, 0.4, 1), spending), append(boundaries(c(0.5, 1), spending), Inf, 1))
  }
  expect_close(interim_test(looks[[1]], 100, final = TRUE)$boundary, qnorm(0.975))
  expect_identical(expect_note(interim_test(looks, 60), "overrun", "look 3")$boundary[3], Inf)
  again <- expect_note(interim_test(looks[c(1, 1)], 150), "information_fell", "look 2")
  expect_close(again[2, c("information", "boundary")], c(again$information[1], Inf))
})

test_that("under a design, an early look's correlation is that of its share of the patients", {
  patients <- withr::with_seed(
    1, data.frame(site = sample(6, 3000, TRUE), sex = rbinom(3000, 1, 0.5), e = rnorm(3000), patient = 1:3000)
  )
  patients$y <- 2 * patients$site + 3 * patients$sex + patients$e
  strata <- ~ site + sex
  for (design in list(design_block(strata, size = 4), design_minimization(strata, p = 1), design_urn(strata))) {
    patients$arm <- randomize(design, patients, seed = 1)
    fits <- lapply(c(1500, 3000), function(n) adjust_linear(y ~ arm, patients[n:1, ], "arm", design, id = "patient"))
    own <- compare_arms(fits[[2]])
    # Increments are then independent, so the first look adds nothing to the last.
    result <- interim_test(fits, 1e4)
    expect_close(result$information[2], own$std.error^-2, 0.02)
    expect_lt(abs(result$estimate[2] - own$estimate), 0.25 * own$std.error)
  }
})

test_that("ratios are on the log scale, in either direction, with patients who have no outcome yet", {
  on_day <- function(day) {
    seen <- transform(trial, status = status * (time <= day - patient / 300), time = pmin(time, day - patient / 300))
    adjust_hazard(Surv(time, status) ~ arm + x, seen[seen$time >= 0, ], "arm", id = "patient")
  }
  fits <- lapply(c(1, 2, 4), on_day)
  result <- interim_test(fits, 120, final = TRUE)
  expect_close(result[1, c("estimate", "std.error")], c(coef(fits[[1]]), sqrt(vcov(fits[[1]]))))
  reversed <- interim_test(fits, 120, final = TRUE, reference = "Drug", alternative = "less")
  expect_close(reversed[c("statistic", "boundary", "crossed")], c(-result$statistic, -result$boundary, result$crossed))
  expect_output(print(reversed), "less than 1")
  expect_true(all(c("Stop at or below", "Information (% of the maximum)") %in% drawn_text(reversed)))
  waiting <- look(300, data = transform(trial, y = replace(y, 201:300, NA)), missing_outcome = "drop")
  expect_close(interim_test(list(waiting, looks[[3]]), 150)[-1], interim_test(looks[-2], 150)[-1])
  expect_output(print(interim_test(waiting, 1e4, null = 5)), "Enrolled.*Continue")
  expect_output(print(interim_test(looks, 150, null = 5, final = TRUE)), "is over")
  expect_output(print(interim_test(looks, 150, null = -5)), "Stop: the boundary was crossed at look 1")
  early <- quietly(adjust_linear(I(event * (arm == "Drug")) ~ group, transform(trial, group = arm), "group"))
  expect_identical(expect_note(interim_test(early, 100, scale = "ratio"), "no_information")$crossed, FALSE)
})

test_that("looks that are not of one trial in order, or of one contrast, are refused", {
  named <- lapply(c(200, 400), look, id = "patient")
  expect_refusal(interim_test(rev(named), 150), "look_order", "Look 2 lacks 200 .*\"201\"")
  expect_refusal(interim_test(rev(looks), 150), "look_order")
  fewer <- look(400, data = transform(trial, y = replace(y, 301:400, NA)), missing_outcome = "drop")
  expect_refusal(interim_test(list(looks[[2]], fewer), 150), "look_order", "300 against 400")
  expect_refusal(interim_test(list(looks[[1]], look(400, data = trial[600:1, ])), 150), "different_arms", "look 1")
  expect_refusal(interim_test(list(looks[[1]], look(400, event ~ arm)), 150), "argument", "one thing")
  expect_refusal(interim_test(looks, 150, alternative = "two.sided"), "argument", "`alternative`")
  expect_refusal(interim_test(looks, 150, level = 0.9), "argument", "`alpha`")
  doses <- adjust_linear(y ~ arm, three_arms(), "arm")
  expect_refusal(interim_test(doses, 150), "argument", "there are 2")
  expect_close(interim_test(doses, 150, contrast = "High - Placebo")$estimate, compare_arms(doses)$estimate[2])
})

test_that("sample_size() gives the information, and rpact's inflation for looks", {
  single <- sample_size(looks[[3]], 1.5, scale = "ratio")
  expect_close(single$information, ((qnorm(0.975) + qnorm(0.9)) / log(1.5))^2)
  several <- sample_size(looks[[3]], 1.5, scale = "ratio", looks = c(0.3, 0.7, 1), spending = "pocock")
  expect_close(several$information / single$information, 1.1554588, 1e-6)
  expect_close(several$n / single$n, 1.1554588, 0.01)
  expect_refusal(sample_size(looks[[3]], 1, looks = c(0.5, 0.4)), "argument", "`looks`")
})

test_that("a simulated trial is interim_test() on the data as they stood", {
  patients <- scenario(function(n) {
    x <- rnorm(n)
    data.frame(
      x, y.1 = x + rnorm(n), y.2 = x + rnorm(n, 0.4), time.1 = rexp(n, exp(x)), time.2 = rexp(n, exp(x - 0.5)),
      status = 1
    )
  }, 1:2)
  plans <- list(
    score = analysis_plan("linear", y ~ arm + x, "arm"),
    death = analysis_plan("hazard", Surv(time, status) ~ arm + x, "arm", compare = list(alternative = "less"))
  )
  simulate <- function(plans, ...) {
    simulate_interim(patients, 300, design_block(), plans, 6, 60, entry = 100, delay = 0.5, seed = 1, ...)
  }
  simulation <- simulate(plans, outcomes = c(80, 160, 220))
  for (i in 1:6) {
    data <- cbind(replicate_data(simulation, i), entry = 1:300 / 100)
    of_score <- function(count) {
      adjust_linear(y ~ arm + x, data[1:count, ], "arm", design_block())
    }
    of_death <- function(count) {
      day <- sort(data$entry + data$time)[count] + 1e-9
      seen <- transform(data, status = entry + time <= day, time = pmin(time, day - entry))[data$entry <= day, ]
      adjust_hazard(Surv(time, status) ~ arm + x, seen, "arm", design_block())
    }
    for (name in names(plans)) {
      fits <- lapply(c(80, 160, 220), if (name == "score") of_score else of_death)
      result <- quietly(interim_test(fits, 60, final = TRUE, alternative = if (name == "score") "greater" else "less"))
      last <- which(result$crossed | result$fraction >= 1 | result$look == 3)[1]
      own <- subset(simulation$replicates, replicate == i & plan == name & effect == "scenario")
      enrolled <- sum(fits[[last]]$randomized) + 50 * (name == "score")
      expect_close(
        own[c("look", "crossed", "estimate", "information", "n")],
        c(result[last, c("look", "crossed", "estimate", "information")], enrolled), 1e-6
      )
    }
  }
  driven <- simulate(plans["score"], looks = 2)
  null <- subset(driven$replicates, effect == "none")
  expect_true(all(null$information >= 60 & null$information < 1.2 * 60 | null$n == 300))
  expect_close(summary(driven)[c("error", "n.null")], c(mean(null$crossed), mean(null$n)))
  expect_output(print(driven), "50% and 100% of the information")
})

test_that("every kind of outcome is cut at a look's date", {
  on_date <- function(estimator, formula, data, entry, delay = 0, ...) {
    timeline <- trial_timeline(analysis_plan(estimator, formula, "arm", ...), data, entry, delay)
    simulated_fit(timeline$plan, timeline$on(1.5))
  }
  graded <- transform(graded_trial(), left = 1.505 - 1:180 / 100)
  seen <- transform(graded[1:150, ], state = replace(state, time > left, "censored"), time = pmin(time, left))
  causes <- Surv(time, state) ~ arm + x
  expect_same_fit(
    on_date("incidence", causes, graded, 1.5 - graded$left, cause = "death", horizon = 0.5),
    adjust_incidence(causes, seen, "arm", cause = "death", horizon = 0.5)
  )
  ranked <- priority(event, y) ~ arm + x
  expect_same_fit(on_date("wins", ranked, graded, 1.5 - graded$left, 0.5), adjust_wins(ranked, graded[1:100, ], "arm"))
  long <- transform(visit_trial(), left = 1.505 - id / 50)
  expect_same_fit(
    on_date("repeated", y ~ arm * visit + x, long, 1.5 - long$left, 1:4 / 5, visit = "visit", id = "id"),
    repeated(subset(transform(long, y = ifelse(as.integer(visit) / 5 > left, NA, y)), left > 0))
  )
  long <- transform(recurrent_trial(), left = 1.505 - id / 50)
  seen <- subset(
    transform(long, event = event * (stop < left), death = death * (stop < left), stop = pmin(stop, left)), start < left
  )
  expect_same_fit(
    on_date(
      "recurrent", Surv(start, stop, event) ~ arm + x, long, 1.5 - long$left, id = "id", terminal = "death", horizon = 1
    ),
    recurrent(seen, horizon = 1)
  )
})

test_that("looks that estimate different things are refused, or warned of", {
  graded <- droplevels(subset(graded_trial(), arm != "Low"))
  refused <- function(first, second, ...) {
    expect_error(
      interim_test(list(first, second), 100, ...), "one thing|log scale", class = "trialadjust_error_argument"
    )
  }
  wins <- function(...) adjust_wins(y ~ arm, graded, "arm", ...)
  refused(wins(), wins(better = "lower"))
  refused(wins(), wins(), log_interval = FALSE)
  refused(look(200, event ~ arm, event = 0), look(400, event ~ arm, event = 1))
  refused(look(200, population = ~ x > 0), look(400, population = ~ x < 0))
  expect_warning(
    interim_test(list(looks[[1]], look(400, z ~ arm)), 500), class = "trialadjust_warning_different_outcomes"
  )
  timed <- adjust_wins(Surv(time, status) ~ arm, graded, "arm")
  expect_warning(interim_test(timed, 500), class = "trialadjust_warning_follow_up")
  strict <- run_plan(analysis_plan("linear", y ~ arm, "arm", compare = list(level = 0.99)), trial)
  expect_warning(interim_test(strict, 500), "0.005", class = "trialadjust_warning_argument")
  expect_no_warning(interim_test(strict, 500, alpha = 0.005))
})

test_that("a simulated trial waits only for what its analysis counts", {
  patients <- scenario(function(n) data.frame(time = rexp(n, 0.1), status = 1, x = rep(0:1, n / 2), y = rnorm(n)), 1:2)
  simulate <- function(plan, ..., design = design_block()) {
    simulate_interim(patients, 300, design, list(only = plan), 2, 1e6, entry = 10, seed = 1, ...)$replicates
  }
  by_five <- analysis_plan("survival", Surv(time, status) ~ arm, "arm", horizon = 5)
  # The last patient enters at 29.9, and is followed to the horizon at most.
  expect_lte(max(abs(simulate(by_five)$duration - 32.4)), 2.5 + 1e-8)
  half <- analysis_plan("linear", y ~ arm, "arm", population = ~ x == 1)
  expect_close(simulate(half, outcomes = 50)$n, rep(100, 4))
  expect_error(simulate(by_five, delay = 1), class = "trialadjust_error_argument")
  expect_error(
    simulate(analysis_plan("wins", Surv(time, status) ~ arm, "arm")), "follow-up", class = "trialadjust_error"
  )
  expect_error(simulate(half, design = design_rerandomization(~ x)), class = "trialadjust_error_design")
})

test_that("at a simulated look, a visit that is not yet due is no dropout", {
  generate <- function(n) {
    rows <- data.frame(id = rep(seq_len(n), each = 3), visit = 1:3, y.a = rep(rnorm(n), each = 3) + rnorm(3 * n))
    transform(rows, y.b = y.a + visit)
  }
  plan <- function(...) {
    last <- list(at = list(visit = 3))
    analysis_plan("imputed", y ~ arm * visit, "arm", visit = "visit", id = "id", ..., compare = last)
  }
  plans <- list(mar = plan(), jump = plan(strategy = "jump_to_reference"), shifted = plan(delta = c(b = -5)))
  simulation <- simulate_interim(
    scenario(generate, c("a", "b"), cluster = "id"), 120, design_block(size = 4), plans, 2, max_information = 20,
    outcomes = 40, entry = 20, delay = c(1, 2, 4), seed = 1
  )
  estimates <- with(simulation$replicates, split(estimate, plan))
  expect_close(estimates[c("jump", "shifted")], estimates[c("mar", "mar")])
})

test_that("a simulated look waits for so many known outcomes, and a missing one is not known", {
  halved <- scenario(function(n) data.frame(y = ifelse(seq_len(n) %% 2 == 0, rnorm(n), NA)), c("a", "b"))
  plans <- list(one = analysis_plan("linear", y ~ arm, "arm", missing_outcome = "drop"))
  simulation <- simulate_interim(halved, 300, design_simple(), plans, 1, max_information = 100, outcomes = 50, seed = 1)
  expect_close(simulation$replicates$n, c(100, 100))
})
