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
  if (all(all.names(formula) %in% c(formula_operators, all.vars(formula)))) {
    environment(formula) <- top
    return(formula)
  }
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

# The workspace's values that a formula's calls name. As in any formula, a column of the same name comes first. A long
# vector is probably such a column, unless it stands where only a setting can.
workspace_values <- function(formula) {
  variables <- computed_variables(formula)
  names <- unique(unlist(lapply(variables, free_names)))
  values <- lapply(stats::setNames(nm = names), workspace_object, environment(formula))
  is_short <- vapply(values, NROW, 1) <= formula_limits$constant | names %in% unlist(lapply(variables, setting_names))
  Filter(function(value) !is.null(value) && !is.function(value), values[is_short])
}

setting_names <- function(expression) {
  with_settings <- c("%in%", "cut", "factor", "ns", "bs", "findInterval", "match")
  if (!is.call(expression) || !any(all.names(expression) %in% with_settings)) {
    return(NULL)
  }
  parts <- operands(expression)
  own <- if (called_function(expression) %in% with_settings) unlist(lapply(parts[-1L], all.vars))
  c(own, unlist(lapply(parts, setting_names)))
}

formula_limits <- list(
  names = 10000L, depth = 300L, sequence = 1e6, constant = 30L, intervals = 10000L, label_bytes = 1e8
)
