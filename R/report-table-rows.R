# The rows of a fit's efficacy table. Each function gives a matrix of text: a label, and then a cell for each arm.

table_row <- function(label, cells) {
  rbind(c(label, cells))
}

section <- function(heading, rows) {
  rows[, 1L] <- paste0("  ", rows[, 1L])
  rbind(c(heading, character(ncol(rows) - 1L)), rows)
}

# The function that writes numbers of this precision, and "NE" for those that are missing.
table_number <- function(std_error, digits, is_percent = FALSE) {
  number <- if (is_percent || !is.null(digits)) with_decimals(c(digits, 1L)[1L]) else number_format(std_error, 2L)
  function(x) ifelse(is.na(x), "NE", number(if (is_percent) 100 * x else x))
}

limits_text <- function(table, number) {
  paste0("(", number(table$conf.low), ", ", number(table$conf.high), ")")
}

with_limits <- function(table, number) {
  ifelse(is.na(table$estimate), "NE", paste(number(table$estimate), limits_text(table, number)))
}

p_text <- function(p) {
  sub("NA", "NE", format_p(p), fixed = TRUE)
}

is_chance <- function(fit) {
  isTRUE(estimand_of(fit)$range %in% c("risk", "probability"))
}

is_in_points <- function(about) {
  is_chance(about$fit) && about$contrasts$scale == "difference"
}

fit_rows <- function(fit, comparisons, digits) {
  labels <- if (is.null(fit$randomization$cluster)) {
    c("Randomized", "In the population", "Analysed")
  } else {
    c("Clusters randomized", "Clusters in the population", "Participants analysed")
  }
  counts <- trial_counts(fit, 1L)
  do.call(rbind, c(
    list(table_row(labels[1L], format_count(fit$randomized))),
    if (any(counts$n.randomized != fit$randomized)) list(table_row(labels[2L], format_count(counts$n.randomized))),
    list(table_row(labels[3L], format_count(counts$n.analysed))),
    lapply(comparisons, comparison_sections, fit, digits)
  ))
}

comparison_sections <- function(comparison, fit, digits) {
  about <- about_comparison(comparison)
  average <- about$contrasts[["average"]]
  fit <- average_blocks(fit, average)
  blocks <- about$contrasts$blocks
  # The cuts' mean is of their contrasts, and the arms have none.
  has_values <- has_arm_values(fit) && (is.null(average) || has_visits(fit))
  values <- if (has_values) without_warnings(value_table(fit, about$test$level, blocks = blocks))
  errors <- if (about$contrasts$scale == "difference") comparison$std.error else values$std.error
  number <- table_number(errors, digits, is_chance(fit))
  of_block <- function(block, place) {
    summary <- if (is.null(average)) observed_summary(fit, block)
    # Every horizon has the same median.
    if (fit$blocks$trial[block] %in% fit$blocks$trial[blocks[seq_len(place - 1L)]]) summary[["median"]] <- NULL
    analysed <- trial_counts(fit, block)$n.analysed
    rows <- rbind(
      if (is_subgroup(fit, block)) table_row("Analysed", format_count(analysed)),
      observed_rows(
        summary, analysed, fit, event_label(fit, block),
        if (has_values && !is_chance(fit)) number else table_number(summary$sd / 10, digits)
      ),
      if (has_values) adjusted_row(fit, values[rep(blocks, each = length(fit$arms)) == block, ], about, number),
      contrast_rows(fit, comparison, block, digits)
    )
    heading <- block_heading(fit, block)
    rbind(if (is.null(heading)) rows else section(heading, rows), interaction_row(fit, about, place))
  }
  do.call(rbind, Map(of_block, blocks, seq_along(blocks)))
}

# NULL where the fit has no keys.
block_heading <- function(fit, block) {
  keys <- block_keys(fit, block)
  words <- c(
    if (is_subgroup(fit, block)) paste0(label_of(fit, keys$subgroup), ": ", keys$level) else keys[["subgroup"]],
    visit_heading(fit, keys[["visit"]]), sprintf("At time %s", as_label(keys[["horizon"]])),
    cut_words(keys[["category"]])
  )
  if (length(words) > 0L) paste(words, collapse = ", ")
}

# A visit that is only a number needs its column's name.
visit_heading <- function(fit, visit) {
  if (isTRUE(looks_numeric(visit))) paste(label_of(fit, fit$options$visit), visit) else visit
}

observed_rows <- function(summary, analysed, fit, events, number) {
  has <- function(name) !is.null(summary[[name]])
  counts <- function(label, name) if (has(name)) table_row(label, format_count(summary[[name]]))
  time <- function(x) ifelse(is.na(x), "NR", time_text(x, 4L))
  rbind(
    if (has_visits(fit) || any(summary[["n.observed"]] != analysed)) counts("With an outcome", "n.observed"),
    if (has("mean")) table_row("Observed mean (SD)", paste0(number(summary$mean), " (", number(summary$sd), ")")),
    if (has("p")) {
      table_row(
        paste0(events, ", n (%)"),
        paste0(
          format_count(summary$events), " (", ifelse(is.na(summary[["p"]]), "NE", format_share(summary[["p"]])), ")"
        )
      )
    } else {
      counts(events, "events")
    },
    if (has("exposure")) table_row("Exposure", time_text(summary$exposure, 5L)),
    counts("Competing events", "competing"), counts("Patients with any", "with.event"),
    counts("Terminal events", "terminal"),
    if (has("median")) {
      limits <- list(conf.low = summary$median.low, conf.high = summary$median.high)
      table_row(
        "Median time (95% CI)", ifelse(analysed > 0L, paste(time(summary[["median"]]), limits_text(limits, time)), "NE")
      )
    }
  )
}

# These significant `digits`, and more if a half would be lost.
time_text <- function(times, digits) {
  as_label(round(times, pmin(pmax(digits - 1 - floor(log10(times)), 1), 15)))
}

event_label <- function(fit, block) {
  if (specification_of(fit)$outcome == "values" && fit$estimand != "rate") {
    return(event_words(fit))
  }
  horizon <- block_options(fit, block)[["horizon"]]
  if (specification_of(fit)$outcome == "categories") {
    return("Observed")
  }
  if (is.null(horizon)) "Events" else paste("Events by time", as_label(horizon))
}

adjusted_row <- function(fit, values, about, number) {
  is_adjusted <- length(fit$trials[[1L]]$covariates$columns) > 0L
  kind <- if (!is.null(fit$options[["ls_means"]])) "LS" else if (is_adjusted) "Adjusted" else "Estimated"
  noun <- paste(kind, if (kind == "LS") "mean" else estimand_of(fit)$noun)
  table_row(axis_label(paste0(noun, if (is_chance(fit)) ", %"), about$test$level), with_limits(values, number))
}

# A pair's figures stand under its arm, and those of any other contrast in the last column.
contrast_rows <- function(fit, comparison, block, digits) {
  about <- about_comparison(comparison)
  contrasts <- about$contrasts
  is_percent <- is_in_points(about)
  number <- table_number(errors_for_decimals(comparison$std.error, contrasts), digits, is_percent)
  own <- as.data.frame(comparison)[row_blocks(contrasts) == block, ]
  ranked <- without_warnings(own_p_values(fit, comparison, block))
  pairs <- if (!is_subgroup(fit, block)) observed_pairs(fit, contrasts)
  p_label <- paste0(p_words(about$test), if (!is.null(ranked)) paste0(" (", test_words(fit), ")"))
  is_pair <- !is.null(contrasts[["arm"]])
  of_group <- function(rows) {
    columns <- if (is_pair) contrasts$arm[rows] else length(fit$arms)
    row <- function(label, cells) table_row(label, replace(character(length(fit$arms)), columns, cells[rows]))
    what <- contrasts$labels[rows]
    if (is_pair) what <- paste(scale_noun(about), "vs", fit$arms[contrasts$reference[rows[1L]]])
    rbind(
      if (!is.null(pairs)) row("Pairs won / lost / tied, %", pair_shares(pairs)),
      row(comparison_label(paste0(what, if (is_percent) ", points"), about$test), with_limits(own, number)),
      row(p_label, p_text(if (is.null(ranked)) own$p.value else ranked))
    )
  }
  groups <- if (is_pair) match(contrasts$reference, contrasts$reference) else seq_along(contrasts$labels)
  rbind(do.call(rbind, lapply(split(seq_along(groups), groups), of_group)), all_arms_row(fit, block))
}

p_words <- function(test) {
  paste0(
    if (test$multiplicity == "none") "p-value" else "Adjusted p-value",
    if (test$alternative != "two.sided") ", one-sided"
  )
}

pair_shares <- function(pairs) {
  shares <- lapply(pairs, function(count) format_share(count / Reduce(`+`, pairs)))
  do.call(paste, c(unname(shares), sep = " / "))
}

in_last_column <- function(fit, label, cell) {
  table_row(label, c(character(length(fit$arms) - 1L), cell))
}

all_arms_row <- function(fit, block) {
  if (!is.null(fit$scores) && length(fit$arms) > 2L && !is_subgroup(fit, block)) {
    p <- without_warnings(arms_table(fit, block))$p.value
    in_last_column(fit, paste0("All arms: p-value (", test_words(fit), ")"), p_text(p))
  }
}

# It follows the last of a variable's levels, which is at this `place` among the comparison's blocks.
interaction_row <- function(fit, about, place) {
  families <- fit$blocks$family[about$contrasts$blocks]
  if (!is.na(families[place]) && !families[place] %in% families[-seq_len(place)]) {
    test <- about$interactions[match(families[place], setdiff(families, NA)), ]
    where <- key_labels(option_keys(block_keys(fit, about$contrasts$blocks[place])))
    label <- paste0(
      paste(c(paste("Interaction with", label_of(fit, test$subgroup)), where), collapse = ", "), ": p-value"
    )
    in_last_column(fit, label, p_text(test$p.value))
  }
}
