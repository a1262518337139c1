#' @rdname analysis_plan
#' @export
run_plan <- function(plan, data, ...) {
  check_call(...)
  plan <- check_plan(plan)
  if (is_joint(plan)) {
    return(run_joint_plan(plan, data))
  }
  records <- read_records(plan, check_data(data))
  arguments <- c(plan$arguments, list(data = records$data))
  fit <- counting_within(records$rows, "records", run_analysis(plan$estimator, arguments))
  fit$records <- records$counts
  fit["rows"] <- list(if (is.null(records$rows)) fit$rows else take_rows(records$rows, fit$rows))
  fit <- as_planned(fit, plan)
  fit$comparison <- do.call(function(...) compare_arms(fit, ...), plan$compare)
  if (!is.null(fit$scores)) {
    about <- about_comparison(fit$comparison)
    alternative <- c(own_alternative(fit, about$contrasts, about$test), "two.sided")[1L]
    fit$test <- arms_table(fit, about$contrasts$blocks, alternative = alternative)
  }
  fit$plan_hash <- plan_hash(plan)
  fit$data_hash <- hash_data(plan, records$data)
  fit
}

# Plans before version 3 have no correction for skewness.
plans_skewness <- function(plan) {
  plan$version >= 3L
}

# The fit, with the plan's comparison as its defaults.
as_planned <- function(fit, plan) {
  fit$compare <- plan$compare
  if (plans_skewness(plan)) fit else without_skewness(fit)
}

# The `data` that the plan reads; and where it has `records`, their `rows` and the `counts` for the printout.
read_records <- function(plan, data) {
  records <- plan[["records"]]
  if (is.null(records)) {
    return(list(data = data))
  }
  selected <- evaluate_condition(records, data, "records")
  if (anyNA(selected)) {
    warn(
      "missing_records", "`records` is undefined in ", counted(sum(is.na(selected)), "row"), ", where `",
      condition_words(records), "` meets a missing value. They were not read. Comparing with `%in%` says so."
    )
  }
  rows <- which(selected)
  id <- c(plan$arguments[["id"]], subject_column(data))[1L]
  patients <- if (!is.null(id)) as_categories(get_column(data, id))
  without <- if (is.null(id)) 0L else sum(count_levels(patients, rows) == 0L)
  if (without > 0L && plan$arguments$design$type != "simple") {
    warn(
      "patients_without_records", "`records` selects no row for ", counted(without, "patient"), " of `", id,
      "`, so the design does not see them, and its standard errors may be too small. Give each a row with a missing ",
      "outcome. To analyse only some patients, use `population`."
    )
  }
  used <- plan_columns(plan)
  used <- if ("." %in% used) names(data) else if (!is.null(used)) c(used, id, "PARAM")
  counts <- list(
    condition = condition_words(records), read = length(rows), rows = row_count(data), patients_without = without
  )
  list(data = with_labels_of(subset_rows(data, rows, used), data), rows = rows, counts = counts)
}

# Taking rows drops a column's label.
with_labels_of <- function(part, data) {
  for (j in which(lengths(unclass(part)) > 0L)) attr(part[[j]], "label") <- attr(
    .subset2(data, j), "label", exact = TRUE
  )
  part
}

# NA for a plan that no file can hold.
plan_hash <- function(plan) {
  tryCatch(hash_bytes(plan_bytes(plan)), trialadjust_error_plan = function(error) NA_character_)
}

hash_bytes <- function(bytes) {
  call_core("hash", list(bytes = bytes))
}

# The values as they are analysed, so that the hash does not depend on the software that read them.
hash_data <- function(plan, data) {
  used <- plan_columns(plan)
  computed <- if (is.null(used)) names(data)
  blanks <- if (!is.null(plan$arguments[["event"]])) flag_columns(plan$arguments$formula[[2L]], data, baseenv())
  for (formula in plan_formulas(plan)) {
    for (variable in computed_variables(formula)) {
      computed <- c(computed, all.vars(variable))
      blanks <- c(blanks, flag_columns(variable, data, environment(formula)))
    }
  }
  used <- if (is.null(used) || "." %in% used) names(data) else intersect(used, names(data))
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
