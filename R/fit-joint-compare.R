# `compare_arms()` and `test_arms()` of several endpoints. `given` holds the arguments that the user gave.

family_arguments <- c("level", "multiplicity", "sequence")

compare_endpoints <- function(joint, given) {
  of_family <- given[names(given) %in% family_arguments]
  for (name in names(Filter(function(value) any(names(value) %in% names(joint$endpoints)), of_family))) {
    abort("argument", "`", name, "` is the whole family's, and cannot be given by endpoint. Remove its names.")
  }
  planned <- as.list(joint[["compare"]])
  if ("multiplicity" %in% names(of_family)) {
    planned$sequence <- if (identical(of_family$multiplicity, "fixed_sequence")) planned$sequence
  }
  family <- replace(planned, names(of_family), of_family)
  level <- if (is.null(family$level)) common_level(lapply(joint$endpoints, `[[`, "compare")) else family$level
  rule <- check_test("two.sided", level, if (is.null(family$multiplicity)) "none" else family$multiplicity)[-1L]
  parts <- separate_comparisons(joint, given[!names(given) %in% family_arguments], rule$level)
  rows <- rep(seq_along(parts), vapply(parts, row_count, 1L))
  rule$sequence <- check_sequence(family[["sequence"]], rule$multiplicity, length(rows))
  result <- call_family("compare", joint, parts, rule)
  adjusted <- c("p.value", "conf.low", "conf.high")
  for (i in seq_along(parts)) {
    failed <- !is.na(parts[[i]][["reason"]])
    parts[[i]][adjusted] <- lapply(result$columns[adjusted], function(column) replace(column[rows == i], failed, NA))
    attr(parts[[i]], "comparison")$table <- c(parts[[i]])
    attr(parts[[i]], "comparison")$test$multiplicity <- rule$multiplicity
    # The same rule could not be applied to the unadjusted analyses one at a time.
    attr(parts[[i]], "comparison")$fit[c("sampling", "unadjusted")] <- list(NULL)
  }
  structure(
    stack_tables(parts, key_names), vcov = compared_vcov(result),
    endpoints = list(parts = parts, rule = rule, vcov = compared_vcov(result)),
    class = c("trial_joint_comparison", "trial_comparison", "data.frame")
  )
}

test_endpoints <- function(joint, given) {
  for (name in setdiff(names(compact(given)), c("test", "at", "average"))) {
    abort("argument", "The global test of several endpoints takes no `", name, "`. Use `compare_arms()`.")
  }
  given$interval <- check_interval(given[["test"]], "test")
  # Margins, directions and scales belong to the single comparisons.
  joint$endpoints <- lapply(joint$endpoints, function(fit) {
    fit$compare <- compact(as.list(fit[["compare"]])[c("at", "average", "interval")])
    if (has_subgroups(fit) && is.null(fit$compare[["at"]][["subgroup"]])) fit$compare$at$subgroup <- overall
    fit
  })
  parts <- separate_comparisons(joint, given[names(given) != "test"], 0.95)
  table <- new_table(test_columns(call_family("test_globally", joint, parts, list(multiplicity = "none"))))
  all <- list(treatment = joint$endpoints[[1L]]$treatment, outcome = paste(names(parts), collapse = ", "))
  structure(table, test = list(fit = all, context = "test_arms", method = "global test of the endpoints"))
}

# That of the endpoints' plans, which are these `compare`s.
common_level <- function(compares) {
  levels <- unique(unlist(lapply(compares, `[[`, "level")))
  if (length(levels) > 1L) {
    abort(
      "argument", "The endpoints' plans have the levels ", enumerate(levels), ", and a family has one. Give `level`."
    )
  }
  c(levels, 0.95)[1L]
}

# Each chosen endpoint's own comparison, with no allowance for multiplicity.
separate_comparisons <- function(joint, given, level) {
  fits <- keyed_fits(joint)
  at <- given[["at"]]
  if (!is_by_endpoint(at, "at", names(fits))) {
    at <- check_at(at)
    for (name in setdiff(at[["endpoint"]], names(fits))) {
      abort("argument", "`at` asks for the `endpoint` ", quoted(name), ", and there are ", quoted(names(fits)), ".")
    }
    chosen <- if (is.null(at[["endpoint"]])) fits else fits[names(fits) %in% at[["endpoint"]]]
    keys <- lapply(chosen, function(fit) c(names(fit$blocks$keys), specification_of(fit)$several))
    lapply(names(at), check_key_name, unique(unlist(keys)))
    given$at <- lapply(keys, function(own) as.list(at)[setdiff(intersect(names(at), own), "endpoint")])
  } else {
    chosen <- fits
  }
  if (is_string(given[["average"]]) && is.null(names(given$average))) {
    has_key <- vapply(chosen, function(fit) identical(run_key(fit), given$average), NA)
    if (any(has_key)) given$average <- lapply(chosen[has_key], run_key)
  }
  given <- Map(values_by_endpoint, given, names(given), list(names(fits)))
  Map(function(fit, name) {
    saying_where(paste("For the endpoint", backticked(name)), {
      own <- own_arguments(fit, compact(lapply(given, `[[`, name)))
      do.call(function(...) compare_arms(fit, level = level, ...), own)
    })
  }, chosen, names(chosen))
}

is_by_endpoint <- function(value, argument, endpoints) {
  if (argument == "at") {
    return(is.list(value) && length(names(value)) > 0L && all(vapply(value, is.list, NA)))
  }
  # A vector of weights is named by arm.
  is_weights <- argument == "scale" && is.numeric(value)
  length(names(value)) > 0L && !is_weights && (is.list(value) || argument != "null" || any(names(value) %in% endpoints))
}

# A list with the value of each endpoint that has one.
values_by_endpoint <- function(value, argument, endpoints) {
  if (is_by_endpoint(value, argument, endpoints)) {
    if (!all(names(value) %in% endpoints) || anyDuplicated(names(value)) > 0L) {
      abort(
        "argument", "`", argument, "` names ", quoted(names(value)), ". Name each of its endpoints once, from among ",
        quoted(endpoints), "."
      )
    }
    return(as.list(value))
  }
  if (argument == "null" && length(names(value)) == 1L && !grepl(" (-|/|vs) ", names(value))) {
    abort("argument", "`null` names ", quoted(names(value)), ", and the endpoints are ", quoted(endpoints), ".")
  }
  is_several <- length(value) > 1L && is.null(names(value)) && !(argument == "scale" && is.numeric(value))
  if (is_several && (length(value) != length(endpoints) || is.function(value))) {
    refuse_argument(argument, paste("one value, or values for the endpoints", quoted(endpoints)), value)
  }
  stats::setNames(if (is_several) as.list(value) else rep(list(value), length(endpoints)), endpoints)
}

# The arguments of one fit's comparison: those that are `given`, and otherwise its plan's.
own_arguments <- function(fit, given) {
  planned <- as.list(fit[["compare"]])
  planned <- planned[!names(planned) %in% family_arguments]
  if (!is.null(given[["scale"]]) && !is.null(planned$scale) && !identical(given$scale, planned$scale)) {
    if (is.null(given[["null"]]) && any(planned$null != no_effect(planned$scale))) {
      abort("argument", "Its plan's margin is on another scale than `scale`. Give `null` too.")
    }
    planned$null <- NULL
  }
  at <- check_at(given[["at"]])
  # A new choice of subgroups replaces the old one whole.
  kept <- setdiff(names(planned[["at"]]), if (any(c("subgroup", "level") %in% names(at))) c("subgroup", "level"))
  given$at <- if (length(c(at, kept)) > 0L) replace(as.list(planned[["at"]])[kept], names(at), at)
  replace(planned[names(planned) != "at"], names(given), given)
}

# One comparison as the core takes it, on the fit's values before any average.
endpoint_request <- function(fit, comparison, rule, guard) {
  about <- about_comparison(comparison)
  test <- replace(about$test, names(rule), rule)
  list(
    sampling = fit$sampling, average = about$contrasts[["average"]],
    comparison = comparison_request(about$fit, about$contrasts, test, guard)
  )
}

call_family <- function(task, joint, parts, rule) {
  guard <- new_guard()
  widths <- vapply(joint$endpoints, function(fit) length(fit$sampling$values), 1L)
  kept <- rep(names(widths), widths) %in% names(parts)
  endpoints <- Map(endpoint_request, joint$endpoints[names(parts)], parts, list(rule), list(guard))
  request <- list(endpoints = unname(endpoints), vcov = joint$all_vcov[kept, kept, drop = FALSE])
  call_core(task, request, list(outcome = paste(names(parts), collapse = "` or `")), guard)
}
