#' RobinCar's randomization and example data
#'
#' These take the arguments of RobinCar 1.2.0, and assign by [randomize()]. They follow [set.seed()], and agree with
#' RobinCar in distribution, not draw by draw. `data_gen()` simulates the cases of Ye and Shao (2020), and
#' `data_gen2()` those of Ye, Shao and Yi (2024).
#'
#' @param n The number of patients.
#' @param p_trt The share assigned to treatment.
#' @param z A data frame or matrix of stratifying columns. For `car_ps()`, neighbouring 0/1 columns that add up to 1
#'   are the levels of one factor.
#' @param trt_label,treat The arms' labels.
#' @param trt_alc,ratio The allocation, in their order.
#' @param blocksize The block size.
#' @param imb_measure `"Range"` or `"SD"`.
#' @param p_bc The probability of the favoured arm.
#' @param theta The treatment's effect on the log hazard, or in the later cases on the log time.
#' @param randomization `"SR"`, `"CABC"`, `"permuted_block"`, `"minimization"` or `"urn"`.
#' @param case Which of the paper's cases.
#' @param ... Must be empty.
#' @return The `car_*()` functions return one label per patient. The others return a data frame of `t`, `delta`, `I1`,
#'   `I0`, the `model_*` covariates and indicators of the strata.
#' @family RobinCar's and RobinCar2's functions
#' @examples
#' car_sr(10, 0.5)
#' car_pb(data.frame(site = gl(2, 4)), c("A", "B"), c(0.5, 0.5))
#' car_ps(data.frame(site = gl(2, 4)), c("A", "B"), c(1, 1), "Range")
#' head(data_gen(100, 0, "permuted_block", 0.5, "case4"))
#' @export
car_sr <- function(n, p_trt, ...) {
  check_call(...)
  stats::rbinom(check_count(n, "n"), 1L, check_probability(p_trt, "p_trt"))
}

assign_labels <- function(make_design, z, labels) {
  z <- check_data(as_user_code(as.data.frame(z), "Reading `z`", "argument"))
  names(z) <- paste0("z", seq_along(z), recycle0 = TRUE)
  labels[as.integer(randomize(make_design(as_plain_formula(column_sum(names(z)))), z, labels))]
}

#' @rdname car_sr
#' @export
car_pb <- function(z, trt_label, trt_alc, blocksize = 4L, ...) {
  check_call(...)
  assign_labels(function(strata) design_block(strata, unname(trt_alc), blocksize), z, trt_label)
}

#' @rdname car_sr
#' @export
car_ps <- function(z, treat, ratio, imb_measure, p_bc = 0.8, ...) {
  check_call(...)
  measure <- tolower(check_choice(imb_measure, c("Range", "SD"), "imb_measure"))
  z <- merge_indicators(as_user_code(as.data.frame(z), "Reading `z`", "argument"))
  assign_labels(function(factors) design_minimization(factors, unname(ratio), p_bc, imbalance = measure), z, treat)
}

merge_indicators <- function(z) {
  factors <- list()
  while (length(z) > 0L) {
    totals <- Reduce(`+`, lapply(z, function(column) match(column, 0:1) - 1L), accumulate = TRUE)
    width <- Position(function(total) isTRUE(all(total == 1L)), totals, nomatch = 1L)
    factors <- c(factors, list(if (width == 1L) z[[1L]] else max.col(z[seq_len(width)] == 1, "first")))
    z <- z[-seq_len(width)]
  }
  factors
}

normal_bands <- function(x, count) {
  factor(ceiling(stats::pnorm(x) * count), seq_len(count))
}

example_arms <- function(factors, randomization, p_trt, blocksize) {
  ratio <- c(1 - check_probability(p_trt, "p_trt"), p_trt)
  scheme <- check_choice(randomization, c("SR", "CABC", "permuted_block", "minimization", "urn"), "randomization")
  if (scheme == "urn" && p_trt != 0.5) {
    abort("design", "The urn allocates equally, so `p_trt` must be 0.5.")
  }
  assign_labels(function(strata) {
    switch(scheme,
      SR = design_simple(ratio), CABC = design_coin(strata, ratio),
      permuted_block = design_block(strata, ratio, blocksize),
      minimization = design_minimization(strata, ratio, 2 / 3), urn = design_urn(strata)
    )
  }, factors, c(0, 1))
}

example_data <- function(death, censoring, arm, covariates, factors, margins = TRUE) {
  indicators <- function(prefix, factors) {
    columns <- unlist(lapply(factors, variable_columns, "", FALSE), recursive = FALSE)
    stats::setNames(columns, paste0(prefix, seq_along(columns)))
  }
  list2DF(c(
    list(t = pmin(death, censoring), delta = as.double(death <= censoring), I1 = arm, I0 = 1 - arm), covariates,
    indicators("car_strata", list(interaction(factors, lex.order = TRUE))),
    if (margins) indicators("minimization", factors)
  ))
}

#' @rdname car_sr
#' @export
data_gen <- function(n, theta, randomization, p_trt, case = c("case1", "case2", "case3", "case4", "case5"), ...) {
  check_call(...)
  case <- match(check_choice(case, paste0("case", 1:5), "case"), paste0("case", 1:5))
  z1 <- stats::rbinom(check_count(n, "n"), 1L, 0.5) + 0
  z2 <- if (case == 1L) sample.int(3L, n, TRUE, c(0.4, 0.3, 0.3)) else stats::rnorm(n)
  second <- if (case == 1L) factor(z2, 1:3) else normal_bands(z2, if (case == 2L) 16L else 4L)
  factors <- c(if (case <= 3L) list(factor(z1, 1:0)), list(second))
  arm <- example_arms(factors, randomization, p_trt, 4L)
  effect <- check_number(theta, "theta") * arm
  exponential <- function(signal) stats::rexp(n, log(2) / 12 * exp(effect + signal))
  death <- switch(min(case, 4L),
    exponential(1.5 * z1 - (z2 == 1L) - 0.5 * (z2 == 2L)), exponential(-1.5 * z1 + 0.5 * z2^2),
    exponential(-0.5 * z1 + 1.5 * z2^2), exp(effect + 1.5 * z2) + stats::rexp(n)
  )
  censoring <- switch(case,
    stats::runif(n, 20, 40), stats::runif(n, 10, 40), 10 + stats::rexp(n), stats::runif(n, 10, 20),
    3 - 3 * arm + stats::rexp(n)
  )
  covariates <- switch(min(case, 4L),
    list(model_Z1 = z1, model_Z21 = (z2 == 1L) + 0, model_Z22 = (z2 == 2L) + 0), list(model_z1 = z1, model_z2 = z2^2),
    list(model_z1 = z1, model_z2 = z2), list(model_Z1 = z2)
  )
  example_data(death, censoring, arm, covariates, factors)
}

#' @rdname car_sr
#' @export
data_gen2 <- function(n, theta, randomization, p_trt, case = c("case1", "case2", "case3", "case4"), blocksize = 4,
                      ...) {
  check_call(...)
  case <- match(check_choice(case, paste0("case", 1:4), "case"), paste0("case", 1:4))
  w <- matrix(stats::rnorm(3 * check_count(n, "n")), n)
  factors <- list(normal_bands(w[, 1L], 2L), normal_bands(w[, 2L], 3L))
  arm <- example_arms(factors, randomization, p_trt, blocksize)
  scale <- exp(check_number(theta, "theta") * arm + 0.5 * rowSums(w))
  death <- if (case <= 2L) stats::rexp(n, log(2) * scale) else scale + stats::rexp(n)
  censoring <- if (case %% 2L == 1L) stats::runif(n, 10, 40) else 3 - 3 * arm + stats::rexp(n, 2)
  example_data(death, censoring, arm, list(model_w3 = w[, 3L]), factors, margins = FALSE)
}

#' The pipe
#'
#' RobinCar attaches magrittr's pipe, so scripts may rely on it. This hands the call to magrittr.
#'
#' @param lhs,rhs A value, and the call to pass it to.
#' @return The result of that call.
#' @examplesIf requireNamespace("magrittr", quietly = TRUE)
#' 1:3 %>% sum()
#' @name pipe
#' @keywords internal
#' @export
`%>%` <- function(lhs, rhs) {
  if (!requireNamespace("magrittr", quietly = TRUE)) {
    abort("package", "`%>%` needs the magrittr package. Install it, or use R's own `|>`.")
  }
  eval(sys.call(), list(`%>%` = magrittr::`%>%`), parent.frame())
}
