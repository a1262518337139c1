# The methods of a fit of several endpoints, and of its comparison.

#' @export
print.trial_joint_fit <- function(x, digits = 3L, ...) {
  use_plain_settings()
  joint <- check_joint(x)
  matched <- if (is.null(joint[["id"]])) "row" else "identifier"
  print_fields(c(
    Endpoints = enumerate(names(joint$endpoints), most = 50L),
    Trial = paste0(format_count(sum(joint$randomized)), " randomized, and matched between the endpoints by ", matched),
    Design = format(joint$design), Plan = joint[["plan_hash"]], Data = joint[["data_hash"]]
  ))
  for (name in names(joint$endpoints)) {
    fit <- joint$endpoints[[name]]
    cat("\n")
    print_fields(c(
      Endpoint = name, Estimand = describe_target(fit), Patients = describe_patients(fit), describe_missing(fit),
      Model = describe_model(fit), Variance = describe_variance(fit), describe_warnings(fit)
    ))
    cat("\n")
    print_arms(fit, digits)
  }
  cat("\n")
  print_shown(
    if (is.null(joint[["comparison"]])) attempt(without_warnings(compare_arms(x))) else joint$comparison, digits
  )
  invisible(x)
}

#' @export
summary.trial_joint_fit <- function(object, ...) {
  use_plain_settings()
  summary <- list(fit = object, comparison = compare_arms(object, ...), test = test_arms(object))
  structure(summary, class = "summary.trial_joint_fit")
}

#' @export
print.summary.trial_joint_fit <- function(x, digits = 3L, ...) {
  use_plain_settings()
  print(replace(x$fit, "comparison", list(x$comparison)), digits = digits)
  print_tests("All arms equal on every endpoint", x$test, NULL)
  invisible(x)
}

#' @export
nobs.trial_joint_fit <- function(object, ...) {
  vapply(object$endpoints, nobs, 1L)
}

#' @export
tidy.trial_joint_fit <- function(x, ...) {
  use_plain_settings()
  stack_tables(lapply(keyed_fits(check_joint(x)), tidy.trial_fit, ...), key_names)
}

#' @export
glance.trial_joint_fit <- function(x, ...) {
  use_plain_settings()
  cbind(endpoint = names(x$endpoints), stack_tables(lapply(check_joint(x)$endpoints, glance.trial_fit, ...)))
}

# Each endpoint's influence among all the trial's units.
joint_influence_values <- function(joint) {
  of_endpoint <- function(fit, units) {
    own <- influence_values(fit)
    all <- matrix(0, sum(joint$randomized), ncol(own), dimnames = list(joint[["id"]], colnames(own)))
    all[units, ] <- own * nrow(all) / length(units)
    all
  }
  do.call(cbind, unname(Map(of_endpoint, keyed_fits(joint), joint$units)))
}

# The endpoints' own tables; NULL where `x` has lost rows or columns, or has others.
comparison_parts <- function(x) {
  parts <- attr(x, "endpoints")$parts
  if (!is.null(parts) && identical(as.list(stack_tables(parts, key_names)), unclass(x)[names(x)])) parts
}

whole_endpoints <- function(x) {
  parts <- comparison_parts(x)
  if (is.null(parts)) {
    abort("argument", "`x` has lost rows or columns since `compare_arms()` made it. Give the whole result.")
  }
  parts
}

#' @export
print.trial_joint_comparison <- function(x, digits = 3L, ...) {
  use_plain_settings()
  parts <- comparison_parts(x)
  if (is.null(parts)) {
    return(NextMethod())
  }
  rule <- attr(x, "endpoints")$rule
  words <- vapply(parts, function(part) {
    about <- about_comparison(part)
    paste0(describe_method(about), describe_population(about), "; ", describe_sides(about$test))
  }, "")
  print_fields(words)
  family <- if (rule$multiplicity == "none") " are not adjusted for multiplicity." else describe_multiplicity(rule)
  cat("", strwrap(paste0("The ", counted(nrow(x), "test"), sub("^,", " are", family))), "", sep = "\n")
  within <- lapply(parts, function(part) {
    keys <- as.list(part)[intersect(key_names[-1L], names(part))]
    list(Contrast = with_key_labels(keys, part$contrast))
  })
  columns <- stack_columns(Map(c, within, lapply(parts, tested_columns, digits)))
  print_columns(c(list(Endpoint = replace(x$endpoint, duplicated(x$endpoint), "")), columns), 2L)
  invisible(x)
}

#' @export
plot.trial_joint_fit <- function(x, main = NULL, ..., col = NULL) {
  use_plain_settings()
  plot(compare_arms(x, ...), main = main, col = col)
  invisible(x)
}

# The endpoints have their own scales, so each has a panel.
#' @export
plot.trial_joint_comparison <- function(x, main = NULL, ..., col = NULL) {
  parts <- comparison_parts(x)
  if (is.null(parts)) {
    return(NextMethod())
  }
  check_call(...)
  if (length(parts) > 10L) {
    abort("too_large", "One plot holds up to 10 endpoints. Choose some, as in `at = list(endpoint = ...)`.")
  }
  style <- new_style(main, col = col)
  headings <- Map(function(name, part) paste(c(name, plot_title(NULL, part)), collapse = "\n"), names(parts), parts)
  panels <- Map(function(forest, name) {
    replace(forest, "before", list(stats::setNames(forest$before, c(name, names(forest$before)[-1L]))))
  }, lapply(parts, comparison_forest, FALSE), headings)
  old <- graphics::par(c("mfrow", "oma", "cex"))
  on.exit(graphics::par(old))
  graphics::layout(seq_along(panels), heights = 7 + vapply(panels, function(one) nrow(one$rows), 1))
  graphics::par(oma = c(0, 0, 2 * !is.null(main), 0), cex = 0.9)
  lapply(panels, draw_forest, replace(style, "main", list(NULL)))
  graphics::title(main = main, outer = TRUE)
  invisible(x)
}
