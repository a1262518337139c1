version_one <- function() {
  paste(readLines(test_path("fixtures", "plan-v1.json"), encoding = "UTF-8"), collapse = "\n")
}

read_bytes <- function(content) {
  path <- withr::local_tempfile()
  writeBin(if (is.character(content)) charToRaw(content) else content, path)
  read_plan(path)
}

test_that("every estimator, design and learner survives a file, and gives the direct call's bits", {
  trial <- cluster_trial()
  trial$gappy <- replace(trial$y, seq(1, 100, 7), NA)
  stack <- learner_stack(
    learner_glm(), learner_lasso(1 / 3), learner_kernel(), learner_spline(), learner_tree(), b = learner_forest(5),
    learner_boost(5), learner_stack(learner_net(2, iterations = 5), folds = 2), folds = 2
  )
  cases <- list(
    list("linear", gappy ~ arm * splines::ns(x, 2), design = design_coin(~ site), missing_outcome = ~ arm + z),
    list("glm", count ~ arm + I(x / 3) + offset(log(years)), design = design_urn(~ site, 1, 2), family = "negbin"),
    list("glm", cost ~ arm + x, design = design_block(~ site, size = c(40, 60)), family = quasi(power(1 / 3), "mu")),
    list("ml", gappy ~ arm + x + z, learner = stack, folds = 2, seed = 4, missing_outcome = learner_glm()),
    list("mixed", y ~ arm + x, cluster = "clinic", design = design_minimization(~ site, weights = 2, reruns = 100)),
    list("survival", Surv(time, status) ~ arm + x, horizon = 0.7, censoring = ~ arm + z),
    list("hazard", Surv(time, status) ~ arm + strata(site), design = design_rerandomization(~ x, acceptance = 0.9)),
    list(
      "mh", event ~ arm + strata(site),
      design = design_rerandomization(list(~ x + z, ~ years), 8:9, distance = list(diag(2), "diagonal"))
    )
  )
  for (case in cases) {
    plan <- do.call(analysis_plan, c(case, treatment = "arm"))
    path <- write_plan(plan, withr::local_tempfile())
    direct <- quietly(do.call(paste0("adjust_", case[[1]]), c(case[-1], list(data = trial, treatment = "arm"))))
    fit <- quietly(run_plan(read_plan(path), trial))
    expect_identical(fit[c("estimate", "vcov")], direct[c("estimate", "vcov")])
    expect_identical(plan_bytes(read_plan(path)), readBin(path, "raw", 1e5))
    expect_match(format(plan), "^The estimand is .*References: ")
  }
})

test_that("a version 1 file gives its analysis, and hashes tie the fit to the plan and the data used", {
  trial <- clean_trial(arms = c("Placebo", "M\u00e9dicament"))
  plan <- read_bytes(version_one())
  fit <- run_plan(plan, trial)
  direct <- adjust_glm(
    event ~ arm * x + log(z), trial, "arm", design_block(~ site), binomial("probit"), calibration = "joint"
  )
  wald <- compare_arms(direct, "ratio", null = 0.8, alternative = "greater", level = 0.975, interval = "wald")
  expect_close(fit$comparison[-1], wald[-1], 1e-15)
  expect_identical(run_plan(plan, transform(trial, y = 0, site = as.character(site)))$data_hash, fit$data_hash)
  expect_false(run_plan(plan, transform(trial, z = z + 1e-9))$data_hash == fit$data_hash)
  expect_false(run_plan(read_bytes(sub("0.975", "0.95", version_one())), trial)$plan_hash == fit$plan_hash)
})

test_that("a version 3 file corrects for skewness, and the same plan at version 2 does not", {
  path <- test_path("fixtures", "plan-v3.json")
  plan <- analysis_plan("linear", titre ~ arm + x, "arm", design = design_block(~ site, 1:2, size = 6))
  expect_identical(readLines(write_plan(plan, withr::local_tempfile())), readLines(path))
  former <- read_bytes(paste(sub("\"version\": 3", "\"version\": 2", readLines(path)), collapse = "\n"))
  fits <- lapply(list(read_plan(path), former), run_plan, unequal_trial())
  direct <- adjust_linear(titre ~ arm + x, unequal_trial(), "arm", plan$arguments$design)
  expect_identical(fits[[1]]$comparison[1:8], compare_arms(direct)[1:8])
  expect_identical(fits[[2]]$comparison[1:8], compare_arms(direct, interval = "wald")[1:8])
  expect_gt(abs(fits[[1]]$comparison$p.value - fits[[2]]$comparison$p.value), 0.001)
  expect_false(fits[[1]]$plan_hash == fits[[2]]$plan_hash)
  expect_identical(grepl("Hall", c(format(plan), format(former))), c(TRUE, FALSE))
})

test_that("a version 2 file records the interval, and is written back as it was read", {
  path <- test_path("fixtures", "plan-v2.json")
  trial <- clean_trial()
  direct <- adjust_glm(event ~ arm + x, trial, "arm", design_block(~ site), binomial())
  expect_identical(
    run_plan(read_plan(path), trial)$comparison[1:8], compare_arms(direct, "ratio", interval = "score")[1:8]
  )
  expect_identical(readLines(write_plan(read_plan(path), withr::local_tempfile())), readLines(path))
  for (interval in list(NULL, "score", "wald")) {
    plan <- analysis_plan("linear", event ~ arm + x, "arm", compare = list(interval = interval))
    again <- read_plan(write_plan(plan, withr::local_tempfile()))
    expect_identical(again, plan)
    expect_equal(is.finite(run_plan(again, trial)$comparison$df), identical(interval, "wald"))
    expect_equal(grepl("Miettinen", format(again)), !identical(interval, "wald"))
  }
})

test_that("encodings, line ends, indentation and key order change nothing", {
  text <- version_one()
  wide <- function(encoding) iconv(text, "UTF-8", encoding, toRaw = TRUE)[[1]]
  reordered <- sub("\"format\": \"trialadjust plan\",\\s*(.*)}$", "\\1, \"format\": \"trialadjust plan\"}", text)
  forms <- list(
    paste0("\ufeff", text), gsub("\n", "\r\n", text), gsub("\n *", "", text), reordered, wide("UTF-16LE"),
    c(as.raw(c(255, 254)), wide("UTF-16LE")), c(as.raw(c(254, 255)), wide("UTF-16BE"))
  )
  for (form in forms) {
    expect_identical(read_bytes(form), read_bytes(text))
  }
  expect_refusal(read_bytes(wide("latin1")), "plan_file", "encoding")
})

test_that("files that are not plans of this version are refused by name", {
  edited <- function(old, new) read_bytes(sub(old, new, version_one(), fixed = TRUE))
  expect_refusal(edited("\"firth\"", "\"frith\""), "plan", "`frith`.*`firth`")
  expect_refusal(edited("\"size\": null", "\"sise\": null"), "plan", "`sise`")
  expect_refusal(edited("\"version\": 1", "\"version\": 99"), "plan", "`version` is 99")
  expect_refusal(edited("\"log_interval\": true", "\"interval\": \"score\""), "plan", "`interval`")
  expect_refusal(edited("\"firth\": false", "\"theta\": 1"), "plan_file", "twice")
  expect_refusal(read_bytes(strrep(" ", 3e5)), "plan", "too large")
  expect_refusal(read_bytes(strrep("[", 1e5)), "plan_file", "too deeply")
  expect_refusal(read_plan(tempfile()), "file")
})

test_that("a file's formulas reach only the listed functions and the data", {
  with_term <- function(term) read_bytes(sub("log(z)", term, version_one(), fixed = TRUE))
  terms <- c("Sys.time()", "base::nchar(z)", "I((function() 1)())", "I(z <- 1)", "(log)(z)", "poly(z, 1e9)")
  for (term in terms) {
    expect_refusal(with_term(term), "plan", "formula")
  }
  trial <- clean_trial(arms = c("Placebo", "M\u00e9dicament"))
  expect_refusal(run_plan(with_term("I(z * pi)"), trial), "column", "`pi`")
  expect_refusal(run_plan(with_term(paste0("(", paste0("v", 1:40, collapse = "+"), ")^40")), trial), "too_large")
  vast <- c(
    "cut(x, 2e7)", "cut(x, 3, dig.lab = 1e9)", "interaction(x, z, y, x + z)", "poly(x, k = 1e6, raw = TRUE)",
    "I(factor(x):factor(z):factor(y):factor(x + z))", "poly(poly(x, 20, raw = TRUE), 20, raw = TRUE)",
    "ns(x, k = 1:9e5)",
    paste0("interaction(x, z, sep = '", strrep("-", 9000), "')")
  )
  for (term in vast) expect_refusal(run_plan(with_term(term), trial), "too_large")
  own <- analysis_plan("ml", y ~ arm + x, "arm", learner = learner_custom(c, c))
  expect_refusal(write_plan(own, tempfile()), "plan", "own functions")
  expect_refusal(analysis_plan("linear", y ~ arm, "arm", variance = "hc1"), "argument", "variance")
})

test_that("a damaged file gives a plan or a classed error", {
  withr::local_seed(1)
  tokens <- regmatches(version_one(), gregexpr("\"[^\"]*\"|[0-9.]+|[a-z]+|\\S", version_one()))[[1]]
  values <- which(c("", head(tokens, -1)) == ":" & !tokens %in% c("{", "["))
  junk <- c(
    "null", "true", "-1", "1e300", "\"\"", "\"~\"", "[]", "{}", "[[1], \"a\"]", "{\"rows\": 1}", "\"NA\"",
    "[null]"
  )
  outcomes <- replicate(600, {
    damaged <- if (runif(1) < 0.8) replace(
      tokens, sample(values, 1), sample(junk, 1)
    ) else tokens[-sample(length(tokens), 2)]
    tryCatch(class(format(read_bytes(paste(damaged, collapse = " ")))), trialadjust_error = function(error) "refused")
  })
  expect_setequal(outcomes, c("character", "refused"))
})

test_that("a plan may name hundreds of covariates", {
  set.seed(1)
  trial <- data.frame(matrix(rnorm(60 * 600), 60), y = rnorm(60), arm = 1:2)
  formula <- reformulate(c("base::log(abs(X1))", "arm", paste0("X", 2:600)), "y")
  path <- withr::local_tempfile()
  write_plan(analysis_plan("ml", formula, "arm", learner = learner_forest(5), seed = 1), path)
  direct <- adjust_ml(formula, trial, "arm", learner = learner_forest(5), seed = 1)
  expect_identical(coef(run_plan(read_plan(path), trial)), coef(direct))
  nested <- as.formula(call("~", quote(y), call("+", quote(arm), Reduce(\(x, i) call("abs", x), 1:310, quote(X1)))))
  expect_refusal(write_plan(analysis_plan("linear", nested, "arm"), path), "plan", "nested too deeply")
})
