test_that("missing and infinite values are refused by name", {
  spoil <- function(column, value) {
    trial <- clean_trial()
    trial[[column]][3] <- value
    adjust_linear(y ~ arm + x, trial, "arm", design_block(~ site))
  }
  expect_refusal(spoil("y", NA), "missing", "`y`.*Placebo.*Drug.*missing_outcome")
  expect_refusal(spoil("x", NA), "missing", "`x`.*missing_covariates")
  expect_refusal(spoil("arm", NA), "missing", "`arm` is missing in row 3")
  expect_refusal(spoil("site", NA), "missing", "`site`")
  expect_refusal(spoil("x", -Inf), "infinite", "`x`")
})

test_that("a constant or collinear covariate is dropped and named", {
  trial <- transform(clean_trial(), twice = 2 * x, one = 1)
  fit <- expect_note(adjust_linear(y ~ arm * (x + one) + twice, trial, "arm"), "dropped_columns", "`one` and `twice`")
  expect_same_fit(fit, adjust_linear(y ~ arm * x, trial, "arm"))
})

test_that("trials and formulas that cannot be analysed are refused", {
  trial <- clean_trial()
  expect_refusal(adjust_linear(y ~ arm, trial[trial$arm == "Drug", ], "arm"), "arms", "one arm")
  expect_refusal(adjust_linear(y ~ arm + sitte, trial, "arm"), "column", "nearest is `site`")
  expect_refusal(adjust_linear(y ~ x, trial, "arm"), "formula", "`arm`")
  expect_refusal(adjust_linear(y ~ arm, trial, "arm", varaince = "hc0"), "argument", "nearest is `variance`")
  expect_refusal(adjust_linear(y ~ arm, trial), "argument", "`treatment` is missing")
  expect_refusal(adjust_linear(y ~ arm * poly(x, 5), trial[1:10, ], "arm"), "too_many_parameters")
})
