# What RobinCar's time-to-event functions work out stratum by stratum.

# Each patient's joint stratum, in the order of its pasted label. NULL where the method has no strata of its own.
robincar_strata <- function(df, strata_cols, settings) {
  if (settings$car_scheme == "simple" || settings$method == "CL") {
    return(NULL)
  }
  factors <- lapply(strata_cols, function(name) as_complete_categories(get_column(df, name), name, "a stratum"))
  code <- joint_levels(factors, row_count(df))
  first <- match(seq_len(max(code)), code)
  labels <- do.call(paste, c(lapply(unname(factors), function(factor) as.character(factor[first])), sep = "-"))
  sorted <- order(labels)
  new_factor(match(code, sorted), make.unique(labels[sorted]))
}

# `plain_rows` are the patients' unadjusted influences, and are evaluated only where several strata share `explained`.
strata_table <- function(strata, explained, fit, plain_rows, score_rows = NULL) {
  count <- max(nlevels(strata), 1L)
  columns <- list(car_strata = if (is.null(strata)) 0 else new_factor(seq_len(count), levels(strata)))
  if (!is.null(score_rows)) {
    columns$U_SL_z <- if (count == 1L) sum(score_rows) else as.vector(tapply(score_rows, strata, sum))
  }
  has_covariates <- length(fit$trials[[1L]]$covariates$columns) > 0L
  is_shared <- count > 1L && has_covariates && is.finite(explained)
  columns$var_adj <- if (is_shared) explained * explained_shares(strata, fit, plain_rows) else rep(explained, count)
  as_tibble_table(columns)
}

# Stratum z explains in proportion to n_z var_z(x'(b1 + b0)), where b is an arm's slope within strata
# (Ye, Shao and Yi, 2024).
explained_shares <- function(strata, fit, plain_rows) {
  x <- do.call(cbind, fit$trials[[1L]]$covariates$columns)
  slope <- function(arm) {
    own <- as.integer(fit$randomization$arm) == arm
    centred <- x[own, , drop = FALSE] - apply(x[own, , drop = FALSE], 2L, stats::ave, strata[own])
    slopes <- stats::lm.fit(centred, plain_rows[own])$coefficients
    replace(slopes, is.na(slopes), 0)
  }
  # The reference arm enters the score with a minus sign.
  predicted <- split(drop(x %*% (slope(2L) - slope(1L))), strata)
  sizes <- lengths(predicted, use.names = FALSE)
  parts <- ifelse(sizes > 1L, sizes * vapply(predicted, stats::var, 1), 0)
  if (sum(parts) > 0) parts / sum(parts) else sizes / sum(sizes)
}

# RobinCar's form of the score's variance. It has none for the urn or minimization, which take ours.
robincar_score_variance <- function(fit, rows, strata, settings) {
  by_design <- fit$scores$sampling$vcov[1L]
  if (settings$car_scheme %in% c("urn", "pocock-simon")) {
    return(by_design)
  }
  arm <- as.integer(fit$randomization$arm)
  if (is.null(strata)) {
    strata <- new_factor(rep(1L, length(rows)), "all")
  }
  within <- tapply(rows, list(strata, arm), stats::var) %*% c(settings$p_trt, 1 - settings$p_trt)
  sparse <- is.na(within[, 1L])
  if (any(sparse)) {
    removed <- settings$sparse_remove && !all(sparse)
    warn_sparse_strata(levels(strata)[sparse], removed)
    if (!removed) {
      return(by_design)
    }
  }
  variance <- sum((count_levels(strata) * within)[!sparse])
  if (settings$car_scheme == "simple") {
    variance <- variance + length(rows) * diff(tapply(rows, arm, mean))[[1L]]^2 / 4
  }
  variance
}

warn_sparse_strata <- function(labels, removed) {
  outcome <- if (removed) {
    paste(
      "Their patients are in the score but not in its variance, so the standard error may be too small.",
      "Merge strata, or set `sparse_remove = FALSE`."
    )
  } else {
    "RobinCar's variance is undefined there, so the design's variance in `adjust_hazard()` was used."
  }
  warn(
    "sparse_strata", "An arm has fewer than two patients in ", counted(length(labels), "stratum", "strata"),
    " of `car_strata_cols`: ", quoted(labels), ". ", outcome
  )
}
