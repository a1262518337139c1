#' Simulate trials
#'
#' Generates each replicate, assigns it by the design, and analyses it by every plan. Every replicate has its own
#' random stream, so the result is the same on any number of threads or workers, and `replicate_data()` can draw
#' one again alone. A replicate that fails is counted, and its reason kept.
#'
#' Replicates run in batches of 50. R generates one batch while the other threads analyse the one before.
#'
#' Where a `future::plan()` with several workers is set, the batches go to those workers, and report their progress
#' through progressr. The workers get the global objects and attached packages that your functions and formulas name,
#' and your global S3 methods. They do not get your `options()`, or an object that is reached only through a string, as
#' by `get()`.
#'
#' @section Hazard plans:
#' With two arms and no margin, `p.value` and the power are those of the plan's `test`, as [test_arms()] gives it. A
#' one-sided plan takes its signed `z`. With a margin or several comparisons they are Wald's, and the printout says
#' so. Intervals are always Wald's.
#'
#' @section Populations, subgroups, visits and horizons:
#' Everyone is assigned, and each plan analyses its `population`. A plan with subgroups, visits or horizons has rows
#' for each, with their keys as in [compare_arms()]. The levels are those that 5,000 patients for each arm show, and one
#' that is too small in a replicate fails there alone. A scenario has one row for each patient, so `id` is not checked,
#' and `records` must select every row, if the scenario has its columns.
#'
#' @section Several endpoints:
#' A [joint_plan()] has rows for each `endpoint`, with p-values under its multiplicity rule. `summary()` then adds
#' `power.any` and `power.all`: the share of trials in which a plan rejects at least one of its rows, and every one.
#' Where no arm has an effect, the first is the familywise error. A two-sided test can reject in either direction, so
#' give each endpoint its `alternative`.
#'
#' @section Checkpoints:
#' A damaged file, or one from another simulation, is refused. To tell, resuming computes the first 50 finished
#' replicates again and compares them. That is a check and not a proof: give each simulation a file of its own.
#' Where an earlier release wrote the file, and only its standard errors, intervals and tests differ, there is a
#' warning. A finished simulation then gives its stored results, and an unfinished one starts again.
#'
#' Unlike a plan file, a checkpoint holds serialized R objects, so open one only from someone whom you trust.
#'
#' @param scenario A [scenario()].
#' @param n The size that the scenario generates: patients, or clusters when resampling them.
#' @param design The design that assigns.
#' @param plans A named list of [analysis_plan()]s and [joint_plan()]s. One with no design is analysed under `design`.
#' @param reps The number of replicates.
#' @param seed A whole number. With `NULL`, the result follows [set.seed()], or the checkpoint's seed.
#' @param checkpoint A file's path. Finished batches are saved there, and the same call resumes from it.
#' @param object,x,simulation A `trial_simulation`.
#' @param replicate A replicate's number.
#' @param ... Must be empty.
#' @return A `trial_simulation`. Its `replicates` has one row per replicate, plan and contrast, with `warned` and any
#'   `failure`. `summary()` has one row per plan and contrast: `bias`, `sd`, the mean standard error `se`,
#'   `coverage`, `power` and `truth`, each with its Monte Carlo error in a `.mcse` column; and the count `failed`.
#'   A ratio of risks that is 0 or infinite has a score interval, and counts for `coverage` and `power` alone. So
#'   does such a hazard ratio, which Wald's test never rejects.
#' @family plans and simulations
#' @examples
#' patients <- scenario(function(n) {
#'   x <- rnorm(n)
#'   data.frame(x, y.placebo = x + rnorm(n), y.drug = 0.4 + x + rnorm(n))
#' }, arms = c("placebo", "drug"), truth = c(0, 0.4))
#' plans <- list(
#'   unadjusted = analysis_plan("linear", y ~ arm, "arm"),
#'   adjusted = analysis_plan("linear", y ~ arm * x, "arm")
#' )
#' simulation <- simulate_trials(patients, 200, design_block(), plans, reps = 200, seed = 1)
#' summary(simulation)
#' plot(simulation)
#' @export
simulate_trials <- function(scenario, n, design, plans, reps, seed = NULL, checkpoint = NULL, ...) {
  check_call(...)
  check_class(scenario, "trial_scenario", "scenario", "the result of `scenario()`")
  reps <- check_count(reps, "reps", most = 100000000L)
  saved <- if (!is.null(checkpoint)) read_checkpoint(checkpoint <- check_path(checkpoint))
  study <- prepare_study(list(
    scenario = scenario, n = check_count(n, "n", least = 2L), design = check_design(design),
    plans = check_plans(plans, scenario), seed = resolve_seed(if (is.null(seed)) saved$seed else seed)
  ))
  truth <- stack_tables(lapply(names(plans), plan_truth, study), c("plan", key_names))
  new_simulation(study, truth, reps, run_batches(c(study, run = run_batch, read = read_batch), reps, checkpoint, saved))
}

# The result of `study$run(study, replicates)` for each batch. A checkpoint has some that are `saved`. A study that
# can `read` a batch ahead takes that and `meanwhile` in its `run`, as `run_batch()` does.
run_batches <- function(study, reps, checkpoint, saved) {
  size <- 50L
  batches <- list(
    count = (reps - 1L) %/% size + 1L, replicates = function(batch) ((batch - 1L) * size + 1L):min(batch * size, reps)
  )
  state <- list(
    key = if (!is.null(checkpoint)) study_key(study, reps), seed = study$seed,
    done = vector("list", batches$count), release = package_version_text()
  )
  if (!is.null(saved)) {
    compute <- function(study, batch) study$run(study, batches$replicates(batch))
    resumed <- resumed_run(saved, study, state, checkpoint, compute)
    study <- resumed$study
    state <- resumed$state
  }
  saver <- checkpoint_saver(checkpoint)
  on.exit(saver$flush())
  keep <- function(batch, result) {
    state$done[[batch]] <<- result
    saver$offer(state)
  }
  run <- if (isNamespaceLoaded("future") && future::nbrOfWorkers() > 1L) run_on_workers else run_here
  with_memory_errors(run(study, batches, which(lengths(state$done) == 0L), keep))
  state$done
}

check_plans <- function(plans, scenario) {
  named <- is.list(plans) && !is.object(plans) && length(names(plans)) > 0L && all(nzchar(names(plans)))
  if (!named || anyDuplicated(names(plans)) > 0L) {
    refuse_argument("plans", "a list of plans with distinct names", plans)
  }
  plans <- lapply(plans, check_plan)
  for (name in names(plans)) {
    own <- if (is_joint(plans[[name]])) plans[[name]]$endpoints else plans[name]
    if (any(vapply(own, function(plan) plan$arguments$treatment, "") != scenario$treatment)) {
      abort("argument", "The plan `", name, "` must have the scenario's `treatment`, `", scenario$treatment, "`.")
    }
  }
  for (name in setdiff(if (is.list(scenario$truth)) names(scenario$truth), names(plans))) {
    abort("argument", "`truth` names `", name, "`, which is not among `plans`.", suggest_nearest(name, names(plans)))
  }
  plans
}

run_here <- function(study, batches, waiting, keep) {
  progress <- new_progress("Simulating")
  on.exit(progress$close())
  ahead <- NULL
  for (i in seq_along(waiting)) {
    replicates <- batches$replicates(waiting[i])
    if (is.null(study[["read"]])) {
      keep(waiting[i], study$run(study, replicates))
    } else {
      batch <- if (is.null(ahead)) study$read(study, replicates) else ahead
      ahead <- NULL
      read_next <- function() ahead <<- study$read(study, batches$replicates(waiting[i + 1L]))
      # Two large batches would take too much memory.
      reads_ahead <- i < length(waiting) && batch$rows <= 1e6 && thread_count() > 1L
      keep(waiting[i], study$run(study, replicates, batch, if (reads_ahead) read_next))
      batch <- NULL
    }
    progress$tick(c(waiting[i], batches$count))
  }
}

# A worker that dies loses only its own batch: the others are collected before the run stops.
run_on_workers <- function(study, batches, waiting, keep) {
  step <- if (requireNamespace("progressr", quietly = TRUE)) progressr::progressor(length(waiting)) else invisible
  needed <- find_globals(study[c("scenario", "design", "plans")])
  running <- list()
  lost <- NULL
  while (length(running) > 0L || (length(waiting) > 0L && is.null(lost))) {
    if (length(waiting) > 0L && is.null(lost) && length(running) < future::nbrOfWorkers()) {
      job <- list(work = run_on_worker, study = study, replicates = batches$replicates(waiting[1L]))
      # Replicates seed themselves, so future's streams are not wanted.
      running[[as.character(waiting[1L])]] <- future::future(
        quote(.job$work(.job$study, .job$replicates)), substitute = FALSE, seed = NULL,
        globals = c(list(.job = job), needed$globals), packages = c("trialadjust", needed$packages)
      )
      waiting <- waiting[-1L]
      next
    }
    for (batch in names(running)) {
      result <- tryCatch(if (future::resolved(running[[batch]])) future::value(running[[batch]]), error = identity)
      if (!is.null(result)) running[[batch]] <- NULL
      if (inherits(result, "error")) {
        lost <- result
      } else if (!is.null(result)) {
        keep(as.integer(batch), result)
        step()
      }
    }
    Sys.sleep(0.005)
  }
  stop_if_lost(lost)
}

stop_if_lost <- function(lost) {
  if (inherits(lost, "trialadjust_error")) {
    stop(lost)
  }
  if (!is.null(lost)) {
    abort(
      "worker", "A worker failed: ", conditionMessage(lost), "\nWith `checkpoint`, finished batches are saved: ",
      "set the future plan again, and repeat the call."
    )
  }
}

# Workers share the machine's cores, unless they have been told otherwise.
run_on_worker <- function(study, replicates) {
  use_plain_settings()
  old <- options(trialadjust.threads = getOption("trialadjust.threads", 1L))
  on.exit(options(old), add = TRUE)
  study$run(study, replicates)
}

#' @rdname simulate_trials
#' @export
replicate_data <- function(simulation, replicate, ...) {
  check_call(...)
  check_class(simulation, c("trial_simulation", "trial_interim_simulation"), "simulation", "a simulation's result")
  assigned <- assign_batch(simulation, check_count(replicate, "replicate", most = simulation$reps))[[1L]]
  if (is_error(assigned)) stop(assigned) else assigned$data
}
