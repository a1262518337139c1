# What must change nothing, for every estimator.

every_estimator <- function() {
  blocks <- design_block(~ site, size = 4, order = ~ z)
  list(
    list("linear", y ~ arm * x + site, design = blocks),
    list("linear", y ~ arm + x, design = design_block(~ site), calibration = "joint"),
    list("linear", gappy ~ arm + x, missing_outcome = ~ arm + z),
    list("linear", y ~ arm + x, design = design_rerandomization(~ z, 1)),
    list("glm", event ~ arm + x, design = blocks, family = binomial()),
    list("glm", count ~ arm + x + offset(log(years)), family = "negbin"),
    list("glm", event ~ arm + x, family = binomial("probit"), firth = TRUE),
    list("ml", y ~ arm + x + z, learner = learner_glm(), folds = 1, seed = 1),
    list("mixed", y ~ arm + x, cluster = "clinic"),
    list("survival", Surv(time, status) ~ arm + x, design = blocks, horizon = 1),
    list("survival", Surv(time, status) ~ arm, horizon = 1, estimand = "survival", censoring = ~ z),
    list("hazard", Surv(time, status) ~ arm + x + strata(site), design = blocks),
    list("hazard", Surv(time, status) ~ arm + x, test = "score"),
    list("mh", event ~ arm + strata(site))
  )
}

invariance_trial <- function() {
  trial <- clean_trial(160)
  trial$arm <- factor(randomize(design_block(~ site, size = 4, order = ~ z), trial, levels(trial$arm), seed = 1))
  cbind(trial, gappy = replace(trial$y, seq(1, 160, 7), NA), clinic = paste(trial$arm, round(8 * trial$z)))
}

test_that("the rows' order, the arm's type and a plan's file change nothing", {
  trial <- invariance_trial()
  treated <- trial$arm == "Drug"
  shuffled <- trial[withr::with_seed(1, sample(160)), ]
  for (case in every_estimator()) {
    compare <- function(data, reference) {
      fit <- quietly(do.call(paste0("adjust_", case[[1]]), c(case[-1], list(data = data, treatment = "arm"))))
      compare_arms(fit, reference = reference)[c("estimate", "std.error", "p.value", "conf.low")]
    }
    expected <- compare(trial, "Placebo")
    expect_close(compare(shuffled, "Placebo"), expected, 1e-6)
    for (arms in list(treated, as.integer(treated), 2.5 * !treated, as.character(trial$arm), ordered(trial$arm))) {
      expect_close(compare(transform(trial, arm = arms), as.character(arms[!treated][1])), expected, 1e-6)
    }
    plan <- do.call(analysis_plan, c(case, treatment = "arm"))
    from_file <- quietly(run_plan(read_plan(write_plan(plan, withr::local_tempfile())), trial))
    expect_close(from_file$comparison[names(expected)], expected, 1e-14)
  }
})

test_that("the simulator gives what the plan gives on the same data", {
  generate <- function(n) {
    trial <- invariance_trial()
    trial[sample(160, n, TRUE), !names(trial) %in% c("arm", "clinic")]
  }
  clinics <- function(n) cbind(generate(3 * n), clinic = rep(seq_len(n), 3))
  for (case in every_estimator()) {
    plan <- do.call(analysis_plan, c(case, treatment = "arm"))
    patients <- scenario(
      if (is.null(case$cluster)) generate else clinics, c("a", "b"), list(p = 1:2), cluster = case$cluster
    )
    design <- if (is.null(case$design)) design_simple() else case$design
    simulation <- quietly(simulate_trials(patients, 120, design, list(p = plan), 2, seed = 1))
    direct <- quietly(run_plan(plan, replicate_data(simulation, 2)))$comparison
    expect_close(simulation$replicates[2, c("estimate", "std.error")], direct[c("estimate", "std.error")])
  }
})
