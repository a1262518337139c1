#' Simulate trials with interim looks
#'
#' Runs each trial as it would really go. Patients enter one after another, their outcomes become known later, and each
#' look analyses the data as they then stand, by [interim_test()]. Enrolment ends when the trial stops.
#'
#' By default the trial is driven by its information. That is checked from 30 outcomes or events on, ever more
#' often as it nears the next look's share, and the look is taken once it is there. With `outcomes`, the looks
#' come at fixed counts instead. A trial that runs out of patients has its final look when all are followed up.
#'
#' Each trial is run a second time with no effect, by giving everyone their outcomes under the first arm. That gives the
#' one-sided error, unless the plan has a margin; then make a scenario whose effect is the margin, and read its `power`.
#'
#' A patient with no outcome yet is left out of a look, unless the plan has a model for missing outcomes or for visits.
#' A visit that is not yet due is missing at random, so an imputation's `strategy` and `delta` apply only to patients
#' who have missed their latest due visit. An outcome that is missing when it is due does not count among `outcomes`.
#' A plan's two-sided `alternative` stands for `"greater"`. Wins on event times and rerandomization are refused.
#'
#' @inheritParams simulate_trials
#' @inheritParams interim_test
#' @param n The most patients that the trial can enrol.
#' @param plans A named list of [analysis_plan()]s, each with one contrast. All see the same patients.
#' @param looks The number of evenly spaced looks, the final one included, or their fractions of `max_information`.
#' @param outcomes In place of `looks`, the count of known outcomes in the population at each; for event times, of
#'   events by any horizon.
#' @param entry The patients, or clusters, who enter in one unit of time. Or a string: the scenario's column of entry
#'   times.
#' @param delay The time from entry until an outcome that is no event time is known. With visits, one for each.
#' @param object,x A `trial_interim_simulation`.
#' @param ... Must be empty.
#' @return A `trial_interim_simulation`. Its `replicates` has a row for each replicate, plan and `effect`, which is
#'   `"scenario"` or `"none"`: the last `look`, whether it `crossed`, the patients enrolled `n`, the `duration`, that
#'   look's `estimate` and `information`, and any `failure`.
#'
#'   `summary()` has a row for each plan: the `error`, the `power` and the expected size `n`, each with its Monte Carlo
#'   error; the expected size with no effect, `n.null`; the mean `duration`; the share of trials that ended `short` of
#'   `max_information` without crossing; and the count `failed`.
#' @seealso `vignette("interim")`
#' @family plans and simulations
#' @examplesIf requireNamespace("rpact", quietly = TRUE)
#' patients <- scenario(function(n) {
#'   x <- rnorm(n)
#'   data.frame(x, y.placebo = x + rnorm(n), y.drug = 0.5 + x + rnorm(n))
#' }, arms = c("placebo", "drug"))
#' plans <- list(adjusted = analysis_plan("linear", y ~ arm + x, "arm"))
#' simulate_interim(patients, 400, design_block(), plans, reps = 10, max_information = 43,
#'                  entry = 20, delay = 1, seed = 1)
#' @export
simulate_interim <- function(scenario, n, design, plans, reps, max_information, looks = 3, outcomes = NULL, entry = 1,
                             delay = 0, alpha = 0.025, spending = c("obrien_fleming", "pocock"), seed = NULL,
                             checkpoint = NULL, ...) {
  check_call(...)
  check_class(scenario, "trial_scenario", "scenario", "the result of `scenario()`")
  reps <- check_count(reps, "reps", most = 100000000L)
  if (!is.null(outcomes) && !missing(looks)) {
    abort("argument", "Give `looks` or `outcomes`, and not both.")
  }
  interim <- c(new_spending(max_information, alpha, spending), list(
    looks = if (is.null(outcomes)) check_looks(looks),
    outcomes = if (!is.null(outcomes)) check_outcome_counts(outcomes),
    entry = if (is_string(entry)) entry else check_number(entry, "entry", "a positive rate or a column", entry > 0),
    delay = check_number(delay, "delay", "times of 0 or more, in order", delay >= 0 & !is.unsorted(delay), TRUE)
  ))
  saved <- if (!is.null(checkpoint)) read_checkpoint(checkpoint <- check_path(checkpoint))
  study <- list(
    scenario = scenario, n = check_count(n, "n", least = 2L), design = check_design(design),
    plans = check_plans(plans, scenario), seed = resolve_seed(if (is.null(seed)) saved$seed else seed),
    interim = interim
  )
  check_staggered_entry(study)
  if (missing(alpha)) for (plan in study$plans) warn_other_level(plan$compare, alpha)
  study$monitored <- Map(monitored_plan, study$plans, names(plans), list(study))
  done <- run_batches(c(study, run = run_interim_batch), reps, checkpoint, saved)
  rows <- expand.grid(
    effect = c("scenario", "none"), plan = names(plans), replicate = seq_len(reps), stringsAsFactors = FALSE
  )
  figures <- do.call(rbind, lapply(done, `[[`, "figures"))
  colnames(figures) <- c("estimate", "information", "look", "crossed", "n", "duration")
  replicates <- data.frame(
    rev(rows), figures[, c(3:6, 1:2), drop = FALSE], failure = unlist(lapply(done, `[[`, "reasons"))
  )
  replicates$crossed <- replicates$crossed == 1
  warn_failed_replicates(replicates)
  structure(
    c(study[names(study) != "monitored"], list(reps = reps, replicates = replicates)),
    class = "trial_interim_simulation"
  )
}

check_staggered_entry <- function(study) {
  if (study$design$type == "rerandomization") {
    abort("design", "Rerandomization assigns everyone at once, and here patients enter in turn. Use another `design`.")
  }
  is_timed <- function(plan) !is_joint(plan) && specification_of(plan)$outcome %in% c("times", "causes", "intervals")
  if (any(study$interim$delay > 0) && all(vapply(study$plans, is_timed, NA))) {
    abort("argument", "An event is known when it happens, so these plans take no `delay`. Leave it out.")
  }
}

check_outcome_counts <- function(outcomes) {
  wanted <- paste("up to", size_limits$looks, "rising counts")
  is_counts <- function() {
    all(diff(c(0, outcomes)) > 0, outcomes == round(outcomes)) && length(outcomes) <= size_limits$looks
  }
  check_number(outcomes, "outcomes", wanted, is_counts(), several = TRUE)
}

# What can be refused beforehand is, by a run on one whole trial.
monitored_plan <- function(plan, name, study) {
  saying_where(paste("For the plan", backticked(name)), {
    if (is_joint(plan) || is.null(plan$arguments[["formula"]]) || "." %in% plan_columns(plan)) {
      abort("argument", "Interim looks take one endpoint, with a formula that names its covariates.")
    }
    if (has_ranked_times(plan_outline(plan))) {
      abort("argument", "Wins on event times change with the follow-up, so the looks would estimate different things.")
    }
    check_simulated_records(plan, name, study)
    plan <- as_simulated(plan, name, study)
    assigned <- assign_batch(study, -1)[[1L]]
    if (is_error(assigned)) stop(assigned)
    timeline <- trial_timeline(
      plan, assigned$data, entry_times(assigned, study$interim$entry, study), study$interim$delay
    )
    tested_row(list(take_look(timeline, length(timeline$dates))$comparison), NULL)
    plan
  })
}

run_interim_batch <- function(study, replicates) {
  of_replicate <- function(treated, untreated) {
    unlist(lapply(unname(study$monitored), function(plan) {
      run <- function(assigned) {
        result <- if (is_error(assigned)) assigned else attempt(run_looks(plan, assigned, study))
        if (is_error(result)) outcome_of_error(result, 1L) else result
      }
      result <- run(treated)
      list(result, if (identical(treated, untreated)) result else run(untreated))
    }), recursive = FALSE)
  }
  outcomes <- Map(of_replicate, assign_batch(study, replicates), assign_batch(study, replicates, untreated = TRUE))
  tabulate_outcomes(do.call(cbind, outcomes), rep(1L, 2L * length(study$plans)))
}

# One trial, until it crosses or ends.
run_looks <- function(plan, assigned, study) {
  interim <- study$interim
  entry <- entry_times(assigned, interim$entry, study)
  timeline <- trial_timeline(plan, assigned$data, entry, interim$delay)
  planned <- length(c(interim$looks, interim$outcomes))
  looks <- list()
  information <- double()
  for (k in seq_len(planned)) {
    last <- if (k > 1L) looks[[k - 1L]]
    look <- looks[[k]] <- if (is.null(interim$outcomes)) {
      await_information(timeline, interim$looks[k] * interim$max_information, last)
    } else {
      take_look(timeline, interim$outcomes[k])
    }
    combined <- combine_looks(lapply(looks, `[[`, "fit"), lapply(looks, `[[`, "comparison"), 1L)
    information[k] <- combined$information
    spent <- alpha_spent(information, interim, final = k == planned || look$count == length(timeline$dates))
    about <- about_comparison(look$comparison)
    crossed <- has_crossed(tested_side(about) * look_statistic(combined, about, 1L), information, spent, interim$alpha)
    if (crossed || spent[k] >= interim$alpha || look$count == length(timeline$dates)) break
  }
  date <- timeline$dates[look$count]
  enrolled <- count_enrolled(assigned$data, entry <= date + 1e-9 * abs(date), study)
  c(combined$estimate, information[k], k, crossed, enrolled, date - min(entry))
}

# The randomized units among the rows that `have_entered`.
count_enrolled <- function(data, have_entered, study) {
  units <- read_clusters(data, study$scenario$cluster)
  if (is.null(units)) sum(have_entered) else length(unique(units$code[have_entered]))
}

# The boundary takes longer than the rest of a trial, and is needed only where its limits do not decide.
has_crossed <- function(statistic, information, spent, alpha) {
  limits <- boundary_limits(spent)
  isTRUE(statistic >= limits[2L] || (statistic >= limits[1L] && statistic >= last_boundary(information, spent, alpha)))
}

# The `fit` and its `comparison` on the date of the outcome at this `count`, and their own `information`.
take_look <- function(timeline, count) {
  count <- min(count, length(timeline$dates))
  fit <- simulated_fit(timeline$plan, timeline$on(timeline$dates[count]))
  comparison <- without_warnings(look_comparison(fit, list()))
  variance <- attr(comparison, "vcov")[1L]
  has_variance <- isTRUE(comparison$std.error[1L] > 0)
  list(count = count, fit = fit, comparison = comparison, information = if (has_variance) 1 / variance else 0)
}

# The first check at which the information has reached the `target`, after the `last` look.
await_information <- function(timeline, target, last) {
  repeat {
    count <- if (is.null(last)) 30 else next_check(last, target)
    if (count >= length(timeline$dates)) {
      return(take_look(timeline, count))
    }
    # An analysis that the data cannot yet bear has no information.
    last <- tryCatch(
      take_look(timeline, count), trialadjust_error = function(error) list(count = count, information = 0)
    )
    if (last$information >= target) {
      return(last)
    }
  }
}

# Information grows about as the outcomes do. Its estimate is noisy, so a check stops short of the count that should
# reach the target, and at most doubles the last.
next_check <- function(last, target) {
  ceiling(last$count * min(2, max(1.02, (target / last$information)^0.75)))
}

#' @rdname simulate_interim
#' @export
summary.trial_interim_simulation <- function(object, ...) {
  check_call(...)
  of_plan <- function(name) {
    own <- object$replicates[object$replicates$plan == name, ]
    kept <- split(own[is.na(own$failure), ], factor(own$effect[is.na(own$failure)], c("scenario", "none")))
    compare <- object$plans[[name]]$compare
    error <- if (all(compare$null == no_effect(compare$scale))) mean_and_error(kept$none$crossed) else c(NA, NA)
    trials <- kept$scenario
    figures <- c(
      error, mean_and_error(trials$crossed), mean_and_error(trials$n), mean(kept$none$n), mean(trials$duration),
      mean(!trials$crossed & trials$information < object$interim$max_information)
    )
    names(figures) <- c(paste0(rep(c("error", "power", "n"), each = 2L), c("", ".mcse")), "n.null", "duration", "short")
    data.frame(
      plan = name, t(replace(figures, is.nan(figures), NA)), failed = length(unique(own$replicate[!is.na(own$failure)]))
    )
  }
  do.call(rbind, lapply(names(object$plans), of_plan))
}

#' @rdname simulate_interim
#' @export
print.trial_interim_simulation <- function(x, ...) {
  use_plain_settings()
  interim <- x$interim
  at <- if (is.null(interim$outcomes)) {
    paste(enumerate(format_percent(interim$looks), most = 20L), "of the information")
  } else {
    paste(enumerate(format_count(interim$outcomes), most = 20L), "outcomes or events")
  }
  print_fields(c(
    Trials = paste0(format_count(x$reps), " of size at most ", format_count(x$n), " (seed ", x$seed, ")"),
    Design = format(x$design), Looks = paste("at", at),
    Boundary = paste0(describe_spending(interim), ", one-sided at the level ", interim$alpha)
  ))
  table <- summary(x)
  share <- function(values) ifelse(is.na(values), "-", sprintf("%.1f%%", 100 * values))
  cat("\n")
  print_columns(list(
    Plan = table$plan, Error = share(table$error), Power = share(table$power), "Expected size" = format_count(table$n),
    "With no effect" = format_count(table$n.null), Duration = format(signif(table$duration, 3L)),
    Short = share(table$short), Failed = format_count(table$failed)
  ))
  invisible(x)
}
