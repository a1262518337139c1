#' RobinCar2's pairs of arms and contrast functions
#'
#' These say what [robin_glm()] compares. A pair is one arm `x` against another `y`, and each contrast is a function of
#' those two arms' means.
#'
#' @param levels The names of all the arms.
#' @param x,y For pairs, arms by name or position. For contrasts, the arms' means.
#' @param ref The arm that each of `x` is compared with.
#' @param f A function of `x` and `y`, which gives one number for each pair.
#' @return `pairwise()`, `against_ref()` and `custom_contrast()` give a list of the pairs' positions among `levels`.
#'   The `h_*()` functions give the contrasts, and the `h_jac_*()` functions their derivatives in `x` and `y`, as two
#'   columns. `eff_jacob()` makes such a function, by numerical differences.
#' @family RobinCar's and RobinCar2's functions
#' @examples
#' against_ref(c("placebo", "low", "high"))
#' h_odds_ratio(0.6, 0.4)
#' eff_jacob(function(x, y) 1 - x / y)(0.2, 0.4)
#' @name robin_contrasts
NULL

#' @rdname robin_contrasts
#' @export
custom_contrast <- function(levels, x, y) {
  check_call()
  check_levels_of_arms(levels)
  pairs <- list(arm_positions(x, levels, "x"), arm_positions(y, levels, "y"))
  if (length(x) != length(y)) {
    abort(
      "argument", "`x` has ", counted(length(x), "arm"), " and `y` has ", length(y),
      ". Give one of each for every pair."
    )
  }
  structure(pairs, max_levels = length(levels), levels = levels, class = "contrast")
}

check_levels_of_arms <- function(levels) {
  if (!is.atomic(levels) || length(levels) < 2L || anyNA(levels) || anyDuplicated(levels) > 0L) {
    refuse_argument("levels", "the distinct names of two or more arms", levels)
  }
}

arm_positions <- function(arms, levels, name) {
  positions <- if (is.atomic(arms)) match(arms, if (is.numeric(arms)) seq_along(levels) else levels)
  if (length(positions) == 0L || anyNA(positions)) {
    refuse_argument(name, "names or positions among the arms", arms)
  }
  positions
}

#' @rdname robin_contrasts
#' @export
pairwise <- function(levels, x = levels) {
  check_call(.optional = "x")
  positions <- custom_contrast(levels, x, x)[[1L]]
  if (length(positions) < 2L) refuse_argument("x", "two or more arms", x)
  pairs <- utils::combn(positions, 2L)
  custom_contrast(levels, pairs[2L, ], pairs[1L, ])
}

#' @rdname robin_contrasts
#' @export
against_ref <- function(levels, ref = levels[1], x = utils::tail(levels, -1)) {
  check_call()
  check_levels_of_arms(levels)
  if (!is.atomic(ref) || length(ref) != 1L) refuse_argument("ref", "one arm", ref)
  custom_contrast(levels, x, rep(ref, length(x)))
}

# The same pairs, as positions among the trial's `arms`.
pairs_among <- function(pair, arms) {
  check_class(pair, "contrast", "pair", "the result of `pairwise()`, `against_ref()` or `custom_contrast()`")
  named <- lapply(pair, function(positions) as.character(attr(pair, "levels")[positions]))
  for (name in setdiff(unlist(named), arms)) {
    abort("argument", "`pair` has the arm ", quoted(name), ", and the trial has ", quoted(arms), ". Use those names.")
  }
  custom_contrast(arms, named[[1L]], named[[2L]])
}

pair_labels <- function(pair) {
  paste(attr(pair, "levels")[pair[[1L]]], "v.s.", attr(pair, "levels")[pair[[2L]]])
}

# `x` and `y` as two columns, each from `low` to `high`.
check_means <- function(x, y, low = -Inf, high = Inf) {
  wanted <- paste0("as many numbers as the other", if (high < Inf) ", from 0 to 1" else if (low == 0) ", none negative")
  check <- function(value, name) {
    check_number(value, name, wanted, length(x) == length(y) & value >= low & value <= high, TRUE)
  }
  cbind(check(x, "x"), check(y, "y"))
}

#' @rdname robin_contrasts
#' @export
h_diff <- function(x, y) {
  check_call()
  check_means(x, y)
  x - y
}

#' @rdname robin_contrasts
#' @export
h_jac_diff <- function(x, y) {
  check_call()
  cbind(rep(1, nrow(check_means(x, y))), -1)
}

#' @rdname robin_contrasts
#' @export
h_risk_ratio <- function(x, y) {
  check_call()
  check_means(x, y, 0)
  x / y
}

#' @rdname robin_contrasts
#' @export
h_jac_risk_ratio <- function(x, y) {
  check_call()
  h_jac_log_risk_ratio(x, y) * h_risk_ratio(x, y)
}

#' @rdname robin_contrasts
#' @export
h_odds_ratio <- function(x, y) {
  check_call()
  check_means(x, y, 0, 1)
  x / (1 - x) / (y / (1 - y))
}

#' @rdname robin_contrasts
#' @export
h_jac_odds_ratio <- function(x, y) {
  check_call()
  h_jac_log_odds_ratio(x, y) * h_odds_ratio(x, y)
}

#' @rdname robin_contrasts
#' @export
h_log_risk_ratio <- function(x, y) {
  check_call()
  log(h_risk_ratio(x, y))
}

#' @rdname robin_contrasts
#' @export
h_jac_log_risk_ratio <- function(x, y) {
  check_call()
  h_jac_diff(x, y) / check_means(x, y, 0)
}

#' @rdname robin_contrasts
#' @export
h_log_odds_ratio <- function(x, y) {
  check_call()
  log(h_odds_ratio(x, y))
}

#' @rdname robin_contrasts
#' @export
h_jac_log_odds_ratio <- function(x, y) {
  check_call()
  h_jac_diff(x, y) / check_means(x, y, 0, 1) / (1 - check_means(x, y))
}

#' @rdname robin_contrasts
#' @export
eff_jacob <- function(f) {
  check_call()
  check_function(f, "f")
  function(x, y) {
    means <- check_means(x, y)
    step <- 1e-5 * ifelse(means == 0, 1, abs(means))
    at <- function(x, y) as.vector(as_user_code(f(x, y), "The contrast function"))
    change <- cbind(at(x + step[, 1L], y) - at(x - step[, 1L], y), at(x, y + step[, 2L]) - at(x, y - step[, 2L]))
    change / (2 * step)
  }
}
