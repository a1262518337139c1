#' @export
print.trial_fit <- function(x, digits = 3L, ...) {
  fit <- check_fit(x)
  own <- if (!is_pooled(fit) || specification_of(fit)$pools_reports) specification_of(fit)
  print_fields(c(
    Estimand = describe_target(fit),
    Records = describe_records(fit[["records"]]),
    Patients = describe_patients(fit),
    describe_missing(fit),
    Model = describe_model(fit),
    Subgroups = describe_subgroups(fit$options, describe_unplaced(fit)),
    Design = describe_design(fit),
    Variance = describe_variance(fit),
    Gain = describe_saving(fit),
    Pooled = if (is_pooled(fit)) describe_pooling(fit), if (!is.null(own)) own$notes(fit),
    Plan = fit$plan_hash, Data = fit$data_hash,
    describe_warnings(fit)
  ))
  cat("\n")
  print_arms(fit, digits)
  tables <- if (!is.null(own)) own$tables(fit)
  Map(print_table, names(tables), tables)
  for (comparison in printed_comparisons(fit)) {
    cat("\n")
    print_shown(comparison, digits)
  }
  if (is.data.frame(fit[["test"]])) {
    print_tests(planned_test_heading(fit), fit[["test"]], key_labels(fit[["test"]][names(fit$blocks$keys)]))
  }
  invisible(x)
}

print_shown <- function(comparison, digits) {
  if (is_error(comparison)) writeLines(strwrap(conditionMessage(comparison))) else print(comparison, digits = digits)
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
  fit <- check_fit(x$fit)
  print(fit, digits = digits)
  is_this <- function(shown) identical(c(x$comparison), c(shown))
  if (!any(vapply(printed_comparisons(fit), is_this, NA))) {
    cat("\n")
    print(x$comparison, digits = digits)
  }
  is_cmh <- is_by_strata(about_comparison(x$comparison)$contrasts) && identical(interval_of(x$comparison), "score")
  print_tests(
    paste0("All arms equal", if (is_cmh) " (Cochran-Mantel-Haenszel)"), x$test,
    key_labels(x$test[names(fit$blocks$keys)])
  )
  invisible(x)
}

#' @export
print.trial_comparison <- function(x, digits = 3L, ...) {
  if (!is_whole_comparison(x)) {
    origins <- if (all(names(x) %in% c(key_names, "contrast", comparison_statistics, count_columns))) row_origins(x)
    if (is.null(origins)) {
      return(print(as.data.frame(x), digits = if (!missing(digits)) digits, ...))
    }
    print_rows(x, origins, digits)
    return(invisible(x))
  }
  about <- about_comparison(x)
  keys <- block_keys(about$fit, row_blocks(about$contrasts))
  labels <- c(key_columns(keys), list(Contrast = x$contrast))
  failed <- !is.na(x[["reason"]])
  cat(strwrap(describe_comparison(about)), "", sep = "\n")
  counts <- if (has_subgroups(about$fit)) list(N = format_count(compared_counts(x)))
  print_columns(c(labels, counts, tested_columns(x, digits)), length(labels))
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
  cat(
    "Cochran-Mantel-Haenszel test that the arms are equal within every stratum.",
    "It takes each table's margins as fixed, and ignores the design.", "", sep = "\n"
  )
  NextMethod()
}

#' @export
print.trial_quantiles <- function(x, ...) {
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

describe_scale <- function(about) {
  scale <- about$contrasts$scale
  own <- estimand_of(about$fit)$scale_words
  if (!is.null(own)) {
    return(own[[scale]])
  }
  paste(sentence_case(chartr("_", " ", scale)), if (scale == "difference") "in" else "of", describe_estimand(about$fit))
}

describe_method <- function(about) {
  contrasts <- about$contrasts
  paste0(
    describe_scale(about), if (is_by_strata(contrasts)) {
      paste0(", ", strata_words(contrasts))
    } else if (identical(contrasts$interval, "score")) {
      ", with score intervals and tests"
    },
    if (!is.null(about$fit$options[["ls_means"]])) ", from LS means",
    if (identical(about$fit$options$variance, "model")) ", with the model's own variance, which ignores the design",
    if (contrasts$is_ratio && !all(contrasts[["average"]]$scale == "difference")) ", averaged on the log scale"
  )
}

describe_comparison <- function(about) {
  paste0(describe_method(about), describe_population(about), ". ", describe_test(about$test))
}

describe_population <- function(about) {
  population <- about$fit$options$population
  if (!is.null(population)) paste(", among the patients with", condition_words(population))
}

describe_test <- function(test) {
  paste0("Tests are ", describe_sides(test), describe_multiplicity(test))
}
