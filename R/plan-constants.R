# What a plan's formulas take from the workspace, such as a cutoff. It is fixed when the plan is made.

# Plain numbers, strings or logicals, which a plan's file can hold.
is_constant <- function(value) {
  class(value)[1L] %in% c("numeric", "integer", "character", "logical") &&
    length(value) %in% seq_len(formula_limits$names)
}

plan_constants <- function(formula) {
  lapply(Filter(is_constant, workspace_values(formula)), as.vector)
}

# The names of what the formula needs and no file can hold: other values, such as dates, and the user's own functions
# under a listed name.
unwritable_objects <- function(formula) {
  called <- intersect(all.names(formula), unlist(plan_functions))
  is_own <- function(name) is_own_function(get0(name, environment(formula), "function"))
  c(names(Filter(Negate(is_constant), workspace_values(formula))), Filter(is_own, called))
}

# Those of all of a plan's formulas.
all_plan_constants <- function(plan) {
  formulas <- plan_formulas(plan)
  for (name in unlist(lapply(formulas, unwritable_objects))) {
    abort(
      "plan", "The plan takes `", name, "` from the workspace, and a file holds only plain numbers, strings and ",
      "logicals. Compute that term as a column of the data. If `", name, "` is a column, remove the workspace's."
    )
  }
  constants <- c(list(), unlist(lapply(formulas, plan_constants), recursive = FALSE))
  constants <- constants[!duplicated(Map(list, names(constants), constants))]
  for (name in names(constants)[duplicated(names(constants))]) {
    abort("plan", "The plan's formulas give `", name, "` two values. Write the values in the formulas.")
  }
  constants
}

# JSON has no integers, infinities or missing values, so a constant is written as its type and its values' text.
encode_constant <- function(value) {
  text <- as_label(value)
  if (is.double(value)) {
    text <- ifelse(!is.na(value) & as.double(text) != value, sprintf("%.17g", value), text)
  }
  list(type = typeof(value), values = lapply(enc2utf8(text), function(one) if (!is.na(one)) one))
}

decode_constants <- function(constants) {
  constants <- check_fields(as.list(constants), setdiff(names(constants), ""), "`constants`")
  Map(decode_constant, constants, names(constants))
}

decode_constant <- function(constant, name) {
  check_fields(constant, c("type", "values"), backticked(name), c("type", "values"))
  type <- check_choice(constant$type, c("double", "integer", "character", "logical"), "type")
  is_value <- function(one) is.null(one) || (is.character(one) && length(one) == 1L)
  text <- if (is.list(constant$values) && all(vapply(constant$values, is_value, NA))) {
    vapply(constant$values, function(one) c(one, NA_character_)[1L], "")
  }
  value <- suppressWarnings(as.vector(text, type))
  if (!is_constant(value) || any(is.na(value) & !text %in% c(NA, "NaN"))) {
    abort("plan", "In the plan file, the constant `", name, "` must list values of its type, each as text.")
  }
  value
}
