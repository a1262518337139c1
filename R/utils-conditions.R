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
