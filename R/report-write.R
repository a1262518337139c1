#' Write a table for a report
#'
#' Writes a table with its title and footnotes, in landscape. The header repeats on every page. Word and HTML need the
#' flextable package, and RTF needs nothing.
#'
#' @param table The result of [report_table()], or a fit or comparison for it.
#' @param path A file name that ends in `.rtf`, `.docx` or `.html`. An existing file is replaced, once the new
#'   one is whole.
#' @param ... Must be empty.
#' @return `path`, invisibly.
#' @family reports
#' @examples
#' deaths <- subset(survival::colon, etype == 2)
#' fit <- adjust_hazard(Surv(time, status) ~ rx + age + strata(node4), deaths, "rx")
#' write_table(report_table(fit, title = "Overall survival"), tempfile(fileext = ".rtf"))
#' @export
write_table <- function(table, path, ...) {
  check_call(...)
  if (inherits(table, c("trial_fit", "trial_comparison"))) table <- report_table(table)
  check_class(table, "trial_table", "table", "the result of `report_table()`")
  path <- check_path(path)
  ending <- tolower(sub("^[^.]*$|.*\\.", "", basename(path)))
  if (!ending %in% c("rtf", "docx", "html")) {
    refuse_argument("path", "a file name that ends in .rtf, .docx or .html", path)
  }
  if (ending != "rtf" && !requireNamespace("flextable", quietly = TRUE)) {
    abort("package", "Word and HTML files need the flextable package. Install it, or write .rtf, which Word opens too.")
  }
  if (!dir.exists(dirname(path)) || dir.exists(path)) {
    abort(
      "file", "`path` is a folder, or lies in none that exists: ", quoted(path), ". Name a file that can be written."
    )
  }
  parts <- table_parts(table)
  switch(ending,
    rtf = write_lines(rtf_lines(parts), path),
    docx = write_bytes(flextable_bytes(parts, write_word, ".docx", "PK\005\006"), path),
    html = write_bytes(flextable_bytes(parts, write_html, ".html", "</html>"), path)
  )
}

# The file that `write(parts, path)` makes. A whole one has this `ending` among its last bytes.
flextable_bytes <- function(parts, write, extension, ending) {
  scratch <- tempfile(fileext = extension)
  on.exit(unlink(scratch))
  bytes <- as_user_code({
    write(parts, scratch)
    readBin(scratch, "raw", file.size(scratch))
  }, "Writing the table", "file")
  if (length(grepRaw(ending, utils::tail(bytes, 200L), fixed = TRUE)) == 0L) {
    abort("file", "Only part of the table could be written. Check the space in ", quoted(tempdir()), ".")
  }
  bytes
}

# What every format needs: the `cells` without their blanks, each row's `depth`, and which rows are headings.
table_parts <- function(table) {
  cells <- matrix(enc2utf8(as.character(unlist(lapply(table, as.character)))), nrow(table), ncol(table))
  cells[is.na(cells)] <- ""
  depth <- attr(regexpr("^ *", cells[, 1L]), "match.length") %/% 2L
  cells[, 1L] <- sub("^ +", "", cells[, 1L])
  text <- function(value) enc2utf8(as.character(value))
  widest <- apply(nchar(rbind(cells, ""), "width"), 2L, max)
  widths <- pmin(pmax(widest, nchar(text(names(table)), "width") / 2, 8), 50) + 3
  list(
    names = text(names(table)), cells = cells, depth = depth,
    is_heading = rowSums(cells[, -1L, drop = FALSE] != "") == 0L,
    title = text(attr(table, "title")), footnotes = text(attr(table, "footnotes")),
    inches = 9 * widths / sum(widths)
  )
}

# Each code point that is not `is_plain`, as `escape()` writes it.
escaped <- function(text, is_plain, escape) {
  one <- function(codes) paste(ifelse(is_plain(codes), intToUtf8(codes, TRUE), escape(codes)), collapse = "")
  text[] <- vapply(text, function(string) one(utf8ToInt(string)), "")
  text
}

# RTF counts in signed 16 bits, so a letter past those is a surrogate pair.
rtf_text <- function(text) {
  unit <- function(codes) sprintf("\\u%d?", as.integer(ifelse(codes > 32767, codes - 65536, codes)))
  escape <- function(codes) {
    pair <- paste0(unit(55296 + (codes - 65536) %/% 1024), unit(56320 + (codes - 65536) %% 1024))
    ifelse(
      codes == 10L, "\\line ", ifelse(codes < 128L, sprintf("\\'%02x", codes), ifelse(codes > 65535, pair, unit(codes)))
    )
  }
  escaped(text, function(codes) codes >= 32L & codes < 127L & !codes %in% utf8ToInt("\\{}"), escape)
}

# Lengths are in twips, 1,440 to the inch, and sizes in half points.
rtf_lines <- function(parts) {
  edges <- sprintf("\\cellx%.0f", 1440 * cumsum(parts$inches))
  rule <- function(side) paste0("\\clbrdr", side, "\\brdrs\\brdrw10", collapse = "")
  row <- function(cells, depth = 0L, bold = FALSE, borders = "", repeats = FALSE) {
    place <- c(sprintf("\\ql\\li%d", 180L * depth), rep("\\qc", length(cells) - 1L))
    paste0(
      "\\trowd\\trgaph60\\trkeep", if (repeats) "\\trhdr", paste0(borders, edges, collapse = ""),
      paste0(
        "\\pard\\intbl", if (bold) "\\keepn", "\\sb20\\sa20", place, "{\\fs18", if (bold) "\\b", " ", rtf_text(cells),
        "}\\cell", collapse = ""
      ),
      "\\row"
    )
  }
  count <- nrow(parts$cells)
  body <- function(i) row(parts$cells[i, ], parts$depth[i], parts$is_heading[i], if (i == count) rule("b") else "")
  c(
    "{\\rtf1\\ansi\\ansicpg1252\\uc1\\deff0{\\fonttbl{\\f0\\froman Times New Roman;}}",
    "\\landscape\\paperw15840\\paperh12240\\margl1440\\margr1440\\margt1440\\margb1440",
    sprintf("\\pard\\qc\\keepn\\sa120{\\fs20\\b %s}\\par", rtf_text(parts$title)),
    row(parts$names, bold = TRUE, borders = rule(c("t", "b")), repeats = TRUE), vapply(seq_len(count), body, ""),
    sprintf("\\pard\\ql\\sb40{\\fs16 %s}\\par", rtf_text(parts$footnotes)), "\\pard}"
  )
}

as_flextable <- function(parts) {
  keys <- paste0("column", seq_along(parts$names))
  table <- flextable::flextable(stats::setNames(as.data.frame(parts$cells), keys))
  table <- flextable::set_header_labels(table, values = stats::setNames(as.list(parts$names), keys))
  table <- flextable::align(table, j = -1L, align = "center", part = "all")
  if (length(parts$title) > 0L) table <- flextable::add_header_lines(table, parts$title)
  if (length(parts$footnotes) > 0L) table <- flextable::add_footer_lines(table, parts$footnotes)
  table <- flextable::fontsize(flextable::padding(table, padding = 2, part = "all"), size = 9, part = "all")
  table <- flextable::font(
    flextable::fontsize(table, size = 8, part = "footer"), fontname = "Times New Roman", part = "all"
  )
  table <- flextable::bold(flextable::bold(table, i = which(parts$is_heading)), part = "header")
  for (depth in setdiff(parts$depth, 0L)) {
    table <- flextable::padding(table, i = which(parts$depth == depth), j = 1L, padding.left = 2 + 9 * depth)
  }
  flextable::height_all(flextable::width(table, width = parts$inches), 0.15)
}

write_word <- function(parts, path) {
  page <- officer::page_size(width = 8.5, height = 11, orient = "landscape")
  flextable::save_as_docx(as_flextable(parts), path = path, pr_section = officer::prop_section(page))
}

write_html <- function(parts, path) {
  flextable::save_as_html(as_flextable(parts), path = path, title = markup_text(c(parts$title, "Table")[1L]))
}

# HTML and Markdown both read a numbered entity as plain text.
markup_text <- function(text) {
  is_plain <- function(codes) codes >= 32L & !codes %in% utf8ToInt("\\`*_{}[]<>&#|$~^@\"'!")
  escaped(text, is_plain, function(codes) paste0("&#", codes, ";"))
}

#' @exportS3Method knitr::knit_print
knit_print.trial_table <- function(x, ...) { # nolint: object_name_linter.
  use_plain_settings()
  if (isTRUE(knitr::opts_knit$get("out.format") %in% c("latex", "sweave", "html"))) {
    return(knitr::normal_print(x))
  }
  parts <- table_parts(x)
  cells <- markup_text(parts$cells)
  cells[parts$is_heading, 1L] <- paste0("**", cells[parts$is_heading, 1L], "**")
  cells[, 1L] <- paste0(strrep("&nbsp;&nbsp;", parts$depth), cells[, 1L])
  # The dashes give each column its share of the width.
  dashes <- paste0(":", strrep("-", ceiling(8 * parts$inches)), c("", rep(":", ncol(cells) - 1L)))
  rows <- apply(rbind(markup_text(parts$names), dashes, cells), 1L, paste, collapse = " | ")
  knitr::asis_output(paste(collapse = "\n", c(
    "", sprintf("**%s**\n", markup_text(parts$title)), paste("|", rows, "|"), "",
    paste0("<small>", paste(markup_text(parts$footnotes), collapse = " "), "</small>"), ""
  )))
}

#' @exportS3Method knitr::knit_print
knit_print.trial_fit <- function(x, ...) { # nolint: object_name_linter.
  use_plain_settings()
  # What has no table, such as a comparison whose numbers were changed, prints as it does at the console.
  table <- attempt(without_warnings(report_table(x)))
  if (is_error(table)) knitr::normal_print(x) else knit_print.trial_table(table)
}

#' @exportS3Method knitr::knit_print
knit_print.trial_comparison <- function(x, ...) { # nolint: object_name_linter.
  use_plain_settings()
  knit_print.trial_fit(x)
}
