# The seven laws. Each takes a case of `law_cases()` with its `fit`, and gives the ways in which it is broken.

law_fit <- function(case, data = case$data, ..., arguments = case$arguments) {
  arguments <- replace(arguments, names(list(...)), list(...))
  do.call(paste0("adjust_", case$estimator), c(arguments, list(data = data)))
}

law_plan <- function(case, ...) {
  do.call(analysis_plan, c(list(case$estimator), case$arguments, list(compare = list(reference = "Placebo", ...))))
}

law_statistics <- c("estimate", "std.error", "p.value", "conf.low", "conf.high")

# The figures of a table of contrasts, in an order that depends on no labels' own.
figures_of <- function(table, statistics = law_statistics) {
  table <- as.data.frame(table)
  keys <- table[intersect(c("subgroup", "level", "visit", "category", "horizon", "contrast"), names(table))]
  rows <- do.call(order, c(unname(lapply(keys, as.character)), method = "radix"))
  unname(as.matrix(table[rows, statistics]))
}

against_placebo <- function(fit, ...) {
  compare_arms(fit, reference = "Placebo", ...)
}

# The names of the `checks` that are not TRUE. One that fails to run says why.
broken <- function(..., frame = parent.frame()) {
  checks <- as.list(substitute(list(...)))[-1]
  results <- lapply(checks, function(check) tryCatch(isTRUE(eval(check, frame)), error = identity))
  failed <- !vapply(results, isTRUE, NA)
  why <- vapply(results, function(result) if (is.list(result)) paste0(" (", conditionMessage(result), ")") else "", "")
  paste0(names(checks), why)[failed]
}

agree <- function(got, expected, tolerance = 1e-6) {
  got <- as.numeric(unlist(got))
  expected <- as.numeric(unlist(expected))
  length(got) > 0 && length(got) == length(expected) && identical(is.na(got), is.na(expected)) &&
    all(got == expected | abs(got - expected) <= tolerance * pmax(abs(expected), 0.01), na.rm = TRUE)
}

as_other_patients <- function(data) {
  modifyList(data, list(id = paste0(data$id, "b"), clinic = paste0(data$clinic, "b")))
}

law_of_labels <- function(case) {
  data <- case$data
  expected <- figures_of(against_placebo(case$fit))
  is_same <- function(data, ...) agree(figures_of(against_placebo(law_fit(case, data, ...))), expected)
  levels <- sort(unique(data$arm), decreasing = TRUE)
  outsiders <- function() {
    inside <- if (is.null(case$arguments$population)) quote(TRUE) else case$arguments$population[[2]]
    extra <- modifyList(as_other_patients(data), list(x = -data$x, y = 2 * data$y, time = data$time + 1))
    both <- rbind(cbind(data, included = "Y"), cbind(extra, included = "N"))
    fit <- law_fit(case, both, population = eval(bquote(~ included == "Y" & .(inside))))
    # The design has balanced everyone, so only the estimates must stay.
    columns <- if (is.null(case$arguments$design)) law_statistics else "estimate"
    agree(figures_of(against_placebo(fit), columns), expected[, seq_along(columns)])
  }
  recoded <- function(...) modifyList(data, list(...))
  coded <- function() {
    codes <- 2.5 * seq_along(levels)
    fit <- law_fit(case, recoded(arm = codes[match(data$arm, rev(levels))]))
    agree(compare_arms(fit, reference = max(codes))[law_statistics], against_placebo(case$fit)[law_statistics])
  }
  broken(
    # Some of the imputation's arguments name arms.
    "numbers for arms" = case$estimator == "imputed" || coded(),
    "the rows' order" = is_same(data[withr::with_seed(1, sample(nrow(data))), ]),
    "the levels' order" = is_same(recoded(arm = factor(data$arm, levels), site = factor(data$site, c("c", "a", "b")))),
    "padded text" = is_same(recoded(arm = paste0(data$arm, "  "), id = factor(data$id), sex = factor(data$sex))),
    "rows outside the population" = outsiders()
  )
}

with_strange_settings <- function(code) {
  withr::local_options(
    OutDec = ",", scipen = -5, digits = 3, contrasts = c("contr.sum", "contr.helmert"), na.action = "na.fail", warn = 2
  )
  withr::local_envvar(TZ = "Asia/Tokyo")
  withr::local_locale(c(LC_CTYPE = "C", LC_COLLATE = "C"))
  quietly(code)
}

law_of_settings <- function(case) {
  everything <- function() {
    plan <- law_plan(case, level = 0.975)
    fit <- run_plan(plan, case$data)
    file <- function(write, x, ending) readLines(write(x, withr::local_tempfile(fileext = ending)))
    list(
      numbers = c(fit$comparison), hashes = fit[c("plan_hash", "data_hash")], warnings = fit$warnings,
      printout = c(utils::capture.output(print(summary(fit))), format(plan)),
      files = c(file(write_table, fit, ".rtf"), if (!is.na(fit$plan_hash)) file(write_plan, plan, ".json"))
    )
  }
  plain <- everything()
  strange <- with_strange_settings(everything())
  names(plain)[!mapply(identical, plain, strange)]
}

# One simulated trial of the case's own patients, and the plan's result on its data.
simulated_and_planned <- function(case, plan) {
  data <- case$data
  unit <- if (case$shape != "patients") "id" else case$arguments[["cluster"]]
  units <- if (is.null(unit)) seq_len(nrow(data)) else data[[unit]]
  generate <- function(n) data[order(match(units, sample(unique(units)))), names(data) != "arm"]
  blocks <- length(coef(case$fit)) / if (length(case$fit$arms) %in% table(case$fit$sampling$table$block)) 2 else 1
  truth <- list(plan = matrix(c(0.3, 0.4), blocks, 2, byrow = TRUE))
  patients <- scenario(generate, c("Drug", "Placebo"), truth, cluster = unit)
  design <- design_block(~ site, c(Drug = 2, Placebo = 1))
  plan$design_given <- TRUE
  simulation <- simulate_trials(patients, length(unique(units)), design, list(plan = plan), 1, seed = 1)
  fit <- run_plan(plan, replicate_data(simulation, 1))
  # A rank test is the plan's own, and stands in the simulation.
  if (!is.null(fit$test)) fit$comparison$p.value <- fit$test$p.value
  agree(figures_of(simulation$replicates), figures_of(fit$comparison))
}

law_of_routes <- function(case) {
  fit <- case$fit
  data <- case$data
  plan <- law_plan(case)
  expected <- figures_of(against_placebo(fit))
  is_same <- function(comparison) agree(figures_of(comparison), expected, 1e-10)
  women <- function() {
    inside <- if (is.null(case$arguments$population)) quote(TRUE) else case$arguments$population[[2]]
    as_subgroup <- against_placebo(law_fit(case, subgroups = ~ sex), at = list(level = "F"))
    as_population <- law_fit(case, subgroups = NULL, population = eval(bquote(~ sex == "F" & .(inside))))
    agree(figures_of(as_subgroup), figures_of(against_placebo(as_population)))
  }
  broken(
    plan = is_same(run_plan(plan, data)$comparison),
    file = is_same(run_plan(read_plan(write_plan(plan, withr::local_tempfile())), data)$comparison),
    update = is_same(against_placebo(do.call(update, c(list(fit, data = data), Filter(is.recursive, case$arguments))))),
    subgroup = women(),
    joint = is_same(against_placebo(joint_fit(one = fit, two = fit), at = list(endpoint = "one"))),
    pool = agree(figures_of(against_placebo(pool_fits(list(fit, fit))), c("estimate", "std.error")), expected[, 1:2]),
    simulation = length(fit$arms) > 2 || simulated_and_planned(case, plan)
  )
}

law_of_outputs <- function(case) {
  fit <- case$fit
  comparison <- against_placebo(fit)
  whole <- if (is.null(comparison$subgroup)) TRUE else comparison$subgroup == "Overall"
  wald <- against_placebo(fit, interval = "wald")[whole, ]
  of_arms <- length(coef(fit)) %% length(fit$arms) == 0 && !case$estimator %in% c("hazard", "wins", "mh")
  stat <- function(ard, name) unlist(ard$stat[ard$stat_name == name & ard$context == ard$context[1]])
  printed <- function(x) paste(utils::capture.output(print(x)), collapse = " ")
  p_values <- asNamespace("trialadjust")$format_p(stats::na.omit(comparison$p.value))
  shows_all <- function(text, parts) all(vapply(parts, grepl, NA, paste(text, collapse = " "), fixed = TRUE))
  by_emmeans <- function() {
    grid <- emmeans::ref_grid(fit)
    by <- setdiff(names(grid@levels), "arm")
    contrasts <- emmeans::contrast(grid, "trt.vs.ctrl", ref = "Placebo", by = if (length(by)) by, adjust = "none")
    agree(summary(contrasts)[c("estimate", "SE", "p.value")], wald[c("estimate", "std.error", "p.value")])
  }
  by_multcomp <- function() {
    weights <- diag(length(fit$arms))
    tested <- multcomp::glht(fit, sweep(weights[fit$arms != "Placebo", , drop = FALSE], 2, fit$arms == "Placebo"))
    agree(c(coef(tested), sqrt(diag(vcov(tested)))), wald[c("estimate", "std.error")])
  }
  by_mice <- function() {
    pooled <- summary(by_rubins_rules(list(wald, wald)))
    # Barnard and Rubin's degrees of freedom are a little under the fewest that the rows have.
    df <- min(wald$df, 1e4)
    agree(pooled$statistic, wald$statistic) && all(pooled$df > 0.99 * df * (df + 1) / (df + 3))
  }
  broken(
    tidy = agree(tidy(comparison)[law_statistics], comparison[law_statistics]) && agree(tidy(fit)$estimate, coef(fit)),
    confint = agree(confint(comparison), comparison[c("conf.low", "conf.high")]) &&
      agree(confint(fit), tidy(fit, TRUE)[c("conf.low", "conf.high")]),
    "coef and vcov" = agree(c(coef(comparison), sqrt(diag(vcov(comparison)))), comparison[c("estimate", "std.error")]),
    summary = agree(summary(fit, reference = "Placebo")$comparison[law_statistics], comparison[law_statistics]),
    "glance, nobs and df.residual" = agree(glance(fit)[c("nobs", "df.residual")], c(nobs(fit), df.residual(fit))),
    print = shows_all(printed(comparison), c(p_values, comparison$contrast)),
    as_ard = agree(stat(as_ard(comparison), "estimate"), comparison$estimate) &&
      agree(stat(as_ard(comparison), "p.value"), comparison$p.value),
    report_table = shows_all(unlist(report_table(comparison)), p_values),
    plot = shows_all(drawn_text(comparison), "Placebo"),
    test_arms = length(fit$arms) > 2 || !is.null(fit$scores) || case$estimator == "mh" ||
      agree(test_arms(fit)$p.value, comparison$p.value),
    emmeans = !of_arms || by_emmeans(), multcomp = !of_arms || length(coef(fit)) > length(fit$arms) || by_multcomp(),
    mice = anyNA(wald$std.error) || by_mice()
  )
}

# The functions and methods that take a fit, and are not among the checks of `law_of_outputs()`, with the reasons.
outputs_checked <- c(
  "compare_arms", "tidy", "confint", "coef", "vcov", "summary", "glance", "nobs", "df.residual", "print", "as_ard",
  "report_table", "plot", "test_arms", "recover_data", "emm_basis", "modelparm", "model.matrix", "terms"
)

outputs_excused <- list(
  "a route, or a file, in another law" = c("update", "pool_fits", "write_table"),
  "its `fit` is a function" = "learner_custom",
  "lays out report_table() or plot()" = c("knit_print", "autoplot"),
  "of the working model or the data, and not of the arms" = c(
    "predict", "fitted", "residuals", "augment", "model.frame", "formula", "logLik", "influence_values"
  ),
  "a further analysis, with numbers of its own" = c(
    "test_subgroups", "randomization_test", "tipping_point", "interim_test", "sample_size", "quantile", "median"
  ),
  "RobinCar's and RobinCar2's, for their own objects" = c(
    "as_trial_fit", "predict_counterfactual", "treatment_effect", "find_data", "vcovG", "vcovHC"
  )
)

law_of_no_effect <- function(case) {
  own <- case$data[case$data$arm == case$data$arm[1], ]
  twins <- rbind(transform(own, arm = "Drug"), transform(as_other_patients(own), arm = "Placebo"))
  case$arguments$start <- case$arguments$start[1:2]
  fit <- law_fit(case, twins)
  is_null <- function(table, null) agree(table$estimate, rep(null, nrow(table))) && all(table$p.value > 0.9)
  scales <- c(
    difference = 0, ratio = 1, log_ratio = 0, odds_ratio = 1, log_odds_ratio = 0, probability = 0.5, win_odds = 1,
    net_benefit = 0
  )
  by_scale <- lapply(names(scales), function(scale) {
    tryCatch(is_null(against_placebo(fit, scale = scale), scales[[scale]]), trialadjust_error = function(error) NULL)
  })
  of_arms <- !case$estimator %in% c("hazard", "wins", "mh")
  broken(
    scales = length(unlist(by_scale)) > 0 && all(unlist(by_scale)),
    "a function" = !of_arms || is_null(compare_arms(fit, function(means) exp(means[[1]] - means[[2]])), 1),
    test_arms = all(test_arms(fit)$p.value > 0.9), pool = all(compare_arms(pool_fits(list(fit, fit)))$p.value > 0.9),
    mice = all(summary(by_rubins_rules(rep(list(compare_arms(fit)), 2)))$p.value > 0.9)
  )
}

law_of_arguments <- function(case) {
  if (is.null(case$before)) {
    return(NULL)
  }
  results <- function(fit) list(tidy(fit, TRUE), c(compare_arms(fit)), c(test_arms(fit)), fit$id)
  before <- tryCatch(law_fit(case, arguments = case$before), trialadjust_error = function(error) NULL)
  if (!is.null(before) && isTRUE(all.equal(results(before), results(case$fit), tolerance = 1e-9))) "no change"
}

law_of_sanity <- function(case) {
  fit <- case$fit
  y <- stats::na.omit(c(fit$trials[[1]]$outcome$y, fit$trials[[1]]$outcome$patients$y))
  range <- switch(fit$estimand,
    risk = , survival = , incidence = , distribution = , wins = 0:1,
    rmst = , time_lost = c(0, max(fit$options$horizon)), rate = , area = c(0, Inf),
    mean = if (case$shape == "intervals") c(0, Inf) else range(y), c(-Inf, Inf)
  )
  if (case$estimator == "mh") range <- c(-1, 1)
  is_precise <- function() {
    formula <- case$arguments$formula
    special <- grep("^(offset|strata)", vapply(attr(terms(formula), "variables"), deparse1, ""), value = TRUE)
    plain <- reformulate(c(if (case$shape == "visits") "arm * visit" else "arm", special), formula[[2]])
    unadjusted <- law_fit(case, formula = plain, arguments = case$arguments[names(case$arguments) != "slopes"])
    all(against_placebo(fit)$std.error <= 2 * against_placebo(unadjusted)$std.error, na.rm = TRUE)
  }
  if (length(fit$warnings) == 0) {
    broken(
      range = all(coef(fit) >= range[1] - 1e-9 & coef(fit) <= range[2] + 1e-9),
      "standard error" = is.null(case$arguments$formula) || is_precise()
    )
  }
}
