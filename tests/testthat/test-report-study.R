# The tables, analysis results data and figures of a study report.

trial <- graded_trial(240)
arms <- levels(trial$arm)
by_arm <- function(values, fun, ..., rows = TRUE) unname(c(tapply(values[rows], trial$arm[rows], fun, ...)))

# The numbers in each arm's cell of the `which`-th row whose label starts so.
cells <- function(table, label, which = 1) {
  row <- unlist(table[which(startsWith(trimws(table[[1]]), label))[which], -1])
  as.numeric(unlist(regmatches(row, gregexpr("-?[0-9.]+", row))))
}

expect_cells <- function(table, label, ..., which = 1) {
  testthat::expect_lt(max(abs(cells(table, label, which) - c(rbind(...)))), 0.5001 * 10^-attr(table, "decimals"))
}

table_of <- function(fit, ..., digits = 3) structure(report_table(fit, ..., digits = digits), decimals = digits)

test_that("a table of means has the counts, the observed summary, the adjusted values and the comparisons", {
  gaps <- transform(trial, y = replace(y, 1:20, NA))
  fit <- adjust_linear(y ~ arm + x, gaps, "arm", variance = "model", missing_outcome = "drop", population = ~ z > 1.2)
  table <- table_of(fit, reference = "Low", level = 0.9)
  expect_named(table, c("Statistic", arms))
  kept <- trial$z > 1.2 & !is.na(gaps$y)
  expect_cells(table, "Randomized", rep(80, 3))
  expect_cells(table, "In the population", by_arm(trial$z > 1.2, sum))
  expect_cells(table, "Analysed", by_arm(kept, sum))
  expect_cells(table, "Observed mean (SD)", by_arm(trial$y, mean, rows = kept), by_arm(trial$y, sd, rows = kept))
  model <- lm(y ~ arm + x, transform(trial, arm = relevel(arm, "Low"))[kept, ])
  means <- predict(model, data.frame(arm = arms, x = mean(trial$x[kept])), interval = "confidence", level = 0.9)
  expect_cells(table, "Adjusted mean (90% CI)", t(means))
  expect_cells(table, "Mean difference vs Low (90% CI)", coef(model)[2:3], t(confint(model, 2:3, 0.9)))
  expect_identical(table$Low[startsWith(table$Statistic, "Mean difference")], "")
  missing <- paste("Missing:", sum(trial$z[1:20] > 1.2))
  for (topic in c("Model: y ~ arm + x", "Design: simple", "Variance: the model's own", missing)) {
    expect_match(attr(table, "footnotes"), topic, fixed = TRUE, all = FALSE)
  }
  expect_output(print(table), "patients with z > 1.2")
})

test_that("risks are in percent, with halves rounded up, and subgroups are sections", {
  fit <- adjust_glm(event ~ arm + x, trial, "arm", family = binomial(), subgroups = ~ site)
  table <- table_of(fit, pairs = "all", digits = 1)
  in_b <- trial$site == "b"
  expect_cells(
    table, "event = 1", by_arm(trial$event, sum, rows = in_b), 100 * by_arm(trial$event, mean, rows = in_b), which = 3
  )
  own <- compare_arms(fit, pairs = "all", at = list(level = "b"))
  expect_cells(table, "Risk difference vs Low", 100 * t(own[3, c("estimate", "conf.low", "conf.high")]), which = 3)
  expect_close(cells(table, "Interaction with site"), round(test_subgroups(fit)$p.value, 3))
  expect_identical(table$Statistic[table$High == ""], c("Overall", "site: a", "site: b", "site: c"))
  one <- adjust_linear(event ~ arm, transform(trial, event = as.numeric(!duplicated(arm))), "arm")
  expect_identical(report_table(one)$Low[3], "1 (1.3)")
})

test_that("event times have their events, Kaplan-Meier medians and log-rank tests", {
  deaths <- colon_deaths()
  table <- table_of(adjust_hazard(Surv(time, status) ~ arm, deaths, "arm", variance = "hc0"))
  expect_close(cells(table, "Events")[c(1, 3, 5)], tapply(deaths$status, deaths$arm, sum))
  medians <- summary(survival::survfit(survival::Surv(time, status) ~ arm, deaths, conf.type = "log-log"))$table[, 7:9]
  expect_close(cells(table, "Median"), na.omit(c(t(medians))))
  expect_match(table$LevFU[4], "^NR")
  log_rank <- function(rows) survival::survdiff(survival::Surv(time, status) ~ arm, deaths[rows, ])$pvalue
  expect_cells(table, "p-value (log-rank", c(log_rank(deaths$arm != "LevFU"), log_rank(deaths$arm != "Lev")))
  expect_cells(table, "All arms", log_rank(TRUE))
  margin <- report_table(adjust_hazard(Surv(time, status) ~ arm, deaths, "arm"), null = 1.2, alternative = "less")
  expect_true("p-value, one-sided" %in% margin$Statistic)
  causes <- table_of(adjust_incidence(Surv(time, state) ~ arm + x, trial, "arm", cause = "death", horizon = c(0.5, 1)))
  expect_cells(causes, "Competing", by_arm(trial$state == "relapse" & trial$time <= 0.5, sum))
})

test_that("visits, wins, rates and endpoints have their own rows", {
  long <- visit_trial()
  table <- table_of(repeated(long), at = list(visit = 3))
  third <- subset(long, visit == 3 & !is.na(y))
  expect_cells(table, "With an outcome", c(table(third$arm)))
  expect_cells(table, "Observed mean", tapply(third$y, third$arm, mean), tapply(third$y, third$arm, sd))
  averaged <- compare_arms(repeated(long), average = "visit")
  expect_cells(
    table_of(repeated(long), average = "visit"), "Mean difference", t(averaged[c("estimate", "conf.low", "conf.high")])
  )
  signs <- sign(
    outer(as.integer(trial$grade[trial$arm == "Placebo"]), as.integer(trial$grade[trial$arm == "High"]), "-")
  )
  wins <- table_of(adjust_wins(grade ~ arm, trial, "arm"), reference = "High", digits = 1)
  expect_close(cells(wins, "Pairs won")[1:3], round(100 * c(mean(signs > 0), mean(signs < 0), mean(signs == 0)), 1))
  rates <- adjust_glm(count ~ arm + offset(log(years)), trial, "arm", family = poisson())
  expect_cells(table_of(rates, digits = 2), "Exposure", by_arm(trial$years, sum))
  joint <- joint_fit(Count = rates, Death = adjust_hazard(Surv(years, status) ~ arm, trial, "arm"))
  adjusted <- compare_arms(joint, multiplicity = "holm")$p.value
  expect_cells(table_of(joint, multiplicity = "holm"), "Adjusted p-value", adjusted[3:4], which = 2)
})

test_that("every estimator has a table and analysis results data with distinct keys", {
  calls <- good_calls()
  for (name in grep("^adjust_|^(pool|joint)_fit|run_plan", names(calls), value = TRUE)) {
    fit <- quietly(do.call(name, calls[[name]], quote = TRUE))
    table <- quietly(report_table(fit))
    expect_match(table$Statistic, "p-value", all = FALSE)
    expect_false(any(grepl("NaN|NA", unlist(table))), label = name)
    ard <- quietly(as_ard(fit))
    expect_false(anyDuplicated(as.data.frame(ard)[grep("^group|^variable|stat_name", names(ard))]) > 0, label = name)
    expect_false(anyNA(ard$stat_label))
  }
})

test_that("labels stay text in every format, and haven's are used", {
  odd <- c("A{1} \\par", "<b>&amp; *x* | $", "\u2265 5 \u00b5g \U0001F600")
  labelled <- transform(trial, arm = factor(arm, labels = odd))
  attr(labelled$y, "label") <- "Score <total>"
  attr(labelled$site, "label") <- "Study site"
  plan <- analysis_plan("linear", y ~ arm, "arm", subgroups = ~ site, records = ~ z > 0)
  table <- report_table(run_plan(plan, labelled))
  expect_identical(attr(table, "title"), "Score <total>")
  expect_true("Study site: a" %in% table$Statistic)
  text <- function(path) paste(readLines(path, warn = FALSE, encoding = "UTF-8"), collapse = " ")
  written <- function(ending) write_table(table, withr::local_tempfile(fileext = ending, .local_envir = parent.frame()))
  rtf <- text(written(".rtf"))
  for (escaped in c("A\\'7b1\\'7d \\'5cpar", "\\u8805? 5 \\u181?g \\u-10179?\\u-8704?")) expect_match(
    rtf, escaped, fixed = TRUE
  )
  expect_identical(nchar(gsub("[^{]", "", rtf)), nchar(gsub("[^}]", "", rtf)))
  expect_refusal(write_table(table, "table.pdf"), "argument")
  expect_refusal(write_table(table, file.path(tempfile(), "table.rtf")), "file")
  skip_if_not_installed("knitr")
  expect_match(knitr::knit_print(table), "&#60;b&#62;&#38;amp; &#42;x&#42; &#124; &#36;", fixed = TRUE)
  expect_match(knitr::knit_print(compare_arms(adjust_linear(y ~ arm, trial, "arm"))), "| Low - Placebo |", fixed = TRUE)
  skip_if_not_installed("flextable")
  word <- utils::unzip(written(".docx"), "word/document.xml", exdir = withr::local_tempdir())
  for (markup in c(text(word), text(written(".html")))) {
    for (escaped in c(odd[c(1, 3)], "&lt;b&gt;&amp;amp;")) expect_match(markup, escaped, fixed = TRUE)
  }
})

test_that("analysis results data tell estimands apart, and hold counts, tests and a plan's comparison", {
  value <- function(ard, name) unlist(ard$stat[ard$stat_name == name])
  keys <- function(ard) do.call(paste, as.data.frame(ard)[c("group1_level", "variable", "variable_level", "stat_name")])
  times <- function(...) as_ard(adjust_survival(Surv(time, status) ~ arm, trial, "arm", ...))
  expect_length(intersect(keys(times(horizon = 1)), keys(times(horizon = 1, estimand = "survival"))), 0)
  expect_length(intersect(keys(times(horizon = 1)), keys(times(horizon = 0.5))), 0)
  expect_close(value(times(horizon = 0.5), "events"), by_arm(trial$status * (trial$time <= 0.5), sum))
  hazard <- adjust_hazard(Surv(time, status) ~ arm, trial, "arm", variance = "hc0")
  ard <- as_ard(hazard)
  chi_square <- survival::survdiff(survival::Surv(time, status) ~ arm, trial)$chisq
  expect_close(value(ard[ard$group1_level == "All arms", ], "statistic"), chi_square)
  expect_close(value(as_ard(test_arms(hazard)), "statistic"), chi_square)
  expect_identical(ard$fmt_fun[[match("p.value", ard$stat_name)]](8e-10), "<0.001")
  planned <- run_plan(analysis_plan("linear", cost ~ arm, "arm", compare = list(scale = "ratio")), trial)
  means <- by_arm(trial$cost, mean)
  expect_close(value(as_ard(planned), "estimate"), c(means, means[-1] / means[1]))
  balance <- as_ard(balance_table(~ x + site, trial, "arm"))
  expect_close(value(balance, "mean"), by_arm(trial$x, mean))
  expect_close(value(balance, "n"), table(trial$arm, trial$site))
})

test_that("a forest plot has its counts and figures, names the null, and can leave out the unadjusted rows", {
  fit <- adjust_glm(event ~ arm + x, trial, "arm", family = binomial())
  ratios <- compare_arms(fit, "ratio", null = 0.73, alternative = "greater")
  text <- drawn_text(ratios)
  figures <- sprintf("%.2f (%.2f, Inf)", ratios$estimate, ratios$conf.low)
  expect_true(all(c(paste0(by_arm(trial$event, sum), "/80"), figures, "0.73", "Margin", "Unadjusted") %in% text))
  expect_false("Unadjusted" %in% drawn_text(ratios, unadjusted = FALSE))
  expect_true(
    all(c("Title", "Axis") %in% drawn_text(ratios, main = "Title", xlab = "Axis", xlim = c(0.5, 4), col = "red"))
  )
  expect_refusal(drawn_text(ratios, xlim = c(0, 4)), "argument")
  expect_refusal(drawn_text(fit, ylim = 0:1), "argument")
  skip_if_not_installed("ggplot2")
  has_arrow <- function(plot) any(vapply(plot$layers, function(layer) !is.null(layer$geom_params$arrow), NA))
  expect_true(has_arrow(ggplot2::autoplot(ratios)))
  expect_false(has_arrow(ggplot2::autoplot(compare_arms(fit, "ratio"))))
})

test_that("curves mark the censored, differ by line, and keep their numbers at risk in ggplot2", {
  fit <- adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 1.5, variance = "hc0")
  expect_true(all(c("Censored", "At risk", "Alive") %in% drawn_text(fit, ylab = "Alive", ylim = 0:1, col = 1:3)))
  skip_if_not_installed("ggplot2")
  layers <- ggplot2::ggplot_build(ggplot2::autoplot(fit))$data
  expect_length(unique(layers[[1]]$linetype), 3)
  marks <- subset(layers[[4]], group == 1)
  curve <- survival::survfit(survival::Surv(time, status) ~ 1, subset(trial, arm == "Placebo"))
  expect_close(
    marks[order(marks$x), c("x", "y")],
    subset(data.frame(curve$time, curve$surv), curve$n.censor > 0 & curve$time <= 1.5)
  )
  expect_close(subset(layers[[6]], x == 1)$label, by_arm(trial$time >= 1, sum))
})

test_that("a summary of two arms has one p-value, in a report's words", {
  two <- clean_trial()
  printed <- function(fit, ...) capture.output(print(summary(fit, ...)))
  risks <- printed(adjust_glm(event ~ arm + x, two, "arm", family = binomial()), "odds_ratio")
  expect_match(risks, "^Odds ratio for event = 1", all = FALSE)
  hazard <- adjust_hazard(Surv(time, status) ~ arm + x, two, "arm")
  planned <- run_plan(analysis_plan("hazard", Surv(time, status) ~ arm, "arm"), two)
  hazards <- list(printed(hazard), printed(hazard, null = 2), printed(planned), printed(hazard, "log_ratio"))
  for (lines in c(list(risks), hazards)) {
    expect_identical(sum(grepl("p-value", lines)), 1L)
  }
  expect_match(printed(hazard), "log-rank test: statistic", all = FALSE)
})
