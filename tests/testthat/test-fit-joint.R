trial <- cbind(graded_trial(240), patient = 1:240)
fits <- function(data = trial, ...) {
  quietly(list(
    score = adjust_linear(y ~ arm * x, data, "arm", ...),
    event = adjust_glm(event ~ arm + x, data, "arm", family = binomial(), ...),
    death = adjust_hazard(Surv(time, status) ~ arm + x, data, "arm", ...)
  ))
}
joint <- do.call(joint_fit, fits(variance = "hc0"))

test_that("endpoints keep their own law, and their covariance is that of the influence", {
  own <- lapply(joint$endpoints, compare_arms)
  table <- compare_arms(joint)
  expect_identical(table$endpoint, rep(names(own), each = 2))
  expect_close(table[comparison_statistics], stack_columns(own)[comparison_statistics])
  x <- cbind(trial$x)
  means <- c(lapply(levels(trial$arm), function(a) plain_arm(trial$y, trial$arm == a, x)),
             lapply(levels(trial$arm), function(a) plain_arm(trial$cost, trial$arm == a, x)))
  both <- joint_fit(y = joint$endpoints$score, cost = adjust_linear(cost ~ arm * x, trial, "arm", variance = "hc0"))
  expect_plain(both, plain_values(means))
  expect_close(crossprod(influence_values(both)) / 240^2, vcov(both))
  differences <- diag(2) %x% cbind(-1, diag(2))
  estimates <- differences %*% coef(both)
  wald <- crossprod(estimates, solve(differences %*% vcov(both) %*% t(differences), estimates))
  expect_close(test_arms(both), c(wald, 4, Inf, pchisq(wald, 4, lower.tail = FALSE)))
  expect_close(confint(both)[4:6, ], confint(both$endpoints$cost))
})

test_that("the design's strata leave the covariance, and other endpoints change no standard error", {
  patients <- withr::with_seed(1, data.frame(site = rep(1:8, 250), e1 = rnorm(2000), e2 = rnorm(2000)))
  design <- design_block(~ site, size = 2)
  patients$arm <- randomize(design, patients, seed = 1)
  correlation <- function(design) {
    fit <- function(formula) adjust_linear(formula, patients, "arm", design)
    both <- joint_fit(a = fit(I(site + e1) ~ arm), b = fit(I(site + e2) ~ arm))
    expect_close(compare_arms(both)$std.error[2], compare_arms(both$endpoints$b)$std.error, 1e-12)
    cov2cor(attr(compare_arms(both), "vcov"))[1, 2]
  }
  expect_lt(abs(correlation(design) - with(patients, cor(e1, e2))), 0.02)
  expect_lt(abs(correlation(design_simple()) - 5.25 / 6.25), 0.02)
})

test_that("the stepwise rules are p.adjust()'s, and say that their intervals are unadjusted", {
  for (fit in list(joint, joint$endpoints$score)) {
    plain <- compare_arms(fit)
    for (rule in c("holm", "hochberg", "bonferroni")) {
      expect_close(compare_arms(fit, multiplicity = rule)$p.value, p.adjust(plain$p.value, rule))
    }
    table <- compare_arms(fit, multiplicity = "fixed_sequence")
    expect_close(table[c("p.value", "conf.low")], c(cummax(plain$p.value), plain$conf.low))
    backwards <- compare_arms(fit, multiplicity = "fixed_sequence", sequence = rev(seq_len(nrow(plain))))
    expect_close(backwards$p.value, rev(cummax(rev(plain$p.value))))
    expect_output(print(table), "Unadjusted 95% CI")
    expect_true("conf.adjusted" %in% as_ard(table)$stat_name)
  }
  expect_output(print(compare_arms(joint, multiplicity = "hochberg")), "positive\\sdependence")
  expect_refusal(compare_arms(joint, sequence = 1:6), "argument", "fixed_sequence")
  expect_refusal(compare_arms(joint, multiplicity = "fixed_sequence", sequence = 1:3), "argument", "1 to 6")
})

test_that("max-t is mvtnorm's, with each endpoint's own scale, margin and direction", {
  skip_if_not_installed("mvtnorm")
  withr::local_seed(1)
  asked <- function(...) compare_arms(joint, scale = c(event = "ratio"), null = c(score = 0.2, death = 1.1), ...)
  for (sides in list(rep("two.sided", 3), c("greater", "greater", "less"), c("two.sided", "less", "greater"))) {
    table <- asked(alternative = setNames(sides, names(joint$endpoints)), multiplicity = "max_t")
    side <- rep(sides, each = 2)
    exceeds <- function(t) {
      if (t <= 0 && any(side == "two.sided")) return(1)
      limits <- list(ifelse(side == "greater", -Inf, -t), ifelse(side == "less", Inf, t))
      1 - mvtnorm::pmvnorm(limits[[1]], limits[[2]], corr = cov2cor(attr(table, "vcov")), abseps = 1e-4)[1]
    }
    against <- ifelse(side == "two.sided", abs(table$statistic), ifelse(side == "less", -1, 1) * table$statistic)
    expect_lt(max(abs(table$p.value - sapply(against, exceeds))), 0.003)
    expect_lt(abs(exceeds((table$estimate[1] - table$conf.low[1]) / table$std.error[1]) - 0.05), 0.001)
  }
  expect_close(asked()$statistic[5:6], compare_arms(joint$endpoints$death, null = 1.1)$statistic)
  twice <- joint_fit(a = joint$endpoints$score, b = joint$endpoints$score)
  expect_close(
    compare_arms(twice, multiplicity = "max_t")$p.value[1:2],
    compare_arms(twice$endpoints$a, multiplicity = "max_t")$p.value, 1e-3
  )
  expect_close(test_arms(twice), test_arms(twice$endpoints$a))
})

test_that("patients are matched by id, whatever their order, population, missing values or visits", {
  design <- design_block(~ site)
  named <- fits(design = design, id = "patient")
  shuffled <- fits(trial[240:1, ], design = design, id = "patient")
  expect_same_fit(joint_fit(a = named$score, b = shuffled$death), joint_fit(a = named$score, b = named$death))
  plain <- function(formula, data, ...) adjust_linear(formula, data, "arm", variance = "hc0", id = "patient", ...)
  apart <- joint_fit(a = plain(y ~ arm, trial[1:200, ]), b = plain(cost ~ arm, trial[41:240, ]))
  gaps <- transform(trial, cost = replace(cost, 1:40, NA))
  expect_same_fit(apart, joint_fit(
    a = plain(y ~ arm, trial, population = ~ patient <= 200), b = plain(cost ~ arm, gaps, missing_outcome = "drop")
  ))
  long <- visit_trial()
  last <- adjust_linear(
    y ~ arm + x, long[long$visit == 4, ], "arm", missing_outcome = "drop", id = "id", subgroups = ~ site
  )
  both <- joint_fit(visits = repeated(long), last = last)
  table <- compare_arms(both, at = list(visit = 3:4, subgroup = "Overall"), average = "visit", multiplicity = "max_t")
  expect_identical(table$visit, c("Mean of 3 and 4", NA))
  expect_close(
    table$std.error[1], compare_arms(both$endpoints$visits, at = list(visit = 3:4), average = "visit")$std.error
  )
  weights <- cbind(c(0, 0, 0, 0, -1, 1, -1, 1, rep(0, 8)) / 2, c(rep(0, 8), -1, 1, rep(0, 6)))
  expect_close(attr(table, "vcov"), t(weights) %*% vcov(both) %*% weights)
  expect_identical(compare_arms(both, at = list(endpoint = "visits"))$visit, as.character(1:4))
  expect_identical(test_arms(both)$df, 5)
  expect_output(print(summary(both)), "Endpoint: last.*every endpoint")
  panels <- drawn_text(both, at = list(visit = 4, subgroup = "Overall"))
  expect_match(paste(panels, collapse = " "), "visit = 4: Drug vs Placebo visits", fixed = TRUE)
  expect_setequal(as_ard(both)$group2, c("endpoint", "Overall", "site"))
})

test_that("fits that are not of one trial are refused by name", {
  score <- function(data = trial, ...) quietly(adjust_linear(y ~ arm + x, data, "arm", ...))
  join <- function(data, ...) joint_fit(a = score(id = "patient", ...), b = score(data, id = "patient", ...))
  expect_refusal(join(transform(trial, patient = patient + 1000)), "different_trials", "shares nobody")
  expect_refusal(
    join(transform(trial, arm = replace(arm, 7, setdiff(arm, arm[7])[1]))), "different_arms", "`arm`.*1 patient: \"7\""
  )
  expect_refusal(join(transform(trial, site = rev(site)), design = design_block(~ site)), "different_designs", "`site`")
  expect_refusal(join(trial[trial$arm != "Low", ]), "different_trials", "arms")
  expect_refusal(joint_fit(a = score(), b = score(design = design_block())), "different_designs", "`a`.*`b`.*blocks")
  expect_refusal(joint_fit(a = score(), b = score(trial[-1, ])), "different_trials", "240 and 239 rows")
  expect_refusal(joint_fit(a = score(), b = score(trial[240:1, ])), "different_arms", "`id`")
  expect_refusal(
    joint_fit(a = score(), b = score(transform(trial, USUBJID = pmax(patient, 2)))), "repeated_identifier", "\"2\""
  )
  sorted <- function(by) score(trial[order(trial$arm, by), ])
  expect_note(joint_fit(a = sorted(trial$x), b = sorted(trial$z)), "different_rows", "`x`")
  expect_refusal(joint_fit(score(), score()), "argument", "name")
  expect_refusal(compare_arms(joint, "difference"), "argument", "endpoint `death`")
  expect_refusal(compare_arms(joint, null = c(scor = 1)), "argument", "\"scor\"")
  expect_refusal(sample_size(joint, 1), "argument", "one endpoint")
})

endpoint_plans <- function(...) {
  plan <- function(...) analysis_plan(..., treatment = "arm")
  joint_plan(
    score = plan("linear", y ~ arm + x, compare = list(alternative = "greater", null = -0.1)),
    event = plan(
      "glm", event ~ arm, family = binomial(), event = "1", compare = list(scale = "ratio", alternative = "greater")
    ),
    compare = list(level = 0.975, ...)
  )
}

test_that("a joint plan survives its file, and keeps each endpoint's own comparison", {
  plan <- endpoint_plans(multiplicity = "fixed_sequence", sequence = c(2, 4, 1, 3))
  path <- write_plan(plan, withr::local_tempfile())
  stored <- test_path("fixtures", "plan-v2-joint.json")
  expect_identical(readLines(path), at_version_3(stored))
  expect_identical(readLines(write_plan(read_plan(stored), withr::local_tempfile())), readLines(stored))
  fit <- run_plan(read_plan(path), list(event = trial, score = trial))
  expect_identical(fit[c("plan_hash", "data_hash")], run_plan(plan, trial)[c("plan_hash", "data_hash")])
  own <- unlist(lapply(plan$endpoints, function(one) run_plan(one, trial)$comparison$p.value))
  expect_close(fit$comparison$p.value[c(2, 4, 1, 3)], cummax(own[c(2, 4, 1, 3)]))
  expect_close(compare_arms(fit, multiplicity = "holm")$p.value, p.adjust(own))
  expect_refusal(compare_arms(fit, c(score = "ratio")), "argument", "margin")
  expect_output(print(plan), "fixed\\ssequence.*Endpoint score")
  blocked <- analysis_plan("linear", y ~ arm, "arm", design = design_block())
  expect_refusal(joint_plan(a = plan$endpoints$score, b = blocked), "different_designs", "`b`")
})

test_that("a simulation gives the power to win on any and on all", {
  patients <- scenario(function(n) {
    x <- rnorm(n)
    data.frame(x, y.1 = x + rnorm(n), y.2 = x + rnorm(n, 0.3), event.1 = rbinom(n, 1, 0.3), event.2 = rbinom(n, 1, 0.5))
  }, 1:2, list(both = list(score = c(0, 0.3), event = c(0.3, 0.5)), one = c(0, 0.3)))
  plans <- list(both = endpoint_plans(multiplicity = "holm"), one = analysis_plan("linear", y ~ arm, "arm"))
  simulation <- simulate_trials(patients, 120, design_simple(), plans, 20, seed = 1)
  p_values <- sapply(1:20, function(i) run_plan(plans$both, replicate_data(simulation, i))$comparison$p.value)
  expect_close(subset(simulation$replicates, plan == "both")$p.value, p_values)
  table <- summary(simulation)
  expect_close(table$truth, c(0.3, 5 / 3, 0.3))
  expect_close(
    table[1, c("power.any", "power.all")], c(mean(colSums(p_values < 0.025) > 0), mean(colSums(p_values < 0.025) == 2))
  )
  expect_output(print(simulation), "`both` wins on any")
})

test_that("several endpoints can be chosen, and the family's arguments are not given by endpoint", {
  chosen <- compare_arms(joint, at = list(endpoint = c("score", "death")))
  expect_close(chosen$estimate, subset(compare_arms(joint), endpoint != "event")$estimate)
  expect_error(compare_arms(joint, level = c(score = 0.9)), class = "trialadjust_error_argument")
})

test_that("an identifier is the same as a double and as an integer, and doubtful matches warn", {
  fit <- function(patient, id = "patient") {
    adjust_linear(y ~ arm, replace(trial, "patient", list(patient)), "arm", id = id)
  }
  both <- joint_fit(a = fit(1:240 * 1e5), b = fit(1:240 * 100000L))
  expect_close(cov2cor(vcov(both))[1, 4], 1)
  expect_warning(
    joint_fit(a = fit(1:240), b = fit(sprintf("%03d", 1:240))), class = "trialadjust_warning_different_rows"
  )
  expect_warning(joint_fit(a = fit(1:240), b = fit(1:240, NULL)), class = "trialadjust_warning_different_rows")
})
