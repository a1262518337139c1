#' @rdname analysis_plan
#' @export
run_plan <- function(plan, data, ...) {
  check_call(...)
  plan <- check_plan(plan)
  estimator <- estimator_function(plan$estimator)
  fit <- do.call(function(...) estimator(data = data, ...), plan$arguments)
  fit$comparison <- do.call(function(...) compare_arms(fit, ...), plan$compare)
  if (!is.null(fit_scores(fit))) {
    fit$test <- planned_test(fit)
  }
  fit$plan_hash <- tryCatch(hash_bytes(plan_bytes(plan)), trialadjust_error_plan = function(error) NA_character_)
  fit$data_hash <- hash_data(plan, data)
  fit
}

planned_test <- function(fit) {
  test <- test_arms(fit)
  about <- attr(fit$comparison, "comparison")
  if (is_one_sided_test(about, test)) {
    # `z` is for the second arm against the first, whichever is the reference.
    towards_greater <- test$z * (about$contrasts$arm - about$contrasts$reference)
    test$p.value <- one_sided_p_value(test$p.value, towards_greater, about$test$alternative)
  }
  test
}

hash_bytes <- function(bytes) {
  call_core("hash", list(bytes = bytes))
}

# The values as they are analysed, so that the hash does not depend on the software that read them.
hash_data <- function(plan, data) {
  used <- c(plan$arguments$treatment, plan$arguments[["cluster"]], if (plan$estimator == "custom") ".")
  computed <- if (plan$estimator == "custom") names(data)
  blanks <- if (!is.null(plan$arguments[["event"]])) flag_columns(plan$arguments$formula[[2L]], data, baseenv())
  map_formulas(plan$arguments, function(formula) {
    used <<- c(used, all.vars(formula))
    for (variable in computed_variables(formula)) {
      computed <<- c(computed, all.vars(variable))
      blanks <<- c(blanks, flag_columns(variable, data, environment(formula)))
    }
  })
  used <- if ("." %in% used) names(data) else intersect(used, names(data))
  bytes <- lapply(sort(enc2utf8(used), method = "radix"), function(name) {
    column <- if (is.atomic(data[[name]]) || inherits(data[[name]], "POSIXlt")) get_column(data, name)
    c(column_bytes(name, column), coding_bytes(data[[name]], column, name %in% computed, name %in% blanks))
  })
  hash_bytes(unlist(bytes))
}

# The columns whose blanks this expression tells from missing values.
flag_columns <- function(expression, data, environment) {
  columns <- tryCatch(expression_columns(expression, data, environment), trialadjust_error = function(error) NULL)
  names(Filter(function(column) is.atomic(column) && any(is_blank(column) & !is.na(column)), columns))
}

column_bytes <- function(text, values) {
  values <- if (is_text(values)) as_categories(values) else values
  numbers <- as.double(unclass(values))
  c(
    writeBin(enc2utf8(c(text, levels(values))), raw(), useBytes = TRUE),
    writeBin(replace(numbers, is.na(numbers), Inf), raw(), endian = "little")
  )
}

# What a column has besides its values that can change a result. Most have nothing.
coding_bytes <- function(original, column, computed, tells_blanks) {
  labels <- if (computed) attr(original, "labels", exact = TRUE) else attr(column, "value_labels")
  contrasts <- attr(column, "contrasts")
  c(
    if (length(labels) > 0L) column_bytes(c("labels", names(labels)), unname(labels)),
    if (!is.null(contrasts)) column_bytes("contrasts", contrasts),
    if (tells_blanks || anyNA(levels(column))) column_bytes("missing", is.na(original))
  )
}
