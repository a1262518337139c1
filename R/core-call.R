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

# Raises the core's notes as warnings, and returns their text.
raise_notes <- function(notes, labels) {
  conditions <- lapply(unique(notes), core_condition, kind = "warning", labels = labels)
  for (condition in conditions) {
    warning(condition)
  }
  vapply(conditions, conditionMessage, "")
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

# Runs a task on an analysis, whose estimator may need users' functions.
call_analysis <- function(task, request, labels, activity) {
  guard <- if (!is.null(request$estimator$equations) || !is.null(request$estimator$learners)) new_guard()
  call_core(task, with_callbacks(request, guard), labels, guard, activity)
}

with_callbacks <- function(request, guard) {
  estimator <- request$estimator
  if (!is.null(estimator$equations)) {
    request$estimator <- c(estimator, lapply(equation_callbacks(estimator$equations, request), guard_callback, guard))
  }
  if (!is.null(estimator$learners)) {
    request$estimator$callback <- guard_callback(function(task) {
      run_custom_learner(task, estimator$learners, names(estimator$covariates$columns))
    }, guard)
  }
  request
}

# Runs the user's own code, and names it in any error.
as_user_code <- function(code, what, cause = "callback") {
  withCallingHandlers(code, error = function(error) {
    if (!inherits(error, "trialadjust_error")) {
      abort(cause, what, " failed: ", conditionMessage(error))
    }
  })
}
