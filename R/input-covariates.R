# Turns terms into the columns of a model. Plain numeric columns reach the core without a copy.

# `arm` and the result are for the analysed `rows`.
read_covariates <- function(model, data, arm, most, imputed = data, rows = NULL) {
  numbers <- if (!is.null(model$plain_columns)) plain_numbers(data, model$plain_columns, rows)
  if (!is.null(numbers)) {
    check_model_size(length(numbers), numbers, length(arm), most)
    return(list(columns = numbers, by_arm = length(model$by_arm)))
  }
  model_columns(covariate_values(model, model$covariates, data, arm, imputed, rows), model, length(arm), most)
}

# A list of all the model's variables, with values for those at these `places`.
covariate_values <- function(model, places, data, arm, imputed = data, rows = NULL) {
  values <- vector("list", length(model$variables))
  names(values) <- names(model$variables)
  for (i in places) {
    name <- names(values)[i]
    source <- if (is.null(model$gaps[[name]])) data else imputed
    value <- evaluate_covariate(model, model$variables[[i]], source, rows)
    values[[i]] <- as_covariate(value, name)
    if (anyNA(unclass(values[[i]]))) {
      refuse_missing_covariate(name, missing_rows(values[[i]]), arm, !is.null(model$gaps), flag_hint(value, name))
    }
  }
  values
}

# A subgroup may have too few values for a term, as for `poly(stage, 2)`. That term alone is then the population's.
evaluate_covariate <- function(model, variable, data, rows) {
  if (is.null(model$of_population)) {
    return(evaluate_variable(variable, data, model$environment, rows))
  }
  value <- attempt(evaluate_variable(variable, data, model$environment, rows))
  if (is_error(value) || any(lacks_value(value))) model$of_population(variable, model$environment, rows) else value
}

# The commonest model takes these columns as they stand; NULL where one needs a closer look.
plain_numbers <- function(data, names, rows) {
  if (sum(match(names(data), names, 0L) > 0L) != length(names)) {
    return(NULL)
  }
  columns <- unclass(data)[names]
  for (i in seq_along(columns)) {
    column <- columns[[i]]
    if (!is.null(attributes(column)) || !is.numeric(column)) {
      return(NULL)
    }
    columns[[i]] <- as.double(if (is.null(rows)) column else column[rows])
  }
  if (call_core("are_finite", columns)) columns
}

refuse_missing_covariate <- function(name, missing, arm, treated, hint = NULL) {
  if (treated) {
    abort(
      "missing", "`", name, "` is undefined in ", counted(sum(missing), "row"), " whose columns are not missing, ",
      "as is the log of a negative number. Change the transformation, or correct the data."
    )
  }
  refuse_missing(name, which(missing), arm, "missing_covariates", "\"indicator\", \"impute\" or \"drop\"", hint)
}

# Each row's joint level of a formula's `strata()` terms.
read_model_strata <- function(model, data, rows) {
  if (length(model$strata) == 0L) {
    return(NULL)
  }
  factors <- read_factors(model$strata, model$environment, data, "a stratum", rows)
  code <- joint_levels(factors)
  structure(code, labels = joint_labels(factors, code))
}

# Main effects take a direct path, on which every factor drops its first level.
model_columns <- function(values, model, rows, most) {
  has_contrasts <- function(value) !is.null(attr(value, "contrasts"))
  if (any(lengths(model$terms) > 1L) || any(vapply(values, has_contrasts, NA))) {
    return(expanded_columns(values, model$terms, model$codings, model$slopes, rows, most))
  }
  values <- values[unlist(c(model$by_arm, model$shared))]
  widths <- vapply(values, function(value) max(nlevels(value) - 1L, NCOL(value)), 1L)
  check_model_size(widths, values, rows, most)
  columns <- .mapply(variable_columns, list(values, names(values)), list(contrasts = TRUE))
  by_arm <- sum(lengths(columns)[seq_along(model$by_arm)])
  list(columns = c(list(), unlist(columns, recursive = FALSE)), by_arm = by_arm)
}

check_model_size <- function(widths, values, rows, most) {
  columns <- sum(widths)
  if (columns <= most && columns * rows <= size_limits$cells) {
    return(invisible())
  }
  levels <- vapply(values, nlevels, 1L)
  abort(
    "too_large", "The model would have ", counted(columns, "column"), " for ", counted(rows, "row"),
    "; the limits are ", format_count(most), " columns and ", format_count(size_limits$cells), " cells. ",
    if (max(levels) > 20L) {
      paste0("`", names(which.max(levels)), "` has ", counted(max(levels), "level"), ": is it an identifier? ")
    },
    "Remove terms from the formula."
  )
}

variable_columns <- function(value, name, contrasts) {
  if (is.factor(value)) {
    # A factor with one level keeps a column, so that it is reported as constant.
    levels <- levels(value)
    kept <- (if (contrasts && length(levels) > 1L) 2L else 1L):length(levels)
    code <- as.double(unclass(value))
    columns <- lapply(kept, function(level) as.double(code == level))
    names(columns) <- paste(name, "=", levels[kept])
  } else if (is.matrix(value)) {
    columns <- lapply(seq_len(ncol(value)), function(j) value[, j])
    names(columns) <- paste0(name, "[", seq_len(ncol(value)), "]", recycle0 = TRUE)
  } else {
    columns <- list(as.double(value))
    names(columns) <- name
  }
  columns
}

read_offset <- function(model, data, rows) {
  total <- NULL
  for (i in model$offsets) {
    name <- names(model$variables)[i]
    offset <- as_covariate(evaluate_offset(model$variables[[i]], data, model$environment, rows), name)
    if (is.factor(offset) || is.matrix(offset)) {
      abort("type", "`", name, "` must be one numeric column.")
    }
    if (anyNA(offset)) {
      abort(
        "missing", "`", name, "` is missing in ", which_rows(is.na(offset)),
        ". Fill it in, or mark those outcomes as missing and set `missing_outcome = \"drop\"`."
      )
    }
    total <- if (is.null(total)) as.double(offset) else total + offset
  }
  total
}

# `offset(log(time))` is the usual form, and deserves a plain word about times that are not positive.
evaluate_offset <- function(expression, data, environment, rows) {
  inner <- expression[[2L]]
  if (called_function(inner) != "log" || length(inner) != 2L) {
    return(plain_result(evaluate_variable(inner, data, environment, rows), variable_label(inner)))
  }
  name <- variable_label(inner[[2L]])
  exposure <- as_covariate(plain_result(evaluate_variable(inner[[2L]], data, environment, rows), name), name)
  if (is.factor(exposure)) {
    abort("type", "The exposure `", name, "` must be numeric.")
  }
  if (any(exposure <= 0, na.rm = TRUE)) {
    abort(
      "range", "The exposure `", name, "` is zero or negative in ", which_rows(exposure <= 0),
      ". Correct it, or give patients with no follow-up a missing outcome."
    )
  }
  log(exposure)
}
