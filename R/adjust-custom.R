#' Solve your own estimating equations
#'
#' Finds the root of any smooth estimating equations, and gives the arm values the variance of the trial's
#' design. Whether those values mean what you intend is up to the equations.
#'
#' The default variance knows nothing of your model's leverage: it corrects only for each arm's mean. With many
#' parameters and few patients it will be too small.
#'
#' @inheritParams adjust_mixed
#' @param psi A function of `theta` and `data`. It returns a numeric matrix, with one row for each row of `data`
#'   and one column for each parameter. With k arms, the first k parameters are the arm values, in level order.
#' @param start The parameters' starting values, optionally named.
#' @param jacobian A function of `theta` and `data` that returns the derivative of `colMeans(psi(theta, data))`,
#'   with one row for each equation. With `NULL` it is found numerically.
#' @param variance `"hc2"` or `"hc3"`, with t quantiles; or `"hc0"`, the large-sample sandwich.
#' @param covariates A one-sided formula naming the columns to which `missing_covariates` applies. With
#'   `"indicator"`, `data` gains a 0/1 column `x_missing` for each incomplete `x`.
#' @param cluster A string: the column of clusters, where those were randomized.
#' @return A [trial_fit], which also has all the `parameters`.
#' @family estimators of means
#' @examples
#' # Standardized ordinal regression: each arm's mean score under a proportional-odds working model
#' set.seed(1)
#' trial <- data.frame(arm = rep(0:1, 100), x = rnorm(200))
#' trial$score <- findInterval(0.6 * trial$arm + trial$x + rlogis(200), c(-1, 1))
#'
#' psi <- function(theta, data) {
#'   # The chances of reaching scores 1 and 2, with thresholds of each arm's own
#'   chances <- function(arm) {
#'     arm <- rep_len(arm, nrow(data))
#'     plogis(cbind(theta[3 + arm], theta[5 + arm]) + theta[7] * data$x)
#'   }
#'   residual <- outer(data$score, 1:2, ">=") - chances(data$arm)
#'   arms <- cbind(1 - data$arm, data$arm)
#'   cbind(
#'     rowSums(chances(0)) - theta[1], rowSums(chances(1)) - theta[2],
#'     arms * residual[, 1], arms * residual[, 2], data$x * rowSums(residual)
#'   )
#' }
#' fit <- adjust_custom(psi, start = numeric(7), trial, "arm")
#' compare_arms(fit)
#' @export
adjust_custom <- function(psi, start, data, treatment, design = design_simple(), jacobian = NULL,
                          variance = c("hc2", "hc3", "hc0"), covariates = NULL,
                          missing_covariates = c("error", "indicator", "impute", "drop"), cluster = NULL,
                          id = NULL, population = NULL, subgroups = NULL, ...) {
  check_call(...)
  run_analysis("custom", given_arguments())
}

specify_custom <- function() {
  new_specification(
    "custom", adjust_custom, options = custom_options, outcome = "none", read = read_custom_trial,
    check_trial = function(trial, options, units) check_start(options, trial),
    request = function(trial, options, setting) {
      functions <- stats::setNames(nm = c("psi", if (!is.null(options$jacobian)) "jacobian"))
      callbacks <- lapply(functions, equation_callback, trial, options, setting)
      list(custom = c(callbacks, list(start = as.double(options$start))))
    },
    estimands = list(value = new_estimand(function(fit) "value defined by the estimating equations")),
    estimand = function(options, binary, has_offset) "value",
    finish = function(fit) {
      names(fit$parameters) <- names(fit$options$start)
      fit
    },
    model_words = function(fit) {
      paste("the user's estimating equations in", counted(length(fit$options$start), "parameter"))
    },
    references = function(options) "Wang et al. (2019)",
    truth = function(arguments, estimand) new_truth("custom", with_own_model(arguments), assigned = TRUE)
  )
}

custom_options <- function(given) {
  options <- common_options(given, variances = sandwich_variances)
  options$covariates <- check_one_sided(given$covariates, "covariates")
  if (is.null(options$covariates) && options$missing_covariates != "error") {
    abort("argument", "`missing_covariates` needs `covariates`, to know which columns `psi` uses as such.")
  }
  options$psi <- check_function(given$psi, "psi")
  options$jacobian <- if (!is.null(given$jacobian)) check_function(given$jacobian, "jacobian")
  wanted <- "finite numbers: the arm values, and then any other parameters"
  options$start <- stats::setNames(check_number(given$start, "start", wanted, several = TRUE), names(given$start))
  options
}

read_custom_trial <- function(models, data, arm, outcome, options) {
  outcome <- list(name = "psi")
  policy <- options$missing_covariates
  if (is.null(options$covariates)) {
    return(new_trial(arm, outcome, data = data))
  }
  variables <- lapply(stats::setNames(nm = all.vars(options$covariates)), as.name)
  model <- find_gaps(list(variables = variables, covariates = seq_along(variables), environment = baseenv()), data)
  gaps <- treat_missing_covariates(list(model), data, if (policy == "error") "drop" else policy)
  for (name in names(gaps$missing)) {
    if (policy == "error") refuse_missing_covariate(name, gaps$missing[[name]], arm, treated = FALSE)
    if (policy != "drop") data[[name]] <- gaps$imputed[[name]]
    if (policy == "indicator") data[[paste0(name, "_missing")]] <- as.double(gaps$missing[[name]])
  }
  rows <- kept_rows(gaps$keep)
  new_trial(
    take_rows(arm, rows), outcome, rows = rows, data = take_rows(data, rows),
    missing_covariates = vapply(gaps$missing, sum, 1L)
  )
}

# `psi` or `jacobian` at `theta`, as a matrix of the right shape.
evaluate_equations <- function(options, name, theta, data) {
  names(theta) <- names(options$start)
  value <- as_user_code(options[[name]](theta, data), paste0("`", name, "`"))
  value <- if (is.data.frame(value)) as.matrix(value) else value
  shape <- c(if (name == "psi") nrow(data) else length(theta), length(theta))
  if (!is.numeric(value) || !identical(dim(value), shape)) {
    abort(
      "shape", "`", name, "` must return a numeric matrix of ", shape[1L], " rows and ", shape[2L],
      " columns, one for each element of `start`. It returned ",
      if (is.matrix(value)) paste("a", typeof(value), "matrix of", nrow(value), "by", ncol(value)),
      if (!is.matrix(value)) describe_value(value), "."
    )
  }
  value
}

check_start <- function(options, trial) {
  arms <- nlevels(trial$arm)
  if (length(options$start) < arms) {
    refuse_argument("start", paste("the", arms, "arm values, and then any other parameters"), options$start)
  }
  bad <- rowSums(!is.finite(evaluate_equations(options, "psi", options$start, trial$data))) > 0L
  if (any(bad)) {
    abort(
      "missing", "`psi` is missing or infinite at `start` in ", which_rows(bad), ". Start elsewhere, or handle ",
      "missing values: in the equations, or with `covariates` and `missing_covariates`."
    )
  }
}

# The core passes every unit's arm too, since a randomization test redraws them.
equation_callback <- function(name, trial, options, setting) {
  observed <- as.integer(trial$arm)
  guard_callback(guard = setting$guard, function(at) {
    data <- trial$data
    arm <- take_rows(at$arm, setting$unit)
    if (!identical(arm, observed)) {
      data[[setting$treatment]] <- data[[setting$treatment]][match(arm, observed)]
    }
    as.double(evaluate_equations(options, name, at$theta, data))
  })
}
