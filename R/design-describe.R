#' @export
format.trial_design <- function(x, ...) {
  use_plain_settings()
  within <- if (!is.null(x$strata)) paste(" within strata of", formula_words(x$strata))
  rule <- switch(x$type,
    simple = "simple randomization",
    block = paste0("permuted blocks", block_words(x$size), within),
    coin = paste0("a biased coin (p = ", signif(x$p, 3L), ")", within),
    urn = paste0("Wei's urn (alpha = ", x$alpha, ", beta = ", x$beta, ")", within),
    minimization = paste0(
      "minimization on ", formula_words(x$strata), " (p = ", signif(x$p, 3L), ", ", x$imbalance, " of the counts",
      if (!is.null(x$weights)) paste(", weights", paste(signif(x$weights, 3L), collapse = ":")), ")"
    ),
    rerandomization = paste0(
      "rerandomization on ", enumerate(tier_words(x), last = "and on"),
      if (uses_blocks(x)) paste0(", from permuted blocks", block_words(x$size), within)
    )
  )
  paste0(
    rule, ratio_words(x$ratio),
    if (!is.null(x$order)) paste(", enrolled in order of", formula_words(x$order))
  )
}

#' @export
print.trial_design <- function(x, ...) {
  use_plain_settings()
  print_fields(c(Design = format(x)))
  invisible(x)
}

formula_words <- function(formula) {
  enumerate(names(formula_variables(formula)), most = 20L)
}

tier_words <- function(design) {
  kinds <- c(mahalanobis = "Mahalanobis", diagonal = "diagonal")
  distance <- vapply(design$distance, function(one) if (is.matrix(one)) "weighted" else kinds[[one]], "")
  limit <- if (is.null(design$threshold)) {
    paste(", accepting", format_percent(design$acceptance))
  } else {
    paste(" below", signif(design$threshold, 4L))
  }
  paste0(vapply(design$covariates, formula_words, ""), " (", distance, " distance", limit, ")")
}

block_words <- function(size) {
  if (!is.null(size)) paste(" of", enumerate(size, last = "or"))
}

ratio_words <- function(ratio) {
  if (!is.null(ratio)) {
    arms <- if (!is.null(names(ratio))) paste0(" (", paste(names(ratio), collapse = " : "), ")")
    paste0(", in the ratio ", paste(ratio, collapse = ":"), arms)
  }
}
