#' Fit again with a change
#'
#' Calls the fit's estimator again, with the arguments that it was given and any that are changed here. As with [lm()],
#' those are looked up by the names that the first call used. It is an error if one that is not among the changes
#' has come to hold something else. The formula is the fit's own, and a random estimator keeps its `seed`.
#'
#' @param object A [trial_fit] from an `adjust_*()` function.
#' @param formula. Changes to the formula, as in [update.formula()].
#' @param ... Arguments of the estimator, by name. `NULL` restores one's default.
#' @param evaluate `FALSE` returns the call, and does not run it.
#' @return The new [trial_fit].
#' @family methods of a fit
#' @examplesIf requireNamespace("MASS", quietly = TRUE)
#' fit <- adjust_linear(Postwt ~ Treat, MASS::anorexia, "Treat")
#' update(fit, . ~ . + Prewt, variance = "model")
#' @importFrom stats update
#' @export
update.trial_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  use_plain_settings()
  fit <- check_unpooled(check_fit(object), "update()")
  if (is.null(fit[["call"]])) {
    abort(
      "no_call", "This fit keeps no call, since it came from a plan, another function or version 0.1.0. Make a new ",
      "plan, or call `adjust_", fit$estimator, "()`."
    )
  }
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  known <- setdiff(names(formals(specification_of(fit)$fun)), "...")
  names <- c(names(changes), character(length(changes)))[seq_along(changes)]
  if (!all(names %in% known)) refuse_dots(names[!names %in% known], known)
  caller <- parent.frame()
  if (!missing(formula.)) {
    changes$formula <- updated_formula(fit, formula., caller)
  } else if (!is.null(fit[["formula"]]) && is.null(changes[["formula"]])) {
    changes$formula <- structure(fit$formula, .Environment = caller)
  }
  call <- updated_call(fit, changes)
  if (!check_flag(evaluate, "evaluate")) {
    return(call)
  }
  refit <- eval(call, caller)
  check_unchanged(fit, refit, names(changes))
  refit
}

updated_formula <- function(fit, change, environment) {
  check_class(force_argument(change, "formula.", ". ~ . + x"), "formula", "formula.", "a formula, such as `. ~ . + x`")
  formula <- formula.trial_fit(fit)
  if ("." %in% all.vars(formula)) formula <- formula(formula_terms(formula, fit$source$data))
  formula <- as_user_code(stats::update.formula(formula, change), "Updating the formula", "formula")
  structure(formula, .Environment = environment)
}

updated_call <- function(fit, changes) {
  arguments <- as.list(fit$call)[-1L]
  # A loop or `do.call()` leaves no name to look up.
  is_lost <- vapply(arguments, function(value) any(grepl("^(\\.not_kept|\\.\\.[0-9]+)$", all.names(value))), NA)
  kept <- compact(c(fit[c("formula", "treatment", "design")], list(seed = fit[["seed"]])))
  restored <- intersect(c(names(arguments)[is_lost], "seed"), names(kept))
  arguments[restored] <- kept[restored]
  for (name in setdiff(names(arguments)[is_lost], c(restored, names(changes)))) {
    abort("no_call", "The first call did not give `", name, "` by a name that can be looked up. Give it to `update()`.")
  }
  arguments[names(changes)] <- changes
  as.call(c(call("::", quote(trialadjust), as.name(paste0("adjust_", fit$estimator))), compact(arguments)))
}

check_unchanged <- function(fit, refit, changed) {
  differing <- function(values) {
    before <- values(fit)
    after <- values(refit)
    Filter(function(name) !identical(before[[name]], after[[name]]), intersect(names(before), names(after)))
  }
  # These choose the rows or fill them in, and so change the columns too.
  reshaping <- c("data", "treatment", "population", "missing_outcome", "missing_covariates", "visit", "id")
  names <- setdiff(differing(given_values), changed)
  if (!"data" %in% changed) names <- c(names, differing(function(fit) fit[["source"]]$data))
  if (!any(reshaping %in% changed)) {
    names <- c(names, differing(function(fit) list(population = fit$trials[[1L]]$members)))
    with_outcome <- !any(c("event", "cause", "terminal", "better", "margin") %in% changed)
    if (identical(fit$rows, refit$rows)) names <- c(names, differing(function(fit) analysed_values(fit, with_outcome)))
    if (!"subgroups" %in% changed) {
      names <- c(names, differing(function(fit) list(subgroups = lapply(fit$trials[-1L], `[[`, "members"))))
    }
    if (!"design" %in% changed && !"cluster" %in% changed) {
      names <- c(names, differing(function(fit) list(design = fit$randomization$enrolment)))
    }
  }
  for (name in names) {
    abort(
      "data", "`", name,
      "` is not what it was when the fit was made, since a name in the call now holds something else. ",
      "Give that argument, or `data`, to `update()`."
    )
  }
}

# What the formulas' variables came to, by name.
analysed_values <- function(fit, with_outcome) {
  trial <- fit$trials[[1L]]
  outcome <- trial$outcome[c("y", "status", "intervals", "patients")]
  terms <- if (!is.null(fit[["formula"]])) as.list(attr(formula_terms(fit$formula, fit$source$data), "variables"))[-1L]
  special <- function(kind) paste(Filter(function(term) called_function(term) == kind, terms), collapse = " + ")
  values <- list(if (with_outcome) outcome, trial$offset, as.vector(trial$strata))
  named <- stats::setNames(values, c(paste(fit$outcome, collapse = ""), special("offset"), special("strata")))
  c(compact(named), trial$covariates$columns, trial$auxiliary$covariates$columns)
}

# What a fit keeps of the arguments that its call named, as text.
given_values <- function(fit) {
  options <- c(fit$options, list(treatment = fit$treatment, design = format(fit$design)))
  lapply(options[intersect(names(fit$call), names(options))], deparse)
}
