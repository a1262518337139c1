# One batch of replicates: generated in R, then assigned and analysed in the core.

is_error <- function(value) {
  is.object(value) && inherits(value, "error")
}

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

# Each replicate's observed `data` and resolved `design`, or the error that kept it from being assigned.
assign_batch <- function(study, replicates) {
  # Without its class, a list's fields are read without a search for methods.
  scenario <- unclass(study$scenario)
  seeds <- replicate_seeds(study$seed, replicates)
  patients <- draw_patients(scenario, study$n, seeds)
  clusters <- if (is.null(scenario$cluster)) list(NULL) else lapply(patients, read_clusters, scenario$cluster)
  designs <- Map(design_resolver(study$design, scenario$arms, assigning = TRUE), patients, clusters)
  labels <- list(balanced = names(designs[[1L]]$request$covariates))
  request <- list(designs = lapply(designs, `[[`, "request"), seeds = seeds)
  Map(function(arm, patients, clusters, design) {
    if (is.list(arm)) {
      return(core_condition("error", arm$error, labels))
    }
    list(data = observe(patients, scenario, if (is.null(clusters)) arm else arm[clusters$code]), design = design)
  }, call_core("assign_batch", request, labels, activity = "Assigning"), patients, clusters, designs)
}

check_arms_filled <- function(assigned, scenario) {
  empty <- count_levels(.subset2(assigned$data, scenario$treatment)) == 0L
  if (any(empty)) {
    abort("arms", "Nobody was assigned to arm ", quoted(scenario$arms[empty]), ".")
  }
  assigned
}

# A replicate's randomization, as one of the study's designs sees it.
replicate_randomization <- function(assigned, design, treatment) {
  clusters <- if (!is.null(design$cluster)) read_clusters(assigned$data, design$cluster)
  resolved <- design$resolve(assigned$data, clusters, if (design$as_assigned) assigned$design)
  new_randomization(treatment, .subset2(assigned$data, treatment), clusters, resolved)
}

# A model is read under the first of its plans' designs that the replicate's data allow.
model_requests <- function(model, trials, assigned, guard) {
  usable <- trials[[model$designs[1L]]]
  for (design in unique(model$designs)[-1L]) {
    failed <- vapply(usable, is_error, NA)
    usable[failed] <- trials[[design]][failed]
  }
  map_attempts(seq_along(usable), function(i) {
    if (is_error(usable[[i]])) {
      return(usable[[i]])
    }
    trial <- model$analysis$read(usable[[i]], assigned[[i]]$data)
    with_callbacks(analysis_request(model$analysis, trial), guard)
  })
}

# A matrix of figures with one row per replicate, plan and contrast, and the reasons for those that failed.
run_batch <- function(study, replicates) {
  guard <- new_guard()
  scenario <- unclass(study$scenario)
  assigned <- map_attempts(assign_batch(study, replicates), check_arms_filled, scenario)
  suppressWarnings(classes = "trialadjust_warning", {
    trials <- lapply(study$designs, function(design) {
      map_attempts(assigned, replicate_randomization, design, scenario$treatment)
    })
    requests <- lapply(study$models, model_requests, trials, assigned, guard)
  })
  batch <- list(
    designs = lapply(seq_along(replicates), function(i) lapply(trials, function(trial) trial[[i]]$design$request)),
    models = Map(function(model, requests) {
      c(model$shared, list(requests = replace(requests, vapply(requests, is_error, NA), list(NULL))))
    }, study$models, requests),
    comparisons = lapply(
      unname(study$comparisons), function(one) comparison_request(one$outline, one$contrasts, one$test, guard)
    )
  )
  results <- call_core("analyse_batch", batch, list(), guard, "Analysing a batch")
  outcomes <- matrix(list(), length(study$plans), length(replicates))
  for (m in seq_along(study$models)) {
    shared <- study$models[[m]]$shared
    outcomes[shared$members, ] <- results[[m]]
    for (place in which(!vapply(results[[m]], is.double, NA))) {
      at <- arrayInd(place, c(length(shared$members), length(replicates)))
      plan <- shared$plans[[at[1L]]]
      outcomes[[plan$comparison, at[2L]]] <- failure_reason(
        results[[m]][[place]], requests[[m]][[at[2L]]], study$comparisons[[plan$comparison]]$outline,
        trials[[plan$design]][[at[2L]]]
      )
    }
  }
  batch <- tabulate_outcomes(outcomes, vapply(study$comparisons, function(one) length(one$contrasts$labels), 1L))
  # Kept with the figures, since a checkpoint of an earlier release has Wald's p-values for every plan.
  c(batch, list(own_test = names(Filter(function(one) !is.null(one$own_test), study$comparisons))))
}

# The core has no result for a design or a request that R refused.
failure_reason <- function(result, request, outline, trial) {
  if (is.null(result)) {
    return(conditionMessage(if (is_error(trial)) trial else request))
  }
  outline$request <- request
  outline$request$design <- trial$design$request
  conditionMessage(core_condition("error", result$error, fit_labels(outline, trial)))
}

tabulate_outcomes <- function(outcomes, widths) {
  failed <- vapply(outcomes, is.character, NA)
  reasons <- replace(rep(NA_character_, length(outcomes)), failed, unlist(outcomes[failed]))
  widths <- rep_len(widths, length(outcomes))
  outcomes[failed] <- lapply(6L * widths[failed], rep, x = NA_real_)
  list(figures = matrix(unlist(outcomes), ncol = 6L, byrow = TRUE), reasons = rep(reasons, widths))
}
