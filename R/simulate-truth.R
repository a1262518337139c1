# What a simulation's estimates are compared with: each plan's estimand, as it is given or in a large draw.

plan_truth <- function(name, study) {
  if (!name %in% names(study$families)) {
    return(true_contrasts(study$comparisons[[name]], name))
  }
  truths <- lapply(study$families[[name]]$comparisons, true_contrasts, name)
  stack_tables(Map(function(truth, endpoint) cbind(truth, endpoint), truths, names(truths)), c("plan", key_names))
}

# A plan's contrasts at the true values, with the standard error of that truth.
true_contrasts <- function(comparison, name) {
  outline <- comparison$outline
  contrasts <- replace(comparison$contrasts, "interval", "wald")
  outline$blocks$n <- matrix(NA_integer_, length(all_blocks(outline)), length(outline$arms))
  table <- contrast_table(outline, contrasts, replace(comparison$test, "multiplicity", "none"))
  error <- table$std.error * !comparison$is_given[row_blocks(contrasts)]
  truth <- list(truth = table$estimate, truth.mcse = error)
  new_table(c(list(plan = rep(name, nrow(table))), row_keys(outline, contrasts), truth))
}

# The true values as a fit's `sampling`, and whether each block's `is_given`.
true_values <- function(plan, name, outline, known, study) {
  specification <- specification_of(plan)
  target <- specification$truth(plan$arguments, outline$estimand)
  truth <- study$scenario$truth
  if (is_by_strata(replace(planned_contrasts(plan), "interval", "wald"))) {
    if (is.list(truth) && !is.null(truth[[name]])) {
      abort("argument", "The arms' values do not give the ratio within strata of `", name, "`. Leave its `truth` out.")
    }
    target <- new_truth(plan$estimator, without_covariates(plan$arguments, "strata"), assigned = TRUE, of_arms = FALSE)
  }
  given <- given_truth(name, outline, target, truth)
  is_given <- all_blocks(outline) <= NROW(given)
  sampling <- if (all(is_given)) {
    table <- new_value_table(length(outline$arms), nrow(given), of_pairs = !is.null(specification$pairs))
    # Only a contrast with some variance has a row.
    vcov <- diag(1e-12 * max(abs(given), 1e-3)^2, length(table$arm))
    freedom <- vector("list", length(first_in_runs(outline, all_blocks(outline))))
    list(table = table, values = numeric(nrow(vcov)), vcov = vcov, estimated = is_given, freedom = freedom)
  } else {
    estimate_truth(target, name, known, study)
  }
  rows <- lapply(sampling$table, `[`, is_given[sampling$table$block])
  of_reference <- given[cbind(rows$block, rows$reference)]
  of_reference[is.na(of_reference)] <- 0
  sampling$values[seq_along(rows$arm)] <- given[cbind(rows$block, rows$arm)] - of_reference
  list(sampling = sampling, is_given = is_given)
}

# The scenario's arm values for this plan: a matrix with a row for every block, or for the first alone; or NULL.
given_truth <- function(name, outline, target, truth) {
  # Values for all the plans are those of everyone randomized.
  given <- if (is.list(truth)) truth[[name]] else if (target$of_arms && is.null(outline$options$population)) truth
  blocks <- length(all_blocks(outline))
  if (is.list(given)) {
    abort("argument", "The `truth` of `", name, "` is a list, which is for the endpoints of a `joint_plan()`.")
  }
  fits <- if (is.matrix(given)) nrow(given) == blocks else sum(!is_subgroup(outline, seq_len(blocks))) == 1L
  if (!is.null(given) && !fits) {
    abort(
      "argument", "The plan `", name, "` needs as its `truth` a matrix of ", counted(blocks, "row"),
      if (blocks > 1L) paste0(", for ", enumerate(key_labels(outline$blocks$keys), sep = "; ")),
      ". Give it in a list by plan, or leave the plan out of that list to have its truth estimated."
    )
  }
  # Two arms' wins against a third do not give their wins against each other.
  if (!is.null(given) && !is.null(specification_of(outline)$pairs$coef) && length(outline$arms) > 2L) {
    abort("argument", "The truth of the plan `", name, "` cannot be given for over two arms. Leave it to be estimated.")
  }
  if (is.matrix(given) || is.null(given)) given else matrix(given, 1L)
}

# The estimand in a large draw, by the analysis that `new_truth()` describes.
estimate_truth <- function(target, name, known, study) {
  levels <- known$levels
  specification <- specification_of(target)
  arguments <- with_defaults(target$arguments, specification$fun, "data")
  if ("hc0" %in% names(specification$variance_words)) arguments$variance <- "hc0"
  if ("cluster" %in% names(arguments) && is.null(arguments[["cluster"]]) && !target$assigned) {
    arguments["cluster"] <- list(study$scenario$cluster)
  }
  if (!is.null(target$assumed)) {
    warn(
      "assumed_truth", "The truth of the plan `", name, "` is estimated with its own models, since ", target$assumed,
      ". Give `truth` in `scenario()`."
    )
  }
  draw <- if (target$assigned) assigned_trials else under_every_arm
  relative <- if (!target$marked) relative_outcome(arguments[["formula"]], study)
  if (!is.null(relative)) {
    draw <- assigned_trials
    arguments$formula[[2L]] <- quote(.outcome)
  }
  analysis <- new_analysis(target$estimator, arguments)
  prepared <- function(draws) {
    drawn <- draw(study, draws, target$marked)
    without_warnings(lapply(drawn, prepare_trial, analysis, levels, relative))
  }
  trials <- draw_enough(prepared, target$rows, study)
  if (!is.null(arguments$population)) arguments$population <- ~ .population
  if (!is.null(levels)) {
    levels$subgroup <- subgroup_column(match(levels$subgroup, unique(levels$subgroup)))
    arguments$subgroups <- stats::reformulate(unique(levels$subgroup))
    known$levels <- levels
  }
  used <- plan_columns(list(estimator = target$estimator, arguments = arguments))
  used <- if (!is.null(used) && !"." %in% used) c(used, ".assigned")
  data <- stack_trials(trials, used, unit_column(target, arguments), ".trial" %in% used)
  fit <- tryCatch(
    without_warnings(run_analysis(target$estimator, c(arguments, list(data = data)), known)),
    trialadjust_error_missing = function(error) {
      abort(
        "argument", "The truth of the plan `", name, "` cannot be estimated where outcomes are missing. ",
        "Give `truth` in `scenario()`."
      )
    }
  )
  if (!is.null(target$values)) {
    fit$sampling$values <- target$values(fit, data)
  }
  fit$sampling
}

# Adds the columns that each trial must work out for itself before the trials are stacked: a population such as
# `x > median(x)`, the subgroups within it, and a `relative` outcome, for which only the population is kept.
prepare_trial <- function(trial, analysis, levels, relative) {
  if (is.null(trial)) {
    return(NULL)
  }
  options <- analysis$options
  long <- if (!is.null(c(options$population, levels))) read_long_data(analysis, trial, design_simple())
  patients <- if (is.null(long)) trial else long$patients
  rows <- NULL
  if (!is.null(options$population)) {
    included <- condition_values(options$population, patients, "population")
    trial$.population <- take_rows(included, long[["patient"]])
    rows <- which(included)
  }
  members <- if (is.null(rows)) patients else subset_rows(patients, rows, all.vars(options$subgroups))
  variables <- if (!is.null(levels)) formula_variables(options$subgroups)
  for (i in seq_along(variables)) {
    level <- rep(NA_character_, row_count(patients))
    if (row_count(members) > 0L) {
      values <- evaluate_subgroup(variables[i], members, environment(options$subgroups), levels)
      level[if (is.null(rows)) TRUE else rows] <- as.character(as_categories(name_missing_level(values)))
    }
    trial[[subgroup_column(i)]] <- take_rows(level, long[["patient"]])
  }
  if (is.null(relative)) {
    return(trial)
  }
  trial <- take_rows(trial, if (!is.null(rows)) which(trial$.population))
  replace(trial, ".outcome", list(relative(trial)))
}

subgroup_column <- function(place) {
  paste0(".subgroup", place)
}

# An outcome such as `rank(y)` depends on the trial's other patients. For one, this is the function that computes it
# in a trial; otherwise NULL.
relative_outcome <- function(formula, study) {
  outcome <- formula[[2L]]
  trial <- if (is.call(outcome) && !called_function(outcome) %in% c("Surv", "priority")) {
    assigned_trials(study, -1)[[1L]]
  }
  if (is.null(trial)) {
    return(NULL)
  }
  compute <- function(trial) suppressWarnings(evaluate_variable(outcome, trial, environment(formula)))
  moves <- function(rows, whole) {
    alone <- compute(select_rows(trial, intersect(all.vars(outcome), names(trial)), rows))
    any(as.vector(alone) != as.vector(whole[rows]), na.rm = TRUE)
  }
  parts <- split(seq_len(row_count(trial)), seq_len(row_count(trial)) %% 5L)
  if (tryCatch(any(vapply(parts, moves, NA, compute(trial))), trialadjust_error = function(error) FALSE)) {
    compute
  }
}

# Trials with `patients` for each arm in all. Their numbers are negative, so that none is a replicate.
draw_enough <- function(draw, patients, study) {
  arms <- length(study$scenario$arms)
  trials <- list()
  drawn <- rows <- 0
  while (rows < patients * arms) {
    if (rows == 0 && drawn > 100) {
      abort("argument", "The truth cannot be estimated, since `design` assigned no trial. Check it, or give `truth`.")
    }
    count <- if (drawn == 0) 1 else min(10 * drawn, ceiling(drawn * (patients * arms / rows - 1)))
    more <- Filter(Negate(is.null), draw(-1 - arms * (drawn + seq_len(count) - 1)))
    trials <- c(trials, more)
    drawn <- drawn + count
    rows <- rows + sum(vapply(more, row_count, 1))
  }
  trials
}

# NULL for a trial that the design failed to assign.
assigned_trials <- function(study, draws, ...) {
  lapply(assign_batch(study, draws), function(assigned) if (!is_error(assigned)) assigned$data)
}

# Each draw's patients, once under each arm. Where they are `marked`, `.assigned` says which copy the design chose.
under_every_arm <- function(study, draws, marked) {
  scenario <- unclass(study$scenario)
  patients <- draw_patients(scenario, study$n, replicate_seeds(study$seed, draws))
  chosen <- if (marked) lapply(assigned_trials(study, draws), function(trial) as.integer(trial[[scenario$treatment]]))
  copies <- lapply(if (marked) which(lengths(chosen) > 0L) else seq_along(draws), function(i) {
    lapply(seq_along(scenario$arms), function(arm) {
      trial <- observe(patients[[i]], scenario, rep(arm, row_count(patients[[i]])))
      if (marked) trial$.assigned <- chosen[[i]] == arm
      structure(trial, draw = draws[i])
    })
  })
  unlist(copies, recursive = FALSE)
}

# One data frame of the columns that are `used`, or of all. No two trials share a cluster.
stack_trials <- function(trials, used, cluster, numbered) {
  names <- names(trials[[1L]])
  rows <- vapply(trials, row_count, 1)
  columns <- lapply(stats::setNames(nm = if (is.null(used)) names else intersect(names, used)), function(name) {
    parts <- lapply(trials, find_column, name)
    do.call(if (is.matrix(parts[[1L]]) && !is.object(parts[[1L]])) rbind else c, parts)
  })
  for (name in intersect(cluster, names)) {
    columns[[name]] <- paste(columns[[name]], rep(seq_along(trials), rows))
  }
  if (numbered) {
    columns$.trial <- rep(vapply(seq_along(trials), function(i) c(attr(trials[[i]], "draw"), i)[1L], 1), rows)
  }
  new_table(columns, sum(rows))
}
