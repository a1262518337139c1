#' Describe the patients of a simulated trial
#'
#' @section An estimated truth:
#' It is the plan's estimand, and not its estimator's limit, so that a biased estimator shows its bias. Most
#' come from the outcomes of 200,000 patients under every arm; wins in order of priority take 20,000. Of the plan, only
#' the outcome, the exposure, the horizon, the population, the subgroups and `cluster_weight` count. That needs outcomes
#' that are never missing, and censoring that is independent within each arm: otherwise give `truth`.
#'
#' Some estimands depend on the assignment, and come from as many patients in trials of the simulation's own size and
#' design: a hazard ratio, the Mantel-Haenszel `estimand = "mh"`, and the root of your own equations. A plan with a
#' `censoring` model does not take censoring as independent. Its truth comes from its own models, on 10,000 patients
#' for each arm, with a warning. So does that of a plan for repeated measures, on 400,000 rows for each arm.
#'
#' @param generate A function of `n` that returns a data frame of covariates, with one column for each outcome
#'   under each arm, named `<outcome>.<arm>`. Event times take `time.<arm>` and `status.<arm>`, and a missing
#'   outcome is `NA`. Or a data frame, such as an earlier trial, whose rows or clusters are resampled. An outcome
#'   that has no such columns is the same under every arm.
#' @param arms The names of the arms, the reference first.
#' @param truth The true arm values, in the order of `arms` or named; or a list of them by plan, where a hazard
#'   plan's are each arm's log hazard ratio, and two arms' wins are `c(0.5, probability)`. A plan with a `population`
#'   takes its truth only from such a list. For subgroups, visits, cuts or several horizons, give a matrix with a row
#'   for each, in the order of the results. Without one, each plan's truth is estimated, and `summary()` gives its
#'   error.
#'   That of a [joint_plan()] is a list by endpoint.
#' @param treatment A string: the column that is to hold the assigned arm.
#' @param cluster A string: the column of clusters, where those are to be randomized. For long data, with a row for
#'   each visit or interval, it is the column of patients. Give a patient the same rows under every arm, and pad with
#'   intervals of no length.
#' @param ... Must be empty.
#' @return A `trial_scenario`, for [simulate_trials()].
#' @family plans and simulations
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
    truth = if (!is.null(truth)) check_truth(truth, arms),
    treatment = check_column_name(treatment, "treatment"),
    cluster = if (!is.null(cluster)) check_column_name(cluster, "cluster")
  )
  structure(scenario, class = "trial_scenario")
}

check_truth <- function(truth, arms) {
  if (is.list(truth)) {
    return(lapply(truth, check_truth, arms))
  }
  given <- if (is.matrix(truth)) colnames(truth) else names(truth)
  position <- if (is.null(given)) seq_along(arms) else match(arms, given)
  fits <- (if (is.matrix(truth)) ncol(truth) else length(truth)) == length(arms) && !anyNA(position)
  values <- check_number(truth, "truth", paste("one number for each of", quoted(arms)), fits, several = TRUE)
  matrix(values, ncol = length(arms))[, position]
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
  use_plain_settings()
  truth <- if (is.null(x$truth)) "to be estimated" else if (is.list(x$truth)) "by plan" else toString(signif(x$truth))
  print_fields(c(Arms = enumerate(x$arms), Truth = truth, Clusters = x$cluster))
  invisible(x)
}

# Neighbouring seeds start far apart, and no two replicates of a run share a stream.
replicate_seeds <- function(seed, replicates) {
  (with_seed(seed, sample.int(.Machine$integer.max, 1L)) + as.double(replicates)) %% .Machine$integer.max
}

# The patients of each seed.
draw_patients <- function(scenario, n, seeds) {
  draw <- function() {
    patients <- scenario$generate(n)
    if (!is.data.frame(patients) || row_count(patients) == 0L) {
      abort("callback", "`generate` must return a data frame with rows, not ", describe_value(patients), ".")
    }
    patients
  }
  as_user_code(map_seeds(seeds, draw), "`generate`")
}

# For each outcome, the names of its columns under the arms.
potential_outcomes <- function(columns, arms) {
  remember("potential outcomes", list(columns, arms), {
    suffixes <- paste0(".", arms)
    first <- columns[endsWith(columns, suffixes[1L]) & !is.na(columns)]
    # `y.2.5` is of the arm "2.5", and not of the arm "5".
    for (longer in suffixes[nchar(suffixes) > nchar(suffixes[1L])]) first <- first[!endsWith(first, longer)]
    outcomes <- substr(first, 1L, nchar(first) - nchar(suffixes[1L]))
    lapply(stats::setNames(nm = outcomes), paste0, suffixes)
  })
}

# The trial as it is seen: each row's arm, and its outcomes under that arm alone.
observe <- function(patients, scenario, arm) {
  columns <- unclass(patients)
  outcomes <- potential_outcomes(names(columns), scenario$arms)
  for (outcome in names(outcomes)) {
    potential <- outcomes[[outcome]]
    observed <- under_own_arm(lapply(stats::setNames(nm = potential), get_column, data = patients), arm)
    columns[potential] <- NULL
    columns[[outcome]] <- observed
  }
  columns[[scenario$treatment]] <- new_factor(arm, scenario$arms)
  new_table(columns, length(arm))
}

# Each row's value among its `potential` outcomes.
under_own_arm <- function(potential, arm) {
  is_factor <- vapply(potential, is.factor, NA)
  of_text <- vapply(potential, is_text, NA)
  if (any(of_text) && !all(of_text | vapply(potential, function(values) all(is.na(values)), NA))) {
    abort("type", "Some of ", backticked(names(potential)), " are categories and some are numbers. Make them one type.")
  }
  if (any(is_factor)) {
    levels <- lapply(potential, function(values) levels(as.factor(values)))
    # An arm may lack a level by chance, so the fullest sets their order.
    levels <- unique(unlist(levels[order(-lengths(levels))]))
    potential <- lapply(potential, function(values) factor(values, levels))
  }
  observed <- potential[[1L]]
  for (other in seq_along(potential)[-1L]) {
    rows <- which(arm == other)
    if (is.matrix(observed)) {
      observed[rows, ] <- unclass(potential[[other]])[rows, ]
    } else {
      observed[rows] <- potential[[other]][rows]
    }
  }
  observed
}
