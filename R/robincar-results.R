# Our fits, in the shapes that RobinCar's users read.

as_tibble_table <- function(columns) {
  structure(new_table(columns), class = c("tbl_df", "tbl", "data.frame"))
}

robincar_table <- function(key, labels, table, estimate_names = NULL) {
  table <- unclass(table)
  named <- function(values) stats::setNames(values, estimate_names)
  columns <- list(labels, named(table$estimate), table$std.error, named(table$p.value))
  as_tibble_table(stats::setNames(columns, c(key, "estimate", "se", "pval (2-sided)")))
}

# Scripts index the means by these names, which RobinCar gives by position and drops where it calibrates.
robincar_mean_names <- function(fit, settings, class) {
  if (settings$car_scheme == "pocock-simon") {
    return(NULL)
  }
  if ("SLModelResult" %in% class) paste0("mu", seq_along(fit$arms) - 1L) else paste0("X", seq_along(fit$arms))
}

new_mean_result <- function(fit, df, strata_cols, settings, class = "GLMModelResult") {
  everything <- df
  df <- analysed_columns(df, fit, strata_cols)
  strata <- fit$randomization$enrolment$strata$code
  data <- list(
    treat_col = fit$treatment, treat = fit$randomization$arm, response_col = fit$outcome,
    response = fit$trials[[1L]]$outcome$y, car_strata_cols = strata_cols, formula = deparse1(fit$formula),
    joint_strata = new_factor(strata, as.character(seq_len(max(strata)))), df = df, n = length(strata),
    k = length(fit$arms), treat_levels = fit$arms, pie = matrix(fit$n / length(strata))
  )
  predictions <- fit$predictions
  dimnames(predictions) <- list(NULL, paste0("X", seq_along(fit$arms)))
  result <- list(
    result = robincar_table("treat", fit$arms, value_table(fit), robincar_mean_names(fit, settings, class)),
    varcov = structure(fit$vcov, dimnames = list(fit$arms, NULL)), settings = settings, data = data, mod = NULL,
    mu_a = predictions, g.estimate = unname(colMeans(predictions)), original_df = df
  )
  structure(result, class = class, trial_fit = fit, all_columns = unsaved_columns(everything, df))
}

# Scripts read other columns from `original_df`, as `robincar_calibrate()` does. A saved result must not hold them.
unsaved_columns <- function(everything, analysed) {
  if (length(everything) > length(analysed)) hold_unsaved(own_table(everything))
}

original_data <- function(result) {
  held <- held_unsaved(attr(result, "all_columns"))
  if (is.null(held)) .subset2(result, "original_df") else held
}

# `glm()` takes longer than the whole analysis, so `mod` is only fitted when it is read.
#' @export
`$.GLMModelResult` <- function(x, name) { # nolint: object_name_linter.
  switch(name, mod = working_glm(x), original_df = original_data(x), unclass(x)[[name, exact = FALSE]])
}

#' @export
`[[.GLMModelResult` <- function(x, i, ...) {
  if (identical(i, "mod")) working_glm(x) else if (identical(i, "original_df")) original_data(x) else NextMethod()
}

#' @export
`$.TTEResult` <- function(x, name) { # nolint: object_name_linter.
  if (name == "original_df") original_data(x) else unclass(x)[[name, exact = FALSE]]
}

# `strata_cols` are the design's.
new_time_result <- function(result, settings, df, strata_cols, fit, class = NULL) {
  analysed <- analysed_columns(df, fit, strata_cols)
  structure(
    list(result = result, settings = settings, original_df = analysed), class = c(class, "TTEResult"),
    trial_fit = fit, all_columns = unsaved_columns(df, analysed)
  )
}

working_glm <- function(result) {
  formula <- attr(result, "formula")
  about <- result$data
  if (is.null(formula)) {
    return(as_trial_fit(result))
  }
  data <- as.data.frame(about$df)
  data[c("treat", "response")] <- about[c("treat", "response")]
  names <- stats::setNames(list(quote(treat), quote(response)), c(about$treat_col, about$response_col))
  formula[2:3] <- lapply(as.list(formula)[2:3], function(side) do.call(substitute, list(side, names)))
  refit_in_r(formula, data, result$settings$g_family)
}

print_robincar <- function(heading, x) {
  cat(strwrap(heading), "", "Estimates:", sep = "\n")
  print(as.data.frame(x$result), row.names = FALSE)
  if (!is.null(x$varcov)) {
    cat("\nCovariance matrix:\n")
    print(x$varcov)
  }
  invisible(x)
}

#' @export
print.GLMModelResult <- function(x, ...) {
  use_plain_settings()
  fit <- as_trial_fit(x)
  calibration <- if (inherits(x, "CalibrationResult")) paste(if (x$joint) "Joint" else "Linear", "calibration. ")
  print_robincar(paste0(
    calibration, "Arm means from ", describe_model(fit), ". The variance is ", variance_words(fit),
    ", under ", format(fit$design), "."
  ), x)
}

#' @export
print.ContrastResult <- function(x, ...) {
  use_plain_settings()
  print_robincar("Contrasts of the arm means, by the delta method. Ratios are tested against 1.", x)
}

#' @export
print.MHResult <- function(x, ...) {
  use_plain_settings()
  settings <- x$settings
  print_robincar(paste0(
    "Mantel-Haenszel risk difference over ", enumerate(settings$strata_cols), ", for the ", settings$estimand,
    " estimand, with the ", settings$ci_type, " variance."
  ), x)
}

#' @export
print.TTEResult <- function(x, ...) {
  use_plain_settings()
  fit <- as_trial_fit(x)
  result <- x$result
  z <- if (is.null(result$theta_CL)) result$statistic else result$theta_CL / result$se_theta_CL
  print_fields(c(Method = x$settings$method, Model = deparse1(fit$formula), Reference = fit$arms[1L]))
  print_columns(list(Arm = fit$arms, N = format_count(fit$n), Events = format_count(fit$blocks$events[1L, ])))
  figures <- if (is.null(result$theta_CL)) {
    c("Score" = result$U, "Standard error" = result$se)
  } else {
    c(
      "Hazard ratio" = exp(result$theta_CL), "Log hazard ratio" = result$theta_CL,
      "Its standard error" = result$se_theta_CL
    )
  }
  print_fields(vapply(c(figures, "Statistic" = z, "Two-sided p-value" = 2 * stats::pnorm(-abs(z))), format, ""))
  invisible(x)
}
