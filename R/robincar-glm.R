#' RobinCar's linear and GLM functions
#'
#' These take the arguments of RobinCar 1.2.0 and return its results, so that its scripts run unchanged. Each calls
#' [adjust_glm()]. `vignette("migration")` lists the differences.
#'
#' The arms are in the order of `factor()` on their column, and contrasts compare each with the first. For text, that
#' order depends on the locale: make the column a factor to get the same reference on every machine.
#'
#' @param df A data frame.
#' @param treat_col,response_col Strings: the columns of the arm and of the outcome.
#' @param formula The working model, as a formula or a string.
#' @param car_strata_cols,covariate_cols Column names: the strata, and the covariates.
#' @param add_x The names of further covariates for the calibration.
#' @param car_scheme `"simple"`, `"permuted-block"`, `"biased-coin"`, `"urn"` or `"pocock-simon"`. Under the last,
#'   the estimator is calibrated on the strata, as in RobinCar.
#' @param g_family A family as for [glm()], or `"nb"` for the negative binomial.
#' @param g_accuracy The decimals to which residuals must vanish in every stratum under `"pocock-simon"`, for there
#'   to be no warning that they were calibrated.
#' @param contrast_h `"diff"`, `"ratio"`, `"odds_ratio"`, `"log_ratio"`, `"log_odds_ratio"`, or a function of the
#'   arm means. `"ratio"` and `"odds_ratio"` warn that their logarithms have the more reliable standard errors.
#' @param contrast_dh That function's Jacobian, with one row per contrast; `NULL` finds it numerically.
#' @param variance_type 1, 2 or 3: the `"decomposed"`, `"residual"` or `"within_arm"` variance.
#' @param adj_method `"ANOVA"`, `"ANCOVA"` or `"ANHECOVA"`, which is ANCOVA with slopes of each arm's own.
#' @param result,x A result of one of the `robincar_*()` functions.
#' @param joint `TRUE` also calibrates on the strata.
#' @param ... Must be empty.
#' @return A `GLMModelResult`: a list of `result`, `varcov`, `settings`, `data`, `mod`, `mu_a`, `g.estimate` and
#'   `original_df`, which in a saved result has only the columns that were analysed.
#'   `mod` is fitted by [glm()] when it is read. With `contrast_h`, a list of `main` and `contrast`.
#'   The estimates are named `X1`, `X2` and so on, except under `"pocock-simon"`. `settings$pu_joint_z` is `TRUE`
#'   under that scheme alone, and says that the predictions must be unbiased in every stratum.
#'   `as_trial_fit()` returns the [trial_fit] behind any such result.
#' @family RobinCar's and RobinCar2's functions
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- robincar_linear(MASS::anorexia, "Treat", "Postwt", covariate_cols = "Prewt",
#'                        adj_method = "ANHECOVA")
#' robincar_contrast(fit, "diff")
#' compare_arms(as_trial_fit(fit), reference = "Cont", multiplicity = "max_t")
#' @export
robincar_glm <- function(df, treat_col, response_col, formula = NULL, car_strata_cols = NULL, car_scheme = "simple",
                         g_family = stats::gaussian, g_accuracy = 7, contrast_h = NULL, contrast_dh = NULL,
                         variance_type = 1, ...) {
  check_call(...)
  settings <- robincar_settings(car_scheme, car_strata_cols, variance_type, g_accuracy)
  settings$g_family <- g_family
  formula <- robincar_formula(formula, df, treat_col, response_col, parent.frame())
  with_contrast(robincar_working_model(df, treat_col, formula, car_strata_cols, settings), contrast_h, contrast_dh)
}

robincar_formula <- function(formula, df, treat_col, response_col, environment) {
  if (is_string(formula)) {
    formula <- as_user_code(stats::as.formula(formula, environment), "Reading `formula`", "formula")
  }
  check_two_sided(formula, check_column_name(treat_col, "treat_col"))
  get_column(check_data(df), check_column_name(response_col, "response_col"))
  if (!identical(formula[[2L]], as.name(response_col))) {
    abort("formula", "The left side of `formula` must be `response_col`, `", response_col, "`.")
  }
  formula
}

robincar_working_model <- function(df, treat_col, formula, strata_cols, settings) {
  family <- if (identical(settings$g_family, "nb")) "negbin" else settings$g_family
  design <- robincar_design(settings$car_scheme, strata_cols)
  trial <- with_text_arms_ordered(df, treat_col)
  analyse <- function(variance, calibration = robincar_calibration(settings)) {
    adjust_glm(
      formula, trial, treat_col, design, family, calibration = calibration, variance = variance,
      offset_as = "covariate"
    )
  }
  fit <- with_robincar_variance(analyse, settings)
  working <- if (settings$car_scheme == "pocock-simon") suppressWarnings(analyse("hc0", "none")) else fit
  if (max(abs(working$predictions - fit$predictions)) > 10^-settings$g_accuracy) {
    warn(
      "calibrated",
      "Under minimization the predictions were calibrated on the strata. See also `robincar_calibrate()`."
    )
  }
  result <- new_mean_result(fit, df, strata_cols, settings)
  result$g.estimate <- colMeans(working$predictions)
  attr(result, "formula") <- portable_formula(formula)
  result
}

#' @rdname robincar_glm
#' @export
robincar_linear <- function(df, treat_col, response_col, car_strata_cols = NULL, covariate_cols = NULL,
                            car_scheme = "simple", adj_method = "ANOVA", contrast_h = NULL, contrast_dh = NULL, ...) {
  check_call(...)
  method <- check_choice(adj_method, c("ANOVA", "ANCOVA", "ANHECOVA"), "adj_method")
  if (method != "ANOVA" && length(covariate_cols) == 0L) {
    abort("argument", "`adj_method = \"", method, "\"` needs `covariate_cols`. Name them, or use \"ANOVA\".")
  }
  if (method == "ANOVA" && length(covariate_cols) > 0L) {
    warn(
      "ignored",
      "`adj_method = \"ANOVA\"` does not use `covariate_cols`. Choose \"ANCOVA\" or \"ANHECOVA\" to adjust."
    )
  }
  formula <- columns_formula(
    response_col, treat_col, if (method != "ANOVA") covariate_cols, if (method == "ANCOVA") "+" else "*"
  )
  robincar_glm(
    df, treat_col, response_col, formula, car_strata_cols, car_scheme, contrast_h = contrast_h,
    contrast_dh = contrast_dh
  )
}

#' @rdname robincar_glm
#' @export
robincar_calibrate <- function(result, joint = FALSE, add_x = NULL, ...) {
  check_call(...)
  check_class(result, "GLMModelResult", "result", "the result of `robincar_glm()` with no contrast")
  about <- result$data
  df <- as.data.frame(result$original_df)
  held <- attr(result, "all_columns")
  if (!is.null(held) && is.null(held_unsaved(held)) && !all(add_x %in% names(df))) {
    abort("column", "A saved result holds only the columns that it analysed. To use others as `add_x`, fit it again.")
  }
  added <- utils::tail(make.unique(c(names(df), paste0("mu_", seq_len(about$k)), "joint_strata")), about$k + 1L)
  # The fit's arms keep their order, should the locale have changed since.
  if (is.character(df[[about$treat_col]])) {
    df[[about$treat_col]] <- about$treat
  }
  df[added] <- c(as.list(as.data.frame(result$mu_a)), list(about$joint_strata))
  regressors <- c(if (check_flag(joint, "joint")) added else utils::head(added, -1L), add_x)
  settings <- result$settings
  # RobinCar calibrates with its first variance, whichever the fit had.
  settings[c("g_family", "variance_type")] <- list(stats::gaussian, 1)
  calibrated <- suppressWarnings(
    robincar_working_model(
      df, about$treat_col, columns_formula(about$response_col, about$treat_col, regressors, "*"),
      about$car_strata_cols, settings
    ),
    # Arms' predictions are often collinear, which is no news.
    classes = paste0("trialadjust_warning_", c("dropped_columns", "calibrated"))
  )
  calibrated[c("original", "joint")] <- list(result, joint)
  class(calibrated) <- c("CalibrationResult", "GLMModelResult")
  calibrated
}

#' @rdname robincar_glm
#' @export
robincar_contrast <- function(result, contrast_h, contrast_dh = NULL, ...) {
  check_call(...)
  fit <- as_trial_fit(
    check_class(result, "GLMModelResult", "result", "the result of `robincar_glm()` with no contrast")
  )
  means <- result$result$estimate
  if (is.function(contrast_h)) {
    estimate <- as.vector(call_scale(contrast_h, means))
    estimate_names <- names(suppressWarnings(contrast_h(means)))
    scale <- function(values) as.vector(contrast_h(stats::setNames(values, names(means))))
    if (!is.null(contrast_dh)) {
      slopes <- matrix(
        call_scale(check_function(contrast_dh, "contrast_dh"), means, length(estimate) * length(fit$arms)),
        length(estimate)
      )
      scale <- function(values) estimate + drop(slopes %*% (values - coef(fit)))
    }
    labels <- paste("contrast", seq_along(estimate))
  } else {
    name <- check_choice(contrast_h, names(robincar_contrast_formats), "contrast_h")
    scale <- if (name == "diff") "difference" else name
    labels <- sprintf(robincar_contrast_formats[[name]], fit$arms[-1L], fit$arms[1L])
    estimate_names <- names(means)[-1L]
    if (!is.null(contrast_dh)) {
      warn("ignored", "`contrast_dh` is used only where `contrast_h` is a function. Leave it out.")
    }
  }
  table <- compare_arms(fit, scale, log_interval = FALSE, interval = "wald")
  if (is.character(scale) && scale %in% c("ratio", "odds_ratio")) {
    warn(
      "skewed_ratio", "A ratio's distribution is skewed, so its standard error and p-value are rough. ",
      "`contrast_h = \"log_", scale, "\"` gives better ones."
    )
  }
  structure(
    list(
      result = robincar_table("contrast", labels, table, estimate_names), varcov = attr(table, "vcov"),
      settings = list(h = contrast_h, dh = contrast_dh)
    ),
    class = "ContrastResult"
  )
}

robincar_contrast_formats <- c(
  diff = "treat %s - %s", ratio = "treat %s / %s", odds_ratio = "odds(treat %s) / odds(%s)",
  log_ratio = "log(treat %s / %s)", log_odds_ratio = "log(odds(treat %s)) - log(odds(%s))"
)

with_contrast <- function(result, contrast_h, contrast_dh) {
  if (is.null(contrast_h)) {
    if (!is.null(contrast_dh)) {
      warn("ignored", "`contrast_dh` is not used without `contrast_h`. Give that function too, or leave it out.")
    }
    return(result)
  }
  list(main = result, contrast = robincar_contrast(result, contrast_h, contrast_dh))
}

#' @rdname robincar_glm
#' @export
as_trial_fit <- function(x, ...) {
  check_call(...)
  main <- if (inherits(x, "robin_result")) x$marginal_mean else if (is.list(x) && !is.object(x)) x[["main"]] else x
  fit <- if (inherits(x, "trial_fit")) x else attr(main, "trial_fit")
  fit <- check_fit(check_class(fit, "trial_fit", "x", "the result of a `robincar_*()` or `robin_*()` estimator"))
  if (isTRUE(attr(main, "has_own_variance"))) {
    warn("variance", "The fit has the variance \"", fit$options$variance, "\", and not the one that `x` was given.")
  }
  fit[["call"]] <- NULL
  fit
}
