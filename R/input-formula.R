# What a formula asks for, apart from any data values.

formula_terms <- function(formula, data, name = "formula", exclude = NULL) {
  count <- tryCatch(count_terms(formula[[length(formula)]], length(data)), stackOverflowError = function(error) Inf)
  if (!isTRUE(count <= size_limits$learner_columns)) {
    abort(
      "too_large", "`", name, "` expands to over ", format_count(size_limits$learner_columns),
      " terms. Use fewer interactions."
    )
  }
  withCallingHandlers(
    if ("." %in% all.vars(formula)) {
      usable <- setdiff(names(data), c(exclude, "", NA))
      stats::terms(formula, data = list2DF(stats::setNames(rep(list(logical()), length(usable)), usable)))
    } else {
      stats::terms(formula)
    },
    error = function(error) abort("formula", "`", name, "` cannot be read: ", conditionMessage(error), ".")
  )
}

# `survival::Surv(...)` and `Surv(...)` both call "Surv".
called_function <- function(expression) {
  if (!is.call(expression)) {
    return("")
  }
  head <- expression[[1L]]
  if (is.call(head) && identical(head[[1L]], quote(`::`))) {
    head <- head[[3L]]
  }
  if (is.name(head)) as.character(head) else ""
}

variable_label <- function(expression) {
  if (is.name(expression)) as.character(expression) else deparse1(expression)
}

# The variables of a formula, and each term as the indices of its variables.
parse_formula <- function(formula, data, name = "formula", exclude = NULL) {
  terms <- formula_terms(formula, data, name, exclude)
  variables <- as.list(attr(terms, "variables"))[-1L]
  names(variables) <- vapply(variables, variable_label, "")
  for (label in names(variables)[vapply(variables, called_function, "") %in% c("|", "cluster")]) {
    abort(
      "formula", "`", name, "` has the term `", label, "`. Name clusters with the `cluster` argument, ",
      "and write a logical \"or\" inside `I()`."
    )
  }
  membership <- attr(terms, "factors")
  list(
    variables = variables,
    terms = lapply(seq_along(attr(terms, "order")), function(j) which(membership[, j] > 0L, useNames = FALSE)),
    offsets = attr(terms, "offset")
  )
}

check_two_sided <- function(formula, treatment) {
  if (!inherits(force_argument(formula, "formula", "y ~ arm + x"), "formula") || length(formula) != 3L) {
    refuse_argument("formula", paste0("a two-sided formula, such as `y ~ ", treatment, " + x`"), formula)
  }
}

is_sum <- function(expression) {
  is.call(expression) && length(expression) == 3L &&
    (identical(expression[[1L]], quote(`+`)) || identical(expression[[1L]], quote(`-`)))
}

# `a + b - c` as its terms and operators. A sum nests as deep as it is long, so recursion would overflow the stack.
summands <- function(expression) {
  terms <- list()
  operators <- character()
  while (is_sum(expression)) {
    terms[length(terms) + 1L] <- list(expression[[3L]])
    operators[length(terms)] <- as.character(expression[[1L]])
    expression <- expression[[2L]]
  }
  list(terms = c(list(expression), rev(terms)), operators = rev(operators))
}

# An upper bound on a formula's terms, found without expanding them.
count_terms <- function(expression, dot) {
  count <- function(parts) vapply(parts, count_terms, 1, dot)
  if (is_sum(expression)) {
    return(sum(count(summands(expression)$terms)))
  }
  operator <- called_function(expression)
  parts <- if (operator %in% c("(", "+", ":", "*", "/", "^", "%in%")) count(as.list(expression)[-1L])
  switch(operator,
    "(" = , "+" = , "/" = sum(parts), ":" = , "%in%" = prod(parts), "*" = sum(parts) + prod(parts),
    "^" = if (isTRUE(expression[[3L]] %in% 1:100)) sum(choose(parts[1L], seq_len(expression[[3L]]))) else Inf,
    if (identical(expression, quote(.))) dot else 1
  )
}

# Splits the terms into those whose slopes differ by arm and those that the arms share.
resolve_formula <- function(formula, data, treatment, exclude = NULL, stratified = FALSE) {
  check_two_sided(formula, treatment)
  model <- remember(formula_key(formula, data, treatment, exclude, stratified), {
    parsed <- parse_formula(formula, data, exclude = exclude)
    if (any(unlist(parsed$terms) == 1L)) {
      abort("formula", "The outcome `", names(parsed$variables)[1L], "` is also a covariate. Remove it there.")
    }
    split_by_treatment(take_strata(parsed, stratified), treatment)
  })
  model$environment <- environment(formula)
  model
}

# A one-sided model beside the outcome's: of being observed, or of being censored.
resolve_auxiliary <- function(formula, name, data, outcome_model, treatment, exclude) {
  outcome <- all.vars(outcome_model$variables[[1L]])
  parsed <- parse_formula(formula, data, name, c(exclude, outcome))
  if (length(parsed$offsets) > 0L || any(names(parsed$variables) == names(outcome_model$variables)[1L])) {
    abort(
      "formula", "`", name,
      "` may hold only the treatment and baseline covariates. Remove the outcome and offsets."
    )
  }
  model <- split_by_treatment(take_strata(parsed, FALSE), treatment, name, required = FALSE)
  model$environment <- environment(formula)
  model
}

# Where the estimator stratifies, `strata()` terms leave the model. Elsewhere they are factors.
take_strata <- function(model, stratified) {
  special <- which(vapply(model$variables, called_function, "") == "strata")
  if (!stratified) {
    for (i in special) {
      model$variables[[i]] <- as.call(c(interaction, as.list(model$variables[[i]])[-1L], sep = " & ", drop = TRUE))
    }
    return(model)
  }
  involved <- vapply(model$terms, function(term) any(term %in% special), NA)
  if (any(lengths(model$terms[involved]) > 1L)) {
    abort("formula", "`strata()` cannot be part of an interaction. Add it by itself, as in `+ strata(site)`.")
  }
  model$terms <- model$terms[!involved]
  model$strata <- c(list(), unlist(lapply(unname(model$variables[special]), function(call) as.list(call)[-1L])))
  names(model$strata) <- vapply(model$strata, variable_label, "")
  model
}

split_by_treatment <- function(model, treatment, name = "formula", required = TRUE) {
  arm <- treatment_variables(model$variables, treatment, name)
  with_arm <- vapply(model$terms, function(term) any(term %in% arm), NA)
  by_arm <- lapply(model$terms[with_arm], function(term) as.vector(term[!term %in% arm]))
  if (required && !any(lengths(by_arm) == 0L)) {
    abort(
      "formula", "The treatment `", treatment, "` must be a term of `", name, "`, as in `~ ", treatment,
      " + x` or `~ ", treatment, " * x`."
    )
  }
  model$by_arm <- unique(by_arm[lengths(by_arm) > 0L])
  shared <- lapply(model$terms[!with_arm], as.vector)
  model$shared <- shared[!shared %in% model$by_arm]
  model$covariates <- unique(unlist(c(model$by_arm, model$shared)))
  model$has_arm <- any(with_arm)
  variables <- model$variables[model$covariates]
  if (all(lengths(c(model$by_arm, model$shared)) == 1L) && all(vapply(variables, is.name, NA))) {
    model$plain_columns <- names(variables)
  }
  model$terms <- NULL
  model
}

treatment_variables <- function(variables, treatment, name) {
  symbol <- as.name(treatment)
  arm <- which(vapply(variables, function(variable) treatment %in% all.vars(variable), NA))
  for (variable in variables[arm]) {
    wrapped <- called_function(variable) %in% c("factor", "as.factor") && length(variable) == 2L
    if (!identical(if (wrapped) variable[[2L]] else variable, symbol)) {
      abort(
        "formula", "`", name, "` uses the treatment inside `", deparse1(variable), "`. Write `", treatment,
        "` by itself, and set its levels in `data`."
      )
    }
  }
  arm
}

# A formula to keep in a result, without the data that its environment may hold.
detached_formula <- function(formula) {
  environment(formula) <- globalenv()
  formula
}
