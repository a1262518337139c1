#' The result of an analysis
#'
#' Every estimator returns a `trial_fit`. It is plain R data, and survives [saveRDS()]. It holds the
#' formula's variables for every row of the data, so share it only as you would the data.
#'
#' @section Fields:
#' | Field | Content |
#' |---|---|
#' | `estimate`, `vcov` | The arm values, and their covariance under the design |
#' | `estimator`, `estimand` | Such as `"glm"` and `"risk"` |
#' | `outcome`, `event`, `treatment`, `arms`, `n` | What was analysed, and the rows analysed in each arm |
#' | `randomized`, `missing` | Each arm's randomized units, and its missing outcomes |
#' | `missing_covariates` | Each incomplete covariate's count of missing values |
#' | `rows` | The rows of `data` that were analysed; `NULL` stands for all |
#' | `id` | Each patient's identifier, where `data` has one |
#' | `weight_range` | The range of the weights for missing outcomes |
#' | `formula`, `design`, `options`, `seed`, `version` | How, with every default written out |
#' | `predictions` | The working model's prediction for each analysed row under each arm |
#' | `theta` | The negative binomial's estimated dispersion |
#' | `r_squared` | Under rerandomization, the share of the difference's variance that its covariates explain |
#' | `warnings` | The text of the warnings that the fit raised |
#'
#' Other fields are the package's own, and may change.
#'
#' @section Subgroups, visits and horizons:
#' A fit has one value for each arm in each subgroup and at each visit, category or horizon. The whole
#' population comes first, as `"Overall"`, and then each variable's levels. `coef()`, `vcov()`, `confint()` and
#' `influence_values()` hold them all, under names such as `"sex = F: Drug"`, and tables begin with the columns
#' `subgroup`, `level`, `visit`, `category` and `horizon`. A level that could not be analysed has missing values. The
#' counts and the working model's fields, such as `predictions`, are those of the whole population at the first horizon.
#'
#' @param object,fit A `trial_fit`.
#' @param parm The arms to report, by name or position; all by default.
#' @param level The confidence level, between 0 and 1.
#' @param type `"model"` gives the coefficients of the [working_model], with a column for each arm. They have no
#'   `vcov()`.
#' @param complete Other packages pass this, and it has no effect: every value is always there.
#' @param ... Must be empty, except that `summary()` passes it to [compare_arms()].
#' @return
#' * `coef()`: the arm values, named by arm. `vcov()`: their covariance. `confint()`: their intervals.
#'   Hazard, wins and Mantel-Haenszel fits hold log hazard ratios, probabilities or risk differences against the first
#'   arm instead.
#'   With `variance = "hc2"` or `"hc3"`, an arm's interval stays within its range: it is Wilson's for a risk or a
#'   survival probability, at the sample size that the variance implies, and on the log scale for a rate.
#' * `nobs()`: the number of rows analysed; for long data, of patients.
#' * `df.residual()`: the fewest degrees of freedom of any difference between two arms.
#' * `logLik()`: the likelihood of a model for repeated measures.
#' * `influence_values()`: a matrix with one row per randomized unit and one column per arm, before
#'   any small-sample correction. Its mean square over the number of units is the `"hc0"` covariance
#'   under simple randomization. It is zero outside the population or the subgroup. With `id` and no `cluster`, the
#'   rows have the patients' names.
#' * `summary()`: the fit with its `comparison` and its joint `test`.
#' @family methods of a fit
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' summary(fit)
#' confint(fit)
#' head(influence_values(fit))
#' @seealso [tidy()], [working_model], [update()][update.trial_fit], and [other_packages] for emmeans, multcomp and
#'   mice.
#' @name trial_fit
NULL

#' @rdname trial_fit
#' @export
coef.trial_fit <- function(object, type = c("arms", "model"), ..., complete = TRUE) {
  check_call(...)
  if (check_choice(type, c("arms", "model"), "type") == "arms") object$estimate else working_coefficients(object)
}

#' @rdname trial_fit
#' @export
vcov.trial_fit <- function(object, type = "arms", ..., complete = TRUE) {
  check_call(...)
  if (!identical(type, "arms")) {
    abort(
      "argument", "`vcov()` gives the covariance of the arms' values alone. The working model's coefficients have ",
      "none here, since that model need not be right. For their conditional effects, use `lm()` or `glm()`."
    )
  }
  object$vcov
}

#' @rdname trial_fit
#' @export
nobs.trial_fit <- function(object, ...) {
  sum(object$n)
}

#' @rdname trial_fit
#' @importFrom stats df.residual
#' @export
df.residual.trial_fit <- function(object, ...) {
  check_call(...)
  min(glance(object)$df.residual)
}

#' @rdname trial_fit
#' @export
logLik.trial_fit <- function(object, ...) {
  check_call(...)
  if (is.null(object[["log_likelihood"]])) {
    abort("argument", "This fit has no likelihood. Those of `adjust_repeated()` and `adjust_imputed()` do.")
  }
  # As in SAS, the sample is the patients who have an outcome.
  patients <- sum(rowSums(!is.na(object$trials[[1L]]$outcome$patients$y)) > 0L)
  structure(object$log_likelihood, df = free_parameters(object), nobs = patients, class = "logLik")
}

#' @rdname trial_fit
#' @export
confint.trial_fit <- function(object, parm, level = 0.95, ...) {
  check_call(..., .optional = "parm")
  table <- tidy(object, conf.int = TRUE, conf.level = check_probability(level, "level"))
  limits_matrix(table, names(coef(object)), (1 + c(-level, level)) / 2, if (!missing(parm)) parm)
}

# `shares` are those of the law that lie below each limit. With NULL as `parm`, every term has a row.
limits_matrix <- function(table, terms, shares, parm) {
  limits <- cbind(table$conf.low, table$conf.high)
  dimnames(limits) <- list(terms, paste(format(100 * shares, trim = TRUE), "%"))
  if (is.null(parm)) {
    return(limits)
  }
  if (!is.atomic(parm) || !all(parm %in% if (is.numeric(parm)) seq_len(nrow(limits)) else terms)) {
    refuse_argument("parm", paste("names or positions among", quoted(terms)), parm)
  }
  limits[if (is.numeric(parm)) parm else as.character(parm), , drop = FALSE]
}

#' @rdname trial_fit
#' @export
influence_values <- function(fit, ...) {
  check_call(...)
  if (is_joint(fit)) {
    return(joint_influence_values(check_joint(fit)))
  }
  fit <- check_unpooled(check_fit(fit), "influence_values()")
  values <- fit$influence[, leading_values(fit$sampling$table), drop = FALSE]
  is_named <- takes_long_data(specification_of(fit)) ||
    (!is.null(fit$options[["id"]]) && is.null(fit$options[["cluster"]]))
  dimnames(values) <- list(if (is_named) fit$id, names(fit$estimate))
  values
}

#' @rdname trial_fit
#' @export
summary.trial_fit <- function(object, ...) {
  use_plain_settings()
  fit <- check_fit(object)
  planned <- if (...length() == 0L) fit[["comparison"]]
  comparison <- if (is.null(planned)) compare_arms(fit, ...) else planned
  contrasts <- about_comparison(comparison)$contrasts
  # The arms are tested in the way that they were compared.
  fit <- average_blocks(fit, if (!is.null(contrasts[["average"]])) new_average(contrasts$average$places))
  if (!isTRUE(contrasts[["corrects_skewness"]])) fit <- without_skewness(fit)
  test <- arms_table(fit, contrasts$blocks, score = identical(contrasts$interval, "score"))
  summary <- list(fit = object, comparison = comparison, test = test)
  structure(summary, class = "summary.trial_fit")
}

# In the whole population, and over all pairs of arms, so that it does not depend on which is the reference.
variance_saved <- function(fit) {
  in_block <- function(block) {
    own <- fit$sampling$table$block == block
    of_pairs <- function(sampling) {
      vcov <- sampling$vcov[own, own, drop = FALSE]
      if (has_arm_values(fit)) nrow(vcov) * sum(diag(vcov)) - sum(vcov) else sum(diag(vcov))
    }
    1 - of_pairs(fit$sampling) / of_pairs(fit$unadjusted)
  }
  saved <- if (!is.null(fit$unadjusted)) mean(vapply(which(!is_subgroup(fit, all_blocks(fit))), in_block, 1))
  if (is_numbers(saved)) saved else NA_real_
}
