effect_of <- function(formula, data, ...) compare_arms(adjust_linear(formula, data, "arm", ...))$estimate
lm_effect <- function(formula, data) coef(lm(formula, data))[["armDrug"]]

test_that("value labels describe a column, and not what is computed from it", {
  skip_if_not_installed("haven")
  trial <- transform(clean_trial(), code = as.integer(site) + 0)
  trial$response <- haven::labelled(trial$event + 0, c(No = 0, Yes = 1))
  trial$score <- haven::labelled(trial$code, c(low = 1, mid = 2, high = 3))
  expect_close(effect_of(I(100 * response) ~ arm, trial), lm_effect(100 * event ~ arm, trial))
  expect_close(effect_of(y ~ arm + log(score), trial), lm_effect(y ~ arm + log(code), trial))
  expect_close(effect_of(y ~ arm + poly(score, 1), trial), lm_effect(y ~ arm + code, trial))
  expect_close(effect_of(y ~ arm + score, trial), lm_effect(y ~ arm + site, trial))
  expect_close(
    effect_of(y ~ arm + I(haven::as_factor(score) == "mid"), trial), lm_effect(y ~ arm + I(code == 2), trial)
  )
  for (event in list("No", 0)) {
    expect_close(effect_of(response ~ arm, trial, event = event), -lm_effect(event ~ arm, trial))
  }
})

test_that("a blank is compared as text in a flag or where it is named, and is otherwise missing", {
  trial <- clean_trial()
  trial$flag <- ifelse(trial$event == 1, "Y ", ifelse(trial$z > 2, "", " "))
  trial$best <- ifelse(trial$event == 1, "CR", ifelse(trial$z > 2.5, "", "PD "))
  means <- function(formula, ...) coef(adjust_linear(formula, trial, "arm", ...))
  by_arm <- function(values) tapply(values, trial$arm, mean, na.rm = TRUE)
  for (as_type in c(as.character, factor)) {
    trial[c("flag", "best")] <- lapply(trial[c("flag", "best")], as_type)
    expect_close(means(I(flag == "Y") ~ arm), by_arm(trial$event))
    expect_close(means(flag ~ arm, event = "Y"), by_arm(trial$event))
    expect_close(means(I(flag != "Y" & x > 0) ~ arm), by_arm(trial$event == 0 & trial$x > 0))
    expect_close(means(I(best %in% c("", "PD")) ~ arm), by_arm(1 - trial$event))
    expect_close(means(is.na(best) ~ arm), by_arm(trial$best == ""))
    expect_refusal(means(I(best == "CR") ~ arm), "missing")
    expect_close(
      means(I(best == "PD") ~ arm, missing_outcome = "drop"), by_arm(ifelse(trial$best == "", NA, 1 - trial$event))
    )
    expect_refusal(means(y ~ arm + flag), "missing", "If a blank means no")
  }
})

test_that("text in another encoding matches itself", {
  codes <- c("\xe9", "b", "c")
  trial <- transform(clean_trial(), code = codes[site])
  expect_close(effect_of(I(code %in% codes[1:2]) ~ arm, trial), lm_effect(site != "c" ~ arm, trial))
})

test_that("64-bit integers and long codes keep their values", {
  trial <- transform(clean_trial(), whole = round(100 * cost), code = 1e15 + as.integer(site))
  trial$wide <- structure(trial$whole * 2^-1074, class = "integer64")
  expect_close(effect_of(wide ~ arm + x, trial), lm_effect(whole ~ arm + x, trial))
  expect_close(effect_of(y ~ arm + log(wide), trial), lm_effect(y ~ arm + log(whole), trial))
  stratified <- function(strata) adjust_linear(y ~ arm, trial, "arm", design_block(strata))
  expect_same_fit(stratified(~ code), stratified(~ site))
})

test_that("a decimal comma in the options renames no arm", {
  withr::local_options(OutDec = ",")
  trial <- clean_trial()
  fit <- adjust_linear(y ~ dose + x, transform(trial, dose = 2.5 * (arm == "Drug")), "dose")
  for (reference in list("2.5", 2.5)) {
    expect_close(compare_arms(fit, reference = reference)$estimate, -lm_effect(y ~ arm + x, trial))
  }
})

test_that("enrolment follows identifiers' natural order, and text of unsure order is refused", {
  days <- as.Date("2021-01-01") + 3 * 1:120
  patients <- data.frame(k = 1:120)[withr::with_seed(1, sample(120)), , drop = FALSE]
  list_by <- function(key) {
    randomize(design_block(size = 4, order = ~ key), data.frame(key = key[patients$k]), seed = 1)
  }
  orders <- list(
    paste0("P", 1:120), factor(paste0("P", 1:120)), paste0("01-", rep(99:101, each = 40), "-", 1:40),
    as.character(1:120),
    days, format(days), as.POSIXct(days[1]) + 1:120 / 10, ordered(format(days, "%d%b%Y"), format(days, "%d%b%Y"))
  )
  codes <- withr::with_seed(2, sample(1001:1120))
  orders <- c(orders, list(ordered(codes, codes), paste0("2021-01-04T10:00:0", 1 + 1:120 / 100)))
  expect_refusal(list_by(replace(format(days, "%d%b%Y"), 120, "2022")), "order")
  expect_refusal(list_by(replace(format(days, "%d/%m/%Y"), 1, "2021-01-04")), "order")
  for (key in orders) expect_identical(as.integer(list_by(key)), as.integer(list_by(1:120)))
  for (form in c(
    "%d%b%Y", "%d/%m/%Y", "%m/%d/%y", "%B %d, %Y", "%d.%m.%Y", "%d%m%Y", "%d-%m", "%d_%m_%y", "10:00 %d/%m/%Y"
  )) {
    expect_refusal(list_by(format(days, form)), "order", "`key`")
    expect_refusal(list_by(factor(format(days, form))), "order", "`key`")
  }
})

test_that("a variable from outside the data is refused, and a constant is not", {
  trial <- clean_trial()
  outside <- rev(trial$z)
  held <- list(values = outside)
  cutoff <- 2
  expect_refusal(effect_of(y ~ arm + ifelse(x > 0, outside, 0), trial), "column", "`outside`")
  expect_refusal(effect_of(y ~ arm + held$values, trial), "column", "`held`")
  expect_close(effect_of(y ~ arm + I(z > cutoff), trial), lm_effect(y ~ arm + I(z > cutoff), trial))
})

test_that("the outcome, its time and its event are refused as covariates, and a baseline is not", {
  trial <- clean_trial()
  for (formula in c(Surv(time, status) ~ arm + time, Surv(time, status == 1) ~ arm + strata(status))) {
    expect_refusal(adjust_hazard(formula, trial, "arm"), "formula", "known before randomization")
  }
  expect_refusal(adjust_survival(Surv(time, status) ~ arm + log1p(time), trial, "arm", horizon = 1), "formula")
  expect_refusal(effect_of(log(cost) ~ arm + cost, trial), "formula", "`cost`")
  expect_close(effect_of(I(y - x) ~ arm + x, trial), lm_effect(I(y - x) ~ arm + x, trial))
})

test_that("strata() is read as survival reads it", {
  trial <- transform(clean_trial(), gap = replace(site, site == "c", NA))
  hazard <- function(formula) adjust_hazard(formula, trial, "arm")
  expect_same_fit(hazard(Surv(time, status) ~ arm + strata(site) - strata(site)), hazard(Surv(time, status) ~ arm))
  by_site <- hazard(Surv(time, status) ~ arm + strata(site))
  expect_same_fit(hazard(Surv(time, status) ~ arm + survival:::strata(site)), by_site)
  expect_same_fit(hazard(Surv(time, status) ~ arm + strata(gap, na.group = TRUE, shortlabel = TRUE)), by_site)
  expect_refusal(hazard(Surv(time, status) ~ arm + strata(gap)), "missing")
})

test_that("`event` names the event, however the outcome is coded", {
  trial <- transform(cluster_trial(), event = status)
  answer <- c("No", "Yes")[trial$event + 1]
  codings <- list(
    list(answer, "Yes"), list(factor(answer, c("Yes", "No")), "Yes"), list(trial$event == 0, FALSE),
    list(2 - trial$event, 1), list(paste0(answer, "  "), "Yes")
  )
  analyses <- list(
    function(...) adjust_linear(event ~ arm + x, ...), function(...) adjust_mh(event ~ arm + strata(site), ...),
    function(...) adjust_glm(event ~ arm + x, ..., family = binomial()),
    function(...) adjust_ml(event ~ arm + x, ..., learner = learner_glm(), seed = 1),
    function(...) adjust_mixed(event ~ arm + x, ..., cluster = "clinic"),
    function(...) adjust_hazard(Surv(time, event) ~ arm + x, ...),
    function(...) adjust_survival(Surv(time, event) ~ arm + x, ..., horizon = 1)
  )
  for (analyse in analyses) {
    expected <- quietly(analyse(trial, "arm"))
    for (coding in codings) {
      expect_same_fit(quietly(analyse(transform(trial, event = coding[[1]]), "arm", event = coding[[2]])), expected)
    }
    expect_refusal(analyse(transform(trial, event = answer), "arm", event = "Y"), "event", "\"Yes\"")
  }
  expect_refusal(adjust_linear(site ~ arm, trial, "arm", event = "a"), "event", "two values")
  expect_refusal(adjust_linear(event ~ arm, trial, "arm", event = 0:1), "argument", "one value")
})

test_that("a call after a data.table has changed in place reads it afresh", {
  skip_if_not_installed("data.table")
  trial <- clean_trial()
  table <- data.table::as.data.table(trial[c("y", "arm", "x")])
  adjust_linear(y ~ ., table, "arm")
  data.table::set(table, j = "z", value = trial$z)
  expect_same_fit(adjust_linear(y ~ ., table, "arm"), adjust_linear(y ~ arm + x + z, trial, "arm"))
  settings <- data.table::data.table(event = 1)
  adjust_linear(event ~ arm, trial, "arm", event = settings$event, variance = "hc3")
  data.table::set(settings, 1L, "event", 0)
  fit <- adjust_linear(event ~ arm, trial, "arm", event = 0, variance = "hc3")
  expect_close(coef(fit), c(tapply(1 - trial$event, trial$arm, mean)))
})

test_that("no change to a data.table reaches a fit", {
  skip_if_not_installed("data.table")
  table <- data.table::as.data.table(cluster_trial())
  design <- design_rerandomization(~ z, 1, strata = ~ site)
  fits <- list(
    adjust_linear(y ~ arm + x, table, "arm", design), adjust_hazard(Surv(time, status) ~ arm + x, table, "arm")
  )
  fits$robincar <- robincar_linear(table, "arm", "y")$original_df$y
  before <- unserialize(serialize(fits, NULL))
  data.table::setorder(table, z)
  data.table::set(table, 1L, "y", 100)
  expect_equal(fits, before)
})

test_that("a saved object holds none of its caller's other variables", {
  make <- function(trial, secret) {
    force(secret)
    cutoff <- 2
    design <- design_minimization(~ site + I(z > cutoff), order = ~ years)
    fit <- adjust_glm(event ~ arm + I(z > cutoff), trial, "arm", design, binomial(), missing_outcome = ~ x)
    list(
      design, fit, compare_arms(fit), summary(fit), design_rerandomization(~ x, 1, strata = ~ site),
      analysis_plan("linear", y ~ arm + rank(x), "arm", design = design), balance_table(~ x, trial, "arm"),
      adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 1, censoring = ~ x),
      randomize(design, trial, seed = 1), randomization_test(fit, 10, seed = 1),
      robincar_glm(trial, "arm", "y", y ~ arm + I(z > cutoff))
    )
  }
  for (object in quietly(make(clean_trial(), paste("private", "words")))) {
    expect_length(grepRaw("private words", serialize(object, NULL), fixed = TRUE), 0)
  }
})

test_that("a factor with a blank level keeps its levels' numbers", {
  trial <- transform(clean_trial(), answer = factor(ifelse(z > 2.8, "  ", c("No ", "Yes")[event + 1])))
  known <- trial[trial$z <= 2.8, ]
  for (formula in c(I(as.integer(answer) == 3) ~ arm, I(answer == levels(answer)[3]) ~ arm)) {
    expect_close(effect_of(formula, trial, missing_outcome = "drop"), lm_effect(event ~ arm, known))
  }
})

test_that("every way of asking finds a flag's blank missing", {
  trial <- transform(clean_trial(), flag = factor(ifelse(event == 1, "Y", ""), c("", "N", "Y")))
  has <- function(values) !is.na(values)
  formulas <- c(
    I(has(flag) & x > 0) ~ arm, I(complete.cases(flag) & x > 0) ~ arm, I(!base::is.na(flag) & x > 0) ~ arm,
    I(!flag %in% NA & x > 0) ~ arm, I(flag == "Y" & has(x) & x > 0) ~ arm
  )
  for (formula in formulas) expect_close(effect_of(formula, trial), lm_effect(event * (x > 0) ~ arm, trial))
})

test_that("text is as it is stored for functions that spell or count its padding", {
  trial <- transform(clean_trial(), answer = ifelse(z > 2.5, "", c("No ", "Yes")[event + 1]))
  trial$fixed <- sprintf("%3d%s", c(1, 20, 300)[trial$site], c("F", "M")[trial$status + 1])
  answered <- function(values) values %in% c("No ", "Yes")
  not_yes <- function(values) values %in% c("", "No ")
  for (formula in c(answered(answer) ~ arm, not_yes(answer) ~ arm)) {
    expect_close(expect_silent(effect_of(formula, trial)), lm_effect(formula, trial))
  }
  formulas <- c(
    y ~ arm + I(substr(fixed, 4, 4) == "F"), grepl("^$|Yes", answer) ~ arm, toupper(answer) %in% c("NO ", "YES") ~ arm
  )
  for (formula in formulas) expect_close(expect_note(effect_of(formula, trial), "padding"), lm_effect(formula, trial))
  expect_close(effect_of(grepl("^No$", answer) ~ arm, trial), lm_effect(answer == "No " ~ arm, trial))
  settings <- list(event = "Yes", note = "")
  expect_refusal(effect_of(I(answer == settings$event) ~ arm, trial), "missing")
})

test_that("imputed columns keep their labels, and broken-down times can be imputed", {
  skip_if_not_installed("haven")
  trial <- transform(clean_trial(), code = replace(as.integer(site) + 0, 1:10, NA))
  trial$score <- haven::labelled(trial$code, c(low = 1, mid = 2, high = 3))
  trial$entry <- as.POSIXlt(as.Date("2020-01-01") + trial$code)
  filled <- transform(trial, code = replace(code, 1:10, median(code, na.rm = TRUE)))
  imputing <- function(formula) effect_of(formula, trial, missing_covariates = "impute")
  expect_close(
    imputing(y ~ arm + I(haven::as_factor(score) == "mid" | x > 1)), lm_effect(y ~ arm + I(code == 2 | x > 1), filled)
  )
  expect_close(imputing(y ~ arm + as.numeric(entry)), lm_effect(y ~ arm + code, filled))
})
