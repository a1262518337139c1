# The table of values has a row for each value of a fit: its `block`, its `arm`, and a `reference` where it is itself
# a contrast. The core makes it, as `fit$sampling$table`. `fit$blocks` says what each block is.

# `keys` holds the columns that tell the blocks apart, and is empty where there is one. `trial` is each block's place
# among the fit's trials, of which the first is the whole population. The levels of one subgroup variable share a
# `family`. `reason` says why a level has no estimate.
new_blocks <- function(keys = list(), trial = 1L, family = NA_integer_) {
  list(keys = keys, trial = trial, family = family, reason = rep(NA_character_, length(trial)))
}

# Each of the subgroups' `levels`, after the whole population, with each value of an option that has `several`, or
# with each of the keys that one `run` gives.
cross_blocks <- function(levels, several, run = NULL) {
  several <- c(several[lengths(several) > 1L], run)
  if (is.null(levels) && length(several) == 0L) {
    return(new_blocks())
  }
  values <- max(1L, lengths(several))
  trial <- rep(seq_len(1L + length(levels$level)), each = values)
  value <- rep_len(seq_len(values), length(trial))
  keys <- c(
    if (!is.null(levels)) lapply(levels[c("subgroup", "level")], function(key) c(overall, key)[trial]),
    lapply(several, `[`, value)
  )
  variable <- c(NA, match(levels$subgroup, unique(levels$subgroup)))[trial]
  new_blocks(keys, trial, (variable - 1L) * values + value)
}

# In the order of a table's columns.
key_names <- c("endpoint", "subgroup", "level", "visit", "category", "horizon")

all_blocks <- function(fit) {
  seq_along(fit$blocks$trial)
}

has_subgroups <- function(fit) {
  !is.null(fit$blocks$keys[["subgroup"]])
}

has_visits <- function(fit) {
  !is.null(fit$blocks$keys[["visit"]])
}

visit_labels <- function(fit) {
  unique(fit$blocks$keys[["visit"]])
}

# One run of an estimator gives all the visits or categories of a trial. This is the name of that key, if it has one.
run_key <- function(fit) {
  if (has_visits(fit)) "visit" else if (!is.null(fit$blocks$keys[["category"]])) "category"
}

# The first of `blocks` in each run.
first_in_runs <- function(fit, blocks) {
  if (is.null(run_key(fit))) blocks else blocks[!duplicated(fit$blocks$trial[blocks])]
}

place_in_run <- function(fit, block) {
  if (is.null(run_key(fit))) {
    return(1L)
  }
  labels <- fit$blocks$keys[[run_key(fit)]]
  match(labels[block], unique(labels))
}

is_subgroup <- function(fit, blocks) {
  fit$blocks$trial[blocks] > 1L
}

block_keys <- function(fit, blocks) {
  lapply(fit$blocks$keys, `[`, blocks)
}

# The visit, the category, or an option with several values.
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
  if (length(fit$blocks$keys) == 0L || has_visits(fit)) {
    return(fit$options)
  }
  own <- option_keys(block_keys(fit, block))
  replace(fit$options, names(own), own)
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
    block = rep(seq_len(blocks), each = ncol(pairs)), arm = rep(pairs[2L, ], blocks),
    reference = rep(pairs[1L, ], blocks)
  )
}
