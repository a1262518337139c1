# Formulas drawn at random, over columns of every ordinary type, against `lm()` and `coxph()`.

typed_trial <- function() {
  trial <- clean_trial(400, 3)
  withr::local_seed(4)
  draw <- function(values) sample(values, 400, TRUE)
  trial$time <- trial$time + runif(400, 0, 0.01)
  cbind(
    trial, visits = draw(1:6), smoker = draw(c(TRUE, FALSE)), sex = draw(c("F", "M")),
    stage = ordered(draw(c("I", "II", "III"))), region = factor(draw(c("north", "south")), c("west", "south", "north")),
    entry = as.Date("2020-01-01") + draw(1:300), wait = as.difftime(draw(1:20), units = "weeks"),
    "odd name" = rnorm(400), flag = draw(c("Y", "")), gap = draw(c(1, 2, NA))
  )
}

grammar_variables <- c(
  "x", "z", "site", "visits", "smoker", "sex", "stage", "region", "entry", "wait", "`odd name`", "log(z)", "I(x^2)",
  "I(x > settings$cutoff)", "I(smoker & x < 1)", "I(!smoker | sex == 'F')", "poly(z, 2)", "ns(x, knots = knots)",
  "factor(visits %% 2)", "cut(z, c(0, 2, 4))", "I(flag == 'Y')", "is.na(gap)", "addNA(gap)", "I(stage >= 'II')",
  "I(visits %in% 1:2)", "pmax(x, 0)", "scale(z)", "ave(x, site, FUN = median)", "C(site, contr.sum)",
  "as.numeric(stage)", "I(entry > as.Date('2020-06-01'))", "ifelse(sex == 'M', z, 0)", "cbind(x, z)",
  "sapply(x, function(v) min(v, 1))", "relevel(site, 'b')", "I(z * pi)"
)

draw_terms <- function(depth = 2L) {
  if (depth == 0L || runif(1) < 0.3) {
    return(sample(grammar_variables, 1L))
  }
  form <- sample(c("%s + %s", "%s:%s", "%s * %s", "%s / %s", "%s %%in%% %s", "(%s + %s)^2"), 1L)
  paste0("(", sprintf(form, draw_terms(depth - 1L), draw_terms(0L)), ")")
}

draw_formula <- function(outcome, forms, environment) {
  terms <- c(draw_terms(), draw_terms(1L))
  text <- paste(outcome, "~", sprintf(sample(forms, 1L), terms[1L], terms[2L]))
  removed <- sample(c("", " + 1", " - 1", " + 0", paste(" -", sample(grammar_variables, 1L))), 1L)
  as.formula(paste0(text, removed), environment)
}

# What the formula's columns are when every patient is given this arm.
columns_in_arm <- function(model, trial, arm) {
  trial$arm[] <- arm
  terms <- delete.response(terms(model))
  model.matrix(terms, suppressWarnings(model.frame(terms, trial, xlev = model$xlevels)), model$contrasts)
}

test_that("formulas from a grammar give lm()'s standardized means", {
  trial <- typed_trial()
  constants <- list2env(list(settings = list(cutoff = 0.2), knots = c(-0.5, 0.5), ns = splines::ns))
  withr::local_seed(1)
  forms <- c("arm + %s + %s", "%s + %s + arm", "arm * %s + %s", "arm / %s + %s", "arm + arm:%s + %s", "%s * arm + %s")
  outcomes <- replicate(250, {
    formula <- draw_formula("y", forms, constants)
    model <- lm(formula, trial)
    kept <- !is.na(coef(model))
    means <- sapply(levels(trial$arm), function(arm) colMeans(columns_in_arm(model, trial, arm)))
    columns <- model.matrix(model)
    estimable <- max(abs(qr.resid(qr(t(columns)), means))) < 1e-7
    fit <- tryCatch(quietly(adjust_linear(formula, trial, "arm")), trialadjust_error = identity)
    if (!estimable) {
      "not estimable"
    } else if (inherits(fit, "error")) {
      expect_match(conditionMessage(fit), "a slope in every arm but the first", label = deparse1(formula))
      "refused"
    } else {
      expected <- drop(coef(model)[kept] %*% means[kept, ])
      expect_equal(coef(fit), expected, tolerance = 1e-7, label = deparse1(formula))
      "compared"
    }
  })
  expect_gt(mean(outcomes == "compared"), 0.8)
})

test_that("formulas from a grammar give the score test of coxph()'s model", {
  trial <- typed_trial()
  constants <- list2env(list(settings = list(cutoff = 0.2), knots = c(-0.5, 0.5), ns = splines::ns))
  constants$strata <- survival::strata
  withr::local_seed(2)
  forms <- c("arm + %s + %s", "%s + arm + %s + strata(smoker)", "arm + strata(sex, region, sep = '/') + %s + %s")
  for (draw in 1:60) {
    formula <- draw_formula("survival::Surv(time, status)", forms, constants)
    model <- suppressWarnings(survival::coxph(formula, trial, x = TRUE, ties = "breslow"))
    plain <- trial[c("time", "status", "arm")]
    plain$columns <- model$x[, !is.na(coef(model)) & !startsWith(colnames(model$x), "arm"), drop = FALSE]
    plain$stratum <- if (is.null(model$strata)) 1 else model$strata
    rebuilt <- if (ncol(plain$columns) > 0L) ~ . + columns else ~ .
    rebuilt <- update(Surv(time, status) ~ arm + strata(stratum), rebuilt)
    statistic <- function(formula, data) {
      test_arms(quietly(adjust_hazard(formula, data, "arm", test = "score", variance = "hc0")))$statistic
    }
    expect_equal(statistic(formula, trial), statistic(rebuilt, plain), tolerance = 1e-6, label = deparse1(formula))
  }
})
