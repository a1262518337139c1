#' Results as Analysis Results Data
#'
#' Gives one row per statistic, in the layout of the cards package, which table packages such as gtsummary read.
#' cards need not be installed.
#'
#' @param x A [trial_fit], or the result of [compare_arms()]. A fit with no arm values gives its comparison.
#' @param ... Must be empty.
#' @return A data frame of class `card`. `group1` is the treatment's column, `group1_level` the arm or the
#'   contrast, and `variable` the outcome. Subgroups, visits and horizons are the next groups: `group2` is the
#'   subgroup's variable and `group2_level` its level, or `"visit"` or `"horizon"` and its value. Then come `context`,
#'   `stat_name`, `stat_label`, and the list columns `stat`, `fmt_fun`, `warning` and `error`.
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat * Prewt, MASS::anorexia, "Treat")
#' ard <- as_ard(compare_arms(fit, reference = "Cont"))
#' as.data.frame(ard)[1:8, c("group1_level", "stat_name", "stat")]
#' @export
as_ard <- function(x, ...) {
  check_call(...)
  if (is_joint(x) || inherits(x, "trial_joint_comparison")) {
    return(bind_ards(lapply(if (is_joint(x)) keyed_fits(check_joint(x)) else whole_endpoints(x), as_ard)))
  }
  if (inherits(x, "trial_fit")) {
    fit <- check_fit(x)
    if (has_arm_values(fit)) {
      table <- value_table(fit)
      statistics <- c(table[c("n", "estimate", "std.error", "df", "conf.low", "conf.high")], conf.level = 0.95)
      return(new_ard(fit, table, c(statistics, method = describe_model(fit)), paste0("adjust_", fit$estimator)))
    }
    x <- asked_comparison(fit)
  }
  if (!inherits(x, "trial_comparison") || !is_whole_comparison(x)) {
    refuse_argument("x", "a fit, or the whole result of `compare_arms()`", x)
  }
  about <- about_comparison(x)
  test <- about$test
  statistics <- c(
    as.list(x)[intersect(c(comparison_statistics, "n", "n.arm", "n.reference"), names(x))],
    list(conf.level = test$level, null = test$null), test[c("alternative", "multiplicity")],
    if (test$multiplicity %in% stepwise_rules) list(conf.adjusted = FALSE),
    method = describe_method(about)
  )
  new_ard(about$fit, x, statistics, "compare_arms")
}

statistic_labels <- c(
  n = "N", estimate = "Estimate", std.error = "Standard Error", statistic = "Statistic", df = "Degrees of Freedom",
  p.value = "p-value", conf.low = "CI Lower Bound", conf.high = "CI Upper Bound", conf.level = "CI Confidence Level",
  n.arm = "N in the Arm", n.reference = "N in the Reference Arm",
  null = "Null Value", alternative = "Alternative", multiplicity = "Multiplicity Rule", method = "Method",
  conf.adjusted = "CI Adjusted for Multiplicity"
)

# `table` has the keys, the `contrast` and any `reason` of each row that the `statistics` have.
new_ard <- function(fit, table, statistics, context) {
  row <- rep(seq_len(nrow(table)), each = length(statistics))
  name <- rep(names(statistics), nrow(table))
  stat <- Map(function(i, name) rep_len(statistics[[name]], nrow(table))[[i]], row, name)
  each <- function(value) rep(value, length(name))
  others <- names(option_keys(fit$blocks$keys))
  groups <- c(
    list(list(each(fit$treatment), table$contrast[row])),
    if (has_subgroups(fit)) list(list(table$subgroup[row], table$level[row])),
    lapply(others, function(key) list(each(key), table[[key]][row]))
  )
  groups <- unlist(lapply(groups, function(group) list(group[[1L]], as.list(group[[2L]]))), recursive = FALSE)
  names(groups) <- paste0("group", (seq_along(groups) + 1L) %/% 2L, c("", "_level"))
  reasons <- if (has_subgroups(fit)) table$reason[row] else each(NA)
  ard <- new_table(c(groups, list(
    variable = each(fit$outcome), context = each(context), stat_name = name,
    stat_label = unname(statistic_labels[name]), stat = stat,
    fmt_fun = lapply(stat, function(value) if (is.integer(value)) 0L else if (is.double(value)) 3L),
    warning = each(list(if (length(fit$warnings) > 0L) fit$warnings)),
    error = lapply(reasons, function(reason) if (!is.na(reason)) reason)
  )))
  structure(ard, class = c("card", "tbl_df", "tbl", "data.frame"))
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
