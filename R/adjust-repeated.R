#' Adjust repeated measures by a mixed model
#'
#' Estimates each arm's mean at each visit with a mixed model for repeated measures (MMRM). The means are averaged over
#' all randomized patients, those with no outcome included. By default the standard errors are robust, and allow for the
#' design.
#'
#' Where outcomes are missing at random given the earlier ones, the estimates need the model to be right. Where they
#' are missing completely at random, they do not, so long as the formula gives each arm a mean at each visit. Wang and
#' Du's IMMRM has everything by arm and visit, as in the second example. In large samples it is then no less precise
#' than ANCOVA. `vignette("repeated-measures")` has a whole analysis.
#'
#' @section Visits and covariates:
#' A missed visit may have no row, or a row with a missing outcome, in which the other columns may be missing too. A
#' patient with no outcome needs one such row, at a visit that is analysed.
#'
#' The `visit` column is a factor wherever it stands by itself in the formula, even if it is numeric. For a trend in
#' time, write `I(WEEK)`. Numbers are taken in their order, and a factor in that of its levels. Text such as "Week 2"
#' and "Week 12", or "Day 3" and "Week 1", takes its natural order, as does a factor whose levels are only in
#' alphabetical order. The autoregressive and Toeplitz forms count the visits as evenly spaced. They and the strategies
#' by reference need an order: where text has none that is an error, and for such a factor a warning.
#'
#' A covariate is a patient's baseline value, a function of the visit, or an expression in those.
#'
#' @inheritParams adjust_linear
#' @param formula The mean model, such as `CHG ~ BASE * AVISIT + TRT01P * AVISIT`. The outcome is numeric.
#' @param data A data frame with one row for each patient and visit.
#' @param visit A string: the column of visits.
#' @param id A string: the column that names the patient. With `NULL`, `USUBJID`.
#' @param covariance The form of the covariance between visits. With several, the first that converges is taken, with
#'   a warning if that is not the first.
#'
#'   | Value | Form | With a variance for each visit |
#'   |---|---|---|
#'   | `"us"` | Unstructured | |
#'   | `"cs"` | Compound symmetry: one correlation | `"csh"` |
#'   | `"ar1"` | First-order autoregressive | `"ar1h"` |
#'   | `"toep"` | Toeplitz: a correlation for each lag | `"toeph"` |
#' @param by_arm `TRUE` gives each arm a covariance of its own.
#' @param reml `FALSE` fits by maximum likelihood.
#' @param variance The variance formula.
#'
#'   | Value | Formula | Quantiles | Allows for the design |
#'   |---|---|---|---|
#'   | `"hc2"` | The CR2 sandwich, with the error of the estimated covariance | t | Yes |
#'   | `"hc3"` | The same with CR3 | t | Yes |
#'   | `"hc0"` | The plain sandwich, as SAS's `empirical` | normal | Yes |
#'   | `"kenward_roger"` | SAS's `ddfm = kr` | t | No |
#'   | `"satterthwaite"` | SAS's `ddfm = satterthwaite` | t | No |
#'
#'   The last two take the model to be right and the covariates to be fixed.
#' @return A [trial_fit], with one value for each arm at each visit. [compare_arms()] compares the arms at each visit,
#'   or over the visits with `average = "visit"`. `logLik()` and `AIC()` are SAS's, and `plot()` shows the arms over the
#'   visits. These fields describe the whole population's model:
#'
#'   | Field | Content |
#'   |---|---|
#'   | `covariance` | The covariance between visits; with `by_arm`, a list by arm |
#'   | `covariance_form` | The form that was used |
#'   | `log_likelihood`, `aic`, `parameters` | The fit, and the numbers of mean and covariance parameters |
#'   | `observed` | The patients with an outcome, by visit and arm |
#' @references
#' Wang and Du (2024). Improving the mixed model for repeated measures to robustly increase precision in randomized
#' trials. *International Journal of Biostatistics*.
#'
#' Kenward and Roger (1997). Small sample inference for fixed effects from restricted maximum likelihood. *Biometrics*.
#' @seealso [adjust_imputed()] for sensitivity analyses.
#' @family estimators of means
#' @examples
#' chicks <- subset(ChickWeight, Time %in% c(6, 12, 18, 21))
#' chicks$hatched <- with(ChickWeight, weight[Time == 0][match(chicks$Chick, Chick[Time == 0])])
#' fit <- adjust_repeated(weight ~ hatched * Time + Diet * Time, chicks, "Diet",
#'                        visit = "Time", id = "Chick")
#' fit
#' compare_arms(fit, at = list(visit = 21))
#' compare_arms(fit, average = "visit")
#' plot(fit)
#'
#' # Wang and Du's IMMRM
#' adjust_repeated(weight ~ hatched * Time * Diet, chicks, "Diet", visit = "Time", id = "Chick",
#'                 by_arm = TRUE, covariance = c("us", "ar1h"))
#' @export
adjust_repeated <- function(formula, data, treatment, design = design_simple(), visit, id = NULL, covariance = "us",
                            by_arm = FALSE, reml = TRUE,
                            variance = c("hc2", "hc3", "hc0", "kenward_roger", "satterthwaite"),
                            missing_covariates = c("error", "indicator", "impute", "drop"), population = NULL,
                            subgroups = NULL, ls_means = NULL, ...) {
  check_call(...)
  if (missing(visit)) refuse_without_visit()
  run_analysis("repeated", given_arguments())
}

specify_repeated <- function() {
  new_specification(
    "repeated", adjust_repeated, options = repeated_options, outcome = "visits", read = read_visit_model,
    check_model = function(model, options, design) check_visit_model(model, "repeated"),
    request = function(trial, options, setting) list(repeated = visit_model_request(trial, options)),
    estimands = visit_estimands(), estimand = function(options, binary, has_offset) "mean",
    variance_words = c(
      robust_variance_words[sandwich_variances],
      kenward_roger = "Kenward and Roger's, which takes the model to be right and ignores the design",
      satterthwaite = "the model's own, with Satterthwaite's degrees of freedom, which ignores the design"
    ),
    missing_words = function(fit) "left to the model, which assumes that they are missing at random",
    working = new_working_model(), finish = name_visit_model, model_words = visit_model_words,
    notes = visit_model_notes,
    references = function(options) {
      c("Wang and Du (2024)", if (options$variance == "kenward_roger") "Kenward and Roger (1997)")
    },
    truth = function(arguments, estimand) visit_truth("repeated", arguments)
  )
}

repeated_options <- function(given) {
  options <- visit_model_options(given, c(sandwich_variances, "kenward_roger", "satterthwaite"))
  if (options$variance == "kenward_roger" && !options$reml) {
    abort("argument", "`variance = \"kenward_roger\"` is for REML. Set `reml = TRUE`, or use \"satterthwaite\".")
  }
  options
}
