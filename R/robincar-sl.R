#' RobinCar's super learner functions
#'
#' These take the arguments of RobinCar 1.2.0, and call [adjust_ml()], for any number of arms. `SL.glm`, `SL.mean`,
#' `SL.glmnet`, `SL.ranger`, `SL.randomForest`, `SL.xgboost`, `SL.gbm`, `SL.rpart`, `SL.nnet` and `SL.gam` stand for
#' the package's own [learners]. Any other name must be a function in reach, written as a SuperLearner wrapper.
#' Results agree with RobinCar's in distribution, and not draw by draw.
#'
#' @inheritParams robincar_glm
#' @param covariate_to_include_strata `FALSE` keeps the strata out of the covariates.
#' @param SL_libraries The learners' names.
#' @param SL_learners A list of results of SuperLearner's `create.Learner()`.
#' @param k_split The number of folds.
#' @param n_times,seed The number of splits whose median is taken, and their seed.
#' @return As for [robincar_glm()]; `mod` is the [trial_fit], and the estimates are named `mu0`, `mu1` and so on.
#' @family RobinCar's and RobinCar2's functions
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' robincar_SL(MASS::anorexia, "Treat", "Postwt", covariate_cols = "Prewt",
#'             SL_libraries = c("SL.glm", "SL.gam"))
#' @export
# nolint start: object_name_linter.
robincar_SL <- function(df, treat_col, response_col, car_strata_cols = NULL, covariate_cols = NULL,
                        car_scheme = "simple", covariate_to_include_strata = NULL, SL_libraries = c(),
                        SL_learners = c(), k_split = 2, g_accuracy = 7, contrast_h = NULL, contrast_dh = NULL,
                        variance_type = 1, ...) {
  check_call(...)
  with_contrast(robincar_cross_fit(as.list(environment()), parent.frame()), contrast_h, contrast_dh)
}

#' @rdname robincar_SL
#' @export
robincar_SL_median <- function(n_times, seed, df, treat_col, response_col, car_strata_cols = NULL,
                               covariate_cols = NULL, car_scheme = "simple", covariate_to_include_strata = NULL,
                               SL_libraries = c(), SL_learners = c(), k_split = 2, g_accuracy = 7,
                               contrast_h = NULL, contrast_dh = NULL, ...) {
  check_call(...)
  result <- robincar_cross_fit(c(as.list(environment()), variance_type = 1), parent.frame())
  result[c("mods", "mu_as")] <- list(list(result$mod), list(result$mu_a))
  with_contrast(result, contrast_h, contrast_dh)
}
# nolint end

robincar_cross_fit <- function(given, caller) {
  settings <- robincar_settings(given$car_scheme, given$car_strata_cols, given$variance_type, given$g_accuracy)
  settings[c("SL_libraries", "k_split")] <- given[c("SL_libraries", "k_split")]
  include <- given$covariate_to_include_strata
  include <- if (is.null(include)) settings$car_scheme != "simple" else include
  with_strata <- check_flag(include, "covariate_to_include_strata")
  formula <- columns_formula(
    given$response_col, given$treat_col, c(given$covariate_cols, if (with_strata) given$car_strata_cols)
  )
  learner <- super_learner(library_names(given$SL_libraries, given$SL_learners), caller)
  repeats <- if ("n_times" %in% names(given)) check_count(given$n_times, "n_times", most = 1000L) else 1L
  seed <- resolve_seed(given[["seed"]])
  trial <- with_text_arms_ordered(given$df, given$treat_col)
  fit <- with_robincar_variance(function(variance) {
    adjust_ml(
      formula, trial, given$treat_col, robincar_design(settings$car_scheme, given$car_strata_cols), learner,
      given$k_split, repeats, seed = seed, calibration = robincar_calibration(settings),
      variance = variance
    )
  }, settings)
  new_mean_result(fit, given$df, given$car_strata_cols, settings, c("SLModelResult", "GLMModelResult"))
}

library_names <- function(libraries, made) {
  is_made <- function(learner) is.list(learner) && is.character(learner[["names"]])
  made <- if (is_made(made)) list(made) else made
  if (!is.null(made) && !(is.list(made) && all(vapply(made, is_made, NA)))) {
    refuse_argument("SL_learners", "a result of `SuperLearner::create.Learner()`, or a list of them", made)
  }
  names <- unique(unlist(list(libraries, lapply(made, `[[`, "names"))))
  if (!is.character(names) || anyNA(names) || !all(nzchar(names))) {
    refuse_argument("SL_libraries", "the names of one or more learners", libraries)
  }
  names
}

super_learner <- function(names, caller) {
  native <- list(
    SL.glm = learner_glm(), SL.glmnet = learner_lasso(), SL.ranger = learner_forest(),
    SL.randomForest = learner_forest(), SL.xgboost = learner_boost(), SL.gbm = learner_boost(),
    SL.rpart = learner_tree(), SL.nnet = learner_net(), SL.gam = learner_spline(),
    SL.mean = learner_custom(function(x, y) mean(y), function(model, x) rep(model, nrow(x)), "mean")
  )
  if (any(names %in% names(native)) && is.null(cache$told_of_learners)) {
    cache$told_of_learners <- TRUE
    message("trialadjust uses its own learners for ", enumerate(intersect(names, names(native))), ": see ?robincar_SL.")
  }
  members <- lapply(
    stats::setNames(nm = names),
    function(name) if (name %in% names(native)) native[[name]] else wrapped_learner(name, caller)
  )
  if (length(members) == 1L) members[[1L]] else learner_stack(members)
}

wrapped_learner <- function(name, caller) {
  wrapper <- get0(name, caller, mode = "function")
  if (is.null(wrapper)) {
    abort(
      "argument", "The learner `", name,
      "` is neither built in nor a function in reach. Define it, or attach SuperLearner."
    )
  }
  predict <- function(model, x) {
    family <- if (all(model$y %in% 0:1)) binomial() else gaussian()
    rows <- seq_along(model$y)
    wrapper(
      Y = model$y, X = data.frame(model$x), newX = data.frame(x), family = family,
      obsWeights = rep(1, length(rows)), id = rows
    )$pred
  }
  learner_custom(function(x, y) list(x = x, y = y), predict, name)
}
