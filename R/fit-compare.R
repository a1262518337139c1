#' Compare the arms
#'
#' Gives treatment effects on any scale, with tests and intervals that are right for the design.
#'
#' Ratios carry the delta-method `std.error` on their own scale. By default they are tested, and
#' given intervals, on the log scale. Degrees of freedom are Bell and McCaffrey's, and are `Inf` for the
#' large-sample variances. A single-step multiplicity rule adjusts both the p-values and the intervals, so an
#' interval excludes `null` exactly when its p-value is below `1 - level`. A stepwise rule has no matching intervals,
#' and leaves them unadjusted. A rule covers all the rows that are returned
#' with an estimate, over subgroups, visits, categories and horizons too.
#'
#' Under rerandomization, p-values and intervals come from Wang and Li's non-normal law, and `std.error`
#' is that law's standard deviation. With one contrast every multiplicity rule gives that same result.
#' With several, `"max_t"` and `"scheffe"` do not apply, since they need a joint normal law.
#'
#' @section Score intervals for risks:
#' A Wald interval, the estimate plus or minus a multiple of `std.error`, is too short just where an arm has few
#' events by chance. So two risks are compared by Miettinen and Nurminen's score statistic, taken at the adjusted
#' risks, with its variance scaled by what the covariates and the design have saved. With neither, it is their
#' interval exactly. `std.error` is the robust one in either case, and `statistic` is then not the estimate over it.
#' `df` is `Inf`, unless the trial is so small that the saving is itself uncertain.
#'
#' This is the default for a binary outcome in [adjust_linear()], [adjust_glm()] and [adjust_ml()], and for each
#' cut in [adjust_ordinal()], with no `cluster` and with `variance = "hc2"` or `"hc3"`. It works with no events in an
#' arm. A ratio is then 0 or infinite and has no `std.error`, and a warning says so. A matrix or function as `scale`, a
#' ratio with `log_interval = FALSE`, and a fit saved by version 0.1.0 take Wald's interval.
#'
#' @section Skewed outcomes:
#' With a skewed outcome and arms of unequal size, the estimate is skewed too, and Wald's test rejects too often in one
#' tail. So comparisons of means, restricted means, times lost and mean counts are corrected by Hall's transformation,
#' under `variance = "hc2"` and `"hc3"`. The interval is then not symmetric, `statistic` is the transformed one, and the
#' printout says so. Equal arms and large trials have too little skewness to correct, and keep Wald's numbers.
#'
#' The correction restores the type I error where the arms are alike. Where their spreads or shapes differ, it can help
#' or harm: `vignette("methods")` has the figures. Pooled fits, [adjust_imputed()], interim looks, ratios with
#' `log_interval = FALSE`, and tests of several contrasts at once are not corrected.
#'
#' @param fit A [trial_fit]; or a [joint_fit()], whose page says how to give each endpoint its own values.
#' @param scale `"difference"` (the default), `"ratio"`, `"log_ratio"`, `"odds_ratio"` or
#'   `"log_odds_ratio"`. Or a numeric matrix with one row per contrast and one column per arm, in
#'   level order or named. Or a smooth function of the named arm values that returns one or more
#'   numbers. Hazard fits take `"ratio"` (their default) and `"log_ratio"`; Mantel-Haenszel fits the five names;
#'   and fits of wins `"probability"` (their default), `"win_odds"` and `"net_benefit"`.
#' @param reference The name of the reference arm; by default the first level.
#' @param pairs `"reference"` compares each arm with the reference, and `"all"` every pair.
#' @param null The value under the null hypothesis, on the scale of the estimate: a margin, for
#'   non-inferiority. One number, or one for each contrast. By default it is no effect: 0, 1 for a ratio, or 0.5 for a
#'   probability. For a function it is the function's value where the arms are equal, or 0 if that depends on their
#'   common value. Named numbers, as in `c("b - a" = -2)`, go to the contrasts of those names, and any other contrast
#'   keeps the default.
#' @param alternative `"two.sided"`, `"less"` or `"greater"`. A one-sided test has a one-sided
#'   interval, which for a difference of risks ends at -1 or 1.
#' @param level The confidence level, between 0 and 1.
#' @param multiplicity `"none"`; `"bonferroni"`; `"max_t"`, the single-step rule from the joint law of
#'   the statistics (Dunnett's against a reference, Tukey's for all pairs); or `"scheffe"`, a band
#'   that holds for every contrast among the arms at once. Or a stepwise rule: `"holm"`; `"hochberg"`, which assumes
#'   that the tests are positively dependent; or `"fixed_sequence"`, which tests each row at the full level until one
#'   fails.
#' @param sequence For `"fixed_sequence"`, the numbers of the rows in the order of testing; by default, their own order.
#' @param log_interval `FALSE` tests ratios and wins, and gives their intervals, on their own scale.
#' @param interval `"score"` or `"wald"`, for both the intervals and the tests. With `NULL`, the first wherever it
#'   applies, except in [adjust_mh()]. `"wald"` also leaves out the correction for skewness.
#' @param at A named list that chooses among a fit's subgroups, visits, categories or horizons, as in
#'   `list(visit = "Week 24")`, `list(subgroup = "SEX", level = "F")` or `list(horizon = c(365, 730))`. With `NULL`, all
#'   of them.
#' @param average `"visit"` takes each arm's mean over the visits that `at` selects, with equal weights.
#'   `"category"` takes the mean of the contrasts at an ordinal outcome's cuts; for a ratio, that of their logarithms.
#' @param ... Must be empty.
#' @return A data frame of class `trial_comparison`, with the columns `contrast`, `estimate`,
#'   `std.error`, `statistic`, `df`, `p.value`, `conf.low` and `conf.high`. Its attribute
#'   `vcov` is the contrasts' covariance, on the scale on which they are tested. See [trial_comparison] for its methods.
#'
#'   The keys that the fit has among `subgroup`, `level`, `visit`, `category` and `horizon` come first,
#'   and each has a row for
#'   every contrast. With subgroups, the table ends with the rows analysed in the level, `n`, and in the two arms,
#'   `n.arm` and `n.reference`; and with the `reason` why a row has no estimate. At a visit, those count the patients
#'   who have an outcome there.
#' @references Miettinen and Nurminen (1985). Comparative analysis of two rates. *Statistics in Medicine*.
#'
#'   Hall (1992). On the removal of skewness by transformation. *Journal of the Royal Statistical Society B*.
#' @seealso [test_arms()] for the test that all arms are equal, and [test_subgroups()] for interactions.
#' @family comparisons and tests
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' compare_arms(fit, reference = "Cont", multiplicity = "max_t")
#'
#' # Is CBT at most 10 pounds worse than family therapy?
#' compare_arms(fit, c(CBT = 1, Cont = 0, FT = -1), null = -10, alternative = "greater")
#'
#' compare_arms(fit, function(mean) c(percent = 100 * (mean[["FT"]] / mean[["Cont"]] - 1)))
#' @export
compare_arms <- function(fit, scale = NULL, reference = NULL, pairs = c("reference", "all"), null = NULL,
                         alternative = c("two.sided", "less", "greater"), level = 0.95,
                         multiplicity = c("none", "scheffe", "max_t", "bonferroni", "holm", "hochberg",
                                          "fixed_sequence"),
                         log_interval = TRUE, interval = NULL, at = NULL, average = NULL, sequence = NULL, ...) {
  check_call(...)
  if (is_joint(fit)) {
    return(compare_endpoints(check_joint(fit), mget(setdiff(names(match.call())[-1L], "fit"))))
  }
  # Without its class, a list's fields are read without a search for methods, which takes a tenth of this call.
  fit <- unclass(check_fit(fit))
  averaged <- resolve_average(fit, average, at, scale)
  fit <- averaged$fit
  at <- averaged$at
  contrasts <- resolve_contrasts(fit, scale, reference, pairs, check_flag(log_interval, "log_interval"), interval, at)
  contrasts$average <- averaged$average
  test <- c(list(null = resolve_null(null, contrasts)), check_test(alternative, level, multiplicity))
  test$sequence <- check_sequence(sequence, test$multiplicity, length(row_blocks(contrasts)))
  table <- contrast_table(fit, contrasts, test)
  warn_incomplete_rows(table, fit, contrasts)
  # From here on, these say what was done.
  contrasts$interval <- attr(table, "interval")
  contrasts$corrects_skewness <- attr(table, "is_skewed")
  attr(table, "interval") <- attr(table, "is_skewed") <- NULL
  context <- c(fit_context(fit), fit[c("n", "blocks", "sampling", "unadjusted")])
  if (!is.null(at)) {
    chosen <- lapply(option_keys(block_keys(fit, contrasts$blocks)), unique)
    context$options[names(chosen)] <- chosen
  }
  attr(table, "comparison") <- list(
    format = fit_format, fit = context, contrasts = contrasts, test = test, table = c(table),
    vcov = attr(table, "vcov"),
    interactions = if (any(is_subgroup(fit, contrasts$blocks))) without_warnings(interaction_table(fit, contrasts))
  )
  class(table) <- c("trial_comparison", "data.frame")
  table
}

# Enough of a fit to say what it estimates.
fit_context <- function(fit) {
  kept <- c(defining_options, specification_of(fit)$several, "variance", "link", "visit")
  context <- fit[c("estimator", "estimand", "outcome", "event", "treatment", "arms", "warnings")]
  own <- list(labels = fit[["labels"]], options = fit$options[names(fit$options) %in% kept])
  c(context, own, compact(list(records = fit[["records"]], model_terms = model_terms(fit), wins = fit[["wins"]])))
}

# The right of the formula, without its environment. A fit's context has only this.
model_terms <- function(fit) {
  if (is.null(fit[["formula"]])) fit[["model_terms"]] else fit$formula[[3L]]
}

# The options that change what is estimated.
defining_options <- c("population", "horizon", "cause", "terminal", "better", "margin", "cluster_weight", "ls_means")

# What `compare_arms()` kept beside its table.
about_comparison <- function(comparison) {
  about <- attr(comparison, "comparison")
  if (is.null(about) || !is.null(about[["format"]])) about else upgrade_comparison(about)
}

check_test <- function(alternative, level, multiplicity) {
  list(
    alternative = check_choice(alternative, c("two.sided", "less", "greater"), "alternative"),
    level = check_probability(level, "level"),
    multiplicity = check_multiplicity(multiplicity)
  )
}

comparison_request <- function(fit, contrasts, test, guard) {
  blocks <- contrasts$blocks
  rows <- length(blocks) * length(contrasts$labels)
  if (rows > size_limits$contrasts) {
    abort(
      "too_large", "The table would have ", counted(rows, "contrast"), "; the limit is ",
      format_count(size_limits$contrasts), ". Ask for fewer `pairs`, or choose some blocks with `at`."
    )
  }
  test$alternative <- core_alternative(test$alternative)
  test$null <- rep(test$null, length(blocks))
  test$ends <- if (test$alternative == "two_sided") c(-Inf, Inf) else contrast_ends(fit, contrasts)
  test$corrects_skewness <- isTRUE(contrasts[["corrects_skewness"]])
  test$sequence <- if (!is.null(test[["sequence"]])) test$sequence - 1L
  list(
    query = contrast_query(contrasts, fit$arms, guard), blocks = blocks, is_subgroup = is_subgroup(fit, blocks),
    test = test
  )
}

core_alternative <- function(alternative) {
  if (alternative == "two.sided") "two_sided" else alternative
}

# Each row's block, in a table of these contrasts.
row_blocks <- function(contrasts) {
  rep(contrasts$blocks, each = length(contrasts$labels))
}

# The columns that say what each row is.
row_keys <- function(fit, contrasts) {
  c(block_keys(fit, row_blocks(contrasts)), list(contrast = rep(contrasts$labels, length(contrasts$blocks))))
}

contrast_table <- function(fit, contrasts, test, sampling = fit$sampling) {
  guard <- if (!is.null(contrasts$fun)) new_guard()
  endpoint <- list(sampling = sampling, comparison = comparison_request(fit, contrasts, test, guard))
  result <- call_core("compare", list(endpoints = list(endpoint)), fit_labels(fit), guard)
  columns <- result$columns
  if (has_subgroups(fit)) {
    failed <- lengths(result$failures) > 0L
    columns <- c(lapply(columns, replace, failed, NA), subgroup_columns(fit, contrasts, result$failures))
  }
  table <- new_table(c(row_keys(fit, contrasts), columns))
  attr(table, "vcov") <- compared_vcov(result)
  attr(table, "interval") <- if (result$score) "score" else "wald"
  attr(table, "is_skewed") <- if (result$skewed) TRUE
  table
}

# The core leaves out the rows that failed.
compared_vcov <- function(result) {
  vcov <- result$vcov
  failed <- lengths(result$failures) > 0L
  if (any(failed)) vcov <- replace(matrix(NaN, length(failed), length(failed)), outer(!failed, !failed, `&`), vcov)
  undefined_where(vcov, is.na(result$columns$std.error))
}

subgroup_columns <- function(fit, contrasts, failures) {
  blocks <- row_blocks(contrasts)
  in_arm <- function(arm) fit$blocks$n[cbind(blocks, rep_len(if (is.null(arm)) NA_integer_ else arm, length(blocks)))]
  list(
    n = as.integer(rowSums(fit$blocks$n))[blocks], n.arm = in_arm(contrasts[["arm"]]),
    n.reference = in_arm(contrasts[["reference"]]), reason = reasons_in(fit, blocks, failures)
  )
}

# The values of `coef()` in some `blocks`, each with its own interval. `contrast` holds their arms.
value_table <- function(fit, level = 0.95, sampling = fit$sampling, blocks = all_blocks(fit)) {
  rows <- sampling$table
  arms <- rows$arm[intersect(leading_values(rows), which(rows$block == 1L))]
  scale <- specification_of(fit)$pairs$coef
  contrasts <- if (!is.null(scale)) pair_contrasts(fit$arms, scale, 1L, "reference", TRUE)
  contrasts[c("labels", "blocks")] <- list(fit$arms[arms], blocks)
  test <- list(
    null = rep(no_effect(scale), length(arms)), alternative = "two.sided", level = level, multiplicity = "none"
  )
  table <- contrast_table(fit, contrasts, test, sampling)
  attr(table, "interval") <- NULL
  fixed <- is.na(table$conf.low)
  table$conf.low[fixed] <- table$conf.high[fixed] <- table$estimate[fixed]
  table[c("n.arm", "n.reference")] <- NULL
  table$n <- fit$blocks$n[cbind(rep(blocks, each = length(arms)), arms)]
  table
}

resolve_null <- function(null, contrasts) {
  count <- length(contrasts$labels)
  if (is.null(null)) {
    return(null_values(contrasts))
  }
  range <- scale_range(if (isTRUE(contrasts$log_interval)) contrasts$scale else "difference")
  wanted <- paste0("one ", range$words, ", or one for each contrast")
  fits <- !is.null(names(null)) || length(null) %in% c(1L, count)
  values <- check_number(null, "null", wanted, fits & null > range$low & null < range$high, TRUE)
  values <- by_contrast(values, names(null), contrasts$labels, "null")
  if (anyNA(values)) ifelse(is.na(values), null_values(contrasts), values) else values
}

# Each contrast's value where the arms are equal.
null_values <- function(contrasts) {
  equal <- contrasts[["equal"]]
  if (anyNA(equal)) {
    warn(
      "argument", "The function given as `scale` has no value for ", quoted(contrasts$labels[is.na(equal)]),
      " where the arms are equal, so that is tested against 0. Give `null`."
    )
  }
  if (is.null(equal)) rep.int(no_effect(contrasts$scale), length(contrasts$labels)) else replace(equal, is.na(equal), 0)
}

# One value for each contrast: by name where there are names, and then NA for a contrast that is not named.
by_contrast <- function(values, names, labels, argument) {
  if (is_incidental_name(names, labels)) {
    if (length(labels) > 1L) {
      warn("argument", "`", argument, "` names ", quoted(names), ", which is no contrast, so it applies to them all.")
    }
    names <- NULL
  }
  if (is.null(names)) {
    return(rep_len(values, length(labels)))
  }
  for (name in setdiff(check_contrast_names(names, argument), labels)) {
    abort(
      "argument", "`", argument, "` names ", quoted(name), ", which is not among the contrasts: ", quoted(labels),
      ". Use those names, or remove the names with `unname()`."
    )
  }
  values[match(labels, names)]
}

# A single number often has a name from where it was kept, as `margins["primary"]` does.
is_incidental_name <- function(names, labels) {
  if (length(names) != 1L || names %in% labels || grepl(" (-|/|vs) ", names)) {
    return(FALSE)
  }
  # An arm's name would be meant for that arm's contrast alone.
  length(labels) <= 1L || !any(grepl(names, labels, fixed = TRUE))
}

check_contrast_names <- function(names, argument) {
  if (anyNA(names) || !all(nzchar(names)) || anyDuplicated(names) > 0L) {
    abort("argument", "`", argument, "` has an empty or repeated name. Give each number its own contrast's, or none.")
  }
  names
}
