# `at`, which chooses among a fit's blocks.

check_at <- function(at) {
  if (length(at) == 0L && (is.null(at) || is.list(at))) {
    return(NULL)
  }
  is_key <- function(values) is.atomic(values) && length(values) > 0L && !anyNA(values)
  named <- !is.null(names(at)) && all(nzchar(names(at)), !is.na(names(at))) && anyDuplicated(names(at)) == 0L
  if (!named || !is.vector(at) || !all(vapply(at, is_key, NA))) {
    refuse_argument("at", "a named list of keys, such as `list(subgroup = \"SEX\")` or `list(horizon = 365)`", at)
  }
  as_key <- function(values) if (is.numeric(values)) as.double(values) else as.character(values)
  lapply(as.list(at)[order(names(at), method = "radix")], as_key)
}

# The blocks whose keys are among those that `at` lists.
select_blocks <- function(fit, at) {
  at <- check_at(at)
  selected <- all_blocks(fit)
  if (is.null(at)) {
    return(selected)
  }
  # An option that has one value is no column of the tables, but may still be asked for.
  single <- fit$options[setdiff(specification_of(fit)$several, names(fit$blocks$keys))]
  keys <- c(fit$blocks$keys, lapply(single, rep, length(selected)))
  for (name in names(at)) {
    check_key_name(name, names(keys))
    known <- as_label(keys[[name]])
    wanted <- clean_text(as_label(at[[name]]))
    for (value in setdiff(wanted, known)) {
      abort(
        "argument", "`at` asks for the `", name, "` ", quoted(value), ", and there are ", quoted(unique(known)), "."
      )
    }
    selected <- intersect(selected, which(known %in% wanted))
  }
  for (name in names(at)) {
    for (value in setdiff(clean_text(as_label(at[[name]])), as_label(keys[[name]][selected]))) {
      abort(
        "argument", "No row with the `", name, "` ", quoted(value), " has the other keys that `at` lists. ",
        "Check that each `level` is one of a listed `subgroup`."
      )
    }
  }
  selected
}

check_key_name <- function(name, known) {
  if (!name %in% known) {
    abort(
      "argument", "`at` names `", name, "`, and the analysis has ",
      if (length(known) == 0L) "no subgroups, visits, categories or horizons. Leave `at` out" else "the keys ",
      if (length(known) > 0L) backticked(known), "."
    )
  }
}
