#' Adjust the distribution of an ordinal outcome
#'
#' Estimates each arm's risk of each category or a lower one. These never decrease across the categories. With no
#' covariates they are the arms' cumulative shares.
#'
#' The working model is a proportional-odds model in each arm, fitted as one logistic model of all the cuts. It always
#' has slopes of each arm's own, and the estimates are consistent whether or not it is right.
#'
#' [compare_arms()] has a row for each cut, named by the `category` at its top; the last category has none. Each cut is
#' compared as a binary outcome is, with score intervals. `average = "category"` gives their equally weighted mean, on
#' the log scale for a ratio. So `compare_arms(fit, "odds_ratio", average = "category")` is the common odds ratio where
#' the odds are proportional, and is still defined where they are not. **An odds ratio above 1 means lower categories.**
#' It has no finite value if an arm has nobody in the first or the last category: merge such categories beforehand,
#' or use [adjust_wins()].
#'
#' @inheritParams adjust_survival
#' @param formula A formula such as `y ~ arm + x`. The outcome is an ordered factor or numbers, with at most 50 values.
#'   A level that nobody has makes no cut, and gives a warning.
#' @param variance `"hc2"` or `"hc3"`; or `"hc0"`, the large-sample formula, with Wald's intervals.
#' @return A [trial_fit]. Its `distribution` is a matrix of the share in each category and arm, and its
#'   [plot][plot.trial_fit] shows those as stacked bars.
#' @references Benkeser, Diaz, Luedtke, Segal, Scharfstein and Rosenblum (2021). Improving precision and power in
#'   randomized trials for COVID-19 treatments using covariate adjustment, for binary, ordinal, and time-to-event
#'   outcomes. *Biometrics*.
#' @seealso `vignette("ordinal-outcomes")`
#' @family estimators from ranks and times
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' last <- subset(MASS::epil, period == 4)
#' last$seizures <- cut(last$y, c(-1, 2, 5, 10, Inf), c("0-2", "3-5", "6-10", "11+"),
#'                      ordered_result = TRUE)
#' fit <- adjust_ordinal(seizures ~ trt + lbase, last, "trt")
#' fit
#' compare_arms(fit, "odds_ratio", average = "category")
#' plot(fit)
#' @export
adjust_ordinal <- function(formula, data, treatment, design = design_simple(),
                           calibration = c("none", "strata", "linear", "joint"), variance = c("hc2", "hc3", "hc0"),
                           missing_outcome = "error", missing_covariates = c("error", "indicator", "impute", "drop"),
                           cluster = NULL, id = NULL, population = NULL, subgroups = NULL, ...) {
  check_call(...)
  run_analysis("ordinal", given_arguments())
}

specify_ordinal <- function() {
  new_specification(
    "ordinal", adjust_ordinal, options = function(given) common_options(given, variances = sandwich_variances),
    outcome = "categories", score = TRUE, working = new_working_model(function(options) "logit"),
    request = function(trial, options, setting) {
      outcome <- trial$outcome
      list(ordinal = list(y = outcome$y, cuts = length(outcome$cuts), adjustment = adjustment_request(trial, options)))
    },
    slopes_by_arm = TRUE,
    estimands = list(distribution = new_estimand(
      function(fit) paste("risk of", fit$outcome, "at or below each category"), "risk", "risk",
      noun = "risk", subject = function(fit) paste(fit$outcome, "at or below each category"),
      exposure = function(options) 1
    )),
    estimand = function(options, binary, has_offset) "distribution",
    model_words = function(fit) "a proportional-odds working model in each arm",
    notes = function(fit) c(Sign = "an odds ratio above 1 means lower categories than in the reference arm"),
    finish = function(fit) replace(fit, "distribution", list(category_shares(fit))),
    tables = function(fit) {
      shares <- fit$distribution
      columns <- lapply(seq_along(fit$arms), function(arm) sprintf("%.1f%%", 100 * shares[, arm]))
      list("Adjusted distribution" = c(list(Category = rownames(shares)), stats::setNames(columns, fit$arms)))
    },
    pools_reports = TRUE,
    shown = list(list(scale = "odds_ratio"), list(scale = "odds_ratio", average = "category")),
    references = function(options) "Benkeser et al. (2021)",
    truth = function(arguments, estimand) new_truth("ordinal", without_covariates(arguments), of_arms = FALSE)
  )
}

# The whole population's share in each category and arm.
category_shares <- function(fit) {
  categories <- fit$trials[[1L]]$outcome$categories
  at_most <- fit$estimate[seq_len((length(categories) - 1L) * length(fit$arms))]
  shares <- diff(rbind(0, matrix(at_most, ncol = length(fit$arms), byrow = TRUE), 1))
  structure(shares, dimnames = list(categories, fit$arms))
}
