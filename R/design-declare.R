#' Declare how a trial is randomized
#'
#' One design object both assigns patients, in [randomize()], and gives an analysis its standard
#' errors.
#'
#' * `design_simple()` draws each patient's arm independently.
#' * `design_block()` fills permuted blocks within each stratum.
#'
#' @param strata A one-sided formula, such as `~ site + sex`, whose joint levels are the strata.
#'   `design_simple()` does not balance them: it only lends them to `calibration`.
#' @param ratio Positive numbers, one for each arm, in the order of the arms or named by arm. `NULL`
#'   is equal allocation. Analyses use the observed shares, and warn where these contradict a stated
#'   ratio.
#' @param size Block sizes, each a multiple of the ratio's sum. Several sizes are drawn at random.
#'   With `NULL`, [randomize()] uses twice the ratio's sum, and an analysis judges the balance from
#'   the observed assignments.
#' @param order A one-sided formula naming the column that gives the order of enrolment. Without it,
#'   [randomize()] goes down the rows, and an analysis does not depend on their order.
#' @param ... Must be empty.
#' @return A `trial_design`.
#' @examples
#' design_simple(ratio = c(1, 2))
#' design_block(~ site + sex, size = c(4, 6))
#' @name designs
NULL

#' @rdname designs
#' @export
design_simple <- function(ratio = NULL, strata = NULL, ...) {
  check_call(...)
  new_design("simple", strata, ratio)
}

#' @rdname designs
#' @export
design_block <- function(strata = NULL, ratio = NULL, size = NULL, order = NULL, ...) {
  check_call(...)
  design <- new_design("block", strata, ratio, order, size = check_block_size(size))
  check_size_fits_ratio(design$size, design$ratio)
  design
}

new_design <- function(type, strata, ratio, order = NULL, ...) {
  design <- list(
    type = type, strata = check_one_sided(strata, "strata"), ratio = check_ratio(ratio),
    order = check_one_sided(order, "order"), ...
  )
  class(design) <- "trial_design"
  design
}

check_design <- function(design) {
  check_class(design, "trial_design", "design", "a design, such as `design_block(~ site)`")
}

# Shares such as c(0.4, 0.6) become the whole numbers that blocks and coins need.
check_ratio <- function(ratio) {
  if (is.null(ratio)) {
    return(NULL)
  }
  wanted <- "two or more positive numbers in a simple proportion, such as `c(1, 2)`"
  parts <- check_number(ratio, "ratio", wanted, length(ratio) > 1L && all(ratio > 0), several = TRUE)
  if (any(parts != round(parts))) {
    parts <- parts / min(parts)
    multiple <- Position(function(m) all(abs(m * parts - round(m * parts)) < 1e-6), seq_len(1000L))
    parts <- round(parts * multiple)
  }
  if (anyNA(parts) || sum(parts) > 10000) {
    refuse_argument("ratio", wanted, ratio)
  }
  stats::setNames(as.integer(parts), names(ratio))
}

lowest_terms <- function(ratio) {
  divisor <- Reduce(function(a, b) {
    while (b > 0L) {
      rest <- a %% b
      a <- b
      b <- rest
    }
    a
  }, ratio)
  ratio %/% divisor
}

check_block_size <- function(size) {
  if (!is.null(size)) check_count(size, "size", least = 2L, most = 100000L, several = TRUE)
}

check_size_fits_ratio <- function(size, ratio) {
  round <- if (is.null(ratio) || is.null(size)) 1L else sum(lowest_terms(ratio))
  if (any(size %% round != 0L)) {
    abort(
      "design", "Blocks of `size` ", enumerate(size[size %% round != 0L]), " cannot hold the `ratio` ",
      paste(ratio, collapse = ":"), ". Use a multiple of ", round, "."
    )
  }
}
