#' Write and read plan files
#'
#' A plan file is JSON, with a format `version`, every default written out, the seed and the comparison.
#' Writing is atomic. A file reads the same with a byte-order mark, Windows line ends or UTF-16, and however it
#' is indented or its keys are ordered.
#'
#' A plan file is data, and may come from someone else. Unknown or repeated fields, a newer version, a file over
#' 256 KiB and nesting past 24 levels are refused. Its formulas are evaluated where nothing is in reach but the
#' data, arithmetic, comparisons, logic, and these functions: `I`, `c`, `abs`, `sqrt`, `exp`, `expm1`, `log`, `log2`,
#' `log10`, `log1p`, `floor`, `ceiling`, `round`, `sign`, `pmin`, `pmax`, `is.na`, `ifelse`, `as.numeric`,
#' `as.integer`, `as.logical`, `as.character`, `factor`, `as.factor`, `interaction`, `cut`, `scale`, `poly`,
#' `relevel`, `plogis`, `qlogis`, `pnorm`, `qnorm`, `ns`, `bs`, `offset`, `strata` and `Surv`. Users' own functions,
#' as learners, estimating equations or scales, cannot be written.
#'
#' @param plan The result of [analysis_plan()].
#' @param path A string: the file's path.
#' @param ... Must be empty.
#' @return `write_plan()` returns `path`, invisibly. `read_plan()` returns a `trial_plan`.
#' @examples
#' path <- tempfile(fileext = ".json")
#' write_plan(analysis_plan("linear", CHG ~ TRT01P * BASE, "TRT01P"), path)
#' read_plan(path)
#' @export
write_plan <- function(plan, path, ...) {
  check_call(...)
  bytes <- plan_bytes(check_plan(plan))
  write_atomically(check_path(path), function(draft) writeBin(bytes, draft))
}

#' @rdname write_plan
#' @export
read_plan <- function(path, ...) {
  check_call(...)
  if (!utils::file_test("-f", check_path(path)) || file.access(path, 4L) != 0L) {
    abort("file", "There is no readable file at ", quoted(path), ". Check `path`.")
  }
  if (file.size(path) > 262144) {
    abort("plan", "The file ", quoted(path), " is too large for a plan: the limit is 256 KiB. Check `path`.")
  }
  decode_plan(call_core("parse_json", list(bytes = readBin(normalizePath(path), "raw", 262144L)), list(path = path)))
}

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

plan_version <- 1L

plan_bytes <- function(plan) {
  document <- list(
    format = "trialadjust plan", version = plan_version, estimator = plan$estimator,
    arguments = lapply(plan$arguments, encode_value), design_given = plan$design_given,
    compare = lapply(plan$compare, encode_value)
  )
  charToRaw(call_core("print_json", list(document = document)))
}

encode_value <- function(value) {
  if (is.function(value)) {
    abort("plan", "The plan holds one of your own functions, which a file cannot. Keep it with `saveRDS()`.")
  }
  switch(class(value)[1L],
    formula = formula_text(value),
    family = list(name = value$family, link = value$link, variance = value$varfun, power = value$power),
    trial_design = lapply(unclass(value), encode_value),
    trial_learner = c(list(type = value$type), lapply(value$settings, encode_value)),
    list = if (is.null(names(value))) lapply(value, encode_value) else encode_members(value),
    matrix = list(
      rows = lapply(seq_len(nrow(value)), function(i) as.list(unname(value[i, ]))),
      row_names = encode_value(rownames(value)), column_names = encode_value(colnames(value))
    ),
    encode_vector(value)
  )
}

# A stack's order matters, and an object's keys have none.
encode_members <- function(members) {
  unname(
    Map(function(name, member) list(name = enc2utf8(name), learner = encode_value(member)), names(members), members)
  )
}

encode_vector <- function(value) {
  value <- if (is.character(value)) enc2utf8(unname(value)) else value
  if (length(value) <= 1L) {
    return(unname(value))
  }
  if (is.null(names(value))) as.list(value) else list(
    names = as.list(enc2utf8(names(value))), values = as.list(unname(value))
  )
}

check_fields <- function(object, known, where, required = NULL) {
  if (!is.list(object) || (length(object) > 0L && is.null(names(object)))) {
    abort("plan", "In the plan file, ", where, " must be a JSON object.")
  }
  for (name in setdiff(names(object), known)) {
    abort("plan", "In the plan file, ", where, " has an unknown field `", name, "`.", suggest_nearest(name, known))
  }
  for (name in setdiff(required, names(object))) {
    abort("plan", "In the plan file, ", where, " lacks the field `", name, "`. Write the plan again.")
  }
  object
}

decode_plan <- function(document) {
  if (!is.list(document) || !identical(document[["format"]], "trialadjust plan")) {
    abort("plan", "The file is JSON, but its `format` is not \"trialadjust plan\". Check `path`.")
  }
  if (!identical(document[["version"]], 1)) {
    abort(
      "plan", "The plan file's `version` is ", describe_value(document[["version"]]), ", and this trialadjust reads ",
      "version ", plan_version, ". A newer one needs a newer trialadjust."
    )
  }
  fields <- c("format", "version", "estimator", "arguments", "design_given", "compare")
  check_fields(document, fields, "the top level", fields)
  estimator <- check_choice(document$estimator, setdiff(plan_estimators, "custom"), "estimator")
  known <- setdiff(names(formals(estimator_function(estimator))), c("data", "..."))
  arguments <- decode_fields(
    check_fields(document$arguments, known, "`arguments`", intersect(known, c("formula", "treatment", "seed")))
  )
  compare <- decode_fields(
    check_fields(document$compare, setdiff(names(formals(compare_arms)), c("fit", "...")), "`compare`")
  )
  if (estimator == "ml") {
    check_count(arguments$seed, "seed", least = -.Machine$integer.max)
  }
  plan <- do.call(analysis_plan, c(list(estimator = estimator, compare = compare), arguments))
  plan$design_given <- check_flag(document$design_given, "design_given")
  plan
}

decode_fields <- function(object) {
  Map(decode_value, object, names(object))
}

decode_value <- function(value, name) {
  if (is.null(value)) {
    return(NULL)
  }
  switch(name,
    formula = , strata = , factors = , order = , censoring = read_formula(value, name),
    covariates = lapply(as.list(value), read_formula, name),
    design = decode_design(value),
    learner = decode_learner(value),
    members = decode_members(value),
    family = decode_family(check_fields(value, c("name", "link", "variance", "power"), "`family`", c("name", "link"))),
    distance = if (is.list(value)) lapply(value, decode_numbers, name) else value,
    missing_outcome = if (is.list(value)) {
      decode_learner(value)
    } else if (value %in% c("error", "drop")) {
      value
    } else {
      read_formula(value, name)
    },
    decode_numbers(value, name)
  )
}

decode_numbers <- function(value, name) {
  if (!is.list(value) || is.null(names(value))) {
    return(unlist(value))
  }
  is_matrix <- "rows" %in% names(value)
  fields <- if (is_matrix) c("rows", "row_names", "column_names") else c("names", "values")
  check_fields(value, fields, backticked(name), fields)
  as_user_code(
    if (is_matrix) {
      stopifnot(length(unique(lengths(value$rows))) == 1L)
      names <- list(unlist(value$row_names), unlist(value$column_names))
      matrix(unlist(value$rows), length(value$rows), byrow = TRUE, dimnames = if (length(unlist(names)) > 0L) names)
    } else {
      stats::setNames(unlist(value$values), unlist(value$names))
    },
    paste0("Reading the plan's `", name, "`"), "plan"
  )
}

decode_family <- function(family) {
  for (text in c(family[c("name", "link")], if (!is.null(family$variance)) family["variance"])) {
    if (!is_string(text)) abort("plan", "In the plan file, the family's `name`, `link` and `variance` must be text.")
  }
  new_plain_family(
    family$name, family$link, family$variance, if (!is.null(family$power)) check_number(family$power, "power")
  )
}

# A design or a learner is rebuilt by its own constructor, which checks it.
rebuild <- function(object, kind, types, rename = function(fields, type) fields) {
  type <- check_choice(if (is.list(object)) object[["type"]], types, paste(kind, "type"))
  constructor <- get(paste0(kind, "_", type), mode = "function")
  object <- rename(object[names(object) != "type"], type)
  # Every design has these fields, whether or not its constructor takes them.
  object <- object[!(names(object) %in% c("ratio", "order") & lengths(object) == 0L)]
  known <- c(setdiff(names(formals(constructor)), "..."), if (type == "stack") "members")
  arguments <- decode_fields(check_fields(object, known, paste("the", kind)))
  names(arguments)[names(arguments) == "members"] <- ""
  do.call(constructor, arguments)
}

decode_design <- function(design) {
  types <- c("simple", "block", "coin", "urn", "minimization", "rerandomization")
  rebuild(design, "design", types, function(fields, type) {
    if (type == "minimization") stats::setNames(fields, sub("^strata$", "factors", names(fields))) else fields
  })
}

decode_learner <- function(learner) {
  types <- c("glm", "lasso", "kernel", "spline", "tree", "forest", "boost", "net", "stack")
  rebuild(learner, "learner", types)
}

decode_members <- function(members) {
  members <- lapply(as.list(members), check_fields, c("name", "learner"), "a member of the stack", c("name", "learner"))
  names <- vapply(members, function(member) check_column_name(member$name, "name"), "")
  stats::setNames(lapply(members, function(member) decode_learner(member$learner)), names)
}
