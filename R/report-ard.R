#' Results as Analysis Results Data
#'
#' Gives one row per statistic, in the layout of the cards package, which table packages such as gtsummary read.
#' cards need not be installed. A fit and its comparison hold every number of [report_table()].
#'
#' A fit gives each arm's counts, its observed summary and its adjusted value. A fit from [run_plan()] adds its plan's
#' comparison, and one of contrasts its own, with any rank test. A comparison with subgroups adds its tests of
#' interaction.
#'
#' @param x A [trial_fit]; or the result of [compare_arms()], [test_arms()], [test_subgroups()], [randomization_test()]
#'   or [balance_table()].
#' @param ... Must be empty.
#' @param analysis A name for the analysis, in place of its estimator and model. `cards::bind_ard()` keeps one row for
#'   each key. So name analyses that differ only in their design, their other options or the data passed, such as a
#'   sensitivity analysis for missing outcomes.
#' @return A data frame of class `card`. `group1` is the treatment's column, and `group1_level` the arm, the contrast,
#'   or "All arms". The next groups are any subgroup, visit, horizon, population, plan's `records` and ADaM parameter,
#'   and last the `analysis`. So `group2` is a subgroup's variable and `group2_level` its level, or such as `"visit"`
#'   and its value. `variable` is the outcome, and `variable_level` says what is estimated or tested, and how. Then come
#'   `context`, `stat_name`, `stat_label`, and the list columns `stat`, `fmt_fun`, `warning` and `error`.
#' @family reports
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' ard <- as_ard(compare_arms(fit, reference = "Cont"))
#' as.data.frame(ard)[1:8, c("group1_level", "stat_name", "stat")]
#' @export
as_ard <- function(x, ..., analysis = NULL) {
  check_call(...)
  if (!is.null(analysis)) {
    if (!is_string(analysis)) refuse_argument("analysis", "one name, such as `\"Sensitivity\"`", analysis)
    return(name_analysis(as_ard(x), analysis))
  }
  ards <- if (is_joint(x)) {
    planned <- if (!is.null(x[["comparison"]])) list(as_ard(x$comparison))
    c(lapply(keyed_fits(check_joint(x)), function(fit) if (is.null(planned)) as_ard(fit) else arms_ard(fit)), planned)
  } else if (inherits(x, "trial_joint_comparison")) {
    lapply(whole_endpoints(x), as_ard)
  } else if (inherits(x, "trial_fit")) {
    fit_ards(check_fit(x))
  } else if (inherits(x, "trial_comparison") && is_whole_comparison(x)) {
    comparison_ards(x)
  } else if (inherits(x, "trial_balance") && !is.null(attr(x, "treatment")) && nrow(x) > 0L) {
    balance_ards(x)
  } else if (is.data.frame(x) && !is.null(attr(x, "test")) && nrow(x) > 0L) {
    list(test_ard(x))
  } else {
    refuse_argument("x", "a fit, or the whole result of `compare_arms()`, a test or `balance_table()`", x)
  }
  bind_ards(compact(ards))
}

name_analysis <- function(ard, analysis) {
  for (group in grep("^group[0-9]+$", names(ard), value = TRUE)) {
    ard[[paste0(group, "_level")]][ard[[group]] %in% "analysis" & group != "group1"] <- list(analysis)
  }
  ard
}

fit_ards <- function(fit) {
  comparison <- if (!has_arm_values(fit) || !is.null(fit[["comparison"]])) asked_comparison(fit)
  compared <- if (!is.null(comparison)) comparison_ards(comparison)
  if (has_arm_values(fit)) c(list(arms_ard(fit)), compared) else c(compared, list(arms_ard(fit)), own_test_ards(fit))
}

arms_ard <- function(fit) {
  blocks <- rep(all_blocks(fit), each = length(fit$arms))
  of_arms <- function(table, statistics) {
    new_ard(fit, table, statistics, paste0("adjust_", fit$estimator), describe_estimand)
  }
  seen <- stack_columns(
    lapply(all_blocks(fit), function(block) c(trial_counts(fit, block), observed_summary(fit, block)))
  )
  seen$N <- unname(fit$randomized)
  if (!is.null(fit$randomization$cluster)) {
    names(seen)[match(c("N", "n.randomized"), names(seen))] <- c("N.clusters", "n.clusters")
  }
  keys <- new_table(c(block_keys(fit, blocks), list(contrast = rep_len(fit$arms, length(blocks)))))
  if (!has_arm_values(fit)) {
    return(of_arms(keys, c(list(n = c(t(fit$blocks$n))), seen)))
  }
  table <- value_table(fit)
  statistics <- c(table[c("n", "estimate", "std.error", "df", "conf.low", "conf.high")], conf.level = 0.95)
  bind_ards(list(of_arms(table, c(statistics, method = describe_model(fit))), of_arms(keys, seen)))
}

comparison_ards <- function(x) {
  about <- about_comparison(x)
  test <- about$test
  pairs <- observed_pairs(about$fit, about$contrasts)
  of_everyone <- function(counts) ifelse(is_subgroup(about$fit, row_blocks(about$contrasts)), NA, c(counts))
  statistics <- c(
    as.list(x)[intersect(c(comparison_statistics, "n", "n.arm", "n.reference"), names(x))],
    list(conf.level = test$level, null = test$null), test[c("alternative", "multiplicity")],
    if (test$multiplicity %in% stepwise_rules) list(conf.adjusted = FALSE),
    method = describe_method(about), lapply(pairs, of_everyone)
  )
  words <- function(fit) {
    method <- describe_method(replace(about, "fit", list(fit)))
    paste0(method, ", at ", format_percent(test$level, 6L), ". ", describe_test(test))
  }
  tests <- about$interactions
  list(
    new_ard(about$fit, x, statistics, "compare_arms", words),
    if (!is.null(tests)) test_ard(as_test(tests, about$fit, "test_subgroups", interaction_words(about$contrasts)))
  )
}

own_test_ards <- function(fit) {
  if (is.null(fit$scores)) {
    return(NULL)
  }
  planned <- fit[["test"]]
  all <- if (is.null(planned)) test_arms(fit) else as_test(planned, fit, "test_arms", planned_test_heading(fit))
  list(test_ard(all), if (length(fit$arms) > 2L && is.null(planned)) test_ard(test_arms(fit, pairs = "reference")))
}

test_ard <- function(x) {
  about <- attr(x, "test")
  table <- x
  if (is.null(table[["contrast"]])) table$contrast <- "All arms"
  statistics <- c(as.list(x)[intersect(names(x), names(statistic_labels))], method = about$method)
  words <- function(fit) {
    paste(c(sentence_case(about$method), if (!is.null(fit$estimand)) describe_estimand(fit)), collapse = ": ")
  }
  new_ard(about$fit, table, statistics, about$context, words)
}

balance_ards <- function(x) {
  terms <- paste(x$covariate, x$level)
  lapply(split(as.data.frame(x), factor(terms, unique(terms))), function(own) {
    level <- own$level[1L]
    seen <- if (is.na(level)) own[c("mean", "sd")] else list(n = as.integer(round(own$mean * own$n)), p = own$mean)
    statistics <- c(seen, list(n.observed = own$n), own[c("missing", "std.diff")])
    fit <- list(estimator = "balance", treatment = attr(x, "treatment"), outcome = own$covariate[1L])
    new_ard(
      fit, new_table(list(contrast = own$arm)), statistics, "balance_table", function(fit) if (!is.na(level)) level
    )
  })
}

statistic_labels <- c(
  n = "N", estimate = "Estimate", std.error = "Standard Error", statistic = "Statistic", df = "Degrees of Freedom",
  p.value = "p-value", conf.low = "CI Lower Bound", conf.high = "CI Upper Bound", conf.level = "CI Confidence Level",
  n.arm = "N in the Arm", n.reference = "N in the Reference Arm",
  null = "Null Value", alternative = "Alternative", multiplicity = "Multiplicity Rule", method = "Method",
  N.clusters = "Clusters Randomized in the Trial", n.clusters = "Clusters Randomized",
  conf.adjusted = "CI Adjusted for Multiplicity", N = "N Randomized in the Trial", n.randomized = "N Randomized",
  n.analysed = "N Analysed", n.observed = "N Observed", mean = "Mean", sd = "SD", events = "Events", p = "%",
  exposure = "Exposure", median = "Median", median.low = "Median's CI Lower Bound",
  median.high = "Median's CI Upper Bound", competing = "Competing Events", with.event = "Patients with an Event",
  terminal = "Terminal Events", wins = "Pairs Won", losses = "Pairs Lost", ties = "Pairs Tied", z = "Signed Statistic",
  df.residual = "Denominator Degrees of Freedom", omitted = "Levels Omitted", mc.error = "Monte Carlo Error",
  reps = "Draws", failed = "Failed Draws", missing = "N Missing", std.diff = "Standardized Difference"
)

# `table` has the keys, the `contrast` and any `reason` of each row that the `statistics` have. `words(fit)` says what
# they are of, in a fit of that row's horizon.
new_ard <- function(fit, table, statistics, context, words) {
  row <- rep(seq_len(nrow(table)), each = length(statistics))
  name <- rep(names(statistics), nrow(table))
  stat <- Map(function(i, name) rep_len(statistics[[name]], nrow(table))[[i]], row, name)
  each <- function(value) rep(value, length(name))
  horizons <- rep_len(
    c(table[["horizon"]], if (is.null(table[["horizon"]])) c(fit$options[["horizon"]], NA)[1L]), nrow(table)
  )
  levels <- lapply(
    horizons, function(horizon) words(replace(fit, "options", list(replace(fit$options, "horizon", horizon))))
  )
  constants <- c(
    population = population_words(fit), records = fit[["records"]]$condition,
    parameter = if (".title" %in% names(fit[["labels"]])) fit$labels[[".title"]],
    analysis = paste(c(fit[["estimator"]], if (!is.null(model_terms(fit))) deparse1(model_terms(fit))), collapse = ": ")
  )
  groups <- c(
    list(list(each(fit$treatment), table$contrast[row])),
    if (!is.null(table[["subgroup"]])) {
      list(list(table$subgroup[row], if (is.null(table[["level"]])) each("All levels") else table$level[row]))
    },
    lapply(
      intersect(c("endpoint", "visit", "category"), names(table)), function(key) list(each(key), table[[key]][row])
    ),
    if (!anyNA(horizons)) list(list(each("horizon"), horizons[row])),
    unname(Map(function(name, level) list(each(name), each(level)), names(constants), constants))
  )
  groups <- unlist(lapply(groups, function(group) list(group[[1L]], as.list(group[[2L]]))), recursive = FALSE)
  names(groups) <- paste0("group", (seq_along(groups) + 1L) %/% 2L, c("", "_level"))
  reasons <- if (is.null(table[["reason"]])) each(NA) else table$reason[row]
  ard <- new_table(c(groups, list(
    variable = each(fit$outcome), variable_level = levels[row], context = each(context), stat_name = name,
    stat_label = unname(statistic_labels[name]), stat = stat, fmt_fun = Map(statistic_format, stat, name),
    warning = each(list(if (length(fit$warnings) > 0L) fit$warnings)),
    error = lapply(reasons, function(reason) if (!is.na(reason)) reason)
  )))
  structure(ard, class = c("card", "tbl_df", "tbl", "data.frame"))
}

# As cards takes it: a function, or a number of decimals.
statistic_format <- function(value, name) {
  # A small number keeps two significant digits.
  decimals <- function() if (isTRUE(abs(value) > 1e-12)) as.integer(max(3, 1 - floor(log10(abs(value))))) else 3L
  switch(name, p.value = format_p, p = format_share, if (is.integer(value)) 0L else if (is.double(value)) decimals())
}

# One that lacks a group has none there.
bind_ards <- function(ards) {
  names <- names(ards[[which.max(lengths(ards))]])
  column <- function(ard, name) {
    absent <- if (endsWith(name, "_level")) list(NULL) else NA_character_
    if (name %in% names(ard)) ard[[name]] else rep(absent, nrow(ard))
  }
  columns <- lapply(stats::setNames(nm = names), function(name) do.call(c, lapply(unname(ards), column, name)))
  structure(new_table(columns), class = class(ards[[1L]]))
}
