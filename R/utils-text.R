# Text for messages and labels.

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

# Values as text, whatever the options for printing. Long codes keep all their digits.
as_label <- function(values) {
  if (!is.double(values) || is.object(values)) {
    return(as.character(values))
  }
  if (isTRUE(all(abs(values) < 1e5 & values == round(values)))) {
    return(sprintf("%d", values))
  }
  use_plain_settings()
  ifelse(is.finite(values) & abs(values) >= 1e15, sprintf("%.0f", values), as.character(values))
}

sentence_case <- function(text) {
  paste0(toupper(substr(text, 1L, 1L)), substring(text, 2L))
}
