# Text that is not what it seems, classes that are not plain, and the advice that they get.

trial <- transform(clean_trial(), score = round(10 + 2 * y, 1), age = round(55 + 8 * x))

as_text <- function(values, code = NULL) {
  replace(as.character(values), seq_along(code), code)
}

test_that("numbers that came as text are never put in the alphabet's order", {
  responds <- function(value) value >= 9
  outcomes <- alist(I(score > 9), I(9 < score), I(score > "9"), responds(score), I(pmax(score, 9) == 9),
                    I(score == max(score)), I(score > as.character(age / 5)))
  for (code in list(NULL, ".", "N/A", ">79")) {
    for (outcome in outcomes) {
      formula <- eval(bquote(.(outcome) ~ arm))
      expect_refusal(adjust_linear(formula, transform(trial, score = as_text(score, code)), "arm"), "text_numbers")
    }
  }
  commas <- transform(trial, score = I(chartr(".", ",", sprintf("%.1f", score))))
  expect_refusal(adjust_linear(I(score == 9.5) ~ arm, commas, "arm"), "text_numbers", "`score`")
  expect_refusal(adjust_linear(y ~ arm, commas, "arm", population = ~ score > 9), "text_numbers", "`score`")
  dotted <- transform(trial, event = as_text(event, "."))
  expect_refusal(adjust_linear(I(event == 1) ~ arm, dotted, "arm"), "text_numbers")
})

test_that("text that compares as its numbers do, or is meant as text, is left alone", {
  coded <- transform(
    trial, centre = sprintf("%03d", age), day = format(as.Date("2020-01-01") + 9 * age), text = as_text(score),
    group = ifelse(age < 55, "<55", ifelse(age < 60, "55-59", "60"))
  )
  expected <- adjust_linear(y ~ arm + I(age < 55), trial, "arm")
  terms <- alist(I(centre < "055"), I(as.numeric(centre) < 55), I(day < "2021-05-10"), I(group == "<55"))
  for (term in terms) {
    expect_same_fit(expect_silent(adjust_linear(eval(bquote(y ~ arm + .(term))), coded, "arm")), expected)
  }
  expect_silent(adjust_linear(y ~ arm + group + factor(centre > "054"), transform(coded, group = site), "arm"))
  expect_silent(adjust_linear(y ~ arm + SITEID, transform(trial, SITEID = as_text(700 + seq_len(120) %% 12)), "arm"))
  expect_silent(adjust_linear(y ~ arm + group, coded, "arm"))
})

test_that("a covariate of numbers as text is not made a factor in silence", {
  columns <- list(
    as_text(trial$age, "."), as_text(trial$age, ">79"), as_text(trial$age), factor(as_text(trial$age, "N/A")),
    as_text(trial$event, "."), c("0,5", "1,5")[1 + trial$event]
  )
  for (value in columns) expect_note(adjust_linear(y ~ arm + value, cbind(trial, value), "arm"), "text_numbers")
})

test_that("a code for a missing value is no arm and no outcome, and is pointed out as a stratum", {
  for (code in c(".", "N/A", "#N/A")) {
    coded <- transform(trial, arm = as_text(arm, rep(code, 9)))
    expect_refusal(adjust_linear(y ~ arm, coded, "arm"), "missing_code", code)
  }
  flagged <- transform(trial, flag = as_text(c("N", "Y")[1 + event], "N/A"), site = as_text(site, rep(".", 9)))
  expect_refusal(adjust_linear(flag ~ arm, flagged, "arm"), "missing_code")
  expect_refusal(adjust_linear(flag ~ arm, flagged, "arm", event = "Y"), "missing_code")
  expect_note(adjust_linear(y ~ arm, flagged, "arm", design_block(~ site)), "missing_code", "`site`")
})

test_that("a code is pointed out where text is compared, and so are a factor's places taken for its numbers", {
  coded <- transform(trial, status = as_text(status, "."), score = factor(as_text(score, ".")))
  expect_refusal(adjust_hazard(Surv(time, status) ~ arm, coded, "arm"), "missing_code")
  expect_note(adjust_hazard(Surv(time, status == "1") ~ arm, coded, "arm"), "missing_code", "`status`")
  expect_refusal(adjust_linear(score ~ arm, coded, "arm"), "text_numbers", "as.character")
  expect_note(adjust_linear(as.numeric(score) ~ arm, coded, "arm"), "level_codes")
  staged <- transform(trial, stage = c("1", "2", "3a", "3b", "4"))
  expect_identical(nobs(expect_silent(adjust_linear(y ~ arm, staged, "arm", population = ~ stage >= "3"))), 72L)
})

test_that("values that differ only in case are pointed out, in any role", {
  slipped <- transform(trial, site = ifelse(site == "a" & x > 0, "A", as.character(site)))
  slipped$clinic <- paste(slipped$arm, slipped$site)
  linear <- function(formula = y ~ arm, ...) adjust_linear(formula, slipped, "arm", ...)
  calls <- alist(
    linear(y ~ arm + site), linear(y ~ arm + I(site == "a")), linear(design = design_block(~ site)),
    linear(subgroups = ~ site), linear(population = ~ site != "a"), linear(cluster = "clinic"),
    adjust_mh(event ~ arm + strata(site), slipped, "arm")
  )
  for (call in calls) expect_note(eval(call), "case", "differ only in case")
  expect_silent(linear(y ~ arm + I(toupper(site) == "A")))
})

test_that("a factor that makes 0 or \"No\" the event warns, and `event` settles it", {
  for (labels in list(1:0, c("Yes", "No"))) {
    reversed <- transform(trial, outcome = factor(event, 1:0, labels))
    expect_note(adjust_linear(outcome ~ arm, reversed, "arm"), "event", paste0("event = \"", labels[1]))
    fit <- expect_silent(adjust_linear(outcome ~ arm, reversed, "arm", event = labels[1]))
    expect_close(coef(fit), tapply(trial$event, trial$arm, mean))
  }
})

test_that("CNSR with several reasons for censoring is read by `event = 0`, and by what the messages advise", {
  adtte <- transform(trial, CNSR = (1 - status) * (1 + event))
  expected <- coef(survival::coxph(survival::Surv(time, status) ~ arm, trial, ties = "breslow"))
  hazard <- function(formula, ...) coef(adjust_hazard(formula, adtte, "arm", ...))
  expect_close(hazard(Surv(time, CNSR) ~ arm, event = 0), expected, 1e-6)
  expect_refusal(hazard(Surv(time, CNSR) ~ arm), "censoring", "write `CNSR == 0`")
  expect_refusal(hazard(Surv(time, 1 - CNSR) ~ arm), "censoring", "write `CNSR == 0`")
  expect_refusal(hazard(Surv(time, CNSR) ~ arm, event = 1), "event", "write `CNSR == 1` in its place")
  expect_close(hazard(Surv(time, CNSR == 0) ~ arm), expected, 1e-6)
})

test_that("a class whose numbers are not what it stores is refused, and a difftime horizon takes the time's units", {
  registerS3method("as.double", "tenths", function(x, ...) unclass(x) / 10)
  trial$odd <- structure(trial$x, class = "tenths")
  trial$tagged <- structure(trial$x, class = "tagged")
  trial$period <- asS4(structure(numeric(120), class = "Period", day = trial$time))
  expect_refusal(adjust_linear(y ~ arm + odd, trial, "arm"), "type", "`odd` is of class tenths")
  expect_refusal(adjust_hazard(Surv(period, status) ~ arm, trial, "arm"), "type", "Period")
  expect_same_fit(adjust_linear(y ~ arm + tagged, trial, "arm"), adjust_linear(y ~ arm + x, trial, "arm"))
  trial$days <- as.difftime(7 * trial$time, units = "days")
  by <- function(formula, horizon) adjust_survival(formula, trial, "arm", horizon = horizon)
  week <- as.difftime(1, units = "weeks")
  expect_close(coef(by(Surv(days, status) ~ arm, week)), 7 * coef(by(Surv(time, status) ~ arm, 1)))
  expect_refusal(by(Surv(time, status) ~ arm, week), "argument", "plain number")
})

test_that("`n` is not taken for `null`, and other abbreviations still work", {
  fit <- adjust_linear(y ~ arm + x, transform(trial, y = replace(y, 1:5, NA)), "arm", missing_outcome = "drop")
  calls <- alist(
    compare_arms(fit, n = 300), sample_size(fit, 0.5, n = 300), summary(fit, n = 300), report_table(fit, n = 300),
    lapply(list(fit), compare_arms, n = 300), tipping_point(fit, list(Drug = 0), n = 300),
    compare_arms(joint_fit(a = fit, b = fit), n = 300), analysis_plan("linear", y ~ arm, "arm", compare = list(n = 300))
  )
  for (call in calls) expect_refusal(eval(call), "argument", "no argument `n`")
  expect_identical(compare_arms(fit, nul = 1, alt = "less"), compare_arms(fit, null = 1, alternative = "less"))
})

test_that("arguments that were once ignored are refused", {
  fit <- adjust_linear(y ~ arm + x, trial, "arm")
  expect_refusal(randomize(design_block(size = 4), 100), "argument", "`data`")
  expect_refusal(test_arms(fit, at = list(visit = "Week 24")), "argument", "`at`")
  expect_refusal(vcov(fit, "model"), "argument", "arms' values")
  expect_refusal(vcov(fit, tpye = "HC1"), "argument")
})

test_that("update() refuses where a value from the workspace has changed what is analysed", {
  cutoff <- 0
  fits <- list(
    adjust_linear(I(y > cutoff) ~ arm, trial, "arm"), adjust_linear(y ~ arm, trial, "arm", subgroups = ~ I(x > cutoff)),
    adjust_hazard(Surv(time, status * (x > cutoff)) ~ arm, trial, "arm"),
    adjust_hazard(Surv(time, status) ~ arm + strata(x > cutoff), trial, "arm"),
    adjust_glm(count ~ arm + offset(log(years + cutoff)), trial, "arm", family = poisson()),
    adjust_linear(y ~ arm, trial, "arm", design_block(~ I(x > cutoff))),
    adjust_wins(priority(x > cutoff, y) ~ arm, trial, "arm")
  )
  for (fit in fits) expect_close(coef(update(fit, variance = "hc0")), coef(fit))
  cutoff <- 0.5
  for (fit in fits) expect_refusal(update(fit, variance = "hc0"), "data", "not what it was")
})
