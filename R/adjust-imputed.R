#' Impute missing visits by reference, and adjust by ANCOVA
#'
#' Replaces each missing outcome by its mean given the patient's observed ones, under an assumption about what follows
#' an intercurrent event, and then runs an ANCOVA at each visit. This is Wolbers et al.'s conditional mean imputation.
#' It has no random draws, and its standard error is a jackknife's.
#'
#' The imputation model is that of [adjust_repeated()], fitted without the outcomes that follow an event handled by
#' reference. Those outcomes still count in the ANCOVA, and in imputing the patient's other visits.
#'
#' | `strategy` | After the event, the patient has |
#' |---|---|
#' | `"mar"` | The means of their own arm: outcomes are missing at random |
#' | `"jump_to_reference"` | The means of the reference arm |
#' | `"copy_reference"` | The same, and is taken to have had them before it too |
#' | `"copy_increments"` | The gain that they had, and then the reference arm's changes from visit to visit |
#'
#' Under simple randomization the standard errors are rbmi's, with normal quantiles. Any other design takes its
#' reduction from the jackknife's pseudo-values. With over 1,000 patients, one Newton step takes the place of each refit
#' of the imputation model.
#'
#' @inheritParams adjust_repeated
#' @inheritSection adjust_repeated Visits and covariates
#' @param formula The imputation model, such as `CHG ~ BASE * AVISIT + TRT01P * AVISIT`.
#' @param analysis A one-sided formula of the ANCOVA's covariates, such as `~ BASE` or `~ TRT01P * BASE`. With `NULL`,
#'   the baseline terms of `formula`, with slopes that the arms share.
#' @param strategy What follows dropout. Its first visit is the one after the patient's last outcome, so earlier gaps
#'   are missing at random.
#' @param reference The name of the arm that the strategies refer to; by default the first level.
#' @param intercurrent A string: a column that gives a patient a strategy of their own, from the first row that has
#'   one. It is `NA` or blank before the event, so that visit needs a row even if it was missed. rbmi's "MAR", "JR",
#'   "CR" and "CIR" are read too. A patient with no entry takes `strategy` if they drop out.
#' @param delta What is added to each imputed outcome: numbers named by arm, such as `c(Drug = 2)`, or a string that
#'   names a column. [tipping_point()] tries a whole grid.
#' @param variance `"jackknife"` is the frequentist variance. Under a reference assumption it is smaller than that of
#'   Rubin's rules, and falls as more outcomes are missing. `"anchored"` keeps the loss of information as it is under
#'   `"mar"`, as Rubin's rules do: it holds each imputation's distance from its `"mar"` value fixed.
#' @param covariance The form of the imputation model's covariance, as in [adjust_repeated()]. With several, the first
#'   is taken that converges on all the patients and without each one.
#' @return A [trial_fit], with the fields of [adjust_repeated()] for the imputation model. `completed` holds the
#'   outcomes after imputation, with a row for each patient and a column for each visit. `strategies` counts the
#'   patients by strategy and arm, among those with a missing outcome or an event.
#' @references
#' Wolbers, Noci, Delmar, Gower-Page, Yiu and Bartlett (2022). Standard and reference-based conditional mean imputation.
#' *Pharmaceutical Statistics*.
#'
#' Carpenter, Roger and Kenward (2013). Analysis of longitudinal trials with protocol deviation. *Journal of
#' Biopharmaceutical Statistics*.
#' @family tools for missing data
#' @examples
#' chicks <- subset(ChickWeight, Time %in% c(6, 12, 18, 21) & Diet %in% c(1, 4))
#' fit <- adjust_imputed(weight ~ Diet * Time, chicks, "Diet", visit = "Time", id = "Chick",
#'                       strategy = "jump_to_reference", reference = "1")
#' fit
#' compare_arms(fit, at = list(visit = 21))
#' @export
adjust_imputed <- function(formula, data, treatment, design = design_simple(), visit, id = NULL, analysis = NULL,
                           strategy = c("mar", "jump_to_reference", "copy_reference", "copy_increments"),
                           reference = NULL, intercurrent = NULL, delta = NULL, variance = c("jackknife", "anchored"),
                           covariance = "us", by_arm = FALSE, reml = TRUE,
                           missing_covariates = c("error", "indicator", "impute", "drop"), population = NULL,
                           subgroups = NULL, ...) {
  check_call(...)
  if (missing(visit)) refuse_without_visit()
  run_analysis("imputed", given_arguments())
}

specify_imputed <- function() {
  new_specification(
    "imputed", adjust_imputed, options = imputed_options, outcome = "visits", auxiliary = "analysis",
    working = new_working_model(),
    read = function(models, data, arm, outcome, options) {
      outcome$patients <- c(outcome$patients, read_assumptions(outcome, data$.rows, arm, options))
      read_visit_model(models, data, arm, outcome, options)
    },
    check_model = function(model, options, design) check_visit_model(model, "imputed"),
    request = imputed_request, shift = imputed_request,
    estimands = visit_estimands(), estimand = function(options, binary, has_offset) "mean",
    # The design treats the pseudo-values by its small-sample rules.
    variance = function(options) "hc3",
    variance_words = c(
      jackknife = "the jackknife's, with normal quantiles",
      anchored = "the jackknife's, anchored to the information under missing at random, with normal quantiles"
    ),
    missing_words = imputation_words, is_long = function(options) TRUE,
    finish = name_imputations, model_words = imputed_model_words, notes = imputation_notes,
    references = function(options) "Wolbers et al. (2022)",
    truth = function(arguments, estimand) {
      at_random <- arguments$strategy == "mar" && is.null(c(arguments$intercurrent, arguments$delta))
      visit_truth("imputed", arguments, at_random)
    }
  )
}

imputed_options <- function(given) {
  analysis <- given$analysis
  if (!is.null(analysis) && !is_one_sided(analysis)) {
    refuse_argument("analysis", "a one-sided formula such as `~ BASE`", analysis)
  }
  options <- list(
    analysis = analysis, strategy = check_choice(given$strategy, names(strategy_words), "strategy"),
    reference = check_reference(given$reference),
    intercurrent = if (!is.null(given$intercurrent)) check_column_name(given$intercurrent, "intercurrent"),
    delta = check_delta(given$delta)
  )
  c(options, visit_model_options(given, c("jackknife", "anchored")))
}

imputed_request <- function(trial, options, setting) {
  patients <- trial$outcome$patients
  list(imputed = list(
    model = visit_model_request(trial, options), analysis = trial$auxiliary$covariates,
    strategies = as.list(names(strategy_words)), strategy = patients$strategy, from = patients$from,
    reference = reference_position(options$reference, list(arms = levels(trial$arm))),
    delta = as.vector(patients$delta), anchored = options$variance == "anchored"
  ))
}

name_imputations <- function(fit) {
  fit <- name_visit_model(fit)
  trial <- fit$trials[[1L]]
  patients <- trial$outcome$patients
  dimnames(fit$completed) <- list(patients$id, visit_labels(fit))
  affected <- patients$strategy > 1L | rowSums(is.na(patients$y)) > 0L
  counts <- lapply(seq_along(strategy_words), function(i) count_levels(trial$arm, affected & patients$strategy == i))
  fit$strategies <- structure(do.call(rbind, counts), dimnames = list(names(strategy_words), fit$arms))
  fit
}

imputed_model_words <- function(fit) {
  analysis <- fit$options$analysis
  paste0(
    visit_model_words(fit), "; and then, at each visit, an ANCOVA on ",
    if (is.null(analysis)) "that model's baseline terms" else deparse1(analysis[[2L]])
  )
}

imputation_words <- function(fit) {
  options <- fit$options
  delta <- options$delta
  paste0(
    "imputed by their conditional means, with ",
    if (!is.null(options$intercurrent)) paste0("the strategies in ", options$intercurrent, ", and otherwise "),
    "the strategy \"", strategy_words[[options$strategy]], "\" after dropout",
    if (options$strategy != "mar" || !is.null(options$intercurrent)) {
      paste0(". The reference is ", c(options$reference, fit[["arms"]], "the first arm")[1L])
    },
    if (is.character(delta)) paste(". Each imputed outcome gains its value of", delta),
    if (is.numeric(delta)) paste(". Each imputed outcome gains", enumerate(paste(as_label(delta), "in", names(delta))))
  )
}

imputation_notes <- function(fit) {
  used <- fit$strategies[rowSums(fit$strategies) > 0L, , drop = FALSE]
  by_arm <- apply(used, 1L, function(counts) paste(fit$arms, counts, collapse = ", "))
  c(
    visit_model_notes(fit),
    Strategy = if (nrow(used) > 0L) paste0(strategy_words[rownames(used)], " (", by_arm, ")", collapse = "; "),
    Jackknife = if (fit$refits == 0L) "one Newton step takes the place of each refit, as there are over 1,000 patients"
  )
}
