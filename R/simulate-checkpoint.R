# A checkpoint is a line of text, the SHA-256 of the rest, and the serialized batches.

checkpoint_heading <- charToRaw("trialadjust checkpoint 1\n")

write_checkpoint <- function(state, path) {
  body <- serialize(state, NULL, version = 2L)
  write_atomically(path, function(draft) writeBin(c(checkpoint_heading, charToRaw(hash_bytes(body)), body), draft))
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
    tryCatch(hash_bytes(plan_bytes(plan)), trialadjust_error_plan = function(error) as_text(plan))
  })
  patients <- as.list(draw_patients(study$scenario, study$n, replicate_seeds(study$seed, 1L))[[1L]])
  facts <- list(unclass(study$scenario), study$n, format(study$design), plans, study$seed, reps, patients)
  hash_bytes(charToRaw(paste(as_text(facts), collapse = "")))
}
