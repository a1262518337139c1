# Messages are pasted, never interpolated, so that users' labels stay text.

new_condition <- function(kind, cause, message) {
  family <- paste0("trialadjust_", kind)
  structure(
    list(message = message, call = NULL),
    class = c(paste0(family, "_", cause), family, kind, "condition")
  )
}

abort <- function(cause, ...) {
  stop(new_condition("error", cause, paste0(...)))
}

warn <- function(cause, ...) {
  warning(new_condition("warning", cause, paste0(...)))
}

# Runs the user's own code, and names it in any error.
as_user_code <- function(code, what, cause = "callback") {
  withCallingHandlers(code, error = function(error) {
    if (!inherits(error, "trialadjust_error")) {
      refuse_for_memory(error)
      abort(cause, what, " failed: ", conditionMessage(error))
    }
  })
}

# Runs `code`, and starts any error of ours with `where`.
saying_where <- function(where, code) {
  withCallingHandlers(code, trialadjust_error = function(error) {
    error$message <- paste0(where, ": ", conditionMessage(error))
    stop(error)
  })
}

# The value of `code`, or the one of our errors that it raised.
attempt <- function(code) {
  tryCatch(code, trialadjust_error = identity)
}

is_error <- function(value) {
  is.object(value) && inherits(value, "error")
}

condition_cause <- function(condition) {
  sub("^trialadjust_(error|warning)_", "", class(condition)[1L])
}

without_warnings <- function(code) {
  suppressWarnings(code, classes = "trialadjust_warning")
}

memory_words <- function(wanted) {
  paste0(
    "There is not enough memory: the system would not give ", wanted, ". Remove large objects, ask for fewer ",
    "covariates, arms, subgroups or repeats in one call, or use a machine with more."
  )
}

# Runs `code`, and gives R's own failure to allocate the class that the core's has.
with_memory_errors <- function(code) {
  withCallingHandlers(code, error = refuse_for_memory)
}

refuse_for_memory <- function(error) {
  sizes <- paste("cannot allocate", c(paste("vector of size", c("%0.1f Gb", "%0.1f Mb", "%0.f Kb")), "memory block"))
  starts <- sub("%.*", "", c(gettext(sizes, domain = "R"), sizes, "vector memory", "cons memory"))
  if (any(startsWith(conditionMessage(error)[1L], starts[nzchar(starts)]), na.rm = TRUE)) {
    abort("out_of_memory", memory_words(paste0("R what it asked for (", conditionMessage(error), ")")))
  }
}
