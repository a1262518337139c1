# A plan of several endpoints in a simulation. Each replicate is analysed as `run_plan()` would analyse it.

# The `plan` with the simulation's design, its endpoints' `comparisons`, and the count of its `rows`.
planned_family <- function(plan, name, study) {
  truth <- if (is.list(study$scenario$truth)) study$scenario$truth[[name]]
  is_named <- is.list(truth) && length(names(truth)) > 0L && all(names(truth) %in% names(plan$endpoints))
  if (!is.null(truth) && !is_named) {
    abort("argument", "The `truth` of `", name, "` must be a list by endpoint: ", quoted(names(plan$endpoints)), ".")
  }
  plan$endpoints <- lapply(plan$endpoints, as_simulated, name, study)
  comparisons <- Map(function(own, endpoint) {
    study$scenario$truth <- stats::setNames(list(truth[[endpoint]]), name)
    planned_comparison(own, name, study)
  }, plan$endpoints, names(plan$endpoints))
  rows <- sum(vapply(comparisons, count_rows, 1L))
  check_sequence(plan$compare[["sequence"]], plan$compare$multiplicity, rows)
  list(plan = plan, comparisons = comparisons, rows = rows)
}

# A plan of one endpoint, with the simulation's design unless it has its own, and the scenario's patients.
as_simulated <- function(plan, name, study) {
  if (!plan$design_given) plan$arguments$design <- study$design
  plan <- with_scenario_patients(plan, name, study$scenario)
  if (!takes_long_data(specification_of(plan))) plan$arguments["id"] <- list(NULL)
  plan
}

simulated_fit <- function(plan, data, known = NULL) {
  as_planned(without_warnings(run_analysis(plan$estimator, c(plan$arguments, list(data = data)), known)), plan)
}

family_outcome <- function(assigned, family) {
  joint <- if (is_error(assigned)) assigned else attempt({
    fits <- Map(function(plan, comparison) {
      simulated_fit(plan, rows_for(plan, assigned$data, family), comparison$known)
    }, family$plan$endpoints, family$comparisons)
    compared_as_planned(without_warnings(do.call(joint_fit, fits)), family$plan)
  })
  if (is_error(joint)) {
    return(outcome_of_error(joint, family$rows))
  }
  table <- joint$comparison
  warned <- lengths(lapply(joint$endpoints, `[[`, "warnings"))[table$endpoint] > 0L
  figures <- rbind(
    do.call(rbind, unclass(table)[c("estimate", "std.error", "p.value", "conf.low", "conf.high")]), warned
  )
  list(figures = c(figures), reasons = as.character(c(table[["reason"]], rep(NA, family$rows))[seq_len(family$rows)]))
}

# Beside an endpoint of long data, one that takes a row for each patient gets their first.
rows_for <- function(plan, data, family) {
  long <- Find(function(one) takes_long_data(specification_of(one)), family$plan$endpoints)
  if (is.null(long) || takes_long_data(specification_of(plan))) {
    return(data)
  }
  take_rows(data, which(!duplicated(data[[long$arguments$id]])))
}

# For each row of a simulation's summary: the share of its plan's trials that reject any of their rows, and all.
family_power <- function(simulation) {
  of_plan <- function(name) {
    own <- simulation$replicates[simulation$replicates$plan == name, ]
    won <- !is.na(own$p.value) & own$p.value < 1 - simulation$plans[[name]]$compare$level
    analysed <- !tapply(!is.na(own$failure), own$replicate, all)
    shares <- c(
      mean_and_error(tapply(won, own$replicate, any)[analysed]),
      mean_and_error(tapply(won, own$replicate, all)[analysed])
    )
    stats::setNames(
      replace(shares, is.nan(shares), NA), paste0(rep(c("power.any", "power.all"), each = 2L), c("", ".mcse"))
    )
  }
  t(vapply(names(simulation$plans), of_plan, numeric(4L)))[simulation$truth$plan, , drop = FALSE]
}
