# One batch of replicates: generated in R, then assigned and analysed in the core.

# `lapply()`, with one of our errors in place of each result that raised one. Setting a handler for each item
# would cost as much as the work.
map_attempts <- function(items, fun, ...) {
  results <- vector("list", length(items))
  done <- 0L
  while (done < length(items)) {
    failure <- tryCatch(
      while (done < length(items)) {
        results[[done + 1L]] <- if (is_error(items[[done + 1L]])) items[[done + 1L]] else fun(items[[done + 1L]], ...)
        done <- done + 1L
      },
      trialadjust_error = identity
    )
    if (!is.null(failure)) {
      done <- done + 1L
      results[[done]] <- failure
    }
  }
  results
}

# The `seeds` of some replicates, and the `patients` that they give.
draw_batch <- function(study, replicates) {
  seeds <- replicate_seeds(study$seed, replicates)
  list(seeds = seeds, patients = draw_patients(unclass(study$scenario), study$n, seeds))
}

# Each replicate's observed `data` and the design's `strata`, or the error that kept it from being assigned. Where it is
# `untreated`, everyone has their outcomes under the first arm.
assign_batch <- function(study, replicates, untreated = FALSE, drawn = draw_batch(study, replicates)) {
  scenario <- unclass(study$scenario)
  patients <- drawn$patients
  clusters <- if (is.null(scenario$cluster)) list(NULL) else lapply(patients, read_clusters, scenario$cluster)
  rule <- design_rule(study$design, scenario$arms, assigning = TRUE)
  enrolments <- Map(read_enrolment, list(rule), patients, clusters)
  labels <- list(balanced = names(all_balanced(enrolments[[1L]]$tiers)))
  request <- list(designs = lapply(enrolments, design_request, rule = rule), seeds = drawn$seeds)
  Map(function(arm, patients, clusters, enrolment) {
    if (is.list(arm)) {
      return(core_condition("error", arm$error, labels))
    }
    by_row <- if (is.null(clusters)) arm else arm[clusters$code]
    data <- observe(patients, scenario, if (untreated) rep(1L, length(by_row)) else by_row)
    if (untreated) data[[scenario$treatment]] <- new_factor(by_row, scenario$arms)
    list(data = data, strata = enrolment$strata, order = enrolment$order)
  }, call_core("assign_batch", request, labels, activity = "Assigning"), patients, clusters, enrolments)
}

# The replicate, with each row's `arm`.
with_filled_arms <- function(assigned, scenario) {
  assigned$arm <- find_column(assigned$data, scenario$treatment)
  empty <- count_levels(assigned$arm) == 0L
  if (any(empty)) {
    abort("arms", "Nobody was assigned to arm ", quoted(scenario$arms[empty]), ".")
  }
  assigned
}

# A replicate's `randomization` as one of the study's designs sees it, and that design's `request`.
replicate_design <- function(assigned, design, treatment) {
  clusters <- if (!is.null(design$cluster)) read_clusters(assigned$data, design$cluster)
  strata <- if (design$as_assigned) assigned$strata else read_design_strata(design$rule, assigned$data, clusters)
  enrolment <- read_enrolment(design$rule, assigned$data, clusters, strata)
  list(
    randomization = randomization_of(assigned$arm, treatment, clusters, enrolment),
    request = design_request(design$rule, enrolment), design = design$rule$design
  )
}

# A model is read under the first of its plans' designs that the replicate's data allow.
model_readings <- function(model, designs, assigned) {
  usable <- designs[[model$designs[1L]]]
  for (design in unique(model$designs)[-1L]) {
    failed <- vapply(usable, is_error, NA)
    usable[failed] <- designs[[design]][failed]
  }
  resolve <- function(i) resolve_models(model$analysis, assigned[[i]]$data, usable[[i]]$design)
  # The formulas are resolved once for all the replicates that have the same columns.
  first <- Position(Negate(is_error), usable)
  resolved <- if (!is.na(first)) attempt(resolve(first))
  columns <- if (!is.na(first) && !is_error(resolved)) names(assigned[[first]]$data)
  map_attempts(seq_along(usable), function(i) {
    if (is_error(usable[[i]])) {
      return(usable[[i]])
    }
    data <- assigned[[i]]$data
    models <- if (identical(names(data), columns)) resolved else resolve(i)
    read_replicate(model, models, data, assigned[[i]]$arm, usable[[i]]$randomization)
  })
}

read_replicate <- function(model, models, data, arm, randomization) {
  analysis <- model$analysis
  analysis$categories <- model$known$categories
  if (takes_long_data(analysis$specification)) {
    # The design has seen the patients as clusters of rows, in the same order.
    analysis$long <- read_long_data(analysis, data, design_simple(), model$known$visits)
    data <- analysis$long$patients
    arm <- randomization$arm
    randomization["cluster"] <- list(NULL)
  }
  read_analysis(analysis, models, data, arm, randomization, model$known$levels)
}

# All that R does for a batch before the core can analyse it.
read_batch <- function(study, replicates) {
  drawn <- draw_batch(study, replicates)
  stacked <- read_stacked(study, drawn)
  c(if (is.null(stacked)) read_apart(study, drawn) else stacked, rows = sum(vapply(drawn$patients, row_count, 1)))
}

# A matrix of figures with one row per replicate, plan, block and contrast, and the reasons for those that failed. R
# calls `meanwhile()` while the core works.
run_batch <- function(study, replicates, batch = read_batch(study, replicates), meanwhile = NULL) {
  outcomes <- matrix(list(), length(study$plans), length(replicates), dimnames = list(names(study$plans), NULL))
  if (length(study$comparisons) > 0L) outcomes[names(study$comparisons), ] <- batch$analyse(study, batch, meanwhile)
  for (name in names(study$families)) outcomes[name, ] <- lapply(batch$assigned, family_outcome, study$families[[name]])
  widths <- c(vapply(study$comparisons, count_rows, 1L), vapply(study$families, `[[`, 1L, "rows"))
  # Kept with the figures, since a checkpoint of an earlier release has Wald's p-values for every plan.
  own_test <- names(Filter(function(one) !is.null(one$own_test), study$comparisons))
  c(tabulate_outcomes(outcomes, unname(widths[names(study$plans)])), list(own_test = own_test))
}

count_rows <- function(comparison) {
  length(row_blocks(comparison$contrasts))
}

# Reads each replicate by itself, as its estimator's own function would.
read_apart <- function(study, drawn) {
  guard <- new_guard()
  scenario <- unclass(study$scenario)
  assigned <- map_attempts(assign_batch(study, drawn = drawn), with_filled_arms, scenario)
  without_warnings({
    designs <- lapply(study$designs, function(design) {
      map_attempts(assigned, replicate_design, design, scenario$treatment)
    })
    readings <- lapply(study$models, model_readings, designs, assigned)
  })
  request <- c(
    list(designs = lapply(seq_along(assigned), function(i) lapply(designs, function(design) design[[i]]$request))),
    plans_request(study, readings, guard)
  )
  list(
    analyse = analyse_apart, request = request, guard = guard, assigned = assigned, designs = designs,
    readings = readings
  )
}

# `readings` are by model, and then by replicate.
plans_request <- function(study, readings, guard) {
  case <- function(reading) if (!is_error(reading)) analysis_request(reading, guard)
  # Only the data may show that an outcome is binary.
  for (m in seq_along(readings)) {
    estimand <- Find(Negate(is_error), readings[[m]])$estimand
    for (i in if (!is.null(estimand)) study$models[[m]]$members) study$comparisons[[i]]$outline$estimand <- estimand
  }
  list(
    models = Map(function(model, own) list(plans = model$plans, cases = lapply(own, case)), study$models, readings),
    comparisons = lapply(
      unname(study$comparisons), function(one) comparison_request(one$outline, one$contrasts, one$test, guard)
    )
  )
}

# What the core makes of each plan of one endpoint, in each replicate.
core_outcomes <- function(task, study, batch, meanwhile) {
  request <- c(batch$request, list(meanwhile = if (!is.null(meanwhile)) list(fun = meanwhile, guard = batch$guard)))
  results <- call_core(task, request, list(), batch$guard, "Analysing a batch")
  outcomes <- matrix(list(), length(study$comparisons), sum(lengths(results)) / length(study$comparisons))
  for (m in seq_along(results)) outcomes[study$models[[m]]$members, ] <- results[[m]]
  outcomes
}

analyse_apart <- function(study, batch, meanwhile) {
  outcomes <- core_outcomes("analyse_batch", study, batch, meanwhile)
  for (m in seq_along(study$models)) {
    for (plan in study$models[[m]]$plans) {
      comparison <- study$comparisons[[plan$comparison]]
      for (i in which(!vapply(outcomes[plan$comparison, ], is.double, NA))) {
        outcomes[[plan$comparison, i]] <- failed_outcome(
          outcomes[[plan$comparison, i]], batch$readings[[m]][[i]], batch$designs[[plan$design]][[i]],
          comparison$sources[row_blocks(comparison$contrasts)]
        )
      }
    }
  }
  outcomes
}

# The `figures` and `reasons` of a plan whose rows, which are in these `blocks`, failed in whole or in part. The core
# has no result for a design or a reading that R refused.
failed_outcome <- function(result, reading, design, blocks) {
  if (is.null(result)) {
    error <- if (is_error(design)) design else reading
  } else {
    # The reading may have been made under another plan's design.
    reading[c("randomization", "design")] <- design[c("randomization", "design")]
    error <- if (!is.null(result$error)) core_condition("error", result$error, fit_labels(reading))
  }
  if (!is.null(error)) {
    return(outcome_of_error(error, length(blocks)))
  }
  reasons <- reasons_in(reading, blocks, result$failures)
  list(figures = replace(result$figures, rep(!is.na(reasons), each = 6L), NA), reasons = reasons)
}

outcome_of_error <- function(error, rows) {
  list(figures = rep(NA_real_, 6L * rows), reasons = rep(conditionMessage(error), rows))
}

tabulate_outcomes <- function(outcomes, widths) {
  failed <- vapply(outcomes, is.list, NA)
  reasons <- rep(NA_character_, sum(widths) * ncol(outcomes))
  of_failed <- rep(failed, rep_len(widths, length(outcomes)))
  reasons[of_failed] <- as.character(unlist(lapply(outcomes[failed], `[[`, "reasons")))
  outcomes[failed] <- lapply(outcomes[failed], `[[`, "figures")
  list(figures = matrix(unlist(outcomes, use.names = FALSE), ncol = 6L, byrow = TRUE), reasons = reasons)
}
