# Text that is not what it seems: numbers that one code made text, codes for a missing value, and slips of case.

looks_numeric <- function(text) {
  grepl("^[<>=~ ]*[-+]?[0-9.,]*[0-9.][0-9.,]*([eE][-+]?[0-9]+)? ?%?$", text, useBytes = TRUE)
}

refuse_text_numbers <- function(name, levels) {
  unreadable <- levels[is.na(suppressWarnings(as.numeric(levels)))]
  abort(
    "text_numbers", "`", name, "` holds numbers stored as text",
    if (length(unreadable) > 0L) paste0(", such as ", quoted(utils::head(unreadable, 3L))),
    ". Convert it with `as.numeric(as.character())`, after deciding what decimal commas, limits such as \"<0.1\" ",
    "and codes such as \".\" stand for."
  )
}

# As SAS, spreadsheets and R write a missing value.
is_missing_code <- function(text) {
  text %in% c("NA", "N/A", "n/a", "N.A.", "<NA>", "NaN", "NULL", "?") |
    grepl("^(\\.[.A-Z_]?|#[A-Z/0]+[!?]?)$", text, perl = TRUE, useBytes = TRUE)
}

# For a variable that must have no such code among its `levels`. `what` says what the code would be taken for.
refuse_missing_codes <- function(levels, name, what) {
  codes <- levels[is_missing_code(levels)]
  if (length(codes) > 0L) {
    abort(
      "missing_code", "`", name, "` has the value ", quoted(codes), ", which is a code for a missing value and not ",
      what, ". Make it `NA`, as in `read.csv(na.strings = ", deparse1(union("NA", codes)),
      ")`. If it is a real label, rename it."
    )
  }
}

# The `categories` that text `values` gave, with a warning where some of them are probably slips.
check_labels <- function(categories, values, name) {
  if (is_text(values)) {
    warn_case_only(levels(categories), name)
    if ("." %in% levels(categories)) {
      warn(
        "missing_code", "`", name, "` has the text \".\", which SAS writes for a missing value. It is taken for a ",
        "category of its own. If it is missing, make it `NA`, and make a column of numbers numeric."
      )
    }
  }
  categories
}

warn_case_only <- function(labels, name) {
  folded <- tolower(labels)
  if (anyDuplicated.default(folded) > 0L) {
    warn(
      "case", "The values ", quoted(labels[folded %in% folded[duplicated(folded)]]), " of `", name, "` differ only in ",
      "case, and are taken to be different. Recode them as one, as `toupper()` does, or give them distinct names."
    )
  }
}

# Whether a covariate's `levels` look like a measurement's, and not like the labels of groups or the codes of sites.
is_measurement <- function(levels, name, from_text) {
  is_code <- is_missing_code(levels)
  is_number <- looks_numeric(levels) & !is_code
  if (!any(is_number)) {
    return(FALSE)
  }
  if (all(is_number | is_code) && any(is_code | grepl("^-?[0-9]+,[0-9]{1,2}$", levels))) {
    return(TRUE)
  }
  names_units <- grepl("site|cent|clinic|hosp|inv|strat|region|country|school|block|code|gr[0-9o]|id$", tolower(name))
  length(levels) > 10L && mean(is_number) >= 0.8 && !names_units && !any(grepl("^0[0-9]", levels)) &&
    (from_text || !all(grepl("^[-0-9.]+$", levels)))
}

warn_text_numbers <- function(name, levels) {
  unreadable <- levels[is.na(suppressWarnings(as.numeric(levels)))]
  warn(
    "text_numbers", "`", name, "` holds numbers stored as text",
    if (length(unreadable) > 0L) paste0(", such as ", quoted(utils::head(unreadable, 3L))),
    ", and is taken for a factor of ", counted(length(levels), "level"), ". If it is a measurement, convert it with ",
    "`as.numeric(as.character())`, after mending any decimal commas and limits. If these are categories, make it a ",
    "factor, with a word for each code."
  )
}

# `as.numeric()` gives a factor's places, which are its numbers only if those are evenly spaced and in order.
warn_level_codes <- function(values) {
  labels <- if (is.factor(values)) levels(values)
  steps <- diff(suppressWarnings(as.numeric(labels)))
  if (length(labels) > 2L && mean(looks_numeric(labels)) >= 0.5 && !is.ordered(values) &&
        !isTRUE(all(steps > 0 & abs(steps - steps[1L]) < 1e-9 * steps[1L]))) {
    warn(
      "level_codes", "A formula turns a factor with the levels ", quoted(labels, most = 4L), " into their places: ",
      "1, 2, 3 and so on. For the numbers that they spell, write `as.numeric(as.character())`."
    )
  }
  values
}

# A text column of mostly numbers, marked so that an expression cannot put it in the alphabet's order, even within the
# user's own functions. `as.numeric()` drops the mark.
mark_text_numbers <- function(column, name) {
  values <- if (is.character(column) && !inherits(column, "haven_labelled")) unique(as.vector(column))
  values <- values[!is_blank(values) & !is_missing_code(values)]
  if (length(values) > 0L && mean(looks_numeric(values)) >= 0.5) {
    structure(column, class = "trialadjust_text", name = name)
  } else {
    column
  }
}

unmarked <- function(value) {
  if (inherits(value, "trialadjust_text")) {
    attr(value, "name") <- NULL
    oldClass(value) <- setdiff(oldClass(value), "trialadjust_text")
  }
  value
}

# `fun` of some `operands`, unless it would be another result had the marked text been numbers.
as_text_or_refused <- function(fun, operands, is_ordering = TRUE) {
  is_marked <- vapply(operands, inherits, NA, "trialadjust_text")
  marked <- operands[is_marked][[1L]]
  operands <- lapply(operands, unmarked)
  result <- do.call(fun, operands)
  as_number <- function(operand) if (is.character(operand)) suppressWarnings(as.numeric(operand)) else operand
  # A label such as "<65", or a date, is meant as text.
  is_label <- function(operand) is.object(operand) || (is.character(operand) && all(is.na(as_number(operand))))
  has_number <- any(vapply(operands, is.numeric, NA))
  if (any(vapply(operands[!is_marked], is_label, NA)) || !(is_ordering || has_number)) {
    return(result)
  }
  as_numbers <- do.call(fun, lapply(operands, as_number))
  differs <- as_number(result) != as_numbers
  # A stage such as "3a" has its place in the alphabet, and a code or a limit has none.
  text <- unique(unmarked(marked))
  is_number <- looks_numeric(text) & (is_ordering | grepl(",", text, fixed = TRUE, useBytes = TRUE))
  has_code <- any(is_missing_code(text) | (is_number & is.na(as_number(text))))
  is_unread <- is.na(as_numbers) & !is.na(result) & (has_code || (is_ordering && has_number))
  if (any(differs | is_unread, na.rm = TRUE)) {
    refuse_text_numbers(attr(marked, "name"), levels(as_categories(unmarked(marked))))
  }
  result
}

#' @export
Ops.trialadjust_text <- function(e1, e2) {
  operator <- get(".Generic")
  as_text_or_refused(operator, if (missing(e2)) list(e1) else list(e1, e2), !operator %in% c("==", "!="))
}

#' @export
Summary.trialadjust_text <- function(..., na.rm = FALSE) { # nolint: object_name_linter.
  fun <- get(get(".Generic"))
  as_text_or_refused(function(...) fun(..., na.rm = na.rm), list(...))
}

#' @export
xtfrm.trialadjust_text <- function(x) {
  as_text_or_refused(function(x) rank(x, ties.method = "min", na.last = "keep"), list(x))
}
