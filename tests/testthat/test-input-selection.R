trial <- transform(clean_trial(160), USUBJID = sprintf("P%03d", 1:160), EFFFL = rep(c("Y", "Y", "Y", "N", ""), 32))
trial$sex <- rep(c("F", "M"), 80)
linear <- function(data = trial, ...) adjust_linear(y ~ arm + x, data, "arm", ...)

test_that("a population's rows are the only ones read, and a blank is not in it", {
  outside <- trial$EFFFL != "Y"
  own <- linear(trial[!outside, ])
  trial[outside, c("y", "x")] <- list(NA, Inf)
  wanted <- c("Y", "YES")
  for (population in list(~ EFFFL == "Y", ~ EFFFL %in% wanted, ~ !is.na(y), ~ (EFFFL != "N" & EFFFL != ""))) {
    fit <- linear(trial, population = population)
    expect_same_fit(fit, own)
  }
  expect_identical(fit$rows, which(!outside))
  expect_identical(c(sum(fit$randomized), nobs(fit), sum(fit$missing)), c(160L, 96L, 0L))
  fit <- linear(trial, population = ~ EFFFL == "Y")
  expect_output(print(fit), "160 randomized.*96 with EFFFL == \"Y\"; 96\\s+analysed")
})

test_that("a population that cannot be told is refused", {
  expect_refusal(linear(population = EFFFL == "Y"), "argument", "population = ~ EFFFL")
  expect_refusal(linear(population = ~ EFFFL), "type", "TRUE or FALSE")
  expect_refusal(linear(population = ~ EFFL == "Y"), "column", "nearest is `EFFFL`")
  expect_refusal(linear(population = ~ EFFFL == "y"), "data", "selects no row")
  expect_refusal(linear(population = ~ arm == "Drug"), "small_arm", "Placebo")
  expect_refusal(linear(transform(trial, z = replace(z, 7, NA)), population = ~ z > 2), "missing", "row 7")
  trial$x[6] <- Inf
  expect_refusal(linear(trial, population = ~ EFFFL == "Y"), "infinite", "row 4.*among")
})

test_that("subgroups are baseline categories", {
  expect_refusal(linear(subgroups = ~ x), "identifier", "cut\\(")
  expect_refusal(linear(subgroups = ~ USUBJID), "identifier", "USUBJID")
  expect_refusal(linear(subgroups = ~ sex:site), "formula", "interaction\\(")
  expect_refusal(linear(subgroups = ~ arm), "formula", "treatment")
  expect_refusal(linear(subgroups = ~ I(y > 0)), "formula", "before randomization")
  expect_refusal(linear(clean_trial(2000), subgroups = ~ cut(z, 600)), "too_large", "1,000 values")
  fit <- expect_note(linear(subgroups = ~ EFFFL), "missing_subgroup", "32 rows")
  expect_identical(compare_arms(fit)$n, c(160L, 32L, 96L))
  expect_output(print(fit), "no level:\\s+EFFFL\\s+\\(32\\)")
  gaps <- transform(trial, sex = replace(sex, 1:40, NA))
  expect_identical(compare_arms(linear(gaps, subgroups = ~ addNA(sex)))$n, c(160L, 60L, 60L, 40L))
})

test_that("only an `id` that is named must be unique", {
  expect_identical(linear()$id, trial$USUBJID)
  expect_identical(rownames(influence_values(linear(id = "USUBJID"))), trial$USUBJID)
  twice <- rbind(trial, trial[1:2, ])
  expect_null(expect_note(linear(twice), "repeated_subjects")$id)
  expect_refusal(linear(twice, id = "USUBJID"), "repeated_identifier", "\"P001\" and \"P002\"")
  expect_refusal(linear(id = "SUBJID"), "column", "USUBJID")
  expect_same_fit(adjust_linear(y ~ ., trial[c("y", "arm", "x", "USUBJID")], "arm", id = "USUBJID"), linear())
})

test_that("a filtered trial's contradiction of its design points to `population`", {
  design <- design_block(~ site, size = 2)
  trial$arm <- randomize(design, trial, seed = 1)
  expect_note(linear(trial[trial$x > 0.3, ], design = design), "unbalanced", "`population`")
  expect_silent(linear(trial, design = design, population = ~ x > 0.3))
})

long <- rbind(
  transform(trial, PARAMCD = "A", AVISIT = "Week 24"), transform(trial, PARAMCD = "A", AVISIT = "", y = -y),
  transform(trial, PARAMCD = "B", AVISIT = "Week 8", y = NA)
)

visit <- "Week 24"

selecting_plan <- function(...) {
  analysis_plan(
    "linear", y ~ arm + x, "arm", ..., id = "USUBJID", population = ~ EFFFL %in% "Y", subgroups = ~ sex + site,
    records = ~ PARAMCD == "A" & AVISIT == visit, compare = list(at = list(subgroup = c("Overall", "sex")))
  )
}

test_that("a plan fixes its records, its population and its subgroups, in its file too", {
  direct <- compare_arms(linear(population = ~ EFFFL == "Y", subgroups = ~ sex))
  path <- test_path("fixtures", "plan-v2-selection.json")
  for (plan in list(selecting_plan(), read_plan(path))) {
    expect_silent(fit <- run_plan(plan, long))
    expect_equal(tidy(fit$comparison), tidy(direct))
    lines <- if (plan$version == 2) readLines(path) else at_version_3(path)
    expect_identical(readLines(write_plan(plan, withr::local_tempfile())), lines)
    expect_match(format(plan), "with EFFFL %in% \"Y\".*PARAMCD == \"A\".*sex and site.*the subgroup is Overall or sex")
  }
  expect_output(print(fit), "160 of 480 rows")
  expect_identical(run_plan(plan, long[1:320, ])$data_hash, fit$data_hash)
  expect_false(run_plan(plan, transform(long, EFFFL = rev(EFFFL)))$data_hash == fit$data_hash)
})

test_that("records that leave out patients, or leave too many rows, are not passed over", {
  plan <- selecting_plan(design = design_coin(~ site))
  fit <- expect_note(run_plan(plan, long[-(1:3), ]), "patients_without_records", "3 patients")
  expect_output(print(fit), "no\\s+such\\s+row\\s+for\\s+3\\s+other\\s+patients")
  unknown_visit <- transform(long, AVISIT = replace(AVISIT, 170, NA))
  expect_note(run_plan(selecting_plan(), unknown_visit), "missing_records", "1 row")
  expect_refusal(run_plan(selecting_plan(), transform(long, AVISIT = "Week 24")), "repeated_identifier", "records")
  expect_refusal(run_plan(selecting_plan(), transform(long, PARAMCD = "C")), "data", "`records` selects no row")
})

test_that("a plan's selections are checked when it is made, and its file can reach no more than its formulas", {
  plan <- function(...) analysis_plan("linear", y ~ arm, "arm", ...)
  expect_refusal(plan(records = PARAMCD == "A"), "argument", "records = ~")
  expect_refusal(plan(population = EFFFL == "Y"), "argument", "population = ~")
  expect_refusal(plan(subgroups = ~ arm), "formula", "treatment")
  expect_refusal(plan(subgroups = ~ sex, compare = list(at = list(subgroup = "age"))), "argument", "\"age\"")
  expect_refusal(plan(compare = list(at = list(level = "F"))), "argument", "Leave `at` out")
  text <- readLines(test_path("fixtures", "plan-v2-selection.json"))
  for (field in c("records", "population", "subgroups")) {
    path <- withr::local_tempfile(lines = sub(paste0("(\"", field, "\": \"~)"), "\\1file.exists(x) + ", text))
    expect_refusal(read_plan(path), "plan", paste0("`", field, "` calls `file.exists`"))
  }
})

test_that("a simulation has each block's rows and truth, and a small level fails alone", {
  patients <- scenario(function(n) {
    g <- sample(c("a", "b", "c"), n, TRUE, c(0.6, 0.36, 0.04))
    data.frame(g, y.p = rnorm(n), y.d = rnorm(n) + 2 * (g == "a"))
  }, c("p", "d"), c(0, 1.2))
  design <- design_block(size = 4)
  plans <- list(
    levels = analysis_plan("linear", y ~ arm, "arm", design = design, subgroups = ~ g),
    first = analysis_plan("linear", y ~ arm, "arm", design = design, population = ~ g == "a")
  )
  simulation <- expect_note(simulate_trials(patients, 100, design, plans, 12, seed = 1), "failed_replicates")
  table <- summary(simulation)
  expect_identical(table$level, c("Overall", "a", "b", "c", NA))
  expect_true(all(abs(table$truth - c(1.2, 2, 0, 0, 2)) <= 4 * table$truth.mcse + 1e-12))
  expect_identical(table$failed > 0, c(FALSE, FALSE, FALSE, TRUE, FALSE))
  for (i in 1:12) {
    rows <- simulation$replicates[simulation$replicates$replicate == i & simulation$replicates$plan == "levels", ]
    direct <- quietly(run_plan(plans$levels, replicate_data(simulation, i)))$comparison
    expect_equal(rows$p.value[rows$level %in% direct$level], direct$p.value)
  }
  patients$truth <- list(levels = rbind(c(0, 1.2), c(0, 2), 0, 0))
  expect_close(quietly(simulate_trials(patients, 100, design, plans[1], 2, seed = 1))$truth$truth, c(1.2, 2, 0, 0))
  patients$truth$levels <- patients$truth$levels[1:2, ]
  expect_refusal(simulate_trials(patients, 100, design, plans[1], 2), "argument", "4 rows")
  selecting <- list(some = analysis_plan("linear", y ~ arm, "arm", records = ~ g == "a"))
  patients$truth <- NULL
  expect_refusal(simulate_trials(patients, 100, design, selecting, 2), "argument", "`population`")
})

test_that("a function as `scale` is called at the true values, however those are found", {
  generate <- function(n) data.frame(y.p = rnorm(n, 10), y.d = rnorm(n, 12))
  plans <- list(own = analysis_plan("linear", y ~ arm, "arm", compare = list(scale = function(mean) log(mean[2] - 5))))
  for (truth in list(NULL, list(own = c(10, 12)))) {
    simulation <- simulate_trials(scenario(generate, c("p", "d"), truth), 500, design_simple(), plans, 2, seed = 1)
    expect_lt(abs(simulation$truth$truth - log(7)), 4 * simulation$truth$truth.mcse + 1e-12)
  }
})
