# Objects saved by earlier releases, as this one reads them.

# Release 0.1.0 kept one part of the variance for each arm. Its fits have no `bounded`, so their intervals stay Wald's.
upgrade_sampling <- function(sampling) {
  if (is.null(sampling[["arm_squares"]])) {
    return(sampling)
  }
  freedom <- if (!is.null(sampling$df)) list(parts = sampling$arm_squares, df = sampling$df)
  c(
    sampling[c("values", "of_arms", "vcov", "truncation")], list(arms = length(sampling$arm_squares), freedom = freedom)
  )
}

# The scores of an estimator's own test. Release 0.1.0 kept them as `test`.
fit_scores <- function(fit) {
  if ("scores" %in% names(fit)) fit[["scores"]] else fit[["test"]]
}
