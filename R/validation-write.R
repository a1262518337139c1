# The validation report's text, in either markup.

markdown_markup <- list(
  page = function(title, body) c(paste("#", title), "", body),
  heading = function(text, level) c(paste(strrep("#", level), text), ""),
  paragraph = function(text) c(text, ""),
  code = function(lines) c("```", lines, "```", ""),
  table = function(table) {
    rows <- rbind(names(table), "---", as.matrix(table))
    c(paste("|", apply(rows, 1L, paste, collapse = " | "), "|"), "")
  }
)

html_element <- function(tag, text) {
  text <- gsub("<", "&lt;", gsub("&", "&amp;", text, fixed = TRUE), fixed = TRUE)
  paste0("<", tag, ">", text, "</", tag, ">")
}

html_markup <- list(
  page = function(title, body) {
    c(
      "<!DOCTYPE html>", "<html lang=\"en\"><head><meta charset=\"utf-8\">", html_element("title", title),
      "<style>body { font: 14px sans-serif; margin: 2em } table { border-collapse: collapse }",
      "th, td { border: 1px solid #bbb; padding: 0.3em 0.6em; text-align: left } pre { white-space: pre-wrap }</style>",
      "</head><body>", html_element("h1", title), body, "</body></html>"
    )
  },
  heading = function(text, level) html_element(paste0("h", level), text),
  paragraph = function(text) html_element("p", text),
  code = function(lines) html_element("pre", paste(lines, collapse = "\n")),
  table = function(table) {
    row <- function(cells, tag) paste0("<tr>", paste(html_element(tag, cells), collapse = ""), "</tr>")
    c("<table>", row(names(table), "th"), apply(as.matrix(table), 1L, row, "td"), "</table>")
  }
)

installation_facts <- function() {
  version <- function(package) as.character(utils::packageVersion(package))
  c(
    Date = format(Sys.time(), "%Y-%m-%d %H:%M UTC", tz = "UTC"), trialadjust = package_version_text(),
    Built = utils::packageDescription("trialadjust")$Built, Rust = call_core("compiler", list()),
    R = R.version.string, Platform = R.version$platform, System = utils::osVersion,
    Locale = Sys.getlocale("LC_COLLATE"), Threads = thread_count(),
    vapply(c(cli = "cli", generics = "generics", survival = "survival"), version, "")
  )
}

validation_text <- function(checks, cases, results, markup) {
  facts <- installation_facts()
  failed <- sum(!checks$passed)
  verdict <- ifelse(checks$passed, "Pass", "FAIL")
  numbers <- function(values) enumerate(sprintf("%.12g", values), most = 12L)
  details <- lapply(seq_along(results), function(i) {
    result <- results[[i]]
    c(markup$heading(paste0(i, ". ", checks$method[i], ": ", verdict[i]), 3L), markup$code(c(
      cases$Ours[i], paste("#> Ours:", numbers(result$ours)),
      cases$Expected[i], paste("#> Expected:", numbers(result$expected)), sprintf("#> Error: %s", result$error)
    )))
  })
  markup$page("Validation report for trialadjust", c(
    markup$paragraph(paste0(
      if (failed > 0L) "FAILED. ", nrow(checks) - failed, " of ", counted(nrow(checks), "check"), " passed. ",
      "This report is evidence for a qualification of this installation, and does not replace one."
    )),
    markup$heading("Installation", 2L), markup$table(data.frame(Item = names(facts), Value = facts)),
    markup$heading("Checks", 2L),
    markup$paragraph("The difference is the largest relative one among a check's values."),
    markup$table(data.frame(
      Check = as.character(seq_along(results)), Method = checks$method, Equation = checks$equation,
      Function = checks$fun, Source = checks$source, Tolerance = sprintf("%g", checks$tolerance),
      Difference = sprintf("%.1e", checks$difference), Result = verdict
    )),
    markup$heading("Code and values", 2L), unlist(details)
  ))
}
