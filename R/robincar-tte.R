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
#' @param ref_arm The reference arm; by default the first level of a factor, or else the first value in the data.
#' @param sparse_remove,interval Accepted, and not needed: a stratum with no events adds nothing, and the root is
#'   found without an interval.
#' @param return_influence,id_col `TRUE` adds each patient's influence on the score, identified by `id_col`.
#' @param strata_cols The names of the stratifying columns.
#' @param estimand `"ATE"` or `"MH"`.
#' @param ci_type `"mGR"`, `"GR"` or `"Sato"`.
#' @param ... For `robincar_logrank()` and `robincar_coxscore()`, arguments of `robincar_tte()`. Otherwise empty.
#' @return A list with `result` and `settings`. For a test, `result` has `U`, `se` and `statistic`; for a hazard
#'   ratio, `theta_L`, `se_theta_L`, `theta_CL` and `se_theta_CL`.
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
  analyse <- hazard_analyser(df, treat_col, response_col, event_col, car_strata_cols, covariate_cols, settings)
  fit <- analyse()
  n <- nobs(fit)
  score <- fit$scores$sampling$values
  rows <- fit$scores$influence[, 1L] / n
  if (adj_method == "coxscore") {
    error <- sqrt(robincar_score_variance(fit, rows, settings))
  } else {
    plain <- analyse(adjusted = FALSE)$scores
    error <- sqrt(at_planned_share(plain$sampling$vcov[1L], fit$scores$sampling$vcov[1L], fit, p_trt)) / n
    score <- score / n
    excess <- fit$request$arm - 1 - fit$n[[2L]] / n
    rows <- rows + (rows - plain$influence[, 1L] / n) * (fit$n[[2L]] / n - p_trt) / excess
  }
  result <- list(U = score, se = error, statistic = score / error)
  if (return_influence) {
    result$inf_func <- data.frame(
      id = if (is.null(id_col)) seq_len(n) else get_column(df, check_column_name(id_col, "id_col")),
      inf_func = rows
    )
  }
  structure(list(result = result, settings = settings, original_df = df), class = "TTEResult", trial_fit = fit)
}

# The log-rank forms hold under every scheme, since they adjust for its strata or stratify by them.
hazard_analyser <- function(df, treat_col, response_col, event_col, strata_cols, covariate_cols, settings) {
  if (robincar_settings(settings$car_scheme, strata_cols)$car_scheme == "simple") {
    strata_cols <- NULL
  }
  if (settings$method == "CSL" && is.null(strata_cols)) {
    warn("ignored", "\"CSL\" is not stratified without `car_strata_cols` and a stratified `car_scheme`.")
  }
  df <- structure(check_data(df), class = "data.frame")
  df[[treat_col]] <- two_arms(df, treat_col, settings$ref_arm, first_seen = TRUE)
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

two_arms <- function(df, treat_col, reference = NULL, first_seen = FALSE) {
  arm <- read_arm(check_data(df), check_column_name(treat_col, "treat_col"))
  if (nlevels(arm) != 2L) {
    abort(
      "arms", "`", treat_col, "` has ", nlevels(arm),
      " arms, and this function compares two. Use `adjust_hazard()` or `adjust_mh()`."
    )
  }
  if (is.null(reference) && first_seen && !is.factor(df[[treat_col]])) {
    reference <- as.character(arm[1L])
  }
  is_first <- reference_position(reference, list(arms = levels(arm))) == 1L
  if (is_first) arm else new_factor(3L - as.integer(arm), rev(levels(arm)))
}

# The variance that covariates explain is proportional to pi (1 - pi), for which RobinCar takes `p_trt`.
at_planned_share <- function(unadjusted, adjusted, fit, p_trt) {
  unadjusted - (unadjusted - adjusted) * p_trt * (1 - p_trt) / prod(fit$n / sum(fit$n))
}

# RobinCar's form of the score's variance. It has none for the urn or minimization, which take ours.
robincar_score_variance <- function(fit, rows, settings) {
  cells <- list(fit$request$design$strata, fit$request$arm)
  sizes <- tabulate(cells[[1L]])
  variance <- sum(sizes * tapply(rows, cells, stats::var) %*% c(settings$p_trt, 1 - settings$p_trt))
  if (settings$car_scheme == "simple") {
    variance <- variance + length(rows) * diff(tapply(rows, cells[[2L]], mean))[[1L]]^2 / 4
  }
  if (is.na(variance) || settings$car_scheme %in% c("urn", "pocock-simon")) fit$scores$sampling$vcov[1L] else variance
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
  fit <- hazard_analyser(df, treat_col, response_col, event_col, car_strata_cols, covariate_cols, settings)()
  plain <- fit$unadjusted
  result <- list(
    theta_L = plain$values, se_theta_L = sqrt(plain$vcov[1L]), theta_CL = unname(coef(fit)),
    se_theta_CL = sqrt(at_planned_share(plain$vcov[1L], fit$variance_at_unadjusted, fit, p_trt))
  )
  structure(
    list(result = result, settings = settings, original_df = df), class = c("TTEResultEst", "TTEResult"),
    trial_fit = fit
  )
}

#' @rdname robincar_tte
#' @export
robincar_mh <- function(df, treat_col, response_col, strata_cols, estimand = "ATE", ci_type = "mGR", ...) {
  check_call(...)
  settings <- list(
    estimand = check_choice(estimand, c("ATE", "MH"), "estimand"),
    ci_type = check_choice(ci_type, c("mGR", "GR", "Sato"), "ci_type"), strata_cols = strata_cols
  )
  two_arms(df, treat_col)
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
