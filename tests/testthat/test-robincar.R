reference_data <- function() {
  testthat::skip_if_not_installed("MASS")
  colon <- colon_deaths() # nolint: object_usage_linter.
  list(
    colon = colon, colon2 = droplevels(colon[colon$arm != "Lev", ]),
    untied = function(d) transform(d, time = d$time + seq_len(nrow(d)) / 10000),
    anorexia = transform(MASS::anorexia, arm = relevel(MASS::anorexia$Treat, "Cont")),
    epil = aggregate(y ~ subject + arm + lbase + lage, transform(MASS::epil, arm = MASS::epil$trt), sum)
  )
}

test_that("every call of the reference file gives RobinCar's value", {
  values <- read.csv(shared_file("reference", "robincar_values.csv"))
  data <- reference_data()
  for (case in split(values, values$call)) {
    if (grepl("epil", case$call[1]) && packageVersion("MASS") >= "7.3-65") next
    result <- quietly(eval(str2lang(case$call[1]), data))$result
    if (is.data.frame(result)) {
      result <- setNames(
        c(result$estimate, result$se), paste(rep(c("estimate", "se"), each = nrow(result)), result[[1]])
      )
    }
    tolerance <- c(covhr = 2e-4, "\"nb\"" = 1e-5, linear = 1e-8, robincar = 1e-6)
    tolerance <- tolerance[vapply(names(tolerance), grepl, NA, case$call[1])][1]
    expect_lt(max(abs(unlist(result)[case$quantity] / case$value - 1)), tolerance, label = case$call[1])
  }
})

test_that("where RobinCar is wrong, the value is right", {
  colon <- transform(colon_deaths(), arm = rx)
  fit <- robincar_glm(
    colon, "arm", "status", status ~ arm * (age + obstruct), c("sex", "node4"), "permuted-block", binomial
  )
  odds <- expect_note(robincar_contrast(fit, "odds_ratio"), "skewed_ratio", "log_odds_ratio")$result
  expect_close(round(odds$se, 4), c(0.1427, 0.0931))
  expect_close(odds[[4]], 2 * pnorm(-abs(odds$estimate - 1) / odds$se))
  linear <- adjust_glm(
    status ~ arm * (age + obstruct), colon, "arm", design_block(~ sex + node4), binomial, calibration = "joint",
    variance = "decomposed"
  )
  expect_same_fit(as_trial_fit(robincar_calibrate(fit, joint = TRUE)), linear, 1e-7)
  variance <- function(scheme) robincar_linear(colon, "arm", "time", "node4", car_scheme = scheme)$varcov
  expect_close(variance("urn"), (quietly(variance("simple")) + variance("permuted-block")) / 2)
})

test_that("results have RobinCar's fields, and take users' contrasts", {
  trial <- three_arms()
  model <- count ~ arm + x + offset(log(years))
  both <- robincar_glm(trial, "arm", "count", model, g_family = poisson, contrast_h = function(m) m[2:3] / m[1])
  expect_named(both$main$result, c("treat", "estimate", "se", "pval (2-sided)"))
  expect_close(both$main$mu_a, predict_arms(glm(model, poisson, trial, control = tight()), trial), 1e-7)
  expect_named(coef(both$main$mod), c("(Intercept)", "treatLow", "treatHigh", "x"))
  slopes <- function(m) cbind(-m[2:3] / m[1]^2, diag(2) / m[1])
  expected <- slopes(both$main$result$estimate) %*% both$main$varcov %*% t(slopes(both$main$result$estimate))
  expect_close(both$contrast$varcov, expected)
  expect_close(robincar_contrast(both$main, function(m) m[2:3] / m[1], slopes)$varcov, expected)
  expect_output(print(both), "poisson.*contrast 2")
  expect_note(robincar_linear(trial, "arm", "y", "site"), "ignored", "simple")
})

test_that("super learner names map to our learners, or call a wrapper", {
  wrapper <- function(...) list(pred = predict(lm(list(...)$Y ~ ., list(...)$X), list(...)$newX))
  analyse <- function(name) {
    suppressMessages(
      robincar_SL_median(3, 1, three_arms(), "arm", "y", covariate_cols = c("x", "z"), SL_libraries = name)
    )
  }
  expect_same_fit(as_trial_fit(analyse("wrapper")), as_trial_fit(analyse("SL.glm")))
  stacked <- suppressMessages(
    robincar_SL(three_arms(), "arm", "y", covariate_cols = "x", SL_libraries = c("SL.mean", "SL.glm"))
  )
  expect_gt(min(stacked$mod$stack_weights[, "SL.glm"]), 0.5)
  expect_refusal(analyse("SL.absent"), "argument", "SL.absent")
})

test_that("the assignment functions keep their balance, and the example data their effects", {
  withr::local_seed(1)
  site <- gl(4, 24)
  expect_true(all(table(site, car_pb(data.frame(site), 0:2, c(1, 2, 1) / 4)) == rep(c(6, 12, 6), each = 4)))
  expect_true(all(table(site, car_ps(model.matrix(~ 0 + site), c("a", "b"), c(1, 1), "SD", 1)) == 12))
  expect_close(mean(car_sr(1e4, 0.3)), 0.3, 0.05)
  first <- data_gen(8000, 0.5, "minimization", 0.5, "case1")
  cox <- survival::coxph(survival::Surv(t, delta) ~ I1 + model_Z1 + model_Z21 + model_Z22, first)
  expect_lt(max(abs(coef(cox) - c(0.5, 1.5, -1, -0.5)) / sqrt(diag(vcov(cox)))), 4)
  second <- data_gen2(400, 0.5, "permuted_block", 0.5, "case4")
  expect_named(second, c("t", "delta", "I1", "I0", "model_w3", paste0("car_strata", 1:6)))
  expect_output(print(robincar_logrank("CL", second, "I1", "t", "delta", covariate_cols = "model_w3")), "Score")
})

untied_veterans <- function() {
  rows <- seq_len(nrow(survival::veteran))
  transform(survival::veteran, time = survival::veteran$time + rows / 1e4, id = 1000 - rows)
}

on_veterans <- function(analyse, ..., df = untied_veterans()) {
  analyse(df, "trt", "time", "status", ..., covariate_cols = c("karno", "age"), car_scheme = "permuted-block")$result
}

# testthat collates as C does, which would hide an order that ignores the locale.
local_english_collation <- function(frame = parent.frame()) {
  for (locale in c("en_US.UTF-8", "C.UTF-8")) {
    suppressWarnings(withr::local_collate(locale, frame))
    if (Sys.getlocale("LC_COLLATE") == locale) break
  }
  if (capabilities("ICU")) icuSetCollate(locale = "en_US")
  testthat::skip_if_not(sort(c("Treated", "placebo"))[1] == "placebo", "No English collation")
}

test_that("the reference is the first level of the arm's factor, whichever patient is in row 1", {
  deaths <- subset(survival::colon, etype == 2 & rx != "Lev")
  treated <- deaths$rx != "Obs"
  deaths$arm <- as.integer(treated)
  expect_true(treated[1])
  # RobinCar 1.2.0 prints this.
  expect_close(robincar_covhr(deaths, "arm", "time", "status", covariate_cols = "age")$result$theta_L, -0.372805, 1e-4)
  cox <- survival::coxph(survival::Surv(time, status) ~ treated, deaths, ties = "breslow")
  log_rank <- survival::survdiff(survival::Surv(time, status) ~ treated, deaths)
  excess <- (log_rank$obs - log_rank$exp)[2]
  risk_difference <- diff(tapply(deaths$status, treated, mean))
  for (arms in list(0:1, c(9, 10), c(FALSE, TRUE), c("a", "b"), c(" 9", "10"), factor(2:1, 2:1))) {
    for (rows in list(order(treated), order(!treated))) {
      trial <- transform(deaths, arm = arms[treated + 1], everyone = 1)[rows, ]
      on_times <- function(analyse, ...) analyse(df = trial, "arm", "time", "status", ...)$result
      expect_close(on_times(robincar_covhr)$theta_L, coef(cox), 1e-7)
      expect_close(on_times(robincar_covhr, ref_arm = arms[2])$theta_L, -coef(cox), 1e-7)
      expect_close(on_times(robincar_logrank, adj_method = "CL")$U, excess / nrow(trial))
      expect_close(on_times(robincar_coxscore)$U, excess)
      expect_close(robincar_mh(trial, "arm", "status", "everyone")$result$estimate, risk_difference)
      expect_close(robincar_contrast(robincar_linear(trial, "arm", "status"), "diff")$result$estimate, risk_difference)
    }
  }
  expect_refusal(robincar_covhr(deaths, "arm", "time", "status", ref_arm = 2), "argument", "`ref_arm`.*\"0\" or \"1\"")
  skip_if_not_installed("haven")
  deaths$arm <- haven::labelled(deaths$arm, c(Observed = 0L, Drug = 1L))
  for (reference in list(1, "Drug")) {
    expect_close(robincar_covhr(deaths, "arm", "time", "status", ref_arm = reference)$result$theta_L, -coef(cox), 1e-7)
  }
})

test_that("text arms are in the locale's order", {
  trial <- transform(untied_veterans(), arm = c("placebo", "Treated")[trt], everyone = 1)
  analyse <- function() {
    linear <- robincar_linear(trial, "arm", "karno")
    learned <- suppressMessages(robincar_SL(trial, "arm", "karno", covariate_cols = "age", SL_libraries = "SL.glm"))
    arm <- factor(trial$arm)
    list(
      arm = arm, linear = linear, learned = learned, calibrated = robincar_calibrate(linear),
      mh = robincar_mh(trial, "arm", "status", "everyone"), hazard = robincar_covhr(trial, "arm", "time", "status")
    )
  }
  in_c <- withr::with_collate("C", analyse())
  in_english <- (function() {
    local_english_collation()
    analyse()
  })()
  expect_identical(levels(in_english$arm), rev(levels(in_c$arm)))
  for (found in list(in_c, in_english)) {
    for (means in found[c("linear", "learned", "calibrated")]) expect_identical(means$result$treat, levels(found$arm))
    expect_close(found$linear$result$estimate, tapply(trial$karno, found$arm, mean))
    expect_close(coef(found$linear$mod), coef(lm(trial$karno ~ found$arm)))
    expect_identical(found$linear$original_df, trial)
    expect_close(found$mh$result$estimate, diff(tapply(trial$status, found$arm, mean)))
    cox <- survival::coxph(survival::Surv(trial$time, trial$status) ~ found$arm)
    expect_close(found$hazard$result$theta_L, coef(cox), 1e-7)
  }
  expect_identical(robincar_calibrate(in_english$linear)$result$treat, c("placebo", "Treated"))
})

# The figures in the next two tests are printed by RobinCar 1.2.0.
test_that("`sparse_remove` leaves sparse strata out of the score's variance", {
  trial <- untied_veterans()
  trial$site <- replace(as.character(trial$celltype), c(1, 2, 137), "small")
  score <- function(...) on_veterans(robincar_tte, "coxscore", ..., df = trial)
  removed <- expect_note(score("site"), "sparse_strata", "\"small\".*too small")
  expect_close(removed[c("U", "se")], c(5.421373155, 5.271281348), 1e-6)
  kept <- expect_note(score("site", sparse_remove = FALSE), "sparse_strata", "design's variance")
  expect_gt(kept$se, removed$se)
  expect_gt(expect_note(score("id"), "sparse_strata", "design's variance")$se, 0)
  expect_identical(score("celltype", sparse_remove = FALSE), expect_silent(score("celltype")))
})

test_that("`strata_sum` holds each stratum's score and explained variance", {
  test <- on_veterans(robincar_tte, "CSL", "celltype")$strata_sum
  expect_identical(test$car_strata, factor(c("adeno", "large", "smallcell", "squamous")))
  expect_close(test$U_SL_z, c(1.05605115757, 0.94340139249, 3.56169855086, -2.70104801213))
  expect_close(test$var_adj, c(1.49411135572, 1.00169362203, 2.06763668526, 1.72646046196))
  expect_close(on_veterans(robincar_tte, "CL", "celltype")$strata_sum, c(0, 0.308700274156, 9.399215519954))
  ratio <- on_veterans(robincar_covhr, "celltype", adj_method = "CSL")$strata_sum
  expect_named(ratio, c("car_strata", "var_adj"))
  expect_close(ratio$var_adj, c(1.488008119, 1.011650207, 2.076778717, 1.732421950), 2e-4)
  expect_close(on_veterans(robincar_covhr, "celltype")$strata_sum$var_adj, 9.402531858, 2e-4)
  joint <- on_veterans(robincar_tte, "CSL", c("celltype", "prior"))$strata_sum
  expect_identical(as.character(joint$car_strata[1:3]), c("adeno-0", "adeno-10", "large-0"))
})

test_that("identifiers of the influences must not repeat", {
  influence <- function(...) on_veterans(robincar_tte, "CL", "celltype", return_influence = TRUE, ...)$inf_func
  expect_identical(influence(id_col = "id")$id, untied_veterans()$id)
  expect_close(sum(influence(id_col = "id")$inf_func), 0.308700274156)
  expect_refusal(influence(id_col = "prior"), "repeated_identifier", "`prior`")
  expect_refusal(on_veterans(robincar_tte, "CL", "celltype", id_col = "prior"), "repeated_identifier", "`prior`")
  expect_refusal(influence(id_col = "patient"), "column", "`patient`")
  expect_identical(expect_note(influence(), "no_identifier", "`id_col`")$id, 1:137)
})

test_that("estimates have RobinCar's names, which a user's contrast can use", {
  trial <- three_arms()
  plain <- robincar_linear(trial, "arm", "y")
  expect_named(plain$result$estimate, c("X1", "X2", "X3"))
  expect_false(plain$settings$pu_joint_z)
  expect_named(robincar_contrast(plain, "diff")$result$estimate, c("X2", "X3"))
  means <- tapply(trial$y, trial$arm, mean)
  by_name <- robincar_contrast(plain, function(m) c(gain = m[["X3"]] - m[["X1"]]))$result
  expect_equal(by_name$estimate, c(gain = means[[3]] - means[[1]]))
  expect_note(robincar_contrast(plain, "diff", identity), "ignored", "contrast_dh")
  expect_note(robincar_linear(trial, "arm", "y", contrast_dh = identity), "ignored", "contrast_dh")
  minimized <- quietly(robincar_linear(trial, "arm", "y", "site", car_scheme = "pocock-simon"))
  expect_named(minimized$result$estimate, NULL)
  expect_true(minimized$settings$pu_joint_z)
  learned <- suppressMessages(robincar_SL(trial, "arm", "y", covariate_cols = "x", SL_libraries = "SL.glm"))
  expect_named(learned$result$estimate, c("mu0", "mu1", "mu2"))
})
