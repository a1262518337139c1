trial <- graded_trial()
long <- recurrent_trial(arms = c("Placebo", "Low", "High"))
patients <- long[!duplicated(long$id), ]
incidence <- function(formula = Surv(time, state) ~ arm + x, data = trial, cause = "death", horizon = 1.5, ...) {
  adjust_incidence(formula, data, "arm", cause = cause, horizon = horizon, ...)
}

test_that("with no covariates, incidences and mean counts are survfit()'s", {
  curves <- survival::survfit(survival::Surv(time, state) ~ arm, trial)
  expected <- summary(curves, times = 1.5)
  for (censoring in list(NULL, ~ arm)) {
    fit <- incidence(Surv(time, state) ~ arm, variance = "hc0", censoring = censoring)
    expect_close(coef(fit), expected$pstate[, 3])
  }
  fit <- incidence(Surv(time, state) ~ arm, variance = "hc0")
  expect_close(sqrt(diag(vcov(fit))), expected$std.err[, 3])
  lost <- incidence(Surv(time, state) ~ arm, estimand = "time_lost")
  expect_close(coef(lost), summary(curves, rmean = 1.5)$table[7:9, "rmean"])
  counts <- recurrent(long, Surv(start, stop, event) ~ arm, terminal = NULL, variance = "hc0")
  # With `id`, survival 3.8 merges some of these tied times, and no longer gives Nelson and Aalen's sum.
  curves <- survival::survfit(survival::Surv(start, stop, event) ~ arm, long, cluster = id, robust = TRUE)
  expected <- summary(curves, times = 1.2)
  expect_close(c(coef(counts), sqrt(diag(vcov(counts)))), expected[c("cumhaz", "std.chaz")])
})

test_that("adjusted, each is ANHECOVA on the estimate plus its derivative in the patient's weight", {
  first <- with(
    trial, data.frame(id = seq_along(time), start = -1, stop = time, event = state == "death", ends = status)
  )
  gaps <- transform(long, ends = death, start = start + 0.05 * (id %% 4 == 0))
  for (area in c(FALSE, TRUE)) {
    fit <- incidence(estimand = if (area) "time_lost" else "incidence", variance = "hc0")
    expect_plain(fit, plain_counting(first, trial$arm, trial$x, 1.5, area))
    fit <- recurrent(long, estimand = if (area) "area" else "mean", variance = "hc0")
    expect_plain(fit, plain_counting(transform(long, ends = death), patients$arm, patients$x, 1.2, area))
  }
  gaps$start[gaps$id %% 4 == 0] <- pmin(gaps$start + 0.1, gaps$stop - 0.01)[gaps$id %% 4 == 0]
  fit <- expect_note(recurrent(gaps, variance = "hc0"), "gaps", "22 patients of `id`: \"4\"")
  expect_plain(fit, plain_counting(gaps, patients$arm, patients$x, 1.2))
})

test_that("the causes and survival add up, and one cause alone is one less survival", {
  for (censoring in list(NULL, ~ arm + z)) {
    survival <- function(...) {
      adjust_survival(Surv(time, status) ~ arm + x, trial, "arm", horizon = 1.5, censoring = censoring, ...)
    }
    alone <- incidence(Surv(time, status) ~ arm + x, cause = 1, censoring = censoring, estimand = "time_lost")
    expect_close(list(1.5 - coef(alone), vcov(alone)), list(coef(survival()), vcov(survival())))
  }
  censoring <- NULL
  expect_close(
    coef(incidence()) + coef(incidence(cause = "relapse")) + coef(survival(estimand = "survival")), rep(1, 3)
  )
})

test_that("the status may be a factor, codes or a Surv, and says which level is censoring", {
  fit <- incidence()
  trial$code <- as.integer(trial$state) - 1
  trial$made <- survival::Surv(trial$time, trial$state)
  expect_same_fit(incidence(Surv(time, code) ~ arm + x, trial, cause = 2), fit)
  expect_same_fit(incidence(made ~ arm + x, trial), fit)
  expect_output(print(fit), "\"censored\" is censoring. Competing causes: \"relapse\"")
  complete <- trial[trial$status == 1, ]
  shares <- tapply(complete$state == "death" & complete$time <= 1.5, complete$arm, mean)
  expect_close(coef(incidence(Surv(time, state) ~ arm, complete)), shares)
  expect_refusal(incidence(Surv(time, code) ~ arm, complete, cause = 2), "censoring", "nobody is censored")
  expect_refusal(incidence(Surv(time, code + 1) ~ arm, trial, cause = 3), "censoring", "1, 2 and 3")
  expect_note(incidence(Surv(time, relevel(state, "relapse")) ~ arm), "censoring", "\"relapse\", is taken for")
  expect_note(incidence(Surv(time, factor(code)) ~ arm, complete, cause = 2), "censoring", "first level")
  expect_refusal(incidence(cause = "dead"), "cause", "`state` has the causes \"relapse\" and \"death\"")
  expect_refusal(incidence(cause = "censored"), "cause", "stands for censoring")
  expect_refusal(incidence(data = trial[trial$state != "death", ]), "no_events", "\"death\"")
  expect_refusal(incidence(Surv(time, as.character(state)) ~ arm), "type", "factor")
  expect_refusal(incidence(horizon = 50), "horizon", "past the follow-up")
  expect_refusal(adjust_hazard(made ~ arm, trial, "arm"), "censoring", "adjust_incidence")
})

test_that("intervals may come in any order, be split, be padded or be rescaled", {
  fit <- recurrent(long)
  ends <- long[!duplicated(long$id, fromLast = TRUE), ]
  padded <- rbind(long, transform(ends, start = stop, event = 0, death = 0))
  middle <- (long$start + long$stop) / 2
  split <- rbind(transform(long, stop = middle, event = 0, death = 0), transform(long, start = middle))
  for (data in list(padded, split[rev(seq_len(nrow(split))), ])) expect_same_fit(recurrent(data), fit)
  expect_same_fit(
    recurrent(transform(long, start = start / 365.25, stop = stop * (1 / 365.25)), horizon = 1.2 / 365.25), fit
  )
  twice <- recurrent(rbind(long, transform(long[long$event == 1, ], start = stop, death = 0)))
  expect_close(list(coef(twice), vcov(twice)), list(2 * coef(fit), 4 * vcov(fit)))
  expect_identical(list(nobs(fit), rownames(influence_values(fit))), list(90L, as.character(1:90)))
})

test_that("bad intervals name the column and the patient", {
  row <- which(long$start > 0)[1]
  changed <- function(column, value, at = row) replace(long, column, list(replace(long[[column]], at, value)))
  who <- paste0("1 patient of `id`: \"", long$id[row], "\"")
  expect_refusal(recurrent(changed("start", 0.01)), "intervals", paste0("`start` to `stop` overlap for ", who))
  expect_refusal(recurrent(rbind(long, long[row, ])), "intervals", "overlap")
  expect_refusal(recurrent(changed("stop", 0)), "intervals", paste0("`stop` is before `start` for ", who))
  expect_refusal(recurrent(changed("death", 1, row - 1)), "intervals", paste0("after `death` is 1 for ", who))
  expect_refusal(recurrent(changed("death", 2)), "type", "`death`")
  expect_refusal(recurrent(changed("x", 9)), "varies_within_patient", who)
  expect_refusal(recurrent(changed("event", NA)), "missing", who)
  expect_refusal(recurrent(long, horizon = 9), "horizon")
  expect_refusal(recurrent(long, Surv(stop, event) ~ arm), "censoring", "Surv\\(start, stop, event\\)")
  dropped <- recurrent(changed("event", NA), missing_outcome = "drop")
  expect_close(coef(dropped), coef(recurrent(long[long$id != long$id[row], ])))
  expect_identical(dropped$rows, which(long$id != long$id[row]))
})

test_that("curves start at nothing, end at the fit, and count those at risk", {
  fit <- recurrent(long)
  curves <- adjusted_curves(fit, 0.95)
  expect_close(curves$estimate[curves$time %in% c(0, 1.2)], c(0, 0, 0, coef(fit)))
  expect_close(numbers_at_risk(fit, c(0, 1)), c(fit$n, table(long$arm[long$start < 1 & long$stop >= 1])))
  expect_true("Cumulative incidence of \"death\" (95% CI)" %in% drawn_text(incidence()))
})

test_that("quantiles are survfit()'s with no covariates, and otherwise where the adjusted curve first gets there", {
  probs <- c(0.1, 0.25, 0.5, 0.75, 0.95)
  survival <- function(formula, data, horizon = 0.5, ...) adjust_survival(formula, data, "arm", horizon = horizon, ...)
  for (data in list(trial, transform(trial, time = cost, status = 1), transform(trial, time = years))) {
    found <- quantile(quietly(survival(Surv(time, status) ~ arm, data, variance = "hc0")), probs, level = 0.9)
    curves <- survival::survfit(survival::Surv(time, status) ~ arm, data, conf.type = "plain", conf.int = 0.9)
    expect_close(found[c("estimate", "conf.low", "conf.high")], lapply(quantile(curves, probs), t))
  }
  formula <- Surv(years, status) ~ arm + x + z
  design <- design_block(~ site, size = 180)
  times <- with(trial, sort(years[arm == "Low" & status == 1 & years < 1.9]))
  curve <- tidy(quietly(survival(formula, trial, times, estimand = "survival", design = design)), conf.int = TRUE)
  found <- quantile(quietly(survival(formula, trial, 1:2 / 2, design = design)), 1:5 / 10)
  for (line in c("estimate", "conf.low", "conf.high")) {
    first <- sapply(1:5 / 10, function(p) times[curve[[line]][curve$term == "Low"] <= 1 - p][1])
    expect_identical(found[[line]][found$arm == "Low"], first)
  }
  fit <- survival(Surv(time, status) ~ arm + x, trial, subgroups = ~ site)
  expect_close(
    median(fit)$estimate[7:9], median(survival(Surv(time, status) ~ arm + x, trial[trial$site == "b", ]))$estimate
  )
  expect_output(print(quantile(fit, 0.99)), "site = a +Placebo +99%.*not reached")
  expect_refusal(median(incidence()), "argument", "adjust_survival")
  expect_refusal(quantile(fit, 1), "argument", "`probs`")
})

test_that("a hazard fit counts events by stratum, and tests each pair as that pair's own trial would", {
  formula <- Surv(time, status) ~ arm + x + strata(site)
  for (test in c("logrank", "score")) {
    fit <- adjust_hazard(formula, trial, "arm", test = test)
    alone <- adjust_hazard(formula, trial[trial$arm != "Placebo", ], "arm", test = test)
    expect_close(test_arms(fit, pairs = "all")[3, -1], test_arms(alone))
    expect_close(test_arms(fit, reference = "High")$z[2], -test_arms(alone)$z)
  }
  expect_close(fit$events[c("n", "events")], list(xtabs(~ arm + site, trial), xtabs(status ~ arm + site, trial)))
  expect_output(print(fit), "site = b.*test of each pair")
  plain <- adjust_hazard(Surv(time, status) ~ arm, trial, "arm")
  expected <- survival::survdiff(survival::Surv(time, status) ~ arm, trial[trial$arm != "Low", ])$chisq
  expect_close(test_arms(plain, pairs = "reference")$statistic[2], expected)
  expect_refusal(test_arms(incidence(), pairs = "all"), "argument", "compare_arms")
})

test_that("Cox models with a single event do not stop a curve", {
  liver <- survival::pbc[1:312, ]
  fit <- function(horizon, ...) {
    adjust_survival(
      Surv(time, status == 2) ~ trt + age + log(bili), liver, "trt", horizon = horizon, censoring = ~ trt + age, ...
    )
  }
  early <- quietly(fit(c(41, 51), estimand = "survival"))
  expect_close(coef(early), 1 - c(1 / 158, 0, 1 / 158, 1 / 154), 0.01)
  expect_identical(median(fit(2000))$estimate, c(3282, 3395))
})
