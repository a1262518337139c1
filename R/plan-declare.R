#' Fix an analysis before unblinding
#'
#' A plan holds an estimator with every one of its arguments, the defaults and the seed included, and the
#' comparison to make. Printing it gives a paragraph for a statistical analysis plan. `run_plan()` gives
#' results identical to those of the direct call.
#'
#' @param estimator The name of an estimator without its `adjust_`: `"linear"`, `"glm"`, `"ml"`, `"mixed"`,
#'   `"repeated"`, `"imputed"`, `"ordinal"`, `"wins"`, `"survival"`, `"hazard"`, `"incidence"`, `"recurrent"`, `"mh"`
#'   or `"custom"`.
#' @param formula,treatment As for that estimator; `"custom"` takes no formula. A formula that calls only the
#'   functions listed in [write_plan()] can see nothing but those, the data, and the constants that it names, such
#'   as a cutoff. Those are fixed now.
#' @param ... The estimator's other arguments, by name. They are checked now, and so are the formulas. With
#'   a binary outcome, give `event`. With no `design`, the trial is
#'   taken to be simply randomized. With no `seed`, one is drawn now.
#' @param compare A named list of arguments for [compare_arms()].
#' @param records A one-sided formula that is `TRUE` for the rows to read, such as
#'   `~ PARAMCD == "ACTOT" & AVISIT == "Week 24"`. It should leave one row for each patient randomized, since the design
#'   sees no others. To analyse only some of those patients, give the estimator's `population`.
#' @param plan A `trial_plan`.
#' @param data A data frame; or for a [joint_plan()], a list of them by endpoint.
#' @return `analysis_plan()` returns a `trial_plan`. `run_plan()` returns a [trial_fit] that also has the planned
#'   `comparison`, and two SHA-256 hashes: `plan_hash`, of the plan's file as [write_plan()] writes it, and
#'   `data_hash`, of the values, labels and contrasts of the columns that the plan names, in its `records`.
#'   It is the same for text
#'   and its factor, so it cannot see a type or a unit that an expression such as `as.numeric()` depends on. A plan
#'   that cannot be written has a `plan_hash` of `NA`.
#'   A fit of hazards or wins also has the planned `test`, as [test_arms()] gives it. With two arms and no margin, its
#'   `p.value` is for the plan's `alternative`.
#' @family plans and simulations
#' @examples
#' plan <- analysis_plan("glm", status ~ rx + age + extent, "rx", design = design_block(~ node4),
#'                       family = binomial(), compare = list(scale = "ratio", multiplicity = "max_t"))
#' plan
#' run_plan(plan, subset(survival::colon, etype == 2))
#' @export
analysis_plan <- function(estimator, formula, treatment, ..., compare = list(), records = NULL) {
  check_call(.optional = "formula")
  estimator <- check_choice(estimator, estimator_names(), "estimator")
  specification <- specification_of(list(estimator = estimator))
  for (i in which(nzchar(...names()))) force_argument(...elt(i), ...names()[i])
  given <- c(if (!missing(formula)) list(formula = formula), list(treatment = treatment), list(...))
  arguments <- with_defaults(given, specification$fun, "data")
  if ("seed" %in% names(arguments)) {
    arguments$seed <- resolve_seed(arguments$seed)
  }
  options <- check_without_data(estimator, arguments)$options
  # These are kept as they were checked.
  checked <- intersect(c("event", "population"), names(arguments))
  arguments[checked] <- options[checked]
  records <- check_condition(force_argument(records, "records"), "records")
  plan <- list(
    estimator = estimator, arguments = map_formulas(specification$plan_arguments(arguments), confine_formula),
    design_given = "design" %in% names(given), compare = plan_comparison(compare, specification, options),
    version = plan_version
  )
  plan$records <- map_formulas(records, confine_formula)
  check_plan_runs(structure(plan, class = "trial_plan"))
}

check_plan <- function(plan) {
  check_class(plan, "trial_plan", "plan", "the result of `analysis_plan()` or `read_plan()`")
  if (!is.null(plan[["version"]])) {
    return(plan)
  }
  # Release 0.1.0 saved its own list of the functions in reach.
  plan$arguments <- map_formulas(
    plan$arguments, function(formula) if (is_confined(formula)) in_plan(formula) else formula
  )
  as_plan_version_1(plan)
}

# Version 1 had only Wald's interval, and did not record it. Nor had it an `event`.
as_plan_version_1 <- function(plan) {
  plan$arguments$event <- NULL
  plan$compare["interval"] <- list("wald")
  plan$version <- 1L
  plan
}

# As release 0.2.0 would have made it, and so with no correction for skewness.
as_plan_version_2 <- function(plan) {
  if (is_joint(plan)) plan$endpoints <- lapply(plan$endpoints, as_plan_version_2)
  replace(plan, "version", min(plan$version, 2L))
}

# Every argument of `fun` but `omitted`, in its order, with the defaults of those not given.
with_defaults <- function(given, fun, omitted) {
  defaults <- formals(fun)
  defaults <- defaults[!names(defaults) %in% c(omitted, "...")]
  names <- if (is.null(names(given))) character(length(given)) else names(given)
  unknown <- !names %in% names(defaults) | duplicated(names)
  if (any(unknown)) {
    refuse_dots(names[unknown], names(defaults))
  }
  lapply(stats::setNames(nm = names(defaults)), function(name) {
    if (name %in% names) {
      return(given[[name]])
    }
    if (is.name(defaults[[name]])) {
      abort("argument", "The argument `", name, "` is missing, and has no default.")
    }
    value <- eval(defaults[[name]], environment(fun))
    if (is.character(value)) value[1L] else value
  })
}

plan_comparison <- function(compare, specification, options) {
  if (!is.list(compare)) {
    refuse_argument("compare", "a named list of arguments for `compare_arms()`", compare)
  }
  compare <- with_defaults(compare, compare_arms, "fit")
  scales <- allowed_scales(specification)
  if (!is_numbers(compare$scale, several = TRUE) && !is.function(compare$scale)) {
    compare$scale <- if (is.null(compare$scale)) scales[1L] else check_choice(compare$scale, scales, "scale")
  }
  compare["reference"] <- list(check_reference(compare$reference))
  # A function's null value is its own at equal arms, which takes the arms.
  if (!is.null(compare$null) || !is.function(compare$scale)) {
    null <- if (is.null(compare$null)) no_effect(compare$scale) else check_number(compare$null, "null", several = TRUE)
    compare$null <- stats::setNames(null, check_contrast_names(names(compare$null), "null"))
  }
  check_choice(compare$pairs, c("reference", "all"), "pairs")
  check_flag(compare$log_interval, "log_interval")
  interval <- resolve_interval(compare$interval, compare$scale, compare$log_interval)
  if (identical(interval, "score")) check_planned_score(compare, specification, options)
  compare["at"] <- list(check_at(compare[["at"]]))
  check_average(compare[["average"]], run_key_of(specification))
  test <- check_test(compare$alternative, compare$level, compare$multiplicity)
  compare$sequence <- check_sequence(compare$sequence, test$multiplicity)
  compare
}

check_planned_score <- function(compare, specification, options) {
  if (!is.null(specification$pairs[["by_strata"]])) {
    if (endsWith(compare$scale, "odds_ratio")) abort("no_stratified_score", no_odds_score)
  } else if (!allows_score(specification, options) || !is.null(compare[["average"]])) {
    abort("no_score", score_conditions, ". Leave `interval` out of `compare`.")
  }
}

# As `resolve_contrasts()` will have them, but for the arms.
planned_contrasts <- function(plan) {
  c(plan$compare[c("scale", "interval")], list(by_strata = specification_of(plan)$pairs[["by_strata"]]))
}

# Applies `fun` to every formula among the arguments, those of the design too.
map_formulas <- function(value, fun) {
  if (inherits(value, "formula")) {
    return(fun(value))
  }
  if (is.list(value) && (!is.object(value) || inherits(value, "trial_design"))) {
    value[] <- lapply(value, map_formulas, fun)
  }
  value
}

# Those formulas, as a list.
all_formulas <- function(value) {
  if (inherits(value, "formula")) {
    return(list(value))
  }
  if (is.list(value) && (!is.object(value) || inherits(value, "trial_design"))) {
    unlist(lapply(unname(unclass(value)), all_formulas), recursive = FALSE)
  }
}

plan_formulas <- function(plan) {
  if (is_joint(plan)) {
    return(unlist(lapply(unname(plan$endpoints), plan_formulas), recursive = FALSE))
  }
  all_formulas(list(plan$arguments, plan[["records"]]))
}

column_arguments <- c("cluster", "id", "visit", "intercurrent", "delta", "terminal")

# The columns that a plan may name; NULL where it can read any.
plan_columns <- function(plan) {
  arguments <- plan$arguments
  in_formulas <- unlist(lapply(plan_formulas(plan), all.vars))
  named <- Filter(is.character, arguments[names(arguments) %in% column_arguments])
  subjects <- if (takes_long_data(specification_of(plan)) && is.null(arguments[["id"]])) c("USUBJID", "usubjid")
  used <- c(arguments$treatment, unlist(named, use.names = FALSE), subjects, in_formulas)
  if (!is.null(arguments[["formula"]])) unique(used)
}
