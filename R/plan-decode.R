# A JSON document as a plan. Nothing in it is evaluated, and every part is checked.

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
  version <- document[["version"]]
  if (!is_numbers(version) || !version %in% seq_len(plan_version)) {
    abort(
      "plan", "The plan file's `version` is ", describe_value(version), ", and this trialadjust reads ",
      "versions 1 to ", plan_version, ". A newer one needs a newer trialadjust."
    )
  }
  if (version > 1 && "endpoints" %in% names(document)) {
    return(replace(decode_joint_plan(document), "version", as.integer(version)))
  }
  fields <- c("format", "version", "estimator", "arguments", "design_given", "compare")
  check_fields(document, c(fields, if (version > 1) c("records", "constants")), "the top level", fields)
  estimator <- check_choice(document$estimator, estimator_names(), "estimator")
  specification <- specification_of(list(estimator = estimator))
  known <- setdiff(
    names(formals(specification$fun)), c("data", "...", if (version == 1) c("event", names(optional_fields)))
  )
  required <- intersect(known, c("formula", "treatment", "seed"))
  arguments <- check_fields(document$arguments, known, "`arguments`", required)
  arguments <- decode_fields(c(arguments, list(records = document[["records"]])), specification$auxiliary)
  compare <- decode_fields(check_fields(document$compare, comparison_fields(version), "`compare`"))
  if (version == 1) {
    compare$interval <- "wald"
  }
  constants <- decode_constants(document[["constants"]])
  arguments <- map_formulas(arguments, function(formula) in_plan(formula, constants))
  if ("seed" %in% known) {
    check_count(arguments$seed, "seed", least = -.Machine$integer.max)
  }
  plan <- do.call(analysis_plan, c(list(estimator = estimator, compare = compare), arguments))
  plan$design_given <- check_flag(document$design_given, "design_given")
  if (version == 1) as_plan_version_1(plan) else replace(plan, "version", as.integer(version))
}

# `auxiliary` is the estimator's argument that may hold a model.
decode_fields <- function(object, auxiliary = NULL) {
  Map(decode_value, object, names(object), MoreArgs = list(auxiliary = auxiliary))
}

decode_value <- function(value, name, auxiliary) {
  if (is.null(value)) {
    return(NULL)
  }
  is_policy <- name == "missing_outcome" && (is.list(value) || value %in% c("error", "drop", "tie"))
  if (name %in% c(auxiliary, "missing_outcome") && !is_policy) {
    return(read_formula(value, name))
  }
  switch(name,
    formula = , strata = , factors = , order = , population = , subgroups = , records = read_formula(value, name),
    at = lapply(check_fields(value, names(value), "`at`"), unlist),
    covariates = lapply(as.list(value), read_formula, name),
    design = decode_design(value),
    learner = decode_learner(value),
    members = decode_members(value),
    family = decode_family(check_fields(value, c("name", "link", "variance", "power"), "`family`", c("name", "link"))),
    distance = if (is.list(value)) lapply(value, decode_numbers, name) else value,
    missing_outcome = if (is.list(value)) decode_learner(value) else value,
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
