# What can be known to fail before there are any data is refused when the plan is made, and not after unblinding.

check_without_data <- function(estimator, arguments) {
  check_design(arguments$design)
  check_column_name(arguments$treatment, "treatment")
  if ("formula" %in% names(arguments)) {
    check_two_sided(arguments$formula, arguments$treatment)
  }
  new_analysis(estimator, arguments)
}

check_plan_runs <- function(plan) {
  arguments <- plan$arguments
  for (formula in plan_formulas(plan)) {
    lapply(computed_variables(formula), check_variable_calls, environment(formula))
  }
  lapply(all_formulas(arguments$design), formula_variables)
  for (name in names(Filter(function(column) identical(column, arguments$treatment), arguments[c("cluster", "id")]))) {
    abort("argument", "`", name, "` is the treatment, `", arguments$treatment, "`. Name another column.")
  }
  data <- stand_in_data(c(arguments$treatment, unlist(lapply(plan_formulas(plan), all.vars))))
  resolve_models(new_analysis(plan$estimator, arguments), data, if (plan$design_given) arguments$design)
  check_plan_comparison(plan)
  check_plan_keys(plan)
  plan
}

# The levels, visits and categories will come from the data, but the variables and the horizons are known.
check_plan_keys <- function(plan) {
  at <- plan$compare[["at"]]
  outline <- plan_outline(plan)
  subgroups <- outline$options$subgroups
  variables <- if (!is.null(subgroups)) names(formula_variables(subgroups))
  levels <- if (!is.null(subgroups)) list(subgroup = variables, level = variables)
  specification <- specification_of(plan)
  run <- run_keys(specification, clean_text(c(as_label(unlist(at[run_key_of(specification)])), "any")))
  outline$blocks <- cross_blocks(levels, outline$options[specification$several], run)
  select_blocks(outline, at[names(at) != "level" | is.null(subgroups)])
}

check_variable_calls <- function(variable, environment) {
  if (length(all.vars(variable)) == 0L) {
    abort("formula", "The plan could never run: `", deparse1(variable), "` names no column. Correct the formula.")
  }
  is_read <- called_function(variable) %in% c("strata", "offset", "cluster", "|")
  for (part in if (is_read) as.list(variable)[-1L] else outcome_parts(variable)) check_calls(part, environment)
}

# Every function is in reach, and takes the arguments that it is given.
check_calls <- function(expression, environment, depth = 0L) {
  if (!is.call(expression) || called_function(expression) %in% c("function", "quote") || depth > formula_limits$depth) {
    return(invisible())
  }
  refuse <- function(reason) {
    abort("formula", "The plan could never run: `", deparse1(expression), "` ", reason, ". Correct the formula.")
  }
  if (nzchar(called_function(expression))) {
    head <- expression[[1L]]
    fun <- if (is.name(head)) get0(as.character(head), environment, "function") else exported_function(head)
    if (is.null(fun)) {
      refuse("calls a function that cannot be found")
    }
    if (lacks_setting(expression)) {
      refuse("lacks its breaks or its reference level")
    }
    if (!is.null(args(fun)) && !called_function(expression) %in% c(formula_operators, "round")) {
      tryCatch(
        match.call(args(fun), expression), error = function(error) refuse(paste("has an", conditionMessage(error)))
      )
    }
  }
  parts <- operands(expression)
  for (i in seq_along(parts)) {
    if (is.call(parts[[i]])) check_calls(parts[[i]], environment, depth + 1L)
  }
}

exported_function <- function(call) {
  tryCatch(eval(call, baseenv()), error = function(error) NULL)
}

# `cut()` and `relevel()` are generic, so their own arguments do not show what they need.
lacks_setting <- function(expression) {
  setting <- unname(c(cut = "breaks", relevel = "ref")[called_function(expression)])
  names <- c(names(expression), character(length(expression)))[seq_along(expression)][-1L]
  !is.na(setting) && sum(!nzchar(names) | names == "x" | startsWith(setting, names)) < 2L
}

check_plan_comparison <- function(plan) {
  compare <- plan$compare
  scale <- compare$scale
  range <- if (is_string(scale)) scale_range(scale)
  if (!is_string(scale)) {
    check_own_contrasts(compare$reference, compare$pairs)
    check_stored_scale(specification_of(plan), scale)
  } else if (compare$log_interval && any(compare$null <= range$low | compare$null >= range$high)) {
    refuse_argument("null", paste0("a ", range$words, ", for the ", chartr("_", " ", scale)), compare$null)
  } else if (scale == "difference" && any(abs(compare$null) >= 1) && plans_score(plan)) {
    refuse_argument("null", "a difference of two risks, between -1 and 1", compare$null)
  }
  arms <- names(plan$arguments$design$ratio)
  if (!is.null(arms)) {
    check_plan_contrasts(compare, clean_text(arms))
  } else if (is_string(scale)) {
    check_margin_forms(compare)
  }
}

check_plan_contrasts <- function(compare, arms) {
  reference_position(compare$reference, list(arms = arms))
  if (is.numeric(compare$scale)) {
    resolve_null(compare$null, matrix_contrasts(compare$scale, arms))
  } else if (is_string(compare$scale)) {
    in_order <- function(arms) {
      reference <- reference_position(compare$reference, list(arms = arms))
      pair_contrasts(arms, compare$scale, reference, compare$pairs, compare$log_interval)
    }
    contrasts <- in_order(arms)
    if (!is.null(names(compare$null)) && !is_incidental_name(names(compare$null), contrasts$labels)) {
      # The data will give the arms their order, and any arm may come first.
      contrasts$labels <- unique(unlist(lapply(arms, function(first) in_order(union(first, arms))$labels)))
    }
    resolve_null(compare$null, contrasts)
  }
}

# Without the arms, a margin's name can still be seen to be of another scale or reference.
check_margin_forms <- function(compare) {
  names <- names(compare$null)
  reference <- if (is.null(compare$reference) || compare$pairs == "all") "\\E.+\\Q" else clean_text(compare$reference)
  form <- paste0("^\\Q", sprintf(scale_formats[[compare$scale]], "\\E.+\\Q", reference), "\\E$")
  if (!all(grepl(form, names, perl = TRUE)) && !is_incidental_name(names, NULL)) {
    example <- sprintf(scale_formats[[compare$scale]], "arm", c(compare$reference, "reference")[1L])
    abort("argument", "`null` names ", quoted(names), ". Name the plan's own contrasts, as in ", quoted(example), ".")
  }
}

plans_score <- function(plan) {
  allows_score(specification_of(plan), plan$arguments) && !identical(plan$compare$interval, "wald") && plans_risk(plan)
}

# Whether the plan itself says that the outcome is binary.
plans_risk <- function(plan) {
  plan_outline(plan)$estimand == "risk"
}
