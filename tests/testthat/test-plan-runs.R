through_file <- function(plan) read_plan(write_plan(plan, withr::local_tempfile()))

test_that("every function that a plan may call runs from a plan's file", {
  trial <- clean_trial()
  terms <- expression(
    I((x + 1) * z - 2 / z^2), I(!(x < 0) & z <= 2 | z > 2.5 | x >= 1), I(site == "a" | site != "b" & x > 0),
    I(round(z) %in% 1:2), I(site %in% c("a", "c")), I(z %% 1), I(z %/% 2), abs(x), sqrt(z), exp(x), expm1(x), log(z),
    log2(z), log10(z), log1p(z), floor(z), ceiling(z), sign(x), pmin(x, 0), pmax(x, 0), ifelse(is.na(x), 0, x),
    as.numeric(site), as.integer(z), as.logical(event), as.character(site), factor(event), as.factor(event),
    interaction(site, x > 0), cut(z, c(0, 2, Inf)), cut(z, 3), scale(x), poly(x, 2), relevel(site, "b"), plogis(x),
    qlogis(z / 4), pnorm(x), qnorm(z / 4), splines::ns(x, 2), splines::bs(x, df = 4), survival::strata(site, event),
    I(z * pi), factor(site, labels = 1:3), addNA(site, ifany = TRUE), I(site:factor(event)), x:z, ordered(site),
    poly(x, 2, raw = T) # nolint: T_and_F_symbol_linter.
  )
  for (term in terms) {
    formula <- eval(bquote(y ~ arm + .(term)))
    fit <- quietly(run_plan(through_file(analysis_plan("linear", formula, "arm")), trial))
    expect_close(fit$comparison$estimate, coef(lm(formula, trial))[["armDrug"]])
  }
  rates <- analysis_plan("glm", count ~ arm + stats::offset(log(years)), "arm", family = poisson())
  expect_close(coef(run_plan(through_file(rates), trial)), with(trial, rowsum(count, arm) / rowsum(years, arm)))
  expect_setequal(setdiff(unlist(plan_functions), all.names(terms)), "offset")
})

test_that("a plan fixes the constants that it names, and its file keeps them", {
  trial <- clean_trial()
  cutoff <- 2
  sites <- c("a", "c")
  plan <- analysis_plan("linear", y ~ arm + I(z > cutoff), "arm", design = design_block(~ I(site %in% sites)))
  expected <- adjust_linear(y ~ arm + I(z > 2), trial, "arm", design_block(~ I(site != "b")))
  cutoff <- 1.2
  expect_same_fit(run_plan(plan, trial), expected)
  expect_same_fit(run_plan(through_file(plan), trial), expected)
  expect_match(format(plan), "cutoff is 2")
})

test_that("constants of every plain kind pass through a file, and others run but cannot be written", {
  trial <- transform(
    clean_trial(), code = as.character(100000L * as.integer(site)), day = as.Date("2020-01-01") + 9 * z
  )
  breaks <- c(-Inf, 1 / 3, Inf)
  codes <- c(100000L, NA, 1:40)
  start <- as.Date("2020-01-18")
  log <- function(x) base::log(x + 1)
  runs <- function(formula, pass = identity) {
    fit <- run_plan(pass(analysis_plan("linear", formula, "arm")), trial)
    expect_close(fit$comparison$estimate, coef(lm(formula, trial))[["armDrug"]])
  }
  runs(y ~ arm + cut(x, breaks) + I(code %in% codes), through_file)
  for (formula in c(y ~ arm + I(day > start), y ~ arm + log(z))) {
    runs(formula)
    expect_refusal(runs(formula, through_file), "plan", "from the workspace")
  }
  y <- 3
  runs(I(y - x) ~ arm + x, through_file)
})

test_that("designs and plans keep the values that global constants had", {
  assign("global_cutoff", 2, globalenv())
  withr::defer(rm("global_cutoff", envir = globalenv()))
  plan <- analysis_plan("linear", as.formula("y ~ arm + I(rank(z) > 30 * global_cutoff)", globalenv()), "arm")
  assign("global_cutoff", 1, globalenv())
  trial <- clean_trial()
  expect_close(run_plan(plan, trial)$comparison$estimate, coef(lm(y ~ arm + I(rank(z) > 60), trial))[[2]])
})

test_that("what could never run is refused when the plan is made", {
  refused <- function(cause, ...) expect_refusal(analysis_plan(..., treatment = "arm"), cause)
  refused("formula", "linear", y ~ x)
  refused("formula", "linear", y ~ arm + no_such_function(x))
  for (term in c("sqrt(x, 2)", "splines::nss(x)", "cut(x, brakes = 3)", "relevel(site)", "log(2)", "offset()")) {
    refused("formula", "linear", reformulate(c("arm", term), "y"))
  }
  refused("type", "hazard", I(time > 3) ~ arm)
  refused("event", "hazard", Surv(time) ~ arm, event = "Y")
  refused("argument", "linear", y ~ arm, cluster = "arm")
  refused("formula", "hazard", Surv(time, status) ~ arm + offset(x))
  refused("formula", "linear", y ~ arm + (1 | site))
  refused("formula", "hazard", Surv(time, status) ~ arm + time)
  refused("formula", "mh", event ~ arm + x)
  refused("type", "glm", Surv(time, status) ~ arm)
  refused("argument", "linear", y ~ arm, compare = list(scale = "ratio", null = 0))
  refused("argument", "glm", event ~ arm, family = binomial(), compare = list(null = -10))
  refused("argument", "linear", y ~ arm, compare = list(reference = "a", null = c("a - b" = 1)))
  refused("argument", "linear", y ~ arm, compare = list(scale = "ratio", null = c("b - a" = 2, "c - a" = 3)))
  three <- design_block(ratio = c(a = 1, b = 1, c = 1))
  refused("argument", "linear", y ~ arm, design = three, compare = list(null = c("d - a" = 1)))
  refused("argument", "linear", y ~ arm, design = three, compare = list(null = 1:3))
  for (design in list(three, design_block())) {
    plan <- analysis_plan("linear", y ~ arm, "arm", design = design, compare = list(null = c("a - c" = 1)))
    expect_match(format(plan), "against 1 for a - c")
  }
})

test_that("a plan's text names the event, or warns that the data's coding will", {
  text <- function(formula, ...) format(analysis_plan("glm", formula, "arm", family = binomial(), ...))
  expect_match(text(answer ~ arm, event = "Y"), "The event is the value \"Y\"")
  expect_match(text(answer ~ arm), "Warning: the plan does not name the event")
  expect_no_match(text(I(answer == "Y") ~ arm), "Warning")
  trial <- transform(clean_trial(), answer = factor(event, 1:0, c("Y", "N")))
  plan <- through_file(analysis_plan("glm", answer ~ arm, "arm", family = binomial(), event = "Y"))
  expect_close(coef(run_plan(plan, trial)), tapply(trial$event, trial$arm, mean))
})

test_that("a hazard plan reports the test that it names, beside Wald's rows", {
  trial <- transform(clean_trial(), time = time + 1e-3 * z)
  analyse <- function(...) {
    run_plan(analysis_plan("hazard", Surv(time, status) ~ arm, "arm", variance = "hc0", ...), trial)
  }
  fit <- analyse()
  log_rank <- survival::survdiff(survival::Surv(time, status) ~ arm, trial)
  expect_close(fit$test$statistic, log_rank$chisq)
  expect_close(fit$comparison$statistic, with(fit$comparison, log(estimate) * estimate / std.error))
  expect_output(print(fit), "log-rank")
  z <- sign(log_rank$obs - log_rank$exp)[2] * sqrt(log_rank$chisq)
  expect_close(analyse(compare = list(alternative = "less"))$test$p.value, pnorm(z))
  expect_close(analyse(compare = list(alternative = "less", reference = "Drug"))$test$p.value, pnorm(-z))
})

test_that("the data's hash covers what changes the result, and nothing else", {
  skip_if_not_installed("haven")
  trial <- transform(clean_trial(), code = as.integer(site) + 0, flag = ifelse(x > 0, "Y", ""))
  hash <- function(formula, ...) {
    run_plan(analysis_plan("linear", formula, "arm", missing_covariates = "drop"), transform(trial, ...))$data_hash
  }
  labelled <- haven::labelled(trial$code, c(a = 1, b = 2, c = 3))
  expect_false(hash(y ~ arm + code) == hash(y ~ arm + code, code = labelled))
  expect_identical(hash(y ~ arm + code), hash(y ~ arm + code, code = structure(code, label = "Site")))
  flagged <- y ~ arm + I(flag == "Y")
  expect_false(hash(flagged) == hash(flagged, flag = replace(flag, which(flag == "")[1:5], NA)))
})

test_that("a version 2 file keeps its event, constants and named margin", {
  path <- test_path("fixtures", "plan-v2-constants.json")
  trial <- clean_trial()
  comparison <- run_plan(read_plan(path), trial)$comparison
  expect_close(comparison$estimate, coef(lm(1 - event ~ arm + I(x > 1 / 3) + I(site != "b") + I(z > 2), trial))[[2]])
  expect_identical(read_plan(path)$compare$null, c("Drug - Placebo" = 0.1))
  expect_identical(readLines(write_plan(read_plan(path), withr::local_tempfile())), readLines(path))
})
