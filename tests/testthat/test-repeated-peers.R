# The stored values of mmrm, SAS, rbmi and Wang and Du's code.

peer_values <- function(source) {
  values <- read.csv(shared_file("reference", "peer_values.csv"))
  values <- values[startsWith(values$source, source) & values$data != "btheb", ]
  split(values, paste(values$data, values$call))
}

# With the arms and the visits in the peers' order.
peer_fit <- function(estimator, formula, name, ...) {
  data <- read.csv(shared_file("data", paste0(name, ".csv")))
  if (name != "antidepressant") {
    return(estimator(formula, data, "ARMCD", visit = "AVISIT", ...))
  }
  data$THERAPY <- factor(data$THERAPY, c("PLACEBO", "DRUG"))
  estimator(formula, data, "THERAPY", visit = "VISIT", id = "PATIENT", ...)
}

expect_peer <- function(ours, case, pattern, tolerance) {
  theirs <- case[grepl(pattern, case$quantity), ]
  theirs <- theirs$value[order(sub(".* at ", "", theirs$quantity), method = "radix")]
  if (length(theirs) > 0) testthat::expect_lt(
    max(abs(ours[seq_along(theirs)] - theirs) / pmax(1, abs(theirs))), tolerance
  )
}

test_that("mmrm's likelihoods, differences, standard errors and degrees of freedom are ours", {
  cases <- peer_values("mmrm")
  expect_gt(length(cases), 20)
  for (case in cases) {
    call <- regmatches(case$call, regexec("mmrm.(.*) . (\\w+)\\(\\w+ . (\\w+/)?\\w+., reml = (\\w+)", case$call))[[1]]
    fit <- function(variance) {
      peer_fit(
        adjust_repeated, as.formula(call[2]), case$data[1], covariance = call[3], by_arm = nzchar(call[4]),
        reml = as.logical(call[5]), variance = variance
      )
    }
    model <- fit("satterthwaite")
    expect_peer(-2 * logLik(model), case, "^-2", 1e-8)
    expect_peer(compare_arms(model)$estimate, case, "^difference", 1e-5)
    # For these, mmrm adds the covariates' variance to the model's own, which SAS does not.
    if (grepl("gcomp", case$call[1])) {
      expect_peer(coef(model), case, "^LS mean", 1e-5)
      next
    }
    expect_peer(compare_arms(model)$std.error, case, "^SE .model-based.*difference", 1e-5)
    expect_peer(compare_arms(model)$df, case, "^df .model-based.*difference", 1e-5)
    expect_peer(compare_arms(fit("hc0"))$std.error, case, "^SE .*CR0.*difference", 1e-5)
    expect_peer(compare_arms(fit("hc2"))$df, case, "^df .*CR2.*difference", 1e-5)
    expect_peer(compare_arms(fit("hc3"))$df, case, "^df .*CR3.*difference", 1e-5)
    if (model$options$reml && call[3] != "ar1") {
      expect_peer(compare_arms(fit("kenward_roger"))$std.error, case, "^SE .Kenward-Roger-Linear.*difference", 1e-5)
    }
  }
})

test_that("SAS's three variances are ours", {
  methods <- c("ddfm=kr" = "kenward_roger", "ddfm=satterthwaite" = "satterthwaite", empirical = "hc0")
  cases <- Filter(function(case) sub(".*; ", "", case$call[1]) %in% names(methods), peer_values("SAS PROC MIXED"))
  expect_length(cases, 10)
  for (case in cases) {
    call <- strsplit(case$call[1], "; ")[[1]]
    formula <- as.formula(paste("FEV1 ~", gsub(" ", "+", sub("FEV1 = ", "", call[2]))))
    form <- c("type=un" = "us", "type=ar(1)" = "ar1", "type=cs" = "cs", "type=toep" = "toep")[[call[3]]]
    fit <- peer_fit(
      adjust_repeated, formula, "fev_data", covariance = form, reml = call[1] == "REML", variance = methods[[call[4]]]
    )
    expect_peer(-2 * logLik(fit), case, "^-2", 1e-4)
    expect_peer(compare_arms(fit)$estimate, case, "^difference", 1e-4)
    expect_peer(compare_arms(fit)$std.error, case, "^SE", 1e-4)
    # SAS prints whole degrees of freedom by default, and stops its search before their decimals have settled.
    case$value <- round(case$value)
    if (call[4] != "empirical") expect_peer(round(compare_arms(fit)$df), case, "^df", 1e-8)
  }
})

test_that("Wang and Du's estimate is that of the model with everything by arm", {
  formulas <- list(
    antidepressant = CHANGE ~ (BASVAL + GENDER) * VISIT * THERAPY, fev_data = FEV1 ~ (FEV1_BL + SEX) * AVISIT * ARMCD
  )
  for (case in peer_values("BingkaiWang")) {
    # Their code leaves out the patients who have no outcome.
    with_outcome <- function(formula, data, ...) adjust_repeated(formula, data[!is.na(data[[formula[[2]]]]), ], ...)
    fit <- peer_fit(with_outcome, formulas[[case$data[1]]], case$data[1], by_arm = TRUE)
    expect_peer(compare_arms(fit)$estimate[4], case, "^difference", 1e-4)
  }
})

test_that("rbmi's estimates and jackknife are ours, under each strategy", {
  for (case in peer_values("rbmi")) {
    strategy <- c(MAR = "mar", JR = "jump_to_reference", CR = "copy_reference", CIR = "copy_increments")
    fit <- function(...) {
      formula <- CHANGE ~ BASVAL * VISIT + THERAPY * VISIT
      peer_fit(adjust_imputed, formula, "antidepressant", strategy = strategy[[sub(".*; ", "", case$call[1])]], ...)
    }
    expect_peer(compare_arms(fit(variance = "anchored"))$std.error[4], case, "anchored", 5e-4)
    case <- case[!grepl("vignette", case$source), ]
    ours <- fit()
    expect_peer(compare_arms(ours)$estimate, case, "^difference", 1e-4)
    expect_peer(compare_arms(ours)$std.error, case, "^jackknife SE difference", 1e-4)
    expect_peer(coef(ours), case, "^LS mean", 1e-4)
    expect_peer(sqrt(diag(vcov(ours))), case, "^jackknife SE LS mean", 1e-4)
  }
})

test_that("SAS's LS means are ours", {
  formula <- FEV1 ~ ARMCD * AVISIT + RACE + SEX
  fit <- peer_fit(adjust_repeated, formula, "fev_data", variance = "satterthwaite", ls_means = "equal")
  # PROC MIXED's printout, in mmrm's design/SAS/sas_log_reml.txt
  means <- c(33.3318, 37.1063, 38.1715, 41.9037, 43.6740, 46.7546, 48.3855, 52.7841)
  errors <- c(0.7554, 0.7626, 0.6117, 0.6023, 0.4617, 0.5086, 1.1886, 1.1877)
  # SAS stops its search sooner, which can move its last digit by one.
  expect_lt(max(abs(unlist(tidy(fit)[c("estimate", "std.error")]) - c(means, errors))), 1.5e-4)
})
