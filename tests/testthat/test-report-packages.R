# Fits and comparisons in other packages' hands.

trial <- three_arms()
fit <- adjust_linear(y ~ arm * x, trial, "arm")
figures <- c("estimate", "std.error", "df", "p.value")

test_that("emmeans has the fit's values, covariance and degrees of freedom", {
  skip_if_not_installed("emmeans")
  differences <- function(fit, specs) {
    contrasts <- emmeans::contrast(emmeans::emmeans(fit, specs), "trt.vs.ctrl")
    summary(contrasts, adjust = "none")[c("estimate", "SE", "df", "p.value")]
  }
  expect_close(
    summary(emmeans::emmeans(fit, ~ arm))[c("emmean", "lower.CL", "upper.CL")], cbind(coef(fit), confint(fit))
  )
  expect_close(differences(fit, ~ arm), compare_arms(fit)[figures])
  expect_close(differences(update(fit, subgroups = ~ site), ~ arm), compare_arms(fit)[figures])
  for (variance in c("hc2", "kenward_roger", "hc0")) {
    visits <- repeated(visit_trial(), variance = variance)
    expect_close(differences(visits, ~ arm | visit), compare_arms(visits)[figures])
    expect_close(differences(visits, ~ arm), compare_arms(visits, average = "visit")[figures])
  }
  times <- adjust_survival(Surv(time, status) ~ arm + x, trial, "arm", horizon = c(0.5, 1))
  expect_close(differences(times, ~ arm | horizon), compare_arms(times)[figures])
  logged <- adjust_linear(log(cost) ~ arm + x, trial, "arm")
  expect_close(summary(emmeans::emmeans(logged, ~ arm, type = "response"))$response, exp(coef(logged)))
  expect_error(emmeans::emmeans(fit, ~ arm, at = list(x = 1)), "cannot set `x`")
  expect_error(emmeans::emmeans(adjust_mh(event ~ arm, trial, "arm"), ~ arm), "only contrasts")
})

test_that("multcomp takes mcp(), and agrees with lm() under the model's own variance", {
  skip_if_not_installed("multcomp")
  own <- adjust_linear(y ~ arm + x, trial, "arm", variance = "model")
  for (linfct in list(multcomp::mcp(arm = "Tukey"), multcomp::mcp(arm = "High - Low = 1"))) {
    test <- function(model) summary(multcomp::glht(model, linfct), multcomp::univariate())$test[3:6]
    expect_close(test(own), test(lm(y ~ arm + x, trial)))
  }
  dunnett <- multcomp::glht(update(fit, variance = "hc0"), multcomp::mcp(arm = "Dunnett"))
  expect_identical(dunnett$df, 0)
  expect_close(vcov(dunnett), attr(compare_arms(update(fit, variance = "hc0")), "vcov"))
  expect_identical(multcomp::glht(fit, rbind(c(-1, 1, 0)), df = 7)$df, 7)
  expect_refusal(model.matrix(repeated(visit_trial())), "argument")
})

test_that("mice pools fits and comparisons as pool_fits() does", {
  skip_if_not_installed("mice")
  completed <- lapply(1:4, function(seed) transform(trial, x = replace(x, 1:40, clean_trial(40, seed)$x)))
  pooled <- function(objects) summary(by_rubins_rules(objects))[c("estimate", "std.error")]
  fits <- lapply(completed, function(data) adjust_linear(y ~ arm + x, data, "arm", subgroups = ~ site))
  expect_close(pooled(fits), tidy(pool_fits(fits))[c("estimate", "std.error")])
  expect_close(pooled(lapply(fits, compare_arms)), compare_arms(pool_fits(fits))[c("estimate", "std.error")])
  both <- lapply(
    fits, function(fit) rbind(compare_arms(fit)[1:2, ], compare_arms(adjust_linear(cost ~ arm, trial, "arm")))
  )
  expect_close(pooled(both)$estimate, c(compare_arms(pool_fits(fits))$estimate[1:2], both[[1]]$estimate[3:4]))
  expect_refusal(tidy(rbind(both[[1]], both[[2]]), effects = "fixed"), "argument")
  hazards <- lapply(
    completed, function(data) adjust_hazard(Surv(time, status) ~ arm + x, data, "arm", variance = "hc0")
  )
  expected <- compare_arms(pool_fits(hazards), "log_ratio")
  expect_close(pooled(hazards), expected[c("estimate", "std.error")])
  expect_close(pooled(lapply(hazards, compare_arms)), expected[c("estimate", "std.error")])
})

test_that("tidy() exponentiates logarithms, and nothing else", {
  skip_if_not_installed("broom")
  limits <- c("estimate", "conf.low", "conf.high")
  hazard <- adjust_hazard(Surv(time, status) ~ arm + x, trial, "arm")
  ratios <- compare_arms(hazard, level = 0.9)[limits]
  expect_close(broom::tidy(hazard, conf.int = TRUE, conf.level = 0.9, exponentiate = TRUE)[limits], ratios)
  for (scale in c("ratio", "log_ratio")) {
    expect_close(broom::tidy(compare_arms(hazard, scale), conf.level = 0.9, exponentiate = TRUE)[limits], ratios)
  }
  risks <- adjust_glm(event ~ arm + x, trial, "arm", family = binomial())
  expect_identical(expect_note(tidy(risks, exponentiate = TRUE), "not_logarithm"), tidy(risks))
  expect_note(tidy(compare_arms(risks), exponentiate = TRUE), "not_logarithm")
  expect_identical(broom::glance(update(fit, variance = "model"))$df.residual |> round(), 174)
  expect_refusal(tidy(fit, conf.lvl = 0.9), "argument", "`conf.level`")
})

test_that("a comparison has coef(), vcov() and confint(), also once it is sorted or filtered", {
  pairs <- compare_arms(fit, pairs = "all", multiplicity = "bonferroni")
  weights <- rbind(c(-1, 1, 0), c(-1, 0, 1), c(0, -1, 1))
  expect_close(coef(pairs), weights %*% coef(fit))
  expect_close(vcov(pairs[3:2, ]), weights[3:2, ] %*% vcov(fit) %*% t(weights[3:2, ]))
  expect_close(attr(pairs[3:2, ], "vcov"), vcov(pairs[3:2, ]))
  wider <- compare_arms(fit, pairs = "all", multiplicity = "bonferroni", level = 0.99)
  expect_close(confint(pairs[3:1, ], "High - Low", 0.99), wider[3, c("conf.low", "conf.high")])
  means <- coef(fit)
  slopes <- cbind(-means[2:3] / means[1]^2, diag(2) / means[1])
  expect_close(vcov(compare_arms(fit, "ratio")), slopes %*% vcov(fit) %*% t(slopes))
  expect_identical(colnames(confint(compare_arms(fit, alternative = "less"))), c("0 %", "95 %"))
  joint <- compare_arms(joint_fit(a = fit, b = update(fit, cost ~ .)), multiplicity = "holm")
  expect_close(vcov(joint[4:1, ]), attr(joint, "vcov")[4:1, 4:1])
  expect_output(print(joint[3, ]), "cost.*family has 4")
})

test_that("sorted, filtered and bound comparisons print and plot under their own headings", {
  pairs <- compare_arms(fit, pairs = "all", multiplicity = "max_t")
  expect_output(print(subset(pairs, contrast != "High - Low")), "Mean difference in y.*family has 3")
  expect_true(all(c("High - Low", "(simultaneous 95% CI)") %in% drawn_text(pairs[3:2, ])))
  bound <- rbind(pairs[1, ], compare_arms(update(fit, cost ~ ., subgroups = ~ site), "ratio", level = 0.9))
  expect_output(
    print(bound[c(4, 1), ]),
    "\\[1\\] Ratio of means for cost.*\\[2\\] Mean difference.*\\[1\\] site = a: Low / Placebo.*90% CI"
  )
  expect_match(drawn_text(bound), "Ratio of", all = FALSE)
  expect_refusal(vcov(bound), "argument")
  changed <- pairs
  changed$estimate <- 100 * changed$estimate
  expect_output(print(changed), "contrast +estimate")
  expect_true("Estimate" %in% drawn_text(changed))
  skip_if_not_installed("dplyr")
  expect_output(print(dplyr::arrange(dplyr::filter(pairs, estimate > 0), p.value)), "Mean difference in y")
  expect_true("High - Low" %in% drawn_text(dplyr::bind_rows(pairs, compare_arms(fit, "ratio"))))
})

test_that("another package's word gets ours, and a word like none gets no guess", {
  expect_refusal(compare_arms(fit, multiplicity = "dunnett"), "argument", "Here that is \"max_t\"")
  expect_refusal(compare_arms(fit, "risk_ratio"), "argument", "Here that is \"ratio\"")
  expect_refusal(compare_arms(fit, adjust = "holm"), "argument", "Here that is `multiplicity`")
  expect_refusal(repeated(visit_trial(), covariance = "UN"), "argument", "Here that is \"us\"")
  expect_refusal(compare_arms(fit, multiplicity = "bonferoni"), "argument", "nearest is \"bonferroni\"")
  expect_refusal(compare_arms(fit, multiplicity = "fdr"), "argument", "\"fdr\".$")
})

test_that("emmeans gets the interaction and the arms' sizes, takes counterfactuals, and refuses other data", {
  skip_if_not_installed("emmeans")
  long <- na.omit(visit_trial(60, visits = 3))
  complete <- long[ave(long$id, long$id, FUN = length) == 3, ]
  fit <- repeated(complete, y ~ arm * visit, variance = "satterthwaite")
  tests <- emmeans::joint_tests(fit)
  expect_identical(trimws(tests[["model term"]]), c("arm", "visit", "arm:visit"))
  # With complete data, the interaction's Wald statistic is Hotelling's, of the changes between visits.
  wide <- matrix(complete$y, ncol = 3, byrow = TRUE)
  hotelling <- summary(manova(wide[, -1] - wide[, 1] ~ complete$arm[complete$visit == 1]), test = "Hotelling-Lawley")
  expect_close(tests$F.ratio[3], hotelling$stats[1, 2] * (nrow(wide) - 2) / 2, 1e-3)
  expect_close(
    summary(emmeans::emmeans(fit, ~ arm | visit, counterfactuals = "arm"))[c("emmean", "lower.CL", "upper.CL")],
    cbind(coef(fit), confint(fit))
  )
  trial <- unequal_trial()
  uneven <- adjust_linear(y ~ arm, trial, "arm")
  expect_close(summary(emmeans::emmeans(uneven, ~ 1, weights = "proportional"))$emmean, mean(trial$y))
  expect_error(emmeans::emmeans(uneven, ~ arm, data = head(trial, 20)), "cannot set `data`")
})

test_that("mice pools the chance of a win as its log odds, and has the comparison's degrees of freedom", {
  skip_if_not_installed("mice")
  fits <- lapply(1:4, function(i) adjust_wins(y ~ arm, transform(clean_trial(), y = y + sin(i * seq_len(120))), "arm"))
  logits <- qlogis(sapply(fits, coef))
  for (results in list(fits, lapply(fits, compare_arms), lapply(fits, compare_arms, "win_odds"))) {
    pooled <- mice::pool(results)$pooled
    expect_close(pooled[c("estimate", "b")], c(mean(logits), var(logits)))
    expect_close(pooled$dfcom, compare_arms(fits[[1]])$df)
  }
})
