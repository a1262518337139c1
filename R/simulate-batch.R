# One batch of replicates: generated in R, then assigned and analysed in the core.

# What does not depend on the data is worked out once: the distinct designs, the plans that share a working
# model, and each plan's contrasts.
prepare_study <- function(study) {
  plans <- study$plans
  designs <- lapply(plans, function(plan) if (plan$design_given) plan$arguments$design else study$design)
  settings <- Map(function(plan, design) list(design = design, cluster = plan$arguments[["cluster"]]), plans, designs)
  study$designs <- unique(settings)
  place <- function(item, items) Position(function(other) identical(item, other), items)
  keys <- Map(function(plan, design) {
    # Folds depend on the strata, and DR-WLS must refuse a calibration for itself.
    varying <- c("design", if (!is.object(plan$arguments$missing_outcome)) "calibration")
    list(plan$estimator, plan$arguments[!names(plan$arguments) %in% varying], if (plan$estimator == "ml") design$strata)
  }, plans, designs)
  study$models <- unname(lapply(split(seq_along(plans), vapply(keys, place, 1L, keys)), function(members) {
    variants <- lapply(members, function(i) {
      list(calibration = plans[[i]]$arguments$calibration, design = place(settings[[i]], study$designs), comparison = i)
    })
    list(plan = plans[[members[1L]]], members = members, variants = variants)
  }))
  study$comparisons <- lapply(plans, planned_comparison, study$scenario$arms)
  study
}

planned_comparison <- function(plan, arms) {
  compare <- plan$compare
  of_arms <- !plan$estimator %in% c("hazard", "mh")
  outline <- c(plan_outline(plan), list(
    arms = arms, estimate = stats::setNames(seq_along(arms) / (length(arms) + 1), arms),
    sampling = list(of_arms = of_arms, values = numeric(choose(length(arms), 2L))), request = list()
  ))
  contrasts <- resolve_contrasts(outline, compare$scale, compare$reference, compare$pairs, compare$log_interval)
  test <- c(list(null = resolve_null(compare$null, contrasts)), compare[c("alternative", "level", "multiplicity")])
  list(outline = outline, contrasts = contrasts, test = test)
}

attempt <- function(code) {
  tryCatch(code, trialadjust_error = identity)
}

# Each replicate's observed data, or the error that kept it from being assigned.
assign_batch <- function(study, replicates) {
  scenario <- study$scenario
  seeds <- replicate_seeds(study$seed, replicates)
  patients <- lapply(seeds, draw_patients, scenario = scenario, n = study$n)
  clusters <- lapply(patients, read_clusters, scenario$cluster)
  trials <- lapply(seq_along(seeds), function(i) {
    list(
      design = resolve_design(study$design, patients[[i]], scenario$arms, clusters[[i]], TRUE)$request,
      seed = seeds[i]
    )
  })
  labels <- list(balanced = names(trials[[1L]]$design$covariates))
  Map(function(arm, patients, clusters) {
    if (is.list(arm)) {
      return(core_condition("error", arm$error, labels))
    }
    observe(patients, scenario, if (is.null(clusters)) arm else arm[clusters$code])
  }, call_core("assign_batch", list(trials = trials), labels, activity = "Assigning"), patients, clusters)
}

# A replicate as the core takes it, with `failures` for the plans that did not get that far.
describe_replicate <- function(trial, study, guard) {
  failures <- vector("list", length(study$plans))
  designs <- if (is.data.frame(trial)) {
    attempt(lapply(study$designs, function(setting) {
      resolve_design(setting$design, trial, study$scenario$arms, read_clusters(trial, setting$cluster))
    }))
  }
  if (!is.data.frame(trial) || inherits(designs, "error")) {
    failures[] <- list(if (is.data.frame(trial)) designs else trial)
    return(list(designs = list(), models = list(), failures = failures))
  }
  models <- list()
  for (model in study$models) {
    request <- attempt(plan_request(model$plan, trial, designs[[model$variants[[1L]]$design]], study$scenario$arms))
    if (inherits(request, "error")) {
      failures[model$members] <- list(request)
    } else {
      shared <- list(plans = model$variants, members = model$members, arms = length(study$scenario$arms))
      models <- c(models, list(c(with_callbacks(request, guard), shared)))
    }
  }
  list(designs = lapply(designs, `[[`, "request"), models = models, failures = failures, resolved = designs)
}

# Runs the estimator's own checks and input layer, and takes its request before it is fitted.
plan_request <- function(plan, trial, resolved, arms) {
  empty <- tabulate(.subset2(trial, plan$arguments$treatment), length(arms)) == 0L
  if (any(empty)) {
    abort("arms", "Nobody was assigned to arm ", quoted(arms[empty]), ".")
  }
  arguments <- c(plan$arguments, list(data = trial))
  arguments$design <- structure(c(unclass(resolved$declared), list(resolved = resolved)), class = "trial_design")
  withRestarts(
    suppressWarnings(do.call(estimator_function(plan$estimator), arguments), classes = "trialadjust_warning"),
    trialadjust_take_request = identity
  )
}

# A matrix of figures with one row per replicate, plan and contrast, and the reasons for those that failed.
run_batch <- function(study, replicates) {
  guard <- new_guard()
  described <- lapply(assign_batch(study, replicates), describe_replicate, study, guard)
  comparisons <- lapply(
    unname(study$comparisons), function(one) comparison_request(one$outline, one$contrasts, one$test, guard)
  )
  results <- call_core(
    "analyse_batch", list(replicates = described, comparisons = comparisons), list(), guard, "Analysing a batch"
  )
  widths <- vapply(study$comparisons, function(one) length(one$contrasts$labels), 1L)
  outcomes <- unlist(Map(replicate_outcomes, described, results, MoreArgs = list(study = study)), recursive = FALSE)
  failed <- vapply(outcomes, is.character, NA)
  reasons <- replace(rep(NA_character_, length(outcomes)), failed, unlist(outcomes[failed]))
  widths <- rep_len(widths, length(outcomes))
  outcomes[failed] <- lapply(6L * widths[failed], rep, x = NA_real_)
  list(figures = matrix(unlist(outcomes), ncol = 6L, byrow = TRUE), reasons = rep(reasons, widths))
}

replicate_outcomes <- function(described, results, study) {
  outcomes <- lapply(described$failures, function(failure) if (!is.null(failure)) conditionMessage(failure))
  members <- lapply(described$models, `[[`, "members")
  model_of <- rep(seq_along(members), lengths(members))
  members <- unlist(members)
  outcomes[members] <- results
  for (i in which(vapply(results, is.list, NA))) {
    fit <- study$comparisons[[members[i]]]$outline
    fit$request <- described$models[[model_of[i]]]
    design <- described$resolved[[fit$request$plans[[match(members[i], fit$request$members)]]$design]]
    fit$request$design <- design$request
    failure <- core_condition("error", results[[i]]$error, fit_labels(fit, list(design = design)))
    outcomes[[members[i]]] <- conditionMessage(failure)
  }
  outcomes
}
