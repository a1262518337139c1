# A formula keeps its environment, and a saved object would take every variable there with it.

formula_operators <- c("~", "+", "-", "*", "/", ":", "^", "(", "%in%")

# NULL where there is none, or where it is an argument that its function was not given.
workspace_object <- function(name, environment, mode = "any") {
  tryCatch(get0(name, environment, mode), error = function(error) NULL)
}

# A formula's variables that are calls. The others are columns, and are never looked up outside the data.
computed_variables <- function(expression) {
  if (!is.call(expression)) {
    return(list())
  }
  if (!called_function(expression) %in% formula_operators) {
    return(list(expression))
  }
  parts <- operands(expression)
  # A long product nests as deep as a long sum, and has nothing to compute.
  parts <- parts[vapply(parts, function(part) !all(all.names(part) %in% c(formula_operators, all.vars(part))), NA)]
  c(list(), unlist(lapply(parts, computed_variables), recursive = FALSE))
}

# The formula, with only those of its caller's objects that its calls name.
portable_formula <- function(formula) {
  if (is.null(formula) || !is.environment(environment(formula))) {
    return(formula)
  }
  local <- environment(formula)
  top <- topenv(local)
  calls <- computed_variables(formula)
  values <- unlist(lapply(calls, free_names))
  # The global environment is never saved, so what it holds now is kept too, but for vectors that may be columns.
  from_packages <- if (identical(top, globalenv())) parent.env(top) else top
  short <- names(workspace_values(formula))
  kept <- list()
  for (name in unique(unlist(lapply(calls, all.names)))) {
    mode <- if (name %in% values) "any" else "function"
    found <- workspace_object(name, local, mode)
    elsewhere <- if (is.function(found) || name %in% short) from_packages else top
    if (!identical(found, get0(name, elsewhere, mode))) kept[[name]] <- found
  }
  environment(formula) <- if (length(kept) == 0L) top else list2env(kept, parent = top)
  formula
}

# A formula that is only kept to be shown.
detached_formula <- function(formula) {
  environment(formula) <- globalenv()
  formula
}

# data.table changes columns in place, and would change those that a fit shares with it. Other data frames can be
# made data.tables later, so they are copied too, unless that would cost as much as the fit.
needs_copy <- function(data, cells) {
  cells <= 2e5 || inherits(data, "data.table")
}

own_copy <- function(request, data) {
  if (needs_copy(data, length(request$estimator$y) * length(request$estimator$covariates$columns))) {
    request[c("estimator", "design")] <- rapply(request[c("estimator", "design")], copy_values, how = "replace")
  }
  request
}

own_table <- function(data) {
  if (needs_copy(data, as.double(row_count(data)) * length(data))) {
    data <- `attributes<-`(lapply(unclass(data), copy_values), attributes(data))
  }
  data
}

copy_values <- function(values) {
  if (is.atomic(values) && length(values) > 1L) {
    attributes <- attributes(values)
    values <- c(unclass(values), use.names = FALSE)
    attributes(values) <- attributes
  }
  values
}
