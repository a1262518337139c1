trial <- visit_trial(48, 3, c("Placebo", "Low", "High"), visits = 3)
formula <- y ~ arm * visit + x * visit

# Events of every kind, at every visit, whether or not outcomes follow them.
events <- data.frame(
  strategy = rep_len(c("mar", "jump_to_reference", "mar", "copy_reference", "mar", "copy_increments", "mar"), 48),
  from = rep_len(c(3, 2, 3, 1, 3), 48)
)
trial$event <- with(events[trial$id, ], ifelse(as.integer(trial$visit) >= from, strategy, NA))

# The plain formulas take only the covariance from the package.
plainly_completed <- function(data, ...) {
  modelled <- replace(data, "y", list(ifelse(data$event %in% c("mar", NA), data$y, NA)))
  covariance <- quietly(repeated(modelled, formula, ...))$covariance
  own <- events[unique(data$id), ]
  plain_imputation(formula, data, covariance, own$strategy, own$from)
}

jackknifed <- function(values, trial) {
  list(estimate = values(trial), vcov = plain_jackknife(sapply(1:48, function(i) values(trial[trial$id != i, ]))))
}

test_that("each patient's strategy, the deltas and the jackknife are those of the formulas", {
  for (options in list(list(), list(by_arm = TRUE, covariance = "cs"))) {
    values <- function(data) {
      delta <- matrix(is.na(data$y) * c(-1, 0, 2)[data$arm], ncol = 3, byrow = TRUE)
      plain_ancova(
        ~ arm * z + site, data[data$visit == 1, ], do.call(plainly_completed, c(list(data), options)) + delta
      )
    }
    given <- list(trial, intercurrent = "event", analysis = ~ arm * z + site, delta = c(High = 2, Placebo = -1))
    expect_plain(do.call(imputed, c(given, options)), jackknifed(values, trial), 1e-6)
  }
})

test_that("by default a strategy follows dropout, and earlier gaps are missing at random", {
  last <- ave(ifelse(is.na(trial$y), 0, as.integer(trial$visit)), trial$id, FUN = max)
  trial$marked <- ifelse(as.integer(trial$visit) == last + 1, "CIR", "")
  fit <- imputed(trial, strategy = "copy_increments", reference = "Low")
  expect_same_fit(fit, imputed(trial, intercurrent = "marked", reference = "Low", analysis = ~ x))
  expect_same_fit(
    fit, imputed(trial[!is.na(trial$y) | trial$visit == 1, ], strategy = "copy_increments", reference = "Low")
  )
  expect_close(fit$strategies["copy_increments", ], c(table(trial$arm[trial$marked == "CIR"])))
  expect_close(t(fit$completed)[!is.na(trial$y)], na.omit(trial$y))

  trial$marked[trial$id %% 2 == 0] <- ""
  expect_same_fit(fit, imputed(trial, strategy = "copy_increments", intercurrent = "marked", reference = "Low"))
})

test_that("the anchored variance is the jackknife of MAR plus a fixed delta", {
  at_random <- imputed(trial)
  jumped <- imputed(trial, strategy = "jump_to_reference", variance = "anchored")
  trial$distance <- c(t(jumped$completed - at_random$completed))
  expect_same_fit(jumped, imputed(trial, delta = "distance"))
  expect_close(coef(jumped), coef(imputed(trial, strategy = "jump_to_reference")))
  expect_same_fit(imputed(trial, variance = "anchored"), at_random)
})

test_that("a patient who alone has a level can be left out", {
  trial$site <- replace(as.character(trial$site), trial$id == 10, "own")
  values <- function(data) coef(imputed(data, y ~ arm * visit + site, covariance = "cs"))
  expect_plain(imputed(trial, y ~ arm * visit + site, covariance = "cs"), jackknifed(values, trial), 1e-6)
})

test_that("past 1,000 patients one step gives nearly the refits' variance", {
  large <- visit_trial(1001, visits = 3)
  large$y[large$id == 1] <- c(0, NA, NA)
  stepped <- imputed(large, strategy = "jump_to_reference")
  refitted <- imputed(large[large$id > 1, ], strategy = "jump_to_reference")
  expect_output(print(stepped), "Newton")
  expect_close(diag(vcov(stepped)), diag(vcov(refitted)), 0.003)
})

test_that("a design takes its reduction from the pseudo-values", {
  paired <- visit_trial(60)
  paired$pair <- (ave(paired$id, paired$arm, paired$visit, FUN = seq_along))
  rows <- influence_values(imputed(paired)) %*% c(0, 0, 0, 0, 0, 0, -1, 1)
  row <- compare_arms(imputed(paired, design = design_block(~ pair, size = 2)))[4, ]
  expect_close(row[c("std.error", "df")], c(sqrt(sum(rowsum(rows, paired$pair[paired$visit == 1])^2)) / 60, 29))
})

test_that("bad assumptions are refused by name", {
  trial$event[trial$id == 2] <- c("JR", "mar", NA)
  expect_refusal(imputed(trial, intercurrent = "event"), "intercurrent", "\"2\"")
  expect_refusal(imputed(trial, intercurrent = "site"), "intercurrent", "jump_to_reference")
  expect_refusal(imputed(trial, delta = 1), "argument", "named by arm")
  expect_refusal(imputed(trial, delta = c(Drug = 1)), "argument", "\"Drug\"")
  expect_refusal(imputed(na.omit(trial[1:8]), delta = "z"), "missing", "missed visit")
  expect_refusal(imputed(trial, reference = "Drug"), "argument", "reference")
  trial$y[trial$visit == 3 & trial$arm == "Low"] <- c(NA, NA, 1, rep(NA, 13))
  expect_refusal(imputed(trial), "jackknife", paste0("\"", trial$id[trial$y %in% 1], "\""))
})

test_that("its plan keeps a single delta's arm, and the same numbers come from any number of threads", {
  plan <- analysis_plan(
    "imputed", formula, "arm", visit = "visit", id = "id", analysis = ~ z, intercurrent = "event", delta = c(Low = 1)
  )
  expect_match(format(plan), "gains 1 in Low")
  fit <- withr::with_options(
    list(trialadjust.threads = 1), run_plan(read_plan(write_plan(plan, withr::local_tempfile())), trial)
  )
  direct <- withr::with_options(
    list(trialadjust.threads = 2), imputed(trial, analysis = ~ z, intercurrent = "event", delta = c(Low = 1))
  )
  expect_identical(fit[c("estimate", "vcov")], direct[c("estimate", "vcov")])
})
