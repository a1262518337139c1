# Files that the user names: plans, checkpoints and reports.

check_path <- function(path) {
  if (!is_string(path) || !nzchar(path)) {
    refuse_argument("path", "the path of one file", path)
  }
  path.expand(path)
}

# A reader sees the old file or the new one, and never part of either.
write_atomically <- function(path, write) {
  draft <- tempfile(".draft", dirname(path))
  on.exit(unlink(draft))
  refuse <- function(condition) {
    abort("file", "Cannot write ", quoted(path), ": ", conditionMessage(condition), ". Check the folder.")
  }
  failure <- tryCatch(list(write(draft), file.rename(draft, path)), error = identity, warning = identity)
  if (inherits(failure, "condition")) refuse(failure)
  invisible(path)
}
