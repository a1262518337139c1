#' Test that all arms are equal
#'
#' A test under the trial's design. For two arms it is the two-sided test of [compare_arms()].
#'
#' With the default variance, Wald's statistic is referred to Johansen's F law, which with no covariates is
#' Welch's analysis of variance. With a large-sample variance it is referred to chi-square. Risks take a score
#' test wherever [compare_arms()] does: with no covariates it is Pearson's chi-square times `(n - 1) / n`. For
#' [adjust_hazard()] it is that fit's `test`, and for [adjust_wins()] the adjusted Wilcoxon test. With `pairs`, those
#' two test each pair of arms by itself, with no allowance for multiplicity.
#'
#' @inheritParams compare_arms
#' @param test `"score"` or `"wald"`. With `NULL`, the first wherever [compare_arms()] takes it by default, unless the
#'   fit's plan took Wald's interval. Two arms' means are corrected for skewness as they are there, unless this is
#'   `"wald"`. A fit of hazards or wins takes only `NULL`. For [adjust_mh()], `"cmh"` is the
#'   Cochran-Mantel-Haenszel test of general association, with no continuity correction.
#' @param average `"visit"` or `"category"` tests the arms' plain means over those that `at` selects.
#' @param pairs For a fit of hazards or wins: `"reference"` tests each arm against the `reference`, and `"all"` every
#'   pair. With `NULL` and no `reference`, all the arms are tested at once.
#' @return A data frame with the `statistic`, its `df`, the denominator's `df.residual` and the `p.value`. A test of
#'   two arms' hazards or wins adds the signed `z`. It has one row, or one for each subgroup, visit, category and
#'   horizon, with their keys as in [compare_arms()]. With `pairs`, each has a row for every `contrast`.
#' @family comparisons and tests
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' test_arms(adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat"))
#' @export
test_arms <- function(fit, test = NULL, at = NULL, average = NULL, pairs = NULL, reference = NULL, ...) {
  check_call(...)
  if (is_joint(fit)) {
    return(test_endpoints(check_joint(fit), mget(setdiff(names(match.call())[-1L], "fit"))))
  }
  fit <- check_fit(fit)
  by_strata <- !is.null(specification_of(fit)$pairs[["by_strata"]])
  if (identical(test, "cmh") && !by_strata) {
    abort("argument", "`test = \"cmh\"` is for a fit of `adjust_mh()`. Use that, or leave `test` out.")
  }
  test <- if (!is.null(test)) check_choice(test, c("score", "wald", "cmh"), "test")
  if (!is.null(test) && !is.null(fit$scores)) {
    abort("argument", "This fit has the test that `adjust_", fit$estimator, "()` was given. Leave `test` out here.")
  }
  averaged <- resolve_average(fit, average, at)
  if (!is.null(pairs) || !is.null(reference)) {
    table <- pairs_table(fit, select_blocks(fit, at), if (is.null(pairs)) "reference" else pairs, reference)
    return(as_test(table, fit, "test_arms", test_words(fit)))
  }
  score <- if (is.null(test)) defaults_to_score(averaged$fit) else test != "wald"
  is_plain <- identical(c(test, fit[["compare"]]$interval)[1L], "wald")
  tested <- if (is_plain) without_skewness(averaged$fit) else averaged$fit
  table <- arms_table(tested, select_blocks(averaged$fit, averaged$at), score)
  table <- as_test(table, fit, "test_arms", test_words(fit, score))
  if (score && by_strata) structure(table, class = c("trial_cmh", "data.frame")) else table
}

test_words <- function(fit, score = FALSE) {
  specification <- specification_of(fit)
  if (!is.null(fit$scores)) {
    specification$test_words(fit$options)
  } else if (!score) {
    "Wald test"
  } else if (is.null(specification$pairs)) {
    "score test"
  } else {
    "Cochran-Mantel-Haenszel test"
  }
}

# A table of tests keeps what `as_ard()` needs: the function that made it as its `context`, and its `method` in words.
as_test <- function(table, fit, context, method) {
  structure(table, test = list(fit = fit_context(fit), context = context, method = method))
}

# `alternative` is for the second arm against the first.
arms_table <- function(fit, blocks, score = FALSE, alternative = "two.sided") {
  if (score && !is.null(specification_of(fit)$pairs[["by_strata"]]) && is.null(fit$sampling[["counts"]])) {
    stop(core_condition("error", "no_tables", fit_labels(fit)))
  }
  request <- list(
    sampling = if (is.null(fit$scores)) fit$sampling else fit$scores$sampling, score = score,
    alternative = core_alternative(alternative)
  )
  signed <- !is.null(fit$scores) && length(fit$arms) == 2L
  absent <- if (signed) signed_test_columns(NULL) else test_columns(NULL)
  table_by_block(fit, blocks, "test", absent, function(block) {
    result <- call_core("test_arms", c(request, list(block = block)), fit_labels(fit, block))
    if (signed) signed_test_columns(result) else test_columns(result$test)
  })
}

# The estimator's own test of each pair of arms, on those two arms' patients.
pairs_table <- function(fit, blocks, pairs, reference) {
  if (is.null(fit$scores)) {
    abort(
      "argument", "`pairs` and `reference` are for a fit with a test of its own, as `adjust_hazard()` and ",
      "`adjust_wins()` give. For this fit, `compare_arms()` tests each pair."
    )
  }
  pairs <- check_choice(pairs, c("reference", "all"), "pairs")
  scale <- allowed_scales(specification_of(fit))[1L]
  contrasts <- pair_contrasts(fit$arms, scale, reference_position(reference, fit), pairs, TRUE)
  columns <- function(results) c(list(contrast = contrasts$labels), stack_columns(lapply(results, signed_test_columns)))
  rule <- design_rule(fit$design, fit$arms)
  table_by_block(fit, blocks, "test", columns(vector("list", length(contrasts$labels))), function(block) {
    more <- list(pairs = contrasts[c("arm", "reference")])
    results <- call_analysis("test_pairs", fit, rule, "Testing the pairs", block, more)
    if (any(lengths(results) == 0L)) {
      warn(
        "no_variance", "There is no test of ",
        quoted(block_labels(fit, block, contrasts$labels[lengths(results) == 0L])),
        ", since `", fit$outcome, "` tells no two patients of those arms apart."
      )
    }
    columns(results)
  })
}

signed_test_columns <- function(result) {
  c(test_columns(result$test), list(z = if (is.null(result)) NA_real_ else result$sign * sqrt(result$test$statistic)))
}

test_columns <- function(test) {
  figures <- if (is.null(test)) rep(list(NA_real_), 4L) else test[c("statistic", "rank", "df", "p_value")]
  stats::setNames(figures, c("statistic", "df", "df.residual", "p.value"))
}

# An estimator's own test is of no difference between any arms. So it is a comparison's test only where there are
# two, and no margin.
takes_own_test <- function(specification, arms, null, scale) {
  !is.null(specification$test_words) && length(arms) == 2L && all(null == no_effect(scale))
}

# The comparison's alternative for that test, whose sign is that of the second arm against the first, whichever is the
# reference. NULL where it does not apply.
own_alternative <- function(fit, contrasts, test) {
  if (takes_own_test(specification_of(fit), fit$arms, test$null, contrasts$scale)) {
    reversed <- c(two.sided = "two.sided", less = "greater", greater = "less")
    if (contrasts$reference == 1L) test$alternative else reversed[[test$alternative]]
  }
}

#' Test whether the treatment effect differs between subgroups
#'
#' For each variable in a fit's `subgroups`, tests that the effects of the arms are the same in all its levels. This
#' is the test of interaction that goes beside a subgroup forest plot.
#'
#' It is Wald's test on the levels' own estimates, with their covariance under the trial's design. That covariance
#' matters: a design that balances sites makes two levels' estimates negatively correlated. With the default
#' variance the statistic is referred to Johansen's F law, and otherwise to chi-square. A variable's test does not
#' depend on which other variables are listed.
#'
#' Interaction depends on the scale: equal risk ratios are unequal risk differences. Ratios are compared by their
#' logarithms. A level with no finite estimate on the scale, or with no variance, as where two arms have no events, is
#' left out of the test, with a warning. A fit from [run_plan()] takes its plan's scale, reference and average unless it
#' is given one of them.
#'
#' @inheritParams compare_arms
#' @param fit A [trial_fit] that was given `subgroups`.
#' @param average `"visit"` or `"category"`, as in [compare_arms()], over all of them.
#' @param reference The name of the reference arm. It changes the test only for the hazard ratios, wins and
#'   Mantel-Haenszel differences of three or more arms, which are estimated pair by pair.
#' @return A data frame with one row for each variable, and each visit or horizon where there are several: `subgroup`,
#'   the `statistic`, its `df`, the `p.value`, the denominator's `df.residual`, and the count of levels `omitted`.
#' @seealso `vignette("subgroups")`
#' @family comparisons and tests
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_glm(status ~ rx + age + extent, deaths, "rx", design_block(~ node4),
#'                   family = binomial(), subgroups = ~ sex + node4 + I(age >= 65))
#' test_subgroups(fit, "ratio")
#' @export
test_subgroups <- function(fit, scale = NULL, reference = NULL, average = NULL, ...) {
  check_call(...)
  fit <- check_fit(fit)
  if (!has_subgroups(fit)) {
    abort("argument", "`fit` has no subgroups. Fit it again with `subgroups`, as in `subgroups = ~ SEX + AGEGR1`.")
  }
  if (!is.null(fit[["comparison"]]) && is.null(scale) && is.null(reference) && is.null(average)) {
    planned <- about_comparison(fit$comparison)$contrasts
    fit <- average_blocks(fit, planned[["average"]])
    contrasts <- replace(planned, c("interval", "blocks"), list("wald", all_blocks(fit)))
  } else {
    fit <- resolve_average(fit, average, NULL, scale)$fit
    contrasts <- resolve_contrasts(fit, scale, reference, "reference", TRUE, "wald")
  }
  as_test(interaction_table(fit, contrasts), fit, "test_subgroups", interaction_words(contrasts))
}

interaction_words <- function(contrasts) {
  paste("test of interaction on the", chartr("_", " ", contrasts$scale))
}

# One row for each subgroup variable that has a level among the contrasts' blocks. The test is of all its levels.
interaction_table <- function(fit, contrasts) {
  if (!is.null(contrasts[["arm"]])) {
    # All pairs say no more than those with one reference do.
    pairs <- pair_contrasts(fit$arms, contrasts$scale, contrasts$reference[1L], "reference", TRUE)
    contrasts <- c(pairs, list(interval = "wald", blocks = contrasts$blocks, by_strata = contrasts[["by_strata"]]))
  }
  family <- fit$blocks$family
  families <- lapply(setdiff(family[contrasts$blocks], NA), function(one) which(family == one))
  guard <- new_guard()
  request <- list(sampling = fit$sampling, query = contrast_query(contrasts, fit$arms, guard), families = families)
  results <- call_core("test_interactions", request, fit_labels(fit), guard)
  keys <- block_keys(fit, vapply(families, `[`, 1L, 1L))
  Map(warn_partial_interaction, results, families, MoreArgs = list(fit = fit))
  columns <- stack_columns(lapply(results, function(result) test_columns(result$test)))
  columns$omitted <- lengths(families) - vapply(results, function(result) length(result$kept), 1L)
  new_table(c(keys[names(keys) != "level"], columns[c("statistic", "df", "p.value", "df.residual", "omitted")]))
}

warn_partial_interaction <- function(result, blocks, fit) {
  variable <- backticked(fit$blocks$keys$subgroup[blocks[1L]])
  omitted <- setdiff(blocks, result$kept)
  if (!is.null(result$failure)) {
    reason <- reason_of(core_condition("error", result$failure, fit_labels(fit)))
    warn("small_subgroup", "There is no interaction test for ", variable, ": ", reason, ".")
  } else if (length(omitted) > 0L) {
    warn(
      "small_subgroup", "The interaction test for ", variable, " leaves out ",
      enumerate(key_labels(block_keys(fit, omitted)), most = 5L), ", with no finite estimate on this scale ",
      "or no variance. Merge small levels."
    )
  }
}
