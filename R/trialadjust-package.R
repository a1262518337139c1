#' @description
#' Every estimator gives each arm's value and an influence matrix. The design turns those into a
#' covariance, and [compare_arms()] turns that into a table. Start with [adjust_linear()] or
#' [adjust_glm()], and declare how the trial was randomized with one of the [designs].
#'
#' @section Conditions:
#' Errors inherit from `trialadjust_error`, and warnings from `trialadjust_warning`. Each also has a
#' class for its cause, such as `trialadjust_error_missing` or `trialadjust_warning_separation`.
#'
#' @keywords internal
#' @useDynLib trialadjust, .registration = TRUE
#' @importFrom stats coef confint nobs vcov binomial gaussian
"_PACKAGE"

package_version_text <- function() {
  getNamespaceVersion("trialadjust")[[1L]]
}
