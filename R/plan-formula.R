# A plan file may come from someone else, so its formulas can reach only these functions and the data.

plan_functions <- list(
  base = c(
    "+", "-", "*", "/", "^", "(", "!", "&", "|", "==", "!=", "<", "<=", ">", ">=", "%in%", "%%", "%/%", "I", "c",
    "abs", "sqrt", "exp", "expm1", "log", "log2", "log10", "log1p", "floor", "ceiling", "round", "sign", "pmin", "pmax",
    "is.na", "ifelse", "as.numeric", "as.integer", "as.logical", "as.character", "factor", "as.factor", "ordered",
    "interaction", "cut", "scale", "addNA"
  ),
  stats = c("offset", "poly", "relevel", "plogis", "qlogis", "pnorm", "qnorm"),
  splines = c("ns", "bs")
)

# These are read by the package, or are its own.
formula_syntax <- c("~", ":", "strata", "Surv", "priority")

plan_environment <- function() {
  if (is.null(cache$plan_environment)) {
    environment <- new.env(parent = emptyenv())
    for (package in names(plan_functions)) {
      for (name in plan_functions[[package]]) assign(name, getExportedValue(package, name), environment)
    }
    environment$strata <- joint_factor
    list2env(bounded_functions(), environment)
    lockEnvironment(environment, bindings = TRUE)
    cache$plan_environment <- environment
  }
  cache$plan_environment
}

# The formula, where only the listed functions and these `constants` are in reach.
in_plan <- function(formula, constants = list()) {
  functions <- plan_environment()
  environment(formula) <- if (length(constants) == 0L) functions else list2env(constants, parent = functions)
  formula
}

# Why a formula may not be in a plan file; NULL where it may.
formula_fault <- function(formula) {
  if (length(all.names(formula)) > formula_limits$names) {
    return(paste("has over", format_count(formula_limits$names), "names"))
  }
  expression_fault(formula, 0L)
}

expression_fault <- function(expression, depth) {
  if (!is.call(expression)) {
    plain <- is.name(expression) || is.null(expression) || (is.atomic(expression) && length(expression) == 1L)
    return(if (!plain) "holds an R object")
  }
  fault <- if (depth > formula_limits$depth) "is nested too deeply" else call_fault(expression)
  parts <- operands(expression)
  for (i in seq_along(parts)) {
    if (is.null(fault)) fault <- expression_fault(parts[[i]], depth + 1L)
  }
  fault
}

call_fault <- function(call) {
  name <- if (is.name(call[[1L]])) as.character(call[[1L]]) else deparse1(call[[1L]])
  if (!name %in% c(unlist(plan_functions), formula_syntax)) {
    paste0("calls `", name, "`, which is not among the functions listed in `?write_plan`")
  } else if (name %in% c("poly", "ns", "bs") && asks_for_many_columns(call)) {
    paste0("gives `", name, "` a degree that is not a plain number up to 100")
  }
}

asks_for_many_columns <- function(call) {
  settings <- as.list(call)[-(1:2)]
  sizes <- settings[!grepl(
    "^(k|B|raw)", if (is.null(names(settings))) character(length(settings)) else names(settings)
  )]
  !all(vapply(sizes, function(size) is.atomic(size) && isTRUE(size <= 100), NA))
}

# `splines::ns` is `ns`.
drop_namespaces <- function(expression, depth = 0L) {
  if (!is.call(expression) || depth > formula_limits$depth || !"::" %in% all.names(expression)) {
    return(expression)
  }
  if (is_sum(expression)) {
    sum <- summands(expression)
    terms <- lapply(sum$terms, drop_namespaces, depth + 1L)
    add <- function(total, i) call(sum$operators[i], total, terms[[i + 1L]])
    return(Reduce(add, seq_along(sum$operators), terms[[1L]]))
  }
  head <- expression[[1L]]
  known <- c(plan_functions, list(survival = c("Surv", "strata"), trialadjust = "priority"))
  if (called_function(head) == "::" && called_function(expression) %in% known[[deparse1(head[[2L]])]]) {
    expression[[1L]] <- as.name(called_function(expression))
  }
  for (i in seq_along(expression)[-1L]) {
    if (is.call(expression[[i]])) expression[[i]] <- drop_namespaces(expression[[i]], depth + 1L)
  }
  expression
}

is_confined <- function(formula) {
  is.environment(environment(formula)) && !exists("get", environment(formula))
}

confine_formula <- function(formula) {
  plain <- drop_namespaces(formula)
  is_plain <- is.null(formula_fault(plain)) && length(unwritable_objects(formula)) == 0L
  if (is_plain) in_plan(plain, plan_constants(formula)) else portable_formula(formula)
}

formula_text <- function(formula) {
  attributes(formula) <- NULL
  text <- deparse1(formula, width.cutoff = 500L)
  fault <- formula_fault(formula)
  if (!is.null(fault)) {
    abort("plan", "The formula `", text, "` ", fault, ". Compute that term as a column of the data.")
  }
  check_encodable(formula)
  # Fifteen digits read best, but only seventeen always give the same number back.
  enc2utf8(if (identical(str2lang(text), formula)) text else deparse1(formula, width.cutoff = 500L, control = "exact"))
}

# Outside UTF-8, R writes a letter that the locale lacks as an escape, which would then be compared as it is spelt.
check_encodable <- function(formula) {
  if (!l10n_info()[["UTF-8"]] && grepl("<U\\+[[:xdigit:]]{4,8}>", deparse1(formula), useBytes = TRUE)) {
    abort("plan", "The plan has letters that this locale cannot hold. Start R in a UTF-8 locale.")
  }
}

read_formula <- function(text, field) {
  call <- if (is_string(text)) tryCatch(str2lang(text), error = function(error) NULL, warning = function(warning) NULL)
  is_formula <- is.call(call) && identical(call[[1L]], quote(`~`)) && length(call) %in% 2:3
  if (!is_formula) {
    abort("plan", "The plan's `", field, "` must be a formula, written as text.")
  }
  check_encodable(call)
  call <- drop_namespaces(call)
  fault <- formula_fault(call)
  if (!is.null(fault)) {
    abort("plan", "The plan's `", field, "` ", fault, ". Compute that term as a column of the data.")
  }
  structure(call, class = "formula", .Environment = plan_environment())
}
