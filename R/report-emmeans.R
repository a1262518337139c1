#' Use a fit with emmeans, multcomp and mice
#'
#' These packages get the arms' values with their covariance under the design. None of them is needed otherwise.
#'
#' * `emmeans::emmeans(fit, ~ arm)` has the fit's own values and degrees of freedom. A visit, category or horizon is a
#'   second factor, as in `~ arm | visit`. The covariates have been averaged over already, so they cannot be set with
#'   `at` or `data`, and `counterfactuals` changes nothing. `weights = "proportional"` counts the patients analysed.
#'   With subgroups it has the whole population.
#' * `multcomp::glht(fit, mcp(arm = "Dunnett"))` takes a fit of one value for each arm. It needs one whole number of
#'   degrees of freedom, and gets the fewest of any pair of arms. For its sake, `model.matrix()` and `terms()` describe
#'   the arms' values, and not the working model.
#' * `mice::pool()` takes a list of fits, or of their comparisons. It pools ratios as their logarithms, and the
#'   chance of a win as its log odds. [pool_fits()] keeps the covariance too,
#'   so that the pooled arms can be compared.
#'
#' Their intervals are Wald's, with a normal or t law. So for risks, for skewed means, and under rerandomization, they
#' differ from those of [compare_arms()]. Fits of hazards, wins and Mantel-Haenszel differences have no arm values, and
#' work only with mice.
#'
#' @param object,x A [trial_fit].
#' @param ... Not used.
#' @return `model.matrix()` has an indicator of each arm, and `terms()` is that of `~ 0 + arm`.
#' @family methods of a fit
#' @examplesIf requireNamespace("MASS", quietly = TRUE) && requireNamespace("emmeans", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' pairs(emmeans::emmeans(fit, ~ Treat))
#' @importFrom stats model.matrix terms
#' @name other_packages
NULL

check_arm_values <- function(fit, package) {
  fit <- check_fit(fit)
  if (!has_arm_values(fit)) {
    abort("argument", package, " needs each arm's value, and this fit holds only contrasts. Use `compare_arms()`.")
  }
  fit
}

# The whole population's values, with a factor for the arm and one for each other key. `.value` is each one's place.
value_grid <- function(fit) {
  table <- fit$sampling$table
  values <- which(!is_subgroup(fit, table$block))
  keys <- lapply(option_keys(block_keys(fit, table$block[values])), as_label)
  names(keys)[names(keys) == "visit"] <- fit$options[["visit"]]
  labels <- c(stats::setNames(list(fit$arms[table$arm[values]]), fit$treatment), keys)
  new_table(c(lapply(labels, function(text) factor(text, unique(text))), list(.value = values)))
}

# Every arm has a value of its own at every visit, so the factors interact.
crossed_terms <- function(names) {
  stats::terms(as_plain_formula(Reduce(function(product, name) call("*", product, name), lapply(names, as.name))))
}

# The values are counterfactual means already, for every factor. emmeans would average over those that it was not told
# of, and passes the argument to no method, so it is completed in emmeans's own frame. TRUE where it was given.
complete_counterfactuals <- function(factors) {
  is_asked <- function(frame) {
    identical(environmentName(topenv(frame)), "emmeans") && exists("counterfactuals", frame, inherits = FALSE) &&
      !eval(quote(missing(counterfactuals)), frame)
  }
  frames <- Filter(is_asked, as.list(sys.frames()))
  for (frame in frames) {
    if (all(frame$counterfactuals %in% factors)) frame$counterfactuals <- factors
  }
  length(frames) > 0L
}

#' @exportS3Method emmeans::recover_data
recover_data.trial_fit <- function(object, data = NULL, ...) { # nolint: object_name_linter.
  use_plain_settings()
  # emmeans raises text as its own error, and would hide one of ours.
  fit <- attempt(check_arm_values(object, "emmeans"))
  if (is_error(fit)) {
    return(conditionMessage(fit))
  }
  grid <- value_grid(fit)
  factors <- setdiff(names(grid), ".value")
  # It would ignore these in silence, and does not pass `at` on.
  at <- tryCatch(names(dynGet("at", NULL)), error = function(error) NULL)
  other_data <- if (!is.null(data) && is.null(attr(data, "is_value_grid"))) "data"
  for (name in c(setdiff(at, factors), other_data, intersect(...names(), c("vcov.", "mode", "lmer.df")))) {
    return(paste0(
      "emmeans cannot set `", name, "`: the fit's values are averages over the patients, with the design's ",
      "covariance. Use `predict()`, or `population`."
    ))
  }
  # From the call, it learns of a transformed outcome.
  formula <- if (fit$estimand == "mean" && !is.null(fit[["formula"]])) fit$formula else as_plain_formula(1)
  table <- fit$sampling$table
  counts <- fit$blocks$n[cbind(table$block, table$arm)][grid$.value]
  # Counterfactually, everyone is in every cell.
  grid$"(weights)" <- if (complete_counterfactuals(factors)) 1 else counts
  structure(
    grid[c(factors, "(weights)")], call = call("fit", formula), terms = crossed_terms(factors), predictors = factors,
    responses = character(), is_value_grid = TRUE
  )
}

#' @exportS3Method emmeans::emm_basis
emm_basis.trial_fit <- function(object, trms, xlev, grid, ...) { # nolint: object_name_linter.
  use_plain_settings()
  fit <- check_fit(object)
  own <- value_grid(fit)
  factors <- setdiff(names(own), ".value")
  keys <- function(table) do.call(paste, c(lapply(unname(table[factors]), as.character), sep = "\r"))
  values <- own$.value
  df <- function(weights) {
    # With `counterfactuals`, emmeans 2 repeats each value for every cell that the patients were really in.
    weights <- colSums(matrix(weights, ncol = length(values)))
    combination_df(fit, replace(double(length(fit$estimate)), values, weights))
  }
  list(
    X = diag(length(values))[match(keys(grid), keys(own)), , drop = FALSE], bhat = unname(fit$estimate[values]),
    nbasis = matrix(NA), V = unname(fit$vcov[values, values]), dffun = function(k, dfargs) dfargs$df(k),
    dfargs = list(df = df), misc = list()
  )
}

combination_df <- function(fit, weights) {
  call_core("degrees_of_freedom", list(sampling = fit$sampling, weights = weights))
}

# The fewest of any pair of arms, at any of the whole population's blocks.
fewest_df <- function(fit) {
  contrasts <- resolve_contrasts(fit, NULL, NULL, "all", TRUE, "wald")
  contrasts$blocks <- which(!is_subgroup(fit, all_blocks(fit)))
  test <- c(list(null = resolve_null(NULL, contrasts)), check_test("two.sided", 0.95, "none"))
  min(contrast_table(fit, contrasts, test)$df, Inf, na.rm = TRUE)
}

#' @exportS3Method multcomp::modelparm
modelparm.trial_fit <- function(model, coef., vcov., df = NULL, ...) { # nolint: object_name_linter.
  if (is.null(df)) df <- if (is_joint(model)) Inf else fewest_df(check_fit(model))
  # There, 0 stands for the normal law.
  NextMethod(df = if (df > 1e6) 0 else max(floor(df + 1e-8), df > 0))
}

#' @rdname other_packages
#' @export
model.matrix.trial_fit <- function(object, ...) {
  fit <- check_arm_values(object, "multcomp")
  if (length(all_blocks(fit)) > 1L) {
    abort(
      "argument", "`mcp()` takes one value for each arm, and this fit has several. Use emmeans, or `compare_arms()`."
    )
  }
  indicators <- diag(length(fit$arms))[as.integer(fit$trials[[1L]]$arm), ]
  structure(indicators, dimnames = list(NULL, fit$arms), assign = rep(1L, length(fit$arms)),
            contrasts = stats::setNames(list(diag(length(fit$arms))), fit$treatment))
}

#' @rdname other_packages
#' @export
terms.trial_fit <- function(x, ...) {
  stats::terms(as_plain_formula(call("+", 0, as.name(check_fit(x)$treatment))))
}
