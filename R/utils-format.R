# Numbers and tables as a clinical report has them.

format_p <- function(p) {
  ifelse(is.na(p), "NA", ifelse(p < 0.001, "<0.001", ifelse(p > 0.999, ">0.999", sprintf("%.3f", p))))
}

# One number of decimals for a whole table: enough for `digits` of its smallest standard error.
number_format <- function(std_error, digits) {
  std_error <- std_error[is.finite(std_error)]
  # One that is far below the others is rounding error.
  smallest <- min(std_error[std_error > 1e-12 * max(std_error, 0)], Inf)
  decimals <- if (is.finite(smallest)) max(0, digits - 1 - floor(log10(smallest))) else digits
  function(x) {
    if (decimals > 8 || any(abs(x[is.finite(x)]) >= 1e12)) {
      return(sprintf("%.*e", digits, x))
    }
    with_decimals(decimals)(x)
  }
}

# As in SAS, a half is rounded away from zero: 1 in 80 is 1.3%.
with_decimals <- function(count) {
  function(x) sub("^-(0\\.?0*)$", "\\1", sprintf("%.*f", count, x * (1 + 4 * .Machine$double.eps)))
}

format_percent <- function(share, digits = 3L) {
  paste0(signif(100 * share, digits), "%")
}

format_share <- function(share) {
  with_decimals(1L)(100 * share)
}

estimate_columns <- function(table, level, digits) {
  number <- number_format(table$std.error, check_count(digits, "digits", most = 15L))
  columns <- list(
    number(table$estimate), number(table$std.error),
    paste0("(", number(table$conf.low), ", ", number(table$conf.high), ")")
  )
  columns <- lapply(columns, replace, !is.na(table[["reason"]]), "-")
  stats::setNames(columns, c("Estimate", "SE", paste(format_percent(level, 6L), "CI")))
}

# The first `left` columns to the left and the rest to the right, by display width.
print_columns <- function(columns, left = 1L) {
  justify <- rep(c("left", "right"), c(left, length(columns) - left))
  padded <- Map(function(cells, name, side) format(c(name, cells), justify = side), columns, names(columns), justify)
  cat(do.call(paste, c(unname(padded), sep = "  ")), sep = "\n")
}

print_fields <- function(fields) {
  heads <- format(paste0(names(fields), ": "))
  for (i in seq_along(fields)) {
    lines <- strwrap(fields[[i]], max(getOption("width") - nchar(heads[i]), 30L))
    cat(paste0(c(heads[i], rep(strrep(" ", nchar(heads[i])), length(lines) - 1L)), lines), sep = "\n")
  }
}
