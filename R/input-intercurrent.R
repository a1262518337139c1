# What is assumed of each patient's missing outcomes: a strategy from some visit on, and any delta.

strategy_words <- c(
  mar = "missing at random", jump_to_reference = "jump to reference", copy_reference = "copy reference",
  copy_increments = "copy increments in reference"
)

strategy_abbreviations <- c(
  jr = "jump_to_reference", j2r = "jump_to_reference", cr = "copy_reference", cir = "copy_increments"
)

# Each patient's `strategy`, as its place among `strategy_words`; the first visit that it applies `from`; and the
# `delta` of each visit. `rows` are the patients' rows among the records.
read_assumptions <- function(outcome, rows, arm, options) {
  y <- outcome$patients$y
  if (options$strategy != "mar" || !is.null(options$intercurrent)) {
    check_visit_order(outcome$visits, "the strategies depend on it")
  }
  from <- max.col(cbind(TRUE, !is.na(y)), "last")
  # At a simulated interim look, a visit that is not yet due has not been missed.
  due <- visits_due(outcome$visits$records, rows)
  is_pending <- col(y) > due
  strategy <- ifelse(from <= due, match(options$strategy, names(strategy_words)), 1L)
  delta <- read_delta(options$delta, outcome, rows, arm) * !(is_pending & from > due)
  if (!is.null(options$intercurrent)) {
    marks <- replace(read_strategies(outcome$visits$records, options$intercurrent, rows), is_pending, NA)
    by_reference <- !is.na(marks) & marks > 1L
    marked <- which(rowSums(!is.na(marks)) > 0L)
    from[marked] <- max.col(by_reference, "first")[marked]
    strategy[marked] <- pmax(1L, marks[cbind(marked, from[marked])], na.rm = TRUE)
    changes <- rowSums(marks != strategy & col(marks) > from & strategy > 1L, na.rm = TRUE) > 0L
    if (any(changes)) {
      abort(
        "intercurrent", "`", options$intercurrent, "` changes again after a strategy by reference, for ",
        quoted(outcome$patients$id[changes], most = 5L), ". Give each patient one, from its first visit on."
      )
    }
  }
  from[strategy == 1L] <- 1L
  list(strategy = strategy, from = from, delta = delta)
}

visits_due <- function(records, rows) {
  due <- .subset2(records, ".visits_due")
  if (is.null(due)) ncol(rows) else due[rows[cbind(seq_len(nrow(rows)), max.col(!is.na(rows), "first"))]]
}

# Each patient's entry at each visit, as a place among `strategy_words`.
read_strategies <- function(records, name, rows) {
  entries <- as_categories(take_rows(get_column(records, name), c(rows)))
  text <- tolower(levels(entries))
  text <- ifelse(text %in% names(strategy_abbreviations), strategy_abbreviations[text], text)
  places <- match(text, names(strategy_words))
  if (anyNA(places)) {
    abort(
      "intercurrent", "`", name, "` has the value ", quoted(levels(entries)[is.na(places)], most = 5L),
      ". Each row must hold ", quoted(names(strategy_words), last = "or"), ", or `NA` before the event."
    )
  }
  matrix(places[entries], nrow(rows))
}

check_delta <- function(delta) {
  if (is.null(delta) || (is_string(delta) && is.null(names(delta)))) {
    return(delta)
  }
  is_named <- !is.null(names(delta)) && all(nzchar(names(delta)), !is.na(names(delta)), !duplicated(names(delta)))
  values <- check_number(
    delta, "delta", "numbers named by arm, such as `c(Drug = 2)`, or a column's name", is_named, TRUE
  )
  stats::setNames(values, names(delta))
}

# Each of `names`, which an `argument` has, as its place among the `arms`.
arm_places <- function(names, arms, argument) {
  places <- match(clean_text(names), arms)
  for (name in names[is.na(places)]) {
    abort("argument", "`", argument, "` names ", quoted(name), ", and the arms are ", quoted(arms), ".")
  }
  places
}

# It is zero where the outcome is observed.
read_delta <- function(delta, outcome, rows, arm) {
  is_missing <- is.na(outcome$patients$y)
  if (!is.character(delta)) {
    by_arm <- numeric(nlevels(arm))
    if (!is.null(delta)) by_arm[arm_places(names(delta), levels(arm), "delta")] <- delta
    return(is_missing * by_arm[arm])
  }
  column <- check_no_infinite(get_column(outcome$visits$records, delta), delta)
  if (!is.numeric(column) || is.matrix(column)) {
    abort("type", "`", delta, "` is the `delta`, and must be numeric.")
  }
  values <- ifelse(is_missing, as.double(column)[rows], 0)
  if (anyNA(values)) {
    abort(
      "missing", "`", delta, "` is the `delta`, and has no value at a missed visit of ",
      quoted(outcome$patients$id[missing_rows(values)], most = 5L),
      ". Give each missed visit a row, with its delta or 0."
    )
  }
  values
}
