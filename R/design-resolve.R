# A design together with the data: who was randomized, in what order and strata, and to what.

# What does not depend on the data is checked once.
design_rule <- function(design, arms, assigning = FALSE) {
  design <- unclass(check_design(design))
  ratio <- ratio_by_arm(design$ratio, arms)
  check_fits_ratio(design, ratio)
  sizes <- as.integer(if (is.null(design[["size"]]) && assigning) 2L * sum(ratio) else design[["size"]])
  variables <- if (is.null(design$strata)) list() else formula_variables(design$strata)
  list(
    design = design, arms = arms, sizes = sizes, strata = variables,
    ratio = list(parts = if (is.null(design$ratio)) ratio else lowest_terms(ratio), stated = !is.null(design$ratio))
  )
}

# The units' `factors`, and the `code` of their joint levels.
read_design_strata <- function(rule, data, clusters) {
  factors <- read_factors(rule$strata, environment(rule$design$strata), data, "a stratum")
  if (!is.null(clusters)) {
    factors <- Map(per_cluster, factors, names(factors), MoreArgs = list(clusters = clusters))
  }
  units <- if (is.null(clusters)) row_count(data) else length(clusters$first)
  list(factors = factors, code = joint_levels(factors, units))
}

# The units as the design sees them. `tiers` holds the columns that rerandomization balances.
read_enrolment <- function(rule, data, clusters, strata = read_design_strata(rule, data, clusters)) {
  design <- rule$design
  list(
    strata = strata, order = if (!is.null(design$order)) read_order(design$order, data, clusters),
    tiers = if (!is.null(design$covariates)) lapply(design$covariates, balanced_columns, data, clusters)
  )
}

# `arm` is each randomized unit's. Where the units are clusters, `cluster` is each row's, and they have `labels`.
new_randomization <- function(arm, cluster, enrolment, labels = NULL) {
  list(arm = arm, cluster = cluster, enrolment = enrolment, labels = labels)
}

# `arm` is each row's.
randomization_of <- function(arm, treatment, clusters, enrolment) {
  if (!is.null(clusters)) arm <- per_cluster(arm, treatment, clusters)
  new_randomization(arm, clusters$code, enrolment, clusters$labels)
}

design_request <- function(rule, enrolment) {
  design <- rule$design
  scheme <- switch(design$type,
    simple = "simple",
    block = list(block = list(sizes = rule$sizes)),
    coin = list(coin = design["p"]),
    urn = list(urn = design[c("alpha", "beta")]),
    minimization = list(minimization = minimization_options(design, length(rule$strata))),
    rerandomization = list(rerandomization = rerandomization_options(rule, enrolment$tiers))
  )
  list(
    scheme = scheme, ratio = rule$ratio, strata = enrolment$strata$code, order = enrolment$order,
    factors = if (design$type == "minimization") enrolment$strata$factors, covariates = all_balanced(enrolment$tiers)
  )
}

minimization_options <- function(design, factors) {
  weights <- if (is.null(design$weights)) rep(1, factors) else design$weights
  list(p = design$p, weights = weights / sum(weights), measure = design$imbalance, reruns = design$reruns)
}

uses_blocks <- function(design) {
  design$type == "block" || (design$type == "rerandomization" && length(c(design$strata, design$size)) > 0L)
}

rerandomization_options <- function(rule, tiers) {
  design <- rule$design
  if (length(rule$arms) != 2L) {
    abort("design", "Rerandomization is for two arms, and there are ", length(rule$arms), ". Use another design.")
  }
  columns <- names(all_balanced(tiers))
  limit <- if (is.null(design$threshold)) "acceptance" else "threshold"
  criteria <- lapply(seq_along(tiers), function(i) {
    list(
      columns = match(names(tiers[[i]]), columns) - 1L,
      distance = tier_distance(design$distance[[i]], names(tiers[[i]])),
      limit = stats::setNames(list(design[[limit]][i]), limit)
    )
  })
  list(tiers = criteria, blocked = uses_blocks(design), sizes = rule$sizes, max_draws = as.double(design$max_draws))
}

# The columns of all the tiers, each once.
all_balanced <- function(tiers) {
  columns <- unlist(tiers, recursive = FALSE)
  if (length(tiers) > 1L) columns[!duplicated(names(columns))] else columns
}

# A cluster has its rows' means.
balanced_columns <- function(formula, data, clusters) {
  model <- remember("balanced", formula_key(formula, data), {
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
  columns <- model_columns(values, model, nrow(data), most = 200L)$columns
  if (is.null(clusters)) {
    return(columns)
  }
  lapply(columns, function(column) as.vector(rowsum(column, clusters$code)) / tabulate(clusters$code))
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

detached_design <- function(design) {
  for (part in c("strata", "order")) {
    if (!is.null(design[[part]])) {
      design[[part]] <- detached_formula(design[[part]])
    }
  }
  if (!is.null(design$covariates)) {
    design$covariates <- lapply(design$covariates, detached_formula)
  }
  design
}
