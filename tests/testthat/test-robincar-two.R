# RobinCar2's interface. The stored figures are RobinCar2 0.2.3's, on these data.

trial <- three_arms()
blocks <- arm ~ pb(site)

test_that("means and contrasts are RobinCar2's", {
  skip_if_not_installed("MASS")
  expect_theirs <- function(result, figures) expect_close(result$contrast$contrast_mat[, 1:3], figures, 1e-5)
  expect_theirs(
    robin_lm(y ~ arm * x, trial, arm ~ pb(site)),
    c(0.1943064, 0.8158247, 0.6215183, 0.1786992, 0.1879672, 0.1928534, 1.087338, 4.340251, 3.222749)
  )
  expect_theirs(
    robin_lm(y ~ arm + x, trial, arm ~ ps(site), vcov_args = list(decompose = FALSE)),
    c(0.1058742, 0.6755694, 0.5696952, 0.1851534, 0.1900314, 0.1937381, 0.5718187, 3.555042, 2.940543)
  )
  expect_theirs(
    robin_glm(form = event ~ arm + x, trial, arm ~ site, "log_risk_ratio", family = binomial("probit")),
    c(-0.2007518, 0.1660665, 0.3668183, 0.1788042, 0.1457151, 0.1699987, -1.122747, 1.139665, 2.157771)
  )
  expect_theirs(
    robin_glm(count ~ arm + x, trial, arm ~ pb(site), function(x, y) x / y, family = MASS::negative.binomial(NA)),
    c(1.318049, 2.196984, 1.666845, 0.2537031, 0.4679283, 0.3011982, 1.253626, 2.558049, 2.213976)
  )
})

test_that("hazard ratios and log-rank tests are RobinCar2's, with a warning for the rows that it drops", {
  formula <- Surv(time, status) ~ meal.cal + age + strata(strata)
  walking <- subset(surv_data, ph.ecog < 3)
  result <- expect_note(robin_surv(formula, walking, sex ~ pb(strata)), "dropped_rows", "47 rows")
  expect_close(result[c("estimate", "se", "test_mat")], c(0.5479126105, 0.1911788223, 2.949631377, 0.003181532745))
  expect_close(confint(result, transform = exp), exp(c(0.5479126105, 0.1732090042, 0.9226162168)))
  expect_close(result$events_table[c("Patients", "Events")], c(20, 30, 29, 57, 18, 25, 6, 24, 21, 43, 14, 24))
  expect_close(coef(as_trial_fit(result)), result$estimate)
  expect_output(print(result), "events_table")
  deaths <- subset(survival::colon, etype == 2)
  pairs <- robin_surv(Surv(time, status) ~ age, deaths, rx ~ sr(1), list(c(1, 3), c(2, 2)))$log_hr_coef_mat
  expect_close(pairs[, 1:2], c(0.03078648, -0.34161490, 0.1101326, 0.1198567), 1e-4)
  expect_identical(rownames(pairs), c("Obs v.s. Lev", "Lev+5FU v.s. Lev"))
  alone <- expect_note(
    robin_surv(Surv(time, status) ~ age, surv_data, sex ~ pb(ecog), contrast = "none"), "conservative"
  )
  expect_true(is.na(alone$estimate) && is.null(alone$log_hr_coef_mat))
})

test_that("other variances are the sandwich's or the user's, and as_trial_fit() says that it drops them", {
  skip_if_not_installed("sandwich")
  model <- lm(y ~ arm + x, trial)
  result <- robin_lm(y ~ arm + x, trial, blocks, vcov = vcovHC, pair = against_ref(levels(trial$arm)))
  expect_close(result$contrast$variance, sandwich::vcovHC(model)[2:3, 2:3])
  expect_identical(vcovHC(model, "HC1"), sandwich::vcovHC(model, "HC1"))
  expect_note(as_trial_fit(result), "variance")
  doubled <- robin_lm(
    y ~ arm + x, trial, blocks, vcov = function(x, times) times * vcovG(x), vcov_args = list(times = 2)
  )
  expect_close(doubled$marginal_mean$variance, 2 * vcov(as_trial_fit(robin_lm(y ~ arm + x, trial, blocks))))
  expect_true(all(is.na(robin_lm(y ~ arm, trial, blocks, vcov = NULL)$contrast$variance)))
  expect_refusal(robin_lm(y ~ arm * x, trial, blocks, vcov = "vcovHC"), "argument")
})

test_that("a user's own model gives the same means, unless it is of other rows or weights", {
  model <- glm(event ~ arm + x, binomial, trial)
  direct <- robin_glm(event ~ arm + x, trial, blocks, "log_odds_ratio", family = binomial)
  effect <- treatment_effect(model, eff_measure = h_log_odds_ratio, treatment = blocks)
  expect_close(effect$contrast_mat, direct$contrast$contrast_mat, 1e-7)
  expect_close(coef(direct$marginal_mean$fit), coef(model))
  expect_close(plogis(direct$marginal_mean$predictions_linear), direct$marginal_mean$predictions, 1e-6)
  expect_refusal(predict_counterfactual(update(model, weights = rep(1:2, 90)), blocks), "argument")
  expect_refusal(predict_counterfactual(model, blocks, transform(trial, x = rev(x))), "argument")
})

test_that("pairs go by the arms' names, and slips are refused", {
  expect_identical(c(pairwise(letters[1:4], c("d", "b", "a"))), list(c(2L, 1L, 1L), c(4L, 4L, 2L)))
  result <- robin_lm(y ~ arm, trial, arm ~ 1, pair = against_ref(c("High", "Placebo")))
  expect_close(result$contrast$estimate, -diff(tapply(trial$y, trial$arm, mean)[c(1, 3)]))
  expect_refusal(robin_lm(y ~ arm, trial, arm ~ 1, pair = pairwise(c("a", "b"))), "argument")
  expect_refusal(robin_lm(y ~ arm, trial, arm ~ bp(site)), "formula")
  expect_refusal(robin_lm(y ~ arm, trial, blocks, weights = 1), "argument")
  expect_false("table" %in% getNamespaceExports("trialadjust"))
})
