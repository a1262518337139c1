#' Adjust by a generalized linear model
#'
#' Estimates each arm's mean, risk or event rate by augmented inverse probability weighting (AIPW),
#' with a generalized linear working model. Under a canonical link this is g-computation. The
#' estimates are marginal, and are valid whether or not the model is right.
#'
#' @section Rates:
#' With a count family, the log link and `offset(log(exposure))`, each arm's value is its event rate:
#' mean events over mean exposure, had everyone been given that arm. Exposure is treated as an
#' outcome, since treatment may change it. With no covariates, the rate is total events over total
#' time. In any other model an offset is a baseline covariate whose coefficient is 1.
#'
#' @inheritParams adjust_linear
#' @param family A [family] object, its function or its name: gaussian, binomial, poisson, Gamma,
#'   inverse.gaussian or a quasi family, with any of their usual links. `"negbin"` is the negative
#'   binomial with the log link; `MASS::negative.binomial()` gives it with others.
#' @param theta A positive number: the negative binomial's known dispersion, in the variance
#'   `mu + mu^2 / theta`. With `NULL` it is estimated by maximum likelihood.
#' @param firth `TRUE` applies Firth's bias reduction to a binomial or Poisson model, or to a negative
#'   binomial of known `theta`. The estimand stays the same. Under a canonical link each arm's value is then the
#'   mean of the predictions, so it is positive even in an arm with no events.
#' @param offset_as `"covariate"` takes a count model's offset as known at baseline, and gives mean counts.
#' @inherit adjust_linear return
#' @references
#' Bannick, Shao, Liu, Du, Yi and Ye (2023). A general form of covariate adjustment in randomized
#' clinical trials.
#'
#' Wang, Susukida, Mojtabai, Amin-Esmaeili and Rosenblum (2019). Model-robust inference for clinical
#' trials that improve precision by stratified randomization and adjustment for additional baseline
#' variables.
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_glm(status ~ rx * (age + obstruct), deaths, "rx", design_block(~ node4),
#'                   family = binomial())
#' compare_arms(fit, "ratio")
#'
#' # Infections per year
#' cgd <- survival::cgd0
#' cgd$infections <- rowSums(!is.na(cgd[paste0("etime", 1:7)]))
#' adjust_glm(infections ~ treat + age + offset(log(futime / 365.25)), cgd, "treat", family = "negbin")
#' @export
adjust_glm <- function(formula, data, treatment, design = design_simple(), family = gaussian(), theta = NULL,
                       firth = FALSE, calibration = c("none", "strata", "linear", "joint"),
                       variance = c("hc2", "hc3", "hc0", "decomposed", "residual", "within_arm"),
                       missing_outcome = "error", min_probability = 0.01,
                       missing_covariates = c("error", "indicator", "impute", "drop"), cluster = NULL,
                       cluster_weight = c("participant", "cluster"), offset_as = c("exposure", "covariate"),
                       event = NULL, ...) {
  check_call(...)
  run_analysis(prepare_glm(environment()), data, treatment, design)
}

prepare_glm <- function(given) {
  family <- resolve_family(given$family, given$theta)
  options <- c(
    list(family = family$name, link = family$link, theta = family$theta, firth = check_firth(given$firth, family)),
    offset_as = check_choice(given$offset_as, c("exposure", "covariate"), "offset_as"), common_options(given, "formula")
  )
  is_rate <- function(has_offset) is_rate_model(family, has_offset, options$offset_as)
  reader <- regression_reader(given, options, is_rate)
  new_analysis("glm", options, resolve = reader$resolve, function(trial, data) {
    trial <- reader$read(trial, data)
    check_outcome_range(trial$outcome, family)
    request_regression(trial, family$core, options, is_rate(!is.null(trial$offset)))
  })
}

is_rate_model <- function(family, has_offset, offset_as) {
  has_offset && family$counts && family$link == "log" && offset_as == "exposure"
}

check_firth <- function(firth, family) {
  known <- family$name %in% c("binomial", "poisson") || !is.null(family$theta)
  if (check_flag(firth, "firth") && !known) {
    abort(
      "argument", "`firth = TRUE` needs a `family` whose dispersion is known: binomial, poisson, or ",
      "\"negbin\" with a `theta`. Choose one of those, or set `firth = FALSE`."
    )
  }
  firth
}
