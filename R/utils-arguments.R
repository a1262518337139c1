# Checks of single arguments. Each returns the value as the rest of the package wants it.

refuse_argument <- function(name, wanted, value, hint = "") {
  abort("argument", "`", name, "` must be ", wanted, ", not ", describe_value(value), ".", hint)
}

is_string <- function(value) {
  is.character(value) && length(value) == 1L && !is.na(value)
}

# A default that lists the choices stands for the first of them.
check_choice <- function(value, choices, name) {
  if (identical(value, choices)) {
    return(choices[1L])
  }
  if (!is_string(value) || !any(value == choices)) {
    hint <- if (is_string(value)) suggest_word(value, choices, quoted) else ""
    refuse_argument(name, quoted(choices, last = "or", most = 12L), value, hint)
  }
  as.vector(value)
}

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) {
    refuse_argument(name, "TRUE or FALSE", value)
  }
  isTRUE(value)
}

is_numbers <- function(value, several = FALSE) {
  is.numeric(value) && !isS4(value) && (length(value) == 1L || (several && length(value) > 1L)) && all(is.finite(value))
}

check_number <- function(value, name, wanted = "a number", allowed = TRUE, several = FALSE) {
  # `allowed` is a promise, so it is only evaluated once `value` is known to be numeric.
  if (!is_numbers(value, several) || !all(allowed)) {
    refuse_argument(name, wanted, value)
  }
  as.double(value)
}

check_positive <- function(value, name, several = FALSE) {
  check_number(value, name, "a positive number", value > 0, several)
}

check_probability <- function(value, name, several = FALSE) {
  check_number(value, name, "a number strictly between 0 and 1", value > 0 & value < 1, several)
}

check_count <- function(value, name, least = 1L, most = .Machine$integer.max, several = FALSE) {
  as.integer(check_number(
    value, name, paste("a whole number from", least, "to", format_count(most)),
    value == round(value) & value >= least & value <= most, several
  ))
}

check_function <- function(value, name) {
  if (!is.function(value)) {
    refuse_argument(name, "a function", value)
  }
  value
}

check_class <- function(value, class, name, wanted) {
  if (!inherits(value, class)) {
    refuse_argument(name, wanted, value)
  }
  value
}

# Every exported function starts here. It sets R's defaults, refuses what reached `...`, and names what is missing.
check_call <- function(..., .optional = NULL) {
  caller <- parent.frame()
  use_plain_settings(caller)
  defaults <- formals(sys.function(sys.parent()))
  if (...length() > 0L) {
    refuse_dots(...names(), setdiff(names(defaults), "..."))
  }
  if (any(names(defaults) == "null") && !eval(quote(missing(null)), caller)) {
    refuse_n_for_null(names(match.call(function(...) NULL, sys.call(sys.parent()), envir = parent.frame(2L))))
  }
  for (name in names(defaults)) {
    # Required arguments come first.
    if (!is.name(defaults[[name]]) || name == "...") break
    if (!identical(name, .optional) && eval(call("missing", as.name(name)), caller)) {
      abort("argument", "The argument `", name, "` is missing, and has no default.")
    }
  }
}

# R would take it for an abbreviation.
refuse_n_for_null <- function(given) {
  if ("n" %in% given) {
    abort(
      "argument", "There is no argument `n`: the number of patients is not set here. For a margin, write `null` in ",
      "full. For the power of a given size, use `simulate_trials()`."
    )
  }
}

refuse_dots <- function(given, known) {
  if (is.null(given) || is.na(given[1L]) || !nzchar(given[1L])) {
    abort("argument", "Too many unnamed arguments. The arguments are ", backticked(known, most = 30L), ".")
  }
  abort("argument", "There is no argument `", given[1L], "`.", suggest_word(given[1L], known))
}

check_column_name <- function(value, name) {
  if (!is_string(force_argument(value, name, "\"column\"")) || !nzchar(value)) {
    refuse_argument(name, "the name of one column, in quotes", value)
  }
  value
}

# One value of a column, as its label.
check_label <- function(value, name, wanted) {
  label <- if (is.atomic(value) && length(value) == 1L) clean_text(as_label(value))
  if (!is_string(label)) {
    refuse_argument(name, wanted, value)
  }
  label
}

is_one_sided <- function(value) {
  inherits(value, "formula") && length(value) == 2L
}

check_one_sided <- function(value, name, optional = TRUE) {
  if (is.null(force_argument(value, name, "~ column")) && optional) {
    return(NULL)
  }
  if (!is_one_sided(value) || length(all.vars(value)) == 0L || "." %in% all.vars(value)) {
    refuse_argument(name, "a one-sided formula that names columns, such as `~ site + sex`", value)
  }
  value
}

size_limits <- list(
  arms = 100L, visits = 50L, categories = 50L, values = 1000L, columns = 2000L, learner_columns = 50000L, cells = 5e8,
  contrasts = 10000L, deltas = 10000L, looks = 15L, ls_cells = 1e5
)

argument_examples <- c(
  formula = "y ~ arm + x", data = "my_trial", treatment = "\"column\"", cluster = "\"column\"", id = "\"column\"",
  event = "\"Y\"", missing_outcome = "~ arm + x", censoring = "~ arm + x", covariates = "~ age + sex",
  population = "~ EFFFL == \"Y\"", subgroups = "~ SEX + AGEGR1", records = "~ PARAMCD == \"X\"",
  visit = "\"column\"", intercurrent = "\"column\"", analysis = "~ BASE", deltas = "list(Drug = 0:5, Placebo = -2:2)",
  terminal = "\"column\"", cause = "\"death\""
)

# A bare column name is a common slip, and fails as soon as it is evaluated.
force_argument <- function(value, name, example = argument_examples[name]) {
  withCallingHandlers(value, error = function(error) refuse_unevaluated(error, name, example))
}

refuse_unevaluated <- function(error, name, example = argument_examples[name]) {
  if (!inherits(error, "trialadjust_error")) {
    abort(
      "argument", "`", name, "` could not be evaluated: ", conditionMessage(error), ".",
      if (!is.na(example)) paste0(" Write it as in `", name, " = ", example, "`.")
    )
  }
}

# The calling function's arguments, with the defaults of those not given, as a named list that has its `call`.
given_arguments <- function() {
  caller <- parent.frame()
  fun <- sys.function(sys.parent())
  call <- match.call(fun, sys.call(sys.parent()), envir = parent.frame(2L))
  withCallingHandlers(
    for (name in names(call)[-1L]) caller[[name]],
    error = function(error) refuse_unevaluated(error, name)
  )
  names <- names(formals(fun))
  arguments <- mget(names[names != "..."], caller)
  attr(arguments, "call") <- call
  arguments
}

# `do.call()` puts the data themselves into a call, and formulas with their environments. Those are left out.
detached_call <- function(call) {
  for (i in seq_along(call)) {
    value <- call[[i]]
    # With `quote = TRUE`, each is inside a call of its own.
    if (is.call(value) && identical(value[[1L]], quote(base::quote))) call[i] <- list(value <- value[[2L]])
    if (is.call(value) && is.object(value)) {
      call[[i]] <- as.call(as.list(value))
    } else if (!is.language(value) && (!is.atomic(value) || length(value) > 100L) && !is.null(value)) {
      call[[i]] <- quote(.not_kept)
    }
  }
  call
}

# A formula that is only kept to be shown. Its own environment would take every variable there into a saved object.
detached_formula <- function(formula) {
  environment(formula) <- globalenv()
  formula
}
