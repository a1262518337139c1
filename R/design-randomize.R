#' Assign patients to arms
#'
#' Draws the assignments of a design. The same `seed` gives the same list on every platform.
#'
#' @param design One of the [designs].
#' @param data A data frame with one row per patient, holding the columns that the design names.
#' @param arms The names of the arms, the reference first. A `ratio` that is named by arm supplies
#'   the default.
#' @param cluster A string: the column whose clusters are assigned whole. Strata must be constant within
#'   a cluster, and rerandomization balances the clusters' means.
#' @param seed A whole number. With `NULL`, the result follows [set.seed()].
#' @param ... Must be empty.
#' @return A factor with one element for each row of `data`.
#' @family designs
#' @examples
#' patients <- data.frame(site = rep(c("A", "B"), each = 12))
#' patients$arm <- randomize(design_block(~ site, size = 4), patients, seed = 1)
#' table(patients)
#' @export
randomize <- function(design, data, arms = c("control", "treatment"), cluster = NULL, seed = NULL, ...) {
  check_call(...)
  if (missing(arms) && !is.null(names(check_design(design)$ratio))) {
    arms <- names(design$ratio)
  }
  arms <- check_arms(arms)
  data <- check_data(data)
  clusters <- read_clusters(data, cluster)
  rule <- design_rule(design, arms, assigning = TRUE)
  request <- list(design = design_request(rule, read_enrolment(rule, data, clusters)), seed = resolve_seed(seed))
  arm <- call_core(
    "assign", request, list(balanced = names(request$design$covariates)),
    activity = "Randomizing"
  )
  new_factor(if (is.null(clusters)) arm else arm[clusters$code], arms)
}

check_arms <- function(arms) {
  labels <- if (is.atomic(arms)) clean_text(as_label(arms))
  if (length(labels) < 2L || length(labels) > size_limits$arms || anyNA(labels) || anyDuplicated(labels) > 0L) {
    refuse_argument("arms", paste("from 2 to", size_limits$arms, "distinct names"), arms)
  }
  labels
}
