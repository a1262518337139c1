# Columns as users bring them, from SAS, spreadsheets and other packages, made plain.

check_data <- function(data) {
  if (!is.data.frame(force_argument(data, "data", "my_trial"))) {
    refuse_argument("data", "a data frame", data)
  }
  if (row_count(data) == 0L) {
    abort("data", "`data` has no rows. Check the filter that made it.")
  }
  data
}

row_count <- function(data) {
  .row_names_info(data, 2L)
}

# `data.frame()`, without the checks that cost more than a fit.
new_table <- function(columns, rows = length(columns[[1L]])) {
  `attributes<-`(columns, list(names = names(columns), row.names = c(NA, -rows), class = "data.frame"))
}

get_column <- function(data, name) {
  names <- attr(data, "names")
  count <- sum(names == name, na.rm = TRUE)
  if (count == 0L) {
    abort("column", "`data` has no column `", name, "`.", suggest_nearest(name, names(data)))
  }
  if (count > 1L) {
    abort("column", "`data` has ", count, " columns named `", name, "`. Rename all but one.")
  }
  column <- .subset2(data, match(name, names))
  if (is.object(column)) plain_column(column, name) else check_atomic(column, name)
}

check_atomic <- function(column, name) {
  if (!switch(typeof(column), double = , integer = , logical = , character = TRUE, FALSE)) {
    abort("type", "`", name, "` is of type ", typeof(column), ". Make it numeric, logical, text or a factor.")
  }
  column
}

plain_column <- function(column, name) {
  if (inherits(column, "factor")) {
    return(column)
  }
  if (inherits(column, "haven_labelled")) {
    return(plain_labelled(column))
  }
  if (inherits(column, "POSIXlt")) {
    return(as.POSIXct(column))
  }
  if (inherits(column, "integer64")) {
    return(as.double(column))
  }
  check_atomic(column, name)
}

# haven's columns keep their value labels, for where they turn out to be categories.
plain_labelled <- function(column) {
  values <- as.vector(unclass(column))
  range <- attr(column, "na_range")
  values[values %in% attr(column, "na_values")] <- NA
  if (!is.null(range)) {
    values[which(values >= range[1L] & values <= range[2L])] <- NA
  }
  labels <- attr(column, "labels", exact = TRUE)
  if (length(labels) > 0L && all(values %in% c(labels, NA))) {
    attr(values, "value_labels") <- labels
  }
  values
}

# UTF-8 without padding. SAS writes a missing text as blanks.
clean_text <- function(text) {
  if (!any(grepl("^ | $|[^ -~]|^$", text, useBytes = TRUE))) {
    return(text)
  }
  unmarked <- Encoding(text) == "unknown" & validUTF8(text) & !l10n_info()[["Latin-1"]]
  Encoding(text[unmarked]) <- "UTF-8"
  text <- iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte")
  text <- trimws(text, whitespace = "[\\h\\v]")
  text[!nzchar(text)] <- NA
  text
}

# A factor of the values that occur. Text sorts as in the C locale, so that the first level is the
# same on every machine.
as_categories <- function(values, keep_unused = FALSE) {
  if (is.factor(values)) {
    labels <- attr(values, "levels")
    labels <- if (length(labels) <= 30L) remember(labels, clean_text(labels)) else clean_text(labels)
    code <- as.integer(unclass(values))
    levels <- if (keep_unused) labels else labels[tabulate(code, length(labels)) > 0L]
  } else if (is.character(values)) {
    distinct <- unique(values)
    labels <- clean_text(distinct)
    code <- match(values, distinct)
    levels <- sort(labels, method = "radix")
  } else {
    distinct <- sort(unique(values), method = "radix")
    levels <- labels <- distinct_labels(distinct, attr(values, "value_labels"))
    code <- match(as.vector(values), as.vector(distinct))
  }
  levels <- unique.default(levels[!is.na(levels)])
  if (!identical(levels, labels)) {
    code <- match(labels, levels)[code]
  }
  new_factor(code, levels)
}

# Each row's `code` among the distinct rows, in their order, and the `first` row of each. NULL unless every
# value is a whole number.
rank_rows <- function(columns) {
  call_core("rank_rows", list(columns = columns))
}

count_levels <- function(factor, rows = NULL) {
  tabulate(if (is.null(rows)) factor else .subset(factor, rows), length(attr(factor, "levels")))
}

distinct_labels <- function(distinct, value_labels) {
  labels <- as.character(distinct)
  if (!is.null(value_labels)) {
    named <- clean_text(names(value_labels))[match(distinct, value_labels)]
    labels <- if (anyNA(named) || anyDuplicated(named) > 0L) labels else named
  }
  labels
}

new_factor <- function(code, levels) {
  `attributes<-`(code, list(levels = levels, class = "factor"))
}

# A column as users' expressions see it: `sex == "F"` must match a padded "F ".
cleaned_column <- function(data, name) {
  column <- get_column(data, name)
  if (is.factor(column)) {
    return(if (identical(clean_text(levels(column)), levels(column))) column else as_categories(column, TRUE))
  }
  if (is.character(column) && is.null(dim(column))) {
    return(as.character(as_categories(column)))
  }
  column
}

check_no_infinite <- function(values, name) {
  if (is.double(values) && !is.finite(sum(unclass(values))) && any(is.infinite(values))) {
    abort(
      "infinite", "`", name, "` is infinite in ", which_rows(rowSums(as.matrix(is.infinite(values))) > 0),
      ". Correct the data, or the transformation that made it so."
    )
  }
  values
}

# The arm, a stratum or a cluster: known for everyone, or the design cannot be told.
as_complete_categories <- function(values, name, role) {
  ranked <- if (is.null(attributes(values))) rank_rows(list(values))
  if (!is.null(ranked)) {
    return(new_factor(ranked$code, as.character(values[ranked$first])))
  }
  if (!is.null(attr(values, "dim"))) {
    abort("type", "`", name, "` is a matrix, and ", role, " must be one column.")
  }
  categories <- as_categories(check_no_infinite(values, name))
  if (anyNA(unclass(categories))) {
    abort(
      "missing", "`", name, "` is missing in ", which_rows(is.na(categories)), ", but ", role,
      " must be known for everyone randomized. Fill it in from the randomization list, ",
      "or remove rows that were never randomized."
    )
  }
  categories
}

# The joint levels that occur, told apart by their codes and never by pasted labels. No factor has an unused level.
joint_levels <- function(factors, rows) {
  if (length(factors) == 0L) {
    return(rep.int(1L, rows))
  }
  if (length(factors) == 1L) as.integer(unclass(factors[[1L]])) else rank_rows(factors)$code
}

joint_labels <- function(factors, code) {
  if (length(factors) == 0L) {
    return("the whole trial")
  }
  first <- match(seq_len(max(code)), code)
  parts <- Map(function(name, factor) paste(name, "=", factor[first]), names(factors), factors)
  do.call(paste, c(unname(parts), sep = ", "))
}

looks_numeric <- function(text) {
  grepl("^[<>=~ ]*[-+]?[0-9.,]*[0-9.][0-9.,]*([eE][-+]?[0-9]+)? ?%?$", text)
}

refuse_text_numbers <- function(name, levels) {
  unreadable <- levels[is.na(suppressWarnings(as.numeric(levels)))]
  abort(
    "text_numbers", "`", name, "` holds numbers stored as text",
    if (length(unreadable) > 0L) paste0(", such as ", quoted(utils::head(unreadable, 3L))),
    ". Convert it with `as.numeric()`, after deciding what decimal commas, limits such as \"<0.1\" and ",
    "codes such as \".\" stand for."
  )
}
