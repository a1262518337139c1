#' The Mantel-Haenszel risk difference
#'
#' A weighted average of the strata's risk differences, for each arm against the reference. Strata may be many
#' and sparse: one that lacks an arm has weight zero. The estimator conditions on its strata, so where they
#' contain the design's, the design changes nothing.
#'
#' @inheritParams adjust_mixed
#' @param formula A formula such as `y ~ arm + strata(site, sex)`, with a binary outcome.
#' @param estimand `"ate"`, the average treatment effect in the population; or `"mh"`, the weighted average for
#'   these strata and weights. The estimate is the same, and the variance differs.
#' @param variance `"mgr"`, the modified Greenland-Robins formula; `"gr"`, the original; or `"sato"`. The last
#'   two are for `estimand = "mh"`. All use normal quantiles.
#' @return A [trial_fit] of contrasts: `coef()` and `vcov()` give risk differences against the first arm.
#' @references Qiu, Qian, Yi, Wang, Du, Yi and Ye (2025), arXiv 2408.12541.
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' adjust_mh(status ~ rx + strata(sex, node4), deaths, "rx")
#' @export
adjust_mh <- function(formula, data, treatment, design = design_simple(), estimand = c("ate", "mh"),
                      variance = c("mgr", "gr", "sato"), missing_outcome = "error", event = NULL, ...) {
  check_call(...)
  run_analysis(prepare_mh(environment()), data, treatment, design)
}

prepare_mh <- function(given) {
  options <- c(
    list(estimand = check_choice(given$estimand, c("ate", "mh"), "estimand"), missing_covariates = "error"),
    common_options(given, variances = c("mgr", "gr", "sato"))
  )
  if (options$estimand == "ate" && options$variance != "mgr") {
    abort("argument", "`variance = \"", options$variance, "\"` is for `estimand = \"mh\"`. Set that, or use \"mgr\".")
  }
  check <- function(model, design) {
    if (length(model$covariates) > 0L || length(model$offsets) > 0L) {
      abort("formula", "`adjust_mh()` takes strata and no covariates. Write it as in `y ~ arm + strata(site)`.")
    }
  }
  reader <- trial_reader(given, options, check, stratified = TRUE)
  new_analysis("mh", options, variance = "hc0", resolve = reader$resolve, function(trial, data) {
    trial <- reader$read(trial, data)
    if (is.null(trial$outcome$event)) {
      abort("range", "The outcome `", trial$outcome$name, "` must be binary. Recode it, or use `adjust_linear()`.")
    }
    request <- list(
      kind = "mantel_haenszel", y = trial$outcome$y, strata = trial$strata$code, ate = options$estimand == "ate",
      formula = options$variance
    )
    c(trial, list(request = request, estimand = "risk"))
  })
}
