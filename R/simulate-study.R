# What does not depend on the data is worked out once: the distinct designs, the plans that share a working
# model, and each plan's blocks, truth and contrasts.
prepare_study <- function(study) {
  joint <- Filter(is_joint, study$plans)
  study$families <- Map(planned_family, joint, names(joint), list(study))
  plans <- Filter(Negate(is_joint), study$plans)
  plans <- Map(with_scenario_patients, plans, names(plans), list(study$scenario))
  arms <- study$scenario$arms
  designs <- lapply(plans, function(plan) if (plan$design_given) plan$arguments$design else study$design)
  settings <- Map(function(plan, design) list(design = design, cluster = unit_column(plan)), plans, designs)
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
        own_test = study$comparisons[[i]][["own_test"]], average = study$comparisons[[i]]$contrasts[["average"]]
      )
    })
    first <- plans[[members[1L]]]
    list(
      analysis = new_analysis(first$estimator, first$arguments), designs = vapply(variants, `[[`, 1L, "design"),
      known = study$comparisons[[members[1L]]]$known, plans = variants, members = members
    )
  }))
  study
}

# In long data the scenario's clusters are the patients.
with_scenario_patients <- function(plan, name, scenario) {
  if (!takes_long_data(specification_of(plan))) {
    return(plan)
  }
  if (is.null(scenario$cluster) || !all(plan$arguments[["id"]] == scenario$cluster)) {
    abort(
      "argument", "The plan `", name, "` takes several rows for each patient, and those are randomized together. ",
      "Name its column of patients in the scenario, as in `cluster = \"", c(plan$arguments[["id"]], "USUBJID")[1L],
      "\"`."
    )
  }
  plan$arguments$id <- scenario$cluster
  plan
}

# The column of the randomized units, where those are not the rows.
unit_column <- function(plan, arguments = plan$arguments) {
  arguments[[if (takes_long_data(specification_of(plan))) "id" else "cluster"]]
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

# The plan's `outline` as a fit whose values are the true ones, what is `known` of its blocks, and its comparison.
planned_comparison <- function(plan, name, study) {
  compare <- plan$compare
  outline <- plan_outline(plan)
  check_simulated_records(plan, name, study)
  analysis <- new_analysis(plan$estimator, plan$arguments)
  known <- keys_of_scenario(analysis, study)
  run <- run_keys(analysis$specification, c(known$visits, known$categories[-length(known$categories)]))
  outline$arms <- study$scenario$arms
  outline$blocks <- cross_blocks(known$levels, outline$options[analysis$specification$several], run)
  truth <- true_values(plan, name, outline, known, study)
  outline$sampling <- truth$sampling
  averaged <- resolve_average(outline, compare[["average"]], compare[["at"]], compare$scale)
  # For each block that is compared, one of the reading's that shares its fate.
  sources <- if (is.null(averaged$average)) all_blocks(outline) else first_in_runs(outline, all_blocks(outline))
  outline <- averaged$fit
  contrasts <- resolve_contrasts(
    outline, compare$scale, compare$reference, compare$pairs, compare$log_interval, compare$interval,
    averaged$at
  )
  contrasts$average <- averaged$average
  contrasts$corrects_skewness <- contrasts$corrects_skewness && plans_skewness(plan)
  test <- c(list(null = resolve_null(compare$null, contrasts)), compare[c("alternative", "level", "multiplicity")])
  test$sequence <- check_sequence(compare[["sequence"]], compare$multiplicity, length(row_blocks(contrasts)))
  # A multiplicity rule over several blocks acts on Wald's tests.
  is_adjusted <- compare$multiplicity != "none" && length(contrasts$blocks) > 1L
  own_test <- if (!is_adjusted) own_alternative(outline, contrasts, test)
  list(
    outline = outline, known = known, is_given = truth$is_given[sources], sources = sources,
    contrasts = contrasts, test = test, own_test = if (!is.null(own_test)) core_alternative(own_test)
  )
}

# The subgroups' `levels`, the `visits` and the `categories` that trials with 5,000 rows for each arm show. Every
# replicate has those.
keys_of_scenario <- function(analysis, study) {
  options <- analysis$options
  key <- run_key_of(analysis$specification)
  if (is.null(options$subgroups) && is.null(key)) {
    return(NULL)
  }
  trials <- draw_enough(function(draws) assigned_trials(study, draws), 5000, study)
  data <- stack_trials(trials, NULL, unit_column(analysis, options), FALSE)
  without_warnings({
    long <- read_long_data(analysis, data, design_simple())
    if (!is.null(long)) data <- long$patients
    data <- take_rows(data, read_population(options$population, data, data[[study$scenario$treatment]]))
    known <- list(visits = long[["labels"]])
    if (identical(key, "category")) {
      known$categories <- read_categories(resolve_models(analysis, data, NULL)$formula, data, NULL)$categories
    }
    if (!is.null(options$subgroups)) {
      known$levels <- read_subgroups(options$subgroups, data)[c("subgroup", "level")]
      # Levels that only the stacked trials have are refused here.
      prepare_trial(trials[[1L]], analysis, known$levels, NULL)
    }
    known
  })
}

# A scenario generates the records that its plans read, so their `records` have nothing to choose.
check_simulated_records <- function(plan, name, study) {
  records <- plan[["records"]]
  trial <- if (!is.null(records)) assigned_trials(study, -1)[[1L]]
  if (any(all.vars(records) %in% names(trial)) && !isTRUE(all(evaluate_condition(records, trial, "records")))) {
    abort(
      "argument", "The `records` of the plan `", name, "` leave out some of the scenario's rows, and a simulation ",
      "reads them all. Generate only those records. To analyse only some patients, use `population`."
    )
  }
}
