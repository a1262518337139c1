#' Describe the patients of a simulated trial
#'
#' @param generate A function of `n` that returns a data frame of covariates, with one column for each outcome
#'   under each arm, named `<outcome>.<arm>`. Event times take `time.<arm>` and `status.<arm>`, and a missing
#'   outcome is `NA`. Or a data frame, such as an earlier trial, whose rows or clusters are resampled. An outcome
#'   that has no such columns is the same under every arm.
#' @param arms The names of the arms, the reference first.
#' @param truth The true arm values, in the order of `arms` or named; or a list of them by plan, where a hazard
#'   plan's are each arm's log hazard ratio. Without one, a plan's truth is estimated from 200,000 patients under
#'   every arm, and `summary()` gives its error. That needs outcomes that are never missing, and independent
#'   censoring.
#' @param treatment A string: the column that is to hold the assigned arm.
#' @param cluster A string: the column of clusters, where those are to be randomized.
#' @param ... Must be empty.
#' @return A `trial_scenario`, for [simulate_trials()].
#' @examples
#' scenario(function(n) {
#'   x <- rnorm(n)
#'   data.frame(x, y.placebo = x + rnorm(n), y.drug = 0.4 + x + rnorm(n))
#' }, arms = c("placebo", "drug"), truth = c(0, 0.4))
#' @export
scenario <- function(generate, arms, truth = NULL, treatment = "arm", cluster = NULL, ...) {
  check_call(...)
  arms <- check_arms(arms)
  if (is.data.frame(generate)) {
    generate <- resampler(as.data.frame(check_data(generate)), cluster)
  }
  scenario <- list(
    generate = check_function(generate, "generate"), arms = arms,
    truth = if (is.list(truth)) lapply(truth, check_truth, arms) else if (!is.null(truth)) check_truth(truth, arms),
    treatment = check_column_name(treatment, "treatment"),
    cluster = if (!is.null(cluster)) check_column_name(cluster, "cluster")
  )
  structure(scenario, class = "trial_scenario")
}

check_truth <- function(truth, arms) {
  position <- if (is.null(names(truth))) seq_along(arms) else match(arms, names(truth))
  fits <- length(truth) == length(arms) && !anyNA(position)
  check_number(truth, "truth", paste("one number for each of", quoted(arms)), fits, several = TRUE)[position]
}

resampler <- function(data, cluster) {
  units <- split(seq_len(nrow(data)), if (is.null(cluster)) seq_len(nrow(data)) else read_clusters(data, cluster)$code)
  function(n) {
    drawn <- units[sample.int(length(units), n, replace = TRUE)]
    sample <- select_rows(data, names(data), unlist(drawn, use.names = FALSE))
    sample[cluster] <- rep(list(rep(seq_len(n), lengths(drawn))), length(cluster))
    # Copies of a subject are different patients.
    sample[!names(sample) %in% setdiff(c("USUBJID", "usubjid"), cluster)]
  }
}

#' @export
print.trial_scenario <- function(x, ...) {
  truth <- if (is.null(x$truth)) "to be estimated" else if (is.list(x$truth)) "by plan" else toString(signif(x$truth))
  print_fields(c(Arms = enumerate(x$arms), Truth = truth, Clusters = x$cluster))
  invisible(x)
}

# Neighbouring seeds start far apart, and no two replicates of a run share a stream.
replicate_seeds <- function(seed, replicates) {
  (with_seed(seed, sample.int(.Machine$integer.max, 1L)) + as.double(replicates)) %% .Machine$integer.max
}

draw_patients <- function(scenario, n, seed) {
  patients <- with_seed(seed, as_user_code(scenario$generate(n), "`generate`"))
  if (!is.data.frame(patients) || nrow(patients) == 0L) {
    abort("callback", "`generate` must return a data frame with rows, not ", describe_value(patients), ".")
  }
  patients
}

# The trial as it is seen: each row's arm, and its outcomes under that arm alone.
observe <- function(patients, scenario, arm) {
  columns <- as.list(patients)
  suffixes <- paste0(".", scenario$arms)
  first <- names(columns)[endsWith(names(columns), suffixes[1L])]
  for (outcome in substr(first, 1L, nchar(first) - nchar(suffixes[1L]))) {
    potential <- paste0(outcome, suffixes)
    observed <- get_column(patients, potential[1L])
    for (other in seq_along(potential)[-1L]) {
      observed[arm == other] <- get_column(patients, potential[other])[arm == other]
    }
    columns[potential] <- NULL
    columns[[outcome]] <- observed
  }
  columns[[scenario$treatment]] <- new_factor(arm, scenario$arms)
  structure(columns, row.names = c(NA, -length(arm)), class = "data.frame")
}

# A plan's contrasts at the true values, with the standard error of that truth.
true_contrasts <- function(plan, name, comparison, study) {
  truth <- if (is.list(
    study$scenario$truth
  )) study$scenario$truth[[name]] else if (plan$estimator != "hazard") study$scenario$truth
  if (is.null(truth)) {
    sampling <- large_draw_fit(plan, study)$sampling
  } else {
    values <- if (comparison$outline$sampling$of_arms) truth else utils::combn(truth, 2L, diff)
    vcov <- diag(1e-12 * max(abs(values), 1e-3)^2, length(values))
    sampling <- list(values = as.vector(values), of_arms = TRUE, vcov = vcov, arm_squares = list(vcov, vcov))
  }
  comparison$test$multiplicity <- "none"
  table <- contrast_table(comparison$outline, comparison$contrasts, comparison$test, sampling)
  data.frame(
    plan = name, contrast = table$contrast, truth = table$estimate, truth.mcse = table$std.error * is.null(truth)
  )
}

# The plan's estimand without covariates, with everyone under every arm.
large_draw_fit <- function(plan, study) {
  scenario <- study$scenario
  arguments <- plan$arguments
  cluster <- arguments[["cluster"]]
  formula <- arguments$formula
  if (!is.null(formula)) {
    kept <- Filter(
      function(term) called_function(term) %in% c("offset", "strata"),
      parse_formula(formula, list(x = 1))$variables
    )
    formula[[3L]] <- Reduce(function(left, right) call("+", left, right), kept, as.name(scenario$treatment))
    arguments$formula <- formula
  }
  pieces <- list()
  rows <- 0
  while (rows < 2e5) {
    patients <- draw_patients(scenario, study$n, replicate_seeds(study$seed, -length(pieces) - 1))
    rows <- rows + nrow(patients)
    pieces <- c(pieces, lapply(seq_along(scenario$arms), function(arm) {
      trial <- observe(patients, scenario, rep(arm, nrow(patients)))
      trial[cluster] <- lapply(trial[cluster], paste, length(pieces), arm)
      if (is.null(formula)) trial else trial[intersect(names(trial), c(all.vars(formula), cluster))]
    }))
  }
  plain <- list(
    design = design_simple(), calibration = "none", slopes = "arm", learner = learner_glm(), folds = 1,
    by_stratum = FALSE, missing_outcome = "error", min_probability = 0.01, censoring = NULL
  )
  plain <- plain[names(plain) %in% names(arguments)]
  arguments[names(plain)] <- plain
  data <- list2DF(do.call(Map, c(f = c, unname(pieces))))
  tryCatch(
    do.call(estimator_function(plan$estimator), c(arguments, list(data = data))),
    trialadjust_error_missing = function(error) {
      abort("argument", "The truth cannot be estimated where outcomes are missing. Give `truth` in `scenario()`.")
    }
  )
}
