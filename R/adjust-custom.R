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
#' @examples
#' # Standardized ordinal regression: each arm's mean score under a proportional-odds working model
#' set.seed(1)
#' trial <- data.frame(arm = rep(0:1, 100), x = rnorm(200))
#' trial$score <- findInterval(0.6 * trial$arm + trial$x + rlogis(200), c(-1, 1))
#'
#' psi <- function(theta, data) {
#'   # The chances of reaching scores 1 and 2, with thresholds of each arm's own
#'   reach <- function(arm) {
#'     arm <- rep_len(arm, nrow(data))
#'     plogis(cbind(theta[3 + arm], theta[5 + arm]) + theta[7] * data$x)
#'   }
#'   residual <- outer(data$score, 1:2, ">=") - reach(data$arm)
#'   arms <- cbind(1 - data$arm, data$arm)
#'   cbind(
#'     rowSums(reach(0)) - theta[1], rowSums(reach(1)) - theta[2],
#'     arms * residual[, 1], arms * residual[, 2], data$x * rowSums(residual)
#'   )
#' }
#' fit <- adjust_custom(psi, start = numeric(7), trial, "arm")
#' compare_arms(fit)
#' @export
adjust_custom <- function(psi, start, data, treatment, design = design_simple(), jacobian = NULL,
                          variance = c("hc2", "hc3", "hc0"), covariates = NULL,
                          missing_covariates = c("error", "indicator", "impute", "drop"), cluster = NULL, ...) {
  check_call(...)
  run_analysis(prepare_custom(environment()), data, treatment, design)
}

prepare_custom <- function(given) {
  options <- common_options(given, variances = c("hc2", "hc3", "hc0"))
  covariates <- check_one_sided(given$covariates, "covariates")
  functions <- list(
    psi = check_function(given$psi, "psi"),
    jacobian = if (!is.null(given$jacobian)) check_function(given$jacobian, "jacobian")
  )
  start <- given$start
  read <- function(trial, data) {
    arms <- nlevels(trial$arm)
    wanted <- paste("finite numbers: the", arms, "arm values, and then any other parameters")
    values <- check_number(start, "start", wanted, length(start) >= arms, several = TRUE)
    names(values) <- if (is.null(names(start))) sprintf("theta[%d]", seq_along(start)) else names(start)
    trial <- read_custom_data(trial, data, covariates, options$missing_covariates)
    equations <- c(functions, list(
      data = trial$data, treatment = trial$treatment, names = names(start), arm_values = trial$arm_values
    ))
    check_finite_equations(equations, values)
    c(trial, list(request = list(kind = "custom", start = values, equations = equations), estimand = "value"))
  }
  new_analysis("custom", options, read, function(fit) {
    names(fit$parameters) <- names(start)
    fit
  })
}

read_custom_data <- function(trial, data, covariates, policy) {
  if (is.null(covariates) && policy != "error") {
    abort("argument", "`missing_covariates` needs `covariates`, to know which columns `psi` uses as such.")
  }
  trial$arm_values <- data[[trial$treatment]][match(seq_len(nlevels(trial$arm)), as.integer(trial$arm))]
  trial$missing <- integer(nlevels(trial$arm))
  if (!is.null(covariates)) {
    variables <- lapply(stats::setNames(nm = all.vars(covariates)), as.name)
    model <- find_gaps(list(variables = variables, covariates = seq_along(variables), environment = baseenv()), data)
    gaps <- treat_missing_covariates(list(model), data, if (policy == "error") "drop" else policy)
    for (name in names(gaps$missing)) {
      if (policy == "error") refuse_missing_covariate(name, gaps$missing[[name]], trial$arm, treated = FALSE)
      if (policy != "drop") data[[name]] <- gaps$imputed[[name]]
      if (policy == "indicator") data[[paste0(name, "_missing")]] <- as.double(gaps$missing[[name]])
    }
    trial$missing_covariates <- vapply(gaps$missing, sum, 1L)
    trial <- keep_rows(trial, rep_len(gaps$keep, nrow(data)))
    data <- data[trial$rows, , drop = FALSE]
  }
  trial$outcome <- list(name = "psi")
  trial$data <- data
  trial
}

# `psi` or `jacobian` at `theta`, as a matrix of the right shape.
evaluate_equations <- function(equations, name, theta, data = equations$data) {
  names(theta) <- equations$names
  value <- as_user_code(equations[[name]](theta, data), paste0("`", name, "`"))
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

check_finite_equations <- function(equations, start) {
  bad <- rowSums(!is.finite(evaluate_equations(equations, "psi", start))) > 0L
  if (any(bad)) {
    abort(
      "missing", "`psi` is missing or infinite at `start` in ", which_rows(bad), ". Start elsewhere, or handle ",
      "missing values: in the equations, or with `covariates` and `missing_covariates`."
    )
  }
}

# The core passes every unit's arm too, since a randomization test redraws them.
equation_callbacks <- function(equations, request) {
  lapply(stats::setNames(nm = c("psi", if (!is.null(equations$jacobian)) "jacobian")), function(name) {
    function(at) {
      data <- equations$data
      if (!identical(at$arm, request$arm)) {
        data[[equations$treatment]] <- equations$arm_values[if (is.null(request$unit)) at$arm else at$arm[request$unit]]
      }
      as.double(evaluate_equations(equations, name, at$theta, data))
    }
  })
}
