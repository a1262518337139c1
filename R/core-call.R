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
  is_short <- is.null(progress) || !progress$is_shown()
  if (identical(names(result$error), "out_of_memory") && is_short && is.null(request[["meanwhile"]])) {
    gc()
    result <- run_task(task, request, attend)
  }
  if (!is.null(guard$jump)) {
    .Call(wrap__continue_jump, guard$jump[[1L]])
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
