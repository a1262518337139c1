#' Learners for `adjust_ml()`
#'
#' Each learner is built into the package, handles continuous and binary outcomes, and tunes itself on its
#' training rows alone. Factors reach it as 0/1 columns.
#'
#' * `learner_glm()`: linear or logistic regression.
#' * `learner_lasso()`: the elastic net, on standardized covariates, which may outnumber the patients.
#' * `learner_kernel()`: a local linear smoother, for up to 30 columns. Its bandwidths for continuous and for
#'   two-valued covariates minimize leave-one-out error. Where data are sparse it falls back on a global line.
#' * `learner_spline()`: additive natural cubic splines, each as smooth as restricted likelihood chooses.
#' * `learner_tree()`: CART, pruned by cross-validation.
#' * `learner_forest()`: a random forest.
#' * `learner_boost()`: gradient-boosted trees. One model is grown for each of `folds` and one on all the rows;
#'   they stop where the held-out loss is least, and are averaged.
#' * `learner_net()`: one hidden layer, direct linear connections, and weight decay.
#' * `learner_stack()`: the weighted average of other learners that has the least cross-validated squared
#'   error. The weights are non-negative and sum to 1.
#'
#' Trees split on at most 256 values of a covariate.
#'
#' @param alpha From 0 (ridge) to 1 (lasso).
#' @param penalty A positive number, on the scale of glmnet's `lambda`; `NULL` cross-validates it.
#' @param folds The number of folds for the learner's own tuning. For boosting, 1 grows all the `trees`.
#' @param knots The most knots in each covariate's spline.
#' @param trees The number of trees; for boosting, the most.
#' @param mtry How many columns each split tries; by default a third of them, and at least their square root.
#' @param min_node In a forest, nodes of this size are not split. Otherwise, the fewest rows in a leaf.
#' @param depth The depth of each boosted tree.
#' @param rate The learning rate, above 0 and at most 1.
#' @param subsample The share of rows that each boosted tree sees.
#' @param size The number of hidden units.
#' @param decay The weight decay, on standardized data; `NULL` chooses it on held-out rows.
#' @param iterations The most steps of the optimizer.
#' @param ... For `learner_stack()`, its members, optionally named; by default a GLM, splines and a forest.
#'   Otherwise it must be empty.
#' @return A `trial_learner`.
#' @family learners
#' @examples
#' learner_forest(trees = 200)
#' learner_stack(learner_lasso(), smooth = learner_spline(), learner_boost())
#' @name learners
NULL

new_learner <- function(type, ...) {
  structure(list(type = type, settings = list(...)), class = "trial_learner")
}

check_learner <- function(learner, name = "learner") {
  check_class(learner, "trial_learner", name, "a learner, such as `learner_forest()`")
}

check_share <- function(value, name) {
  check_number(value, name, "a number above 0 and at most 1", value > 0 && value <= 1)
}

#' @rdname learners
#' @export
learner_glm <- function(...) {
  check_call(...)
  new_learner("glm")
}

#' @rdname learners
#' @export
learner_lasso <- function(alpha = 1, penalty = NULL, folds = 10, ...) {
  check_call(...)
  new_learner(
    "lasso", alpha = check_number(alpha, "alpha", "a number from 0 to 1", alpha >= 0 && alpha <= 1),
    penalty = if (!is.null(penalty)) check_positive(penalty, "penalty"), folds = check_count(folds, "folds", 2L, 1000L)
  )
}

#' @rdname learners
#' @export
learner_kernel <- function(...) {
  check_call(...)
  new_learner("kernel")
}

#' @rdname learners
#' @export
learner_spline <- function(knots = 10, ...) {
  check_call(...)
  new_learner("spline", knots = check_count(knots, "knots", 3L, 100L))
}

#' @rdname learners
#' @export
learner_tree <- function(min_node = 5, folds = 10, ...) {
  check_call(...)
  new_learner("tree", min_node = check_count(min_node, "min_node"), folds = check_count(folds, "folds", 2L, 1000L))
}

#' @rdname learners
#' @export
learner_forest <- function(trees = 500, mtry = NULL, min_node = 5, ...) {
  check_call(...)
  new_learner(
    "forest", trees = check_count(trees, "trees", most = 1000000L),
    mtry = if (!is.null(mtry)) check_count(mtry, "mtry"), min_node = check_count(min_node, "min_node")
  )
}

#' @rdname learners
#' @export
learner_boost <- function(trees = 1000, depth = 3, rate = 0.1, min_node = 5, subsample = 0.5, folds = 5, ...) {
  check_call(...)
  new_learner(
    "boost", trees = check_count(trees, "trees", most = 1000000L), depth = check_count(depth, "depth", most = 30L),
    rate = check_share(rate, "rate"), min_node = check_count(min_node, "min_node"),
    subsample = check_share(subsample, "subsample"), folds = check_count(folds, "folds", most = 1000L)
  )
}

#' @rdname learners
#' @export
learner_net <- function(size = 8, decay = NULL, iterations = 200, ...) {
  check_call(...)
  new_learner(
    "net", size = check_count(size, "size", most = 1000L), decay = if (!is.null(decay)) check_positive(decay, "decay"),
    iterations = check_count(iterations, "iterations", 3L, 1000000L)
  )
}

#' @rdname learners
#' @export
learner_stack <- function(..., folds = 5) {
  members <- if (...length() == 0L) list(learner_glm(), learner_spline(), learner_forest()) else list(...)
  if (length(members) == 1L && is.list(members[[1L]]) && !is.object(members[[1L]]) && length(members[[1L]]) > 0L) {
    members <- members[[1L]]
  }
  lapply(members, check_learner, "...")
  given <- if (is.null(names(members))) character(length(members)) else names(members)
  names(members) <- make.unique(ifelse(nzchar(given), given, vapply(members, learner_name, "")), sep = " ")
  new_learner("stack", members = members, folds = check_count(folds, "folds", 2L, 1000L))
}

learner_name <- function(learner) {
  if (learner$type == "custom") learner$settings$name else learner$type
}

#' @export
format.trial_learner <- function(x, ...) {
  use_plain_settings()
  settings <- x$settings
  if (x$type == "stack") {
    return(paste("a stack of", enumerate(vapply(settings$members, format, ""), most = 20L)))
  }
  shown <- if (x$type != "custom") Filter(Negate(is.null), settings)
  paste0(learner_name(x), if (length(shown) > 0L) paste0(" (", paste(names(shown), "=", shown, collapse = ", "), ")"))
}

#' @export
print.trial_learner <- function(x, ...) {
  use_plain_settings()
  print_fields(c(Learner = format(x)))
  invisible(x)
}
