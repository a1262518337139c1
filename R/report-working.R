#' The working model of a fit
#'
#' These look at the model of the outcome that a fit used, as they would at a [glm()]. The estimates do not need that
#' model to be right, but the better it predicts, the more the adjustment gains.
#'
#' [adjust_linear()], [adjust_glm()], [adjust_mixed()], [adjust_repeated()], [adjust_imputed()] and [adjust_ordinal()]
#' have such a model. It is that of the whole population, before any `calibration`. Random effects are at zero, and an
#' ordinal outcome has a column for each cut. [adjust_ml()] has only the predictions that it made out of fold. The other
#' estimators model no outcome, and only `formula()`, `model.frame()` and [update()][update.trial_fit] apply to them.
#'
#' @param object,x,formula A [trial_fit].
#' @param newdata A data frame with the treatment and the covariates, or `NULL` for the rows that were analysed. A row
#'   with a missing covariate has a missing prediction.
#' @param type For `predict()`, `"response"` or `"link"`. For `residuals()`, `"response"`: the outcome less its fit.
#' @param data The data that the fit was given, to have all their rows and columns. With `NULL`, the model frame.
#' @param ... Must be empty.
#' @return
#' * `fitted()`, `residuals()` and `predict()`: a value for each row, in its own arm and with any offset. The analysed
#'   rows are named by their numbers in the data.
#' * `model.frame()`: the formula's variables in those rows, after any imputation.
#' * `augment()`: a data frame with `.fitted` and, except for `newdata`, `.resid`.
#'
#' `coef(fit, "model")` gives the model's coefficients, and `plot(fit, "residuals")` a diagnostic plot.
#' @family methods of a fit
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' coef(fit, "model")
#' predict(fit, data.frame(Treat = "FT", Prewt = c(75, 85)))
#' head(augment(fit))
#' plot(fit, "residuals")
#' @importFrom stats fitted formula model.frame predict residuals
#' @importFrom generics augment
#' @rawNamespace export(augment)
#' @aliases augment
#' @name working_model
NULL

#' @rdname working_model
#' @export
formula.trial_fit <- function(x, ...) {
  formula <- check_fit(x)[["formula"]]
  if (is.null(formula)) {
    abort("no_model", "`adjust_", x$estimator, "()` has no formula. Its model is your own function.")
  }
  formula
}

# The fit, if it has a working model; with `coefficients`, one that has those.
check_working_model <- function(fit, what, coefficients = FALSE) {
  fit <- check_unpooled(check_fit(fit), what)
  working <- specification_of(fit)$working
  if (is.null(working)) {
    abort(
      "no_model", "`", what, "` needs a model of each patient's outcome, and `adjust_", fit$estimator,
      "()` keeps none. ",
      "`influence_values()` gives each patient's part in the estimates."
    )
  }
  if (is.null(working$link) && coefficients) {
    abort(
      "no_model", "`adjust_", fit$estimator,
      "()` keeps only the predictions that it made out of fold, and no model or ",
      "link. Use `fitted()`, or the fit's `predictions`."
    )
  }
  check_source(fit, what)
}

check_source <- function(fit, what) {
  if (is.null(fit[["source"]])) {
    abort(
      "version", "`", what, "` needs the fit's variables, which version ", fit$version, " did not keep. Fit it again."
    )
  }
  fit
}

# A row for each term and a column for each arm. The terms of a slope that the arms share repeat it.
working_coefficients <- function(fit) {
  fit <- check_working_model(fit, "coef(type = \"model\")", coefficients = TRUE)
  trial <- fit$trials[[1L]]
  cuts <- trial$outcome[["cuts"]]
  terms <- c(if (is.null(cuts)) "(Intercept)" else paste0("(Intercept ", cuts, ")"), names(trial$covariates$columns))
  coefficients <- fit$working_coefficients
  structure(replace(coefficients, is.nan(coefficients), NA), dimnames = list(terms, fit$arms))
}

# The means, or with `type = "link"` the linear predictors, of rows that have these model `columns`.
working_means <- function(fit, columns, arm, offset, type) {
  coefficients <- fit$working_coefficients
  coefficients[is.nan(coefficients)] <- 0
  intercepts <- seq_len(nrow(coefficients) - length(columns))
  slopes <- .mapply(
    function(column, j) column * coefficients[j, arm], list(columns, seq_along(columns) + max(intercepts)), NULL
  )
  linear <- t(coefficients[intercepts, arm, drop = FALSE]) + Reduce(`+`, slopes, if (is.null(offset)) 0 else offset)
  if (type == "response") {
    link <- specification_of(fit)$working$link(fit$options)
    linear[] <- call_core("inverse_link", list(link = link, predictors = as.vector(linear)))
  }
  cuts <- fit$trials[[1L]]$outcome[["cuts"]]
  if (is.null(cuts)) linear[, 1L] else structure(linear, dimnames = list(NULL, cuts))
}

# For each analysed row, in the data's order: its `row` there, its place among the model's `cells`, its `arm`, and its
# `outcome`, which for categories has a column for each cut.
analysed_rows <- function(fit) {
  trial <- fit$trials[[1L]]
  y <- trial$outcome$y
  cells <- seq_along(trial$arm)
  if (has_visits(fit)) {
    y <- trial$outcome$patients$y
    cells <- which(!is.na(y))
    cells <- cells[order(take_rows(reread_patients(fit)$patients$.rows, trial$rows)[cells])]
  }
  cuts <- seq_along(trial$outcome[["cuts"]])
  list(
    row = if (is.null(fit$rows)) cells else fit$rows, cells = cells,
    arm = trial$arm[(cells - 1L) %% length(trial$arm) + 1L],
    outcome = if (length(cuts) > 0L) outer(y, cuts, `<=`) + 0 else y[cells]
  )
}

own_predictions <- function(fit, rows, type = "response") {
  trial <- fit$trials[[1L]]
  arm <- as.integer(rows$arm)
  if (is.null(specification_of(fit)$working$link)) {
    return(fit$predictions[cbind(rows$cells, arm)])
  }
  working_means(fit, lapply(trial$covariates$columns, `[`, rows$cells), arm, trial$offset, type)
}

with_row_names <- function(values, names) {
  if (is.matrix(values)) structure(values, dimnames = list(names, colnames(values))) else stats::setNames(values, names)
}

#' @rdname working_model
#' @export
predict.trial_fit <- function(object, newdata = NULL, type = c("response", "link"), ...) {
  check_call(...)
  type <- check_choice(type, c("response", "link"), "type")
  fit <- check_working_model(object, "predict()", coefficients = !is.null(newdata) || type == "link")
  if (is.null(newdata)) {
    rows <- analysed_rows(fit)
    return(with_row_names(own_predictions(fit, rows, type), rows$row))
  }
  new <- read_new_rows(fit, newdata)
  means <- working_means(fit, new$columns, new$arm, new$offset, type)
  with_row_names(take_rows(means, match(seq_len(row_count(newdata)), new$rows)), rownames(newdata))
}

#' @rdname working_model
#' @export
fitted.trial_fit <- function(object, ...) {
  check_call(...)
  predict.trial_fit(check_working_model(object, "fitted()"))
}

#' @rdname working_model
#' @export
residuals.trial_fit <- function(object, type = "response", ...) {
  check_call(...)
  check_choice(type, "response", "type")
  fit <- check_working_model(object, "residuals()")
  -(predict.trial_fit(fit) - analysed_rows(fit)$outcome)
}

#' @rdname working_model
#' @export
model.frame.trial_fit <- function(formula, ...) {
  check_call(...)
  fit <- check_unpooled(check_fit(formula), "model.frame()")
  model <- reread_model(check_source(fit, "model.frame()"))
  data <- fit$source$data
  rows <- fit$source$rows
  members <- if (takes_long_data(specification_of(fit))) NULL else fit$trials[[1L]]$members
  # As in the fit, a variable such as `scale(y)` is computed within the population.
  if (!is.null(members)) {
    data <- take_rows(data, members)
    rows <- match(rows, members)
  }
  evaluate <- function(variable) evaluate_variable(variable, data, model$environment, rows)
  outcome <- model$variables[1L]
  # These are read, and never called.
  if (called_function(outcome[[1L]]) %in% c("Surv", "priority")) {
    outcome <- lapply(stats::setNames(nm = intersect(all.vars(outcome[[1L]]), names(data))), as.name)
  }
  arm <- factor(as.character(as_categories(evaluate(as.name(fit$treatment)))), fit$arms)
  offsets <- lapply(model$variables[model$offsets], function(offset) evaluate(offset[[2L]]))
  columns <- c(
    lapply(outcome, evaluate), stats::setNames(list(arm), fit$treatment), frame_covariates(fit, model),
    lapply(model$strata, evaluate), offsets
  )
  check_same_outcome(fit, columns[[1L]])
  frame <- new_table(columns[!duplicated(names(columns))], length(arm))
  if (!is.null(fit$rows)) rownames(frame) <- fit$rows
  frame
}

frame_covariates <- function(fit, model) {
  inputs <- reread_inputs(fit, model)
  trial <- fit$trials[[1L]]
  values <- reread_values(fit, inputs)[model$covariates]
  cells <- if (has_visits(fit)) {
    analysed_rows(fit)$cells
  } else if (takes_long_data(specification_of(fit))) {
    own <- own_intervals(trial$outcome)
    own$patient[order(own$row)]
  }
  lapply(values, take_rows, cells)
}

#' @rdname working_model
#' @export
augment.trial_fit <- function(x, data = NULL, newdata = NULL, ...) {
  check_call(...)
  fit <- check_working_model(x, "augment()")
  if (!is.null(newdata)) {
    newdata$.fitted <- unname_rows(predict.trial_fit(fit, newdata))
    return(newdata)
  }
  rows <- NULL
  if (is.null(data)) {
    data <- model.frame.trial_fit(fit)
  } else {
    rows <- match(seq_len(row_count(check_own_data(fit, data))), analysed_rows(fit)$row)
  }
  data$.fitted <- take_rows(unname_rows(fitted.trial_fit(fit)), rows)
  data$.resid <- take_rows(unname_rows(residuals.trial_fit(fit)), rows)
  data
}

unname_rows <- function(values) {
  with_row_names(values, NULL)
}

check_own_data <- function(fit, data) {
  kept <- fit$source$data
  rows <- c(if (is.null(fit$rows)) seq_len(row_count(kept)), fit$rows)
  is_same <- function(name) {
    identical(take_rows(get_column(data, name), rows), take_rows(get_column(kept, name), fit$source$rows))
  }
  if (row_count(check_data(data)) < max(rows) || !all(vapply(names(kept), is_same, NA))) {
    abort("data", "`data` is not what the fit was given, in the same order. For other rows, use `newdata`.")
  }
  data
}
