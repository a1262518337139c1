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
      stats::terms(formula, data = empty_table(usable))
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
  if (is.call(head) && (identical(head[[1L]], quote(`::`)) || identical(head[[1L]], quote(`:::`)))) {
    head <- head[[3L]]
  }
  if (is.name(head)) as.character(head) else ""
}

variable_label <- function(expression) {
  if (is.name(expression)) as.character(expression) else deparse1(expression)
}

# The variables of a formula; each term as the indices of its variables; and how `terms()` codes each of those.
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
  for (offset in Filter(function(call) called_function(call) == "offset" && length(call) != 2L, variables)) {
    abort("formula", "`", deparse1(offset), "` needs one argument, as in `offset(log(years))`.")
  }
  codes <- attr(terms, "factors")
  members <- lapply(seq_along(attr(terms, "order")), function(j) which(codes[, j] > 0L, useNames = FALSE))
  # Every model has an intercept, so a main effect is coded by contrasts.
  coding <- function(term, j) if (length(term) == 1L) 1L else unname(codes[term, j])
  list(
    variables = variables, terms = members, codings = Map(coding, members, seq_along(members)),
    offsets = attr(terms, "offset")
  )
}

check_two_sided <- function(formula, treatment) {
  if (!inherits(force_argument(formula, "formula"), "formula") || length(formula) != 3L) {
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

# A call's arguments, with a long sum taken as one call.
operands <- function(expression) {
  if (is_sum(expression)) summands(expression)$terms else as.list(expression)[-1L]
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
  model <- remember("model", formula_key(formula, data, treatment, exclude, stratified), {
    split_by_treatment(take_strata(parse_formula(formula, data, exclude = exclude), stratified), treatment)
  })
  model$environment <- environment(formula)
  refuse_outcome_as_covariate(model, model, data, "formula")
}

# The outcome, or its time or its event, must not follow from the covariates. A baseline within it, as in
# `I(post - pre)`, does not give it away.
refuse_outcome_as_covariate <- function(model, outcome_model, data, name) {
  for (part in outcome_parts(outcome_model$variables[[1L]])) {
    columns <- if (is.name(part)) as.character(part) else intersect(free_names(part), names(data))
    if (length(columns) > 0L && all(columns %in% model$covariate_names)) {
      abort(
        "formula", "`", name, "` has ", backticked(columns), " among its variables, and the outcome `",
        names(outcome_model$variables)[1L], "` is made from that. Keep only what was known before randomization."
      )
    }
  }
  model
}

# `Surv()` and `priority()` are read, and never called.
outcome_parts <- function(outcome) {
  if (!called_function(outcome) %in% c("Surv", "priority")) {
    return(list(outcome))
  }
  parts <- as.list(outcome)[-1L]
  unlist(lapply(parts[nzchar(as.character(parts))], outcome_parts), recursive = FALSE)
}

# A one-sided model beside the outcome's: of being observed, or of being censored.
resolve_auxiliary <- function(formula, name, data, outcome_model, treatment, exclude) {
  outcome <- all.vars(outcome_model$variables[[1L]])
  parsed <- parse_formula(formula, data, name, c(exclude, outcome))
  if (length(parsed$offsets) > 0L) {
    abort("formula", "`", name, "` may hold only the treatment and baseline covariates. Remove the offsets.")
  }
  model <- split_by_treatment(take_strata(parsed, FALSE), treatment, name, required = FALSE)
  model$environment <- environment(formula)
  refuse_outcome_as_covariate(model, outcome_model, data, name)
}

# Takes the treatment out of the terms, and says whose `slopes` each term then has.
split_by_treatment <- function(model, treatment, name = "formula", required = TRUE) {
  used <- c(unlist(model$terms), model$offsets, if (required) 1L)
  arm <- treatment_variables(model$variables, treatment, name, used)
  with_arm <- vapply(model$terms, function(term) any(term %in% arm), NA)
  by_contrast <- as.logical(Map(function(term, coding) any(coding[term %in% arm] == 1L), model$terms, model$codings))
  model$codings <- Map(function(term, coding) coding[!term %in% arm], model$terms, model$codings)
  model$terms <- lapply(model$terms, function(term) term[!term %in% arm])
  kept <- lengths(model$terms) > 0L
  if (required && all(kept)) {
    abort(
      "formula", "The treatment `", treatment, "` must be a term of `", name, "`, as in `~ ", treatment,
      " + x` or `~ ", treatment, " * x`."
    )
  }
  model$by_arm <- unique(model$terms[with_arm & kept])
  model$shared <- model$terms[!with_arm & !model$terms %in% model$by_arm]
  model$slopes <- ifelse(with_arm, ifelse(by_contrast, "from_reference", "by_arm"), "shared")[kept]
  model[c("terms", "codings")] <- list(model$terms[kept], model$codings[kept])
  model$covariates <- unique(unlist(c(model$by_arm, model$shared)))
  model$has_arm <- any(with_arm)
  variables <- model$variables[model$covariates]
  model$covariate_names <- unique(unlist(lapply(c(variables, model$strata), free_names)))
  if (all(lengths(model$terms) == 1L) && all(vapply(variables, is.name, NA))) {
    model$plain_columns <- names(variables)
  }
  model
}

treatment_variables <- function(variables, treatment, name, used) {
  arm <- intersect(which(vapply(variables, function(variable) any(free_names(variable) == treatment), NA)), used)
  for (variable in variables[arm]) {
    wrapped <- called_function(variable) %in% c("factor", "as.factor") && length(variable) == 2L
    if (!identical(if (wrapped) variable[[2L]] else variable, as.name(treatment))) {
      abort(
        "formula", "`", name, "` uses the treatment inside `", deparse1(variable), "`. Write `", treatment,
        "` by itself, and set its levels in `data`."
      )
    }
  }
  arm
}

formula_key <- function(formula, data, ...) {
  attributes(formula) <- NULL
  list(formula, if (any(all.vars(formula) == ".")) names(data), ...)
}

# The variables of a one-sided formula, whatever joins them.
formula_variables <- function(formula, data = NULL) {
  remember("variables", formula_key(formula, data), {
    model <- parse_formula(formula, data, "design")
    model$variables[unique(unlist(model$terms))]
  })
}

# Data with no rows, on which formulas that use these `names` can be read. One column stands for whatever `.` will find.
stand_in_data <- function(names) {
  empty_table(unique(sub("^\\.$", "other columns", names)))
}

as_plain_formula <- function(...) {
  structure(as.call(list(quote(`~`), ...)), class = "formula", .Environment = baseenv())
}
