# What does not depend on the data is worked out once: the distinct designs, the plans that share a working
# model, and each plan's blocks, truth and contrasts.
prepare_study <- function(study) {
  plans <- study$plans
  arms <- study$scenario$arms
  designs <- lapply(plans, function(plan) if (plan$design_given) plan$arguments$design else study$design)
  settings <- Map(function(plan, design) list(design = design, cluster = plan$arguments[["cluster"]]), plans, designs)
  distinct <- unique(settings)
  study$designs <- lapply(distinct, function(setting) {
    as_assigned <- identical(strata_key(setting$design), strata_key(study$design)) &&
      identical(setting$cluster, study$scenario$cluster)
    list(rule = design_rule(setting$design, arms), cluster = setting$cluster, as_assigned = as_assigned)
  })
  place <- function(item, items) Position(function(other) identical(item, other), items)
  keys <- Map(working_model_key, plans, designs)
  study$comparisons <- Map(planned_comparison, plans, names(plans), list(study))
  study$models <- unname(lapply(split(seq_along(plans), vapply(keys, place, 1L, keys)), function(members) {
    variants <- lapply(members, function(i) {
      list(
        calibration = plans[[i]]$arguments$calibration, design = place(settings[[i]], distinct), comparison = i,
        own_test = study$comparisons[[i]][["own_test"]]
      )
    })
    first <- plans[[members[1L]]]
    list(
      analysis = new_analysis(first$estimator, first$arguments), designs = vapply(variants, `[[`, 1L, "design"),
      levels = study$comparisons[[members[1L]]]$levels, plans = variants, members = members
    )
  }))
  study
}

# A formula's `.` leaves out the order of enrolment, folds depend on the strata, and DR-WLS must refuse a
# calibration for itself.
working_model_key <- function(plan, design) {
  varying <- c("design", if (!is.object(plan$arguments$missing_outcome)) "calibration")
  arguments <- plan$arguments[!names(plan$arguments) %in% varying]
  has_dot <- "." %in% unlist(lapply(Filter(is.call, arguments), all.vars))
  strata <- if (specification_of(plan)$uses_strata) strata_key(design)
  list(plan$estimator, arguments, if (has_dot) all.vars(design$order), strata)
}

# Bare columns are the same strata in whatever environment their formula was written.
strata_key <- function(design) {
  variables <- if (!is.null(design$strata)) formula_variables(design$strata)
  if (all(vapply(variables, is.name, NA))) names(variables) else design$strata
}

# The plan's `outline` as a fit whose values are the true ones, its subgroups' `levels`, and its comparison.
planned_comparison <- function(plan, name, study) {
  compare <- plan$compare
  outline <- plan_outline(plan)
  check_simulated_records(plan, name, study)
  levels <- if (!is.null(outline$options$subgroups)) simulated_levels(outline$options, study)
  outline$arms <- study$scenario$arms
  outline$blocks <- cross_blocks(levels, outline$options[specification_of(plan)$several])
  truth <- true_values(plan, name, outline, levels, study)
  outline$sampling <- truth$sampling
  contrasts <- resolve_contrasts(
    outline, compare$scale, compare$reference, compare$pairs, compare$log_interval, compare$interval, compare[["at"]]
  )
  test <- c(list(null = resolve_null(compare$null, contrasts)), compare[c("alternative", "level", "multiplicity")])
  own_test <- own_alternative(outline, contrasts, test)
  list(
    outline = outline, levels = levels, is_given = truth$is_given, contrasts = contrasts, test = test,
    own_test = if (!is.null(own_test)) core_alternative(own_test)
  )
}

# Every replicate has the levels that 5,000 patients for each arm show.
simulated_levels <- function(options, study) {
  trials <- draw_enough(function(draws) assigned_trials(study, draws), 5000, study)
  data <- stack_trials(trials, NULL, NULL, FALSE)
  rows <- read_population(options$population, data, data[[study$scenario$treatment]])
  levels <- without_warnings(read_subgroups(options$subgroups, take_rows(data, rows)))[c("subgroup", "level")]
  # Levels that only the stacked trials have are refused here.
  without_warnings(prepare_trial(trials[[1L]], options, levels, NULL))
  levels
}

# Every row of a scenario is randomized, so a plan's `records` has nothing to choose.
check_simulated_records <- function(plan, name, study) {
  records <- plan[["records"]]
  trial <- if (!is.null(records)) assigned_trials(study, -1)[[1L]]
  if (any(all.vars(records) %in% names(trial)) && !isTRUE(all(evaluate_condition(records, trial, "records")))) {
    abort(
      "argument", "The `records` of the plan `", name, "` leave out some of the scenario's rows, each of which is a ",
      "randomized patient. Generate only those records, or use `population`."
    )
  }
}
