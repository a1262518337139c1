# The one door to the Rust core. `labels` turns the indices in its errors and notes into the user's own names; it is
# only evaluated when there is something to say. Any task that lasts shows its `activity`, and stops on Ctrl-C.
call_core <- function(task, request, labels = list(), guard = NULL, activity = "Working") {
  progress <- NULL
  on.exit(if (!is.null(progress)) progress$close())
  # The core calls this when it wants threads, and ten times a second. A short task never does, and so pays nothing.
  attend <- function(steps) {
    if (is.null(guard)) guard <<- new_guard()
    guard_callback(function(steps) {
      if (is.null(progress)) progress <<- new_progress(activity)
      progress$tick(steps)
      as.double(thread_count())
    }, guard)(steps)
  }
  result <- run_task(task, request, attend)
  # R collects its garbage only for its own needs. Short work gets a second try without that.
  if (identical(names(result$error), "out_of_memory") && (is.null(progress) || !progress$is_shown())) {
    gc()
    result <- run_task(task, request, attend)
  }
  for (message in guard$warnings) {
    warn("callback", "Your function warned: ", message)
  }
  if (inherits(guard$condition, "error")) {
    stop(guard$condition)
  }
  if (!is.null(guard$condition) || identical(result$error, "interrupted")) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  if (!is.null(result$error)) {
    stop(core_condition("error", result$error, labels))
  }
  result$value
}

run_task <- function(task, request, attend) {
  .Call(wrap__run_task, task, request, attend)
}

# The core sends a cause's name, or its fields in a list under that name.
core_condition <- function(kind, sent, labels) {
  cause <- if (is.list(sent)) names(sent) else sent
  fields <- if (is.list(sent)) lapply(sent[[1L]], unlist)
  wording <- if (kind == "error") core_errors else core_notes
  new_condition(kind, cause, paste(wording[[cause]](fields, labels), collapse = ""))
}

new_guard <- function() {
  new.env(parent = emptyenv())
}

# No R condition may unwind through Rust, so `guard` keeps each until the core has returned.
# `callback` returns doubles, or a string that says why it cannot.
guard_callback <- function(callback, guard) {
  keep <- function(condition) {
    if (is.null(guard$condition)) {
      guard$condition <- condition
    }
    NULL
  }
  defer <- function(condition) {
    guard$warnings <- union(guard$warnings, conditionMessage(condition))
    tryInvokeRestart("muffleWarning")
  }
  function(argument) {
    tryCatch(
      withCallingHandlers(callback(argument), warning = defer),
      error = keep, interrupt = keep
    )
  }
}

# The user's own handlers cannot be reached from within the core. So this keeps the `value` of `code` with its
# messages, warnings and error, for `replay_conditions()` to raise once the core has returned.
record_conditions <- function(code) {
  conditions <- list()
  keep <- function(condition) {
    conditions[[length(conditions) + 1L]] <<- condition
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  value <- tryCatch(withCallingHandlers(code, warning = keep, message = keep), error = identity)
  list(value = value, conditions = conditions)
}

replay_conditions <- function(recorded) {
  for (condition in recorded$conditions) {
    if (inherits(condition, "warning")) warning(condition) else message(condition)
  }
  if (is_error(recorded$value)) stop(recorded$value) else recorded$value
}
