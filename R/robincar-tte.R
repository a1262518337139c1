#' RobinCar's time-to-event and Mantel-Haenszel functions
#'
#' These take the arguments of RobinCar 1.2.0, and call [adjust_hazard()] or [adjust_mh()]. They compare two arms.
#' `vignette("migration")` lists the differences.
#'
#' @inheritParams robincar_glm
#' @param event_col A string: the column that is 1 for an event.
#' @param adj_method `"CL"`, the covariate-adjusted log-rank test; `"CSL"`, its stratified form; or `"coxscore"`.
#' @param car_scheme As in [robincar_glm()]. Under a stratified scheme, `"CL"` also adjusts for the strata.
#' @param p_trt The planned share of the treated arm.
#' @param ref_arm The reference arm. By default it is the first level of `factor()` on the arms' column, whatever the
#'   order of the rows: the smaller number, `FALSE`, or the text that sorts first in the locale. `robincar_mh()` always
#'   takes that level.
#' @param sparse_remove What `"coxscore"` does with a stratum that has fewer than two patients in an arm. `TRUE` leaves
#'   it out of the variance but not out of the score, as RobinCar does, so the standard error is too small where such
#'   strata are many. `FALSE` keeps it, by the design's variance in [adjust_hazard()]. Both warn. The log-rank tests
#'   keep every stratum either way.
#' @param interval Accepted, and not needed: the root is found without an interval.
#' @param return_influence `TRUE` adds `inf_func`, each patient's influence on the score, in the order of `df`.
#' @param id_col The column that identifies patients in `inf_func`. No value may repeat. Without it, row numbers are
#'   used, with a warning.
#' @param strata_cols The names of the stratifying columns.
#' @param estimand `"ATE"` or `"MH"`.
#' @param ci_type `"mGR"`, `"GR"` or `"Sato"`.
#' @param ... For `robincar_logrank()` and `robincar_coxscore()`, arguments of `robincar_tte()`. Otherwise empty.
#' @return A list with `result` and `settings`. For a test, `result` has `U`, `se` and `statistic`; for a hazard
#'   ratio, `theta_L`, `se_theta_L`, `theta_CL` and `se_theta_CL`. Except for `"coxscore"`, it also has `strata_sum`,
#'   with a row for each stratum of `"CSL"` and otherwise one row. There `var_adj` is the variance of the score that
#'   the covariates explain, and for a test `U_SL_z` is the score; neither is divided by the number of patients.
#' @family RobinCar's and RobinCar2's functions
#' @examples
#' set.seed(1)
#' trial <- data_gen2(200, theta = 0.5, "permuted_block", p_trt = 0.5, "case2")
#' robincar_covhr(trial, "I1", "t", "delta", covariate_cols = "model_w3", ref_arm = 0)
#' @export
robincar_tte <- function(df, treat_col, response_col, event_col, adj_method, car_strata_cols = NULL,
                         covariate_cols = NULL, p_trt = 0.5, ref_arm = NULL, sparse_remove = TRUE,
                         car_scheme = "simple", return_influence = FALSE, id_col = NULL, ...) {
  check_call(...)
  settings <- list(
    method = check_choice(adj_method, c("CL", "CSL", "coxscore"), "adj_method"), car_scheme = car_scheme,
    p_trt = check_probability(p_trt, "p_trt"), ref_arm = ref_arm,
    sparse_remove = check_flag(sparse_remove, "sparse_remove"),
    return_influence = check_flag(return_influence, "return_influence")
  )
  estimate <- hazard_analyser(df, treat_col, response_col, event_col, car_strata_cols, covariate_cols, settings)
  # Only the test is reported, and it holds where the hazard ratio is 0 or infinite.
  analyse <- function(...) suppressWarnings(estimate(...), classes = "trialadjust_warning_unbounded_hazard_ratio")
  id <- patient_identifiers(df, id_col, return_influence)
  fit <- analyse()
  n <- nobs(fit)
  score <- fit$scores$sampling$values
  rows <- fit$scores$influence[, 1L] / n
  strata <- robincar_strata(df, car_strata_cols, settings)
  if (adj_method == "coxscore") {
    error <- sqrt(robincar_score_variance(fit, rows, strata, settings))
    result <- list(U = score, se = error, statistic = score / error)
  } else {
    plain <- analyse(adjusted = FALSE)$scores
    plain_rows <- plain$influence[, 1L] / n
    variance <- at_planned_share(plain$sampling$vcov[1L], fit$scores$sampling$vcov[1L], fit, p_trt)
    excess <- as.integer(fit$randomization$arm) - 1 - fit$n[[2L]] / n
    rows <- rows + (rows - plain_rows) * (fit$n[[2L]] / n - p_trt) / excess
    result <- list(U = score / n, se = sqrt(variance) / n, statistic = score / sqrt(variance))
    strata_sum <- strata_table(strata, plain$sampling$vcov[1L] - variance, fit, plain_rows, rows)
  }
  if (return_influence) {
    result$inf_func <- data.frame(id = id, inf_func = rows)
  }
  # It comes last, where RobinCar has it first, so that the fields of version 0.1.0 keep their places.
  result$strata_sum <- if (adj_method != "coxscore") strata_sum
  new_time_result(result, settings, df, car_strata_cols, fit)
}

patient_identifiers <- function(df, id_col, return_influence) {
  if (is.null(id_col)) {
    if (return_influence) {
      warn(
        "no_identifier", "Without `id_col`, `inf_func` identifies patients by row number, which may not match ",
        "between two cuts of the data. Name the column of identifiers."
      )
    }
    return(seq_len(row_count(df)))
  }
  id <- get_column(df, check_column_name(id_col, "id_col"))
  if (anyDuplicated(id) > 0L) {
    abort(
      "repeated_identifier", "`", id_col, "` repeats an earlier value in ", which_rows(duplicated(id)),
      ", so it does not identify patients. Keep one row for each patient, or name another column as `id_col`."
    )
  }
  id
}

# The log-rank forms hold under every scheme, since they adjust for its strata or stratify by them.
hazard_analyser <- function(df, treat_col, response_col, event_col, strata_cols, covariate_cols, settings) {
  if (robincar_settings(settings$car_scheme, strata_cols)$car_scheme == "simple") {
    strata_cols <- NULL
  }
  if (settings$method == "CSL" && is.null(strata_cols)) {
    warn("ignored", "\"CSL\" is not stratified without `car_strata_cols` and a stratified `car_scheme`.")
  }
  df <- with_two_arms(df, treat_col, settings$ref_arm)
  strata <- if (!is.null(strata_cols)) as.call(c(quote(strata), lapply(strata_cols, as.name)))
  times <- call(
    "Surv", as.name(check_column_name(response_col, "response_col")),
    as.name(check_column_name(event_col, "event_col"))
  )
  score <- settings$method == "coxscore"
  design <- if (score) robincar_design(settings$car_scheme, strata_cols) else design_simple()
  function(adjusted = TRUE) {
    formula <- columns_formula(times, treat_col, if (adjusted) covariate_cols)
    if (!is.null(strata) && settings$method == "CSL") {
      formula[[3L]] <- call("+", formula[[3L]], strata)
    } else if (!is.null(strata) && adjusted && !score) {
      formula[[3L]] <- call("+", formula[[3L]], as.call(c(quote(interaction), as.list(strata)[-1L])))
    }
    without_design_checks(adjust_hazard(formula, df, treat_col, design, if (score) "score" else "logrank", "hc0"))
  }
}

# The variance that covariates explain is proportional to pi (1 - pi), for which RobinCar takes `p_trt`.
at_planned_share <- function(unadjusted, adjusted, fit, p_trt) {
  unadjusted - (unadjusted - adjusted) * p_trt * (1 - p_trt) / prod(fit$n / sum(fit$n))
}

#' @rdname robincar_tte
#' @export
robincar_logrank <- function(adj_method, ...) {
  check_call()
  robincar_tte(..., adj_method = check_choice(adj_method, c("CL", "CSL"), "adj_method"))
}

#' @rdname robincar_tte
#' @export
robincar_coxscore <- function(...) {
  robincar_tte(..., adj_method = "coxscore")
}

#' @rdname robincar_tte
#' @export
robincar_covhr <- function(df, treat_col, response_col, event_col, car_strata_cols = NULL, covariate_cols = NULL,
                           p_trt = 0.5, ref_arm = NULL, car_scheme = "simple", adj_method = "CL",
                           interval = c(-10, 10), ...) {
  check_call(...)
  settings <- list(
    method = check_choice(adj_method, c("CL", "CSL"), "adj_method"), car_scheme = car_scheme,
    p_trt = check_probability(p_trt, "p_trt"), ref_arm = ref_arm,
    interval = check_number(interval, "interval", several = TRUE)
  )
  analyse <- hazard_analyser(df, treat_col, response_col, event_col, car_strata_cols, covariate_cols, settings)
  fit <- analyse()
  plain <- fit$unadjusted
  variance <- at_planned_share(plain$vcov[1L], fit$variance_at_unadjusted, fit, p_trt)
  # The unadjusted variance is the inverse of the information, which turns the rest into the score's units.
  explained <- (plain$vcov[1L] - variance) / plain$vcov[1L]^2
  strata <- robincar_strata(df, car_strata_cols, settings)
  plain_rows <- function() suppressWarnings(analyse(adjusted = FALSE), classes = "trialadjust_warning")$influence[, 1L]
  result <- list(
    theta_L = plain$values, se_theta_L = sqrt(plain$vcov[1L]), theta_CL = unname(coef(fit)),
    se_theta_CL = sqrt(variance), strata_sum = strata_table(strata, explained, fit, plain_rows())
  )
  new_time_result(result, settings, df, car_strata_cols, fit, "TTEResultEst")
}

#' @rdname robincar_tte
#' @export
robincar_mh <- function(df, treat_col, response_col, strata_cols, estimand = "ATE", ci_type = "mGR", ...) {
  check_call(...)
  settings <- list(
    estimand = check_choice(estimand, c("ATE", "MH"), "estimand"),
    ci_type = check_choice(ci_type, c("mGR", "GR", "Sato"), "ci_type"), strata_cols = strata_cols
  )
  df <- with_two_arms(df, treat_col)
  formula <- columns_formula(response_col, treat_col, NULL)
  formula[[3L]] <- call(
    "+", formula[[3L]], as.call(c(quote(strata), lapply(all.vars(column_sum(strata_cols)), as.name)))
  )
  fit <- adjust_mh(formula, df, treat_col, estimand = tolower(estimand), variance = tolower(ci_type))
  label <- sprintf(robincar_contrast_formats[["diff"]], fit$arms[2L], fit$arms[1L])
  structure(
    list(result = robincar_table("contrast", label, compare_arms(fit)), settings = settings), class = "MHResult",
    trial_fit = fit
  )
}
