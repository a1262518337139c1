subgroup_trial <- function(n = 240, seed = 1, ...) {
  trial <- clean_trial(n, seed, ...)
  withr::local_seed(seed)
  trial$sex <- sample(c("F", "M"), n, TRUE, c(0.35, 0.65))
  trial$stage <- sample(3, n, TRUE)
  trial$y <- trial$y + 3 * (trial$site == "c")
  trial$gappy <- replace(trial$y, runif(n) < 0.15, NA)
  trial$z_gaps <- replace(trial$z, runif(n) < 0.1, NA)
  trial
}

trial <- subgroup_trial()
times <- Surv(time, status) ~ arm + x

arm_means <- function(theta, data) outer(as.integer(data$arm), 1:2, "==") * outer(data$y, theta, "-")

# Every estimator, with the options that look at other rows: splines, imputation, folds and calibration.
analyses <- list(
  function(data, ...) adjust_linear(y ~ arm * splines::ns(x, 3), data, "arm", ...),
  function(data, ...) adjust_linear(y ~ arm * x, data, "arm", slopes = "pooled", variance = "decomposed", ...),
  function(data, ...) {
    adjust_linear(gappy ~ arm + z_gaps, data, "arm", missing_outcome = "drop", missing_covariates = "indicator", ...)
  },
  function(data, ...) adjust_linear(gappy ~ arm + x, data, "arm", missing_outcome = ~ arm + x, ...),
  function(data, ...) adjust_glm(event ~ arm + x, data, "arm", family = binomial(), calibration = "joint", ...),
  function(data, ...) adjust_glm(count ~ arm + x + offset(log(years)), data, "arm", family = "negbin", ...),
  function(data, ...) adjust_ml(y ~ arm + x + z, data, "arm", learner = learner_forest(10), folds = 3, seed = 1, ...),
  function(data, ...) adjust_survival(times, data, "arm", horizon = 1, ...),
  function(data, ...) adjust_survival(times, data, "arm", horizon = 1, censoring = ~ arm + x, ...),
  function(data, ...) adjust_hazard(Surv(time, status) ~ arm + x + strata(stage), data, "arm", ...),
  function(data, ...) adjust_mh(event ~ arm + strata(stage), data, "arm", ...),
  function(data, ...) adjust_custom(arm_means, c(0, 0), data, "arm", ...)
)

designs <- list(
  design_simple(), design_block(~ site, size = 4), design_coin(~ site), design_urn(~ site),
  design_minimization(~ site + stage, reruns = 100), design_rerandomization(~ x + z, 1, strata = ~ site)
)

assigned <- function(design, data = trial) {
  transform(data, arm = randomize(design, data, levels(data$arm), seed = 1))
}

in_women <- list(subgroup = "sex", level = "F")
figures <- c("estimate", "std.error", "statistic", "df", "p.value", "conf.low", "conf.high")

test_that("under simple randomization, a subgroup and a population are the analysis of their own rows", {
  design <- design_simple(strata = ~ site)
  for (analyse in analyses) quietly({
    own <- analyse(trial[trial$sex == "F", ], design = design)
    fit <- analyse(trial, design = design, subgroups = ~ sex + site)
    expect_close(compare_arms(fit, at = in_women)[figures], compare_arms(own)[figures], 1e-7)
    expect_close(test_arms(fit, at = in_women)$p.value, test_arms(own)$p.value, 1e-7)
    expect_same_fit(analyse(trial, design = design, population = ~ sex == "F"), own, 1e-7)
  })
})

test_that("a subgroup of a cluster trial is its own rows, whether or not it cuts across the clusters", {
  clinics <- transform(cluster_trial(40), high = z > 2, early = clinic <= 20)
  for (weight in c("participant", "cluster")) for (fun in list(adjust_linear, adjust_mixed)) {
    analyse <- function(data, ...) fun(y ~ arm + x, data, "arm", cluster = "clinic", cluster_weight = weight, ...)
    table <- compare_arms(analyse(clinics, subgroups = ~ high + early), at = list(level = TRUE))
    own <- lapply(list(clinics[clinics$high, ], clinics[clinics$early, ]), function(rows) compare_arms(analyse(rows)))
    expect_close(table[figures], rbind(as.data.frame(own[[1]]), as.data.frame(own[[2]]))[figures], 1e-6)
  }
})

test_that("under every design, no block and no interaction test changes when other blocks are added", {
  for (design in designs) for (analyse in analyses[c(1, 2, 5, 10, 11)]) quietly({
    data <- assigned(design)
    all <- analyse(data, design = design, subgroups = ~ stage + sex + I(x > 0))
    one <- analyse(data, design = design, subgroups = ~ sex)
    alone <- list(analyse(data, design = design), analyse(data, design = design, population = ~ sex == "F"))
    rows <- as.data.frame(compare_arms(all, at = list(level = c("Overall", "F"))))
    expect_close(rows[figures], do.call(rbind, lapply(alone, function(fit) tidy(compare_arms(fit))))[figures], 1e-10)
    expect_close(test_subgroups(all)[2, -1], test_subgroups(one)[-1], 1e-10)
    filtered <- analyse(data[data$sex == "F", ], design = design_simple(strata = design$strata))
    expect_close(coef(alone[[2]]), coef(filtered))
    if (all$options$variance == "hc2") expect_gt(min(eigen(cov2cor(vcov(all)))$values), -1e-8)
  })
})

test_that("the design sees everyone: its reduction is that of rows that are zero outside the subgroup", {
  data <- assigned(designs[[2]])
  rows_of <- function(inside) {
    own <- plain_aipw(data$y[inside], data$arm[inside], predict_arms(lm(y ~ arm + x, data[inside, ]), data[inside, ]))
    replace(matrix(0, nrow(data), 2), inside, own$rows / mean(inside))
  }
  rows <- cbind(rows_of(data$sex != ""), rows_of(data$sex == "F"), rows_of(data$sex == "M"))
  fit <- adjust_linear(y ~ arm + x, data, "arm", designs[[2]], variance = "hc0", subgroups = ~ sex)
  vcov <- plain_large_strata(rows, data$arm, data$site)
  expect_close(influence_values(fit), rows)
  expect_close(vcov(fit), vcov)
  expect_identical(names(coef(fit))[c(1, 4)], c("Overall: Placebo", "sex = F: Drug"))

  interaction <- c(0, 0, 1, -1, -1, 1)
  statistic <- sum(interaction * coef(fit))^2 / drop(interaction %*% vcov %*% interaction)
  expected <- c(statistic, 1, pchisq(statistic, 1, lower.tail = FALSE))
  expect_close(test_subgroups(fit)[c("statistic", "df", "p.value")], expected)
  # Filtering takes the whole reduction, which the subgroup did not get.
  filtered <- adjust_linear(y ~ arm + x, data[data$sex == "F", ], "arm", design_block(~ site), variance = "hc0")
  expect_lt(compare_arms(filtered)$std.error, 0.9 * compare_arms(fit, at = in_women)$std.error)
})

test_that("under the small-sample rules a population is the same as dropping the other outcomes", {
  for (design in designs[c(2, 5, 6)]) {
    data <- transform(assigned(design), hidden = ifelse(sex == "F", y, NA))
    expect_close(
      compare_arms(adjust_linear(y ~ arm + x, data, "arm", design, population = ~ sex == "F"))[figures],
      compare_arms(adjust_linear(hidden ~ arm + x, data, "arm", design, missing_outcome = "drop"))[figures]
    )
  }
})

test_that("a subgroup of whole pairs takes the paired t-test of those pairs", {
  pairs <- transform(trial[1:80, ], pair = rep(1:40, each = 2))
  design <- design_block(~ pair, size = 2)
  pairs <- assigned(design, pairs)
  fit <- adjust_linear(y ~ arm, pairs, "arm", design, subgroups = ~ I(pair <= 10))
  row <- compare_arms(fit, at = list(level = TRUE))
  test <- with(pairs[pairs$pair <= 10, ], t.test(y[arm == "Drug"], y[arm == "Placebo"], paired = TRUE))
  expect_close(row[c("df", "p.value")], test[c("parameter", "p.value")])
})

test_that("the interaction test is Welch's with no covariates, and Wald's on the log scale for ratios", {
  fit <- adjust_linear(y ~ arm, trial, "arm", subgroups = ~ sex)
  cells <- split(trial$y, trial[c("arm", "sex")])
  variances <- sapply(cells, function(y) var(y) / length(y))
  t <- sum(c(1, -1, -1, 1) * sapply(cells, mean)) / sqrt(sum(variances))
  df <- sum(variances)^2 / sum(variances^2 / (lengths(cells) - 1))
  expect_close(test_subgroups(fit)[c("statistic", "df.residual", "p.value")], c(t^2, df, 2 * pt(-abs(t), df)))

  three <- subgroup_trial(450, arms = c("Placebo", "Low", "High"))
  fit <- adjust_glm(event ~ arm, three, "arm", family = binomial(), variance = "hc0", subgroups = ~ stage)
  for (scale in c("odds_ratio", "ratio")) {
    family <- binomial(if (scale == "ratio") "log" else "logit")
    model <- glm(event ~ arm * factor(stage), family, three, start = c(-1, numeric(8)), control = tight())
    own <- grep(":", names(coef(model)))
    wald <- drop(coef(model)[own] %*% solve(vcov(model)[own, own], coef(model)[own]))
    expect_close(test_subgroups(fit, scale)[c("statistic", "df")], c(wald, 4), 1e-6)
    expect_close(test_subgroups(fit, scale, "High")$statistic, wald, 1e-6)
  }
  expect_refusal(test_subgroups(adjust_linear(y ~ arm, trial, "arm")), "argument", "no subgroups")
})

test_that("a multiplicity rule covers the rows that are returned", {
  fit <- adjust_linear(y ~ arm + x, trial, "arm", variance = "hc0", subgroups = ~ sex + stage)
  stages <- function(rule) compare_arms(fit, multiplicity = rule, at = list(subgroup = "stage"))
  plain <- stages("none")
  expect_close(stages("bonferroni")$p.value, p.adjust(plain$p.value, "bonferroni"))
  all <- compare_arms(fit, multiplicity = "bonferroni")
  expect_close(all$p.value, p.adjust(compare_arms(fit)$p.value, "bonferroni"))
  expect_close(stages("scheffe")$p.value, pchisq(plain$statistic^2, 3, lower.tail = FALSE))
  # The levels are independent, so this is Sidak's rule, to within the integration's error.
  expect_lt(max(abs(stages("max_t")$p.value - (1 - (1 - plain$p.value)^3))), 1e-3)
})

test_that("a covariate that is constant in a subgroup is dropped there quietly", {
  trial$dose <- as.numeric(trial$sex == "F")
  women <- trial[trial$sex == "F", ]
  for (term in c("sex", "dose", "scale(dose)", "poly(dose, 1)", "relevel(factor(sex), 'M')", "arm:dose + dose")) {
    formula <- as.formula(paste("y ~ arm + x +", term))
    expect_silent(fit <- adjust_linear(formula, trial, "arm", subgroups = ~ sex))
    own <- adjust_linear(y ~ arm + x, women, "arm")
    expect_close(compare_arms(fit, at = in_women)[figures], compare_arms(own)[figures])
  }
  expect_silent(fit <- adjust_hazard(Surv(time, status) ~ arm + x + sex, trial, "arm", subgroups = ~ sex))
  expect_close(compare_arms(fit, at = in_women)[figures], compare_arms(adjust_hazard(times, women, "arm"))[figures])
})

test_that("a level that is too small has its counts and a reason, and the others stand", {
  trial$region <- replace(trial$sex, c(which(trial$arm == "Drug")[1], which(trial$arm == "Placebo")[1:3]), "X")
  for (analyse in analyses) {
    fit <- expect_note(analyse(trial, subgroups = ~ region), "small_subgroup", "region = X \\(too few patients in an")
    table <- quietly(compare_arms(fit, multiplicity = "bonferroni"))
    expect_identical(table$reason, c(NA, NA, NA, "too few patients in an arm"))
    expect_identical(is.na(table$p.value), c(FALSE, FALSE, FALSE, TRUE))
    expect_close(table$p.value[1:3], p.adjust(compare_arms(fit)$p.value[1:3], "bonferroni"))
    test <- expect_note(test_subgroups(fit), "small_subgroup", "leaves out region = X")
    expect_identical(c(test$df, test$omitted), c(1, 1))
  }
  expect_identical(unlist(table[4, c("n", "n.arm", "n.reference")], use.names = FALSE), c(4L, 1L, 3L))
  expect_output(print(summary(fit)), "No estimate for region = X: too few")
  expect_identical(test_arms(fit)$reason[4], table$reason[4])
  expect_identical(is.na(sample_size(fit, 1)$n), is.na(table$p.value))
  compared <- subset(as_ard(table), context == "compare_arms")
  expect_identical(compared$error[[nrow(compared)]], table$reason[4])
})

test_that("each way in which a level can fail is named", {
  reason <- function(fit, ...) quietly(compare_arms(fit, ...))$reason[3]
  trial$few <- seq_len(nrow(trial)) %in% unlist(lapply(split(seq_len(nrow(trial)), trial$arm), head, 3))
  crowded <- quietly(adjust_linear(y ~ arm * (x + z + years), trial, "arm", subgroups = ~ few))
  expect_match(reason(crowded), "for the model")
  quiet <- transform(trial, event = event * (sex == "F"), status = 1 + status * (sex == "F"))
  expect_match(reason(quietly(adjust_linear(event ~ arm, quiet, "arm", subgroups = ~ sex))), "does not vary")
  # Read by itself, the men's status of 1 would be an event.
  expect_identical(reason(quietly(adjust_hazard(times, quiet, "arm", subgroups = ~ sex))), "no events")
  trial$event[trial$sex == "M" & trial$arm == "Placebo"] <- 0
  fit <- quietly(adjust_linear(event ~ arm, trial, "arm", subgroups = ~ sex))
  expect_match(reason(fit, "ratio", interval = "wald"), "reference arm's value is 0")
  expect_match(reason(fit, function(risk) log(risk[1])), "function given as `scale`")
  expect_note(compare_arms(fit, "ratio", interval = "wald"), "small_subgroup", "sex = M")
  expect_true(is.na(expect_note(test_subgroups(fit, "ratio"), "small_subgroup", "no interaction test")$p.value))
})

test_that("results do not depend on the order of the rows, of the variables or of the levels", {
  design <- designs[[2]]
  data <- assigned(design)
  fit <- adjust_linear(y ~ arm + x, data, "arm", design, subgroups = ~ sex + stage)
  other <- transform(data[withr::with_seed(1, sample(nrow(data))), ], sex = factor(sex, c("M", "F")), y = 1e4 * y)
  again <- adjust_linear(y ~ arm + x, other, "arm", design, subgroups = ~ stage + sex)
  expect_close(vcov(again)[names(coef(fit)), names(coef(fit))] / 1e8, vcov(fit), 1e-7)
  expect_close(test_subgroups(again)$p.value[2:1], test_subgroups(fit)$p.value, 1e-7)
})

test_that("several horizons are those of separate calls, with Greenwood's covariance between them", {
  analyse <- function(horizon, ...) adjust_survival(times, trial, "arm", designs[[3]], horizon, ...)
  table <- quietly(compare_arms(analyse(c(0.5, 1.5), subgroups = ~ sex), at = list(level = "Overall")))
  expect_identical(table$horizon, c(0.5, 1.5))
  expect_close(table[2, figures], compare_arms(quietly(analyse(1.5)), at = list(horizon = 1.5))[figures], 1e-12)

  fit <- adjust_survival(
    Surv(time, status) ~ arm, trial, "arm", horizon = c(0.5, 1.5), estimand = "survival", variance = "hc0"
  )
  curve <- summary(survival::survfit(survival::Surv(time, status) ~ 1, trial[trial$arm == "Drug", ]), c(0.5, 1.5))
  expect_close(coef(fit)[c(2, 4)], curve$surv)
  expect_close(vcov(fit)[2, 4], curve$std.err[1]^2 * curve$surv[2] / curve$surv[1])
  expect_named(tidy(fit), c("horizon", "term", "estimate", "std.error"))
  expect_refusal(analyse(c(1, 1)), "argument", "distinct")
  expect_refusal(analyse(c(1, 50)), "horizon", "50")

  short <- transform(trial, status = status * (sex == "F" | time < 1), time = ifelse(sex == "F", time, pmin(time, 1)))
  fit <- quietly(adjust_survival(times, short, "arm", horizon = c(0.5, 1.5), subgroups = ~ sex))
  expect_identical(compare_arms(fit)$reason, c(rep(NA, 5), "follow-up ends before the horizon"))
})

test_that("`at` chooses blocks, and names what it cannot find", {
  fit <- adjust_linear(y ~ arm + x, trial, "arm", subgroups = ~ sex + stage)
  expect_identical(compare_arms(fit)$level, c("Overall", "F", "M", "1", "2", "3"))
  expect_identical(compare_arms(fit, at = list(level = c(3, 1)))$level, c("1", "3"))
  expect_refusal(compare_arms(fit, at = list(visit = 1)), "argument", "`subgroup` and `level`")
  expect_refusal(compare_arms(fit, at = list(level = "W")), "argument", "\"W\", and there are")
  expect_refusal(compare_arms(fit, at = list(subgroup = "sex", level = 1)), "argument", "No row")
  expect_refusal(compare_arms(adjust_linear(y ~ arm, trial, "arm"), at = in_women), "argument", "Leave `at` out")
})

test_that("a redraw is of everyone randomized, and then the subgroup is analysed", {
  design <- design_block(~ site, size = 4, order = ~ z)
  data <- transform(assigned(design), hidden = ifelse(sex == "F", y, NA))
  redraw <- function(formula, at = NULL, ...) {
    randomization_test(adjust_linear(formula, data, "arm", design, ...), 200, seed = 1, at = at)
  }
  test <- redraw(y ~ arm, in_women, subgroups = ~ sex)
  dropped <- redraw(hidden ~ arm, missing_outcome = "drop")
  expect_close(test[names(dropped)], dropped)
})

test_that("the forest plot has the counts, the estimates and the interaction's p-value", {
  fit <- adjust_linear(event ~ arm + x, trial, "arm", subgroups = ~ sex + stage)
  women <- compare_arms(fit, "ratio", at = in_women)
  counts <- with(trial[trial$sex == "F" & trial$arm == "Drug", ], paste0(sum(event), "/", length(event)))
  interval <- with(women, sprintf("%.2f (%.2f, %.2f)", estimate, conf.low, conf.high))
  expected <- c("sex", "F", counts, interval, sprintf("%.3f", test_subgroups(fit, "ratio")$p.value))
  expect_identical(setdiff(expected, drawn_text(fit, scale = "ratio")), character())
  skip_if_not_installed("ggplot2")
  expect_identical(sum(!is.na(ggplot2::layer_data(ggplot2::autoplot(fit), 2)$x)), 6L)
})

test_that("a term that a level cannot give leaves its other terms their own knots and imputed values", {
  trial$male_only <- ifelse(trial$sex == "M", trial$z, NA)
  trial$male <- as.double(trial$sex == "M")
  women <- trial[trial$sex == "F", ]
  for (policy in c("impute", "indicator")) {
    own <- adjust_linear(y ~ arm + z_gaps + splines::ns(x, 4), women, "arm", missing_covariates = policy)
    fit <- quietly(adjust_linear(
      y ~ arm + z_gaps + splines::ns(x, 4) + male_only + scale(male), trial, "arm", missing_covariates = policy,
      subgroups = ~ sex
    ))
    expect_close(compare_arms(fit, at = in_women)[figures], compare_arms(own)[figures], 1e-7)
  }
})

test_that("the interaction test leaves out a level whose contrast has no variance", {
  trial$status[trial$stage == 3 & trial$time <= 0.5] <- 0
  fit <- quietly(adjust_survival(Surv(time, status) ~ arm, trial, "arm", horizon = 0.5, subgroups = ~ stage))
  expect_warning(test <- test_subgroups(fit), "stage = 3", class = "trialadjust_warning_small_subgroup")
  rows <- quietly(compare_arms(fit, at = list(level = c("1", "2"))))
  expect_close(test$statistic, diff(rows$estimate)^2 / sum(rows$std.error^2), 1e-8)

  three <- subgroup_trial(360, arms = c("A", "B", "C"))
  three$event[three$sex == "F" & three$arm != "C"] <- 0
  for (formula in c(event ~ arm, event ~ arm + x)) {
    fit <- quietly(adjust_linear(formula, three, "arm", subgroups = ~ sex))
    test <- quietly(test_subgroups(fit))
    expect_identical(test[c("p.value", "omitted")], data.frame(p.value = NA_real_, omitted = 1L))
  }
})

test_that("redundant contrasts give the interaction test of those that span them", {
  fit <- adjust_linear(y ~ arm + x, subgroup_trial(arms = c("A", "B", "C")), "arm", subgroups = ~ sex)
  redundant <- rbind(c(-1, 1, 0), c(-1, 0, 1), c(0, -1, 1))
  expect_equal(test_subgroups(fit, redundant), test_subgroups(fit), ignore_attr = "test")
})

test_that("a plan's fit plots and tests its plan's comparison, and numbers its rows as the data do", {
  colon <- survival::colon
  plan <- analysis_plan(
    "hazard", Surv(time, status) ~ rx, "rx", records = ~ etype == 2, population = ~ age > 40, subgroups = ~ sex,
    compare = list(reference = "Lev", level = 0.9, multiplicity = "bonferroni")
  )
  fit <- run_plan(plan, colon)
  expect_identical(fit$rows, which(colon$etype == 2 & colon$age > 40))
  expect_identical(test_subgroups(fit), test_subgroups(fit, reference = "Lev"))
  planned <- as_ard(fit$comparison)$stat
  expect_identical(as_ard(fit)$stat[seq_along(planned)], planned)
  expect_true(all(c("Hazard ratio, against Lev", "(simultaneous 90% CI)") %in% drawn_text(plot(fit))))
})

test_that("a selection never loses rows in silence", {
  fit <- adjust_linear(y ~ arm, trial, "arm", subgroups = ~ sex)
  at <- list(subgroup = "sex", level = c("F", "Overall"))
  expect_error(compare_arms(fit, at = at), "Overall", class = "trialadjust_error_argument")
  expect_warning(adjust_linear(y ~ arm, trial, "arm", population = ~ stage == c(1, 2)), "%in%")

  trial$flag <- ifelse(trial$sex == "F", "Y", "")
  plan <- analysis_plan("linear", y ~ arm, "arm", subgroups = ~ addNA(flag))
  expect_no_warning(fit <- run_plan(plan, trial))
  expect_setequal(fit$comparison$n[-1], as.vector(table(trial$sex)))
  expect_false(is.na(fit$plan_hash))
})

test_that("a horizon before the first event does not stop the tests at the others", {
  colon <- colon_deaths()
  fit <- quietly(adjust_survival(Surv(time, status) ~ rx, colon, "rx", horizon = c(10, 500)))
  expect_warning(tests <- test_arms(fit), "horizon = 10")
  alone <- adjust_survival(Surv(time, status) ~ rx, colon, "rx", horizon = 500)
  expect_close(tests$p.value[2], test_arms(alone)$p.value)
})

test_that("a constant covariate changes no hazard ratio or test", {
  trial$one <- 1
  for (test in c("logrank", "score")) {
    both <- lapply(c(Surv(time, status) ~ arm + x, Surv(time, status) ~ arm + x + one), function(formula) {
      fit <- quietly(adjust_hazard(formula, trial, "arm", test = test))
      c(unlist(compare_arms(fit)[figures]), test_arms(fit)$statistic)
    })
    expect_close(both[[1]], both[[2]], 1e-7)
  }
})

test_that("a simulation's truth reads the population and the subgroups within each trial", {
  truth <- function(scenario, n, ...) {
    plans <- list(plan = analysis_plan("linear", ...))
    summary(quietly(simulate_trials(scenario, n, design_simple(), plans, 2, 1)))$truth
  }
  by_site <- scenario(function(n) {
    site <- rep(seq_len(n), each = 10)
    noise <- rnorm(10 * n)
    data.frame(site, y.c = noise, y.t = noise + 2 * (site <= 10))
  }, c("c", "t"), cluster = "site")
  expect_equal(truth(by_site, 40, y ~ arm, "arm", cluster = "site", population = ~ site > 10), 0)
  expect_equal(truth(by_site, 40, y ~ arm, "arm", cluster = "site", subgroups = ~ I(site <= 10)), c(0.5, 0, 2))

  # The arms do not overlap, so their mean ranks differ by half the population.
  apart <- scenario(function(n) data.frame(x = rnorm(n), y.c = runif(n), y.t = runif(n) + 1), c("c", "t"))
  expect_close(truth(apart, 400, rank(y) ~ arm, "arm", population = ~ x > median(x)), 100, 0.01)
  by_level <- function(subgroups) truth(apart, 400, y ~ arm, "arm", subgroups = subgroups)
  expect_error(by_level(~ cut(x, 3)), "labels", class = "trialadjust_error_formula")
  expect_equal(by_level(~ cut(x, 2, labels = c("a", "b"))), c(1, 1, 1), tolerance = 0.01)
})
