# A design together with the data, as the core needs it.

# A function that resolves the design on data. What does not depend on the data is checked once.
design_resolver <- function(design, arms, assigning = FALSE) {
  # Without its class, a list's fields are read without a search for methods.
  design <- unclass(check_design(design))
  declared <- detached_design(design)
  ratio <- ratio_by_arm(design$ratio, arms)
  check_fits_ratio(design, ratio)
  allocation <- list(
    ratio = if (is.null(design$ratio)) ratio else lowest_terms(ratio), ratio_stated = !is.null(design$ratio)
  )
  sizes <- as.integer(if (is.null(design[["size"]]) && assigning) 2L * sum(ratio) else design[["size"]])
  variables <- if (is.null(design$strata)) list() else formula_variables(design$strata)
  # `like` is a design that has been resolved on the same strata and units.
  function(data, clusters = NULL, like = NULL) {
    factors <- if (is.null(like)) read_strata(variables, environment(design$strata), data, clusters) else like$factors
    units <- if (is.null(clusters)) row_count(data) else length(clusters$first)
    enrolment <- list(
      strata = if (is.null(like)) joint_levels(factors, units) else like$request$strata,
      order = if (!is.null(design$order)) read_order(design$order, data, clusters)
    )
    rule <- switch(design$type,
      simple = list(scheme = "simple"),
      block = list(scheme = list(block = list(sizes = sizes))),
      coin = list(scheme = list(coin = design["p"])),
      urn = list(scheme = list(urn = design[c("alpha", "beta")])),
      minimization = minimization_rule(design, factors),
      rerandomization = rerandomization_rule(design, data, arms, clusters, sizes)
    )
    list(declared = declared, request = c(allocation, enrolment, rule), factors = factors)
  }
}

read_strata <- function(variables, environment, data, clusters) {
  factors <- read_factors(variables, environment, data, "a stratum")
  if (is.null(clusters)) factors else Map(per_cluster, factors, names(factors), MoreArgs = list(clusters = clusters))
}

minimization_rule <- function(design, factors) {
  weights <- if (is.null(design$weights)) rep(1, length(factors)) else design$weights
  options <- list(p = design$p, weights = weights / sum(weights), measure = design$imbalance, reruns = design$reruns)
  list(scheme = list(minimization = options), factors = lapply(factors, as.integer))
}

uses_blocks <- function(design) {
  design$type == "block" || (design$type == "rerandomization" && length(c(design$strata, design$size)) > 0L)
}

rerandomization_rule <- function(design, data, arms, clusters, sizes) {
  if (length(arms) != 2L) {
    abort("design", "Rerandomization is for two arms, and there are ", length(arms), ". Use another design.")
  }
  by_tier <- lapply(design$covariates, balanced_columns, data)
  columns <- unlist(by_tier, recursive = FALSE)
  columns <- columns[!duplicated(names(columns))]
  if (!is.null(clusters)) {
    columns <- lapply(columns, function(column) as.vector(rowsum(column, clusters$code)) / tabulate(clusters$code))
  }
  limit <- if (is.null(design$threshold)) "acceptance" else "threshold"
  tiers <- lapply(seq_along(by_tier), function(i) {
    list(
      columns = match(names(by_tier[[i]]), names(columns)) - 1L,
      distance = tier_distance(design$distance[[i]], names(by_tier[[i]])),
      limit = stats::setNames(list(design[[limit]][i]), limit)
    )
  })
  options <- list(tiers = tiers, blocked = uses_blocks(design), sizes = sizes, max_draws = design$max_draws + 0)
  list(scheme = list(rerandomization = options), covariates = columns)
}

balanced_columns <- function(formula, data) {
  model <- remember(formula_key(formula, data, "covariates"), {
    split_by_treatment(parse_formula(formula, data, "covariates"), NULL, required = FALSE)
  })
  values <- Map(function(variable, name) {
    value <- as_covariate(evaluate_variable(variable, data, environment(formula)), name)
    if (anyNA(unclass(value))) {
      abort(
        "missing", "The rerandomization covariate `", name, "` is missing in ", which_rows(missing_rows(value)),
        ". Give it the values that the randomization uses."
      )
    }
    value
  }, model$variables, names(model$variables))
  model_columns(values, model, nrow(data), most = 200L)$columns
}

tier_distance <- function(distance, columns) {
  if (!is.matrix(distance)) {
    return(distance)
  }
  if (nrow(distance) != length(columns)) {
    abort("design", "The matrix given as `distance` needs one row and column for each of ", backticked(columns), ".")
  }
  if (setequal(colnames(distance), columns)) {
    distance <- distance[columns, columns]
  }
  list(matrix = as.vector(distance))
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
formula_variables <- function(formula, data = NULL) {
  remember(formula_key(formula, data), {
    model <- parse_formula(formula, data, "design")
    model$variables[unique(unlist(model$terms))]
  })
}

detached_design <- function(design) {
  design <- unclass(design)
  for (part in c("strata", "order")) {
    if (!is.null(design[[part]])) {
      design[[part]] <- detached_formula(design[[part]])
    }
  }
  if (!is.null(design$covariates)) {
    design$covariates <- lapply(design$covariates, detached_formula)
  }
  class(design) <- "trial_design"
  design
}
