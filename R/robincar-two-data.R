#' Data for RobinCar2's examples
#'
#' These have the names and columns that RobinCar2's examples use, so that those run.
#'
#' @format `glm_data` is a simulated trial of 600 patients, in blocks of six within `s1` and `s2`. It has an `id`, the
#'   `treatment`, a covariate `covar`, and the outcomes `y` and `y_b`. Its values are not RobinCar2's.
#'
#'   `surv_data` is [survival::lung], from the North Central Cancer Treatment Group, with `status` as 0 or 1, `sex` as a
#'   factor, `strata` as the factor of `ph.ecog`, and `ecog` for whether that is 1.
#' @family RobinCar's and RobinCar2's functions
#' @name glm_data
#' @aliases surv_data
#' @docType data
#' @keywords datasets
#' @usage
#' glm_data
#' surv_data
NULL
