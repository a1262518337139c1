# Each estimator as a function of the data, the covariates' terms and the design. `kind` is its outcome.
case_estimators <- function() {
  estimator <- function(kind, adjust, ...) {
    outcome <- c(number = "y", binary = "event", time = "Surv(time, status)")[[kind]]
    list(kind = kind, run = function(data, terms = "x + site", design = design_block(~ site), arm = "arm",
                                     response = outcome) {
      terms <- if (identical(adjust, adjust_mh)) "strata(site)" else terms
      adjust(as.formula(paste0(response, " ~ `", arm, "` + ", terms)), data, arm, design, ...)
    })
  }
  list(
    linear = estimator("number", adjust_linear), glm = estimator("binary", adjust_glm, family = binomial),
    ml = estimator("number", adjust_ml, learner = learner_glm(), folds = 1),
    mixed = estimator("number", adjust_mixed, cluster = "pair"),
    survival = estimator("time", adjust_survival, horizon = 1),
    hazard = estimator("time", adjust_hazard), mh = estimator("binary", adjust_mh)
  )
}

case_trial <- function() {
  trial <- clean_trial()
  trial$x <- round(100 * trial$x)
  trial$pair <- paste(trial$arm, trial$site, ave(trial$x, trial$arm, trial$site, FUN = seq_along) %/% 2)
  trial
}

result_of <- function(fit) {
  table <- compare_arms(fit, if (fit$estimator == "hazard") "log_ratio")
  c(abs(table$estimate), table$std.error)
}

harmless_changes <- function() {
  renamed <- function(labels) function(d) transform(d, arm = labels[d$arm])
  c(
    lapply(
      list(
        c("Placebo", "Drug"), 0:1, c(FALSE, TRUE), c("a", "B"), c("Lev+5FU", "10 mg/kg"),
        c("M\u00e9dicament", "50%")
      ),
      renamed
    ),
    function(d) {
      transform(d, arm = factor(d$arm, c("unused", "Drug", "Placebo")), site = factor(d$site, c("none", "c", "b", "a")))
    },
    function(d) transform(d, arm = paste0(d$arm, c("", "  ")), site = factor(paste0(d$site, c(" ", "", "")))),
    function(d) transform(d, x = as.integer(d$x), time = as.difftime(d$time, units = "days")),
    function(d) transform(d, x = as.Date("2020-01-01") + d$x, event = d$event == 1, status = d$status == 1),
    function(d) transform(d, x = 1e9 * d$x, event = c("N", "Y")[d$event + 1]),
    function(d) transform(d, x = d$x + 1e6, event = factor(d$event, labels = c("no", "yes")), z = NA),
    function(d) d[order(d$z), ],
    if (requireNamespace("dplyr", quietly = TRUE)) function(d) dplyr::grouped_df(d, "site"),
    if (requireNamespace("data.table", quietly = TRUE)) data.table::as.data.table,
    if (requireNamespace("haven", quietly = TRUE)) {
      function(d) {
        d$arm <- haven::labelled(as.integer(d$arm), c(Placebo = 1, Drug = 2))
        d$site <- haven::labelled(as.integer(d$site), c(a = 1, b = 2, c = 3))
        d$event <- haven::labelled(d$event, c(No = 0, Yes = 1))
        d$x <- haven::labelled(d$x, c(zero = 0), label = "Baseline")
        d
      }
    }
  )
}

test_that("the form of the data changes nothing, in any estimator", {
  for (estimator in case_estimators()) {
    expected <- result_of(estimator$run(case_trial()))
    for (change in harmless_changes()) {
      expect_close(result_of(estimator$run(change(case_trial()))), expected, 1e-7)
    }
  }
})

test_that("awkward names, terms and strata give the result of plain ones", {
  trial <- case_trial()
  odd <- transform(trial, first = c("1.1", "1", "2")[site], second = c("1", "1.1", "2")[site])
  odd[c(
    "A", "A2", "BMI (%)", "\u5e74\u9f62", "treat", "response"
  )] <- trial[c("arm", "x", "z", "years", "cost", "count")]
  plain <- transform(trial, logged = log(z), squared = x^2, known = x > 0)
  for (estimator in case_estimators()) {
    expect_close(
      result_of(
        estimator$run(odd, "A2 + treat + response + `BMI (%)` + `\u5e74\u9f62`", design_block(~ first + second), "A")
      ),
      result_of(estimator$run(trial, "x + cost + count + z + years"))
    )
    expect_close(
      result_of(
        estimator$run(
          transform(trial, gap = ifelse(x > 0, 1, NA)),
          "poly(x, 2) + log(z) + factor(as.integer(site)) + !is.na(gap)"
        )
      ),
      result_of(estimator$run(plain, "x + squared + logged + site + known")), 1e-7
    )
  }
})

test_that("thin data give a finite result, with a warning where it matters", {
  trial <- transform(case_trial(), twice = 2 * x, one = 1)
  tiny <- transform(trial, site = replace(as.character(site), 1, "tiny"), pair = replace(pair, 1, "alone"))
  rare <- ifelse(trial$arm == "Drug" & trial$z > 2.5, "c", ifelse(trial$z > 1.8, "b", "a"))
  estimators <- case_estimators()
  for (name in setdiff(names(estimators), "mh")) {
    run <- estimators[[name]]$run
    expect_close(
      result_of(expect_note(run(trial, "x + site + twice + one"), "dropped_columns", "`twice` and `one`")),
      result_of(run(trial))
    )
    expect_true(all(is.finite(result_of(expect_note(run(tiny), "sparse_strata", "tiny")))))
    by_order <- lapply(list(c("a", "b", "c"), c("c", "b", "a")), function(levels) {
      result_of(quietly(run(transform(trial, rare = factor(rare, levels)), "arm * rare")))
    })
    expect_close(by_order[[1]], by_order[[2]], 1e-7)
  }
})

test_that("bad data are refused by name, in every estimator", {
  trial <- case_trial()
  spoil <- function(column, value) replace(trial, column, list(replace(as.vector(trial[[column]]), 2, value)))
  estimators <- case_estimators()
  for (name in names(estimators)) {
    run <- estimators[[name]]$run
    outcome <- c(number = "y", binary = "event", time = "time")[[estimators[[name]]$kind]]
    expect_refusal(run(spoil(outcome, NA)), "missing", "1 in .*missing_outcome")
    expect_refusal(run(spoil(outcome, Inf)), "infinite", outcome)
    expect_refusal(run(spoil(outcome, "<0.1")), "text_numbers", "<0.1")
    expect_refusal(run(spoil("arm", "  ")), "missing", "`arm`")
    expect_refusal(run(spoil("site", NA)), "missing", "`site`")
    expect_refusal(run(spoil("arm", "placebo")), "arms", "case")
    expect_refusal(run(trial[trial$arm == "Drug", ]), "arms", "one arm")
    expect_refusal(run(trial[0, ]), "data", "no rows")
    expect_refusal(run(trial[names(trial) != "site"]), "column", "`site`")
    expect_error(
      run(trial[trial$arm == "Drug" | seq_len(120) == match("Placebo", trial$arm), ]), class = "trialadjust_error"
    )
    if (name != "mh") {
      expect_refusal(run(spoil("x", NA)), "missing", "missing_covariates")
      expect_refusal(run(spoil("x", "12,5")), "text_numbers", "12,5")
      expect_refusal(run(cbind(trial, id = paste0("P", 1:120)), "id"), "identifier", "`id`")
    }
  }
})

test_that("repeated subjects are flagged, and sizes past the limits are refused", {
  trial <- cbind(clean_trial(), USUBJID = 1:120)[c(1:120, 1:120), ]
  expect_note(adjust_linear(y ~ arm, trial, "arm"), "repeated_subjects", "120 subjects")
  expect_silent(adjust_linear(y ~ arm, trial, "arm", cluster = "USUBJID"))
  expect_refusal(adjust_linear(y ~ USUBJID, trial, "USUBJID"), "too_large", "100 arms")
  large <- data.frame(y = 1:3e4, arm = 1:2, id = factor(rep(1:1e4, 3)))
  expect_refusal(adjust_linear(y ~ arm + id, large, "arm"), "too_large", "`id` has 10,000 levels")
})

test_that("public trials can be analysed as they are read", {
  skip_if_not_installed("haven")
  file <- function(name) shared_file("data", name)
  times <- haven::read_xpt(file("adtte.xpt"))
  scores <- subset(haven::read_xpt(file("adqscibc.xpt")), AVISIT == "Week 24" & ANL01FL == "Y")
  actg <- read.table(file("actg175.txt"), header = TRUE)
  fits <- quietly(list(
    adjust_hazard(Surv(AVAL, 1 - CNSR) ~ TRTP + AGE + SEX, times, "TRTP"),
    adjust_survival(Surv(AVAL, 1 - CNSR) ~ TRTP + AGE, times, "TRTP", horizon = 150),
    adjust_linear(AVAL ~ TRTP + SITEGR1 + AGE, scores, "TRTP", design_block(~ SITEGR1)),
    adjust_glm(
      COMP24FL ~ TRT01P + BMIBL + TRTSDT, haven::read_xpt(file("adsl.xpt")), "TRT01P", family = binomial,
      missing_covariates = "impute"
    ),
    adjust_hazard(Surv(days, cens) ~ arms + cd40 + strata(strat), actg, "arms", design_block(~ strat)),
    adjust_survival(Surv(days, cens) ~ arms + cd40, actg, "arms", horizon = 1000, censoring = ~ arms + age),
    adjust_glm(outcome ~ rx + risk + gender, read.csv(file("indo_rct.csv")), "rx", design_block(~ site), binomial),
    adjust_glm(
      Preg.ended...37.wk ~ Group + BMI + Use.Tob + Hisp, read.csv(file("opt.csv")), "Group", design_block(~ Clinic),
      binomial,
      missing_outcome = "drop", missing_covariates = "indicator"
    )
  ))
  for (fit in fits) {
    expect_true(is_finite_comparison(fit))
    expect_output(print(summary(fit)), if (length(fit$arms) > 2) "All arms equal" else "p-value")
  }
})

test_that("the direct path for main effects gives model.matrix()'s columns", {
  trial <- transform(clean_trial(), flag = x > 0, text = c("u", "v", "w", "v"))
  for (terms in c(~ x + count + z, ~ x + site + flag + text + count, ~ site + poly(x, 2) + log(z))) {
    fit <- adjust_linear(update(terms, y ~ arm + .), trial, "arm")
    columns <- do.call(cbind, fit$trials[[1]]$covariates$columns)
    expect_identical(unname(columns), unname(model.matrix(terms, trial)[, -1]))
  }
})

test_that("strata of whole numbers, however far apart, are those of factor()", {
  withr::local_seed(1)
  for (values in list(c(-3L, 0L, 7L), c(-2^31 + 1, 5, 2^31 - 1), c(0.5, 1, 2^40), c(TRUE, FALSE))) {
    trial <- transform(clean_trial(), a = sample(values, 120, TRUE), b = sample(values, 120, TRUE))
    fit <- quietly(adjust_linear(y ~ arm, trial, "arm", design_block(~ a + b)))
    expected <- interaction(trial$a, trial$b, drop = TRUE, lex.order = TRUE)
    expect_identical(fit$randomization$enrolment$strata$code, as.integer(expected))
  }
})
