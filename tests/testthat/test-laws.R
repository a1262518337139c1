# Seven laws, on every estimator, option and output. The examples are in helper-law-examples.R, and the laws in
# helper-laws.R.

laws <- list(
  labels = law_of_labels, settings = law_of_settings, routes = law_of_routes, outputs = law_of_outputs,
  "no effect" = law_of_no_effect, arguments = law_of_arguments, sanity = law_of_sanity
)

# By its reason, each pattern of "law: case: check" that the laws do not cover.
exceptions <- c(
  "Random folds follow the rows, and differ between identical arms" =
    "^(labels|no effect): ml, (folds|repeats|seed):",
  "A delta makes identical arms differ" = "^no effect: imputed, delta:",
  "A file holds no function of the user's" = "^routes: custom, .*: file",
  "Each arm's own regression on one covariate is linearly calibrated already" =
    "^arguments: (linear|wins|survival|incidence|recurrent), calibration = linear:",
  "Mantel and Haenszel's variance allows for the strata, whatever the design" = "^arguments: mh, design:",
  "The root does not depend on the start, and these equations read neither an indicator nor `z`" =
    "^arguments: custom, (start|covariates|missing_covariates = indicator):",
  "Missing covariates are refused by default" = "^refused: .*, missing_covariates = error:",
  "Long data have one column of patients, and one of visits" = "^refused: (repeated|imputed|recurrent), (id|visit):"
)

# Faults that stand until a trial can declare its arms.
known_failures <- c(
  "The default reference is the first arm, so the levels' order decides what the dropouts jump to" =
    "^labels: imputed, with no reference: the levels' order"
)

test_that("every estimator, and every argument of each, has an example", {
  examples <- law_examples()
  expect_setequal(names(examples), asNamespace("trialadjust")$estimator_names())
  for (example in examples) {
    expect_setequal(names(example$options), setdiff(names(example$formals), c("formula", "data", "treatment", "...")))
  }
})

test_that("every function and method that takes a fit is checked, or is excused with a reason", {
  package <- asNamespace("trialadjust")
  takes_fit <- function(name) {
    is.function(package[[name]]) && names(formals(package[[name]]))[1] %in% c("fit", "fits", "x", "object", "table")
  }
  functions <- Filter(takes_fit, grep("^h_", getNamespaceExports(package), value = TRUE, invert = TRUE))
  methods <- sub("\\.trial_fit$", "", ls(package, pattern = "^[a-z.A-Z_]+\\.trial_fit$"))
  expect_setequal(setdiff(c(functions, methods), "print.summary"), c(outputs_checked, unlist(outputs_excused)))
})

test_that("the laws hold for every example and option, but for the exceptions, each of which is needed", {
  skip_on_cran()
  for (package in c("emmeans", "multcomp", "mice")) skip_if_not_installed(package)
  breaches <- function(case, name) {
    case$fit <- tryCatch(quietly(law_fit(case)), trialadjust_error = identity)
    found <- if (inherits(case$fit, "error")) {
      list(refused = conditionMessage(case$fit))
    } else {
      lapply(laws, function(law) suppressMessages(quietly(law(case))))
    }
    sprintf("%s: %s: %s", rep(names(found), lengths(found)), name, unlist(found))
  }
  cases <- law_cases()
  found <- unlist(Map(breaches, cases, names(cases)), use.names = FALSE)
  excused <- c(exceptions, known_failures)
  is_excused <- vapply(excused, grepl, logical(length(found)), found)
  expect_identical(found[rowSums(is_excused) == 0], character())
  expect_identical(names(excused)[colSums(is_excused) == 0], character())
})
