# Columns as users bring them, from SAS, spreadsheets and other packages, made plain.

check_data <- function(data) {
  if (!is.data.frame(force_argument(data, "data"))) {
    refuse_argument("data", "a data frame", data)
  }
  if (row_count(data) == 0L) {
    abort("data", "`data` has no rows. Check the filter that made it.")
  }
  data
}

find_column <- function(data, name) {
  names <- names(data)
  count <- sum(names == name, na.rm = TRUE)
  if (count == 0L) {
    abort("column", "`data` has no column `", name, "`.", suggest_nearest(name, names(data)))
  }
  if (count > 1L) {
    abort("column", "`data` has ", count, " columns named `", name, "`. Rename all but one.")
  }
  # This is `data[[name]]`, without the data frame's method, which is slow enough to show in a simulation.
  .subset2(data, match(name, names))
}

get_column <- function(data, name) {
  column <- find_column(data, name)
  if (is.object(column)) plain_column(column, name) else check_atomic(column, name)
}

# A column as the user's own functions expect it: haven's keeps its class, with SPSS's missing codes as NA.
users_column <- function(data, name) {
  column <- find_column(data, name)
  if (inherits(column, "haven_labelled")) {
    return(structure(as_codes(column), labels = attr(column, "labels", exact = TRUE), class = class(column)))
  }
  if (inherits(column, "integer64")) integer64_values(column, name) else column
}

take_rows <- function(values, rows) {
  if (is.null(rows)) {
    return(values)
  }
  kept <- if (length(dim(values)) == 2L) values[rows, , drop = FALSE] else values[rows]
  # Without haven loaded, its columns have no method to keep these.
  of_haven <- if (inherits(values, "haven_labelled")) c("labels", "na_values", "na_range", "class")
  for (name in c("value_labels", of_haven)) {
    attr(kept, name) <- attr(values, name, exact = TRUE)
  }
  kept
}

# These columns and rows of `data`, as a plain data frame.
select_rows <- function(data, names, rows) {
  columns <- lapply(stats::setNames(nm = names), function(name) take_rows(users_column(data, name), rows))
  new_table(columns, length(rows))
}

# Some rows of `data`, of which only the `used` columns will be read. The others keep their names, for messages.
subset_rows <- function(data, rows, used) {
  if (is.null(used)) {
    return(data[rows, , drop = FALSE])
  }
  columns <- stats::setNames(vector("list", length(data)), names(data))
  used <- intersect(used, names(data))
  columns[used] <- select_rows(data, used, rows)
  new_table(columns, length(rows))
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
    return(integer64_values(column, name))
  }
  check_stored_values(check_atomic(column, name), name)
}

plain_classes <- c("Date", "POSIXct", "difftime", "Duration", "Surv", "vctrs_vctr")

# A column is read as the values that it stores. Those of lubridate's Period, for one, are its seconds alone.
check_stored_values <- function(column, name) {
  if (!is.object(column) || is.character(column) || any(class(column) %in% plain_classes)) {
    return(column)
  }
  meant <- if (!isS4(column)) tryCatch(as.double(column), error = function(error) NULL)
  if (!identical(as.vector(meant), as.double(unclass(column)))) {
    abort(
      "type", "`", name, "` is of class ", class(column)[1L], ", which cannot be read as plain numbers. Convert it, ",
      if (inherits(column, c("Period", "Interval"))) "as in `as.numeric(x, \"days\")`." else "as `as.numeric()` may."
    )
  }
  column
}

# bit64 keeps each integer in a double's bits. They are read here, since that package may not be loaded.
integer64_values <- function(column, name) {
  bytes <- writeBin(as.vector(unclass(column)), raw(), endian = "little")
  parts <- matrix(readBin(bytes, "integer", 4L * length(column), 2L, signed = FALSE, endian = "little"), 4L)
  parts[4L, ] <- parts[4L, ] - 65536L * (parts[4L, ] >= 32768L)
  values <- (parts[4L, ] * 65536 + parts[3L, ]) * 2^32 + (parts[2L, ] * 65536 + parts[1L, ])
  values[values == -2^63] <- NA
  if (any(abs(values) >= 2^53, na.rm = TRUE)) {
    abort("type", "`", name, "` has integers too large to hold exactly. If they are codes, make them text.")
  }
  values
}

# One of haven's columns as plain values.
as_codes <- function(column) {
  values <- as.vector(unclass(column))
  range <- attr(column, "na_range")
  values[values %in% attr(column, "na_values")] <- NA
  if (!is.null(range)) {
    values[which(values >= range[1L] & values <= range[2L])] <- NA
  }
  values
}

# haven's columns keep their value labels, for where they turn out to be categories.
plain_labelled <- function(column) {
  values <- as_codes(column)
  labels <- attr(column, "labels", exact = TRUE)
  if (length(labels) > 0L && all(values %in% c(labels, NA))) {
    attr(values, "value_labels") <- labels
  }
  values
}

# A factor of the values that occur. Text sorts as in the C locale, so that the first level is the
# same on every machine.
as_categories <- function(values, keep_unused = FALSE) {
  if (is.factor(values)) {
    labels <- levels(values)
    labels <- if (length(labels) <= 30L) remember("labels", labels, clean_text(labels)) else clean_text(labels)
    levels <- if (keep_unused) labels else labels[tabulate(values, length(labels)) > 0L]
    if (is_clean_factor(values, levels)) {
      return(values)
    }
    code <- as.integer(values)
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

is_clean_factor <- function(values, levels) {
  identical(attributes(values), list(levels = levels, class = "factor")) && !anyNA(levels) &&
    anyDuplicated.default(levels) == 0L && identical(Encoding(attr(values, "levels")), Encoding(levels))
}

# Each row's `code` among the distinct rows, in their order, and the `first` row of each. NULL unless every
# value is a whole number.
rank_rows <- function(columns) {
  call_core("rank_rows", list(columns = columns))
}

distinct_labels <- function(distinct, value_labels) {
  labels <- as_label(distinct)
  # Instants print to the second, and in their own time zone.
  if (inherits(distinct, "POSIXct")) {
    labels <- make.unique(labels, " ")
  }
  if (!is.null(value_labels)) {
    named <- clean_text(names(value_labels))[match(distinct, value_labels)]
    labels <- if (anyNA(named) || anyDuplicated(named) > 0L) labels else named
  }
  labels
}

# `addNA()` makes missing values a level like any other.
name_missing_level <- function(values) {
  if (is.factor(values) && anyNA(levels(values))) {
    attr(values, "levels")[is.na(levels(values))] <- "<NA>"
  }
  values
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
    return(new_factor(ranked$code, as_label(values[ranked$first])))
  }
  if (!is.null(attr(values, "dim"))) {
    abort("type", "`", name, "` is a matrix, and ", role, " must be one column.")
  }
  categories <- as_categories(check_no_infinite(values, name))
  if (anyNA(unclass(categories))) {
    abort(
      "missing", "`", name, "` is missing in ", which_rows(is.na(categories)), ", but ", role,
      " must be known for everyone randomized. Fill it in from the randomization list, ",
      "or remove rows that were never randomized.", flag_hint(values, name)
    )
  }
  categories
}

# The joint levels that occur, told apart by their codes and never by pasted labels. No factor has an unused level.
joint_levels <- function(factors, rows = 0L) {
  if (length(factors) == 0L) {
    return(rep.int(1L, rows))
  }
  if (length(factors) == 1L) as.integer(factors[[1L]]) else rank_rows(factors)$code
}

joint_labels <- function(factors, code) {
  if (length(factors) == 0L) {
    return("the whole trial")
  }
  first <- match(seq_len(max(code)), code)
  parts <- Map(function(name, factor) paste(name, "=", factor[first]), names(factors), factors)
  do.call(paste, c(unname(parts), sep = ", "))
}

# A blank is a missing value, which a flag's user may not expect.
flag_hint <- function(values, name) {
  text <- if (is_text(values)) unique(as.character(values))
  other <- unique(stats::na.omit(clean_text(text)))
  if (length(other) == 1L && anyNA(clean_text(text[!is.na(text)]))) {
    paste0(" If a blank means no, write `I(", name, " == \"", other, "\")`.")
  }
}
