# A checkpoint is a line of text, the SHA-256 of the rest, and the serialized batches.

checkpoint_heading <- charToRaw("trialadjust checkpoint 1\n")

write_checkpoint <- function(state, path) {
  body <- serialize(state, NULL, version = 2L)
  write_bytes(c(checkpoint_heading, charToRaw(hash_bytes(body)), body), path)
}

# The file is rewritten whole, so saving waits long enough to take at most a twentieth of a run's time.
checkpoint_saver <- function(path) {
  unsaved <- NULL
  due <- 0
  now <- function() proc.time()[["elapsed"]]
  flush <- function() {
    state <- unsaved
    unsaved <<- NULL
    if (!is.null(path) && !is.null(state)) {
      start <- now()
      write_checkpoint(state, path)
      due <<- start + 20 * (now() - start)
    }
  }
  offer <- function(state) {
    unsaved <<- state
    if (now() >= due) flush()
  }
  list(offer = offer, flush = flush)
}

read_checkpoint <- function(path) {
  if (!file.exists(path)) {
    return(NULL)
  }
  bytes <- if (!dir.exists(path)) readBin(path, "raw", file.size(path)) else raw()
  start <- length(checkpoint_heading)
  body <- bytes[-seq_len(start + 64L)]
  if (!identical(bytes[seq_len(start + 64L)], c(checkpoint_heading, charToRaw(hash_bytes(body))))) {
    abort(
      "checkpoint", "The file ", quoted(path), " is damaged, or is not a checkpoint of version 1. ",
      "Remove it to start again, or name another."
    )
  }
  unserialize(body)
}

# The first replicate's patients stand for whatever `generate` reads from outside itself.
study_key <- function(study, reps) {
  as_text <- function(value) deparse(value, control = c("digits17", "niceNames"))
  plans <- lapply(study$plans, function(plan) {
    # As the first version that could hold it had it, so that the keys of old checkpoints still match.
    if (is_joint(plan)) {
      plan <- as_plan_version_2(plan)
      plan$endpoints <- lapply(plan$endpoints, with_stated_null)
    } else {
      plan$compare$interval <- plan$arguments$event <- plan$version <- NULL
      plan[c("arguments", "compare")] <- lapply(plan[c("arguments", "compare")], without_unused_fields)
      plan$compare$null <- unname(with_stated_null(plan)$compare$null)
    }
    tryCatch(hash_bytes(plan_bytes(check_plan(plan))), trialadjust_error_plan = function(error) as_text(plan))
  })
  patients <- as.list(draw_patients(study$scenario, study$n, replicate_seeds(study$seed, 1L))[[1L]])
  facts <- list(unclass(study$scenario), study$n, format(study$design), plans, study$seed, reps, patients)
  formulas <- Filter(is_confined, unlist(lapply(unname(study$plans), plan_formulas), recursive = FALSE))
  facts <- c(facts, unlist(lapply(formulas, plan_constants), recursive = FALSE), study[["interim"]])
  hash_bytes(charToRaw(paste(as_text(facts), collapse = "")))
}

with_stated_null <- function(plan) {
  if (is.null(plan$compare$null)) plan$compare$null <- 0
  plan
}

# The `study` to go on with, and its `state` with the saved batches that it may keep. The key cannot see into closures
# or environments, so `compute(study, batch)` gives one batch again.
resumed_run <- function(saved, study, state, path, compute) {
  if (!identical(saved$key, state$key)) {
    refuse_checkpoint(path)
  }
  finished <- which(lengths(saved$done) > 0L)
  stored <- saved$done[[finished[1L]]]$figures[, 1:5, drop = FALSE]
  figures <- function(study) compute(study, finished[1L])$figures[, 1:5, drop = FALSE]
  again <- figures(study)
  is_same <- same_figures(stored, again)
  if (identical(saved$release, "0.2.0")) {
    # All of a simulation's replicates must have one kind of interval.
    former <- as_release_2(study)
    if (same_figures(stored, figures(former))) {
      if (!is_same) warn_old_checkpoint(path, "It is resumed without the correction for skewness")
      return(list(study = former, state = saved))
    }
  }
  if (is_same) {
    return(list(study = study, state = replace(state, "done", list(saved$done))))
  }
  # An earlier release may have failed where this one does not, and some of its estimates have been corrected.
  is_kept <- is_close(stored[, 1L], again[, 1L])
  if (identical(saved$release, state$release) || !isTRUE(mean(is_kept, na.rm = TRUE) > 0.5)) {
    refuse_checkpoint(path)
  }
  complete <- length(finished) == length(saved$done)
  warn_old_checkpoint(path, if (complete) "These are its stored results")
  list(study = study, state = if (complete) saved else state)
}

refuse_checkpoint <- function(path) {
  abort(
    "checkpoint", "The checkpoint ", quoted(path), " is from another simulation. Name another file. ",
    "A learner's plan that has no `seed` is another plan each time it is made."
  )
}

# `kept` says what is done with its results; NULL where they are dropped.
warn_old_checkpoint <- function(path, kept) {
  warn(
    "old_checkpoint", "The checkpoint ", quoted(path), " is from an earlier release, whose standard errors, ",
    "intervals or tests have since been corrected. ",
    if (is.null(kept)) "The simulation starts again." else paste0(kept, ": name another file to get new ones.")
  )
}

# The study with its plans at version 2.
as_release_2 <- function(study) {
  for (name in names(study$comparisons)) study$comparisons[[name]]$contrasts$corrects_skewness <- FALSE
  for (name in names(study$families)) study$families[[name]]$plan <- as_plan_version_2(study$families[[name]]$plan)
  study
}

same_figures <- function(stored, again) {
  # A one-sided interval of risks once had an infinite end.
  is_open <- is.infinite(stored) & abs(again) <= 1 & col(stored) > 3L
  all(is.na(stored) == is.na(again)) && all(is_close(stored, again) | is_open, na.rm = TRUE)
}

# To within another machine's rounding.
is_close <- function(stored, again) {
  stored == again | abs(stored - again) <= 1e-7 * pmin(abs(stored), abs(again)) + 1e-10 * typical_size(stored)
}

typical_size <- function(values) {
  stats::median(c(0, abs(values[is.finite(values)])))
}
