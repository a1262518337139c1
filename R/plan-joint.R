#' Fix the analysis of several endpoints
#'
#' Joins the plans of a trial's endpoints under one multiplicity rule. Each keeps its own estimator, records,
#' population, scale, margin and direction. The result can be printed, written, run and simulated as any plan can.
#'
#' [run_plan()] takes one data frame for all the endpoints, or a list of them named by endpoint. It returns a
#' [joint_fit()] with the planned `comparison` and both hashes.
#'
#' @param ... The results of [analysis_plan()], each under its endpoint's name, in the order of testing. They have one
#'   design, and no multiplicity rule of their own.
#' @param compare A named list of `multiplicity`, `level` and `sequence`, as [compare_arms()] takes them. The level is
#'   by default the endpoints' own.
#' @return A `trial_plan`.
#' @family plans and simulations
#' @examples
#' endpoint <- function(records) {
#'   analysis_plan("hazard", Surv(time, status) ~ rx + extent + node4, "rx", id = "id",
#'                 records = records, compare = list(alternative = "less"))
#' }
#' plan <- joint_plan(recurrence = endpoint(~ etype == 1), death = endpoint(~ etype == 2),
#'                    compare = list(multiplicity = "max_t", level = 0.975))
#' run_plan(plan, survival::colon)$comparison
#' @export
joint_plan <- function(..., compare = list()) {
  plans <- lapply(
    named_endpoints(..., .class = "trial_plan", .example = "joint_plan(death = plan1, score = plan2)"), check_plan
  )
  if (!is.list(force_argument(compare, "compare"))) {
    refuse_argument("compare", "a named list of `multiplicity`, `level` and `sequence`", compare)
  }
  own <- lapply(plans, `[[`, "compare")
  compare <- with_defaults(compare, function(level = NULL, multiplicity = "none", sequence = NULL) NULL, NULL)
  level <- if (is.null(compare$level)) common_level(own) else compare$level
  rule <- check_test("two.sided", level, compare$multiplicity)[-1L]
  rule$sequence <- check_sequence(compare$sequence, rule$multiplicity)
  for (name in names(plans)) {
    if (own[[name]]$multiplicity != "none" || !own[[name]]$level %in% c(0.95, rule$level)) {
      abort(
        "argument", "The plan of `", name,
        "` has its own `multiplicity` or `level`. Give those to `joint_plan()` alone."
      )
    }
    designs <- vapply(plans[c(1L, match(name, names(plans)))], plan_design_words, "")
    if (designs[1L] != designs[2L]) {
      abort(
        "different_designs", "The plan of `", names(plans)[1L], "` declares ", designs[1L], "; but that of `", name,
        "` declares ", designs[2L], ". A trial has one `design`, so give it to every plan."
      )
    }
  }
  is_rerandomized <- plans[[1L]]$arguments$design$type == "rerandomization"
  if (is_rerandomized && length(plans) > 1L && rule$multiplicity %in% c("max_t", "scheffe")) {
    stop(core_condition("error", "no_joint_law", list()))
  }
  structure(
    list(endpoints = plans, compare = rule, version = plan_version), class = c("trial_joint_plan", "trial_plan")
  )
}

plan_design_words <- function(plan) {
  design <- if (plan$design_given) format(plan$arguments$design) else "no design"
  paste0(design, if (!is.null(plan$arguments[["cluster"]])) ", of clusters")
}

#' @export
format.trial_joint_plan <- function(x, ...) {
  use_plain_settings()
  rule <- x$compare
  family <- if (rule$multiplicity == "none") " are not adjusted for multiplicity." else describe_multiplicity(rule)
  endpoints <- vapply(x$endpoints, function(plan) {
    plan$compare$level <- rule$level
    plan_text(plan, in_family = TRUE)
  }, "")
  c(
    paste0(
      "The endpoints are ", enumerate(names(endpoints), most = 50L), ". Their tests", sub("^,", " are", family),
      " The level is ", signif(1 - rule$level, 6L), ". The rows of the table run by endpoint, and then by contrast.",
      if (any(vapply(x$endpoints, function(plan) !is.null(specification_of(plan)$test_words), NA))) {
        " Hazard ratios and wins enter by Wald's tests, and not by their rank tests."
      }
    ),
    paste0("Endpoint ", names(endpoints), ". ", endpoints)
  )
}

run_joint_plan <- function(plan, data) {
  names <- names(plan$endpoints)
  if (is.data.frame(force_argument(data, "data"))) {
    data <- stats::setNames(rep(list(data), length(names)), names)
  }
  if (!is.list(data) || length(data) != length(names) || !setequal(names(data), names)) {
    refuse_argument("data", paste("a data frame, or a list of them named", quoted(names)), data)
  }
  fits <- lapply(stats::setNames(nm = names), function(name) {
    saying_where(paste("For the endpoint", backticked(name)), run_plan(plan$endpoints[[name]], data[[name]]))
  })
  fit <- compared_as_planned(do.call(joint_fit, fits), plan)
  fit$plan_hash <- plan_hash(plan)
  fit$data_hash <- hash_bytes(charToRaw(paste(vapply(fits, `[[`, "", "data_hash"), collapse = "")))
  fit
}

compared_as_planned <- function(joint, plan) {
  joint$compare <- plan$compare
  # Each endpoint's own comparison has raised its warnings.
  joint$comparison <- without_warnings(compare_arms(joint))
  joint
}

joint_plan_document <- function(plan) {
  endpoints <- Map(
    function(name, own) list(name = enc2utf8(name), plan = plan_document(own)), names(plan$endpoints), plan$endpoints
  )
  list(
    format = "trialadjust plan", version = plan$version, endpoints = unname(endpoints),
    compare = lapply(plan$compare, encode_value)
  )
}

decode_joint_plan <- function(document) {
  fields <- c("format", "version", "endpoints", "compare")
  check_fields(document, fields, "the top level", fields)
  endpoints <- lapply(as.list(document$endpoints), check_fields, c("name", "plan"), "an endpoint", c("name", "plan"))
  names <- vapply(endpoints, function(endpoint) check_column_name(endpoint$name, "name"), "")
  if ("compare" %in% names) {
    abort("plan", "In the plan file, an endpoint is named \"compare\". Rename it.")
  }
  plans <- stats::setNames(lapply(endpoints, function(endpoint) decode_plan(endpoint$plan)), names)
  compare <- decode_fields(check_fields(document$compare, family_arguments, "`compare`"))
  do.call(joint_plan, c(plans, list(compare = compare)))
}
