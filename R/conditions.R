# Messages are pasted, never interpolated, so that users' labels stay text.

new_condition <- function(kind, cause, message) {
  family <- paste0("trialadjust_", kind)
  structure(
    list(message = message, call = NULL),
    class = c(paste0(family, "_", cause), family, kind, "condition")
  )
}

abort <- function(cause, ...) {
  stop(new_condition("error", cause, paste0(...)))
}

warn <- function(cause, ...) {
  warning(new_condition("warning", cause, paste0(...)))
}

# "a, b and c", cut short where there are many.
enumerate <- function(items, last = "and", most = 8L, sep = ", ") {
  count <- length(items)
  if (count > most) {
    return(paste(paste(items[seq_len(most)], collapse = sep), "and", count - most, "more"))
  }
  if (count < 2L) {
    return(paste(items, collapse = ""))
  }
  paste(paste(items[-count], collapse = sep), last, items[count])
}

backticked <- function(names, ...) {
  enumerate(paste0("`", names, "`"), ...)
}

quoted <- function(values, ...) {
  enumerate(paste0("\"", values, "\""), ...)
}

counted <- function(count, one, many = paste0(one, "s")) {
  paste(format_count(count), ifelse(count == 1, one, many))
}

format_count <- function(count) {
  formatC(count, format = "f", digits = 0L, big.mark = ",")
}

which_rows <- function(bad) {
  rows <- which(bad)
  paste(if (length(rows) == 1L) "row" else "rows", enumerate(rows, most = 5L))
}

suggest_nearest <- function(name, choices, quote = backticked) {
  if (length(choices) == 0L) {
    return("")
  }
  distance <- utils::adist(clean_text(name), clean_text(choices), ignore.case = TRUE)
  if (all(is.na(distance))) {
    return("")
  }
  paste0(" The nearest is ", quote(choices[which.min(distance)]), ".")
}

describe_value <- function(value) {
  if (is.null(value)) {
    "NULL"
  } else if (is.atomic(value) && !is.object(value) && length(value) <= 4L) {
    deparse1(value)
  } else if (inherits(value, "formula")) {
    backticked(deparse1(value))
  } else {
    paste0("an object of class ", class(value)[1L], " and length ", length(value))
  }
}
