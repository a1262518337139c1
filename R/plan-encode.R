# A plan as a JSON document.

plan_version <- 3L

comparison_fields <- function(version) {
  setdiff(names(formals(compare_arms)), c("fit", "...", if (version < 2L) c("interval", "at", "average", "sequence")))
}

# These came after version 1, and are written only where a plan departs from their defaults.
optional_fields <- list(
  id = NULL, population = NULL, subgroups = NULL, ls_means = NULL, conf_type = NULL, ties = "breslow"
)

without_unused_fields <- function(fields) {
  is_unused <- function(name) name %in% names(optional_fields) && identical(fields[[name]], optional_fields[[name]])
  fields[!vapply(names(fields), is_unused, NA)]
}

plan_bytes <- function(plan) {
  document <- if (is_joint(plan)) joint_plan_document(plan) else plan_document(plan)
  charToRaw(call_core("print_json", list(document = document)))
}

plan_document <- function(plan) {
  compare <- plan$compare[setdiff(comparison_fields(plan$version), c("at", "average", "sequence"))]
  document <- list(
    format = "trialadjust plan", version = plan$version, estimator = plan$estimator,
    arguments = lapply(without_unused_fields(plan$arguments), encode_value), design_given = plan$design_given,
    compare = lapply(compare, encode_value)
  )
  document$compare$at <- if (!is.null(plan$compare[["at"]])) lapply(plan$compare[["at"]], encode_vector)
  document$compare$average <- plan$compare[["average"]]
  document$compare$sequence <- encode_value(plan$compare[["sequence"]])
  document$records <- encode_value(plan[["records"]])
  constants <- if (plan$version > 1L) all_plan_constants(plan)
  document$constants <- if (length(constants) > 0L) lapply(constants, encode_constant)
  # A margin's name says which contrast it is for, and a delta's which arm. Any other single value loses its name.
  if (!is.null(names(plan$compare$null))) {
    document$compare$null <- encode_named(plan$compare$null)
  }
  if (is.numeric(plan$arguments[["delta"]])) {
    document$arguments$delta <- encode_named(plan$arguments$delta)
  }
  document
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
  if (is.null(names(value))) as.list(unname(value)) else encode_named(value)
}

encode_named <- function(value) {
  list(names = as.list(enc2utf8(names(value))), values = as.list(unname(value)))
}
