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
    if (!is_joint(plan)) {
      # As version 1 had it, so that the keys of old checkpoints still match.
      plan$compare$interval <- plan$arguments$event <- plan$version <- NULL
      plan[c("arguments", "compare")] <- lapply(plan[c("arguments", "compare")], without_unused_fields)
      plan$compare$null <- unname(plan$compare$null)
    }
    tryCatch(hash_bytes(plan_bytes(check_plan(plan))), trialadjust_error_plan = function(error) as_text(plan))
  })
  patients <- as.list(draw_patients(study$scenario, study$n, replicate_seeds(study$seed, 1L))[[1L]])
  facts <- list(unclass(study$scenario), study$n, format(study$design), plans, study$seed, reps, patients)
  formulas <- Filter(is_confined, unlist(lapply(unname(study$plans), plan_formulas), recursive = FALSE))
  facts <- c(facts, unlist(lapply(formulas, plan_constants), recursive = FALSE), study[["interim"]])
  hash_bytes(charToRaw(paste(as_text(facts), collapse = "")))
}

# The saved batches that this run may keep. The key cannot see into closures or environments, so one batch is
# computed again.
resumable_batches <- function(saved, state, path, compute) {
  refuse <- function() {
    abort(
      "checkpoint", "The checkpoint ", quoted(path), " is from another simulation. Name another file. ",
      "A learner's plan that has no `seed` is another plan each time it is made."
    )
  }
  if (!identical(saved$key, state$key)) {
    refuse()
  }
  finished <- which(lengths(saved$done) > 0L)
  stored <- saved$done[[finished[1L]]]$figures[, 1:5, drop = FALSE]
  again <- compute(finished[1L])$figures[, 1:5, drop = FALSE]
  if (same_figures(stored, again)) {
    return(saved$done)
  }
  # An earlier release may have failed where this one does not.
  both <- !is.na(stored[, 1L] + again[, 1L])
  if (identical(saved$release, state$release) || !any(both) || !same_figures(stored[both, 1L], again[both, 1L])) {
    refuse()
  }
  complete <- length(finished) == length(saved$done)
  warn(
    "old_checkpoint", "The checkpoint ", quoted(path), " is from an earlier release, whose standard errors, ",
    "intervals or tests have since been corrected. ",
    if (complete) "These are its stored results: name another file to get new ones." else "The simulation starts again."
  )
  if (complete) saved$done else state$done
}

# To within another machine's rounding.
same_figures <- function(stored, again) {
  close <- stored == again | abs(stored - again) <= 1e-7 * pmin(abs(stored), abs(again)) + 1e-10 * typical_size(stored)
  all(is.na(stored) == is.na(again)) && all(close, na.rm = TRUE)
}

typical_size <- function(values) {
  stats::median(c(0, abs(values[is.finite(values)])))
}
