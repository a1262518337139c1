#' Adjust by a linear model
#'
#' Estimates each arm's mean with a least-squares working model. The estimates and their standard
#' errors are valid whether or not that model is right.
#'
#' The formula chooses the estimator: `y ~ arm` is ANOVA, `y ~ arm + x` is the analysis of covariance (ANCOVA), and
#' `y ~ arm * x` is the analysis of heterogeneous covariance (ANHECOVA), in which each arm has its own slopes. In large
#' samples the last is never less precise than the other two. Forms such as
#' `y ~ arm * x + z` mix them.
#'
#' @param formula A two-sided formula that names the outcome, the treatment and the covariates, as
#'   in [lm()]. The outcome is numeric or binary: 0/1, logical, or two levels, of which one is
#'   the `event`. Covariates must be measured before randomization. [formulas] says how columns are read.
#' @param data A data frame with one row per randomized patient.
#' @param treatment A string: the column of arms. Its first level is the reference; text sorts as in
#'   the C locale.
#' @param design How the trial was randomized: one of the [designs].
#' @param slopes `"arm"` fits each arm's slopes by least squares. `"pooled"` takes the covariates'
#'   covariance from all patients (Ye et al., eq. 10), and needs every covariate to interact with the
#'   treatment.
#' @param calibration A second regression, of each arm's outcomes on the working model's predictions.
#'   `"strata"` adds back the mean residual in each of the design's strata, which makes the variance
#'   the same under every design. `"linear"` regresses on all arms' predictions, which under simple
#'   randomization cannot lose precision in large samples. `"joint"` does both at once. Where the arms' predictions
#'   are nearly collinear, the small differences between them are left out if they would cost precision.
#' @param variance The variance formula.
#'
#'   | Value | Formula | Quantiles |
#'   |---|---|---|
#'   | `"hc2"` | Residuals over `sqrt(1 - h)`, times their exact weights: for ANCOVA, the usual HC2 or CR2 | t |
#'   | `"hc3"` | The same, with residuals divided by `1 - h` | t |
#'   | `"hc0"` | The influence rows as they stand | normal |
#'   | `"decomposed"` | The default of RobinCar (`variance_type = 1`) and RobinCar2 | normal |
#'   | `"residual"` | Bannick et al., section 4.4; RobinCar's type 2 | normal |
#'   | `"within_arm"` | RobinCar's type 3 | normal |
#'   | `"model"` | The model's own, as `lm()` and `glm()` give it, by the delta method | t, or normal as in `glm()` |
#'
#'   The first two also correct for small strata and matched pairs, and give risks score intervals: see
#'   `vignette("methods")`. The next three reproduce published analyses. They can be negative or undefined, which
#'   is an error. `"model"` is for matching other software: it takes the model to be right and the covariates to be
#'   fixed, and ignores the design. See `vignette("sas")`.
#' @param missing_outcome `"error"`; `"drop"`, which analyses the observed outcomes and assumes that they are
#'   missing completely at random within each arm; or a one-sided formula such as `~ arm + x`, a logistic model
#'   for being observed. That gives doubly robust weighted least squares (DR-WLS): see
#'   `vignette("missing-data")`.
#' @param min_probability The floor on a fitted chance of being observed. Reaching it gives a warning.
#' @param missing_covariates `"error"`; `"impute"`, by the median of a number and the mode of anything else;
#'   `"indicator"`, which imputes and adds an indicator of being missing; or `"drop"`. Imputation comes before
#'   any transformation, and never looks at the arm or the outcome.
#' @param cluster A string: the column of clusters, where those were randomized. The cluster is then the unit of
#'   the design and of the variance, which takes the CR2 form.
#' @param cluster_weight `"participant"` averages over participants, and `"cluster"` gives each cluster the same
#'   weight. They differ where large clusters respond differently: see `vignette("clusters")`.
#' @param event The value of a binary outcome that counts as the event, such as `"Y"`; for event times, that of the
#'   status. With `NULL` it is 1, `TRUE` or the second level. In a column that holds only this value and blanks, a blank
#'   is the other value. For ADaM's `CNSR` it is 0, and every other value is then a censoring.
#' @param id A string: the column that names the patient. It must not repeat. With `NULL`, `USUBJID` is used where there
#'   is one, and gives a warning if it repeats.
#' @param population A one-sided formula that is `TRUE` for the rows to analyse, such as `~ EFFFL == "Y"`. The design
#'   still sees everyone in `data`, so use this and do not filter the rows: see `vignette("subgroups")`.
#' @param subgroups A one-sided formula of baseline variables, such as `~ SEX + AGEGR1`. The whole population is
#'   analysed, and then each level of each variable, with a model of its own. A level that is too small gets a row
#'   with its counts and the reason. See [test_subgroups()].
#' @param ls_means `NULL` averages the predictions over the patients. `"equal"` gives SAS's LS means instead, which
#'   weigh each factor's levels equally, and `"observed"` weighs them as the analysed records do, as its `OM` does. Both
#'   hold each numeric term, such as `x` or `log(x)`, at its mean over those records, and take that to be fixed.
#' @param ... Must be empty. Pass the arguments after `design` by name.
#' @return A [trial_fit]. Pass it to [compare_arms()] for the treatment effects.
#' @references
#' Ye, Shao, Yi and Zhao (2023). Toward better practice of covariate adjustment in analyzing
#' randomized clinical trials. *Journal of the American Statistical Association*.
#'
#' Bannick, Shao, Liu, Du, Yi and Ye (2023). A general form of covariate adjustment in randomized
#' clinical trials.
#' @family estimators of means
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' fit
#' compare_arms(fit, reference = "Cont")
#' @export
adjust_linear <- function(formula, data, treatment, design = design_simple(), slopes = c("arm", "pooled"),
                          calibration = c("none", "strata", "linear", "joint"),
                          variance = c("hc2", "hc3", "hc0", "decomposed", "residual", "within_arm", "model"),
                          missing_outcome = "error", min_probability = 0.01,
                          missing_covariates = c("error", "indicator", "impute", "drop"), cluster = NULL,
                          cluster_weight = c("participant", "cluster"), event = NULL, id = NULL, population = NULL,
                          subgroups = NULL, ls_means = NULL, ...) {
  check_call(...)
  run_analysis("linear", given_arguments())
}

specify_linear <- function() {
  new_specification(
    "linear", adjust_linear,
    options = function(given) {
      c(list(slopes = check_choice(given$slopes, c("arm", "pooled"), "slopes")), regression_options(given))
    },
    auxiliary = "missing_outcome", stacks = TRUE,
    check_model = check_linear_model,
    request = function(trial, options, setting) {
      regression_request(trial, options, pooled_slopes = options$slopes == "pooled")
    },
    estimands = list(mean = mean_estimand(), risk = risk_estimand(law = "linear_risk")),
    score = TRUE, shift = shift_one_visit, variance_words = regression_variance_words(), working = new_working_model(),
    model_words = function(fit) paste0("least squares", if (fit$options$slopes == "pooled") " with pooled slopes"),
    references = function(options) "Ye, Shao, Yi and Zhao (2023)",
    # LS means are defined by their model.
    truth = function(arguments, estimand) {
      if (is.null(arguments[["ls_means"]])) {
        return(truth_of_means(arguments))
      }
      new_truth("linear", with_own_model(arguments), assigned = TRUE, of_arms = FALSE)
    }
  )
}

check_linear_model <- function(model, options, design) {
  pooled <- options$slopes == "pooled"
  if (pooled && (length(model$by_arm) == 0L || length(model$shared) > 0L)) {
    abort(
      "argument", "`slopes = \"pooled\"` needs covariates that all interact with the treatment, as in ",
      "`~ arm * (x + z)`. Change the formula, or use `slopes = \"arm\"`."
    )
  }
  check_weighted_regression(options, if (pooled) "`slopes = \"pooled\"`. Use `slopes = \"arm\"`")
}
