trial <- visit_trial()

test_that("visits take their natural order, or an error asks for one where it matters", {
  relabelled <- function(labels, ...) {
    rownames(repeated(transform(trial, visit = labels[visit]), ...)$observed)
  }
  natural <- list(
    paste("Week", c(2, 4, 12, 24)), c("Day -7", "Day 1", "Day 8", "Day 15"), c("DAY 3", "Week 1", "2 weeks", "Month 1"),
    c("Cycle 1 Day 8", "Cycle 1 Day 15", "Cycle 2 Day 1", "Cycle 10 Day 1"), c("0.5", "1.25", "1.5", "12"),
    c("V-1", "V-2", "V-3", "V-10"), c("30 min", "1 hour", "2 hours", "12 hours")
  )
  for (labels in natural) {
    expect_identical(relabelled(labels, covariance = "ar1"), labels)
    expect_identical(relabelled(factor(labels), covariance = "ar1"), labels)
  }
  unclear <- list(
    c("Start", "Week 2", "Week 12", "End"), c("Visit 1", "Visit 2", "Follow-up 1", "Follow-up 2"),
    c("15/01/2020", "01/02/2020", "15/02/2020", "01/03/2020"), c("Day 7", "Week 1", "Week 2", "Week 3"),
    paste("Visit", c("1.1", "1.2", "1.10", "2.1")), c("1,5 h", "2,25 h", "2,5 h", "3,5 h")
  )
  for (labels in unclear) {
    expect_setequal(relabelled(labels), labels)
    expect_refusal(relabelled(labels, covariance = c("us", "toep")), "order", "factor")
    expect_refusal(imputed(transform(trial, visit = labels[visit]), strategy = "copy_reference"), "order")
    expect_no_warning(expect_identical(relabelled(ordered(labels, labels), covariance = "ar1"), labels))
    expect_note(relabelled(factor(labels), covariance = "ar1"), "order", "alphabetical")
    expect_refusal(tipping_point(imputed(transform(trial, visit = labels[visit])), list(Drug = 1)), "order", "`at`")
  }
})

test_that("a numeric visit is a factor by itself, and a number in an expression", {
  on_weeks <- function(formula) adjust_repeated(formula, trial, "arm", visit = "week", id = "id")
  expect_same_fit(on_weeks(y ~ arm * week + x), repeated(trial))
  expect_same_fit(on_weeks(y ~ arm * I(week) + x), repeated(trial, y ~ arm * week + x))
  expect_identical(on_weeks(y ~ arm * I(week) + x)$parameters[["mean"]], 5L)
})

test_that("a mean for each arm and visit may be written in any way", {
  fit <- repeated(trial)
  for (formula in c(y ~ visit / arm + x, y ~ 0 + arm:visit + x, y ~ arm / visit + x)) {
    expect_no_warning(other <- repeated(trial, formula))
    expect_close(other[c("estimate", "vcov", "log_likelihood")], fit[c("estimate", "vcov", "log_likelihood")], 1e-7)
  }
})

test_that("what must be a patient's own is refused where it changes", {
  changed <- function(name, value) replace(trial, name, list(replace(trial[[name]], 38, value)))
  expect_refusal(repeated(rbind(trial, trial[38, ])), "repeated_visit", "\"10\" at \"2\"")
  other <- setdiff(levels(trial$arm), trial$arm[38])
  expect_refusal(repeated(changed("arm", other)), "varies_within_patient", "`arm`.*\"10\"")
  expect_refusal(repeated(changed("z", 0), design = design_block(~ I(z > 2))), "varies_within_patient", "`z`.*\"10\"")
  expect_refusal(repeated(changed("x", 0)), "varies_within_patient", "`x`.*after randomization")
  expect_refusal(repeated(changed("x", NA)), "varies_within_patient", "`x`")
  trial$flag <- ifelse(trial$visit == 2, "", "Y")
  for (population in c(~ flag == "Y", ~ !is.na(y), ~ week > 2, ~ visit != 2)) {
    expect_refusal(repeated(trial, population = population), "varies_within_patient", "records")
  }
  expect_refusal(imputed(trial, analysis = ~ week), "varies_within_patient", "`week`")
  expect_refusal(repeated(changed("visit", NA)), "missing", "row 38")
})

test_that("a visit that cannot be modelled is named", {
  at_visit <- function(visit, y, arms = levels(trial$arm)) {
    rows <- trial$visit == visit & trial$arm %in% arms
    replace(trial, "y", list(replace(trial$y, rows, y)))
  }
  expect_refusal(repeated(at_visit(3, NA, "Drug"), y ~ arm + visit), "empty_visit", "\"Drug\".*visit \"3\"")
  expect_refusal(repeated(at_visit(1, 0), y ~ (arm + x) * visit), "singular_visits", "visit \"1\"")
  expect_refusal(repeated(at_visit(3, trial$y[trial$visit == 2])), "singular_visits", "visit \"3\"")
  expect_refusal(repeated(transform(trial, y = 1)), "singular_visits")
  expect_refusal(repeated(trial, y ~ arm + us(visit | id)), "formula", "covariance")
  expect_refusal(repeated(transform(trial, y = ifelse(y > 0, "Yes", "No"))), "type", "numeric")
  expect_refusal(adjust_repeated(y ~ arm, trial, "arm", visit = "visit"), "argument", "id = ")
  expect_refusal(adjust_repeated(y ~ arm, trial, "arm", visit = "x", id = "id"), "too_large", "scheduled")
  expect_refusal(repeated(trial, reml = FALSE, variance = "kenward_roger"), "argument", "REML")
})

test_that("baseline terms and missing covariates are read once for each patient", {
  trial$x[trial$id %% 9 == 0] <- NA
  first <- trial[trial$visit == 1, ]
  filled <- transform(trial, gap = is.na(x), x = ifelse(is.na(x), median(first$x, na.rm = TRUE), x))
  formula <- y ~ arm * visit + x + I(x * week)
  expect_refusal(repeated(trial, formula), "missing", "10 rows")
  expect_same_fit(repeated(trial, formula, missing_covariates = "impute"), repeated(filled, formula))
  expect_same_fit(
    repeated(trial, formula, missing_covariates = "indicator"), repeated(filled, update(formula, ~ . + gap))
  )
  expect_same_fit(repeated(trial, formula, missing_covariates = "drop"), repeated(trial[!is.na(trial$x), ], formula))
  trial$spline <- splines::ns(first$z, 3)[trial$id, ]
  expect_same_fit(repeated(trial, y ~ arm * visit + splines::ns(z, 3)), repeated(trial, y ~ arm * visit + spline))
})

test_that("it runs on the CDISC pilot's scores as haven reads them", {
  skip_if_not_installed("haven")
  skip_if_not_installed("nlme")
  scores <- haven::read_xpt(shared_file("data", "adqscibc.xpt"))
  formula <- AVAL ~ TRTP * AVISIT + SITEGR1
  expect_refusal(adjust_repeated(formula, scores, "TRTP", visit = "AVISIT"), "repeated_visit", "ANL01FL")
  scores <- scores[scores$ANL01FL == "Y" & scores$DTYPE == "", ]
  fit <- adjust_repeated(formula, scores, "TRTP", visit = "AVISIT", covariance = "ar1")
  expect_identical(rownames(fit$observed), paste("Week", c(8, 16, 24)))
  expect_close(logLik(fit), logLik(nlme::gls(formula, scores, nlme::corAR1(form = ~ I(AVISITN / 8) | USUBJID))))
})
