#' Use any R functions as a learner
#'
#' The functions run on R's own thread, one call at a time. Each call gets a seed of its own from the
#' analysis, so random learners are reproducible, and R's random stream is left as it was.
#'
#' @param fit A function of `x`, a numeric matrix with column names, and `y`, a numeric vector (0 or 1 for a
#'   binary outcome). It returns a model. It is not called where `y` is constant.
#' @param predict A function of that model and a matrix like `x`. It returns one finite number for each row:
#'   a mean, or a probability.
#' @param name A string that names the learner in reports and errors.
#' @param ... Must be empty.
#' @return A `trial_learner`, for [adjust_ml()] or [learner_stack()].
#' @family learners
#' @examplesIf all(vapply(c("MASS", "ranger", "glmnet"), requireNamespace, NA, quietly = TRUE))
#' ranger <- learner_custom(
#'   function(x, y) ranger::ranger(x = x, y = y, num.trees = 100, num.threads = 1),
#'   function(model, x) predict(model, x, num.threads = 1)$predictions,
#'   name = "ranger"
#' )
#' glmnet <- learner_custom(
#'   function(x, y) glmnet::glmnet(x, y, lambda = 0.1),
#'   function(model, x) predict(model, x),
#'   name = "glmnet"
#' )
#' adjust_ml(Postwt ~ Treat + Prewt + I(Prewt^2), MASS::anorexia, "Treat",
#'           learner = learner_stack(ranger, glmnet, folds = 3), folds = 3, seed = 1)
#' @export
learner_custom <- function(fit, predict, name = "custom", ...) {
  check_call(...)
  if (!is_string(name)) {
    refuse_argument("name", "a string", name)
  }
  new_learner("custom", fit = check_function(fit, "fit"), predict = check_function(predict, "predict"), name = name)
}

# A learner as the core's enum. Custom ones are numbered, and their functions put in `registry`.
core_learner <- function(learner, registry, name = learner_name(learner)) {
  settings <- learner$settings
  if (learner$type == "stack") {
    settings$members <- unname(Map(core_learner, settings$members, list(registry), names(settings$members)))
  } else if (learner$type == "custom") {
    registry$functions <- c(registry$functions, list(settings))
    settings <- list(index = length(registry$functions) - 1L, name = enc2utf8(name))
  }
  if (length(settings) == 0L) learner$type else stats::setNames(list(settings), learner$type)
}

# Returns the predictions, or the reason why there are none. The core adds the arm and the fold.
run_custom_learner <- function(task, functions, columns) {
  learner <- functions[[task$index]]
  colnames(task$x) <- colnames(task$new) <- columns
  tryCatch(
    {
      predictions <- with_seed(task$seed, {
        model <- learner$fit(task$x, task$y)
        learner$predict(model, task$new)
      })
      if ((is.numeric(predictions) || is.logical(predictions)) && length(predictions) == nrow(task$new)) {
        as.double(predictions)
      } else {
        paste("`predict` returned", describe_value(predictions), "for", counted(nrow(task$new), "row"))
      }
    },
    error = function(error) enc2utf8(conditionMessage(error))
  )
}
