# The column of visits, and their order.

# Each row's `visit` as a factor. Its `order` is "sure"; "alphabetical", as a factor's levels are by default; or
# "unknown".
read_visit <- function(values, name, known) {
  if (!is.null(attr(values, "dim"))) {
    abort("type", "`", name, "` is a matrix, and the visit must be one column.")
  }
  visit <- check_labels(as_categories(check_no_infinite(values, name)), values, name)
  if (anyNA(unclass(visit))) {
    abort(
      "missing", "`", name, "` is missing in ", which_rows(is.na(visit)), ". Give each row its visit, or leave out ",
      "those of no scheduled visit. A patient who has no outcome needs one row, at a visit that is analysed."
    )
  }
  labels <- levels(visit)
  is_chosen <- !is_text(values) || is.ordered(values) ||
    (is.factor(values) && remember("chosen order", list(levels(values), labels), is_in_own_order(values)))
  ranks <- if (!is_chosen) remember("visits", labels, visit_ranks(labels))
  if (!is.null(ranks)) labels <- labels[order(ranks)]
  for (label in if (!is.null(known)) setdiff(labels, known)) {
    abort("data", "`", name, "` has the visit ", quoted(label), ", which the scenario's other trials lack.")
  }
  labels <- if (is.null(known)) labels else known
  list(
    visit = new_factor(match(levels(visit), labels)[visit], labels),
    order = if (is_chosen || !is.null(ranks)) "sure" else if (is.factor(values)) "alphabetical" else "unknown"
  )
}

days_per_unit <- c(
  min = 1 / 1440, minute = 1 / 1440, h = 1 / 24, hour = 1 / 24, day = 1, week = 7, month = 30.4375, year = 365.25
)

# Each label's place in time; NULL where that cannot be told. Labels must differ only in their numbers, or be times
# such as "Day 3" and "Week 2".
visit_ranks <- function(labels) {
  number <- "((?<![^ (])-)?[0-9]+([.][0-9]+)?"
  numbers <- lapply(regmatches(labels, gregexpr(number, labels, perl = TRUE)), as.double)
  words <- sub("s$", "", gsub("[ _]", "", tolower(gsub(number, "", labels, perl = TRUE))))
  counts <- lengths(numbers)
  if (length(labels) > 1L && any(counts != counts[1L], counts == 0L, has_unsure_numbers(labels))) {
    return(NULL)
  }
  keys <- if (all(words %in% names(days_per_unit)) && counts[1L] == 1L) {
    list(unlist(numbers) * days_per_unit[words])
  } else if (all(words == words[1L]) && (all(looks_numeric(labels) & words == "") || !looks_like_date(labels))) {
    c(asplit(do.call(rbind, numbers), 2L), list(numeric(length(labels))))
  }
  if (!is.null(keys) && anyDuplicated(do.call(paste, keys)) == 0L) order(do.call(order, unname(keys)))
}

# "2,5" may be one number or two, and "1.10" may come before "1.2" or after it.
has_unsure_numbers <- function(labels) {
  decimals <- unlist(regmatches(labels, gregexpr("[0-9][.][0-9]+", labels)))
  any(grepl("[0-9],[0-9]", labels)) || any(endsWith(decimals, "0") & nchar(decimals) > min(nchar(decimals), Inf))
}

check_visit_order <- function(visits, need) {
  unsure <- function() {
    paste0(
      "The order of the visits in `", visits$name, "` cannot be told from ", quoted(visits$labels, most = 4L), ", and ",
      need, "."
    )
  }
  if (visits$order == "unknown") {
    abort("order", unsure(), " Make it a factor, and give its `levels` in order.")
  }
  if (visits$order == "alphabetical") {
    warn(
      "order", unsure(), " They are taken as above, but that is only a factor's default, alphabetical order. ",
      "Give the `levels` in order with `ordered()`."
    )
  }
}
