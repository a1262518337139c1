# Checks of the designs' arguments.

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
  divisor <- ratio[[1L]]
  for (part in ratio) {
    while (part > 0L) {
      rest <- divisor %% part
      divisor <- part
      part <- rest
    }
  }
  ratio %/% divisor
}

check_block_size <- function(size) {
  if (!is.null(size)) check_count(size, "size", least = 2L, most = 100000L, several = TRUE)
}

check_bias <- function(p) {
  check_number(p, "p", "a probability above 0 and at most 1", p > 0 && p <= 1)
}

check_fits_ratio <- function(design, ratio) {
  if (is.null(design[["size"]]) && is.null(design[["p"]])) {
    return(invisible())
  }
  round <- sum(lowest_terms(ratio))
  misfits <- design[["size"]][design[["size"]] %% round != 0L]
  if (length(misfits) > 0L) {
    abort(
      "design", "Blocks of `size` ", enumerate(misfits), " cannot hold the `ratio` ",
      paste(ratio, collapse = ":"), ". Use a multiple of ", round, "."
    )
  }
  if (!is.null(design[["p"]]) && design[["p"]] <= 1 / round + 1e-12) {
    abort(
      "design", "With the `ratio` ", paste(ratio, collapse = ":"), ", `p` must be above 1/", round,
      ", or the design does not balance. It is ", signif(design[["p"]], 4L), "."
    )
  }
}

check_factor_weights <- function(weights, factors) {
  if (is.null(weights)) {
    return(NULL)
  }
  names <- names(formula_variables(factors))
  position <- if (is.null(names(weights))) seq_along(names) else match(names, names(weights))
  wanted <- paste("one positive number for each of", backticked(names))
  fits <- length(weights) == length(names) && !anyNA(position)
  check_number(weights, "weights", wanted, fits && all(weights > 0), several = TRUE)[position]
}

check_tier_limits <- function(threshold, acceptance, tiers) {
  if (is.null(threshold) == is.null(acceptance) || length(c(threshold, acceptance)) != tiers) {
    abort(
      "design", "Give exactly one of `threshold` and `acceptance`, with one value for each tier of ",
      "`covariates`. There ", if (tiers == 1L) "is " else "are ", counted(tiers, "tier"), "."
    )
  }
}

check_distances <- function(distance, tiers) {
  distances <- if (is.list(distance) || is.character(distance)) as.list(unname(distance)) else list(distance)
  if (!length(distances) %in% c(1L, tiers)) {
    refuse_argument("distance", "one distance, or a list with one for each tier", distance)
  }
  lapply(rep_len(distances, tiers), function(one) {
    if (!is.matrix(one)) {
      return(check_choice(one, c("mahalanobis", "diagonal"), "distance"))
    }
    definite <- is_numbers(one, several = TRUE) && isSymmetric(unname(one)) &&
      !is.null(tryCatch(chol(one), error = function(error) NULL))
    if (!definite) {
      refuse_argument("distance", "a symmetric, positive definite matrix", one)
    }
    matrix(as.double(one), nrow(one), dimnames = if (!is.null(colnames(one))) rep(list(colnames(one)), 2L))
  })
}
