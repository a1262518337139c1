# A plan's contrasts at the true values, with the standard error of that truth.
true_contrasts <- function(plan, name, comparison, study) {
  truth <- study$scenario$truth
  # Arm values say nothing about a hazard ratio.
  truth <- if (is.list(truth)) truth[[name]] else if (plan$estimator != "hazard") truth
  if (is.null(truth)) {
    sampling <- estimate_truth(plan, name, study)
  } else {
    values <- if (comparison$outline$sampling$of_arms) truth else utils::combn(truth, 2L, diff)
    vcov <- diag(1e-12 * max(abs(values), 1e-3)^2, length(values))
    sampling <- list(values = as.vector(values), of_arms = TRUE, arms = length(truth), vcov = vcov)
  }
  comparison$test$multiplicity <- "none"
  comparison$contrasts$interval <- "wald"
  table <- contrast_table(comparison$outline, comparison$contrasts, comparison$test, sampling)
  data.frame(
    plan = name, contrast = table$contrast, truth = table$estimate, truth.mcse = table$std.error * is.null(truth)
  )
}

# The plan's estimand in a large draw, as the `sampling` of a fit.
estimate_truth <- function(plan, name, study) {
  target <- estimand_analysis(plan, study$scenario)
  arguments <- target$arguments
  modelled <- !is.null(arguments$censoring)
  if (modelled) {
    warn(
      "assumed_truth", "The truth of the plan `", name, "` is estimated with its own models, since censored times ",
      "hide it. It is right only if one of those is. Give `truth` in `scenario()`."
    )
  }
  weighted <- identical(plan$arguments$estimand, "mh")
  draw <- if (modelled || plan$estimator %in% c("hazard", "custom")) assigned_trials else under_every_arm
  relative <- if (!weighted) relative_outcome(arguments$formula, study)
  if (!is.null(relative)) {
    draw <- function(study, draws, ...) lapply(assigned_trials(study, draws), relative)
    arguments$formula[[2L]] <- quote(.outcome)
  }
  # The time of a censoring model grows as patients times events.
  trials <- draw_enough(function(draws) draw(study, draws, weighted), if (modelled) 1e4 else 2e5, study)
  used <- if (!modelled && !is.null(arguments$formula)) c(all.vars(arguments$formula), arguments$cluster, ".assigned")
  data <- stack_trials(trials, used, arguments$cluster, ".trial" %in% used)
  fit <- tryCatch(
    suppressWarnings(
      do.call(estimator_function(target$estimator), c(arguments, list(data = data))), classes = "trialadjust_warning"
    ),
    trialadjust_error_missing = function(error) {
      abort(
        "argument", "The truth of the plan `", name, "` cannot be estimated where outcomes are missing. ",
        "Give `truth` in `scenario()`."
      )
    }
  )
  if (weighted) {
    fit$sampling$values <- weighted_differences(fit$request$estimator, data[[arguments$treatment]], data$.assigned)
  }
  fit$sampling
}

# An outcome such as `rank(y)` depends on the trial's other patients. For one, this is the function that adds it to a
# trial as `.outcome`; otherwise NULL.
relative_outcome <- function(formula, study) {
  outcome <- formula[[2L]]
  trial <- if (is.call(outcome) && called_function(outcome) != "Surv") assigned_trials(study, -1)[[1L]]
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
    function(trial) if (!is.null(trial)) replace(trial, ".outcome", list(compute(trial)))
  }
}

# The analysis that has the plan's estimand and no working model. It keeps only the arguments that define the estimand.
estimand_analysis <- function(plan, scenario) {
  given <- plan$arguments
  if (plan$estimator == "custom" || !is.null(given$censoring)) {
    # Here there is no such analysis. The estimand is still of everyone, so nobody is dropped.
    plain <- list(design = design_simple(), variance = "hc0", calibration = "none", missing_outcome = "error")
    if (given$missing_covariates == "drop") plain$missing_covariates <- "impute"
    plain <- plain[names(plain) %in% names(given)]
    return(list(estimator = plan$estimator, arguments = replace(given, names(plain), plain)))
  }
  rate <- plan_outline(plan)$estimand == "rate"
  estimator <- if (rate || plan$estimator %in% c("survival", "hazard", "mh")) plan$estimator else "linear"
  defining <- c("formula", "treatment", "event", "cluster", "cluster_weight", "horizon", "estimand")
  arguments <- given[names(given) %in% defining]
  stratified <- estimator == "hazard" || identical(given$estimand, "mh")
  kept <- Filter(
    function(term) called_function(term) %in% c(if (rate) "offset", if (stratified) "strata"),
    parse_formula(given$formula, list(x = 1))$variables
  )
  # One trial's site is not another's, though it has the same label.
  kept <- c(kept, if (stratified && length(kept) > 0L) quote(strata(.trial)))
  arguments$formula[[3L]] <- Reduce(function(left, right) call("+", left, right), kept, as.name(scenario$treatment))
  if (rate) arguments$family <- "poisson"
  if (estimator != "mh") arguments$variance <- "hc0"
  if (is.null(given[["cluster"]]) && "cluster" %in% names(given)) arguments["cluster"] <- list(scenario$cluster)
  list(estimator = estimator, arguments = arguments)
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
    parts <- lapply(trials, .subset2, name)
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

# Each pair of arms' true differences within strata, averaged with the Mantel-Haenszel weights of the assignment.
weighted_differences <- function(request, arm, assigned) {
  cells <- list(if (is.null(request$strata)) rep(1L, length(arm)) else request$strata, arm)
  risks <- tapply(request$y, cells, mean)
  sizes <- tapply(assigned, cells, sum)
  as.vector(utils::combn(nlevels(arm), 2L, function(pair) {
    weights <- as.double(sizes[, pair[1L]]) * sizes[, pair[2L]] / pmax(sizes[, pair[1L]] + sizes[, pair[2L]], 1)
    stats::weighted.mean(risks[, pair[2L]] - risks[, pair[1L]], weights)
  }))
}
