# Which rows an analysis is of: a plan's records, the population, and its subgroups.

# `~ EFFFL == "Y"`. Where its operator would mean something else in a formula, as `%in%` does, it goes inside `I()`.
check_condition <- function(condition, name) {
  if (is.null(condition)) {
    return(NULL)
  }
  if (!is_one_sided(condition) || length(all.vars(condition)) == 0L || "." %in% all.vars(condition)) {
    wanted <- paste0("a one-sided formula that is TRUE or FALSE in each row, such as `", argument_examples[[name]], "`")
    refuse_argument(name, wanted, condition)
  }
  if (called_function(condition[[2L]]) %in% formula_operators) {
    condition[[2L]] <- call("I", condition[[2L]])
  }
  condition
}

condition_words <- function(condition) {
  deparse1(without_brackets(condition[[2L]]))
}

# TRUE, FALSE or NA for each row. As in SAS, a blank is compared as empty text.
condition_values <- function(condition, data, name) {
  value <- evaluate_variable(condition[[2L]], data, environment(condition), also = "")
  if (!is.logical(value) || NCOL(value) > 1L) {
    abort(
      "type", "`", name, "` must be TRUE or FALSE for each row, and `", condition_words(condition), "` is not. ",
      "Write a comparison, as in `", argument_examples[[name]], "`."
    )
  }
  as.vector(value)
}

evaluate_condition <- function(condition, data, name) {
  value <- condition_values(condition, data, name)
  if (!any(value, na.rm = TRUE)) {
    abort(
      "data", "`", name, "` selects no row: `", condition_words(condition), "` is never TRUE. ",
      "Check its spelling against the values in `data`."
    )
  }
  value
}

# The rows of the population; NULL where that is everyone.
read_population <- function(population, data, arm) {
  if (is.null(population)) {
    return(NULL)
  }
  belongs <- evaluate_condition(population, data, "population")
  if (anyNA(belongs)) {
    abort(
      "missing", "`population` is undefined in ", which_rows(is.na(belongs)), ", where `", condition_words(population),
      "` meets a missing value. Fill it in, or compare with `%in%`, which is FALSE for a missing value."
    )
  }
  counts <- count_levels(arm, belongs)
  if (any(counts < 2L)) {
    abort(
      "small_arm", "`population` leaves fewer than two rows in arm ", quoted(levels(arm)[counts < 2L]),
      ". Check `", condition_words(population), "`. To compare only some arms, leave the others' rows out of `data`."
    )
  }
  if (!all(belongs)) which(belongs)
}

# Runs `code` on the `rows` that the argument `name` selected, and says so in an error that numbers rows.
counting_within <- function(rows, name, code) {
  if (is.null(rows)) {
    return(code)
  }
  withCallingHandlers(code, trialadjust_error = function(error) {
    if (grepl("rows? [0-9]", conditionMessage(error))) {
      abort(condition_cause(error), conditionMessage(error), " Rows are counted among those of `", name, "`.")
    }
  })
}

check_subgroups <- function(subgroups) {
  if (is.null(check_one_sided(subgroups, "subgroups"))) {
    return(NULL)
  }
  model <- parse_formula(subgroups, NULL, "subgroups")
  if (length(model$terms) == 0L || any(lengths(model$terms) > 1L) || length(model$offsets) > 0L) {
    abort(
      "formula", "`subgroups` takes variables joined by `+`, as in `~ SEX + AGEGR1`. ",
      "For their joint levels, write `interaction(SEX, AGEGR1)`."
    )
  }
  if (overall %in% names(model$variables)) {
    abort("formula", "`subgroups` names `", overall, "`, which is the label of the whole trial. Rename that column.")
  }
  subgroups
}

overall <- "Overall"

# A subgroup is fixed before randomization, so neither the arm nor the outcome can define one.
check_subgroups_at_baseline <- function(subgroups, outcome_model, data, treatment) {
  used <- unique(unlist(lapply(formula_variables(subgroups), free_names)))
  if (treatment %in% used) {
    abort("formula", "`subgroups` uses the treatment `", treatment, "`. Keep only what was known before randomization.")
  }
  if (!is.null(outcome_model)) {
    refuse_outcome_as_covariate(list(covariate_names = used), outcome_model, data, "subgroups")
  }
}

# Each level of each variable: its `subgroup`, its `level` and its `rows`. A simulation has `known` levels, so that
# every replicate has the same.
read_subgroups <- function(subgroups, data, known = NULL) {
  variables <- formula_variables(subgroups)
  of_variable <- function(name) {
    categories <- as_subgroup(evaluate_subgroup(variables[name], data, environment(subgroups), known), name)
    levels <- if (is.null(known)) levels(categories) else known$level[known$subgroup == name]
    rows <- split(seq_along(categories), factor(categories, levels))
    list(subgroup = rep(name, length(levels)), level = levels, rows = unname(rows))
  }
  do.call(Map, c(c, lapply(names(variables), of_variable)))
}

# `variable` is a named list of one.
evaluate_subgroup <- function(variable, data, environment, known) {
  values <- evaluate_variable(variable[[1L]], data, environment)
  expected <- known$level[known$subgroup == names(variable)]
  if (called_function(variable[[1L]]) == "cut" && is.factor(values) && !all(expected %in% clean_text(levels(values)))) {
    abort(
      "formula", "The levels of the subgroup `", names(variable), "` change from one simulated trial to the next. ",
      "Give `cut()` fixed breaks, or `labels`."
    )
  }
  values
}

as_subgroup <- function(values, name) {
  if (NCOL(values) > 1L) {
    abort("type", "`", name, "` is a matrix, and a subgroup must be one column.")
  }
  categories <- as_categories(name_missing_level(check_no_infinite(values, name)))
  is_number <- !is_text(values) && is.null(attr(values, "value_labels"))
  if (nlevels(categories) > if (is_number) 20L else max(20L, length(categories) / 2)) {
    abort(
      "identifier", "The subgroup `", name, "` has ", counted(nlevels(categories), "value"), " among ",
      counted(length(categories), "row"), ". Group a measurement, as in `cut(age, c(0, 65, Inf))`, ",
      "and put numeric codes inside `factor()`."
    )
  }
  if (nlevels(categories) == 0L) {
    abort("missing", "The subgroup `", name, "` is missing for everyone. Remove it from `subgroups`.")
  }
  if (anyNA(categories)) {
    warn(
      "missing_subgroup", "The subgroup `", name, "` is missing in ", counted(sum(is.na(categories)), "row"),
      ". Those count overall, and in none of its levels. For a level of their own, write `addNA(", name, ")`.",
      flag_hint(values, name)
    )
  }
  check_labels(categories, values, name)
}
