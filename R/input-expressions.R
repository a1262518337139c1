# Evaluates a formula's variables as `model.frame()` does, on columns that still behave as the user's own.

# The names that an expression looks up: not a list's fields, a package, or a function's own arguments.
free_names <- function(expression) {
  if (!any(all.names(expression) %in% c("$", "@", "::", ":::", "function"))) {
    return(all.vars(expression))
  }
  in_parts <- function(parts) unique(unlist(lapply(parts[nzchar(as.character(parts))], free_names)))
  if (!is.call(expression)) {
    return(all.vars(expression))
  }
  as.character(switch(if (is.name(expression[[1L]])) as.character(expression[[1L]]) else "",
    "$" = , "@" = free_names(expression[[2L]]),
    "::" = , ":::" = character(),
    "function" = setdiff(in_parts(c(as.list(expression[[2L]]), list(expression[[3L]]))), names(expression[[2L]])),
    in_parts(operands(expression))
  ))
}

# What an expression reads from outside the data. It may be a constant, such as a spline's knots, but not a value for
# each patient, which could be in another order than the data.
check_outside_values <- function(names, data, environment) {
  per_row <- function(value) !is.function(value) && NROW(value) == row_count(data)
  for (name in names) {
    value <- workspace_object(name, environment)
    if (per_row(value) || (is.list(value) && any(vapply(value, per_row, NA)))) {
      abort(
        "column", "`data` has no column `", name, "`, and a variable from outside it could be in another order than ",
        "its rows. Add that variable to `data` as a column.", suggest_nearest(name, names(data))
      )
    }
  }
}

# The columns that an expression reads, as it is to see them. It is taken to name the text `also` too.
expression_columns <- function(expression, data, environment, also = NULL) {
  names <- free_names(expression)
  check_outside_values(names[!names %in% names(data)], data, environment)
  columns <- lapply(stats::setNames(nm = names[names %in% names(data)]), users_column, data = data)
  text <- vapply(columns, is_text, NA)
  if (any(text)) {
    named <- c(all_named_text(expression, environment, names(columns)), also)
    columns[text] <- lapply(columns[text], text_as_compared, named)
    for (name in names(columns)[text]) warn_unmatched_slips(columns[[name]], name, named, all.names(expression))
  }
  columns
}

# `sex == "M"` is FALSE for "m", and for ".". The expression spells the text `named`, and has `called` these functions.
warn_unmatched_slips <- function(column, name, named, called) {
  values <- unique(as.character(column))
  values <- values[validEnc(values) & !is.na(values)]
  is_near <- tolower(values) %in% tolower(named[validEnc(named)])
  is_folded <- any(c("toupper", "tolower", "casefold") %in% called)
  if (any(is_near & !values %in% named) && !is_folded) warn_case_only(values[is_near], name)
  # "NA" is often North America.
  codes <- setdiff(values[is_missing_code(values)], c(named, "NA"))
  if (length(codes) > 0L && any(is_near) && any(c("==", "!=") %in% called)) {
    warn(
      "missing_code", "`", name, "` has the text ", quoted(codes), ", which is compared as any other value is. If it ",
      "stands for a missing value, make it `NA`. If not, compare with `%in%`."
    )
  }
}

# A variable on the analysed `rows`; `NULL` stands for all.
evaluate_variable <- function(expression, data, environment, rows = NULL, also = NULL) {
  if (is.name(expression)) {
    return(take_rows(get_column(data, as.character(expression)), rows))
  }
  columns <- expression_columns(expression, data, environment, also)
  evaluate <- function(columns) evaluate_rows(expression, columns, environment, data, rows)
  value <- evaluate(columns)
  if (!any(vapply(columns, is_text, NA))) {
    return(value)
  }
  reconsider_text(value, evaluate, columns, expression, environment, data)
}

# As in `lm()`, it is computed from every row. Where the others' missing values would spoil that, as they do `poly()`,
# it is computed from the analysed rows alone.
evaluate_rows <- function(expression, columns, environment, data, rows) {
  analysed <- lapply(columns, take_rows, rows)
  Map(check_no_infinite, analysed, names(analysed))
  if (!is.null(rows)) {
    value <- tryCatch(
      take_rows(evaluate_on(expression, columns, environment, data), rows),
      trialadjust_error_formula = function(error) NA
    )
    if (!anyNA(value)) {
      return(value)
    }
  }
  evaluate_on(expression, analysed, environment, data, if (is.null(rows)) row_count(data) else length(rows))
}

# What stands in for R's own functions in an expression. Blank text is missing, and `==` warns where `%in%` is meant.
careful_functions <- function() {
  list(
    is.na = is_blank, addNA = function(x, ...) addNA(replace(x, is_blank(x), NA), ...),
    as.numeric = function(x, ...) as.numeric(warn_level_codes(x), ...),
    as.integer = function(x, ...) as.integer(warn_level_codes(x), ...),
    "==" = function(e1, e2) warn_recycled(e1, e2) == e2, "!=" = function(e1, e2) warn_recycled(e1, e2) != e2
  )
}

warn_recycled <- function(left, right) {
  sizes <- c(NROW(left), NROW(right))
  if (min(sizes) > 1L && sizes[1L] != sizes[2L]) {
    warn(
      "formula", "`==` or `!=` compares a column with ", counted(min(sizes), "value"), ", which R takes in turn, ",
      "row by row. To match any of them, write `%in%`."
    )
  }
  left
}

evaluate_on <- function(expression, columns, environment, data, count = row_count(data)) {
  label <- deparse1(expression)
  if (any(vapply(columns, is.character, NA))) {
    # `factor()` and `<` would follow the locale's alphabet.
    use_locale("LC_COLLATE", "C")
    columns <- Map(mark_text_numbers, columns, names(columns))
  }
  evaluate <- function(columns) unmarked(eval(expression, c(columns, careful_functions()), environment))
  labelled <- vapply(columns, inherits, NA, "haven_labelled")
  value <- withCallingHandlers(
    # Functions such as `poly()` refuse haven's columns, and then get their codes. A comparison with text does not.
    if (any(labelled) && length(named_text(expression, environment, names(columns))) == 0L) {
      tryCatch(evaluate(columns), error = function(error) {
        evaluate(replace(columns, labelled, lapply(columns[labelled], as_codes)))
      })
    } else {
      evaluate(columns)
    },
    error = function(error) {
      if (!inherits(error, "trialadjust_error")) refuse_expression(expression, columns, environment, data, error)
    },
    warning = function(warning) {
      if (!inherits(warning, "trialadjust_warning")) {
        warn("formula", "`", label, "` warned: ", conditionMessage(warning))
        tryInvokeRestart("muffleWarning")
      }
    }
  )
  if (NROW(value) != count || length(dim(value)) > 2L) {
    abort(
      "formula", "`", label, "` gives ", counted(NROW(value), "value"), " for ", counted(count, "row"),
      ". It must give one for each row."
    )
  }
  plain_result(value, label)
}

# Value labels describe a column, and not what is computed from it.
plain_result <- function(value, label) {
  value <- if (inherits(value, "haven_labelled")) as_codes(value) else plain_column(value, label)
  attr(value, "value_labels") <- NULL
  if (length(dim(value)) == 1L) {
    dim(value) <- NULL
  }
  value
}

refuse_expression <- function(expression, columns, environment, data, error) {
  for (name in setdiff(free_names(expression), names(columns))) {
    # A misspelt column may share its name with a function, as `time` does.
    value <- workspace_object(name, environment)
    if (is.null(value) || (is.function(value) && length(columns) == 0L)) get_column(data, name)
  }
  text <- names(columns)[vapply(columns, is.character, NA)]
  gaps <- names(columns)[vapply(columns, anyNA, NA)]
  abort(
    "formula", "`", deparse1(expression), "` could not be evaluated: ", conditionMessage(error), ".",
    if (length(text) > 0L) paste0(" Text columns in it: ", backticked(text), "."),
    if (length(gaps) > 0L) paste0(" There are missing values in ", backticked(gaps), ": see `missing_covariates`."),
    " Correct the formula or the columns."
  )
}
