#' The Mantel-Haenszel risk difference
#'
#' A weighted average of the strata's risk differences, for each arm against the reference. Strata may be many
#' and sparse: one that lacks an arm has weight zero. The estimator conditions on its strata, so where they
#' contain the design's, the design changes nothing.
#'
#' @section Ratios, score intervals and the CMH test:
#' These are the textbook formulas, which take the strata's margins as fixed and ignore the design. [compare_arms()]
#' gives the common risk ratio with Greenland and Robins's variance, and the common odds ratio with that of Robins,
#' Breslow and Greenland. That odds ratio is the one within strata, and not the marginal one of [adjust_glm()].
#' `interval = "score"` gives Miettinen and Nurminen's stratified interval for the difference or the risk ratio, with
#' Mantel-Haenszel weights. Its test of no effect is the Cochran-Mantel-Haenszel test of that pair, and
#' `test_arms(fit, "cmh")` is that test of all the arms.
#'
#' @inheritParams adjust_mixed
#' @param formula A formula such as `y ~ arm + strata(site, sex)`, with a binary outcome.
#' @param estimand `"ate"`, the average treatment effect in the population; or `"mh"`, the weighted average for
#'   these strata and weights. The estimate is the same, and the variance differs.
#' @param variance `"mgr"`, the modified Greenland-Robins formula; `"gr"`, the original; or `"sato"`. The last
#'   two are for `estimand = "mh"`. All use normal quantiles.
#' @return A [trial_fit] of contrasts: `coef()` and `vcov()` give risk differences against the first arm.
#' @references Qiu, Qian, Yi, Wang, Du, Yi and Ye (2025), arXiv 2408.12541.
#' @family estimators of means
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_mh(status ~ rx + strata(sex, node4), deaths, "rx")
#' fit
#' compare_arms(fit, "odds_ratio")
#' compare_arms(fit, interval = "score")
#' test_arms(fit, "cmh")
#' @export
adjust_mh <- function(formula, data, treatment, design = design_simple(), estimand = c("ate", "mh"),
                      variance = c("mgr", "gr", "sato"), missing_outcome = "error", event = NULL, id = NULL,
                      population = NULL, subgroups = NULL, ...) {
  check_call(...)
  run_analysis("mh", given_arguments())
}

specify_mh <- function() {
  new_specification(
    "mh", adjust_mh, options = mh_options, stratified = TRUE,
    check_model = function(model, options, design) {
      if (length(model$covariates) > 0L || length(model$offsets) > 0L) {
        abort("formula", "`adjust_mh()` takes strata and no covariates. Write it as in `y ~ arm + strata(site)`.")
      }
    },
    check_trial = function(trial, options, units) {
      if (is.null(trial$outcome$event)) {
        abort("range", "The outcome `", trial$outcome$name, "` must be binary. Recode it, or use `adjust_linear()`.")
      }
    },
    request = function(trial, options, setting) {
      list(mantel_haenszel = list(
        y = trial$outcome$y, strata = trial$strata, ate = options$estimand == "ate", formula = options$variance
      ))
    },
    estimands = list(risk = risk_estimand(target_words = function(fit) {
      paste0("differences in ", risk_words(fit), ", between the arms of ", fit$treatment)
    })),
    estimand = function(options, binary, has_offset) "risk",
    pairs = list(scales = arm_scales, others = "adjust_glm()", by_strata = TRUE),
    variance = function(options) "hc0",
    variance_words = c(
      mgr = "modified Greenland-Robins, with normal quantiles", gr = "Greenland-Robins, with normal quantiles",
      sato = "Sato's, with normal quantiles"
    ),
    model_words = function(fit) {
      targets <- c(ate = "average treatment effect", mh = "weighted average of these strata")
      paste("Mantel-Haenszel weights, for the", targets[[fit$options$estimand]])
    },
    references = function(options) "Qiu et al. (2025)",
    truth = function(arguments, estimand) {
      if (arguments$estimand == "ate") {
        return(new_truth("mh", without_covariates(arguments)))
      }
      new_truth("mh", without_covariates(arguments, "strata", "estimand"), marked = TRUE, values = weighted_differences)
    }
  )
}

mh_options <- function(given) {
  options <- c(
    list(estimand = check_choice(given$estimand, c("ate", "mh"), "estimand"), missing_covariates = "error"),
    common_options(given, variances = c("mgr", "gr", "sato"))
  )
  if (options$estimand == "ate" && options$variance != "mgr") {
    abort("argument", "`variance = \"", options$variance, "\"` is for `estimand = \"mh\"`. Set that, or use \"mgr\".")
  }
  options
}

# Each pair of arms' true differences within strata, averaged with the Mantel-Haenszel weights of the assignment.
weighted_differences <- function(fit, data) {
  of_value <- function(block, arm, reference) {
    trial <- fit$trials[[fit$blocks$trial[block]]]
    cells <- list(if (is.null(trial$strata)) rep(1L, length(trial$arm)) else trial$strata, trial$arm)
    risks <- tapply(trial$outcome$y, cells, mean)
    sizes <- tapply(take_rows(data$.assigned, trial$rows), cells, sum)
    weights <- as.double(sizes[, reference]) * sizes[, arm] / pmax(sizes[, reference] + sizes[, arm], 1)
    stats::weighted.mean(risks[, arm] - risks[, reference], weights, na.rm = TRUE)
  }
  as.double(.mapply(of_value, fit$sampling$table, NULL))
}
