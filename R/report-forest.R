# A comparison as a forest plot: a table of text, with the intervals in its middle. The forest has its `rows`, the
# columns of text `before` and `after` the intervals, and their axis. Each row has a `colour` and a `kind`: "main",
# "level" or "unadjusted", and NA for a heading.

comparison_forest <- function(comparison, unadjusted) {
  if (nrow(comparison) == 0L || !all(c("contrast", "estimate", "conf.low", "conf.high") %in% names(comparison))) {
    abort("argument", "A plot needs rows with a `contrast`, an `estimate`, `conf.low` and `conf.high`. Keep those.")
  }
  check_flag(unadjusted, "unadjusted")
  if (!is_whole_comparison(comparison)) {
    return(forest_of_rows(comparison))
  }
  about <- labelled_about(about_comparison(comparison))
  forest <- if (has_subgroups(about$fit)) {
    subgroup_forest(comparison, about)
  } else {
    contrast_forest(comparison, about, unadjusted)
  }
  c(forest, forest_axis(list(about)))
}

forest_axis <- function(abouts) {
  nulls <- unlist(lapply(abouts, function(about) {
    null <- unname(about$test$null)
    stats::setNames(null, ifelse(null == no_effect(about$contrasts$scale), "No difference", "Margin"))
  }))
  is_logged <- function(about) about$contrasts$is_ratio && about$contrasts$log_interval
  list(null = nulls[!duplicated(nulls)], log = all(vapply(abouts, is_logged, NA)))
}

# The columns after the intervals.
figure_columns <- function(table, headings = c("Estimate (CI)", "p-value")) {
  errors <- table[["std.error"]]
  number <- number_format(
    stats::median(if (is.null(errors)) table$conf.high - table$estimate else errors, na.rm = TRUE), 2L
  )
  intervals <- paste(number(table$estimate), ifelse(is.na(table$conf.low), "(no interval)", limits_text(table, number)))
  failed <- which(!is.na(table[["reason"]]))
  intervals[failed] <- short_text(table[["reason"]][failed])
  p_values <- if (!is.null(table[["p.value"]])) list(sub("NA", "-", format_p(table$p.value)))
  stats::setNames(c(list(intervals), p_values), headings[seq_len(1L + length(p_values))])
}

short_text <- function(text) {
  ifelse(nchar(text) > 45L, paste0(substr(text, 1L, 42L), "..."), text)
}

forest_rows <- function(table, kind, colour) {
  data.frame(as.data.frame(table)[c("estimate", "conf.low", "conf.high")], kind, colour, row.names = NULL)
}

# Of the estimates and the p-values. An estimator's own test gives other p-values than Wald's, which these are.
figure_headings <- function(about) {
  is_wald <- !is.null(specification_of(about$fit)$test_words)
  p_heading <- paste0(if (is_wald) "Wald ", p_words(about$test))
  c(
    sub(" (", "\n(", comparison_label("Estimate", about$test), fixed = TRUE),
    paste(strwrap(sub("Wald Adjusted", "Adjusted Wald", p_heading), 10L), collapse = "\n")
  )
}

# The axis names the scale, so a pair needs only its arms.
pair_words <- function(about) {
  contrasts <- about$contrasts
  arms <- about$fit$arms
  if (is.null(contrasts[["arm"]])) contrasts$labels else paste(arms[contrasts$arm], "vs", arms[contrasts$reference])
}

forest_figures_of <- function(table, about) {
  table$std.error <- errors_for_decimals(table$std.error, about$contrasts)
  figure_columns(table, figure_headings(about))
}

contrast_forest <- function(comparison, about, unadjusted) {
  # The unadjusted contrast may not exist, as for a ratio with no events in an arm.
  plain <- if (unadjusted && !is.null(about$fit$unadjusted)) {
    attempt(contrast_table(about$fit, about$contrasts, about$test, about$fit$unadjusted))
  }
  figures <- intersect(comparison_statistics, names(comparison))
  table <- rbind(as.data.frame(comparison)[figures], if (is.data.frame(plain)) plain[figures])
  own <- rep_len(seq_len(nrow(comparison)), nrow(table))
  row <- order(own)
  is_plain <- row > nrow(comparison)
  keys <- block_keys(about$fit, row_blocks(about$contrasts))
  keys$category <- cut_words(keys[["category"]])
  labels <- with_key_labels(keys[names(keys) != "endpoint"], rep_len(pair_words(about), nrow(comparison)))
  # A visit that has a name needs no other.
  labels <- sub("^visit = ([[:alpha:]])", "\\1", labels)
  labels <- sub("^category = (?!Mean of )", "", labels, perl = TRUE)
  text <- function(column, other = "") replace(column[own[row]], is_plain, other)
  list(
    rows = forest_rows(table[row, ], ifelse(is_plain, "unadjusted", "main"), 1L + is_plain),
    before = c(list(Comparison = text(labels, "   Unadjusted")), lapply(forest_counts(about), text)),
    after = forest_figures_of(table[row, ], about), xlab = describe_scale(about)
  )
}

# Rows that were sorted, filtered or bound. Those of unknown origin have no null and no counts.
forest_of_rows <- function(comparison) {
  forest <- list(
    rows = forest_rows(comparison, "main", 1L), before = list(Comparison = comparison_labels(comparison)),
    after = figure_columns(comparison), xlab = "Estimate", log = FALSE
  )
  origins <- row_origins(comparison)
  if (is.null(origins)) {
    return(forest)
  }
  abouts <- lapply(row_abouts(comparison, origins), labelled_about)
  scales <- vapply(abouts, function(about) paste0(describe_scale(about), describe_population(about)), "")
  headings <- vapply(abouts, figure_headings, character(2L))
  if (all(scales == scales[1L])) {
    forest$xlab <- scales[1L]
  } else {
    forest$before$Comparison <- paste0(scales, ": ", forest$before$Comparison)
  }
  is_shared <- rowSums(headings != headings[, 1L]) == 0L
  names(forest$after) <- ifelse(is_shared, headings[, 1L], c("Estimate (CI)", "p-value\n(tests differ)"))
  count <- function(about, row, source) {
    paste(
      vapply(forest_counts(about), `[`, "", row - match(source$endpoint[row], source$endpoint) + 1L), collapse = " vs "
    )
  }
  forest$before$N <- unlist(Map(count, abouts, origins$row, origins$sources[origins$source]))
  if (any(grepl("/", forest$before$N, fixed = TRUE))) names(forest$before)[2L] <- "events/N"
  replace(forest, c("null", "log"), forest_axis(abouts))
}

# A heading stands above each variable's levels.
subgroup_forest <- function(comparison, about) {
  fit <- about$fit
  contrasts <- about$contrasts
  blocks <- row_blocks(contrasts)
  several <- length(contrasts$labels) > 1L
  # With one reference, the axis names it, and each row only its arm.
  has_reference <- several && length(unique(contrasts[["reference"]])) == 1L
  compared <- if (has_reference) list(Arm = fit$arms[contrasts$arm]) else list(Contrast = pair_words(about))
  before <- c(if (several) lapply(compared, rep_len, length(blocks)), forest_counts(about))

  # Each variable is a section, at each horizon.
  sections <- variable_labels(comparison, fit)
  by_section <- split(seq_along(sections), factor(sections, unique(sections)))
  is_level <- is_subgroup(fit, blocks)
  row <- unlist(lapply(by_section, function(own) c(if (is_level[own[1L]]) NA, own)), use.names = FALSE)
  heading <- is.na(row)
  label <- ifelse(duplicated(blocks), "", ifelse(is_level, paste0("   ", comparison$level), sections))[row]
  first <- row[which(heading) + 1L]
  labelled <- list(subgroup = label_of(fit, comparison$subgroup))
  label[heading] <- variable_labels(replace(c(comparison), "subgroup", labelled), fit)[first]
  text <- function(column) replace(column[row], heading, "")
  tests <- about$interactions[match(sections[first], variable_labels(about$interactions, fit)), ]
  partial <- tests$omitted > 0L & !is.na(tests$p.value)
  p_values <- paste0(sub("NA", "-", format_p(tests$p.value)), ifelse(partial, "*", ""))
  interaction <- if (any(heading)) list("Interaction\np-value" = replace(character(length(row)), heading, p_values))
  colour <- rep_len(seq_along(contrasts$labels), length(blocks))
  list(
    rows = forest_rows(comparison, ifelse(is_level, "level", "main"), colour + (colour > 1L))[row, ],
    before = c(list(Subgroup = label), lapply(before, text)),
    after = c(lapply(forest_figures_of(as.data.frame(comparison), about), text), interaction),
    xlab = paste0(
      describe_scale(about), if (!several) paste0(", ", pair_words(about)),
      if (has_reference) paste0(", against ", fit$arms[contrasts$reference[1L]])
    ),
    note = if (any(partial)) "* Without the levels that have no finite estimate or no variance"
  )
}

# The rows analysed, or the events among them, in the arms that each row compares.
forest_counts <- function(about) {
  fit <- about$fit
  contrasts <- about$contrasts
  blocks <- row_blocks(contrasts)
  count <- function(arm) {
    pick <- function(counts) if (is.null(arm)) rowSums(counts)[blocks] else counts[cbind(blocks, arm)]
    paste0(if (!is.null(fit$blocks$events)) paste0(pick(fit$blocks$events), "/"), pick(fit$blocks$n))
  }
  unit <- if (is.null(fit$blocks$events)) "N" else "events/N"
  if (is.null(contrasts[["arm"]])) {
    return(stats::setNames(list(count(NULL)), unit))
  }
  title <- function(arm, role) {
    name <- if (length(unique(arm)) == 1L) fit$arms[arm[1L]] else role
    paste(c(strwrap(name, 12L), unit), collapse = "\n")
  }
  stats::setNames(
    list(count(contrasts$arm), count(contrasts$reference)),
    c(title(contrasts$arm, "Arm"), title(contrasts$reference, "Reference"))
  )
}

# The user's colours go to the contrasts in turn, or to the adjusted and the unadjusted rows.
forest_colours <- function(forest, style) {
  used <- sort(unique(forest$rows$colour))
  style_colours(style, length(used), rep_len(plot_colours, max(used))[used])[match(forest$rows$colour, used)]
}

# One level's very long interval would squash the others, so the axis leaves it out.
forest_limits <- function(forest, style) {
  if (!is.null(style$xlim)) {
    return(check_number(style$xlim, "xlim", "positive, for a ratio", !forest$log | style$xlim > 0, several = TRUE))
  }
  on_axis <- if (forest$log) function(values) log(pmax(values, 0)) else identity
  rows <- lapply(forest$rows[c("estimate", "conf.low", "conf.high")], on_axis)
  # A one-sided interval of risks runs to -1 or 1, and takes an arrow as an infinite one does.
  if (!forest$log) {
    rows$conf.low[rows$conf.low %in% -1] <- -Inf
    rows$conf.high[rows$conf.high %in% 1] <- Inf
  }
  margin <- pmin(rows$conf.high - rows$estimate, rows$estimate - rows$conf.low)
  ordinary <- which(
    margin <= 3 * stats::median(margin[is.finite(margin)]) | !"level" %in% forest$rows$kind | !is.finite(margin)
  )
  shown <- c(rows$estimate, rows$conf.low[ordinary], rows$conf.high[ordinary], on_axis(as.double(forest$null)))
  ends <- range(shown[is.finite(shown)], if (!any(is.finite(shown))) 0)
  # There is room for an arrow beyond the furthest estimate.
  room <- ifelse(c(-Inf %in% rows$conf.low, Inf %in% rows$conf.high), 0.25, 0.05)
  limits <- ends + c(-1, 1) * room * if (diff(ends) > 0) diff(ends) else 10
  if (forest$log) exp(limits) else limits
}

# Round values, and each null, which takes the place of any that is near it.
forest_ticks <- function(forest, limits) {
  on_axis <- if (forest$log) log10 else identity
  ticks <- if (forest$log) grDevices::axisTicks(log10(limits), TRUE, nint = 4L) else pretty(limits, 4L)
  is_clear <- function(tick) all(abs(on_axis(tick) - on_axis(as.double(forest$null))) > 0.12 * diff(on_axis(limits)))
  ticks <- sort(c(Filter(is_clear, ticks), unname(forest$null)))
  ticks[ticks >= limits[1L] & ticks <= limits[2L]]
}

forest_shapes <- c(main = 18L, level = 15L, unadjusted = 21L)
