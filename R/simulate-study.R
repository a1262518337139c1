# What does not depend on the data is worked out once: the distinct designs, the plans that share a working
# model, and each plan's contrasts.
prepare_study <- function(study) {
  plans <- study$plans
  arms <- study$scenario$arms
  designs <- lapply(plans, function(plan) if (plan$design_given) plan$arguments$design else study$design)
  settings <- Map(function(plan, design) list(design = design, cluster = plan$arguments[["cluster"]]), plans, designs)
  distinct <- unique(settings)
  study$designs <- lapply(distinct, function(setting) {
    as_assigned <- identical(strata_key(setting$design), strata_key(study$design)) &&
      identical(setting$cluster, study$scenario$cluster)
    list(resolve = design_resolver(setting$design, arms), cluster = setting$cluster, as_assigned = as_assigned)
  })
  place <- function(item, items) Position(function(other) identical(item, other), items)
  keys <- Map(working_model_key, plans, designs)
  study$comparisons <- lapply(plans, planned_comparison, study$scenario)
  study$models <- unname(lapply(split(seq_along(plans), vapply(keys, place, 1L, keys)), function(members) {
    variants <- lapply(members, function(i) {
      list(
        calibration = plans[[i]]$arguments$calibration, design = place(settings[[i]], distinct), comparison = i,
        own_test = study$comparisons[[i]]$own_test
      )
    })
    first <- plans[[members[1L]]]
    list(
      analysis = prepare_analysis(first$estimator, first$arguments), designs = vapply(variants, `[[`, 1L, "design"),
      shared = list(plans = variants, members = members, arms = length(arms))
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
  list(plan$estimator, arguments, if (has_dot) all.vars(design$order), if (plan$estimator == "ml") strata_key(design))
}

# Bare columns are the same strata in whatever environment their formula was written.
strata_key <- function(design) {
  variables <- if (!is.null(design$strata)) formula_variables(design$strata)
  if (all(vapply(variables, is.name, NA))) names(variables) else design$strata
}

planned_comparison <- function(plan, scenario) {
  arms <- scenario$arms
  compare <- plan$compare
  # A function as `scale` is called once to learn its labels: at the truth, where one is given for all plans.
  typical <- if (is.numeric(scenario$truth)) scenario$truth else seq_along(arms) / (length(arms) + 1)
  of_arms <- !plan$estimator %in% c("hazard", "mh")
  outline <- c(plan_outline(plan), list(
    arms = arms, estimate = stats::setNames(typical, arms),
    sampling = list(of_arms = of_arms, values = numeric(choose(length(arms), 2L))), request = list()
  ))
  contrasts <- resolve_contrasts(
    outline, compare$scale, compare$reference, compare$pairs, compare$log_interval, compare$interval
  )
  test <- c(list(null = resolve_null(compare$null, contrasts)), compare[c("alternative", "level", "multiplicity")])
  own_test <- if (plan_uses_own_test(plan, arms)) own_alternative(compare$alternative, contrasts$reference)
  list(outline = outline, contrasts = contrasts, test = test, own_test = own_test)
}

# A hazard fit's own test is of no difference between any of the `arms`, which are given by name. So it is the
# plan's test only where there are two, and no margin.
plan_uses_own_test <- function(plan, arms) {
  no_effect <- as.double(identical(plan$compare$scale, "ratio"))
  plan$estimator == "hazard" && length(arms) == 2L && all(plan$compare$null == no_effect)
}

# The test's sign is that of the second arm against the first, whichever is the reference.
own_alternative <- function(alternative, reference) {
  sides <- if (reference == 1L) c("less", "greater") else c("greater", "less")
  switch(alternative, two.sided = "two_sided", less = sides[1L], greater = sides[2L])
}
