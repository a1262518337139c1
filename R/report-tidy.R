#' A fit or a comparison as a plain table
#'
#' These are the methods that broom, mice and table packages call.
#'
#' `exponentiate = TRUE` turns log ratios into ratios, and the means of a linear model into geometric means, which is
#' right if its outcome is a logarithm. As in broom, `std.error` stays as it was. Ratios are left as they are. So are
#' risks and rates, with a warning, since they are on no link's scale: use `compare_arms(fit, "odds_ratio")`.
#'
#' @param x A [trial_fit], or the result of [compare_arms()].
#' @param conf.int `TRUE` gives `conf.low` and `conf.high`.
#' @param conf.level The confidence level, between 0 and 1. For a comparison, `NULL` keeps its own.
#' @param exponentiate `TRUE` takes the exponential of the estimates and their limits.
#' @param effects `"fixed"`, which `mice::pool()` passes, gives each row a `term` of its own, and a scale on which
#'   no effect is 0: a ratio's logarithm, the log odds of a win, or a function's value less that at equal arms.
#' @param ... `parametric` and `component`, which other packages pass to every method, have no effect here.
#' @return `tidy()` has a row for each value or contrast. `glance()` has one row. There `variance.saved` is the share of
#'   the differences' variance that the adjustment removed, and `df.residual` the fewest degrees of freedom of any
#'   difference.
#' @family methods of a fit
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(log(Postwt) ~ Treat * log(Prewt), MASS::anorexia, "Treat")
#' tidy(fit, conf.int = TRUE)
#' tidy(compare_arms(fit), exponentiate = TRUE)
#' glance(fit)
#' @importFrom generics tidy glance
#' @rawNamespace export(glance, tidy)
#' @aliases tidy glance
#' @export
tidy.trial_fit <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, # nolint: object_name_linter.
                           effects = NULL, ...) {
  use_plain_settings()
  check_tidy_call(effects, ...)
  fit <- check_fit(x)
  table <- value_table(fit, check_probability(conf.level, "conf.level"))
  names(table)[names(table) == "contrast"] <- "term"
  if (!is.null(effects)) {
    table$term <- names(fit$estimate)
    table <- centred_on_no_effect(table, rep_len(c(specification_of(fit)$pairs$coef, "difference")[1L], nrow(table)))
  }
  if (check_flag(exponentiate, "exponentiate")) {
    table <- exponentiated(table, fit$estimand == "hazard" || is_linear_mean(fit), fit)
  }
  table[c(
    names(fit$blocks$keys), "term", "estimate", "std.error",
    if (check_flag(conf.int, "conf.int")) c("conf.low", "conf.high"), if (has_subgroups(fit)) c("n", "reason")
  )]
}

check_tidy_call <- function(effects, ...) {
  if (!is.null(effects)) check_choice(effects, "fixed", "effects")
  names <- c(...names(), character(...length()))[seq_len(...length())]
  unknown <- names[!names %in% c("parametric", "component")]
  if (length(unknown) > 0L) refuse_dots(unknown, setdiff(names(formals(tidy.trial_fit)), "..."))
}

is_linear_mean <- function(fit) {
  fit$estimand == "mean" && c(fit$options[["link"]], "identity")[1L] == "identity"
}

exponentiated <- function(table, is_logarithm, fit) {
  if (!is_logarithm) {
    warn(
      "not_logarithm", "The ", describe_estimand(fit), " is no logarithm, so `exponentiate` left it as it is. ",
      "For a ratio, use `compare_arms()` with that `scale`."
    )
    return(table)
  }
  values <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
  replace(table, values, lapply(table[values], exp))
}

#' @rdname tidy.trial_fit
#' @export
tidy.trial_comparison <- function(x, conf.int = TRUE, conf.level = NULL, # nolint: object_name_linter.
                                  exponentiate = FALSE, effects = NULL, ...) {
  use_plain_settings()
  check_tidy_call(effects, ...)
  table <- as.data.frame(if (is.null(conf.level)) x else at_level(x, check_probability(conf.level, "conf.level")))
  if (!is.null(effects)) table <- poolable(table, row_abouts(x))
  if (check_flag(exponentiate, "exponentiate")) {
    abouts <- row_abouts(x)
    for (about in unique(abouts)) {
      contrasts <- about$contrasts
      is_own <- vapply(abouts, identical, NA, about)
      is_logarithm <- startsWith(contrasts$scale, "log_") || contrasts$is_ratio || is_linear_mean(about$fit) ||
        (!is.null(effects) && contrasts$scale == "probability")
      if (!contrasts$is_ratio || !is.null(effects)) {
        table[is_own, ] <- exponentiated(table[is_own, ], is_logarithm, about$fit)
      }
    }
  }
  if (check_flag(conf.int, "conf.int")) table else table[setdiff(names(table), c("conf.low", "conf.high"))]
}

# mice tells the rows apart by `term`.
poolable <- function(table, abouts) {
  scales <- vapply(abouts, function(about) about$contrasts$scale, "")
  is_ratio <- vapply(scales, is_ratio_scale, NA)
  equal <- unlist(Map(function(about, label) {
    c(stats::na.omit(about$contrasts[["equal"]][match(label, about$contrasts$labels)]), 0)[1L]
  }, abouts, table$contrast))
  table$term <- paste0(comparison_labels(table), ifelse(equal == 0, "", paste(" -", equal)))
  table[c("estimate", "conf.low", "conf.high")] <- table[c("estimate", "conf.low", "conf.high")] - equal
  is_negative <- any(table$estimate[is_ratio] < 0, na.rm = TRUE)
  if (!is_negative) table <- centred_on_no_effect(table, scales)
  if (anyDuplicated(table$term) > 0L) table$term <- paste0(vapply(abouts, describe_scale, ""), ": ", table$term)
  if (anyDuplicated(table$term) > 0L || is_negative) {
    abort(
      "argument",
      "Two rows are of the same contrast, or a ratio is negative. ",
      "Pool each comparison by itself, on a scale that it has."
    )
  }
  table[c("term", comparison_statistics)]
}

# mice tests every estimate against 0, and Rubin's rules need it to be near normal. So ratios become their logarithms,
# and the chance of a win its log odds. `scales` has each row's.
centred_on_no_effect <- function(table, scales) {
  is_chance <- scales == "probability"
  rows <- which(is_chance | vapply(scales, is_ratio_scale, NA))
  complement <- function(values) ifelse(is_chance, 1 - values, 1)[rows]
  table$term[rows] <- sprintf(ifelse(is_chance, "logit(%s)", "log(%s)"), table$term)[rows]
  table$std.error[rows] <- (table$std.error / table$estimate)[rows] / complement(table$estimate)
  for (name in c("estimate", "conf.low", "conf.high")) {
    table[[name]][rows] <- log(pmax(table[[name]][rows], 0) / pmax(complement(table[[name]]), 0))
  }
  table
}

#' @rdname tidy.trial_fit
#' @export
glance.trial_fit <- function(x, ...) {
  check_call(...)
  fit <- check_fit(x)
  likelihood <- if (!is.null(x[["log_likelihood"]])) list(logLik = x$log_likelihood, AIC = x$aic)
  new_table(c(list(
    estimator = x$estimator, estimand = x$estimand, design = x$design$type, variance = x$options$variance,
    arms = length(x$arms), variance.saved = variance_saved(fit), nobs = nobs(x)
  ), likelihood, list(df.residual = fewest_df(fit))))
}

#' @rdname tidy.trial_fit
#' @export
glance.trial_comparison <- function(x, ...) {
  check_call(...)
  analysed <- vapply(row_abouts(x), function(about) sum(about$fit[["n"]]), 1L)
  new_table(
    list(nobs = if (all(analysed > 0L)) max(analysed) else NA_integer_, df.residual = df.residual(x))
  )
}
