# A fit's variables, read again as it read them; and the model's columns for rows that it has not seen.

reread_model <- function(fit) {
  specification <- specification_of(fit)
  data <- fit$source$data
  formula <- formula.trial_fit(fit)
  if (takes_visits(specification)) formula <- with_arm_term(fit, data)
  resolve_formula(formula, data, fit$treatment, NULL, specification$stratified)
}

# Long data, as `read_long_data()` gathers them.
reread_patients <- function(fit) {
  formula <- fit$formula
  data <- fit$source$data
  if (!has_visits(fit)) {
    return(gather_intervals(data, fit$options[["id"]], c(fit$treatment, free_names(formula[[3L]]))))
  }
  gather_visits(
    data, fit$options$visit, fit$options[["id"]], free_names(formula[[2L]]), fit$treatment, free_names(formula[[3L]]),
    visit_labels(fit)
  )
}

# What `model_values()` takes: the population's `data`, with a row for each patient, and the same once `imputed`.
reread_inputs <- function(fit, model = reread_model(fit)) {
  trial <- fit$trials[[1L]]
  long <- if (takes_long_data(specification_of(fit))) reread_patients(fit)
  data <- if (is.null(long)) fit$source$data else long$patients
  rows <- trial$rows
  if (!is.null(trial$members)) {
    data <- subset_rows(data, trial$members, names(compact(unclass(data))))
    rows <- match(rows, trial$members)
  }
  if (has_visits(fit)) model$visits <- long
  filled <- fill_covariates(list(model), data, fit$options$missing_covariates)
  list(model = filled$models[[1L]], data = data, imputed = filled$data, rows = rows)
}

# The fit kept its variables, but not a constant or a function that its formula names.
reread_values <- function(fit, inputs) {
  trial <- fit$trials[[1L]]
  values <- model_values(inputs$model, inputs$data, trial$arm, inputs$imputed, inputs$rows)
  own <- trial$covariates$columns
  if (length(own) > 0L) {
    columns <- model_columns(values, inputs$model, length(own[[1L]]), size_limits$learner_columns)$columns
    differs <- function(name) !isTRUE(all.equal(columns[[name]], own[[name]], check.attributes = FALSE))
    lapply(Filter(differs, names(own)[!startsWith(names(own), "is.na(")]), refuse_changed_term)
  }
  values
}

check_same_outcome <- function(fit, value) {
  is_plain <- specification_of(fit)$outcome == "values" && !is_text(value) && all(fit$event %in% c("1", "TRUE"))
  if (is_plain && !isTRUE(all.equal(as.double(value), fit$trials[[1L]]$outcome$y))) refuse_changed_term(fit$outcome)
}

refuse_changed_term <- function(name) {
  abort(
    "formula", "`", name,
    "` no longer has the values that the fit used. A name in it has changed: restore that, or fit again."
  )
}

# The `rows` of `newdata` that have every covariate, with their `arm`, their `offset` and the model's `columns`.
read_new_rows <- function(fit, newdata) {
  newdata <- check_data_frame(newdata)
  inputs <- reread_inputs(fit)
  model <- inputs$model
  own <- fit$trials[[1L]]$covariates$columns
  arm <- match_labels(get_column(newdata, fit$treatment), fit$arms, fit$treatment)
  reread_values(fit, inputs)
  both <- values_with_new_rows(fit, inputs, newdata)
  values <- both$values
  size <- length(fit$trials[[1L]]$arm) * max(1L, length(model$visits$labels))
  new <- size + seq_along(arm)
  complete <- which(!Reduce(`|`, lapply(compact(values), function(value) missing_rows(value)[new]), is.na(arm)))
  values <- lapply(values, take_rows, c(seq_len(size), new[complete]))
  columns <- model_columns(values, model, size + length(complete), size_limits$columns)$columns
  for (name in names(columns)) check_same_column(name, own[[name]], columns[[name]], size)
  # An indicator of a missing covariate is zero in a complete row.
  new_column <- function(name) if (is.null(columns[[name]])) 0 else columns[[name]][-seq_len(size)]
  offset <- read_offset(model, both$data, c(seq_len(size), new[complete]))
  if (!is.null(offset)) {
    check_same_column(names(model$variables)[model$offsets[1L]], fit$trials[[1L]]$offset, offset, size)
  }
  list(rows = complete, arm = arm[complete], columns = lapply(names(own), new_column), offset = offset[-seq_len(size)])
}

check_data_frame <- function(newdata) {
  if (!is.data.frame(newdata) || row_count(newdata) == 0L) {
    refuse_argument("newdata", "a data frame with at least one row", newdata)
  }
  newdata
}

match_labels <- function(column, labels, name) {
  values <- as.character(as_categories(column))
  for (value in setdiff(values, c(labels, NA))) {
    abort("data", "In `newdata`, `", name, "` has ", quoted(value), ", and the fit has only ", quoted(labels), ".")
  }
  match(values, labels)
}

# The `data` of the fit's own rows and then `newdata`'s, and the model's `values` on them.
# Splines and scales stay as they were fitted.
values_with_new_rows <- function(fit, inputs, newdata) {
  model <- inputs$model
  visits <- model[["visits"]]
  used <- intersect(unlist(lapply(model$variables[c(model$covariates, model$offsets)], free_names)), names(inputs$data))
  rows <- take_rows(seq_len(row_count(inputs$data)), inputs$rows)
  own <- if (is.null(visits)) inputs$imputed else visit_grid(inputs$imputed, rows, visits, used)
  own <- select_rows(own, used, if (is.null(visits)) rows else seq_len(row_count(own)))
  both <- stack_new_rows(own, select_rows(newdata, used, seq_len(row_count(newdata))))
  values <- stats::setNames(vector("list", length(model$variables)), names(model$variables))
  for (i in model$covariates) {
    variable <- model$variables[[i]]
    name <- names(values)[i]
    values[[i]] <- if (identical(name, visits$name)) {
      new <- match_labels(get_column(newdata, name), visits$labels, name)
      new_factor(c(rep(seq_along(visits$labels), each = length(rows)), new), visits$labels)
    } else {
      is_timed <- any(free_names(variable) %in% names(visits$columns))
      fixed <- as_fitted(variable, if (!is_timed) inputs$imputed, own, model$environment)
      as_covariate(evaluate_variable(fixed, both, model$environment), name)
    }
  }
  list(data = both, values = values)
}

# The call that keeps what a variable took from the data, as in `lm()`. As `evaluate_rows()` does, it tries `everyone`
# before the `analysed` rows.
as_fitted <- function(variable, everyone, analysed, environment) {
  value <- if (!is.null(everyone)) attempt(evaluate_variable(variable, everyone, environment))
  if (is.null(value) || is_error(value)) value <- evaluate_variable(variable, analysed, environment)
  if (is.call(variable)) stats::makepredictcall(value, variable) else variable
}

stack_new_rows <- function(own, new) {
  for (name in names(own)[vapply(own, is_text, NA) != vapply(new, is_text, NA)]) {
    if (is_text(own[[name]])) {
      new[[name]] <- as_label(new[[name]])
    } else {
      abort("type", "In `newdata`, `", name, "` is text, and in the fit it is not. Give it the same type.")
    }
  }
  both <- if (length(own) == 0L) new_table(list(), row_count(own) + row_count(new)) else rbind(own, new)
  for (name in names(Filter(is.factor, own))) {
    if (nlevels(both[[name]]) == nlevels(own[[name]])) attr(both[[name]], "contrasts") <- attr(own[[name]], "contrasts")
  }
  both
}

# `column` starts with the fit's own rows, which must have come out as they did.
check_same_column <- function(name, own, column, size) {
  if (is.null(own)) {
    abort("data", "`newdata` needs the term `", name, "`, which the fit lacks. Use only the levels that it has.")
  }
  if (!isTRUE(all.equal(column[seq_len(size)], own, check.attributes = FALSE))) {
    abort(
      "formula", "`", name, "` depends on which rows there are, so it has no value for `newdata`. ",
      "Compute it as a column of the data, and fit again."
    )
  }
}
