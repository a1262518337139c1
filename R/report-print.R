#' @export
print.trial_fit <- function(x, digits = 3L, ...) {
  use_plain_settings()
  fit <- check_fit(x)
  print_fit(fit, digits, printed_comparisons(fit), fit[["test"]], planned_test_heading(fit))
  invisible(x)
}

# Where the `test` is the estimator's own of two arms, it stands in for the comparisons' p-values.
print_fit <- function(fit, digits, comparisons, test, heading) {
  print_fields(c(
    Estimand = describe_target(fit),
    Records = describe_records(fit[["records"]]),
    Patients = describe_patients(fit),
    describe_missing(fit),
    Model = describe_model(fit),
    Subgroups = describe_subgroups(fit$options, describe_unplaced(fit)),
    Design = describe_design(fit),
    Variance = describe_variance(fit),
    Precision = describe_saving(fit),
    Pooled = if (is_pooled(fit)) describe_pooling(fit), describe_notes(fit),
    Plan = fit$plan_hash, Data = fit$data_hash,
    describe_warnings(fit)
  ))
  cat("\n")
  print_arms(fit, digits)
  tables <- if (has_own_reports(fit)) specification_of(fit)$tables(fit)
  Map(print_table, names(tables), tables)
  for (comparison in comparisons) {
    cat("\n")
    print_shown(comparison, digits, p_values = !is.data.frame(test) || !has_own_p_value(fit, comparison))
  }
  if (is.data.frame(test)) print_tests(heading, test, key_labels(test[names(fit$blocks$keys)]))
}

has_own_p_value <- function(fit, comparison) {
  about <- about_comparison(comparison)
  !is.null(about) && !is.null(fit$scores) && about$test$multiplicity == "none" &&
    !is.null(own_alternative(fit, about$contrasts, about$test))
}

print_shown <- function(comparison, digits, p_values = TRUE) {
  if (is_error(comparison)) {
    writeLines(strwrap(conditionMessage(comparison)))
  } else if (p_values) {
    print(comparison, digits = digits)
  } else {
    print_comparison(comparison, digits, p_values)
  }
}

print_table <- function(heading, columns) {
  cat("", strwrap(paste0(heading, if (is.null(columns)) "." else ":")), sep = "\n")
  if (!is.null(columns)) print_columns(columns)
}

# Each arm in each block: its counts, and its value or its events.
print_arms <- function(fit, digits) {
  blocks <- rep(all_blocks(fit), each = length(fit$arms))
  labels <- c(key_columns(block_keys(fit, blocks)), list(Arm = rep_len(fit$arms, length(blocks))))
  randomized <- if (length(fit$blocks$keys) == 0L) {
    heading <- if (is.null(fit$options[["cluster"]])) "Randomized" else "Clusters"
    stats::setNames(list(format_count(fit$randomized)), heading)
  }
  results <- if (has_arm_values(fit)) {
    estimate_columns(value_table(fit), 0.95, digits)
  } else if (!is.null(fit$blocks$events)) {
    list(Events = format_count(c(t(fit$blocks$events))))
  }
  analysed <- stats::setNames(list(format_count(c(t(fit$blocks$n)))), if (has_visits(fit)) "Observed" else "Analysed")
  print_columns(c(labels, randomized, analysed, results), left = length(labels))
}

# The keys as printed columns. A label that repeats the row above is left out.
key_columns <- function(keys) {
  others <- option_keys(keys)
  columns <- c(
    if (!is.null(keys[["subgroup"]])) list(Subgroup = key_labels(keys[c("subgroup", "level")])),
    stats::setNames(lapply(others, as_label), sentence_case(names(others)))
  )
  is_repeat <- function(j) duplicated(do.call(paste, unname(columns[seq_len(j)])))
  Map(function(column, j) replace(column, is_repeat(j), ""), columns, seq_along(columns))
}

planned_test_heading <- function(fit) {
  about <- about_comparison(fit$comparison)
  one_sided <- isTRUE(own_alternative(fit, about$contrasts, about$test) != "two.sided")
  sides <- if (one_sided) "one-sided" else "two-sided"
  paste0("Planned test: the ", specification_of(fit)$test_words(fit$options), ", ", sides)
}

# `tests` is a table of `test_arms()` or `test_subgroups()`. `labels` name its rows, where the fit has keys.
print_tests <- function(heading, tests, labels) {
  figures <- sprintf("statistic %.2f on %.0f df, p-value %s", tests$statistic, tests$df, format_p(tests$p.value))
  partial <- which(tests[["omitted"]] > 0L)
  figures[partial] <- paste0(figures[partial], ", without ", counted(tests$omitted[partial], "level"))
  figures[is.na(tests$statistic)] <- "none"
  if (length(labels) == 0L) {
    cat("", strwrap(paste0(heading, ": ", figures)), sep = "\n")
  } else {
    cat("", paste0(heading, ":"), paste0("  ", format(paste0(labels, ":")), " ", figures), sep = "\n")
  }
}

# Such as "sex, horizon = 365", for the rows of a table that has a fit's keys.
variable_labels <- function(table, fit) {
  others <- as.list(table)[names(option_keys(fit$blocks$keys))]
  paste0(table$subgroup, if (length(others) > 0L) paste0(", ", key_labels(others)))
}

# One that cannot be made is its error.
printed_comparisons <- function(fit) {
  if (!is.null(fit[["comparison"]])) {
    return(list(fit[["comparison"]]))
  }
  # The fit's own warning is in the printout.
  compare <- function(...) attempt(without_warnings(compare_arms(fit, ...)))
  lapply(specification_of(fit)$shown, do.call, what = compare)
}

#' @export
print.summary.trial_fit <- function(x, digits = 3L, ...) {
  use_plain_settings()
  fit <- check_fit(x$fit)
  about <- about_comparison(x$comparison)
  is_this <- function(shown) identical(c(x$comparison), c(shown))
  comparisons <- c(Filter(Negate(is_this), printed_comparisons(fit)), list(x$comparison))
  heading <- paste0("All arms equal, by the ", test_words(fit, identical(about$contrasts$interval, "score")))
  if (!is.null(fit[["test"]]) && length(comparisons) == 1L) {
    print_fit(fit, digits, comparisons, fit$test, planned_test_heading(fit))
  } else if (length(fit$arms) > 2L) {
    print_fit(fit, digits, comparisons, x$test, heading)
  } else {
    # Two arms have one p-value.
    is_own <- has_own_p_value(fit, x$comparison) && about$test$alternative == "two.sided"
    print_fit(fit, digits, if (is_own) comparisons else list(x$comparison), if (is_own) x$test, heading)
  }
  invisible(x)
}

#' @export
print.trial_comparison <- function(x, digits = 3L, ...) {
  use_plain_settings()
  if (!is_whole_comparison(x)) {
    origins <- if (all(names(x) %in% c(key_names, "contrast", comparison_statistics, count_columns))) row_origins(x)
    if (is.null(origins)) {
      return(print(as.data.frame(x), digits = if (!missing(digits)) digits, ...))
    }
    print_rows(x, origins, digits)
    return(invisible(x))
  }
  print_comparison(x, digits, p_values = TRUE)
}

print_comparison <- function(x, digits, p_values) {
  about <- about_comparison(x)
  keys <- block_keys(about$fit, row_blocks(about$contrasts))
  labels <- c(key_columns(keys), list(Contrast = x$contrast))
  failed <- !is.na(x[["reason"]])
  cat(strwrap(describe_comparison(about, p_values)), "", sep = "\n")
  counts <- if (has_subgroups(about$fit)) list(N = format_count(compared_counts(x)))
  print_columns(c(labels, counts, tested_columns(x, digits)[seq_len(3L + p_values)]), length(labels))
  if (any(failed)) {
    reasons <- paste0("No estimate for ", key_labels(keys), ": ", x$reason, ".")
    cat("", strwrap(unique(reasons[failed]), exdent = 2L), sep = "\n")
  }
  if (!is.null(about$interactions)) {
    print_tests("Interaction with the treatment", about$interactions, variable_labels(about$interactions, about$fit))
  }
  invisible(x)
}

# A comparison's estimates, intervals and p-values as text.
tested_columns <- function(comparison, digits, test = about_comparison(comparison)$test) {
  columns <- estimate_columns(comparison, test$level, digits)
  if (test$multiplicity %in% stepwise_rules) names(columns)[3L] <- paste("Unadjusted", names(columns)[3L])
  c(columns, list("p-value" = replace(format_p(comparison$p.value), !is.na(comparison[["reason"]]), "-")))
}

#' @export
print.trial_cmh <- function(x, ...) {
  use_plain_settings()
  cat(
    "Cochran-Mantel-Haenszel test that the arms are equal within every stratum.",
    "It takes each table's margins as fixed, and ignores the design.", "", sep = "\n"
  )
  NextMethod()
}

#' @export
print.trial_quantiles <- function(x, ...) {
  use_plain_settings()
  if (!all(c("arm", "probability", "estimate", "conf.low", "conf.high") %in% names(x)) || is.null(attr(x, "level"))) {
    return(NextMethod())
  }
  labels <- c(key_columns(x[intersect(c("subgroup", "level"), names(x))]), list(Arm = x$arm))
  print_columns(c(labels, list(Quantile = format_percent(x$probability, 6L)), quantile_columns(x)), length(labels))
  invisible(x)
}

# The rows analysed in the arms that each contrast compares.
compared_counts <- function(comparison) {
  ifelse(is.na(comparison$n.arm), comparison$n, comparison$n.arm + comparison$n.reference)
}

comparison_statistics <- c("estimate", "std.error", "statistic", "df", "p.value", "conf.low", "conf.high")

count_columns <- c("n", "n.arm", "n.reference", "reason")

# After `rbind()`, a subset or a change, the heading might no longer be true of the rows.
is_whole_comparison <- function(x) {
  about <- about_comparison(x)
  if (is.null(about)) {
    return(FALSE)
  }
  keys <- row_keys(about$fit, about$contrasts)
  counts <- if (has_subgroups(about$fit)) count_columns
  identical(names(x), c(names(keys), comparison_statistics, counts)) && identical(unclass(x)[names(keys)], keys) &&
    (is.null(about[["table"]]) || identical(unclass(x)[comparison_statistics], about$table[comparison_statistics]))
}

#' @export
as.data.frame.trial_comparison <- function(x, ...) {
  attr(x, "comparison") <- attr(x, "vcov") <- attr(x, "endpoints") <- attr(x, "sources") <- NULL
  class(x) <- "data.frame"
  x
}

# Such as "Odds ratio".
scale_noun <- function(about) {
  scale <- about$contrasts$scale
  estimand <- estimand_of(about$fit)
  if (!is.null(estimand$scale_words)) {
    return(estimand$scale_words[[scale]])
  }
  plain <- sub("^log_", "", scale)
  words <- if (is.null(estimand$subject) || !plain %in% c("difference", "ratio")) {
    chartr("_", " ", plain)
  } else if (plain == "ratio" && estimand$noun == "mean") {
    "ratio of means"
  } else {
    paste(estimand$noun, plain)
  }
  sentence_case(paste0(if (plain != scale) "log ", words))
}

describe_scale <- function(about) {
  estimand <- estimand_of(about$fit)
  scale <- about$contrasts$scale
  noun <- scale_noun(about)
  if (!is.null(estimand$scale_words)) {
    noun
  } else if (!is.null(estimand$subject)) {
    paste(noun, if (noun == "Mean difference") "in" else "for", estimand$subject(about$fit))
  } else {
    link <- if (scale == "difference") "in" else if (endsWith(scale, "odds_ratio")) "from the" else "of"
    paste(noun, link, describe_estimand(about$fit))
  }
}

describe_method <- function(about) {
  contrasts <- about$contrasts
  paste0(
    describe_scale(about), if (is_by_strata(contrasts)) {
      paste0(", ", strata_words(contrasts))
    } else if (identical(contrasts$interval, "score")) {
      ", with score intervals and tests"
    } else if (isTRUE(contrasts[["corrects_skewness"]])) {
      ", with intervals and tests corrected for skewness by Hall's transformation"
    },
    if (!is.null(about$fit$options[["ls_means"]])) ", from LS means",
    if (identical(about$fit$options$variance, "model")) ", with the model's own variance, which ignores the design",
    if (contrasts$is_ratio && !all(contrasts[["average"]]$scale == "difference")) ", averaged on the log scale"
  )
}

describe_comparison <- function(about, p_values = TRUE) {
  paste(
    c(paste0(describe_method(about), describe_population(about), "."), if (p_values) describe_test(about$test)),
    collapse = " "
  )
}

describe_population <- function(about) {
  population_words(about$fit, ", among the patients with ")
}

describe_test <- function(test) {
  paste0("Tests are ", describe_sides(test), describe_multiplicity(test))
}
