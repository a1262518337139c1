# Threads and progress for long work.

machine <- new.env(parent = emptyenv())

thread_count <- function() {
  chosen <- getOption("trialadjust.threads")
  if (!is.null(chosen)) {
    return(check_count(chosen, "options(trialadjust.threads = )", most = 1024L))
  }
  if (nzchar(Sys.getenv("_R_CHECK_PACKAGE_NAME_")) || nzchar(Sys.getenv("_R_CHECK_LIMIT_CORES_"))) {
    return(2L)
  }
  if (is.null(machine$cores)) {
    machine$cores <- allotted_cores()
  }
  machine$cores
}

# The core knows the process's affinity and its container's quota. Some schedulers enforce neither, and only say what
# they gave.
allotted_cores <- function() {
  given <- suppressWarnings(
    as.integer(Sys.getenv(c("SLURM_CPUS_PER_TASK", "NSLOTS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")))
  )
  min(call_core("cores", list()), given[which(given > 0L)])
}

# `tick(c(done, total))` is called often. The bar appears only if the work lasts.
new_progress <- function(activity) {
  bar <- NULL
  due <- proc.time()[["elapsed"]] + 1
  draw <- function(steps) {
    if (is.null(bar)) {
      bar <<- cli::cli_progress_bar(
        activity, format = "{cli::pb_spin} {cli::pb_name}{cli::pb_status}", current = FALSE,
        auto_terminate = FALSE, .auto_close = FALSE, .envir = environment()
      )
    }
    # Some stages of the work know their length, and some do not.
    share <- if (steps[2L] > 0) sprintf("%d%%", floor(100 * steps[1L] / steps[2L])) else ""
    cli::cli_progress_update(status = share, id = bar)
  }
  tick <- function(steps) {
    # Sleeping, however briefly, is where R looks for Ctrl-C.
    Sys.sleep(0)
    now <- proc.time()[["elapsed"]]
    if (now >= due) {
      due <<- now + 0.2
      # Drawing loads code and catches conditions, either of which would turn Ctrl-C into an error.
      suspendInterrupts(draw(steps))
    }
  }
  list(
    tick = tick, is_shown = function() !is.null(bar), close = function() if (!is.null(bar)) cli::cli_progress_done(bar)
  )
}
