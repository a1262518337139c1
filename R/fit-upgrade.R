# Objects saved by release 0.1.0, as this one reads them. Their numbers stay as they were stored.

# It kept the request that it had sent to the core, and had one block.
upgrade_fit <- function(old) {
  old <- unclass(old)
  request <- old$request
  sent <- request$estimator
  arm <- new_factor(request$arm, old$arms)
  trial <- new_trial(
    take_rows(arm, request[["unit"]]),
    list(y = sent[["y"]], status = sent[["status"]], name = old$outcome, event = old$event), rows = old$rows,
    covariates = sent$covariates, auxiliary = sent$auxiliary[c("covariates", "by_arm")],
    offset = sent$offset, strata = sent$strata, data = sent$equations$data, missing = unname(old$missing),
    missing_covariates = old$missing_covariates
  )
  # It did not keep the clusters of rows that it dropped.
  cluster <- if (isTRUE(request$clustered)) {
    if (is.null(old$rows)) request[["unit"]] else replace(integer(), old$rows, request[["unit"]])
  }
  design <- request$design
  tiers <- if (is.list(design$scheme)) design$scheme$rerandomization$tiers
  enrolment <- list(
    strata = list(factors = design$factors, code = design$strata), order = design$order,
    tiers = lapply(tiers, function(tier) design$covariates[tier$columns + 1L])
  )
  options <- c(old$options, compact(list(
    distribution = sent$options$family, seed = old$seed, psi = sent$equations$psi,
    jacobian = sent$equations$jacobian,
    start = if (!is.null(sent$start)) stats::setNames(sent$start, sent$equations$names)
  )))
  reading <- new_reading(
    old$estimator, old$estimand, old$treatment, options, new_randomization(arm, cluster, enrolment), list(trial),
    new_blocks()
  )
  upgrade <- function(sampling) upgrade_sampling(sampling, length(old$arms))
  scores <- if (!is.null(old[["test"]])) replace(old[["test"]], "sampling", list(upgrade(old[["test"]]$sampling)))
  fit <- new_fit(
    reading, old$formula, old$design, NULL, upgrade(old$sampling), upgrade(old$unadjusted), scores, old$influence,
    details = NULL, old$warnings, old$version
  )
  own <- setdiff(names(old), c(names(fit), "request", "test"))
  fit[own] <- old[own]
  fit
}

# It had no table of values, and one part of the variance for each arm. With no `bounded`, its intervals stay Wald's.
upgrade_sampling <- function(old, arms) {
  if (is.null(old)) {
    return(NULL)
  }
  list(
    table = lapply(new_value_table(arms, of_pairs = !old$of_arms), `[`, seq_along(old$values)), values = old$values,
    vcov = old$vcov, estimated = TRUE, freedom = list(if (!is.null(old$df)) list(parts = old$arm_squares, df = old$df)),
    truncation = old$truncation
  )
}

# What `compare_arms()` kept beside its table.
upgrade_comparison <- function(old) {
  old$fit$blocks <- new_blocks()
  old$fit["unadjusted"] <- list(upgrade_sampling(old$fit$unadjusted, length(old$fit$arms)))
  old$contrasts$blocks <- 1L
  old
}
