#' RobinCar2's function for event times
#'
#' It takes the arguments of RobinCar2 0.2.3, and calls [adjust_hazard()] with `variance = "hc0"` on each pair of arms.
#' As there, the design does not enter the variance, and a warning says so where the formula lacks its strata. Rows
#' with a missing value are dropped, with a warning. `vignette("migration")` lists the differences.
#'
#' RobinCar2 replaces base R's `table()` to show the events. This package does not: read `result$events_table`.
#'
#' @inheritParams robin_glm
#' @param formula Such as `Surv(time, status) ~ age + strata(site)`, without the treatment.
#' @param comparisons A list of the positions of each pair's arm, and of its reference; by default, all pairs.
#' @param contrast `"hazardratio"`, or `"none"` for the test alone.
#' @param test `"logrank"`.
#' @param control,tol,maxiter,trace Accepted, and not needed: the root is found to 12 digits.
#' @param hr_se_plugin_adjusted `FALSE` takes the information at the unadjusted hazard ratio, as RobinCar does.
#' @param ... Must be empty.
#' @return A list with each pair's log hazard ratio `estimate` and its `se`, its `test_stat` and `p_value`, the tables
#'   `log_hr_coef_mat` and `test_mat`, and the `events_table`. It works with [confint()] and [as_trial_fit()].
#' @family RobinCar's and RobinCar2's functions
#' @examples
#' result <- robin_surv(Surv(time, status) ~ age, surv_data, sex ~ sr(1))
#' result
#' result$events_table
#' confint(result, transform = exp)
#' @export
robin_surv <- function(formula, data, treatment, comparisons, contrast = c("hazardratio", "none"), test = "logrank",
                       control = surv_control(), ..., hr_se_plugin_adjusted = TRUE) {
  check_call(..., .optional = "comparisons")
  contrast <- check_choice(contrast, c("hazardratio", "none"), "contrast")
  if (!is.list(control)) refuse_argument("control", "the result of `surv_control()`", control)
  variables <- survival_variables(formula, check_data(data), read_scheme(treatment))
  data <- complete_rows(variables)
  arms <- levels(data[[variables$treatment]])
  variables[c("n_levels", "levels")] <- list(length(arms), arms)
  pair <- if (missing(comparisons)) pairwise(arms) else compared_pairs(comparisons, arms)
  with_arm <- formula
  with_arm[[3L]] <- call("+", formula[[3L]], as.name(variables$treatment))
  analyse <- function(data) adjust_hazard(with_arm, data, variables$treatment, variance = "hc0")
  fit <- analyse(data)
  figures <- stack_columns(Map(function(arm, reference) {
    two <- factor(data[[variables$treatment]], arms[c(reference, arm)])
    own <- replace(data, variables$treatment, list(two))[!is.na(two), ]
    own <- if (identical(levels(two), arms)) fit else without_warnings(analyse(own))
    survival_figures(own, contrast, check_flag(hr_se_plugin_adjusted, "hr_se_plugin_adjusted"))
  }, pair[[1L]], pair[[2L]]))
  result <- c(list(
    model = detached_formula(formula), vars = variables, data = data,
    events_table = events_by_cell(fit, data, variables),
    randomization = detached_formula(treatment), schema = variables$schema, contrast = contrast,
    test = check_choice(test, "logrank", "test"), pair = pair
  ), figures)
  result$log_hr_coef_mat <- if (contrast != "none") wald_matrix(figures$estimate, figures$se, pair_labels(pair))
  result$test_mat <- cbind(
    "Test Stat." = stats::setNames(figures$test_stat, pair_labels(pair)), "Pr(>|z|)" = figures$p_value
  )
  structure(
    result, class = c("robin_survival", "surv_effect"), trial_fit = fit, has_own_variance = !hr_se_plugin_adjusted
  )
}

#' @rdname robin_surv
#' @export
surv_control <- function(tol = .Machine$double.eps^0.25, maxiter = 1000, trace = 0) {
  list(
    tol = check_positive(tol, "tol"), maxiter = check_count(maxiter, "maxiter"), trace = check_count(trace, "trace", 0L)
  )
}

survival_variables <- function(formula, data, scheme) {
  check_two_sided(formula, "age")
  if (any(c(".", scheme$name) %in% all.vars(formula))) {
    abort("formula", "`formula` must name its covariates, and leave out the treatment `", scheme$name, "`.")
  }
  model <- take_strata(parse_formula(formula, data), TRUE)
  outcome <- all.vars(formula[[2L]])
  lapply(scheme$strata, get_column, data = data)
  variables <- list(
    data = own_table(data_with(data, c(all.vars(formula), scheme$name, scheme$strata)), data),
    time = outcome[1L], status = outcome[2L], treatment = scheme$name,
    randomization_strata = scheme$strata, strata = as.character(unique(unlist(lapply(model$strata, all.vars)))),
    schema = scheme$schema, outcome = outcome,
    covariates = as.character(unique(unlist(lapply(model$variables[unlist(model$terms)], all.vars))))
  )
  warn_unused_strata(variables, model)
  variables
}

# The variance is right where the analysis holds the design's strata, as its own or as one covariate.
warn_unused_strata <- function(variables, model) {
  lacking <- setdiff(variables$randomization_strata, variables$strata)
  holds_them <- function(term) all(variables$randomization_strata %in% unlist(lapply(model$variables[term], all.vars)))
  if (variables$schema != "sr" && length(lacking) > 0L && !any(vapply(model$terms, holds_them, NA))) {
    warn(
      "conservative", "The formula lacks the joint levels of the design's ", backticked(variables$randomization_strata),
      ", so the test is conservative. Add them as a covariate or in `strata()`, ",
      "or use `adjust_hazard()` with a `design`."
    )
  }
}

complete_rows <- function(variables) {
  data <- variables$data
  names <- unique(unlist(variables[c("treatment", "outcome", "strata", "covariates")], use.names = FALSE))
  names <- c(variables$treatment, intersect(names[-1L], names(data)))
  gaps <- lapply(stats::setNames(nm = names), function(name) lacks_value(get_column(data, name)))
  rows <- which(!Reduce(`|`, gaps))
  if (length(rows) < row_count(data)) {
    warn(
      "dropped_rows", counted(row_count(data) - length(rows), "row"), " with a missing ",
      backticked(names(Filter(any, gaps)), last = "or"), " had to be dropped. `adjust_hazard()` can impute covariates."
    )
  }
  kept <- select_rows(data, names, rows)
  structure(with_arm(kept, variables$treatment, robincar_arm(kept, variables$treatment)), row.names = rows)
}

compared_pairs <- function(comparisons, arms) {
  if (!is.list(comparisons) || length(comparisons) != 2L) {
    refuse_argument("comparisons", "a list of the arms' positions, and of their references'", comparisons)
  }
  if (!inherits(comparisons, "contrast")) comparisons <- custom_contrast(arms, comparisons[[1L]], comparisons[[2L]])
  pair <- pairs_among(comparisons, arms)
  if (any(pair[[1L]] == pair[[2L]])) abort("argument", "`comparisons` compares an arm with itself. Remove that pair.")
  pair
}

# Of a fit of two arms.
survival_figures <- function(fit, contrast, at_adjusted) {
  n <- nobs(fit)
  variance <- if (at_adjusted) fit$vcov[1L] else fit$variance_at_unadjusted
  information <- if (at_adjusted) fit$information else 1 / fit$unadjusted$vcov[1L]
  ratio <- list(
    estimate = unname(fit$estimate), se = sqrt(variance), hr_n = n, hr_sigma_l2 = variance * information^2 / n
  )
  score <- fit$scores$sampling
  z <- score$values / sqrt(score$vcov[1L])
  c(
    if (contrast == "none") replace(ratio, TRUE, NA) else ratio,
    list(
      test_stat = z, p_value = 2 * stats::pnorm(-abs(z)), test_score = score$values / n, test_n = n,
      test_sigma_l2 = score$vcov[1L] / n
    )
  )
}

events_by_cell <- function(fit, data, variables) {
  cells <- data[c(variables$strata, variables$treatment)]
  slowest_first <- c(rev(variables$strata), variables$treatment)
  counts <- stats::aggregate(
    data.frame(Patients = 1L, Events = as.integer(fit$trials[[1L]]$outcome$status)), cells, sum
  )
  data.frame(counts[do.call(order, unname(counts[slowest_first])), ], row.names = NULL, check.names = FALSE)
}
