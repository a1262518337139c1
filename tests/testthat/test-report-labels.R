# What a table, a figure or a key says of its numbers must be true of them.

deaths <- subset(survival::colon, etype == 2)
risks <- adjust_glm(status ~ rx + age, deaths, "rx", family = binomial())
notes <- function(fit, ...) paste(attr(report_table(fit, ...), "footnotes"), collapse = " ")
of_records <- function(records, data = survival::colon) {
  run_plan(analysis_plan("hazard", Surv(time, status) ~ rx, "rx", id = "id", records = records), data)
}

test_that("footnotes name the patients who are left out, or whose outcomes are missing", {
  short <- subset(survival::colon, id > 20 | etype == 1)
  expect_match(notes(of_records(~ etype == 2, short)), "etype == 2. There is no such row for 20 other patients")
  gaps <- transform(deaths, age = replace(age, 1:48, NA))
  tied <- notes(adjust_wins(age ~ rx, gaps, "rx", missing_outcome = "tie"))
  expect_match(tied, "Missing: a value of 48 patients", fixed = TRUE)
  expect_false(grepl("none", tied))
  levels <- suppressWarnings(adjust_linear(age ~ rx, deaths, "rx", subgroups = ~ differ))
  expect_match(notes(levels), paste0("Rows in no level: differ (", sum(is.na(deaths$differ)), ")"), fixed = TRUE)
})

test_that("a table's labels and footnotes are in its own units", {
  expect_match(notes(risks, null = -0.1, alternative = "greater"), "In points, that is -10.", fixed = TRUE)
  strata <- adjust_mh(status ~ rx + strata(sex), deaths, "rx")
  expect_match(notes(strata), "Greenland")
  expect_false(grepl("Greenland|differences|average", notes(strata, "odds_ratio")))
  two <- transform(subset(deaths, rx != "Lev"), time = 10 * time + 5)
  table <- report_table(adjust_hazard(Surv(time, status) ~ rx, two, "rx"), alternative = "less")
  expect_true("p-value, one-sided (log-rank test)" %in% table$Statistic)
  median <- quantile(survival::survfit(survival::Surv(time, status) ~ 1, two, subset = rx == "Obs"), 0.5)$quantile
  expect_match(table$Obs[startsWith(table$Statistic, "Median")], paste0("^", median, " "))
  expect_identical(attr(table[, 1:2], "footnotes"), attr(table, "footnotes"))
  expect_refusal(write_table(table, "rtf"), "argument")
  year <- report_table(adjust_survival(Surv(time, status) ~ rx, deaths, "rx", horizon = 365))
  expect_true("Events by time 365, n (%)" %in% year$Statistic)
})

test_that("clusters are not counted as patients", {
  trial <- transform(clean_trial(), ward = paste(arm, seq_along(arm) %% 11))
  fit <- adjust_linear(y ~ arm, trial, "arm", cluster = "ward")
  expect_identical(report_table(fit)$Statistic[1:2], c("Clusters randomized", "Participants analysed"))
  ard <- as_ard(fit)
  expect_equal(sum(unlist(ard$stat[ard$stat_name == "N.clusters"])), length(unique(trial$ward)))
  expect_false(any(c("N", "n.randomized") %in% ard$stat_name))
})

test_that("a figure names its population, its kind of p-value and its cuts", {
  men <- adjust_survival(Surv(time, status) ~ rx, deaths, "rx", horizon = 365, population = ~ sex == 1)
  for (drawn in list(men, compare_arms(men), joint_fit(Men = men, Death = risks))) {
    expect_true("Patients with sex == 1" %in% drawn_text(drawn))
  }
  expect_true("Adjusted" %in% drawn_text(compare_arms(risks, multiplicity = "holm")))
  expect_false("Adjusted" %in% drawn_text(compare_arms(risks)))
  cuts <- compare_arms(adjust_ordinal(extent ~ rx, deaths, "rx"), "difference")
  expect_true("2 or lower: Lev vs Obs" %in% drawn_text(cuts))
  chicks <- subset(datasets::ChickWeight, Time %in% c(6, 12))
  weights <- adjust_repeated(weight ~ Diet * Time, chicks, "Diet", visit = "Time", id = "Chick")
  expect_refusal(drawn_text(weights, xlim = c(6, 12)), "argument", "xlim")
  expect_true("Observed" %in% drawn_text(weights, xlim = c(0.5, 1.5)))
})

test_that("different results have different keys, as cards reads them", {
  keys <- function(ard) do.call(paste, as.data.frame(ard)[grep("^group|^variable|^stat_name", names(ard))])
  results <- list(
    of_records(~ etype == 1), of_records(~ etype == 2), risks, adjust_mh(status ~ rx + strata(sex), deaths, "rx"),
    adjust_glm(status ~ rx, deaths, "rx", family = binomial()), compare_arms(risks), compare_arms(risks, level = 0.9),
    compare_arms(risks, null = 0.1, alternative = "less"), compare_arms(risks, multiplicity = "holm")
  )
  ards <- c(lapply(results, as_ard), list(as_ard(risks, analysis = "Sensitivity")))
  expect_identical(anyDuplicated(unlist(lapply(ards, keys))), 0L)
  expect_refusal(as_ard(risks, analysis = 1), "argument", "analysis")
  expect_refusal(as_ard(balance_table(~ age, deaths, "rx")[0, ]), "argument")
})

test_that("analysis results data keep small numbers, and a comparison's own pairs", {
  ard <- as_ard(adjust_linear(I(age / 1e5) ~ rx, deaths, "rx"))
  expect_identical(ard$fmt_fun[[match("estimate", ard$stat_name)]], 5L)
  ard <- as_ard(compare_arms(adjust_wins(age ~ rx, deaths, "rx"), reference = "Lev"))
  ages <- split(deaths$age, deaths$rx)
  won <- vapply(ages[-2], function(own) sum(outer(own, ages$Lev, ">")), 1)
  expect_close(ard$stat[ard$stat_name == "wins"], won)
})
