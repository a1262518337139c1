# The table of values has a row for each value of a fit: its `block`, its `arm`, and a `reference` where it is itself
# a contrast. The core makes it, as `fit$sampling$table`. `fit$blocks` says what each block is.

# `keys` holds the columns that tell the blocks apart, and is empty where there is one. `trial` is each block's place
# among the fit's trials, of which the first is the whole population. The levels of one subgroup variable share a
# `family`. `reason` says why a level has no estimate.
new_blocks <- function(keys = list(), trial = 1L, family = NA_integer_) {
  list(keys = keys, trial = trial, family = family, reason = rep(NA_character_, length(trial)))
}

# Each of the subgroups' `levels`, after the whole population, with each value of an option that has `several`.
cross_blocks <- function(levels, several) {
  several <- several[lengths(several) > 1L]
  if (is.null(levels) && length(several) == 0L) {
    return(new_blocks())
  }
  grid <- expand.grid(value = seq_len(max(1L, lengths(several))), trial = seq_len(1L + length(levels$level)))
  keys <- c(
    if (!is.null(levels)) lapply(levels[c("subgroup", "level")], function(key) c(overall, key)[grid$trial]),
    lapply(several, `[`, grid$value)
  )
  variable <- c(NA, match(levels$subgroup, unique(levels$subgroup)))[grid$trial]
  new_blocks(keys, grid$trial, (variable - 1L) * max(grid$value) + grid$value)
}

all_blocks <- function(fit) {
  seq_along(fit$blocks$trial)
}

has_subgroups <- function(fit) {
  !is.null(fit$blocks$keys[["subgroup"]])
}

is_subgroup <- function(fit, blocks) {
  fit$blocks$trial[blocks] > 1L
}

block_keys <- function(fit, blocks) {
  lapply(fit$blocks$keys, `[`, blocks)
}

# Those that come from an option with several values.
option_keys <- function(keys) {
  as.list(keys)[!names(keys) %in% c("subgroup", "level")]
}

# Such as "sex = F, horizon = 365". It is empty for a fit with one block.
key_labels <- function(keys) {
  others <- option_keys(keys)
  parts <- c(
    if (!is.null(keys[["subgroup"]])) {
      list(ifelse(keys$subgroup == overall, overall, paste(keys$subgroup, "=", keys$level)))
    },
    Map(function(name, values) paste(name, "=", as_label(values)), names(others), others)
  )
  do.call(paste, c(unname(parts), sep = ", "))
}

# Such as "sex = F: Drug".
with_key_labels <- function(keys, labels) {
  if (length(keys) == 0L) labels else paste0(key_labels(keys), ": ", labels)
}

block_labels <- function(fit, blocks, labels) {
  if (length(fit$blocks$keys) == 0L) labels else with_key_labels(block_keys(fit, blocks), labels)
}

# The options of one block, in which an option that has several values has its own.
block_options <- function(fit, block) {
  if (length(fit$blocks$keys) == 0L) {
    return(fit$options)
  }
  own <- option_keys(block_keys(fit, block))
  replace(fit$options, names(own), own)
}

check_at <- function(at) {
  if (length(at) == 0L && (is.null(at) || is.list(at))) {
    return(NULL)
  }
  is_key <- function(values) is.atomic(values) && length(values) > 0L && !anyNA(values)
  named <- !is.null(names(at)) && all(nzchar(names(at)), !is.na(names(at))) && anyDuplicated(names(at)) == 0L
  if (!named || !is.vector(at) || !all(vapply(at, is_key, NA))) {
    refuse_argument("at", "a named list of keys, such as `list(subgroup = \"SEX\")` or `list(horizon = 365)`", at)
  }
  as_key <- function(values) if (is.numeric(values)) as.double(values) else as.character(values)
  lapply(as.list(at)[order(names(at), method = "radix")], as_key)
}

# The blocks whose keys are among those that `at` lists.
select_blocks <- function(fit, at) {
  at <- check_at(at)
  selected <- all_blocks(fit)
  if (is.null(at)) {
    return(selected)
  }
  # An option that has one value is no column of the tables, but may still be asked for.
  single <- fit$options[setdiff(specification_of(fit)$several, names(fit$blocks$keys))]
  keys <- c(fit$blocks$keys, lapply(single, rep, length(selected)))
  for (name in names(at)) {
    check_key_name(name, names(keys))
    known <- as_label(keys[[name]])
    wanted <- clean_text(as_label(at[[name]]))
    for (value in setdiff(wanted, known)) {
      abort("argument", "`at` asks for the `", name, "` ", quoted(value), ", and there are ", quoted(unique(known)), ".")
    }
    selected <- intersect(selected, which(known %in% wanted))
  }
  if (length(selected) == 0L) {
    abort("argument", "No row has all the keys that `at` lists. Check that its `level` is one of its `subgroup`.")
  }
  selected
}

check_key_name <- function(name, known) {
  if (!name %in% known) {
    abort(
      "argument", "`at` names `", name, "`, and the analysis has ",
      if (length(known) == 0L) "no subgroups or horizons. Leave `at` out" else paste("the keys", backticked(known)), "."
    )
  }
}

# Whether the values are the arms' own, and not contrasts.
has_arm_values <- function(fit) {
  is.na(fit$sampling$table$reference[1L])
}

# The rows of the table that `coef()` gives: each arm's own value, or else its contrast with the first arm.
leading_values <- function(table) {
  which(table$reference %in% c(NA, 1L))
}

# The table that the core makes for these numbers of arms and blocks.
new_value_table <- function(arms, blocks = 1L, of_pairs = FALSE) {
  pairs <- if (of_pairs) utils::combn(arms, 2L) else rbind(NA_integer_, seq_len(arms))
  list(
    block = rep(seq_len(blocks), each = ncol(pairs)), arm = rep(pairs[2L, ], blocks), reference = rep(pairs[1L, ], blocks)
  )
}

# Why a level has no result, in a few words.
short_reasons <- c(
  small_arm = "too few patients in an arm", too_many_parameters = "too few patients for the model",
  confounded = "a covariate is determined by the arm", constant_outcome = "the outcome does not vary",
  no_events = "no events", horizon = "follow-up ends before the horizon", no_overlap = "no stratum holds both arms",
  no_convergence = "the model did not converge", infinite_hazard_ratio = "too few events",
  zero_reference = "the reference arm's value is 0", ratio_not_positive = "the ratio is not positive",
  not_a_probability = "an arm's value is not between 0 and 1", negative_variance = "the variance is negative",
  singular_covariance = "a contrast has no variance", not_estimated = "the analysis failed",
  too_few_levels = "fewer than two of its levels have an estimate on this scale"
)

reason_of <- function(error) {
  short <- short_reasons[condition_cause(error)]
  if (is.na(short)) sub("\\.$", "", conditionMessage(error)) else unname(short)
}

# `reasons` is NA for a row that has its `result`.
warn_without_result <- function(labels, reasons, result, advice = "") {
  failed <- !is.na(reasons)
  if (any(failed)) {
    warn(
      "small_subgroup", "There is no ", result, " for ",
      enumerate(paste0(labels[failed], " (", reasons[failed], ")"), most = 5L), ". The other rows are not affected.", advice
    )
  }
}

# A table of what `compute(block)` gives for each of `blocks`, as a list of columns. Where a subgroup has no `result`,
# it has the columns that are `absent`, and a reason.
table_by_block <- function(fit, blocks, result, absent, compute) {
  if (length(fit$blocks$keys) == 0L) {
    return(new_table(compute(1L)))
  }
  known <- fit$blocks$reason[blocks]
  parts <- lapply(seq_along(blocks), function(i) {
    if (!is_subgroup(fit, blocks[i])) compute(blocks[i]) else if (is.na(known[i])) attempt_level(compute(blocks[i]))
  })
  found <- vapply(parts, function(part) if (is_error(part)) reason_of(part) else NA_character_, "")
  warn_without_result(key_labels(block_keys(fit, blocks)), found, result)
  reasons <- ifelse(is.na(known), found, known)
  parts[!is.na(reasons)] <- list(absent)
  rows <- rep(seq_along(blocks), each = length(absent[[1L]]))
  new_table(c(block_keys(fit, blocks[rows]), stack_columns(parts), if (has_subgroups(fit)) list(reason = reasons[rows])))
}

# As `attempt()`, but for the errors that no level's data could cause.
attempt_level <- function(code) {
  result <- attempt(code)
  if (is_error(result) && condition_cause(result) %in% c("internal", "no_score", "impossible_null", "ratio_contradicted")) {
    stop(result)
  }
  result
}
