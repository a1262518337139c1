#' Adjust by a generalized linear model
#'
#' Estimates each arm's mean, risk or event rate by augmented inverse probability weighting (AIPW),
#' with a generalized linear working model. Under a canonical link this is g-computation. The
#' estimates are marginal, and are valid whether or not the model is right.
#'
#' With `variance = "model"` the values are the plain means of the predictions under any link, and their standard errors
#' are those of SAS's `%margins` and of Ge et al. (2011). The negative binomial's `theta` is then taken as known, with a
#' dispersion of 1.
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
#' @family estimators of means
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
                       variance = c("hc2", "hc3", "hc0", "decomposed", "residual", "within_arm", "model"),
                       missing_outcome = "error", min_probability = 0.01,
                       missing_covariates = c("error", "indicator", "impute", "drop"), cluster = NULL,
                       cluster_weight = c("participant", "cluster"), offset_as = c("exposure", "covariate"),
                       event = NULL, id = NULL, population = NULL, subgroups = NULL, ...) {
  check_call(...)
  run_analysis("glm", given_arguments())
}

specify_glm <- function() {
  new_specification(
    "glm", adjust_glm, options = glm_options, auxiliary = "missing_outcome", stacks = TRUE,
    check_model = function(model, options, design) {
      check_weighted_regression(options, if (is_rate_model(options, length(model$offsets) > 0L)) {
        "rates, whose exposure is an outcome too. Give each patient's events over the time observed"
      })
    },
    check_trial = function(trial, options, units) check_outcome_range(trial$outcome, options),
    request = function(trial, options, setting) {
      regression_request(
        trial, options, options$distribution, estimate_theta = options$family == "negbin" && is.null(options$theta),
        firth = options$firth, rate = setting$estimand == "rate"
      )
    },
    estimands = list(
      mean = mean_estimand(law = law_of_glm_mean), risk = risk_estimand(),
      rate = new_estimand(
        function(fit) paste("rate of", fit$outcome, "per unit of exposure"), "rate", "rate", noun = "rate",
        subject = outcome_words
      )
    ),
    estimand = function(options, binary, has_offset) {
      if (is_rate_model(options, has_offset)) "rate" else if (binary) "risk" else "mean"
    },
    is_binary = function(options) variance_function(options) == "binomial",
    score = TRUE, shift = shift_one_visit, variance_words = regression_variance_words(),
    working = new_working_model(function(options) options$distribution$link),
    model_words = glm_words, references = function(options) "Bannick et al. (2023)",
    plan_arguments = function(arguments) {
      family <- resolve_family(arguments$family, arguments$theta)
      plain <- plain_family(as_family(arguments$family), family$name)
      replace(arguments, c("family", "theta"), list(plain, family$theta))
    },
    truth = function(arguments, estimand) {
      if (estimand != "rate") {
        return(truth_of_means(arguments))
      }
      new_truth("glm", c(without_covariates(arguments, "offset"), family = "poisson"))
    }
  )
}

glm_options <- function(given) {
  family <- resolve_family(given$family, given$theta)
  c(
    list(
      family = family$name, link = family$link, theta = family$theta, firth = check_firth(given$firth, family),
      offset_as = check_choice(given$offset_as, c("exposure", "covariate"), "offset_as"),
      distribution = family$distribution
    ),
    regression_options(given)
  )
}

is_rate_model <- function(options, has_offset) {
  has_offset && variance_function(options) == "mu" && options$link == "log" && options$offset_as == "exposure"
}

# Mean counts have a rate's variance.
law_of_glm_mean <- function(trial, options) {
  y <- trial$outcome$y
  if (options$family %in% c("poisson", "quasipoisson", "negbin") && all(y == round(y), na.rm = TRUE)) "rate" else "mean"
}

glm_words <- function(fit) {
  options <- fit$options
  paste0(
    if (is_conventional(options)) "g-computation" else "AIPW", " with a ",
    sub("negbin", "negative binomial", options$family), " model (", options$link, " link",
    if (!is.null(options$theta)) paste(", theta fixed at", signif(options$theta, 4L)),
    if (!is.null(fit[["theta"]])) paste(", theta estimated at", signif(fit[["theta"]], 4L)),
    if (options$firth) ", Firth's correction", ")"
  )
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
