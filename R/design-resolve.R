# A design together with the data, as the core needs it.

resolve_design <- function(design, data, arms, assigning = FALSE) {
  check_design(design)
  ratio <- ratio_by_arm(design$ratio, arms)
  factors <- read_factors(design$strata, data, "a stratum")
  strata <- joint_levels(factors, nrow(data))
  request <- list(
    scheme = design_scheme(design, ratio, assigning), ratio = lowest_terms(ratio),
    ratio_stated = !is.null(design$ratio), strata = strata, order = read_order(design$order, data)
  )
  list(declared = detached_design(design), request = request, factors = factors)
}

design_scheme <- function(design, ratio, assigning) {
  switch(design$type,
    simple = "simple",
    block = list(block = list(sizes = block_sizes(design$size, ratio, assigning)))
  )
}

block_sizes <- function(size, ratio, assigning) {
  check_size_fits_ratio(size, ratio)
  if (is.null(size) && assigning) 2L * sum(ratio) else as.integer(size)
}

ratio_by_arm <- function(ratio, arms) {
  if (is.null(ratio)) {
    return(rep.int(1L, length(arms)))
  }
  position <- if (is.null(names(ratio))) seq_along(ratio) else match(arms, clean_text(names(ratio)))
  if (length(ratio) != length(arms) || anyNA(position)) {
    abort(
      "design", "The design's `ratio` is ", describe_value(ratio + 0), ", but the arms are ", quoted(arms),
      ". Give one number for each arm, in that order or under those names."
    )
  }
  unname(ratio[position])
}

# The variables of a one-sided formula, whatever joins them.
design_variables <- function(formula, data) {
  if (is.null(formula)) {
    return(list())
  }
  model <- parse_formula(formula, data, "design")
  lapply(model$variables[unique(unlist(model$terms))], evaluate_variable, data, model$environment)
}

read_factors <- function(formula, data, role) {
  variables <- design_variables(formula, data)
  for (i in seq_along(variables)) {
    variables[[i]] <- as_complete_categories(variables[[i]], names(variables)[i], role)
  }
  variables
}

# The rows in order of enrolment. Ties keep the order of the rows.
read_order <- function(formula, data) {
  if (is.null(formula)) {
    return(NULL)
  }
  keys <- lapply(read_factors(formula, data, "the order of enrolment"), as.integer)
  do.call(order, c(unname(keys), method = "radix"))
}

detached_design <- function(design) {
  detach <- function(part) {
    if (inherits(part, "formula")) detached_formula(part) else if (is.list(part)) lapply(part, detach) else part
  }
  design[] <- lapply(design, detach)
  design
}
