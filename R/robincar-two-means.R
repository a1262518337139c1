#' RobinCar2's functions for means and risks
#'
#' These take the arguments of RobinCar2 0.2.3, and call [adjust_glm()]. [as_trial_fit()] takes their results on to the
#' rest of the package. `vignette("migration")` lists the differences.
#'
#' @param formula The working model, which holds the treatment.
#' @param data A data frame with one row for each patient.
#' @param treatment A formula of the arms' column and the design: `arm ~ pb(site)` for permuted blocks, `arm ~ ps(site)`
#'   for minimization, and `arm ~ sr(1)` or `arm ~ site` for simple randomization. Under minimization the predictions
#'   are calibrated on the strata.
#' @param contrast `"difference"`, `"risk_ratio"`, `"odds_ratio"`, `"log_risk_ratio"` or `"log_odds_ratio"`; or a
#'   function of two means, as in [robin_contrasts].
#' @param eff_measure Such a function.
#' @param contrast_jac,eff_jacobian The function of its derivatives.
#' @param contrast_name The contrast's name in the printout.
#' @param vcov A function of the marginal means that gives their covariance, or its name; `NULL` for none. `vcovG` is
#'   `variance = "decomposed"` in [adjust_glm()]. `vcovHC` is the sandwich of a linear model with no interaction with
#'   the treatment. It ignores the design, and needs the sandwich package.
#' @param vcov_args A list of that function's other arguments.
#' @param family As in [adjust_glm()]. `MASS::negative.binomial(theta = NA)` estimates the dispersion.
#' @param pair The pairs to compare, as [pairwise()] gives them; by default, all.
#' @param fit,object A model from [lm()] or [glm()], with no weights. `object` may also be the marginal means.
#' @param x The marginal means: the result of `predict_counterfactual()`. For any other, `vcovHC()` is sandwich's.
#' @param decompose `FALSE` gives `variance = "residual"`.
#' @param type The kind of sandwich, as in [sandwich::vcovHC()].
#' @param ... For `vcovHC()`, arguments of sandwich's. Otherwise it must be empty.
#' @return `robin_lm()` and `robin_glm()` give a list of `marginal_mean` and `contrast`, which are the results of
#'   `predict_counterfactual()` and `treatment_effect()`. Each has an `estimate` and its `variance`, and works with
#'   [confint()], which takes `include_se` and `transform` too. The first has the `predictions`, the `residual`s and the
#'   model's `fit`, and the second the table `contrast_mat`. `find_data()` gives a model's data.
#' @family RobinCar's and RobinCar2's functions
#' @examples
#' result <- robin_glm(y_b ~ treatment * s1 + covar, glm_data, treatment ~ pb(s1),
#'                     family = binomial(), contrast = "log_risk_ratio")
#' result
#' confint(result$contrast)
#' compare_arms(as_trial_fit(result), "ratio", multiplicity = "max_t")
#' @export
robin_glm <- function(formula, data, treatment, contrast = "difference", contrast_jac = NULL, vcov = "vcovG",
                      family = gaussian(), vcov_args = list(), pair, ...) {
  check_call(...)
  variance <- variance_function_of(vcov, substitute(vcov), parent.frame())
  means <- marginal_means(formula, data, treatment, family, variance, vcov_args)
  if (is.function(contrast)) {
    name <- deparse1(substitute(contrast))
    slopes <- eff_jacob(contrast)
  } else {
    name <- check_choice(
      contrast, c("difference", outer(c("", "log_"), c("risk_ratio", "odds_ratio"), paste0)), "contrast"
    )
    slopes <- get(paste0("h_jac_", sub("difference", "diff", name)))
    contrast <- get(paste0("h_", sub("difference", "diff", name)))
  }
  if (name %in% c("risk_ratio", "odds_ratio")) {
    warn(
      "skewed_ratio", "A ratio's distribution is skewed, so its standard error and p-value are rough. ",
      "`contrast = \"log_", name, "\"` gives better ones."
    )
  }
  effect <- new_effect(
    means, if (!missing(pair)) pair, contrast, if (is.null(contrast_jac)) slopes else contrast_jac, name
  )
  structure(list(marginal_mean = means, contrast = effect), class = c("robin_result", "robin_output"))
}

#' @rdname robin_glm
#' @export
robin_lm <- function(formula, data, treatment, vcov = "vcovG", vcov_args = list(), pair, ...) {
  check_call(...)
  variance <- variance_function_of(vcov, substitute(vcov), parent.frame())
  means <- marginal_means(formula, data, treatment, NULL, variance, vcov_args)
  effect <- new_effect(means, if (!missing(pair)) pair, h_diff, h_jac_diff, "h_diff")
  structure(list(marginal_mean = means, contrast = effect), class = c("robin_result", "robin_output"))
}

#' @rdname robin_glm
#' @export
predict_counterfactual <- function(fit, treatment, data = find_data(fit), vcov = "vcovG", vcov_args = list(), ...) {
  check_call(...)
  means_of_model(fit, treatment, data, variance_function_of(vcov, substitute(vcov), parent.frame()), vcov_args)
}

#' @rdname robin_glm
#' @export
treatment_effect <- function(object, pair, eff_measure, eff_jacobian = eff_jacob(eff_measure),
                             contrast_name = deparse1(substitute(eff_measure)), vcov = "vcovG", vcov_args = list(),
                             treatment, data = find_data(object), ...) {
  check_call(..., .optional = "pair")
  if (!inherits(object, "robin_means")) {
    if (missing(treatment)) abort("argument", "The argument `treatment` is missing. Give it as in `arm ~ pb(site)`.")
    variance <- variance_function_of(vcov, substitute(vcov), parent.frame())
    object <- means_of_model(object, treatment, data, variance, vcov_args)
  } else if (!all(missing(vcov), missing(vcov_args), missing(treatment), missing(data))) {
    abort(
      "argument", "The marginal means have their design and variance already. Give those to `predict_counterfactual()`."
    )
  }
  new_effect(
    object, if (!missing(pair)) pair, eff_measure, eff_jacobian, check_column_name(contrast_name, "contrast_name")
  )
}

#' @rdname robin_glm
#' @export
find_data <- function(fit, ...) {
  check_call(...)
  data <- check_class(fit, "lm", "fit", "the result of `lm()` or `glm()`")[["data"]]
  if (!is.data.frame(data)) abort("argument", "This model does not keep its data. Give them as `data`.")
  data
}

#' @rdname robin_glm
#' @export
vcovG <- function(x, decompose = TRUE, ...) { # nolint: object_name_linter.
  check_call(...)
  check_class(x, "robin_means", "x", "the result of `predict_counterfactual()`")
  vcov(generalized_fit(attr(x, "inputs"), check_flag(decompose, "decompose")))
}

#' @rdname robin_glm
#' @export
vcovHC <- function(x, type = "HC3", ...) { # nolint: object_name_linter.
  check_call()
  if (!requireNamespace("sandwich", quietly = TRUE)) {
    abort("package", "`vcovHC` needs the sandwich package. Install it, or use `adjust_linear(variance = \"hc3\")`.")
  }
  of_model <- function(model) {
    as_user_code(sandwich::vcovHC(model, type = type, ...), "sandwich's `vcovHC()`", "argument")
  }
  if (!inherits(x, "robin_means")) {
    return(of_model(x))
  }
  fit <- attr(x, "trial_fit")
  if (fit$options$family != "gaussian" || fit$options$link != "identity" || fit$trials[[1L]]$covariates$by_arm > 0L) {
    abort("argument", "`vcovHC` is for a linear model with no interaction with the treatment. Use `vcovG`.")
  }
  covariance <- of_model(x$fit)
  columns <- x$model_matrix[, colnames(covariance), drop = FALSE]
  slopes <- rowsum(columns, rep(seq_along(fit$arms), each = nobs(fit))) / nobs(fit)
  structure(slopes %*% covariance %*% t(slopes), dimnames = dimnames(fit$vcov))
}

# The `fun` that gives the covariance, and its `name`. `expression` is how the caller wrote it.
variance_function_of <- function(vcov, expression, environment) {
  if (is.null(vcov)) {
    return(list(name = "none"))
  }
  name <- if (is_string(vcov)) vcov else deparse1(expression)
  own <- list(vcovG = vcovG, vcovHC = vcovHC)
  fun <- if (!is_string(vcov)) vcov else if (name %in% names(own)) own[[name]] else if (nzchar(name)) {
    get0(name, environment, "function")
  }
  if (!is.function(fun)) refuse_argument("vcov", "\"vcovG\", \"vcovHC\", a function or NULL", vcov)
  list(fun = fun, name = name)
}

# The arms' column `name`, the `schema` and its `strata`, from such as `arm ~ pb(site)`.
read_scheme <- function(treatment) {
  force_argument(treatment, "treatment", "arm ~ pb(site)")
  if (!inherits(treatment, "formula") || length(treatment) != 3L || !is.name(treatment[[2L]])) {
    refuse_argument("treatment", "a formula such as `arm ~ pb(site)`", treatment)
  }
  called <- setdiff(all.names(treatment[[3L]]), c(all.vars(treatment[[3L]]), "+", "*", ":", "("))
  schema <- unique(sub("^sp$", "sr", called))
  if (length(schema) > 1L || !all(schema %in% c("pb", "ps", "sr"))) {
    abort(
      "formula", "`treatment` calls ", backticked(called), ". Use one of `pb()`, `ps()` and `sr()`, on plain columns."
    )
  }
  list(name = as.character(treatment[[2L]]), schema = c(schema, "sr")[1L], strata = all.vars(treatment[[3L]]))
}

generalized_fit <- function(inputs, decompose) {
  scheme <- read_scheme(inputs$treatment)
  schema <- if (length(scheme$strata) == 0L) "sr" else scheme$schema
  settings <- list(
    car_scheme = c(sr = "simple", pb = "permuted-block", ps = "pocock-simon")[[schema]], variance_type = 2L - decompose
  )
  family <- if (is.null(inputs$family)) "gaussian" else if (estimates_theta(inputs$family)) "negbin" else inputs$family
  with_robincar_variance(function(variance) {
    adjust_glm(
      inputs$formula, inputs$data, scheme$name, robincar_design(settings$car_scheme, scheme$strata), family,
      calibration = robincar_calibration(settings), variance = variance, offset_as = "covariate"
    )
  }, settings)
}

estimates_theta <- function(family) {
  inherits(family, "family") && identical(family$family, "Negative Binomial(NA)") && family$link == "log"
}

# `family` is NULL for `lm()`.
marginal_means <- function(formula, data, treatment, family, variance, arguments) {
  scheme <- read_scheme(treatment)
  check_two_sided(formula, scheme$name)
  if (!is.list(arguments)) refuse_argument("vcov_args", "a list", arguments)
  data <- with_text_arms_ordered(data, scheme$name)
  used <- if ("." %in% all.vars(formula)) names(data) else c(all.vars(formula), all.vars(treatment))
  data <- own_table(data_with(data, used), data)
  inputs <- list(
    formula = portable_formula(formula), data = data, treatment = detached_formula(treatment), family = family
  )
  is_generalized <- identical(variance$fun, vcovG) && all(names(arguments) == "decompose") && length(arguments) <= 1L
  fit <- generalized_fit(inputs, !is_generalized || check_flag(c(arguments, TRUE)[[1L]], "decompose"))
  means <- new_means(fit, inputs, scheme)
  means$variance <- if (is_generalized) vcov(fit) else own_variance(means, variance, arguments)
  means$variance_name <- variance$name
  structure(means, has_own_variance = !is_generalized)
}

own_variance <- function(means, variance, arguments) {
  arms <- names(means$estimate)
  if (is.null(variance$fun)) {
    return(matrix(NA_real_, length(arms), length(arms), dimnames = list(arms, arms)))
  }
  value <- as_user_code(do.call(variance$fun, c(list(means), arguments)), "The function given as `vcov`")
  if (!is_numbers(value, several = TRUE) || !identical(dim(value), rep(length(arms), 2L))) {
    abort(
      "callback", "`vcov` returned ", describe_value(value),
      ". It must give a matrix with a row and a column for each arm."
    )
  }
  value
}

means_of_model <- function(model, treatment, data, variance, arguments) {
  check_class(model, "lm", "fit", "the result of `lm()` or `glm()`")
  if (any(stats::weights(model) != 1, na.rm = TRUE) || length(model$residuals) != row_count(check_data(data))) {
    abort("argument", "The model has weights, or other rows than `data`. Fit it to every row, with no weights.")
  }
  family <- if (inherits(model, "glm")) model$family
  means <- marginal_means(stats::formula(model), data, treatment, family, variance, arguments)
  if (!isTRUE(all.equal(unname(stats::fitted(model)), unname(fitted(attr(means, "trial_fit"))), tolerance = 1e-4))) {
    abort(
      "argument",
      "The model's formula gives other fitted values on `data`. ",
      "Give the model's own data, with any offset in its formula."
    )
  }
  means
}
