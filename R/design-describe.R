#' @export
format.trial_design <- function(x, ...) {
  within <- if (!is.null(x$strata)) paste(" within strata of", formula_words(x$strata))
  rule <- switch(x$type,
    simple = "simple randomization",
    block = paste0("permuted blocks", block_words(x$size), within)
  )
  paste0(
    rule, ratio_words(x$ratio),
    if (!is.null(x$order)) paste(", enrolled in order of", formula_words(x$order))
  )
}

#' @export
print.trial_design <- function(x, ...) {
  print_fields(c(Design = format(x)))
  invisible(x)
}

formula_words <- function(formula) {
  enumerate(names(parse_formula(formula, NULL)$variables), most = 20L)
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
