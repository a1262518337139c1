#' Check the installed package, and write a report
#'
#' Runs every method on trials that ship with R, and compares it with a value from outside the package: other
#' software, a closed form, or the published formula in plain R. It takes a few seconds, and needs no suggested
#' package.
#'
#' The report gives the versions and the platform, and for each check the equation, the function, the outside source,
#' the tolerance and the result; and then each check's code and values. It is evidence for your own qualification of
#' this installation, and not a qualification in itself. The checks are in
#' `system.file("validation", package = "trialadjust")`. Learners other than the GLM and the lasso have no exact
#' outside value: `vignette("learners")` compares their accuracy.
#'
#' @param path The file to write: HTML if its name ends in `.html`, and otherwise Markdown.
#' @param ... Must be empty.
#' @return Invisibly, a data frame with one row for each check: `method`, `equation`, `fun`, `source`, `tolerance`,
#'   the largest relative `difference`, and `passed`. If a check fails, the report is written and marked as failed,
#'   and then there is an error of class `trialadjust_error_validation`.
#' @examples
#' checks <- validation_report(tempfile(fileext = ".html"))
#' head(checks[c("method", "source", "difference", "passed")])
#' @export
validation_report <- function(path, ...) {
  check_call(...)
  path <- check_path(path)
  report_cases(read.dcf(validation_file("cases.dcf"), all = TRUE), path)
}

validation_file <- function(name) {
  system.file("validation", name, package = "trialadjust", mustWork = TRUE)
}

report_cases <- function(cases, path) {
  helpers <- validation_helpers()
  results <- lapply(seq_len(nrow(cases)), function(i) run_case(cases[i, ], helpers))
  checks <- data.frame(
    method = cases$Method, equation = cases$Equation, fun = cases$Function, source = cases$Source,
    tolerance = as.numeric(cases$Tolerance), difference = vapply(results, `[[`, 1, "difference")
  )
  checks$passed <- !is.na(checks$difference) & checks$difference <= checks$tolerance
  markup <- if (grepl("\\.html?$", path, ignore.case = TRUE)) html_markup else markdown_markup
  write_lines(validation_text(checks, cases, results, markup), path)
  if (!all(checks$passed)) {
    abort(
      "validation", sum(!checks$passed), " of ", counted(nrow(checks), "check"), " FAILED: ",
      quoted(checks$method[!checks$passed]), ". Do not use this installation. The details are in ", quoted(path), "."
    )
  }
  message("All ", counted(nrow(checks), "check"), " passed. The report is in ", quoted(path), ".")
  invisible(checks)
}

# The cases see our exports and R's own functions, whatever the user has attached or defined.
validation_helpers <- function() {
  visible <- new.env(parent = baseenv())
  for (package in c("utils", "stats", "trialadjust")) {
    for (name in getNamespaceExports(package)) assign(name, getExportedValue(package, name), visible)
  }
  visible$Surv <- survival::Surv
  helpers <- new.env(parent = visible)
  for (topic in c("formulas", "small-sample", "visits", "outcomes", "trials")) {
    sys.source(validation_file(paste0("helper-", topic, ".R")), helpers)
  }
  helpers
}

# The trials were not randomized by the designs that the cases declare, so our warnings about that are expected.
run_case <- function(case, helpers) {
  values <- function(code) {
    value <- suppressWarnings(eval(str2expression(code), new.env(parent = helpers)), classes = "trialadjust_warning")
    as.double(unlist(value))
  }
  tryCatch(
    {
      ours <- values(case$Ours)
      expected <- values(case$Expected)
      comparable <- length(ours) == length(expected) && length(ours) > 0L
      list(ours = ours, expected = expected, difference = if (comparable) max(abs(ours / expected - 1)) else NA_real_)
    },
    error = function(error) list(error = conditionMessage(error), difference = NA_real_)
  )
}
