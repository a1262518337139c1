# Missing covariates. Imputation works on the data's own columns, before any transformation, and never
# looks at the arm or the outcome.

# The `models` with their gaps, what the `policy` makes of those `gaps`, and the `data` with any imputed columns.
fill_covariates <- function(models, data, policy) {
  if (policy == "error") {
    return(list(models = models, data = data))
  }
  models <- lapply(models, find_gaps, data)
  gaps <- treat_missing_covariates(models, data, policy)
  if (length(gaps$imputed) > 0L) {
    data <- new_table(replace(c(unclass(data)), names(gaps$imputed), gaps$imputed), row_count(data))
  }
  list(models = models, gaps = gaps, data = data)
}

# Each model learns which of its variables have `gaps`. A variable such as `is.na(z)` has none, however incomplete
# `z` is.
find_gaps <- function(model, data) {
  model$gaps <- lapply(model$variables[model$covariates], variable_gaps, data, model$environment)
  model
}

# The `rows` where a variable is missing; where each of the `columns` to blame is; and whether it is `categorical`.
variable_gaps <- function(variable, data, environment) {
  columns <- if (is.name(variable)) {
    stats::setNames(list(get_column(data, as.character(variable))), as.character(variable))
  } else {
    expression_columns(variable, data, environment)
  }
  columns <- Filter(function(column) is.atomic(column) || inherits(column, "POSIXlt"), columns)
  blank <- Filter(any, lapply(columns, lacks_value))
  if (length(blank) == 0L) {
    return(NULL)
  }
  value <- tryCatch(
    suppressWarnings(evaluate_variable(variable, data, environment)),
    trialadjust_error_formula = function(error) rep(NA, row_count(data))
  )
  undefined <- lacks_value(value)
  # One missing value can spoil every row, as it does a median. Then its own row is to blame.
  spoilt <- any(undefined & !Reduce(`|`, blank))
  # A blank that was compared as text is not missing.
  missing <- Map(
    function(column, blank) missing_rows(column) | (blank & undefined & !spoilt), columns[names(blank)], blank
  )
  missing <- Filter(any, if (is.name(variable)) blank else missing)
  if (!any(undefined) || length(missing) == 0L) {
    return(NULL)
  }
  categorical <- is_text(value) || !is.null(attr(value, "value_labels"))
  list(
    rows = if (spoilt) Reduce(`|`, missing) else undefined, columns = missing,
    categorical = categorical && called_function(variable) != "cut"
  )
}

lacks_value <- function(values) {
  is_column_of_text <- is_text(values) && is.null(dim(values))
  if (is_column_of_text) is.na(as_categories(name_missing_level(values))) else missing_rows(values)
}

# Wang's rule: the median of a number, and the mode of anything binary or categorical.
impute_column <- function(data, name, missing, categorical) {
  column <- get_column(data, name)
  if (all(missing) || is.matrix(column)) {
    abort(
      "missing", "`", name, "` cannot be imputed, because it is ",
      if (all(missing)) "missing for everyone" else "a matrix",
      ". Remove it from the formula."
    )
  }
  categories <- as_categories(column)
  if (categorical || !is.numeric(unclass(column)) || is.factor(column) || nlevels(categories) <= 2L) {
    # A flag's blank is a category too.
    code <- replace(as.integer(categories), is.na(categories), nlevels(categories) + 1L)
    commonest <- which(!missing & code == which.max(tabulate(code[!missing])))[1L]
    return(take_rows(users_column(data, name), replace(seq_along(code), missing, commonest)))
  }
  column[missing] <- stats::median(column[!missing])
  original <- users_column(data, name)
  # An expression may ask for the labels.
  if (inherits(original, "haven_labelled")) {
    attributes(column) <- attributes(original)
  }
  column
}

# Where each column is `missing`, the rows to `keep`, and the `imputed` columns.
treat_missing_covariates <- function(models, data, policy) {
  gaps <- Filter(length, unlist(lapply(unname(models), function(model) unname(model$gaps)), recursive = FALSE))
  names <- stats::setNames(nm = unique(unlist(lapply(gaps, function(gap) names(gap$columns)))))
  blaming <- lapply(names, function(name) Filter(function(gap) name %in% names(gap$columns), gaps))
  missing <- Map(function(name, gaps) Reduce(`|`, lapply(gaps, function(gap) gap$columns[[name]])), names, blaming)
  if (policy == "drop") {
    return(list(missing = missing, keep = !Reduce(`|`, lapply(gaps, `[[`, "rows"), FALSE)))
  }
  categorical <- lapply(blaming, function(gaps) any(vapply(gaps, `[[`, NA, "categorical")))
  # A column that nobody in a subgroup has is left to the population.
  own <- if (is.null(models[[1L]]$of_population)) names else names[!vapply(missing, all, NA)]
  list(
    missing = missing, keep = TRUE,
    imputed = Map(impute_column, own, missing[own], categorical[own], MoreArgs = list(data = data))
  )
}

# An indicator varies by arm where its column does. Those that repeat another, or are constant, add nothing.
add_indicators <- function(covariates, model, missing) {
  blamed <- function(variables) {
    unique(unlist(lapply(model$gaps[match(variables, model$covariates)], function(gap) names(gap$columns))))
  }
  own <- blamed(unlist(model$by_arm))
  names <- union(own, blamed(model$covariates))
  indicators <- stats::setNames(lapply(missing[names], as.double), sprintf("is.na(%s)", names))
  useful <- !duplicated(indicators) & !indicators %in% covariates$columns & vapply(indicators, stats::var, 1) > 0
  by_arm <- indicators[useful & names %in% own]
  list(
    columns = c(append(covariates$columns, by_arm, covariates$by_arm), indicators[useful & !names %in% own]),
    by_arm = covariates$by_arm + length(by_arm)
  )
}
