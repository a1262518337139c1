# The one door to the Rust core. `labels` turns the indices in its errors and notes into the user's
# own names; it is only evaluated when there is something to say. Work that may be long names its
# `activity`: it then runs on all threads, shows progress and stops on Ctrl-C.
call_core <- function(task, request, labels = list(), guard = NULL, activity = NULL) {
  if (!is.null(activity)) {
    guard <- if (is.null(guard)) new_guard() else guard
    progress <- new_progress(activity)
    on.exit(progress$close())
    request$session <- list(threads = thread_count(), tick = guard_callback(progress$tick, guard))
  }
  result <- run_task(task, request)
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

run_task <- function(task, request) {
  .Call(wrap__run_task, task, request)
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
