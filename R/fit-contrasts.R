# What `scale`, `reference`, `pairs` and `at` ask for: labelled pairs of arms, a matrix or a function.

scale_formats <- c(
  difference = "%s - %s", ratio = "%s / %s", log_ratio = "log(%s / %s)",
  odds_ratio = "odds(%s) / odds(%s)", log_odds_ratio = "log(odds(%s) / odds(%s))",
  probability = "%s vs %s", win_odds = "%s vs %s", net_benefit = "%s vs %s"
)

win_scales <- c("probability", "win_odds", "net_benefit")

arm_scales <- setdiff(names(scale_formats), win_scales)

is_ratio_scale <- function(scale) {
  is_string(scale) && any(scale == c("ratio", "odds_ratio", "win_odds"))
}

no_effect <- function(scale) {
  if (identical(scale, "probability")) 0.5 else as.double(is_ratio_scale(scale))
}

# The open range of a margin or an effect on a scale, and its `words`.
scale_range <- function(scale) {
  switch(if (is_ratio_scale(scale)) "ratio" else scale,
    ratio = list(low = 0, high = Inf, words = "positive number"),
    probability = list(low = 0, high = 1, words = "number strictly between 0 and 1"),
    net_benefit = list(low = -1, high = 1, words = "number strictly between -1 and 1"),
    list(low = -Inf, high = Inf, words = "number")
  )
}

# Ratios are tested as their logarithms, and wins as log odds.
on_tested_scale <- function(values, contrasts) {
  scale <- if (isTRUE(contrasts$log_interval)) contrasts$scale else "difference"
  switch(if (is_ratio_scale(scale)) "ratio" else scale,
    ratio = log(values), probability = stats::qlogis(values), net_benefit = 2 * atanh(values), values
  )
}

# The default comes first.
allowed_scales <- function(specification) {
  if (is.null(specification$pairs)) arm_scales else specification$pairs$scales
}

# Without `log_interval`, a ratio has the plain delta method's interval.
allows_skewness_correction <- function(interval, scale, log_interval) {
  !identical(interval, "wald") && (log_interval || !is_ratio_scale(scale))
}

# The contrasts' `labels`, what defines them, and the `blocks` in which they are taken.
resolve_contrasts <- function(fit, scale, reference, pairs, log_interval, interval, at = NULL) {
  specification <- specification_of(fit)
  pairs <- check_choice(pairs, c("reference", "all"), "pairs")
  corrects_skewness <- allows_skewness_correction(interval, scale, log_interval)
  interval <- resolve_interval(interval, scale, log_interval)
  check_stored_scale(specification, scale)
  blocks <- select_blocks(fit, at)
  if (!is.numeric(scale) && !is.function(scale)) {
    scale <- if (is.null(scale)) allowed_scales(specification)[1L] else scale
    scale <- check_choice(scale, allowed_scales(specification), "scale")
    contrasts <- pair_contrasts(fit$arms, scale, reference_position(reference, fit), pairs, log_interval)
    contrasts$by_strata <- specification$pairs[["by_strata"]]
    warn_ratio_of_logs(fit, scale)
    return(c(contrasts, list(interval = interval, blocks = blocks, corrects_skewness = corrects_skewness)))
  }
  check_own_contrasts(reference, pairs)
  own <- if (is.function(scale)) function_contrasts(scale, first_values(fit)) else matrix_contrasts(scale, fit$arms)
  c(own, list(blocks = blocks, corrects_skewness = corrects_skewness))
}

warn_ratio_of_logs <- function(fit, scale) {
  is_logged <- function() grepl("(^|[^[:alnum:]._])log(2|10|1p)?\\(", fit$outcome) && fit$estimand == "mean"
  if ((scale == "ratio" || scale == "log_ratio") && isTRUE(is_logged())) {
    warn(
      "ratio_of_logs", "This is the ratio of the arms' means of `", fit$outcome, "`, which changes with the outcome's ",
      "units. For the geometric mean ratio, compare the arms by their difference, and take the antilogarithm of the ",
      "estimate and its limits."
    )
  }
}

first_values <- function(fit) {
  table <- fit$sampling$table
  stats::setNames(fit$sampling$values, fit$arms[table$arm])[table$block == 1L]
}

# Whether they come from the tables by stratum, and not from the fit's own values.
is_by_strata <- function(contrasts) {
  !is.null(contrasts[["by_strata"]]) && (contrasts$scale != "difference" || identical(contrasts[["interval"]], "score"))
}

# What those assume; NULL for any others.
strata_words <- function(contrasts) {
  if (is_by_strata(contrasts)) {
    paste0(
      if (contrasts$scale != "difference") "taken to be the same in every stratum, ", "with ",
      if (identical(contrasts[["interval"]], "score")) {
        "Miettinen and Nurminen's stratified score intervals and tests, which ignore the design"
      } else {
        "the textbook variance of Mantel and Haenszel's estimate, which ignores the design"
      }
    )
  }
}

# The contrasts as the core takes them.
contrast_query <- function(contrasts, arms, guard) {
  if (!is.null(contrasts[["arm"]])) {
    pairs <- c(list(pairs = contrasts[c("arm", "reference")]), contrasts[c("scale", "log_interval")])
    pairs$method <- contrasts$interval
    kind <- if (contrasts$scale %in% win_scales) "wins" else if (is_by_strata(contrasts)) "strata" else "pairs"
    return(stats::setNames(list(pairs), kind))
  }
  if (!is.null(contrasts$matrix)) {
    return(list(weights = contrasts$matrix))
  }
  if (is.null(contrasts$fun)) {
    return(list(values = TRUE))
  }
  count <- length(contrasts$labels)
  # A failure goes to the core as text, since it may be one subgroup's alone.
  callback <- function(values) {
    result <- attempt(call_scale(contrasts$fun, stats::setNames(values, arms), count))
    if (is_error(result)) enc2utf8(conditionMessage(result)) else as.double(result)
  }
  list(fun = list(count = count, callback = guard_callback(callback, guard)))
}

check_own_contrasts <- function(reference, pairs) {
  if (!is.null(reference) || pairs == "all") {
    abort("argument", "A matrix or function as `scale` sets its own contrasts. Leave out `reference` and `pairs`.")
  }
}

check_stored_scale <- function(specification, scale) {
  pairs <- specification$pairs
  if (!is.null(pairs) && !is.null(scale) && !(is_string(scale) && scale %in% pairs$scales)) {
    abort(
      "argument", "This fit holds contrasts and no arm values, so `scale` must be ", quoted(pairs$scales, last = "or"),
      ".", if (is_string(scale)) suggest_word(scale, pairs$scales, quoted), " For other scales, use `", pairs$others,
      "`."
    )
  }
}

# An arm's name, before there are any arms to find it among.
check_reference <- function(reference) {
  if (!is.null(reference) && !is_string(if (is.atomic(reference)) as_label(reference))) {
    refuse_argument("reference", "the name of one arm", reference)
  }
  if (!is.null(reference)) as_label(reference)
}

reference_position <- function(reference, fit) {
  if (is.null(reference)) {
    return(1L)
  }
  label <- if (is.atomic(reference) && length(reference) == 1L) clean_text(as_label(reference)) else reference
  match(check_choice(if (is_string(label)) label else list(), fit$arms, "reference"), fit$arms)
}

pair_contrasts <- function(arms, scale, reference, pairs, log_interval) {
  arm <- seq_along(arms)[-reference]
  if (pairs == "all") {
    every <- utils::combn(c(reference, arm), 2L)
    reference <- every[1L, ]
    arm <- every[2L, ]
  }
  list(
    labels = sprintf(scale_formats[[scale]], arms[arm], arms[reference]), scale = scale,
    is_ratio = is_ratio_scale(scale), log_interval = log_interval,
    arm = arm, reference = rep_len(reference, length(arm))
  )
}

matrix_contrasts <- function(weights, arms) {
  weights <- if (is.matrix(weights)) weights else matrix(weights, 1L, dimnames = list(NULL, names(weights)))
  position <- if (is.null(colnames(weights))) seq_along(arms) else match(arms, clean_text(colnames(weights)))
  if (ncol(weights) != length(arms) || anyNA(position) || !is_numbers(weights, several = TRUE)) {
    abort(
      "argument", "A matrix as `scale` needs finite weights in one column for each arm: ", quoted(arms),
      ", in that order or under those names."
    )
  }
  labels <- rownames(weights)
  weights <- matrix(as.double(weights[, position]), ncol = length(arms))
  if (any(rowSums(weights != 0) == 0L)) {
    abort("argument", "A row of the matrix given as `scale` is all zero. Remove it.")
  }
  if (is.null(labels)) {
    labels <- apply(weights, 1L, weighted_sum_label, arms)
  }
  list(labels = labels, scale = "contrast", is_ratio = FALSE, matrix = weights)
}

weighted_sum_label <- function(weights, arms) {
  used <- c(which(weights > 0), which(weights < 0))
  size <- ifelse(abs(weights[used]) == 1, "", paste0(signif(abs(weights[used]), 3L), " "))
  sub("^\\+ ", "", paste0(ifelse(weights[used] > 0, "+ ", "- "), size, arms[used], collapse = " "))
}

function_contrasts <- function(fun, values) {
  result <- call_scale(fun, values)
  labels <- names(result)
  if (is.null(labels) || !all(nzchar(labels))) {
    labels <- paste("contrast", seq_along(result))
  }
  list(labels = labels, scale = "contrast", is_ratio = FALSE, fun = fun, equal = at_equal_arms(fun, values, result))
}

# A function's values where all the arms are equal. It is 0 where that depends on their common value, since the function
# then does not compare them; and NA where there is none.
at_equal_arms <- function(fun, values, result) {
  at_level <- function(level) {
    value <- tryCatch(suppressWarnings(fun(replace(values, TRUE, level))), error = function(error) NULL)
    if (is.numeric(value) && length(value) == length(result)) as.double(value) else rep(NA_real_, length(result))
  }
  level <- c(mean(values)[mean(values) != 0], 0.5)[1L]
  found <- matrix(vapply(level * c(1, 0.9, 0.8), at_level, as.double(result)), length(result))
  rounding <- 1e-9 * pmax(abs(found[, 1L]), abs(result)) + 1e-14 * abs(level)
  is_constant <- rowSums(abs(found - found[, 1L]) > rounding, na.rm = TRUE) == 0L
  ifelse(is.finite(found[, 1L]), signif(found[, 1L], 12L) * (is_constant & abs(found[, 1L]) > rounding), NA)
}

call_scale <- function(fun, values, count = length(result)) {
  result <- as_user_code(fun(values), "The function given as `scale`")
  if (!is_numbers(result, several = TRUE) || length(result) != count) {
    abort(
      "callback", "The function given as `scale` returned ", describe_value(result), " at or near the arm values. ",
      "It must return the same number of finite numbers there."
    )
  }
  result
}
