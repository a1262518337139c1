#' @description
#' Every estimator gives each arm's value and an influence matrix. The design turns those into a
#' covariance, and [compare_arms()] turns that into a table. `vignette("trialadjust")` is the first page of the manual.
#' Start with [adjust_linear()] or [adjust_glm()], and declare how the trial was randomized with one of the [designs].
#' [formulas] says how columns are read.
#'
#' @section Conditions:
#' Errors inherit from `trialadjust_error`, and warnings from `trialadjust_warning`. Each also has a
#' class for its cause, such as `trialadjust_error_missing` or `trialadjust_warning_separation`.
#'
#' @section Limits:
#' 100 arms; 2,000 model columns, or 50,000 for [adjust_ml()]; 500 million cells in the model matrix or the
#' influence matrix; 50 visits or categories; 1,000 values over all arms, subgroups, visits, cuts and horizons; 10,000
#' contrasts in a table; 10,000 combinations of deltas; 15 interim looks; and 200 rerandomization covariates. Hazard
#' ratios, wins and Mantel-Haenszel fits have a value for each pair of arms, and so take at most 45 arms. Past a limit,
#' the error comes before the memory is taken.
#'
#' Within the limits, a fit or a simulation for which the system refuses memory raises
#' `trialadjust_error_out_of_memory`.
#' A system that promises memory and later kills the process, as a container's limit does, gives R no such chance.
#'
#' @section Threads and random numbers:
#' Long work runs on every core that the process is allotted, or on `options(trialadjust.threads = )` threads. The
#' allotment is the least of its affinity, its container's quota and what a scheduler such as Slurm says that it gave.
#' Long work shows progress, stops on Ctrl-C, and gives identical results on any number of threads and inside
#' [parallel::mclapply()].
#'
#' Random work follows `seed`, or [set.seed()] where `seed` is `NULL`. Draws that only approximate an integral use a
#' fixed seed of their own, so the same data always give the same standard error.
#'
#' @keywords internal
#' @useDynLib trialadjust, .registration = TRUE
#' @importFrom splines bs ns
#' @importFrom stats coef confint logLik nobs vcov binomial gaussian
"_PACKAGE"

.onLoad <- function(libname, pkgname) { # nolint: object_name_linter.
  namespace <- asNamespace(pkgname)
  for (name in ls(namespace, pattern = "^specify_")) register_estimator(namespace[[name]]())
}
