# R's options and the locale must not change a result, a hash or a file. Every entry point works under R's defaults.

plain_options <- list(
  OutDec = ".", scipen = 0, digits = 7, na.action = "na.omit",
  contrasts = c(unordered = "contr.treatment", ordered = "contr.poly")
)

# Until the function that has this `frame` returns. Any `on.exit()` of its own needs `add = TRUE`.
use_plain_settings <- function(frame = parent.frame()) {
  for (name in names(plain_options)) {
    value <- getOption(name)
    plain <- plain_options[[name]]
    if (!is.atomic(value) || length(value) != length(plain) || anyNA(value) || any(value != plain)) {
      restore_on_exit(frame, options, options(plain_options[name]))
    }
  }
  # In the C locale, R parses and deparses an accent as the text "<U+00E9>".
  if (!l10n_info()[["MBCS"]] && Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")) {
    use_locale("LC_CTYPE", c("C.UTF-8", "en_US.UTF-8", ".UTF-8"), frame)
  }
}

# The first of the `choices` that the system has.
use_locale <- function(category, choices, frame = parent.frame()) {
  restore_on_exit(frame, Sys.setlocale, category, Sys.getlocale(category))
  Find(function(choice) nzchar(suppressWarnings(Sys.setlocale(category, choice))), choices)
}

restore_on_exit <- function(frame, fun, ...) {
  do.call(on.exit, list(as.call(list(fun, ...)), add = TRUE, after = FALSE), envir = frame)
}
