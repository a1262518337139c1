#' Declare how a trial is randomized
#'
#' One design object both assigns patients, in [randomize()], and gives an analysis its standard
#' errors.
#'
#' * `design_simple()` draws each patient's arm independently.
#' * `design_block()` fills permuted blocks within each stratum. Matched pairs are `design_block(~ pair, size = 2)`.
#' * `design_coin()` is Efron's biased coin: within each stratum, the arm that is furthest behind gets
#'   probability `p`, and the others share the rest.
#' * `design_urn()` is Wei's urn, for equal allocation: each stratum's urn starts with `alpha` balls of
#'   each arm, and after each draw gains `beta` balls of every other arm.
#' * `design_minimization()` is Pocock and Simon's method. It ranks the arms by the weighted imbalance
#'   that each would leave on the patient's levels of the factors, breaks ties at random, gives the first
#'   probability `p`, and shares the rest equally.
#' * `design_rerandomization()` draws two arms again and again, until their covariate means are close.
#'   Candidates come from permuted blocks where `strata` or `size` is given, and otherwise from coin flips.
#'
#' The coin and minimization run an unequal ratio as equal virtual arms, 2:1 as three, which keeps that
#' ratio at every place in the list. `vignette("designs")` explains each design's standard error.
#'
#' @param strata A one-sided formula, such as `~ site + sex`, whose joint levels are the strata.
#'   `design_simple()` does not balance them: it only lends them to `calibration`.
#' @param ratio Positive numbers, one for each arm, in the order of the arms or named by arm. `NULL`
#'   is equal allocation. Analyses use the observed shares. Where these contradict a stated ratio they
#'   warn, and the default variance gives no credit for the design.
#' @param size Block sizes, each a multiple of the ratio's sum. Several sizes are drawn at random.
#'   With `NULL`, [randomize()] uses twice the ratio's sum, and an analysis judges the balance from
#'   the observed assignments.
#' @param order A one-sided formula naming the column that gives the order of enrolment. Without it,
#'   [randomize()] goes down the rows, and an analysis does not depend on their order. It may hold numbers, dates, an
#'   ordered factor, ISO dates as text, or identifiers such as `"P2"` and `"P10"`, whose digits sort as numbers. Other
#'   text, such as `"03JAN2021"`, is refused.
#' @param p The probability of the favoured arm: at most 1, and above one over the number of virtual arms.
#' @param alpha,beta The urn's numbers of balls; `alpha` may be 0.
#' @param factors A one-sided formula naming the factors whose margins are balanced.
#' @param weights Positive numbers, one for each factor, in order or by name; equal by default.
#' @param imbalance The measure of imbalance among the arms' counts: `"range"`, `"variance"` or `"sd"`.
#' @param reruns How many times an analysis reruns the minimization to find its variance; at least 100.
#' @param covariates A one-sided formula of numeric columns and factors, or a list of them: tiers, each
#'   with a criterion of its own.
#' @param threshold,acceptance Exactly one of them, with one value for each tier. A draw is accepted when
#'   its distance is below `threshold`. `acceptance` sets the threshold so that, in large samples, this
#'   share of draws passes the tier.
#' @param distance How the differences `I` between the arms' means become a distance `I' H^-1 I`.
#'   `"mahalanobis"` takes their covariance as `H`, and `"diagonal"` their variances alone. Or give `H` as a
#'   positive definite matrix, with a row for each numeric covariate and for each level of a factor after
#'   its first. A list gives one distance for each tier.
#' @param max_draws The number of draws after which [randomize()] gives up.
#' @param ... Must be empty.
#' @return A `trial_design`.
#' @family designs
#' @examples
#' design_simple(ratio = c(1, 2))
#' design_block(~ site + sex, size = c(4, 6))
#' design_minimization(~ site + sex + stage, ratio = c(1, 2), order = ~ enrolled)
#' design_rerandomization(list(~ baseline, ~ age + sex), acceptance = c(0.05, 0.5), strata = ~ site)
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
  new_design("block", strata, ratio, order, size = check_block_size(size))
}

#' @rdname designs
#' @export
design_coin <- function(strata = NULL, ratio = NULL, p = 2 / 3, order = NULL, ...) {
  check_call(...)
  new_design("coin", strata, ratio, order, p = check_bias(p))
}

#' @rdname designs
#' @export
design_urn <- function(strata = NULL, alpha = 0, beta = 1, order = NULL, ...) {
  if ("ratio" %in% ...names()) {
    abort("design", "The urn takes no `ratio`: it allocates equally. Use `design_coin()` or `design_block()`.")
  }
  check_call(...)
  new_design(
    "urn", strata, NULL, order,
    alpha = check_number(alpha, "alpha", "zero or a positive number", alpha >= 0), beta = check_positive(beta, "beta")
  )
}

#' @rdname designs
#' @export
design_minimization <- function(factors, ratio = NULL, p = 0.8, weights = NULL,
                                imbalance = c("range", "variance", "sd"), order = NULL, reruns = 1000, ...) {
  check_call(...)
  new_design(
    "minimization", check_one_sided(factors, "factors", optional = FALSE), ratio, order,
    p = check_bias(p), weights = check_factor_weights(weights, factors),
    imbalance = check_choice(imbalance, c("range", "variance", "sd"), "imbalance"),
    reruns = check_count(reruns, "reruns", least = 100L, most = 1000000L)
  )
}

#' @rdname designs
#' @export
design_rerandomization <- function(covariates, threshold = NULL, acceptance = NULL, strata = NULL, ratio = NULL,
                                   size = NULL, distance = "mahalanobis", max_draws = 1e6, order = NULL, ...) {
  check_call(...)
  tiers <- if (is.list(force_argument(covariates, "covariates", "~ age"))) covariates else list(covariates)
  tiers <- lapply(unname(tiers), function(tier) portable_formula(check_one_sided(tier, "covariates", optional = FALSE)))
  check_tier_limits(threshold, acceptance, length(tiers))
  if (length(ratio) > 2L) {
    abort("design", "Rerandomization is for two arms, and `ratio` has ", length(ratio), " parts.")
  }
  new_design(
    "rerandomization", strata, ratio, order, covariates = tiers, size = check_block_size(size),
    threshold = if (!is.null(threshold)) check_positive(threshold, "threshold", several = TRUE),
    acceptance = if (!is.null(acceptance)) check_probability(acceptance, "acceptance", several = TRUE),
    distance = check_distances(distance, length(tiers)), max_draws = check_count(max_draws, "max_draws")
  )
}

new_design <- function(type, strata, ratio, order = NULL, ...) {
  design <- list(
    type = type, strata = portable_formula(check_one_sided(strata, "strata")), ratio = check_ratio(ratio),
    order = portable_formula(check_one_sided(order, "order")), ...
  )
  if (!is.null(design$ratio)) {
    check_fits_ratio(design, design$ratio)
  }
  class(design) <- "trial_design"
  design
}
