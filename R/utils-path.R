# Files that the user names: plans, checkpoints and reports.

check_path <- function(path) {
  if (!is_string(path) || !nzchar(path)) {
    refuse_argument("path", "the path of one file", path)
  }
  path.expand(path)
}

# A reader sees the old file or the new one, and never part of either. A link stays a link, and a file keeps its mode.
write_bytes <- function(bytes, path) {
  target <- link_target(path)
  draft <- tempfile(".draft", dirname(target))
  on.exit(unlink(draft))
  replace_target <- function() {
    is_there <- file.exists(target)
    if (is_there && (file.access(target, 2L) != 0L || grepl("^/dev/(?!shm/)", target, perl = TRUE))) {
      stop("it is read-only, or a device")
    }
    file.create(draft)
    if (is_there) Sys.chmod(draft, file.mode(target), use_umask = FALSE)
    writeBin(bytes, draft)
    # R does not always notice that a disk is full.
    if (!isTRUE(file.size(draft) == length(bytes))) stop("only part of it was written")
    file.rename(draft, target)
  }
  failure <- tryCatch(replace_target(), error = identity, warning = identity)
  if (inherits(failure, "condition")) {
    abort(
      "file", "Cannot write ", quoted(path), ": ", conditionMessage(failure),
      ". Any file of that name is as it was. Check the folder, and the space on the disk."
    )
  }
  invisible(path)
}

# The file that a path leads to, which need not exist yet.
link_target <- function(path) {
  for (step in seq_len(40L)) {
    link <- Sys.readlink(path)
    if (is.na(link) || !nzchar(link)) {
      return(path)
    }
    path <- if (startsWith(link, "/")) link else file.path(dirname(path), link)
  }
  abort("file", "The link ", quoted(path), " leads back to itself. Name another file.")
}

write_lines <- function(lines, path) {
  write_bytes(charToRaw(paste0(enc2utf8(lines), "\n", collapse = "")), path)
}
