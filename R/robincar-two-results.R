# Our fits, in the shapes that RobinCar2's users read. Each class comes after one of ours, so that the methods of the
# two packages do not replace each other.

schema_words <- c(sr = "Simple", pb = "Permuted-Block", ps = "Pocock-Simon")

new_means <- function(fit, inputs, scheme) {
  arm <- fit$randomization$arm
  rows <- as.character(seq_along(arm))
  response <- stats::setNames(fit$trials[[1L]]$outcome$y, rows)
  # AIPW adds each arm's mean residual to its predictions.
  predictions <- sweep(fit$predictions, 2L, fit$estimate - colMeans(fit$predictions), `+`)
  dimnames(predictions) <- list(NULL, fit$arms)
  strata <- if (length(scheme$strata) == 0L) rep(0L, length(arm)) else as.list(inputs$data)[scheme$strata]
  means <- list(
    estimate = coef(fit), residual = response - predictions[cbind(seq_along(arm), arm)], predictions = predictions,
    schema = scheme$schema, predictions_linear = NULL, response = response, fit = NULL, model_matrix = NULL,
    treatment_formula = inputs$treatment, treatment = arm, group_idx = split(seq_along(arm), strata, drop = TRUE)
  )
  structure(means, class = c("robin_means", "prediction_cf"), trial_fit = fit, inputs = inputs)
}

# `glm()` takes longer than the whole analysis, so the model's own fields are only made when they are read.
#' @export
`$.robin_means` <- function(x, name) {
  x[[name, exact = FALSE]]
}

#' @export
`[[.robin_means` <- function(x, i, ...) {
  if (!is_string(i) || !i %in% c("fit", "model_matrix", "predictions_linear")) {
    return(NextMethod())
  }
  inputs <- attr(x, "inputs")
  name <- attr(x, "trial_fit")$treatment
  data <- replace(inputs$data, name, x["treatment"])
  model <- refit_in_r(inputs$formula, data, inputs$family)
  if (i == "fit") {
    return(model)
  }
  under_each <- data[rep(seq_len(nrow(data)), nlevels(data[[name]])), ]
  under_each[[name]] <- gl(nlevels(data[[name]]), nrow(data), labels = levels(data[[name]]))
  if (i == "model_matrix") stats::model.matrix(stats::terms(model), under_each) else cbind(predict(model, under_each))
}

# `family` is NULL for `lm()`.
refit_in_r <- function(formula, data, family) {
  environment(formula) <- list2env(list(data = data), parent = environment(formula))
  if (is.null(family)) {
    stats::lm(formula, data)
  } else if (identical(family, "nb") || estimates_theta(family)) {
    MASS::glm.nb(formula, data)
  } else {
    stats::glm(formula, family, data)
  }
}

# `pair` is NULL for all of them.
new_effect <- function(means, pair, contrast, slopes, name) {
  values <- means$estimate
  pair <- if (is.null(pair)) pairwise(names(values)) else pairs_among(pair, names(values))
  rows <- seq_along(pair[[1L]])
  at <- function(fun, argument, x, y, count) {
    result <- as_user_code(check_function(fun, argument)(values[x], values[y]), "The contrast function")
    if (!is_numbers(result, several = TRUE) || length(result) != count) {
      abort(
        "callback", "`", argument, "` gave ", describe_value(result), " at the arms' means, and not ",
        counted(count, "finite number"), "."
      )
    }
    result
  }
  estimate <- unname(at(contrast, "contrast", pair[[1L]], pair[[2L]], length(rows)))
  by_side <- matrix(at(slopes, "contrast_jac", pair[[1L]], pair[[2L]], 2L * length(rows)), length(rows))
  of_side <- function(side) by_side[, side] * diag(length(values))[pair[[side]], , drop = FALSE]
  jacobian <- of_side(1L) + of_side(2L)
  variance <- unname(jacobian %*% means$variance %*% t(jacobian))
  equal <- at(contrast, "contrast", 1L, 1L, 1L)
  effect <- list(
    estimate = estimate, pair = pair, contrast = name, equal_val = equal, variance = variance, jacobian = jacobian,
    contrast_mat = wald_matrix(estimate, sqrt(diag(variance)), pair_labels(pair), unname(equal))
  )
  structure(effect, class = c("robin_effect", "treatment_effect"))
}

wald_matrix <- function(estimate, error, labels, null = 0) {
  z <- (estimate - null) / error
  columns <- cbind(Estimate = estimate, Std.Err = error, "Z Value" = z, "Pr(>|z|)" = 2 * stats::pnorm(-abs(z)))
  structure(columns, dimnames = list(labels, colnames(columns)))
}

# `table` has the estimates and their standard errors. With NULL as `parm`, every row.
wald_limits <- function(table, parm, level, include_se = FALSE, transform = identity) {
  shares <- (1 + c(-1, 1) * check_probability(level, "level")) / 2
  limits <- lapply(c(conf.low = shares[1L], conf.high = shares[2L]), stats::qnorm, table[, 1L], table[, 2L])
  limits <- limits_matrix(limits, rownames(table), shares, parm)
  own <- table[rownames(limits), seq_len(1L + check_flag(include_se, "include_se")), drop = FALSE]
  as_user_code(check_function(transform, "transform")(cbind(own, limits)), "`transform`")
}

#' @export
confint.robin_means <- function(object, parm, level = 0.95, include_se = FALSE, ...) {
  check_call(..., .optional = "parm")
  table <- wald_matrix(object$estimate, sqrt(diag(object$variance)), names(object$estimate))
  wald_limits(table, if (!missing(parm)) parm, level, include_se)
}

#' @export
confint.robin_effect <- function(object, parm, level = 0.95, transform, ...) {
  check_call(..., .optional = "parm")
  if (missing(transform)) {
    transform <- if (object$contrast %in% c("log_risk_ratio", "log_odds_ratio")) exp else identity
    if (identical(transform, exp)) message("These are the ratios, and not their logarithms.")
  }
  wald_limits(object$contrast_mat, if (!missing(parm)) parm, level, transform = transform)
}

#' @export
confint.robin_survival <- function(object, parm, level = 0.95, transform = identity, ...) {
  check_call(..., .optional = "parm")
  if (is.null(object[["log_hr_coef_mat"]])) {
    abort("argument", "With `contrast = \"none\"` there is no hazard ratio. Leave `contrast` out.")
  }
  wald_limits(object$log_hr_coef_mat, if (!missing(parm)) parm, level, transform = transform)
}

describe_scheme <- function(formula, schema) {
  paste0(deparse1(formula), " (", schema_words[[schema]], ")")
}

#' @export
print.robin_means <- function(x, level = 0.95, ...) {
  use_plain_settings()
  print_fields(c(
    Model = deparse1(attr(x, "inputs")$formula), Design = describe_scheme(x$treatment_formula, x$schema),
    Variance = x$variance_name
  ))
  cat("\nMarginal means:\n")
  print(confint(x, level = level, include_se = TRUE), digits = 5L)
  invisible(x)
}

#' @export
print.robin_effect <- function(x, ...) {
  use_plain_settings()
  stats::printCoefmat(x$contrast_mat, ...)
  invisible(x)
}

#' @export
print.robin_result <- function(x, ...) {
  use_plain_settings()
  print(x$marginal_mean)
  cat("\nContrast: ", x$contrast$contrast, "\n", sep = "")
  print(x$contrast, ...)
  invisible(x)
}

#' @export
print.robin_survival <- function(x, ...) {
  use_plain_settings()
  print_fields(c(
    Model = deparse1(x$model), Design = describe_scheme(x$randomization, x$schema),
    Events = "by stratum and arm, in the result's `events_table`"
  ))
  if (!is.null(x[["log_hr_coef_mat"]])) {
    cat("\nLog hazard ratio:\n")
    stats::printCoefmat(x$log_hr_coef_mat, ...)
  }
  cat("\nLog-rank test:\n")
  stats::printCoefmat(x$test_mat, has.Pvalue = TRUE, ...)
  invisible(x)
}
