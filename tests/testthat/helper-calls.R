# One good call of every export, as its arguments.
good_calls <- function(trial = cluster_trial()) {
  times <- Surv(time, status) ~ arm + x
  clean <- cluster_trial()
  fit <- adjust_linear(y ~ arm + x, clean, "arm", design_block(~ site, size = 200, order = ~ z))
  plan <- analysis_plan("linear", y ~ arm + x, "arm")
  patients <- scenario(clean, 1:2, c(0, 0))
  robincar <- robincar_linear(clean, "arm", "y", covariate_cols = "x", adj_method = "ANHECOVA")
  on_trial <- function(formula, ...) list(formula = formula, data = trial, treatment = "arm", ...)
  on_columns <- function(...) list(df = trial, treat_col = "arm", ...)
  on_times <- function(...) on_columns(response_col = "time", event_col = "status", covariate_cols = "x", ...)
  long <- visit_trial(50, visits = 3)
  on_visits <- list(formula = y ~ arm * visit + x, data = long, treatment = "arm", visit = "visit", id = "id")
  with_gaps <- adjust_linear(y ~ arm + x, long[long$visit == 3, ], "arm", missing_outcome = "drop")
  learning <- on_columns(response_col = "y", covariate_cols = "x", SL_libraries = "SL.glm")
  made <- list(n = 20, theta = 0, randomization = "SR", p_trt = 0.5, case = "case1")
  simulation <- simulate_trials(patients, 20, design_block(), list(one = plan), 2, seed = 1)
  saved <- write_plan(plan, tempfile())
  model <- glm(y ~ arm + x, data = clean)
  means <- predict_counterfactual(model, arm ~ sr(1))
  on_scheme <- function(formula) list(formula = formula, data = trial, treatment = arm ~ pb(site))
  of_means <- c(
    outer(c("h_", "h_jac_"), c("diff", outer(c("", "log_"), c("risk_ratio", "odds_ratio"), paste0)), paste0)
  )
  c(sapply(of_means, function(name) list(x = 0.2, y = 0.4), simplify = FALSE), list(
    adjust_linear = on_trial(y ~ arm * x + site), adjust_glm = on_trial(event ~ arm + x + z, family = binomial()),
    adjust_ml = on_trial(y ~ arm + x + site, learner = learner_tree(), seed = 1),
    adjust_mixed = on_trial(y ~ arm + x, cluster = "clinic"), adjust_survival = on_trial(times, horizon = 1),
    adjust_hazard = on_trial(times), adjust_mh = on_trial(event ~ arm + strata(site)),
    adjust_wins = on_trial(priority(Surv(time, status), y) ~ arm + x), adjust_ordinal = on_trial(sign(y) ~ arm + x),
    adjust_incidence = on_trial(Surv(time, status * (1 + event)) ~ arm + x, cause = 2, horizon = 1),
    adjust_recurrent = list(
      formula = Surv(start, stop, event) ~ arm + x, data = recurrent_trial(60), treatment = "arm", id = "id",
      horizon = 1,
      terminal = "death"
    ),
    adjust_custom = list(
      psi = function(theta, data) outer(as.integer(factor(data$arm)), 1:2, "==") * outer(data$y, theta, "-"),
      start = c(0, 0), data = trial, treatment = "arm"
    ),
    adjust_repeated = on_visits, adjust_imputed = c(on_visits, strategy = "copy_increments"),
    tipping_point = list(fit = with_gaps, deltas = list(Drug = 1:2)), pool_fits = list(fits = list(fit, fit)),
    joint_fit = list(a = fit, b = fit), joint_plan = list(a = plan, b = plan),
    interim_test = list(fits = list(fit), max_information = 100),
    simulate_interim = list(
      scenario = patients, n = 40, design = design_block(), plans = list(one = plan), reps = 1, max_information = 2
    ),
    design_simple = list(), design_block = list(), design_coin = list(), design_urn = list(),
    design_minimization = list(factors = ~ site), design_rerandomization = list(covariates = ~ x, threshold = 1),
    randomize = list(design = design_rerandomization(~ x + z, 1, strata = ~ site, max_draws = 1000), data = trial),
    balance_table = on_trial(~ x + site), learner_glm = list(), learner_lasso = list(), learner_kernel = list(),
    learner_spline = list(), learner_tree = list(), learner_forest = list(), learner_boost = list(),
    learner_net = list(), learner_stack = list(), learner_custom = list(fit = lm.fit, predict = predict),
    compare_arms = list(fit = fit), test_arms = list(fit = fit), randomization_test = list(fit = fit, reps = 20),
    test_subgroups = list(fit = adjust_linear(y ~ arm + x, clean, "arm", subgroups = ~ site)),
    influence_values = list(fit = fit), sample_size = list(fit = fit, effect = 1), as_ard = list(x = fit),
    analysis_plan = list(estimator = "linear", formula = y ~ arm, treatment = "arm"),
    write_plan = list(plan = plan, path = tempfile()), read_plan = list(path = saved),
    run_plan = list(plan = plan, data = trial), scenario = list(generate = trial, arms = 1:2),
    simulate_trials = list(scenario = patients, n = 20, design = design_block(), plans = list(one = plan), reps = 2),
    replicate_data = list(simulation = simulation, replicate = 1),
    robincar_linear = on_columns(response_col = "y", covariate_cols = "x", adj_method = "ANCOVA"),
    robincar_glm = on_columns(
      response_col = "y", formula = y ~ arm + x, car_strata_cols = "site", car_scheme = "permuted-block"
    ),
    robincar_SL = learning, robincar_SL_median = c(learning, n_times = 2, seed = 1),
    robincar_calibrate = list(result = robincar), robincar_contrast = list(result = robincar, contrast_h = "diff"),
    robincar_tte = on_times(adj_method = "CL"), robincar_logrank = on_times(adj_method = "CL"),
    robincar_coxscore = on_times(), robincar_covhr = on_times(), as_trial_fit = list(x = robincar),
    robincar_mh = on_columns(response_col = "event", strata_cols = "site"), car_sr = list(n = 10, p_trt = 0.5),
    car_pb = list(z = clean["site"], trt_label = 0:1, trt_alc = c(0.5, 0.5)),
    car_ps = list(z = clean["site"], treat = 0:1, ratio = c(1, 1), imb_measure = "Range"),
    data_gen = made, data_gen2 = made, robin_lm = on_scheme(y ~ arm + x), robin_glm = on_scheme(event ~ arm * x),
    robin_surv = on_scheme(Surv(time, status) ~ x + strata(site)), surv_control = list(), find_data = list(fit = model),
    predict_counterfactual = list(fit = model, treatment = arm ~ pb(site)), vcovG = list(x = means),
    vcovHC = list(x = means),
    treatment_effect = list(object = means, eff_measure = h_diff, contrast_name = "difference"),
    pairwise = list(levels = 1:3), against_ref = list(levels = 1:3), custom_contrast = list(levels = 1:3, x = 2, y = 1),
    eff_jacob = list(f = h_diff), report_table = list(x = fit),
    write_table = list(table = report_table(fit), path = tempfile(fileext = ".rtf"))
  ))
}

# What went wrong in a call, beyond our own errors and warnings; NULL where nothing did.
misbehaviour <- function(fun, arguments) {
  setTimeLimit(cpu = 20, transient = TRUE)
  on.exit(setTimeLimit())
  warned <- FALSE
  note <- function(warning) {
    warned <<- TRUE
    invokeRestart("muffleWarning")
  }
  tryCatch(
    withCallingHandlers(
      {
        result <- suppressMessages(do.call(fun, arguments, quote = TRUE))
        utils::capture.output(print(result))
        numbers <- if (inherits(result, "trial_fit")) c(coef(result), vcov(result), compare_arms(result)$p.value)
        if (!all(is.finite(numbers)) && !warned) "a silent NaN"
      },
      trialadjust_warning = note
    ),
    trialadjust_error_internal = conditionMessage, trialadjust_error = function(error) NULL,
    error = conditionMessage, warning = conditionMessage
  )
}

# Every task of the bindings, with errors, notes and callbacks from R's thread and from others.
cross_the_bindings <- function(trial, visits = visit_trial(24, visits = 2)) {
  learner <- learner_custom(function(x, y) mean(y), function(model, x) rep(model, nrow(x)))
  design <- design_rerandomization(~ x, 1, strata = ~ clinic %% 2)
  plan <- analysis_plan("linear", y ~ arm + x, "arm")
  fit <- quietly(adjust_linear(y ~ arm + x + I(2 * x), trial, "arm", design))
  patients <- scenario(trial, 1:2, c(0, 0))
  stacked <- scenario(function(n) trial[seq_len(n), c("x", "y")], 1:2, c(0, 0))
  list(
    fit[c("estimate", "vcov", "warnings")], test_arms(fit), randomize(design, trial, seed = 1),
    compare_arms(fit, function(mean) mean[2] / mean[1])$std.error,
    coef(adjust_ml(y ~ arm + x, trial, "arm", learner = learner, folds = 2, seed = 1)),
    quietly(test_subgroups(adjust_linear(y ~ arm, trial, "arm", subgroups = ~ I(x > 0) + I(x > 2)))),
    test_arms(adjust_hazard(Surv(time, status) ~ arm + x, trial, "arm")),
    test_arms(adjust_wins(priority(Surv(time, status), y) ~ arm, trial, "arm"), pairs = "all"),
    quietly(median(adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 0.05))),
    randomization_test(run_plan(read_plan(write_plan(plan, tempfile())), trial), 3, seed = 1),
    quietly(simulate_trials(patients, 5, design_block(), list(one = plan), 2, seed = 1))$replicates,
    quietly(simulate_trials(stacked, 12, design_block(), list(one = plan), 2, seed = 1))$replicates,
    tipping_point(imputed(visits, y ~ arm + visit, strategy = "copy_reference"), list(Drug = 1), average = "visit")$df,
    test_arms(pool_fits(rep(list(repeated(visits, variance = "kenward_roger")), 2))),
    test_arms(joint_fit(a = fit, b = fit)),
    asNamespace("trialadjust")$combine_looks(list(fit), list(compare_arms(fit)), 1L),
    predict(fit), compare_arms(adjust_mh(I(y > 0) ~ arm, trial, "arm"), interval = "score")$p.value,
    tryCatch(adjust_linear(y ~ arm * poly(x, 5), trial[1:12, ], "arm"), error = conditionMessage)
  )
}
